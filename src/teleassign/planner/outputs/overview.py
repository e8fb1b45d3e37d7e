"""Sums up a plan in sentences: its roster, what it costs, and what else was found."""

from collections.abc import Sequence

from teleassign.planner.outputs.wording import RULES, call_in_advice, minutes, money, share, waits
from teleassign.planner.planning.result import Outcome, Plan, Timetable
from teleassign.planner.scheduling.triage import TOLERATED_TURNED_AWAY
from teleassign.spelling import named
from teleassign.text import count, names

# These are the words for the parts of an outcome's `costs`.
_PAID = {"wages": "wages", "consultations": "consultations", "overtime": "overtime"}
_NOTIONAL = {"not_seen": "patients not seen", "waiting": "patients' waiting", "idling": "doctors' idling"}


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


def optimality(plan: Plan) -> str:
    """Say what is known of how close the roster is to the best."""
    if plan.result.confidence_interval and is_day_costing(plan):
        return _estimated_cost(plan, plan.result.confidence_interval)
    return _proven_gap(plan)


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
