"""What `plan` and `replan` return.

The field names are public, and are keys of the saved plan. docs/plan-fields.md describes each of them.
"""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from teleassign.planner.planning.history import Change, ReplanStep
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.estimate import Estimate
from teleassign.problem.result import Result

Policy = Literal["foresight", "booking_list", "first_free"]
Rule = Literal["free", "mean_slots", "best_equal_slots", "bailey_welch", "own", "pooled"]
_NOT_IN_JSON = ("result", "files", "_state", "_inputs", "_saved_at")


@dataclass(frozen=True)
class Appointment:
    """A patient's doctor and time. A patient in the waiting room has no `doctor`."""

    patient: str
    doctor: str | None
    minute: float


@dataclass(frozen=True)
class CallIn:
    """A doctor who is not present, and who could give these `patients` a time, from `minute` on.

    `wages` are 0 for an absent doctor, who is paid already. `extra_cost` is what the day would cost more, with the
    wages and without those patients' penalties.
    """

    doctor: str
    minute: float
    patients: list[str]
    wages: float
    extra_cost: float


@dataclass(frozen=True)
class Outcome:
    """A schedule on fresh days. `costs` are the parts of `cost`; `time_cost` is that of waiting, idling and overtime.

    Waiting is in minutes for a patient who shows. Idle minutes, overtime and unserved patients are the whole clinic's.
    `paid` is the money for wages, consultations and overtime. On a clean day there is no overtime, and everyone who
    shows is seen.
    """

    cost: Estimate
    costs: dict[str, float]
    time_cost: Estimate
    waiting: Estimate
    waiting_p90: Estimate
    idle: Estimate
    overtime: Estimate
    unserved: Estimate
    paid: Estimate
    clean_share: Estimate


@dataclass(frozen=True)
class Visit:
    """What a patient who shows can expect."""

    usual_minutes: float
    mean_wait: float
    not_seen_chance: float


@dataclass(frozen=True)
class Absence:
    """The worst absence found of up to `most` doctors. With `all_tried`, no other set of that many is worse."""

    doctors: tuple[str, ...]
    outcome: Outcome
    changes: list[Change]
    most: int
    all_tried: bool
    could_come: CallIn | None = None


@dataclass(frozen=True)
class Alternative:
    """A usual rule on the schedule's own lists, a schedule that is `free` of the bookings, or a way of dispatching."""

    rule: Rule
    outcome: Outcome
    extra_cost: Estimate


@dataclass(frozen=True)
class TradeOff:
    """The means of the same lists, timed for another cost of waiting."""

    waiting_cost: float
    waiting: float
    idle: float
    overtime: float
    unserved: float


@dataclass(frozen=True)
class Shift:
    """A doctor's hours, in minutes from the block's start."""

    start: float
    end: float
    breaks: list[tuple[float, float]]
    buffer_minutes: float
    max_patients: int | None


@dataclass(frozen=True)
class Offer:
    """A place for a new patient, and what it adds to the day's cost."""

    doctor: str | None
    minute: float
    extra_cost: float


@dataclass(frozen=True)
class Timetable:
    """The terms of the appointments, and how they fare. `booked` counts the patients with a booked doctor or time."""

    clock: WallClock
    hours: dict[str, float]
    waiting_cost: float
    idle_cost: float
    slot_minutes: float
    booked: int
    outcome: Outcome
    visits: dict[str, Visit]
    worst_absence: Absence | None
    alternatives: list[Alternative]
    trade_off: list[TradeOff]
    dispatch: Literal["own", "pooled"]
    other_dispatch: Alternative | None
    shifts: dict[str, Shift]


@dataclass(frozen=True)
class ComparedRoster:
    """A roster on fresh timed days. `cost` mixes its normal day, the `outcome`, with the fallback for the `absent`."""

    roster: tuple[str, ...]
    cost: Estimate
    extra_cost: Estimate
    outcome: Outcome
    absent: tuple[str, ...]
    meets_level: bool


@dataclass(frozen=True)
class Load:
    """A doctor's normal day under the schedule. Nine days in ten take at most `busy_minutes`."""

    doctor: str
    patients: int
    mean_minutes: float
    busy_minutes: float
    overtime_chance: float


@dataclass(frozen=True)
class Fallback:
    """If `doctor` is called away: who takes each of their patients, the whole clinic's outcome, and who must be told.

    `called_order` has the new order of calling, for each doctor whose list has changed.
    """

    doctor: str
    handover: dict[str, str | None]
    overtime: Estimate
    unserved: Estimate
    cost: Estimate
    waiting: Estimate
    changes: list[Change]
    called_order: dict[str, list[str]]
    could_come: CallIn | None = None


@dataclass(frozen=True)
class Protection:
    """A roster's objective, and its unserved patients, if the worst `gamma` doctors are absent.

    The costs of the two days are the model's, with the working cost in full. `price` is what the roster's normal day
    costs more than the cheapest roster's.
    """

    model: Literal["robust", "stochastic"]
    gamma: int
    roster: tuple[str, ...]
    cost: float
    unserved: float
    gap: float
    working_cost: float
    normal_day_cost: float
    worst_day_cost: float
    price: float = 0.0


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
    """More doctors, or else more minutes, that make the normal day fit. A field is None if no number was enough."""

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
    assumed: list[str] = field(default_factory=list)
    roster_given: bool = False
    clock: WallClock = field(default_factory=WallClock)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """The outcome of `plan`. Without a roster, only the first four fields are filled.

    Attributes:
        result: The robust solve; or, under costing `day`, the outcome of the search.
        basis: What the scenarios were drawn from.
        warnings: What to check in the input and in the plan.
        remedy: What would make an infeasible block fit.
        working_cost: The roster's working cost.
        booking: Each patient's doctor, or None for one in the waiting room or to be rebooked.
        rebook: The patients who get no time.
        could_come: The doctor off the roster who would help them most.
        rosters: The rosters that were compared on the timed day, the plan's own first.
        loads: Each doctor's normal day.
        fallbacks: For each doctor, who takes over their patients.
        protection: The best roster for each number of absent doctors.
        trials: How the roster fares on fresh days without appointment times.
        appointments: Each patient's doctor and minute, in the order of calling.
        timetable: How those times fare on fresh days: cost, waiting, the worst absence, and the usual rules.
        files: The files that were written.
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
    appointments: list[Appointment] = field(default_factory=list)
    timetable: Timetable | None = None
    rebook: list[str] = field(default_factory=list)
    rosters: list[ComparedRoster] = field(default_factory=list)
    could_come: CallIn | None = None
    files: list[Path] = field(default_factory=list)
    _state: PlanState | None = None
    # Writing the plan must never replace these files, from which it was read.
    _inputs: tuple[Path, ...] = ()
    # This is the saved plan that this one was read from, or last written to.
    _saved_at: Path | None = None

    def __repr__(self) -> str:
        return f"<Plan for {self.basis.patients:,} patients: {self.result!r}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of `solve`, and the plan's own."""
        fields = asdict(replace(self, result=None, _state=None))  # type: ignore[arg-type]
        return self.result.to_dict() | {
            name: value for name, value in fields.items() if name not in _NOT_IN_JSON
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replan:
    """The outcome of `replan`.

    Attributes:
        away: The doctors who have been called away, now or before.
        since: The minute from which the block was planned again.
        clock: The block's start, date and time zone.
        appointments: The rest of the block, in the order of calling.
        changes: Who must be told, with their old and new doctor and minute.
        outcome: How the rest of the block fares on fresh days. Its cost has no wages.
        warnings: What to check.
        cancelled: The patients who have cancelled, now or before.
        offers: For each new patient, the place that they got, the earliest, and another. It is empty if there is none.
        behind: The doctors who were now reported late, with their minutes.
        visits: What each patient of the rest of the block can expect.
        rebook: The patients who have no time, and have not cancelled.
        away_since: The minute at which each absent doctor left.
        called_in: The doctors who were now called in, with the wages that this adds.
        could_come: The doctor whose coming would do most for the patients to rebook.
        could_have: For each patient to rebook, a place that has come free. Two may be named for one place.
        could_give_way: For a new patient without a place, those with lower penalties without whom there is one.
        history: Every change of the plan, this one last.
        files: The files that were written.
    """

    away: tuple[str, ...]
    since: float
    clock: WallClock
    appointments: list[Appointment]
    changes: list[Change]
    outcome: Outcome
    warnings: list[str]
    cancelled: tuple[str, ...] = ()
    offers: dict[str, list[Offer]] = field(default_factory=dict)
    behind: dict[str, float] = field(default_factory=dict)
    visits: dict[str, Visit] = field(default_factory=dict)
    rebook: list[str] = field(default_factory=list)
    away_since: dict[str, float] = field(default_factory=dict)
    called_in: dict[str, float] = field(default_factory=dict)
    could_come: CallIn | None = None
    could_have: dict[str, Offer] = field(default_factory=dict)
    could_give_way: dict[str, list[str]] = field(default_factory=dict)
    history: list[ReplanStep] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    _state: PlanState | None = None
    _inputs: tuple[Path, ...] = ()
    _saved_at: Path | None = None

    def __repr__(self) -> str:
        return f"<Replan: {len(self.appointments):,} appointments, {len(self.changes):,} changed>"

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of `teleassign replan --json`."""
        fields = asdict(replace(self, _state=None))
        return {name: value for name, value in fields.items() if name not in _NOT_IN_JSON}
