"""Describes a plan in plain words, for the page, the workbook and the terminal."""

import math
from collections.abc import Sequence
from pathlib import Path

from teleassign.planner.planning.history import Change
from teleassign.planner.planning.result import (
    CallIn,
    ComparedRoster,
    Fallback,
    Outcome,
    Plan,
    Protection,
    Timetable,
)
from teleassign.planner.scheduling.triage import TOLERATED_TURNED_AWAY
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.spelling import named

# The templates know this module as `words`, and use these two through it.
from teleassign.text import count, names

# These are the words for a trial's `policy` and `day`, and for a protection's `model`.
POLICIES = {
    "foresight": "Knowing every duration",
    "booking_list": "Each patient with their booked doctor",
    "first_free": "Next patient to the first free doctor",
}
DAYS = {"normal": "Normal day", "worst": "The model's worst absence"}
MODELS = {"robust": "Best roster for this number", "stochastic": "Roster that is best on average (2SP)"}
TO_REBOOK = "nobody (rebook)"
WAITING_ROOM = "Waiting room"
THIS_SCHEDULE = "This schedule"
# These are the words for an alternative's `rule`. The last two are ways of dispatching.
RULES = {
    "free": "Free of the bookings",
    "mean_slots": "Slots of mean length",
    "best_equal_slots": "Best equal slots",
    "bailey_welch": "Bailey–Welch",
    "own": "A list for each doctor",
    "pooled": "One waiting room",
}
_PATIENTS_NAMED = 6
# These are the words for the parts of an outcome's `costs`.
_PAID = {"wages": "wages", "consultations": "consultations", "overtime": "overtime"}
_NOTIONAL = {"not_seen": "patients not seen", "waiting": "patients' waiting", "idling": "doctors' idling"}


def minutes(mean: float) -> str:
    return count(round(mean), "minute")


def money(amount: float) -> str:
    """Round an amount to an integer, or to two digits if it is under 10."""
    return f"{amount:,.0f}" if abs(amount) >= 10 else f"{round(amount, 6):.2g}"


def share(chance: float) -> str:
    """Return a percentage that is rounded down, so that it never promises too much."""
    return f"{math.floor(100 * chance + 1e-9)}%"


def place(clock: WallClock, doctor: str | None, minute: float | None) -> str:
    """Return a place in words, as in "Dr A, 09:30". No doctor means the waiting room, and no minute, to rebook."""
    if minute is None:
        return TO_REBOOK
    return f"{doctor or WAITING_ROOM.lower()}, {clock.label(minute)}"


def old_place(clock: WallClock, change: Change) -> str:
    return "new" if change.old_minute is None else place(clock, change.old_doctor, change.old_minute)


def gives_way_note(change: Change) -> str:
    """Say why a patient loses a place although their doctor is present. The text is empty for any other change."""
    if not change.gives_way_to:
        return ""
    return f" (gives way to {change.gives_way_to}, whose penalty is over twice as high)"


def change_in_words(clock: WallClock, change: Change) -> str:
    origin = "new," if change.old_minute is None else f"from {old_place(clock, change)} to"
    return f"{change.patient}: {origin} {place(clock, change.doctor, change.minute)}{gives_way_note(change)}"


def call_in_advice(clock: WallClock, call_in: CallIn) -> str:
    pay = f"for wages of {money(call_in.wages)}" if call_in.wages else "for no more wages"
    patients = call_in.patients
    who = names(patients) if len(patients) <= _PATIENTS_NAMED else count(len(patients), "patient")
    extra_cost = call_in.extra_cost
    effect = f"saves {money(-extra_cost)}" if extra_cost < 0 else f"costs {money(extra_cost)} more"
    return (
        f"Calling in {call_in.doctor} would give {who} a time, from "
        f"{clock.label(call_in.minute)} on, {pay}. Counting the penalties, that {effect}. "
        f"Use replan with {named('call_in', call_in.doctor)}."
    )


def files_written(files: Sequence[Path]) -> str:
    """Say which files were written. The calendars are counted, not listed."""
    calendars = [path for path in files if path.suffix == ".ics"]
    listed = [str(path) for path in files if path not in calendars]
    if calendars:
        listed.append(f"{count(len(calendars), 'calendar')} in {calendars[0].parent}")
    return f"Wrote {names(listed)}."


def title(plan: Plan) -> str:
    shifts = plan.timetable.shifts.values() if plan.timetable else ()
    length = max([plan.result.settings.block_minutes, *(shift.end for shift in shifts)])
    clock = plan.timetable.clock if plan.timetable else plan.basis.clock
    if clock.start is None:
        return f"Plan for a {length:g}-minute block"
    date = f"{clock.date}, " if clock.date else ""
    return f"Plan for {date}{clock.label(0)} to {clock.label(length)}"


def summary(plan: Plan) -> list[str]:
    """Return the plan in a few sentences, with the headline first."""
    result = plan.result
    if result.infeasibility is not None:
        return [_infeasible_headline(plan), result.infeasibility.message, *_remedy(plan)]
    if result.objective is None:
        cure = f"Run it again with a longer {named('time_limit')}."
        return ["Time ran out before a roster was found.", cure]
    lines = [f"Roster {count(len(result.roster), 'doctor')}: {names(result.roster)}."]
    if not result.roster and result.normal_unserved:
        lines.append(
            f"The penalties are too low to pay for a doctor. Raise them, or set {named('service_level')}."
        )
    if plan.timetable and result.roster:
        outcome = plan.timetable.outcome
        lines.append(
            f"Expect to pay {money(outcome.paid.mean)}, with {outcome.unserved.mean:.1f} patients not "
            f"seen. {waits(outcome)}"
        )
        lines += findings(plan) + notional_costs(outcome)
    # If time ran out, the findings already end with this sentence.
    if result.status != "time_limit" or not result.roster:
        lines.append(optimality(plan))
    return lines + plan.basis.assumed


def findings(plan: Plan) -> list[str]:
    """Return the sentences that follow the headline figures of a plan with a timetable."""
    timetable = plan.timetable
    assert timetable is not None
    outcome = timetable.outcome
    lines = []
    if paid_parts := _cost_parts(outcome, _PAID):
        lines.append(f"The money goes on {names(paid_parts)}.")
    lines.append(
        f"With everyone at work, {share(outcome.clean_share.mean)} of days are clean: nobody works overtime, and "
        f"everyone who comes is seen. Overtime is {minutes(outcome.overtime.mean)} in all, on average."
    )
    if plan.could_come:
        lines.append(call_in_advice(timetable.clock, plan.could_come))
    lines += _cheaper_roster_passed_over(plan)
    lines += _worst_absence(timetable)
    lines += _cost_of_bookings(plan, timetable)
    lines += _other_dispatch(timetable)
    if plan.result.status == "time_limit":
        lines.append(optimality(plan))
    return lines


def notional_costs(outcome: Outcome) -> list[str]:
    """Return a line on the costs that nobody pays, if there are any."""
    parts = _cost_parts(outcome, _NOTIONAL)
    if not parts:
        return []
    total = f"With these, the day costs {money(outcome.cost.mean)}."
    return [f"The plan also counts notional costs: {names(parts)}. {total}"]


def rosters_shown(plan: Plan) -> list[tuple[str, ComparedRoster]]:
    """Return the labelled rosters to show: the best with one doctor fewer, the plan's, one more, and the best other."""
    # The alternatives come best first.
    chosen, *alternatives = plan.rosters
    chosen_doctors = set(chosen.roster)
    best = {"This plan": chosen}
    for alternative in alternatives:
        doctors = set(alternative.roster)
        if doctors < chosen_doctors and len(doctors) == len(chosen_doctors) - 1:
            best.setdefault("One fewer", alternative)
        elif doctors > chosen_doctors and len(doctors) == len(chosen_doctors) + 1:
            best.setdefault("One more", alternative)
        else:
            best.setdefault("Another choice", alternative)
    labels = ("One fewer", "This plan", "One more", "Another choice")
    return [(label, best[label]) for label in labels if label in best]


def optimality(plan: Plan) -> str:
    """Say what is known of how close the roster is to the best."""
    if plan.result.confidence_interval and is_day_costing(plan):
        return _estimated_cost(plan, plan.result.confidence_interval)
    return _proven_gap(plan)


def day_without(fallback: Fallback) -> str:
    """Return a sentence on the day from whose start the fallback's doctor is absent."""
    return (
        f"Without {fallback.doctor}: {fallback.unserved.mean:.1f} patients not seen, {minutes(fallback.overtime.mean)} "
        f"of overtime, an average wait of {minutes(fallback.waiting.mean)}, and a cost of {money(fallback.cost.mean)}."
    )


def alike_fallbacks(plan: Plan) -> list[list[Fallback]]:
    """Group the fallbacks that have the same changes, the same cost and the same doctor to call in."""
    groups: dict[object, list[Fallback]] = {}
    for fallback in plan.fallbacks:
        doctor_to_call = fallback.could_come.doctor if fallback.could_come else None
        key = (tuple(fallback.changes), money(fallback.cost.mean), doctor_to_call)
        groups.setdefault(key, []).append(fallback)
    return list(groups.values())


def protection_shown(plan: Plan) -> list[Protection]:
    """Return the robust roster for each Γ. Past the plan's Γ, the list ends where the price first falls.

    A lower price suggests that so many are absent that the model has given up on protection.
    """
    shown: list[Protection] = []
    for protection in plan.protection:
        if protection.model != "robust":
            continue
        is_past_plan = protection.gamma > plan.result.settings.gamma
        if shown and is_past_plan and protection.price < shown[-1].price:
            break
        shown.append(protection)
    return shown


def roster_difference(roster: Sequence[str], reference: Sequence[str] | None) -> str:
    """Describe a roster by how it differs from the `reference`, or in full if there is none."""
    if reference is None:
        return names(roster)
    added = [doctor for doctor in roster if doctor not in reference]
    dropped = [doctor for doctor in reference if doctor not in roster]
    differences = [
        f"{verb} {names(doctors)}" for verb, doctors in (("add", added), ("drop", dropped)) if doctors
    ]
    return "; ".join(differences) or "the same"


def shift_in_words(timetable: Timetable, doctor: str) -> str:
    shift = timetable.shifts[doctor]
    label = timetable.clock.label
    parts = [f"{label(shift.start)}–{label(shift.end)}"]
    parts += [f"break {label(start)}–{label(end)}" for start, end in shift.breaks]
    if shift.buffer_minutes:
        parts.append(f"{shift.buffer_minutes:g} min after each patient")
    if shift.max_patients is not None:
        parts.append(f"at most {shift.max_patients} patients")
    return ", ".join(parts)


def waits(outcome: Outcome) -> str:
    """Return a sentence on the mean wait and its 90th percentile."""
    return (
        f"Patients wait {outcome.waiting.mean:.1f} minutes on average, and 9 in 10 at most "
        f"{outcome.waiting_p90.mean:.0f}."
    )


def overtime_and_unserved(outcome: Outcome) -> str:
    return f"{minutes(outcome.overtime.mean)} of overtime in all, and {outcome.unserved.mean:.1f} patients not seen"


def is_day_costing(plan: Plan) -> bool:
    return str(plan.result.settings.costing) == "day"


def _cost_parts(outcome: Outcome, labels: dict[str, str]) -> list[str]:
    return [f"{label} {money(outcome.costs[key])}" for key, label in labels.items() if outcome.costs[key]]


def _estimated_cost(plan: Plan, confidence_interval: Sequence[float]) -> str:
    result = plan.result
    origin = f"comes from a search, which compared {count(len(plan.rosters), 'roster')} on simulated days"
    if plan.basis.roster_given:
        origin = "was given"
    subject = "Its"
    if result.absent:
        subject = (
            f"With a weight of {1 - result.settings.rho:.0%} on the absence of {names(result.absent)}, its"
        )
    low, high = map(money, confidence_interval)
    return (
        f"The roster {origin}, and is not proven to be the best. "
        f"{subject} whole cost is about {money(result.objective or 0)} ({low} to {high})."
    )


def _proven_gap(plan: Plan) -> str:
    result = plan.result
    objective = f"The roster's objective in the model is {result.objective:,.1f}"
    scope = " for these doctors" if plan.basis.roster_given else ""
    gap = (
        f"within {result.gap:.2%} of the best possible{scope} (proven lower bound {result.lower_bound:,.1f})"
    )
    if result.status == "optimal":
        return f"{objective}, {gap}."
    return f"{objective}, and its search stopped early: it is only known to be {gap}."


def _infeasible_headline(plan: Plan) -> str:
    if plan.basis.roster_given:
        subject = "This roster cannot"
    elif is_day_costing(plan):
        subject = "No roster was found that can"
    else:
        subject = "No roster can"
    how_often = " often enough" if plan.result.settings.service_level else ""
    return f"{subject} see every patient within the block{how_often}."


def _cheaper_roster_passed_over(plan: Plan) -> list[str]:
    """Return a sentence if a cheaper roster was rejected because it turns patients away on assumed costs."""
    if not (plan.basis.assumed and is_day_costing(plan)) or plan.basis.roster_given:
        return []
    chosen, *alternatives = plan.rosters
    for alternative in alternatives:
        serves_fewer = (
            alternative.outcome.unserved.mean > chosen.outcome.unserved.mean + TOLERATED_TURNED_AWAY
        )
        if serves_fewer and alternative.meets_level and alternative.extra_cost.high < 0:
            return [
                "A cheaper roster would turn patients away. That is never chosen on costs that were assumed: to allow "
                "it, give the wages and the penalties."
            ]
    return []


def _other_dispatch(timetable: Timetable) -> list[str]:
    """Return a sentence on what the other way of dispatching would save or cost, if it was tried."""
    alternative = timetable.other_dispatch
    if alternative is None:
        return []
    extra_cost = alternative.extra_cost
    if extra_cost.low <= 0 <= extra_cost.high:
        effect = "cost about the same"
    elif extra_cost.mean < 0:
        effect = f"save {money(-extra_cost.mean)} a day"
    else:
        effect = f"cost {money(extra_cost.mean)} a day more"
    rule = alternative.rule
    outcome = alternative.outcome
    return [
        f"{RULES[rule]} ({named('dispatch', rule)}) would {effect} with this roster, notional costs "
        f"included: {money(outcome.paid.mean)} is paid, patients wait {outcome.waiting.mean:.1f} minutes, and "
        f"{share(outcome.clean_share.mean)} of days are clean."
    ]


def _worst_absence(timetable: Timetable) -> list[str]:
    worst = timetable.worst_absence
    if worst is None:
        return []
    if not worst.all_tried:
        among = f"Of the sets of {worst.most} doctors that were tried"
    elif worst.most == 1:
        among = "Of any one doctor"
    else:
        among = f"Of any {worst.most} doctors"
    outcome = worst.outcome
    unserved = f"{outcome.unserved.mean:.1f}"
    harm = f"leaves the most patients not seen: {unserved}" if float(unserved) else "costs the most"
    line = (
        f"{among}, the absence of {names(worst.doctors)} {harm}. With the fallback, that day has "
        f"{minutes(outcome.overtime.mean)} of overtime, and {money(outcome.paid.mean)} is paid."
    )
    if worst.could_come:
        line += f" {call_in_advice(timetable.clock, worst.could_come)}"
    return [line]


def _cost_of_bookings(plan: Plan, timetable: Timetable) -> list[str]:
    """Return a sentence on what a schedule that ignores the bookings would save, if there are any."""
    free = next((alternative for alternative in timetable.alternatives if alternative.rule == "free"), None)
    if free is None:
        return []
    kept = f"The bookings of {timetable.booked:,} of {count(plan.basis.patients, 'patient')} are kept"
    kept += ", but for any who are to be rebooked." if plan.rebook else "."
    if free.extra_cost.high >= 0:
        return [f"{kept} A free schedule for the same roster would save nothing that can be measured."]
    return [
        f"{kept} A free schedule for the same roster would cost {money(free.outcome.cost.mean)}, and save "
        f"{money(-free.extra_cost.mean)} a day."
    ]


def _remedy(plan: Plan) -> list[str]:
    options = []
    if plan.remedy and plan.remedy.more_doctors:
        options.append(f"{count(plan.remedy.more_doctors, 'more doctor')} who can see any patient")
    if plan.remedy and plan.remedy.more_minutes:
        options.append(f"{count(plan.remedy.more_minutes, 'more minute')} in the block")
    return [f"It would take {', or '.join(options)}."] if options else []
