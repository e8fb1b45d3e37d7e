"""Makes the contents of a plan's files, keyed by their default names."""

from teleassign.planner.outputs import calendars, exports, saved
from teleassign.planner.outputs.page import plan_page, replan_page
from teleassign.planner.planning.result import Plan, Replan


def page_names(plan: Plan | Replan, with_plan_page: bool) -> list[str]:
    """Return the names of the files that `pages` makes, without making them."""
    if isinstance(plan, Plan):
        return ["plan.html", "plan.xlsx"]
    names = ["replan.html", "replan.xlsx"]
    if with_plan_page:
        names += ["plan.html", "plan.xlsx"]
    return names


def pages(plan: Plan | Replan, with_plan_page: bool) -> dict[str, bytes]:
    """Return the pages and the workbooks.

    A changed plan has replan.html and replan.xlsx. `with_plan_page` adds a plan.html and a plan.xlsx that show the day
    as it stands, for a folder in which the first plan's would be out of date.
    """
    from teleassign.planner.outputs import workbook

    if isinstance(plan, Plan):
        return {"plan.html": plan_page(plan).encode(), "plan.xlsx": workbook.plan_workbook(plan)}
    workbook_bytes = workbook.replan_workbook(plan)
    files = {"replan.html": replan_page(plan).encode(), "replan.xlsx": workbook_bytes}
    if with_plan_page:
        files["plan.html"] = replan_page(plan, saved.first_plan(plan)).encode()
        files["plan.xlsx"] = workbook_bytes
    return files


def exported_files(plan: Plan | Replan) -> dict[str, bytes]:
    """Return the files for other programs. Unlike the pages and the saved plan, they hold no warnings."""
    state = plan._state
    if state is None:
        return {}
    files = {"appointments.csv": exports.appointments_csv(state)}
    if isinstance(plan, Replan):
        files["changes.csv"] = exports.changes_csv(plan.changes, state)
    return files | {f"calendars/{name}": content for name, content in calendars.calendars(state).items()}
