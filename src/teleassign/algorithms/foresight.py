"""Good assignments for given doctors, scenario by scenario, with every duration known in advance."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from teleassign.algorithms.decomposed.stage_bounds import (
    LAST_SEARCH,
    BoundsStore,
    StageBounds,
    kernel_threads,
)
from teleassign.algorithms.decomposed.stages import Stage
from teleassign.algorithms.run import Run
from teleassign.algorithms.stage_rules import StageRules
from teleassign.clock import Stopped
from teleassign.problem.instance import Assignment, Floats, load_tolerance


class Overrun(NamedTuple):
    """By scenario: the user's `minutes` past the block in the best packing found, and whether some are `proven`."""

    minutes: Floats
    proven: np.ndarray


def overrun(run: Run, roster: Sequence[int], long_steps: int = 0) -> Overrun:
    """The fewest minutes past the block, over all doctors, with which everyone is seen."""
    instance, block = run.instance, run.settings.block_minutes
    ones, unbounded = np.ones(len(instance.doctors)), float(instance.duration.sum(axis=1).max()) + 1
    rules = StageRules.of(
        block, run.step, unbounded * ones, ones, np.full(len(instance.patients), 10 * unbounded)
    )
    stage = Stage.of(
        instance.with_arrays(assignment_cost=np.where(instance.allowed, 0.0, np.inf)), rules, run.step
    )
    bounds = _refine(run, stage, roster, load_tolerance(block), long_steps)
    return Overrun(
        bounds.upper_by_scenario * run.units.time, bounds.lower_by_scenario > load_tolerance(block)
    )


def recourse(run: Run, present: Sequence[int]) -> Assignment:
    """By local search alone, which keeps a thousand scenarios quick."""
    slack = run.settings.gap * float(run.instance.working_cost[list(present)].sum())
    return _refine(run, Stage.of(run.instance, run.recourse_rules, run.step), present, slack, 0).assignment(
        present
    )


def _refine(run: Run, stage: Stage, doctors: Sequence[int], slack: float, long_steps: int) -> StageBounds:
    """All the short searches, then at most `long_steps` long searches and MILPs."""
    with kernel_threads(run) as pool:
        bounds = BoundsStore(run, stage, pool).of(doctors)
        with suppress(Stopped):
            while (level := bounds.next_level(slack)) is not None:
                if level >= LAST_SEARCH:
                    if not long_steps:
                        break
                    long_steps -= 1
                bounds.refine(slack)
    return bounds
