"""saved-plan.json: all that `replan` needs, so that it works without the clinic's tables."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError, model_validator

from teleassign.errors import InputError
from teleassign.planning import outcomes
from teleassign.planning.clock_times import CLOCK, ClockTimes
from teleassign.planning.result import Appointment
from teleassign.problem.instance import MAX_NUMBER, Floats
from teleassign.scheduling.block import Block, Schedule

NAME = "saved-plan.json"
FORMAT = "teleassign plan"
FORMAT_VERSION = 1
_MOST_DURATIONS = 2000

_Amount = Annotated[float, Field(ge=0, le=MAX_NUMBER)]


@dataclass(frozen=True)
class SavedPlan:
    """Each `replan` raises the `revision`, and adds to the doctors who are `away`, with their last minute."""

    block: Block
    schedule: Schedule
    clock: ClockTimes
    seed: int
    revision: int = 0
    away: dict[str, float] = field(default_factory=dict)


class _Doctor(BaseModel):
    doctor: str
    hours: _Amount
    max_overtime: _Amount
    overtime_cost: _Amount
    pace: _Amount


class _Patient(BaseModel):
    patient: str
    pool: Annotated[int, Field(ge=0)]
    no_show: Annotated[float, Field(ge=0, le=1)]
    penalty: _Amount
    fee: _Amount
    may_see: list[Annotated[int, Field(ge=0)]]


class _File(BaseModel):
    format: str
    format_version: int
    start: Annotated[str, Field(pattern=CLOCK)] | None
    date: str | None
    time_zone: str | None
    waiting_cost: _Amount
    idle_cost: _Amount
    slot_minutes: _Amount
    seed: Annotated[int, Field(ge=0)]
    revision: Annotated[int, Field(ge=0)]
    away: dict[str, _Amount]
    appointments: list[Appointment]
    doctors: list[_Doctor]
    patients: Annotated[list[_Patient], Field(min_length=1)]
    pools: list[Annotated[list[Annotated[_Amount, Field(gt=0)]], Field(min_length=1)]]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        doctors, patients = {one.doctor for one in self.doctors}, {one.patient for one in self.patients}
        if len(doctors) < len(self.doctors) or len(patients) < len(self.patients) or set(self.away) - doctors:
            raise ValueError("an id is unknown, or stands twice")
        if any(
            one.pool >= len(self.pools) or max(one.may_see, default=-1) >= len(doctors)
            for one in self.patients
        ):
            raise ValueError("a patient's pool or doctor is unknown")
        for one in self.appointments:
            if one.doctor not in doctors or one.patient not in patients or not 0 <= one.minute <= MAX_NUMBER:
                raise ValueError(
                    f"the appointment of {one.patient!r} is a second one, or has an unknown id or time"
                )
            patients.remove(one.patient)
        try:
            ClockTimes(self.start, self.date, self.time_zone).moment(0)
        except (KeyError, OSError) as error:
            raise ValueError("the time zone is unknown") from error
        return self


def saved_bytes(plan: SavedPlan) -> bytes:
    block = plan.block
    by_doctor = block.doctors, block.hours, block.max_overtime, block.overtime_cost, block.pace
    may_see = [np.flatnonzero(row).tolist() for row in block.allowed]
    by_patient = block.patients, block.pool.tolist(), block.no_show, block.penalty, block.fee, may_see
    fields = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **asdict(plan.clock),
        "waiting_cost": block.waiting_cost,
        "idle_cost": block.idle_cost,
        "slot_minutes": block.slot,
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
        "pools": [_thinned(pool).tolist() for pool in block.pools],
    }
    return (json.dumps(fields, ensure_ascii=False, allow_nan=False) + "\n").encode()


def find_saved(path: Path) -> Path:
    """The file itself, its folder, or the page or workbook beside it."""
    if path.is_dir():
        return path / NAME
    return path.with_name(NAME) if path.suffix in (".html", ".xlsx") else path


def read_saved(path: Path) -> SavedPlan:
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
        return _restored(_File.model_validate(fields))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ", at " + ".".join(map(str, fault["loc"])) if fault["loc"] else ""
        reason = fault["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}{place}: is damaged ({reason}). Run `teleassign plan` again.") from error


def _restored(file: _File) -> SavedPlan:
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
    )
    lists: dict[str, list[int]] = {doctor: [] for doctor in doctors}
    position, minute = {patient: at for at, patient in enumerate(patients)}, np.full(len(patients), np.nan)
    for one in sorted(file.appointments, key=lambda one: one.minute):
        lists[one.doctor].append(position[one.patient])
        minute[position[one.patient]] = one.minute
    clock = ClockTimes(file.start, file.date, file.time_zone)
    return SavedPlan(
        block, Schedule(list(lists.values()), minute), clock, file.seed, file.revision, file.away
    )


def _thinned(pool: Floats) -> Floats:
    """The means of equally likely parts of a long, sorted pool. They keep its mean."""
    if len(pool) <= _MOST_DURATIONS:
        return pool
    edges = np.linspace(0, len(pool), _MOST_DURATIONS + 1)
    sums = np.interp(edges, np.arange(len(pool) + 1), np.append(0, pool.cumsum()))
    return np.diff(sums) / np.diff(edges)
