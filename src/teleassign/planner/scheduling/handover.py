"""Inserts displaced patients into the lists of doctors whose own patients keep their times.

A displaced patient is "at risk" if they have no place, or one in an overfull list. A "blocker" is a colleague's patient
without a booking, who takes up a doctor whom a patient at risk needs, and who could go to another doctor.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.lists import DoctorLists, Move
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.timing import ListTimer
from teleassign.planner.scheduling.triage import MAX_TURNED_AWAY, PlaceOptions
from teleassign.problem.streams import Stream


class HandoverParams(NamedTuple):
    """Tuning of the insertion of displaced patients.

    Attributes:
        delay_share: A minute by which an appointment is put off counts as this share of a minute of waiting.
        passes: The displaced patients are inserted or improved in at most this many passes.
        min_gain: A blocker is moved only if that lets this many more patients be seen, on average.
        overfull: A list is overfull if it turns away more than this many patients, on average.
        max_blockers: This many blockers are tried for such a move.
        max_tried_for_gap: This many patients at risk are tried for the gap that a blocker leaves.
    """

    delay_share: float = 0.25
    passes: int = 2
    min_gain: float = 0.25
    overfull: float = 0.125
    max_blockers: int = 12
    max_tried_for_gap: int = 3


HANDOVER = HandoverParams()


class InsertionOrder(Enum):
    """Which displaced patients are inserted first: those with the fewest doctors to go to, or by their time."""

    LEAST_CHOICE_FIRST = auto()
    EARLIEST_FIRST = auto()
    LATEST_FIRST = auto()


class Handover:
    """Finds places for displaced patients. Whoever is unlikely to be seen, or whose place is too costly, gets none."""

    # Each call of `place` sets these two.
    _schedule: Schedule
    _lists: DoctorLists

    def __init__(self, block: Block, seed: int, brief: bool) -> None:
        self._block = block
        self._seed = seed
        self._delay_cost = HANDOVER.delay_share * block.waiting_cost
        self._timer = ListTimer(block, seed, brief, delay_cost=self._delay_cost)
        self._show_chance = 1 - block.no_show

    def place(
        self,
        schedule: Schedule,
        patients: Collection[int],
        options: PlaceOptions,
        order: InsertionOrder = InsertionOrder.LEAST_CHOICE_FIRST,
    ) -> Schedule:
        """Return the schedule with places for these `patients`, who have none in it.

        The others keep theirs, unless one without a booking can free a doctor who is needed.
        """
        timer = self._timer
        for patient in schedule.doctor_of:
            timer.set_window(patient, schedule.minute[patient], schedule.minute[patient])
        for patient in patients:
            timer.set_window(patient, options.earliest[patient], options.latest[patient])
        random = Stream.COVER_MOVES.of(self._seed)
        self._schedule = schedule
        self._lists = DoctorLists(timer, schedule.lists, options.may_see, set(patients), random)

        displaced = self._in_order(patients, options, order)
        self._insert_and_improve(displaced)
        while self._move_a_blocker(displaced, options.since):
            self._insert_and_improve(displaced)
        self._reinsert_unlikely_patients(displaced)
        timed = timer.schedule(self._lists.lists)
        timed.minute[schedule.room] = schedule.minute[schedule.room]
        return replace(schedule, lists=timed.lists, minute=timed.minute)

    def _in_order(self, patients: Collection[int], options: PlaceOptions, order: InsertionOrder) -> list[int]:
        def priority(patient: int) -> tuple[float, ...]:
            earliest = options.earliest[patient]
            doctor_count = options.may_see[patient].sum()
            hardest_first = (doctor_count, -self._block.penalty[patient], earliest)
            if order is InsertionOrder.EARLIEST_FIRST:
                return earliest, *hardest_first
            if order is InsertionOrder.LATEST_FIRST:
                return -earliest, *hardest_first
            return hardest_first

        return sorted(patients, key=priority)

    def _insert_and_improve(self, patients: list[int]) -> None:
        """Insert the patients who have no place, and let the others look for a better one."""
        lists = self._lists
        for _ in range(HANDOVER.passes):
            moves = []
            for patient in patients:
                if patient in lists.doctor_of:
                    moves.append(lists.improve(lists.neighbourhood(patient)))
                else:
                    moves.append(self._insert(patient))
            if not any(moves):
                return

    def _insert(self, patient: int) -> Move:
        """Make the patient's cheapest acceptable insertion. Return it, or else an empty move."""
        lists = self._lists
        extra_cost, move = lists.cheapest(lists.insertions(patient), self._pushes_nobody_out)
        if not move:
            return {}
        # The cost of the delay must not count towards rebooking, which delays the patient even more.
        extra_cost -= self._cost_of_delay(move, patient)
        if extra_cost > self._block.max_place_cost[patient] + lists.tolerance:
            return {}
        lists.apply(move)
        return move

    def _reinsert_unlikely_patients(self, displaced: list[int]) -> None:
        """Take out and insert again the patients whom later moves pushed to where they are unlikely to be seen."""
        lists = self._lists
        for patient in reversed(displaced):
            doctor = lists.doctor_of.get(patient)
            if doctor is not None and patient in self._unlikely_patients(doctor, lists.lists[doctor]):
                lists.remove(patient)
                self._insert(patient)

    def _pushes_nobody_out(self, move: Move) -> bool:
        """Return whether the move makes nobody unlikely to be seen, counting the patient whom it inserts."""
        old_lists = self._lists.lists
        return all(
            self._unlikely_patients(doctor, patients) <= self._unlikely_patients(doctor, old_lists[doctor])
            for doctor, patients in move.items()
        )

    def _unlikely_patients(self, doctor: int, patients: list[int]) -> set[int]:
        """Return the patients of this list who would more likely than not be turned away."""
        turned_away = self._timer.time(doctor, patients).expected_turned_away
        is_unlikely = turned_away > MAX_TURNED_AWAY * self._show_chance[patients]
        return {patients[place] for place in np.flatnonzero(is_unlikely)}

    def _cost_of_delay(self, insertion: Move, patient: int) -> float:
        ((doctor, patients),) = insertion.items()
        minute = self._timer.time(doctor, patients).times[patients.index(patient)]
        earliest, _ = self._timer.window(patient)
        return float(self._delay_cost * (minute - earliest))

    def _move_a_blocker(self, displaced: list[int], since: float) -> bool:
        """Move the blocker whose place lets the most patients be seen. Return whether one was worth it."""
        lists = self._lists
        old_lists = lists.snapshot()
        unserved, cost = self._unserved_and_cost(displaced)
        if unserved < HANDOVER.min_gain:
            return False
        best_blocker = None
        best_lists = old_lists
        max_unserved = unserved - HANDOVER.min_gain
        at_risk = self._at_risk(displaced)
        for blocker in self._blockers(at_risk, since):
            if self._try_moving(blocker, at_risk):
                new_unserved, new_cost = self._unserved_and_cost(displaced)
                if new_unserved <= max_unserved and new_cost < cost - lists.tolerance:
                    best_blocker = blocker
                    best_lists = lists.snapshot()
                    max_unserved = new_unserved - 1e-9
            minute = self._schedule.minute[blocker]
            self._timer.set_window(blocker, minute, minute)
            lists.apply(old_lists)
        if best_blocker is None:
            return False
        self._allow_later_time(best_blocker)
        lists.apply(best_lists)
        lists.movable.add(best_blocker)
        return True

    def _try_moving(self, blocker: int, at_risk: list[int]) -> bool:
        """Offer the blocker's place to patients at risk, and return whether the blocker then finds another."""
        lists = self._lists
        doctor = lists.doctor_of[blocker]
        self._allow_later_time(blocker)
        lists.remove(blocker)
        eligible = [patient for patient in at_risk if lists.may_see[patient, doctor]]
        for patient in eligible[: HANDOVER.max_tried_for_gap]:
            if patient in lists.doctor_of:
                lists.improve(lists.relocations(patient, doctor))
            else:
                self._insert(patient)
        return bool(self._insert(blocker))

    def _allow_later_time(self, patient: int) -> None:
        self._timer.set_window(
            patient, self._schedule.minute[patient], self._block.bookings.not_after[patient]
        )

    def _at_risk(self, displaced: list[int]) -> list[int]:
        """Return the displaced patients who have no place, and then those in an overfull list, from its end."""
        lists = self._lists
        at_risk = [patient for patient in displaced if patient not in lists.doctor_of]
        for doctor, patients in enumerate(lists.lists):
            if self._timer.time(doctor, patients).expected_turned_away.sum() > HANDOVER.overfull:
                at_risk += [patient for patient in reversed(patients) if patient in displaced]
        return at_risk

    def _blockers(self, at_risk: list[int], since: float) -> list[int]:
        """Return the few blockers who are worth trying to move."""
        lists = self._lists
        minute = self._schedule.minute
        may_see_at_risk = lists.may_see[at_risk]
        blockers = []
        for doctor, patients in enumerate(lists.lists):
            for patient in patients:
                if (
                    patient in lists.movable
                    or self._block.bookings.exists[patient]
                    or minute[patient] < since
                ):
                    continue
                # For each patient at risk, this says whether the listed patient has a doctor whom they lack.
                has_another_doctor = (lists.may_see[patient] > may_see_at_risk).any(axis=1)
                if (may_see_at_risk[:, doctor] & has_another_doctor).any():
                    blockers.append(patient)
        # A gap late in a list comes first, since it is of use to the most patients.
        blockers.sort(key=lambda patient: -minute[patient])
        return blockers[: HANDOVER.max_blockers]

    def _unserved_and_cost(self, displaced: list[int]) -> tuple[float, float]:
        """Return the expected number of unserved patients, and the cost with their penalties."""
        lists = self._lists
        unplaced = np.array([patient for patient in displaced if patient not in lists.doctor_of], dtype=int)
        turned_away = math.fsum(
            self._timer.time(doctor, patients).expected_turned_away.sum()
            for doctor, patients in enumerate(lists.lists)
        )
        penalties = self._show_chance[unplaced] @ self._block.search_penalty[unplaced]
        return turned_away + self._show_chance[unplaced].sum(), lists.total_cost + penalties
