"""What goes into a solver, and what comes out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from teleassign.errors import SolverError
from teleassign.spelling import named

# The feasibility tolerance is tighter than the solvers' defaults, so that their answers keep to the load tolerance.
TOLERANCE = 1e-8


@dataclass(frozen=True)
class Matrix:
    """A minimisation, stored by rows. `start` is a warm start, with NaN where a value is unknown."""

    cost: np.ndarray
    offset: float
    column_bounds: np.ndarray
    integer: np.ndarray
    row_bounds: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray
    start: np.ndarray | None


@dataclass(frozen=True)
class Request:
    gap: float = 0.0
    threads: int = 1
    # Unlike a time limit, a node limit gives the same answer on every run.
    node_limit: int | None = None
    warm_start: bool = False
    # For a minimum with no negative cost or variable: a value that the optimum does not exceed.
    # The bound is as exact as asked for only if the optimum is within a hundredth of this.
    ceiling: float | None = None
    # The model is known to have a solution.
    feasible: bool = False


@dataclass(frozen=True)
class SolverOutcome:
    """`bound` is the proven dual bound, and `objective` the value of the best solution, if there is one."""

    status: Literal["optimal", "limit", "infeasible"]
    bound: float
    objective: float | None = None


# An outcome, with the values of the variables in its solution.
Solved = tuple[SolverOutcome, np.ndarray | None]


def cannot_cope(solver: Literal["cplex", "highs"], reason: str) -> SolverError:
    name, other = ("CPLEX", "highs") if solver == "cplex" else ("HiGHS", "cplex")
    return SolverError(
        f"{name} could not solve a model ({reason.strip().rstrip('.')}). The usual cause is costs or times that lie "
        f"many powers of ten apart. Bring the extreme ones closer to the rest, or try {named('solver', other)}."
    )
