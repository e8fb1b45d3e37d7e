"""Gives each line of a report a colour that means the same in every figure, and nothing else in any."""

import colorsys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

import seaborn as sns
from matplotlib.colors import to_hex

from teleassign.pages.style import COLOURS
from teleassign.study.report.plotting import ONLY_SERIES, Chart

_NEUTRAL = "#3b4650"
# After Okabe and Ito's, Paul Tol's muted colours, which colour-blind readers can tell apart too.
_MORE_COLOURS = ["#332288", "#999933", "#882255", "#44AA99", "#CC6677", "#117733", "#AA4499", "#DDCC77"]
# Steps of this share of the colour wheel never repeat, and keep neighbours far apart.
_GOLDEN = 0.618034


class Palette:
    """The values of a numeric axis run from light to dark in hues of that axis. Any other name has its own colour."""

    def __init__(self, charts: Iterable[Chart]) -> None:
        names_by_title: dict[str | None, dict[str, None]] = defaultdict(dict)
        for chart in charts:
            names_by_title[chart.legend_title] |= dict.fromkeys(chart.series)
        self._colours: dict[tuple[str | None, str], str] = {(None, ONLY_SERIES): _NEUTRAL}
        named = _distinct_colours()
        ramps = count()
        for title, names in names_by_title.items():
            if all(map(_is_number, names)):
                shades = _ramp(next(ramps), len(names))
                for name, shade in zip(sorted(names, key=float), shades, strict=True):
                    self._colours[title, name] = shade
                continue
            for name in names:
                if (title, name) not in self._colours:
                    self._colours[title, name] = next(named)

    def of(self, chart: Chart) -> dict[str, str]:
        return {name: self._colours[chart.legend_title, name] for name in chart.series}


def _is_number(name: str) -> bool:
    try:
        float(name)
    except ValueError:
        return False
    return True


def _ramp(number: int, size: int) -> list[str]:
    start = 3 * ((0.1 + number * _GOLDEN) % 1)
    return list(sns.cubehelix_palette(size, start=start, rot=-0.5, hue=1.7, light=0.62, dark=0.22).as_hex())


def _distinct_colours() -> Iterator[str]:
    yield from (colour for colour in COLOURS if colour != "#000000")
    yield from _MORE_COLOURS
    for number in count():
        yield to_hex(colorsys.hls_to_rgb(number * _GOLDEN % 1, 0.32 + 0.13 * (number % 3), 0.7))
