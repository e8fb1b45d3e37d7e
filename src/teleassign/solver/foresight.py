"""Good assignments for given doctors, scenario by scenario, with every duration known in advance."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from teleassign.clock import Stopped
from teleassign.problem.instance import Assignment, Floats
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore, kernel_threads
from teleassign.solver.decomposed.stage.effort import LAST_SEARCH
from teleassign.solver.decomposed.stage.service import FitBounds
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import StageRules


class Overrun(NamedTuple):
    """By scenario: the `minutes` past their hours in the best packing found, and whether some are `proven`."""

    minutes: Floats
    proven: np.ndarray


def overrun(run: Run, roster: Sequence[int], long_steps: int = 0) -> Overrun:
    """The fewest minutes past the doctors' hours, over all doctors, with which everyone is seen."""
    instance, pacing = run.instance, run.pacing
    ones = np.ones(len(instance.doctors))
    unbounded = pacing.most_load * max(1.0, float(pacing.doctor_pace.max()))
    rules = StageRules.of(pacing, unbounded * ones, ones, np.full(len(instance.patients), 10 * unbounded))
    bounds = _refine(
        run, Stage.of(instance.without_assignment_costs(), rules), roster, pacing.tolerance, long_steps
    )
    return Overrun(bounds.upper_by_scenario * run.units.time, bounds.lower_by_scenario > pacing.tolerance)


def fits(run: Run, roster: Sequence[int]) -> np.ndarray:
    """By scenario, whether the short searches find a way to see everyone without overtime."""
    stage = Stage.of(run.instance.without_assignment_costs(), run.fit_rules)
    return np.isfinite(_refine(run, stage, roster, 0.0, 0, FitBounds).upper_by_scenario)


def recourse(run: Run, present: Sequence[int]) -> Assignment:
    """An assignment with overtime, by local search alone, which keeps a thousand scenarios quick."""
    slack = run.settings.gap * float(run.instance.working_cost[list(present)].sum())
    return _refine(run, Stage.of(run.instance, run.recourse_rules), present, slack, 0).assignment(present)


def _refine(
    run: Run,
    stage: Stage,
    doctors: Sequence[int],
    slack: float,
    long_steps: int,
    kind: type[StageBounds] = StageBounds,
) -> StageBounds:
    """All the short searches, then at most `long_steps` long searches and MILPs."""
    with kernel_threads(run) as pool:
        bounds = BoundsStore(run, stage, pool, kind).of(doctors)
        with suppress(Stopped):
            while (level := bounds.next_level(slack)) is not None:
                if level >= LAST_SEARCH:
                    if not long_steps:
                        break
                    long_steps -= 1
                bounds.refine(slack)
    return bounds
