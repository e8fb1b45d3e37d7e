"""A study's figures. Its first axis runs along x, its second gives the lines, and the rest give panels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from teleassign.pages.style import COLOURS, MARKERS
from teleassign.study.config.naming import spell
from teleassign.study.report.differences import COSTS
from teleassign.study.report.plotting import describe, painter, panels, plain_ticks, styles, with_series
from teleassign.study.report.results import StudyResults
from teleassign.study.report.table import label

_RANGE = "Means, with the range over replicates."
_SPREAD = f"In sample. {_RANGE}"
_PAIRED = "Means, with paired 95% intervals."
_UNSERVED = "Patients not seen in the worst case"

_NOTICES = {
    "partial": "Partial: some cells have not finished",
    "outdated": "Outdated: some cells come from another release",
}


@dataclass(frozen=True)
class Drawn:
    name: str
    caption: str
    figure: Figure


def draw(study: StudyResults) -> Iterator[Drawn]:
    """A view with nothing to show, as when every cell is infeasible, is left out."""
    for view in study.views:
        for number, (figure, subject) in enumerate(_VIEWS[view](study), 1):
            caption = f"{study.title}: {subject}"
            if notices := [text for column, text in _NOTICES.items() if study.robust[column].any()]:
                figure.suptitle("\n".join(notices))
            yield Drawn(f"{study.name}_{view}" + (f"_{number}" if number > 1 else ""), caption, figure)


Figures = Iterator[tuple[Figure, str]]


def _measure(study: StudyResults, axes: Sequence[str], y: str, y_label: str) -> Figures:
    x, lines, rest = axes[0], axes[1] if len(axes) > 1 else None, axes[2:]
    frame = with_series(study.robust.dropna(subset=[y]), lines)
    for figure in panels(frame, rest, painter(frame, x, y, y_label), lines and label(lines)):
        yield figure, f"{y_label.lower()} against {label(x)}. {_SPREAD}"


def _cost_transposed(study: StudyResults) -> Figures:
    return _measure(study, [*reversed(study.axes[:2]), *study.axes[2:]], "objective", "Total cost")


def _stages(study: StudyResults) -> Figures:
    robust = study.robust.dropna(subset=["objective"])
    first = robust["first_stage_cost"] * robust["rho"].where(robust["gamma"] > 0, 1)
    parts = {"Total": robust["objective"], "First stage": first, "Second stage": robust["objective"] - first}
    frame = pd.concat(
        [robust.assign(series=name, value=value) for name, value in parts.items()], ignore_index=True
    )
    for figure in panels(
        frame, study.axes[1:], painter(frame, study.axes[0], "value", "Weighted cost"), None
    ):
        yield figure, f"total cost and its two stages, weighted by ρ so that they add up. {_SPREAD}"


def _tradeoff(study: StudyResults) -> Figures:
    along, lines = study.axes[0], study.axes[1] if len(study.axes) > 1 else None
    frame = with_series(study.robust.dropna(subset=["objective"]), lines)
    colours, markers = styles(frame["series"])

    def paint(plot: Axes, part: pd.DataFrame) -> None:
        for name, line in part.groupby("series", sort=False):
            points = line.groupby(along, sort=False)[["unserved", "objective"]]
            mean, colour = points.mean(), colours[str(name)]
            below, above = (mean - points.min()).clip(lower=0), (points.max() - mean).clip(lower=0)
            x_error, y_error = ([below[column], above[column]] for column in mean)
            style: dict[str, Any] = {"marker": markers[str(name)], "ms": 4, "elinewidth": 0.8}
            plot.errorbar(
                mean["unserved"], mean["objective"], y_error, x_error, c=colour, label=name, **style
            )
            # Points at the left edge lie too close together to name.
            ring = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": colour}
            for value, (x, y) in mean[mean["unserved"] > 0.04 * part["unserved"].max()].iterrows():
                plot.annotate(spell(value), (x, y), ha="center", va="center", size=6.5, bbox=ring)
        plot.set(xlabel=_UNSERVED, ylabel="Total cost")

    for figure in panels(frame, study.axes[2:], paint, lines and label(lines)):
        yield figure, f"cost against patients not seen, as {label(along)} (in the rings) grows. {_SPREAD}"


def _comparison(study: StudyResults) -> Figures:
    compared = study.comparison.dropna(subset=["delta_etc", "delta_wtc"])
    names = {"delta_etc": "ΔETC (expected cost)", "delta_wtc": "ΔWTC (worst-case cost)"}
    frame = pd.concat(
        [compared.assign(series=names[c], value=100 * compared[c]) for c in names], ignore_index=True
    )
    paint = painter(frame, study.axes[0], "value", "Cost of 2SP roster over 2RO roster (%)")
    for figure in panels(frame, study.axes[1:], paint, None):
        yield figure, f"above zero the robust roster is cheaper, below it the stochastic one. {_SPREAD}"


def _validation(study: StudyResults) -> Figures:
    """Plain worlds are the lines of one figure. A world with lists gets figures of its own, along those lists."""
    plan, priced = study.config.validation, study.differences.dropna(subset="etc_difference")
    if plan is None or priced.empty:
        return
    plain = priced[priced["world"].isin(["same", *plan.worlds])]
    both = pd.concat([_in_percent(plain, cost) for cost in COSTS], ignore_index=True)
    views = [(both, [study.axes[0], "world", *study.axes[1:], "measure"], "ETC and WTC")]
    for name, changes in plan.worlds.items():
        if varied := [f"world.{key}" for key, values in changes.items() if len(values) > 1]:
            worlds = priced[priced["world"].str.startswith(f"{name} (")]
            views += [
                (_in_percent(worlds, cost), [*varied, *study.axes], f"{cost.upper()} in the world {name}")
                for cost in COSTS
            ]
    for rows, (x, lines, *rest), subject in views:
        if rows.empty:
            continue
        frame = with_series(rows, lines)
        draw_lines = painter(frame, x, "percent", "2SP over 2RO roster (%)")

        def paint(plot: Axes, part: pd.DataFrame, draw_lines: Any = draw_lines) -> None:
            plot.axhline(0, color="grey", linewidth=0.8)
            draw_lines(plot, part)

        for figure in panels(frame, rest, paint, label(lines)):
            yield (
                figure,
                f"{subject}, on fresh scenarios. Above zero the robust roster is cheaper. {_PAIRED}",
            )


def _in_percent(differences: pd.DataFrame, cost: str) -> pd.DataFrame:
    shares = {
        f"percent{end}": 100 * differences[f"{cost}_difference{end}"] / differences[f"{cost}_2ro"]
        for end in ("", "_low", "_high")
    }
    return differences.assign(measure=cost.upper(), **shares)


def _fresh(study: StudyResults) -> Figures:
    priced = study.validation.dropna(subset="wtc")
    if priced.empty:
        return
    world = priced["world"].iloc[0]
    robust, stochastic = (
        priced[(priced["world"] == world) & (priced["model"] == model)] for model in ("robust", "stochastic")
    )
    ratios = [
        (robust, "WTC of 2RO: fresh over in sample", "wtc", "in_sample"),
        (stochastic, "ETC of 2SP: fresh over in sample", "etc", "in_sample"),
        (robust, "Normal day of 2RO: without foresight over with", "cost_without_foresight", "normal_cost"),
    ]
    frame = pd.concat(
        [
            rows.assign(series=name, value=100 * (rows[top] / rows[base] - 1))
            for rows, name, top, base in ratios
        ],
        ignore_index=True,
    )
    for figure in panels(frame, study.axes[1:], painter(frame, study.axes[0], "value", "Excess (%)"), None):
        yield (
            figure,
            f"what fresh scenarios and the loss of foresight add, in the world {world}. {_RANGE}",
        )


def _time(study: StudyResults) -> Figures:
    axes = [axis for axis in study.axes if axis != "method"] or ["method"]
    lines = "method" if "method" in study.axes else axes.pop(0) if len(axes) > 1 else None
    x, rest = (axes[-1], axes[:-1]) if lines == "method" else (axes[-1], [])
    frame = with_series(study.robust, lines)
    draw_lines = painter(frame, x, "seconds", "Solve time (s)")

    def paint(plot: Axes, part: pd.DataFrame) -> None:
        draw_lines(plot, part)
        for limit in part.loc[part["status"] == "time_limit", "time_limit"].unique():
            plot.axhline(limit, color="grey", linestyle=":", label="time limit")
        if frame["seconds"].max() > 50 * frame["seconds"].min():
            plot.set(yscale="log", ylim=(frame["seconds"].min() / 2, frame["seconds"].max() * 2))
            plain_ticks(plot.yaxis)

    for figure in panels(frame, rest, paint, lines and label(lines)):
        yield figure, "solve time. Means, with the range over the cells behind each point."


def _convergence(study: StudyResults) -> Figures:
    """For each method, the same cell: the one whose methods took the most outer iterations."""
    others = [*(axis for axis in study.axes if axis != "method"), "replicate"]
    solved = study.robust.dropna(subset=["objective"])
    if solved.empty:
        return
    solved = solved.assign(case=describe(solved, others))
    case = solved.groupby("case", sort=False)["outer_iterations"].sum().idxmax()
    steps = study.iterations[study.iterations["loop"] == "outer"]
    frame = solved.loc[solved["case"] == case, ["cell", "method"]].merge(steps, on="cell")

    def paint(plot: Axes, part: pd.DataFrame) -> None:
        for index, bound in enumerate(("upper_bound", "lower_bound")):
            style: dict[str, Any] = {"color": COLOURS[index], "marker": MARKERS[index], "ms": 6 - 2 * index}
            plot.plot(part["outer"], part[bound], label=label(bound), **style)
        plot.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        plot.set(xlabel=f"Outer iteration ({part['seconds'].max():.2g} s in all)", ylabel="Total cost")

    for figure in panels(frame, ["method"], paint, None):
        yield figure, f"the proven bounds after each outer iteration, for {case}."


_VIEWS: dict[str, Callable[[StudyResults], Figures]] = {
    "cost": lambda study: _measure(study, study.axes, "objective", "Total cost"),
    "cost_transposed": _cost_transposed,
    "unserved": lambda study: _measure(study, study.axes, "unserved", _UNSERVED),
    "roster": lambda study: _measure(study, study.axes, "roster_size", "Doctors on the roster"),
    "increments": lambda study: _measure(study, study.axes, "increment", "Cost of the step"),
    "stages": _stages,
    "tradeoff": _tradeoff,
    "comparison": _comparison,
    "time": _time,
    "convergence": _convergence,
    "validation": _validation,
    "fresh": _fresh,
}
