"""An upper bound on every absence from one roster, by repairing one packing of the whole roster."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from teleassign.algorithms.decomposed.bounds_store import BoundsStore
from teleassign.algorithms.decomposed.effort import QUICK
from teleassign.algorithms.decomposed.first_bounds import AbsentDoctors
from teleassign.algorithms.decomposed.stage_bounds import StageBounds
from teleassign.kernels.repair import RosterArrays, repair
from teleassign.problem.instance import NOBODY, Assignment, Floats

MOST_ABSENCES = 1_000_000
# Repairs may try this many pairs of a moved patient and a doctor, which takes some tens of seconds.
_MOST_PAIRS = 2e10
# In each round of polishing, how many of each doctor's latest patients try to move.
_DEPTHS = (1, 4)
# Polishing gains a few percent, so it is wasted on an absence that must fall by more.
_REACH = 1.06


class Repairs:
    """`expected` is the cost of each of `_absences`, which number the doctors by their place in `roster`."""

    def __init__(self, store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> None:
        self._store, self._roster, self._arrays = store, roster, _roster_arrays(store, roster)
        place = np.full(len(store.run.instance.doctors) + 1, NOBODY, np.int16)
        place[roster] = np.arange(len(roster))
        self._base = place[_with_room_to_spare(store, roster, away)]
        self._absences = np.array(list(combinations(range(len(roster)), away)), dtype=np.int64)
        self.expected = self._costs(self._absences, 0)
        # The depth that gave each absence its cost, and the deepest that it has had.
        self._depth, self._tried = np.zeros((2, len(self._absences)), np.int8)

    @staticmethod
    def is_affordable(store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> bool:
        absences = math.comb(len(roster), away)
        return absences <= MOST_ABSENCES and absences * away * store.run.instance.shows.size <= _MOST_PAIRS

    def costliest_first(self) -> Iterator[tuple[float, AbsentDoctors]]:
        expected = self.expected
        for row in np.argsort(-expected, stable=True):
            yield float(expected[row]), tuple(self._roster[self._absences[row]].tolist())

    def count_above(self, cost: float) -> float:
        return int(np.count_nonzero(self.expected > cost))

    def assignment(self, absent: AbsentDoctors) -> Assignment:
        absence = np.flatnonzero(np.isin(self._roster, absent))[None]
        depth = int(self._depth[(self._absences == absence).all(axis=1)][0])
        places = np.full_like(self._base, NOBODY)
        self._repair(absence, depth, np.zeros(1), places, np.zeros(1, np.uint8))
        return np.append(self._roster, NOBODY).astype(np.int16)[places]

    def can_polish(self, target: float) -> bool:
        return bool(self._within_reach(target).any())

    def polish(self, target: float) -> None:
        """One round of ejection chains, for the absences that it could bring down to `target`."""
        rows = np.flatnonzero(self._within_reach(target))
        done = self._tried[rows].min()
        rows, depth = rows[self._tried[rows] == done], next(depth for depth in _DEPTHS if depth > done)
        costs = self.expected.copy()
        costs[rows], self._tried[rows] = self._costs(self._absences[rows], depth), depth
        self._depth[costs < self.expected] = depth
        self.expected = np.minimum(costs, self.expected)

    def _within_reach(self, target: float) -> np.ndarray:
        return (self.expected > target) & (self.expected < _REACH * target) & (self._tried < _DEPTHS[-1])

    def _costs(self, absences: np.ndarray, depth: int) -> Floats:
        run, expected = self._store.run, np.zeros(len(absences))
        count = 1 if run.settings.threads == 1 else 4 * run.settings.threads
        parts = zip(np.array_split(absences, count), np.array_split(expected, count), strict=True)
        unwanted = np.zeros((0, 0), np.int16)
        self._store.in_threads(
            self._repair, [(some, depth, costs, unwanted, run.clock.flag) for some, costs in parts]
        )
        run.clock.check()
        return expected

    def _repair(self, absences: np.ndarray, depth: int, *outputs: np.ndarray) -> None:
        stage, probability = self._store.stage.arrays, self._store.run.instance.probability.copy()
        repair(self._arrays, stage.duration, stage.shows, self._base, probability, absences, depth, *outputs)


def _roster_arrays(store: BoundsStore[StageBounds], roster: np.ndarray) -> RosterArrays:
    stage, columns = store.stage.arrays, store.stage.classes.of_doctor[roster]
    cost = np.ascontiguousarray(stage.cost[:, [*columns, -1]])
    pace = np.zeros_like(cost)
    pace[:, :-1] = stage.pace[:, columns] if len(stage.pace) else 1.0
    by_doctor = (np.append(values[columns], 0.0) for values in (stage.regular, stage.limit, stage.slope))
    return RosterArrays(cost, pace, np.argsort(cost, axis=1, stable=True), *by_doctor)


def _with_room_to_spare(store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> Assignment:
    """A packing in hours cut by the absent share. Time is then as scarce as after an absence, and all have room."""
    arrays, share = store.stage.arrays, 1 - away / len(roster)
    bounds = store.with_arrays(
        arrays._replace(regular=arrays.regular * share, limit=arrays.limit * share)
    ).of(roster)
    bounds.refine_up_to(QUICK)
    return bounds.assignment(roster.tolist())
