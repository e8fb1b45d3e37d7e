"""An iCalendar file as a table, with one row for each event."""

import datetime
from pathlib import Path
from typing import Any

from teleassign.errors import InputError, warn
from teleassign.tables.raw import RawTable, text_columns
from teleassign.text import count

_HEADER = ["duration", "category", "summary", "location"]


def is_calendar(text: str) -> bool:
    return text[:1000].lstrip().upper().startswith("BEGIN:VCALENDAR")


def read_calendar(text: str, path: Path) -> RawTable:
    """Only an event's latest version counts, and a repeating event counts once."""
    from icalendar import Calendar

    try:
        events = [event for one in Calendar.from_ical(text, multiple=True) for event in one.walk("VEVENT")]
        latest: dict[object, Any] = {}
        for at, event in sorted(enumerate(events), key=lambda pair: int(pair[1].get("sequence", 0))):
            occurrence = event["recurrence-id"].to_ical() if "recurrence-id" in event else None
            latest[str(event.get("uid", at)), occurrence] = event
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{path}: is not a valid calendar. Export it again.") from error
    if not events:
        raise InputError(f"{path}: is a calendar with no whole event. Export it again.")
    kept = {id(event) for event in latest.values() if _is_visit(event)}
    if left_out := len(latest) - len(kept):
        warn(f"{path}: leaves out {count(left_out, 'event')} that were cancelled, tentative or all day long.")
    rows = [_row(event) if id(event) in kept else [] for event in events]
    return RawTable("calendar", _HEADER, text_columns(rows, len(_HEADER)), 1)


def _is_visit(event: Any) -> bool:
    all_day = "dtstart" in event and len(event["dtstart"].to_ical()) == len("20300304")
    return not all_day and str(event.get("status", "")).upper() not in ("CANCELLED", "TENTATIVE")


def _row(event: Any) -> list[str]:
    try:
        start, end = (one.astimezone(datetime.UTC) if one.tzinfo else one for one in (event.start, event.end))
        minutes = f"{(end - start).total_seconds() / 60:.4f}"
    except (ValueError, TypeError, AttributeError):
        minutes = "unreadable"
    return [
        minutes,
        "".join(map(str, event.categories[:1])),
        *(str(event.get(name, "")) for name in _HEADER[2:]),
    ]
