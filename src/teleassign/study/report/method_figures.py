"""The figures about solving itself: times, performance profiles, and how the bounds close."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter

from teleassign.study.report.contenders import contenders, problems, processors, seconds_to_prove
from teleassign.study.report.plotting import (
    Chart,
    chart_rows,
    describe,
    evenly_spaced,
    paint_estimates,
    paint_lines,
)
from teleassign.study.report.results import StudyResults
from teleassign.study.report.table import axis_label, label

_MOST_STEPS = 200
# Early upper bounds can be huge. The axis ends at this many times the best one.
_HIGHEST_SHOWN = 1.5


def _time_roles(axes: list[str]) -> tuple[str, str | None, Sequence[str]]:
    """The last axis runs along x. Methods are the lines; without them, the first axis is, in a single panel."""
    others = [axis for axis in axes if axis != "method"] or ["method"]
    if "method" in axes:
        return others[-1], "method", others[:-1]
    return others[-1], others[0] if len(others) > 1 else None, []


def time(study: StudyResults) -> Iterator[Chart]:
    x, lines, panels = _time_roles(study.axes)
    solves = study.robust
    rows = chart_rows(solves, x, solves["seconds"], lines, panels)
    rows["limit"] = solves["time_limit"].where(solves["status"] == "time_limit")
    seconds = rows.loc[rows["y"] > 0, "y"]
    is_wide = seconds.max() > 50 * seconds.min()
    yield Chart(
        f"solve time on {processors(solves)}. Means, with the range over the cells behind each point.",
        rows,
        axis_label(x),
        "Solve time (s)",
        lines and label(lines),
        _paint_times,
        log_limits=(seconds.min() / 2, seconds.max() * 2) if is_wide else None,
    )


def _paint_times(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    paint_estimates(plot, chart, rows)
    for limit in rows["limit"].dropna().unique():
        plot.axhline(limit, color="grey", linestyle=":", label="time limit")


def convergence(study: StudyResults) -> Iterator[Chart]:
    """For each method, the same cell: the one whose methods took the most outer iterations."""
    solved = study.robust.dropna(subset="objective")
    if solved.empty:
        return
    cases = describe(solved, [*(axis for axis in study.axes if axis != "method"), "replicate"])
    case = solved["outer_iterations"].groupby(cases, sort=False).sum().idxmax()
    outer_steps = study.iterations[study.iterations["loop"] == "outer"]
    steps = solved.loc[cases == case, ["cell", "method"]].merge(outer_steps, on="cell")
    parts = [
        chart_rows(steps, "outer", steps[bound], None, ["method"]).assign(
            series=label(bound), seconds=steps["seconds"]
        )
        for bound in ("upper_bound", "lower_bound")
    ]
    subject = f"the proven bounds after each outer iteration, for {case}. Times are on {processors(solved)}."
    rows = pd.concat(parts, ignore_index=True)
    yield Chart(subject, rows, "Outer iteration", "Total cost", paint=_paint_iterations)


def _paint_iterations(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    paint_lines(plot, chart, rows, estimator=None)
    if plot.lines:
        # Where the bounds meet, the first one's marker shows behind the other's.
        plot.lines[0].set_markersize(9)
        plot.set_xlabel(f"{chart.x_label} ({rows['seconds'].max():.2g} s in all)")
    plot.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def profile(study: StudyResults) -> Iterator[Chart]:
    """The performance profile of Dolan and Moré (2002)."""
    seconds = seconds_to_prove(study.robust)
    if seconds.empty:
        return
    ratios = seconds.div(seconds.min(axis=1), axis=0).where(np.isfinite(seconds))
    widest = 2 * np.nanmax([1.0, *ratios.max()])
    lines = []
    for name, column in ratios.items():
        proven = np.sort(column.dropna().to_numpy())
        steps = evenly_spaced(np.unique([1.0, *proven, widest]).tolist(), _MOST_STEPS)
        shares = np.searchsorted(proven, steps, side="right") / len(ratios)
        lines.append(pd.DataFrame({"x": steps, "y": shares, "series": name, "panel": ""}))
    yield Chart(
        f"performance profile over {len(ratios):,} feasible problem(s), on {processors(study.robust)}. "
        "A line shows the share that a method brought within the gap in at most so many times the fastest one's time.",
        pd.concat(lines, ignore_index=True),
        "Time over the fastest method's",
        "Problems solved",
        label("method"),
        _paint_profile,
    )


def _paint_profile(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    paint_lines(plot, chart, rows, estimator=None, drawstyle="steps-post")
    _logarithmic_x(plot)
    plot.set_ylim(-0.03, 1.03)
    plot.yaxis.set_major_formatter(PercentFormatter(1))


def bounds(study: StudyResults) -> Iterator[Chart]:
    """For each method, the same problem: of those in which the most methods found a roster, the slowest."""
    solves = study.robust.assign(series=contenders(study.robust), problem=problems(study.robust))
    solves = solves[solves["cell"].isin(study.bounds["cell"])]
    if solves.empty:
        return
    totals = solves.groupby("problem").agg(rosters=("objective", "count"), seconds=("seconds", "sum"))
    chosen = solves[solves["problem"] == totals.sort_values(["rosters", "seconds"]).index[-1]]
    points = chosen[["cell", "series"]].drop_duplicates().merge(study.bounds, on="cell")
    rows = points.melt(["series", "seconds"], ["upper_bound", "lower_bound"], "bound", "y")
    rows = rows[np.isfinite(rows["y"])].rename(columns={"seconds": "x"}).assign(panel="")
    shared = [axis for axis in study.axes if chosen[axis].nunique(dropna=False) == 1]
    case = describe(chosen, [*shared, "replicate"]).iloc[0]
    subject = (
        f"the bounds against time on {processors(chosen)}, for {case}. A method's marks show where it ended."
    )
    yield Chart(subject, rows, "Time (s)", "Total cost", label("method"), _paint_bounds)


def _paint_bounds(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    styles = {"upper_bound": "-", "lower_bound": "--"}
    for (name, bound), line in rows.groupby(["series", "bound"], sort=False):
        style: dict[str, Any] = {
            "color": chart.colours[str(name)],
            "linestyle": styles[str(bound)],
            "marker": chart.markers[str(name)],
        }
        plot.step(line["x"], line["y"], where="post", markevery=[-1], markersize=5, **style)
    for bound, dashes in styles.items():
        plot.plot([], [], dashes, color="grey", label=label(bound).lower())
    _logarithmic_x(plot)
    best = rows.loc[rows["bound"] == "upper_bound", "y"].min()
    if 0 < _HIGHEST_SHOWN * best < rows["y"].max():
        plot.set_ylim(0.95 * rows["y"].min(), _HIGHEST_SHOWN * best)


def _logarithmic_x(plot: Axes) -> None:
    plot.set_xscale("log")
    plot.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    plot.xaxis.set_minor_formatter(NullFormatter())
