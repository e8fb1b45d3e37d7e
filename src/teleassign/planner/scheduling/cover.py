"""What becomes of a schedule when doctors are called away."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.handover import Handover
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.triage import Claims, Triage
from teleassign.problem.instance import NOBODY

# A patient in the room is asked to come later if they would wait this many minutes on three days in four.
_WORTH_A_CALL, _NEARLY_SURE = 10.0, 0.25
# With few patients one place matters much, so they are placed in other orders too. A clearly lower cost wins.
_FEW_PATIENTS, _CLEARLY_LESS = 25, 0.98


class Cover:
    """Nobody is asked to come earlier than they were told."""

    def __init__(self, block: Block, schedule: Schedule, seed: int, brief: bool = False) -> None:
        self._block, self._schedule = block, replace(schedule, gave_way={})
        self._triage, self._handover = Triage(block, seed), Handover(block, seed, brief)
        self.made: dict[tuple[int, ...], Schedule] = {}

    def from_start(self, away: Collection[int]) -> Schedule:
        if (key := tuple(sorted(away))) not in self.made:
            self.made[key] = self.without(key)
        return self.made[key]

    def without(self, away: Collection[int], since: float = 0.0, waiting: Collection[int] = ()) -> Schedule:
        """Appointments before `since` stand, but for those of patients who are still `waiting`."""
        block, before = self._block, self._schedule
        due = [one for one in before.order if before.minute[one] >= since or one in waiting]
        displaced = [one for one in due if before.doctor_of[one] in away or one in waiting]
        may_see = block.allowed & np.array(
            [one not in away and duty.most > 0 for one, duty in enumerate(block.duties)], bool
        )
        settled = {one for one in due if before.doctor_of[one] != NOBODY} - set(displaced)
        latest = block.bookings.not_after
        claims = Claims(due, may_see, np.maximum(since, before.minute), latest, since, settled)
        rest = replace(before.without(*displaced), leaves=dict.fromkeys(away, since) | before.leaves)
        return (self._in_room if block.pooled else self._in_lists)(rest, displaced, claims)

    def _in_lists(self, schedule: Schedule, displaced: list[int], claims: Claims) -> Schedule:
        best = self._handed_over(schedule, displaced, claims, 0)
        for by_time in (1, -1) if len(displaced) > 1 and len(self._block.patients) <= _FEW_PATIENTS else ():
            other = self._handed_over(schedule, displaced, claims, by_time)
            if self._triage.days.judge(other)[0] < _CLEARLY_LESS * self._triage.days.judge(best)[0]:
                best = other
        return best

    def _handed_over(
        self, schedule: Schedule, displaced: list[int], claims: Claims, by_time: int
    ) -> Schedule:
        schedule = self._triage.apply(self._handover.place(schedule, displaced, claims, by_time), claims)
        # A patient who gave way may find a place with another doctor.
        if gave_way := [one for one in schedule.gave_way if one not in schedule.doctor_of]:
            schedule = self._triage.apply(self._handover.place(schedule, gave_way, claims), claims)
        return schedule

    def _in_room(self, schedule: Schedule, displaced: list[int], claims: Claims) -> Schedule:
        for patient in reversed(displaced):
            schedule = schedule.with_place(patient, NOBODY, claims.earliest[patient])
        for patient in [one for one in schedule.room if one in claims.patients]:
            time = self._open_time(patient, schedule.minute[patient], claims)
            if time != schedule.minute[patient]:
                rest = schedule.without(patient)
                schedule = rest if np.isnan(time) else rest.with_place(patient, NOBODY, time, ahead=False)
        return self._triage.apply(self._postponed(self._triage.apply(schedule, claims), claims), claims)

    def _postponed(self, schedule: Schedule, claims: Claims) -> Schedule:
        """Patients without a booking who would nearly surely wait long are told to come that much later."""
        block, minute = self._block, schedule.minute.copy()
        waiting, step = self._triage.days.run(schedule).waiting, block.coarse_step
        for patient in schedule.room:
            waits = waiting[:, patient][~np.isnan(waiting[:, patient])]
            if minute[patient] >= claims.since and len(waits) and not block.bookings.exists[patient]:
                sure = np.quantile(waits, _NEARLY_SURE).round(6)
                if sure >= _WORTH_A_CALL:
                    later = max(minute[patient], round(step * ((minute[patient] + sure) // step), 9))
                    if self._open_time(patient, later, claims) == later:
                        minute[patient] = later
        return replace(schedule, minute=minute, room=sorted(schedule.room, key=minute.__getitem__))

    def _open_time(self, patient: int, earliest: float, claims: Claims) -> float:
        doctors = np.flatnonzero(claims.may_see[patient]).tolist()
        return self._block.first_time(doctors, earliest, claims.latest[patient])
