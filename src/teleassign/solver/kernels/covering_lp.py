"""A small dense linear program:  min cost·x  subject to  matrix·x ≥ rhs  and  0 ≤ x ≤ upper,  with cost ≥ 0.

It has few columns and many rows, of which few bind. So this dual simplex method keeps only the active constraints,
one for each column, and brings in the most violated one at each pivot.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel, summing_kernel
from teleassign.solver.kernels.bounds import ROUNDING


class CoveringLpParams(NamedTuple):
    """Tuning of the dual simplex method. The tolerances are for rows whose largest coefficient is 1.

    Attributes:
        feasibility_tolerance: A constraint that is violated by no more than this counts as met.
        pivot_tolerance: A pivot element must exceed this.
        pivots_per_column: The method stops after this many pivots for each column. Its bound still holds then.
    """

    feasibility_tolerance: float = 1e-9
    pivot_tolerance: float = 1e-9
    pivots_per_column: int = 20


COVERING_LP = CoveringLpParams()


class CoveringLp(NamedTuple):
    """The program above. `matrix` is rows by columns, `rhs` is by row, and `cost` and `upper` are by column."""

    cost: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    rhs: np.ndarray


class ActiveSet(NamedTuple):
    """The active constraints, of which there are as many as columns. Each has a position in the set.

    Attributes:
        row: By position, the constraint's row of the matrix, or -1 if it is a bound on a column.
        column: By position, that column.
        position: By column, the position of its active bound, or -1 if it has none.
        slope: Columns by positions: the change in x for a unit of slack in the constraint.
        dual: By position, the change in the objective for a unit of slack in the constraint.
    """

    row: np.ndarray
    column: np.ndarray
    position: np.ndarray
    slope: np.ndarray
    dual: np.ndarray


@kernel
def solve_covering_lp(lp: CoveringLp, cutoff: float, x: np.ndarray, reduced_cost: np.ndarray) -> float:
    """Fill in `x` and `reduced_cost`, and return a lower bound, which is infinite if there is no solution.

    It stops once the objective passes `cutoff`. The bound is computed afresh from the multipliers, so rounding in
    the pivots can only weaken it.
    """
    num_rows = len(lp.rhs)
    num_columns = len(lp.cost)
    # Costs are not negative, so x = 0 with every lower bound active is dual feasible.
    active = ActiveSet(
        np.empty(num_columns, np.int64),
        np.empty(num_columns, np.int64),
        np.empty(num_columns, np.int64),
        np.zeros((num_columns, num_columns)),
        np.empty(num_columns),
    )
    for column in range(num_columns):
        active.row[column] = -1
        active.column[column] = column
        active.position[column] = column
        active.slope[column, column] = 1.0
        active.dual[column] = lp.cost[column]
        x[column] = 0.0
    pivot_row = np.empty(num_columns)
    multiplier = np.zeros(num_rows)
    objective = 0.0

    for _ in range(COVERING_LP.pivots_per_column * num_columns):
        column, violation = _most_violated_bound(x, lp.upper)
        row = -1
        if column >= 0:
            sign = 1.0 if x[column] < 0 else -1.0
            for position in range(num_columns):
                pivot_row[position] = sign * active.slope[column, position]
        else:
            row, violation = _most_violated_row(lp, x)
            if row < 0:
                break
            _express_in_slacks(lp.matrix[row], active, pivot_row)
        leaving = _ratio_test(active.dual, pivot_row)
        if leaving < 0:
            # By Farkas's lemma, these multipliers prove infeasibility if they give a positive bound at zero cost.
            for position in range(num_columns):
                if active.row[position] >= 0:
                    multiplier[active.row[position]] = max(0.0, -pivot_row[position])
            if row >= 0:
                multiplier[row] = 1.0
            if _lagrangian_bound(lp, np.zeros(num_columns), multiplier, reduced_cost) > 0:
                return np.inf
            break
        objective += active.dual[leaving] * violation / pivot_row[leaving]
        _pivot(active, pivot_row, leaving, violation, x)
        if active.row[leaving] < 0:
            active.position[active.column[leaving]] = -1
        active.row[leaving] = row
        if row < 0:
            active.column[leaving] = column
            active.position[column] = leaving
        if objective > cutoff:
            break

    for row in range(num_rows):
        multiplier[row] = 0.0
    for position in range(num_columns):
        if active.row[position] >= 0:
            multiplier[active.row[position]] = active.dual[position]
    return _lagrangian_bound(lp, lp.cost, multiplier, reduced_cost)


@leaf_kernel
def _most_violated_bound(x: np.ndarray, upper: np.ndarray) -> tuple[int, float]:
    """Return the column that lies furthest outside its bounds, or -1, and that distance."""
    worst_column = -1
    worst_violation = COVERING_LP.feasibility_tolerance
    for column in range(len(x)):
        violation = max(-x[column], x[column] - upper[column])
        if violation > worst_violation:
            worst_column = column
            worst_violation = violation
    return worst_column, worst_violation


@summing_kernel
def _most_violated_row(lp: CoveringLp, x: np.ndarray) -> tuple[int, float]:
    """Return the row that falls furthest short of its right side, or -1, and that shortfall."""
    worst_row = -1
    worst_violation = COVERING_LP.feasibility_tolerance
    for row in range(len(lp.rhs)):
        violation = lp.rhs[row]
        for column in range(len(x)):
            violation -= lp.matrix[row, column] * x[column]
        if violation > worst_violation:
            worst_row = row
            worst_violation = violation
    return worst_row, worst_violation


@leaf_kernel
def _express_in_slacks(coefficient: np.ndarray, active: ActiveSet, pivot_row: np.ndarray) -> None:
    """Write to `pivot_row` how a row of the matrix changes with the slack of each active constraint."""
    for position in range(len(pivot_row)):
        pivot_row[position] = 0.0
    for column in range(len(pivot_row)):
        bound_position = active.position[column]
        if bound_position >= 0:
            # A column at its bound moves with that bound's slack alone.
            pivot_row[bound_position] += coefficient[column] * active.slope[column, bound_position]
        else:
            for position in range(len(pivot_row)):
                pivot_row[position] += coefficient[column] * active.slope[column, position]


@leaf_kernel
def _ratio_test(dual: np.ndarray, pivot_row: np.ndarray) -> int:
    """Return the position whose slack removes the violation at the least cost, or -1. The larger pivot wins a tie."""
    leaving = -1
    best_ratio = np.inf
    best_pivot = 0.0
    for position in range(len(dual)):
        if pivot_row[position] > COVERING_LP.pivot_tolerance:
            ratio = dual[position] / pivot_row[position]
            if ratio < best_ratio or (ratio == best_ratio and pivot_row[position] > best_pivot):
                leaving = position
                best_ratio = ratio
                best_pivot = pivot_row[position]
    return leaving


@leaf_kernel
def _pivot(active: ActiveSet, pivot_row: np.ndarray, leaving: int, violation: float, x: np.ndarray) -> None:
    """Move `x` until the violated constraint is met, and let its slack take the position `leaving`."""
    pivot = pivot_row[leaving]
    for column in range(len(x)):
        factor = active.slope[column, leaving] / pivot
        if factor != 0:
            x[column] += factor * violation
            for position in range(len(x)):
                active.slope[column, position] -= factor * pivot_row[position]
            active.slope[column, leaving] = factor
    factor = active.dual[leaving] / pivot
    for position in range(len(x)):
        active.dual[position] = max(0.0, active.dual[position] - factor * pivot_row[position])
    active.dual[leaving] = factor


@leaf_kernel
def _lagrangian_bound(
    lp: CoveringLp, cost: np.ndarray, multiplier: np.ndarray, reduced_cost: np.ndarray
) -> float:
    """Return the bound that any non-negative multipliers give, lowered to cover the rounding of its terms."""
    bound = 0.0
    magnitude = 0.0
    for column in range(len(cost)):
        reduced_cost[column] = cost[column]
    for row in range(len(multiplier)):
        if multiplier[row] > 0:
            bound += multiplier[row] * lp.rhs[row]
            # No coefficient exceeds 1, so the number of columns bounds their sum.
            row_magnitude = abs(lp.rhs[row]) + len(cost)
            magnitude += multiplier[row] * row_magnitude
            for column in range(len(cost)):
                reduced_cost[column] -= multiplier[row] * lp.matrix[row, column]
    for column in range(len(cost)):
        bound += min(0.0, reduced_cost[column]) * lp.upper[column]
    return bound - ROUNDING * magnitude
