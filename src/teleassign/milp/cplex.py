"""CPLEX behind a Pyomo model, through Pyomo's persistent interface."""

import math
from functools import cache
from typing import Any

import cplex
from pyomo.core import Objective, maximize
from pyomo.solvers.plugins.solvers.cplex_persistent import CPLEXPersistent

from teleassign.clock import Clock
from teleassign.errors import SolverError
from teleassign.milp.outcome import FEASIBILITY_TOLERANCE, Outcome, Request

COMMUNITY_LIMIT = 1000
_SIZE_LIMIT_ERROR = 1016
# CPLEX's solution statuses, for linear and for mixed-integer programs.
_OPTIMAL = {1, 101, 102}
_INFEASIBLE = {3, 4, 103, 119}
_ABORTED = {13, 113, 114}
_LIMITS = {11, 105, 106, 107, 108} | _ABORTED


def _silence(problem: Any) -> None:
    for stream in ("log", "error", "warning", "results"):
        getattr(problem, f"set_{stream}_stream")(None)


@cache
def has_full_licence() -> bool:
    """Ask CPLEX itself, with a model one variable past the Community Edition's limit."""
    with cplex.Cplex() as probe:
        _silence(probe)
        probe.parameters.threads.set(1)
        try:
            probe.variables.add(obj=[1.0] * (COMMUNITY_LIMIT + 1))
            probe.solve()
        except cplex.exceptions.CplexSolverError as error:
            if error.args[2] == _SIZE_LIMIT_ERROR:
                return False
            raise SolverError(f"CPLEX failed: {error}. Try --solver highs.") from error
    return True


class _Interface(CPLEXPersistent):
    """Watches the clock while the model is copied."""

    clock: Clock

    def _add_var(self, *arguments: Any) -> None:
        self.clock.check()
        super()._add_var(*arguments)

    def _add_constraint(self, *arguments: Any) -> None:
        self.clock.check()
        super()._add_constraint(*arguments)


def solve(model: Any, request: Request, clock: Clock) -> Outcome:
    interface = _Interface()
    interface.clock = clock
    # A new interface for every solve: re-solves after changes to a persistent model have gone wrong.
    interface.set_instance(model)
    # Pyomo's solve() reports "time limit, no incumbent" as an error, so CPLEX's own status is read.
    with interface._solver_model as problem:
        _silence(problem)
        integer = problem.variables.get_num_binary() + problem.variables.get_num_integer() > 0
        problem.set_problem_type(problem.problem_type.MILP if integer else problem.problem_type.LP)
        _set_parameters(problem.parameters, request, clock)
        if request.warm_start:
            interface._warm_start()
        try:
            problem.solve()
        except cplex.exceptions.CplexError as error:
            raise SolverError(f"CPLEX failed: {error}. Try --solver highs.") from error

        solution, status = problem.solution, problem.solution.get_status()
        sense = next(model.component_data_objects(Objective, active=True)).sense
        worst = -math.inf if sense == maximize else math.inf
        if status in _ABORTED:
            # CPLEX takes Ctrl-C for itself while it runs.
            clock.interrupt()
        if status in _INFEASIBLE:
            return Outcome("infeasible", worst)
        if status not in _OPTIMAL | _LIMITS:
            raise SolverError(f"CPLEX stopped with: {solution.get_status_string()}. Try --solver highs.")
        objective = None
        if solution.is_primal_feasible():
            objective = solution.get_objective_value()
            for var, value in zip(interface._pyomo_var_to_ndx_map, solution.get_values(), strict=True):
                var.set_value(value, skip_validation=True)
        bound = -worst
        if integer:
            bound = solution.MIP.get_best_objective()
        elif status in _OPTIMAL:
            bound = solution.get_objective_value()
        return Outcome("optimal" if status in _OPTIMAL else "limit", bound, objective)


def _set_parameters(parameters: Any, request: Request, clock: Clock) -> None:
    parameters.threads.set(request.threads)
    parameters.mip.tolerances.mipgap.set(request.gap)
    parameters.mip.tolerances.absmipgap.set(1e-9)
    parameters.mip.tolerances.integrality.set(FEASIBILITY_TOLERANCE)
    parameters.simplex.tolerances.feasibility.set(FEASIBILITY_TOLERANCE)
    if math.isfinite(clock.remaining):
        parameters.timelimit.set(clock.remaining)
    if request.node_limit is not None:
        parameters.mip.limits.nodes.set(request.node_limit)
