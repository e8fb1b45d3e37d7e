"""Parses a column of timestamps or times of day, as people and programs write them.

Only the clock time is parsed in every row, by Arrow. Its context, which is the text before and after it with a NUL
between them, has few distinct values, so each of those is parsed once in Python.
"""

import re
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from teleassign.problem.instance import Floats
from teleassign.tables.arrow_columns import to_numpy
from teleassign.tables.times.clock_forms import rewrite_misleading_forms, rewrite_rare_forms, to_floats
from teleassign.tables.times.stamp_context import StampContext, parse_context
from teleassign.tables.times.zones import Zone

_STAMP = (
    r"(?s)^(?P<before>|.*?\D)(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?(?P<after>|[^\d:].*)$"
)
# This matches AM or PM in a context, also in Chinese, Japanese and Korean. Only AM fills a group.
_AM_OR_PM = re.compile(r"(?<=\0)\s*(?:(a)|p)(?:\.? ?m\b\.?|$)|(上午|午前|오전)|下午|午後|오후", re.IGNORECASE)
# Some systems count the hours on past midnight, as in 25:30.
_LAST_HOUR = 47


class StampParams(NamedTuple):
    """Tuning of the parser of timestamps.

    Attributes:
        max_contexts: If a column has more distinct contexts, they are left unparsed, since that would take too long.
    """

    max_contexts: int = 100_000


STAMP = StampParams()


@dataclass(frozen=True)
class Stamps:
    """A parsed column of timestamps. Each array has one entry for each row, along its last axis.

    Attributes:
        clock: The seconds since midnight, or NaN if no time could be read.
        midnight: The date in seconds since 1970, or NaN if there is none. Its shape is (orders, rows), for the orders
            of day, month and year that fit the column best.
        unparsed: 0 if the context was understood. Otherwise a number that rows with the same context share.
        may_lack_pm: Whether the time has no AM or PM, in a column that could be on a 12-hour clock.
        date_only: Whether the row has a date and no time.
        has_remark: Whether text in brackets was skipped.
        zone: The position of the row's zone in `zones`.
        zones: The distinct zones. The first stands for no zone.
    """

    clock: Floats
    midnight: Floats
    unparsed: np.ndarray
    may_lack_pm: np.ndarray
    date_only: np.ndarray
    has_remark: np.ndarray
    zone: np.ndarray
    zones: tuple[Zone, ...]

    @property
    def offset(self) -> Floats:
        """The seconds from UTC where the zone is a fixed one, and NaN elsewhere."""
        return np.asarray(np.array([zone.offset for zone in self.zones], dtype=float)[self.zone])

    def select(self, rows: slice) -> "Stamps":
        names = [field.name for field in fields(self) if field.name != "zones"]
        return replace(self, **{name: getattr(self, name)[..., rows] for name in names})

    def with_default_zones(self, zones: list[Zone], codes: np.ndarray) -> "Stamps":
        """A copy in which row `i` is in `zones[codes[i]]` unless it names a zone itself."""
        positions = {zone: position for position, zone in enumerate(self.zones)}
        default = np.array([positions.setdefault(zone, len(positions)) for zone in zones])[codes]
        # Position 0 stands for no zone.
        return replace(self, zone=np.where(self.zone, self.zone, default), zones=tuple(positions))


def read_stamps(texts: pa.Array, time_zone: str | None = None) -> Stamps:
    """Parse a column of texts. The clinic's `time_zone` only settles what an abbreviation means."""
    parts, date_only = _split_at_clock(rewrite_misleading_forms(texts.fill_null("")))
    before, hours, minutes, seconds, after = parts.flatten()
    encoded = pc.binary_join_element_wise(before, after, "\0").fill_null("\0").dictionary_encode()
    context_texts = encoded.dictionary.to_pylist()
    codes = encoded.indices.to_numpy()

    pm = np.array(list(map(_pm_indicator, context_texts)), dtype=float)[codes]
    hour, may_lack_pm = _hours_since_midnight(to_floats(hours), pm, date_only)
    second = np.nan_to_num(to_floats(pc.replace_substring(seconds, ",", ".")))

    contexts = _parse_contexts(context_texts, time_zone)
    unparsed_codes = {"": 0}
    unparsed = np.array(
        [unparsed_codes.setdefault(context.unparsed, len(unparsed_codes)) for context in contexts]
    )
    zone_codes = {Zone(): 0}
    zone = np.array([zone_codes.setdefault(context.zone, len(zone_codes)) for context in contexts])
    return Stamps(
        clock=3600 * hour + 60 * to_floats(minutes) + second,
        midnight=_midnights(contexts, codes),
        unparsed=unparsed[codes],
        may_lack_pm=may_lack_pm,
        date_only=date_only,
        has_remark=np.array([context.has_remark for context in contexts])[codes],
        zone=zone[codes],
        zones=tuple(zone_codes),
    )


def _split_at_clock(texts: pa.Array) -> tuple[pa.StructArray, np.ndarray]:
    """The groups of `_STAMP` in each row, and a mask of the rows that are only a date."""
    parts = pc.extract_regex(texts, _STAMP)
    date_only = np.zeros(len(texts), dtype=bool)
    unmatched = np.flatnonzero(to_numpy(parts.is_null()))
    if len(unmatched):
        rewritten, date_only[unmatched] = rewrite_rare_forms(texts.take(unmatched))
        # Arrow arrays cannot be changed, so the new parts are appended and then taken in place of the old.
        order = np.arange(len(texts))
        order[unmatched] = len(texts) + np.arange(len(unmatched))
        parts = pa.concat_arrays([parts, pc.extract_regex(rewritten, _STAMP)]).take(order)
    return parts, date_only


def _hours_since_midnight(
    written_hour: Floats, pm: Floats, date_only: np.ndarray
) -> tuple[Floats, np.ndarray]:
    """Each row's hour on a 24-hour clock, or NaN if it is impossible; and the mask `Stamps.may_lack_pm`.

    `pm` holds each row's `_pm_indicator`.
    """
    has_am_or_pm = ~np.isnan(pm)
    bare_hours = written_hour[~has_am_or_pm & ~date_only]
    may_be_12_hour_clock = not ((bare_hours > 12) | (bare_hours == 0)).any()
    # 13:00 PM is accepted, and 13:00 AM is not.
    valid_hour = np.where((pm == 0) | (written_hour > _LAST_HOUR), np.nan, written_hour)
    hour = np.where(has_am_or_pm & (written_hour <= 12), written_hour % 12 + 12 * pm, valid_hour)
    return hour, ~has_am_or_pm & may_be_12_hour_clock


def _pm_indicator(context_text: str) -> float:
    """1 for PM, 0 for AM, and NaN for neither."""
    match = _AM_OR_PM.search(context_text)
    if match is None:
        return np.nan
    return 0 if match.lastindex else 1


def _parse_contexts(texts: list[str], time_zone: str | None) -> list[StampContext]:
    """The context for each text. An empty column gets one too, so that the arrays keep their shapes."""
    if not texts:
        return [StampContext()]
    texts = [_AM_OR_PM.sub(" ", text) for text in texts]
    if len(texts) > STAMP.max_contexts:
        return [StampContext(unparsed=text) for text in texts]
    # Without AM and PM, some of the texts are equal.
    parse = cache(partial(parse_context, time_zone=time_zone))
    return list(map(parse, texts))


def _midnights(contexts: list[StampContext], codes: np.ndarray) -> Floats:
    """The dates as (orders, rows), for those orders of day, month and year that tie for fitting the most rows."""
    rows_per_context = np.bincount(codes, minlength=len(contexts))
    rows_per_order = rows_per_context @ np.array([context.fits_order for context in contexts], dtype=int)
    midnights = np.array([context.midnight for context in contexts]).T
    return midnights[rows_per_order == rows_per_order.max()][:, codes]
