"""A schedule and its simulated days, in ids and estimates."""

import math

import numpy as np

from teleassign.planning.result import Appointment, Change, Load, Outcome, Visit
from teleassign.problem.estimate import Estimate
from teleassign.problem.fit import fits
from teleassign.problem.instance import Floats
from teleassign.scheduling.block import Block, Schedule
from teleassign.scheduling.queueing import SimulatedDays

# A percentile's interval comes from its spread over this many batches of days, with Student's t for them.
_BATCHES, _T95 = 20, 2.093


def appointments(block: Block, schedule: Schedule, since: float = 0.0) -> list[Appointment]:
    """The appointments by time. Equal times keep the order of calling."""
    listed = [
        Appointment(block.patients[patient], block.doctors[doctor], float(schedule.minute[patient]))
        for patient, doctor in schedule.entries()
        if schedule.minute[patient] >= since
    ]
    return sorted(listed, key=lambda one: one.minute)


def changes(block: Block, before: Schedule, after: Schedule) -> list[Change]:
    """Who must be told, soonest first."""
    found = []
    for patient, doctor in before.entries():
        old = block.doctors[doctor], float(before.minute[patient])
        if patient not in after.doctor_of:
            found.append(Change(block.patients[patient], *old, None, None))
        elif (new := (block.doctors[after.doctor_of[patient]], float(after.minute[patient]))) != old:
            found.append(Change(block.patients[patient], *old, *new))
    return sorted(found, key=lambda one: one.old_minute)


def outcome(days: SimulatedDays, wages: float) -> Outcome:
    costs = days.costs
    return Outcome(
        cost=Estimate.of_mean(wages + days.cost),
        costs={"wages": wages} | {name: float(cost.mean()) for name, cost in costs.items()},
        time_cost=Estimate.of_mean(costs["waiting"] + costs["idling"] + costs["overtime"]),
        waiting=_mean_wait(days.waiting),
        waiting_p90=_long_wait(days.waiting),
        idle=Estimate.of_mean(days.idle.sum(axis=1)),
        overtime=Estimate.of_mean(days.overtime.sum(axis=1)),
        unserved=Estimate.of_mean(days.unseen.sum(axis=1)),
    )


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


def visits(schedule: Schedule, days: SimulatedDays) -> dict[str, Visit]:
    block, came = days.block, np.maximum(1, (~np.isnan(days.waiting)).sum(axis=0))
    waits, missed = np.nansum(days.waiting, axis=0) / came, days.unseen.sum(axis=0) / came
    return {
        block.patients[patient]: Visit(
            float(block.usual[patient] * block.pace[doctor]), float(waits[patient]), float(missed[patient])
        )
        for patient, doctor in schedule.entries()
    }


def _mean_wait(waiting: Floats) -> Estimate:
    """The mean wait of a patient who comes. Its interval counts days, since one day's waits are related."""
    minutes, came = np.nansum(waiting, axis=1), (~np.isnan(waiting)).sum(axis=1)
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
