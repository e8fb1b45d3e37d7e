"""Runs a method under the clock, and turns its checked answer into a result."""

import copy
import math
import platform
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from teleassign.clock import Stopped
from teleassign.errors import InputError, MethodError, SolverError, TeleassignError
from teleassign.jit.loading import Part, load_parts
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.check import Recount
from teleassign.problem.instance import Instance
from teleassign.problem.own_code import describe_error
from teleassign.problem.result import BoundsAt, Infeasibility, Result, StopReason, relative_gap
from teleassign.problem.settings import Settings
from teleassign.problem.solution import Solution
from teleassign.solver import infeasibility
from teleassign.solver.decomposed.search import decomposed
from teleassign.solver.kernels.parts import FOR_ALL_DOCTORS, FOR_DISTINCT_DOCTORS, PACES
from teleassign.solver.milp.backend import OnMilp
from teleassign.solver.milp.choice import check_solver
from teleassign.solver.milp.trace import Trace
from teleassign.solver.registry import BUILT_IN, check_method, load_method, method_version
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import has_one_pace, time_traits
from teleassign.solver.task import Infeasible, Method, Task
from teleassign.solver.units import EQUAL_WITHIN, cost_precision
from teleassign.spelling import named
from teleassign.version import ALGORITHM_VERSION, __version__

# A lower bound that exceeds the objective by more than this many times its precision is wrong, not rounded.
_CONTRADICTION_BEYOND = 100


def optimise(
    instance: Instance,
    settings: Settings,
    *,
    roster_everyone: bool = False,
    interruptible: bool = False,
    quick: bool = False,
    required: Sequence[int] = (),
    on_bounds: Callable[[float, float], None] | None = None,
    on_milp: OnMilp | None = None,
    trace: Path | None = None,
) -> Result:
    """Choose the best roster.

    Args:
        instance: The data.
        settings: The model, the method and the limits.
        roster_everyone: Only evaluate the roster of all doctors, with the default method.
        interruptible: Ctrl-C ends the solve with its incumbent, instead of raising KeyboardInterrupt.
        quick: Use the default method, and only its short searches.
        required: Use the default method, and put these doctors on every roster.
        on_bounds: Called with the lower and the upper bound whenever either improves.
        on_milp: Called with each MILP as its solve starts, and with None as it ends.
        trace: A folder for each MILP's file and the solver's log.
    """
    settings = settings.for_instance(instance)
    method = _prepare_method(instance, settings, required)
    if roster_everyone or quick or required:
        method = partial(decomposed, roster_everyone=roster_everyone, quick=quick, required=required)
    trace_files = None if trace is None else Trace(trace)
    task = Task(instance, settings, on_bounds)
    run = Run.of(task)
    run.trace = trace_files
    run.on_milp = on_milp
    with task._clock.running(interruptible):
        result = _run_method(method, task, interruptible)
        if roster_everyone:
            # Evaluating one roster proves nothing about the others.
            return replace(result, roster_proven=False)
        return result


def load_solvers(
    instance: Instance, settings: Settings, *extra_parts: Part, required: Sequence[int] = ()
) -> None:
    """Import the MILP solver, and load the kernels that this solve needs together with the `extra_parts`."""
    check_solver(settings.solver, settings.solver_options)
    parts = list(FOR_ALL_DOCTORS)
    if _doctors_differ(instance, settings, required):
        parts += FOR_DISTINCT_DOCTORS
    parts += extra_parts
    if not has_one_pace(instance).all():
        parts.append(PACES)
    load_parts(*parts)


@cache
def versions() -> dict[str, str]:
    """The versions of teleassign, of Python and of the packages on which a result depends."""
    version_of = {
        "teleassign": __version__,
        "algorithm": str(ALGORITHM_VERSION),
        "python": platform.python_version(),
    }
    for package in ("numpy", "numba", "pyomo", "highspy", "cplex"):
        try:
            version_of[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            version_of[package] = "absent"
    return version_of


def _doctors_differ(instance: Instance, settings: Settings, required: Sequence[int]) -> bool:
    """Whether the doctors differ in anything by which the default method sorts them into classes."""
    is_required = np.zeros(len(instance.doctors))
    is_required[list(required)] = 1
    traits = [*time_traits(instance, settings.block_minutes), is_required]
    if settings.model == "stochastic" and instance.absence_probability is not None:
        # A solve refuses a missing probability by itself, and a validation goes on without the ETC.
        with suppress(InputError):
            traits.append(absence_probabilities(instance, settings))
    return len(instance.classes(*traits)) > 1


def _prepare_method(instance: Instance, settings: Settings, required: Sequence[int]) -> Method:
    """Check the settings, import the method and compile its kernels, all before the clock starts."""
    check_method(settings)
    method = load_method(settings.method)
    if settings.model == "stochastic":
        # This raises an InputError if a doctor has no probability.
        absence_probabilities(instance, settings)
    if settings.method in BUILT_IN:
        load_solvers(instance, settings, required=required)
    return method


def _is_user_method(task: Task) -> bool:
    return task._settings.method not in BUILT_IN


def _run_method(method: Method, task: Task, interruptible: bool) -> Result:
    if task._settings.costing == "paper":
        reason = infeasibility.find_evident_reason(Run.of(task))
        if reason is not None:
            return _result(task, status="infeasible", stopped_by="infeasible", infeasibility=reason)
    try:
        solution = _call_user_method(method, task) if _is_user_method(task) else method(task)
    except Infeasible:
        return _infeasible_result(task)
    stop_cause = task._clock.cause
    if stop_cause == "interrupt" and not interruptible:
        # A solver, such as CPLEX, caught the Ctrl-C that the caller expects as an exception.
        raise KeyboardInterrupt
    if solution is not None:
        task._check_and_keep(solution)
    # A built-in method leaves its last iteration open. A user's may have ended it already.
    if not _is_user_method(task) or not _has_recorded_final_bounds(task):
        task.end_iteration()
    if task._incumbent is None:
        return _result_without_roster(task, stop_cause)
    return _result_with_roster(task, task._incumbent, stop_cause)


def _call_user_method(method: Method, task: Task) -> Solution | None:
    """Call a user's method on its own copy of the data, and end it if it ignores the clock."""
    task.instance = copy.deepcopy(task.instance)
    try:
        with suppress(Stopped), task._clock.enforced():
            return method(task)
    except (TeleassignError, Infeasible):
        raise
    except (Exception, SystemExit) as error:
        raise MethodError(f"The method {task._settings.method} failed: {describe_error(error)}.") from error
    # The clock has stopped the method, so its best offer is the result.
    return None


def _has_recorded_final_bounds(task: Task) -> bool:
    if not task._iterations:
        return False
    last = task._iterations[-1]
    return (last.lower_bound, last.upper_bound) == (task._lower, task._upper)


def _infeasible_result(task: Task) -> Result:
    name = task._settings.method
    claimed = _is_user_method(task)
    if not claimed:
        reason = infeasibility.explain(Run.of(task))
    elif task._incumbent is None:
        reason = Infeasibility(f"The method {name} claims that no roster is allowed.")
    else:
        raise SolverError(
            f"The method {name} claims that no roster fits, after it has offered one that does."
        )
    return _result(task, status="infeasible", stopped_by="infeasible", infeasibility=reason, claimed=claimed)


def _result_without_roster(task: Task, stop_cause: StopReason | None) -> Result:
    if not math.isfinite(task._lower):
        return _infeasible_result(task)
    claimed = _is_user_method(task)
    return _result(
        task,
        status="time_limit",
        stopped_by=stop_cause or _reason_for_open_gap(task._settings, method_gave_up=claimed),
        lower_bound=float(task._lower),
        claimed=claimed,
    )


def _result_with_roster(task: Task, incumbent: Recount, stop_cause: StopReason | None) -> Result:
    run = Run.of(task)
    instance = task._instance
    settings = task._settings
    solution = incumbent.solution
    objective = incumbent.objective
    claimed = _is_user_method(task)

    # This is the objective's absolute precision, in the user's units.
    precision = task._units.cost * cost_precision(objective / task._units.cost)
    lower = _checked_lower_bound(task, incumbent, precision)
    # A bound at the very edge of the gap counts as within it, whichever way its last digits fall.
    rounding = precision / 1000
    is_optimal = objective - lower <= settings.gap * objective + rounding
    # Neither a user's claim nor a sample of absences proves a roster.
    are_bounds_proven = not claimed and solution.margin is None

    stopped_by: StopReason = "gap"
    if stop_cause is not None:
        stopped_by = stop_cause
    elif not is_optimal:
        stopped_by = _reason_for_open_gap(settings, method_gave_up=claimed or run.has_too_many_absences)

    worst = solution.recourses[0] if settings.model == "robust" and solution.recourses else None
    return _result(
        task,
        status="optimal" if is_optimal else "time_limit",
        stopped_by=stopped_by,
        claimed=claimed,
        objective=objective,
        lower_bound=lower,
        gap=relative_gap(lower, objective),
        roster=instance.doctor_ids(solution.roster),
        roster_proven=are_bounds_proven and (lower == objective or run.roster_proven),
        absent=instance.doctor_ids(worst.absent) if worst else (),
        first_stage_cost=incumbent.first_stage_cost,
        second_stage_cost=incumbent.second_stage_cost,
        unserved=incumbent.unserved,
        normal_unserved=incumbent.normal_unserved,
        confidence_interval=_confidence_interval(settings, incumbent, lower),
        normal_assignment=solution.normal,
        worst_assignment=worst.assignment if worst else None,
    )


def _confidence_interval(settings: Settings, incumbent: Recount, lower: float) -> tuple[float, float] | None:
    """An interval that covers both the sampling error and the gap. It is None if no absences were sampled."""
    second_stage_margin = incumbent.solution.margin
    if second_stage_margin is None:
        return None
    margin = (1 - settings.normal_weight) * second_stage_margin
    return max(0.0, lower - margin), incumbent.objective + margin


def _checked_lower_bound(task: Task, incumbent: Recount, precision: float) -> float:
    """The lower bound to report. It is the objective itself if only rounding separates the two."""
    lower = float(task._lower)
    objective = incumbent.objective
    # A bound on the true expectation may exceed a sampled cost.
    is_sampled = incumbent.solution.margin is not None
    if lower > objective + _CONTRADICTION_BEYOND * precision and not is_sampled:
        if _is_user_method(task):
            advice = "Correct the method."
        else:
            advice = f"Look for extreme numbers in the instance, or try another {named('solver')}."
        raise SolverError(
            f"The lower bound {lower:.9g} of {task._settings.method} exceeds the recounted cost {objective:.9g} "
            f"of its own roster, so one of them is wrong. {advice}"
        )
    return objective if objective - lower <= EQUAL_WITHIN * precision else lower


def _reason_for_open_gap(settings: Settings, method_gave_up: bool) -> StopReason:
    """Why a solve that the clock did not stop has left a wider gap than was asked for."""
    if method_gave_up:
        return "method"
    # The user's solver options can replace the gap that we pass to the solver.
    return "solver" if settings.solver_options else "precision"


def _result(task: Task, **fields: Any) -> Result:
    """A result with these fields, and with those that every outcome has."""
    method = task._settings.method
    end = BoundsAt(
        task._clock.elapsed, fields.get("lower_bound", math.inf), fields.get("objective", math.inf)
    )
    return Result(
        seconds=end.seconds,
        bound_history=() if fields["status"] == "infeasible" else task._history.ending_at(end),
        solver="+".join(sorted(map(str, task.solvers))) or "none",
        settings=task._settings,
        versions=versions() | {method: method_version(method)},
        iterations=tuple(task._iterations),
        instance=task._instance,
        **fields,
    )
