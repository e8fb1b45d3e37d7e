"""Good assignments for given doctors, scenario by scenario, with every duration known in advance."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from teleassign.algorithms.decomposed.pricing import LAST_SEARCH, Pricer, Pricing
from teleassign.algorithms.decomposed.search import workers
from teleassign.algorithms.decomposed.stages import StageData, build_stage, duration_step, recourse_stage
from teleassign.algorithms.run import Run
from teleassign.clock import Stopped
from teleassign.problem.instance import LOAD_TOLERANCE, Assignment


def overrun(run: Run, roster: Sequence[int], long_steps: int = 0) -> Pricing:
    """Bounds on the fewest minutes past the block, over all doctors, with which everyone is seen."""
    instance = run.instance
    free = replace(instance, assignment_cost=np.where(instance.allowed, 0.0, np.inf))
    ones, unbounded = np.ones(len(instance.doctors)), float(instance.duration.sum(axis=1).max()) + 1
    penalty = np.full(len(instance.patients), 10 * unbounded)
    stage = build_stage(
        free, run.settings.block_minutes, duration_step(instance), penalty, ones, unbounded * ones
    )
    return _refine(run, stage, roster, LOAD_TOLERANCE, long_steps)


def recourse(run: Run, present: Sequence[int]) -> Assignment:
    """By local search alone, which keeps a thousand scenarios quick."""
    stage = recourse_stage(run.instance, run.settings.block_minutes, duration_step(run.instance))
    slack = run.settings.gap * float(run.instance.working_cost[list(present)].sum())
    return _refine(run, stage, present, slack, 0).assignment(present)


def _refine(run: Run, stage: StageData, doctors: Sequence[int], slack: float, long_steps: int) -> Pricing:
    """All the short searches, then at most `long_steps` long searches and MILPs."""
    with workers(run) as pool:
        pricing = Pricer(run, stage, pool).of(doctors)
        with suppress(Stopped):
            while (level := pricing.next_level(slack)) is not None:
                if level >= LAST_SEARCH:
                    if not long_steps:
                        break
                    long_steps -= 1
                pricing.refine(slack)
    return pricing
