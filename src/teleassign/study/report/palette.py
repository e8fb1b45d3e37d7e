"""Gives each series of a report one colour, which is the same in every figure and is used for no other series."""

import colorsys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

import seaborn as sns
from matplotlib.colors import to_hex

from teleassign.pages.style import COLOURS
from teleassign.study.report.plotting import ONLY_SERIES, Chart

_NEUTRAL = "#3b4650"
# These are Paul Tol's muted colours, which colour-blind readers can tell apart too.
_MUTED_COLOURS = ["#332288", "#999933", "#882255", "#44AA99", "#CC6677", "#117733", "#AA4499", "#DDCC77"]
# This is the inverse of the golden ratio. Steps of this share of the colour wheel never repeat, and keep neighbours
# far apart.
_GOLDEN_STEP = 0.618034


class Palette:
    """The colours of a report's series, by legend title and name.

    The values of a numeric axis run from light to dark, in hues of that axis's own. Any other name gets its own colour.
    """

    def __init__(self, charts: Iterable[Chart]) -> None:
        # The inner dictionaries are sets that keep their order.
        names_by_title: dict[str | None, dict[str, None]] = defaultdict(dict)
        for chart in charts:
            names_by_title[chart.legend_title] |= dict.fromkeys(chart.series)
        self._colours: dict[tuple[str | None, str], str] = {(None, ONLY_SERIES): _NEUTRAL}
        distinct_colours = _distinct_colours()
        ramp_numbers = count()
        for title, names in names_by_title.items():
            if all(map(_is_number, names)):
                shades = _colour_ramp(next(ramp_numbers), len(names))
                for name, shade in zip(sorted(names, key=float), shades, strict=True):
                    self._colours[title, name] = shade
            else:
                for name in names:
                    if (title, name) not in self._colours:
                        self._colours[title, name] = next(distinct_colours)

    def colours_of(self, chart: Chart) -> dict[str, str]:
        return {name: self._colours[chart.legend_title, name] for name in chart.series}


def _is_number(name: str) -> bool:
    try:
        float(name)
    except ValueError:
        return False
    return True


def _colour_ramp(number: int, size: int) -> list[str]:
    """Return `size` shades from light to dark. Each `number` starts at another hue."""
    # Cubehelix measures the colour wheel from 0 to 3.
    start = 3 * ((0.1 + number * _GOLDEN_STEP) % 1)
    return list(sns.cubehelix_palette(size, start=start, rot=-0.5, hue=1.7, light=0.62, dark=0.22).as_hex())


def _distinct_colours() -> Iterator[str]:
    """Yield colours without end, beginning with those that are safe for colour-blind readers."""
    # Black is too close to the neutral colour.
    yield from (colour for colour in COLOURS if colour != "#000000")
    yield from _MUTED_COLOURS
    for number in count():
        hue = number * _GOLDEN_STEP % 1
        lightness = 0.32 + 0.13 * (number % 3)
        yield to_hex(colorsys.hls_to_rgb(hue, lightness, 0.7))
