"""A study's figures. Its first axis runs along x, its second gives the lines, and the rest give panels.

A view is a kind of figure that a config can name. `_VIEWS` has the function that makes the charts of each. Where a
view has lines of its own, such as the two stages or the worlds, the second axis gives panels too.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from teleassign.study.config.naming import spell
from teleassign.study.config.points import SAME_WORLD
from teleassign.study.report import method_figures
from teleassign.study.report.palette import Palette
from teleassign.study.report.params import FIGURES
from teleassign.study.report.plotting import (
    Chart,
    chart_rows,
    draw_panels,
    evenly_spaced,
    paint_estimates,
    paint_lines,
)
from teleassign.study.report.results import StudyResults
from teleassign.study.report.schemas import COSTS, estimate_columns
from teleassign.study.report.table import axis_label, label

ChartsByView = dict[str, list[Chart]]

_RANGE_NOTE = "Means, with the range over replicates."
_IN_SAMPLE_NOTE = f"In sample. {_RANGE_NOTE}"
_PAIRED_NOTE = "Means, with paired 95% intervals."
_UNSERVED_LABEL = "Patients not seen in the worst case"
# These are by column of the summary. A figure carries the notice if the column is true for any of the study's cells.
_NOTICES = {
    "partial": "Partial: some cells have not finished",
    "outdated": "Outdated: some cells come from another release",
}


@dataclass(frozen=True)
class StudyFigure:
    """A figure that has been drawn, with its files' name and its caption."""

    name: str
    caption: str
    figure: Figure


def charts_of(study: StudyResults) -> ChartsByView:
    return {view: list(_VIEWS[view](study)) for view in study.views}


def draw_figures(study: StudyResults, charts: ChartsByView, palette: Palette) -> Iterator[StudyFigure]:
    """Draw a study's charts. A view with nothing to show, as when every cell is infeasible, gives no figure."""
    notices = [text for column, text in _NOTICES.items() if study.robust[column].any()]
    for view, view_charts in charts.items():
        coloured = [replace(chart, colours=palette.colours_of(chart)) for chart in view_charts]
        contents = [(chart, titles) for chart in coloured for titles in chart.panels_by_figure()]
        for number, (chart, titles) in enumerate(contents[: FIGURES.max_figures], 1):
            figure = draw_panels(chart, titles)
            if notices:
                figure.suptitle("\n".join(notices))
            name = f"{study.name}_{view}" if number == 1 else f"{study.name}_{view}_{number}"
            yield StudyFigure(name, _caption(study, chart, number, len(contents)), figure)


def _caption(study: StudyResults, chart: Chart, number: int, figure_count: int) -> str:
    """Return the caption of a view's figure with this number, which says what was left out."""
    caption = f"{study.title}: {chart.subject}"
    if len(chart.series) < len(chart.all_series):
        caption += (
            f" Of {len(chart.all_series):,} lines, {len(chart.series)} are drawn,"
            " evenly spaced from the first to the last."
        )
    if number == FIGURES.max_figures and figure_count > number:
        caption += (
            f" Only the first {number} of this view's {figure_count:,} figures are drawn."
            " The study's tables have every point."
        )
    return caption


def _axis_roles(axes: Sequence[str]) -> tuple[str, str | None, Sequence[str]]:
    """Return the axis along x, the one that gives the lines, and those that give panels."""
    series_axis = axes[1] if len(axes) > 1 else None
    return axes[0], series_axis, axes[2:]


def _column_charts(study: StudyResults, axes: Sequence[str], column: str, y_label: str) -> Iterator[Chart]:
    """Chart one column of the robust solves."""
    x_axis, series_axis, panel_axes = _axis_roles(axes)
    rows = chart_rows(study.robust, x_axis, study.robust[column], series_axis, panel_axes).dropna(subset="y")
    subject = f"{y_label.lower()} against {label(x_axis)}. {_IN_SAMPLE_NOTE}"
    legend_title = label(series_axis) if series_axis else None
    yield Chart(subject, rows, axis_label(x_axis), y_label, legend_title)


def _transposed_cost_charts(study: StudyResults) -> Iterator[Chart]:
    """Chart the cost with the first two axes swapped."""
    axes = [*reversed(study.axes[:2]), *study.axes[2:]]
    return _column_charts(study, axes, "objective", "Total cost")


def _measures_as_lines(
    frame: pd.DataFrame, axes: Sequence[str], measures: dict[str, pd.Series]
) -> pd.DataFrame:
    """Return a chart's rows in which each measure is a line, so that every axis after the first gives panels."""
    parts = [
        chart_rows(frame, axes[0], values, None, axes[1:]).assign(series=name)
        for name, values in measures.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _stage_charts(study: StudyResults) -> Iterator[Chart]:
    solved = study.robust.dropna(subset="objective")
    # At Γ = 0 there is no second stage, and the first has the whole weight.
    weight = solved["rho"].where(solved["gamma"] > 0, 1)
    first_stage = solved["first_stage_cost"] * weight
    costs = {
        "Total": solved["objective"],
        "First stage": first_stage,
        "Second stage": solved["objective"] - first_stage,
    }
    subject = f"total cost and its two stages, weighted by ρ so that they add up. {_IN_SAMPLE_NOTE}"
    rows = _measures_as_lines(solved, study.axes, costs)
    yield Chart(subject, rows, axis_label(study.axes[0]), "Weighted cost")


def _tradeoff_charts(study: StudyResults) -> Iterator[Chart]:
    """Chart the cost against the unserved patients. The first axis runs along each line, with its values in rings."""
    ring_axis, series_axis, panel_axes = _axis_roles(study.axes)
    solved = study.robust.dropna(subset="objective")
    rows = chart_rows(solved, "unserved", solved["objective"], series_axis, panel_axes)
    rows["ring"] = solved[ring_axis]
    subject = f"cost against patients not seen, as {label(ring_axis)} (in the rings) grows. {_IN_SAMPLE_NOTE}"
    legend_title = label(series_axis) if series_axis else None
    yield Chart(subject, rows, _UNSERVED_LABEL, "Total cost", legend_title, paint=_paint_tradeoff)


def _paint_tradeoff(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    """Draw the means with bars in both directions. They are aggregated here, since seaborn aggregates only y."""
    points = rows.groupby(["series", "ring"], sort=False)[["x", "y"]]
    means = points.mean()
    # Rounding can put a mean just outside its range.
    below = (means - points.min()).clip(lower=0)
    above = (points.max() - means).clip(lower=0)
    paint_lines(plot, chart, means.reset_index(), estimator=None, sort=False)
    for name in means.index.unique("series"):
        line = means.loc[name]
        colour = chart.colours[name]
        x_error = [below.loc[name, "x"], above.loc[name, "x"]]
        y_error = [below.loc[name, "y"], above.loc[name, "y"]]
        plot.errorbar(line["x"], line["y"], y_error, x_error, fmt="none", ecolor=colour, elinewidth=0.8)
        labelled = line[line["x"] > FIGURES.unlabelled_share * rows["x"].max()]
        for value, x, y in evenly_spaced(list(labelled.itertuples()), FIGURES.max_rings):
            text = spell(value)
            # A circle around a long name would hide its neighbours.
            shape = "circle,pad=0.15" if len(text) <= 4 else "round,pad=0.25"
            ring = {"boxstyle": shape, "facecolor": "white", "edgecolor": colour}
            plot.annotate(text, (x, y), ha="center", va="center", size=6.5, bbox=ring)


def _comparison_charts(study: StudyResults) -> Iterator[Chart]:
    compared = study.comparison.dropna(subset=["delta_etc", "delta_wtc"])
    percents = {
        "ΔETC (expected cost)": 100 * compared["delta_etc"],
        "ΔWTC (worst-case cost)": 100 * compared["delta_wtc"],
    }
    subject = f"above zero the robust roster is cheaper, below it the stochastic one. {_IN_SAMPLE_NOTE}"
    rows = _measures_as_lines(compared, study.axes, percents)
    yield Chart(subject, rows, axis_label(study.axes[0]), "Cost of 2SP roster over 2RO roster (%)")


def _validation_charts(study: StudyResults) -> Iterator[Chart]:
    """Chart the differences on fresh scenarios.

    Worlds without lists are the lines of one chart. A world with lists gets charts of its own, along those lists.
    """
    plan = study.config.validation
    differences = study.differences.dropna(subset="etc_difference")
    if plan is None or differences.empty:
        return
    # Only a world without lists keeps the name that it has in the config. One with lists is expanded into worlds with
    # names such as `longer (duration_factor 1.1)`.
    without_lists = differences[differences["world"].isin([SAME_WORLD, *plan.worlds])]
    both_costs = pd.concat([_percent_rows(without_lists, cost) for cost in COSTS], ignore_index=True)
    yield _interval_chart(both_costs, [study.axes[0], "world", *study.axes[1:], "measure"], "ETC and WTC")
    for name, grid in plan.worlds.items():
        world_axes = [f"world.{setting}" for setting, values in grid.items() if len(values) > 1]
        in_world = differences[differences["world"].str.startswith(f"{name} (")]
        if not world_axes or in_world.empty:
            continue
        for cost in COSTS:
            subject = f"{cost.upper()} in the world {name}"
            yield _interval_chart(_percent_rows(in_world, cost), [*world_axes, *study.axes], subject)


def _percent_rows(differences: pd.DataFrame, cost: str) -> pd.DataFrame:
    """Return three rows for each difference, in percent of the robust cost: its mean, and its interval's ends."""
    parts = [
        differences.assign(percent=100 * differences[column] / differences[f"{cost}_2ro"])
        for column in estimate_columns(f"{cost}_difference")
    ]
    return pd.concat(parts, ignore_index=True).assign(measure=cost.upper())


def _interval_chart(percents: pd.DataFrame, axes: Sequence[str], subject: str) -> Chart:
    """Chart the rows of `_percent_rows`.

    Seaborn cannot be given a finished interval. So each point has three rows, whose median is the mean difference and
    whose range is its interval.
    """
    x_axis, series_axis, *panel_axes = axes
    return Chart(
        f"{subject}, on fresh scenarios. Above zero the robust roster is cheaper. {_PAIRED_NOTE}",
        chart_rows(percents, x_axis, percents["percent"], series_axis, panel_axes),
        x_label=axis_label(x_axis),
        y_label="2SP over 2RO roster (%)",
        legend_title=label(series_axis),
        paint=_paint_with_zero_line,
        estimator="median",
    )


def _paint_with_zero_line(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    plot.axhline(0, color="grey", linewidth=0.8)
    paint_estimates(plot, chart, rows)


def _fresh_charts(study: StudyResults) -> Iterator[Chart]:
    """Chart by how much fresh scenarios and the loss of foresight raise the costs, in the study's first world."""
    validated = study.validation.dropna(subset="wtc")
    if validated.empty:
        return
    world = validated["world"].iloc[0]
    in_world = validated[validated["world"] == world]

    def excess_line(name: str, model: str, cost: str, reference: str) -> pd.DataFrame:
        rosters = in_world[in_world["model"] == model]
        return _measures_as_lines(rosters, study.axes, {name: 100 * (rosters[cost] / rosters[reference] - 1)})

    lines = [
        excess_line("WTC of 2RO: fresh over in sample", "robust", "wtc", "in_sample"),
        excess_line("ETC of 2SP: fresh over in sample", "stochastic", "etc", "in_sample"),
        excess_line(
            "Normal day of 2RO: without foresight over with",
            "robust",
            "cost_without_foresight",
            "normal_cost",
        ),
    ]
    subject = f"what fresh scenarios and the loss of foresight add, in the world {world}. {_RANGE_NOTE}"
    yield Chart(subject, pd.concat(lines, ignore_index=True), axis_label(study.axes[0]), "Excess (%)")


_VIEWS: dict[str, Callable[[StudyResults], Iterator[Chart]]] = {
    "cost": lambda study: _column_charts(study, study.axes, "objective", "Total cost"),
    "cost_transposed": _transposed_cost_charts,
    "unserved": lambda study: _column_charts(study, study.axes, "unserved", _UNSERVED_LABEL),
    "roster": lambda study: _column_charts(study, study.axes, "roster_size", "Doctors on the roster"),
    "increments": lambda study: _column_charts(study, study.axes, "increment", "Cost of the step"),
    "stages": _stage_charts,
    "tradeoff": _tradeoff_charts,
    "comparison": _comparison_charts,
    "time": method_figures.time_charts,
    "convergence": method_figures.convergence_charts,
    "profile": method_figures.profile_charts,
    "bounds": method_figures.bound_charts,
    "validation": _validation_charts,
    "fresh": _fresh_charts,
}
