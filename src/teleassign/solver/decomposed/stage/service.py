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
    """Bounds on the probability that a scenario does not fit, in place of bounds on a cost.

    `lower` is the probability of the scenarios proven not to fit, and `upper` of those that have no packing yet.
    """

    def __init__(self, store: BoundsStore[StageBounds], team: Team) -> None:
        super().__init__(store, team)
        self.lower = 0.0
        self.upper = float(self._run.instance.probability.sum())
        # The margin is a little below that of the final check, so that an admitted team always passes it.
        margin = 0.99 * PROBABILITY_TOLERANCE
        self._max_failure_probability = max(0.0, self.upper - self._run.settings.service_level) + margin

    @property
    def admitted(self) -> bool:
        """Whether the team is proven to meet the service level."""
        return self.upper <= self._max_failure_probability

    @property
    def rejected(self) -> bool:
        """Whether the team is proven to miss the service level."""
        return self.lower > self._max_failure_probability

    def _open_scenarios(self, tolerance: float) -> np.ndarray:
        undecided = (self.upper_by_scenario == math.inf) & (self.lower_by_scenario < math.inf)
        return np.flatnonzero(undecided & (self._run.instance.probability > 0) & (self._level < EXHAUSTED))

    def _most_urgent_first(self, scenarios: np.ndarray) -> np.ndarray:
        return scenarios[np.argsort(-self._run.instance.probability[scenarios], stable=True)]

    def _update_totals(self) -> None:
        probability = self._run.instance.probability
        has_no_packing = self.upper_by_scenario == math.inf
        self.upper = float(probability @ has_no_packing)
        cannot_fit = has_no_packing & (self.lower_by_scenario == math.inf)
        self.lower = float(probability @ cannot_fit)


def fit_store(run: Run, threads: Executor) -> BoundsStore[FitBounds]:
    """Return a store of `FitBounds`. Costs play no part in fitting, and without them far more doctors are alike."""
    stage = Stage.of(run.instance.without_assignment_costs(), run.fit_rules)
    return BoundsStore(run, stage, threads, FitBounds)
