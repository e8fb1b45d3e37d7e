"""The minutes from a column of start times to a column of end times."""

from enum import IntEnum
from itertools import product

import numpy as np
import pyarrow as pa

from teleassign.problem.instance import Floats
from teleassign.tables.stamps import DAY, Stamps, read_stamps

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


def spans(starts: pa.Array, ends: pa.Array, time_zone: str | None) -> tuple[Floats, np.ndarray]:
    """Each row's minutes, which are NaN where it has a flaw; and its `Flaw`. The zone is for times without one."""
    stamps = read_stamps(pa.concat_arrays([starts, ends]), time_zone)
    start, end = stamps.part(slice(len(starts))), stamps.part(slice(len(starts), None))
    orders = range(len(stamps.midnight)) if np.any(stamps.midnight[1:] - stamps.midnight[0] != 0) else [0]
    readings = np.array([_seconds(start, end, order, time_zone) for order in orders])
    possible = np.where((readings >= 0) & (readings <= _LONGEST), readings, np.nan)
    seconds = np.fmin.reduce(possible)

    lone_zone = np.isnan(start.offset) != np.isnan(end.offset)
    dated = ~np.isnan(start.midnight[0]) & ~np.isnan(end.midnight[0])
    # Text that was not understood does no harm if it is the same at both ends, or if midnight explains it.
    unexplained = (start.rest != end.rest) & (dated | (end.clock >= start.clock))
    assumed_too_long = (start.date_only | end.date_only) & ~((seconds > 0) & (seconds <= _LONGEST_ASSUMED))
    flaws = {
        Flaw.DOUBTFUL_START: start.clashes_with(end) & ~np.isnan(end.clock),
        Flaw.DOUBTFUL_END: end.clashes_with(start) & ~np.isnan(start.clock),
        Flaw.START_UNREADABLE: np.isnan(start.clock)
        | (start.date_only & assumed_too_long)
        | (unexplained & (end.rest == 0)),
        Flaw.END_UNREADABLE: np.isnan(end.clock) | assumed_too_long | unexplained,
        Flaw.ONE_ZONE: lone_zone & dated & (time_zone is None),
        Flaw.DAY_OR_MONTH: np.fmax.reduce(possible) > seconds,
        Flaw.END_BEFORE_START: np.isnan(seconds) & (readings[0] < 0),
        Flaw.DAYS_APART: np.isnan(seconds),
    }
    flaw = np.select(list(flaws.values()), list(flaws), Flaw.NONE)
    return np.where(flaw == Flaw.NONE, np.round(seconds, 3) / 60, np.nan), flaw


def _seconds(start: Stamps, end: Stamps, order: int, time_zone: str | None) -> Floats:
    """The seconds from start to end, under one order of day and month."""
    days = end.midnight[order] - start.midnight[order]
    seconds = np.nan_to_num(days) + end.clock - start.clock - np.nan_to_num(end.offset - start.offset)
    if time_zone is not None:
        local = ~np.isnan(days + seconds) & (np.isnan(start.offset) | np.isnan(end.offset))
        # A time in the repeated hour of autumn has two meanings. The shortest visit is the likeliest.
        starts, ends = (_in_utc(one, order, time_zone) for one in (start, end))
        options = np.array([last - first for first, last in product(starts, ends)])
        shortest = np.fmin.reduce(np.where(options > 0, options, np.nan))
        seconds = np.where(
            local, np.where(np.isnan(shortest) | (seconds == 0), options[0], shortest), seconds
        )
    past_midnight = np.isnan(days) & (seconds < 0) & (seconds + DAY <= _LONGEST_ASSUMED)
    past_noon = (start.may_lack_pm | end.may_lack_pm) & ((seconds < 0) | (seconds > _LONGEST))
    past_noon &= (np.abs(seconds) < DAY) & (seconds % (DAY / 2) <= _LONGEST_ASSUMED)
    return np.where(past_midnight, seconds + DAY, np.where(past_noon, seconds % (DAY / 2), seconds))


def _in_utc(stamps: Stamps, order: int, time_zone: str) -> list[Floats]:
    """Seconds since 1970, if a repeated hour is meant the first time, and the second."""
    import pandas as pd

    wall = stamps.midnight[order] + stamps.clock
    whole = np.nan_to_num(wall).clip(0, 8e9).astype(np.int64)
    index = pd.DatetimeIndex(whole.astype("datetime64[s]"))
    meanings = []
    for summer in (True, False):
        placed = index.tz_localize(
            time_zone, ambiguous=np.full(len(index), summer), nonexistent=pd.Timedelta(hours=1)
        )
        offset = whole - placed.as_unit("s").asi8
        meanings.append(wall - np.where(np.isnan(stamps.offset), offset, stamps.offset))
    return meanings
