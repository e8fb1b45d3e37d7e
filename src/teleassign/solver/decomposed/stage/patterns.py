"""Decides whether a tight scenario fits at all, by column generation and diving.

It is for a stage in which everybody must be served, and it ignores costs. A pattern is the set of patients of one
doctor. The LP covers the patients with the fewest patterns. It has a row for each patient, and then one for each class,
which allows as many patterns as the class has doctors. Its dual prices may prove that nothing fits. Otherwise patterns
are fixed one by one, in a limited discrepancy search.
"""

import math
from typing import NamedTuple

import numpy as np

from teleassign.clock import SolveClock
from teleassign.problem.instance import NOBODY, Floats
from teleassign.solver.decomposed.stage.subproblem import Subproblem
from teleassign.solver.milp.columns import ColumnLp


class PatternSearchParams(NamedTuple):
    """Tuning of the column generation and the dive.

    Attributes:
        max_units: Finer durations are rounded down to this many units in a block, which keeps the bound valid.
        columns_per_round: The most patterns that one round of pricing adds for a class.
        max_discrepancy: A dive may pass over this many of the LP's preferred patterns in all.
        uncovered_cost: The LP's cost of leaving a patient out. A doctor costs 1, so that is a last resort.
    """

    max_units: int = 30_000
    columns_per_round: int = 30
    max_discrepancy: int = 2
    uncovered_cost: float = 10.0


PATTERNS = PatternSearchParams()

# Values and reduced costs of the LP are trusted only beyond this.
_LP_TOLERANCE = 1e-6


class DoctorPattern(NamedTuple):
    """The patients of one doctor of a class."""

    class_: int
    patients: tuple[int, ...]


class PatternSearch:
    """The search for one subproblem. It fills the empty `lp`. `load_step` divides every load, if it is known."""

    def __init__(self, problem: Subproblem, load_step: float | None, lp: ColumnLp, clock: SolveClock) -> None:
        self._problem = problem
        self._lp = lp
        self._clock = clock
        unit = max(load_step or 0.0, problem.max_minutes.max() / PATTERNS.max_units)
        if unit == 0:
            # No doctor has any minutes, so any unit serves.
            unit = 1.0
        self._size, self._capacity = problem.in_units(unit)
        # The LP's columns are one for leaving out each patient, and then the patterns in this order.
        self._patterns: list[DoctorPattern] = []
        self._known: set[DoctorPattern] = set()
        for patient in range(problem.patient_count):
            lp.add(PATTERNS.uncovered_cost, [patient])

    def proves_infeasible(self) -> bool:
        """Return whether the LP proves that the patients do not fit."""
        return self._solve_lp(*self._left_after([])) is None

    def dive(self, max_nodes: int) -> np.ndarray | None:
        """Return each patient's doctor, if the dive finds a packing within `max_nodes` LPs."""
        # The stack is explicit, since a dive is as deep as there are doctors.
        stack: list[tuple[list[DoctorPattern], int]] = [([], PATTERNS.max_discrepancy)]
        for _ in range(max_nodes):
            if not stack:
                break
            fixed, discrepancy_left = stack.pop()
            is_unplaced, free_doctors = self._left_after(fixed)
            if not is_unplaced.any():
                return self._assignment(fixed)
            children = self._patterns_to_fix(is_unplaced, free_doctors)[: discrepancy_left + 1]
            # The preferred pattern ends on top of the stack. Taking another uses up a discrepancy for each before it.
            for rank in reversed(range(len(children))):
                stack.append(([*fixed, children[rank]], discrepancy_left - rank))
        return None

    def _left_after(self, fixed: list[DoctorPattern]) -> tuple[np.ndarray, np.ndarray]:
        """Return which patients are still unplaced, and how many doctors of each class are still free."""
        is_unplaced = np.ones(self._problem.patient_count, dtype=bool)
        free_doctors = np.bincount(self._problem.class_of)
        for pattern in fixed:
            is_unplaced[list(pattern.patients)] = False
            free_doctors[pattern.class_] -= 1
        return is_unplaced, free_doctors

    def _patterns_to_fix(self, is_unplaced: np.ndarray, free_doctors: np.ndarray) -> list[DoctorPattern]:
        """Return the LP's patterns that fit at the true durations, the most used first."""
        usage = self._solve_lp(is_unplaced, free_doctors)
        if usage is None:
            return []
        most_used_first = np.argsort(-usage.round(6), stable=True)
        fitting = []
        for index in most_used_first[: np.count_nonzero(usage > _LP_TOLERANCE)]:
            class_, patients = self._patterns[index]
            unplaced = [patient for patient in patients if is_unplaced[patient]]
            load = self._problem.minutes[unplaced, class_].sum()
            if unplaced and load <= self._problem.max_minutes[class_]:
                fitting.append(DoctorPattern(class_, tuple(unplaced)))
        return fitting

    def _solve_lp(self, is_unplaced: np.ndarray, free_doctors: np.ndarray) -> Floats | None:
        """Return each pattern's value in the LP for those who are left, or None if they cannot fit."""
        patient_count = self._problem.patient_count
        row_lower = np.concatenate([is_unplaced, np.zeros(len(free_doctors))])
        row_upper = np.concatenate([np.full(patient_count, math.inf), free_doctors])
        self._lp.bound_rows(row_lower, row_upper)
        while True:
            self._clock.check()
            values, duals = self._lp.solve()
            patient_price = np.maximum(duals[:patient_count], 0) * is_unplaced
            patterns_before = len(self._patterns)
            max_covered_price = 0.0
            for class_ in np.flatnonzero(free_doctors).tolist():
                # A pattern improves the LP if its patients' prices exceed its cost of 1, less its class's dual.
                doctor_cost = 1 - duals[patient_count + class_]
                best_value, patterns = self._price_patterns(
                    class_, patient_price, doctor_cost + _LP_TOLERANCE
                )
                max_covered_price += free_doctors[class_] * best_value
                for pattern in patterns:
                    self._add_column(pattern)
            # A packing would collect every patient's price, and no doctor can collect more than their best pattern.
            # So a shortfall beyond rounding errors proves that there is no packing, whatever the prices are.
            if patient_price.sum() > max_covered_price * (1 + 1e-9) + 1e-9:
                return None
            if len(self._patterns) == patterns_before:
                return values[patient_count:]

    def _add_column(self, pattern: DoctorPattern) -> None:
        if pattern not in self._known:
            self._known.add(pattern)
            self._patterns.append(pattern)
            self._lp.add(1.0, [*pattern.patients, self._problem.patient_count + pattern.class_])

    def _price_patterns(
        self, class_: int, patient_price: Floats, min_value: float
    ) -> tuple[float, list[DoctorPattern]]:
        """Solve a class's knapsack, and return its optimum and some patterns whose value exceeds `min_value`.

        The dynamic programme runs over capacities, which gives the best pattern that ends with each patient.
        """
        capacity = int(self._capacity[class_])
        patients = np.flatnonzero((patient_price > 0) & np.isfinite(self._problem.cost[:, class_]))
        sizes = self._size[patients, class_].tolist()
        best_value = np.zeros(capacity + 1)
        is_taken = np.zeros((len(patients), capacity + 1), dtype=bool)
        value_if_last = np.zeros(len(patients))
        for item, size in enumerate(sizes):
            value_with_item = best_value[: capacity + 1 - size] + patient_price[patients[item]]
            value_if_last[item] = value_with_item[-1]
            np.greater(value_with_item, best_value[size:], out=is_taken[item, size:])
            np.maximum(value_with_item, best_value[size:], out=best_value[size:])

        patterns = []
        for last in np.argsort(-value_if_last, stable=True)[: PATTERNS.columns_per_round].tolist():
            if value_if_last[last] > min_value:
                items = _trace_back(is_taken, sizes, last, capacity)
                patterns.append(DoctorPattern(class_, tuple(patients[items].tolist())))
        return float(best_value[-1]), patterns

    def _assignment(self, fixed: list[DoctorPattern]) -> np.ndarray:
        problem = self._problem
        doctor_of = np.full(problem.patient_count, NOBODY)
        idle_doctors = [problem.doctors_of(class_) for class_ in range(problem.class_count)]
        for pattern in fixed:
            doctor_of[list(pattern.patients)] = idle_doctors[pattern.class_].pop()
        return doctor_of


def _trace_back(is_taken: np.ndarray, sizes: list[int], last: int, capacity: int) -> list[int]:
    """Return the best set of items that ends with `last`. `is_taken` is the knapsack's table, items by capacities."""
    items = [last]
    room = capacity - sizes[last]
    while True:
        earlier = np.flatnonzero(is_taken[: items[-1], room])
        if len(earlier) == 0:
            return items
        items.append(int(earlier[-1]))
        room -= sizes[items[-1]]
