"""A clinic's three tables, and the scenarios that are drawn from them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from teleassign.errors import InputError, InputWarning
from teleassign.planning.bookings import COLUMNS as BOOKING_COLUMNS
from teleassign.planning.bookings import read_bookings
from teleassign.planning.clock_times import ClockTimes
from teleassign.planning.history import read_history
from teleassign.planning.history_table import History, category_key
from teleassign.planning.settings import HistoryFormat
from teleassign.problem.generator import numbered
from teleassign.problem.instance import MAX_PAIRS, NOBODY, Floats, Instance
from teleassign.scheduling.block import Block, Bookings
from teleassign.spelling import named
from teleassign.tables.instance_reader import attempt
from teleassign.tables.people import (
    Doctors,
    Patients,
    instance_fields,
    patients_of,
    patients_sheet,
    read_doctors,
)

LITTLE_HISTORY = 30


@dataclass(frozen=True)
class Clinic:
    """Each patient draws a duration from their `pool`, and stays away with their `no_show` chance."""

    doctors: Doctors
    patients: Patients
    history: History
    pools: list[Floats]
    no_show: Floats
    no_show_source: str
    by_category: bool
    bookings: Bookings
    clock: ClockTimes

    @cached_property
    def _distinct_pools(self) -> tuple[list[Floats], np.ndarray]:
        """Each pool once, and each patient's position among them."""
        distinct = {id(pool): pool for pool in self.pools}
        position = {key: at for at, key in enumerate(distinct)}
        return list(distinct.values()), np.array([position[id(pool)] for pool in self.pools])

    @cached_property
    def usual_minutes(self) -> Floats:
        pools, of_patient = self._distinct_pools
        return np.array([pool.mean() for pool in pools])[of_patient]

    @property
    def booked_doctors(self) -> list[int]:
        return sorted(set(self.bookings.doctor.tolist()) - {NOBODY})

    def draw(self, scenarios: int, seed: Sequence[int]) -> Instance:
        if scenarios * len(self.pools) > MAX_PAIRS:
            raise InputError(
                f"Scenarios times patients is past the limit of {MAX_PAIRS:,}. Use fewer scenarios."
            )
        random = np.random.default_rng(seed)
        return Instance(
            **instance_fields(self.doctors, self.patients),
            scenarios=numbered("S", scenarios),
            duration=np.column_stack([random.choice(pool, scenarios) for pool in self.pools]),
            shows=random.random((scenarios, len(self.pools))) >= self.no_show,
            probability=np.full(scenarios, 1 / scenarios),
        )

    def block(self, drawn: Instance, roster: list[int], block_minutes: float, **terms: float) -> Block:
        """For a schedule. `terms` are its waiting cost, idle cost and slot."""
        pools, of_patient = self._distinct_pools
        return Block(
            doctors=drawn.doctor_ids(roster),
            hours=drawn.regular_minutes(block_minutes)[roster],
            max_overtime=drawn.max_overtime[roster],
            overtime_cost=drawn.overtime_cost[roster],
            pace=self.doctors.pace[roster],
            patients=drawn.patients,
            pool=of_patient,
            no_show=self.no_show,
            penalty=drawn.penalty,
            fee=self.patients.assignment_cost,
            allowed=drawn.allowed[:, roster],
            pools=[np.sort(pool) for pool in pools],
            **terms,
        )


def read_clinic(
    doctors_path: Path,
    patients_path: Path,
    history_path: Path,
    *,
    layout: HistoryFormat,
    no_show_rate: float | None,
    encoding: str | None = None,
    block_minutes: float = np.inf,
    clock: ClockTimes | None = None,
) -> Clinic:
    """Without a `clock`, as in a study, bookings are not read."""
    problems: list[str] = []
    attendance = layout.attendance_column
    if no_show_rate is not None and attendance:
        problems.append(
            f"{named('no_show_rate')} and the column {attendance} both give the no-show rate. Give only one."
        )
    doctors = attempt(problems, read_doctors, doctors_path, problems, encoding)
    more = [*(BOOKING_COLUMNS if clock else ()), *filter(None, [layout.category_column])]
    clock = clock or ClockTimes()
    sheet = attempt(problems, patients_sheet, patients_path, problems, encoding, more)
    patients, bookings = None if sheet is None else patients_of(sheet, layout.category_column), None
    if sheet is not None and doctors is not None and patients is not None and not problems:
        bookings = read_bookings(sheet, doctors, patients, block_minutes, clock)
    longest = block_minutes if doctors is None else _longest_consultation(doctors, block_minutes)
    history = attempt(problems, read_history, history_path, layout, longest, encoding)
    if problems or doctors is None or patients is None or history is None or bookings is None:
        raise InputError(problems)

    keys = [category_key(text) for text in patients.category]
    by_category = any(keys) and any(history.category)
    if layout.category_column and not any(keys):
        _warn(
            f"{patients_path}: gives no category, so durations come from the whole history. Add that column."
        )
    elif any(keys) and not any(history.booked_category) and not by_category:
        _warn(
            f"{history_path}: has no categories, so the patients' are not used. "
            f"Name them with {named('category_column')}."
        )
    typed = dict(zip(keys, patients.category, strict=True))
    pools = {
        key: _pool(history, key if by_category else "", name, history_path) for key, name in typed.items()
    }

    if history.attendance and no_show_rate is None:
        rates = {key: _no_show_rate(history, key) for key in typed}
        default, source = np.array([rates[key] for key in keys]), history.attendance
    else:
        default = np.full(len(keys), no_show_rate or 0.0)
        source = (
            "no source: everyone is assumed to come" if no_show_rate is None else "the rate that you gave"
        )
    own = ~np.isnan(patients.no_show_probability)
    if own.any():
        source = "the patients table" + ("" if own.all() else f" and, where that is empty, {source}")
    no_show = np.where(own, patients.no_show_probability, default)
    return Clinic(
        doctors,
        patients,
        history,
        [pools[key] for key in keys],
        no_show,
        source,
        by_category,
        bookings,
        clock,
    )


def _longest_consultation(doctors: Doctors, block_minutes: float) -> float:
    """That any doctor can hold within their hours."""
    return float(np.max(doctors.hours(block_minutes) / np.maximum(doctors.pace, 1e-9)))


def _pool(history: History, key: str, name: str, path: Path) -> Floats:
    own = history.minutes[history.category == key] if key else history.minutes
    if not len(own):
        _warn(
            f"{path}: has no consultation of category {name!r}, so the whole history stands in. Check the spelling."
        )
        return history.minutes
    if len(own) < LITTLE_HISTORY:
        subject = f"category {name!r}" if key else "the clinic"
        _warn(
            f"{path}: {subject} has little history ({len(own)} consultations), so long ones may be missing."
        )
    return own


def _no_show_rate(history: History, key: str) -> float:
    own = history.came[history.booked_category == key]
    return float(1 - own.mean()) if key and len(own) >= LITTLE_HISTORY else history.no_show_rate()


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)
