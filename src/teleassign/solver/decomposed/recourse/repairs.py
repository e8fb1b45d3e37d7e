"""An upper bound on every absence from one roster, by repairing one packing of the whole roster."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats
from teleassign.solver.decomposed.recourse.first_bounds import AbsentDoctors
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.kernels.master_objective import bound_absences
from teleassign.solver.kernels.repacking import Breadth, RosterArrays
from teleassign.solver.kernels.repair import repair

MOST_ABSENCES = 1_000_000
# Repairs may take this much work, which is some tens of seconds.
_MOST_WORK = 2e9
# Polishing gains a few percent, so it is wasted on an absence that must fall by more.
_REACH = 1.06
_TRIALS = 4
# These kernels try about so many pairs in the time in which a relaxation tries one.
_PAIRS_AT_ONCE = 10
# An expectation polishes every outcome a little. A worst case polishes a few absences, each to spare it a search.
_SWAPS, _CHAINS = Breadth(patients=4, hosts=1, onward=0), Breadth(patients=4, hosts=2, onward=3)


class Repairs:
    """`expected` is the cost of each of `_absences`, which number the doctors by their place in `roster`."""

    def __init__(
        self,
        store: BoundsStore[StageBounds],
        roster: np.ndarray,
        absences: np.ndarray,
        aims: tuple[Floats, Floats] | None = None,
    ) -> None:
        """With `aims`, `kept` holds each absence's assignment.

        The first aim is a cost that needs no polishing, and the second one that makes it worthwhile. A few absences
        decide that for all.
        """
        self._store = store
        self._roster = roster
        self._arrays = roster_arrays(store, roster)
        self._absences = absences
        self._breadth = _CHAINS if aims is None else _SWAPS
        self._scenarios = len(store.cost_of_nobody)
        self._base = _base_for(store, roster, len(roster) - absences.shape[1])
        is_polished = aims is not None and self._is_worth_polishing(*aims)
        # How many scenarios of each absence have been polished.
        self._polished = np.full(len(absences), self._scenarios if is_polished else 0)
        self.kept = self._room_for(0 if aims is None else len(absences))
        self.expected = self._costs(absences, self._polished, np.zeros(len(absences)), self.kept)

    @staticmethod
    def of_all(store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> "Repairs":
        return Repairs(store, roster, np.array(list(combinations(range(len(roster)), away)), dtype=np.int64))

    @staticmethod
    def is_affordable(store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> bool:
        is_few = math.comb(len(roster), away) <= MOST_ABSENCES
        return is_few and Repairs.work_of_all(store, roster, away) <= _MOST_WORK

    @staticmethod
    def work_of_all(store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> float:
        return math.comb(len(roster), away) * away * store.run.instance.shows.size / _PAIRS_AT_ONCE

    def costliest_first(self) -> Iterator[tuple[float, AbsentDoctors]]:
        expected = self.expected
        for row in np.argsort(-expected, stable=True):
            yield float(expected[row]), tuple(self._roster[self._absences[row]].tolist())

    def count_above(self, cost: float) -> float:
        return int(np.count_nonzero(self.expected > cost))

    def assignment(self, absent: AbsentDoctors) -> Assignment:
        absence, places = np.flatnonzero(np.isin(self._roster, absent))[None], self._room_for(1)
        polished = self._polished[(self._absences == absence).all(axis=1)]
        self._repair(absence, math.inf, polished, np.zeros(1), places, np.zeros(1, np.uint8))
        return places[0]

    def polishable(self, target: float) -> int:
        """How many absences polishing might bring down to `target`."""
        return int(np.count_nonzero(self._within_reach(target)))

    def polish(self, target: float) -> None:
        """Exchanges, for the absences that they could bring down to `target`, and no further than that."""
        rows = np.flatnonzero(self._within_reach(target))
        costs, polished = self.expected.copy(), self._polished[rows]
        costs[rows] = self._costs(self._absences[rows], polished, costs[rows], self._room_for(0), target)
        self.expected, self._polished[rows] = costs, polished

    def _within_reach(self, target: float) -> np.ndarray:
        return (
            (self.expected > target) & (self.expected < _REACH * target) & (self._polished < self._scenarios)
        )

    def _is_worth_polishing(self, good_enough: Floats, within_reach: Floats) -> bool:
        trials = slice(None, None, -(-len(self._absences) // _TRIALS))
        absences = self._absences[trials].copy()

        def summed_cost(polished: int) -> float:
            each = np.full(len(absences), polished)
            return float(self._costs(absences, each, np.zeros(len(absences)), self._room_for(0)).sum())

        return (
            summed_cost(0) > good_enough[trials].sum()
            and summed_cost(self._scenarios) <= within_reach[trials].sum()
        )

    def _room_for(self, assignments: int) -> np.ndarray:
        return np.empty((assignments, *self._store.run.instance.shows.shape), np.int16)

    def _costs(
        self,
        absences: np.ndarray,
        polished: np.ndarray,
        expected: Floats,
        places: np.ndarray,
        target: float = math.inf,
    ) -> Floats:
        run = self._store.run

        def call(part: slice) -> None:
            self._repair(absences[part], target, polished[part], expected[part], places[part], run.clock.flag)

        self._store.in_threads(call, len(absences), absences.size * run.instance.shows.size // _PAIRS_AT_ONCE)
        run.clock.check()
        return expected

    def _repair(
        self,
        absences: np.ndarray,
        target: float,
        polished: np.ndarray,
        expected: Floats,
        kept: np.ndarray,
        stop: np.ndarray,
    ) -> None:
        stage, probability = self._store.stage.arrays, self._store.run.instance.probability.copy()
        days = stage.duration, stage.shows, self._base, probability
        doctor_id = np.append(self._roster, NOBODY).astype(np.int16)
        repair(
            self._arrays, *days, absences, self._breadth, target, polished, expected, kept, doctor_id, stop
        )


def lower_bounds(store: BoundsStore[StageBounds], roster: np.ndarray, present: np.ndarray) -> Floats:
    """A bound for each row of `present`, which marks as many of the roster in every row.

    The prices are those of the whole roster in hours that are cut by the absent share: time is then as scarce.
    """
    run, stage = store.run, store.stage
    team = stage.classes.team(roster)
    solved = store.relaxations(team, present[0].sum() / len(roster))
    column = np.searchsorted(np.flatnonzero(team), stage.classes.of_doctor[roster])
    rate = np.ascontiguousarray(solved.rate[:, column])
    days = stage.arrays.duration, stage.arrays.shows, rate, run.instance.probability.copy()
    arrays = roster_arrays(store, roster)
    expected = np.zeros(len(present))

    def call(part: slice) -> None:
        bound_absences(arrays, *days, np.ascontiguousarray(present[part]), expected[part], run.clock.flag)

    store.in_threads(call, len(present), len(present) * run.instance.shows.size // _PAIRS_AT_ONCE)
    run.clock.check()
    return expected


def roster_arrays(store: BoundsStore[StageBounds], roster: np.ndarray) -> RosterArrays:
    stage, columns = store.stage.arrays, store.stage.classes.of_doctor[roster]
    cost = np.ascontiguousarray(stage.cost[:, [*columns, -1]])
    pace = np.zeros_like(cost)
    pace[:, :-1] = stage.pace[:, columns] if len(stage.pace) else 1.0
    by_doctor = (np.append(values[columns], 0.0) for values in (stage.regular, stage.limit, stage.slope))
    return RosterArrays(cost, pace, np.argsort(cost, axis=1, stable=True), *by_doctor)


def _base_for(store: BoundsStore[StageBounds], roster: np.ndarray, present: int) -> Assignment:
    """A packing in hours that are cut by the absent share: it leaves everyone room, and time as scarce as it will be.

    It numbers the doctors by their place in `roster`.
    """
    bounds = store.of(roster)
    slots = store.rounded(bounds.team, store.relaxations(bounds.team, present / len(roster)))
    place = np.full(len(store.run.instance.doctors) + 1, NOBODY, np.int16)
    place[roster] = np.arange(len(roster))
    return place[bounds.for_doctors(slots, roster.tolist())]
