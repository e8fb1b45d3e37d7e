"""The costs that a clinic's tables and options leave out."""

from dataclasses import dataclass, replace

import numpy as np

from teleassign.errors import InputError
from teleassign.planner.clinic.clinic import Clinic
from teleassign.planner.planning.settings import MissingCosts, RosterSettings, ScheduleSettings
from teleassign.planner.scheduling.block import Block
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.people import USUAL_MAX_OVERTIME
from teleassign.text import count

# With nothing to go by: a minute's wages; and a minute of overtime and a patient's penalty, in minutes of wages.
_WAGES, _OVERTIME_PREMIUM, _PENALTY_MINUTES = 2.0, 1.5, 120
# By default, a doctor's minute counts for this many of a patient's.
IDLE_TO_WAITING = 3


@dataclass(frozen=True)
class Assumptions:
    """`notes` has a sentence on each cost that a table left out.

    The others say where neither a table nor an option gave one: the `penalty` by patient, the rest for any doctor.
    """

    notes: list[str]
    penalty: np.ndarray
    wages: bool
    overtime_cost: bool

    @property
    def doctor_costs(self) -> bool:
        return self.wages or self.overtime_cost

    @property
    def owed_a_doctor(self) -> np.ndarray:
        """The patients whom a roster may not turn away to save wages."""
        return self.penalty | self.wages

    @property
    def owed_a_place(self) -> np.ndarray:
        """The patients whom a schedule may not turn away to save overtime or waiting."""
        return self.penalty | self.doctor_costs


def with_costs(clinic: Clinic, given: MissingCosts, costing: str) -> tuple[Clinic, Assumptions]:
    """The clinic with every cost, and what was filled in.

    A missing cost is the option's; or, under costing `day`, the median of its column, or else a default.
    """
    doctors, block, notes = clinic.doctors, clinic.block_minutes, []

    def filled(
        name: str, values: Floats, default: float, meaning: str, scale: Floats | float = 1.0
    ) -> Floats:
        if not (missing := np.isnan(values)).any():
            return values
        table, noun = (1, "patient") if name == "penalty" else (0, "doctor")
        who = count(int(missing.sum()), noun)
        if (value := getattr(given, name)) is None:
            if costing != "day" and not (name == "penalty" and clinic.was_exported):
                cure = f"Fill it in, give {named(name)}, or use {named('costing', 'day')}."
                raise InputError(f"{clinic.sources[table]}, column {name}: is missing for {who}. {cure}")
            known = (values / np.maximum(scale, 1e-9))[~missing]
            value = float(f"{np.median(known) if len(known) else default:.4g}")
        notes.append(f"For {who}, {meaning.format(f'{value:,g}')} ({named(name)}).")
        return np.where(missing, value * scale, values)

    hours = doctors.hours(block)
    wages = filled(
        "working_cost",
        doctors.working_cost,
        _WAGES * block,
        "wages are taken as {} for the block",
        hours / block,
    )
    minute = float(wages.sum() / max(hours.sum(), 1e-9)) or _WAGES
    doctors = replace(
        doctors,
        working_cost=wages,
        overtime_cost=filled(
            "overtime_cost",
            doctors.overtime_cost,
            _OVERTIME_PREMIUM * minute,
            "overtime is taken to cost {} a minute",
        ),
        max_overtime=filled(
            "max_overtime",
            doctors.max_overtime,
            USUAL_MAX_OVERTIME,
            "the most overtime is taken as {} minutes",
        ),
    )
    penalty = filled(
        "penalty", clinic.patients.penalty, _PENALTY_MINUTES * minute, "not being seen is taken to cost {}"
    )
    assumptions = Assumptions(
        notes,
        penalty=np.isnan(clinic.patients.penalty) & (given.penalty is None),
        wages=given.working_cost is None and bool(np.isnan(clinic.doctors.working_cost).any()),
        overtime_cost=given.overtime_cost is None and bool(np.isnan(clinic.doctors.overtime_cost).any()),
    )
    return replace(clinic, doctors=doctors, patients=replace(clinic.patients, penalty=penalty)), assumptions


def whole_block(clinic: Clinic, settings: RosterSettings, times: ScheduleSettings) -> Block:
    """The block with every doctor. Under costing `day` idling is free by default, since wages already pay for it."""
    minute = cost_of_a_minute(clinic)
    waiting = two_digits(minute / IDLE_TO_WAITING) if times.waiting_cost is None else times.waiting_cost
    idle = minute * (settings.costing != "day") if times.idle_cost is None else times.idle_cost
    return clinic.block(waiting, idle, times.slot_minutes, times.dispatch == "pooled")


def cost_of_a_minute(clinic: Clinic) -> float:
    """The doctors' wages over their hours; without wages, their cost of overtime; without that, 1."""
    doctors = clinic.doctors
    hours = doctors.hours(clinic.block_minutes).sum()
    wages = doctors.working_cost.sum() / hours if hours else 0.0
    return two_digits(wages or doctors.overtime_cost.mean() or 1.0)


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")
