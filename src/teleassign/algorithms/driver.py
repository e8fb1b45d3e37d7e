"""Runs a method under the clock, checks its answer, and reports it."""

import math
import platform
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from teleassign.algorithms import infeasibility
from teleassign.algorithms.decomposed.expectation import SAMPLES
from teleassign.algorithms.decomposed.search import Search, workers
from teleassign.algorithms.demand import demands
from teleassign.algorithms.paper.outer import NestedCcg
from teleassign.algorithms.run import Infeasible, Run, noise
from teleassign.clock import Clock
from teleassign.errors import SolverError
from teleassign.kernels.scenarios import load as load_kernels
from teleassign.milp.backend import Backend
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.check import Recount, recount
from teleassign.problem.instance import Instance
from teleassign.problem.result import Infeasibility, Result, Solution, StopReason, relative_gap
from teleassign.problem.settings import Settings
from teleassign.version import ALGORITHM_VERSION, METHOD_VERSIONS, __version__


def optimise(
    instance: Instance,
    settings: Settings,
    *,
    roster_everyone: bool = False,
    interruptible: bool = False,
    quick: bool = False,
    on_bounds: Callable[[float, float], None] | None = None,
) -> Result:
    """Choose the best roster or, with `roster_everyone`, price the roster of all the instance's doctors."""
    if settings.model == "stochastic":
        absence_probabilities(instance, settings)
    backend = Backend(settings.solver)
    load_kernels()
    run = Run(instance, settings, backend, Clock(settings.time_limit), on_bounds, quick)
    with run.clock.running(interruptible):
        if reason := infeasibility.impossible_patient(instance, settings):
            return _infeasible(run, reason)
        needs = demands(instance, settings.block_minutes)
        if reason := infeasibility.shortage(instance, settings, needs):
            return _infeasible(run, reason)
        sampled = False
        try:
            if settings.method == "decomposed":
                with workers(run) as pool:
                    search = Search(run, pool)
                    solution = search.optimise(None if roster_everyone else needs)
                sampled = search.absences is not None and search.absences.sampled
            else:
                solution = NestedCcg(run).optimise()
        except Infeasible:
            return _infeasible(run, infeasibility.misfit(run))
        if run.clock.interrupted and not interruptible:
            # CPLEX caught the Ctrl-C that the caller expects as an exception.
            raise KeyboardInterrupt
        if solution is None:
            return _result(
                run, status="time_limit", stopped_by=_why_stopped(run), lower_bound=run.lower_bound
            )
        return _checked(run, solution, sampled)


def _checked(run: Run, solution: Solution, sampled: bool) -> Result:
    instance, settings = run.instance, run.settings
    counted = recount(instance, settings, solution)
    objective, lower = settings.mix(counted.first_stage_cost, counted.second_stage_cost), run.lower_bound
    if lower > objective + 100 * noise(objective):
        raise SolverError(
            f"The lower bound {lower} exceeds the recounted cost {objective}, so one of them is wrong. "
            "Look for extreme numbers in the instance, or try the other --solver."
        )
    if objective - lower <= 10 * noise(objective):
        lower = objective
    optimal = run.within_gap(lower, objective)
    worst = solution.recourses[0] if settings.model == "robust" and solution.recourses else None
    return _result(
        run,
        status="optimal" if optimal else "time_limit",
        stopped_by="gap" if optimal and not run.timed_out else _why_stopped(run),
        objective=objective,
        lower_bound=float(lower),
        gap=float(relative_gap(lower, objective)),
        roster=instance.doctor_ids(solution.roster),
        absent=instance.doctor_ids(worst.absent) if worst else (),
        first_stage_cost=counted.first_stage_cost,
        second_stage_cost=counted.second_stage_cost,
        unserved=counted.unserved,
        confidence_interval=_confidence_interval(settings, solution, counted) if sampled else None,
        normal_assignment=solution.normal,
        worst_assignment=worst.assignment if worst else None,
    )


def _confidence_interval(settings: Settings, solution: Solution, counted: Recount) -> tuple[float, float]:
    """95%, for the objective of this roster, from the spread of the sampled absences."""
    chance = np.array([recourse.probability for recourse in solution.recourses])
    variance = chance @ (np.array(counted.recourse_costs) - counted.second_stage_cost) ** 2
    margin = 1.96 * math.sqrt(variance / (SAMPLES - 1))
    first, second = counted.first_stage_cost, counted.second_stage_cost
    return settings.mix(first, max(0.0, second - margin)), settings.mix(first, second + margin)


def _why_stopped(run: Run) -> StopReason:
    return "interrupt" if run.clock.interrupted else "time" if run.timed_out else "precision"


def _infeasible(run: Run, reason: Infeasibility) -> Result:
    return _result(run, status="infeasible", stopped_by="infeasible", infeasibility=reason)


def _result(run: Run, **fields: Any) -> Result:
    return Result(
        seconds=run.clock.elapsed,
        solver=run.backend.ran,
        settings=run.settings,
        versions=versions() | {run.settings.method: str(METHOD_VERSIONS[run.settings.method])},
        iterations=tuple(run.iterations),
        **fields,
    )


@cache
def versions() -> dict[str, str]:
    found = {
        "teleassign": __version__,
        "algorithm": str(ALGORITHM_VERSION),
        "python": platform.python_version(),
    }
    for package in ("numpy", "numba", "pyomo", "highspy", "cplex"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "absent"
    return found
