"""A study's figures. Its first axis runs along x, its second gives the lines, and the rest give panels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from teleassign.study.config.naming import spell
from teleassign.study.report import method_figures
from teleassign.study.report.differences import COSTS
from teleassign.study.report.palette import Palette
from teleassign.study.report.plotting import (
    Chart,
    chart_rows,
    draw_page,
    evenly_spaced,
    paint_estimates,
    paint_lines,
)
from teleassign.study.report.results import StudyResults
from teleassign.study.report.table import axis_label, label

_MOST_FIGURES = 8
_MOST_RINGS = 12

_RANGE = "Means, with the range over replicates."
_SPREAD = f"In sample. {_RANGE}"
_PAIRED = "Means, with paired 95% intervals."
_UNSERVED = "Patients not seen in the worst case"

_NOTICES = {
    "partial": "Partial: some cells have not finished",
    "outdated": "Outdated: some cells come from another release",
}


# A study's charts, by view.
Charts = dict[str, list[Chart]]


@dataclass(frozen=True)
class Drawn:
    name: str
    caption: str
    figure: Figure


def charts_of(study: StudyResults) -> Charts:
    return {view: list(_VIEWS[view](study)) for view in study.views}


def draw(study: StudyResults, charts: Charts, palette: Palette) -> Iterator[Drawn]:
    """A view with nothing to show, as when every cell is infeasible, is left out."""
    notices = [text for column, text in _NOTICES.items() if study.robust[column].any()]
    for view, of_view in charts.items():
        coloured = [replace(chart, colours=palette.of(chart)) for chart in of_view]
        pages = [(chart, titles) for chart in coloured for titles in chart.pages()]
        for number, (chart, titles) in enumerate(pages[:_MOST_FIGURES], 1):
            figure = draw_page(chart, titles)
            if notices:
                figure.suptitle("\n".join(notices))
            caption = f"{study.title}: {chart.subject}"
            if len(chart.series) < len(chart.all_series):
                caption += (
                    f" Of {len(chart.all_series):,} lines, {len(chart.series)} are drawn,"
                    " evenly spaced from the first to the last."
                )
            if number == _MOST_FIGURES < len(pages):
                caption += (
                    f" Only the first {_MOST_FIGURES} of this view's {len(pages):,} figures are drawn."
                    " The study's tables have every point."
                )
            name = f"{study.name}_{view}" if number == 1 else f"{study.name}_{view}_{number}"
            yield Drawn(name, caption, figure)


def _roles(axes: Sequence[str]) -> tuple[str, str | None, Sequence[str]]:
    """The axis along x, the one that gives the lines, and those that give panels."""
    return axes[0], axes[1] if len(axes) > 1 else None, axes[2:]


def _measure(study: StudyResults, axes: Sequence[str], column: str, y_label: str) -> Iterator[Chart]:
    x, lines, panels = _roles(axes)
    rows = chart_rows(study.robust, x, study.robust[column], lines, panels).dropna(subset="y")
    subject = f"{y_label.lower()} against {label(x)}. {_SPREAD}"
    yield Chart(subject, rows, axis_label(x), y_label, lines and label(lines))


def _cost_transposed(study: StudyResults) -> Iterator[Chart]:
    return _measure(study, [*reversed(study.axes[:2]), *study.axes[2:]], "objective", "Total cost")


def _measures_as_lines(
    frame: pd.DataFrame, axes: Sequence[str], measures: dict[str, pd.Series]
) -> pd.DataFrame:
    """Each measure is a line, so every axis after the first gives panels."""
    parts = [
        chart_rows(frame, axes[0], values, None, axes[1:]).assign(series=name)
        for name, values in measures.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _stages(study: StudyResults) -> Iterator[Chart]:
    solved = study.robust.dropna(subset="objective")
    first = solved["first_stage_cost"] * solved["rho"].where(solved["gamma"] > 0, 1)
    costs = {"Total": solved["objective"], "First stage": first, "Second stage": solved["objective"] - first}
    subject = f"total cost and its two stages, weighted by ρ so that they add up. {_SPREAD}"
    rows = _measures_as_lines(solved, study.axes, costs)
    yield Chart(subject, rows, axis_label(study.axes[0]), "Weighted cost")


def _tradeoff(study: StudyResults) -> Iterator[Chart]:
    along, lines, panels = _roles(study.axes)
    solved = study.robust.dropna(subset="objective")
    rows = chart_rows(solved, "unserved", solved["objective"], lines, panels).assign(step=solved[along])
    subject = f"cost against patients not seen, as {label(along)} (in the rings) grows. {_SPREAD}"
    yield Chart(subject, rows, _UNSERVED, "Total cost", lines and label(lines), _paint_tradeoff)


def _paint_tradeoff(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    """Both coordinates vary over replicates, and seaborn aggregates only one."""
    points = rows.groupby(["series", "step"], sort=False)[["x", "y"]]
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
        # Points at the left edge lie too close together to name.
        named = line[line["x"] > 0.04 * rows["x"].max()]
        for step, x, y in evenly_spaced(list(named.itertuples()), _MOST_RINGS):
            text = spell(step)
            # A circle around a long name would hide its neighbours.
            shape = "circle,pad=0.15" if len(text) <= 4 else "round,pad=0.25"
            ring = {"boxstyle": shape, "facecolor": "white", "edgecolor": colour}
            plot.annotate(text, (x, y), ha="center", va="center", size=6.5, bbox=ring)


def _comparison(study: StudyResults) -> Iterator[Chart]:
    compared = study.comparison.dropna(subset=["delta_etc", "delta_wtc"])
    percents = {
        "ΔETC (expected cost)": 100 * compared["delta_etc"],
        "ΔWTC (worst-case cost)": 100 * compared["delta_wtc"],
    }
    subject = f"above zero the robust roster is cheaper, below it the stochastic one. {_SPREAD}"
    rows = _measures_as_lines(compared, study.axes, percents)
    yield Chart(subject, rows, axis_label(study.axes[0]), "Cost of 2SP roster over 2RO roster (%)")


def _validation(study: StudyResults) -> Iterator[Chart]:
    """Plain worlds are the lines of one figure. A world with lists gets figures of its own, along those lists."""
    plan = study.config.validation
    priced = study.differences.dropna(subset="etc_difference")
    if plan is None or priced.empty:
        return
    plain = priced[priced["world"].isin(["same", *plan.worlds])]
    both = pd.concat([_in_percent(plain, cost) for cost in COSTS], ignore_index=True)
    yield _intervals(both, [study.axes[0], "world", *study.axes[1:], "measure"], "ETC and WTC")
    for name, changes in plan.worlds.items():
        if varied := [f"world.{key}" for key, values in changes.items() if len(values) > 1]:
            worlds = priced[priced["world"].str.startswith(f"{name} (")]
            if worlds.empty:
                continue
            for cost in COSTS:
                subject = f"{cost.upper()} in the world {name}"
                yield _intervals(_in_percent(worlds, cost), [*varied, *study.axes], subject)


def _in_percent(differences: pd.DataFrame, cost: str) -> pd.DataFrame:
    """Three rows for each difference: its mean, and the ends of its interval."""
    parts = [
        differences.assign(percent=100 * differences[f"{cost}_difference{end}"] / differences[f"{cost}_2ro"])
        for end in ("", "_low", "_high")
    ]
    return pd.concat(parts, ignore_index=True).assign(measure=cost.upper())


def _intervals(percents: pd.DataFrame, axes: Sequence[str], subject: str) -> Chart:
    """Of a point's three rows, the median is its mean and the range is its interval."""
    x, lines, *panels = axes
    return Chart(
        f"{subject}, on fresh scenarios. Above zero the robust roster is cheaper. {_PAIRED}",
        chart_rows(percents, x, percents["percent"], lines, panels),
        axis_label(x),
        "2SP over 2RO roster (%)",
        label(lines),
        _paint_around_zero,
        estimator="median",
    )


def _paint_around_zero(plot: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    plot.axhline(0, color="grey", linewidth=0.8)
    paint_estimates(plot, chart, rows)


def _fresh(study: StudyResults) -> Iterator[Chart]:
    priced = study.validation.dropna(subset="wtc")
    if priced.empty:
        return
    world = priced["world"].iloc[0]
    in_world = priced[priced["world"] == world]
    robust = in_world[in_world["model"] == "robust"]
    stochastic = in_world[in_world["model"] == "stochastic"]
    ratios = [
        (robust, "WTC of 2RO: fresh over in sample", "wtc", "in_sample"),
        (stochastic, "ETC of 2SP: fresh over in sample", "etc", "in_sample"),
        (robust, "Normal day of 2RO: without foresight over with", "cost_without_foresight", "normal_cost"),
    ]
    parts = [
        _measures_as_lines(rosters, study.axes, {name: 100 * (rosters[cost] / rosters[base] - 1)})
        for rosters, name, cost, base in ratios
    ]
    subject = f"what fresh scenarios and the loss of foresight add, in the world {world}. {_RANGE}"
    yield Chart(subject, pd.concat(parts, ignore_index=True), axis_label(study.axes[0]), "Excess (%)")


_VIEWS: dict[str, Callable[[StudyResults], Iterator[Chart]]] = {
    "cost": lambda study: _measure(study, study.axes, "objective", "Total cost"),
    "cost_transposed": _cost_transposed,
    "unserved": lambda study: _measure(study, study.axes, "unserved", _UNSERVED),
    "roster": lambda study: _measure(study, study.axes, "roster_size", "Doctors on the roster"),
    "increments": lambda study: _measure(study, study.axes, "increment", "Cost of the step"),
    "stages": _stages,
    "tradeoff": _tradeoff,
    "comparison": _comparison,
    "time": method_figures.time,
    "convergence": method_figures.convergence,
    "profile": method_figures.profile,
    "bounds": method_figures.bounds,
    "validation": _validation,
    "fresh": _fresh,
}
