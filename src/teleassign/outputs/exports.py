"""A schedule as other programs take it: CSV for a booking system, and iCalendar for each doctor."""

import csv
import datetime
import io
import re
import unicodedata
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import astuple

from teleassign.outputs.wording import WAITING_ROOM
from teleassign.planning import outcomes
from teleassign.planning.result import Change
from teleassign.planning.state import PlanState
from teleassign.problem.instance import NOBODY
from teleassign.scheduling.wall_clock import WallClock
from teleassign.text import printable, spreadsheet_text

APPOINTMENT_COLUMNS = ("patient", "doctor", "minute", "time", "start", "usual_minutes")
CHANGE_COLUMNS = ("patient", "old_doctor", "old_minute", "old_time", "doctor", "minute", "time")
PRODUCT = "-//teleassign//plan//EN"
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def appointments_csv(plan: PlanState, since: float = 0.0) -> bytes:
    clock, usual = plan.clock, _usual_minutes(plan)
    rows = []
    for one in outcomes.appointments(plan.block, plan.schedule, since):
        start = clock.moment(one.minute).isoformat() if clock.date else None
        rows.append([*astuple(one), clock.time(one.minute), start, round(usual[one.patient], 1)])
    return _csv(APPOINTMENT_COLUMNS, rows)


def changes_csv(changes: list[Change], clock: WallClock) -> bytes:
    rows = []
    for one in changes:
        old = one.old_doctor, one.old_minute, clock.time(one.old_minute)
        rows.append([one.patient, *old, one.doctor, one.minute, clock.time(one.minute)])
    return _csv(CHANGE_COLUMNS, rows)


def calendars(plan: PlanState) -> dict[str, bytes]:
    """Each doctor's calendar by file name; none without a date. An event keeps its id through `replan`.

    A waiting room has a calendar of its own, and its doctors have one only if patients have booked them.
    """
    if plan.clock.date is None:
        return {}
    from icalendar import Calendar, Event

    clock, usual, now = plan.clock, _usual_minutes(plan), datetime.datetime.now(datetime.UTC)

    def moment(minute: float) -> datetime.datetime:
        local = clock.moment(minute)
        return local.astimezone(datetime.UTC) if local.tzinfo else local

    files: dict[str, bytes] = {}
    queues = list(zip(plan.block.doctors, plan.schedule.lists, strict=True))
    if plan.block.pooled:
        booked = set(plan.block.bookings.doctor.tolist())
        queues = [(WAITING_ROOM, plan.schedule.room), *(queues[one] for one in sorted(booked - {NOBODY}))]
    for doctor, patients in queues:
        calendar = Calendar(version="2.0", prodid=PRODUCT)
        calendar.add("x-wr-calname", printable(doctor))
        for patient in patients:
            name, minute = plan.block.patients[patient], float(plan.schedule.minute[patient])
            event = Event()
            event.add(
                "uid", str(uuid.uuid5(uuid.NAMESPACE_OID, f"{PRODUCT} {clock.date} {clock.start} {name}"))
            )
            event.add("sequence", plan.revision)
            event.add("dtstamp", now)
            event.add("dtstart", moment(minute))
            event.add("dtend", moment(minute + max(1, round(usual[name]))))
            event.add("summary", f"Patient {printable(name)}")
            calendar.add_component(event)
        files[_file_name(doctor, files)] = calendar.to_ical()
    return files


def _usual_minutes(plan: PlanState) -> dict[str, float]:
    block = plan.block
    return {
        block.patients[patient]: block.usual_with(patient, doctor)
        for patient, doctor in plan.schedule.entries()
    }


def _csv(columns: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([_cell(value) for value in row] for row in rows)])
    return text.getvalue().encode()


def _cell(value: str | float | None) -> str | None:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return None if value is None else f"{value:.12g}"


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
