"""Finds the best times for a doctor's list, and what the list then costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block, kinds_of
from teleassign.planner.scheduling.kernel_inputs import (
    doctor_records,
    draws_by_place,
    patient_records,
    pause_records,
)
from teleassign.planner.scheduling.kernels.appointments import time_list
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.instance import Floats
from teleassign.problem.streams import Stream


class ListTimingParams(NamedTuple):
    """Tuning of the timing of lists.

    Attributes:
        search_days: Lists are compared on this many simulated days.
        final_days: The chosen lists get their times on this many other days.
        longest_run: The final descent shifts runs of up to this many patients.
        brief_divisor: A brief timer divides the days and the longest run by this.
        work_offset: Timing a list of n patients counts as n (n + work_offset) units of work.
    """

    search_days: int = 512
    final_days: int = 4096
    longest_run: int = 8
    brief_divisor: int = 4
    work_offset: int = 10


LIST_TIMING = ListTimingParams()


class TimedList(NamedTuple):
    """One list with its best times.

    Attributes:
        cost: The expected cost, which is infinite if the list has no feasible times.
        times: The time of each place in the list.
        expected_turned_away: The share of all days on which the patient at each place shows and is turned away.
    """

    cost: float
    times: Floats
    expected_turned_away: Floats


class ListTimer:
    """Times lists and remembers them. Lists that differ only in alike patients or doctors are timed once.

    Patients keep their booked times until `set_window` says otherwise. A `final` timer uses more days and the finest
    grid. `delay_cost` is for each minute that a patient's time lies past their earliest.

    Attributes:
        kind: A number for each patient, which alike patients with the same window share.
        work: The effort so far, in units that are the same on every machine.
    """

    def __init__(
        self, block: Block, seed: int, brief: bool = False, final: bool = False, delay_cost: float = 0.0
    ) -> None:
        self.block = block
        self.work = 0
        self._timed: dict[tuple[int, ...], TimedList] = {}
        self._durations = np.concatenate(block.pools)

        self._patients = patient_records(block)
        # These two are views, so writing to them changes the records.
        self._earliest = self._patients["earliest"]
        self._latest = self._patients["latest"]
        self._earliest[:] = block.bookings.earliest
        self._latest[:] = block.bookings.latest
        self._known_kinds: dict[bytes, int] = {}
        self.kind = kinds_of(self._patients[:, None], self._known_kinds)

        self._doctors = doctor_records(block)
        self._doctors["delay_cost"] = delay_cost
        # Where overtime is free, appointments may run on into it.
        overtime_is_charged = block.overtime_cost + block.unclean_cost > 0
        self._doctors["end"] = np.where(overtime_is_charged, block.hours, block.max_minutes)
        self._pauses = pause_records(block)
        self._doctor_kind = kinds_of(np.column_stack([kinds_of(self._doctors), kinds_of(self._pauses)]))

        divisor = LIST_TIMING.brief_divisor if brief else 1
        # Each descent halves the step of the one before. A search needs only the coarse step.
        if final:
            halvings = round(math.log2(block.coarse_step / block.grid))
            self._longest_run = LIST_TIMING.longest_run // divisor
            self._draws = draws_by_place(
                block, LIST_TIMING.final_days // divisor, Stream.FINAL_TIMING_DAYS, seed
            )
        else:
            halvings = 0
            self._longest_run = 1
            self._draws = draws_by_place(block, LIST_TIMING.search_days // divisor, Stream.SEARCH_DAYS, seed)
        self._steps = block.coarse_step / 2 ** np.arange(halvings + 1)

    def set_window(self, patient: int, earliest: float, latest: float) -> None:
        """Let the patient have any time from `earliest` to `latest`."""
        self._earliest[patient] = earliest
        self._latest[patient] = latest
        self.kind[patient] = kinds_of(self._patients[patient : patient + 1, None], self._known_kinds)[0]

    def window(self, patient: int) -> tuple[float, float]:
        """Return the patient's earliest and latest time."""
        return self._earliest.item(patient), self._latest.item(patient)

    def key(self, doctor: int, patients: Sequence[int]) -> tuple[int, ...]:
        """Return a key that is equal for lists that must have equal times and costs."""
        return (self._doctor_kind[doctor], *map(self.kind.__getitem__, patients))

    def time(self, doctor: int, patients: Sequence[int]) -> TimedList:
        """Return the best times for these patients with this doctor, in this order."""
        key = self.key(doctor, patients)
        timed = self._timed.get(key)
        if timed is None:
            cost, times, turned_away = time_list(
                self._patients.take(patients),
                self._doctors,
                self._pauses,
                doctor,
                self._durations,
                self._draws,
                self._steps,
                self._longest_run,
            )
            timed = TimedList(cost, times, turned_away)
            self._timed[key] = timed
            self.work += len(patients) * (len(patients) + LIST_TIMING.work_offset)
        return timed

    def schedule(self, lists: list[list[int]]) -> Schedule:
        """Return the schedule that has these lists, each with its best times."""
        minute = np.full(len(self.kind), np.nan)
        for doctor, patients in enumerate(lists):
            minute[patients] = self.time(doctor, patients).times.round(9)
        return Schedule(list(lists), minute)
