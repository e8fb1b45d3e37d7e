"""The chart of waiting against idling and overtime."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from teleassign.pages.style import COLOURS, MARKERS, export, figure_style
from teleassign.planner.outputs import wording
from teleassign.planner.planning.result import Timetable

# A label's width and height, as shares of its plot.
_LABEL_SIZE = (0.14, 0.08)


def trade_off_chart(table: Timetable) -> bytes:
    with figure_style():
        figure = Figure((7.6, 3.1), layout="constrained")
        plots = figure.subplots(1, 2)
        for plot, name, title in zip(
            plots, ("idle", "overtime"), ("Idle minutes", "Overtime minutes"), strict=True
        ):
            points = [(point.waiting, getattr(point, name)) for point in table.trade_off]
            plot.plot(*zip(*points, strict=True), "o-", color=COLOURS[0], ms=4, label="By cost of waiting")
            own = table.outcome.waiting.mean, getattr(table.outcome, name).mean
            plot.plot(*own, "o", ms=11, mfc="none", mec="black", label=wording.THIS_SCHEDULE)
            rules = [other for other in table.alternatives if other.rule != "free"]
            for index, other in enumerate(rules, 1):
                point = other.outcome.waiting.mean, getattr(other.outcome, name).mean
                plot.plot(*point, MARKERS[index], color=COLOURS[index], ms=5, label=wording.RULES[other.rule])
            plot.margins(0.12)
            plot.set(xlabel="Average wait, minutes", ylabel=f"{title}, all doctors")
            plot.set(xlim=(0, max(1, plot.get_xlim()[1])), ylim=(0, max(1, plot.get_ylim()[1])))
            _label(plot, points, [point.waiting_cost for point in table.trade_off])
        figure.legend(*plots[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
        return export(figure, "png", 200)


def _label(plot: Axes, points: list[tuple[float, float]], costs: list[float]) -> None:
    """The two ends come first. A label that would touch another is left out."""
    labelled, size = list[np.ndarray](), np.array([plot.get_xlim()[1], plot.get_ylim()[1]])
    for at in (len(points) - 1, *range(len(points) - 1)):
        place = points[at] / size
        if all((abs(place - other) > _LABEL_SIZE).any() for other in labelled):
            labelled.append(place)
            plot.annotate(f"{costs[at]:g}", points[at], (7, 3), textcoords="offset points", color=COLOURS[0])
