"""The times in a rota's columns, as they are written: each doctor's start and end, and their breaks."""

import re
from dataclasses import dataclass, replace

import numpy as np

from teleassign.errors import warn
from teleassign.planner.clinic.time_columns import (
    TimeColumn,
    has_midnight,
    range_column,
    time_column,
    time_texts,
)
from teleassign.planner.clinic.written_times import ClockTime, with_colons
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.instance import Floats
from teleassign.tables.sheet import Sheet
from teleassign.tables.spellings import CLOCK_LIKE

_BREAK_RANGES = ("breaks", "second_break", "lunch")
_BREAK_PAIRS = (("break_start", "break_end"), ("lunch_start", "lunch_end"))
COLUMNS = ("start", "end", "hours", *_BREAK_RANGES, *(name for pair in _BREAK_PAIRS for name in pair))
_NO_BREAK = ("-", "--", "–", "—", "no", "none", "n/a")
# A length like 0:30, a price like 12.50 and a date at midnight are no times of day.
_NO_CLOCK = re.compile(r"[\d.,]*|0?0:[\d:]+|.*\d{4}.*00:00:00.*|.*[$€£%].*")
_MAY_BE_HOURS = re.compile(r"([6-9]|[01]\d|2[0-3])([.,](00|15|30|45)| ?[-–] ?\d\d?)")
_ON_24_HOURS = re.compile(r"(?<![\d:+-])(1[3-9]|2[0-3])[:h]\d\d")
_DAWN_SECONDS = 6 * 3600
_HOURS_OR_MINUTES = "could be an hour, or minutes from the start. Type times like 09:00 and 17:00."


@dataclass(frozen=True)
class Rota:
    """`hours` has ranges, and is empty if there is a `start` or an `end`."""

    start: TimeColumn
    end: TimeColumn
    hours: TimeColumn

    @property
    def is_complete(self) -> bool:
        return bool(self.hours.rows or (self.start.rows and self.end.rows))


def read_rota(sheet: Sheet, clock: WallClock) -> Rota:
    start, end = _pair(sheet, "start", "end", clock)
    if _are_hours(start.numbers, end.numbers):
        start = start.refusing_numbers(_HOURS_OR_MINUTES)
        end = end.refusing_numbers(_HOURS_OR_MINUTES)
    else:
        start = start.or_ignored()
        # After a start with a date, an end at midnight is no bare date.
        if not any(time.days for time in start.clock_times):
            end = end.or_ignored()
    if any(map(_ON_24_HOURS.search, with_colons(time_texts(sheet, "end"), has_midnight=True))):
        start = _in_the_morning(start)
    if start.rows or end.rows:
        return Rota(start, end, TimeColumn(sheet, "hours"))
    hours = range_column(sheet, "hours", clock)
    if _are_hours(hours.numbers[::2], hours.numbers[1::2]):
        hours = hours.refusing_numbers(_HOURS_OR_MINUTES)
    return Rota(start, end, hours)


def break_ranges(sheet: Sheet, clock: WallClock) -> list[TimeColumn]:
    columns = [range_column(sheet, name, clock, _NO_BREAK) for name in _BREAK_RANGES if name in sheet]
    return [column.or_ignored("breaks") for column in columns]


def break_pairs(sheet: Sheet, clock: WallClock) -> list[tuple[TimeColumn, TimeColumn]]:
    """The columns of a break's start and of its end. A cell in one of them alone is a fault."""
    pairs = []
    for first, last in _BREAK_PAIRS:
        for own, other in ((first, last), (last, first)):
            cells = zip(time_texts(sheet, own), time_texts(sheet, other), strict=True)
            alone = np.flatnonzero([bool(text) and not partner for text, partner in cells])
            sheet.report(alone, own, f"has no {other}. Give that too.")
        if first in sheet and last in sheet:
            pairs.append(_pair(sheet, first, last, clock))
    return pairs


def unread_times(sheet: Sheet, rota: Rota, is_needed: bool) -> list[str]:
    """The headers of the unread columns that hold times of day.

    Beside stated hours, a time with a date is a record's. Where hours are needed, 9.00 and 9-12 count too.
    """
    if "start" not in sheet.wanted:
        return []
    columns = {header: time_texts(sheet.other_column(header), header) for header in sheet.other_headers()}
    if "hours" in sheet and not rota.hours.rows:
        sheet.unused.append(sheet.header("hours"))
        columns[sheet.header("hours")] = time_texts(sheet, "hours")
    found = []
    for header, texts in columns.items():
        clocks = [text for text in texts if re.search(CLOCK_LIKE, text) and not _NO_CLOCK.fullmatch(text)]
        if is_needed:
            clocks += filter(_MAY_BE_HOURS.fullmatch, texts)
        if rota.is_complete:
            clocks = [text for text in clocks if not re.search(r"\d{4}", text)]
        if clocks and 2 * len(clocks) >= sum(bool(re.search(r"\d", text)) for text in texts):
            found.append(header[:40])
    return found


def warn_of_bare_starts(rota: Rota) -> None:
    """Without ends that are minutes too, starts like 9 and 14 may be hours."""
    numbers = rota.start.numbers
    if len(numbers) and not len(rota.end.numbers) and ((numbers >= 6) & (numbers < 24)).all():
        row = next(row for row, value in enumerate(rota.start.written) if isinstance(value, float))
        fault = "is read as minutes from the start. If it is an hour, type it like 09:00."
        warn(rota.start.sheet.fault_at(row, "start", fault))


def _pair(sheet: Sheet, first: str, last: str, clock: WallClock) -> tuple[TimeColumn, TimeColumn]:
    """A start like 0900 shows how an end like 1700 is meant."""
    texts = with_colons(time_texts(sheet, first) + time_texts(sheet, last), has_midnight(clock))
    return (
        time_column(sheet, first, clock, texts[: len(sheet)]),
        time_column(sheet, last, clock, texts[len(sheet) :]),
    )


def _in_the_morning(start: TimeColumn) -> TimeColumn:
    """Beside an end at 17:00, a start at 8:00 lacks no PM, even in an afternoon's block."""
    written = [
        replace(value, may_lack_pm=False)
        if isinstance(value, ClockTime) and value.seconds >= _DAWN_SECONDS
        else value
        for value in start.written
    ]
    return replace(start, written=written)


def _are_hours(starts: Floats, ends: Floats) -> bool:
    """Whether the numbers could be hours, like 9 and 17 or 900 and 1700. Minutes end past 24, and begin near 0."""
    if not len(ends):
        return False
    numbers = np.concatenate([starts, ends])
    are_years = numbers.min() > 1900
    has_no_colon = (numbers >= 600) & (numbers <= 2400) & (numbers % 100 < 60) & (numbers % 5 == 0)
    return bool(ends.max() <= 24 or (len(starts) and has_no_colon.all() and not are_years))
