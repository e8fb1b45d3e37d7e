"""An upper bound on every absence from one roster, by repairing one packing of the whole roster."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from teleassign.algorithms.decomposed.effort import QUICK
from teleassign.algorithms.decomposed.stage_bounds import BoundsStore, StageBounds
from teleassign.kernels.repair import repair
from teleassign.problem.instance import NOBODY, Assignment

_MOST_ABSENCES = 1_000_000
# Pairs of a moved patient and a doctor; some tens of seconds.
_MOST_PAIRS = 2e10


class Repairs:
    """`expected` is the cost of each of `absences`, which number the doctors by their place in `roster`."""

    def __init__(self, store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> None:
        self._store, self._roster = store, roster
        place = np.full(len(store.run.instance.doctors) + 1, NOBODY, np.int16)
        place[roster] = np.arange(len(roster))
        self._base = place[_with_room_to_spare(store, roster, away)]
        self.absences = np.array(list(combinations(range(len(roster)), away)), dtype=np.int64)
        self.expected, threads = np.zeros(len(self.absences)), store.run.settings.threads
        store.in_threads(
            repair,
            [
                self._arguments(absences, expected, np.zeros((0, 0), np.int16), store.run.clock.flag)
                for absences, expected in zip(
                    np.array_split(self.absences, threads),
                    np.array_split(self.expected, threads),
                    strict=True,
                )
            ],
        )
        store.run.clock.check()

    @staticmethod
    def is_affordable(store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> bool:
        absences = math.comb(len(roster), away)
        return absences <= _MOST_ABSENCES and absences * away * store.run.instance.shows.size <= _MOST_PAIRS

    def costliest_first(self) -> Iterator[tuple[float, np.ndarray]]:
        for row in np.argsort(-self.expected, stable=True):
            yield float(self.expected[row]), self._roster[self.absences[row]]

    def assignment(self, absent: tuple[int, ...]) -> Assignment:
        places, absence = self._base.copy(), np.flatnonzero(np.isin(self._roster, absent))[None]
        repair(*self._arguments(absence, np.zeros(1), places, np.zeros(1, np.uint8)))
        return np.append(self._roster, NOBODY).astype(np.int16)[places]

    def _arguments(self, *last: np.ndarray) -> tuple[Any, ...]:
        stage, probability = self._store.stage, self._store.run.instance.probability.copy()
        return stage.arrays, stage.classes.of_doctor[self._roster], self._base, probability, *last


def _with_room_to_spare(store: BoundsStore[StageBounds], roster: np.ndarray, away: int) -> Assignment:
    """A packing in hours cut by the absent share. Time is then as scarce as after an absence, and all have room."""
    arrays, share = store.stage.arrays, 1 - away / len(roster)
    bounds = store.with_arrays(
        arrays._replace(regular=arrays.regular * share, limit=arrays.limit * share)
    ).of(roster)
    while (level := bounds.next_level(0.0)) is not None and level <= QUICK:
        bounds.refine(0.0)
    return bounds.assignment(roster.tolist())
