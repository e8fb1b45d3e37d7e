"""Parses the text of a time of day, for tables, flags and configs alike. `times` then places it in a block."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from teleassign.planner.scheduling.wall_clock import minute_of_day
from teleassign.tables.times.zones import Zone, seasonal_offsets
from teleassign.tables.values import BadValue, plain_text

NOT_A_TIME = "is not a time. Type one like 09:30."
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)")
# This matches a time like 9.30 or 9,30.
_DOTTED = re.compile(r"([01]?\d|2[0-3])[.,]([0-5]\d)")
# This matches a time like 9.30 before a zone or a word, as in 9.30 CET, but not 9.30 minutes.
_DOTTED_WITH_MORE = re.compile(rf"^{_DOTTED.pattern}(?= ?(?!min)[A-Za-z(\[+])")
_FOUR_DIGITS = re.compile(r"([01]\d|2[0-4])([0-5]\d)")
_EPOCH = datetime.date(1970, 1, 1)
_SECONDS_PER_DAY = 86_400
# A text like 07:30-08:00 may be two times, or a time and its offset.
_RANGE_OR_OFFSET = re.compile(r"(?i)[\d:.h]+ ?(?:[ap]\.?m\.?)? ?-(\d\d?):(\d\d)")
# This matches an offset like +01:00 or UTC-8:00, but not the end of a range like -8:00 pm.
_OFFSET = re.compile(r"(?i)(?:(?:UTC|GMT) ?[+-] ?|[+-])\d\d?:\d\d(?![:\d]| ?[ap]\.?m\b)")
# This matches a time like 9:30, 9 am or 9h30.
_CLOCK = re.compile(r"(?i)\d(?::\d\d)+|\d ?[ap]\.?m\b|\dh\d\d")


@dataclass(frozen=True)
class ClockTime:
    """A time of day as it is written.

    Attributes:
        seconds: The seconds since midnight.
        may_lack_pm: Whether the time could be 12 hours later, as 1:15 could.
        days: The date, once for each order of day and month that fits. It is empty if the text has no date.
        zone: The zone that the text names. Its label is empty if there is none.
        has_remark: Whether the text has brackets that hold no known zone, and were ignored.
    """

    seconds: float
    may_lack_pm: bool
    days: tuple[datetime.date, ...] = ()
    zone: Zone = field(default_factory=Zone)
    has_remark: bool = False

    def with_default_zone(self, zone: Zone) -> "ClockTime":
        return self if self.zone.label else replace(self, zone=zone)


# A parsed cell is a time, a plain number, the fault that it has, or None if it is empty.
ParsedCell = ClockTime | float | BadValue | None


def parse_times(texts: Sequence[str], time_zone: str | None) -> list[ParsedCell]:
    """Parse the texts of one column. Together they settle the order of day and month, and whether PM is left out."""
    texts = [_DOTTED_WITH_MORE.sub(r"\1:\2", plain_text(text)) for text in texts]
    parsed: dict[str, ParsedCell] = {"": None}
    parsed |= {text: float(text.replace(",", ".")) for text in texts if _NUMBER.fullmatch(text)}
    clock_texts = [text for text in texts if text not in parsed]
    times = _parse_plain_clocks(clock_texts) or _parse_any_clocks(clock_texts, time_zone)
    parsed |= zip(clock_texts, times, strict=True)
    return [parsed[text] for text in texts]


def parse_time(text: str, time_zone: str | None) -> ClockTime | float:
    """Parse the value of a flag or of a config's key. Raises BadValue."""
    (written,) = parse_times(with_colons([text], near_midnight=True), time_zone)
    if written is None:
        raise BadValue(NOT_A_TIME)
    if isinstance(written, BadValue):
        raise written
    return written


def parse_start(text: str, time_zone: str | None) -> ClockTime:
    """Parse the block's start, which must be a time of day and not a number of minutes. Raises BadValue."""
    written = parse_time(text, time_zone)
    if not isinstance(written, ClockTime) or written.seconds >= _SECONDS_PER_DAY:
        raise BadValue(NOT_A_TIME)
    return written


def parse_dates(texts: Sequence[str]) -> list[ParsedCell]:
    """Parse a column of days. One without a time is read as its midnight."""
    # Five digits are a spreadsheet's count of days, which is read as it stands.
    stamps = [
        text if re.search(r":|^\d{5}$|^$", text) else f"{text} 00:00" for text in map(plain_text, texts)
    ]
    return _parse_any_clocks(stamps, None)


def with_colons(texts: Sequence[str], near_midnight: bool) -> list[str]:
    """Rewrite 9.30, 9,30 or 0930 as 9:30, if every number among the texts is written in that way.

    Unless the times may be `near_midnight`, a number like 0.00 shows that the numbers are minutes.
    """
    plain_texts = list(map(plain_text, texts))
    numbers = [text for text in plain_texts if _NUMBER.fullmatch(text)]
    # Nobody pads minutes with a zero, so a morning's time from 0500 to 0959 shows that four digits are times.
    has_padded_morning = any("0500" <= text < "1000" for text in numbers)
    if all(map(_DOTTED.fullmatch, numbers)):
        if not near_midnight and any(text.startswith(("0.", "0,")) for text in numbers):
            return plain_texts
        pattern = _DOTTED
    elif all(map(_FOUR_DIGITS.fullmatch, numbers)) and has_padded_morning:
        pattern = _FOUR_DIGITS
    else:
        return plain_texts
    return [pattern.sub(r"\1:\2", text) if _NUMBER.fullmatch(text) else text for text in plain_texts]


def _parse_plain_clocks(texts: list[str]) -> list[ParsedCell] | None:
    """Return the times if all are HH:MM, or else None. This spares `replan` the import of Arrow and pandas."""
    minutes = [minute for minute in map(minute_of_day, texts) if minute is not None]
    if len(minutes) < len(texts):
        return None
    # One hour of 0, or past 12, shows that all the times are on a 24-hour clock.
    may_lack_pm = all(1 <= minute // 60 <= 12 for minute in minutes)
    return [ClockTime(60 * minute, may_lack_pm) for minute in minutes]


def _parse_any_clocks(texts: list[str], time_zone: str | None) -> list[ParsedCell]:
    """Parse times in any spelling, with the reader that a history's timestamps also go through."""
    if not texts:
        return []
    import pyarrow as pa

    from teleassign.tables.times.stamps import read_stamps

    stamps = read_stamps(pa.array([text.encode(errors="replace") for text in texts], pa.string()), time_zone)
    parsed: list[ParsedCell] = []
    for row, text in enumerate(texts):
        midnights = [midnight for midnight in stamps.midnight[:, row].tolist() if not math.isnan(midnight)]
        days = [_EPOCH + datetime.timedelta(seconds=midnight) for midnight in midnights]
        time = ClockTime(
            seconds=float(stamps.clock[row]),
            may_lack_pm=bool(stamps.may_lack_pm[row]),
            days=tuple(dict.fromkeys(days)),
            zone=stamps.zones[stamps.zone[row]],
            has_remark=bool(stamps.has_remark[row]),
        )
        if math.isnan(time.seconds) or stamps.date_only[row]:
            parsed.append(BadValue(NOT_A_TIME))
        elif _is_range(text, time, time_zone):
            parsed.append(BadValue("is two times. Type one like 09:30, and any offset like UTC-08:00."))
        elif stamps.unparsed[row]:
            parsed.append(
                BadValue("has words that are no date or zone. Type a time like 09:30 America/Chicago.")
            )
        else:
            parsed.append(time)
    return parsed


def _is_range(text: str, time: ClockTime, time_zone: str | None) -> bool:
    """Return whether the text that was parsed as `time` is really two times."""
    if ambiguous := _RANGE_OR_OFFSET.fullmatch(text):
        return _is_end_of_range(ambiguous, time, time_zone)
    if time.zone.label:
        text = _OFFSET.sub(" ", text, count=1)
    return len(_CLOCK.findall(text)) > 1


def _is_end_of_range(ambiguous: re.Match[str], time: ClockTime, time_zone: str | None) -> bool:
    """Return whether the 08:00 of a text like 07:30-08:00 is an end, and not the offset that it was parsed as."""
    is_clinics_offset = time.zone.offset in seasonal_offsets(time_zone).values()
    if is_clinics_offset:
        return False
    # An offset has two digits for its hours, and the end of a range is later than its start.
    hours, minutes = ambiguous.groups()
    return len(hours) == 1 or 3600 * int(hours) + 60 * int(minutes) > time.seconds
