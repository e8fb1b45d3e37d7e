"""What the text of a time says, before it is placed in a block. Tables, flags and configs are all read here."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from teleassign.planner.scheduling.wall_clock import minute_of_day
from teleassign.tables.values import BadValue, plain_text
from teleassign.tables.zones import Zone, seasons

NOT_A_TIME = "is not a time. Type one like 09:30."
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)")
_DOTTED = re.compile(r"([01]?\d|2[0-3])[.,]([0-5]\d)")
_DOTTED_WITH_MORE = re.compile(rf"^{_DOTTED.pattern}(?= ?(?!min)[A-Za-z(\[+])")
_FOUR_DIGITS = re.compile(r"([01]\d|2[0-4])([0-5]\d)")
_EPOCH = datetime.date(1970, 1, 1)
_DAY = 86_400
# Two times, or a time and its offset, as in 07:30-08:00.
_RANGE_OR_OFFSET = re.compile(r"(?i)[\d:.h]+ ?(?:[ap]\.?m\.?)? ?-(\d\d?):(\d\d)")
_OFFSET = re.compile(r"(?i)(?:(?:UTC|GMT) ?[+-] ?|[+-])\d\d?:\d\d(?![:\d]| ?[ap]\.?m\b)")
_CLOCK = re.compile(r"(?i)\d(?::\d\d)+|\d ?[ap]\.?m\b|\dh\d\d")


@dataclass(frozen=True)
class ClockTime:
    """`seconds` count from midnight. `days` has a date for each order of day and month that fits, if there is one."""

    seconds: float
    may_lack_pm: bool
    days: tuple[datetime.date, ...] = ()
    zone: Zone = field(default_factory=Zone)
    has_remark: bool = False

    def or_in(self, zone: Zone) -> "ClockTime":
        return self if self.zone.label else replace(self, zone=zone)


# A plain number stays one, and an empty text is None.
Written = ClockTime | float | BadValue | None


def read_written(texts: Sequence[str], time_zone: str | None) -> list[Written]:
    """The texts of one column, which settle each other's order of day and month, and whether they lack PM."""
    texts = [_DOTTED_WITH_MORE.sub(r"\1:\2", plain_text(text)) for text in texts]
    found: dict[str, Written] = {"": None}
    found |= {text: float(text.replace(",", ".")) for text in texts if _NUMBER.fullmatch(text)}
    clocks = [text for text in texts if text not in found]
    found |= zip(clocks, _plain_clocks(clocks) or _any_clocks(clocks, time_zone), strict=True)
    return [found[text] for text in texts]


def read_one(text: str, time_zone: str | None) -> ClockTime | float:
    """A flag's or a key's value. Raises BadValue."""
    (written,) = read_written(with_colons([text], has_midnight=True), time_zone)
    if isinstance(written, ClockTime | float):
        return written
    raise written or BadValue(NOT_A_TIME)


def read_start(text: str, time_zone: str | None) -> ClockTime:
    """Like `read_one` for the block's start, from which no minutes can be counted yet."""
    written = read_one(text, time_zone)
    if not isinstance(written, ClockTime) or written.seconds >= _DAY:
        raise BadValue(NOT_A_TIME)
    return written


def read_dates(texts: Sequence[str]) -> list[Written]:
    """A column of days, each as its midnight unless it has a time. Five digits are a spreadsheet's count of days."""
    stamps = [
        text if re.search(r":|^\d{5}$|^$", text) else f"{text} 00:00" for text in map(plain_text, texts)
    ]
    return _any_clocks(stamps, None)


def with_colons(texts: Sequence[str], has_midnight: bool) -> list[str]:
    """With 9.30, 9,30 or 0930 as 9:30, if every number is written so.

    Unless the block `has_midnight`, a number like 0.00 shows that they are minutes.
    """
    texts = list(map(plain_text, texts))
    numbers = [text for text in texts if _NUMBER.fullmatch(text)]
    pattern = None
    if all(map(_DOTTED.fullmatch, numbers)):
        if has_midnight or not any(text[:2] in ("0.", "0,") for text in numbers):
            pattern = _DOTTED
    elif all(map(_FOUR_DIGITS.fullmatch, numbers)) and any("0500" <= text < "1000" for text in numbers):
        pattern = _FOUR_DIGITS
    if pattern is None:
        return list(texts)
    return [pattern.sub(r"\1:\2", text) if _NUMBER.fullmatch(text) else text for text in texts]


def _plain_clocks(texts: list[str]) -> list[Written] | None:
    """The times, if all are HH:MM. That spares `replan` the import of Arrow and pandas."""
    minutes = [minute for minute in map(minute_of_day, texts) if minute is not None]
    if len(minutes) < len(texts):
        return None
    may_lack_pm = all(1 <= minute // 60 <= 12 for minute in minutes)
    return [ClockTime(60 * minute, may_lack_pm) for minute in minutes]


def _any_clocks(texts: list[str], time_zone: str | None) -> list[Written]:
    if not texts:
        return []
    import pyarrow as pa

    from teleassign.tables.stamps import read_stamps

    stamps = read_stamps(pa.array([text.encode(errors="replace") for text in texts], pa.string()), time_zone)
    found: list[Written] = []
    for row, text in enumerate(texts):
        midnights = [midnight for midnight in stamps.midnight[:, row].tolist() if not math.isnan(midnight)]
        time = ClockTime(
            float(stamps.clock[row]),
            bool(stamps.may_lack_pm[row]),
            tuple(dict.fromkeys(_EPOCH + datetime.timedelta(seconds=midnight) for midnight in midnights)),
            stamps.zones[stamps.zone[row]],
            bool(stamps.has_remark[row]),
        )
        if math.isnan(time.seconds) or stamps.date_only[row]:
            found.append(BadValue(NOT_A_TIME))
        elif _is_range(text, time, time_zone):
            found.append(BadValue("is two times. Type one like 09:30, and any offset like UTC-08:00."))
        elif stamps.rest[row]:
            found.append(
                BadValue("has words that are no date or zone. Type a time like 09:30 America/Chicago.")
            )
        else:
            found.append(time)
    return found


def _is_range(text: str, time: ClockTime, time_zone: str | None) -> bool:
    second = _RANGE_OR_OFFSET.fullmatch(text)
    if second is None:
        return len(_CLOCK.findall(_OFFSET.sub(" ", text, count=1) if time.zone.label else text)) > 1
    if time.zone.offset in seasons(time_zone).values():
        return False
    return len(second[1]) == 1 or 3600 * int(second[1]) + 60 * int(second[2]) > time.seconds
