"""The doctors' working hours, and the block that follows from them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from teleassign.clinic.times import Times, is_ignored, optional_times, read_times, time_texts, undotted
from teleassign.errors import InputError, collecting_warnings, warn
from teleassign.problem.instance import Floats
from teleassign.scheduling.duty import Duty, Span, merged, minutes_at_work
from teleassign.scheduling.wall_clock import MINUTES_PER_DAY, WallClock
from teleassign.spelling import named
from teleassign.tables.sheet import Sheet
from teleassign.tables.stamps import read_stamps
from teleassign.tables.values import Kind

COLUMNS = ("start", "end", "breaks", "buffer_minutes", "max_patients")
# On a clock without AM and PM, a doctor is taken to start within the first of these minutes, and end within the second.
_LATEST_START, _LATEST_END = 480.0, 719.0
_DAWN = 360
_DASH = re.compile(r"\s*(?:[-‐‑‒–—−~]|\bto\b)\s*")


@dataclass(frozen=True)
class Hours:
    """`ends` are the minutes at which the doctors' hours end."""

    clock: WallClock
    block_minutes: float
    ends: Floats
    duties: tuple[Duty, ...]

    @property
    def regular_minutes(self) -> Floats:
        return minutes_at_work(self.duties, self.ends)


def read_hours(sheet: Sheet, own_minutes: Floats, block_minutes: float | None, clock: WallClock) -> Hours:
    """`own_minutes` are the table's `block_minutes`. Faults go to the sheet's problems."""
    clock = replace(clock, start=clock.start or _first_start(sheet, clock))
    if clock.date and not clock.start:
        raise InputError(
            f"{named('date')} needs the time at which the block begins. Add {named('start', '09:00')}."
        )
    given_start = optional_times(sheet, "start", clock, _LATEST_START)
    given_end = optional_times(sheet, "end", clock, _LATEST_END)
    for row in np.flatnonzero(given_start < 0).tolist():
        warn(
            sheet.fault_at(
                row, "start", f"is before the block, so the doctor is planned from {clock.label(0)}."
            )
        )
    starts = np.maximum(0, np.nan_to_num(given_start))
    ends = np.maximum(0, np.where(np.isnan(given_end), np.nan_to_num(given_start) + own_minutes, given_end))
    if block_minutes is None:
        if np.isnan(given_end).all():
            raise InputError(
                f"{named('block_minutes')} is missing. Give it, or add the column end to {sheet.path}."
            )
        block_minutes = float(np.nanmax(ends)) or 1.0
    ends = np.where(np.isnan(ends), block_minutes, ends)
    stated = ~np.isnan(given_start) | ~np.isnan(given_end)
    for row in np.flatnonzero(stated & (ends <= starts)).tolist():
        column = "start" if np.isnan(given_end[row]) else "end"
        fault = (
            f"leaves no hours in the block, which begins at {clock.label(0)}, so the doctor gets no patients."
        )
        warn(sheet.fault_at(row, column, f"{fault} Correct their start or end."))
    ends = np.maximum(starts, ends)
    buffers, limits = _numbers(sheet, "buffer_minutes", "minutes"), _numbers(sheet, "max_patients", "factor")
    duties = tuple(
        Duty(
            float(starts[row]),
            float(ends[row]) if stated[row] else None,
            breaks,
            float(np.nan_to_num(buffers[row])),
            0
            if stated[row] and ends[row] == starts[row]
            else None
            if np.isnan(limits[row])
            else int(limits[row]),
        )
        for row, breaks in enumerate(_breaks(sheet, clock, starts, ends))
    )
    return Hours(clock, block_minutes, ends, duties)


def _first_start(sheet: Sheet, clock: WallClock) -> str | None:
    """The doctors' first start, as HH:MM. It follows the longest time without one, so a night may cross midnight."""
    texts = [text for text in undotted(time_texts(sheet, "start")) if not re.fullmatch(r"[\d.,]*", text)]
    stamps = read_stamps(pa.array(texts, pa.string()))
    minutes = stamps.clock // 60 % MINUTES_PER_DAY
    minutes = np.where(
        stamps.may_lack_pm & (minutes < _DAWN) & (minutes >= _DAWN).any(), minutes + 720, minutes
    )
    if not len(minutes := np.unique(minutes[~np.isnan(minutes)])):
        return None
    first = int(minutes[np.diff(minutes, prepend=minutes[-1] - MINUTES_PER_DAY).argmax()])
    start = f"{first // 60:02}:{first % 60:02}"
    with collecting_warnings() as ignored:
        optional_times(sheet.without_problems(), "start", replace(clock, start=start), _LATEST_START)
    return None if ignored else start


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


def _breaks(sheet: Sheet, clock: WallClock, starts: Floats, ends: Floats) -> list[tuple[Span, ...]]:
    """Each doctor's breaks, as far as they lie within their hours."""
    pieces = [
        (row, _DASH.split(piece.strip()))
        for row, text in enumerate(sheet.texts("breaks"))
        for piece in re.split(r"[|;\n]|,(?=\s|\d\d?:)", text)
        if piece.strip(" -")
    ]
    faults = {
        row: "is not a break. Type them like 10:30-10:45|12:00-12:30."
        for row, edges in pieces
        if len(edges) != 2
    }
    pieces = [(row, edges) for row, edges in pieces if row not in faults]
    times = read_times(undotted([edge for _, edges in pieces for edge in edges]), clock, _LATEST_END)
    faults |= {pieces[at // 2][0]: fault for at, fault in times.faults.items()}
    found: list[list[Span]] = [[] for _ in starts]
    if is_ignored(sheet, "breaks", faults, "breaks"):
        return [() for _ in starts]
    for (row, _), (start, end) in zip(pieces, times.minute.reshape(-1, 2).tolist(), strict=True):
        if not start < end:
            faults.setdefault(row, "has a break that does not end after it starts. Type it like 10:30-10:45.")
        elif end <= starts[row] or start >= ends[row]:
            warn(sheet.fault_at(row, "breaks", "has a break outside the doctor's hours, which is left out."))
        else:
            found[row].append((max(start, float(starts[row])), min(end, float(ends[row]))))
    Times(times.minute, faults).report(sheet, "breaks")
    return [tuple(merged(spans)) for spans in found]
