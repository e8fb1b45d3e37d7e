"""Parses the events of one iCalendar file (RFC 5545), each with its length or its fault."""

import datetime
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from teleassign.errors import InputError
from teleassign.tables.labels import join_labels

_BEGIN_EVENT = re.compile(r"^BEGIN:VEVENT\s*?$", re.IGNORECASE | re.MULTILINE)
_END_EVENT = re.compile(r"^END:VEVENT\s*?$", re.IGNORECASE | re.MULTILINE)
# An event cannot be used if one of these is repeated or malformed.
_ESSENTIAL = ("UID", "DTSTART", "DTEND", "DURATION", "STATUS", "SEQUENCE", "RECURRENCE-ID")
# Times without a zone are read in this one if the user names none. A user who names UTC gets `ZoneInfo("UTC")`,
# which is another object, so `is` tells the two cases apart.
_NO_CLINIC_ZONE = datetime.UTC
# The icalendar library has no single error type for what it cannot parse.
_PARSE_ERRORS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError, OSError)


@dataclass(frozen=True)
class CalendarFile:
    """The components as the library parsed them, each with the METHOD of its VCALENDAR."""

    components: list[tuple[str, Any]]


@dataclass(frozen=True)
class Event:
    """One VEVENT. Its times are in seconds since 1970.

    Attributes:
        number: Its position in the file, from 1.
        stamp: Its DTSTAMP, which is when this revision was written.
        recurrence_id: Its RECURRENCE-ID, which names one instance of a series by its original start. The series itself,
            and an event that does not repeat, have None.
        covers_future: Whether it also stands for all later instances of its series.
        minutes: Its length, or None if it has no end.
        texts: Its categories, summary and location.
        unknown_zone: A TZID that could not be resolved, and on which the length may depend.
        fault: Why it cannot be used, or an empty text.
        minor_fault: What is wrong with any property, even one that is not needed.
    """

    number: int
    uid: str
    method: str
    status: str
    sequence: int
    stamp: float | None
    start: float | None
    recurrence_id: float | None
    covers_future: bool
    all_day: bool
    repeats: bool
    minutes: float | None
    texts: tuple[str, str, str]
    unknown_zone: str
    fault: str
    minor_fault: str

    @property
    def name(self) -> str:
        return _event_name(self.number, self.uid)

    @property
    def is_cancelled(self) -> bool:
        return self.method == "CANCEL" or self.status == "CANCELLED"


def is_calendar(text: str) -> bool:
    return text[:1000].lstrip().upper().startswith("BEGIN:VCALENDAR")


def unfold_split_characters(content: bytes) -> bytes:
    """Remove a calendar's line folds that may lie inside a character, since it could not be decoded with them."""
    if not is_calendar(content[:1000].decode("utf-8-sig", errors="replace")):
        return content
    return re.sub(rb"\r?\n[ \t](?=[\x80-\xff])", b"", content)


def read_calendar(text: str, path: Path) -> CalendarFile:
    text = re.sub(r"\r?\n[ \t]", "", text.strip())
    components = []
    try:
        for calendar in _parse_calendars(text):
            methods = [str(method).strip().upper() for method in _values(calendar, "METHOD")]
            method = "CANCEL" if "CANCEL" in methods else next(iter(methods), "PUBLISH")
            components += [(method, component) for component in calendar.walk("VEVENT")]
    except _PARSE_ERRORS as error:
        raise _invalid_calendar_error(text, path) from error
    # The library drops a calendar that is never closed.
    if len(components) < len(_BEGIN_EVENT.findall(text)):
        raise _invalid_calendar_error(text, path)
    return CalendarFile(components)


def events_of(calendar: CalendarFile, time_zone: str | None) -> list[Event]:
    """The calendar's events. `time_zone` applies to times that name no zone."""
    zone = ZoneInfo(time_zone) if time_zone else _NO_CLINIC_ZONE
    return [
        _read_event(number, method, component, zone)
        for number, (method, component) in enumerate(calendar.components, 1)
    ]


def _parse_calendars(text: str) -> list[Any]:
    from icalendar import Calendar

    # The library warns of each zone that it guesses. It takes a text with no line break for a path.
    with warnings.catch_warnings(action="ignore"):
        return list(Calendar.from_ical(f"{text}\r\n", multiple=True))


def _invalid_calendar_error(text: str, path: Path) -> InputError:
    """The error for a calendar that cannot be parsed. The library does not say where, so each event is tried alone."""
    for number, block in enumerate(_BEGIN_EVENT.split(text)[1:], 1):
        body, *after_end = _END_EVENT.split(block, maxsplit=1)
        try:
            is_valid = bool(after_end and _parse_calendars(f"BEGIN:VEVENT{body}END:VEVENT"))
        except _PARSE_ERRORS:
            is_valid = False
        if not is_valid:
            uid = re.search(r"^UID:(.*)", body, re.IGNORECASE | re.MULTILINE)
            name = _event_name(number, uid[1].strip() if uid else "")
            return InputError(f"{path}: {name} is malformed or cut short. Correct it, or export it again.")
    return InputError(f"{path}: is not a valid calendar, or is cut short. Export it again.")


def _event_name(number: int, uid: str) -> str:
    return f"event {number} (UID {uid[:200]!r})" if uid else f"event {number}"


def _read_event(number: int, method: str, component: Any, zone: datetime.tzinfo) -> Event:
    faults = _property_faults(component)
    valid = {name: value for name, value in component.items() if name not in faults}
    start = valid.get("DTSTART")
    all_day = start is not None and _is_date(start)
    fault = next((faults[name] for name in _ESSENTIAL if name in faults), "")
    minutes = None
    if not fault and not all_day:
        fault = _timing_fault(valid, zone)
        if not fault:
            minutes = _minutes(valid, zone)
    # An event that is sent with METHOD:ADD is a further instance of its series.
    recurrence_id = valid.get("RECURRENCE-ID", start if method == "ADD" else None)
    categories: list[str] = []
    for line in _values(valid, "CATEGORIES"):
        categories += map(str, getattr(line, "cats", []))
    return Event(
        number=number,
        uid=_first_text(component, "UID"),
        method=method,
        status=str(valid.get("STATUS", "")).strip().upper(),
        sequence=int(valid.get("SEQUENCE", 0)),
        stamp=_seconds(valid.get("DTSTAMP"), zone),
        start=_seconds(start, zone),
        recurrence_id=_seconds(recurrence_id, zone),
        covers_future=recurrence_id is not None
        and _parameter(recurrence_id, "RANGE").upper() == "THISANDFUTURE",
        all_day=all_day,
        repeats="RRULE" in component or "RDATE" in component,
        minutes=minutes,
        texts=(
            join_labels(categories),
            _first_text(component, "SUMMARY"),
            _first_text(component, "LOCATION"),
        ),
        unknown_zone=_unknown_zone(start) if minutes is not None and "DTEND" in valid else "",
        fault=fault,
        minor_fault=next(iter(faults.values()), ""),
    )


def _property_faults(component: Any) -> dict[str, str]:
    """What is wrong with each property. Its value is never shown, since it may be personal."""
    faults = {name or "": f"has a malformed {name or 'line'}" for name, _ in component.errors}
    for name, value in component.items():
        if isinstance(value, list):
            if name in _ESSENTIAL or name in component.singletons:
                faults[name] = f"has {name} more than once"
        elif not _has_expected_type(name, value):
            faults[name] = f"has a malformed {name}"
    return faults


def _has_expected_type(name: str, value: Any) -> bool:
    """Check a property's type, since the library accepts a date as a duration, and obeys any VALUE parameter."""
    try:
        if name in ("DTSTART", "DTEND", "DTSTAMP", "RECURRENCE-ID"):
            return isinstance(value.dt, datetime.date) and _seconds(value, datetime.UTC) is not None
        if name == "DURATION":
            return isinstance(value.dt, datetime.timedelta)
    except _PARSE_ERRORS:
        return False
    return name != "SEQUENCE" or isinstance(value, int)


def _timing_fault(properties: dict[str, Any], zone: datetime.tzinfo) -> str:
    """Why the start, end and duration do not give one length, or an empty text."""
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
    if zone is _NO_CLINIC_ZONE and (start.dt.tzinfo is None) != (end.dt.tzinfo is None):
        return "has a time zone at only one end"
    return ""


def _minutes(properties: dict[str, Any], zone: datetime.tzinfo) -> float | None:
    """The event's elapsed minutes, which a change of the clocks does not alter."""
    if "DURATION" in properties:
        return float(properties["DURATION"].dt.total_seconds() / 60)
    start = _seconds(properties["DTSTART"], zone)
    end = _seconds(properties.get("DTEND"), zone)
    return None if start is None or end is None else (end - start) / 60


def _seconds(value: Any, zone: datetime.tzinfo) -> float | None:
    """A date or time property in seconds since 1970."""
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
