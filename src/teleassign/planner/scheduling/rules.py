"""The textbook rules for appointment times, on a schedule's own doctors and order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.simulator import Simulator
from teleassign.problem.estimate import significant
from teleassign.problem.instance import Floats
from teleassign.problem.streams import Stream


class SlotTuningParams(NamedTuple):
    """Tuning of the search for the best length of equal slots.

    Attributes:
        stretches: The lengths that are tried, as multiples of the mean duration.
        days: They are compared on this many simulated days.
    """

    stretches: tuple[float, ...] = tuple(np.arange(0.4, 2.01, 0.05))
    days: int = 1000


SLOT_TUNING = SlotTuningParams()


def equal_slots(block: Block, schedule: Schedule, stretch: float = 1.0, at_start: int = 1) -> Schedule:
    """Return the schedule with slots of `stretch` times the mean duration in each list.

    Each doctor has `at_start` patients at the start. A waiting room is one list, with its doctors' slots staggered.
    """
    if block.pooled:
        queues = [(list(range(len(schedule.lists))), schedule.order)]
    else:
        queues = [([doctor], patients) for doctor, patients in enumerate(schedule.lists)]
    minute = np.full(len(block.patients), np.nan)
    for doctors, patients in queues:
        if patients:
            minute[patients] = _slot_times(block, doctors, patients, stretch, at_start)
    return replace(schedule, minute=minute)


def _slot_times(
    block: Block, doctors: list[int], patients: list[int], stretch: float, at_start: int
) -> Floats:
    """Return the times of one queue. They skip the breaks, and are rounded to the block's grid."""
    mean_minutes = block.mean_minutes[patients]
    pace = block.pace_with_buffer[doctors].mean()
    # The first `at_start` patients of each doctor share the first slot.
    slots_before = np.maximum(0, np.arange(len(patients)) - at_start * len(doctors) + 1)
    work_before = slots_before * stretch * mean_minutes.mean()
    curves = block.capacity_curves
    capacity = curves.work[:, doctors].sum(axis=1)
    # The tiny addition moves a time from the start of a break to its end.
    in_hours = np.minimum(np.interp(work_before + 1e-12, capacity, curves.times), block.hours[doctors].max())
    past_hours = np.maximum(0, work_before - capacity[-1]) * pace / len(doctors)
    slots = np.rint(((in_hours + past_hours) / block.grid).round(6))
    last_start = block.max_minutes[doctors].max() - mean_minutes.max() * pace
    last_slot = max(0, np.floor(last_start / block.grid))
    return block.grid * np.minimum(slots, last_slot)


def bailey_welch(block: Block, schedule: Schedule) -> Schedule:
    """Return the schedule with two patients for each doctor at the start, and then one for each mean duration."""
    return equal_slots(block, schedule, at_start=2)


def best_equal_slots(block: Block, schedule: Schedule, seed: int) -> Schedule:
    """Return the schedule with equal slots of the cheapest length, which is chosen on days of its own."""
    simulator = Simulator(block, block.draw(SLOT_TUNING.days, Stream.SLOT_TUNING_DAYS.of(seed)))
    candidates = (equal_slots(block, schedule, stretch) for stretch in SLOT_TUNING.stretches)
    return min(candidates, key=lambda candidate: significant(simulator.evaluate(candidate).cost))
