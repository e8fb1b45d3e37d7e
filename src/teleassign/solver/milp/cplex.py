"""Runs CPLEX on a matrix."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import pairwise
from typing import IO, Any

import cplex
import numpy as np

from teleassign.clock import SolveClock
from teleassign.solver.milp.params import MILP
from teleassign.solver.milp.request import (
    INFEASIBLE,
    Matrix,
    OnBounds,
    Request,
    SolverAnswer,
    SolverOutcome,
    solver_failure,
)

COMMUNITY_LIMIT = 1000
EXAMPLE_OPTION = "mip.strategy.variableselect=3"
_NO_MEMORY_ERROR = 1001
_SIZE_LIMIT_ERROR = 1016
# CPLEX's solution statuses, for linear and for mixed-integer programs.
# With the statuses 5 and 115 the solution is optimal, but breaks a tolerance once unscaled; every caller recounts it.
_OPTIMAL = {1, 5, 101, 102, 115}
_TREE_EXHAUSTED = 101
_NO_SOLUTION_EXISTS = {3, 4, 103, 119}
_ABORTED = {13, 113, 114}
_OUT_OF_MEMORY = {111, 112, 116, 117}
# These are limits on iterations, time, deterministic time, solutions and nodes.
_LIMITS = {10, 11, 25, 104, 105, 106, 107, 108, 131, 132} | _ABORTED | _OUT_OF_MEMORY
# A MILP's limit has one status for a stop with an incumbent, and another for a stop without.
_WITH_SOLUTION = _OPTIMAL | {104, 105, 107, 111, 113, 116, 131}
_STREAMS = ("log", "error", "warning", "results")
# Emptied problem objects that can be used again, by process id.
_IDLE_PROBLEMS: defaultdict[int, list[Any]] = defaultdict(list)


def _new_problem() -> Any:
    problem = cplex.Cplex()
    _send_output(problem, None)
    return problem


def _send_output(problem: Any, file: IO[str] | None) -> None:
    for stream in _STREAMS:
        getattr(problem, f"set_{stream}_stream")(file)


@cache
def has_full_licence() -> bool:
    """Ask CPLEX itself, with a model one variable past the Community Edition's limit."""
    with _new_problem() as probe:
        probe.parameters.threads.set(1)
        try:
            probe.variables.add(obj=[1.0] * (COMMUNITY_LIMIT + 1))
            probe.solve()
        except cplex.exceptions.CplexSolverError as error:
            if error.args[2] == _SIZE_LIMIT_ERROR:
                return False
            raise solver_failure("cplex", str(error)) from error
    return True


def accepts_option(name: str, value: Any) -> bool:
    with _new_problem() as problem:
        try:
            _set_option(problem.parameters, name, value)
        except (AttributeError, TypeError, ValueError, OverflowError, cplex.exceptions.CplexError):
            return False
    return True


def solve(
    matrix: Matrix, request: Request, clock: SolveClock, on_bounds: OnBounds | None = None
) -> SolverAnswer:
    # Options, a log and a callback would stay with a problem object that is used again.
    can_reuse = not (request.options or request.log or on_bounds)
    try:
        with ExitStack() as stack:
            log = None
            if request.log is not None:
                log = stack.enter_context(request.log.open("a", buffering=1, encoding="utf-8"))
            problem = stack.enter_context(_empty_problem() if can_reuse else _new_problem())
            if log is not None:
                _send_output(problem, log)
            _load_matrix(problem, matrix)
            _set_parameters(problem.parameters, request, clock)
            if on_bounds is not None:
                problem.register_callback(_BoundsCallback).on_bounds = on_bounds
            problem.solve()
            return _read_answer(problem.solution, bool(matrix.integer.any()), clock)
    except cplex.exceptions.CplexError as error:
        if error.args[2:] == (_NO_MEMORY_ERROR,):
            raise MemoryError from error
        raise solver_failure("cplex", str(error)) from error


class _BoundsCallback(cplex.callbacks.MIPInfoCallback):
    on_bounds: OnBounds

    def __call__(self) -> None:
        incumbent = self.get_incumbent_objective_value() if self.has_incumbent() else math.inf
        self.on_bounds(self.get_best_objective_value(), incumbent)


@contextmanager
def _empty_problem() -> Iterator[Any]:
    """Lend an empty problem object. They are reused, since opening CPLEX takes longer than solving a small master.

    One that has met an error is not reused, and neither is one that a forked process has inherited.
    """
    idle = _IDLE_PROBLEMS[os.getpid()]
    try:
        problem = idle.pop()
    except IndexError:
        problem = _new_problem()
    yield problem
    problem.MIP_starts.delete()
    problem.linear_constraints.delete()
    problem.variables.delete()
    problem.set_problem_type(problem.problem_type.LP)
    idle.append(problem)


def _load_matrix(problem: Any, matrix: Matrix) -> None:
    column_lower, column_upper = matrix.column_bounds.clip(-cplex.infinity, cplex.infinity).T.tolist()
    # Any types at all would make CPLEX treat a linear program as a MILP.
    types = ""
    if matrix.integer.any():
        types = "".join("I" if is_integer else "C" for is_integer in matrix.integer.tolist())
    problem.variables.add(obj=matrix.cost.tolist(), lb=column_lower, ub=column_upper, types=types)
    problem.objective.set_offset(matrix.offset)

    columns = matrix.columns.tolist()
    coefficients = matrix.coefficients.tolist()
    rows = [
        [columns[start:end], coefficients[start:end]] for start, end in pairwise(matrix.row_starts.tolist())
    ]
    lower = matrix.row_bounds[:, 0]
    upper = matrix.row_bounds[:, 1]
    # A row is an equation, a less-than, a greater-than, or else a range.
    senses: np.ndarray = np.select(
        [lower == upper, lower == -math.inf, upper == math.inf], ["E", "L", "G"], "R"
    )
    right_sides = np.where(senses == "L", upper, lower)
    ranges = np.where(senses == "R", upper - lower, 0.0)
    problem.linear_constraints.add(rows, "".join(senses.tolist()), right_sides.tolist(), ranges.tolist())

    if matrix.warm_start is not None and types:
        known: np.ndarray = np.flatnonzero(~np.isnan(matrix.warm_start))
        start = [known.tolist(), matrix.warm_start[known].tolist()]
        problem.MIP_starts.add(start, problem.MIP_starts.effort_level.auto)


def _set_parameters(parameters: Any, request: Request, clock: SolveClock) -> None:
    parameters.threads.set(request.threads)
    parameters.mip.tolerances.mipgap.set(request.gap)
    parameters.mip.tolerances.absmipgap.set(MILP.absolute_gap)
    parameters.mip.tolerances.integrality.set(MILP.feasibility_tolerance)
    parameters.simplex.tolerances.feasibility.set(MILP.feasibility_tolerance)
    # At those tolerances, coefficient reduction can cut off a load that fits its limit exactly.
    parameters.preprocessing.coeffreduce.set(0)
    # CPLEX must not start from what an earlier solve left behind, which can give wrong answers.
    parameters.advance.set(int(request.warm_start))
    parameters.timelimit.set(min(clock.remaining, parameters.timelimit.default()))
    nodes = parameters.mip.limits.nodes
    nodes.set(nodes.default() if request.node_limit is None else request.node_limit)
    for name, value in request.options.items():
        _set_option(parameters, name, value)


def _set_option(parameters: Any, name: str, value: Any) -> None:
    """Set a parameter by its path in CPLEX's tree, with dots as in its manual or underscores as in Pyomo."""
    parameter = parameters
    for word in re.split(r"[._ ]", name.lower().removeprefix("cpxparam_")):
        parameter = getattr(parameter, word)
    parameter.set(int(value) if isinstance(value, bool) else value)


def _read_answer(solution: Any, is_mip: bool, clock: SolveClock) -> SolverAnswer:
    status = solution.get_status()
    if status in _ABORTED | _OUT_OF_MEMORY:
        # CPLEX takes Ctrl-C for itself while it runs.
        clock.stop("interrupt" if status in _ABORTED else "memory")
    if status in _NO_SOLUTION_EXISTS:
        return INFEASIBLE
    if status not in _OPTIMAL | _LIMITS:
        raise solver_failure("cplex", solution.get_status_string())
    objective = None
    values = None
    if status in _WITH_SOLUTION:
        objective = solution.get_objective_value()
        values = np.array(solution.get_values())
    bound = -math.inf
    if status == _TREE_EXHAUSTED or (status in _OPTIMAL and not is_mip):
        # CPLEX's own best bound can lag behind here, although no node is left.
        bound = solution.get_objective_value()
    elif is_mip:
        bound = solution.MIP.get_best_objective()
    outcome = SolverOutcome("optimal" if status in _OPTIMAL else "limit", bound, objective)
    return SolverAnswer(outcome, values)
