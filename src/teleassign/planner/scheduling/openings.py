"""The places that a schedule still has for one patient, with everyone else where they are."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.queueing import Simulator, takers
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.triage import HOPELESS
from teleassign.problem.estimate import significant
from teleassign.problem.instance import NOBODY
from teleassign.problem.streams import Stream

# About this many pairs of patient and doctor are simulated for each place.
_PAIRS, _DAYS = 300_000, (256, 4096)
# A patient of a doctor who is behind moves only if that lets them be seen this many minutes sooner.
_SOONER = 5.0
_MOST_TIMES = 100
_OFFERS = 3
_MINUTES_APART = 30.0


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
        """The cheapest place at each time, cheapest first. A time that is taken is offered only if no other is."""
        block, bookings = self._block, self._block.bookings
        earliest = max(since, bookings.earliest[patient])
        found = self._at(schedule, patient, self._doctors_for(patient), earliest, bookings.latest[patient])
        found = [opening for opening in found if opening.extra_cost <= block.dearest_place[patient]]
        free = [opening for opening in found if not self.is_taken(schedule, patient, opening)]
        by_time: dict[float, Opening] = {}
        for opening in free or found:
            by_time.setdefault(opening.minute, opening)
        return list(by_time.values())

    def is_taken(self, schedule: Schedule, patient: int, opening: Opening) -> bool:
        """Whether that doctor has a patient at that time; in the room, whether there is one for each doctor."""
        if opening.doctor == NOBODY:
            queue, places = schedule.room, len(self._doctors_for(patient))
        else:
            queue, places = schedule.lists[opening.doctor], 1
        return bool(np.count_nonzero(schedule.minute[queue] == opening.minute) >= places)

    def who_could_give_way(self, schedule: Schedule, patient: int, since: float) -> list[int]:
        """A few patients with lower penalties, without whom there is a place for this one. Empty if there are none."""
        block = self._block
        due = [other for other in reversed(schedule.order) if schedule.minute[other] >= since]
        lesser = [other for other in due if block.penalty[other] < block.penalty[patient]]
        lesser.sort(key=block.penalty.__getitem__)
        could_take = takers(block, schedule)
        doctors = [doctor for doctor in self._doctors_for(patient) if block.bookable[patient, doctor]]
        queues = {tuple(other for other in lesser if could_take[other, doctor]) for doctor in doctors} - {()}

        def makes_room(leaving: Sequence[int]) -> bool:
            return bool(self.for_newcomer(schedule.without(*leaving), patient, since))

        best: list[int] = []
        for queue in sorted(queues, key=lambda queue: lesser.index(queue[0])):
            needed = _enough_of(queue, makes_room)
            if needed and (not best or block.penalty[needed].sum() < block.penalty[best].sum()):
                best = needed
            if len(best) == 1:
                break
        return best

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

    def _doctors_for(self, patient: int) -> list[int]:
        return [doctor for doctor in self._present if self._block.may_see[patient, doctor]]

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
        wanted = slots.round(9).tolist() or [earliest]
        if block.slot:
            # On a long day the steps skip slots, but never the first.
            wanted.append(round(block.slot * np.ceil(round(earliest / block.slot, 6)), 9))
        times = (block.first_time(doctors, minute, last) for minute in wanted)
        return dict.fromkeys(float(time) for time in times if not np.isnan(time))


def to_offer(openings: list[Opening]) -> list[Opening]:
    """The cheapest opening, which is the first; the earliest; and the cheapest of those far from both."""
    if not openings:
        return []
    earliest = min(openings, key=lambda opening: opening.minute)
    offers = list(dict.fromkeys([openings[0], earliest]))
    for opening in openings:
        is_distinct = all(abs(opening.minute - offer.minute) >= _MINUTES_APART for offer in offers)
        if is_distinct and len(offers) < _OFFERS:
            offers.append(opening)
    return offers


def _enough_of(queue: Sequence[int], makes_room: Callable[[Sequence[int]], bool]) -> list[int]:
    """The head of the queue is doubled until it makes room, and then cut to those who are needed."""
    size = 1
    while not makes_room(queue[:size]):
        if size >= len(queue):
            return []
        size *= 2
    needed = list(queue[:size])
    for patient in reversed(queue[:size]):
        others = [other for other in needed if other != patient]
        if others and makes_room(others):
            needed = others
    return needed
