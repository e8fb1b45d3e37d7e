"""plan.html."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from teleassign.pages.html import render
from teleassign.pages.style import COLOURS, MARKERS, export, figure_style
from teleassign.planning import wording
from teleassign.planning.result import Plan


def page(plan: Plan) -> str:
    return render("plan.html", plan=plan, words=wording, chart=_chart(plan) if plan.protection else None)


def _chart(plan: Plan) -> bytes:
    with figure_style():
        figure = Figure((7.6, 2.9), layout="constrained")
        plots = figure.subplots(1, 3)
        for index, (model, name) in enumerate(wording.MODELS.items()):
            rows = [row for row in plan.protection if row.model == model]
            curves = (
                [len(row.roster) for row in rows],
                [row.cost for row in rows],
                [row.unserved for row in rows],
            )
            for plot, values in zip(plots, curves, strict=True):
                if rows:
                    line = MARKERS[index] + ("-", "--")[index]
                    size = 7 - 3 * index
                    plot.plot(
                        [row.gamma for row in rows], values, line, color=COLOURS[index], ms=size, label=name
                    )
        for plot, title in zip(
            plots, ("Doctors on the roster", "Planning cost", "Patients not seen"), strict=True
        ):
            plot.axvline(plan.result.settings.gamma, color="grey", linestyle=":", label="This plan")
            plot.set(
                xlabel="Doctors called away (Γ)", ylabel=title, ylim=(0, max(1, 1.05 * plot.get_ylim()[1]))
            )
            plot.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        plots[0].yaxis.set_major_locator(MaxNLocator(integer=True))
        figure.legend(*plots[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        return export(figure, "png", 200)
