"""Runs a method under the clock, checks its answer, and reports it."""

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
from teleassign.errors import MethodError, SolverError, TeleassignError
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
from teleassign.solver.stage_rules import has_one_pace
from teleassign.solver.task import Infeasible, Method, Task
from teleassign.solver.units import EQUAL_WITHIN, noise
from teleassign.spelling import named
from teleassign.version import ALGORITHM_VERSION, __version__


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
    """Choose the best roster. `roster_everyone`, `quick` and `required` are those of `decomposed`.

    `trace` is a folder for each MILP's file and the solver's log.
    """
    settings = settings.for_instance(instance)
    method = _prepared_method(instance, settings)
    if required:
        # A required doctor differs from the others.
        load_parts(*FOR_DISTINCT_DOCTORS)
    if roster_everyone or quick or required:
        method = partial(decomposed, roster_everyone=roster_everyone, quick=quick, required=required)
    files = None if trace is None else Trace(trace)
    task = Task(instance, settings, on_bounds)
    run = Run.of(task)
    run.trace = files
    run.on_milp = on_milp
    with task._clock.running(interruptible):
        if settings.costing == "paper" and (reason := infeasibility.evident(run)):
            return _result(task, status="infeasible", stopped_by="infeasible", infeasibility=reason)
        try:
            solution = method(task) if settings.method in BUILT_IN else _run_foreign(method, task)
        except Infeasible:
            return _infeasible(task)
        stopped = task._clock.cause
        if stopped == "interrupt" and not interruptible:
            # CPLEX caught the Ctrl-C that the caller expects as an exception.
            raise KeyboardInterrupt
        if solution is not None:
            task._take(solution)
        last = task._iterations[-1] if task._iterations else None
        recorded = last is not None and (last.lower_bound, last.upper_bound) == (task._lower, task._upper)
        if settings.method in BUILT_IN or not recorded:
            task.end_iteration()
        if task._best is None:
            return _unfinished(task, stopped)
        result = _finished(task, task._best, stopped)
        # To price one roster says nothing of the others.
        return replace(result, roster_proven=False) if roster_everyone else result


def _prepared_method(instance: Instance, settings: Settings) -> Method:
    """Do all refusing, importing and compiling before the clock starts."""
    check_method(settings)
    method = load_method(settings.method)
    if settings.model == "stochastic":
        absence_probabilities(instance, settings)
    if settings.method in BUILT_IN:
        load_solvers(instance, settings)
    return method


def load_solvers(instance: Instance, settings: Settings, *more_parts: Part) -> None:
    """Import the MILP solver, and compile the kernels that this instance needs, together with any others."""
    check_solver(settings.solver, settings.solver_options)
    traits = [instance.regular_minutes(settings.block_minutes), instance.max_overtime, instance.overtime_cost]
    if settings.model == "stochastic" and instance.absence_probability is not None:
        traits.append(np.nan_to_num(instance.absence_probability, nan=-1))
    if len(instance.classes(*traits)) > 1:
        more_parts = (*FOR_DISTINCT_DOCTORS, *more_parts)
    if not has_one_pace(instance).all():
        more_parts = (*more_parts, PACES)
    load_parts(*FOR_ALL_DOCTORS, *more_parts)


def _run_foreign(method: Method, task: Task) -> Solution | None:
    """A user's method gets its own copy of the data, and is ended if it ignores the clock."""
    task.instance = copy.deepcopy(task.instance)
    try:
        with suppress(Stopped), task._clock.enforced():
            return method(task)
    except (TeleassignError, Infeasible):
        raise
    except (Exception, SystemExit) as error:
        raise MethodError(f"The method {task._settings.method} failed: {describe_error(error)}.") from error
    return None


def _infeasible(task: Task) -> Result:
    name = task._settings.method
    if name in BUILT_IN:
        reason = infeasibility.explain(Run.of(task))
    elif task._best is None:
        reason = Infeasibility(f"The method {name} claims that no roster is allowed.")
    else:
        raise SolverError(
            f"The method {name} claims that no roster fits, after it has offered one that does."
        )
    return _result(
        task, status="infeasible", stopped_by="infeasible", infeasibility=reason, claimed=name not in BUILT_IN
    )


def _unfinished(task: Task, stopped: StopReason | None) -> Result:
    if not math.isfinite(task._lower):
        return _infeasible(task)
    claimed = task._settings.method not in BUILT_IN
    why = stopped or ("method" if claimed else _why_short(task._settings))
    return _result(task, status="time_limit", stopped_by=why, lower_bound=float(task._lower), claimed=claimed)


def _finished(task: Task, counted: Recount, stopped: StopReason | None) -> Result:
    instance, settings, solution = task._instance, task._settings, counted.solution
    objective, lower, claimed = counted.objective, float(task._lower), settings.method not in BUILT_IN
    precision = task._units.cost * noise(objective / task._units.cost)
    # A bound on the true expectation may exceed a sampled cost.
    if lower > objective + 100 * precision and solution.margin is None:
        cure = f"Look for extreme numbers in the instance, or try another {named('solver')}."
        raise SolverError(
            f"The lower bound {lower:.9g} of {settings.method} exceeds the recounted cost {objective:.9g} of its "
            f"own roster, so one of them is wrong. {'Correct the method.' if claimed else cure}"
        )
    if objective - lower <= EQUAL_WITHIN * precision:
        lower = objective
    optimal = objective - lower <= settings.gap * objective + precision / 1000
    worst = solution.recourses[0] if settings.model == "robust" and solution.recourses else None
    gave_up = claimed or Run.of(task).out_of_reach
    is_exact = not claimed and solution.margin is None
    # The confidence interval covers both the luck of the sample and the gap.
    margin = None if solution.margin is None else (1 - settings.normal_weight) * solution.margin
    return _result(
        task,
        status="optimal" if optimal else "time_limit",
        stopped_by=stopped or ("gap" if optimal else "method" if gave_up else _why_short(settings)),
        claimed=claimed,
        objective=objective,
        lower_bound=lower,
        gap=relative_gap(lower, objective),
        roster=instance.doctor_ids(solution.roster),
        roster_proven=is_exact and (lower == objective or Run.of(task).roster_proven),
        absent=instance.doctor_ids(worst.absent) if worst else (),
        first_stage_cost=counted.first_stage_cost,
        second_stage_cost=counted.second_stage_cost,
        unserved=counted.unserved,
        normal_unserved=counted.normal_unserved,
        confidence_interval=None if margin is None else (max(0.0, lower - margin), objective + margin),
        normal_assignment=solution.normal,
        worst_assignment=worst.assignment if worst else None,
    )


def _why_short(settings: Settings) -> StopReason:
    """Why a solver left a gap that was asked to be closed. The user's options can replace that gap."""
    return "solver" if settings.solver_options else "precision"


def _result(task: Task, **fields: Any) -> Result:
    method = task._settings.method
    upper = fields.get("objective", math.inf)
    end = BoundsAt(task._clock.elapsed, fields.get("lower_bound", math.inf), upper)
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


@cache
def versions() -> dict[str, str]:
    found = {"teleassign": __version__, "algorithm": str(ALGORITHM_VERSION)}
    found["python"] = platform.python_version()
    for package in ("numpy", "numba", "pyomo", "highspy", "cplex"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "absent"
    return found
