"""The independent check: recount a solution from its assignments, with no code from the solver.

Only the model's own rules are common to both, such as whether a load fits and how the two stages are weighted.
"""

import math
from collections.abc import Collection, Sequence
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

# A claimed cost agrees with the recount within this share of it or, near zero, within this share of the cost unit.
_RELATIVE_COST_TOLERANCE = 1e-6
_ABSOLUTE_COST_TOLERANCE = 1e-9
# Two sums of the same durations differ by at most this share.
_LOAD_ROUNDING = 1e-12


@dataclass(frozen=True)
class Recount:
    """A solution that has passed the check, with its costs as the check counts them. See `Result`."""

    solution: Solution
    objective: float
    first_stage_cost: float
    second_stage_cost: float
    normal_unserved: float
    unserved: float


class _Refused(Exception):
    """The solution breaks a rule. The message is a clause that says which."""


def recount(instance: Instance, settings: Settings, solution: Solution, cost_unit: float = 1.0) -> Recount:
    """The solution's true costs. Raises SolverError if it breaks a rule, or costs other than it claims.

    `cost_unit` is the size of the instance's costs, to which the tolerance on a claimed cost is scaled.
    """
    try:
        return _Checker(instance, settings).recount(_normalise_types(instance, solution), cost_unit)
    except _Refused as fault:
        if settings.method in METHOD_VERSIONS:
            cure = "This is a fault in teleassign; please report it with the instance."
        else:
            cure = "Correct the method."
        raise SolverError(
            f"The independent check refused the result of {settings.method}: {fault}. Nothing was written. {cure}"
        ) from None


def _normalise_types(instance: Instance, solution: object) -> Solution:
    """The solution with tuples and arrays of the usual types. A user's method may have returned anything."""
    if not isinstance(solution, Solution):
        raise _Refused(f"it is a {type(solution).__name__}, not a teleassign.Solution")
    _require(
        _is_collection_of(solution.recourses, Recourse), "recourses must be a list of teleassign.Recourse"
    )
    recourses = []
    for recourse in solution.recourses:
        absent = _as_positions(instance, recourse.absent, "absent")
        recourses.append(
            Recourse(absent, _as_assignment(instance, recourse.assignment), recourse.probability)
        )
    roster = _as_positions(instance, solution.roster, "the roster")
    fitting = None if solution.fitting is None else _as_assignment(instance, solution.fitting)
    normal = _as_assignment(instance, solution.normal)
    return replace(solution, fitting=fitting, roster=roster, normal=normal, recourses=recourses)


def _is_collection_of(items: object, kind: type) -> bool:
    if not isinstance(items, Collection):
        return False
    return all(isinstance(item, kind) and not isinstance(item, bool) for item in items)


def _as_positions(instance: Instance, doctors: Any, description: str) -> tuple[int, ...]:
    fault = f"{description} must hold distinct positions of doctors"
    _require(_is_collection_of(doctors, Integral), fault)
    positions = tuple(map(int, doctors))
    _require(all(0 <= position < len(instance.doctors) for position in positions), fault)
    _require(len(set(positions)) == len(positions), fault)
    return positions


def _as_assignment(instance: Instance, array: Any) -> Assignment:
    is_integer = isinstance(array, np.ndarray) and array.dtype.kind in "iu"
    _require(is_integer, "an assignment is not an array of integers")
    assignment = np.asarray(array)
    _require(assignment.shape == instance.duration.shape, "an assignment is not scenarios by patients")
    _require(assignment.min() >= NOBODY and assignment.max() < len(instance.doctors), "a doctor is unknown")
    return assignment.astype(np.int16, copy=False)


class _Checker:
    """Counts a well-formed solution stage by stage, and refuses one that breaks a rule."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        self._instance = instance
        self._settings = settings
        self._tallier = Tallier(instance, settings.block_minutes)
        self._no_overtime = np.zeros(len(instance.doctors))

    def recount(self, solution: Solution, cost_unit: float) -> Recount:
        settings = self._settings
        roster = set(solution.roster)
        _require(len(roster) <= settings.roster_limit, "the roster is too large")
        working_cost = float(self._instance.working_cost[list(roster)].sum())

        normal = self._normal_case(solution.normal, roster)
        first_stage_cost = working_cost + self._expected(normal.cost)
        if settings.service_level:
            self._check_service_level(solution)

        self._check_probabilities(solution.recourses)
        second_stage_cost = 0.0
        if settings.costing == "full" and settings.has_second_stage:
            second_stage_cost = working_cost
        unserved = 0.0
        for recourse in solution.recourses:
            stage = self._recourse(recourse, roster)
            second_stage_cost += recourse.probability * self._expected(stage.cost)
            unserved += recourse.probability * self._expected(stage.unserved)

        tolerance = self._cost_tolerance(roster, cost_unit)
        _check_claim(solution.first_stage_cost, first_stage_cost, tolerance)
        _check_claim(solution.second_stage_cost, second_stage_cost, tolerance)
        bound = second_stage_cost if solution.second_stage_bound is None else solution.second_stage_bound
        _require(isinstance(bound, Real) and math.isfinite(bound), "the second stage's bound is not a number")
        return Recount(
            solution=solution,
            objective=float(settings.mix(first_stage_cost, max(second_stage_cost, bound))),
            first_stage_cost=first_stage_cost,
            second_stage_cost=float(second_stage_cost),
            normal_unserved=self._expected(normal.unserved),
            unserved=float(unserved),
        )

    def _expected(self, by_scenario: np.ndarray) -> float:
        return float(self._instance.probability @ by_scenario)

    def _normal_case(self, assignment: Assignment, roster: set[int]) -> Tally:
        if self._settings.costing == "full":
            return self._feasible_stage(assignment, roster, self._instance.max_overtime)
        stage = self._feasible_stage(assignment, roster, self._no_overtime)
        _require(not stage.unserved.any(), "a patient is not seen in the normal case")
        return stage

    def _recourse(self, recourse: Recourse, roster: set[int]) -> Tally:
        _require(set(recourse.absent) <= roster, "an absent doctor is not on the roster")
        if self._settings.model == "robust":
            _require(len(recourse.absent) <= self._settings.gamma, "too many doctors are absent")
        present = roster - set(recourse.absent)
        return self._feasible_stage(recourse.assignment, present, self._instance.max_overtime)

    def _check_probabilities(self, recourses: Sequence[Recourse]) -> None:
        has_second_stage = self._settings.has_second_stage
        if self._settings.model == "robust":
            absences = 1 if has_second_stage else 0
            _require(len(recourses) == absences, "it needs the worst absence alone, and none at Γ = 0")
        total = 1 if has_second_stage else 0
        probabilities = [recourse.probability for recourse in recourses]
        _require(min(probabilities, default=0) >= 0, "an absence has a negative probability")
        _require(abs(sum(probabilities) - total) < PROBABILITY_TOLERANCE, "the absences do not add up to 1")

    def _check_service_level(self, solution: Solution) -> None:
        assignment = solution.normal if solution.fitting is None else solution.fitting
        stage = self._tally(assignment, solution.roster, self._no_overtime)
        is_overloaded = self._overloaded(stage, self._no_overtime).any(axis=1)
        share = self._expected((stage.unserved == 0) & ~is_overloaded)
        needed = min(self._settings.service_level, self._instance.probability.sum())
        _require(
            share >= needed - PROBABILITY_TOLERANCE,
            f"the scenarios that fit have probability {share:.9g}, below the service level",
        )

    def _cost_tolerance(self, roster: set[int], cost_unit: float) -> float:
        """How far two counts of one cost may differ by rounding alone.

        Loads that are added in another order differ in their last digits, and overtime puts a price on those.
        """
        full_load_at_overtime_cost = self._tallier.regular_minutes * self._instance.overtime_cost
        overtime_rounding = _LOAD_ROUNDING * float(full_load_at_overtime_cost[list(roster)].sum())
        return _ABSOLUTE_COST_TOLERANCE * cost_unit + overtime_rounding

    def _feasible_stage(
        self, assignment: Assignment, present: Collection[int], max_overtime: Floats
    ) -> Tally:
        """Like `_tally`, but it also refuses a load that does not fit."""
        instance = self._instance
        stage = self._tally(assignment, present, max_overtime)
        overloaded = self._overloaded(stage, max_overtime)
        if overloaded.any():
            scenario, doctor = np.argwhere(overloaded)[0]
            max_minutes = self._tallier.regular_minutes[doctor] + max_overtime[doctor]
            raise _Refused(
                f"doctor {instance.doctors[doctor]} works too long in scenario {instance.scenarios[scenario]}: "
                f"{stage.load[scenario, doctor]:.9g} minutes, where {max_minutes:.9g} are allowed"
            )
        return stage

    def _overloaded(self, stage: Tally, max_overtime: Floats) -> np.ndarray:
        """Scenarios by doctors: whether the load is too large."""
        max_minutes = self._tallier.regular_minutes + max_overtime
        return ~fits(stage.load, max_minutes, self._settings.block_minutes)

    def _tally(self, assignment: Assignment, present: Collection[int], max_overtime: Floats) -> Tally:
        """Count a stage, and refuse any pair of a patient and a doctor that is not allowed."""
        present_doctors = np.array(list(present), np.intp)
        stage = self._tallier.count(assignment, present_doctors, max_overtime)
        if np.isfinite(stage.cost).all():
            return stage
        # An infinite cost has one of three causes.
        _require((self._instance.shows | (assignment == NOBODY)).all(), "a no-show has a doctor")
        uses_only_present = np.isin(assignment, [*present_doctors, NOBODY]).all()
        _require(uses_only_present, "a doctor who is not present sees a patient")
        raise _Refused("a patient has a forbidden doctor")


def _check_claim(claimed: float | None, counted: float, tolerance: float) -> None:
    if claimed is not None:
        agrees = math.isclose(claimed, counted, rel_tol=_RELATIVE_COST_TOLERANCE, abs_tol=tolerance)
        _require(agrees, f"a cost of {claimed} counts as {counted}")


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise _Refused(fault)
