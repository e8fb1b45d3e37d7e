"""The places that a schedule still has for one patient, with everyone else where they are."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from teleassign.problem.estimate import significant
from teleassign.problem.instance import NOBODY
from teleassign.problem.streams import Stream
from teleassign.scheduling.block import Block
from teleassign.scheduling.queueing import Simulator
from teleassign.scheduling.schedule import Schedule
from teleassign.scheduling.triage import HOPELESS

# About this many pairs of patient and doctor are simulated for each place.
_PAIRS, _DAYS = 300_000, (256, 4096)
# A patient of a doctor who is behind moves only if that lets them be seen this many minutes sooner.
_SOONER = 5.0
_MOST_TIMES = 100


@dataclass(frozen=True)
class Opening:
    """`extra_cost` is what the day costs more with the patient here than without them."""

    doctor: int
    minute: float
    extra_cost: float


class Openings:
    """No place is offered at which the patient, or anyone else, would more likely than not be turned away."""

    def __init__(self, block: Block, seed: int, away: Collection[int]) -> None:
        self._block, self._present = block, [one for one in range(len(block.doctors)) if one not in away]
        pairs = block.allowed.sum() if block.pooled else len(block.patients)
        days = int(np.clip(_PAIRS / max(1, pairs), *_DAYS))
        self.days = Simulator(block, block.draw(days, Stream.OPENING_DAYS.of(seed)))

    def for_newcomer(self, schedule: Schedule, patient: int, since: float) -> list[Opening]:
        """The cheapest place at each time, cheapest first. None costs more than the patient's penalty."""
        block, bookings = self._block, self._block.bookings
        doctors = [one for one in self._present if block.may_see[patient, one]]
        found = self._at(
            schedule, patient, doctors, max(since, bookings.earliest[patient]), bookings.latest[patient]
        )
        most, by_time = (1 - block.no_show[patient]) * block.penalty[patient], dict[float, Opening]()
        for one in found:
            by_time.setdefault(one.minute, one)
        return [one for one in by_time.values() if one.extra_cost <= most or block.no_show[patient] == 1]

    def relieve(self, schedule: Schedule, doctor: int, since: float) -> Schedule:
        """Move this doctor's patients to colleagues who would see them sooner, where that lowers the day's cost."""
        block, bookings = self._block, self._block.bookings
        for patient in [one for one in schedule.lists[doctor] if schedule.minute[one] >= since]:
            told, (cost, missed) = schedule.minute[patient], self.days.judge_list(doctor, schedule)
            seen_by = np.inf if missed[patient] > HOPELESS else self._start(schedule, patient) - _SOONER
            colleagues = [one for one in self._present if one != doctor and block.may_see[patient, one]]
            rest = schedule.without(patient)
            saved = cost - self.days.judge_list(doctor, rest)[0]
            for one in self._at(rest, patient, colleagues, told, min(seen_by, bookings.latest[patient]))[:3]:
                moved = rest.with_place(patient, one.doctor, one.minute, ahead=False)
                if one.extra_cost < significant(saved) and self._start(moved, patient) <= seen_by:
                    schedule = moved
                    break
        return schedule

    def _start(self, schedule: Schedule, patient: int) -> float:
        """When the patient can expect to be called."""
        doctor = schedule.doctor_of[patient]
        alone = Schedule([own * (one == doctor) for one, own in enumerate(schedule.lists)], schedule.minute)
        waits = self.days.run(alone).waiting[:, patient]
        return significant(
            schedule.minute[patient] + np.nansum(waits) / max(1, int((~np.isnan(waits)).sum()))
        )

    def _at(
        self, schedule: Schedule, patient: int, doctors: list[int], earliest: float, latest: float
    ) -> list[Opening]:
        block, found = self._block, []
        in_room = block.pooled and block.bookings.doctor[patient] == NOBODY
        doctors = [one for one in doctors if len(schedule.lists[one]) < block.duties[one].most]
        for doctor in [NOBODY] * bool(doctors) if in_room else doctors:
            judge = self.days.judge if block.pooled else partial(self.days.judge_list, doctor)
            cost, missed = judge(schedule)
            # In a room, the cost without a place holds the patient's penalty.
            cost -= self.days.penalty_of(patient) * block.pooled
            for minute in self._times(patient, doctors if in_room else [doctor], earliest, latest):
                new_cost, new_missed = judge(schedule.with_place(patient, doctor, minute, ahead=False))
                if not ((new_missed > HOPELESS) & (missed <= HOPELESS)).any():
                    found.append(Opening(doctor, minute, round(new_cost - cost, 6)))
        return sorted(found, key=lambda one: (one.extra_cost, one.minute, len(schedule.lists[one.doctor])))

    def _times(self, patient: int, doctors: list[int], earliest: float, latest: float) -> Iterable[float]:
        block = self._block
        last = min(latest, float((block.limit - block.usual[patient] * block.busy_pace)[doctors].max()))
        step = block.coarse_step * max(1, np.ceil((last - earliest) / block.coarse_step / _MOST_TIMES))
        slots = step * np.arange(
            np.ceil(round(earliest / step, 6)), np.floor(round(max(last, -1) / step, 6)) + 1
        )
        times = (block.first_time(doctors, one, last) for one in slots.round(9).tolist() or [earliest])
        return dict.fromkeys(float(time) for time in times if not np.isnan(time))
