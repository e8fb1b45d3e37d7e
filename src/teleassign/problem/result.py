"""What a solve returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

from teleassign.problem.instance import Assignment
from teleassign.problem.settings import Settings

Status = Literal["optimal", "time_limit", "infeasible"]
StopReason = Literal["gap", "infeasible", "time", "interrupt", "precision"]


def relative_gap(lower: float, upper: float) -> float:
    if upper == float("inf"):
        return upper
    return max(0.0, (upper - lower) / upper) if upper > 0 else 0.0


@dataclass(frozen=True)
class Iteration:
    """Bounds after one pass of a loop: on the objective (outer) or on a roster's second stage (inner)."""

    loop: Literal["outer", "inner"]
    outer: int
    inner: int
    lower_bound: float
    upper_bound: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Recourse:
    """Who sees whom when `absent` (positions in the instance) are away."""

    absent: tuple[int, ...]
    probability: float
    assignment: Assignment


@dataclass(frozen=True, eq=False)
class Solution:
    """A roster, the assignments that prove its cost, and the costs that the algorithm claims for them."""

    roster: tuple[int, ...]
    normal: Assignment
    recourses: tuple[Recourse, ...]
    first_stage_cost: float
    second_stage_cost: float


@dataclass(frozen=True)
class Infeasibility:
    """Why no roster fits the normal case."""

    message: str
    scenario: str | None = None
    missing_minutes: float | None = None
    patient: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of `solve`. docs/formats.md describes each field."""

    status: Status
    stopped_by: StopReason
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    roster: tuple[str, ...] = ()
    absent: tuple[str, ...] = ()
    first_stage_cost: float | None = None
    second_stage_cost: float | None = None
    unserved: float | None = None
    confidence_interval: tuple[float, float] | None = None
    infeasibility: Infeasibility | None = None
    seconds: float
    solver: str
    settings: Settings
    versions: dict[str, str]
    iterations: tuple[Iteration, ...] = field(default=(), repr=False)
    normal_assignment: Assignment | None = field(default=None, repr=False)
    worst_assignment: Assignment | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The fields that `--json` prints."""
        return {
            "status": self.status,
            "stopped_by": self.stopped_by,
            "objective": self.objective,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "roster": list(self.roster),
            "absent": list(self.absent),
            "first_stage_cost": self.first_stage_cost,
            "second_stage_cost": self.second_stage_cost,
            "unserved": self.unserved,
            "estimated": self.confidence_interval is not None,
            "confidence_interval": self.confidence_interval and list(self.confidence_interval),
            "infeasibility": self.infeasibility and dict(vars(self.infeasibility)),
            "seconds": self.seconds,
            "solver": self.solver,
            "outer_iterations": sum(row.loop == "outer" for row in self.iterations),
            "inner_iterations": sum(row.loop == "inner" for row in self.iterations),
            "settings": dict(vars(self.settings)),
            "versions": dict(self.versions),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """One roster priced under both models. `stochastic` is None where absences have no probability."""

    roster: tuple[str, ...]
    robust: Result
    stochastic: Result | None
    note: str | None = None

    @property
    def wtc(self) -> float | None:
        return self.robust.objective

    @property
    def etc(self) -> float | None:
        return None if self.stochastic is None else self.stochastic.objective

    @property
    def status(self) -> Status:
        if self.robust.status == "optimal" and self.stochastic is not None:
            return self.stochastic.status
        return self.robust.status

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "roster": list(self.roster),
            "etc": self.etc,
            "wtc": self.wtc,
            "note": self.note,
            "robust": self.robust.to_dict(),
            "stochastic": self.stochastic and self.stochastic.to_dict(),
        }
