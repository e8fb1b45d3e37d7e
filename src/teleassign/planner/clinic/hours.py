"""Reads the doctors' working hours, and infers the block's start and length from them."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.planner.clinic import rota_times
from teleassign.planner.clinic.doubtful_rows import warn_of_other_days
from teleassign.planner.clinic.params import TIME_READING
from teleassign.planner.clinic.rota_times import ROTA_COLUMNS, Rota
from teleassign.planner.clinic.time_columns import TimeColumn, may_reach_midnight, warn_if_mostly_faults
from teleassign.planner.clinic.times import TimePlacer
from teleassign.planner.clinic.written_times import ClockTime
from teleassign.planner.scheduling.duty import Duty, Span, merged, minutes_at_work
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY, WallClock
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.sheet import Sheet
from teleassign.tables.times.zones import Zone
from teleassign.tables.values import BadValue, NumberKind
from teleassign.text import short_list

HOURS_COLUMNS = (*ROTA_COLUMNS, "buffer_minutes", "max_patients")


@dataclass(frozen=True)
class Hours:
    """The block, and each doctor's hours in it.

    Attributes:
        ends: The minute at which each doctor's hours end.
        duties: Each doctor's start, breaks, buffer and most patients.
        assumed_zone: The zone that the doctors' times name, which is taken for the clinic's if the clock has none.
    """

    clock: WallClock
    block_minutes: float
    ends: Floats
    duties: tuple[Duty, ...]
    assumed_zone: Zone | None = None

    @property
    def regular_minutes(self) -> Floats:
        """Each doctor's hours less their breaks."""
        return minutes_at_work(self.duties, self.ends)


class _StatedHours(NamedTuple):
    """The hours that the table states, in minutes from the block's start.

    Attributes:
        starts: Each doctor's start, or NaN.
        ends: Each doctor's end, or NaN.
        gaps: The spans between a doctor's shifts, by row.
    """

    starts: Floats
    ends: Floats
    gaps: dict[int, list[Span]]

    @property
    def has_start_or_end(self) -> np.ndarray:
        return ~np.isnan(self.starts) | ~np.isnan(self.ends)


def read_hours(sheet: Sheet, doctor_minutes: Floats, block_minutes: float | None, clock: WallClock) -> Hours:
    """Read the hours in the doctors' sheet. Faults in its cells go to the sheet's problems.

    `doctor_minutes` is how long each doctor works by the table's column `block_minutes`, or NaN. The argument
    `block_minutes` is the length of the whole block, if that was given. The clock's start may be in any spelling.
    """
    placer = _placer_for(clock)
    rota = rota_times.read_rota(sheet, placer.clock)
    if placer.clock.start is None:
        _infer_block_start(placer, rota)
        if may_reach_midnight(placer.clock):
            # Only the inferred start shows that an end like 0.30 is a time, so the first reading cannot be kept.
            rota = rota_times.read_rota(sheet, placer.clock)
    clock = placer.clock

    problems_before = len(sheet.problems)
    stated = _read_stated_hours(sheet, rota, placer)
    has_faults = len(sheet.problems) > problems_before
    _check_hours_were_read(sheet, rota, stated, clock, block_minutes, has_faults)
    if clock.date and not clock.start:
        raise InputError(
            f"{named('date')} needs the time at which the block begins. Add {named('start', '09:00')}."
        )

    starts, known_ends = _starts_and_known_ends(stated, doctor_minutes)
    _warn_of_early_starts(sheet, rota, stated, clock)
    if block_minutes is None:
        block_minutes = _infer_block_minutes(sheet, stated, known_ends)
    ends = np.where(np.isnan(known_ends), block_minutes, known_ends)
    _warn_of_empty_hours(sheet, rota, stated, ends <= starts, clock)
    ends = np.maximum(starts, ends)

    dates = {column.name: column.block_dates(placer, stated.starts) for column in (rota.start, rota.hours)}
    warn_of_other_days(sheet, clock, block_minutes, dates)
    duties = _read_duties(sheet, placer, stated, starts, ends)
    return Hours(clock, block_minutes, ends, duties, placer.assumed_zone)


def _placer_for(clock: WallClock) -> TimePlacer:
    """Return a placer whose clock has the given start, if there is one, as HH:MM."""
    placer = TimePlacer(replace(clock, start=None))
    if clock.start is not None:
        try:
            placer.set_start(clock.start)
        except BadValue as error:
            raise InputError(f"{named('start', clock.start)} {error}") from error
    return placer


def _infer_block_start(placer: TimePlacer, rota: Rota) -> None:
    """Start the block at the first doctor's start, if any is a time on the clock.

    The first start is the one that follows the longest gap between starts, so that a night may cross midnight.
    """
    shift_starts = rota.hours.written[::2]
    written = [time for time in rota.start.written + shift_starts if isinstance(time, ClockTime)]
    if not written:
        return
    local_times = []
    for time in written:
        # The fault is reported when the column is placed in the block.
        with suppress(BadValue):
            local_times.append(placer.to_local(time))
    starts = local_times or written

    minutes = np.array([time.seconds for time in starts]) // 60 % MINUTES_PER_DAY
    may_lack_pm = np.array([time.may_lack_pm and time.zone.offset is None for time in starts])
    is_before_dawn = minutes < TIME_READING.dawn
    if not is_before_dawn.all():
        # Beside a start at 9:00, one at 1:00 is in the afternoon.
        minutes = np.where(may_lack_pm & is_before_dawn, minutes + MINUTES_PER_DAY // 2, minutes)
    minutes = np.unique(minutes)
    gaps_before = np.diff(minutes, prepend=minutes[-1] - MINUTES_PER_DAY)
    placer.set_start_minute(int(minutes[gaps_before.argmax()]))


def _starts_and_known_ends(stated: _StatedHours, doctor_minutes: Floats) -> tuple[Floats, Floats]:
    """Return each doctor's start and end, neither of them before the block.

    An empty start is the block's. An empty end follows the start by the doctor's minutes, and is NaN without those.
    """
    starts = np.nan_to_num(stated.starts)
    ends = np.where(np.isnan(stated.ends), starts + doctor_minutes, stated.ends)
    return np.maximum(0, starts), np.maximum(0, ends)


def _infer_block_minutes(sheet: Sheet, stated: _StatedHours, ends: Floats) -> float:
    """Return the minutes until the last doctor's end. Raises InputError if the table states no end."""
    if np.isnan(stated.ends).all():
        cure = "Type times like 17:00 in the column end of" if "end" in sheet else "Add the column end to"
        raise InputError(f"{named('block_minutes')} is missing. {cure} {sheet.path}, or give it.")
    # A block must have some length, even if every doctor's hours end before it begins.
    return float(np.nanmax(ends)) or 1.0


def _read_stated_hours(sheet: Sheet, rota: Rota, placer: TimePlacer) -> _StatedHours:
    """Place the rota in the block. A doctor with several shifts works from the first's start to the last's end."""
    problems_before = len(sheet.problems)
    ends_are_minutes = len(rota.end.numbers) > 0
    starts = rota.start.minutes_by_row(placer, TIME_READING.latest_start, are_minutes=ends_are_minutes)
    ends = rota.end.minutes_by_row(placer, TIME_READING.latest_end)
    if len(sheet.problems) == problems_before:
        rota_times.warn_of_bare_starts(rota)
    gaps = {}
    for row, spans in _read_ranges(rota.hours, placer, "shift").items():
        shifts = merged(spans)
        starts[row] = shifts[0][0]
        ends[row] = shifts[-1][1]
        gaps[row] = [(end, start) for (_, end), (start, _) in pairwise(shifts)]
    return _StatedHours(starts, ends, gaps)


def _check_hours_were_read(
    sheet: Sheet,
    rota: Rota,
    stated: _StatedHours,
    clock: WallClock,
    block_minutes: float | None,
    has_faults: bool,
) -> None:
    """Raise InputError if the block's start or length is needed but unknown, and the table seems meant to give it.

    It seems so if it has unread columns of times, or if its hours have faults. The later checks would ask for --start
    or --block-minutes, and so lead the user to a plan that ignores the doctors' hours. If the block is known well
    enough, unread columns get only a warning.
    """
    lacks_start = clock.start is None and (has_faults or clock.date is not None)
    lacks_end = block_minutes is None and bool(np.isnan(stated.ends).all())
    needs_hours = lacks_start or lacks_end
    if headers := rota_times.unread_time_headers(sheet, rota, needs_hours):
        message = (
            f"{sheet.path}: the times in {short_list(list(map(repr, headers)))} are not read, so doctors could be "
            "booked outside them. Rename working hours to start and end, or to hours if like 09:00-12:00, "
            "and breaks like 10:30-10:45 to breaks. Delete any other times."
        )
        if needs_hours:
            raise InputError(message)
        warn(message)
    if has_faults and needs_hours:
        # The sheet's problems already name the faults.
        raise InputError([])


def _warn_of_early_starts(sheet: Sheet, rota: Rota, stated: _StatedHours, clock: WallClock) -> None:
    for row in np.flatnonzero(stated.starts < 0).tolist():
        fault = f"is before the block, so the doctor is planned from {clock.label(0)}."
        warn(sheet.fault_at(row, rota.column_of("start"), fault))


def _warn_of_empty_hours(
    sheet: Sheet, rota: Rota, stated: _StatedHours, is_empty: np.ndarray, clock: WallClock
) -> None:
    for row in np.flatnonzero(stated.has_start_or_end & is_empty).tolist():
        edge = "start" if np.isnan(stated.ends[row]) else "end"
        fault = (
            f"leaves no hours in the block, which begins at {clock.label(0)}, so the doctor gets no patients. "
            "Correct their start or end."
        )
        warn(sheet.fault_at(row, rota.column_of(edge), fault))


def _read_duties(
    sheet: Sheet, placer: TimePlacer, stated: _StatedHours, starts: Floats, ends: Floats
) -> tuple[Duty, ...]:
    has_stated_hours = stated.has_start_or_end
    buffers = _read_optional_numbers(sheet, "buffer_minutes", "minutes")
    max_patients = _read_optional_numbers(sheet, "max_patients", "factor")
    sheet.report(
        np.flatnonzero(max_patients % 1 > 0), "max_patients", "is not a whole number. Type one like 12."
    )
    # A doctor whose hours are empty must get no patients, even in overtime.
    max_patients = np.where(has_stated_hours & (ends == starts), 0, max_patients)
    breaks = _read_breaks(sheet, placer, starts, ends, stated.gaps)
    return tuple(
        Duty(
            start=float(starts[row]),
            closes=float(ends[row]) if has_stated_hours[row] else None,
            breaks=breaks[row],
            buffer_minutes=float(np.nan_to_num(buffers[row])),
            max_patients=None if np.isnan(max_patients[row]) else int(max_patients[row]),
        )
        for row in range(len(sheet))
    )


def _read_optional_numbers(sheet: Sheet, column: str, kind: NumberKind) -> Floats:
    """Return a column's numbers, with NaN for an empty cell. A column that mostly holds other things is ignored."""
    values, is_empty, fault = sheet.parse_numbers(column, kind)
    faults = {row: fault(row) for row in np.flatnonzero(~np.isfinite(values) & ~is_empty).tolist()}
    if warn_if_mostly_faults(sheet, column, faults, "numbers"):
        return np.full(len(sheet), np.nan)
    return sheet.numbers(column, kind, blank=np.nan)


def _read_breaks(
    sheet: Sheet, placer: TimePlacer, starts: Floats, ends: Floats, gaps: dict[int, list[Span]]
) -> list[tuple[Span, ...]]:
    """Return each doctor's breaks and the `gaps` between their shifts, clipped to their hours."""
    spans_by_column = {}
    for column in rota_times.break_ranges(sheet, placer.clock):
        spans_by_column[column.name] = _read_ranges(column, placer, "break")
    for pair in rota_times.break_pairs(sheet, placer.clock):
        edges = np.column_stack([column.minutes_by_row(placer, TIME_READING.latest_end) for column in pair])
        _, end_column = pair
        spans_by_column[end_column.name] = _spans_by_row(end_column, range(len(sheet)), edges, "break")

    breaks = [_clipped(gaps.get(row, []), starts[row], ends[row]) for row in range(len(sheet))]
    for name, spans_by_row in spans_by_column.items():
        for row, spans in spans_by_row.items():
            within_hours = _clipped(spans, starts[row], ends[row])
            if len(within_hours) < len(spans):
                warn(sheet.fault_at(row, name, "has a break outside the doctor's hours, which is left out."))
            breaks[row] += within_hours
    return [tuple(merged(spans)) for spans in breaks]


def _clipped(spans: list[Span], earliest: float, latest: float) -> list[Span]:
    """Return the parts of the spans that lie between two minutes."""
    clipped = [(max(start, float(earliest)), min(end, float(latest))) for start, end in spans]
    return [(start, end) for start, end in clipped if start < end]


def _read_ranges(column: TimeColumn, placer: TimePlacer, noun: str) -> dict[int, list[Span]]:
    """Return the spans in a column of ranges, by row. A message calls each by the `noun`, "shift" or "break"."""
    edges = column.minutes(placer, TIME_READING.latest_end).reshape(-1, 2)
    return _spans_by_row(column, column.rows[::2], edges, noun)


def _spans_by_row(column: TimeColumn, rows: Iterable[int], edges: Floats, noun: str) -> dict[int, list[Span]]:
    """Group the `edges`, of shape (spans, 2), by row. A span that does not end after it starts is a fault."""
    spans = defaultdict(list)
    backward_rows = []
    for row, (start, end) in zip(rows, edges.tolist(), strict=True):
        # A span with a NaN passes neither test. Its cell is empty, or has been reported already.
        if start < end:
            spans[row].append((start, end))
        elif start >= end:
            backward_rows.append(row)
    fault = f"has a {noun} that does not end after it starts. Type its times like 11:30 and 13:00."
    column.sheet.report(np.unique(np.array(backward_rows, dtype=int)), column.name, fault)
    return spans
