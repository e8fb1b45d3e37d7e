"""What each of a plan's files holds, by its usual name."""

from teleassign.planner.outputs import calendars, exports, saved
from teleassign.planner.outputs.page import plan_page, replan_page
from teleassign.planner.planning.result import Plan, Replan


def pages(made: Plan | Replan, with_plan_page: bool) -> dict[str, bytes]:
    """A changed plan has a plan.html and a plan.xlsx only `with_plan_page`. They then show the day as it stands."""
    from teleassign.planner.outputs import workbook

    if isinstance(made, Plan):
        return {"plan.html": plan_page(made).encode(), "plan.xlsx": workbook.of_plan(made)}
    book = workbook.of_replan(made)
    files = {"replan.html": replan_page(made).encode(), "replan.xlsx": book}
    if with_plan_page:
        files["plan.html"] = replan_page(made, saved.first_plan(made)).encode()
        files["plan.xlsx"] = book
    return files


def exported(made: Plan | Replan) -> dict[str, bytes]:
    """The files for other programs. Unlike the pages and the saved plan, they hold no warnings."""
    state = made._state
    if state is None:
        return {}
    files = {"appointments.csv": exports.appointments_csv(state)}
    if isinstance(made, Replan):
        files["changes.csv"] = exports.changes_csv(made.changes, state)
    return files | {f"calendars/{name}": content for name, content in calendars.calendars(state).items()}
