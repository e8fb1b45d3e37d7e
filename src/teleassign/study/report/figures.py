"""A study's figures. Its first axis runs along x, its second gives the lines, and the rest give panels."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from teleassign.pages.style import COLOURS, MARKERS
from teleassign.study.config.grid import spell
from teleassign.study.report.tabulation import StudyResults, label

_MOST_PANELS = 12
_SPREAD = "Means, with the range over replicates."
_AXIS_LABELS = {"gamma": "Γ (doctors absent)", "rho": "ρ (weight of the normal case)"}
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


def _describe(frame: pd.DataFrame, axes: Sequence[str]) -> list[str]:
    rows = zip(*(frame[axis].tolist() for axis in axes), strict=True) if axes else [()] * len(frame)
    return [
        ", ".join(f"{label(axis)} = {spell(v)}" for axis, v in zip(axes, row, strict=True)) for row in rows
    ]


def _panels(
    frame: pd.DataFrame,
    by: Sequence[str],
    paint: Callable[[Axes, pd.DataFrame], None],
    legend: str | None,
    share_y: bool = True,
    columns: int = 3,
) -> Iterator[Figure]:
    """One panel for each combination of `by`, over several figures if need be, with one legend each."""
    groups = list(frame.assign(panel=_describe(frame, by)).groupby("panel", sort=False))
    for first in range(0, len(groups), _MOST_PANELS):
        shown = groups[first : first + _MOST_PANELS]
        across = min(len(shown), 2 if len(shown) == 4 else columns)
        down = math.ceil(len(shown) / across)
        figure = Figure(
            (4.6 if across == 1 else 7.2, (3.0 if across == 1 else 2.5) * down + 0.5), layout="constrained"
        )
        plots = figure.subplots(down, across, sharey=share_y, squeeze=False).ravel()
        entries: dict[str, Any] = {}
        for plot, (title, part) in zip(plots, shown, strict=False):
            paint(plot, part)
            plot.set_title(str(title))
            entries |= dict(zip(*reversed(plot.get_legend_handles_labels()), strict=True))
            if (own := plot.get_legend()) is not None:
                own.remove()
        for plot in plots[len(shown) :]:
            plot.remove()
        if len(entries) > 1:
            across = min(6, len(entries))
            figure.legend(entries.values(), entries, title=legend, loc="outside lower center", ncols=across)
        yield figure


def _styles(series: pd.Series) -> tuple[dict[str, str], dict[str, str]]:
    names = list(dict.fromkeys(series))
    return dict(zip(names, cycle(COLOURS))), dict(zip(names, cycle(MARKERS)))


def _series(frame: pd.DataFrame, axis: str | None) -> pd.DataFrame:
    return frame.assign(series=[spell(value) for value in frame[axis].tolist()] if axis else "all")


def _painter(
    frame: pd.DataFrame, x: str, y: str, y_label: str | None
) -> Callable[[Axes, pd.DataFrame], None]:
    """Lines over a numeric axis, and points over a named one."""
    colours, markers = _styles(frame["series"])

    def paint(plot: Axes, part: pd.DataFrame) -> None:
        if frame[x].dtype.kind in "if":
            # Seaborn's lineplot draws the same, in ten times the time.
            spread = part.groupby(["series", x])[y].agg(["mean", "min", "max"])
            for name in dict.fromkeys(part.dropna(subset=[x])["series"]):
                line, colour = spread.loc[name], colours[name]
                dots: dict[str, Any] = {"marker": markers[name], "markersize": 5, "markeredgecolor": "white"}
                plot.plot(line["mean"], color=colour, label=name, markeredgewidth=0.75, **dots)
                plot.fill_between(line.index, line["min"], line["max"], color=colour, alpha=0.2)
            values = sorted(frame[x].dropna().unique())
            if len(values) <= 6:
                plot.set_xticks(values, [spell(float(value)) for value in values])
            elif frame[x].dtype.kind == "i":
                plot.xaxis.set_major_locator(MaxNLocator(integer=True))
        else:
            order = [name for name in colours if name in set(part["series"])]
            shapes, dodge = [markers[name] for name in order], 0.4 if len(order) > 1 else False
            named = part.assign(**{x: part[x].fillna("none")})
            points: dict[str, Any] = {"markers": shapes, "linestyle": "none", "dodge": dodge}
            hues: dict[str, Any] = {"hue": "series", "hue_order": order, "palette": colours}
            sns.pointplot(named, x=x, y=y, errorbar=("pi", 100), linewidth=1.2, ax=plot, **hues, **points)
        plot.set(xlabel=_AXIS_LABELS.get(x, label(x)), ylabel=y_label)

    return paint


def _measure(study: StudyResults, axes: Sequence[str], y: str, y_label: str) -> Figures:
    x, lines, rest = axes[0], axes[1] if len(axes) > 1 else None, axes[2:]
    frame = _series(study.robust.dropna(subset=[y]), lines)
    for figure in _panels(frame, rest, _painter(frame, x, y, y_label), lines and label(lines)):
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
    for figure in _panels(
        frame, study.axes[1:], _painter(frame, study.axes[0], "value", "Weighted cost"), None
    ):
        yield figure, f"total cost and its two stages, weighted by ρ so that they add up. {_SPREAD}"


def _tradeoff(study: StudyResults) -> Figures:
    along, lines = study.axes[0], study.axes[1] if len(study.axes) > 1 else None
    frame = _series(study.robust.dropna(subset=["objective"]), lines)
    colours, markers = _styles(frame["series"])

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

    for figure in _panels(frame, study.axes[2:], paint, lines and label(lines)):
        yield figure, f"cost against patients not seen, as {label(along)} (in the rings) grows. {_SPREAD}"


def _comparison(study: StudyResults) -> Figures:
    compared = study.comparison.dropna(subset=["delta_etc", "delta_wtc"])
    names = {"delta_etc": "ΔETC (expected cost)", "delta_wtc": "ΔWTC (worst-case cost)"}
    frame = pd.concat(
        [compared.assign(series=names[c], value=100 * compared[c]) for c in names], ignore_index=True
    )
    paint = _painter(frame, study.axes[0], "value", "Cost of 2SP roster over 2RO roster (%)")
    for figure in _panels(frame, study.axes[1:], paint, None):
        yield figure, f"above zero the robust roster is cheaper, below it the stochastic one. {_SPREAD}"


def _time(study: StudyResults) -> Figures:
    axes = [axis for axis in study.axes if axis != "method"] or ["method"]
    lines = "method" if "method" in study.axes else axes.pop(0) if len(axes) > 1 else None
    x, rest = (axes[-1], axes[:-1]) if lines == "method" else (axes[-1], [])
    frame = _series(study.robust, lines)
    draw_lines = _painter(frame, x, "seconds", "Solve time (s)")

    def paint(plot: Axes, part: pd.DataFrame) -> None:
        draw_lines(plot, part)
        for limit in part.loc[part["status"] == "time_limit", "time_limit"].unique():
            plot.axhline(limit, color="grey", linestyle=":", label="time limit")
        if frame["seconds"].max() > 50 * frame["seconds"].min():
            plot.set(yscale="log", ylim=(frame["seconds"].min() / 2, frame["seconds"].max() * 2))
            _plain_ticks(plot.yaxis)

    for figure in _panels(frame, rest, paint, lines and label(lines)):
        yield figure, "solve time. Means, with the range over the cells behind each point."


def _convergence(study: StudyResults) -> Figures:
    """For each method, the same cell: the one whose methods took the most outer iterations."""
    others = [*(axis for axis in study.axes if axis != "method"), "replicate"]
    solved = study.robust.dropna(subset=["objective"])
    if solved.empty:
        return
    solved = solved.assign(case=_describe(solved, others))
    case = solved.groupby("case", sort=False)["outer_iterations"].sum().idxmax()
    steps = study.iterations[study.iterations["loop"] == "outer"]
    frame = solved.loc[solved["case"] == case, ["cell", "method"]].merge(steps, on="cell")

    def paint(plot: Axes, part: pd.DataFrame) -> None:
        for index, bound in enumerate(("upper_bound", "lower_bound")):
            style: dict[str, Any] = {"color": COLOURS[index], "marker": MARKERS[index], "ms": 6 - 2 * index}
            plot.plot(part["outer"], part[bound], label=label(bound), **style)
        plot.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        plot.set(xlabel=f"Outer iteration ({part['seconds'].max():.2g} s in all)", ylabel="Total cost")

    for figure in _panels(frame, ["method"], paint, None):
        yield figure, f"the proven bounds after each outer iteration, for {case}."


def _plain_ticks(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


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
}
