"""saved-plan.json: all that `replan` needs, and under `report` the plan's figures, so that it opens whole."""

import dataclasses
import json
from dataclasses import MISSING, asdict, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError, create_model, model_validator

from teleassign.clinic.intake import Intake
from teleassign.errors import InputError
from teleassign.planning import outcomes
from teleassign.planning.replanner import rest_of_block
from teleassign.planning.result import Appointment, Plan, Replan
from teleassign.planning.settings import RosterSettings
from teleassign.planning.state import PlanState
from teleassign.problem.instance import MAX_NUMBER, NOBODY
from teleassign.problem.result import Result
from teleassign.scheduling.block import Block, Bookings
from teleassign.scheduling.duty import Duty
from teleassign.scheduling.schedule import Schedule
from teleassign.scheduling.wall_clock import CLOCK, WallClock

NAME = "saved-plan.json"
FORMAT = "teleassign plan"
FORMAT_VERSION = 2
_NOT_IN_REPORT = (
    "result",
    "files",
    "_state",
    "_inputs",
    "instance",
    "bound_history",
    "normal_assignment",
    "worst_assignment",
)

_Amount = Annotated[float, Field(ge=0, le=MAX_NUMBER)]


class _Doctor(BaseModel):
    doctor: str
    hours: _Amount
    max_overtime: _Amount
    overtime_cost: _Amount
    pace: _Amount
    duty: Duty = Duty()


class _Patient(BaseModel):
    patient: str
    pool: Annotated[int, Field(ge=0)]
    no_show: Annotated[float, Field(ge=0, le=1)]
    penalty: _Amount
    fee: _Amount
    may_see: list[Annotated[int, Field(ge=0)]]
    # Format 1 did not say who had come with a booking.
    booked_doctor: Annotated[int, Field(ge=NOBODY)] = NOBODY
    booked_minute: _Amount | None = None
    not_before: _Amount = 0.0
    not_after: float | None = None


class _File(BaseModel):
    format: str
    format_version: int
    start: Annotated[str, Field(pattern=CLOCK)] | None
    date: str | None
    time_zone: str | None
    waiting_cost: _Amount
    idle_cost: _Amount
    slot_minutes: _Amount
    dispatch: Literal["own", "pooled"] = "own"
    seed: Annotated[int, Field(ge=0)]
    revision: Annotated[int, Field(ge=0)]
    away: dict[str, _Amount]
    appointments: list[Appointment]
    doctors: list[_Doctor]
    patients: Annotated[list[_Patient], Field(min_length=1)]
    pools: list[Annotated[list[Annotated[_Amount, Field(gt=0)]], Field(min_length=1)]]
    # Format 1 has none of the rest.
    intake: Intake = Intake()
    identity: str = ""
    now: _Amount = 0.0
    cancelled: tuple[str, ...] = ()
    former: list[Appointment] = []
    report: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        doctors, patients = {one.doctor for one in self.doctors}, {one.patient for one in self.patients}
        if len(doctors) < len(self.doctors) or len(patients) < len(self.patients) or set(self.away) - doctors:
            raise ValueError("an id is unknown, or stands twice")
        if any(
            one.pool >= len(self.pools) or max([*one.may_see, one.booked_doctor]) >= len(doctors)
            for one in self.patients
        ):
            raise ValueError("a patient's pool or doctor is unknown")
        for duty in (one.duty for one in self.doctors):
            edges = [duty.start, *(edge for span in duty.breaks for edge in span)]
            numbers = [
                *edges,
                duty.closes or 0,
                duty.buffer_minutes,
                *(edge for span in duty.delays for edge in span),
            ]
            if edges != sorted(edges) or not all(0 <= one <= MAX_NUMBER for one in numbers):
                raise ValueError("a doctor's hours are out of order")
        if not all(
            one.durations and 0 < min(one.durations) <= sum(one.durations) < np.inf and 0 <= one.no_show <= 1
            for one in self.intake.categories.values()
        ) or len(self.intake.specialties or doctors) != len(doctors):
            raise ValueError("a category or a list of specialties is incomplete")
        places = {*doctors, None} if self.dispatch == "pooled" else doctors
        for one in self.appointments:
            if one.doctor not in places or one.patient not in patients or not 0 <= one.minute <= MAX_NUMBER:
                raise ValueError(
                    f"the appointment of {one.patient!r} is a second one, or has an unknown id or time"
                )
            patients.remove(one.patient)
        try:
            WallClock(self.start, self.date, self.time_zone).moment(0)
        except (KeyError, OSError) as error:
            raise ValueError("the time zone is unknown") from error
        return self


def state_of(made: Plan | Replan) -> PlanState:
    if made._state is None:
        raise InputError("This plan has no roster, and so no appointments. Its `result` says why.")
    return made._state


def saved_bytes(made: Plan | Replan) -> bytes:
    plan, report = state_of(made), made.to_dict()
    block = plan.block
    if isinstance(made, Plan):
        # A bound is infinite until there is a roster, and JSON has no such number.
        report["iterations"] = [
            asdict(row) | {name: repr(getattr(row, name)) for name in ("lower_bound", "upper_bound")}
            for row in made.result.iterations
        ]
    by_doctor = (
        block.doctors,
        block.hours,
        block.max_overtime,
        block.overtime_cost,
        block.pace,
        map(asdict, block.duties),
    )
    may_see = [np.flatnonzero(row).tolist() for row in block.allowed]
    bookings = block.bookings
    minutes = (
        [one if np.isfinite(one) else None for one in row]
        for row in (bookings.minute, bookings.not_before, bookings.not_after)
    )
    booked = bookings.doctor.tolist(), *minutes
    by_patient = (
        block.patients,
        block.pool.tolist(),
        block.no_show,
        block.penalty,
        block.fee,
        may_see,
        *booked,
    )
    fields = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **asdict(plan.clock),
        "waiting_cost": block.waiting_cost,
        "idle_cost": block.idle_cost,
        "slot_minutes": block.slot,
        "dispatch": "pooled" if block.pooled else "own",
        "seed": plan.seed,
        "revision": plan.revision,
        "away": plan.away,
        "appointments": list(map(asdict, outcomes.appointments(block, plan.schedule))),
        "doctors": [
            dict(zip(_Doctor.model_fields, row, strict=True)) for row in zip(*by_doctor, strict=True)
        ],
        "patients": [
            dict(zip(_Patient.model_fields, row, strict=True)) for row in zip(*by_patient, strict=True)
        ],
        "pools": [pool.tolist() for pool in block.pools],
        "intake": asdict(plan.intake),
        "identity": plan.identity,
        "now": plan.now,
        "cancelled": plan.cancelled,
        "former": [asdict(Appointment(*pair, minute)) for pair, minute in plan.former.items()],
        "report": report,
    }
    return (json.dumps(fields, ensure_ascii=False, allow_nan=False) + "\n").encode()


def find_saved(path: Path) -> Path:
    """The saved plan's file, given that file, its folder, or the page or workbook beside it."""
    if path.is_dir():
        return path / NAME
    return path.with_name(NAME) if path.suffix in (".html", ".xlsx") else path


def read_saved(path: Path) -> Plan | Replan:
    cure = f"Give the folder that `teleassign plan` wrote, or its {NAME}."
    try:
        fields = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). {cure}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged, or not a saved plan. {cure}") from error
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{path}: is not a saved plan. {cure}")
    if isinstance(version := fields.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}, from a later release. Upgrade teleassign.")
    try:
        file = _File.model_validate(fields)
        return _reported(
            file.report if file.format_version > 1 else None,
            _state=_restored(file),
            _inputs=(path.absolute(),),
        )
    except ValidationError as error:
        fault = error.errors()[0]
        place = ", at " + ".".join(map(str, fault["loc"])) if fault["loc"] else ""
        reason = fault["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}{place}: is damaged ({reason}). Run `teleassign plan` again.") from error


def _reported(report: dict[str, Any] | None, **own: Any) -> Plan | Replan:
    if report is None:
        state = own["_state"]
        return replace(rest_of_block(state), **own)
    if "since" in report:
        return Replan(**_checked_fields(Replan, report), **own)
    return Plan(result=Result(**_checked_fields(Result, report)), **_checked_fields(Plan, report), **own)


def _checked_fields(kind: type, report: dict[str, Any]) -> dict[str, Any]:
    """The fields of a dataclass that a report holds, checked and with their types restored."""
    stored: dict[str, Any] = {
        one.name: RosterSettings if one.name == "settings" else one.type
        for one in dataclasses.fields(kind)
        if one.name not in _NOT_IN_REPORT
        and (one.name in report or one.default is one.default_factory is MISSING)
    }
    return dict(create_model(kind.__name__, **stored).model_validate(report))


def _restored(file: _File) -> PlanState:
    def column(rows: list[_Doctor] | list[_Patient], name: str) -> np.ndarray:
        return np.array([getattr(row, name) for row in rows])

    doctors, patients = tuple(one.doctor for one in file.doctors), tuple(one.patient for one in file.patients)
    block = Block(
        doctors=doctors,
        patients=patients,
        **{name: column(file.doctors, name) for name in ("hours", "max_overtime", "overtime_cost", "pace")},
        **{name: column(file.patients, name) for name in ("pool", "no_show", "penalty", "fee")},
        allowed=np.array([np.isin(np.arange(len(doctors)), one.may_see) for one in file.patients]),
        pools=[np.sort(pool) for pool in file.pools],
        waiting_cost=file.waiting_cost,
        idle_cost=file.idle_cost,
        slot=file.slot_minutes,
        bookings=Bookings(
            column(file.patients, "booked_doctor"),
            column(file.patients, "booked_minute").astype(float),
            column(file.patients, "not_before"),
            np.array([np.inf if one.not_after is None else one.not_after for one in file.patients]),
        ),
        pooled=file.dispatch == "pooled",
        unclean_cost=0.0,
        duties=tuple(one.duty for one in file.doctors),
    )
    lists: dict[str | None, list[int]] = {doctor: [] for doctor in (*doctors, None)}
    position, minute = {patient: at for at, patient in enumerate(patients)}, np.full(len(patients), np.nan)
    for one in sorted(file.appointments, key=lambda one: one.minute):
        lists[one.doctor].append(position[one.patient])
        minute[position[one.patient]] = one.minute
    clock = WallClock(file.start, file.date, file.time_zone)
    room, leaves = lists.pop(None), {doctors.index(doctor): minute for doctor, minute in file.away.items()}
    schedule = Schedule(list(lists.values()), minute, room, leaves)
    now, former = (
        max([file.now, *file.away.values()]),
        {(one.patient, one.doctor): one.minute for one in file.former},
    )
    history = file.identity, file.revision, now, file.away, file.cancelled, former
    return PlanState(block, schedule, clock, file.seed, file.intake, *history)
