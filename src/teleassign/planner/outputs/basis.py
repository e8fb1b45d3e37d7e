"""Describes in plain words the data and the assumptions that a plan rests on."""

from teleassign.planner.outputs.overview import is_day_costing
from teleassign.planner.planning.result import Plan
from teleassign.text import count

_SIMULATION_RULES = (
    "Patients come on time or not at all, and are never called early. A doctor starts a consultation if its usual "
    "length fits within their overtime limit, and then finishes it. Lateness is left out, and the history is taken as "
    "typical."
)


def basis_summary(plan: Plan) -> list[str]:
    """Return the sentences of the page's section "What this rests on"."""
    basis = plan.basis
    settings = plan.result.settings
    lines = [
        f"{count(basis.patients, 'patient')}, {count(basis.doctors, 'doctor')} to choose from "
        f"(at most {settings.max_doctors} on the roster), and a block of {settings.block_minutes:g} minutes.",
        durations_in_words(plan),
        *basis.left_out,
        no_shows_in_words(plan),
        _selection_rule(plan),
        *basis.assumed,
    ]
    if plan.appointments:
        lines.append(_SIMULATION_RULES)
    return lines


def durations_in_words(plan: Plan) -> str:
    """Say which rows the durations come from, and how long they are."""
    basis = plan.basis
    rows = f"{basis.history_rows_used:,} of the history's {basis.history_rows:,} rows"
    if basis.durations_given:
        source = f"Attendance is counted in {rows}, and durations are drawn around the length that you gave."
    elif basis.by_category:
        source = f"Durations are drawn by category from {rows}."
    else:
        source = f"Durations are drawn from {rows}."
    return (
        f"{source} The typical one is {basis.history_median_minutes:.1f} minutes, and a booked patient takes "
        f"{basis.mean_minutes:.1f} on average."
    )


def no_shows_in_words(plan: Plan) -> str:
    """Say what the no-show rate is, and where it comes from."""
    return (
        f"On average {plan.basis.no_show_rate:.1%} of patients do not come, from {plan.basis.no_show_source}."
    )


def _selection_rule(plan: Plan) -> str:
    """Say on how many simulated days the roster was chosen, and what it had to achieve on them."""
    settings = plan.result.settings
    days = f"{count(plan.basis.scenarios, 'simulated day')} (seed {settings.seed})"
    share = "each" if settings.costing == "paper" else f"at least {100 * settings.service_level:g}%"
    if is_day_costing(plan):
        if settings.service_level:
            days += f", of which {share} had to be clean, at the lower end of the interval"
        rule = f"Schedules were compared on {days}."
    elif not plan.trials:
        # Without trials, the model has found no roster.
        if settings.costing == "full" and not settings.service_level:
            return f"A roster was sought on {days}."
        return f"A roster had to fit {share} of {days}."
    elif settings.costing == "full" and not settings.service_level:
        rule = f"In the model without times, the roster was chosen on {days}."
    else:
        rule = f"In the model without times, the roster fits {share} of {days}."
    if plan.timetable:
        rule += f" The plan was then tested on {plan.basis.test_scenarios:,} others."
    return rule
