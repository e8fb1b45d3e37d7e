"""Computes the minutes from a column of start times to a column of end times."""

from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from teleassign.problem.instance import Floats
from teleassign.tables.times.clock_forms import SECONDS_PER_DAY
from teleassign.tables.times.stamps import Stamps, read_stamps
from teleassign.tables.times.zones import Zone

_HALF_DAY = SECONDS_PER_DAY / 2
# pandas cannot localise times that lie much further than this many seconds after 1970.
_LATEST_SECOND = 8e9


class SpanParams(NamedTuple):
    """The longest visits that are believed.

    Attributes:
        max_seconds: No visit is longer, whatever its dates say.
        max_assumed_seconds: The limit for a visit whose length rests on an assumed midnight or an assumed PM.
    """

    max_seconds: float = 12 * 3600.0
    max_assumed_seconds: float = 4 * 3600.0


SPAN = SpanParams()


class SpanFault(IntEnum):
    """Why a row gives no length."""

    NONE = 0
    START_UNREADABLE = 1
    END_UNREADABLE = 2
    END_BEFORE_START = 3
    TOO_LONG = 4
    # Only one of the two times has a zone.
    ONE_ZONE = 5
    # The length depends on whether the day or the month comes first.
    DAY_OR_MONTH = 6
    # The zone of the start, or of the end, is unknown or has several meanings.
    DOUBTFUL_START_ZONE = 7
    DOUBTFUL_END_ZONE = 8
    # The zones differ, and their offsets depend on a date that is not given.
    ZONES_WITHOUT_DATES = 9


def minutes_between(
    starts: pa.Array,
    ends: pa.Array,
    time_zone: str | None,
    stated_zones: tuple[list[Zone], np.ndarray] | None = None,
) -> tuple[Floats, np.ndarray]:
    """Each row's minutes, which are NaN where it has a fault, and its `SpanFault`.

    A time without a zone is in the one that its table states, or else in `time_zone`. `stated_zones` holds the
    distinct zones, and a position among them for each start and then for each end.
    """
    # Both columns are parsed as one, so that they agree on the order of day and month.
    stamps = read_stamps(pa.concat_arrays([starts, ends]), time_zone)
    if stated_zones is not None:
        stamps = stamps.with_default_zones(*stated_zones)
    start = stamps.select(slice(len(starts)))
    end = stamps.select(slice(len(starts), None))
    orders_differ = np.any(stamps.midnight[1:] - stamps.midnight[0] != 0)
    orders = range(len(stamps.midnight)) if orders_differ else [0]
    # The shape is (orders, rows). A row whose possible lengths differ gets a fault below.
    seconds_by_order = np.array([_seconds_between(start, end, order, time_zone) for order in orders])
    possible = np.where(
        (seconds_by_order >= 0) & (seconds_by_order <= SPAN.max_seconds), seconds_by_order, np.nan
    )
    seconds = np.fmin.reduce(possible)

    # A row gets the first fault that applies to it.
    masks = _stamp_faults(start, end, seconds, time_zone)
    masks[SpanFault.DAY_OR_MONTH] = np.fmax.reduce(possible) > seconds
    masks[SpanFault.END_BEFORE_START] = np.isnan(seconds) & (seconds_by_order[0] < 0)
    masks[SpanFault.TOO_LONG] = np.isnan(seconds)
    fault = np.select(list(masks.values()), list(masks), SpanFault.NONE)
    return np.where(fault == SpanFault.NONE, np.round(seconds, 3) / 60, np.nan), fault


def _stamp_faults(
    start: Stamps, end: Stamps, seconds: Floats, time_zone: str | None
) -> dict[SpanFault, np.ndarray]:
    """A mask of rows for each fault that lies in how the times or their zones are written."""
    has_dates = ~np.isnan(start.midnight[0]) & ~np.isnan(end.midnight[0])
    # Zone 0 stands for no zone.
    has_one_zone = (start.zone == 0) != (end.zone == 0)
    is_named_zone = np.array([zone.key is not None for zone in start.zones])
    needs_dates = (
        (start.zone != end.zone) & ~has_one_zone & (is_named_zone[start.zone] | is_named_zone[end.zone])
    )
    # Text that was not understood, such as a date in another language, does no harm if it is the same at both ends.
    # A difference is accepted as the next day's date if a date is missing and the end's clock is before the start's.
    has_unexplained_text = (start.unparsed != end.unparsed) & (has_dates | (end.clock >= start.clock))
    end_was_understood = end.unparsed == 0
    # A bare date is taken for midnight only if that gives a short visit.
    is_short = (seconds > 0) & (seconds <= SPAN.max_assumed_seconds)
    start_unreadable = (
        np.isnan(start.clock) | (start.date_only & ~is_short) | (has_unexplained_text & end_was_understood)
    )
    end_unreadable = np.isnan(end.clock) | (end.date_only & ~is_short) | has_unexplained_text
    return {
        SpanFault.DOUBTFUL_START_ZONE: _has_doubtful_zone(start, end) & ~np.isnan(end.clock),
        SpanFault.DOUBTFUL_END_ZONE: _has_doubtful_zone(end, start) & ~np.isnan(start.clock),
        SpanFault.START_UNREADABLE: start_unreadable,
        SpanFault.END_UNREADABLE: end_unreadable,
        SpanFault.ONE_ZONE: has_one_zone & has_dates & (time_zone is None),
        SpanFault.ZONES_WITHOUT_DATES: needs_dates & ~has_dates,
    }


def _has_doubtful_zone(stamps: Stamps, opposite: Stamps) -> np.ndarray:
    """A mask of the rows whose zone is unknown or ambiguous, and does not cancel out against the opposite end's."""
    zones = stamps.zones
    has_fault = np.array([zone.fault is not None for zone in zones])[stamps.zone]
    mask = has_fault & (stamps.zone != opposite.zone)
    rows = np.flatnonzero(mask)
    mask[rows] = [
        not zones[code].cancels_out(zones[opposite_code])
        for code, opposite_code in zip(stamps.zone[rows], opposite.zone[rows], strict=True)
    ]
    return np.asarray(mask)


def _seconds_between(start: Stamps, end: Stamps, order: int, time_zone: str | None) -> Floats:
    """The seconds from start to end, under one order of day and month."""
    between_dates = end.midnight[order] - start.midnight[order]
    seconds = (
        np.nan_to_num(between_dates) + end.clock - start.clock - np.nan_to_num(end.offset - start.offset)
    )
    if time_zone is not None or any(zone.key for zone in start.zones):
        seconds = _with_clock_changes(seconds, start, end, order, time_zone)
    # Without dates, 23:50 to 00:10 is taken to cross midnight.
    past_midnight = seconds + SECONDS_PER_DAY
    crosses_midnight = np.isnan(between_dates) & (seconds < 0) & (past_midnight <= SPAN.max_assumed_seconds)
    # Without AM and PM, 12:50 to 1:10 is taken to be on a 12-hour clock.
    on_12_hour_clock = seconds % _HALF_DAY
    is_impossible = (seconds < 0) | (seconds > SPAN.max_seconds)
    lacks_pm = (start.may_lack_pm | end.may_lack_pm) & is_impossible
    lacks_pm &= (np.abs(seconds) < SECONDS_PER_DAY) & (on_12_hour_clock <= SPAN.max_assumed_seconds)
    return np.select([crosses_midnight, lacks_pm], [past_midnight, on_12_hour_clock], seconds)


def _with_clock_changes(
    seconds: Floats, start: Stamps, end: Stamps, order: int, time_zone: str | None
) -> Floats:
    """The `seconds`, replaced by the elapsed time in the rows that have dates and a zone of the tz database."""
    # A time in the repeated hour of autumn has two meanings, so the candidates have the shape (4, rows).
    # The shortest visit is the likeliest.
    meanings = product(_utc_seconds(start, order, time_zone), _utc_seconds(end, order, time_zone))
    candidates = np.array([end_second - start_second for start_second, end_second in meanings])
    shortest = np.fmin.reduce(np.where(candidates > 0, candidates, np.nan))
    both_in_summer_time = candidates[0]
    # Two equal times in the repeated hour are no visit of one hour, so they keep their length of zero.
    elapsed = np.where(np.isnan(shortest) | (seconds == 0), both_in_summer_time, shortest)
    is_elapsed_known = ~np.isnan(both_in_summer_time)
    # Between two fixed offsets, the `seconds` are already right.
    lacks_fixed_offset = np.isnan(start.offset) | np.isnan(end.offset)
    return np.where(is_elapsed_known & lacks_fixed_offset, elapsed, seconds)


def _utc_seconds(stamps: Stamps, order: int, time_zone: str | None) -> list[Floats]:
    """Two arrays of each row's seconds since 1970 in UTC, with NaN if its date or zone is not known.

    They differ only in the hour that autumn repeats: the first array takes it as summer time, and the second as winter.
    """
    import pandas as pd

    local = stamps.midnight[order] + stamps.clock
    meanings = [local - stamps.offset, local - stamps.offset]
    for code, zone in enumerate(stamps.zones):
        key = zone.key if code else time_zone
        if key is None:
            continue
        in_zone = stamps.zone == code
        local_seconds = np.nan_to_num(local[in_zone]).clip(0, _LATEST_SECOND).astype(np.int64)
        index = pd.DatetimeIndex(local_seconds.astype("datetime64[s]"))
        for meaning, is_summer in zip(meanings, (True, False), strict=True):
            localised = index.tz_localize(
                key, ambiguous=np.full(len(index), is_summer), nonexistent=pd.Timedelta(hours=1)
            )
            offsets = local_seconds - localised.as_unit("s").asi8
            meaning[in_zone] = local[in_zone] - offsets
    return meanings
