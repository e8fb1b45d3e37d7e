"""Draws the chart of waiting against idling and overtime."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from teleassign.pages.style import COLOURS, MARKERS, export, figure_style
from teleassign.planner.outputs import wording
from teleassign.planner.planning.result import Outcome, Timetable

# These are a label's width and height, as shares of its plot's.
_LABEL_SIZE = (0.14, 0.08)
_DOTS_PER_INCH = 200


def trade_off_chart(timetable: Timetable) -> bytes:
    """Return the chart as a PNG."""
    with figure_style():
        figure = Figure((7.6, 3.1), layout="constrained")
        idle_plot, overtime_plot = figure.subplots(1, 2)
        _plot_against_waiting(idle_plot, timetable, "idle", "Idle minutes")
        _plot_against_waiting(overtime_plot, timetable, "overtime", "Overtime minutes")
        figure.legend(*idle_plot.get_legend_handles_labels(), loc="outside lower center", ncols=5)
        return export(figure, "png", _DOTS_PER_INCH)


def _plot_against_waiting(plot: Axes, timetable: Timetable, measure: str, title: str) -> None:
    """Plot the trade-off curve, this schedule and the usual rules. `measure` names a field of their outcomes."""

    def point_of(outcome: Outcome) -> tuple[float, float]:
        return outcome.waiting.mean, getattr(outcome, measure).mean

    curve = [(point.waiting, getattr(point, measure)) for point in timetable.trade_off]
    plot.plot(*zip(*curve, strict=True), "o-", color=COLOURS[0], ms=4, label="By cost of waiting")
    plot.plot(*point_of(timetable.outcome), "o", ms=11, mfc="none", mec="black", label=wording.THIS_SCHEDULE)
    # The schedule that ignores the bookings is an alternative too, but none of the usual rules.
    rules = [alternative for alternative in timetable.alternatives if alternative.rule != "free"]
    for index, alternative in enumerate(rules, 1):
        label = wording.RULES[alternative.rule]
        plot.plot(*point_of(alternative.outcome), MARKERS[index], color=COLOURS[index], ms=5, label=label)
    plot.margins(0.12)
    plot.set(xlabel="Average wait, minutes", ylabel=f"{title}, all doctors")
    plot.set(xlim=(0, max(1, plot.get_xlim()[1])), ylim=(0, max(1, plot.get_ylim()[1])))
    _label_curve(plot, curve, [point.waiting_cost for point in timetable.trade_off])


def _label_curve(plot: Axes, curve: list[tuple[float, float]], waiting_costs: list[float]) -> None:
    """Label each point with its cost of waiting, the two ends first. A label that would touch another is left out."""
    plot_size = np.array([plot.get_xlim()[1], plot.get_ylim()[1]])
    taken_positions: list[np.ndarray] = []
    last = len(curve) - 1
    for index in (last, *range(last)):
        position = curve[index] / plot_size
        if all((abs(position - taken) > _LABEL_SIZE).any() for taken in taken_positions):
            taken_positions.append(position)
            label = f"{waiting_costs[index]:g}"
            plot.annotate(label, curve[index], (7, 3), textcoords="offset points", color=COLOURS[0])
