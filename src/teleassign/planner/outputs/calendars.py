"""Writes a calendar for each doctor, which a client updates in place on the next import (RFC 5545 and 5546)."""

import datetime
import re
import unicodedata
import uuid
from collections.abc import Iterable
from typing import TYPE_CHECKING

from teleassign.planner.outputs.lists import specialty_and_category
from teleassign.planner.outputs.wording import WAITING_ROOM
from teleassign.planner.planning.state import PlanState
from teleassign.text import printable

if TYPE_CHECKING:
    from icalendar import Event

PRODUCT = "-//teleassign//plan//EN"
# A character takes up to four bytes, and a file's name may have 255.
_MAX_STEM_CHARACTERS = 50
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def calendars(state: PlanState) -> dict[str, bytes]:
    """Return the calendars by file name. A plan without a date has none, and an empty calendar is left out.

    A patient's event keeps its id through `replan`. If they change doctor, it is cancelled in the old calendar with
    a sequence just below that in the new one, so a client that imports both ends with the new place in either order.
    """
    if state.clock.date is None:
        return {}
    from icalendar import Calendar
    from icalendar.prop import vInline

    files: dict[str, bytes] = {}
    # An empty calendar takes its name too, so that no other file is renamed when it gains an event.
    taken_names: list[str] = []
    for doctor, events in _events_by_doctor(state).items():
        title = doctor or WAITING_ROOM
        file_name = _file_name(title, taken_names)
        taken_names.append(file_name)
        if events:
            calendar = Calendar(version="2.0", prodid=PRODUCT)
            calendar["x-wr-calname"] = vInline(_escaped(title))
            calendar.subcomponents.extend(events)
            files[file_name] = calendar.to_ical()
    return files


def _events_by_doctor(state: PlanState) -> dict[str | None, list["Event"]]:
    """Return each doctor's events, and the waiting room's under None.

    A patient who has left a doctor's list stays there as a cancelled event. A new time in one list moves the event.
    """
    from icalendar import Event
    from icalendar.prop import vInline

    block = state.block
    now = datetime.datetime.now(datetime.UTC)
    position_of = {name: patient for patient, name in enumerate(block.patients)}
    notes = specialty_and_category(state)
    events: dict[str | None, list[Event]] = {doctor: [] for doctor in block.doctors}
    if block.pooled:
        events[None] = []
    for (name, doctor), minute in (state.places | state.former).items():
        # Each revision has two sequence numbers, so that a patient's new place outranks their cancelled one.
        if (name, doctor) in state.former:
            status = "CANCELLED"
            sequence = 2 * state.revision - 1
            # The patient may have left the plan, and any length will do for a cancelled event.
            duration = block.mean_minutes.mean()
        else:
            status = "CONFIRMED"
            sequence = 2 * state.revision
            patient = position_of[name]
            duration = block.mean_minutes_with(patient, state.schedule.doctor_of[patient])
        event = Event()
        event.add("uid", _event_id(state, name))
        event.add("sequence", sequence)
        event.add("status", status)
        event.add("dtstamp", now)
        event.add("dtstart", _event_time(state, minute))
        event.add("dtend", _event_time(state, minute + max(1, round(duration))))
        event["summary"] = vInline(_escaped(f"Patient {name}"))
        if name in notes:
            event["description"] = vInline(_escaped(notes[name]))
        events.setdefault(doctor, []).append(event)
    return events


def _event_id(state: PlanState, patient: str) -> str:
    # A plan of format 1 has no identity, and must keep the ids that it was sent out with.
    parts = [PRODUCT, state.identity, state.clock.date, state.clock.start, patient]
    return str(uuid.uuid5(uuid.NAMESPACE_OID, " ".join(part for part in parts if part)))


def _event_time(state: PlanState, minute: float) -> datetime.datetime:
    """Return a minute of the block in UTC, or as a local time if the clinic's zone is unknown."""
    local = state.clock.moment(minute)
    return local.astimezone(datetime.UTC) if local.tzinfo else local


def _escaped(text: str) -> str:
    """Escape a text as RFC 5545 requires, for `vInline`, which the library writes unchanged.

    The library's own escaping takes a backslash before an N for a line break, and passes over X- properties.
    """
    return re.sub(r"[\\;,]", r"\\\g<0>", printable(text))


def _file_name(doctor: str, taken_names: Iterable[str]) -> str:
    """Return a new name for a calendar that is safe on any file system, including one that ignores case."""
    # Only letters, marks such as accents, and numbers are kept.
    words = "".join(char if unicodedata.category(char)[0] in "LMN" else " " for char in doctor).split()
    stem = "-".join(words)[:_MAX_STEM_CHARACTERS] or "doctor"
    if _WINDOWS_DEVICES.fullmatch(stem):
        stem = f"doctor-{stem}"
    taken = {name.casefold() for name in taken_names}
    name = f"{stem}.ics"
    number = 1
    while name.casefold() in taken:
        number += 1
        name = f"{stem}-{number}.ics"
    return name
