"""A calendar for each doctor, which a client updates in place when it imports the next one (RFC 5545 and 5546)."""

import datetime
import re
import unicodedata
import uuid
from collections.abc import Iterable

from teleassign.planner.outputs.lists import needs
from teleassign.planner.outputs.wording import WAITING_ROOM
from teleassign.planner.planning.state import PlanState
from teleassign.text import printable

PRODUCT = "-//teleassign//plan//EN"
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def calendars(plan: PlanState) -> dict[str, bytes]:
    """By file name; none without a date, and none that would be empty.

    A patient's event keeps its id through `replan`. If they change doctor, it is cancelled in the old calendar with
    a sequence just below that in the new one, so a client that imports both ends with the new place in either order.
    """
    if plan.clock.date is None:
        return {}
    from icalendar import Calendar, Event
    from icalendar.prop import vInline

    clock, block, now = plan.clock, plan.block, datetime.datetime.now(datetime.UTC)
    position = {name: at for at, name in enumerate(block.patients)}
    need = needs(plan)

    def moment(minute: float) -> datetime.datetime:
        local = clock.moment(minute)
        return local.astimezone(datetime.UTC) if local.tzinfo else local

    by_doctor: dict[str | None, list[Event]] = {
        doctor: [] for doctor in (*block.doctors, *[None] * block.pooled)
    }
    for (name, doctor), minute in (plan.places | plan.former).items():
        event, kept = Event(), (name, doctor) not in plan.former
        usual = (
            block.usual_with(position[name], plan.schedule.doctor_of[position[name]])
            if kept
            else block.usual.mean()
        )
        # A plan of format 1 has no identity, and keeps the ids that it was sent out with.
        key = " ".join(filter(None, [PRODUCT, plan.identity, clock.date, clock.start, name]))
        event.add("uid", str(uuid.uuid5(uuid.NAMESPACE_OID, key)))
        event.add("sequence", 2 * plan.revision - (not kept))
        event.add("status", "CONFIRMED" if kept else "CANCELLED")
        event.add("dtstamp", now)
        event.add("dtstart", moment(minute))
        event.add("dtend", moment(minute + max(1, round(usual))))
        event["summary"] = vInline(_escaped(f"Patient {name}"))
        if name in need:
            event["description"] = vInline(_escaped(need[name]))
        by_doctor.setdefault(doctor, []).append(event)

    files: dict[str, bytes] = {}
    for doctor, events in by_doctor.items():
        calendar = Calendar(version="2.0", prodid=PRODUCT)
        calendar["x-wr-calname"] = vInline(_escaped(doctor or WAITING_ROOM))
        calendar.subcomponents.extend(events)
        files[_file_name(doctor or WAITING_ROOM, files)] = calendar.to_ical() if events else b""
    return {name: content for name, content in files.items() if content}


def _escaped(text: str) -> str:
    """As RFC 5545 spells a text, for `vInline`, which the library writes unchanged.

    The library's own escaping takes a backslash before an N for a line break, and passes over X- properties.
    """
    return re.sub(r"[\\;,]", r"\\\g<0>", printable(text))


def _file_name(doctor: str, taken: Iterable[str]) -> str:
    """A calendar's name that is safe on any file system, also on one that ignores case."""
    plain = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in doctor)
    stem = "-".join(plain.split())[:50] or "doctor"
    stem = f"doctor-{stem}" if _WINDOWS_DEVICES.fullmatch(stem) else stem
    used, name, number = {one.casefold() for one in taken}, f"{stem}.ics", 1
    while name.casefold() in used:
        number += 1
        name = f"{stem}-{number}.ics"
    return name
