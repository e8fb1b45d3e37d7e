"""The independent check: recount a solution from its assignments, sharing no code with the algorithms."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from teleassign.errors import SolverError
from teleassign.problem.instance import LOAD_TOLERANCE, NOBODY, Assignment, Floats, Instance
from teleassign.problem.result import Solution
from teleassign.problem.settings import Settings


@dataclass(frozen=True)
class Tally:
    """One stage, scenario by scenario. `load` is scenarios by doctors."""

    cost: Floats
    unserved: Floats
    overtime: Floats
    load: Floats


@dataclass(frozen=True)
class Recount:
    first_stage_cost: float
    second_stage_cost: float
    unserved: float
    recourse_costs: tuple[float, ...]


def tally(instance: Instance, assignment: Assignment, block_minutes: float, max_overtime: Floats) -> Tally:
    """Count an assignment's cost and loads, whether or not it is feasible."""
    scenarios, doctors = len(instance.scenarios), len(instance.doctors)
    cost, unserved, load = np.zeros(scenarios), np.zeros(scenarios), np.zeros((scenarios, doctors))
    # Column 0 stands for NOBODY.
    price = np.column_stack([instance.penalty, instance.assignment_cost]).ravel()
    patient_offset = np.arange(len(instance.patients)) * (doctors + 1)
    for rows in instance.scenario_slices():
        comes, column = instance.shows[rows], assignment[rows].astype(np.intp) - NOBODY
        cost[rows] = np.where(comes, price[column + patient_offset], 0).sum(axis=1)
        unserved[rows] = (comes & (column == 0)).sum(axis=1)
        column += np.arange(len(column))[:, None] * (doctors + 1)
        minutes = np.bincount(column.ravel(), instance.duration[rows].ravel(), len(column) * (doctors + 1))
        load[rows] = minutes.reshape(-1, doctors + 1)[:, 1:]
    overtime = np.clip(load - block_minutes, 0, max_overtime)
    return Tally(cost + overtime @ instance.overtime_cost, unserved, overtime.sum(axis=1), load)


def recount(instance: Instance, settings: Settings, solution: Solution) -> Recount:
    """The solution's true costs. Raises SolverError if it breaks a rule or costs other than it claims."""
    roster = set(solution.roster)
    _require(len(roster) == len(solution.roster) <= settings.max_doctors, "the roster is too large")
    normal = _checked_tally(instance, settings, solution.normal, roster, np.zeros(len(instance.doctors)))
    _require(not normal.unserved.any(), "a patient is not seen in the normal case")
    first = float(instance.working_cost[list(roster)].sum() + instance.probability @ normal.cost)

    costs, unserved = [], 0.0
    for recourse in solution.recourses:
        _require(set(recourse.absent) <= roster, "an absent doctor is not on the roster")
        if settings.model == "robust":
            _require(len(recourse.absent) <= settings.gamma, "too many doctors are absent")
        present = roster - set(recourse.absent)
        stage = _checked_tally(instance, settings, recourse.assignment, present, instance.max_overtime)
        costs.append(float(instance.probability @ stage.cost))
        unserved += recourse.probability * float(instance.probability @ stage.unserved)
    chances = [recourse.probability for recourse in solution.recourses]
    _require(abs(sum(chances) - settings.has_second_stage) < 1e-9, "the absences do not add up to 1")
    second = float(np.dot(chances, costs))

    for claimed, counted in ((solution.first_stage_cost, first), (solution.second_stage_cost, second)):
        _require(abs(claimed - counted) <= 1e-6 * max(1, counted), f"a cost of {claimed} counts as {counted}")
    return Recount(first, second, unserved, tuple(costs))


def _checked_tally(
    instance: Instance, settings: Settings, assignment: Assignment, present: Collection[int], overtime: Floats
) -> Tally:
    _require(assignment.shape == instance.duration.shape, "the assignments have the wrong shape")
    _require(assignment.min() >= NOBODY and assignment.max() < len(instance.doctors), "a doctor is unknown")
    may_work = np.zeros(len(instance.doctors) + 1, dtype=bool)
    may_work[[*present, NOBODY]] = True
    for rows in instance.scenario_slices():
        _require(may_work[assignment[rows]].all(), "a doctor who is not present sees a patient")
        _require((instance.shows[rows] | (assignment[rows] == NOBODY)).all(), "a no-show has a doctor")
    stage = tally(instance, assignment, settings.block_minutes, overtime)
    _require(np.isfinite(stage.cost).all(), "a patient has a forbidden doctor")
    _require(
        (stage.load <= settings.block_minutes + overtime + LOAD_TOLERANCE).all(), "a doctor works too long"
    )
    return stage


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise SolverError(
            f"The independent check refused the result: {fault}. Nothing was written. "
            "This is a fault in teleassign; please report it with the instance."
        )
