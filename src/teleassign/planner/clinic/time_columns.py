"""Reads a column of times, or of ranges of times: times on the clock, or minutes from the start."""

import datetime
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from teleassign.errors import warn
from teleassign.planner.clinic.params import TIME_READING
from teleassign.planner.clinic.ranges import split_ranges
from teleassign.planner.clinic.times import TimePlacer
from teleassign.planner.clinic.written_times import (
    NOT_A_TIME,
    ClockTime,
    ParsedCell,
    parse_times,
    with_colons,
)
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY, WallClock, minute_of_day
from teleassign.problem.instance import Floats
from teleassign.tables.sheet import Sheet
from teleassign.tables.spellings import CLOCK_LIKE
from teleassign.tables.stated_zones import stated_zones
from teleassign.tables.times.zones import Zone
from teleassign.tables.values import BadValue, fold

_MINUTES_OR_TIME = "could be minutes from the start, or a time. Type it like 09:30."
_NOT_A_RANGE = "is not a range of times. Type it like 10:30-10:45, and several like 10:30-10:45|12:00-12:30."
_LAST_DAY = datetime.date.max.toordinal()


@dataclass(frozen=True)
class TimeColumn:
    """A column of parsed times. It is empty if the table lacks the column, or if that is ignored.

    Attributes:
        rows: The row of each value in `written`. In a column of ranges, a row has two values for each range.
        written: The parsed values.
    """

    sheet: Sheet
    name: str
    rows: list[int] = field(default_factory=list)
    written: list[ParsedCell] = field(default_factory=list)

    @property
    def numbers(self) -> Floats:
        return np.array([value for value in self.written if isinstance(value, float)])

    @property
    def clock_times(self) -> list[ClockTime]:
        return [value for value in self.written if isinstance(value, ClockTime)]

    def refusing_numbers(self, fault: str) -> "TimeColumn":
        """Return the column with this fault in place of each plain number."""
        written: list[ParsedCell] = [
            BadValue(fault) if isinstance(value, float) else value for value in self.written
        ]
        return replace(self, written=written)

    def or_ignored(self, contents: str = "times") -> "TimeColumn":
        """Return the column, or warn and return an empty one if it mostly holds other things, such as dates of hire.

        A column that has a time of day is never ignored, whatever else is wrong with it.
        """
        texts = time_texts(self.sheet, self.name)
        # A date without a time is parsed as its midnight.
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
        if warn_if_mostly_faults(self.sheet, self.name, faults, contents):
            return TimeColumn(self.sheet, self.name)
        return self

    def minutes(self, placer: TimePlacer, horizon: float, are_minutes: bool = False) -> Floats:
        """Return each value as minutes from the block's start, or NaN if it is empty or has a fault.

        `horizon` is the last minute at which a time is expected. It shows whether 1:15 means 13:15, and whether 930
        could mean 9:30. Numbers that could be such times are refused, unless they `are_minutes` for certain. Faults go
        to the sheet's problems.
        """
        column = self
        if not are_minutes and _could_be_times_in_block(self.numbers, placer.clock, horizon):
            column = self.refusing_numbers(_MINUTES_OR_TIME)
        minutes = np.full(len(self.rows), np.nan)
        faults: dict[int, str] = {}
        first_row_by_assumption: dict[str | None, int] = {}
        for position, (row, value) in enumerate(zip(self.rows, column.written, strict=True)):
            try:
                minutes[position] = _place_value(value, placer, horizon)
            except BadValue as error:
                faults.setdefault(row, str(error))
                continue
            if isinstance(value, ClockTime):
                first_row_by_assumption.setdefault(placer.assumption(value), row)
        for assumption, row in first_row_by_assumption.items():
            if assumption:
                warn(self.sheet.fault_at(row, self.name, assumption))
        self.sheet.report(np.array(list(faults), dtype=int), self.name, faults.__getitem__)
        return minutes

    def minutes_by_row(self, placer: TimePlacer, horizon: float, are_minutes: bool = False) -> Floats:
        """Return `minutes` with one value for each row of the table, even if the column is empty."""
        minutes = np.full(len(self.sheet), np.nan)
        minutes[self.rows] = self.minutes(placer, horizon, are_minutes)
        return minutes

    def block_dates(self, placer: TimePlacer, minutes: Floats) -> dict[int, datetime.date]:
        """Return, for each row whose time has a date, the day on which a block with that time would have begun.

        `minutes` has each row's time as minutes from the block's start.
        """
        dates: dict[int, datetime.date] = {}
        for row, value in zip(self.rows, self.written, strict=True):
            if isinstance(value, ClockTime) and value.days and not np.isnan(minutes[row]):
                days_since_start = placer.clock.moment(minutes[row]).date() - placer.clock.moment(0).date()
                ordinal = placer.to_local(value).days[0].toordinal() - days_since_start.days
                # The day before 0001-01-01, or after 9999-12-31, is no date in Python.
                dates.setdefault(row, datetime.date.fromordinal(min(max(1, ordinal), _LAST_DAY)))
        return dates


def time_column(sheet: Sheet, name: str, clock: WallClock, texts: Sequence[str] | None = None) -> TimeColumn:
    """Parse a column with one time in each cell. If `texts` are given, they are parsed in place of its cells."""
    if name not in sheet:
        return TimeColumn(sheet, name)
    if texts is None:
        texts = time_texts(sheet, name)
    written = _parse_cells(texts, clock)
    return _in_stated_zones(TimeColumn(sheet, name, list(range(len(sheet))), written), clock)


def minute_column(sheet: Sheet, name: str) -> TimeColumn:
    """Parse a column whose header says that it holds minutes, so that 12.25 is not a time of day."""
    return TimeColumn(sheet, name, list(range(len(sheet))), parse_times(time_texts(sheet, name), None))


def range_column(sheet: Sheet, name: str, clock: WallClock, blanks: Collection[str] = ()) -> TimeColumn:
    """Parse a column of ranges like 10:30-10:45|12:00-12:30. A zone that a cell names once holds for all its times.

    A cell that is one of `blanks` counts as empty.
    """
    if name not in sheet:
        return TimeColumn(sheet, name)
    cells = [[] if fold(text) in blanks else split_ranges(text) for text in time_texts(sheet, name)]
    texts = [edge for edges in cells for edge in edges or ()]
    values = iter(_parse_cells(texts, clock))
    column = TimeColumn(sheet, name)
    for row, edges in enumerate(cells):
        written: list[ParsedCell] = (
            [BadValue(_NOT_A_RANGE)] * 2 if edges is None else [next(values) for _ in edges]
        )
        zones = {value.zone for value in written if isinstance(value, ClockTime) and value.zone.label}
        if len(zones) == 1:
            zone = zones.pop()
            written = [_with_default_zone(value, zone) for value in written]
        column.rows.extend([row] * len(written))
        column.written.extend(written)
    return _in_stated_zones(column, clock)


def warn_if_mostly_faults(sheet: Sheet, column: str, faults: dict[int, str], contents: str) -> bool:
    """Return whether most of the column's filled cells have a fault, and if so warn that the column is ignored."""
    filled_cells = sum(map(bool, sheet.texts(column)))
    if 2 * len(faults) <= filled_cells:
        return False
    first_row = min(faults)
    fault = sheet.fault_at(first_row, column, faults[first_row])
    warn(f"{fault} The column holds no {contents}, and is ignored.")
    return True


def time_texts(sheet: Sheet, column: str) -> list[str]:
    """Return each row's text, which is empty if the cell is empty or the column is missing."""
    if column not in sheet:
        return [""] * len(sheet)
    return [text or "" for text in sheet.text_cells(column).to_pylist()]


def may_reach_midnight(clock: WallClock) -> bool:
    """Return whether the block is known to begin so late that 0.30 may be a time in it."""
    start = minute_of_day(clock.start or "")
    return start is not None and not TIME_READING.night <= start < TIME_READING.evening


def _parse_cells(texts: Sequence[str], clock: WallClock) -> list[ParsedCell]:
    return parse_times(with_colons(texts, may_reach_midnight(clock)), clock.time_zone)


def _in_stated_zones(column: TimeColumn, clock: WallClock) -> TimeColumn:
    """Give each time without a zone the one that its header, or its row's column of zones, states."""
    if not column.clock_times:
        return column
    zones, codes = stated_zones(column.sheet, column.name, clock.time_zone)
    written = [
        _with_default_zone(value, zones[codes[row]])
        for row, value in zip(column.rows, column.written, strict=True)
    ]
    return replace(column, written=written)


def _with_default_zone(value: ParsedCell, zone: Zone) -> ParsedCell:
    return value.with_default_zone(zone) if isinstance(value, ClockTime) else value


def _place_value(value: ParsedCell, placer: TimePlacer, horizon: float) -> float:
    """Return one value as minutes from the block's start, or NaN if it is empty. Raises BadValue."""
    if isinstance(value, BadValue):
        raise value
    if isinstance(value, ClockTime):
        return placer.minute(value, horizon)
    if value is None:
        return np.nan
    if abs(value) > max(horizon, MINUTES_PER_DAY):
        raise BadValue(NOT_A_TIME)
    return value


def _could_be_times_in_block(numbers: Floats, clock: WallClock, horizon: float) -> bool:
    """Return whether the numbers could all be times in the block, like 9, 9.3, 930 or a spreadsheet's 0.396."""
    if clock.start is None or not numbers.any():
        return False

    def is_in_block(minute: float) -> bool:
        return 0 <= minute < MINUTES_PER_DAY and clock.minute_at(round(minute, 3)) <= horizon

    def as_dotted_times(hours: Floats) -> Floats:
        return 60 * (hours // 1) + 100 * (hours % 1)

    # Each reading gives the numbers as minutes of the day. The numbers 1 to 4 may be hours of the afternoon.
    afternoon_hours = np.where((numbers >= 1) & (numbers < 5), numbers + 12, numbers)
    as_shares_of_day = MINUTES_PER_DAY * numbers
    readings = [as_dotted_times(numbers), as_dotted_times(afternoon_hours), as_shares_of_day]
    if (numbers >= TIME_READING.earliest_hhmm).all():
        as_hhmm = 60 * (numbers // 100) + numbers % 100
        readings.append(as_hhmm)
    return any(all(map(is_in_block, reading)) for reading in readings)
