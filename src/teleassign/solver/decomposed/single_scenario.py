"""Chooses the roster by the kernels' branch and bound, for models with one scenario and no second stage.

Such a model is a capacitated facility location problem, in which the doctors are the facilities.
"""

from dataclasses import dataclass

import numpy as np

from teleassign.problem.instance import Assignment
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.kernels.arrays import NO_CUTS, ScenarioResults


@dataclass(frozen=True)
class FacilityLocationResult:
    """A lower bound on every roster's cost, and an assignment if one was found that beats the incumbent."""

    lower: float
    assignment: Assignment | None


def is_facility_location(store: BoundsStore[StageBounds]) -> bool:
    """Return whether the model is a facility location problem among doctors who all differ."""
    instance = store.run.instance
    settings = store.run.settings
    doctor_count = len(instance.doctors)
    return (
        len(instance.scenarios) == 1
        and bool(instance.working_cost.any())
        and not settings.has_second_stage
        and not settings.service_level
        and settings.roster_limit >= doctor_count > 1
        and len(store.stage.classes.members) == doctor_count
    )


def solve_facility_location(store: BoundsStore[StageBounds], max_nodes: int) -> FacilityLocationResult:
    """Branch on who works and on whom they see, starting from the run's bounds."""
    run = store.run
    working_cost = run.instance.working_cost.copy()
    incumbent_cost = run.upper_bound
    results = ScenarioResults(
        lower=np.array([run.lower_bound]),
        cut=NO_CUTS,
        upper=np.array([incumbent_cost]),
        assignment=run.instance.nobody_seen().copy(),
    )
    everyone = (1,) * len(working_cost)
    tolerance = run.tolerance(run.lower_bound) / 2
    cost_step = store.stage.cost_step(run.units.cost, working_cost)
    store.branch(everyone, np.arange(1), max_nodes, tolerance, results, working_cost, cost_step)
    has_improved = results.upper[0] < incumbent_cost
    return FacilityLocationResult(float(results.lower[0]), results.assignment if has_improved else None)
