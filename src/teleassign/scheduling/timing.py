"""The best times for a doctor's list, and what the list then costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from teleassign.kernels import appointments as kernel
from teleassign.problem.instance import Floats
from teleassign.problem.streams import Stream
from teleassign.scheduling.block import Block

# The number of days on which lists are compared, and on which the chosen ones get their times.
SEARCH_DAYS, FINAL_DAYS = 512, 4096
# This many places in a list have draws of their own. A longer list reuses them from the first.
_MOST_PLACES = 256
_LONGEST_RUN = 8


class TimedList(NamedTuple):
    """Expected values for one list."""

    cost: float
    unseen: float
    times: Floats


class ListTimer:
    """Draws belong to places in a list, not to patients, so that no order wins by the luck of a patient's draws.

    Lists that differ only in alike patients or doctors are then one list, and are timed once.
    `delay_cost` is for each minute that a patient's time lies past their earliest.
    """

    def __init__(self, block: Block, seed: int, final: bool = False, delay_cost: float = 0.0) -> None:
        kernel.load()
        self.block = block
        # The patients whom the kernel has timed: a measure of effort that is the same on every machine.
        self.work = 0
        sizes = np.array([len(pool) for pool in block.pools])
        self._durations = np.concatenate(block.pools)
        columns = {
            kernel.POOL_START: (sizes.cumsum() - sizes)[block.pool],
            kernel.POOL_SIZE: sizes[block.pool],
        }
        columns |= {kernel.USUAL: block.usual, kernel.NO_SHOW: block.no_show}
        columns |= {kernel.PENALTY: block.penalty, kernel.FEE: block.fee}
        self._patients = _rows({**columns, kernel.EARLIEST: 0.0, kernel.LATEST: math.inf})
        self._kinds: dict[bytes, int] = {}
        self.kind = [self._kind_of(row) for row in self._patients]

        # A list is compared on a coarser grid than the finest, since every halving costs time.
        coarse = block.grid * 2 ** max(0, math.floor(math.log2(block.usual.mean() / 8 / block.grid)))
        self._steps = coarse / 2 ** np.arange(round(math.log2(coarse / block.grid)) + 1 if final else 1)
        # Where overtime is free, appointments may run on into it.
        hours = np.where(block.overtime_cost > 0, block.hours, block.limit)
        own = {kernel.HOURS: hours, kernel.LIMIT: block.limit, kernel.PACE: block.pace}
        own[kernel.OVERTIME_COST] = block.overtime_cost
        shared = {kernel.WAITING_COST: block.waiting_cost, kernel.IDLE_COST: block.idle_cost}
        self._terms = _rows({**own, **shared, kernel.DELAY_COST: delay_cost, kernel.GRID: block.grid})
        self.doctor_kind = [self._kind_of(row) for row in self._terms]
        self._longest_run = _LONGEST_RUN if final else 1
        places = min(len(block.patients), _MOST_PLACES)
        days, stream = (FINAL_DAYS, Stream.FINAL_TIMING_DAYS) if final else (SEARCH_DAYS, Stream.SEARCH_DAYS)
        self._draws = _latin_hypercube(places, days, stream.of(seed))
        self._known: dict[tuple[int, ...], TimedList] = {}

    def allow(self, patient: int, earliest: float, latest: float = math.inf) -> None:
        """Let a patient have any time from `earliest` on; or only that one, if `latest` is the same."""
        self._patients[patient, kernel.EARLIEST], self._patients[patient, kernel.LATEST] = earliest, latest
        self.kind[patient] = self._kind_of(self._patients[patient])

    def window(self, patient: int) -> tuple[float, float]:
        return self._patients.item(patient, kernel.EARLIEST), self._patients.item(patient, kernel.LATEST)

    def key(self, doctor: int, patients: Sequence[int]) -> tuple[int, ...]:
        return (self.doctor_kind[doctor], *map(self.kind.__getitem__, patients))

    def time(self, doctor: int, patients: Sequence[int]) -> TimedList:
        key = self.key(doctor, patients)
        if (timed := self._known.get(key)) is None:
            rows, terms = self._patients.take(patients, axis=0), self._terms[doctor]
            cost, unseen, times = kernel.time_list(
                rows, terms, self._durations, self._draws, self._steps, self._longest_run
            )
            timed = self._known[key] = TimedList(cost, unseen, times[:-1])
            self.work += len(patients) * (len(patients) + 10)
        return timed

    def minutes(self, lists: Sequence[Sequence[int]]) -> Floats:
        """Each patient's time, and NaN for one in no list."""
        minute = np.full(len(self.kind), np.nan)
        for doctor, patients in enumerate(lists):
            minute[list(patients)] = self.time(doctor, patients).times.round(9)
        return minute

    def _kind_of(self, row: Floats) -> int:
        return self._kinds.setdefault(row.tobytes(), len(self._kinds))


def _rows(columns: dict[int, Floats | float]) -> Floats:
    """A table for the kernel, from its columns by their numbers."""
    return np.column_stack(np.broadcast_arrays(*(columns[number] for number in range(len(columns)))))


def _latin_hypercube(places: int, days: int, random: np.random.Generator) -> Floats:
    """Every row has one number in each of `days` equal parts of 0 to 1, which takes much of the noise out of a mean."""
    strata = random.permuted(np.broadcast_to(np.arange(days), (places, 2, days)), axis=2)
    return np.ascontiguousarray((strata + 0.999999 * random.random(strata.shape)) / days)
