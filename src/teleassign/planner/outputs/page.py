"""plan.html and replan.html."""

from typing import Any

from teleassign.pages.html import render
from teleassign.planner.outputs import lists, saved, wording
from teleassign.planner.outputs.basis import basis
from teleassign.planner.outputs.changes import history_rows, replan_summary, replan_title
from teleassign.planner.outputs.timeline import timeline
from teleassign.planner.planning.result import Plan, Replan
from teleassign.planner.planning.state import PlanState


def plan_page(plan: Plan) -> str:
    # Matplotlib takes a second to import, which `replan` need not wait for.
    from teleassign.planner.outputs.trade_off import trade_off_chart

    table, state = plan.timetable, plan._state
    values: dict[str, Any] = {"trade_off_chart": None, "date": plan.basis.clock.date}
    if table and state:
        values |= _of_the_day(state) | {"shared_times": lists.shared_times(state, table.visits)}
        if table.trade_off:
            values["trade_off_chart"] = trade_off_chart(table)
    return render(__package__, "plan.html", plan=plan, basis=basis(plan), words=wording, **values)


def replan_page(replan: Replan, first: Plan | None = None) -> str:
    """The day as it stands. Below it come the figures of the plan as it was `first` made, if they are given."""
    state = saved.state_of(replan)
    return render(
        __package__,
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
