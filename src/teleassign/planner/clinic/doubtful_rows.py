"""Warns of rows that are unlikely to be meant: double bookings, cancelled ones, and those of another day."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from dateutil.parser import parserinfo

from teleassign.planner.clinic.time_columns import time_texts
from teleassign.planner.clinic.times import is_same_day
from teleassign.planner.clinic.written_times import ClockTime, parse_dates
from teleassign.planner.scheduling.block import Bookings
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY, WallClock
from teleassign.problem.instance import NOBODY
from teleassign.spelling import named
from teleassign.tables.header import header_key
from teleassign.tables.history.statements import flag_value
from teleassign.tables.history.statuses import OPEN_WORDS, RowStatus, status_of_word
from teleassign.tables.sheet import Sheet
from teleassign.tables.spellings import DATE_COLUMNS
from teleassign.tables.values import word_key
from teleassign.text import short_list

_STATUS_HEADER = re.compile(r".*status|(appointment|appt|booking|visit)?(state|outcome|attendance)")
_CANCELLED_HEADER = re.compile(
    r"(is|was|date|appointment|booking)?(cancel(l?ed|l?ation)?|rescheduled|noshow|dna)(at|on|date|time|flag)?"
)
_SHOWN_CLASHES = 5


class _Clash(NamedTuple):
    """The rows of patients who are booked for one time, and the fewer doctors who could see them then."""

    doctors: frozenset[int]
    rows: list[int]

    @property
    def excess(self) -> int:
        return len(self.rows) - len(self.doctors)


def warn_of_double_bookings(
    sheet: Sheet,
    bookings: Bookings,
    available_doctors: Mapping[int, frozenset[int]],
    doctor_ids: Sequence[str],
    clock: WallClock,
) -> None:
    """Warn of times with more patients than doctors. `available_doctors` could see each row's patient at their time."""
    by_minute: dict[float, dict[int, frozenset[int]]] = defaultdict(dict)
    for row, doctors in available_doctors.items():
        by_minute[float(bookings.minute[row])][row] = doctors
    clashes = []
    for minute in sorted(by_minute):
        for doctors, rows in _find_clashes(by_minute[minute]):
            if all(bookings.doctor[row] != NOBODY for row in rows) or len(doctors) == 1:
                who = short_list([doctor_ids[doctor] for doctor in sorted(doctors)])
            else:
                who = f"only {len(doctors)} doctors who could see them"
            clashes.append(f"{_rows_in_words(sheet, rows)} at {clock.label(minute)} with {who}")
    if len(clashes) > _SHOWN_CLASHES:
        clashes[_SHOWN_CLASHES:] = [f"and {len(clashes) - _SHOWN_CLASHES:,} more times"]
    if clashes:
        sheet.warn(
            f"several patients are booked for one time: {'; '.join(clashes)}. They will wait for each other. "
            "Unless that is meant, correct or clear their times."
        )


def warn_of_cancelled(sheet: Sheet) -> None:
    """Warn of rows that an unread column, such as a status, marks as cancelled or as a no-show."""
    for header in sheet.other_headers():
        if _STATUS_HEADER.fullmatch(header_key(header)):
            is_marked = _says_cancelled
        elif _CANCELLED_HEADER.fullmatch(header_key(header)):
            is_marked = _is_yes_or_date
        else:
            continue
        texts, codes = sheet.other_column(header).encoded_texts(header)
        marked = np.array(list(map(is_marked, texts)))
        rows = np.flatnonzero(marked[codes]).tolist()
        if rows:
            words = short_list([repr(text[:40]) for text in np.array(texts)[marked].tolist()], 3)
            sheet.warn(
                f"column {header} has {words} in {_rows_in_words(sheet, rows)}, but every row is planned. "
                "Delete the rows of patients who are not coming."
            )


def warn_of_other_days(
    sheet: Sheet, clock: WallClock, end: float, dates_by_column: Mapping[str, Mapping[int, datetime.date]]
) -> None:
    """Warn of rows that are dated on another day than the block, which lasts until the minute `end`.

    `dates_by_column` has the dates in columns of times, by row. Unread columns of dates are checked too.
    """
    days_by_header: dict[str, Mapping[int, Sequence[datetime.date]]] = {}
    for name, dates in dates_by_column.items():
        if dates:
            days_by_header[sheet.header(name)] = {row: [date] for row, date in dates.items()}
    for header in sheet.other_headers():
        if header_key(header) in DATE_COLUMNS:
            days_by_header[header] = _possible_dates(time_texts(sheet.other_column(header), header), clock)

    # A block that ends at midnight exactly does not reach the next day.
    last_minute = min(end, MINUTES_PER_DAY) - 0.1
    is_overnight = clock.start is not None and clock.moment(last_minute).date() > clock.moment(0).date()
    for header, days in days_by_header.items():
        first_day = _block_day(clock, days, is_overnight)
        if first_day is None:
            continue
        block_days = [first_day]
        if is_overnight and first_day < datetime.date.max:
            block_days.append(first_day + datetime.timedelta(days=1))
        stray_rows = [row for row, possible_days in days.items() if not _is_among(possible_days, block_days)]
        if not stray_rows:
            continue
        if clock.date:
            expected = named("date", clock.date)
        else:
            expected = f"in {_rows_in_words(sheet, sorted(set(days) - set(stray_rows)))}"
        sheet.warn(
            f"column {header} has another day in {_rows_in_words(sheet, stray_rows)} than {expected}, but every row is "
            "planned in one block. Keep only the rows of the block's day."
        )


def _possible_dates(texts: list[str], clock: WallClock) -> dict[int, Sequence[datetime.date]]:
    """Return the dates that each row may mean. A weekday's name stands for the first such day from the block's on."""
    # Without a date any week will do, since the rows are then only compared with each other.
    block_day = datetime.date.fromisoformat(clock.date or "2001-01-01")
    weekday_of = parserinfo().weekday
    days: dict[int, Sequence[datetime.date]] = {}
    for row, (text, value) in enumerate(zip(texts, parse_dates(texts), strict=True)):
        if isinstance(value, ClockTime) and value.days:
            days[row] = value.days
        elif (weekday := weekday_of(text)) is not None:
            days[row] = [block_day + datetime.timedelta(days=(weekday - block_day.weekday()) % 7)]
    return days


def _block_day(
    clock: WallClock, days: Mapping[int, Sequence[datetime.date]], is_overnight: bool
) -> datetime.date | None:
    """Return the block's date if it was given, or else the rows' commonest, or for a night their earliest."""
    if clock.date:
        return datetime.date.fromisoformat(clock.date)
    counts = Counter(possible_days[0] for possible_days in days.values())
    if not counts:
        return None
    return min(counts) if is_overnight else counts.most_common(1)[0][0]


def _is_among(possible_days: Sequence[datetime.date], days: Sequence[datetime.date]) -> bool:
    return any(is_same_day(possible_day, day) for possible_day in possible_days for day in days)


def _find_clashes(available_doctors: Mapping[int, frozenset[int]]) -> list[_Clash]:
    """Return the groups of doctors who are outnumbered by the patients whom nobody else could see.

    A group is left out if the clashes of smaller groups within it already account for its excess.
    """
    clashes: list[_Clash] = []
    all_doctors = frozenset[int]().union(*available_doctors.values())
    groups = {*available_doctors.values(), all_doctors}
    for group in sorted(groups, key=lambda group: (len(group), sorted(group))):
        candidate = _Clash(group, [row for row, doctors in available_doctors.items() if doctors <= group])
        explained = sum(clash.excess for clash in clashes if clash.doctors <= group)
        if candidate.excess > explained:
            clashes.append(candidate)
    return clashes


def _says_cancelled(text: str) -> bool:
    """Return whether a status says that the patient is not coming. An open one, such as "booked", does not."""
    is_not_coming = status_of_word(text) in (RowStatus.NO_SHOW, RowStatus.NEITHER)
    return is_not_coming and word_key(text) not in OPEN_WORDS


def _is_yes_or_date(text: str) -> bool:
    # A cell may hold the date or time of the cancellation. Some databases write 0000-00-00 for none.
    is_date = re.search(r"\d[-/.]\d+[-/.]\d|\d{4}|\d:\d\d", text) and not text.startswith("0000")
    return bool(flag_value(text, as_count=False) or is_date) or _says_cancelled(text)


def _rows_in_words(sheet: Sheet, rows: Sequence[int]) -> str:
    """Return words like "rows 3 and 7", with the numbers that a spreadsheet shows."""
    noun = "row" if len(rows) == 1 else "rows"
    return f"{noun} {short_list([str(sheet.row_numbers[row]) for row in rows])}"
