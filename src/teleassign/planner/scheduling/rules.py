"""The usual rules for appointment times, on a schedule's own doctors and order."""

from dataclasses import replace

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.queueing import Simulator
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.estimate import significant
from teleassign.problem.streams import Stream

_STRETCHES = np.arange(0.4, 2.01, 0.05)
_TUNING_DAYS = 1000


def equal_slots(block: Block, schedule: Schedule, stretch: float = 1.0, at_start: int = 1) -> Schedule:
    """A doctor's slots are `stretch` times the mean length in their list. Times are rounded to the block's grid.

    Slots skip the breaks. A waiting room is one list, and its doctors' slots are staggered.
    """
    minute = np.full(len(block.patients), np.nan)
    queues = [([doctor], patients) for doctor, patients in enumerate(schedule.lists)]
    for doctors, patients in [(list(range(len(queues))), schedule.order)] if block.pooled else queues:
        if patients:
            (knots, reach), usual = block.reach, block.usual[patients]
            turns = np.maximum(0, np.arange(len(patients)) - at_start * len(doctors) + 1)
            work, reach = turns * stretch * usual.mean(), reach[:, doctors].sum(axis=1)
            pace = block.busy_pace[doctors]
            beyond = np.maximum(0, work - reach[-1]) * pace.mean() / len(doctors)
            times = np.minimum(np.interp(work + 1e-12, reach, knots), block.hours[doctors].max()) + beyond
            last = max(0, np.floor((block.limit[doctors].max() - usual.max() * pace.mean()) / block.grid))
            minute[patients] = block.grid * np.minimum(np.rint((times / block.grid).round(6)), last)
    return replace(schedule, minute=minute)


def bailey_welch(block: Block, schedule: Schedule) -> Schedule:
    """Two patients for each doctor at the start, and then one for each mean length."""
    return equal_slots(block, schedule, at_start=2)


def best_equal_slots(block: Block, schedule: Schedule, seed: int) -> Schedule:
    """The length is chosen on days of its own."""
    days = Simulator(block, block.draw(_TUNING_DAYS, Stream.SLOT_TUNING_DAYS.of(seed)))
    return min(
        (equal_slots(block, schedule, stretch) for stretch in _STRETCHES),
        key=lambda one: significant(days.judge(one)[0]),
    )
