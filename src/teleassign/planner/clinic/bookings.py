"""Reads the doctors and times that patients have already been given, and the windows in which they can come."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.errors import collecting_warnings, warn
from teleassign.planner.clinic.doubtful_rows import (
    warn_of_cancelled,
    warn_of_double_bookings,
    warn_of_other_days,
)
from teleassign.planner.clinic.hours import Hours
from teleassign.planner.clinic.params import TIME_READING
from teleassign.planner.clinic.time_columns import TimeColumn, minute_column, time_column
from teleassign.planner.clinic.times import TimePlacer
from teleassign.planner.scheduling.block import Bookings
from teleassign.planner.scheduling.duty import Duty
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.instance import NOBODY, Floats
from teleassign.spelling import named
from teleassign.tables.header import header_key
from teleassign.tables.people import APPOINTMENTS_CSV_MARK
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import fold
from teleassign.text import lookalike_key

BOOKING_COLUMNS = ("booked_doctor", "booked_time", "not_before", "not_after")
# These columns of a plan's own appointments.csv are read if it is given back as the patients table.
APPOINTMENTS_CSV_COLUMNS = ("doctor", "time", "minute", APPOINTMENTS_CSV_MARK)


class _BookingFault(NamedTuple):
    """The column at fault in a patient's row, and the words that follow its value in the warning."""

    column: str
    text: str


def with_booking_headers(
    sheet: Sheet, doctor_ids: Sequence[str], allowed: np.ndarray, hours: Hours, max_overtime: Floats
) -> Sheet:
    """Return the sheet with `doctor` and `time` also named `booked_doctor` and `booked_time`, if they are bookings.

    In a plan's own appointments.csv they always are. In any other table they may mean something else, such as the
    referring doctor. There they are bookings only if both are present, or `doctor` is beside a booking system's column
    of times, and if they can be read without a fault. Otherwise they are added to the sheet's unused columns.

    In any table, `minute` takes the place of `time` if that is missing or empty, or if the block's start is unknown.
    """
    # appointments.csv has each time twice. The one on the clock can be read only if the block's start is known.
    time_name = "time" if hours.clock.start and any(sheet.texts("time")) else "minute"
    renames = {
        old: new
        for old, new in (("doctor", "booked_doctor"), (time_name, "booked_time"))
        if old in sheet and new not in sheet
    }
    if APPOINTMENTS_CSV_MARK in sheet and "minute" in sheet:
        # Its column `start` only repeats the time, and deserves no warning.
        sheet.unused = [name for name in sheet.unused if name != "start"]
        return sheet.renamed(renames)

    if len(renames) == 2 or ("doctor" in renames and _is_from_booking_system(sheet)):
        trial = sheet.renamed(renames).without_problems()
        with collecting_warnings():
            read_bookings(trial, doctor_ids, allowed, hours, max_overtime)
        if not trial.problems:
            headers = " and ".join(map(sheet.header, renames))
            verb = "are" if len(renames) > 1 else "is"
            sheet.warn(f"{headers} {verb} read as {' and '.join(renames.values())}, and kept to.")
            return sheet.renamed(renames)

    sheet.unused += [sheet.header(name) for name in APPOINTMENTS_CSV_COLUMNS if name in sheet]
    has_bookings = "booked_doctor" in sheet or "booked_time" in sheet
    if not has_bookings and ("doctor" in sheet or "time" in sheet):
        sheet.warn("if it holds bookings, name their columns booked_doctor and booked_time.")
    return sheet


def read_bookings(
    sheet: Sheet, doctor_ids: Sequence[str], allowed: np.ndarray, hours: Hours, max_overtime: Floats
) -> tuple[Bookings, list[int]]:
    """Return the bookings, and the patients who are set aside because their row contradicts the hours.

    `allowed` says which doctors have each patient's specialty, with shape (patients, doctors). `max_overtime` is each
    doctor's, in minutes. Faults go to the sheet's problems.
    """
    clock = hours.clock
    placer = TimePlacer(clock, hours.assumed_zone)
    overtime_ends = hours.ends + max_overtime
    last_minute = overtime_ends.max(initial=0)

    doctor = _read_booked_doctors(sheet, doctor_ids, allowed)
    times, minute = _read_booked_times(sheet, placer, last_minute)
    # If hours are stated, a time outside them only sets its patient aside. Otherwise the block is likely wrong.
    if all(duty.closes is None for duty in hours.duties):
        # The appended entry is the one that NOBODY, which is -1, selects.
        latest = np.append(overtime_ends, last_minute)[doctor]
        _report_times_outside_block(sheet, minute, latest, clock)

    not_before = _read_window_edge(sheet, "not_before", placer)
    not_after = _read_window_edge(sheet, "not_after", placer)
    bookings = Bookings(
        doctor=doctor,
        minute=minute,
        not_before=np.maximum(0, np.nan_to_num(not_before)),
        not_after=np.where(np.isnan(not_after), np.inf, not_after),
    )
    if sheet.problems:
        return bookings, []

    constrained_rows = np.flatnonzero(bookings.exists | ~np.isnan(not_before) | ~np.isnan(not_after))
    set_aside, available_doctors = _set_aside_contradictions(
        sheet, bookings, constrained_rows, allowed, hours, overtime_ends
    )
    # A plan's own appointments may share a time on purpose.
    if not _is_appointments_csv(sheet):
        warn_of_double_bookings(sheet, bookings, available_doctors, doctor_ids, clock)
    warn_of_cancelled(sheet)
    warn_of_other_days(sheet, clock, last_minute, {times.name: times.block_dates(placer, minute)})
    return bookings.cleared(set_aside), set_aside


def doctor_key(name: str) -> str:
    """Return a key that is the same for names that differ only in case, spaces, dashes or apostrophes."""
    return fold(lookalike_key(name))


def _is_appointments_csv(sheet: Sheet) -> bool:
    # The reader of newcomers does not ask for this column, so there it is among the other headers.
    return APPOINTMENTS_CSV_MARK in sheet or APPOINTMENTS_CSV_MARK in sheet.other_headers()


def _is_from_booking_system(sheet: Sheet) -> bool:
    """Return whether the booked times have a header other than our own, such as `Appointment time`.

    Whoever typed booked_time would have typed booked_doctor too, but a booking system has its own names for both.
    """
    return "booked_time" in sheet and header_key(sheet.header("booked_time")) != "bookedtime"


def _read_booked_doctors(sheet: Sheet, doctor_ids: Sequence[str], allowed: np.ndarray) -> np.ndarray:
    """Return each patient's booked doctor, or NOBODY. A name may be spelled otherwise if it still means one doctor."""
    keys = [doctor_key(name) for name in doctor_ids]
    by_key = {key: doctor for doctor, key in enumerate(keys) if keys.count(key) == 1}
    by_name = {name: doctor for doctor, name in enumerate(doctor_ids)}

    def find_doctor(name: str) -> int:
        if name in by_name:
            return by_name[name]
        return by_key.get(doctor_key(name), NOBODY)

    names = sheet.texts("booked_doctor")
    doctors = np.array([find_doctor(name) if name else NOBODY for name in names])
    unknown = [row for row, name in enumerate(names) if name and doctors[row] == NOBODY]
    unqualified = [row for row, doctor in enumerate(doctors) if doctor != NOBODY and not allowed[row, doctor]]
    for rows, fault in (
        (unknown, "is unknown. Correct it, or add it to the doctors table."),
        (unqualified, "lacks this patient's specialty. Book another doctor, or add it to theirs."),
    ):
        sheet.report(np.array(rows, dtype=int), "booked_doctor", fault)
    return doctors


def _read_booked_times(sheet: Sheet, placer: TimePlacer, last_minute: float) -> tuple[TimeColumn, Floats]:
    """Return the column of booked times, and each row's time as minutes from the block's start, or NaN."""
    if "booked_time" in sheet and header_key(sheet.header("booked_time")) == "minute":
        times = minute_column(sheet, "booked_time")
        # Only in a plan's own appointments.csv is it certain that numbers like 9 or 930 are not times of day.
        return times, times.minutes_by_row(placer, last_minute, are_minutes=APPOINTMENTS_CSV_MARK in sheet)
    times = time_column(sheet, "booked_time", placer.clock)
    return times, times.minutes_by_row(placer, last_minute)


def _read_window_edge(sheet: Sheet, name: str, placer: TimePlacer) -> Floats:
    column = time_column(sheet, name, placer.clock).or_ignored()
    return column.minutes_by_row(placer, TIME_READING.latest_window)


def _report_times_outside_block(sheet: Sheet, minute: Floats, latest: Floats, clock: WallClock) -> None:
    """Report each row whose booked `minute` is before the block, or after that row's `latest`."""

    def fault(row: int) -> str:
        return (
            f"is outside the doctor's hours and overtime, {clock.label(0)} to {clock.label(latest[row])}. "
            f"Correct it, or check {named('start')} and {named('block_minutes')}."
        )

    sheet.report(np.flatnonzero((minute < 0) | (minute > latest)), "booked_time", fault)


def _set_aside_contradictions(
    sheet: Sheet,
    bookings: Bookings,
    rows: np.ndarray,
    allowed: np.ndarray,
    hours: Hours,
    overtime_ends: Floats,
) -> tuple[list[int], dict[int, frozenset[int]]]:
    """Warn of each of these rows that cannot be kept to, and return those rows.

    Also return, for each other row with a booked time, the doctors who could see its patient at that time.
    """
    is_available = _availability(hours.duties, overtime_ends, bookings.earliest[rows], bookings.latest[rows])
    bookings_per_doctor = Counter[int]()
    set_aside = []
    available_doctors = {}
    for index, row in enumerate(rows.tolist()):
        booked_doctor = int(bookings.doctor[row])
        candidates = np.flatnonzero(allowed[row]).tolist() if booked_doctor == NOBODY else [booked_doctor]
        available = frozenset(doctor for doctor in candidates if is_available[doctor, index])

        fault = _window_fault(bookings, row)
        if not fault and candidates and not available:
            fault = _hours_fault(bookings, row, [hours.duties[doctor] for doctor in candidates], hours.clock)
        if not fault and booked_doctor != NOBODY:
            bookings_per_doctor[booked_doctor] += 1
            if bookings_per_doctor[booked_doctor] > hours.duties[booked_doctor].patient_limit:
                fault = _BookingFault(
                    "booked_doctor", "already has their max_patients. Raise that, or book another doctor."
                )

        if fault:
            warn(sheet.fault_at(row, fault.column, f"{fault.text} This patient gets no time."))
            set_aside.append(row)
        elif candidates and not np.isnan(bookings.minute[row]):
            available_doctors[row] = available
    return set_aside, available_doctors


def _availability(
    duties: Sequence[Duty], overtime_ends: Floats, earliest: Floats, latest: Floats
) -> np.ndarray:
    """Return whether each doctor takes patients at some time in each window, with shape (doctors, windows)."""
    is_available = np.empty((len(duties), len(earliest)), bool)
    for doctor, duty in enumerate(duties):
        # The last minute of overtime may still be booked.
        closes = overtime_ends[doctor] + 1e-9
        if duty.closes is not None:
            closes = min(closes, duty.closes)
        is_available[doctor] = replace(duty, closes=closes).works_within(earliest, latest)
    return is_available


def _window_fault(bookings: Bookings, row: int) -> _BookingFault | None:
    """Return the fault of a row whose window is empty, or does not hold its booked time."""
    minute = bookings.minute[row]
    not_before = bookings.not_before[row]
    not_after = bookings.not_after[row]
    if not_after < not_before:
        window_start = "not_before" if not_before else "the block"
        return _BookingFault("not_after", f"is before {window_start}. Correct one of them.")
    # An empty not_before is 0. A time before that lies outside the hours, and is no fault of the window.
    if (not_before > 0 and minute < not_before) or minute > not_after:
        return _BookingFault(
            "booked_time", "is outside the patient's not_before and not_after. Correct one of them."
        )
    return None


def _hours_fault(bookings: Bookings, row: int, duties: list[Duty], clock: WallClock) -> _BookingFault:
    """Say why none of the doctors with these duties is available for the row's patient."""
    minute = bookings.minute[row]
    for duty in duties:
        for start, end in duty.breaks:
            if start <= minute < end:
                span = f"{clock.label(start)} to {clock.label(end)}"
                return _BookingFault(
                    "booked_time", f"lies in the break from {span}. Book another time, or move the break."
                )
    who = "the booked doctor" if bookings.doctor[row] != NOBODY else "any doctor who may see this patient"
    if not np.isnan(minute):
        return _BookingFault(
            "booked_time", f"is outside the hours of {who}. Book another time, or change the hours."
        )
    if bookings.not_before[row] or bookings.not_after[row] < np.inf:
        column = "not_before" if bookings.not_before[row] else "not_after"
        return _BookingFault(
            column, f"leaves no time within the hours of {who}. Widen the window, or change the hours."
        )
    return _BookingFault("booked_doctor", "takes no patients in this block. Book another doctor.")
