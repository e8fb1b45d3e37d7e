"""Runs a schedule on given days. It shares no code with the kernel that chose the times.

Patients come on time or not at all, and are called in the order of their list, never early. A doctor starts a
consultation if its usual length fits within their hours and their most overtime, and then finishes it. Otherwise the
patient has waited in vain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.scheduling.block import Block, Schedule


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
    def costs(self) -> dict[str, Floats]:
        """Each kind of cost by day, without the wages."""
        block = self.block
        return {
            "consultations": self.seen @ block.fee,
            "overtime": self.overtime @ block.overtime_cost,
            "not_seen": self.unseen @ block.penalty,
            "waiting": block.waiting_cost * np.nansum(self.waiting, axis=1),
            "idling": block.idle_cost * self.idle.sum(axis=1),
        }

    @property
    def cost(self) -> Floats:
        """The sum of `costs`."""
        return np.sum(list(self.costs.values()), axis=0)


def run_days(block: Block, schedule: Schedule, minutes: Floats, since: float = 0.0) -> SimulatedDays:
    """`minutes` is as `Block.draw` gives it. Appointments before `since` take up time, but are not counted."""
    comes = ~np.isnan(minutes)
    waiting, seen = np.full(minutes.shape, np.nan, order="F"), np.zeros(minutes.shape, dtype=bool, order="F")
    work, idle, free = np.zeros((3, len(block.doctors), len(minutes)))
    for patient, doctor in schedule.entries():
        due, pace = schedule.minute[patient], block.pace[doctor]
        start = np.maximum(free[doctor], due)
        taken = comes[:, patient] & (start + block.usual[patient] * pace <= block.limit[doctor])
        length = np.where(taken, minutes[:, patient] * pace, 0.0)
        if due >= since:
            waiting[:, patient], seen[:, patient] = np.where(comes[:, patient], start - due, np.nan), taken
            idle[doctor] += taken * (start - np.maximum(free[doctor], since))
            work[doctor] += length
        free[doctor] = np.where(taken, start + length, free[doctor])
    unseen = comes & ~seen & ~(schedule.minute < since)
    return SimulatedDays(block, waiting, seen, unseen, work.T, idle.T, np.maximum(0, free.T - block.hours))
