"""The best times for a doctor's list, and what the list then costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block, kinds_of
from teleassign.planner.scheduling.kernels import day
from teleassign.planner.scheduling.kernels.appointments import time_list
from teleassign.planner.scheduling.rows import doctor_rows, draws_by_place, patient_rows
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.instance import Floats
from teleassign.problem.streams import Stream

# The number of days on which lists are compared, and on which the chosen ones get their times.
SEARCH_DAYS, FINAL_DAYS = 512, 4096
_LONGEST_RUN = 8
# A brief timer divides the days and the longest run by this.
_BRIEFER = 4


class TimedList(NamedTuple):
    """Expected values for one list. `missed` is the share of days on which each patient comes and is turned away."""

    cost: float
    times: Floats
    missed: Floats


class ListTimer:
    """Lists that differ only in alike patients or doctors are one list, and are timed once.

    Patients keep their booked times until `allow` says otherwise. `delay_cost` is for each minute that a patient's
    time lies past their earliest.
    """

    def __init__(
        self, block: Block, seed: int, brief: bool = False, final: bool = False, delay_cost: float = 0.0
    ) -> None:
        self.block = block
        # The patients whom the kernel has timed: a measure of effort that is the same on every machine.
        self.work = 0
        self._durations, self._patients = np.concatenate(block.pools), patient_rows(block)
        self._patients[:, day.EARLIEST] = block.bookings.earliest
        self._patients[:, day.LATEST] = block.bookings.latest
        self._kinds: dict[bytes, int] = {}
        self.kind = [self._kind_of(row) for row in self._patients]

        halvings = round(math.log2(block.coarse_step / block.grid)) if final else 0
        self._steps = block.coarse_step / 2 ** np.arange(halvings + 1)
        self._terms = doctor_rows(block)
        self._terms[:, day.DELAY_COST] = delay_cost
        # Where overtime is free, appointments may run on into it.
        self._terms[:, day.HOURS] = np.where(
            block.overtime_cost + block.unclean_cost > 0, block.hours, block.limit
        )
        self._doctor_kind = kinds_of(self._terms)
        self._longest_run = _LONGEST_RUN // _BRIEFER**brief if final else 1
        days, stream = (FINAL_DAYS, Stream.FINAL_TIMING_DAYS) if final else (SEARCH_DAYS, Stream.SEARCH_DAYS)
        self._draws = draws_by_place(block, days // _BRIEFER**brief, stream, seed)
        self._known: dict[tuple[int, ...], TimedList] = {}

    def allow(self, patient: int, earliest: float, latest: float = math.inf) -> None:
        """Let a patient have any time from `earliest` on; or only that one, if `latest` is the same."""
        self._patients[patient, day.EARLIEST], self._patients[patient, day.LATEST] = earliest, latest
        self.kind[patient] = self._kind_of(self._patients[patient])

    def window(self, patient: int) -> tuple[float, float]:
        return self._patients.item(patient, day.EARLIEST), self._patients.item(patient, day.LATEST)

    def key(self, doctor: int, patients: Sequence[int]) -> tuple[int, ...]:
        return (self._doctor_kind[doctor], *map(self.kind.__getitem__, patients))

    def time(self, doctor: int, patients: Sequence[int]) -> TimedList:
        key = self.key(doctor, patients)
        if (timed := self._known.get(key)) is None:
            rows, terms = self._patients.take(patients, axis=0), self._terms[doctor]
            cost, times, missed = time_list(
                rows, terms, self._durations, self._draws, self._steps, self._longest_run
            )
            timed = self._known[key] = TimedList(cost, times, missed)
            self.work += len(patients) * (len(patients) + 10)
        return timed

    def schedule(self, lists: list[list[int]]) -> Schedule:
        minute = np.full(len(self.kind), np.nan)
        for doctor, patients in enumerate(lists):
            minute[patients] = self.time(doctor, patients).times.round(9)
        return Schedule(list(lists), minute)

    def _kind_of(self, row: Floats) -> int:
        return self._kinds.setdefault(row.tobytes(), len(self._kinds))
