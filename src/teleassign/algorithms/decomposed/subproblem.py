"""One scenario and one team, as the exact models see it."""

from dataclasses import dataclass

import numpy as np

from teleassign.algorithms.decomposed.teams import Team
from teleassign.kernels.scenarios import Stage
from teleassign.problem.instance import NOBODY, Floats


@dataclass(frozen=True)
class Subproblem:
    """The patients who come, and the classes that are present. `kind` is each doctor's class."""

    duration: Floats
    cost: Floats
    penalty: Floats
    block: float
    limit: Floats
    slope: Floats
    kind: np.ndarray

    @staticmethod
    def of(stage: Stage, scenario: int, team: Team) -> "Subproblem":
        coming, present = stage.shows[scenario], np.flatnonzero(team)
        duration, limit = stage.duration[scenario, coming], stage.limit[present]
        cost = np.where(duration[:, None] <= limit, stage.cost[coming][:, present], np.inf)
        kind = np.repeat(np.arange(len(present)), np.array(team)[present])
        return Subproblem(
            duration, cost, stage.cost[coming, -1], stage.block, limit, stage.slope[present], kind
        )

    def in_units(self, unit: float) -> tuple[np.ndarray, np.ndarray]:
        """Durations and limits rounded down to whole units: whatever fitted before still fits."""
        sizes, capacities = np.floor(self.duration / unit + 1e-9), np.floor(self.limit / unit + 1e-6)
        return sizes.astype(np.int64), capacities.astype(np.int64)

    def value(self, where: np.ndarray) -> float:
        """The cost of giving each patient the doctor `where`; infinite if that is infeasible."""
        seen = where != NOBODY
        load = np.bincount(where[seen], self.duration[seen], len(self.kind))
        if (load > self.limit[self.kind]).any():
            return np.inf
        overtime = self.slope[self.kind] @ np.maximum(0, load - self.block)
        return float(self.cost[seen, self.kind[where[seen]]].sum() + self.penalty[~seen].sum() + overtime)
