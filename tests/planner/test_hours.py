"""Working hours and patients' windows, from the tables to the plan."""

import numpy as np
import pandas as pd
import pytest
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.planner.scheduling.duty import Duty

HISTORY = pd.DataFrame({"duration": [9, 10, 11] * 10})


def read_clinic(doctors, patients=None, count=4, **options):
    rows = len(next(iter(doctors.values())))
    costs = {"doctor": list("ABC")[:rows], "working_cost": 30, "overtime_cost": 5, "max_overtime": 0}
    people = {"patient": [f"P{n}" for n in range(count)], "penalty": 100} | (patients or {})
    return teleassign.read_clinic(
        doctors=pd.DataFrame(costs | doctors), patients=pd.DataFrame(people), history=HISTORY, **options
    )


@pytest.mark.parametrize(
    ("starts", "ends", "start", "minutes"),
    [
        (["10:00", "09:00"], ["13:00", "12:00"], "09:00", [(60, 240), (0, 180)]),
        (["1:00", "9:00"], ["4:30", "12:00"], "09:00", [(240, 450), (0, 180)]),
        (["9 AM", ""], ["1 PM", "11:00 AM"], "09:00", [(0, 240), (0, 120)]),
        (["00:30", "22:00"], ["03:00", "01:00"], "22:00", [(150, 300), (0, 180)]),
        (["0", "30"], ["90", "120"], None, [(0, 90), (30, 120)]),
    ],
)
def test_the_block_follows_from_the_hours(starts, ends, start, minutes):
    clinic = read_clinic({"start": starts, "end": ends})
    assert (clinic.clock.start, clinic.block_minutes, clinic.warnings) == (
        start,
        max(end for _, end in minutes),
        [],
    )
    assert [(duty.start, duty.closes) for duty in clinic.hours.duties] == about(minutes)


def test_the_model_gets_the_hours_less_the_breaks_and_the_durations_with_the_buffer():
    clinic = read_clinic(
        {"start": ["09:00"], "end": ["11:00"], "breaks": ["10:30 – 10:45|09:30-09:40"], "buffer_minutes": [2]}
    )
    assert clinic.hours.duties == (Duty(0, 120, ((30, 40), (90, 105)), 2),)
    drawn = clinic.draw(20, np.random.default_rng(0))
    assert (drawn.block_minutes.tolist(), np.unique(drawn.duration).tolist()) == about(([95], [11, 12, 13]))


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("start", ["2019-04-01", "2021-10-15"]),
        ("start", [pd.Timestamp("2019-04-01"), pd.Timestamp("2021-10-15")]),
        ("start", [2019, 2021]),
        ("end", ["permanent", "locum"]),
        ("breaks", [1, 2]),
        ("max_patients", ["many", "few"]),
    ],
)
def test_a_column_that_holds_no_times_is_ignored_with_a_warning(column, values):
    clinic = read_clinic({column: values}, block_minutes=60, start="09:00")
    assert clinic.hours.duties == (Duty(), Duty())
    assert len(clinic.warnings) == 1
    assert f"column {column}: " in clinic.warnings[0]
    assert "is ignored" in clinic.warnings[0]


@pytest.mark.parametrize(
    ("doctors", "fault"),
    [
        ({"start": ["09:00", "soon"], "end": ["12:00"] * 2}, "row 1, column start: 'soon' is not a time"),
        ({"end": [60, 60], "breaks": ["10-20", "30-20"]}, "row 1, column breaks: .* does not end after"),
        ({"end": [60, 60], "max_patients": [3, 2.5]}, "row 1, column max_patients: '2.5' is not a whole"),
        ({"end": [12, 13]}, "column end: '12' could be an hour"),
        ({"start": ["09:00"]}, "block_minutes is missing"),
    ],
)
def test_bad_hours_are_named(doctors, fault):
    with pytest.raises(InputError, match=fault):
        read_clinic(doctors)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (
            {"booked_doctor": "A", "booked_time": "09:35"},
            "booked_time: '09:35' lies in the break from 09:30 to 09:45",
        ),
        (
            {"booked_doctor": "B", "booked_time": "09:00"},
            "booked_time: '09:00' is outside the hours of the booked",
        ),
        ({"not_before": "13:00"}, "not_before: '13:00' leaves no time within the hours of any doctor"),
        ({"not_before": "10:00", "not_after": "09:30"}, "not_after: '09:30' is before not_before"),
        ({"booked_time": "09:00", "not_before": "09:10"}, "booked_time: '09:00' is outside the patient's"),
    ],
)
def test_a_contradiction_is_named_and_everyone_else_is_planned(row, fault):
    hours = {"start": ["09:00", "10:00"], "end": ["10:30"] * 2, "breaks": ["09:30-09:45", ""]}
    clinic = read_clinic(hours, {name: ["", value, "", ""] for name, value in row.items()})
    plan = teleassign.plan_clinic(clinic, gamma=0, costing="day", service_level=0.9)
    assert (plan.rebook, len(plan.appointments), len(plan.warnings)) == (["P1"], 3, 1)
    assert f"row 1, column {fault}" in plan.warnings[0]


@pytest.mark.parametrize("costing", ["paper", "full", "day"])
def test_windows_and_limits_hold_in_the_choice_of_roster(costing):
    hours = {
        "start": ["09:00", "09:00", "10:00"],
        "end": ["10:00", "10:00", "11:00"],
        "working_cost": [30, 40, 90],
    }
    clinic = read_clinic(hours | {"max_patients": [2, "", 1]}, {"not_before": ["10:30", "", "", ""]})
    plan = teleassign.plan_clinic(clinic, gamma=0, costing=costing)
    assert (plan.rebook, plan.booking["P0"]) == ([], "C")
    assert plan.result.roster == ("B", "C")
    assert any("too few places" in warning for warning in plan.warnings) == (costing != "day")
    assert (plan.timetable.shifts["C"].start, plan.timetable.hours["C"]) == about((60, 60))
