"""The doctors' working hours, and the block that follows from them."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.planner.clinic import rota_times
from teleassign.planner.clinic.doubtful_rows import warn_of_other_days
from teleassign.planner.clinic.rota_times import Rota
from teleassign.planner.clinic.time_columns import TimeColumn, has_midnight, is_ignored
from teleassign.planner.clinic.times import Placer
from teleassign.planner.clinic.written_times import ClockTime
from teleassign.planner.scheduling.duty import Duty, Span, merged, minutes_at_work
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY, WallClock
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import BadValue, Kind
from teleassign.tables.zones import Zone
from teleassign.text import some

COLUMNS = (*rota_times.COLUMNS, "buffer_minutes", "max_patients")
# On a clock without AM and PM, a doctor is taken to start within the first of these minutes, and end within the second.
_LATEST_START = 480.0
_LATEST_END = 720.0
_DAWN = 360


@dataclass(frozen=True)
class Hours:
    """`ends` are the minutes at which the doctors' hours end. `assumed_zone` stands in if the clock has none."""

    clock: WallClock
    block_minutes: float
    ends: Floats
    duties: tuple[Duty, ...]
    assumed_zone: Zone | None = None

    @property
    def regular_minutes(self) -> Floats:
        return minutes_at_work(self.duties, self.ends)


def read_hours(sheet: Sheet, own_minutes: Floats, block_minutes: float | None, clock: WallClock) -> Hours:
    """`own_minutes` are the table's `block_minutes`. The clock's start may be in any spelling.

    Faults go to the sheet's problems.
    """
    placer = _placer(clock)
    rota = rota_times.read_rota(sheet, placer.clock)
    if placer.clock.start is None:
        _begin_at_first_start(placer, rota)
        if has_midnight(placer.clock):
            # An end like 0.30 is now known to be a time.
            rota = rota_times.read_rota(sheet, placer.clock)
    clock = placer.clock
    known_problems = len(sheet.problems)
    given_start, given_end, gaps = _given_hours(rota, placer)
    is_faulty = len(sheet.problems) > known_problems
    lacks_start = clock.start is None and (is_faulty or clock.date is not None)
    lacks_end = block_minutes is None and bool(np.isnan(given_end).all())
    _check_unread_times(sheet, rota, is_needed=lacks_start or lacks_end)
    if is_faulty and (lacks_start or lacks_end):
        # The sheet has the faults. Asking for the block's start or length would only lead away from them.
        raise InputError([])
    if clock.date and not clock.start:
        raise InputError(
            f"{named('date')} needs the time at which the block begins. Add {named('start', '09:00')}."
        )
    start_column = "hours" if rota.hours.rows else "start"
    end_column = "hours" if rota.hours.rows else "end"
    for row in np.flatnonzero(given_start < 0).tolist():
        fault = f"is before the block, so the doctor is planned from {clock.label(0)}."
        warn(sheet.fault_at(row, start_column, fault))
    starts = np.maximum(0, np.nan_to_num(given_start))
    ends = np.maximum(0, np.where(np.isnan(given_end), np.nan_to_num(given_start) + own_minutes, given_end))
    if block_minutes is None:
        if np.isnan(given_end).all():
            cure = (
                "Add the column end to"
                if "end" not in sheet
                else "Type times like 17:00 in the column end of"
            )
            raise InputError(f"{named('block_minutes')} is missing. {cure} {sheet.path}, or give it.")
        block_minutes = float(np.nanmax(ends)) or 1.0
    ends = np.where(np.isnan(ends), block_minutes, ends)
    stated = ~np.isnan(given_start) | ~np.isnan(given_end)
    for row in np.flatnonzero(stated & (ends <= starts)).tolist():
        column = start_column if np.isnan(given_end[row]) else end_column
        fault = (
            f"leaves no hours in the block, which begins at {clock.label(0)}, so the doctor gets no patients."
        )
        warn(sheet.fault_at(row, column, f"{fault} Correct their start or end."))
    ends = np.maximum(starts, ends)
    if "start" in sheet.wanted:
        dated = {column.name: column.first_days(placer, given_start) for column in (rota.start, rota.hours)}
        warn_of_other_days(sheet, clock, block_minutes, dated)
    buffers = _numbers(sheet, "buffer_minutes", "minutes")
    limits = np.where(stated & (ends == starts), 0, _numbers(sheet, "max_patients", "factor"))
    duties = tuple(
        Duty(
            float(starts[row]),
            float(ends[row]) if stated[row] else None,
            breaks,
            float(np.nan_to_num(buffers[row])),
            None if np.isnan(limits[row]) else int(limits[row]),
        )
        for row, breaks in enumerate(_breaks(sheet, placer, starts, ends, gaps))
    )
    return Hours(clock, block_minutes, ends, duties, placer.assumed_zone)


def _placer(clock: WallClock) -> Placer:
    placer = Placer(replace(clock, start=None))
    if clock.start is not None:
        try:
            placer.begin_at(clock.start)
        except BadValue as error:
            raise InputError(f"{named('start', clock.start)} {error}") from error
    return placer


def _begin_at_first_start(placer: Placer, rota: Rota) -> None:
    """The first start follows the longest time without one, so a night may cross midnight."""
    written = [time for time in rota.start.written + rota.hours.written[::2] if isinstance(time, ClockTime)]
    starts = []
    for time in written:
        # The fault is reported when the column is read.
        with suppress(BadValue):
            starts.append(placer.local(time))
    starts = starts or written
    if not starts:
        return
    minutes = np.array([time.seconds for time in starts]) // 60 % MINUTES_PER_DAY
    may_lack_pm = np.array([time.may_lack_pm and time.zone.offset is None for time in starts])
    are_afternoon = may_lack_pm & (minutes < _DAWN) & (minutes >= _DAWN).any()
    minutes = np.unique(np.where(are_afternoon, minutes + 720, minutes))
    placer.begin_at_minute(int(minutes[np.diff(minutes, prepend=minutes[-1] - MINUTES_PER_DAY).argmax()]))


def _given_hours(rota: Rota, placer: Placer) -> tuple[Floats, Floats, dict[int, list[Span]]]:
    """Each doctor's start and end, or NaN; and the gaps between their shifts."""
    sheet = rota.start.sheet
    known_problems = len(sheet.problems)
    starts = rota.start.by_row(placer, _LATEST_START, are_minutes=len(rota.end.numbers) > 0)
    ends = rota.end.by_row(placer, _LATEST_END)
    if len(sheet.problems) == known_problems:
        rota_times.warn_of_bare_starts(rota)
    gaps = {}
    for row, spans in _ranges(rota.hours, placer, "shift").items():
        shifts = merged(spans)
        starts[row] = shifts[0][0]
        ends[row] = shifts[-1][1]
        gaps[row] = [(earlier[1], later[0]) for earlier, later in pairwise(shifts)]
    return starts, ends, gaps


def _check_unread_times(sheet: Sheet, rota: Rota, is_needed: bool) -> None:
    """Where hours are needed, this refuses. Asking for the block's length would book doctors outside them."""
    headers = rota_times.unread_times(sheet, rota, is_needed)
    if not headers:
        return
    message = (
        f"{sheet.path}: the times in {some(list(map(repr, headers)))} are not read, so doctors could be booked "
        "outside them. Rename working hours to start and end, or to hours if like 09:00-12:00, "
        "and breaks like 10:30-10:45 to breaks. Delete any other times."
    )
    if is_needed:
        raise InputError(message)
    warn(message)


def _numbers(sheet: Sheet, column: str, kind: Kind) -> Floats:
    values, empty, fault = sheet.parse_numbers(column, kind)
    if is_ignored(
        sheet,
        column,
        {row: fault(row) for row in np.flatnonzero(~np.isfinite(values) & ~empty).tolist()},
        "numbers",
    ):
        return np.full(len(sheet), np.nan)
    values = sheet.numbers(column, kind, blank=np.nan)
    if kind == "factor":
        sheet.report(np.flatnonzero(values % 1 > 0), column, "is not a whole number. Type one like 12.")
    return values


def _breaks(
    sheet: Sheet, placer: Placer, starts: Floats, ends: Floats, gaps: dict[int, list[Span]]
) -> list[tuple[Span, ...]]:
    """Each doctor's breaks and `gaps`, as far as they lie within their hours."""
    columns = {
        column.name: _ranges(column, placer, "break")
        for column in rota_times.break_ranges(sheet, placer.clock)
    }
    for first, last in rota_times.break_pairs(sheet, placer.clock):
        edges = np.column_stack([first.by_row(placer, _LATEST_END), last.by_row(placer, _LATEST_END)])
        columns[last.name] = _in_order(last, range(len(sheet)), edges, "break")
    found: list[list[Span]] = [[] for _ in starts]
    for name, breaks in ({"hours": gaps} | columns).items():
        for row, spans in breaks.items():
            within = [(max(start, float(starts[row])), min(end, float(ends[row]))) for start, end in spans]
            within = [(start, end) for start, end in within if start < end]
            if len(within) < len(spans) and name != "hours":
                warn(sheet.fault_at(row, name, "has a break outside the doctor's hours, which is left out."))
            found[row] += within
    return [tuple(merged(spans)) for spans in found]


def _ranges(column: TimeColumn, placer: Placer, what: str) -> dict[int, list[Span]]:
    return _in_order(column, column.rows[::2], column.minutes(placer, _LATEST_END).reshape(-1, 2), what)


def _in_order(column: TimeColumn, rows: Iterable[int], edges: Floats, what: str) -> dict[int, list[Span]]:
    """Each row's spans. One that does not end after it starts is a fault."""
    spans = defaultdict(list)
    backwards = []
    for row, (start, end) in zip(rows, edges.tolist(), strict=True):
        if start < end:
            spans[row].append((start, end))
        elif start >= end:
            backwards.append(row)
    fault = f"has a {what} that does not end after it starts. Type its times like 11:30 and 13:00."
    column.sheet.report(np.unique(np.array(backwards, dtype=int)), column.name, fault)
    return spans
