"""A Pyomo model as the arrays that CPLEX and HiGHS take.

Pyomo's original interfaces cannot be stopped while they copy a large model. That for HiGHS also ignores a refused
option, and that for CPLEX reports "time limit, no incumbent" as an error.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, Var, quicksum
from pyomo.repn import generate_standard_repn

from teleassign.clock import SolveClock
from teleassign.solver.milp.params import MILP
from teleassign.solver.milp.request import Matrix


def objective_of(model: Any) -> Any:
    return next(model.component_data_objects(Objective, active=True))


def to_matrix(model: Any, warm_start: bool, clock: SolveClock) -> Matrix:
    """Convert a linear model, negating an objective that maximises. The clock can stop the conversion."""
    objective = objective_of(model)
    variables = list(model.component_data_objects(Var))
    column = {id(var): position for position, var in enumerate(variables)}
    row_starts = [0]
    columns = []
    coefficients = []
    row_bounds = []
    for row in model.component_data_objects(Constraint, active=True):
        clock.check()
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        columns += [column[id(var)] for var in terms.linear_vars]
        coefficients += terms.linear_coefs
        row_starts.append(len(columns))
        row_bounds.append(_interval(low, high, terms.constant))

    terms = generate_standard_repn(objective.expr, quadratic=False)
    cost = np.zeros(len(variables))
    cost[[column[id(var)] for var in terms.linear_vars]] = terms.linear_coefs
    column_bounds = []
    integer = []
    for var in variables:
        clock.check()
        low, high = var.bounds
        column_bounds.append(_interval(low, high, 0.0))
        integer.append(not var.is_continuous())
    return Matrix(
        cost=int(objective.sense) * cost,
        offset=int(objective.sense) * float(terms.constant),
        column_bounds=np.array(column_bounds, dtype=float),
        integer=np.array(integer),
        row_bounds=np.array(row_bounds, dtype=float).reshape(-1, 2),
        row_starts=np.array(row_starts, dtype=np.int32),
        columns=np.array(columns, dtype=np.int32),
        coefficients=np.array(coefficients, dtype=float),
        warm_start=np.array([var.value for var in variables], dtype=float) if warm_start else None,
    )


@contextmanager
def minimising(model: Any, matrix: Matrix) -> Iterator[None]:
    """Within this context, the model minimises the objective of its matrix, which may be scaled or negated."""
    original = objective_of(model)
    terms = zip(matrix.cost.tolist(), model.component_data_objects(Var), strict=True)
    total = quicksum(cost * variable for cost, variable in terms if cost)
    original.deactivate()
    model.minimised = Objective(expr=total + matrix.offset)
    try:
        yield
    finally:
        model.del_component(model.minimised)
        original.activate()


def is_feasible(matrix: Matrix, values: np.ndarray) -> bool:
    """Whether these values meet the rows and the integrality, within a loose tolerance."""
    rows = len(matrix.row_bounds)
    row_of_term = np.repeat(np.arange(rows), np.diff(matrix.row_starts))
    terms = matrix.coefficients * values[matrix.columns]
    activity = np.bincount(row_of_term, terms, rows)
    tolerance = MILP.solution_tolerance * (1 + np.bincount(row_of_term, np.abs(terms), rows))
    low, high = matrix.row_bounds.T
    meets_rows = np.all((activity >= low - tolerance) & (activity <= high + tolerance))
    is_integral = np.all(np.abs(values - values.round())[matrix.integer] <= MILP.solution_tolerance)
    return bool(meets_rows and is_integral)


def _interval(low: float | None, high: float | None, shift: float) -> tuple[float, float]:
    """The bounds less `shift`, with infinities for those that are missing."""
    lower = -math.inf if low is None else low - shift
    upper = math.inf if high is None else high - shift
    return lower, upper
