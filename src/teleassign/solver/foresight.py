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
    """How far each scenario runs past the doctors' hours.

    Attributes:
        minutes: By scenario, the total over all doctors in the best packing found, in the user's minutes.
        is_proven: By scenario, whether every packing is proven to run over.
    """

    minutes: Floats
    is_proven: np.ndarray


def min_overrun(run: Run, roster: Sequence[int], long_searches: int = 0) -> Overrun:
    """Minimise the overtime with which the roster sees everyone, if overtime has no limit."""
    instance = run.instance
    pacing = run.pacing
    doctors = len(instance.doctors)
    unreachable_load = pacing.max_load * max(1.0, float(pacing.doctor_pace.max()))
    # A minute of overtime costs 1, and leaving a patient unserved costs more than any overtime.
    rules = StageRules.of(
        pacing,
        max_overtime=np.full(doctors, unreachable_load),
        overtime_cost=np.ones(doctors),
        penalty=np.full(len(instance.patients), 10 * unreachable_load),
    )
    stage = Stage.of(instance.without_assignment_costs(), rules)
    bounds = _bound_stage(run, stage, roster, pacing.tolerance, long_searches)
    return Overrun(bounds.upper_by_scenario * run.units.time, bounds.lower_by_scenario > pacing.tolerance)


def scenarios_that_fit(run: Run, roster: Sequence[int]) -> np.ndarray:
    """By scenario, whether the short searches find a way to see everyone without overtime."""
    stage = Stage.of(run.instance.without_assignment_costs(), run.fit_rules)
    bounds = _bound_stage(run, stage, roster, tolerance=0.0, bounds_type=FitBounds)
    return np.isfinite(bounds.upper_by_scenario)


def recourse_assignment(run: Run, present: Sequence[int]) -> Assignment:
    """An assignment with overtime, by local search alone, which keeps a thousand scenarios quick."""
    tolerance = run.settings.gap * float(run.instance.working_cost[list(present)].sum())
    stage = Stage.of(run.instance, run.recourse_rules)
    return _bound_stage(run, stage, present, tolerance).assignment(present)


def _bound_stage(
    run: Run,
    stage: Stage,
    doctors: Sequence[int],
    tolerance: float,
    long_searches: int = 0,
    bounds_type: type[StageBounds] = StageBounds,
) -> StageBounds:
    """Refine the bounds at the levels below `LAST_SEARCH`, and then take at most `long_searches` further steps."""
    with kernel_threads(run) as pool:
        bounds = BoundsStore(run, stage, pool, bounds_type).of(doctors)
        with suppress(Stopped):
            while (level := bounds.next_level(tolerance)) is not None:
                if level >= LAST_SEARCH:
                    if long_searches == 0:
                        break
                    long_searches -= 1
                bounds.refine(tolerance)
    return bounds
