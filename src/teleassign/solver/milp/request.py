"""What goes into a solver, and what comes out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from teleassign.errors import SolverError
from teleassign.spelling import named

# Called with a solver's dual bound, and the value of its incumbent, which is infinite while it has none.
OnBounds = Callable[[float, float], None]


@dataclass(frozen=True)
class Matrix:
    """A minimisation problem, with its constraints in compressed sparse rows.

    Attributes:
        cost: By column, the objective's coefficient.
        offset: The objective's constant.
        column_bounds: The lower and upper bounds, with the shape (columns, 2).
        integer: By column, whether the variable is integer.
        row_bounds: The lower and upper bounds, with the shape (rows, 2).
        row_starts: Where each row begins in `columns` and `coefficients`, and where the last one ends.
        columns: The column of each nonzero.
        coefficients: The value of each nonzero.
        warm_start: By column, a value to start from, with NaN where it is unknown.
    """

    cost: np.ndarray
    offset: float
    column_bounds: np.ndarray
    integer: np.ndarray
    row_bounds: np.ndarray
    row_starts: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray
    warm_start: np.ndarray | None

    def describe(self) -> str:
        return (
            f"{len(self.cost):,} variables ({self.integer.sum():,} integer), "
            f"{len(self.row_bounds):,} constraints and {len(self.coefficients):,} nonzeros"
        )


@dataclass(frozen=True)
class Request:
    """How one model is to be solved.

    Attributes:
        gap: The relative gap at which the solver may stop.
        threads: The solver's threads.
        node_limit: The most nodes. Unlike a time limit, it gives the same answer on every run.
        warm_start: Start from the values that the variables hold.
        ceiling: For a minimisation with no negative cost or variable, a value that the optimum does not exceed.
            Costs are scaled to it, so the bound is as exact as asked for only if the optimum is at least a
            hundredth of it.
        feasible: The model is known to have a solution. If HiGHS finds none, it tries again without presolve.
        options: The user's own options, which override ours. The backend fills them in.
        log: The file for the solver's log. The backend fills it in.
    """

    gap: float = 0.0
    threads: int = 1
    node_limit: int | None = None
    warm_start: bool = False
    ceiling: float | None = None
    feasible: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    log: Path | None = None


@dataclass(frozen=True)
class SolverOutcome:
    """`bound` is the proven dual bound, and `objective` the value of the best solution, if there is one."""

    status: Literal["optimal", "limit", "infeasible"]
    bound: float
    objective: float | None = None


class SolverAnswer(NamedTuple):
    """An outcome, with the values of the variables if it has a solution."""

    outcome: SolverOutcome
    values: np.ndarray | None = None


NOTHING_FOUND = SolverAnswer(SolverOutcome("limit", -math.inf))
INFEASIBLE = SolverAnswer(SolverOutcome("infeasible", math.inf))


@dataclass
class RunningMilp:
    """The MILP that is being solved, for the progress display. The last three fields change during the solve."""

    name: str
    solver: str
    matrix: Matrix
    bound: float = -math.inf
    incumbent: float = math.inf
    last_log_line: str = ""

    def describe(self) -> str:
        text = f"{display_name(self.solver)} is solving the {self.name}, of {self.matrix.describe()}"
        if self.last_log_line:
            return f"{text}. Its log says: {self.last_log_line}"
        if math.isfinite(self.incumbent - self.bound) and self.incumbent:
            return f"{text}, at a gap of {(self.incumbent - self.bound) / abs(self.incumbent):.2%}."
        return f"{text}."


def display_name(solver: str) -> str:
    return {"cplex": "CPLEX", "highs": "HiGHS"}.get(solver, solver)


def solver_failure(solver: str, reason: str) -> SolverError:
    """The error for a model on which a solver has failed."""
    alternative = "cplex" if solver == "highs" else "highs"
    return SolverError(
        f"{display_name(solver)} could not solve a model ({reason.strip().rstrip('.')}). The usual cause is costs or "
        "times that lie many powers of ten apart. Bring the extreme ones closer to the rest, or try "
        f"{named('solver', alternative)}."
    )
