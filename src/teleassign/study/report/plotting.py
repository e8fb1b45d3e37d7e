"""Draws a frame as panels of lines or points. Its column `series` says to which line a row belongs."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, takewhile
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from teleassign.pages.style import COLOURS, MARKERS
from teleassign.study.config.naming import spell
from teleassign.study.report.table import label

_MOST_PANELS = 12
_LETTERS_PER_INCH = 14
_AXIS_LABELS = {"gamma": "Γ (doctors absent)", "rho": "ρ (weight of the normal case)"}


def describe(frame: pd.DataFrame, axes: Sequence[str]) -> list[str]:
    rows = zip(*(frame[axis].tolist() for axis in axes), strict=True) if axes else [()] * len(frame)
    return [
        ", ".join(f"{label(axis)} = {_named(v)}" for axis, v in zip(axes, row, strict=True)) for row in rows
    ]


def panels(
    frame: pd.DataFrame,
    by: Sequence[str],
    paint: Callable[[Axes, pd.DataFrame], None],
    legend: str | None,
) -> Iterator[Figure]:
    """One panel for each combination of `by`, over several figures if need be, with one legend each."""
    groups = list(frame.assign(panel=describe(frame, by)).groupby("panel", sort=False))
    for first in range(0, len(groups), _MOST_PANELS):
        shown = groups[first : first + _MOST_PANELS]
        across = min(len(shown), 2 if len(shown) == 4 else 3)
        down = math.ceil(len(shown) / across)
        figure = Figure(
            (4.6 if across == 1 else 7.2, (3.0 if across == 1 else 2.5) * down + 0.5), layout="constrained"
        )
        plots = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        entries: dict[str, Any] = {}
        for plot, (title, part) in zip(plots, shown, strict=False):
            paint(plot, part)
            fits = len(str(title)) * across <= figure.get_figwidth() * _LETTERS_PER_INCH * 0.85
            plot.set_title(str(title) if fits else str(title).replace(", ", "\n"))
            entries |= dict(zip(*reversed(plot.get_legend_handles_labels()), strict=True))
            if plot.get_subplotspec().colspan.start:
                plot.set_ylabel(None)
        for plot in plots[len(shown) :]:
            plot.remove()
        if len(entries) > 1:
            across = max(
                1, min(6, int(figure.get_figwidth() * _LETTERS_PER_INCH) // (max(map(len, entries)) + 5))
            )
            figure.legend(entries.values(), entries, title=legend, loc="outside lower center", ncols=across)
        yield figure


def styles(series: pd.Series) -> tuple[dict[str, str], dict[str, str]]:
    names = list(dict.fromkeys(series))
    return dict(zip(names, cycle(COLOURS))), dict(zip(names, cycle(MARKERS)))


def with_series(frame: pd.DataFrame, axis: str | None) -> pd.DataFrame:
    return frame.assign(series=[_named(value) for value in frame[axis].tolist()] if axis else "all")


def painter(frame: pd.DataFrame, x: str, y: str, y_label: str | None) -> Callable[[Axes, pd.DataFrame], None]:
    """Lines over a numeric axis, and points over a named one. Both show y's interval, or else its range."""
    colours, markers = styles(frame["series"])
    is_numeric = frame[x].dtype.kind in "if"
    names = list(dict.fromkeys(map(_named, frame[x].tolist())))
    low, high = (f"{y}{end}" if f"{y}{end}" in frame else y for end in ("_low", "_high"))

    def paint(plot: Axes, part: pd.DataFrame) -> None:
        places = part[x] if is_numeric else [names.index(_named(value)) for value in part[x].tolist()]
        placed = part.assign(place=places).dropna(subset="place")
        spread = placed.groupby(["series", "place"]).agg(
            mean=(y, "mean"), low=(low, "min"), high=(high, "max")
        )
        for name in dict.fromkeys(placed["series"]):
            line, colour = spread.loc[name], colours[name]
            dots: dict[str, Any] = {
                "marker": markers[name],
                "ms": 5,
                "mec": "white",
                "mew": 0.75,
                "label": name,
            }
            if is_numeric and len(line) > 1:
                plot.plot(line["mean"], color=colour, **dots)
                plot.fill_between(line.index, line["low"], line["high"], color=colour, alpha=0.2, linewidth=0)
            else:
                dodge = 0 if is_numeric else 0.5 * ((list(colours).index(name) + 0.5) / len(colours) - 0.5)
                plot.vlines(line.index + dodge, line["low"], line["high"], color=colour, linewidth=1.2)
                plot.plot(line.index + dodge, line["mean"], color=colour, linestyle="none", **dots)
        if is_numeric:
            _number_ticks(plot, frame[x])
        else:
            _name_ticks(plot, names)
        plot.set(xlabel=_AXIS_LABELS.get(x, label(x)), ylabel=y_label)

    return paint


def _named(value: Any) -> str:
    return "none" if pd.isna(value) else spell(value)


def _number_ticks(plot: Axes, column: pd.Series) -> None:
    values = sorted(column.dropna().unique())
    if len(values) <= 6:
        plot.set_xticks(values, [spell(float(value)) for value in values])
    elif column.dtype.kind == "i":
        plot.xaxis.set_major_locator(MaxNLocator(integer=True))


def _name_ticks(plot: Axes, names: list[str]) -> None:
    """Folders lose the path that they share, and names that would touch each other stand upright."""
    folders = zip(*(name.split("/")[:-1] for name in names), strict=False)
    shared = sum(len(parts[0]) + 1 for parts in takewhile(lambda parts: len(set(parts)) == 1, folders))
    shown = [textwrap.fill(name[shared:] or name, 24) for name in names]
    room = plot.get_position().width * plot.figure.bbox.width / plot.figure.dpi * _LETTERS_PER_INCH
    longest = max(len(line) for name in shown for line in name.splitlines() or [""])
    upright = (longest + 2) * len(shown) > room
    if upright:
        shown = [
            name.replace("\n", " ") if len(name) <= 32 else f"{name[:14]}…{name[-16:]}".replace("\n", " ")
            for name in shown
        ]
    plot.set_xticks(
        range(len(names)), shown, rotation=90 if upright else 0, size=8 if len(names) <= 16 else 6
    )
    plot.set_xlim(-0.5, len(names) - 0.5)


def plain_ticks(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
