"""What goes into a solver, and what comes out."""

from dataclasses import dataclass
from typing import Literal

# Tighter than the solvers' defaults, so that their answers keep to the load tolerance.
FEASIBILITY_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Request:
    gap: float = 0.0
    threads: int = 1
    # Unlike a time limit, a node limit gives the same answer on every run.
    node_limit: int | None = None
    warm_start: bool = False


@dataclass(frozen=True)
class Outcome:
    """`bound` is the proven dual bound. With an `objective`, the model's variables hold that solution."""

    status: Literal["optimal", "limit", "infeasible"]
    bound: float
    objective: float | None = None
