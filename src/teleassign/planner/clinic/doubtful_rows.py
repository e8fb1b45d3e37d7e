"""Warns of rows that are unlikely to be meant: double bookings, cancelled ones, and those of another day."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from dateutil.parser import parserinfo

from teleassign.planner.clinic.time_columns import time_texts
from teleassign.planner.clinic.times import is_same_day
from teleassign.planner.clinic.written_times import ClockTime, read_dates
from teleassign.planner.scheduling.block import Bookings
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY, WallClock
from teleassign.problem.instance import NOBODY
from teleassign.spelling import named
from teleassign.tables.header import header_key
from teleassign.tables.history.statements import flag_value
from teleassign.tables.history.statuses import OPEN_WORDS, RowStatus, own_meaning
from teleassign.tables.sheet import Sheet
from teleassign.tables.spellings import DATE_COLUMNS
from teleassign.tables.values import word_key
from teleassign.text import some

_STATUS_HEADER = re.compile(r".*status|(appointment|appt|booking|visit)?(state|outcome|attendance)")
_CANCELLED_HEADER = re.compile(
    r"(is|was|date|appointment|booking)?(cancel(l?ed|l?ation)?|rescheduled|noshow|dna)(at|on|date|time|flag)?"
)
_SHOWN_CLASHES = 5


def warn_of_double_bookings(
    sheet: Sheet, bookings: Bookings, able: Mapping[int, frozenset[int]], ids: Sequence[str], clock: WallClock
) -> None:
    """`able` has the doctors who could see each row's patient at their booked time."""
    by_minute = defaultdict(list)
    for row in able:
        by_minute[float(bookings.minute[row])].append(row)
    clashes = []
    for minute, rows in sorted(by_minute.items()):
        for doctors, crowd in _crowds({row: able[row] for row in rows}):
            if all(bookings.doctor[row] != NOBODY for row in crowd) or len(doctors) == 1:
                who = some([ids[doctor] for doctor in sorted(doctors)])
            else:
                who = f"only {len(doctors)} doctors who could see them"
            clashes.append(f"{_rows(sheet, crowd)} at {clock.label(minute)} with {who}")
    if len(clashes) > _SHOWN_CLASHES:
        clashes[_SHOWN_CLASHES:] = [f"and {len(clashes) - _SHOWN_CLASHES:,} more times"]
    if clashes:
        sheet.warn(
            f"several patients are booked for one time: {'; '.join(clashes)}. They will wait for each other. "
            "Unless that is meant, correct or clear their times."
        )


def warn_of_cancelled(sheet: Sheet) -> None:
    for header in sheet.other_headers():
        if _STATUS_HEADER.fullmatch(header_key(header)):
            is_marked = _says_cancelled
        elif _CANCELLED_HEADER.fullmatch(header_key(header)):
            is_marked = _is_yes_or_date
        else:
            continue
        texts, codes = sheet.other_column(header).coded(header)
        marked = np.array(list(map(is_marked, texts)))
        if rows := np.flatnonzero(marked[codes]).tolist():
            words = some([repr(text[:40]) for text in np.array(texts)[marked].tolist()], 3)
            sheet.warn(
                f"column {header} has {words} in {_rows(sheet, rows)}, but every row is planned. "
                "Delete the rows of patients who are not coming."
            )


def warn_of_other_days(
    sheet: Sheet, clock: WallClock, end: float, dated: Mapping[str, Mapping[int, datetime.date]]
) -> None:
    """`dated` has the days of the times in some columns. The block lasts until the minute `end`."""
    days_by_header: dict[str, Mapping[int, Sequence[datetime.date]]] = {
        sheet.header(name): {row: (day,) for row, day in days.items()} for name, days in dated.items() if days
    }
    for header in sheet.other_headers():
        if header_key(header) in DATE_COLUMNS:
            days_by_header[header] = _days(time_texts(sheet.other_column(header), header), clock)
    last_minute = min(end, MINUTES_PER_DAY) - 0.1
    is_overnight = clock.start is not None and clock.moment(last_minute).date() > clock.moment(0).date()
    for header, days in days_by_header.items():
        first = _block_day(clock, days, is_overnight)
        if first is None:
            continue
        own_days = {first.toordinal(), first.toordinal() + is_overnight}
        rows = [row for row, meanings in days.items() if not _is_among(meanings, own_days)]
        if rows:
            meant = (
                named("date", clock.date)
                if clock.date
                else f"in {_rows(sheet, sorted(set(days) - set(rows)))}"
            )
            sheet.warn(
                f"column {header} has another day in {_rows(sheet, rows)} than {meant}, but every row is planned "
                "in one block. Keep only the rows of the block's day."
            )


def _days(texts: list[str], clock: WallClock) -> dict[int, Sequence[datetime.date]]:
    """What each row's day may be. The name of a weekday stands for that day in the block's week."""
    block_day = datetime.date.fromisoformat(clock.date or "2001-01-01")
    weekday_of = parserinfo().weekday
    days: dict[int, Sequence[datetime.date]] = {}
    for row, (text, value) in enumerate(zip(texts, read_dates(texts), strict=True)):
        if isinstance(value, ClockTime) and value.days:
            days[row] = value.days
        elif (weekday := weekday_of(text)) is not None:
            days[row] = [block_day + datetime.timedelta(days=(weekday - block_day.weekday()) % 7)]
    return days


def _block_day(
    clock: WallClock, days: Mapping[int, Sequence[datetime.date]], is_overnight: bool
) -> datetime.date | None:
    """The day that was given, or else the commonest one. A night begins on the earliest."""
    if clock.date:
        return datetime.date.fromisoformat(clock.date)
    counts = Counter(meanings[0] for meanings in days.values())
    if not counts:
        return None
    return min(counts) if is_overnight else counts.most_common(1)[0][0]


def _is_among(meanings: Sequence[datetime.date], ordinals: set[int]) -> bool:
    days = [datetime.date.fromordinal(min(ordinal, datetime.date.max.toordinal())) for ordinal in ordinals]
    return any(is_same_day(written, day) for written in meanings for day in days)


def _crowds(able: Mapping[int, frozenset[int]]) -> list[tuple[frozenset[int], list[int]]]:
    """The groups of doctors who are outnumbered by the patients whom nobody else could see, with those patients."""
    found: list[tuple[frozenset[int], list[int]]] = []
    groups = {*able.values(), frozenset[int]().union(*able.values())}
    for doctors in sorted(groups, key=lambda group: (len(group), sorted(group))):
        crowd = [row for row, own in able.items() if own <= doctors]
        explained = sum(len(rows) - len(group) for group, rows in found if group <= doctors)
        if len(crowd) - len(doctors) > explained:
            found.append((doctors, crowd))
    return found


def _says_cancelled(text: str) -> bool:
    is_off = own_meaning(text) in (RowStatus.NO_SHOW, RowStatus.NEITHER)
    return is_off and word_key(text) not in OPEN_WORDS


def _is_yes_or_date(text: str) -> bool:
    is_date = re.search(r"\d[-/.]\d+[-/.]\d|\d{4}|\d:\d\d", text) and not text.startswith("0000")
    return bool(flag_value(text, counts=False) or is_date) or _says_cancelled(text)


def _rows(sheet: Sheet, rows: Sequence[int]) -> str:
    noun = "row" if len(rows) == 1 else "rows"
    return f"{noun} {some([str(sheet.row_numbers[row]) for row in rows])}"
