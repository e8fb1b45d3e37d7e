"""What a solve returns."""

from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from teleassign.errors import InputError
from teleassign.problem.instance import Assignment, Instance
from teleassign.problem.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

# "time_limit" stands for any solve that ends with too wide a gap or with no roster. Its StopReason says why.
Status = Literal["optimal", "time_limit", "infeasible", "feasible"]
# docs/formats.md explains these, under `stopped_by`. "search" is for a plan under costing `day`.
StopReason = Literal[
    "gap", "infeasible", "time", "interrupt", "memory", "solver", "precision", "method", "search"
]
_JSON_FIELDS = """
    status stopped_by claimed objective lower_bound gap roster roster_proven absent first_stage_cost second_stage_cost
    unserved normal_unserved estimated confidence_interval infeasibility seconds solver
    outer_iterations inner_iterations settings versions
"""


def _as_json(value: Any) -> Any:
    if is_dataclass(value):
        return dict(vars(value))
    if isinstance(value, dict):
        return dict(value)
    if isinstance(value, tuple):
        return list(value)
    return value


def relative_gap(lower: float, upper: float) -> float:
    """The gap as a share of the upper bound. It is infinite while that bound is."""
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


class BoundsAt(NamedTuple):
    """The bounds on the objective after so many seconds. The upper one is infinite while there is no roster."""

    seconds: float
    lower_bound: float
    upper_bound: float


@dataclass(frozen=True)
class Infeasibility:
    """Why no roster fits the normal case."""

    message: str
    scenario: str | None = None
    missing_minutes: float | None = None
    patient: str | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The outcome of `solve`. It has every field of the JSON that the command prints.

    Attributes:
        status: `optimal` (within the gap asked for), `time_limit` or `infeasible`. A plan under costing `day` is
            `feasible`: its `objective` is an estimate, and it has no lower bound.
        stopped_by: Why the search ended.
        claimed: True for a user's method, whose bounds and worst absence are its own claim.
        objective: The roster's cost, which bounds the optimum from above; None without a roster. It is the mix
            of the two stages' costs, or more where it rests on a bound for absences that were never packed.
        lower_bound: No roster costs less.
        gap: (objective − lower_bound) / objective.
        roster: The ids of the doctors.
        roster_proven: No other roster is cheaper, beyond a relative 10⁻⁶. Where this is false, another may be
            cheaper by up to the gap.
        absent: The robust model's worst absence.
        first_stage_cost: Working cost and normal case, not weighted.
        second_stage_cost: The worst or the expected recourse, not weighted. Under full costing, with the working cost.
        unserved: Expected patients not seen in the second stage.
        normal_unserved: The same on a normal day, which only full costing allows.
        confidence_interval: For the roster's true cost, at 95%, if absences or timed days were sampled.
        infeasibility: Why no roster fits.
        seconds: Time spent solving.
        solver: The solvers that ran.
        settings: What was asked for.
        versions: Of the packages and of the method.
        iterations: The bounds after each pass of a loop; `iteration_table` has them as a DataFrame.
        bound_history: `seconds`, `lower_bound` and `upper_bound` as they moved, within passes too.
        normal_assignment: Scenarios by patients: a doctor's position, or -1; `assignments` has the ids.
        worst_assignment: The same under the worst absence.
        instance: The one that was solved.
    """

    status: Status
    stopped_by: StopReason
    claimed: bool = False
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    roster: tuple[str, ...] = ()
    roster_proven: bool = False
    absent: tuple[str, ...] = ()
    first_stage_cost: float | None = None
    second_stage_cost: float | None = None
    unserved: float | None = None
    normal_unserved: float | None = None
    confidence_interval: tuple[float, float] | None = None
    infeasibility: Infeasibility | None = None
    seconds: float
    solver: str
    settings: Settings
    versions: dict[str, str]
    iterations: tuple[Iteration, ...] = ()
    bound_history: tuple[BoundsAt, ...] = ()
    normal_assignment: Assignment | None = None
    worst_assignment: Assignment | None = None
    instance: Instance | None = None

    def __repr__(self) -> str:
        if self.objective is None:
            return f"<Result: {self.status}, no roster>"
        roster = ", ".join(self.roster) if len(self.roster) <= 10 else f"{len(self.roster)} doctors"
        status: str = self.status
        if self.claimed:
            status += " (claimed)"
        if self.estimated:
            status += " (estimated)"
        cost = f"cost {self.objective:.6g}"
        if self.gap is not None:
            cost += f", gap {self.gap:.2%}"
        return f"<Result: {status}, {cost}, roster {roster or 'empty'}>"

    @property
    def estimated(self) -> bool:
        """Whether absences or timed days were sampled."""
        return self.confidence_interval is not None

    @property
    def outer_iterations(self) -> int:
        """Passes of the outer loop."""
        return sum(row.loop == "outer" for row in self.iterations)

    @property
    def inner_iterations(self) -> int:
        """Passes of the inner loop, over the whole solve."""
        return sum(row.loop == "inner" for row in self.iterations)

    @property
    def assignments(self) -> "pd.DataFrame":
        """`stage`, `scenario`, `patient` and `doctor` (missing if not seen), for each patient who comes."""
        from teleassign.problem.assignments import assignment_table

        if self.instance is None:
            raise InputError("This result does not hold its instance. Use write_result, which takes one.")
        return assignment_table(self.instance, self._stages).to_pandas()

    @property
    def _stages(self) -> dict[str, Assignment | None]:
        return {"normal": self.normal_assignment, "worst": self.worst_assignment}

    @property
    def iteration_table(self) -> "pd.DataFrame":
        """`iterations`, with a row for each."""
        import pandas as pd

        return pd.DataFrame(map(vars, self.iterations), columns=[field.name for field in fields(Iteration)])

    def to_dict(self) -> dict[str, Any]:
        """The fields that the command prints as JSON."""
        return {name: _as_json(getattr(self, name)) for name in _JSON_FIELDS.split()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation:
    """The outcome of `evaluate`: one roster under both models.

    Attributes:
        roster: The ids of the doctors.
        robust: The result behind `wtc`.
        stochastic: The result behind `etc`; None where absences have no probability.
        note: Why `stochastic` is None.
    """

    roster: tuple[str, ...]
    robust: Result
    stochastic: Result | None
    note: str | None = None

    def __repr__(self) -> str:
        wtc, etc = ("none" if cost is None else f"{cost:.6g}" for cost in (self.wtc, self.etc))
        return f"<Evaluation: {self.status}, WTC {wtc}, ETC {etc}>"

    @property
    def wtc(self) -> float | None:
        """The worst-case total cost."""
        return self.robust.objective

    @property
    def etc(self) -> float | None:
        """The expected total cost."""
        return None if self.stochastic is None else self.stochastic.objective

    @property
    def status(self) -> Status:
        """`optimal` only if both costs are within the gap."""
        if self.robust.status == "optimal" and self.stochastic is not None:
            return self.stochastic.status
        return self.robust.status

    def to_dict(self) -> dict[str, Any]:
        """The fields that the command prints as JSON."""
        return {
            "status": self.status,
            "roster": list(self.roster),
            "etc": self.etc,
            "wtc": self.wtc,
            "note": self.note,
            "robust": self.robust.to_dict(),
            "stochastic": None if self.stochastic is None else self.stochastic.to_dict(),
        }
