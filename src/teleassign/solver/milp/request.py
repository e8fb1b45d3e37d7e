"""What goes into a solver, and what comes out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from teleassign.errors import SolverError
from teleassign.spelling import named

# The feasibility tolerance is tighter than the solvers' defaults, so that their answers keep to the load tolerance.
TOLERANCE = 1e-8
# Hears a solver's dual bound, and the value of its incumbent, which is infinite while it has none.
OnBounds = Callable[[float, float], None]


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

    def describe(self) -> str:
        return (
            f"{len(self.cost):,} variables ({self.integer.sum():,} integer), "
            f"{len(self.row_bounds):,} constraints and {len(self.coefficients):,} nonzeros"
        )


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
    # The backend fills these in: the user's own options, which come after ours, and the file for the solver's log.
    options: Mapping[str, Any] = field(default_factory=dict)
    log: Path | None = None


@dataclass(frozen=True)
class SolverOutcome:
    """`bound` is the proven dual bound, and `objective` the value of the best solution, if there is one."""

    status: Literal["optimal", "limit", "infeasible"]
    bound: float
    objective: float | None = None


# An outcome, with the values of the variables in its solution.
Solved = tuple[SolverOutcome, np.ndarray | None]
NOTHING_FOUND: Solved = SolverOutcome("limit", -math.inf), None


@dataclass
class RunningMilp:
    """The MILP that a solver is at, for whoever shows progress. The solver keeps the last three up to date."""

    name: str
    solver: str
    matrix: Matrix
    bound: float = -math.inf
    incumbent: float = math.inf
    last_log_line: str = ""

    def describe(self) -> str:
        text = f"{title_of(self.solver)} is solving the {self.name}, of {self.matrix.describe()}"
        if self.last_log_line:
            return f"{text}. Its log says: {self.last_log_line}"
        if math.isfinite(self.incumbent - self.bound) and self.incumbent:
            return f"{text}, at a gap of {(self.incumbent - self.bound) / abs(self.incumbent):.2%}."
        return f"{text}."


def title_of(solver: str) -> str:
    return {"cplex": "CPLEX", "highs": "HiGHS"}.get(solver, solver)


def cannot_cope(solver: str, reason: str) -> SolverError:
    other = "cplex" if solver == "highs" else "highs"
    return SolverError(
        f"{title_of(solver)} could not solve a model ({reason.strip().rstrip('.')}). The usual cause is costs or "
        "times that lie many powers of ten apart. Bring the extreme ones closer to the rest, or try "
        f"{named('solver', other)}."
    )
