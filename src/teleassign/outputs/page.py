"""plan.html."""

from matplotlib.figure import Figure

from teleassign.outputs import wording
from teleassign.outputs.timeline import timeline
from teleassign.pages.html import render
from teleassign.pages.style import COLOURS, MARKERS, export, figure_style
from teleassign.planning.result import Plan, Timetable


def page(plan: Plan) -> str:
    table = plan.timetable
    chart = _trade_off_chart(table) if table and table.trade_off else None
    bars = table and timeline(plan, table)
    return render("plan.html", plan=plan, words=wording, timeline=bars, trade_off_chart=chart)


def _trade_off_chart(table: Timetable) -> bytes:
    with figure_style():
        figure = Figure((7.6, 3.1), layout="constrained")
        plots = figure.subplots(1, 2)
        for plot, name, title in zip(
            plots, ("idle", "overtime"), ("Idle minutes", "Overtime minutes"), strict=True
        ):
            points = [(one.waiting, getattr(one, name)) for one in table.trade_off]
            plot.plot(*zip(*points, strict=True), "o-", color=COLOURS[0], ms=4, label="By cost of waiting")
            costs: dict[tuple[float, float], list[str]] = {}
            for point, one in zip(points, table.trade_off, strict=True):
                costs.setdefault(point, []).append(f"{one.waiting_cost:g}")
            top = max(height for _, height in points)
            for point, labels in costs.items():
                # The rules lie above the curve, so the labels go below it where there is room.
                offset, side = ((-6, -10), "right") if point[1] > top / 6 else ((3, 6), "left")
                text = ", ".join(labels)
                plot.annotate(text, point, offset, textcoords="offset points", ha=side, color=COLOURS[0])
            own = table.outcome.waiting.mean, getattr(table.outcome, name).mean
            plot.plot(*own, "o", ms=11, mfc="none", mec="black", label=wording.THIS_SCHEDULE)
            for index, other in enumerate((one for one in table.alternatives if one.rule != "free"), 1):
                point = other.outcome.waiting.mean, getattr(other.outcome, name).mean
                plot.plot(*point, MARKERS[index], color=COLOURS[index], ms=5, label=wording.RULES[other.rule])
            plot.margins(0.12)
            plot.set(xlabel="Average wait, minutes", ylabel=f"{title}, all doctors")
            plot.set(xlim=(0, max(1, plot.get_xlim()[1])), ylim=(0, max(1, plot.get_ylim()[1])))
        figure.legend(*plots[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
        return export(figure, "png", 200)
