"""Renders plan.html and replan.html from their templates."""

from typing import Any

from teleassign.pages.html import render
from teleassign.planner.outputs import lists, overview, saved, selection, wording
from teleassign.planner.outputs.basis import basis_summary
from teleassign.planner.outputs.changes import history_rows, replan_summary, replan_title
from teleassign.planner.outputs.timeline import timeline
from teleassign.planner.planning.result import Plan, Replan
from teleassign.planner.planning.state import PlanState

# The templates call these modules' functions.
_MODULES = {"words": wording, "overview": overview, "selection": selection}


def plan_page(plan: Plan) -> str:
    # Matplotlib takes a second to import, which `replan` need not wait for.
    from teleassign.planner.outputs.trade_off import trade_off_chart

    timetable = plan.timetable
    state = plan._state
    values: dict[str, Any] = {"trade_off_chart": None, "date": plan.basis.clock.date}
    if timetable and state:
        values |= _schedule_values(state)
        values["shared_times"] = lists.shared_times(state, timetable.visits)
        if timetable.trade_off:
            values["trade_off_chart"] = trade_off_chart(timetable)
    return render(__package__, "plan.html", plan=plan, basis=basis_summary(plan), **_MODULES, **values)


def replan_page(replan: Replan, first: Plan | None = None) -> str:
    """Render the day as it stands, followed by the figures of the plan as it was `first` made, if that is given."""
    state = saved.state_of(replan)
    return render(
        __package__,
        "replan.html",
        replan=replan,
        title=replan_title(replan),
        summary=replan_summary(replan),
        history=history_rows(replan),
        lists=lists.appointments_by_doctor(state),
        # plan_comparisons.html, which both pages include, knows the plan by this name.
        plan=first,
        basis=basis_summary(first) if first else None,
        **_MODULES,
        **_schedule_values(state),
    )


def _schedule_values(state: PlanState) -> dict[str, Any]:
    """Return the template values that both pages need to show a schedule."""
    return {
        "date": state.clock.date,
        "timeline": timeline(state),
        "notes": lists.specialty_and_category(state),
        "who_may_see": lists.who_may_see(state),
    }
