"""Turns iCalendar files into tables, with one row for each event. Updates and cancellations follow RFC 5546."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from teleassign.errors import InputError, warn
from teleassign.spelling import named
from teleassign.tables.formats.calendar_events import CalendarFile, Event, events_of
from teleassign.tables.raw import RawTable, TableSource, text_columns
from teleassign.text import count

_HEADER = ["duration", "category", "summary", "location"]
# These messages answer or question a booking, and neither make nor change one.
_NOT_BOOKINGS = ("REPLY", "REFRESH", "COUNTER", "DECLINECOUNTER")
# This reason for leaving an event out also marks it for a message of its own.
_FAULTY = "with a fault"
_MAX_EVENTS_SHOWN = 5


class CalendarParams(NamedTuple):
    """Tuning of the reader of calendars.

    Attributes:
        max_faulty_share: A file is refused if a larger share of its visits is not valid.
    """

    max_faulty_share: float = 0.3


CALENDAR = CalendarParams()


class _EventPlace(NamedTuple):
    """The position of a file among the calendars, and an event's number in it."""

    file: int
    number: int


def calendar_tables(
    calendars: Mapping[TableSource, CalendarFile], time_zone: str | None, needs_lengths: bool
) -> tuple[dict[TableSource, RawTable], list[str]]:
    """A table for each file that holds a visit, and a message for each file that holds none."""
    files = [events_of(calendar, time_zone) for calendar in calendars.values()]
    overruled = _overruled_events(files)
    tables = {}
    without_visits = []
    for file, (path, events) in enumerate(zip(calendars, files, strict=True)):
        reasons = [
            overruled.get(_EventPlace(file, event.number)) or _why_no_visit(event, needs_lengths)
            for event in events
        ]
        visits = [event for event, reason in zip(events, reasons, strict=True) if not reason]
        faulty = [event for event, reason in zip(events, reasons, strict=True) if reason == _FAULTY]
        _report_faults(path, faulty, visits)
        counts = Counter(reason for reason in reasons if reason)
        left_out = ", ".join(f"{count(number, 'event')} {reason}" for reason, number in counts.items())
        if not visits:
            without_visits.append(f"{path}: holds no visit: {left_out or 'it is a calendar with no event'}.")
            continue
        if left_out:
            warn(f"{path}: leaves out {left_out}.")
        _report_assumptions(path, visits, time_zone)
        # An event that is left out keeps an empty row, so that a row's number is the event's.
        rows = [[] if reason else _row(event) for event, reason in zip(events, reasons, strict=True)]
        tables[path] = RawTable("calendar", _HEADER, text_columns(rows, len(_HEADER)), first_row=1)
    return tables, without_visits


def _overruled_events(files: Sequence[Sequence[Event]]) -> dict[_EventPlace, str]:
    """The events that another one in any of the files replaces or cancels, each with the reason."""
    by_uid: dict[object, dict[_EventPlace, Event]] = defaultdict(dict)
    for file, events in enumerate(files):
        for event in events:
            if event.method not in _NOT_BOOKINGS:
                # Without a UID, an event is recognised only in a copy of its file.
                key = event.uid or (event.number, event.start, event.minutes, event.texts)
                by_uid[key][_EventPlace(file, event.number)] = event
    overruled = {}
    for versions in by_uid.values():
        latest = _latest_revisions(versions)
        cancellations = [versions[place] for place in latest if versions[place].is_cancelled]
        for place, event in versions.items():
            if event.is_cancelled:
                continue
            if any(_cancels(cancellation, event) for cancellation in cancellations):
                overruled[place] = "cancelled"
            elif place not in latest:
                overruled[place] = "repeated or replaced under the same UID"
    return overruled


def _latest_revisions(versions: dict[_EventPlace, Event]) -> set[_EventPlace]:
    """The last revision of each instance. Files that give one revision different starts mean different events."""
    highest_revision = {}
    for event in sorted(versions.values(), key=_revision):
        highest_revision[event.recurrence_id] = _revision(event)
    # In both of these dicts a later place replaces an earlier one: first within a file, and then among files.
    last_in_file = {
        (place.file, event.recurrence_id): place
        for place, event in versions.items()
        if _revision(event) == highest_revision[event.recurrence_id]
    }
    place_by_start = {
        (versions[place].recurrence_id, versions[place].start): place for place in last_in_file.values()
    }
    return set(place_by_start.values())


def _revision(event: Event) -> tuple[int, float, bool]:
    """The sort key of revisions: SEQUENCE, then DTSTAMP. In a tie, a cancellation follows what it cancels."""
    is_cancellation = event.method == "CANCEL"
    stamp = event.stamp
    if stamp is None:
        stamp = math.inf if is_cancellation else -math.inf
    return event.sequence, stamp, is_cancellation


def _cancels(cancellation: Event, event: Event) -> bool:
    """Whether a cancellation covers an event of the same UID."""
    if cancellation.recurrence_id in (None, event.recurrence_id):
        return True
    original_start = event.start if event.recurrence_id is None else event.recurrence_id
    if cancellation.recurrence_id is None or original_start is None:
        return False
    if cancellation.covers_future:
        return original_start >= cancellation.recurrence_id
    return original_start == cancellation.recurrence_id and not event.repeats


def _why_no_visit(event: Event, needs_lengths: bool) -> str:
    """Why the event is left out, or an empty text for a visit."""
    if event.method in _NOT_BOOKINGS:
        return f"sent as METHOD:{event.method}"
    if event.method == "CANCEL":
        return "cancelled by METHOD:CANCEL"
    if event.status in ("CANCELLED", "TENTATIVE"):
        return event.status.lower()
    if event.all_day:
        return "lasting all day"
    if event.fault:
        return _FAULTY
    if event.minutes is None and needs_lengths:
        return "with no DTEND or DURATION"
    return ""


def _report_faults(path: TableSource, faulty: list[Event], visits: list[Event]) -> None:
    faults = _first_few([f"{event.name} {event.fault}" for event in faulty])
    if len(faulty) > CALENDAR.max_faulty_share * (len(faulty) + len(visits)):
        raise InputError(f"{path}: {faults}. Correct the calendar, or export it again.")
    if faulty:
        warn(f"{path}: {faults}. Such an event is left out until it is corrected.")
    if faults := _first_few([f"{event.name} {event.minor_fault}" for event in visits if event.minor_fault]):
        warn(f"{path}: {faults}. Such an event still counts.")


def _first_few(faults: list[str]) -> str:
    shown = faults[:_MAX_EVENTS_SHOWN]
    if len(faults) > len(shown):
        shown.append(f"and {len(faults) - len(shown):,} more")
    return "; ".join(shown)


def _report_assumptions(path: TableSource, visits: list[Event], time_zone: str | None) -> None:
    if repeating := sum(event.repeats for event in visits):
        warn(f"{path}: has {count(repeating, 'repeating event')}. A series counts as one visit.")
    unknown = next((event.unknown_zone for event in visits if event.unknown_zone), None)
    if unknown and not time_zone:
        warn(
            f"{path}: the time zone {unknown[:60]!r} is unknown, so a change of the clocks during a visit is missed. "
            f"Name the zone with {named('time_zone')}."
        )


def _row(event: Event) -> list[str]:
    return [f"{event.minutes or 0:.4f}", *event.texts]
