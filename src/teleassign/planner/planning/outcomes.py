"""Turns a schedule and its simulated days into the public results, which hold ids and estimates."""

import math

import numpy as np

from teleassign.planner.planning.history import Change
from teleassign.planner.planning.result import Appointment, Load, Outcome, Shift, Visit
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.simulator import SimulatedDays
from teleassign.problem.estimate import Estimate
from teleassign.problem.fit import fits
from teleassign.problem.instance import Floats

# A percentile's interval comes from its spread over this many batches of days.
_BATCHES = 20
# This is Student's t for a 95% interval from that many batches.
_STUDENT_T = 2.093


def appointments(block: Block, schedule: Schedule, since: float = 0.0) -> list[Appointment]:
    """Return the appointments from `since` on, in the order of calling."""
    return [
        Appointment(
            block.patients[patient],
            block.doctor_id(schedule.doctor_of[patient]),
            float(schedule.minute[patient]),
        )
        for patient in schedule.due_from(since)
    ]


def changes(block: Block, before: Schedule, after: Schedule, new_block: Block | None = None) -> list[Change]:
    """Return who must be told, soonest first, and then the new patients. `after` may belong to a `new_block`."""
    new_block = new_block or block
    old_places = {place.patient: (place.doctor, place.minute) for place in appointments(block, before)}
    new_places = {place.patient: (place.doctor, place.minute) for place in appointments(new_block, after)}
    gave_way = {
        new_block.patients[patient]: new_block.patients[urgent] for patient, urgent in after.gave_way.items()
    }
    changed = []
    for patient in old_places | new_places:
        old_doctor, old_minute = old_places.get(patient, (None, None))
        doctor, minute = new_places.get(patient, (None, None))
        if doctor != old_doctor or minute != old_minute:
            changed.append(Change(patient, old_doctor, old_minute, doctor, minute, gave_way.get(patient)))
    return changed


def shifts(block: Block) -> dict[str, Shift]:
    return {
        name: Shift(duty.start, end, list(duty.breaks), duty.buffer_minutes, duty.max_patients)
        for name, duty, end in zip(block.doctors, block.duties, block.hours.tolist(), strict=True)
    }


def outcome(days: SimulatedDays, working_cost: float) -> Outcome:
    """Summarise the days.

    Each interval leaves room for a day that was never drawn: one patient unserved, or one consultation late.
    """
    block = days.block
    costs = days.costs
    day_count = len(days.seen)
    rare_minutes = float(block.mean_minutes.mean())
    rare_cost = rare_minutes * float(block.overtime_cost.max(initial=0))

    def estimate(by_day: Floats, rare_amount: float) -> Estimate:
        return Estimate.of_mean(by_day).or_rare(rare_amount, day_count)

    return Outcome(
        cost=cost_estimate(block, working_cost + days.cost),
        costs={"wages": working_cost} | {name: float(cost.mean()) for name, cost in costs.items()},
        time_cost=estimate(costs["waiting"] + costs["idling"] + costs["overtime"], rare_cost),
        waiting=mean_wait(days).or_rare(rare_minutes / len(block.patients), day_count),
        waiting_p90=_waiting_p90(days.waiting),
        idle=estimate(days.idle.sum(axis=1), rare_minutes),
        overtime=estimate(days.overtime.sum(axis=1), rare_minutes),
        unserved=estimate(days.unserved.sum(axis=1), 1),
        paid=estimate(working_cost + costs["consultations"] + costs["overtime"], rare_cost),
        clean_share=Estimate.of_chance(days.clean),
    )


def cost_estimate(block: Block, by_day: Floats) -> Estimate:
    """Return the mean cost, with an interval that leaves room for one more unserved patient on a rare day."""
    return Estimate.of_mean(by_day).or_rare(float(block.penalty.mean()), len(by_day))


def extra_cost(days: SimulatedDays, baseline: SimulatedDays) -> Estimate:
    """Return the extra cost, paired day by day, which gives a far narrower interval than the two costs have."""
    return Estimate.of_mean(days.cost - baseline.cost, least=-math.inf)


def loads(schedule: Schedule, days: SimulatedDays) -> list[Load]:
    has_overtime = ~fits(days.overtime, 0, days.block.block_minutes)
    return [
        Load(
            doctor=name,
            patients=len(schedule.lists[doctor]),
            mean_minutes=float(days.work[:, doctor].mean()),
            busy_minutes=float(np.quantile(days.work[:, doctor], 0.9)),
            overtime_chance=float(has_overtime[:, doctor].mean()),
        )
        for doctor, name in enumerate(days.block.doctors)
    ]


def visits(schedule: Schedule, days: SimulatedDays, since: float = 0.0) -> dict[str, Visit]:
    """Return what each patient with a time from `since` on can expect, if they show."""
    block = days.block
    days_shown = np.maximum(1, (~np.isnan(days.waiting)).sum(axis=0))
    mean_waits = np.nansum(days.waiting, axis=0) / days_shown
    unserved_chances = days.unserved.sum(axis=0) / days_shown
    return {
        block.patients[patient]: Visit(
            block.mean_minutes_with(patient, doctor),
            float(mean_waits[patient]),
            float(unserved_chances[patient]),
        )
        for patient, doctor in schedule.entries()
        if schedule.minute[patient] >= since
    }


def mean_wait(days: SimulatedDays) -> Estimate:
    """Return the mean wait of a patient who shows.

    One day's waits are correlated, so the interval is that of a ratio of daily totals, by the delta method.
    """
    minutes = days.total_waiting
    patients_shown = (~np.isnan(days.waiting)).sum(axis=1)
    if not patients_shown.any():
        return Estimate(0.0, 0.0, 0.0)
    mean = minutes.sum() / patients_shown.sum()
    residuals = (minutes - mean * patients_shown) / patients_shown.mean()
    return Estimate.of_mean(mean + residuals)


def _waiting_p90(waiting: Floats) -> Estimate:
    def percentile(batch: Floats) -> float:
        waits = batch[~np.isnan(batch)]
        return float(np.quantile(waits, 0.9)) if len(waits) else 0.0

    deviation = np.std([percentile(batch) for batch in np.array_split(waiting, _BATCHES)], ddof=1)
    margin = _STUDENT_T * float(deviation) / math.sqrt(_BATCHES)
    overall = percentile(waiting)
    return Estimate(overall, max(0.0, overall - margin), overall + margin)
