"""Runs any other MILP solver through Pyomo's own interface."""

import io
import math
import re
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from decimal import Decimal
from functools import cache
from typing import IO, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from teleassign.clock import Cause, SolveClock
from teleassign.errors import InputError, SolverError
from teleassign.solver.milp.dialects import Dialect, dialect_of
from teleassign.solver.milp.matrix import is_feasible, minimising, to_matrix
from teleassign.solver.milp.params import MILP
from teleassign.solver.milp.request import (
    INFEASIBLE,
    NOTHING_FOUND,
    Request,
    RunningMilp,
    SolverAnswer,
    SolverOutcome,
)
from teleassign.spelling import named

_Condition = pyo.TerminationCondition
_OPTIMAL = (_Condition.optimal, _Condition.globallyOptimal)
_NO_SOLUTION_EXISTS = (_Condition.infeasible, _Condition.infeasibleOrUnbounded)
_LIMITS = (
    _Condition.feasible,
    _Condition.intermediateNonInteger,
    _Condition.maxEvaluations,
    _Condition.maxIterations,
    _Condition.maxTimeLimit,
    _Condition.minFunctionValue,
    _Condition.noSolution,
    _Condition.resourceInterrupt,
    _Condition.userInterrupt,
)
# Solvers write numbers beyond this for "none".
_INFINITY = 1e19
_TOO_LARGE = re.compile(r"size.limit|too large|Community Edition|problem size", re.IGNORECASE)
_OUT_OF_MEMORY = re.compile(r"out of memory|bad_alloc|insufficient memory|return code \(-9\)", re.IGNORECASE)
_CAUSES_IN_LOG: dict[Cause, re.Pattern[str]] = {
    "interrupt": re.compile(r"solve interrupted|user interrupt", re.IGNORECASE),
    "memory": re.compile(r"memory limit reached", re.IGNORECASE),
}
# Standard output belongs to the whole process, so threads take turns.
_OUTPUT_LOCK = threading.RLock()


class _Failed(Exception):
    """The solver gave no answer. The message is its own reason."""


class _Log(io.StringIO):
    """Keeps what a solver prints, and passes it on as it comes."""

    def __init__(self, milp: RunningMilp | None = None, file: IO[str] | None = None) -> None:
        super().__init__()
        self._milp = milp
        self._file = file

    def write(self, text: str) -> int:
        if self._file is not None:
            self._file.write(text)
        if self._milp is not None and text.strip():
            self._milp.last_log_line = " ".join(text.strip().splitlines()[-1].split())
        return super().write(text)


def require_known(name: str) -> None:
    """Refuse a name that Pyomo does not know, since Pyomo would take it for a program and run it."""
    if name not in pyo.SolverFactory:
        raise InputError(
            f"{named('solver', name)}: Pyomo knows no such solver. Use auto, cplex, highs, or a name that "
            "`pyomo help --solvers` lists, such as gurobi, scip or cbc."
        )


@cache
def interface_for(name: str) -> str:
    """Pyomo's interface to this solver: to its program, or else to its Python package."""
    require_known(name)
    for interface in (name, f"{name}_direct"):
        with _output_to(_Log()):
            is_installed = interface in pyo.SolverFactory and _is_available(interface)
        if is_installed:
            _probe(interface, {}, f"{named('solver', name)} could not solve a MILP of two variables")
            return interface
    raise InputError(
        f"{named('solver', name)}: it is not installed, or has no licence here. Put its program on the PATH or "
        f"install its Python package, or use {named('solver', 'auto')}."
    )


def check_options(name: str, options: dict[str, Any]) -> None:
    """Refuse a solver that cannot run here, or the first of these options that it does not accept."""
    interface = interface_for(name)
    for option, value in options.items():
        _probe(interface, {option: value}, f"{named('solver_options')}: {name} refuses {option}={value}")


def solve(model: Any, milp: RunningMilp, request: Request, clock: SolveClock) -> SolverAnswer:
    """Solve the model with the objective of `milp.matrix`, and explain a failure in the user's terms."""
    try:
        return _solve(interface_for(milp.solver), model, milp, request, clock)
    except _Failed as failure:
        if _OUT_OF_MEMORY.search(str(failure)):
            raise MemoryError from failure
        if _TOO_LARGE.search(str(failure)):
            raise InputError(
                f"The {milp.name} has {milp.matrix.describe()}, which is more than the licence of {milp.solver} "
                f"takes. Install a full licence, or use {named('solver', 'auto')}."
            ) from failure
        raise SolverError(
            f"{milp.solver} could not solve the {milp.name} ({failure}). See its log with {named('trace')}, "
            f"or use {named('solver', 'auto')}."
        ) from failure


def _is_available(interface: str) -> bool:
    try:
        return bool(pyo.SolverFactory(interface).available(exception_flag=False))
    except Exception:
        # Each interface has its own errors for a missing package or licence.
        return False


def _probe(interface: str, options: dict[str, Any], refusal: str) -> None:
    """Try the solver on a tiny MILP whose relaxation is fractional. If it fails, raise an InputError."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.Binary)
    model.row = pyo.Constraint(expr=2 * model.x[0] + 2 * model.x[1] >= 1)
    model.cost = pyo.Objective(expr=model.x[0] + 2 * model.x[1])
    clock = SolveClock()
    milp = RunningMilp("probe", interface, to_matrix(model, False, clock))
    try:
        _solve(interface, model, milp, Request(options=options), clock)
    except _Failed as failure:
        raise InputError(f"{refusal} ({failure}). See the solver's manual.") from failure


def _solve(
    interface: str, model: Any, milp: RunningMilp, request: Request, clock: SolveClock
) -> SolverAnswer:
    dialect = dialect_of(interface)
    with ExitStack() as stack:
        file = None
        if request.log is not None:
            file = stack.enter_context(request.log.open("a", buffering=1, encoding="utf-8"))
        log = _Log(milp, file)
        stack.enter_context(_output_to(log))
        stack.enter_context(minimising(model, milp.matrix))
        try:
            results = _call_solver(interface, dialect, model, request, clock.remaining)
            values = _read_values(model, results, milp)
        except subprocess.TimeoutExpired:
            return NOTHING_FOUND
        except MemoryError:
            raise
        except Exception as error:
            if clock.remaining <= 0:
                # Ctrl-C reaches a solver's own process too, and can end it without an answer.
                return NOTHING_FOUND
            raise _Failed(_failure_reason(error, log.getvalue())) from error
    log_text = log.getvalue()
    if dialect.refusal is not None:
        refusal = re.search(dialect.refusal, log_text)
        if refusal:
            raise _Failed(refusal[0].strip())
    if results.solver.termination_condition not in _OPTIMAL:
        # A solver that takes Ctrl-C for itself, or meets its own memory limit, may say so only in its log.
        for cause, pattern in _CAUSES_IN_LOG.items():
            if pattern.search(log_text):
                clock.stop(cause)
    outcome = _read_outcome(results, values, milp, clock)
    if dialect.logged_bound and outcome.status != "infeasible" and milp.matrix.integer.any():
        outcome = replace(outcome, bound=_bound_in_log(dialect, log_text, outcome))
    return SolverAnswer(outcome, values)


def _failure_reason(error: Exception, log: str) -> str:
    """The error's message on one line, and what the log says about a lack of memory."""
    reason = " ".join(str(error).split()).rstrip(".")
    out_of_memory = _OUT_OF_MEMORY.search(log)
    return f"{reason}; {out_of_memory[0]}" if out_of_memory else reason


def _call_solver(interface: str, dialect: Dialect, model: Any, request: Request, seconds: float) -> Any:
    solver = pyo.SolverFactory(interface)
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    has_time_limit = math.isfinite(seconds)
    keywords: dict[str, Any] = {"options": dialect.options(request, seconds if has_time_limit else None)}
    if has_time_limit:
        # Some interfaces ignore Pyomo's own limit, and others end the solver's process at it.
        keywords["timelimit"] = max(1, math.ceil(seconds))
        if dialect.time_limit is not None:
            keywords["timelimit"] += MILP.grace_seconds
    return solver.solve(model, tee=True, load_solutions=False, **keywords)


def _read_values(model: Any, results: Any, milp: RunningMilp) -> np.ndarray | None:
    """The variables' values, if feasible. They are checked, since interfaces differ in what they call a solution."""
    if not len(results.solution) or results.solver.termination_condition in _NO_SOLUTION_EXISTS:
        return None
    variables = list(model.component_data_objects(pyo.Var))
    for variable in variables:
        variable.set_value(None)
    # Pyomo warns of a solution with any other status, or refuses to load it.
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    # A solver leaves out the variables that are zero, or that stand in no row.
    values = np.array([variable.value or 0.0 for variable in variables], dtype=float)
    values = values.clip(*milp.matrix.column_bounds.T)
    return values if is_feasible(milp.matrix, values) else None


def _read_outcome(
    results: Any, values: np.ndarray | None, milp: RunningMilp, clock: SolveClock
) -> SolverOutcome:
    condition = results.solver.termination_condition
    if condition in _NO_SOLUTION_EXISTS:
        return INFEASIBLE.outcome
    if condition == _Condition.userInterrupt:
        clock.stop("interrupt")
    if condition in _OPTIMAL and values is None:
        raise _Failed("its solution breaks a constraint, or is not whole")
    if values is None and condition not in _LIMITS and clock.remaining > 0:
        raise _Failed(str(results.solver.termination_message or condition))
    bound = _finite_or(results.problem.lower_bound, -math.inf)
    objective = None
    if values is not None:
        recounted = float(milp.matrix.cost @ values) + milp.matrix.offset
        objective = _finite_or(results.problem.upper_bound, recounted)
    return SolverOutcome("optimal" if condition in _OPTIMAL else "limit", bound, objective)


def _bound_in_log(dialect: Dialect, log: str, outcome: SolverOutcome) -> float:
    """The dual bound that the log states. It is -inf if an option has silenced the log."""
    if outcome.objective is not None and re.search(dialect.logged_proof, log):
        return outcome.objective
    logged_bounds = re.findall(dialect.logged_bound or "", log)
    if not logged_bounds:
        return -math.inf
    # The number is rounded, perhaps upward, so half of its last digit is taken off.
    logged = Decimal(logged_bounds[-1])
    return float(logged) - 0.5 * 10.0 ** int(logged.as_tuple().exponent)


def _finite_or(reported: Any, default: float) -> float:
    return float(reported) if isinstance(reported, int | float) and abs(reported) < _INFINITY else default


@contextmanager
def _output_to(log: _Log) -> Iterator[None]:
    with _OUTPUT_LOCK, redirect_stdout(log), LoggingIntercept(log, "pyomo"):
        yield
