"""Costing `day`, a given roster, bare lists of names, and the waiting room."""

import csv
import json
from itertools import combinations

import numpy as np
import openpyxl
import pandas as pd
import pytest
from browser import opened
from commands import teleassign as command
from icalendar import Calendar
from instances import ROOT
from timed_day import recount
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.planner.outputs.overview import summary
from teleassign.planner.outputs.selection import rosters_shown

POOL = [5, 7, 8, 10, 12, 18] * 5
DOCTORS = pd.DataFrame(
    {
        "doctor": list("ABC"),
        "working_cost": [60, 75, 50],
        "overtime_cost": [3, 2, 4],
        "max_overtime": [10, 20, 0],
        "pace": [1, 0.8, 1.3],
    }
)


def clinic(patients=8, history=POOL, doctors=DOCTORS, block_minutes=50, **columns):
    return teleassign.read_clinic(
        doctors=doctors,
        patients=pd.DataFrame({"patient": [f"P{n}" for n in range(patients)], "penalty": 80} | columns),
        history=pd.DataFrame({"duration": history}),
        block_minutes=block_minutes,
        start="09:00",
        date="2030-03-04",
    )


def steady(**columns):
    """Six consultations of exactly ten minutes, and three alike doctors who have 30 minutes each."""
    return clinic(6, [10] * 30, DOCTORS.assign(overtime_cost=1, max_overtime=10, pace=1), 30, **columns)


@pytest.mark.parametrize(("gamma", "roster", "objective"), [(0, ("A", "C"), 110), (1, ("A", "B", "C"), 185)])
@pytest.mark.parametrize("dispatch", ["own", "pooled"])
def test_the_objective_by_hand(dispatch, gamma, roster, objective):
    # With two doctors and one away, two patients are not seen and 10 minutes are overtime: 110 + 170 / 2.
    plan = teleassign.plan_clinic(steady(), gamma=gamma, costing="day", dispatch=dispatch, waiting_cost=0)
    fields = json.loads(json.dumps(plan.to_dict(), allow_nan=False))
    if gamma and dispatch == "own":
        # Nobody may come earlier than they were told, which can cost overtime.
        assert objective <= fields["objective"] <= objective + 10
    else:
        assert fields["objective"] == pytest.approx(objective, abs=10 * gamma + 1e-6)
    assert (plan.result.roster, fields["settings"]["costing"], plan.timetable.idle_cost) == (roster, "day", 0)
    assert [fields[name] for name in ("status", "estimated", "lower_bound", "gap")] == [
        "feasible",
        True,
        None,
        None,
    ]
    low, high = fields["confidence_interval"]
    assert low <= fields["objective"] < high
    assert "optimal" not in " ".join(summary(plan)) + repr(plan)
    assert fields["rosters"][0]["extra_cost"]["mean"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("dispatch", ["own", "pooled"])
def test_the_search_finds_the_best_of_all_rosters_and_a_recount_agrees(dispatch):
    options = {"gamma": 0, "costing": "day", "dispatch": dispatch}
    doctors = {row.doctor: (50, row.max_overtime, row.pace) for row in DOCTORS.itertuples()}
    plan = teleassign.plan_clinic(clinic(), **options)
    fixed_plans = [
        teleassign.plan_clinic(clinic(), roster=pair, **options) for pair in combinations("ABC", 2)
    ]
    assert [fixed.result.roster for fixed in fixed_plans] == list(combinations("ABC", 2))
    assert plan.result.objective <= 1.01 * min(
        row.cost.mean for fixed in fixed_plans for row in fixed.rosters
    )
    shown = {name: row.outcome for name, row in rosters_shown(plan)}
    assert shown["One fewer"].unserved.mean > shown["This plan"].unserved.mean
    assert shown["One more"].paid.mean > shown["This plan"].paid.mean
    waited = np.mean([day[0] for day in recount(plan, doctors, POOL, 0, np.random.default_rng(0), 3000)])
    assert waited / 8 == pytest.approx(plan.timetable.outcome.waiting.mean, rel=0.15)
    assert (plan.timetable.other_dispatch.extra_cost.mean > 0) == (dispatch == "pooled")


def test_a_level_out_of_reach_says_what_would_reach_it():
    plan = teleassign.plan_clinic(steady(), gamma=0, costing="day", service_level=0.9, max_doctors=1)
    assert (plan.result.status, plan.appointments) == ("infeasible", [])
    assert (plan.remedy.more_doctors, plan.remedy.more_minutes) == (1, 30)
    assert "No roster was found" in summary(plan)[0]


@pytest.mark.parametrize("costing", ["paper", "full", "day"])
def test_a_given_roster_works_under_every_costing(costing):
    plan = teleassign.plan_clinic(steady(), gamma=0, costing=costing, roster="B, A")
    assert (plan.result.roster, plan.timetable.outcome.paid.mean) == (("A", "B"), about(135))
    assert [warning for warning in plan.warnings if "all lengths are the same" not in warning] == []


def test_a_bad_roster_is_refused():
    booked = steady(booked_doctor=["C", *[""] * 5])
    for roster, options, fault in (
        ("A,Z", {}, "roster names 'Z', who is not in the doctors table"),
        (["A", "B"], {}, "column booked_doctor: names C, whom roster leaves out"),
        ("A,C", {"max_doctors": 1}, "roster has 2 doctors, but max_doctors is 1"),
    ):
        with pytest.raises(InputError, match=fault):
            teleassign.plan_clinic(booked, gamma=0, costing="day", roster=roster, **options)
    too_few = teleassign.plan_clinic(steady(), gamma=0, roster="A")
    assert (summary(too_few)[0][:18], too_few.remedy.more_doctors) == ("This roster cannot", 1)


@pytest.mark.parametrize("header", ["doctor\n", "Name\n", ""])
def test_bare_lists_of_names_will_do(tmp_path, header):
    tables = {
        "doctors": header + "Dr A\nDr B\n",
        "patients": "patient\n007\n008\n",
        "history": "duration\n" + "10\n" * 30,
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    options = {name: tmp_path / f"{name}.csv" for name in tables} | {"block_minutes": 30, "gamma": 0}
    plan = teleassign.plan(**options, costing="day", overtime_cost=7)
    assert (plan.result.roster, plan.basis.doctors, plan.working_cost) == (("Dr A",), 2, 60)
    assert [note.split(" (")[0] for note in plan.basis.assumed] == [
        "For 2 doctors, wages are taken as 60 for the block",
        "For 2 doctors, overtime is taken to cost 7 a minute",
        "For 2 doctors, the most overtime is taken as 30 minutes",
        "For 2 patients, not being seen is taken to cost 240",
    ]
    assert any("has no header" in warning for warning in plan.warnings) == (not header)
    with pytest.raises(InputError, match=r"doctors.csv: has no column .*working_cost"):
        teleassign.plan(**options)


def test_an_empty_cost_is_its_columns_median_only_under_day():
    gaps = steady(penalty=[50, 90, 500, None, None, None])
    plan = teleassign.plan_clinic(gaps, gamma=0, costing="day")
    assert plan.basis.assumed == ["For 3 patients, not being seen is taken to cost 90 (penalty)."]
    with pytest.raises(InputError, match="column penalty: is missing for 3 patients"):
        teleassign.plan_clinic(gaps, gamma=0, costing="full")


def test_a_roster_can_stand_in_the_clinics_file(tmp_path):
    (tmp_path / "history.csv").write_text("duration\n" + "10\n" * 30)
    (tmp_path / "names.csv").write_text('name\n7\n"Lee, A"\nC\n')
    keys = "doctors: names.csv\npatients: names.csv\nhistory: history.csv\nout: plan\ngamma: 0\nblock_minutes: 30\n"
    (tmp_path / "c.yaml").write_text(keys + "costing: day\nroster: [7, 'Lee, A']\n")
    assert json.loads(command("plan", "--config", tmp_path / "c.yaml", "--json").stdout)["roster"] == [
        "7",
        "Lee, A",
    ]


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    booked = steady(booked_doctor=["A", *[""] * 5], booked_time=["09:10", "09:00", *[""] * 4])
    plan = teleassign.plan_clinic(booked, gamma=1, costing="day", dispatch="pooled", roster="A,C")
    return teleassign.write_plan(plan, tmp_path_factory.mktemp("room"))


def test_a_room_gives_times_but_no_doctors_in_every_file(room):
    folder = room.files[0].parent
    assert [appointment.minute for appointment in room.appointments] == about([0, 0, 10, 10, 20, 20])
    assert room.booking == dict.fromkeys(room.booking) | {"P0": "A"}
    rows = list(csv.DictReader((folder / "appointments.csv").read_text().splitlines()))
    assert [(row["doctor"], row["time"]) for row in rows[1:3]] == [("", "09:00"), ("A", "09:10")]
    events = {
        path.stem: len(Calendar.from_ical(path.read_bytes()).walk("VEVENT"))
        for path in folder.glob("*/*.ics")
    }
    assert events == {"Waiting-room": 5, "A": 1}
    sheet = openpyxl.load_workbook(folder / "plan.xlsx")["Schedule"]
    assert [cell.value for cell in sheet["A"][1:]] == ["Waiting room"] * 5 + ["A"]
    assert teleassign.load_plan(folder).to_dict() == room.to_dict()


@pytest.mark.parametrize("saved", [None, "saved-plan-2.json"])
def test_a_room_is_planned_again(room, tmp_path, saved):
    stored = ROOT / "tests/data" / saved if saved else room.files[0].parent
    assert teleassign.replan(stored, away="A").changes == room.fallbacks[0].changes
    rest = teleassign.replan(stored, away="A", since="09:10", out=tmp_path)
    # C sees three of the four who are left, the last of them in overtime.
    assert (rest.outcome.unserved.mean, rest.outcome.overtime.mean) == about((1, 10))
    assert {appointment.doctor for appointment in rest.appointments} == {None}
    assert "Waiting room" in (tmp_path / "replan.html").read_text()
    assert not teleassign.replan(tmp_path, away="C", since="09:10").appointments


@pytest.mark.slow
def test_the_page_of_a_room(room):
    with opened(room.files[0]) as page:
        assert page.locator("#room li").count() == page.locator("#timeline .visit").count() == 6
        assert page.locator("#rosters td.text").all_inner_texts() == [
            "One fewer: drop C",
            "This plan",
            "One more: add B",
        ]
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
