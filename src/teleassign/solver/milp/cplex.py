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
from teleassign.solver.milp.request import (
    TOLERANCE,
    Matrix,
    OnBounds,
    Request,
    Solved,
    SolverOutcome,
    cannot_cope,
)

COMMUNITY_LIMIT = 1000
EXAMPLE_OPTION = "mip.strategy.variableselect=3"
_NO_MEMORY_ERROR = 1001
_SIZE_LIMIT_ERROR = 1016
# CPLEX's solution statuses, for linear and for mixed-integer programs.
# With the statuses 5 and 115 the solution is optimal, but breaks a tolerance once unscaled; every caller recounts it.
_OPTIMAL = {1, 5, 101, 102, 115}
_TREE_EXHAUSTED = 101
_INFEASIBLE = {3, 4, 103, 119}
_ABORTED = {13, 113, 114}
_OUT_OF_MEMORY = {111, 112, 116, 117}
_LIMITS = {10, 11, 25, 104, 105, 106, 107, 108, 131, 132} | _ABORTED | _OUT_OF_MEMORY
_WITH_SOLUTION = _OPTIMAL | {104, 105, 107, 111, 113, 116, 131}
_STREAMS = ("log", "error", "warning", "results")
# By process id.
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
            raise cannot_cope("cplex", str(error)) from error
    return True


def takes_option(name: str, value: Any) -> bool:
    with _new_problem() as problem:
        try:
            _set_option(problem.parameters, name, value)
        except (AttributeError, TypeError, ValueError, OverflowError, cplex.exceptions.CplexError):
            return False
    return True


def solve(matrix: Matrix, request: Request, clock: SolveClock, on_bounds: OnBounds | None = None) -> Solved:
    # Options, a log and a callback would stay with a problem object that is used again.
    is_plain = not (request.options or request.log or on_bounds)
    try:
        with ExitStack() as stack:
            log = stack.enter_context(request.log.open("a", 1, "utf-8")) if request.log else None
            problem = stack.enter_context(_empty_problem() if is_plain else _new_problem())
            if log is not None:
                _send_output(problem, log)
            _load(problem, matrix)
            _set_parameters(problem.parameters, request, clock)
            if on_bounds is not None:
                problem.register_callback(_BoundsCallback).on_bounds = on_bounds
            problem.solve()
            return _read(problem.solution, bool(matrix.integer.any()), clock)
    except cplex.exceptions.CplexError as error:
        if error.args[2:] == (_NO_MEMORY_ERROR,):
            raise MemoryError from error
        raise cannot_cope("cplex", str(error)) from error


class _BoundsCallback(cplex.callbacks.MIPInfoCallback):
    on_bounds: OnBounds

    def __call__(self) -> None:
        incumbent = self.get_incumbent_objective_value() if self.has_incumbent() else math.inf
        self.on_bounds(self.get_best_objective_value(), incumbent)


@contextmanager
def _empty_problem() -> Iterator[Any]:
    """Opening CPLEX takes longer than solving a small master, so its problem objects are emptied and used again.

    One that has met an error is not, and neither is one that a forked process has inherited.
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


def _load(problem: Any, matrix: Matrix) -> None:
    low, high = matrix.column_bounds.clip(-cplex.infinity, cplex.infinity).T.tolist()
    types = (
        "".join("I" if whole else "C" for whole in matrix.integer.tolist()) if matrix.integer.any() else ""
    )
    problem.variables.add(obj=matrix.cost.tolist(), lb=low, ub=high, types=types)
    problem.objective.set_offset(matrix.offset)
    columns, coefficients = matrix.columns.tolist(), matrix.coefficients.tolist()
    least, most = matrix.row_bounds[:, 0], matrix.row_bounds[:, 1]
    senses: np.ndarray = np.select(
        [least == most, least == -math.inf, most == math.inf], ["E", "L", "G"], "R"
    )
    problem.linear_constraints.add(
        [[columns[first:end], coefficients[first:end]] for first, end in pairwise(matrix.starts.tolist())],
        "".join(senses.tolist()),
        np.where(senses == "L", most, least).tolist(),
        np.where(senses == "R", most - least, 0.0).tolist(),
    )
    if matrix.start is not None and types:
        known: np.ndarray = np.flatnonzero(~np.isnan(matrix.start))
        problem.MIP_starts.add(
            [known.tolist(), matrix.start[known].tolist()], problem.MIP_starts.effort_level.auto
        )


def _set_parameters(parameters: Any, request: Request, clock: SolveClock) -> None:
    parameters.threads.set(request.threads)
    parameters.mip.tolerances.mipgap.set(request.gap)
    parameters.mip.tolerances.absmipgap.set(1e-9)
    parameters.mip.tolerances.integrality.set(TOLERANCE)
    parameters.simplex.tolerances.feasibility.set(TOLERANCE)
    # Nothing of an earlier solve may serve as a start: re-solves from one have gone wrong.
    parameters.advance.set(int(request.warm_start))
    parameters.timelimit.set(min(clock.remaining, parameters.timelimit.default()))
    nodes = parameters.mip.limits.nodes
    nodes.set(nodes.default() if request.node_limit is None else request.node_limit)
    for name, value in request.options.items():
        _set_option(parameters, name, value)


def _set_option(parameters: Any, name: str, value: Any) -> None:
    """A name is a path in CPLEX's tree of parameters, with dots as in its manual or underscores as in Pyomo."""
    parameter = parameters
    for word in re.split(r"[._ ]", name.lower().removeprefix("cpxparam_")):
        parameter = getattr(parameter, word)
    parameter.set(int(value) if isinstance(value, bool) else value)


def _read(solution: Any, integer: bool, clock: SolveClock) -> Solved:
    status = solution.get_status()
    if status in _ABORTED | _OUT_OF_MEMORY:
        # CPLEX takes Ctrl-C for itself while it runs.
        clock.stop("interrupt" if status in _ABORTED else "memory")
    if status in _INFEASIBLE:
        return SolverOutcome("infeasible", math.inf), None
    if status not in _OPTIMAL | _LIMITS:
        raise cannot_cope("cplex", solution.get_status_string())
    objective, values, bound = None, None, -math.inf
    if status in _WITH_SOLUTION:
        objective, values = solution.get_objective_value(), np.array(solution.get_values())
    if status == _TREE_EXHAUSTED or (status in _OPTIMAL and not integer):
        # CPLEX's own best bound can lag behind here, although no node is left.
        bound = solution.get_objective_value()
    elif integer:
        bound = solution.MIP.get_best_objective()
    return SolverOutcome("optimal" if status in _OPTIMAL else "limit", bound, objective), values
