"""The usual rules for appointment times, on given lists."""

import numpy as np

from teleassign.problem.estimate import significant
from teleassign.problem.streams import Stream
from teleassign.scheduling.block import Block, Schedule
from teleassign.scheduling.queueing import run_days

_STRETCHES = np.arange(0.4, 2.01, 0.05)
_TUNING_DAYS = 1000


def equal_slots(block: Block, lists: list[list[int]], stretch: float = 1.0, at_start: int = 1) -> Schedule:
    """A doctor's slots are `stretch` times the mean length in their list. Times are rounded to the block's grid."""
    minute = np.full(len(block.patients), np.nan)
    for doctor, patients in enumerate(lists):
        if patients:
            lengths = block.usual[patients] * block.pace[doctor]
            times = np.maximum(0, np.arange(len(patients)) - at_start + 1) * stretch * lengths.mean()
            last = max(0, np.floor((block.limit[doctor] - lengths.max()) / block.grid))
            minute[patients] = block.grid * np.minimum(np.rint(times / block.grid), last)
    return Schedule(lists, minute)


def bailey_welch(block: Block, lists: list[list[int]]) -> Schedule:
    """Two patients at the start, and then one for each mean length."""
    return equal_slots(block, lists, at_start=2)


def best_equal_slots(block: Block, lists: list[list[int]], seed: int) -> Schedule:
    """The length is chosen on days of its own."""
    minutes = block.draw(_TUNING_DAYS, Stream.SLOT_TUNING_DAYS.of(seed))
    return min(
        (equal_slots(block, lists, stretch) for stretch in _STRETCHES),
        key=lambda schedule: significant(run_days(block, schedule, minutes).cost.mean()),
    )
