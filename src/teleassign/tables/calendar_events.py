"""The events of one iCalendar file (RFC 5545), each with its length or with what is wrong with it."""

import datetime
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from teleassign.errors import InputError
from teleassign.tables.labels import joined_labels

_BEGIN_EVENT = re.compile(r"^BEGIN:VEVENT\s*?$", re.IGNORECASE | re.MULTILINE)
_END_EVENT = re.compile(r"^END:VEVENT\s*?$", re.IGNORECASE | re.MULTILINE)
# An event cannot be used if one of these is repeated or malformed.
_ESSENTIAL = ("UID", "DTSTART", "DTEND", "DURATION", "STATUS", "SEQUENCE", "RECURRENCE-ID")
# The library has no one error for what it cannot parse.
_PARSE_ERRORS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError, OSError)


@dataclass(frozen=True)
class CalendarFile:
    """The components as the library parsed them, each with the METHOD of its VCALENDAR."""

    components: list[tuple[str, Any]]


@dataclass(frozen=True)
class Event:
    """`occurrence` tells an instance of a series from the series itself, which has None.

    An event with a `fault` cannot be used, while a `flaw` does no harm. `minutes` is None if it has no end.
    """

    number: int
    uid: str
    method: str
    status: str
    sequence: int
    stamp: float | None
    start: float | None
    occurrence: float | None
    covers_future: bool
    all_day: bool
    repeats: bool
    minutes: float | None
    texts: tuple[str, str, str]
    unknown_zone: str
    fault: str
    flaw: str

    @property
    def name(self) -> str:
        return _event_name(self.number, self.uid)

    @property
    def is_cancelled(self) -> bool:
        return self.method == "CANCEL" or self.status == "CANCELLED"


def is_calendar(text: str) -> bool:
    return text[:1000].lstrip().upper().startswith("BEGIN:VCALENDAR")


def with_whole_characters(raw: bytes) -> bytes:
    """A calendar's lines may be folded inside a character, so those folds must go before it is decoded."""
    if not is_calendar(raw[:1000].decode("utf-8-sig", errors="replace")):
        return raw
    return re.sub(rb"\r?\n[ \t](?=[\x80-\xff])", b"", raw)


def read_calendar(text: str, path: Path) -> CalendarFile:
    text = re.sub(r"\r?\n[ \t]", "", text.strip())
    components = []
    try:
        for calendar in _parsed(text):
            methods = [str(method).strip().upper() for method in _values(calendar, "METHOD")]
            method = "CANCEL" if "CANCEL" in methods else next(iter(methods), "PUBLISH")
            components += [(method, component) for component in calendar.walk("VEVENT")]
    except _PARSE_ERRORS as error:
        raise _invalid(text, path) from error
    # The library drops a calendar that is never closed.
    if len(components) < len(_BEGIN_EVENT.findall(text)):
        raise _invalid(text, path)
    return CalendarFile(components)


def events_of(calendar: CalendarFile, time_zone: str | None) -> list[Event]:
    """The zone is for times that have none."""
    zone = ZoneInfo(time_zone) if time_zone else datetime.UTC
    return [
        _event(number, method, component, zone)
        for number, (method, component) in enumerate(calendar.components, 1)
    ]


def _parsed(text: str) -> list[Any]:
    from icalendar import Calendar

    # The library warns of each zone that it guesses. It takes a text with no line break for a path.
    with warnings.catch_warnings(action="ignore"):
        return list(Calendar.from_ical(f"{text}\r\n", multiple=True))


def _invalid(text: str, path: Path) -> InputError:
    """The library does not say where it failed, so each event is tried alone."""
    for number, block in enumerate(_BEGIN_EVENT.split(text)[1:], 1):
        body, *after = _END_EVENT.split(block, maxsplit=1)
        try:
            is_valid = bool(after and _parsed(f"BEGIN:VEVENT{body}END:VEVENT"))
        except _PARSE_ERRORS:
            is_valid = False
        if not is_valid:
            uid = re.search(r"^UID:(.*)", body, re.IGNORECASE | re.MULTILINE)
            name = _event_name(number, uid[1].strip() if uid else "")
            return InputError(f"{path}: {name} is malformed or cut short. Correct it, or export it again.")
    return InputError(f"{path}: is not a valid calendar, or is cut short. Export it again.")


def _event_name(number: int, uid: str) -> str:
    return f"event {number} (UID {uid[:200]!r})" if uid else f"event {number}"


def _event(number: int, method: str, component: Any, zone: datetime.tzinfo) -> Event:
    faults = _faults(component)
    sound = {name: value for name, value in component.items() if name not in faults}
    start = sound.get("DTSTART")
    all_day = start is not None and _is_date(start)
    fault = next((faults[name] for name in _ESSENTIAL if name in faults), "")
    minutes = None
    if not fault and not all_day:
        fault = _contradiction(sound, zone)
        minutes = None if fault else _minutes(sound, zone)
    # What METHOD:ADD sends is a further instance of its series.
    occurrence = sound.get("RECURRENCE-ID", start if method == "ADD" else None)
    categories = [str(name) for line in _values(sound, "CATEGORIES") for name in getattr(line, "cats", [])]
    return Event(
        number=number,
        uid=_first_text(component, "UID"),
        method=method,
        status=str(sound.get("STATUS", "")).strip().upper(),
        sequence=int(sound.get("SEQUENCE", 0)),
        stamp=_seconds(sound.get("DTSTAMP"), zone),
        start=_seconds(start, zone),
        occurrence=_seconds(occurrence, zone),
        covers_future=occurrence is not None and _parameter(occurrence, "RANGE").upper() == "THISANDFUTURE",
        all_day=all_day,
        repeats="RRULE" in component or "RDATE" in component,
        minutes=minutes,
        texts=(
            joined_labels(categories),
            _first_text(component, "SUMMARY"),
            _first_text(component, "LOCATION"),
        ),
        unknown_zone=_unknown_zone(start) if minutes is not None and "DTEND" in sound else "",
        fault=fault,
        flaw=next(iter(faults.values()), ""),
    )


def _faults(component: Any) -> dict[str, str]:
    """What is wrong with each property. Its value is never shown, since it may be personal."""
    faults = {name or "": f"has a malformed {name or 'line'}" for name, _ in component.errors}
    for name, value in component.items():
        if isinstance(value, list):
            if name in _ESSENTIAL or name in component.singletons:
                faults[name] = f"has {name} more than once"
        elif not _has_its_type(name, value):
            faults[name] = f"has a malformed {name}"
    return faults


def _has_its_type(name: str, value: Any) -> bool:
    """The library takes a date for a duration, and whatever a VALUE parameter says."""
    try:
        if name in ("DTSTART", "DTEND", "DTSTAMP", "RECURRENCE-ID"):
            return isinstance(value.dt, datetime.date) and _seconds(value, datetime.UTC) is not None
        if name == "DURATION":
            return isinstance(value.dt, datetime.timedelta)
    except _PARSE_ERRORS:
        return False
    return name != "SEQUENCE" or isinstance(value, int)


def _contradiction(properties: dict[str, Any], zone: datetime.tzinfo) -> str:
    if "DTSTART" not in properties:
        return "has no DTSTART"
    if "DTEND" not in properties:
        return ""
    start = properties["DTSTART"]
    end = properties["DTEND"]
    if "DURATION" in properties:
        return "has both DTEND and DURATION"
    if _is_date(end):
        return "has a time in DTSTART but only a date in DTEND"
    if _unknown_zone(start) != _unknown_zone(end):
        return "has an unknown TZID at one end, and another zone at the other"
    if zone is datetime.UTC and (start.dt.tzinfo is None) != (end.dt.tzinfo is None):
        return "has a time zone at only one end"
    return ""


def _minutes(properties: dict[str, Any], zone: datetime.tzinfo) -> float | None:
    """Elapsed time, which a change of the clocks does not alter."""
    if "DURATION" in properties:
        return float(properties["DURATION"].dt.total_seconds() / 60)
    start = _seconds(properties["DTSTART"], zone)
    end = _seconds(properties.get("DTEND"), zone)
    return None if start is None or end is None else (end - start) / 60


def _seconds(value: Any, zone: datetime.tzinfo) -> float | None:
    if value is None:
        return None
    moment = value.dt
    if not isinstance(moment, datetime.datetime):
        moment = datetime.datetime.combine(moment, datetime.time())
    return float(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


def _is_date(value: Any) -> bool:
    return not isinstance(value.dt, datetime.datetime) or _parameter(value, "VALUE").upper() == "DATE"


def _unknown_zone(value: Any) -> str:
    return "" if value.dt.tzinfo else _parameter(value, "TZID")


def _parameter(value: Any, name: str) -> str:
    return str(value.params.get(name, ""))


def _values(component: Any, name: str) -> list[Any]:
    value = component.get(name, [])
    return value if isinstance(value, list) else [value]


def _first_text(component: Any, name: str) -> str:
    return str(next(iter(_values(component, name)), "")).strip()
