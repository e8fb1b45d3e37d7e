"""Simulates a schedule on given days, by the rules of `kernels/day.py`."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.kernel_inputs import (
    doctor_records,
    patient_records,
    pause_records,
    prepare_for_room,
)
from teleassign.planner.scheduling.kernels.day import NO_SHOW_MINUTES, run_queue
from teleassign.planner.scheduling.kernels.records import NO_LOG, DayLog, Queue
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.fit import fits
from teleassign.problem.instance import Floats


@dataclass(frozen=True, eq=False)
class SimulatedDays:
    """What happened on each simulated day.

    Attributes:
        block: The block that was simulated.
        waiting: The minutes waited, with shape (days, patients). A no-show or a patient without a time has NaN.
        seen: Whether each patient was seen, with the same shape.
        unserved: Whether each patient showed and was not seen, with the same shape.
        work: The minutes worked, with shape (days, doctors).
        idle: The idle minutes before the doctor's last consultation, with the same shape. Those before a break count
            whenever a later patient has a time, even one who is not seen.
        overtime: The minutes of overtime, with the same shape.
    """

    block: Block
    waiting: Floats
    seen: np.ndarray
    unserved: np.ndarray
    work: Floats
    idle: Floats
    overtime: Floats

    @cached_property
    def total_waiting(self) -> Floats:
        """All patients' minutes of waiting on each day."""
        return np.asarray(np.nansum(self.waiting, axis=1))

    @cached_property
    def costs(self) -> dict[str, Floats]:
        """Each kind of cost on each day, without the working cost."""
        block = self.block
        return {
            "consultations": self.seen @ block.fee,
            "overtime": self.overtime @ block.overtime_cost,
            "not_seen": self.unserved @ block.penalty,
            "waiting": block.waiting_cost * self.total_waiting,
            "idling": block.idle_cost * self.idle.sum(axis=1),
        }

    @property
    def cost(self) -> Floats:
        """The sum of `costs` on each day."""
        return np.sum(list(self.costs.values()), axis=0)

    @property
    def clean(self) -> np.ndarray:
        """Whether each day is free of overtime, with every patient who shows seen."""
        no_overtime = fits(self.overtime, 0, self.block.block_minutes).all(axis=1)
        return np.asarray(no_overtime & ~self.unserved.any(axis=1))


class ScheduleValue(NamedTuple):
    """What a search needs to know of a schedule.

    Attributes:
        cost: The mean cost of a day, with the block's `search_penalty` and `unclean_cost`.
        turned_away: Each patient's probability of being turned away at their time, if they show.
    """

    cost: float
    turned_away: Floats


class Simulator:
    """Runs any schedule of a block on the same days, whose `minutes` are as `Block.draw` returns them."""

    def __init__(self, block: Block, minutes: Floats) -> None:
        self.block = block
        self._patients = patient_records(block)
        self._doctors = doctor_records(block)
        self._pauses = pause_records(block)
        self._day_count = len(minutes)
        self._minutes = np.nan_to_num(np.array(minutes.T, float, order="C"), copy=False, nan=NO_SHOW_MINUTES)
        self._shows = self._minutes >= 0
        self._days_shown = self._shows.sum(axis=1)

    def run(self, schedule: Schedule, since: float = 0.0) -> SimulatedDays:
        """Simulate the schedule in full detail. Appointments before `since` take up time, but are not counted."""
        block = self.block
        shape = self._minutes.shape
        work, idle = np.zeros((2, len(block.doctors), self._day_count))
        log = DayLog(np.full(shape, np.nan), np.zeros(shape, bool), work, idle)
        _, finish = self._simulate(schedule, np.zeros(len(block.patients)), log, since)
        # A patient without a time has NaN, and so is not past.
        is_past = schedule.minute < since
        unserved = self._shows & ~log.seen & ~is_past[:, None]
        overtime = np.maximum(0, finish.T - block.hours)
        return SimulatedDays(block, log.waiting.T, log.seen.T, unserved.T, work.T, idle.T, overtime)

    def evaluate(self, schedule: Schedule) -> ScheduleValue:
        """Evaluate the schedule, which is quicker than `run`. A patient without a time costs their penalty."""
        days_turned_away = np.zeros(len(self._patients))
        cost, _ = self._simulate(schedule, days_turned_away, NO_LOG, 0.0)
        untimed = np.isnan(schedule.minute)
        cost += self._days_shown[untimed] @ self.block.search_penalty[untimed] / self._day_count
        return ScheduleValue(cost, days_turned_away / np.maximum(1, self._days_shown))

    def evaluate_list(self, doctor: int, schedule: Schedule) -> ScheduleValue:
        """Evaluate one doctor's own list alone, which is enough where there is no waiting room."""
        order = np.array(schedule.lists[doctor], int)
        may_see = np.ones((len(order), 1), bool)
        in_room = np.zeros(len(order), bool)
        queue = Queue(self._patients.take(order), may_see, in_room, schedule.minute[order], order)
        days_turned_away = np.zeros(len(self._patients))
        finish = np.empty((1, self._day_count))
        only = slice(doctor, doctor + 1)
        cost = run_queue(
            queue,
            self._doctors[only],
            self._pauses[only],
            self._minutes,
            finish,
            days_turned_away,
            NO_LOG,
            0.0,
        )
        return ScheduleValue(cost, days_turned_away / np.maximum(1, self._days_shown))

    def expected_penalty(self, patient: int) -> float:
        """Return what `evaluate` charges for the patient if they have no time."""
        return float(self._days_shown[patient] * self.block.search_penalty[patient] / self._day_count)

    def _simulate(
        self, schedule: Schedule, days_turned_away: Floats, log: DayLog, since: float
    ) -> tuple[float, Floats]:
        """Return the mean cost, and the minute at which each doctor finishes, with shape (doctors, days)."""
        may_see = possible_doctors(self.block, schedule)
        doctors = self._doctors
        in_room = np.zeros(len(self._patients), bool)
        if schedule.room:
            in_room[schedule.room] = True
            doctors = doctors.copy()
            prepare_for_room(doctors, self.block, may_see, in_room)
            doctors["leaves"][list(schedule.leaves)] = list(schedule.leaves.values())
        order = np.array(schedule.order, int)
        queue = Queue(
            self._patients.take(order), may_see[order], in_room[order], schedule.minute[order], order
        )
        finish = np.empty((len(doctors), self._day_count))
        cost = run_queue(
            queue, doctors, self._pauses, self._minutes, finish, days_turned_away, log, float(since)
        )
        return cost, finish


def possible_doctors(block: Block, schedule: Schedule) -> np.ndarray:
    """Return which doctors could take each patient under this schedule, with shape (patients, doctors)."""
    may_see = np.zeros((len(block.patients), len(block.doctors)), bool)
    for doctor, patients in enumerate(schedule.lists):
        may_see[patients, doctor] = True
    may_see[schedule.room] = block.allowed[schedule.room]
    for doctor, minute in schedule.leaves.items():
        too_late = [patient for patient in schedule.room if schedule.minute[patient] >= minute]
        may_see[too_late, doctor] = False
    return may_see
