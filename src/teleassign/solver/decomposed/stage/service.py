"""The service level: bounds on the probability of the scenarios that a team cannot fit."""

import math
from concurrent.futures import Executor

import numpy as np

from teleassign.problem.instance import PROBABILITY_TOLERANCE
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.effort import EXHAUSTED
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.run import Run


class FitBounds(StageBounds):
    """`lower` is the probability of the scenarios proven not to fit, and `upper` of those not yet packed."""

    def __init__(self, store: BoundsStore[StageBounds], team: Team) -> None:
        super().__init__(store, team)
        self.lower = 0.0
        self.upper = float(self._run.instance.probability.sum())
        self._allowed = max(0.0, self.upper - self._run.settings.service_level) + 0.99 * PROBABILITY_TOLERANCE

    @property
    def admitted(self) -> bool:
        return self.upper <= self._allowed

    @property
    def rejected(self) -> bool:
        return self.lower > self._allowed

    def _open_scenarios(self, slack: float) -> np.ndarray:
        undecided = (self.upper_by_scenario == math.inf) & (self.lower_by_scenario < math.inf)
        return np.flatnonzero(undecided & (self._run.instance.probability > 0) & (self._level < EXHAUSTED))

    def _most_urgent_first(self, scenarios: np.ndarray) -> np.ndarray:
        return scenarios[np.argsort(-self._run.instance.probability[scenarios], stable=True)]

    def _add_up(self) -> None:
        probability, unpacked = self._run.instance.probability, self.upper_by_scenario == math.inf
        self.upper = float(probability @ unpacked)
        self.lower = float(probability @ (unpacked & (self.lower_by_scenario == math.inf)))


def fit_store(run: Run, threads: Executor) -> BoundsStore[FitBounds]:
    """Costs play no part in whether a scenario fits, and without them far more doctors are alike."""
    return BoundsStore(
        run, Stage.of(run.instance.without_assignment_costs(), run.fit_rules), threads, FitBounds
    )
