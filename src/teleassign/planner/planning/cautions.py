"""Warns of what a finished plan does not achieve."""

from teleassign.errors import warn
from teleassign.planner.planning.pricing import PricedRoster
from teleassign.planner.planning.result import Plan, Timetable
from teleassign.planner.scheduling.triage import TOO_OFTEN
from teleassign.spelling import named
from teleassign.text import count, names, some

# A roster is clearly cheaper if its whole interval saves this share of the cost.
_CLEARLY = 0.02


def warn_of_shortfalls(plan: Plan, chosen: PricedRoster) -> None:
    assert plan.timetable is not None
    _warn_of_patients(plan, plan.timetable, chosen)
    if plan.result.settings.costing != "day" and plan.result.roster:
        _warn_of_the_timed_day(plan, plan.timetable)


def _warn_of_patients(plan: Plan, table: Timetable, chosen: PricedRoster) -> None:
    block = chosen.block
    untimed = [one for one in range(len(block.patients)) if one not in chosen.normal.schedule.doctor_of]
    # A patient who never comes was set aside when the table was read, with a warning of its own.
    untimed = [one for one in untimed if block.no_show[one] < 1]
    stranded = [block.patients[one] for one in untimed if not block.bookable[one].any()]
    gave_way = [block.patients[one] for one in untimed if one in chosen.normal.schedule.gave_way]
    hopeless = [block.patients[one] for one in untimed if block.patients[one] not in {*stranded, *gave_way}]
    late = [patient for patient, visit in table.visits.items() if visit.not_seen_chance > TOO_OFTEN]
    for patients, fault in (
        (stranded, "can be seen by nobody on this roster, and got no time"),
        (hopeless, "got no time, since the doctors are full and would more likely than not turn them away"),
        (gave_way, "got no time, so that one with over twice the penalty can be seen"),
        (late, f"would be turned away on over {TOO_OFTEN:.0%} of days, because time runs out"),
    ):
        if patients:
            warn(
                f"{count(len(patients), 'patient')} {fault}: {some(patients)}. Rebook them, or add a doctor."
            )


def _warn_of_the_timed_day(plan: Plan, table: Timetable) -> None:
    """The model that chose the roster has no times, so the timed day can be worse than it promises."""
    level, clean, day = plan.result.settings.service_level, table.outcome.clean_share, named("costing", "day")
    if clean.mean < level:
        warn(
            f"With appointment times, only {clean.mean:.1%} of days are free of overtime with everyone seen, below the "
            f"service level of {100 * level:g}%. That level holds in the model without times. Use {day} to keep it."
        )
    own, *others = plan.rosters
    cheaper = [
        one
        for one in others
        if one.extra_cost.high < -_CLEARLY * own.cost.mean
        and one.outcome.clean_share.mean >= min(level, clean.mean)
    ]
    if cheaper and not plan.basis.roster_given:
        best = min(cheaper, key=lambda one: one.cost.mean)
        warn(
            f"On the timed day, a roster of {count(len(best.roster), 'doctor')} ({names(best.roster)}) is cheaper: "
            f"{best.cost.mean:,.0f} against {own.cost.mean:,.0f}. Use {day} to choose the roster by that day."
        )
