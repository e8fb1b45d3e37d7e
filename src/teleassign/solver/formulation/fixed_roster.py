"""One stage for given doctors, as one MILP over all scenarios."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from teleassign.problem.instance import Assignment
from teleassign.solver.formulation.stage import build_stage, read_assignment, solve_without_overloads
from teleassign.solver.milp.request import Request, cannot_cope
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import StageRules
from teleassign.solver.units import NEGLIGIBLE_COST
from teleassign.solver.unmoved import Unmoved

# A model that was scaled to a cost this many times its optimum is solved again.
TOO_COARSE = 100


def stage_cost(run: Run, rules: StageRules, assignment: Assignment) -> float:
    return Unmoved(run.instance, rules, assignment).cost(())


def solve_stage(
    run: Run, rules: StageRules, present: Sequence[int], gap: float, ceiling: float
) -> tuple[float, Assignment]:
    """For doctors who can do the stage at `ceiling`: its bound and its solution."""
    model = pyo.ConcreteModel("recourse" if rules is run.recourse_rules else "normal case")
    build_stage(model, run, rules, dict.fromkeys(present, 1))
    # This variable keeps the model from being empty when nobody comes.
    model.nothing = pyo.Var(bounds=(0, 0))
    model.objective = pyo.Objective(expr=model.cost + model.nothing)
    while True:
        request = Request(gap, run.settings.threads, ceiling=max(ceiling, NEGLIGIBLE_COST), feasible=True)
        outcome = solve_without_overloads(run, model, [model], request)
        if outcome.objective is None:
            run.clock.check()
            raise cannot_cope(run.backend.last, "it found no assignment, although there is one")
        assignment = read_assignment(model, run.instance)
        cost = stage_cost(run, rules, assignment)
        if ceiling <= TOO_COARSE * max(cost, NEGLIGIBLE_COST):
            return outcome.bound, assignment
        ceiling = cost


def refined(
    run: Run, rules: StageRules, present: Sequence[int], assignment: Assignment, wages: float
) -> Assignment:
    """This assignment or a cheaper one, which with the `wages` is within the gap of the stage's own optimum.

    A master proves a stage only as far as it weighs in the objective, and one of weight 0 not at all.
    """
    instance = run.instance
    before = stage_cost(run, rules, assignment)
    cheapest = np.minimum(
        instance.assignment_cost[:, list(present)].min(axis=1, initial=np.inf), rules.penalty
    )
    least = float(instance.attendance @ np.where(instance.attendance > 0, cheapest, 0))
    if run.within_gap(wages + least, wages + before):
        return assignment
    _, solved = solve_stage(run, rules, present, run.settings.gap, before)
    return solved if stage_cost(run, rules, solved) < before else assignment
