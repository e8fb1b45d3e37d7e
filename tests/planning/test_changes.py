"""Cancellations, new patients and delays, alone and in chains, and the files that follow them."""

import csv
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import teleassign as command
from hypothesis import given, settings
from hypothesis import strategies as st
from icalendar import Calendar
from instances import ROOT
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.outputs.calendars import calendars
from teleassign.outputs.changes import replan_summary
from teleassign.text import spreadsheet_text

WHEN = {"start": "09:00", "date": "2030-03-04", "time_zone": "UTC"}


def steady(bookings, penalty=100, **options):
    """Consultations of exactly ten minutes, with doctors A and B from 09:00 to 10:00."""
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


@pytest.fixture(scope="module")
def busy():
    """A has a gap at 09:30, and B is free from 09:20."""
    return steady([("A", time) for time in (0, 10, 20, 40, 50)] + [("B", 0), ("B", 10)])


def places(made):
    return {patient: (doctor, minute) for (patient, doctor), minute in made._state.places.items()}


@pytest.mark.slow
def test_a_cancellation_moves_nobody():
    files = {
        name: ROOT / f"tests/data/faults/day/one-cancellation/{name}.csv"
        for name in ("doctors", "patients", "history")
    }
    plan = teleassign.plan(**files, block_minutes=120, gamma=0, costing="full", service_level=0.95)
    rest = teleassign.replan(plan, cancel="P3")
    assert (rest.changes, rest.cancelled, rest.rebook) == ([], ("P3",), [])
    assert rest.appointments == [one for one in plan.appointments if one.patient != "P3"]
    assert rest.outcome.unserved.mean < 0.1


def test_a_new_patient_gets_the_cheapest_place_and_the_earliest_is_shown(busy):
    rest = teleassign.replan(busy, add=pd.DataFrame({"patient": ["N"], "penalty": 100, "specialty": "x"}))
    # At 09:05, the first time that is not taken, N waits 5 minutes and two others wait 10.
    assert [(one.doctor, one.minute, one.extra_cost) for one in rest.offers["N"]] == about(
        [("A", 30, 0), ("A", 5, 25)]
    )
    assert [(one.patient, one.old_minute) for one in rest.changes] == [("N", None)]
    assert "The best place for N is A, 09:30" in replan_summary(rest)[2]
    full = teleassign.replan(rest, add=pd.DataFrame({"patient": ["M"], "specialty": "x"}))
    assert (full.offers, full.rebook, full.changes) == ({"M": []}, ["M"], [])
    assert "There is no place for M" in full.warnings[-1]
    freed = teleassign.replan(full, cancel="P4", add=pd.DataFrame({"patient": ["M"], "specialty": "x"}))
    assert places(freed)["M"] == ("A", 50)


def test_a_new_patient_draws_from_their_own_category():
    history = pd.DataFrame({"duration": [10] * 30 + [25] * 30, "category": ["short"] * 30 + ["long"] * 30})
    patients = pd.DataFrame({"patient": ["P"], "category": "short"})
    plan = teleassign.plan(
        doctors=["A"],
        patients=patients,
        history=history,
        block_minutes=60,
        gamma=0,
        costing="day",
        roster="A",
    )
    rest = teleassign.replan(plan, add=pd.DataFrame({"patient": ["N"], "category": "Long"}))
    assert rest.visits["N"].usual_minutes == about(25)


def test_a_delay_gives_new_waits_and_moves_only_those_whom_a_colleague_sees_sooner():
    plan = steady([("A", 0), ("A", 10), ("", 20), ("A", 40), ("B", 0), ("B", 10), ("B", 20), ("B", 40)])
    slight = teleassign.replan(plan, behind="A=5", since="9.10")
    assert (slight.since, slight.changes) == (10, [])
    assert [slight.visits[one].mean_wait for one in ("P1", "P2", "P3")] == about([5, 5, 0])
    worse = teleassign.replan(slight, behind={"A": 20})
    assert [(one.patient, one.doctor, one.minute) for one in worse.changes] == about([("P2", "B", 20)])
    assert [worse.visits[one].mean_wait for one in ("P1", "P2", "P3")] == about([20, 10, 0])


def test_what_cannot_be_meant_is_refused(busy):
    for options, fault in (
        ({}, "names nobody. Name a doctor who is called away, or use cancel, add, behind, call_in or undo"),
        ({"cancel": "Z"}, "cancel names 'Z', who is not in this plan"),
        ({"behind": "A"}, "has 'A' without its minutes"),
        ({"behind": "A=5,A=9"}, "names 'A' twice"),
        ({"behind": "A=5", "away": "A"}, "who is away"),
        ({"add": ["P1"]}, "row 0, column patient: 'P1' already has a place"),
        ({"cancel": "P1", "since": "12.50"}, "it must be HH:MM"),
    ):
        with pytest.raises(InputError, match=fault):
            teleassign.replan(busy, **options)


def test_a_saved_plan_of_format_1_takes_every_change(tmp_path):
    shutil.copy(ROOT / "tests/data/saved-plan-1.json", tmp_path / "saved-plan.json")
    before = teleassign.load_plan(tmp_path)
    first = before.appointments[0]
    (tmp_path / "new.csv").write_text("patient,penalty\nNew,5000\n")
    flags = [f"--cancel={first.patient}", f"--add={tmp_path / 'new.csv'}", f"--behind={first.doctor}=3"]
    fields = json.loads(command("replan", tmp_path, *flags, f"--out={tmp_path / 'next'}", "--json").stdout)
    assert (fields["cancelled"], fields["behind"]) == ([first.patient], {first.doctor: 3})
    assert "New" in places(teleassign.load_plan(tmp_path / "next"))
    listed = openpyxl.load_workbook(tmp_path / "next/replan.xlsx")["Schedule"]["C"][1:]
    assert {cell.value for cell in listed} == {one["patient"] for one in fields["appointments"]}


class Client:
    """Takes an event if its id is new or its sequence higher, and shows none that is cancelled."""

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


def check_calendars(made, clients):
    """There is a client for each calendar, and two that take them all, in opposite orders."""
    files = [(name[:-4], Calendar.from_ical(content)) for name, content in calendars(made._state).items()]
    for file, backwards in zip(files, reversed(files), strict=True):
        for name, taken in ((file[0], file), ("all", file), ("backwards", backwards)):
            clients.setdefault(name, Client()).take(*taken)
    current = sorted(
        (patient, doctor or "Waiting-room", minute) for patient, (doctor, minute) in places(made).items()
    )
    for name, client in clients.items():
        assert client.shown() == [one for one in current if name in ("all", "backwards", one[1])]


def test_a_new_plan_in_the_same_folder_updates_its_calendars_and_another_clinics_has_other_ids(
    busy, tmp_path
):
    clients = {}
    check_calendars(teleassign.write_plan(busy, tmp_path), clients)
    check_calendars(teleassign.write_plan(steady([("B", 5), ("A", 10)]), tmp_path), clients)
    check_calendars(steady([("B", 5), ("A", 10)], penalty=70), others := {})
    assert not set(clients["all"].events) & set(others["all"].events)


def test_a_page_or_workbook_of_the_users_own_is_kept(tmp_path):
    (tmp_path / "plan.html").write_text("<h1>Our plan</h1>")
    openpyxl.Workbook().save(tmp_path / "plan.xlsx")
    own = {path: path.read_bytes() for path in tmp_path.iterdir()}
    plan = steady([("A", 0)], time_zone=None)
    for _ in range(2):
        written = teleassign.write_plan(plan, tmp_path)
        assert [path.name for path in written.files[:2]] == ["plan-planned.html", "plan-planned.xlsx"]
    assert {path: path.read_bytes() for path in own} == own
    assert any("The calendars have no time zone" in one for one in written.warnings)


@pytest.mark.parametrize("text", ["＝1+1", "a;=1+1", 'a;"@b', "a\n -2", "a\t＋1"])
def test_text_stays_text_under_any_separator(text):
    line = ",".join(["x", '"' + spreadsheet_text(text).replace('"', '""') + '"'])
    for separator in ",;\t":
        cells = [cell for row in csv.reader(line.splitlines(), delimiter=separator) for cell in row]
        assert not any(cell.lstrip(' "').startswith(tuple("=+-@＝＋")) for cell in cells)


def random_patients(random, ids):
    def sometimes(chance, values):
        return np.where(random.random(len(ids)) < chance, random.choice(values, len(ids)), "")

    columns = {"specialty": sometimes(0.25, ["x"]), "booked_doctor": sometimes(0.15, ["A"])}
    columns |= {
        "not_before": sometimes(0.25, ["09:20", "09:47", "10:10"]),
        "not_after": sometimes(0.2, ["09:33", "10:15"]),
    }
    return pd.DataFrame(
        {"patient": ids, "penalty": random.choice([150, 200, 900], len(ids))} | columns
    ).set_index("patient")


def minute(text, default):
    return 60 * (int(text[:2]) - 9) + int(text[3:]) if text else default


def check_places(now, doctors, patients, absent=(), since=0):
    def at_work(name, time):
        row = doctors.loc[name]
        pauses = [row.breaks.split("-")] if row.breaks else []
        paused = any(minute(first, 0) <= time < minute(last, 0) for first, last in pauses)
        return (
            minute(row.start, 0) <= time < minute(row.end, 0)
            and not paused
            and not (name in absent and time >= since)
        )

    for name, (doctor, time) in now.items():
        row = patients.loc[name]
        assert minute(row.not_before, 0) <= time <= minute(row.not_after, 999)
        able = [
            one
            for one in ([doctor] if doctor else doctors.index)
            if row.specialty in ("", doctors.specialties[one])
        ]
        assert any(at_work(one, time) for one in able)
    for name, most in doctors.max_patients.items():
        assert sum(doctor == name for doctor, _ in now.values()) <= most


@settings(max_examples=settings.default.max_examples // 6)
@given(st.integers(0, 2**32), st.sampled_from(["own", "pooled"]))
@pytest.mark.slow
def test_any_chain_of_changes_keeps_every_rule_and_the_calendars_follow(seed, dispatch):
    random = np.random.default_rng(seed)
    columns = {
        "start": ["09:00", *random.choice(["09:00", "09:22", "09:45"], 2)],
        "specialties": ["x", "x", ""],
    }
    columns |= {
        "end": random.choice(["10:20", "10:45"], 3),
        "breaks": random.choice(["", "09:50-10:05", "10:02-10:09"], 3),
    }
    columns |= {"buffer_minutes": random.choice([0, 2], 3), "max_patients": random.choice([3, 5, 99], 3)}
    doctors = pd.DataFrame({"doctor": list("ABC")} | columns).set_index("doctor")
    patients = random_patients(random, [f"P{n}" for n in range(random.integers(5, 13))])
    history = pd.DataFrame({"duration": [6, 10, 12, 20] * 10})
    options = {"gamma": 1, "costing": "day", "roster": "A,B,C", "dispatch": dispatch, "no_show_rate": 0.1}
    made = plan = teleassign.plan(doctors=doctors, patients=patients, history=history, **options | WHEN)
    check_places(places(plan), doctors, patients)
    for fallback in plan.fallbacks:
        told = places(plan) | {one.patient: (one.doctor, one.minute) for one in fallback.changes}
        check_places(
            {name: one for name, one in told.items() if one[1] is not None},
            doctors,
            patients,
            [fallback.doctor],
        )

    absent, since, clients = [], 0, {}
    with tempfile.TemporaryDirectory() as scratch:
        check_calendars(plan, clients)
        for step in range(1, 5):
            teleassign.save_plan(made, saved := Path(scratch) / "saved.json")
            before, since = places(made), since + int(random.choice([0, 7, 15]))
            present = [one for one in "ABC" if one not in absent]
            kinds = random.choice(["cancel", "add", "behind", "away"], 2, p=[0.3, 0.3, 0.25, 0.15])
            possible = {
                "cancel": str(random.choice(patients.index)),
                "add": random_patients(random, [f"N{step}"]),
                "behind": {present[0]: int(random.choice([5, 30]))},
                "away": present[-1:] * (len(present) > 1),
            }
            events = {kind: value for kind, value in possible.items() if kind in kinds and len(value)}
            made = teleassign.replan(saved, since=since, **events or {"cancel": "P0"})
            patients, absent = pd.concat([patients, events.get("add")]), absent + events.get("away", [])
            now = places(made)
            check_places(
                {name: one for name, one in now.items() if one[1] >= since}, doctors, patients, absent, since
            )
            assert sorted([*now, *made.rebook, *made.cancelled]) == sorted(patients.index)
            moved = {name for name, place in before.items() if now.get(name) != place} - set(made.cancelled)
            assert moved | set(now) - set(before) == {one.patient for one in made.changes}
            assert not moved or {"away", "behind"} & set(events)
            assert all(since <= before[name][1] <= now.get(name, (0, 999))[1] for name in moved)
            assert all(now[name][1] >= since for name in set(now) - set(before))
            check_calendars(made, clients)
