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
from teleassign.problem.tally import Tallier, Tally
from teleassign.version import METHOD_VERSIONS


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
    stages = _Stages(instance, settings)
    normal = stages.feasible(solution.normal, roster, instance.max_overtime * full)
    _require(full or not normal.unserved.any(), "a patient is not seen in the normal case")
    wages = float(instance.working_cost[list(roster)].sum())
    first = wages + float(instance.probability @ normal.cost)
    if settings.service_level:
        _check_service_level(stages, instance, settings, solution)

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
        stage = stages.feasible(recourse.assignment, present, instance.max_overtime)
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


class _Stages:
    """Counts a stage's assignment, and refuses one that breaks a rule."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        self._instance = instance
        self._block_minutes = settings.block_minutes
        self._tallier = Tallier(instance, settings.block_minutes)

    def feasible(self, assignment: Assignment, present: Collection[int], overtime: Floats) -> Tally:
        instance = self._instance
        stage = self._allowed(assignment, present, overtime)
        if (overloaded := self._overloaded(stage, overtime)).any():
            scenario, doctor = np.argwhere(overloaded)[0]
            limit = self._tallier.regular_minutes[doctor] + overtime[doctor]
            raise _Refused(
                f"doctor {instance.doctors[doctor]} works too long in scenario {instance.scenarios[scenario]}: "
                f"{stage.load[scenario, doctor]:.9g} minutes, where {limit:.9g} are allowed"
            )
        return stage

    def share_that_fits(self, assignment: Assignment, present: Collection[int]) -> float:
        no_overtime = np.zeros(len(self._instance.doctors))
        stage = self._allowed(assignment, present, no_overtime)
        fitting = (stage.unserved == 0) & ~self._overloaded(stage, no_overtime).any(axis=1)
        return float(self._instance.probability @ fitting)

    def _overloaded(self, stage: Tally, overtime: Floats) -> np.ndarray:
        return ~fits(stage.load, self._tallier.regular_minutes + overtime, self._block_minutes)

    def _allowed(self, assignment: Assignment, present: Collection[int], overtime: Floats) -> Tally:
        working = np.array(list(present), np.intp)
        stage = self._tallier.count(assignment, working, overtime)
        if not np.isfinite(stage.cost).all():
            _require((self._instance.shows | (assignment == NOBODY)).all(), "a no-show has a doctor")
            only_present = np.isin(assignment, [*working, NOBODY]).all()
            _require(only_present, "a doctor who is not present sees a patient")
            raise _Refused("a patient has a forbidden doctor")
        return stage


def _check_service_level(stages: _Stages, instance: Instance, settings: Settings, solution: Solution) -> None:
    assignment = solution.normal if solution.fitting is None else solution.fitting
    share = stages.share_that_fits(assignment, solution.roster)
    needed = min(settings.service_level, instance.probability.sum())
    _require(
        share >= needed - PROBABILITY_TOLERANCE,
        f"the scenarios that fit have probability {share:.9g}, below the service level",
    )


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise _Refused(fault)
