"""Small plans whose days can be worked out by hand, and what their files must show."""

import csv
import shutil
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from commands import FAULTS
from icalendar import Calendar

import teleassign
from teleassign.planner.outputs.calendars import calendars

WHEN = {"start": "09:00", "date": "2030-03-04", "time_zone": "UTC"}


def steady(bookings, penalty=100, **options):
    """Plan consultations of exactly ten minutes, with doctors A and B from 09:00 to 10:00."""
    doctors = {
        "doctor": ["A", "B"],
        "working_cost": 60,
        "overtime_cost": 3,
        "max_overtime": 0,
        "specialties": ["x", ""],
    }
    patients = pd.DataFrame(bookings, columns=["booked_doctor", "booked_time"]).assign(penalty=penalty)
    return teleassign.plan(
        doctors=pd.DataFrame(doctors),
        patients=patients.assign(patient=[f"P{n}" for n in range(len(bookings))]),
        history=pd.DataFrame({"duration": [10] * 30}),
        **{"block_minutes": 60, "gamma": 0, "costing": "day", "roster": "A,B", "waiting_cost": 1}
        | WHEN
        | options,
    )


def plan_of_fault(name, **options):
    """Plan one of the folders in tests/data/faults/day, which all share one history."""
    tables = {table: FAULTS / "day" / name / f"{table}.csv" for table in ("doctors", "patients")}
    history = FAULTS / "day" / "history.csv"
    return teleassign.plan(**tables, history=history, **{"gamma": 0, "costing": "day"} | options)


def row(patient, **columns):
    return pd.DataFrame([{"patient": patient} | columns])


def places(plan):
    return {patient: (doctor, minute) for (patient, doctor), minute in plan._state.places.items()}


def places_in_csv(folder):
    rows = csv.DictReader((folder / "appointments.csv").read_text().splitlines())
    return {row["patient"]: (row["doctor"] or None, float(row["minute"])) for row in rows}


@contextmanager
def copies_at_each_write(folder, scratch):
    """Copy the folder just before each file is replaced or removed. Each copy is what a kill would have left."""
    copies = []

    def copying_first(operation):
        def patched(path, *arguments, **options):
            if path.exists() and folder in path.parents:
                copies.append(shutil.copytree(folder, scratch / f"killed-{len(copies)}"))
            return operation(path, *arguments, **options)

        return patched

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", copying_first(Path.replace))
        patch.setattr(Path, "unlink", copying_first(Path.unlink))
        yield copies


class CalendarClient:
    """A calendar client. It takes an event whose id is new or whose sequence is higher, and hides cancelled ones."""

    def __init__(self):
        self.events = {}

    def take(self, name, calendar):
        assert calendar.subcomponents
        for event in calendar.walk("VEVENT"):
            if (
                event["uid"] not in self.events
                or event["sequence"] > self.events[event["uid"]][0]["sequence"]
            ):
                self.events[event["uid"]] = event, name

    def shown(self):
        return sorted(
            (
                event["summary"].removeprefix("Patient "),
                name,
                60 * (event.start.hour - 9) + event.start.minute,
            )
            for event, name in self.events.values()
            if event["status"] != "CANCELLED"
        )


def check_calendars(plan, clients):
    """Check one client for each calendar, and two that import all calendars in opposite orders."""
    files = [(name[:-4], Calendar.from_ical(content)) for name, content in calendars(plan._state).items()]
    for file, backwards in zip(files, reversed(files), strict=True):
        for name, taken in ((file[0], file), ("all", file), ("backwards", backwards)):
            clients.setdefault(name, CalendarClient()).take(*taken)
    current = sorted(
        (patient, doctor or "Waiting-room", minute) for patient, (doctor, minute) in places(plan).items()
    )
    for name, client in clients.items():
        assert client.shown() == [event for event in current if name in ("all", "backwards", event[1])]
