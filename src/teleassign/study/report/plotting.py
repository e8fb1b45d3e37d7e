"""Draws a chart as panels of lines or points. Seaborn aggregates and draws; Matplotlib lays out."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle, pairwise, takewhile
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from teleassign.pages.style import MARKERS
from teleassign.study.config.naming import spell
from teleassign.study.report.table import label

# The name of the series in a chart that has no lines to tell apart.
ONLY_SERIES = "all"
_MOST_PANELS = 12
_MOST_SERIES = 20
_MOST_MARKERS = 30
_LONGEST_LEGEND_ENTRY = 52
_LETTERS_PER_INCH = 14
_UPRIGHT_NAMES_PER_INCH = 8
_LEGEND_ROW_INCHES = 0.19
_RANGE = ("pi", 100)
_MARKER_STYLE: dict[str, Any] = {"markersize": 5, "markeredgecolor": "white", "markeredgewidth": 0.75}


def paint_estimates(plot: Axes, chart: "Chart", rows: pd.DataFrame) -> None:
    """Lines in bands over a numeric axis, and points with bars over a named one. Both show the range."""
    if chart.rows["x"].dtype.kind not in "if":
        names = chart.x_values
        # Together, the series take up to half of the room between two names.
        dodge = 0.5 * (1 - 1 / len(chart.series))
        _paint_points(plot, chart, rows, order=names, dodge=dodge)
        _name_ticks(plot, names)
        return
    # A band over a single value of x would have no width.
    is_line = rows.groupby("series")["x"].transform("nunique") > 1
    if is_line.any():
        bands = {"estimator": chart.estimator, "errorbar": _RANGE, "err_kws": {"linewidth": 0}}
        paint_lines(plot, chart, _without_band_gaps(rows[is_line]), **bands)
    if not is_line.all():
        _paint_points(plot, chart, rows[~is_line], native_scale=True)
    _number_ticks(plot, chart.x_values)


@dataclass(frozen=True)
class Chart:
    """`rows` has the columns x, y, series and panel. `paint` draws the rows of one panel.

    The report's palette fills in the `colours`, by series.
    """

    subject: str
    rows: pd.DataFrame
    x_label: str
    y_label: str
    legend_title: str | None = None
    paint: Callable[[Axes, "Chart", pd.DataFrame], None] = paint_estimates
    estimator: str = "mean"
    log_limits: tuple[float, float] | None = None
    colours: dict[str, str] = field(default_factory=dict)

    @cached_property
    def all_series(self) -> list[str]:
        return list(self.rows["series"].unique())

    @cached_property
    def series(self) -> list[str]:
        """The series that are drawn."""
        return evenly_spaced(self.all_series, _MOST_SERIES)

    @cached_property
    def markers(self) -> dict[str, str]:
        return dict(zip(self.series, cycle(MARKERS)))

    @cached_property
    def x_values(self) -> list[Any]:
        return list(self.rows["x"].dropna().unique().tolist())

    def pages(self) -> list[list[str]]:
        """The titles of the panels, for each figure that the chart needs."""
        titles = list(self.rows.loc[self.rows["series"].isin(self.series), "panel"].unique())
        return [titles[first : first + _MOST_PANELS] for first in range(0, len(titles), _MOST_PANELS)]


def chart_rows(
    frame: pd.DataFrame, x: str, y: pd.Series, lines: str | None, panels: Sequence[str]
) -> pd.DataFrame:
    """The four columns that a chart needs, so that filtering and stacking copy no others."""
    return pd.DataFrame(
        {
            "x": frame[x] if frame[x].dtype.kind in "if" else _names(frame[x]),
            "y": y.astype(float),
            "series": _names(frame[lines]) if lines else ONLY_SERIES,
            "panel": describe(frame, panels),
        }
    )


def describe(frame: pd.DataFrame, axes: Sequence[str]) -> pd.Series:
    """For each row, a text such as `Γ = 2, ρ = 0.5`."""
    if not axes:
        return pd.Series("", index=frame.index, dtype="str")
    texts, *others = (f"{label(axis)} = " + _names(frame[axis]) for axis in axes)
    for other in others:
        texts = texts + ", " + other
    return texts


def evenly_spaced(items: Sequence[Any], most: int) -> list[Any]:
    """At most `most` items, with the first and the last among them."""
    positions = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(position)] for position in positions]


def draw_page(chart: Chart, titles: list[str]) -> Figure:
    """One figure, with a panel for each title and one legend."""
    is_shown = chart.rows["panel"].isin(titles) & chart.rows["series"].isin(chart.series)
    rows = chart.rows[is_shown].dropna(subset=["x", "y"])
    across = min(len(titles), 2 if len(titles) == 4 else 3)
    down = math.ceil(len(titles) / across)
    width, panel_height = (4.6, 3.0) if across == 1 else (7.2, 2.5)
    figure = Figure((width, panel_height * down + 0.5), layout="constrained")
    plots = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    for plot in plots[len(titles) :]:
        plot.remove()
    for position, title in enumerate(titles):
        plot = plots[position]
        # Seaborn lays out the ticks of an axis that has no label yet, which is slow.
        plot.set(xlabel=chart.x_label, ylabel=chart.y_label)
        chart.paint(plot, chart, rows[rows["panel"] == title])
        if position % across:
            plot.set_ylabel(None)
        fits = len(title) * across <= width * _LETTERS_PER_INCH * 0.85
        # With a given height, Matplotlib does not measure the axes to place the title.
        plot.set_title(title if fits else title.replace(", ", "\n"), y=1)
    # The scale comes last: on a log axis, seaborn would take geometric means.
    if chart.log_limits:
        plots[0].set(yscale="log", ylim=chart.log_limits)
        plots[0].yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        plots[0].yaxis.set_minor_formatter(NullFormatter())
    _add_legend(figure, chart, set(rows["series"].unique()))
    return figure


def paint_lines(plot: Axes, chart: Chart, rows: pd.DataFrame, **options: Any) -> None:
    if rows.empty:
        return
    longest = rows.groupby("series")["x"].nunique().max()
    sns.lineplot(
        rows,
        x="x",
        y="y",
        hue="series",
        style="series",
        palette=chart.colours,
        markers=chart.markers,
        markevery=math.ceil(longest / _MOST_MARKERS) if longest > _MOST_MARKERS else None,
        dashes=False,
        legend=False,
        ax=plot,
        **_MARKER_STYLE,
        **options,
    )


def _paint_points(plot: Axes, chart: Chart, rows: pd.DataFrame, **options: Any) -> None:
    sns.pointplot(
        rows,
        x="x",
        y="y",
        hue="series",
        hue_order=chart.series,
        palette=chart.colours,
        markers=list(chart.markers.values()),
        estimator=chart.estimator,
        errorbar=_RANGE,
        err_kws={"linewidth": 1.2, "zorder": 1.9},
        linestyle="none",
        orient="x",
        legend=False,
        ax=plot,
        **_MARKER_STYLE,
        **options,
    )


def _without_band_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Doubles the row of a point that has only one, since seaborn would break the band there."""
    is_alone = ~rows.duplicated(["series", "x"], keep=False)
    if is_alone.all():
        return rows
    return pd.concat([rows, rows[is_alone]], ignore_index=True)


def _add_legend(figure: Figure, chart: Chart, drawn: set[str]) -> None:
    """Seaborn's own legends would be one to a panel, and would leave out names like `_a`."""
    names = [name for name in chart.series if name in drawn]
    handles: list[Artist] = [
        Line2D([], [], color=chart.colours[name], marker=chart.markers[name], **_MARKER_STYLE)
        for name in names
    ]
    texts = [_shortened(name, _LONGEST_LEGEND_ENTRY) for name in _without_shared_folders(names)]
    for plot in figure.axes:
        for handle, text in zip(*plot.get_legend_handles_labels(), strict=True):
            if text not in texts:
                handles.append(handle)
                texts.append(text)
    if len(texts) < 2:
        return
    # An entry's line and the space around it are as wide as seven letters.
    entry_letters = max(map(len, texts)) + 7
    columns = int(figure.get_figwidth() * _LETTERS_PER_INCH) // entry_letters
    columns = max(1, min(6, columns))
    figure.legend(handles, texts, title=chart.legend_title, loc="outside lower center", ncols=columns)
    further_rows = math.ceil(len(texts) / columns) - 1
    figure.set_figheight(figure.get_figheight() + further_rows * _LEGEND_ROW_INCHES)


def _names(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    names = pd.array(["none" if pd.isna(value) else spell(value) for value in values.tolist()], dtype="str")
    return pd.Series(names.take(codes), index=column.index)


def _number_ticks(plot: Axes, values: list[float]) -> None:
    """A few values that lie well apart are the ticks themselves."""
    ticks = sorted(values)
    least_distance = (ticks[-1] - ticks[0]) / 8 if ticks else 0
    if len(ticks) <= 6 and all(right - left >= least_distance for left, right in pairwise(ticks)):
        plot.set_xticks(ticks, [spell(float(tick)) for tick in ticks])
    elif isinstance(values[0], int):
        plot.xaxis.set_major_locator(MaxNLocator(integer=True))


def _name_ticks(plot: Axes, names: list[str]) -> None:
    """Names that would touch each other stand upright. If they still would, only some are written."""
    short_names = _without_shared_folders(names)
    texts = [textwrap.fill(name, 24) for name in short_names]
    inches = plot.get_position().width * plot.figure.bbox.width / plot.figure.dpi
    longest = max(len(line) for text in texts for line in text.splitlines() or [""])
    is_upright = (longest + 2) * len(texts) > inches * _LETTERS_PER_INCH
    step = 1
    if is_upright:
        texts = [_shortened(name, 32) for name in short_names]
        step = math.ceil(len(names) / (inches * _UPRIGHT_NAMES_PER_INCH))
    plot.set_xticks(
        range(0, len(names), step),
        texts[::step],
        rotation=90 if is_upright else 0,
        size=8 if len(names) <= 16 else 6,
    )
    plot.set_xlim(-0.5, len(names) - 0.5)


def _without_shared_folders(names: list[str]) -> list[str]:
    folders = zip(*(name.split("/")[:-1] for name in names), strict=False)
    shared = sum(len(parts[0]) + 1 for parts in takewhile(lambda parts: len(set(parts)) == 1, folders))
    return [name[shared:] or name for name in names]


def _shortened(name: str, most: int) -> str:
    """On one line, and without its middle if it has more than `most` letters."""
    name = name.replace("\n", " ")
    if len(name) <= most:
        return name
    half = most // 2
    return f"{name[: half - 2]}…{name[-half:]}"
