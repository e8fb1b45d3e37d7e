"""Cancellations, new patients and delays, and the files that follow them."""

import csv
import json
import shutil

import openpyxl
import pandas as pd
import pytest
from commands import teleassign as command
from days import check_calendars, places, steady
from instances import ROOT
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.planner.outputs.changes import replan_summary
from teleassign.text import spreadsheet_text


@pytest.fixture(scope="module")
def busy():
    """A has a gap at 09:30, and B is free from 09:20."""
    return steady([("A", time) for time in (0, 10, 20, 40, 50)] + [("B", 0), ("B", 10)])


@pytest.mark.slow
def test_a_cancellation_moves_nobody():
    files = {
        name: ROOT / f"tests/data/faults/day/one-cancellation/{name}.csv"
        for name in ("doctors", "patients", "history")
    }
    plan = teleassign.plan(**files, block_minutes=120, gamma=0, costing="full", service_level=0.95)
    rest = teleassign.replan(plan, cancel="P3")
    assert (rest.changes, rest.cancelled, rest.rebook) == ([], ("P3",), [])
    assert rest.appointments == [
        appointment for appointment in plan.appointments if appointment.patient != "P3"
    ]
    assert rest.outcome.unserved.mean < 0.1


def test_a_new_patient_gets_the_cheapest_place_and_the_earliest_is_shown(busy):
    rest = teleassign.replan(busy, add=pd.DataFrame({"patient": ["N"], "penalty": 100, "specialty": "x"}))
    # At 09:05, the first time that is not taken, N waits 5 minutes and two others wait 10.
    assert [(offer.doctor, offer.minute, offer.extra_cost) for offer in rest.offers["N"]] == about(
        [("A", 30, 0), ("A", 5, 25)]
    )
    assert [(change.patient, change.old_minute) for change in rest.changes] == [("N", None)]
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
    assert [slight.visits[patient].mean_wait for patient in ("P1", "P2", "P3")] == about([5, 5, 0])
    worse = teleassign.replan(slight, behind={"A": 20})
    assert [(change.patient, change.doctor, change.minute) for change in worse.changes] == about(
        [("P2", "B", 20)]
    )
    assert [worse.visits[patient].mean_wait for patient in ("P1", "P2", "P3")] == about([20, 10, 0])


def test_what_cannot_be_meant_is_refused(busy):
    for options, fault in (
        ({}, "names nobody. Name a doctor who is called away, or use cancel, add, behind, call_in or undo"),
        ({"cancel": "Z"}, "cancel names 'Z', who is not in this plan"),
        ({"behind": "A"}, "has 'A' without its minutes"),
        ({"behind": "A=5,A=9"}, "names 'A' twice"),
        ({"behind": "A=5", "away": "A"}, "who is away"),
        ({"add": ["P1"]}, "row 0, column patient: 'P1' already has a place"),
        ({"cancel": "P1", "since": "3:00"}, "outside the rest of the block"),
        ({"cancel": "P1", "since": "12.50"}, "It must be from 09:00 to 10:00"),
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
    assert {cell.value for cell in listed} == {
        appointment["patient"] for appointment in fields["appointments"]
    }


def test_a_new_plan_in_the_same_folder_updates_its_calendars_and_another_clinics_has_other_ids(
    busy, tmp_path
):
    clients = {}
    check_calendars(teleassign.write_plan(busy, tmp_path), clients)
    check_calendars(teleassign.write_plan(steady([("B", 5), ("A", 10)]), tmp_path), clients)
    other_clients = {}
    check_calendars(steady([("B", 5), ("A", 10)], penalty=70), other_clients)
    assert not set(clients["all"].events) & set(other_clients["all"].events)


def test_a_page_or_workbook_of_the_users_own_is_kept(tmp_path):
    (tmp_path / "plan.html").write_text("<h1>Our plan</h1>")
    openpyxl.Workbook().save(tmp_path / "plan.xlsx")
    users_files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    plan = steady([("A", 0)], time_zone=None)
    for _ in range(2):
        written = teleassign.write_plan(plan, tmp_path)
        assert [path.name for path in written.files[:2]] == ["plan-planned.html", "plan-planned.xlsx"]
    assert {path: path.read_bytes() for path in users_files} == users_files
    assert any("The calendars have no time zone" in warning for warning in written.warnings)


@pytest.mark.parametrize("text", ["＝1+1", "a;=1+1", 'a;"@b', "a\n -2", "a\t＋1"])
def test_text_stays_text_under_any_separator(text):
    line = ",".join(["x", '"' + spreadsheet_text(text).replace('"', '""') + '"'])
    for separator in ",;\t":
        cells = [cell for row in csv.reader(line.splitlines(), delimiter=separator) for cell in row]
        assert not any(cell.lstrip(' "').startswith(tuple("=+-@＝＋")) for cell in cells)
