"""Reads a column of times within the block: times on the clock, or minutes from the start."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from teleassign.clinic.consultations import doubtful_zone
from teleassign.errors import warn
from teleassign.problem.instance import Floats
from teleassign.scheduling.wall_clock import MINUTES_PER_DAY, WallClock
from teleassign.spelling import named
from teleassign.tables.sheet import Sheet
from teleassign.tables.stamps import DAY, DOTTED_CLOCK, Stamps, own_zones, read_stamps

_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")
_UNREADABLE = "is not a time. Type one like 09:30, or the minutes from the start."


@dataclass(frozen=True)
class Times:
    """`minute` is NaN for an empty text, and for one that has a fault. A time before the start is negative."""

    minute: Floats
    faults: dict[int, str]

    def report(self, sheet: Sheet, column: str) -> None:
        for fault in dict.fromkeys(self.faults.values()):
            sheet.report(np.array([row for row, own in self.faults.items() if own == fault]), column, fault)


def read_times(texts: list[str], clock: WallClock, end: Floats | float) -> Times:
    """`end` is the last minute at which a time is likely. It tells 1:15 in the afternoon, and 9.30 from minutes."""
    filled, ends = np.array([bool(text) for text in texts], bool), np.broadcast_to(end, len(texts))
    minute = np.array(
        [float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else np.nan for text in texts]
    )
    stamps, faults = read_stamps(pa.array(texts, pa.string()), clock.time_zone), {}
    readable = (
        filled
        & np.isnan(minute)
        & ~np.isnan(stamps.clock)
        & ~stamps.date_only
        & ((stamps.rest == 0) | stamps.is_doubtful)
    )

    def refuse(rows: np.ndarray, fault: str) -> None:
        faults.update(dict.fromkeys(np.flatnonzero(rows).tolist(), fault))
        minute[rows], readable[rows] = np.nan, False

    refuse(filled & ~readable & np.isnan(minute), _UNREADABLE)
    if clock.start is None:
        refuse(
            readable.copy(),
            f"is a time on the clock. Say when the block begins, as in {named('start', '09:00')}.",
        )
        return Times(minute, faults)
    refuse(
        _could_be_clocks(minute, clock, ends),
        "could be minutes from the start, or a time. Type it like 09:30.",
    )
    refuse(readable & stamps.is_doubtful, doubtful_zone())
    if not (clock.date and clock.time_zone):
        refuse(readable & (stamps.offset == 0), f"is in UTC. Give {named('date')} and {named('time_zone')}.")
        # Without those, a time with a zone can only be taken as the clinic's own.
        offsets = [3600 * hours for hours in own_zones(clock.time_zone).values()] or stamps.offset[
            readable & (abs(stamps.offset) > 0)
        ][:1]
        foreign = readable & ~np.isnan(stamps.offset) & ~np.isin(stamps.offset, offsets)
        refuse(foreign, f"is in another zone. Give {named('date')} and {named('time_zone')}.")
    for row in np.flatnonzero(readable).tolist():
        minute[row] = _from_start(stamps, row, clock, ends[row])
    refuse(
        readable & np.isnan(minute),
        f"is on another day than {named('date', clock.date)}. Correct one of them.",
    )
    return Times(minute, faults)


def optional_times(sheet: Sheet, column: str, clock: WallClock, end: float) -> Floats:
    """A table may use the column's name for something else, so one that mostly holds no times is ignored."""
    texts = undotted(time_texts(sheet, column))
    times = read_times(texts, clock, end)
    unlikely = dict.fromkeys(np.flatnonzero(abs(times.minute) > MINUTES_PER_DAY).tolist(), _UNREADABLE)
    if (
        column == "end"
        and all(_NUMBER.fullmatch(text) for text in texts if text)
        and not (times.minute > 24).any()
    ):
        unlikely = {
            row: "could be minutes, or an hour. Type it like 12:00." for row, text in enumerate(texts) if text
        }
    dates = {
        row: "is a date." for row, text in enumerate(texts) if re.search(r"\d{4}.*00:00(:00[.0]*)?Z?$", text)
    }
    times = Times(
        times.minute, times.faults | unlikely | (dates if len(dates) == sum(map(bool, texts)) else {})
    )
    if is_ignored(sheet, column, times.faults, "times"):
        return np.full(len(sheet), np.nan)
    times.report(sheet, column)
    return times.minute


def is_ignored(sheet: Sheet, column: str, faults: dict[int, str], what: str) -> bool:
    """Whether most of the column's values have a fault. If so, this warns of it."""
    ignored = 2 * len(faults) > sum(map(bool, sheet.texts(column)))
    if ignored:
        warn(
            f"{sheet.fault_at(min(faults), column, faults[min(faults)])} The column holds no {what}, and is ignored."
        )
    return ignored


def undotted(texts: list[str]) -> list[str]:
    """With 9.30 as 9:30, if every number is written so."""
    numbers = [text for text in texts if _NUMBER.fullmatch(text)]
    dotted = all(re.match(DOTTED_CLOCK, text) for text in numbers) and any(
        text[:2] != "0." for text in numbers
    )
    return [re.sub(DOTTED_CLOCK, r"\1:\2", text) for text in texts] if dotted else texts


def time_texts(sheet: Sheet, column: str) -> list[str]:
    cells = sheet.text_cells(column).to_pylist() if column in sheet else [None] * len(sheet)
    return [text or "" for text in cells]


def _could_be_clocks(numbers: Floats, clock: WallClock, end: Floats) -> np.ndarray:
    """Whether every number is also a time within the block, as 9.30, 930 or a spreadsheet's 0.396 is."""
    given = ~np.isnan(numbers)
    values, last = numbers[given], end[given]
    readings = [60 * (values // 1) + 100 * (values % 1), MINUTES_PER_DAY * values]
    readings += [60 * (values // 100) + values % 100] * bool((values >= 600).all())
    for of_day in readings:
        if values.any() and all(
            0 <= one < MINUTES_PER_DAY and clock.minute_at(round(one, 3)) <= most
            for one, most in zip(of_day, last, strict=True)
        ):
            return given
    return np.zeros_like(given)


def _from_start(stamps: Stamps, row: int, clock: WallClock, end: float) -> float:
    """A row's minutes from the start; NaN if its time has a date that is not the block's."""
    seconds, midnights, offset = stamps.clock[row], stamps.midnight[:, row], stamps.offset[row]
    dated = clock.date is not None and not np.isnan(midnights[0])
    if clock.date and clock.time_zone and not np.isnan(offset):
        # A time with a zone and no date is on the day that puts it nearest to the start.
        today = DAY * (clock.moment(0).timestamp() // DAY)
        utc = (midnights if dated else today + DAY * np.arange(-1, 2)) + seconds - offset
        return min(
            (clock.minute_of(datetime.datetime.fromtimestamp(one, datetime.UTC)) for one in utc), key=abs
        )
    minute, afternoon = clock.minute_at(seconds / 60), clock.minute_at((seconds + DAY / 2) / 60)
    if minute > end >= afternoon and stamps.may_lack_pm[row]:
        minute = afternoon
    if dated and minute <= end:
        days = (clock.moment(minute).date() - datetime.date(1970, 1, 1)).days
        return minute if days in midnights / DAY else np.nan
    return minute - MINUTES_PER_DAY * (minute > (end + MINUTES_PER_DAY) / 2)
