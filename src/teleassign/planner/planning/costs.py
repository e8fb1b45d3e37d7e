"""Fills in the costs that a clinic's tables and options leave out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from teleassign.errors import InputError
from teleassign.planner.clinic.clinic import Clinic
from teleassign.planner.planning.settings import MissingCosts, RosterSettings, ScheduleSettings
from teleassign.planner.scheduling.block import Block
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.people import USUAL_MAX_OVERTIME
from teleassign.text import count


class DefaultCostParams(NamedTuple):
    """The costs that are assumed when there is nothing to go by.

    Attributes:
        minute_cost: The working cost of a doctor's minute.
        overtime_factor: A minute of overtime costs this many of those minutes.
        penalty_minutes: An unserved patient costs this many of those minutes.
        waiting_divisor: A doctor's minute counts for this many minutes of a patient's waiting.
    """

    minute_cost: float = 2.0
    overtime_factor: float = 1.5
    penalty_minutes: int = 120
    waiting_divisor: int = 3


DEFAULT_COSTS = DefaultCostParams()


@dataclass(frozen=True)
class Assumptions:
    """Which costs were assumed, because neither a table nor an option gave them.

    Attributes:
        notes: A sentence on each cost that a table left out, even if an option gave it.
        penalty_assumed: Whether each patient's penalty was assumed.
        working_cost_assumed: Whether any doctor's working cost was assumed.
        overtime_cost_assumed: Whether any doctor's cost of overtime was assumed.
    """

    notes: list[str]
    penalty_assumed: np.ndarray
    working_cost_assumed: bool
    overtime_cost_assumed: bool

    @property
    def doctor_costs_assumed(self) -> bool:
        """Whether any cost of a doctor was assumed."""
        return self.working_cost_assumed or self.overtime_cost_assumed

    @property
    def owed_a_doctor(self) -> np.ndarray:
        """The patients whom a roster may not turn away to save working cost."""
        return self.penalty_assumed | self.working_cost_assumed

    @property
    def must_see(self) -> np.ndarray:
        """The patients whom a schedule may not turn away to save overtime or waiting, as in `Block.must_see`."""
        return self.penalty_assumed | self.doctor_costs_assumed


def fill_missing_costs(clinic: Clinic, options: MissingCosts, costing: str) -> tuple[Clinic, Assumptions]:
    """Return the clinic with every cost, and what was assumed.

    A missing cost takes the value of its option; or, under costing `day`, the median of its column, or else a default.
    A plan's own `appointments.csv` has no penalties, so if it is the patients table they are assumed under any costing.
    """
    doctors_source, patients_source, *_ = clinic.sources
    notes = []

    def filled(name: str, values: Floats, default: float, note: str, scale: Floats | float = 1.0) -> Floats:
        """Return a column without gaps. The option, the median and the default are multiplied by `scale`."""
        is_missing = np.isnan(values)
        if not is_missing.any():
            return values
        is_penalty = name == "penalty"
        who = count(int(is_missing.sum()), "patient" if is_penalty else "doctor")
        value = getattr(options, name)
        if value is None:
            may_assume = costing == "day" or (is_penalty and clinic.was_exported)
            if not may_assume:
                source = patients_source if is_penalty else doctors_source
                cure = f"Fill it in, give {named(name)}, or use {named('costing', 'day')}."
                raise InputError(f"{source}, column {name}: is missing for {who}. {cure}")
            known = (values / np.maximum(scale, 1e-9))[~is_missing]
            typical = np.median(known) if len(known) else default
            value = float(f"{typical:.4g}")
        notes.append(f"For {who}, {note.format(f'{value:,g}')} ({named(name)}).")
        return np.where(is_missing, value * scale, values)

    doctors = clinic.doctors
    patients = clinic.patients
    hours = doctors.hours(clinic.block_minutes)
    working_cost = filled(
        "working_cost",
        doctors.working_cost,
        DEFAULT_COSTS.minute_cost * clinic.block_minutes,
        "wages are taken as {} for the block",
        scale=hours / clinic.block_minutes,
    )
    minute_cost = float(working_cost.sum() / max(hours.sum(), 1e-9)) or DEFAULT_COSTS.minute_cost
    overtime_cost = filled(
        "overtime_cost",
        doctors.overtime_cost,
        DEFAULT_COSTS.overtime_factor * minute_cost,
        "overtime is taken to cost {} a minute",
    )
    max_overtime = filled(
        "max_overtime", doctors.max_overtime, USUAL_MAX_OVERTIME, "the most overtime is taken as {} minutes"
    )
    penalty = filled(
        "penalty",
        patients.penalty,
        DEFAULT_COSTS.penalty_minutes * minute_cost,
        "not being seen is taken to cost {}",
    )
    assumptions = Assumptions(
        notes,
        penalty_assumed=np.isnan(patients.penalty) & (options.penalty is None),
        working_cost_assumed=options.working_cost is None and bool(np.isnan(doctors.working_cost).any()),
        overtime_cost_assumed=options.overtime_cost is None and bool(np.isnan(doctors.overtime_cost).any()),
    )
    doctors = replace(
        doctors, working_cost=working_cost, overtime_cost=overtime_cost, max_overtime=max_overtime
    )
    return replace(clinic, doctors=doctors, patients=replace(patients, penalty=penalty)), assumptions


def block_of_all_doctors(
    clinic: Clinic, settings: RosterSettings, schedule_settings: ScheduleSettings
) -> Block:
    """Return the block with every doctor of the table, and with the costs of waiting and idling filled in."""
    waiting_cost = schedule_settings.waiting_cost
    if waiting_cost is None:
        waiting_cost = two_digits(default_waiting_cost(clinic))
    idle_cost = schedule_settings.idle_cost
    if idle_cost is None:
        # Under costing `day`, the working cost already pays for idle minutes.
        idle_cost = 0.0 if settings.costing == "day" else _cost_of_a_minute(clinic)
    return clinic.block(
        waiting_cost, idle_cost, schedule_settings.slot_minutes, schedule_settings.dispatch == "pooled"
    )


def default_waiting_cost(clinic: Clinic) -> float:
    """Return the default cost of a minute that a patient waits, before rounding."""
    return _cost_of_a_minute(clinic) / DEFAULT_COSTS.waiting_divisor


def _cost_of_a_minute(clinic: Clinic) -> float:
    """Return the doctors' working costs over their hours; or else their mean cost of overtime; or else 1."""
    doctors = clinic.doctors
    minutes = doctors.hours(clinic.block_minutes).sum()
    minute_cost = doctors.working_cost.sum() / minutes if minutes else 0.0
    return two_digits(minute_cost or doctors.overtime_cost.mean() or 1.0)


def two_digits(value: float) -> float:
    """Round to two significant digits."""
    return float(f"{value:.2g}")
