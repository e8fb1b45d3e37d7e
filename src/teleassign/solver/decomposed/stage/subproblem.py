"""One scenario and one team, as the exact models see it."""

from dataclasses import dataclass

import numpy as np

from teleassign.problem.instance import NOBODY, Floats
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.kernels.arrays import StageArrays


@dataclass(frozen=True)
class Subproblem:
    """The patients who come, and the classes that are present.

    `minutes` and `cost` are patients by classes, and `class_of` gives each doctor's class."""

    minutes: Floats
    cost: Floats
    penalty: Floats
    regular: Floats
    limit: Floats
    slope: Floats
    class_of: np.ndarray

    @staticmethod
    def of(stage: StageArrays, scenario: int, team: Team) -> "Subproblem":
        coming, present = stage.shows[scenario], np.flatnonzero(team)
        pace = stage.pace[coming][:, present] if len(stage.pace) else np.ones(len(present))
        minutes, limit = stage.duration[scenario, coming, None] * pace, stage.limit[present]
        cost = np.where(minutes <= limit, stage.cost[coming][:, present], np.inf)
        class_of = np.repeat(np.arange(len(present)), np.array(team)[present])
        penalty, regular, slope = stage.cost[coming, -1], stage.regular[present], stage.slope[present]
        return Subproblem(minutes, cost, penalty, regular, limit, slope, class_of)

    def in_units(self, unit: float) -> tuple[np.ndarray, np.ndarray]:
        """Durations and limits rounded down to whole units: whatever fitted before still fits."""
        sizes = np.floor(np.minimum(self.minutes, self.limit.max() + unit) / unit + 1e-9)
        capacities = np.floor(self.limit / unit + 1e-6)
        return sizes.astype(np.int64), capacities.astype(np.int64)

    @property
    def dearest_packing(self) -> float:
        """No packing without overtime costs more."""
        options = np.column_stack([self.cost, self.penalty])
        return float(options.max(axis=1, where=np.isfinite(options), initial=0).sum())

    def loads(self, where: np.ndarray) -> Floats:
        seen = where != NOBODY
        return np.bincount(
            where[seen], self.minutes[seen, self.class_of[where[seen]]], len(self.class_of)
        ).astype(float)

    def value(self, where: np.ndarray) -> float:
        """The cost of giving each patient the doctor `where`; infinite if that is infeasible."""
        seen = where != NOBODY
        load = self.loads(where)
        if (load > self.limit[self.class_of]).any():
            return np.inf
        overtime = self.slope[self.class_of] @ np.maximum(0, load - self.regular[self.class_of])
        return float(self.cost[seen, self.class_of[where[seen]]].sum() + self.penalty[~seen].sum() + overtime)
