"""With one scenario and no second stage, the kernels' branch and bound can choose the roster too."""

from dataclasses import dataclass

import numpy as np

from teleassign.problem.instance import Assignment
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.kernels.arrays import NO_CUTS, Answers


@dataclass(frozen=True)
class OneDay:
    """A lower bound on every roster's cost; and an assignment, if one beats the best so far."""

    lower: float
    assignment: Assignment | None


def is_one_day(store: BoundsStore[StageBounds]) -> bool:
    instance, settings = store.run.instance, store.run.settings
    return (
        len(instance.scenarios) == 1
        and bool(instance.working_cost.any())
        and not (settings.has_second_stage or settings.service_level)
        and settings.roster_limit >= len(instance.doctors) == len(store.stage.classes.members) > 1
    )


def solve_one_day(store: BoundsStore[StageBounds], nodes: int) -> OneDay:
    run = store.run
    wage, upper = run.instance.working_cost.copy(), run.upper_bound
    answers = Answers(
        np.array([run.lower_bound]), NO_CUTS, np.array([upper]), run.instance.nobody_seen().copy()
    )
    slack = run.slack(run.lower_bound) / 2
    store.branch(
        (1,) * len(wage),
        np.arange(1),
        nodes,
        slack,
        answers,
        wage,
        store.stage.cost_step(run.units.cost, wage),
    )
    return OneDay(float(answers.lower[0]), answers.assignment if answers.upper[0] < upper else None)
