"""Parses the context of a clock time: the date, the zone and any other text before and after it."""

import datetime
import re
from typing import NamedTuple

import numpy as np
from dateutil import parser

from teleassign.tables.times.clock_forms import SECONDS_PER_DAY
from teleassign.tables.times.zones import Zone, split_zone


class _DateOrder(NamedTuple):
    """One reading of 01/02/03: dateutil's two options, and the position of the day among the three numbers."""

    dayfirst: bool
    yearfirst: bool
    day_position: int


_DAY_FIRST = _DateOrder(dayfirst=True, yearfirst=False, day_position=0)
_MONTH_FIRST = _DateOrder(dayfirst=False, yearfirst=False, day_position=1)
_YEAR_FIRST = _DateOrder(dayfirst=False, yearfirst=True, day_position=2)
_DATE_ORDERS = (_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST)
_NUMERIC_DATE = re.compile(r"(?<![\d:+-])(\d\d?)[-/.] ?(\d\d?)(?:[-/.] ?(\d+))?")
_LEADING_YEAR = re.compile(r"\d{4}[-/.]\d")
_EPOCH = datetime.date(1970, 1, 1)
# Programs put a bare time of day on the first day of their calendar.
_PLACEHOLDER_DATES = {
    datetime.date(1899, 12, 30),
    datetime.date(1899, 12, 31),
    datetime.date(1900, 1, 1),
    datetime.date(1904, 1, 1),
    _EPOCH,
}
# dateutil takes what a text leaves out from a default. Its year is a leap year, so that 29 February can be read.
_DEFAULT_DATE = datetime.datetime(2000, 1, 1)
_SECOND_DEFAULT_DATE = datetime.datetime(2000, 3, 12)


class StampContext(NamedTuple):
    """What the text around a clock time says.

    Attributes:
        midnight: The date in seconds since 1970 under each order of day, month and year; NaN if there is none.
        fits_order: Whether the date can be read in each of those orders.
        unparsed: The text, if it could not be read.
        has_remark: Whether text in brackets was skipped.
    """

    midnight: tuple[float, ...] = (np.nan,) * len(_DATE_ORDERS)
    fits_order: tuple[bool, ...] = (True,) * len(_DATE_ORDERS)
    unparsed: str = ""
    zone: Zone = Zone()
    has_remark: bool = False


def parse_context(text: str, time_zone: str | None) -> StampContext:
    """Parse a timestamp that has a NUL in place of its clock time."""
    text, zone, has_remark = split_zone(text, time_zone)
    context = StampContext(zone=zone, has_remark=has_remark)
    if not text.strip("\0 T,-"):
        return context
    at_midnight = re.sub(r"T?\0", " 00:00:00", text, count=1)
    # dateutil reports to a callback the name and offset of any zone that `split_zone` has left in the text.
    reported_zones: list[tuple[str | None, int | None]] = [(None, None)]

    def parse_date(order: _DateOrder, default: datetime.datetime = _DEFAULT_DATE) -> datetime.date:
        return parser.parse(
            at_midnight,
            default=default,
            tzinfos=lambda name, offset: reported_zones.append((name, offset)),
            dayfirst=order.dayfirst,
            yearfirst=order.yearfirst,
        ).date()

    ambiguous_date = None if _LEADING_YEAR.search(text) else _NUMERIC_DATE.search(text)
    try:
        if ambiguous_date:
            dates = [parse_date(order) for order in _DATE_ORDERS]
            has_date = True
        else:
            date = parse_date(_MONTH_FIRST)
            dates = [date] * len(_DATE_ORDERS)
            # The text names a day only if another default gives the same one.
            has_date = (
                date not in _PLACEHOLDER_DATES
                and date.day == parse_date(_MONTH_FIRST, _SECOND_DEFAULT_DATE).day
            )
    except (ValueError, OverflowError):
        return context._replace(unparsed=" ".join(text.split()))

    name, offset = reported_zones[-1]
    if not zone.label and (name or offset is not None):
        context = context._replace(zone=Zone(name or f"UTC{(offset or 0) / 3600:+g}", offset))
    if not has_date or _PLACEHOLDER_DATES.intersection(dates):
        return context
    if ambiguous_date:
        # dateutil swaps day and month if the order asked for cannot hold, so the day is checked.
        days = [int(ambiguous_date.groups()[order.day_position] or 0) for order in _DATE_ORDERS]
        context = context._replace(
            fits_order=tuple(date.day == day for date, day in zip(dates, days, strict=True))
        )
    return context._replace(midnight=tuple(SECONDS_PER_DAY * (date - _EPOCH).days for date in dates))
