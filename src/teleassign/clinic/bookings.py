"""The doctors and times that patients have already been given."""

import datetime

import numpy as np

from teleassign.problem.instance import NOBODY, Floats
from teleassign.scheduling.block import Bookings
from teleassign.scheduling.wall_clock import MINUTES_PER_DAY, WallClock
from teleassign.spelling import named
from teleassign.tables.people import USUAL_MAX_OVERTIME, DoctorTable, PatientTable
from teleassign.tables.sheet import Sheet
from teleassign.tables.stamps import DAY, Stamps, read_stamps
from teleassign.tables.values import fold

COLUMNS = ("booked_doctor", "booked_time")
_NUMBER = r"^[-+]?\d+([.,]\d+)?$"


def read_bookings(
    sheet: Sheet, doctors: DoctorTable, patients: PatientTable, block_minutes: float, clock: WallClock
) -> Bookings:
    """Faults go to the sheet's problems."""
    doctor = _booked_doctors(sheet, doctors, patients)
    if "booked_time" not in sheet:
        return Bookings(doctor, np.full(len(sheet), np.nan))
    ends = doctors.hours(block_minutes) + np.nan_to_num(doctors.max_overtime, nan=USUAL_MAX_OVERTIME)
    end = np.where(doctor == NOBODY, ends.max(), ends[doctor])
    minute = _booked_minutes(sheet, clock, end)
    cure = f"Correct it, or check {named('start')} and {named('block_minutes')}."
    hours = f"is outside the doctor's hours and overtime, {clock.label(0)} to"
    outside = np.flatnonzero((minute < 0) | (minute > end))
    sheet.report(outside, "booked_time", lambda row: f"{hours} {clock.label(end[row])}. {cure}")
    return Bookings(doctor, minute)


def _booked_doctors(sheet: Sheet, doctors: DoctorTable, patients: PatientTable) -> np.ndarray:
    """A name may differ in case from the doctors table's, if it still means one doctor."""
    folded = [fold(name) for name in doctors.ids]
    loosely = {name: position for position, name in enumerate(folded) if folded.count(name) == 1}
    exactly = {name: position for position, name in enumerate(doctors.ids)}
    names = sheet.texts("booked_doctor")
    doctor = np.array(
        [exactly.get(name, loosely.get(fold(name), NOBODY)) if name else NOBODY for name in names]
    )
    unknown = [row for row, name in enumerate(names) if name and doctor[row] == NOBODY]
    unqualified = [
        row
        for row, specialty in enumerate(patients.specialty)
        if specialty and doctor[row] != NOBODY and specialty not in doctors.specialties[doctor[row]]
    ]
    for rows, fault in (
        (unknown, "is unknown. Correct it, or add it to the doctors table."),
        (unqualified, "lacks this patient's specialty. Book another doctor, or add it to theirs."),
    ):
        sheet.report(np.array(rows, dtype=int), "booked_doctor", fault)
    return doctor


def _booked_minutes(sheet: Sheet, clock: WallClock, end: Floats) -> Floats:
    """A number is minutes from the start, and anything else a time on the clock."""
    cells = sheet.text_cells("booked_time")
    filled = cells.is_valid().to_numpy(zero_copy_only=False)
    numbers = sheet.parse_numbers("booked_time", "factor")[0]
    is_number = sheet.matching("booked_time", _NUMBER) | (~sheet.matching("booked_time", r"\S") & filled)
    minute, timed = np.where(is_number, numbers, np.nan), filled & ~is_number
    stamps = read_stamps(cells)
    readable = timed & ~np.isnan(stamps.clock) & ~stamps.date_only & (stamps.rest == 0)

    def report(rows: np.ndarray, fault: str) -> None:
        sheet.report(np.flatnonzero(rows), "booked_time", fault)
        minute[rows] = np.nan

    unreadable = filled & ~readable & np.isnan(minute)
    report(unreadable, "is not a time. Type one like 09:30, or the minutes from the start.")
    if clock.start is None:
        report(
            readable, f"is a time on the clock. Say when the block begins, as in {named('start', '09:00')}."
        )
        return minute
    doubtful = _could_be_clocks(minute, clock, end)
    report(doubtful, "could be minutes from the start, or a time. Type it like 09:30.")
    if not (clock.date and clock.time_zone):
        in_utc = readable & (stamps.offset == 0)
        report(in_utc, f"is in UTC. Give {named('date')} and {named('time_zone')}.")
        readable &= ~in_utc
    for row in np.flatnonzero(readable).tolist():
        minute[row] = _from_start(stamps, row, clock, end[row])
    elsewhen = readable & np.isnan(minute)
    report(elsewhen, f"is on another day than {named('date', clock.date)}. Correct one of them.")
    return minute


def _could_be_clocks(numbers: Floats, clock: WallClock, end: Floats) -> np.ndarray:
    """Whether every number is also a time within the block, as 9.30 or a spreadsheet's 0.396 is."""
    given = ~np.isnan(numbers)
    values, last = numbers[given], end[given]
    for of_day in (60 * (values // 1) + 100 * (values % 1), MINUTES_PER_DAY * values):
        if values.any() and all(
            0 <= one < MINUTES_PER_DAY and clock.minute_at(round(one, 3)) <= most
            for one, most in zip(of_day, last, strict=True)
        ):
            return given
    return np.zeros_like(given)


def _from_start(stamps: Stamps, row: int, clock: WallClock, end: float) -> float:
    """A row's minutes from the start; NaN if its time has a date that is not the block's."""
    seconds, midnights = stamps.clock[row], stamps.midnight[:, row]
    dated = clock.date is not None and not np.isnan(midnights[0])
    if dated and clock.time_zone and not np.isnan(stamps.offset[row]):
        utc = midnights + seconds - stamps.offset[row]
        return min(
            (clock.minute_of(datetime.datetime.fromtimestamp(one, datetime.UTC)) for one in utc), key=abs
        )
    minute = clock.minute_at(seconds / 60)
    if minute > end and stamps.may_lack_pm[row]:
        minute = clock.minute_at((seconds + DAY / 2) / 60)
    if dated and minute <= end:
        days = (clock.moment(minute).date() - datetime.date(1970, 1, 1)).days
        return minute if days in midnights / DAY else np.nan
    return minute
