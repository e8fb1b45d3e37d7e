"""A linear program that grows column by column, and is solved again from its last basis."""

import math
from collections.abc import Sequence

import numpy as np

from teleassign.solver.milp.highs import new_engine, run_engine
from teleassign.solver.milp.request import solver_failure


class ColumnLp:
    """Minimises over non-negative columns whose coefficients are all 1."""

    def __init__(self, rows: int) -> None:
        self._highs = new_engine(threads=1)
        self._rows = np.arange(rows, dtype=np.int32)
        row_starts = np.zeros(rows, dtype=np.int32)
        self._highs.addRows(rows, np.zeros(rows), np.full(rows, math.inf), 0, row_starts, [], [])

    def add(self, cost: float, rows: Sequence[int]) -> None:
        """Add a column that has a 1 in each of these rows."""
        self._highs.addCol(cost, 0.0, math.inf, len(rows), np.array(rows, dtype=np.int32), np.ones(len(rows)))

    def bound_rows(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeRowsBounds(len(self._rows), self._rows, lower, upper)

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the columns' values and the rows' duals."""
        run_engine(self._highs)
        solution = self._highs.getSolution()
        if not solution.dual_valid:
            raise solver_failure("highs", "a pattern LP has no duals")
        return np.array(solution.col_value), np.array(solution.row_dual)
