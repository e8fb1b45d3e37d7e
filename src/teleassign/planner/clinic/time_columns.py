"""Reads a column of times, or of ranges of times: times on the clock, or minutes from the start."""

import datetime
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from teleassign.errors import warn
from teleassign.planner.clinic.ranges import split_ranges
from teleassign.planner.clinic.times import Placer
from teleassign.planner.clinic.written_times import NOT_A_TIME, ClockTime, Written, read_written, with_colons
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY, WallClock, minute_of_day
from teleassign.problem.instance import Floats
from teleassign.tables.sheet import Sheet
from teleassign.tables.spellings import CLOCK_LIKE
from teleassign.tables.stated_zones import stated_zones
from teleassign.tables.values import BadValue, fold
from teleassign.tables.zones import Zone

_MINUTES_OR_TIME = "could be minutes from the start, or a time. Type it like 09:30."
_NOT_A_RANGE = "is not a range of times. Type it like 10:30-10:45, and several like 10:30-10:45|12:00-12:30."
# A block that begins from this minute of the day on, or before the second, may have times like 0.30.
_EVENING = 960
_NIGHT = 60
_LAST_DAY = datetime.date.max.toordinal()


@dataclass(frozen=True)
class TimeColumn:
    """`written` has a value for each of `rows`, and a row has two for each of its ranges."""

    sheet: Sheet
    name: str
    rows: list[int] = field(default_factory=list)
    written: list[Written] = field(default_factory=list)

    @property
    def numbers(self) -> Floats:
        return np.array([value for value in self.written if isinstance(value, float)])

    @property
    def clock_times(self) -> list[ClockTime]:
        return [value for value in self.written if isinstance(value, ClockTime)]

    def refusing_numbers(self, fault: str) -> "TimeColumn":
        written: list[Written] = [
            BadValue(fault) if isinstance(value, float) else value for value in self.written
        ]
        return replace(self, written=written)

    def or_ignored(self, what: str = "times") -> "TimeColumn":
        """A table may use the name for something else, such as dates of hire. Such a column is ignored, with a warning.

        One that has a time of day is never ignored, whatever else is wrong with it.
        """
        texts = time_texts(self.sheet, self.name)
        are_dates = all(time.days and not time.seconds for time in self.clock_times)
        faults = {}
        for row, value in zip(self.rows, self.written, strict=True):
            if isinstance(value, ClockTime):
                if not are_dates:
                    return self
                faults[row] = "is a date."
            elif isinstance(value, BadValue):
                if re.search(CLOCK_LIKE, texts[row]):
                    return self
                faults[row] = str(value)
            elif value is not None and abs(value) > MINUTES_PER_DAY:
                faults[row] = NOT_A_TIME
        return TimeColumn(self.sheet, self.name) if is_ignored(self.sheet, self.name, faults, what) else self

    def minutes(self, placer: Placer, end: float, are_minutes: bool = False) -> Floats:
        """The minutes from the start; NaN for an empty cell, and at a fault, which goes to the sheet's problems.

        `end` is the last minute at which a time is likely. It tells 1:15 in the afternoon, and 930 from minutes,
        unless the numbers are known to be minutes.
        """
        column = self
        if not are_minutes and _could_be_clocks(self.numbers, placer.clock, end):
            column = self.refusing_numbers(_MINUTES_OR_TIME)
        minutes = np.full(len(self.rows), np.nan)
        faults: dict[int, str] = {}
        assumptions: dict[str | None, int] = {}
        for position, (row, value) in enumerate(zip(self.rows, column.written, strict=True)):
            try:
                minutes[position] = _minute(value, placer, end)
            except BadValue as error:
                faults.setdefault(row, str(error))
                continue
            if isinstance(value, ClockTime):
                assumptions.setdefault(placer.assumption(value), row)
        for assumption, row in assumptions.items():
            if assumption:
                warn(self.sheet.fault_at(row, self.name, assumption))
        self.sheet.report(np.array(list(faults), dtype=int), self.name, faults.__getitem__)
        return minutes

    def by_row(self, placer: Placer, end: float, are_minutes: bool = False) -> Floats:
        """Like `minutes`, with one value for each row of the table."""
        minutes = np.full(len(self.sheet), np.nan)
        minutes[self.rows] = self.minutes(placer, end, are_minutes)
        return minutes

    def first_days(self, placer: Placer, minutes: Floats) -> dict[int, datetime.date]:
        """For each row with a date, the day on which its block began. `minutes` are those of the rows."""
        days: dict[int, datetime.date] = {}
        for row, value in zip(self.rows, self.written, strict=True):
            if isinstance(value, ClockTime) and value.days and not np.isnan(minutes[row]):
                nights = placer.clock.moment(minutes[row]).date() - placer.clock.moment(0).date()
                ordinal = placer.local(value).days[0].toordinal() - nights.days
                days.setdefault(row, datetime.date.fromordinal(min(max(1, ordinal), _LAST_DAY)))
        return days


def time_column(sheet: Sheet, name: str, clock: WallClock, texts: Sequence[str] | None = None) -> TimeColumn:
    """A column with one time in a cell. `texts` stand in for its own."""
    if name not in sheet:
        return TimeColumn(sheet, name)
    texts = time_texts(sheet, name) if texts is None else texts
    written = read_written(with_colons(texts, has_midnight(clock)), clock.time_zone)
    return _in_stated_zones(TimeColumn(sheet, name, list(range(len(sheet))), written), clock)


def minute_column(sheet: Sheet, name: str) -> TimeColumn:
    """A column that is said to hold minutes, so that 12.25 is no time of day."""
    return TimeColumn(sheet, name, list(range(len(sheet))), read_written(time_texts(sheet, name), None))


def range_column(sheet: Sheet, name: str, clock: WallClock, blanks: Collection[str] = ()) -> TimeColumn:
    """A column with ranges like 10:30-10:45|12:00-12:30. A zone that a cell names once holds for all of it.

    A cell that is one of `blanks` counts as empty.
    """
    if name not in sheet:
        return TimeColumn(sheet, name)
    cells = [[] if fold(text) in blanks else split_ranges(text) for text in time_texts(sheet, name)]
    texts = [edge for edges in cells for edge in edges or ()]
    values = iter(read_written(with_colons(texts, has_midnight(clock)), clock.time_zone))
    column = TimeColumn(sheet, name)
    for row, edges in enumerate(cells):
        written: list[Written] = (
            [BadValue(_NOT_A_RANGE)] * 2 if edges is None else [next(values) for _ in edges]
        )
        zones = {value.zone for value in written if isinstance(value, ClockTime) and value.zone.label}
        if len(zones) == 1:
            written = [_or_in(value, *zones) for value in written]
        column.rows.extend([row] * len(written))
        column.written.extend(written)
    return _in_stated_zones(column, clock)


def is_ignored(sheet: Sheet, column: str, faults: dict[int, str], what: str) -> bool:
    """Whether most of the column's values have a fault. If so, this warns of it."""
    ignored = 2 * len(faults) > sum(map(bool, sheet.texts(column)))
    if ignored:
        fault = sheet.fault_at(min(faults), column, faults[min(faults)])
        warn(f"{fault} The column holds no {what}, and is ignored.")
    return ignored


def time_texts(sheet: Sheet, column: str) -> list[str]:
    cells = sheet.text_cells(column).to_pylist() if column in sheet else [None] * len(sheet)
    return [text or "" for text in cells]


def has_midnight(clock: WallClock) -> bool:
    start = minute_of_day(clock.start or "")
    return start is not None and not _NIGHT <= start < _EVENING


def _in_stated_zones(column: TimeColumn, clock: WallClock) -> TimeColumn:
    if not column.clock_times:
        return column
    zones, codes = stated_zones(column.sheet, column.name, clock.time_zone)
    written = [
        _or_in(value, zones[codes[row]]) for row, value in zip(column.rows, column.written, strict=True)
    ]
    return replace(column, written=written)


def _or_in(value: Written, zone: Zone) -> Written:
    return value.or_in(zone) if isinstance(value, ClockTime) else value


def _minute(value: Written, placer: Placer, end: float) -> float:
    if isinstance(value, BadValue):
        raise value
    if isinstance(value, ClockTime):
        return placer.minute(value, end)
    if value is not None and abs(value) > max(end, MINUTES_PER_DAY):
        raise BadValue(NOT_A_TIME)
    return np.nan if value is None else value


def _could_be_clocks(numbers: Floats, clock: WallClock, end: float) -> bool:
    """Whether every number is also a time within the block, as 9, 9.3, 930 or a spreadsheet's 0.396 is."""
    if clock.start is None or not numbers.any():
        return False
    # 1 to 4 are likelier hours of the afternoon than minutes.
    hours = np.where((numbers >= 1) & (numbers < 5), numbers + 12, numbers)
    readings = [60 * (values // 1) + 100 * (values % 1) for values in (numbers, hours)]
    readings.append(MINUTES_PER_DAY * numbers)
    if (numbers >= 600).all():
        readings.append(60 * (numbers // 100) + numbers % 100)
    return any(
        all(0 <= minute < MINUTES_PER_DAY and clock.minute_at(round(minute, 3)) <= end for minute in reading)
        for reading in readings
    )
