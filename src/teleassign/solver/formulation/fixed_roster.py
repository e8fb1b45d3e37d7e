"""One stage for given doctors, as one MILP over all scenarios."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from teleassign.problem.instance import Assignment
from teleassign.solver.assignment_costs import AssignmentCosts
from teleassign.solver.formulation.params import FORMULATION
from teleassign.solver.formulation.stage import build_stage, read_assignment, solve_without_overloads
from teleassign.solver.milp.request import Request, solver_failure
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import StageRules
from teleassign.solver.units import NEGLIGIBLE_COST


def is_precise_enough(ceiling: float, optimum: float) -> bool:
    """Whether a model that was scaled to this ceiling is precise enough at this optimum."""
    return ceiling <= FORMULATION.max_scale_ratio * max(optimum, NEGLIGIBLE_COST)


def stage_cost(run: Run, rules: StageRules, assignment: Assignment) -> float:
    """The assignment's expected cost, without the working costs."""
    return AssignmentCosts(run.instance, rules, assignment).cost(())


def solve_stage(
    run: Run, rules: StageRules, present: Sequence[int], gap: float, ceiling: float
) -> tuple[float, Assignment]:
    """Return a lower bound and the best assignment. One that costs at most `ceiling` must be known to exist."""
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
            raise solver_failure(run.backend.last_solver, "it found no assignment, although there is one")
        assignment = read_assignment(model, run.instance)
        cost = stage_cost(run, rules, assignment)
        if is_precise_enough(ceiling, cost):
            return outcome.bound, assignment
        ceiling = cost


def refine_assignment(
    run: Run, rules: StageRules, present: Sequence[int], assignment: Assignment, working_cost: float
) -> Assignment:
    """Return this assignment or a cheaper one, which with `working_cost` is within the gap of the stage's optimum.

    A master proves a stage only as far as it weighs in the objective, and one of weight 0 not at all.
    """
    instance = run.instance
    current_cost = stage_cost(run, rules, assignment)
    # Without capacities, each patient would take their cheapest doctor or their penalty.
    cheapest_doctor = instance.assignment_cost[:, list(present)].min(axis=1, initial=np.inf)
    cheapest_option = np.minimum(cheapest_doctor, rules.penalty)
    lower = float(instance.attendance @ np.where(instance.attendance > 0, cheapest_option, 0))
    if run.within_gap(working_cost + lower, working_cost + current_cost):
        return assignment
    _, solved = solve_stage(run, rules, present, run.settings.gap, current_cost)
    return solved if stage_cost(run, rules, solved) < current_cost else assignment
