"""The figures about solving itself: times, performance profiles, and how the bounds close."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from teleassign.study.report.contenders import (
    contender_names,
    problem_numbers,
    processor_names,
    seconds_to_prove,
)
from teleassign.study.report.params import FIGURES
from teleassign.study.report.plotting import (
    Chart,
    chart_rows,
    describe_rows,
    evenly_spaced,
    label_log_axis,
    paint_estimates,
    paint_lines,
)
from teleassign.study.report.results import StudyResults
from teleassign.study.report.table import axis_label, label

_BOUND_LINE_STYLES = {"upper_bound": "-", "lower_bound": "--"}


def time_charts(study: StudyResults) -> Iterator[Chart]:
    x_axis, series_axis, panel_axes = _time_axis_roles(study.axes)
    solves = study.robust
    rows = chart_rows(solves, x_axis, solves["seconds"], series_axis, panel_axes)
    rows["limit"] = solves["time_limit"].where(solves["status"] == "time_limit")
    seconds = rows.loc[rows["y"] > 0, "y"]
    log_limits = None
    if seconds.max() > FIGURES.log_scale_ratio * seconds.min():
        log_limits = (seconds.min() / 2, seconds.max() * 2)
    yield Chart(
        f"solve time on {processor_names(solves)}. Means, with the range over the cells behind each point.",
        rows,
        x_label=axis_label(x_axis),
        y_label="Solve time (s)",
        legend_title=label(series_axis) if series_axis else None,
        paint=_paint_times,
        log_limits=log_limits,
    )


def _time_axis_roles(axes: list[str]) -> tuple[str, str | None, Sequence[str]]:
    """Return the axis along x, the one that gives the lines, and those that give panels.

    The last axis other than the method runs along x. The methods are the lines. In a study with one method the first
    axis gives the lines, in a single panel.
    """
    if "method" not in axes:
        series_axis = axes[0] if len(axes) > 1 else None
        return axes[-1], series_axis, []
    other_axes = [axis for axis in axes if axis != "method"]
    if not other_axes:
        return "method", "method", []
    return other_axes[-1], "method", other_axes[:-1]


def _paint_times(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    paint_estimates(plot, chart, rows)
    for limit in rows["limit"].dropna().unique():
        plot.axhline(limit, color="grey", linestyle=":", label="time limit")


def convergence_charts(study: StudyResults) -> Iterator[Chart]:
    """Chart each method's bounds by outer iteration, on the problem that took the most iterations in all."""
    solved = study.robust.dropna(subset="objective")
    if solved.empty:
        return
    other_axes = [axis for axis in study.axes if axis != "method"]
    problems = describe_rows(solved, [*other_axes, "replicate"])
    longest = solved["outer_iterations"].groupby(problems, sort=False).sum().idxmax()
    outer_iterations = study.iterations[study.iterations["loop"] == "outer"]
    iterations = solved.loc[problems == longest, ["cell", "method"]].merge(outer_iterations, on="cell")
    lines = []
    for bound in ("upper_bound", "lower_bound"):
        rows = chart_rows(iterations, "outer", iterations[bound], None, ["method"])
        lines.append(rows.assign(series=label(bound), seconds=iterations["seconds"]))
    yield Chart(
        f"the proven bounds after each outer iteration, for {longest}. Times are on {processor_names(solved)}.",
        pd.concat(lines, ignore_index=True),
        "Outer iteration",
        "Total cost",
        paint=_paint_iterations,
    )


def _paint_iterations(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    paint_lines(plot, chart, rows, estimator=None)
    if plot.lines:
        # The first line's markers are larger, so that they show behind the other's where the bounds meet.
        plot.lines[0].set_markersize(9)
        plot.set_xlabel(f"{chart.x_label} ({rows['seconds'].max():.2g} s in all)")
    plot.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def profile_charts(study: StudyResults) -> Iterator[Chart]:
    """Chart the performance profile of Dolan and Moré (2002)."""
    seconds = seconds_to_prove(study.robust)
    if seconds.empty:
        return
    ratios = seconds.div(seconds.min(axis=1), axis=0).where(np.isfinite(seconds))
    right_edge = 2 * np.nanmax([1.0, *ratios.max()])
    lines = [
        _profile_line(column, right_edge).assign(series=name, panel="") for name, column in ratios.items()
    ]
    yield Chart(
        f"performance profile over {len(ratios):,} feasible problem(s), on {processor_names(study.robust)}. "
        "A line shows the share that a method brought within the gap in at most so many times the fastest one's time.",
        pd.concat(lines, ignore_index=True),
        x_label="Time over the fastest method's",
        y_label="Problems solved",
        legend_title=label("method"),
        paint=_paint_profile,
    )


def _profile_line(ratios: pd.Series, right_edge: float) -> pd.DataFrame:
    """Return the share y of problems that a contender solved within x times the fastest time.

    `ratios` has its time over the fastest one for each problem, or NaN if it did not reach the gap.
    """
    proven_ratios = np.sort(ratios.dropna().to_numpy())
    all_steps = np.unique([1.0, *proven_ratios, right_edge]).tolist()
    steps = evenly_spaced(all_steps, FIGURES.max_profile_steps)
    shares = np.searchsorted(proven_ratios, steps, side="right") / len(ratios)
    return pd.DataFrame({"x": steps, "y": shares})


def _paint_profile(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    paint_lines(plot, chart, rows, estimator=None, drawstyle="steps-post")
    plot.set_xscale("log")
    label_log_axis(plot.xaxis)
    plot.set_ylim(-0.03, 1.03)
    plot.yaxis.set_major_formatter(PercentFormatter(1))


def bound_charts(study: StudyResults) -> Iterator[Chart]:
    """Chart each contender's bounds against time, on one problem."""
    solves = study.robust.assign(series=contender_names(study.robust), problem=problem_numbers(study.robust))
    solves = solves[solves["cell"].isin(study.bounds["cell"])]
    if solves.empty:
        return
    solves = solves[solves["problem"] == _problem_to_show(solves)]
    points = solves[["cell", "series"]].drop_duplicates().merge(study.bounds, on="cell")
    rows = points.melt(
        ["series", "seconds"], ["upper_bound", "lower_bound"], var_name="bound", value_name="y"
    )
    rows = rows[np.isfinite(rows["y"])].rename(columns={"seconds": "x"}).assign(panel="")
    fixed_axes = [axis for axis in study.axes if solves[axis].nunique(dropna=False) == 1]
    problem = describe_rows(solves, [*fixed_axes, "replicate"]).iloc[0]
    subject = (
        f"the bounds against time on {processor_names(solves)}, for {problem}. "
        "A method's marks show where it ended."
    )
    yield Chart(subject, rows, "Time (s)", "Total cost", legend_title=label("method"), paint=_paint_bounds)


def _problem_to_show(solves: pd.DataFrame) -> int:
    """Of the problems on which the most contenders found a roster, return the one that took the longest."""
    totals = solves.groupby("problem").agg(rosters=("objective", "count"), seconds=("seconds", "sum"))
    return int(totals.sort_values(["rosters", "seconds"]).index[-1])


def _paint_bounds(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    for (contender, bound), line in rows.groupby(["series", "bound"], sort=False):
        plot.step(
            line["x"],
            line["y"],
            where="post",
            markevery=[-1],
            markersize=5,
            color=chart.colours[str(contender)],
            linestyle=_BOUND_LINE_STYLES[str(bound)],
            marker=chart.markers[str(contender)],
        )
    # These empty lines only put the two styles in the legend.
    for bound, line_style in _BOUND_LINE_STYLES.items():
        plot.plot([], [], line_style, color="grey", label=label(bound).lower())
    plot.set_xscale("log")
    label_log_axis(plot.xaxis)
    top = FIGURES.max_bound_ratio * rows.loc[rows["bound"] == "upper_bound", "y"].min()
    if 0 < top < rows["y"].max():
        plot.set_ylim(0.95 * rows["y"].min(), top)
