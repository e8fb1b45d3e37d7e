"""An upper bound on every absence from one roster, by repairing one packing of the whole roster."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from teleassign.algorithms.decomposed.bounds_store import BoundsStore
from teleassign.algorithms.decomposed.effort import QUICK
from teleassign.algorithms.decomposed.first_bounds import AbsentDoctors
from teleassign.algorithms.decomposed.stage_bounds import StageBounds
from teleassign.algorithms.units import noise
from teleassign.kernels.repair import RosterArrays, repair
from teleassign.problem.instance import NOBODY, Assignment, Floats

MOST_ABSENCES = 1_000_000
# Repairs may try this many pairs of a moved patient and a doctor, which takes some tens of seconds.
_MOST_PAIRS = 2e10
# Polishing gains a few percent, so it is wasted on an absence that must fall by more.
_REACH = 1.06
_TRIALS = 4


class Repairs:
    """`expected` is the cost of each of `_absences`, which number the doctors by their place in `roster`."""

    def __init__(
        self,
        store: BoundsStore[StageBounds],
        roster: np.ndarray,
        absences: np.ndarray,
        aims: Floats | None = None,
    ) -> None:
        """With `aims`, `kept` holds each absence's assignment, and all are polished if a few then meet theirs."""
        self._store, self._roster, self._arrays = store, roster, roster_arrays(store, roster)
        self._absences, self._doctor_at = absences, np.append(roster, NOBODY).astype(np.int16)
        self._scenarios, trials = len(store.cost_of_nobody), slice(None, None, -(-len(absences) // _TRIALS))
        cost = self._choose_base(absences[trials].copy())
        # How many scenarios of each absence have been polished.
        self._polished = np.full(
            len(absences), self._scenarios * bool(aims is not None and cost <= aims[trials].sum())
        )
        self.kept = self._nobody(0 if aims is None else len(absences))
        self.expected = self._costs(absences, self._polished, np.zeros(len(absences)), self.kept)
        for assignment in self.kept:
            assignment[:] = self._doctor_at[assignment]

    @staticmethod
    def of_all(store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> "Repairs":
        return Repairs(store, roster, np.array(list(combinations(range(len(roster)), away)), dtype=np.int64))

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
        absence, places = np.flatnonzero(np.isin(self._roster, absent))[None], self._nobody(1)
        polished = self._polished[(self._absences == absence).all(axis=1)]
        self._repair(absence, math.inf, polished, np.zeros(1), places, np.zeros(1, np.uint8))
        return self._doctor_at[places[0]]

    def can_polish(self, target: float) -> bool:
        return bool(self._within_reach(target).any())

    def polish(self, target: float) -> None:
        """Ejection chains, for the absences that they could bring down to `target`, and no further than that."""
        rows = np.flatnonzero(self._within_reach(target))
        costs, polished = self.expected.copy(), self._polished[rows]
        costs[rows] = self._costs(self._absences[rows], polished, costs[rows], self._nobody(0), target)
        self.expected, self._polished[rows] = costs, polished

    def _within_reach(self, target: float) -> np.ndarray:
        return (
            (self.expected > target) & (self.expected < _REACH * target) & (self._polished < self._scenarios)
        )

    def _choose_base(self, trials: np.ndarray) -> float:
        """A packing in hours that are cut by the absent share leaves everyone room, and time as scarce as it will be.

        Where time is not scarce, that moves patients in vain. So a few absences choose between it and full hours.
        Return their summed cost, once polished.
        """
        place = np.full(len(self._store.run.instance.doctors) + 1, NOBODY, np.int16)
        place[self._roster] = np.arange(len(self._roster))
        bases, costs = [], []
        for share in (1 - self._absences.shape[1] / len(self._roster), 1.0):
            self._base = place[_packed_in_share(self._store, self._roster, share)]
            bases.append(self._base)
            polished = np.full(len(trials), self._scenarios)
            costs.append(self._costs(trials, polished, np.zeros(len(trials)), self._nobody(0)).sum())
        self._base = bases[int(costs[1] < costs[0] - noise(costs[0]))]
        return float(min(costs))

    def _nobody(self, count: int) -> np.ndarray:
        return np.full((count, *self._store.run.instance.shows.shape), NOBODY, np.int16)

    def _costs(
        self,
        absences: np.ndarray,
        polished: np.ndarray,
        expected: Floats,
        places: np.ndarray,
        target: float = math.inf,
    ) -> Floats:
        run = self._store.run
        count = 1 if run.settings.threads == 1 else 4 * run.settings.threads
        parts = zip(
            *(np.array_split(array, count) for array in (absences, polished, expected, places)), strict=True
        )
        self._store.in_threads(self._repair, [(some, target, *rest, run.clock.flag) for some, *rest in parts])
        run.clock.check()
        return expected

    def _repair(self, absences: np.ndarray, target: float, *outputs: np.ndarray) -> None:
        stage, probability = self._store.stage.arrays, self._store.run.instance.probability.copy()
        repair(self._arrays, stage.duration, stage.shows, self._base, probability, absences, target, *outputs)


def roster_arrays(store: BoundsStore[StageBounds], roster: np.ndarray) -> RosterArrays:
    stage, columns = store.stage.arrays, store.stage.classes.of_doctor[roster]
    cost = np.ascontiguousarray(stage.cost[:, [*columns, -1]])
    pace = np.zeros_like(cost)
    pace[:, :-1] = stage.pace[:, columns] if len(stage.pace) else 1.0
    by_doctor = (np.append(values[columns], 0.0) for values in (stage.regular, stage.limit, stage.slope))
    return RosterArrays(cost, pace, np.argsort(cost, axis=1, stable=True), *by_doctor)


def _packed_in_share(store: BoundsStore[StageBounds], roster: np.ndarray, share: float) -> Assignment:
    arrays = store.stage.arrays
    if share < 1:
        store = store.with_arrays(arrays._replace(regular=arrays.regular * share, limit=arrays.limit * share))
    bounds = store.of(roster)
    bounds.refine_up_to(QUICK)
    return bounds.assignment(roster.tolist())
