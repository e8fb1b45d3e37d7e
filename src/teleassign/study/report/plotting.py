"""Draws a chart as panels of lines or points. Seaborn aggregates and draws, and Matplotlib lays out."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from teleassign.pages.style import MARKERS
from teleassign.study.config.naming import spell
from teleassign.study.report.params import FIGURES
from teleassign.study.report.table import label

# The name of the series in a chart that has no lines to tell apart.
ONLY_SERIES = "all"
# As seaborn's `errorbar`, the 100% percentile interval is the range.
_RANGE_ERRORBAR = ("pi", 100)
_MARKER_STYLE: dict[str, Any] = {"markersize": 5, "markeredgecolor": "white", "markeredgewidth": 0.75}


def paint_estimates(plot: Axes, chart: "Chart", rows: pd.DataFrame) -> None:
    """Draw estimates with their ranges: as lines in bands over a numeric axis, and otherwise as points with bars."""
    if not _is_numeric(chart.rows["x"]):
        # Together, the series take up to half of the room between two names.
        dodge = 0.5 * (1 - 1 / len(chart.series))
        _paint_points(plot, chart, rows, order=chart.x_values, dodge=dodge)
        _set_name_ticks(plot, chart.x_values)
        return
    # A band over a single value of x would have no width.
    is_line = rows.groupby("series")["x"].transform("nunique") > 1
    if is_line.any():
        bands = {"estimator": chart.estimator, "errorbar": _RANGE_ERRORBAR, "err_kws": {"linewidth": 0}}
        paint_lines(plot, chart, _without_band_gaps(rows[is_line]), **bands)
    if not is_line.all():
        _paint_points(plot, chart, rows[~is_line], native_scale=True)
    _set_number_ticks(plot, chart.x_values)


@dataclass(frozen=True)
class Chart:
    """The data and the labels of a figure, or of several if it has many panels.

    Attributes:
        subject: The caption, after the study's title.
        rows: The data, with the columns x, y, series and panel, and any others that `paint` needs.
        x_label: The label of the x axis.
        y_label: The label of the y axis.
        legend_title: What the series are values of.
        paint: The function that draws the rows of one panel.
        estimator: How seaborn aggregates the rows of one point.
        log_limits: The ends of the y axis, if that is logarithmic.
        colours: The colour of each series, which the report's palette fills in.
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
        return evenly_spaced(self.all_series, FIGURES.max_series)

    @cached_property
    def markers(self) -> dict[str, str]:
        return dict(zip(self.series, cycle(MARKERS)))

    @cached_property
    def x_values(self) -> list[Any]:
        return list(self.rows["x"].dropna().unique().tolist())

    def panels_by_figure(self) -> list[list[str]]:
        """Return the titles of the panels, for each figure that the chart needs."""
        titles = list(self.rows.loc[self.rows["series"].isin(self.series), "panel"].unique())
        size = FIGURES.max_panels
        return [titles[first : first + size] for first in range(0, len(titles), size)]


def chart_rows(
    frame: pd.DataFrame, x_axis: str, y: pd.Series, series_axis: str | None, panel_axes: Sequence[str]
) -> pd.DataFrame:
    """Return only the four columns that a chart needs, so that filtering and stacking copy no others."""
    x = frame[x_axis]
    return pd.DataFrame(
        {
            "x": x if _is_numeric(x) else _value_names(x),
            "y": y.astype(float),
            "series": _value_names(frame[series_axis]) if series_axis else ONLY_SERIES,
            "panel": describe_rows(frame, panel_axes),
        }
    )


def describe_rows(frame: pd.DataFrame, axes: Sequence[str]) -> pd.Series:
    """Return a text such as `Γ = 2, ρ = 0.5` for each row."""
    if not axes:
        return pd.Series("", index=frame.index, dtype="str")
    texts, *further_parts = (f"{label(axis)} = " + _value_names(frame[axis]) for axis in axes)
    for part in further_parts:
        texts = texts + ", " + part
    return texts


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "if"


def _value_names(column: pd.Series) -> pd.Series:
    """Return a column as text. Each distinct value is spelled only once."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    names = pd.array(["none" if pd.isna(value) else spell(value) for value in values.tolist()], dtype="str")
    return pd.Series(names.take(codes), index=column.index)


def evenly_spaced(items: Sequence[Any], max_count: int) -> list[Any]:
    """Return at most `max_count` of the items, with the first and the last among them."""
    positions = np.linspace(0, len(items) - 1, min(max_count, len(items)))
    return [items[round(position)] for position in positions]


def draw_panels(chart: Chart, titles: list[str]) -> Figure:
    """Draw one figure, with a panel for each title and one legend."""
    is_shown = chart.rows["panel"].isin(titles) & chart.rows["series"].isin(chart.series)
    rows = chart.rows[is_shown].dropna(subset=["x", "y"])
    # A row has up to three panels, but four panels make a square.
    column_count = 2 if len(titles) == 4 else min(len(titles), 3)
    row_count = math.ceil(len(titles) / column_count)
    width, panel_height = FIGURES.single_panel_inches if column_count == 1 else FIGURES.multi_panel_inches
    figure = Figure((width, panel_height * row_count + FIGURES.extra_height_inches), layout="constrained")
    plots = figure.subplots(row_count, column_count, sharey=True, squeeze=False).ravel()
    for plot in plots[len(titles) :]:
        plot.remove()
    max_row_letters = width * FIGURES.letters_per_inch * FIGURES.title_share
    for position, title in enumerate(titles):
        plot = plots[position]
        # The labels come first, because seaborn lays out the ticks of an axis that has none, which is slow.
        plot.set(xlabel=chart.x_label, ylabel=chart.y_label)
        chart.paint(plot, chart, rows[rows["panel"] == title])
        starts_row = position % column_count == 0
        if not starts_row:
            plot.set_ylabel(None)
        title_fits = len(title) * column_count <= max_row_letters
        # With a given `y`, Matplotlib need not measure the axes to place the title.
        plot.set_title(title if title_fits else title.replace(", ", "\n"), y=1)
    # The scale comes last, because on a logarithmic axis seaborn would take geometric means.
    if chart.log_limits:
        plots[0].set(yscale="log", ylim=chart.log_limits)
        label_log_axis(plots[0].yaxis)
    _add_legend(figure, chart, set(rows["series"].unique()))
    return figure


def label_log_axis(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, at its major ticks only."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def paint_lines(plot: Axes, chart: Chart, rows: pd.DataFrame, **options: Any) -> None:
    """Draw a line with markers for each series. The options go to seaborn's `lineplot`."""
    if rows.empty:
        return
    max_points = rows.groupby("series")["x"].nunique().max()
    sns.lineplot(
        rows,
        x="x",
        y="y",
        hue="series",
        style="series",
        palette=chart.colours,
        markers=chart.markers,
        markevery=math.ceil(max_points / FIGURES.max_markers) if max_points > FIGURES.max_markers else None,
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
        errorbar=_RANGE_ERRORBAR,
        # Lines have the z-order 2, so the bars lie just behind the markers.
        err_kws={"linewidth": 1.2, "zorder": 1.9},
        linestyle="none",
        orient="x",
        legend=False,
        ax=plot,
        **_MARKER_STYLE,
        **options,
    )


def _without_band_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Repeat the row of each point that has only one, since seaborn would break the band there."""
    is_alone = ~rows.duplicated(["series", "x"], keep=False)
    if is_alone.all():
        return rows
    return pd.concat([rows, rows[is_alone]], ignore_index=True)


def _add_legend(figure: Figure, chart: Chart, drawn_series: set[str]) -> None:
    """Add one legend under all panels. Seaborn would add one to each, and leave out names such as `_a`."""
    names = [name for name in chart.series if name in drawn_series]
    handles: list[Artist] = [
        Line2D([], [], color=chart.colours[name], marker=chart.markers[name], **_MARKER_STYLE)
        for name in names
    ]
    texts = [_shorten(name, FIGURES.legend_entry_letters) for name in _without_shared_folders(names)]
    # A chart's `paint` may have labelled further lines, such as the time limit.
    for plot in figure.axes:
        for handle, text in zip(*plot.get_legend_handles_labels(), strict=True):
            if text not in texts:
                handles.append(handle)
                texts.append(text)
    if len(texts) > 1:
        _place_legend(figure, handles, texts, chart.legend_title)


def _place_legend(figure: Figure, handles: list[Artist], texts: list[str], title: str | None) -> None:
    """Set the legend in as many columns as fit, and make the figure taller by its further rows."""
    entry_letters = max(map(len, texts)) + FIGURES.legend_handle_letters
    columns = int(figure.get_figwidth() * FIGURES.letters_per_inch) // entry_letters
    columns = max(1, min(FIGURES.max_legend_columns, columns))
    figure.legend(handles, texts, title=title, loc="outside lower center", ncols=columns)
    further_rows = math.ceil(len(texts) / columns) - 1
    figure.set_figheight(figure.get_figheight() + further_rows * FIGURES.legend_row_inches)


def _set_number_ticks(plot: Axes, values: list[float]) -> None:
    """Put the ticks at the values themselves, if these are few and lie well apart."""
    ticks = sorted(values)
    min_distance = (ticks[-1] - ticks[0]) * FIGURES.min_tick_distance if ticks else 0
    lie_apart = all(right - left >= min_distance for left, right in pairwise(ticks))
    if len(ticks) <= FIGURES.max_number_ticks and lie_apart:
        plot.set_xticks(ticks, [spell(float(tick)) for tick in ticks])
    elif isinstance(values[0], int):
        plot.xaxis.set_major_locator(MaxNLocator(integer=True))


def _set_name_ticks(plot: Axes, names: list[str]) -> None:
    """Write the names along x. Names that would touch are turned upright, and thinned out if they still would."""
    short_names = _without_shared_folders(names)
    texts = [textwrap.fill(name, FIGURES.tick_line_letters) for name in short_names]
    inches = plot.get_position().width * plot.figure.bbox.width / plot.figure.dpi
    longest_line = max(len(line) for text in texts for line in text.split("\n"))
    would_touch = (longest_line + FIGURES.tick_space_letters) * len(texts) > inches * FIGURES.letters_per_inch
    step = 1
    rotation = 0
    if would_touch:
        texts = [_shorten(name, FIGURES.upright_tick_letters) for name in short_names]
        step = math.ceil(len(names) / (inches * FIGURES.upright_ticks_per_inch))
        rotation = 90
    font_size = 8 if len(names) <= FIGURES.max_large_ticks else 6
    plot.set_xticks(range(0, len(names), step), texts[::step], rotation=rotation, size=font_size)
    plot.set_xlim(-0.5, len(names) - 0.5)


def _without_shared_folders(names: list[str]) -> list[str]:
    """Remove the leading folders that all the names have in common."""
    shared_length = 0
    for folders in zip(*(name.split("/")[:-1] for name in names), strict=False):
        if len(set(folders)) > 1:
            break
        shared_length += len(folders[0]) + 1
    return [name[shared_length:] or name for name in names]


def _shorten(name: str, max_letters: int) -> str:
    """Return the name on one line, and without its middle if it is too long."""
    name = name.replace("\n", " ")
    if len(name) <= max_letters:
        return name
    half = max_letters // 2
    return f"{name[: half - 2]}…{name[-half:]}"
