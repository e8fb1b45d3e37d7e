"""Reads a column of dates with times, or of times of day, as people and programs write them.

Only the clock is taken from each row. The text around it has few distinct values, and goes to zones.py and dateutil.
"""

import datetime
import re
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from teleassign.problem.instance import Floats
from teleassign.tables.zones import Zone, split_zone

DAY = 86_400.0
# How 01/02/03 may be meant: dateutil's `dayfirst` and `yearfirst`, and the place of the day among the numbers.
_ORDERS = ((True, False, 0), (False, False, 1), (False, True, 2))
_STAMP = (
    r"(?s)^(?P<before>|.*?\D)(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?(?P<after>|[^\d:].*)$"
)
# The stamps of Db2, Oracle and SQL Server. They come first, since a zone's offset in them would pass for the clock.
_OF_DATABASES = (
    (r"^(\d{4}-\d\d-\d\d)-(\d\d)\.(\d\d)\.(\d\d)", r"\1 \2:\3:\4"),
    (r"^([^\s:]*\d[-/.][^\s:]*\s+)(\d\d?)\.(\d\d)\.(\d\d)", r"\1\2:\3:\4"),
    (r"(\d:\d\d:\d\d):(\d{3})", r"\1.\2"),
)
# An offset loses its colon where it could pass for the clock, as in 9am UTC+01:00.
_OFFSET_WITH_COLON = r"(?i)((?:UTC|GMT|\(|[ap]\.?m\.?|uhr|\dh\d*) ?[+−–-] ?\d\d?):(\d\d)"
_NUMERIC = r"^\d+([.,]\d+)?(e\+?\d\d?)?$"
_DOTTED_CLOCK = r"^([01]?\d|2[0-3])\.([0-5]\d)$"
_ZONE_OR_END = r"( [A-Za-z(\[+-].*|[Z+].*|$)"
# Rarer clocks, and how each is put in the usual way.
_REWRITES = (
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[T ]?(\d\d)(\d\d)(\d\d)(\D|$)", r"\1-\2-\3 \4:\5:\6\7"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[T ]?(\d\d)(\d\d)([^\d]|$)", r"\1-\2-\3 \4:\5\6"),
    (rf"(^|\s)(\d\d?) ?[hH] ?(\d\d){_ZONE_OR_END}", r"\1\2:\3\4"),
    (rf"(^|\s)(\d\d?) ?(?i:h|uhr|o'clock){_ZONE_OR_END}", r"\1\2:00\3"),
    (rf"(\d\S*\s+\d\d?)\.(\d\d)\.(\d\d){_ZONE_OR_END}", r"\1:\2:\3\4"),
    (rf"(\d\S*\s+\d\d?)\.(\d\d){_ZONE_OR_END}", r"\1:\2\3"),
    (r"(?i)(^|\s)(\d\d?)\.(\d\d)(\pZ*(?:[ap]\.?m|uhr))", r"\1\2:\3\4"),
    (r"(?i)(^|\s)(\d\d?)(\pZ*[ap](?:\.?m\b|$))", r"\1\2:00\3"),
    (r"(?i)^(?:12 ?)?noon\b", "12:00 pm"),
)
_MERIDIEM = re.compile(r"(?<=\0)\s*(?:(a)|p)(?:\.? ?m\b\.?|$)|(上午|午前|오전)|下午|午後|오후", re.IGNORECASE)
# Programs put a bare time on the first day of their calendar.
_NO_DATES = {
    datetime.date(*day) for day in ((1899, 12, 30), (1899, 12, 31), (1900, 1, 1), (1904, 1, 1), (1970, 1, 1))
}
# Numbers that count time: their range, the seconds in each, and the seconds from their start to 1970.
_COUNTS = ((0, 1, DAY, 0), (20_000, 80_000, DAY, 25_569 * DAY), (5e8, 5e9, 1, 0), (5e11, 5e12, 1e-3, 0))
_MOST_FRAMES = 100_000


@dataclass(frozen=True)
class Stamps:
    """`clock` is seconds since midnight, and NaN where nothing could be read.

    `midnight` has a row for each order of day and month that fits the column: seconds since 1970, or NaN without a
    date. `zone` is each row's position in `zones`, whose first stands for none. `rest` numbers whatever else could
    not be read, from 1. `has_remark` is set where text in brackets was passed over.
    """

    clock: Floats
    midnight: Floats
    rest: np.ndarray
    may_lack_pm: np.ndarray
    date_only: np.ndarray
    has_remark: np.ndarray
    zone: np.ndarray
    zones: tuple[Zone, ...]

    @property
    def offset(self) -> Floats:
        """The seconds from UTC, where the zone is a fixed one, and NaN elsewhere."""
        return np.asarray(np.array([zone.offset for zone in self.zones], dtype=float)[self.zone])

    def part(self, rows: slice) -> "Stamps":
        names = [field.name for field in fields(self) if field.name != "zones"]
        return replace(self, **{name: getattr(self, name)[..., rows] for name in names})

    def or_in(self, zones: list[Zone], codes: np.ndarray) -> "Stamps":
        """With `zones[codes]` for the rows that name no zone themselves."""
        positions = {zone: position for position, zone in enumerate(self.zones)}
        stated = np.array([positions.setdefault(zone, len(positions)) for zone in zones])[codes]
        return replace(self, zone=np.where(self.zone, self.zone, stated), zones=tuple(positions))


class _Frame(NamedTuple):
    """The text around a clock. `fits` says which orders of day and month its date allows."""

    midnight: tuple[float, ...] = (np.nan,) * len(_ORDERS)
    fits: tuple[bool, ...] = (True,) * len(_ORDERS)
    rest: str = ""
    zone: Zone = Zone()
    has_remark: bool = False


def read_stamps(texts: pa.Array, time_zone: str | None = None) -> Stamps:
    """`time_zone` only settles what an abbreviation means."""
    texts = texts.fill_null("")
    if pc.any(pc.invert(pc.string_is_ascii(texts))).as_py():
        texts = pc.utf8_normalize(texts, "NFKC")
    if pc.any(pc.match_substring_regex(texts, _OFFSET_WITH_COLON)).as_py():
        texts = pc.replace_substring_regex(texts, _OFFSET_WITH_COLON, r"\1\2")
    if pc.any(pc.match_substring_regex(texts, r"\d\.\d\d\.\d|:\d\d:\d{3}")).as_py():
        for pattern, replacement in _OF_DATABASES:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    parts = pc.extract_regex(texts, _STAMP)
    unusual = np.flatnonzero(parts.is_null().to_numpy(zero_copy_only=False))
    date_only = np.zeros(len(texts), dtype=bool)
    if len(unusual):
        usual, date_only[unusual] = _in_usual_form(texts.take(unusual))
        order = np.arange(len(texts))
        order[unusual] = len(texts) + np.arange(len(unusual))
        parts = pa.concat_arrays([parts, pc.extract_regex(usual, _STAMP)]).take(order)
    before, hours, minutes, seconds, after = parts.flatten()
    framed = pc.binary_join_element_wise(before, after, "\0").fill_null("\0").dictionary_encode()
    codes, around = framed.indices.to_numpy(), framed.dictionary.to_pylist()

    halves = [_MERIDIEM.search(text) for text in around]
    pm = np.array([np.nan if half is None else not half.lastindex for half in halves], dtype=float)[codes]
    hour, marked = _numbers(hours), ~np.isnan(pm)
    twelve = not ((hour[~marked & ~date_only] > 12) | (hour[~marked & ~date_only] == 0)).any()
    # 13:00 PM is plain enough, and 13:00 AM is not.
    hour = np.where(
        marked & (hour <= 12), hour % 12 + 12 * pm, np.where((pm == 0) | (hour > 47), np.nan, hour)
    )
    second = np.nan_to_num(_numbers(pc.replace_substring(seconds, ",", ".")))
    clock = 3600 * hour + 60 * _numbers(minutes) + second

    read = (
        cache(partial(_frame, time_zone=time_zone))
        if len(around) <= _MOST_FRAMES
        else lambda text: _Frame(rest=text)
    )
    frames = [read(_MERIDIEM.sub(" ", text)) for text in around] or [_Frame()]
    support = np.bincount(codes, minlength=len(frames)) @ np.array(
        [frame.fits for frame in frames], dtype=int
    )
    midnight = np.array([frame.midnight for frame in frames]).T[support == support.max()]
    labels = {"": 0}
    rest = np.array([labels.setdefault(frame.rest, len(labels)) for frame in frames])[codes]
    zones = {Zone(): 0}
    zone = np.array([zones.setdefault(frame.zone, len(zones)) for frame in frames])[codes]
    has_remark = np.array([frame.has_remark for frame in frames])[codes]
    return Stamps(
        clock, midnight[:, codes], rest, ~marked & twelve, date_only, has_remark, zone, tuple(zones)
    )


def _numbers(texts: pa.Array) -> Floats:
    return np.asarray(
        pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64()).to_numpy(zero_copy_only=False)
    )


def _in_usual_form(texts: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Texts without a clock such as 8:30, with one where they stand for it; and which were only a date."""
    encoded = texts.dictionary_encode()
    texts = encoded.dictionary
    numeric = pc.match_substring_regex(texts, _NUMERIC)
    # Hours as decimals would have a fraction past .59 somewhere, and parts of a day are below 1.
    dotted = pc.match_substring_regex(texts, _DOTTED_CLOCK)
    if numeric.equals(dotted) and pc.any(pc.and_(dotted, pc.invert(pc.starts_with(texts, "0.")))).as_py():
        texts = pc.replace_substring_regex(texts, _DOTTED_CLOCK, r"\1:\2")
        numeric = pc.match_substring_regex(texts, _NUMERIC)
    numbers = _numbers(pc.if_else(numeric, pc.replace_substring(texts, ",", "."), ""))
    seconds = np.full(len(texts), np.nan)
    for low, high, unit, start in _COUNTS:
        seconds = np.where((low < numbers) & (numbers < high), numbers * unit - start, seconds)
    # Without a leading zero somewhere, 930 could as well count minutes.
    if pc.any(pc.match_substring_regex(texts, r"^0\d[0-5]\d$")).as_py():
        texts = pc.replace_substring_regex(texts, r"^(\d\d)(\d\d)$", r"\1:\2")
    for pattern, replacement in _REWRITES if np.isnan(seconds).any() else ():
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    is_date = pc.match_substring_regex(texts, r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}$")
    texts = pc.if_else(is_date, pc.binary_join_element_wise(texts, "00:00", " "), texts)
    # A spreadsheet's days are seldom stored to better than a second.
    millis = np.round(np.nan_to_num(np.where(numbers < 1e5, np.round(seconds), seconds)) * 1000).astype(
        np.int64
    )
    counted = pa.array(millis, pa.timestamp("ms")).cast(pa.string())
    texts = pc.if_else(pa.array(np.isnan(seconds)), texts, counted)
    return texts.take(encoded.indices), is_date.take(encoded.indices).to_numpy(zero_copy_only=False)


def _frame(text: str, time_zone: str | None) -> _Frame:
    """`text` has a NUL in place of the clock."""
    text, zone, has_remark = split_zone(text, time_zone)
    frame = _Frame(zone=zone, has_remark=has_remark)
    if not text.strip("\0 T,-"):
        return frame
    other_zones: list[tuple[str | None, int | None]] = [(None, None)]

    def parse(default: datetime.datetime, dayfirst: bool = False, yearfirst: bool = False) -> datetime.date:
        stamp = re.sub(r"T?\0", " 00:00:00", text, count=1)
        options = {"dayfirst": dayfirst, "yearfirst": yearfirst}
        return parser.parse(
            stamp, default=default, tzinfos=lambda *found: other_zones.append(found), **options
        ).date()

    numeric = re.search(r"(?<![\d:+-])(\d\d?)[-/.] ?(\d\d?)(?:[-/.] ?(\d+))?", text)
    leap_year = datetime.datetime(2000, 1, 1)
    if re.search(r"\d{4}[-/.]\d", text):
        numeric = None
    try:
        dates = [parse(leap_year, *order[:2]) for order in _ORDERS] if numeric else [parse(leap_year)] * 3
        dated = numeric or (
            dates[0] not in _NO_DATES and dates[0].day == parse(datetime.datetime(2000, 3, 12)).day
        )
    except (ValueError, OverflowError):
        return frame._replace(rest=" ".join(text.split()))
    name, offset = other_zones[-1]
    if not zone.label and (name or offset is not None):
        frame = frame._replace(zone=Zone(name or f"UTC{(offset or 0) / 3600:+g}", offset))
    if not dated or _NO_DATES.intersection(dates):
        return frame
    # dateutil swaps day and month where the order asked for cannot hold.
    fits = [
        not numeric or date.day == int(numeric[order[2] + 1] or 0)
        for date, order in zip(dates, _ORDERS, strict=True)
    ]
    midnight = tuple(DAY * (date - datetime.date(1970, 1, 1)).days for date in dates)
    return frame._replace(midnight=midnight, fits=tuple(fits))
