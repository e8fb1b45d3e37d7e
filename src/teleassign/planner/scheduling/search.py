"""Chooses each patient's doctor and place: cheapest insertion, then iterated local search, then balancing of loads."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.lists import LIST_MOVES, DoctorLists
from teleassign.planner.scheduling.timing import ListTimer
from teleassign.problem.instance import NOBODY
from teleassign.problem.streams import Stream


class ListSearchParams(NamedTuple):
    """Tuning of the search for the doctors' lists. Limits are for a full search, and shrink with the budget's effort.

    Attributes:
        work_per_patient: The search ends after this much of the timer's work for each patient.
        visits_per_patient: It also ends after this many looks at each patient's neighbourhood.
        min_size: Both limits count at least this many patients.
        max_size: The limit on work counts at most this many.
        max_stalls: The search also ends after this many perturbations in a row without an improvement.
        improvement: An improvement brings the cost below this share of the old one.
        perturbation_moves: A perturbation makes this many random moves.
        brief_doctors: A brief search tries this many doctors when it first inserts a patient.
        balancing_share: Balancing the loads may take this share of the limit on work again.
    """

    work_per_patient: int = 30_000
    visits_per_patient: int = 60
    min_size: int = 20
    max_size: int = 400
    max_stalls: int = 40
    improvement: float = 1 - 1e-6
    perturbation_moves: int = 2
    brief_doctors: int = 2
    balancing_share: float = 0.3


LIST_SEARCH = ListSearchParams()


def search_lists(block: Block, seed: int, budget: Budget) -> list[list[int]]:
    """Return each doctor's list. Everyone gets a place for whom the hours, windows and limits leave one."""
    return _ListSearch(block, seed, budget).run()


def _candidate_doctors(block: Block) -> np.ndarray:
    """Return the doctors who have time for each patient at all; or, if none has, all who could be booked."""
    earliest_end = block.bookings.earliest[:, None] + block.mean_minutes[:, None] * block.pace
    in_time = block.bookable & (earliest_end <= block.max_minutes)
    return np.where(in_time.any(axis=1, keepdims=True), in_time, block.bookable)


def _insertion_order(block: Block, may_see: np.ndarray) -> list[int]:
    """Return all patients, with those who are hardest to place first."""
    bookings = block.bookings
    keys: list[np.ndarray] = [~bookings.exists]
    if any(duty.max_patients is not None for duty in block.duties):
        # Where places are limited, they go to the highest penalties.
        keys.append(-block.penalty)
    keys += [bookings.latest, may_see.sum(axis=1), bookings.earliest, -block.mean_minutes]
    # `lexsort` takes the most important key last.
    return np.lexsort(keys[::-1]).tolist()


class _ListSearch:
    def __init__(self, block: Block, seed: int, budget: Budget) -> None:
        self._budget = budget
        self._timer = ListTimer(block, seed, budget.is_brief)
        bookings = block.bookings
        is_fixed = ~np.isnan(bookings.minute) & (bookings.doctor != NOBODY)
        fixed_lists: list[list[int]] = [[] for _ in block.doctors]
        for patient in np.argsort(bookings.minute, stable=True).tolist():
            if is_fixed[patient]:
                fixed_lists[bookings.doctor[patient]].append(patient)
        may_see = _candidate_doctors(block)
        self._patients = [
            patient
            for patient in _insertion_order(block, may_see)
            if may_see[patient].any() and not is_fixed[patient]
        ]
        random = Stream.SEARCH_MOVES.of(seed)
        self._lists = DoctorLists(self._timer, fixed_lists, may_see, set(self._patients), random)

        size = budget.effort * max(len(self._patients), LIST_SEARCH.min_size)
        self._max_work = LIST_SEARCH.work_per_patient * min(size, budget.effort * LIST_SEARCH.max_size)
        self._max_visits = LIST_SEARCH.visits_per_patient * size
        self._visits = 0

    def run(self) -> list[list[int]]:
        self._insert_all()
        self._descend(self._patients)
        self._perturb_and_descend()
        self._balance_loads()
        return self._lists.lists

    def _insert_all(self) -> None:
        lists = self._lists
        max_doctors = LIST_SEARCH.brief_doctors if self._budget.is_brief else LIST_MOVES.max_doctors
        for patient in self._patients:
            if not lists.apply_cheapest(lists.insertions(patient, max_doctors)):
                lists.insert_with_ejection(patient)
            # This only reports the progress. Every patient is inserted, whatever the budget.
            self._is_spent()
        self._patients = [patient for patient in self._patients if patient in lists.doctor_of]

    def _perturb_and_descend(self) -> None:
        lists = self._lists
        max_stalls = LIST_SEARCH.max_stalls * self._budget.effort
        stalls = 0
        while self._patients and stalls < max_stalls and not self._is_spent():
            incumbent = lists.snapshot()
            incumbent_cost = lists.total_cost
            self._descend(self._perturb())
            cost = lists.total_cost
            stalls = 0 if cost < incumbent_cost * LIST_SEARCH.improvement else stalls + 1
            if cost > incumbent_cost + lists.tolerance:
                lists.apply(incumbent)

    def _balance_loads(self) -> None:
        """Even out the loads of alike doctors. The search may have spent its limits, so they are extended."""
        self._max_work = self._timer.work + LIST_SEARCH.balancing_share * self._max_work
        self._max_visits += self._visits
        self._descend(self._movable_patients_of(self._lists.start_balancing()))

    def _is_spent(self) -> bool:
        return self._budget.is_spent(max(self._timer.work / self._max_work, self._visits / self._max_visits))

    def _descend(self, patients: Iterable[int]) -> None:
        """Make each patient's best move, and look at a patient again whenever their list changes."""
        lists = self._lists
        pending = list(patients)
        while pending and not self._is_spent():
            lists.random.shuffle(pending)
            changed_doctors: set[int] = set()
            for patient in pending:
                changed_doctors.update(lists.improve(lists.neighbourhood(patient)))
                self._visits += 1
                if self._is_spent():
                    return
            pending = self._movable_patients_of(changed_doctors)

    def _perturb(self) -> list[int]:
        """Make a few random moves, and return the patients whose lists they touch."""
        lists = self._lists
        changed_doctors: set[int] = set()
        for patient in lists.random.choice(self._patients, LIST_SEARCH.perturbation_moves).tolist():
            moves = list(lists.neighbourhood(patient))
            move = moves[lists.random.integers(len(moves))]
            if lists.extra_cost(move) < math.inf:
                lists.apply(move)
                changed_doctors.update(move)
        return self._movable_patients_of(changed_doctors)

    def _movable_patients_of(self, doctors: set[int]) -> list[int]:
        lists = self._lists
        patients: list[int] = []
        for doctor in sorted(doctors):
            patients += [patient for patient in lists.lists[doctor] if patient in lists.movable]
        return patients
