"""plan.html and replan.html."""

from typing import Any

from teleassign.outputs import lists, saved, wording
from teleassign.outputs.basis import basis
from teleassign.outputs.changes import history_rows, replan_summary, replan_title
from teleassign.outputs.timeline import timeline
from teleassign.pages.html import render
from teleassign.planning.result import Plan, Replan
from teleassign.planning.state import PlanState


def plan_page(plan: Plan) -> str:
    # Matplotlib takes a second to import, which `replan` need not wait for.
    from teleassign.outputs.trade_off import trade_off_chart

    table, state = plan.timetable, plan._state
    values: dict[str, Any] = {"trade_off_chart": None, "date": plan.basis.clock.date}
    if table and state:
        values |= _of_the_day(state) | {"shared_times": lists.shared_times(state, table.visits)}
        if table.trade_off:
            values["trade_off_chart"] = trade_off_chart(table)
    return render("plan.html", plan=plan, basis=basis(plan), words=wording, **values)


def replan_page(replan: Replan, first: Plan | None = None) -> str:
    """The day as it stands. Below it come the figures of the plan as it was `first` made, if they are given."""
    state = saved.state_of(replan)
    return render(
        "replan.html",
        replan=replan,
        title=replan_title(replan),
        summary=replan_summary(replan),
        history=history_rows(replan),
        lists=lists.by_doctor(state),
        plan=first,
        basis=first and basis(first),
        words=wording,
        **_of_the_day(state),
    )


def _of_the_day(state: PlanState) -> dict[str, Any]:
    return {
        "date": state.clock.date,
        "timeline": timeline(state),
        "needs": lists.needs(state),
        "who_may_see": lists.who_may_see(state),
    }
