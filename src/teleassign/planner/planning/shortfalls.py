"""Warns of what a finished plan does not achieve."""

from teleassign.errors import warn
from teleassign.planner.planning.result import Plan, Timetable
from teleassign.planner.planning.roster_cost import ScheduledRoster
from teleassign.planner.scheduling.triage import TOLERATED_TURNED_AWAY
from teleassign.spelling import named
from teleassign.text import count, names, short_list

# A roster is clearly cheaper if its whole interval saves this share of the cost.
_CLEAR_SAVING = 0.02


def warn_of_shortfalls(plan: Plan, chosen: ScheduledRoster) -> None:
    assert plan.timetable is not None
    _warn_of_unserved_patients(plan.timetable, chosen)
    # The model has no times, so the timed day of its roster can be worse than it promises.
    if plan.result.settings.costing != "day" and plan.result.roster:
        clean_share = plan.timetable.outcome.clean_share.mean
        _warn_of_missed_level(plan, clean_share)
        _warn_of_cheaper_roster(plan, clean_share)


def _warn_of_unserved_patients(timetable: Timetable, chosen: ScheduledRoster) -> None:
    block = chosen.block
    schedule = chosen.normal.schedule
    # A patient who never shows was set aside when the table was read, with a warning of its own.
    unplaced = [patient for patient in schedule.unplaced if block.may_show[patient]]
    no_doctor = block.patient_ids(patient for patient in unplaced if not block.bookable[patient].any())
    gave_way = block.patient_ids(patient for patient in unplaced if patient in schedule.gave_way)
    explained = {*no_doctor, *gave_way}
    no_time = [patient for patient in block.patient_ids(unplaced) if patient not in explained]
    at_risk = [
        patient
        for patient, visit in timetable.visits.items()
        if visit.not_seen_chance > TOLERATED_TURNED_AWAY
    ]
    for patients, fault in (
        (no_doctor, "can be seen by nobody on this roster, and got no time"),
        (no_time, "got no time, since the doctors are full and would more likely than not turn them away"),
        (gave_way, "got no time, so that one with over twice the penalty can be seen"),
        (at_risk, f"would be turned away on over {TOLERATED_TURNED_AWAY:.0%} of days, because time runs out"),
    ):
        if patients:
            warn(
                f"{count(len(patients), 'patient')} {fault}: {short_list(patients)}. Rebook them, or add a doctor."
            )


def _warn_of_missed_level(plan: Plan, clean_share: float) -> None:
    level = plan.result.settings.service_level
    if clean_share < level:
        warn(
            f"With appointment times, only {clean_share:.1%} of days are free of overtime with everyone seen, "
            f"below the service level of {100 * level:g}%. That level holds in the model without times. "
            f"Use {named('costing', 'day')} to keep it."
        )


def _warn_of_cheaper_roster(plan: Plan, clean_share: float) -> None:
    chosen, *rivals = plan.rosters
    min_clean_share = min(plan.result.settings.service_level, clean_share)
    cheaper = [
        rival
        for rival in rivals
        if rival.extra_cost.high < -_CLEAR_SAVING * chosen.cost.mean
        and rival.outcome.clean_share.mean >= min_clean_share
    ]
    if cheaper and not plan.basis.roster_given:
        best = min(cheaper, key=lambda rival: rival.cost.mean)
        warn(
            f"On the timed day, a roster of {count(len(best.roster), 'doctor')} ({names(best.roster)}) is cheaper: "
            f"{best.cost.mean:,.0f} against {chosen.cost.mean:,.0f}. "
            f"Use {named('costing', 'day')} to choose the roster by that day."
        )
