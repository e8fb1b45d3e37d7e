"""Parses the starts, ends and breaks in the doctors table. `hours` places them in the block.

The rota is these hours, of every doctor in the table. The roster, which is who works, is chosen later.
"""

import re
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from teleassign.errors import warn
from teleassign.planner.clinic.params import TIME_READING
from teleassign.planner.clinic.time_columns import (
    TimeColumn,
    may_reach_midnight,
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
ROTA_COLUMNS = ("start", "end", "hours", *_BREAK_RANGES, *chain(*_BREAK_PAIRS))
_WORDS_FOR_NO_BREAK = ("-", "--", "–", "—", "no", "none", "n/a")
# A length like 0:30, a price like 12.50 and a date at midnight are no times of day.
_NOT_A_TIME_OF_DAY = re.compile(r"[\d.,]*|0?0:[\d:]+|.*\d{4}.*00:00:00.*|.*[$€£%].*")
# Texts like 9.30 and 9-12 may be working hours, but may also be other numbers.
_MAY_BE_HOURS = re.compile(r"([6-9]|[01]\d|2[0-3])([.,](00|15|30|45)| ?[-–] ?\d\d?)")
# A time from 13:00 on shows that the table uses a 24-hour clock.
_ON_24_HOURS = re.compile(r"(?<![\d:+-])(1[3-9]|2[0-3])[:h]\d\d")
_HOURS_OR_MINUTES = "could be an hour, or minutes from the start. Type times like 09:00 and 17:00."


@dataclass(frozen=True)
class Rota:
    """The columns of working hours. `hours` holds ranges, and is empty if there is a `start` or an `end`."""

    start: TimeColumn
    end: TimeColumn
    hours: TimeColumn

    @property
    def is_complete(self) -> bool:
        """Whether the rota gives both starts and ends."""
        return bool(self.hours.rows or (self.start.rows and self.end.rows))

    def column_of(self, edge: str) -> str:
        """Return the name of the column that holds each doctor's "start" or "end"."""
        return "hours" if self.hours.rows else edge


def read_rota(sheet: Sheet, clock: WallClock) -> Rota:
    """Parse the working hours. Numbers like 9 and 17 are refused, since they could be hours or minutes."""
    start, end = _read_pair(sheet, "start", "end", clock)
    if _could_be_hours_of_day(start.numbers, end.numbers):
        start = start.refusing_numbers(_HOURS_OR_MINUTES)
        end = end.refusing_numbers(_HOURS_OR_MINUTES)
    else:
        start = start.or_ignored()
        # After a start with a date, an end at midnight is no bare date.
        if not any(time.days for time in start.clock_times):
            end = end.or_ignored()
    end_texts = with_colons(time_texts(sheet, "end"), near_midnight=True)
    if any(map(_ON_24_HOURS.search, end_texts)):
        start = _on_24_hour_clock(start)
    if start.rows or end.rows:
        return Rota(start, end, TimeColumn(sheet, "hours"))
    hours = range_column(sheet, "hours", clock)
    if _could_be_hours_of_day(hours.numbers[::2], hours.numbers[1::2]):
        hours = hours.refusing_numbers(_HOURS_OR_MINUTES)
    return Rota(start, end, hours)


def break_ranges(sheet: Sheet, clock: WallClock) -> list[TimeColumn]:
    """Return the columns that hold breaks as ranges, like 10:30-10:45."""
    columns = [
        range_column(sheet, name, clock, _WORDS_FOR_NO_BREAK) for name in _BREAK_RANGES if name in sheet
    ]
    return [column.or_ignored("breaks") for column in columns]


def break_pairs(sheet: Sheet, clock: WallClock) -> list[tuple[TimeColumn, TimeColumn]]:
    """Return the pairs of columns that hold a break's start and its end. A cell without its partner is a fault."""
    pairs = []
    for start_name, end_name in _BREAK_PAIRS:
        for name, partner_name in ((start_name, end_name), (end_name, start_name)):
            cells = zip(time_texts(sheet, name), time_texts(sheet, partner_name), strict=True)
            lone_rows = np.flatnonzero([bool(text) and not partner for text, partner in cells])
            sheet.report(lone_rows, name, f"has no {partner_name}. Give that too.")
        if start_name in sheet and end_name in sheet:
            pairs.append(_read_pair(sheet, start_name, end_name, clock))
    return pairs


def unread_time_headers(sheet: Sheet, rota: Rota, needs_hours: bool) -> list[str]:
    """Return the headers of the unread columns that hold times of day. An unread `hours` is also marked unused.

    `needs_hours` says that the block cannot be known without them. Then texts like 9.00 and 9-12 count as times too.
    """
    columns = {header: time_texts(sheet.other_column(header), header) for header in sheet.other_headers()}
    if "hours" in sheet and not rota.hours.rows:
        sheet.unused.append(sheet.header("hours"))
        columns[sheet.header("hours")] = time_texts(sheet, "hours")
    headers = []
    for header, texts in columns.items():
        times = [
            text for text in texts if re.search(CLOCK_LIKE, text) and not _NOT_A_TIME_OF_DAY.fullmatch(text)
        ]
        if needs_hours:
            times += [text for text in texts if _MAY_BE_HOURS.fullmatch(text)]
        if rota.is_complete:
            # Beside stated hours, a time with a year is more likely to say when the record was made.
            times = [text for text in times if not re.search(r"\d{4}", text)]
        cells_with_digits = sum(bool(re.search(r"\d", text)) for text in texts)
        if times and 2 * len(times) >= cells_with_digits:
            headers.append(header[:40])
    return headers


def warn_of_bare_starts(rota: Rota) -> None:
    """Warn that starts like 9 and 14 are read as minutes, unless the ends are minutes too."""
    numbers = rota.start.numbers
    if not len(numbers) or len(rota.end.numbers):
        return
    if ((numbers >= TIME_READING.dawn / 60) & (numbers < 24)).all():
        row = next(row for row, value in enumerate(rota.start.written) if isinstance(value, float))
        fault = "is read as minutes from the start. If it is an hour, type it like 09:00."
        warn(rota.start.sheet.fault_at(row, "start", fault))


def _read_pair(
    sheet: Sheet, start_name: str, end_name: str, clock: WallClock
) -> tuple[TimeColumn, TimeColumn]:
    """Parse two columns together, since a start like 0900 shows how an end like 1700 is meant."""
    texts = with_colons(
        time_texts(sheet, start_name) + time_texts(sheet, end_name), may_reach_midnight(clock)
    )
    return (
        time_column(sheet, start_name, clock, texts[: len(sheet)]),
        time_column(sheet, end_name, clock, texts[len(sheet) :]),
    )


def _on_24_hour_clock(start: TimeColumn) -> TimeColumn:
    """Fix the starts from dawn on as they are written. Beside an end at 17:00, a start at 8:00 cannot mean 8 PM."""
    written = []
    for value in start.written:
        if isinstance(value, ClockTime) and value.seconds >= 60 * TIME_READING.dawn:
            value = replace(value, may_lack_pm=False)
        written.append(value)
    return replace(start, written=written)


def _could_be_hours_of_day(starts: Floats, ends: Floats) -> bool:
    """Return whether the numbers could be hours, like 9 and 17, or 900 and 1700.

    Minutes from the block's start would begin near 0, and end past 24.
    """
    if not len(ends):
        return False
    if ends.max() <= 24:
        return True
    numbers = np.concatenate([starts, ends])
    # Numbers like 2015 and 2020 are more likely the years of a contract than times in the evening.
    are_years = numbers.min() > 1900
    is_in_day = (numbers >= TIME_READING.earliest_hhmm) & (numbers <= 2400)
    has_round_minutes = (numbers % 100 < 60) & (numbers % 5 == 0)
    are_like_hhmm = (is_in_day & has_round_minutes).all()
    return bool(len(starts) and are_like_hhmm and not are_years)
