"""Chooses the solver for each model, and remembers which ones ran."""

import math
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any, Literal

import numpy as np
from pyomo.core import Objective, Var

from teleassign.clock import SolveClock
from teleassign.errors import InputError
from teleassign.milp import highs
from teleassign.milp.columns import ColumnLp
from teleassign.milp.matrix import to_matrix
from teleassign.milp.request import Matrix, Request, SolverOutcome
from teleassign.problem.settings import SolverName
from teleassign.spelling import named


def _load_cplex() -> ModuleType | None:
    try:
        import_module("cplex")
    except ImportError:
        return None
    return import_module("teleassign.milp.cplex")


class Backend:
    def __init__(self, choice: SolverName, ran: set[str] | None = None) -> None:
        self._choice = choice
        self._cplex = None if choice == "highs" else _load_cplex()
        self.ran = set() if ran is None else ran
        if choice == "cplex" and self._cplex is None:
            raise InputError(
                f"CPLEX is not installed. Run `pip install cplex`, or use {named('solver', 'highs')}."
            )

    def solve(self, model: Any, request: Request, clock: SolveClock) -> SolverOutcome:
        """If the outcome has an objective, the model's variables hold that solution."""
        clock.check()
        variables = list(model.component_data_objects(Var))
        objective = next(model.component_data_objects(Objective, active=True))
        matrix = to_matrix(model, objective, variables, request.warm_start, clock)
        matrix, unit = _fitted(matrix, request.ceiling) if request.ceiling else (matrix, 1.0)
        name: Literal["cplex", "highs"] = "cplex" if self._cplex_takes(matrix) else "highs"
        solver = self._cplex if name == "cplex" else highs
        assert solver is not None
        outcome, values = solver.solve(matrix, request, clock)
        self.ran.add(name)
        self.last = name
        if values is not None:
            for var, value in zip(variables, values.tolist(), strict=True):
                var.set_value(value, skip_validation=True)
        if outcome.status == "limit" and request.node_limit is None:
            # The solver's clock may run out a moment before ours.
            clock.stop()
        unit *= int(objective.sense)
        return SolverOutcome(
            outcome.status, unit * outcome.bound, outcome.objective and unit * outcome.objective
        )

    def column_lp(self, rows: int) -> ColumnLp | None:
        """Always on HiGHS, since it soon outgrows the Community Edition; None if CPLEX was asked for."""
        if self._choice == "cplex":
            return None
        self.ran.add("highs")
        return ColumnLp(rows)

    def _cplex_takes(self, matrix: Matrix) -> bool:
        if self._cplex is None:
            return False
        variables, constraints = len(matrix.cost), len(matrix.row_bounds)
        if max(variables, constraints) <= self._cplex.COMMUNITY_LIMIT or self._cplex.has_full_licence():
            return True
        if self._choice == "cplex":
            raise InputError(
                f"A model has {variables:,} variables and {constraints:,} constraints, but the installed "
                f"CPLEX is the Community Edition, which takes {self._cplex.COMMUNITY_LIMIT:,} of each. "
                f"Use {named('solver', 'auto')} (HiGHS then takes the large models) or {named('solver', 'highs')}, "
                "or install a full CPLEX licence (docs/cluster.md)."
            )
        return False


def _fitted(matrix: Matrix, ceiling: float) -> tuple[Matrix, float]:
    """The model with costs of a size that solvers handle, and the unit of those costs.

    No optimum uses an integer variable that costs more than the ceiling, so cutting its cost off changes nothing.
    """
    unit = 1.0 if 100 <= ceiling <= 1e5 else 10.0 ** (math.floor(math.log10(ceiling)) - 3)
    cost = np.where(matrix.integer, np.minimum(matrix.cost, 2 * ceiling), matrix.cost)
    return replace(matrix, cost=cost / unit, offset=matrix.offset / unit), unit
