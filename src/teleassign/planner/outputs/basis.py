"""What a plan rests on, in plain words."""

from teleassign.planner.outputs.wording import is_by_day
from teleassign.planner.planning.result import Plan
from teleassign.text import count

_QUEUE = (
    "Patients come on time or not at all, and are never called early. A doctor starts a consultation if its usual "
    "length fits within their overtime limit, and then finishes it. Lateness is left out, and the history is taken as "
    "typical."
)


def basis(plan: Plan) -> list[str]:
    facts, settings = plan.basis, plan.result.settings
    return [
        f"{count(facts.patients, 'patient')}, {count(facts.doctors, 'doctor')} to choose from "
        f"(at most {settings.max_doctors} on the roster), and a block of {settings.block_minutes:g} minutes.",
        durations_read(plan),
        *facts.left_out,
        no_shows_read(plan),
        _requirement(plan),
        *facts.assumed,
        *([_QUEUE] if plan.appointments else []),
    ]


def durations_read(plan: Plan) -> str:
    facts = plan.basis
    rows = f"{facts.history_rows_used:,} of the history's {facts.history_rows:,} rows"
    source = (
        f"Attendance is counted in {rows}, and durations are drawn around the length that you gave."
        if facts.durations_given
        else f"Durations are drawn{' by category' if facts.by_category else ''} from {rows}."
    )
    return (
        f"{source} The typical one is {facts.history_median_minutes:.1f} minutes, and a booked patient takes "
        f"{facts.mean_minutes:.1f} on average."
    )


def no_shows_read(plan: Plan) -> str:
    return (
        f"On average {plan.basis.no_show_rate:.1%} of patients do not come, from {plan.basis.no_show_source}."
    )


def _requirement(plan: Plan) -> str:
    facts, settings = plan.basis, plan.result.settings
    days = f"{count(facts.scenarios, 'simulated day')} (seed {settings.seed})"
    part = "each" if settings.costing == "paper" else f"at least {100 * settings.service_level:g}%"
    tested = f" The plan was then tested on {facts.test_scenarios:,} others." * bool(plan.timetable)
    if is_by_day(plan):
        level = f", of which {part} had to be clean, at the lower end of the interval" * bool(
            settings.service_level
        )
        return f"Schedules were compared on {days}{level}.{tested}"
    if not plan.trials:
        return f"A roster had to fit {part} of {days}."
    has_no_rule = settings.costing == "full" and not settings.service_level
    chosen = f"was chosen on {days}" if has_no_rule else f"fits {part} of {days}"
    return f"In the model without times, the roster {chosen}.{tested}"
