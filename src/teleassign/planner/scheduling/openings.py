"""Finds the places that a schedule still has for one patient, with everyone else where they are."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block, in_steps
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.simulator import Simulator, possible_doctors
from teleassign.planner.scheduling.triage import MAX_TURNED_AWAY
from teleassign.problem.estimate import significant
from teleassign.problem.instance import NOBODY
from teleassign.problem.streams import Stream


class OpeningParams(NamedTuple):
    """Tuning of the search for one patient's place.

    Attributes:
        pairs: The number of days is chosen so that one evaluation simulates about this many pairs of a patient and a
            doctor who could take them.
        days: The least and the most simulated days.
        max_times: About this many times at most are tried with each doctor.
        min_minutes_sooner: A late doctor's patient moves only if that lets them be seen this many minutes sooner, or
            if they would more likely than not be turned away.
        max_transfers_tried: This many of the cheapest places are tried for such a patient.
        max_offers: A new patient is offered at most this many places.
        minutes_apart: An offer beyond the cheapest and the earliest lies at least this far from the others.
        max_kinds: Freed places are sought for this many kinds of patient to rebook, those with the highest penalties.
    """

    pairs: int = 300_000
    days: tuple[int, int] = (256, 4096)
    max_times: int = 100
    min_minutes_sooner: float = 5.0
    max_transfers_tried: int = 3
    max_offers: int = 3
    minutes_apart: float = 30.0
    max_kinds: int = 10


OPENINGS = OpeningParams()


@dataclass(frozen=True)
class Opening:
    """A place for a patient. `extra_cost` is what the day costs more with the patient here than without them."""

    doctor: int
    minute: float
    extra_cost: float


class OpeningFinder:
    """Finds places at which neither the patient nor anyone else would more likely than not be turned away."""

    def __init__(self, block: Block, seed: int, absent: Collection[int]) -> None:
        self._block = block
        self._present = [doctor for doctor in range(len(block.doctors)) if doctor not in absent]
        pairs_per_day = block.allowed.sum() if block.pooled else len(block.patients)
        days = int(np.clip(OPENINGS.pairs / max(1, pairs_per_day), *OPENINGS.days))
        self._simulator = Simulator(block, block.draw(days, Stream.OPENING_DAYS.of(seed)))

    def for_newcomer(self, schedule: Schedule, patient: int, since: float) -> list[Opening]:
        """Return the cheapest place at each time, cheapest first. Taken times count only if no time is free."""
        block = self._block
        earliest = max(since, block.bookings.earliest[patient])
        latest = block.bookings.latest[patient]
        openings = self._openings(schedule, patient, self._doctors_for(patient), earliest, latest)
        affordable = [opening for opening in openings if opening.extra_cost <= block.max_place_cost[patient]]
        free = [opening for opening in affordable if not self.is_taken(schedule, patient, opening)]
        by_time: dict[float, Opening] = {}
        for opening in free or affordable:
            by_time.setdefault(opening.minute, opening)
        return list(by_time.values())

    def is_taken(self, schedule: Schedule, patient: int, opening: Opening) -> bool:
        """Return whether that doctor has a patient at that time; in the room, whether there is one for each doctor."""
        if opening.doctor == NOBODY:
            queue = schedule.room
            places = len(self._doctors_for(patient))
        else:
            queue = schedule.lists[opening.doctor]
            places = 1
        return bool(np.count_nonzero(schedule.minute[queue] == opening.minute) >= places)

    def who_could_give_way(self, schedule: Schedule, patient: int, since: float) -> list[int]:
        """Return a few patients with lower penalties without whom there is a place for this one, if there are any."""
        block = self._block
        penalty = block.penalty
        rivals = [rival for rival in reversed(schedule.due_from(since)) if penalty[rival] < penalty[patient]]
        rivals.sort(key=penalty.__getitem__)
        could_take = possible_doctors(block, schedule)
        doctors = [doctor for doctor in self._doctors_for(patient) if block.bookable[patient, doctor]]
        rivals_by_doctor = [
            tuple(rival for rival in rivals if could_take[rival, doctor]) for doctor in doctors
        ]
        groups = set(rivals_by_doctor) - {()}

        def makes_room(leaving: Sequence[int]) -> bool:
            return bool(self.for_newcomer(schedule.without(*leaving), patient, since))

        best: list[int] = []
        for group in sorted(groups, key=lambda group: rivals.index(group[0])):
            needed = _minimal_subset(group, makes_room)
            if needed and (not best or penalty[needed].sum() < penalty[best].sum()):
                best = needed
            if len(best) == 1:
                break
        return best

    def transfer_from(self, schedule: Schedule, doctor: int, since: float) -> Schedule:
        """Move this doctor's patients to colleagues who would see them sooner, where that lowers the day's cost."""
        due = [patient for patient in schedule.lists[doctor] if schedule.minute[patient] >= since]
        for patient in due:
            schedule = self._transfer(schedule, doctor, patient)
        return schedule

    def _transfer(self, schedule: Schedule, doctor: int, patient: int) -> Schedule:
        cost, turned_away = self._simulator.evaluate_list(doctor, schedule)
        if turned_away[patient] > MAX_TURNED_AWAY:
            start_to_beat = np.inf
        else:
            start_to_beat = self._expected_start(schedule, patient) - OPENINGS.min_minutes_sooner
        vacated = schedule.without(patient)
        saved = cost - self._simulator.evaluate_list(doctor, vacated).cost
        colleagues = [colleague for colleague in self._doctors_for(patient) if colleague != doctor]
        latest = min(start_to_beat, self._block.bookings.latest[patient])
        openings = self._openings(vacated, patient, colleagues, schedule.minute[patient], latest)
        for opening in openings[: OPENINGS.max_transfers_tried]:
            moved = vacated.with_place(patient, opening.doctor, opening.minute, ahead=False)
            if (
                opening.extra_cost < significant(saved)
                and self._expected_start(moved, patient) <= start_to_beat
            ):
                return moved
        return schedule

    def _doctors_for(self, patient: int) -> list[int]:
        return [doctor for doctor in self._present if self._block.may_see[patient, doctor]]

    def _expected_start(self, schedule: Schedule, patient: int) -> float:
        """Return when the patient can expect to be called. Only their own doctor's list is simulated."""
        doctor = schedule.doctor_of[patient]
        lists: list[list[int]] = [[] for _ in schedule.lists]
        lists[doctor] = schedule.lists[doctor]
        waits = self._simulator.run(Schedule(lists, schedule.minute)).waiting[:, patient]
        days_shown = int((~np.isnan(waits)).sum())
        return significant(schedule.minute[patient] + np.nansum(waits) / max(1, days_shown))

    def _openings(
        self, schedule: Schedule, patient: int, doctors: list[int], earliest: float, latest: float
    ) -> list[Opening]:
        """Return the patient's places with these doctors from `earliest` to `latest`, cheapest first."""
        block = self._block
        doctors = [
            doctor for doctor in doctors if len(schedule.lists[doctor]) < block.duties[doctor].patient_limit
        ]
        if not doctors:
            return []
        # A queue is named by its doctor, or by NOBODY for the waiting room.
        if block.pooled and block.bookings.doctor[patient] == NOBODY:
            doctors_by_queue = {NOBODY: doctors}
        else:
            doctors_by_queue = {doctor: [doctor] for doctor in doctors}
        openings = []
        for queue, queue_doctors in doctors_by_queue.items():
            evaluate = (
                self._simulator.evaluate if block.pooled else partial(self._simulator.evaluate_list, queue)
            )
            cost, turned_away = evaluate(schedule)
            if block.pooled:
                # The cost of the whole schedule holds the penalty of the patient, who has no place in it.
                cost -= self._simulator.expected_penalty(patient)
            # The patient has no time yet, so counts as likely, and is checked below with everyone else.
            was_likely = turned_away <= MAX_TURNED_AWAY
            for minute in self._times_to_try(patient, queue_doctors, earliest, latest):
                value = evaluate(schedule.with_place(patient, queue, minute, ahead=False))
                if not ((value.turned_away > MAX_TURNED_AWAY) & was_likely).any():
                    openings.append(Opening(queue, minute, round(value.cost - cost, 6)))
        return sorted(
            openings,
            key=lambda opening: (opening.extra_cost, opening.minute, len(schedule.lists[opening.doctor])),
        )

    def _times_to_try(
        self, patient: int, doctors: list[int], earliest: float, latest: float
    ) -> Iterable[float]:
        """Return evenly spaced times from `earliest` to `latest`, each moved on to when one of the doctors works."""
        block = self._block
        last = min(latest, float(block.last_starts[patient, doctors].max()))
        coarse_steps = (last - earliest) / block.coarse_step
        step = block.coarse_step * max(1, np.ceil(coarse_steps / OPENINGS.max_times))
        first_step = np.ceil(in_steps(earliest, step))
        # Any negative `last` leaves no step. It is raised to -1, since `arange` refuses a huge negative end.
        last_step = np.floor(in_steps(max(last, -1), step))
        wanted = (step * np.arange(first_step, last_step + 1)).round(9).tolist()
        if not wanted:
            wanted = [earliest]
        if block.slot:
            # On a long day the steps skip slots, but the first slot is always tried.
            wanted.append(round(block.slot * np.ceil(in_steps(earliest, block.slot)), 9))
        times = (block.first_time(doctors, minute, last) for minute in wanted)
        return dict.fromkeys(float(time) for time in times if not np.isnan(time))


def select_offers(openings: list[Opening]) -> list[Opening]:
    """Return the cheapest opening, which is the first; the earliest; and the cheapest of those far from both."""
    if not openings:
        return []
    earliest = min(openings, key=lambda opening: opening.minute)
    offers = list(dict.fromkeys([openings[0], earliest]))
    for opening in openings:
        is_distinct = all(abs(opening.minute - offer.minute) >= OPENINGS.minutes_apart for offer in offers)
        if is_distinct and len(offers) < OPENINGS.max_offers:
            offers.append(opening)
    return offers


def _minimal_subset(rivals: Sequence[int], makes_room: Callable[[Sequence[int]], bool]) -> list[int]:
    """Take the first 1, 2, 4, ... rivals until their leaving makes room, and then drop those who are not needed."""
    size = 1
    while not makes_room(rivals[:size]):
        if size >= len(rivals):
            return []
        size *= 2
    needed = list(rivals[:size])
    for dropped in reversed(rivals[:size]):
        remaining = [patient for patient in needed if patient != dropped]
        if remaining and makes_room(remaining):
            needed = remaining
    return needed
