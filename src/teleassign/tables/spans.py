"""The minutes from a column of start times to a column of end times."""

from enum import IntEnum
from itertools import product

import numpy as np
import pyarrow as pa

from teleassign.problem.instance import Floats
from teleassign.tables.stamps import DAY, Stamps, read_stamps
from teleassign.tables.zones import Zone

_HOUR = 3600.0
# No visit is longer, whatever its dates say.
_LONGEST = 12 * _HOUR
# The longest visit that is believed where a day, a half-day or a midnight has to be assumed.
_LONGEST_ASSUMED = 4 * _HOUR


class Flaw(IntEnum):
    NONE = 0
    START_UNREADABLE = 1
    END_UNREADABLE = 2
    END_BEFORE_START = 3
    DAYS_APART = 4
    ONE_ZONE = 5
    DAY_OR_MONTH = 6
    DOUBTFUL_START = 7
    DOUBTFUL_END = 8
    ZONES_WITHOUT_DATES = 9


def spans(
    starts: pa.Array,
    ends: pa.Array,
    time_zone: str | None,
    stated: tuple[list[Zone], np.ndarray] | None = None,
) -> tuple[Floats, np.ndarray]:
    """Each row's minutes, which are NaN where it has a flaw; and its `Flaw`.

    A time without a zone is in the one that its table has `stated`, or else in `time_zone`. The stated ones are given
    as zones and a position among them for each start, and then for each end.
    """
    stamps = read_stamps(pa.concat_arrays([starts, ends]), time_zone)
    if stated is not None:
        stamps = stamps.or_in(*stated)
    start, end = stamps.part(slice(len(starts))), stamps.part(slice(len(starts), None))
    orders = range(len(stamps.midnight)) if np.any(stamps.midnight[1:] - stamps.midnight[0] != 0) else [0]
    readings = np.array([_seconds(start, end, order, time_zone) for order in orders])
    possible = np.where((readings >= 0) & (readings <= _LONGEST), readings, np.nan)
    seconds = np.fmin.reduce(possible)

    lone_zone = (start.zone == 0) != (end.zone == 0)
    has_key = np.array([zone.key is not None for zone in stamps.zones])
    needs_date = (start.zone != end.zone) & ~lone_zone & (has_key[start.zone] | has_key[end.zone])
    dated = ~np.isnan(start.midnight[0]) & ~np.isnan(end.midnight[0])
    # Text that was not understood does no harm if it is the same at both ends, or if midnight explains it.
    unexplained = (start.rest != end.rest) & (dated | (end.clock >= start.clock))
    assumed_too_long = (start.date_only | end.date_only) & ~((seconds > 0) & (seconds <= _LONGEST_ASSUMED))
    flaws = {
        Flaw.DOUBTFUL_START: _has_doubtful_zone(start, end) & ~np.isnan(end.clock),
        Flaw.DOUBTFUL_END: _has_doubtful_zone(end, start) & ~np.isnan(start.clock),
        Flaw.START_UNREADABLE: np.isnan(start.clock)
        | (start.date_only & assumed_too_long)
        | (unexplained & (end.rest == 0)),
        Flaw.END_UNREADABLE: np.isnan(end.clock) | assumed_too_long | unexplained,
        Flaw.ONE_ZONE: lone_zone & dated & (time_zone is None),
        Flaw.ZONES_WITHOUT_DATES: needs_date & ~dated,
        Flaw.DAY_OR_MONTH: np.fmax.reduce(possible) > seconds,
        Flaw.END_BEFORE_START: np.isnan(seconds) & (readings[0] < 0),
        Flaw.DAYS_APART: np.isnan(seconds),
    }
    flaw = np.select(list(flaws.values()), list(flaws), Flaw.NONE)
    return np.where(flaw == Flaw.NONE, np.round(seconds, 3) / 60, np.nan), flaw


def _has_doubtful_zone(own: Stamps, other: Stamps) -> np.ndarray:
    """The rows whose zone has no certain meaning, and would not cancel out against the other end's."""
    rows = np.array([zone.fault is not None for zone in own.zones])[own.zone] & (own.zone != other.zone)
    rows[rows] = [
        not own.zones[first].cancels_out(own.zones[second])
        for first, second in zip(own.zone[rows], other.zone[rows], strict=True)
    ]
    return np.asarray(rows)


def _seconds(start: Stamps, end: Stamps, order: int, time_zone: str | None) -> Floats:
    """The seconds from start to end, under one order of day and month."""
    days = end.midnight[order] - start.midnight[order]
    seconds = np.nan_to_num(days) + end.clock - start.clock - np.nan_to_num(end.offset - start.offset)
    if time_zone is not None or any(zone.key for zone in start.zones):
        # A time in the repeated hour of autumn has two meanings. The shortest visit is the likeliest.
        starts = _in_utc(start, order, time_zone)
        ends = _in_utc(end, order, time_zone)
        options = np.array([last - first for first, last in product(starts, ends)])
        local = ~np.isnan(options[0]) & (np.isnan(start.offset) | np.isnan(end.offset))
        shortest = np.fmin.reduce(np.where(options > 0, options, np.nan))
        seconds = np.where(
            local, np.where(np.isnan(shortest) | (seconds == 0), options[0], shortest), seconds
        )
    past_midnight = np.isnan(days) & (seconds < 0) & (seconds + DAY <= _LONGEST_ASSUMED)
    past_noon = (start.may_lack_pm | end.may_lack_pm) & ((seconds < 0) | (seconds > _LONGEST))
    past_noon &= (np.abs(seconds) < DAY) & (seconds % (DAY / 2) <= _LONGEST_ASSUMED)
    return np.where(past_midnight, seconds + DAY, np.where(past_noon, seconds % (DAY / 2), seconds))


def _in_utc(stamps: Stamps, order: int, time_zone: str | None) -> list[Floats]:
    """Seconds since 1970, if a repeated hour is meant the first time, and the second. NaN in no known zone."""
    import pandas as pd

    wall = stamps.midnight[order] + stamps.clock
    meanings = [wall - stamps.offset, wall - stamps.offset]
    for code, zone in enumerate(stamps.zones):
        key = zone.key if code else time_zone
        if key is None:
            continue
        rows = stamps.zone == code
        whole = np.nan_to_num(wall[rows]).clip(0, 8e9).astype(np.int64)
        index = pd.DatetimeIndex(whole.astype("datetime64[s]"))
        for meaning, summer in zip(meanings, (True, False), strict=True):
            placed = index.tz_localize(
                key, ambiguous=np.full(len(index), summer), nonexistent=pd.Timedelta(hours=1)
            )
            meaning[rows] = wall[rows] - (whole - placed.as_unit("s").asi8)
    return meanings
