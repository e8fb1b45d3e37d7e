"""Doctors who are called in, patients who are added again or have no place, and what the lists say of them."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import FAULTS
from days import places, plan_of_fault, row, steady
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.planner.outputs.changes import calls_to_make, replan_summary
from teleassign.planner.outputs.lists import shared_times
from teleassign.planner.outputs.overview import summary, title
from teleassign.planner.outputs.page import plan_page, replan_page

TEN_MINUTES = pd.DataFrame({"duration": [10] * 30})


def by_day(doctors, patients, history=TEN_MINUTES, **options):
    tables = {"doctors": pd.DataFrame(doctors), "patients": pd.DataFrame(patients), "history": history}
    return teleassign.plan(**tables, **{"gamma": 0, "costing": "day", "block_minutes": 60} | options)


@pytest.mark.parametrize("dispatch", ["own", "pooled"])
def test_a_colleague_is_named_with_the_cost_and_can_be_called_in(dispatch):
    plan = plan_of_fault("no-call-in", dispatch=dispatch)
    assert plan.fallbacks[0].could_come.doctor == "Skin 2"
    rest = teleassign.replan(plan, away="Skin 1", since="09:20")
    offer = rest.could_come
    assert (offer.doctor, offer.minute, offer.wages, sorted(offer.patients)) == (
        "Skin 2",
        60,
        420,
        rest.rebook,
    )
    assert "Calling in Skin 2" in " ".join(replan_summary(rest))
    later = teleassign.replan(rest, call_in="Skin 2")
    at_once = teleassign.replan(plan, away="Skin 1", call_in="Skin 2", since="09:20")
    for replanned in (later, at_once):
        assert (replanned.rebook, replanned.called_in) == ([], {"Skin 2": 420})
        assert all(
            places(replanned)[patient][1] >= max(60, places(plan)[patient][1]) for patient in rest.rebook
        )
    assert offer.extra_cost == pytest.approx(420 + later.outcome.cost.mean - rest.outcome.cost.mean, abs=5)


def test_the_doctor_named_is_the_one_who_helps_most_and_then_the_cheapest():
    doctors = {
        "doctor": ["A", "Other", "Brief", "Dear", "Cheap"],
        "specialties": ["x", "y", "x", "x", "x"],
        "working_cost": [60, 1, 5, 90, 70],
        "max_patients": [9, 9, 1, 9, 9],
    }
    plan = by_day(doctors, {"patient": ["P", "Q", "R"], "specialty": "x", "penalty": 100}, roster="A")
    offer = teleassign.replan(plan, away="A").could_come
    assert (offer.doctor, offer.wages, offer.extra_cost) == about(("Cheap", 70, -230))
    assert teleassign.replan(plan, add=row("N", specialty="y")).could_come.doctor == "Other"
    for options, fault in (
        ({"call_in": "A"}, "at work already. Choose from Other"),
        ({"call_in": "Z"}, "not in the doctors table"),
        ({"call_in": "Dear", "since": 60}, "no working hours left"),
        ({"call_in": "Dear", "away": "Dear"}, "both name 'Dear'"),
        ({"call_in": "Dear", "undo": True}, "undo goes alone"),
    ):
        with pytest.raises(InputError, match=fault):
            teleassign.replan(plan, **options)


def test_a_doctor_who_was_away_is_free_from_their_return():
    plan = steady([("A", time) for time in (0, 10, 20, 30)] + [("B", time) for time in range(0, 60, 10)])
    gone = teleassign.replan(plan, away="A", since=5)
    assert (gone.rebook, gone.could_come) == (["P1", "P2", "P3"], None)
    assert teleassign.replan(gone, behind="B=0", since=20).could_come.doctor == "A"
    back = teleassign.replan(gone, call_in="A", since=30)
    assert sorted(change.minute for change in back.changes) == about([30, 40, 50])
    assert (back.away, back.called_in, back.outcome.waiting.mean) == about(((), {"A": 0}, 0))


def test_a_doctor_who_is_called_in_takes_those_whom_the_same_change_would_rebook():
    patients = {"patient": ["P", "Q"], "booked_doctor": "A", "booked_time": [0, 30], "not_after": [5, 60]}
    plan = by_day({"doctor": ["A", "B"], "max_overtime": 0}, patients, roster="A")
    assert places(teleassign.replan(plan, behind="A=50", call_in="B", since=10))["Q"] == ("B", 30)
    gone = teleassign.replan(plan, away="A", waiting="P", since=10)
    assert places(teleassign.replan(gone, call_in="B"))["P"] == ("B", 10)
    with pytest.raises(InputError, match=r"'B' is off the roster. Add call_in"):
        teleassign.replan(plan, add=row("N", booked_doctor="B"))


def test_an_undo_turns_no_clock_back_and_names_who_could_have_its_place():
    full = steady([(doctor, time) for doctor in "AB" for time in range(0, 60, 10)])
    waiting = teleassign.replan(full, add=["W"])
    taken = teleassign.replan(teleassign.replan(waiting, cancel="P4"), add=["N"], since=30)
    back = teleassign.replan(taken, undo=True)
    assert (back.could_have["W"].doctor, back.could_have["W"].minute) == ("A", 40)
    assert teleassign.replan(back, cancel="P5").since == 30
    assert teleassign.replan(back, cancel="P5", since=10).since == 10


def test_a_move_that_fails_leaves_the_old_place():
    plan = steady([("A", 0), ("A", 10)])
    for new in (row("P1", booked_doctor="A", booked_time="09:55"), row("P1", not_before=40, not_after=30)):
        with pytest.raises(InputError, match="P1 keeps 09:10, and nothing was changed"):
            teleassign.replan(plan, cancel="P1", add=new)


def test_an_absence_keeps_its_own_time():
    rest = teleassign.replan(plan_of_fault("away-time-drifts", roster="A,B"), away="A", since="09:30")
    for since in ("11:00", "11:00am", "11 AM", "11.00", "2030-03-04 11:00:00", 120):
        later = teleassign.replan(rest, cancel="P3", since=since)
        assert replan_summary(later)[0].startswith("From 11:00, without A since 09:30:")


def test_a_known_patient_keeps_all_that_the_new_row_does_not_give():
    plan = plan_of_fault("readd-forgets-specialty")
    again = FAULTS / "day/readd-forgets-specialty/again.csv"
    gone = teleassign.replan(plan, away="Skin")
    assert teleassign.replan(gone, add=again, since="09:45").offers == {"S1": []}
    assert teleassign.replan(gone, add=again).offers == {"S1": []}
    late = teleassign.replan(plan, cancel="S1", add=again, since="09:45")
    assert (late.rebook, calls_to_make(late)) == (["S1"], ["S1: from Skin, 09:00 to nobody (rebook) [skin]"])
    assert "their latest time, 09:30, has passed" in late.warnings[0]
    with pytest.raises(InputError, match="contradicts the not_after of 09:30"):
        teleassign.replan(late, add=row("S1", booked_time="10:00"))
    assert places(teleassign.replan(late, add=row("S1", not_after="10:00")))["S1"] == ("Skin", 45)


def test_a_patient_who_cancelled_comes_back_with_their_category_penalty_and_chance():
    history = pd.DataFrame({"duration": [10] * 30 + [25] * 30, "category": ["short"] * 30 + ["long"] * 30})
    patients = {"patient": ["P\xa01", "Q"], "category": ["long", "short"], "penalty": [900, 100]}
    plan = by_day(
        {"doctor": ["A"]}, patients | {"no_show_probability": [0.3, 0], "assignment_cost": 7}, history
    )
    back = teleassign.replan(teleassign.replan(plan, cancel="P 1"), add=["P 1"])
    block = back._state.block
    assert (block.patients, back.cancelled, back.warnings) == (("P\xa01", "Q"), (), [])
    assert (block.mean_minutes[0], block.penalty[0], block.no_show[0], block.fee[0]) == about(
        (25, 900, 0.3, 7)
    )


def test_an_id_is_found_however_its_spaces_and_dashes_are_typed():
    assert teleassign.replan(plan_of_fault("nbsp-id", roster="A"), cancel="Case 1").cancelled == (
        "Case\xa01",
    )
    plan = by_day({"doctor": ["O’Neil–Lee"]}, {"patient": ["P"]}, roster="O'Neil-Lee")
    assert teleassign.replan(plan, behind="O'Neil-Lee=5").behind == {"O’Neil–Lee": 5}


def test_a_booked_doctor_is_found_however_the_apostrophe_is_typed():
    doctors = {"doctor": ["A", "O’Neil–Lee"]}
    plan = by_day(doctors, {"patient": ["P"], "booked_doctor": ["o'neil-lee"]})
    added = teleassign.replan(plan, add=pd.DataFrame({"patient": ["N"], "booked_doctor": ["O'Neil-Lee"]}))
    assert [doctor for doctor, _ in places(added).values()] == ["O’Neil–Lee"] * 2


def test_a_booked_doctor_off_the_roster_is_known_however_the_apostrophe_is_typed():
    plan = by_day({"doctor": ["A", "O’Neil"]}, {"patient": ["P"]}, roster="A")
    with pytest.raises(InputError, match="is off the roster"):
        teleassign.replan(plan, add=row("N", booked_doctor="O'Neil"))


def test_offers_differ_in_earnest_and_include_the_earliest():
    plan = plan_of_fault("urgent-caller", roster="A")
    offers = teleassign.replan(plan, add=FAULTS / "day/urgent-caller/new.csv", since="08:05").offers["URGENT"]
    minutes = sorted(offer.minute for offer in offers)
    assert (len(minutes), minutes[0], min(np.diff(minutes)) >= 30) == (3, 5, True)


@pytest.mark.parametrize("dispatch", ["own", "pooled"])
def test_an_urgent_patient_is_told_who_could_give_way_and_a_freed_place_is_offered(dispatch):
    plan = plan_of_fault("urgent-turned-away", roster="A", dispatch=dispatch)
    new = FAULTS / "day/urgent-turned-away/new.csv"
    refused = teleassign.replan(plan, add=new)
    (rival,) = refused.could_give_way["URGENT"]
    assert (refused.changes, f"but {rival} (" in " ".join(replan_summary(refused))) == ([], True)
    freed = teleassign.replan(refused, cancel=rival)
    assert "there is now a place for URGENT" in " ".join(replan_summary(freed))
    assert teleassign.replan(freed, add=["URGENT"]).offers["URGENT"][0] == freed.could_have["URGENT"]


def test_several_give_way_to_a_long_consultation():
    history = pd.DataFrame({"duration": [10] * 30 + [25] * 30, "category": ["short"] * 30 + ["long"] * 30})
    patients = {"patient": list("PQRSTU"), "category": "short", "penalty": [900, 50, 900, 50, 900, 50]}
    plan = by_day({"doctor": ["A"], "max_overtime": 0}, patients, history, roster="A")
    refused = teleassign.replan(plan, add=row("N", category="long", penalty=500))
    assert sorted(refused.could_give_way["N"]) == ["Q", "S", "U"]


def test_costs_that_were_assumed_turn_nobody_away():
    plan = plan_of_fault("specialist-dropped")
    assert (plan.result.roster, plan.rebook) == (("GP", "Heart"), [])
    assert "A cheaper roster would turn patients away" in " ".join(summary(plan))


@pytest.mark.parametrize(
    ("doctors", "patients", "options", "seen"),
    [
        ({}, {}, {}, True),
        ({}, {"penalty": 50}, {}, True),
        ({"working_cost": 900}, {"assignment_cost": 400}, {}, True),
        ({"working_cost": 900}, {"penalty": 50}, {}, False),
        ({}, {}, {"working_cost": 900, "penalty": 50}, False),
    ],
)
def test_a_tiny_clinic_rosters_nobody_only_on_its_own_costs(doctors, patients, options, seen):
    plan = by_day({"doctor": ["A"]} | doctors, {"patient": ["P"]} | patients, block_minutes=480, **options)
    assert (plan.rebook == []) == seen


def test_an_assumed_penalty_is_no_reason_to_rebook_when_overtime_is_dear():
    doctors = {"doctor": ["A", "B"], "working_cost": 20, "overtime_cost": 90, "max_overtime": 30}
    patients = {"patient": list("PQR"), "booked_doctor": list("AAB"), "booked_time": [0, 10, 0]}
    plan = by_day(doctors, patients, block_minutes=20, roster="A,B")
    assert teleassign.replan(plan, away="B", add=["N"]).rebook == []


def test_a_second_doctor_is_rostered_for_one_patient_too_many():
    doctors = {"doctor": ["A", "B"], "working_cost": [60, 900], "max_overtime": 0}
    assert by_day(doctors, {"patient": list("PQRSTUV")}).result.roster == ("A", "B")


def test_every_list_shows_specialty_and_category_and_every_page_its_date(tmp_path):
    options = {"dispatch": "pooled", "date": "2030-03-04", "time_zone": "UTC", "out": tmp_path}
    plan = plan_of_fault("room-list-no-specialty", **options)
    rest = teleassign.replan(plan, add=row("N", specialty="heart", category="First visit"))
    for page in (plan_page(plan), replan_page(rest)):
        text = " ".join(re.sub(r"<[^>]+>", " ", page).split())
        assert re.search(r"S1 skin (0 |with )Skin", text)
        assert re.search(r"<h1>[^<]*2030-03-04", page)
    teleassign.write_plan(rest, tmp_path / "rest")
    for name in ("appointments.csv", "changes.csv"):
        listed = pd.read_csv(tmp_path / "rest" / name).set_index("patient")
        assert listed.loc["N", ["specialty", "category"]].tolist() == ["heart", "First visit"]
    assert "DESCRIPTION:heart\\, First visit" in (tmp_path / "rest/calendars/Waiting-room.ics").read_text()
    for sheet in [
        *openpyxl.load_workbook(tmp_path / "plan.xlsx"),
        *openpyxl.load_workbook(tmp_path / "rest/replan.xlsx"),
    ]:
        headings = [cell.value for cell in sheet[1]]
        assert ("Specialty" in headings) == ("Patient" in headings)
        assert "2030-03-04" in sheet.oddHeader.left.text


def test_a_plan_without_a_roster_has_its_date_too():
    plan = steady([("A", 0)] * 7, costing="paper", roster="A")
    assert (plan.result.status, title(plan)) == ("infeasible", "Plan for 2030-03-04, 09:00 to 10:00")


def test_the_page_says_why_patients_share_a_time():
    plan = plan_of_fault("crowded-last-slot", roster="A")
    assert (
        "are all told 10:55 with A, because no later time can be given: the hours of A end at 11:00"
        in plan_page(plan)
    )
    booked = steady([("A", 0), ("A", 0)])
    assert (
        "because they were booked so: 09:00 with A" in shared_times(booked._state, booked.timetable.visits)[0]
    )
