"""What `plan` returns. docs/planning.md describes each part."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from teleassign.planning.simulation import Estimate
from teleassign.problem.result import Result

Policy = Literal["foresight", "booking_list", "first_free"]


@dataclass(frozen=True)
class Load:
    """A doctor's normal day under the booking list. Nine days in ten take at most `busy_minutes`."""

    doctor: str
    patients: int
    mean_minutes: float
    busy_minutes: float
    overtime_chance: float


@dataclass(frozen=True)
class Fallback:
    """If `doctor` is called away: who takes each of their patients, and the whole clinic's outcome."""

    doctor: str
    handover: dict[str, str | None]
    overtime: Estimate
    unserved: Estimate


@dataclass(frozen=True)
class Protection:
    """A roster's cost, and its patients not seen, if the worst `gamma` doctors are away."""

    model: Literal["robust", "stochastic"]
    gamma: int
    roster: tuple[str, ...]
    cost: float
    unserved: float
    gap: float


@dataclass(frozen=True)
class Trial:
    """One way of running one kind of day, on fresh scenarios. `cost` includes the roster's working cost."""

    day: Literal["normal", "worst"]
    policy: Policy
    cost: Estimate
    overtime: Estimate
    unserved: Estimate
    does_not_fit: Estimate


@dataclass(frozen=True)
class Remedy:
    """Either one makes the normal case fit. None where it cannot help, or none was found."""

    more_doctors: int | None
    more_minutes: int | None


@dataclass(frozen=True)
class Basis:
    """What the scenarios were drawn from. With `durations_given`, the history told only who came."""

    patients: int
    doctors: int
    scenarios: int
    test_scenarios: int
    history_rows: int
    history_rows_used: int
    mean_minutes: float
    by_category: bool
    no_show_rate: float
    no_show_source: str
    left_out: list[str]
    history_mean_minutes: float = 0.0
    history_median_minutes: float = 0.0
    durations_given: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """The outcome of `plan`. Without a roster, only the first four fields are filled.

    Attributes:
        result: The robust solve.
        basis: What the scenarios were drawn from.
        warnings: About the input.
        remedy: What would make an infeasible block fit.
        working_cost: Of the roster.
        booking: Each patient's doctor.
        loads: Each doctor's normal day.
        fallbacks: For each doctor, who takes over their patients.
        protection: The best roster for each number of absent doctors.
        trials: How the plan fares on fresh days.
    """

    result: Result
    basis: Basis
    warnings: list[str]
    remedy: Remedy | None = None
    working_cost: float = 0.0
    booking: dict[str, str | None] = field(default_factory=dict)
    loads: list[Load] = field(default_factory=list)
    fallbacks: list[Fallback] = field(default_factory=list)
    protection: list[Protection] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Plan for {self.basis.patients:,} patients: {self.result!r}>"

    def to_dict(self) -> dict[str, Any]:
        """The fields of `solve`, and the plan's own."""
        lists = {name: getattr(self, name) for name in ("loads", "fallbacks", "protection", "trials")}
        return {
            **self.result.to_dict(),
            "basis": asdict(self.basis),
            "warnings": list(self.warnings),
            "remedy": self.remedy and asdict(self.remedy),
            "working_cost": self.working_cost,
            "booking": dict(self.booking),
            **{name: [asdict(row) for row in rows] for name, rows in lists.items()},
        }
