"""The best times for a doctor's list, and what the list then costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from teleassign.kernels import appointments
from teleassign.problem.instance import Floats
from teleassign.scheduling.block import Block

# Days on which lists are compared, and on which the chosen ones get their times.
SEARCH_DAYS, FINAL_DAYS = 512, 4096
# Places in a list with draws of their own. A longer list starts again with the first.
_MOST_PLACES = 256
_LONGEST_RUN = 8


class Timed(NamedTuple):
    """Expected values for one list."""

    cost: float
    unseen: float
    times: Floats


class Timer:
    """Draws belong to places in a list, not to patients, so that no order wins by the luck of a patient's draws.

    Lists that differ only in alike patients or doctors are then one list, and are timed once.
    `delay_cost` is for each minute that a patient's time lies past their earliest.
    """

    def __init__(self, block: Block, seed: int, final: bool = False, delay_cost: float = 0.0) -> None:
        appointments.load()
        self.block = block
        # The patients whom the kernel has timed: a measure of effort that is the same on every machine.
        self.work = 0
        sizes = np.array([len(pool) for pool in block.pools])
        self._durations = np.concatenate(block.pools)
        pools = (sizes.cumsum() - sizes)[block.pool], sizes[block.pool]
        window = np.zeros(len(block.pool)), np.full(len(block.pool), np.inf)
        self._patients = np.column_stack(
            [*pools, block.usual, block.no_show, block.penalty, block.fee, *window]
        )
        self._kinds: dict[bytes, int] = {}
        self.kind = [self._kind_of(row) for row in self._patients]

        # A list is compared on a coarser grid than the finest, since every halving costs time.
        coarse = block.grid * 2 ** max(0, math.floor(math.log2(block.usual.mean() / 8 / block.grid)))
        self._steps = coarse / 2 ** np.arange(round(math.log2(coarse / block.grid)) + 1 if final else 1)
        shared = [block.waiting_cost, block.idle_cost, delay_cost, block.grid]
        # Where overtime is free, appointments may run on into it.
        hours = np.where(block.overtime_cost > 0, block.hours, block.limit)
        own = hours, block.limit, block.pace, block.overtime_cost
        self._terms = np.column_stack([*own, np.tile(shared, (len(block.doctors), 1))])
        self.doctor_kind = [self._kind_of(row) for row in self._terms]
        self._longest_run = _LONGEST_RUN if final else 1
        places = min(len(block.patients), _MOST_PLACES)
        self._draws = _latin_hypercube(places, FINAL_DAYS if final else SEARCH_DAYS, [seed, 2, final])
        self._known: dict[tuple[int, ...], Timed] = {}

    def allow(self, patient: int, earliest: float, latest: float = math.inf) -> None:
        """Let a patient have any time from `earliest` on; or only that one, if `latest` is the same."""
        self._patients[patient, appointments.EARLIEST :] = earliest, latest
        self.kind[patient] = self._kind_of(self._patients[patient])

    def window(self, patient: int) -> tuple[float, float]:
        earliest, latest = self._patients[patient, appointments.EARLIEST :].tolist()
        return earliest, latest

    def key(self, doctor: int, patients: Sequence[int]) -> tuple[int, ...]:
        return (self.doctor_kind[doctor], *map(self.kind.__getitem__, patients))

    def time(self, doctor: int, patients: Sequence[int]) -> Timed:
        key = self.key(doctor, patients)
        if (timed := self._known.get(key)) is None:
            rows, terms = self._patients.take(patients, axis=0), self._terms[doctor]
            cost, unseen, times = appointments.time_list(
                rows, terms, self._durations, self._draws, self._steps, self._longest_run
            )
            timed = self._known[key] = Timed(cost, unseen, times[:-1])
            self.work += len(patients) * (len(patients) + 10)
        return timed

    def minutes(self, lists: Sequence[Sequence[int]]) -> Floats:
        """By patient, and NaN for one in no list."""
        minute = np.full(len(self.kind), np.nan)
        for doctor, patients in enumerate(lists):
            minute[list(patients)] = self.time(doctor, patients).times.round(9)
        return minute

    def _kind_of(self, row: Floats) -> int:
        return self._kinds.setdefault(row.tobytes(), len(self._kinds))


def _latin_hypercube(places: int, days: int, seed: list[int]) -> Floats:
    """Every row has one number in each of `days` equal parts of 0 to 1, which takes much of the noise out of a mean."""
    random = np.random.default_rng(seed)
    strata = random.permuted(np.broadcast_to(np.arange(days), (places, 2, days)), axis=2)
    return np.ascontiguousarray((strata + 0.999999 * random.random(strata.shape)) / days)
