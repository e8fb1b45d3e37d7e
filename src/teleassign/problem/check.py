"""The independent check: recount a solution from its assignments, sharing no code with the algorithms."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from teleassign.errors import SolverError
from teleassign.problem.fit import fits
from teleassign.problem.instance import NOBODY, PROBABILITY_TOLERANCE, Assignment, Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.problem.solution import Recourse, Solution
from teleassign.version import METHOD_VERSIONS


@dataclass(frozen=True)
class Tally:
    """One stage, scenario by scenario. `load` is scenarios by doctors."""

    cost: Floats
    unserved: Floats
    overtime: Floats
    load: Floats


@dataclass(frozen=True)
class Recount:
    solution: Solution
    objective: float
    first_stage_cost: float
    second_stage_cost: float
    normal_unserved: float
    unserved: float


class _Refused(Exception):
    pass


def tally(instance: Instance, assignment: Assignment, block_minutes: float, max_overtime: Floats) -> Tally:
    """Count an assignment's cost and loads, whether or not it is feasible."""
    prices = np.column_stack([instance.penalty, instance.assignment_cost])
    return _tally(instance, assignment, prices, block_minutes, max_overtime)


def _tally(
    instance: Instance, assignment: Assignment, prices: Floats, block_minutes: float, max_overtime: Floats
) -> Tally:
    """`prices` is patients by doctors, with a first column for NOBODY."""
    scenarios, places = len(instance.scenarios), len(instance.doctors) + 1
    cost, unserved, load = np.zeros(scenarios), np.zeros(scenarios), np.zeros((scenarios, places - 1))
    patients = np.arange(len(instance.patients))
    for rows in instance.scenario_slices():
        comes, doctor = instance.shows[rows], assignment[rows].astype(np.intp)
        cost[rows] = np.einsum(
            "ij->i", np.where(comes, prices.take(doctor + (patients * places - NOBODY)), 0.0)
        )
        unserved[rows] = np.einsum("ij->i", comes & (assignment[rows] == NOBODY), dtype=np.int32)
        duration = instance.duration[rows]
        if instance.pace is not None:
            duration = duration * instance.pace.take(doctor + patients * (places - 1), mode="wrap")
        doctor += np.arange(len(doctor))[:, None] * places - NOBODY
        minutes = np.bincount(doctor.ravel(), duration.ravel(), len(doctor) * places)
        load[rows] = minutes.reshape(-1, places)[:, 1:]
    overtime = np.where(max_overtime > 0, np.maximum(load - instance.regular_minutes(block_minutes), 0), 0)
    return Tally(cost + overtime @ instance.overtime_cost, unserved, overtime.sum(axis=1), load)


def recount(instance: Instance, settings: Settings, solution: Solution, cost_unit: float = 1.0) -> Recount:
    """The solution's true costs. Raises SolverError if it breaks a rule, or costs other than it claims."""
    try:
        return _recount(instance, settings, _well_formed(instance, solution), cost_unit)
    except _Refused as fault:
        ours = "This is a fault in teleassign; please report it with the instance."
        cure = ours if settings.method in METHOD_VERSIONS else "Correct the method."
        raise SolverError(
            f"The independent check refused the result of {settings.method}: {fault}. Nothing was written. {cure}"
        ) from None


def _well_formed(instance: Instance, solution: object) -> Solution:
    """A user's method may return anything."""
    if not isinstance(solution, Solution):
        raise _Refused(f"it is a {type(solution).__name__}, not a teleassign.Solution")

    def positions(doctors: object, what: str) -> tuple[int, ...]:
        listed: list[Any] = list(doctors) if isinstance(doctors, Collection) else [None]
        known = all(
            isinstance(one, Integral) and not isinstance(one, bool) and 0 <= int(one) < len(instance.doctors)
            for one in listed
        )
        _require(known and len(set(listed)) == len(listed), f"{what} must hold distinct positions of doctors")
        return tuple(map(int, listed))

    def assignment(given: object) -> Assignment:
        whole = isinstance(given, np.ndarray) and given.dtype.kind in "iu"
        _require(whole, "an assignment is not an array of integers")
        array = np.asarray(given)
        _require(array.shape == instance.duration.shape, "an assignment is not scenarios by patients")
        _require(array.min() >= NOBODY and array.max() < len(instance.doctors), "a doctor is unknown")
        return array.astype(np.int16, copy=False)

    listed = solution.recourses
    proper = isinstance(listed, Collection) and all(isinstance(one, Recourse) for one in listed)
    _require(proper, "recourses must be a list of teleassign.Recourse")
    recourses = [
        Recourse(positions(one.absent, "absent"), assignment(one.assignment), one.probability)
        for one in listed
    ]
    roster = positions(solution.roster, "the roster")
    fitting = None if solution.fitting is None else assignment(solution.fitting)
    return replace(
        solution, fitting=fitting, roster=roster, normal=assignment(solution.normal), recourses=recourses
    )


def _recount(instance: Instance, settings: Settings, solution: Solution, cost_unit: float) -> Recount:
    roster = set(solution.roster)
    _require(len(roster) <= settings.roster_limit, "the roster is too large")
    full = settings.costing == "full"
    normal = _checked_tally(instance, settings, solution.normal, roster, instance.max_overtime * full)
    _require(full or not normal.unserved.any(), "a patient is not seen in the normal case")
    wages = float(instance.working_cost[list(roster)].sum())
    first = wages + float(instance.probability @ normal.cost)
    if settings.service_level:
        _check_service_level(instance, settings, solution)

    chances = [recourse.probability for recourse in solution.recourses]
    if settings.model == "robust":
        _require(
            len(chances) == settings.has_second_stage, "it needs the worst absence alone, and none at Γ = 0"
        )
    _require(min(chances, default=0) >= 0, "an absence has a negative probability")
    _require(abs(sum(chances) - settings.has_second_stage) < 1e-9, "the absences do not add up to 1")
    second, unserved = wages * (full and settings.has_second_stage), 0.0
    for recourse in solution.recourses:
        _require(set(recourse.absent) <= roster, "an absent doctor is not on the roster")
        if settings.model == "robust":
            _require(len(recourse.absent) <= settings.gamma, "too many doctors are absent")
        present = roster - set(recourse.absent)
        stage = _checked_tally(instance, settings, recourse.assignment, present, instance.max_overtime)
        second += recourse.probability * float(instance.probability @ stage.cost)
        unserved += recourse.probability * float(instance.probability @ stage.unserved)

    hours = instance.regular_minutes(settings.block_minutes)
    # Loads that are added in another order differ in their last digits, and overtime puts a price on those.
    rounding = 1e-9 * cost_unit + 1e-12 * float((hours * instance.overtime_cost)[list(roster)].sum())
    for claimed, counted in ((solution.first_stage_cost, first), (solution.second_stage_cost, second)):
        agrees = claimed is None or math.isclose(claimed, counted, rel_tol=1e-6, abs_tol=rounding)
        _require(agrees, f"a cost of {claimed} counts as {counted}")
    bound = second if solution.second_stage_bound is None else solution.second_stage_bound
    _require(isinstance(bound, Real) and math.isfinite(bound), "the second stage's bound is not a number")
    objective = float(settings.mix(first, max(second, bound)))
    normal_unserved = float(instance.probability @ normal.unserved)
    return Recount(solution, objective, first, float(second), normal_unserved, float(unserved))


def _check_service_level(instance: Instance, settings: Settings, solution: Solution) -> None:
    assignment = solution.normal if solution.fitting is None else solution.fitting
    none = np.zeros(len(instance.doctors))
    stage = _allowed_tally(instance, settings, assignment, solution.roster, none)
    fitting = (stage.unserved == 0) & ~_overloaded(instance, settings, stage, none).any(axis=1)
    share = float(instance.probability @ fitting)
    needed = min(settings.service_level, instance.probability.sum())
    _require(
        share >= needed - PROBABILITY_TOLERANCE,
        f"the scenarios that fit have probability {share:.9g}, below the service level",
    )


def _checked_tally(
    instance: Instance, settings: Settings, assignment: Assignment, present: Collection[int], overtime: Floats
) -> Tally:
    stage = _allowed_tally(instance, settings, assignment, present, overtime)
    if (overloaded := _overloaded(instance, settings, stage, overtime)).any():
        scenario, doctor = np.argwhere(overloaded)[0]
        limit = instance.regular_minutes(settings.block_minutes)[doctor] + overtime[doctor]
        raise _Refused(
            f"doctor {instance.doctors[doctor]} works too long in scenario {instance.scenarios[scenario]}: "
            f"{stage.load[scenario, doctor]:.9g} minutes, where {limit:.9g} are allowed"
        )
    return stage


def _overloaded(instance: Instance, settings: Settings, stage: Tally, overtime: Floats) -> np.ndarray:
    block = settings.block_minutes
    return ~fits(stage.load, instance.regular_minutes(block) + overtime, block)


def _allowed_tally(
    instance: Instance, settings: Settings, assignment: Assignment, present: Collection[int], overtime: Floats
) -> Tally:
    for rows in instance.scenario_slices():
        _require((instance.shows[rows] | (assignment[rows] == NOBODY)).all(), "a no-show has a doctor")
    # A doctor who is not present costs as much as a forbidden one, so one pass finds both.
    working = np.array(list(present), np.intp)
    prices = np.full((len(instance.patients), len(instance.doctors) + 1), np.inf)
    prices[:, 0] = instance.penalty
    prices[:, working + 1] = instance.assignment_cost[:, working]
    stage = _tally(instance, assignment, prices, settings.block_minutes, overtime)
    if not np.isfinite(stage.cost).all():
        _require(np.isin(assignment, [*working, NOBODY]).all(), "a doctor who is not present sees a patient")
        raise _Refused("a patient has a forbidden doctor")
    return stage


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise _Refused(fault)
