"""A schedule and its simulated days, in ids and estimates."""

import math

import numpy as np

from teleassign.planner.planning.history import Change
from teleassign.planner.planning.result import Appointment, Load, Outcome, Shift, Visit
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.queueing import SimulatedDays
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.estimate import Estimate
from teleassign.problem.fit import fits
from teleassign.problem.instance import Floats

# A percentile's interval comes from its spread over this many batches of days, with Student's t for them.
_BATCHES, _T95 = 20, 2.093


def appointments(block: Block, schedule: Schedule, since: float = 0.0) -> list[Appointment]:
    """The appointments by time. Equal times keep the order of calling."""
    return [
        Appointment(block.patients[one], block.name(schedule.doctor_of[one]), float(schedule.minute[one]))
        for one in schedule.order
        if schedule.minute[one] >= since
    ]


def changes(block: Block, before: Schedule, after: Schedule, new_block: Block | None = None) -> list[Change]:
    """Who must be told, soonest first, and then the new patients. `after` may be a schedule of a `new_block`."""
    new_block = new_block or block
    old_places = {place.patient: (place.doctor, place.minute) for place in appointments(block, before)}
    new_places = {place.patient: (place.doctor, place.minute) for place in appointments(new_block, after)}
    gave_way = {new_block.patients[loser]: new_block.patients[to] for loser, to in after.gave_way.items()}
    found = []
    for patient in old_places | new_places:
        old = old_places.get(patient, (None, None))
        new = new_places.get(patient, (None, None))
        if new != old:
            found.append(Change(patient, old[0], old[1], new[0], new[1], gave_way.get(patient)))
    return found


def shifts(block: Block) -> dict[str, Shift]:
    return {
        name: Shift(duty.start, end, list(duty.breaks), duty.buffer_minutes, duty.max_patients)
        for name, duty, end in zip(block.doctors, block.duties, block.hours.tolist(), strict=True)
    }


def outcome(days: SimulatedDays, wages: float) -> Outcome:
    """Each interval leaves room for a day that was never drawn: one patient unseen, or one consultation late."""
    costs, block, count = days.costs, days.block, len(days.seen)
    late = float(block.usual.mean())
    late_cost = late * float(block.overtime_cost.max(initial=0))
    return Outcome(
        cost=cost_estimate(block, wages + days.cost),
        costs={"wages": wages} | {name: float(cost.mean()) for name, cost in costs.items()},
        time_cost=Estimate.of_mean(costs["waiting"] + costs["idling"] + costs["overtime"]).or_rare(
            late_cost, count
        ),
        waiting=mean_wait(days).or_rare(late / len(block.patients), count),
        waiting_p90=_long_wait(days.waiting),
        idle=Estimate.of_mean(days.idle.sum(axis=1)).or_rare(late, count),
        overtime=Estimate.of_mean(days.overtime.sum(axis=1)).or_rare(late, count),
        unserved=Estimate.of_mean(days.unseen.sum(axis=1)).or_rare(1, count),
        paid=Estimate.of_mean(wages + costs["consultations"] + costs["overtime"]).or_rare(late_cost, count),
        clean_share=Estimate.of_chance(days.clean),
    )


def cost_estimate(block: Block, by_day: Floats) -> Estimate:
    return Estimate.of_mean(by_day).or_rare(float(block.penalty.mean()), len(by_day))


def extra_cost(days: SimulatedDays, than: SimulatedDays) -> Estimate:
    """The extra cost, paired day by day, which gives a far narrower interval than the two costs have."""
    return Estimate.of_mean(days.cost - than.cost, least=-math.inf)


def loads(schedule: Schedule, days: SimulatedDays) -> list[Load]:
    overtime = ~fits(days.overtime, 0, days.block.minutes)
    return [
        Load(name, len(patients), float(work.mean()), float(np.quantile(work, 0.9)), float(late.mean()))
        for name, patients, work, late in zip(
            days.block.doctors, schedule.lists, days.work.T, overtime.T, strict=True
        )
    ]


def visits(schedule: Schedule, days: SimulatedDays, since: float = 0.0) -> dict[str, Visit]:
    block, came = days.block, np.maximum(1, (~np.isnan(days.waiting)).sum(axis=0))
    waits, missed = np.nansum(days.waiting, axis=0) / came, days.unseen.sum(axis=0) / came
    return {
        block.patients[patient]: Visit(
            block.usual_with(patient, doctor), float(waits[patient]), float(missed[patient])
        )
        for patient, doctor in schedule.entries()
        if schedule.minute[patient] >= since
    }


def mean_wait(days: SimulatedDays) -> Estimate:
    """The mean wait of a patient who comes. Its interval counts days, since one day's waits are related."""
    minutes, came = days.waited, (~np.isnan(days.waiting)).sum(axis=1)
    if not came.any():
        return Estimate(0.0, 0.0, 0.0)
    mean = minutes.sum() / came.sum()
    return Estimate.of_mean(mean + (minutes - mean * came) / came.mean())


def _long_wait(waiting: Floats) -> Estimate:
    def percentile(days: Floats) -> float:
        waits = days[~np.isnan(days)]
        return float(np.quantile(waits, 0.9)) if len(waits) else 0.0

    spread = np.std([percentile(batch) for batch in np.array_split(waiting, _BATCHES)], ddof=1)
    whole, margin = percentile(waiting), _T95 * float(spread) / math.sqrt(_BATCHES)
    return Estimate(whole, max(0.0, whole - margin), whole + margin)
