"""Chooses each patient's doctor and place: cheapest insertion, then local search with random kicks."""

import math
from collections.abc import Iterable

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.lists import Lists
from teleassign.planner.scheduling.timing import ListTimer
from teleassign.problem.instance import NOBODY
from teleassign.problem.streams import Stream

# A full search ends after this much of the timer's work for each patient, up to a number of patients.
_WORK_PER_PATIENT, _MOST_PATIENTS = 30_000, 400
# A full search also ends after this many kicks in a row without a gain, or this many visits to each patient.
_FRUITLESS_KICKS, _MOST_VISITS = 40, 60
# A brief search inserts each patient with one of this many doctors.
_FEW_DOCTORS = 2
# Evening out the loads may take this share of the search's work again.
_EVENING_SHARE = 0.3


def search_lists(block: Block, seed: int, budget: Budget) -> list[list[int]]:
    """Everyone gets a place for whom the hours, windows and limits leave one."""
    search = _ListSearch(block, seed, budget)
    search.run()
    return search.lists.lists


def _may_see(block: Block) -> np.ndarray:
    """The doctors who have time for a patient at all; or, if none has, all who could be booked."""
    ends = block.bookings.earliest[:, None] + block.usual[:, None] * block.pace
    in_time = block.bookable & (ends <= block.limit)
    return np.where(in_time.any(axis=1, keepdims=True), in_time, block.bookable)


class _ListSearch:
    def __init__(self, block: Block, seed: int, budget: Budget) -> None:
        self._timer, self._budget, bookings = ListTimer(block, seed, budget.is_brief), budget, block.bookings
        may_see, timed = _may_see(block), ~np.isnan(bookings.minute)
        settled = timed & (bookings.doctor != NOBODY)
        lists: list[list[int]] = [[] for _ in block.doctors]
        for patient in np.argsort(bookings.minute, stable=True).tolist():
            if settled[patient]:
                lists[bookings.doctor[patient]].append(patient)
        # Patients with the least choice of doctor go first, and then those with long consultations.
        # Where lists have a limit, the places go to the highest penalties.
        limited = block.penalty * any(duty.max_patients is not None for duty in block.duties)
        order = np.lexsort(
            (
                -block.usual,
                bookings.earliest,
                may_see.sum(axis=1),
                bookings.latest,
                -limited,
                ~bookings.exists,
            )
        )
        self._patients = [one for one in order.tolist() if may_see[one].any() and not settled[one]]
        self.lists = Lists(self._timer, lists, may_see, set(self._patients), Stream.SEARCH_MOVES.of(seed))
        size = budget.effort * max(len(self._patients), 20)
        self._most_work = _WORK_PER_PATIENT * min(size, budget.effort * _MOST_PATIENTS)
        self._visits, self._most_visits = 0, _MOST_VISITS * size

    def run(self) -> None:
        lists = self.lists
        for patient in self._patients:
            moves = (
                lists.insertions(patient, _FEW_DOCTORS)
                if self._budget.is_brief
                else lists.insertions(patient)
            )
            lists.apply(lists.cheapest(moves)[1])
            if patient not in lists.doctor_of:
                lists.insert_by_force(patient)
            self._is_spent()
        self._patients = [one for one in self._patients if one in lists.doctor_of]
        self._descend(self._patients)
        fruitless = 0
        while self._patients and fruitless < _FRUITLESS_KICKS * self._budget.effort and not self._is_spent():
            before, cost = dict(enumerate(lists.lists)), lists.total
            self._descend(self._kick())
            fruitless = 0 if lists.total < cost * (1 - 1e-6) else fruitless + 1
            if lists.total > cost + lists.noise:
                lists.apply(before)
        self._most_work = self._timer.work + _EVENING_SHARE * self._most_work
        self._most_visits += self._visits
        self._descend(self._movable_in(set(lists.hold_even())))

    def _is_spent(self) -> bool:
        return self._budget.is_spent(
            max(self._timer.work / self._most_work, self._visits / self._most_visits)
        )

    def _descend(self, patients: Iterable[int]) -> None:
        """A patient is looked at again whenever their list changes."""
        waiting = list(patients)
        while waiting and not self._is_spent():
            self.lists.random.shuffle(waiting)
            changed: set[int] = set()
            for patient in waiting:
                changed.update(self.lists.improve(patient))
                self._visits += 1
                if self._is_spent():
                    return
            waiting = self._movable_in(changed)

    def _kick(self) -> list[int]:
        """Make two changes at random, and return the patients whose lists they touch."""
        lists, changed = self.lists, set[int]()
        for patient in lists.random.choice(self._patients, 2).tolist():
            moves = list(lists.changes(patient))
            move = moves[lists.random.integers(len(moves))]
            if lists.extra_cost(move) < math.inf:
                lists.apply(move)
                changed.update(move)
        return self._movable_in(changed)

    def _movable_in(self, doctors: set[int]) -> list[int]:
        lists = self.lists
        return [one for doctor in sorted(doctors) for one in lists.lists[doctor] if one in lists.movable]
