"""Reads the three tables, and gives each patient their durations and their chance of staying away."""

from collections import Counter
from dataclasses import replace

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.planner.clinic.bookings import COLUMNS as BOOKING_COLUMNS
from teleassign.planner.clinic.bookings import EXPORTED, as_bookings, read_bookings
from teleassign.planner.clinic.clinic import Clinic
from teleassign.planner.clinic.hours import COLUMNS as HOURS_COLUMNS
from teleassign.planner.clinic.hours import read_hours
from teleassign.planner.clinic.intake import Category
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.history.reader import UNLIKELY_NO_SHOWS, Sources, history_parts, name_of, read_history
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.table import History, category_key
from teleassign.tables.instance_reader import attempt
from teleassign.tables.people import (
    EXPORT_MARK,
    USUAL_MAX_OVERTIME,
    DoctorTable,
    doctors_of,
    doctors_sheet,
    patients_of,
    patients_sheet,
    qualified,
)
from teleassign.tables.raw import TableSource
from teleassign.text import some

LITTLE_HISTORY = 30
_MOST_CATEGORIES = 50


def read_clinic(
    doctors_path: TableSource,
    patients_path: TableSource,
    history_files: Sources,
    *,
    layout: HistoryFormat,
    no_show_rate: float | None,
    encoding: str | None = None,
    block_minutes: float | None = np.inf,
    clock: WallClock | None = None,
    absence_probability: float | None = None,
    bare: bool = False,
) -> Clinic:
    """Without a `clock`, as in a study, hours and bookings are not read.

    If the tables may be `bare`, a missing cost is NaN.
    """
    problems: list[str] = []
    attendance = layout.attendance_column
    if no_show_rate is not None and attendance:
        problems.append(
            f"{named('no_show_rate')} and the column {attendance} both give the no-show rate. Give only one."
        )
    for_doctors, for_patients = (HOURS_COLUMNS, (*BOOKING_COLUMNS, *EXPORTED)) if clock else ((), ())
    doctors, hours = None, None
    if (
        listed := attempt(problems, doctors_sheet, doctors_path, problems, encoding, for_doctors, bare)
    ) is not None:
        doctors = doctors_of(listed, absence_probability, bare)
        hours = attempt(
            problems, read_hours, listed, doctors.block_minutes, block_minutes, clock or WallClock()
        )
    if doctors is not None and hours is not None:
        usual = np.isnan(doctors.block_minutes) & (hours.regular_minutes == hours.block_minutes)
        doctors = replace(doctors, block_minutes=np.where(usual, np.nan, hours.regular_minutes))
    more = [*for_patients, *filter(None, [layout.category_column])]
    sheet = attempt(problems, patients_sheet, patients_path, problems, encoding, more, bare)
    patients, bookings, aside = (
        None if sheet is None else patients_of(sheet, layout.category_column, bare),
        None,
        list[int](),
    )
    if (
        sheet is not None
        and doctors is not None
        and hours is not None
        and patients is not None
        and not problems
    ):
        allowed = qualified(doctors.specialties, patients.specialty)
        overtime = np.nan_to_num(doctors.max_overtime, nan=USUAL_MAX_OVERTIME)
        terms = doctors.ids, allowed, hours, overtime
        bookings, aside = read_bookings(as_bookings(sheet, *terms), *terms)
    longest = (
        np.inf if doctors is None or hours is None else _longest_consultation(doctors, hours.block_minutes)
    )
    categories = patients.category if patients else ()
    history = attempt(problems, read_history, history_files, layout, longest, encoding, categories)
    if (
        problems
        or doctors is None
        or hours is None
        or patients is None
        or history is None
        or bookings is None
    ):
        raise InputError(problems)

    history_path = name_of(parts := history_parts(history_files))
    if unused := [
        f"{some(list(map(repr, one.unused)))} in {one.path}" for one in (listed, sheet) if one and one.unused
    ]:
        warn(f"These columns were not used: {'; '.join(unused)}.")
    keys = [category_key(text) for text in patients.category]
    by_category = any(keys) and any(history.category)
    if layout.category_column and not any(keys):
        warn(
            f"{patients_path}: gives no category, so durations come from the whole history. Add that column."
        )
    elif layout.category_column and not any(history.category) and not history.durations_given:
        warn(
            f"{history_path}: no consultation has a category in {layout.category_column}, so every patient's durations "
            f"come from the whole history. Check {named('category_column')}."
        )
    elif any(keys) and not any(history.booked_category) and not by_category:
        warn(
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
    if no_show.mean() >= UNLIKELY_NO_SHOWS and (own.any() or no_show_rate):
        warn(
            f"By {source}, {no_show.mean():.0%} of patients stay away. Check that this is not the share who come."
        )
    return Clinic(
        doctors=doctors,
        patients=patients,
        history=history,
        pools=[pools[key] for key in keys],
        no_show=no_show,
        no_show_source=source,
        by_category=by_category,
        bookings=bookings,
        set_aside=aside,
        was_exported=sheet is not None and EXPORT_MARK in sheet,
        hours=hours,
        categories=_categories(history, no_show_rate),
        category_column=layout.category_column,
        sources=(doctors_path, patients_path, *parts),
    )


def _longest_consultation(doctors: DoctorTable, block_minutes: float) -> float:
    """The longest consultation that some doctor can hold within their hours."""
    return float(np.max(doctors.hours(block_minutes) / np.maximum(doctors.pace, 1e-9)))


def _pool(history: History, key: str, name: str, path: TableSource) -> Floats:
    own = history.minutes[history.category == key] if key else history.minutes
    if not len(own):
        warn(
            f"{path}: has no consultation of category {name!r}, so the whole history stands in. Check the spelling."
        )
        return history.minutes
    if len(own) < LITTLE_HISTORY:
        subject = f"category {name!r}" if key else "the clinic"
        warn(f"{path}: {subject} has little history ({len(own)} consultations), so long ones may be missing.")
    return own


def _no_show_rate(history: History, key: str) -> float:
    own = history.came[history.booked_category == key]
    return float(1 - own.mean()) if key and len(own) >= LITTLE_HISTORY else history.no_show_rate()


def _categories(history: History, no_show_rate: float | None) -> dict[str, Category]:
    """The commonest ones, and the whole history under the empty key, for patients who are added later."""
    keys = [
        "",
        *(key for key, _ in Counter(filter(None, history.category.tolist())).most_common(_MOST_CATEGORIES)),
    ]
    return {
        key: Category.of(
            history.minutes[history.category == key] if key else history.minutes,
            _no_show_rate(history, key)
            if history.attendance and no_show_rate is None
            else no_show_rate or 0.0,
        )
        for key in keys
    }
