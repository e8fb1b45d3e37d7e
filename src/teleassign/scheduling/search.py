"""Chooses each patient's doctor and place: cheapest insertion, then local search with random kicks."""

import math
import time
from collections.abc import Callable, Iterable

import numpy as np

from teleassign.problem.instance import NOBODY
from teleassign.problem.streams import Stream
from teleassign.scheduling.block import Block, Bookings, Schedule
from teleassign.scheduling.lists import Lists
from teleassign.scheduling.timing import ListTimer

# The search ends after this much of the timer's work for each patient, up to a number of patients.
_WORK_PER_PATIENT, _MOST_PATIENTS = 30_000, 400
# The search also ends after this many kicks in a row without a gain, or this many visits to each patient.
_FRUITLESS_KICKS, _MOST_VISITS = 40, 60


def make_schedule(
    block: Block,
    bookings: Bookings,
    seed: int,
    seconds: float | None = None,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Schedule:
    """Everyone whom a doctor of the block may see gets a time. `on_progress` hears the share of the work done."""
    search = _ListSearch(block, bookings, seed, seconds, on_progress)
    search.run()
    return retimed(block, bookings, search.lists.lists, seed)


def retimed(block: Block, bookings: Bookings, lists: list[list[int]], seed: int) -> Schedule:
    """The best times for these lists, on days that had no part in choosing them."""
    return Schedule(lists, _keeping(ListTimer(block, seed, final=True), bookings).minutes(lists))


def _keeping(timer: ListTimer, bookings: Bookings) -> ListTimer:
    for patient in np.flatnonzero(~np.isnan(bookings.minute)).tolist():
        timer.allow(patient, bookings.minute[patient], bookings.minute[patient])
    return timer


def _may_see(block: Block, bookings: Bookings) -> np.ndarray:
    """The doctors who have time for a patient at all; or, if none has, all who are qualified."""
    booked = bookings.doctor[:, None]
    qualified = np.where(booked == NOBODY, block.allowed, booked == np.arange(len(block.doctors)))
    ends = np.nan_to_num(bookings.minute)[:, None] + block.usual[:, None] * block.pace
    in_time = qualified & (ends <= block.limit)
    return np.where(in_time.any(axis=1, keepdims=True), in_time, qualified)


class _ListSearch:
    def __init__(
        self,
        block: Block,
        bookings: Bookings,
        seed: int,
        seconds: float | None,
        on_progress: Callable[[float], None],
    ) -> None:
        self._timer, self._on_progress = _keeping(ListTimer(block, seed), bookings), on_progress
        self._deadline = time.monotonic() + (seconds or math.inf)
        may_see, timed = _may_see(block, bookings), ~np.isnan(bookings.minute)
        settled = timed & (bookings.doctor != NOBODY)
        lists: list[list[int]] = [[] for _ in block.doctors]
        for patient in np.argsort(bookings.minute, stable=True).tolist():
            if settled[patient]:
                lists[bookings.doctor[patient]].append(patient)
        # Patients with the least choice of doctor go first, and then those with long consultations.
        order = np.lexsort((-block.usual, np.nan_to_num(bookings.minute), may_see.sum(axis=1), ~timed))
        self._patients = [one for one in order.tolist() if may_see[one].any() and not settled[one]]
        self.lists = Lists(self._timer, lists, may_see, set(self._patients), Stream.SEARCH_MOVES.of(seed))
        self._budget = _WORK_PER_PATIENT * min(max(len(self._patients), 20), _MOST_PATIENTS)
        self._visits = 0

    def run(self) -> None:
        lists = self.lists
        for patient in self._patients:
            lists.apply(lists.cheapest(lists.insertions(patient))[1])
            self._on_progress(self._share_done)
        self._descend(self._patients)
        fruitless = 0
        while self._patients and fruitless < _FRUITLESS_KICKS and self._share_done < 1:
            before, cost = dict(enumerate(lists.lists)), lists.total
            self._descend(self._kick())
            fruitless = 0 if lists.total < cost * (1 - 1e-6) else fruitless + 1
            if lists.total > cost + lists.noise:
                lists.apply(before)

    @property
    def _share_done(self) -> float:
        if time.monotonic() > self._deadline:
            return 1.0
        visits = self._visits / (_MOST_VISITS * max(len(self._patients), 20))
        return min(1.0, max(self._timer.work / self._budget, visits))

    def _descend(self, patients: Iterable[int]) -> None:
        """A patient is looked at again whenever their list changes."""
        waiting = list(patients)
        while waiting and self._share_done < 1:
            self.lists.random.shuffle(waiting)
            changed: set[int] = set()
            for patient in waiting:
                changed.update(self.lists.improve(patient))
                self._visits += 1
                self._on_progress(share := self._share_done)
                if share == 1:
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
