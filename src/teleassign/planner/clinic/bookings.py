"""The doctors and times that patients have already been given, and the times at which they can come."""

from collections.abc import Sequence

import numpy as np

from teleassign.errors import collecting_warnings, warn
from teleassign.planner.clinic.doubtful_rows import (
    warn_of_cancelled,
    warn_of_double_bookings,
    warn_of_other_days,
)
from teleassign.planner.clinic.hours import Hours
from teleassign.planner.clinic.time_columns import minute_column, time_column
from teleassign.planner.clinic.times import Placer
from teleassign.planner.scheduling.block import Bookings
from teleassign.planner.scheduling.duty import Duty
from teleassign.problem.instance import NOBODY, Floats
from teleassign.spelling import named
from teleassign.tables.header import header_key
from teleassign.tables.people import EXPORT_MARK
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import fold
from teleassign.text import as_it_looks

COLUMNS = ("booked_doctor", "booked_time", "not_before", "not_after")
EXPORTED = ("doctor", "time", "minute", EXPORT_MARK)
# On a clock without AM and PM, a window is taken to lie within this many minutes of the start.
_LATEST_WINDOW = 540.0


def as_bookings(
    sheet: Sheet, ids: Sequence[str], allowed: np.ndarray, hours: Hours, max_overtime: Floats
) -> Sheet:
    """The sheet with the headers of appointments.csv as bookings. In any other table, they may mean something else."""
    time = "time" if hours.clock.start and any(sheet.texts("time")) else "minute"
    names = {
        old: new
        for old, new in (("doctor", "booked_doctor"), (time, "booked_time"))
        if old in sheet and new not in sheet
    }
    if EXPORT_MARK in sheet and "minute" in sheet:
        sheet.unused = [name for name in sheet.unused if name != "start"]
        return sheet.renamed(names)
    if len(names) == 2 or ("doctor" in names and _is_booking_list(sheet)):
        with collecting_warnings():
            read_bookings(trial := sheet.renamed(names).without_problems(), ids, allowed, hours, max_overtime)
        if not trial.problems:
            old = " and ".join(map(sheet.header, names))
            sheet.warn(
                f"{old} {'are' if len(names) > 1 else 'is'} read as {' and '.join(names.values())}, and kept to."
            )
            return sheet.renamed(names)
    sheet.unused += [sheet.header(name) for name in EXPORTED if name in sheet]
    if ("doctor" in sheet or "time" in sheet) and not any(name in sheet for name in COLUMNS[:2]):
        sheet.warn("if it holds bookings, name their columns booked_doctor and booked_time.")
    return sheet


def _is_booking_list(sheet: Sheet) -> bool:
    """Whoever typed booked_time would have typed booked_doctor, but a booking system has its own names for both."""
    return "booked_time" in sheet and header_key(sheet.header("booked_time")) != "bookedtime"


def read_bookings(
    sheet: Sheet,
    ids: Sequence[str],
    allowed: np.ndarray,
    hours: Hours,
    max_overtime: Floats,
) -> tuple[Bookings, list[int]]:
    """The bookings with the doctors `ids`, and the patients who are set aside because their row contradicts the hours.

    Faults go to the sheet's problems.
    """
    doctor, clock, limits = _booked_doctors(sheet, ids, allowed), hours.clock, hours.ends + max_overtime
    end = np.where(doctor == NOBODY, limits.max(initial=0), np.append(limits, 0)[doctor])
    placer = Placer(clock, hours.assumed_zone)
    if "booked_time" in sheet and header_key(sheet.header("booked_time")) == "minute":
        times = minute_column(sheet, "booked_time")
        minute = times.by_row(placer, limits.max(initial=0), are_minutes=EXPORT_MARK in sheet)
    else:
        times = time_column(sheet, "booked_time", clock)
        minute = times.by_row(placer, limits.max(initial=0))
    # Where hours are stated, a time outside them is one patient's trouble. Otherwise the block is likely wrong.
    if all(duty.closes is None for duty in hours.duties):
        cure = f"Correct it, or check {named('start')} and {named('block_minutes')}."
        fault = f"is outside the doctor's hours and overtime, {clock.label(0)} to"
        outside = np.flatnonzero((minute < 0) | (minute > end))
        sheet.report(outside, "booked_time", lambda row: f"{fault} {clock.label(end[row])}. {cure}")
    before = time_column(sheet, "not_before", clock).or_ignored().by_row(placer, _LATEST_WINDOW)
    after = time_column(sheet, "not_after", clock).or_ignored().by_row(placer, _LATEST_WINDOW)
    bookings = Bookings(
        doctor, minute, np.maximum(0, np.nan_to_num(before)), np.where(np.isnan(after), np.inf, after)
    )
    if sheet.problems:
        return bookings, []
    aside = []
    booked = [0] * len(ids)
    able = {}
    for row in np.flatnonzero(bookings.exists | ~np.isnan(before) | ~np.isnan(after)).tolist():
        doctors = np.flatnonzero(allowed[row]).tolist() if doctor[row] == NOBODY else [int(doctor[row])]
        terms = {position: (hours.duties[position], limits[position]) for position in doctors}
        found = _contradiction(bookings, row, list(terms.values()), hours)
        if not found and doctor[row] != NOBODY:
            booked[doctor[row]] += 1
            if booked[doctor[row]] > hours.duties[doctor[row]].most:
                found = "booked_doctor", "already has their max_patients. Raise that, or book another doctor."
        if found:
            warn(sheet.fault_at(row, found[0], f"{found[1]} This patient gets no time."))
            aside.append(row)
        elif doctors and not np.isnan(minute[row]):
            able[row] = frozenset(
                position for position in doctors if _works(*terms[position], minute[row], minute[row])
            )
    # A study reads no bookings, and a plan's own appointments may share a time on purpose.
    if "booked_time" in sheet.wanted:
        if EXPORT_MARK not in sheet and EXPORT_MARK not in sheet.other_headers():
            warn_of_double_bookings(sheet, bookings, able, ids, clock)
        warn_of_cancelled(sheet)
        warn_of_other_days(
            sheet, clock, limits.max(initial=0), {times.name: times.first_days(placer, minute)}
        )
    return bookings.cleared(aside), aside


def _works(duty: Duty, limit: float, earliest: float, latest: float) -> bool:
    """Whether the doctor takes patients at some time in this window."""
    return bool(duty.most) and any(
        earliest < end and start <= latest for start, end in duty.at_work(limit + 1e-9)
    )


def _contradiction(
    bookings: Bookings, row: int, doctors: list[tuple[Duty, float]], hours: Hours
) -> tuple[str, str] | None:
    """The column at fault, and the fault with its cure. `doctors` could see the patient, until their limits."""
    minute, before, after = bookings.minute[row], bookings.not_before[row], bookings.not_after[row]
    if after < before:
        return "not_after", f"is before {'not_before' if before else 'the block'}. Correct one of them."
    if minute < before > 0 or minute > after:
        return "booked_time", "is outside the patient's not_before and not_after. Correct one of them."
    earliest, latest = bookings.earliest[row], bookings.latest[row]
    if not doctors or any(_works(duty, limit, earliest, latest) for duty, limit in doctors):
        return None
    who = "the booked doctor" if bookings.doctor[row] != NOBODY else "any doctor who may see this patient"
    for start, end in (span for duty, _ in doctors for span in duty.breaks if span[0] <= minute < span[1]):
        pause = f"{hours.clock.label(start)} to {hours.clock.label(end)}"
        return "booked_time", f"lies in the break from {pause}. Book another time, or move the break."
    if not np.isnan(minute):
        return "booked_time", f"is outside the hours of {who}. Book another time, or change the hours."
    if before or after < np.inf:
        column = "not_before" if before else "not_after"
        return column, f"leaves no time within the hours of {who}. Widen the window, or change the hours."
    return "booked_doctor", "takes no patients in this block. Book another doctor."


def doctor_key(name: str) -> str:
    """The same for names that differ only in case, spaces, dashes or apostrophes."""
    return fold(as_it_looks(name))


def _booked_doctors(sheet: Sheet, ids: Sequence[str], allowed: np.ndarray) -> np.ndarray:
    """A name may differ from the doctors table's in spelling, if its key still means one doctor."""
    keys = [doctor_key(name) for name in ids]
    loosely = {key: position for position, key in enumerate(keys) if keys.count(key) == 1}
    exactly = {name: position for position, name in enumerate(ids)}

    def find(name: str) -> int:
        if name in exactly:
            return exactly[name]
        return loosely.get(doctor_key(name), NOBODY)

    names = sheet.texts("booked_doctor")
    doctor = np.array([find(name) if name else NOBODY for name in names])
    unknown = [row for row, name in enumerate(names) if name and doctor[row] == NOBODY]
    unqualified = [row for row, booked in enumerate(doctor) if booked != NOBODY and not allowed[row, booked]]
    for rows, fault in (
        (unknown, "is unknown. Correct it, or add it to the doctors table."),
        (unqualified, "lacks this patient's specialty. Book another doctor, or add it to theirs."),
    ):
        sheet.report(np.array(rows, dtype=int), "booked_doctor", fault)
    return doctor
