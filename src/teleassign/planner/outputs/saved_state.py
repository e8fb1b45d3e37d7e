"""Converts a plan's state to the fields of saved-plan.json, and back from those of every format so far."""

from dataclasses import asdict
from itertools import chain
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from teleassign.planner.clinic.intake import Intake, Profile
from teleassign.planner.planning import outcomes
from teleassign.planner.planning.history import ReplanStep
from teleassign.planner.planning.result import Appointment
from teleassign.planner.planning.state import PlanState, StoredFields
from teleassign.planner.scheduling.block import Block, Bookings
from teleassign.planner.scheduling.duty import Duty
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.wall_clock import TIME_OF_DAY_PATTERN, WallClock
from teleassign.problem.instance import MAX_NUMBER, NOBODY

_Amount = Annotated[float, Field(ge=0, le=MAX_NUMBER)]


class _Doctor(BaseModel):
    doctor: str
    # This is the minute at which the doctor's hours end.
    hours: _Amount
    max_overtime: _Amount
    overtime_cost: _Amount
    pace: _Amount
    duty: Duty = Duty()


class _Patient(BaseModel):
    patient: str
    # This is a position in the saved plan's `pools` of durations.
    pool: Annotated[int, Field(ge=0)]
    no_show: Annotated[float, Field(ge=0, le=1)]
    penalty: _Amount
    # This is the table's assignment_cost.
    fee: _Amount
    # These are the positions of the doctors who may see the patient.
    may_see: list[Annotated[int, Field(ge=0)]]
    # Format 1 did not say who had come with a booking.
    booked_doctor: Annotated[int, Field(ge=NOBODY)] = NOBODY
    booked_minute: _Amount | None = None
    not_before: _Amount = 0.0
    not_after: float | None = None
    # These came with format 3.
    must_see: bool = False
    profile: Profile | None = None


class _SavedState(BaseModel):
    """The schema of a saved plan's state. A field that an earlier format lacks has a default.

    PlanState and Block explain the fields.
    """

    start: Annotated[str, Field(pattern=TIME_OF_DAY_PATTERN)] | None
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
    # These came with format 3.
    history: tuple[ReplanStep, ...] = ()
    earlier: tuple[dict[str, Any], ...] = ()
    first_report: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_people()
        self._check_intake()
        self._check_appointments()
        for doctor in self.doctors:
            _check_duty(doctor.duty)
        try:
            WallClock(self.start, self.date, self.time_zone).moment(0)
        except (KeyError, OSError) as error:
            raise ValueError("the time zone is unknown") from error
        return self

    def _check_people(self) -> None:
        doctors = {row.doctor for row in self.doctors}
        patients = {row.patient for row in self.patients}
        has_duplicates = len(doctors) < len(self.doctors) or len(patients) < len(self.patients)
        if has_duplicates or set(self.away) - doctors:
            raise ValueError("an id is unknown, or stands twice")
        for row in self.patients:
            if row.pool >= len(self.pools) or max([*row.may_see, row.booked_doctor]) >= len(doctors):
                raise ValueError("a patient's pool or doctor is unknown")
            if row.profile and not 0 <= (row.profile.no_show or 0) <= 1:
                raise ValueError("a patient's chance of staying away is out of range")

    def _check_intake(self) -> None:
        for category in self.intake.categories.values():
            durations = category.durations
            # The sum shows any NaN or infinity among the durations.
            has_valid_durations = durations and 0 < min(durations) <= sum(durations) < np.inf
            if not (has_valid_durations and 0 <= category.no_show <= 1):
                raise ValueError("a category is incomplete")
        if self.intake.specialties and len(self.intake.specialties) != len(self.doctors):
            raise ValueError("the list of specialties is incomplete")
        for reserve in self.intake.reserves or []:
            amounts = (
                reserve.working_cost,
                reserve.hours,
                reserve.max_overtime,
                reserve.overtime_cost,
                reserve.pace,
            )
            if not all(0 <= amount <= MAX_NUMBER for amount in amounts):
                raise ValueError(f"a term of {reserve.doctor!r} is out of range")
            _check_duty(reserve.duty)

    def _check_appointments(self) -> None:
        valid_doctors: set[str | None] = {row.doctor for row in self.doctors}
        if self.dispatch == "pooled":
            # An appointment in the waiting room has no doctor.
            valid_doctors.add(None)
        unplaced = {row.patient for row in self.patients}
        for appointment in self.appointments:
            if (
                appointment.doctor not in valid_doctors
                or appointment.patient not in unplaced
                or not 0 <= appointment.minute <= MAX_NUMBER
            ):
                raise ValueError(
                    f"the appointment of {appointment.patient!r} is a second one, or has an unknown id or time"
                )
            unplaced.remove(appointment.patient)


def _check_duty(duty: Duty) -> None:
    edges = [duty.start, *chain(*duty.breaks)]
    minutes = [*edges, duty.closes or 0, duty.buffer_minutes, *chain(*duty.delays)]
    if edges != sorted(edges) or not all(0 <= minute <= MAX_NUMBER for minute in minutes):
        raise ValueError("a doctor's hours are out of order")


def day_fields(state: PlanState) -> StoredFields:
    """Return the fields that describe the day as it stands. An undo puts these back."""
    block = state.block
    return {
        **asdict(state.clock),
        "waiting_cost": block.waiting_cost,
        "idle_cost": block.idle_cost,
        "slot_minutes": block.slot,
        "dispatch": "pooled" if block.pooled else "own",
        "seed": state.seed,
        "away": state.away,
        "appointments": list(map(asdict, outcomes.appointments(block, state.schedule))),
        "doctors": [_doctor_fields(block, doctor) for doctor in range(len(block.doctors))],
        "patients": [_patient_fields(state, patient) for patient in range(len(block.patients))],
        "pools": [pool.tolist() for pool in block.pools],
        "intake": asdict(state.intake),
        "now": state.now,
        "cancelled": state.cancelled,
    }


def history_fields(state: PlanState) -> StoredFields:
    """Return the fields that record the plan's past. An undo keeps these."""
    return {
        "identity": state.identity,
        "revision": state.revision,
        "former": [
            asdict(Appointment(patient, doctor, minute)) for (patient, doctor), minute in state.former.items()
        ],
        "history": list(map(asdict, state.history)),
        "earlier": state.earlier,
        "first_report": state.first_report,
    }


def _doctor_fields(block: Block, doctor: int) -> StoredFields:
    return {
        "doctor": block.doctors[doctor],
        "hours": float(block.hours[doctor]),
        "max_overtime": float(block.max_overtime[doctor]),
        "overtime_cost": float(block.overtime_cost[doctor]),
        "pace": float(block.pace[doctor]),
        "duty": asdict(block.duties[doctor]),
    }


def _patient_fields(state: PlanState, patient: int) -> StoredFields:
    block = state.block
    bookings = block.bookings
    return {
        "patient": block.patients[patient],
        "pool": int(block.pool[patient]),
        "no_show": float(block.no_show[patient]),
        "penalty": float(block.penalty[patient]),
        "fee": float(block.fee[patient]),
        "may_see": np.flatnonzero(block.allowed[patient]).tolist(),
        "booked_doctor": int(bookings.doctor[patient]),
        "booked_minute": _finite_or_none(bookings.minute[patient]),
        "not_before": _finite_or_none(bookings.not_before[patient]),
        "not_after": _finite_or_none(bookings.not_after[patient]),
        "must_see": bool(np.broadcast_to(block.must_see, len(block.patients))[patient]),
        "profile": asdict(state.profiles[patient]),
    }


def _finite_or_none(minute: float) -> float | None:
    return float(minute) if np.isfinite(minute) else None


def restore_state(fields: StoredFields) -> PlanState:
    """Return the state that a saved plan's fields describe. Raises pydantic's ValidationError."""
    stored = _SavedState.model_validate(fields)
    block = _restore_block(stored)
    return PlanState(
        block=block,
        schedule=_restore_schedule(stored, block),
        clock=WallClock(stored.start, stored.date, stored.time_zone),
        seed=stored.seed,
        profiles=tuple(map(_restore_profile, stored.patients)),
        intake=stored.intake,
        identity=stored.identity,
        revision=stored.revision,
        # Format 1 has no `now`, but its only changes were absences.
        now=max([stored.now, *stored.away.values()]),
        away=stored.away,
        cancelled=stored.cancelled,
        former={(place.patient, place.doctor): place.minute for place in stored.former},
        history=stored.history,
        earlier=stored.earlier,
        first_report=stored.first_report,
    )


def _restore_block(stored: _SavedState) -> Block:
    doctors = stored.doctors
    patients = stored.patients
    return Block(
        doctors=tuple(row.doctor for row in doctors),
        hours=np.array([row.hours for row in doctors]),
        max_overtime=np.array([row.max_overtime for row in doctors]),
        overtime_cost=np.array([row.overtime_cost for row in doctors]),
        pace=np.array([row.pace for row in doctors]),
        patients=tuple(row.patient for row in patients),
        pool=np.array([row.pool for row in patients]),
        no_show=np.array([row.no_show for row in patients]),
        penalty=np.array([row.penalty for row in patients]),
        fee=np.array([row.fee for row in patients]),
        must_see=np.array([row.must_see for row in patients]),
        allowed=np.array([np.isin(np.arange(len(doctors)), row.may_see) for row in patients]),
        pools=[np.sort(pool) for pool in stored.pools],
        waiting_cost=stored.waiting_cost,
        idle_cost=stored.idle_cost,
        slot=stored.slot_minutes,
        bookings=Bookings(
            doctor=np.array([row.booked_doctor for row in patients]),
            minute=np.array([np.nan if row.booked_minute is None else row.booked_minute for row in patients]),
            not_before=np.array([row.not_before for row in patients]),
            not_after=np.array([np.inf if row.not_after is None else row.not_after for row in patients]),
        ),
        pooled=stored.dispatch == "pooled",
        unclean_cost=0.0,
        duties=tuple(row.duty for row in doctors),
    )


def _restore_schedule(stored: _SavedState, block: Block) -> Schedule:
    lists: dict[str | None, list[int]] = {doctor: [] for doctor in (*block.doctors, None)}
    position_of = {name: patient for patient, name in enumerate(block.patients)}
    minute = np.full(len(block.patients), np.nan)
    for appointment in sorted(stored.appointments, key=lambda appointment: appointment.minute):
        patient = position_of[appointment.patient]
        lists[appointment.doctor].append(patient)
        minute[patient] = appointment.minute
    room = lists.pop(None)
    leaves = {block.doctors.index(doctor): left for doctor, left in stored.away.items()}
    return Schedule(list(lists.values()), minute, room, leaves)


def _restore_profile(row: _Patient) -> Profile:
    if row.profile:
        return row.profile
    # Formats 1 and 2 have no profiles, and overwrote a patient's no-show probability with 1 when they cancelled.
    return Profile(no_show=row.no_show if row.no_show < 1 else None)
