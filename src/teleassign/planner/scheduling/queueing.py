"""Runs a schedule on given days, by the rules of `kernels/day.py`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.kernels import day
from teleassign.planner.scheduling.rows import doctor_rows, for_room, patient_rows
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.fit import fits
from teleassign.problem.instance import Floats

_NOTHING = np.zeros((0, 0))
NO_RECORD = day.Record(_NOTHING, _NOTHING.astype(bool), _NOTHING, _NOTHING)


@dataclass(frozen=True, eq=False)
class SimulatedDays:
    """`waiting`, `seen` and `unseen` are days by patients; `waiting` is NaN for one who stays away or has no time.

    `work`, `idle` and `overtime` are days by doctors. A doctor idles only before their last consultation.
    """

    block: Block
    waiting: Floats
    seen: np.ndarray
    unseen: np.ndarray
    work: Floats
    idle: Floats
    overtime: Floats

    @cached_property
    def waited(self) -> Floats:
        """All patients' minutes of waiting, by day."""
        return np.asarray(np.nansum(self.waiting, axis=1))

    @cached_property
    def costs(self) -> dict[str, Floats]:
        """Each kind of cost by day, without the wages."""
        block = self.block
        return {
            "consultations": self.seen @ block.fee,
            "overtime": self.overtime @ block.overtime_cost,
            "not_seen": self.unseen @ block.penalty,
            "waiting": block.waiting_cost * self.waited,
            "idling": block.idle_cost * self.idle.sum(axis=1),
        }

    @property
    def cost(self) -> Floats:
        """The sum of `costs`."""
        return np.sum(list(self.costs.values()), axis=0)

    @property
    def clean(self) -> np.ndarray:
        """The days on which nobody works overtime, and everyone who comes is seen."""
        return np.asarray(fits(self.overtime, 0, self.block.minutes).all(axis=1) & ~self.unseen.any(axis=1))


class Simulator:
    """`minutes` is as `Block.draw` gives it."""

    def __init__(self, block: Block, minutes: Floats) -> None:
        self.block, self._patients, self._doctors = block, patient_rows(block), doctor_rows(block)
        self._minutes = np.nan_to_num(np.array(minutes.T, float, order="C"), False, day.STAYS_AWAY)
        self._comes = self._minutes >= 0
        self._visits = self._comes.sum(axis=1)

    def run(self, schedule: Schedule, since: float = 0.0) -> SimulatedDays:
        """Appointments before `since` take up time, but are not counted."""
        shape, block = self._minutes.shape, self.block
        work, idle = np.zeros((2, len(block.doctors), shape[1]))
        record = day.Record(np.full(shape, np.nan), np.zeros(shape, bool), work, idle)
        free = self._run(schedule, np.zeros(shape[0]), record, since)[1]
        unseen = self._comes & ~record.seen & ~(schedule.minute < since)[:, None]
        overtime = np.maximum(0, free.T - block.hours)
        return SimulatedDays(block, record.waiting.T, record.seen.T, unseen.T, work.T, idle.T, overtime)

    def judge(self, schedule: Schedule) -> tuple[float, Floats]:
        """The mean cost, and each patient's chance of being turned away at their time if they come."""
        missed, untimed = np.zeros(len(self._visits)), np.isnan(schedule.minute)
        cost = self._run(schedule, missed, NO_RECORD, 0.0)[0]
        cost += self._visits[untimed] @ self.block.search_penalty[untimed] / self._minutes.shape[1]
        return cost, missed / np.maximum(1, self._visits)

    def penalty_of(self, patient: int) -> float:
        """What `judge` charges for a patient who has no time."""
        return float(self._visits[patient] * self.block.search_penalty[patient] / self._minutes.shape[1])

    def judge_list(self, doctor: int, schedule: Schedule) -> tuple[float, Floats]:
        """Like `judge`, for one doctor's own list, which is much quicker where there is no room."""
        order, missed = np.array(schedule.lists[doctor], int), np.zeros(len(self._visits))
        queue = day.Queue(
            self._patients[order], np.ones((len(order), 1), bool), schedule.minute[order], order
        )
        queue.patients[:, day.IN_ROOM], free = 0, np.empty((1, self._minutes.shape[1]))
        cost = day.run_queue(queue, self._doctors[[doctor]], self._minutes, free, missed, NO_RECORD, 0.0)
        return cost, missed / np.maximum(1, self._visits)

    def _run(
        self, schedule: Schedule, missed: Floats, record: day.Record, since: float
    ) -> tuple[float, Floats]:
        may_see, doctors, order = (
            takers(self.block, schedule),
            self._doctors.copy(),
            np.array(schedule.order, int),
        )
        self._patients[:, day.IN_ROOM] = 0
        if schedule.room:
            self._patients[schedule.room, day.IN_ROOM] = 1
            for_room(doctors, self.block, may_see, self._patients[:, day.IN_ROOM] > 0)
            doctors[list(schedule.leaves), day.LEAVES] = list(schedule.leaves.values())
        queue = day.Queue(self._patients[order], may_see[order], schedule.minute[order], order)
        free = np.empty((len(doctors), self._minutes.shape[1]))
        return day.run_queue(queue, doctors, self._minutes, free, missed, record, float(since)), free


def takers(block: Block, schedule: Schedule) -> np.ndarray:
    """Patients by doctors: who could take each patient under this schedule."""
    may_see = np.zeros((len(block.patients), len(block.doctors)), bool)
    for doctor, patients in enumerate(schedule.lists):
        may_see[patients, doctor] = True
    may_see[schedule.room] = block.allowed[schedule.room]
    for doctor, minute in schedule.leaves.items():
        may_see[[one for one in schedule.room if schedule.minute[one] >= minute], doctor] = False
    return may_see
