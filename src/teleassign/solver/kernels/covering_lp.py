"""A small dense linear program:  min cost·x  subject to  matrix·x ≥ least  and  0 ≤ x ≤ upper,  with cost ≥ 0.

It has few columns and many rows, of which few bind. So this dual simplex method keeps only the active constraints,
one for each column, and brings in the most violated one at each pivot.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel, summing_kernel
from teleassign.solver.kernels.bounds import ROUNDING

# Tolerances, for rows whose largest coefficient is 1.
FEASIBLE = 1e-9
_PIVOT = 1e-9
_PIVOTS_PER_COLUMN = 20


class CoveringLp(NamedTuple):
    cost: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    least: np.ndarray


class ActiveSet(NamedTuple):
    """The active constraints. That of `position` p is `row[p]` of the matrix, or else a bound on `column[p]`.

    `slope[j, p]` is the change in x_j for a unit of slack in constraint p, and `dual[p]` that in the objective.
    `position[j]` is -1 for a column that no bound holds.
    """

    row: np.ndarray
    column: np.ndarray
    position: np.ndarray
    slope: np.ndarray
    dual: np.ndarray


@kernel
def solve_covering_lp(lp: CoveringLp, enough: float, x: np.ndarray, reduced_cost: np.ndarray) -> float:
    """Fill in `x` and `reduced_cost`, and return a lower bound; infinite if there is no solution.

    It stops once the objective passes `enough`. The bound is counted afresh from the multipliers, so rounding in
    the pivots can only weaken it.
    """
    rows, columns = len(lp.least), len(lp.cost)
    basis = ActiveSet(
        np.empty(columns, np.int64),
        np.empty(columns, np.int64),
        np.empty(columns, np.int64),
        np.zeros((columns, columns)),
        np.empty(columns),
    )
    for j in range(columns):
        basis.row[j] = -1
        basis.column[j] = basis.position[j] = j
        basis.slope[j, j] = 1.0
        basis.dual[j] = lp.cost[j]
        x[j] = 0.0
    pivot_row = np.empty(columns)
    multiplier = np.zeros(rows)
    objective = 0.0

    for _ in range(_PIVOTS_PER_COLUMN * columns):
        column, violation = _most_violated_bound(x, lp.upper)
        row = -1
        if column >= 0:
            sign = 1.0 if x[column] < 0 else -1.0
            for p in range(columns):
                pivot_row[p] = sign * basis.slope[column, p]
        else:
            row, violation = _most_violated_row(lp, x)
            if row < 0:
                break
            _in_terms_of_slacks(lp.matrix[row], basis, pivot_row)
        leaving = _ratio_test(basis.dual, pivot_row)
        if leaving < 0:
            # Farkas's lemma: these multipliers prove infeasibility if they give a positive bound at no cost.
            for p in range(columns):
                if basis.row[p] >= 0:
                    multiplier[basis.row[p]] = max(0.0, -pivot_row[p])
            if row >= 0:
                multiplier[row] = 1.0
            if _lagrangian_bound(lp, np.zeros(columns), multiplier, reduced_cost) > 0:
                return np.inf
            break
        objective += basis.dual[leaving] * violation / pivot_row[leaving]
        _pivot(basis, pivot_row, leaving, violation, x)
        if basis.row[leaving] < 0:
            basis.position[basis.column[leaving]] = -1
        basis.row[leaving] = row
        if row < 0:
            basis.column[leaving] = column
            basis.position[column] = leaving
        if objective > enough:
            break

    for row in range(rows):
        multiplier[row] = 0.0
    for p in range(columns):
        if basis.row[p] >= 0:
            multiplier[basis.row[p]] = basis.dual[p]
    return _lagrangian_bound(lp, lp.cost, multiplier, reduced_cost)


@leaf_kernel
def _most_violated_bound(x: np.ndarray, upper: np.ndarray) -> tuple[int, float]:
    found, most = -1, FEASIBLE
    for j in range(len(x)):
        violation = max(-x[j], x[j] - upper[j])
        if violation > most:
            found, most = j, violation
    return found, most


@summing_kernel
def _most_violated_row(lp: CoveringLp, x: np.ndarray) -> tuple[int, float]:
    found, most = -1, FEASIBLE
    for row in range(len(lp.least)):
        violation = lp.least[row]
        for j in range(len(x)):
            violation -= lp.matrix[row, j] * x[j]
        if violation > most:
            found, most = row, violation
    return found, most


@leaf_kernel
def _in_terms_of_slacks(coefficient: np.ndarray, basis: ActiveSet, pivot_row: np.ndarray) -> None:
    for p in range(len(pivot_row)):
        pivot_row[p] = 0.0
    for j in range(len(pivot_row)):
        held_at = basis.position[j]
        if held_at >= 0:
            pivot_row[held_at] += coefficient[j] * basis.slope[j, held_at]
        else:
            for p in range(len(pivot_row)):
                pivot_row[p] += coefficient[j] * basis.slope[j, p]


@leaf_kernel
def _ratio_test(dual: np.ndarray, pivot_row: np.ndarray) -> int:
    """The constraint whose slack mends the violation at the least cost; among equals, with the largest pivot."""
    found, least, largest = -1, np.inf, 0.0
    for p in range(len(dual)):
        if pivot_row[p] > _PIVOT:
            ratio = dual[p] / pivot_row[p]
            if ratio < least or (ratio == least and pivot_row[p] > largest):
                found, least, largest = p, ratio, pivot_row[p]
    return found


@leaf_kernel
def _pivot(basis: ActiveSet, pivot_row: np.ndarray, leaving: int, violation: float, x: np.ndarray) -> None:
    pivot = pivot_row[leaving]
    for j in range(len(x)):
        factor = basis.slope[j, leaving] / pivot
        if factor != 0:
            x[j] += factor * violation
            for p in range(len(x)):
                basis.slope[j, p] -= factor * pivot_row[p]
            basis.slope[j, leaving] = factor
    factor = basis.dual[leaving] / pivot
    for p in range(len(x)):
        basis.dual[p] = max(0.0, basis.dual[p] - factor * pivot_row[p])
    basis.dual[leaving] = factor


@leaf_kernel
def _lagrangian_bound(
    lp: CoveringLp, cost: np.ndarray, multiplier: np.ndarray, reduced_cost: np.ndarray
) -> float:
    """Valid for any non-negative multipliers. It is lowered to cover the rounding of its terms."""
    bound, magnitude = 0.0, 0.0
    for j in range(len(cost)):
        reduced_cost[j] = cost[j]
    for row in range(len(multiplier)):
        if multiplier[row] > 0:
            bound += multiplier[row] * lp.least[row]
            # No coefficient exceeds 1, so the number of columns bounds their sum.
            row_magnitude = abs(lp.least[row]) + len(cost)
            magnitude += multiplier[row] * row_magnitude
            for j in range(len(cost)):
                reduced_cost[j] -= multiplier[row] * lp.matrix[row, j]
    for j in range(len(cost)):
        bound += min(0.0, reduced_cost[j]) * lp.upper[j]
    return bound - ROUNDING * magnitude
