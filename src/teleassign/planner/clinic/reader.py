"""Reads a clinic for the planner: its three tables, the doctors' working hours and the patients' bookings."""

from collections import Counter
from dataclasses import replace

import numpy as np

from teleassign.planner.clinic.bookings import (
    APPOINTMENTS_CSV_COLUMNS,
    BOOKING_COLUMNS,
    read_bookings,
    with_booking_headers,
)
from teleassign.planner.clinic.clinic import Clinic
from teleassign.planner.clinic.hours import HOURS_COLUMNS, Hours, read_hours
from teleassign.planner.clinic.intake import THINNING, Category
from teleassign.planner.scheduling.block import Bookings
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.tables.clinic_tables import ClinicTablesReader, category_durations, category_no_show_rate
from teleassign.tables.history.reader import HistorySources
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.table import History
from teleassign.tables.instance_reader import try_reading
from teleassign.tables.people import (
    APPOINTMENTS_CSV_MARK,
    USUAL_MAX_OVERTIME,
    DoctorTable,
    PatientTable,
    qualified,
)
from teleassign.tables.raw import TableSource
from teleassign.tables.sheet import Sheet


def read_clinic(
    doctors_path: TableSource,
    patients_path: TableSource,
    history_files: HistorySources,
    *,
    layout: HistoryFormat,
    no_show_rate: float | None,
    block_minutes: float | None,
    clock: WallClock,
    encoding: str | None = None,
    bare: bool = False,
) -> Clinic:
    """Read a clinic, or raise one InputError with the faults of all its tables.

    `layout` says how the history is written. `clock` has the block's start, date and zone, where they were given.
    Without `block_minutes` or that start, the block follows from the doctors' hours.
    If the tables may be `bare` lists of names, a missing cost is NaN.
    """
    reader = ClinicTablesReader(layout, no_show_rate, encoding, bare)

    hours = None
    doctors_sheet = reader.read_doctors(doctors_path, HOURS_COLUMNS)
    if doctors_sheet and reader.doctors:
        hours = try_reading(
            reader.problems, read_hours, doctors_sheet, reader.doctors.block_minutes, block_minutes, clock
        )
        if hours:
            reader.doctors = _with_regular_minutes(reader.doctors, hours)

    bookings = None
    set_aside: list[int] = []
    patients_sheet = reader.read_patients(patients_path, (*BOOKING_COLUMNS, *APPOINTMENTS_CSV_COLUMNS))
    if patients_sheet and reader.patients and reader.doctors and hours and not reader.problems:
        bookings, set_aside = _find_and_read_bookings(patients_sheet, reader.doctors, reader.patients, hours)

    tables = reader.finish(history_files, hours.block_minutes if hours else None)
    # A step is skipped only after a fault, and then `finish` raises.
    assert hours and patients_sheet and bookings
    return Clinic(
        **vars(tables),
        bookings=bookings,
        set_aside=set_aside,
        was_exported=APPOINTMENTS_CSV_MARK in patients_sheet,
        hours=hours,
        categories=_commonest_categories(tables.history, no_show_rate),
        category_column=layout.category_column,
        sources=(doctors_path, patients_path, *reader.history_files),
    )


def _with_regular_minutes(doctors: DoctorTable, hours: Hours) -> DoctorTable:
    """Set each doctor's `block_minutes` to their hours less their breaks. A NaN stays if those are the whole block."""
    regular_minutes = hours.regular_minutes
    works_whole_block = np.isnan(doctors.block_minutes) & (regular_minutes == hours.block_minutes)
    return replace(doctors, block_minutes=np.where(works_whole_block, np.nan, regular_minutes))


def _find_and_read_bookings(
    sheet: Sheet, doctors: DoctorTable, patients: PatientTable, hours: Hours
) -> tuple[Bookings, list[int]]:
    """Return the bookings, under whichever headers they stand, and the patients who are set aside."""
    allowed = qualified(doctors.specialties, patients.specialty)
    max_overtime = np.nan_to_num(doctors.max_overtime, nan=USUAL_MAX_OVERTIME)
    sheet = with_booking_headers(sheet, doctors.ids, allowed, hours, max_overtime)
    return read_bookings(sheet, doctors.ids, allowed, hours, max_overtime)


def _commonest_categories(history: History, no_show_rate: float | None) -> dict[str, Category]:
    """Return the history's commonest categories by key, and the whole history under the empty key."""
    counts = Counter(key for key in history.category.tolist() if key)
    keys = ["", *(key for key, _ in counts.most_common(THINNING.max_categories))]
    return {
        key: Category.from_durations(
            category_durations(history, key), category_no_show_rate(history, key, no_show_rate)
        )
        for key in keys
    }
