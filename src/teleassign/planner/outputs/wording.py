"""The plan in plain words, shared by the page, the workbook and the terminal."""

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
    Trial,
)
from teleassign.planner.scheduling.triage import TOO_OFTEN
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.spelling import named
from teleassign.text import count, names

POLICIES = {
    "foresight": "Knowing every duration",
    "booking_list": "Each patient with their booked doctor",
    "first_free": "Next patient to the first free doctor",
}
DAYS = {"normal": "Normal day", "worst": "The model's worst absence"}
MODELS = {"robust": "Best roster for this number", "stochastic": "Roster that is best on average (2SP)"}
NOBODY = "nobody (rebook)"
WAITING_ROOM = "Waiting room"
THIS_SCHEDULE = "This schedule"
RULES = {
    "free": "Free of the bookings",
    "mean_slots": "Slots of mean length",
    "best_equal_slots": "Best equal slots",
    "bailey_welch": "Bailey–Welch",
    "own": "A list for each doctor",
    "pooled": "One waiting room",
}
_PAID = {"wages": "wages", "consultations": "consultations", "overtime": "overtime"}
_NOTIONAL = {"not_seen": "patients not seen", "waiting": "patients' waiting", "idling": "doctors' idling"}


def minutes(mean: float) -> str:
    return count(round(mean), "minute")


def money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 10 else f"{round(amount, 6):.2g}"


def place(clock: WallClock, doctor: str | None, minute: float | None) -> str:
    return NOBODY if minute is None else f"{doctor or WAITING_ROOM.lower()}, {clock.label(minute)}"


def reason(change: Change) -> str:
    """Why a patient loses a place although their doctor is there."""
    return f" (gives way to {change.gives_way_to}, whose penalty is over twice as high)" * bool(
        change.gives_way_to
    )


def share(chance: float) -> str:
    """Rounded down, so that it never promises more."""
    return f"{math.floor(100 * chance + 1e-9)}%"


def call(clock: WallClock, change: Change) -> str:
    way = "new," if change.old_minute is None else f"from {old_place(clock, change)} to"
    return f"{change.patient}: {way} {place(clock, change.doctor, change.minute)}{reason(change)}"


def old_place(clock: WallClock, change: Change) -> str:
    return "new" if change.old_minute is None else place(clock, change.old_doctor, change.old_minute)


def could_come(clock: WallClock, call_in: CallIn) -> str:
    pay = f"for wages of {money(call_in.wages)}" if call_in.wages else "for no more wages"
    who = names(call_in.patients) if len(call_in.patients) <= 6 else count(len(call_in.patients), "patient")
    extra = call_in.extra_cost
    effect = f"saves {money(-extra)}" if extra < 0 else f"costs {money(extra)} more"
    return (
        f"Calling in {call_in.doctor} would give {who} a time, from "
        f"{clock.label(call_in.minute)} on, {pay}. Counting the penalties, that {effect}. "
        f"Use replan with {named('call_in', call_in.doctor)}."
    )


def written(files: Sequence[Path]) -> str:
    calendars = [path for path in files if path.suffix == ".ics"]
    listed = [str(path) for path in files if path not in calendars]
    listed += [f"{count(len(calendars), 'calendar')} in {path.parent}" for path in calendars[:1]]
    return f"Wrote {names(listed)}."


def title(plan: Plan) -> str:
    shifts = plan.timetable.shifts.values() if plan.timetable else ()
    length = max([plan.result.settings.block_minutes, *(one.end for one in shifts)])
    clock = plan.timetable.clock if plan.timetable else plan.basis.clock
    if clock.start is None:
        return f"Plan for a {length:g}-minute block"
    return f"Plan for {f'{clock.date}, ' if clock.date else ''}{clock.label(0)} to {clock.label(length)}"


def trial(plan: Plan, day: str, policy: str) -> Trial | None:
    return next((one for one in plan.trials if (one.day, one.policy) == (day, policy)), None)


def summary(plan: Plan) -> list[str]:
    """The plan in a few sentences, the headline first."""
    result = plan.result
    if result.infeasibility is not None:
        searched = "No roster was found that can" if is_by_day(plan) else "No roster can"
        subject = "This roster cannot" if plan.basis.roster_given else searched
        return [
            f"{subject} see every patient within the block{' often enough' * bool(result.settings.service_level)}.",
            result.infeasibility.message,
            *_remedy(plan),
        ]
    if result.objective is None:
        cure = f"Run it again with a longer {named('time_limit')}."
        return ["Time ran out before a roster was found.", cure]
    lines = [f"Roster {count(len(result.roster), 'doctor')}: {names(result.roster)}."]
    if not result.roster and result.normal_unserved:
        lines.append(
            f"The penalties are too low to pay for a doctor. Raise them, or set {named('service_level')}."
        )
    if (table := plan.timetable) and result.roster:
        lines.append(
            f"Expect to pay {money(table.outcome.paid.mean)}, with {table.outcome.unserved.mean:.1f} patients not "
            f"seen. {waits(table.outcome)}"
        )
        lines += findings(plan) + notional(table.outcome)
    return lines + [proof(plan)] * (result.status != "time_limit" or not result.roster) + plan.basis.assumed


def findings(plan: Plan) -> list[str]:
    """What the headline figures leave unsaid."""
    table = plan.timetable
    assert table is not None
    outcome = table.outcome
    lines = [f"The money goes on {names(parts)}."] if (parts := _parts(outcome, _PAID)) else []
    lines.append(
        f"With everyone at work, {share(outcome.clean_share.mean)} of days are clean: nobody works overtime, and "
        f"everyone who comes is seen. Overtime is {minutes(outcome.overtime.mean)} in all, on average."
    )
    if plan.could_come:
        lines.append(could_come(table.clock, plan.could_come))
    lines += (
        _cheaper_roster_passed_over(plan)
        + _worst_absence(table)
        + _bookings(plan, table)
        + _other_dispatch(table)
    )
    return lines + [proof(plan)] * (plan.result.status == "time_limit")


def notional(outcome: Outcome) -> list[str]:
    """The costs that nobody pays."""
    parts = _parts(outcome, _NOTIONAL)
    total = f"With these, the day costs {money(outcome.cost.mean)}."
    return [f"The plan also counts notional costs: {names(parts)}. {total}"] * bool(parts)


def rosters_shown(plan: Plan) -> list[tuple[str, ComparedRoster]]:
    """The plan's roster between the best with one doctor fewer and with one more, and then the best other one."""
    own, *others = plan.rosters
    ours = set(own.roster)
    fewer = [one for one in others if set(one.roster) < ours and len(one.roster) == len(ours) - 1]
    more = [one for one in others if set(one.roster) > ours and len(one.roster) == len(ours) + 1]
    rest = [one for one in others if one not in fewer + more]
    groups = {"One fewer": fewer, "This plan": [own], "One more": more, "Another choice": rest}
    return [(name, group[0]) for name, group in groups.items() if group]


def proof(plan: Plan) -> str:
    result = plan.result
    if result.confidence_interval and is_by_day(plan):
        low, high = map(money, result.confidence_interval)
        mix = f"With a weight of {1 - result.settings.rho:.0%} on the absence of {names(result.absent)}, its"
        how = f"comes from a search, which compared {count(len(plan.rosters), 'roster')} on simulated days"
        return (
            f"The roster {'was given' if plan.basis.roster_given else how}, and is not proven to be the best. "
            f"{mix if result.absent else 'Its'} whole cost is about {money(result.objective or 0)} ({low} to {high})."
        )
    early = "and its search stopped early: it is only known to be "
    claim = early * (result.status != "optimal") + "within"
    return (
        f"The roster's objective in the model is {result.objective:,.1f}, {claim} {result.gap:.2%} of the best "
        f"possible{' for these doctors' * plan.basis.roster_given} (proven lower bound {result.lower_bound:,.1f})."
    )


def day_without(fallback: Fallback) -> str:
    return (
        f"Without {fallback.doctor}: {fallback.unserved.mean:.1f} patients not seen, {minutes(fallback.overtime.mean)} "
        f"of overtime, an average wait of {minutes(fallback.waiting.mean)}, and a cost of {money(fallback.cost.mean)}."
    )


def alike_fallbacks(plan: Plan) -> list[list[Fallback]]:
    """The fallbacks, grouped where they have the same calls to make, the same cost and the same doctor to call in."""
    groups: dict[object, list[Fallback]] = {}
    for one in plan.fallbacks:
        to_call = one.could_come and one.could_come.doctor
        groups.setdefault((tuple(one.changes), money(one.cost.mean), to_call), []).append(one)
    return list(groups.values())


def protection_steps(plan: Plan) -> list[Protection]:
    """The levels to show. They end where so many are away that the model gives up and rosters fewer."""
    steps: list[Protection] = []
    for row in (row for row in plan.protection if row.model == "robust"):
        if steps and row.gamma > plan.result.settings.gamma and row.price < steps[-1].price:
            break
        steps.append(row)
    return steps


def roster_beside(roster: Sequence[str], before: Sequence[str] | None) -> str:
    if before is None:
        return names(roster)
    added = [one for one in roster if one not in before]
    dropped = [one for one in before if one not in roster]
    differences = [f"{word} {names(ids)}" for word, ids in (("add", added), ("drop", dropped)) if ids]
    return "; ".join(differences) or "the same"


def shift(table: Timetable, doctor: str) -> str:
    own, label = table.shifts[doctor], table.clock.label
    parts = [
        f"{label(own.start)}–{label(own.end)}",
        *(f"break {label(start)}–{label(end)}" for start, end in own.breaks),
    ]
    parts += [f"{own.buffer_minutes:g} min after each patient"] * bool(own.buffer_minutes)
    return ", ".join(parts + [f"at most {own.max_patients} patients"] * (own.max_patients is not None))


def is_by_day(plan: Plan) -> bool:
    return str(plan.result.settings.costing) == "day"


def _parts(outcome: Outcome, kinds: dict[str, str]) -> list[str]:
    return [f"{name} {money(cost)}" for key, name in kinds.items() if (cost := outcome.costs[key])]


def _cheaper_roster_passed_over(plan: Plan) -> list[str]:
    if not (plan.basis.assumed and is_by_day(plan)) or plan.basis.roster_given:
        return []
    own, *others = plan.rosters
    for other in others:
        sees_fewer = other.outcome.unserved.mean > own.outcome.unserved.mean + TOO_OFTEN
        if sees_fewer and other.meets_level and other.extra_cost.high < 0:
            return [
                "A cheaper roster would turn patients away. That is never chosen on costs that were assumed: to allow "
                "it, give the wages and the penalties."
            ]
    return []


def _other_dispatch(table: Timetable) -> list[str]:
    if (other := table.other_dispatch) is None:
        return []
    extra, outcome = other.extra_cost, other.outcome
    effect = f"save {money(-extra.mean)} a day" if extra.mean < 0 else f"cost {money(extra.mean)} a day more"
    effect = "cost about the same" if extra.low <= 0 <= extra.high else effect
    return [
        f"{RULES[other.rule]} ({named('dispatch', other.rule)}) would {effect} with this roster, notional costs "
        f"included: {money(outcome.paid.mean)} is paid, patients wait {outcome.waiting.mean:.1f} minutes, and "
        f"{share(outcome.clean_share.mean)} of days are clean."
    ]


def waits(outcome: Outcome) -> str:
    return (
        f"Patients wait {outcome.waiting.mean:.1f} minutes on average, and 9 in 10 at most "
        f"{outcome.waiting_p90.mean:.0f}."
    )


def strain(outcome: Outcome) -> str:
    return f"{minutes(outcome.overtime.mean)} of overtime in all, and {outcome.unserved.mean:.1f} patients not seen"


def _worst_absence(table: Timetable) -> list[str]:
    if (worst := table.worst_absence) is None:
        return []
    outcome, unserved = worst.outcome, f"{worst.outcome.unserved.mean:.1f}"
    among = "Of any one doctor" if worst.most == 1 else f"Of any {worst.most} doctors"
    among = among if worst.all_tried else f"Of the sets of {worst.most} doctors that were tried"
    harm = f"leaves the most patients not seen: {unserved}" if float(unserved) else "costs the most"
    line = (
        f"{among}, the absence of {names(worst.doctors)} {harm}. With the fallback, that day has "
        f"{minutes(outcome.overtime.mean)} of overtime, and {money(outcome.paid.mean)} is paid."
    )
    return [f"{line} {could_come(table.clock, worst.could_come)}" if worst.could_come else line]


def _bookings(plan: Plan, table: Timetable) -> list[str]:
    free = next((one for one in table.alternatives if one.rule == "free"), None)
    if free is None:
        return []
    kept = f"The bookings of {table.booked:,} of {count(plan.basis.patients, 'patient')} are kept"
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
