"""Finds places in colleagues' lists for the patients of doctors who are called away."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.lists import Lists, Move
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.timing import ListTimer
from teleassign.planner.scheduling.triage import HOPELESS, Claims
from teleassign.problem.streams import Stream

# A minute by which an appointment is put off counts as this share of a minute of waiting.
_DELAY_SHARE = 0.25
# A colleague's patient is moved only if that lets this many more patients be seen, on average.
_WORTH_A_MOVE = 0.25
_PASSES = 2
# How many colleagues' patients are tried for a move, and how many patients at risk for each one's gap.
_MOST_TRIED, _MOST_FOR_A_GAP = 12, 3


class Handover:
    """Whoever would more likely than not be turned away, or whose place would be too dear, gets none."""

    def __init__(self, block: Block, seed: int, brief: bool) -> None:
        self._block, self._seed = block, seed
        self._timer = ListTimer(block, seed, brief, delay_cost=_DELAY_SHARE * block.waiting_cost)
        self._comes = 1 - block.no_show

    def place(
        self, schedule: Schedule, patients: Collection[int], claims: Claims, by_time: int = 0
    ) -> Schedule:
        """These `patients` have no place in the schedule. The others keep theirs, unless one without a booking can
        free a doctor who is needed.

        The patients with least choice and the highest penalties are placed first; or, `by_time`, the earliest (1) or
        the latest (-1).
        """
        self._schedule, timer, may_see = schedule, self._timer, claims.may_see
        for patient in schedule.doctor_of:
            timer.allow(patient, schedule.minute[patient], schedule.minute[patient])
        for patient in patients:
            timer.allow(patient, claims.earliest[patient], claims.latest[patient])
        self._lists = Lists(timer, schedule.lists, may_see, set(patients), Stream.COVER_MOVES.of(self._seed))
        penalty = self._block.penalty
        displaced = sorted(
            patients,
            key=lambda one: (
                by_time * claims.earliest[one],
                may_see[one].sum(),
                -penalty[one],
                claims.earliest[one],
            ),
        )
        self._settle(displaced)
        while self._make_room(displaced, claims.since):
            self._settle(displaced)
        self._withdraw_false_hopes(displaced)
        made = timer.schedule(self._lists.lists)
        made.minute[schedule.room] = schedule.minute[schedule.room]
        return replace(schedule, lists=made.lists, minute=made.minute)

    def _settle(self, patients: list[int]) -> None:
        """Place those who have no place, and then let each look for a better one."""
        lists = self._lists
        for _ in range(_PASSES):
            moved = [lists.improve(one) if one in lists.doctor_of else self._place(one) for one in patients]
            if not any(moved):
                return

    def _place(self, patient: int) -> Move:
        lists = self._lists
        extra, move = lists.cheapest(lists.insertions(patient), self._crowds_nobody_out)
        if not move or extra - self._delay(move, patient) > self._block.dearest_place[patient] + lists.noise:
            return {}
        lists.apply(move)
        return move

    def _withdraw_false_hopes(self, displaced: list[int]) -> None:
        """Later moves may have pushed a patient with a low penalty to where they are seldom seen."""
        lists = self._lists
        for patient in reversed(displaced):
            doctor = lists.doctor_of.get(patient)
            if doctor is not None and patient in self._hopeless(doctor, lists.lists[doctor]):
                lists.apply({doctor: [one for one in lists.lists[doctor] if one != patient]})
                self._place(patient)

    def _crowds_nobody_out(self, move: Move) -> bool:
        lists = self._lists.lists
        return all(
            self._hopeless(doctor, new) <= self._hopeless(doctor, lists[doctor])
            for doctor, new in move.items()
        )

    def _hopeless(self, doctor: int, patients: list[int]) -> set[int]:
        missed = self._timer.time(doctor, patients).missed
        return {patients[place] for place in np.flatnonzero(missed > HOPELESS * self._comes[patients])}

    def _delay(self, move: Move, patient: int) -> float:
        """The cost of a patient's delay. It must not count towards rebooking, which delays them even more."""
        ((doctor, patients),) = move.items()
        minute = self._timer.time(doctor, patients).times[patients.index(patient)]
        return float(_DELAY_SHARE * self._block.waiting_cost * (minute - self._timer.window(patient)[0]))

    def _make_room(self, displaced: list[int], since: float) -> bool:
        """Move the one colleague's patient who does the most for the patients not seen, if that is worth a call."""
        lists, timer = self._lists, self._timer
        before, (unseen, cost) = dict(enumerate(lists.lists)), self._standing(displaced)
        if unseen < _WORTH_A_MOVE:
            return False
        best, best_unseen = None, unseen - _WORTH_A_MOVE
        at_risk = self._at_risk(displaced)
        for other, doctor in self._in_the_way(at_risk, since):
            minute = float(self._schedule.minute[other])
            timer.allow(other, minute, self._block.bookings.not_after[other])
            lists.apply({doctor: [one for one in before[doctor] if one != other]})
            for one in [one for one in at_risk if lists.may_see[one, doctor]][:_MOST_FOR_A_GAP]:
                self._offer_gap(one, doctor)
            if self._place(other):
                now_unseen, now_cost = self._standing(displaced)
                if now_unseen <= best_unseen and now_cost < cost - lists.noise:
                    best, best_unseen = (other, dict(enumerate(lists.lists))), now_unseen - 1e-9
            timer.allow(other, minute, minute)
            lists.apply(before)
        if best is None:
            return False
        other, move = best
        timer.allow(other, self._schedule.minute[other], self._block.bookings.not_after[other])
        lists.apply(move)
        lists.movable.add(other)
        return True

    def _offer_gap(self, patient: int, doctor: int) -> None:
        lists = self._lists
        if patient not in lists.doctor_of:
            self._place(patient)
            return
        extra, move = lists.cheapest(lists.relocations(patient, doctor))
        if extra < -lists.noise:
            lists.apply(move)

    def _at_risk(self, displaced: list[int]) -> list[int]:
        """The patients with no place, and then those late in a list that often runs out of time."""
        lists = self._lists
        crowded = [
            one
            for doctor, patients in enumerate(lists.lists)
            if self._timer.time(doctor, patients).missed.sum() > _WORTH_A_MOVE / 2
            for one in reversed(patients)
            if one in displaced
        ]
        return [one for one in displaced if one not in lists.doctor_of] + crowded

    def _in_the_way(self, at_risk: list[int], since: float) -> list[tuple[int, int]]:
        """Patients, with their doctor, who could go to a doctor whom the patients at risk cannot see."""
        lists = self._lists
        found = [
            (other, doctor)
            for doctor, patients in enumerate(lists.lists)
            for other in patients
            if other not in lists.movable
            and not self._block.bookings.exists[other]
            and self._schedule.minute[other] >= since
            and (
                lists.may_see[at_risk, doctor] & (lists.may_see[other] > lists.may_see[at_risk]).any(axis=1)
            ).any()
        ]
        # A gap late in a list comes first, since it is of use to the most patients.
        found.sort(key=lambda pair: -self._schedule.minute[pair[0]])
        return found[:_MOST_TRIED]

    def _standing(self, displaced: list[int]) -> tuple[float, float]:
        """The expected patients not seen, and the cost."""
        lists = self._lists
        left = np.array([one for one in displaced if one not in lists.doctor_of], dtype=int)
        unseen = math.fsum(self._timer.time(*pair).missed.sum() for pair in enumerate(lists.lists))
        penalties = self._comes[left] @ self._block.search_penalty[left]
        return unseen + self._comes[left].sum(), lists.total + penalties
