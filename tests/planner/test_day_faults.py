"""Clinics whose timed day is easy to plan wrongly."""

import numpy as np
import pandas as pd
import pytest
from instances import ROOT
from timed_day import recount
from tolerance import about

import teleassign
from teleassign.planner.outputs.changes import replan_summary
from teleassign.planner.outputs.overview import summary

FAULTS = ROOT / "tests/data/faults/day"
LEVEL = {"costing": "full", "service_level": 0.95}


def plan_of_fault(name, block_minutes, gamma, **options):
    files = {table: FAULTS / name / f"{table}.csv" for table in ("doctors", "patients", "history")}
    return teleassign.plan(**files, block_minutes=block_minutes, gamma=gamma, start="09:00", **options)


@pytest.mark.slow
def test_a_roster_that_is_costly_on_the_day_is_warned_of():
    plan = plan_of_fault("roster-vs-timed", 240, 1, **LEVEL, attended_column="attended")
    chosen, better = plan.rosters[:2]
    assert (len(chosen.roster), len(better.roster)) == (3, 4)
    assert (chosen.cost.mean, better.cost.mean) == pytest.approx((2035, 1903), rel=0.015)
    assert any("a roster of 4 doctors" in warning for warning in plan.warnings)


@pytest.mark.slow
def test_the_timed_share_of_clean_days_is_stated_and_under_day_it_is_kept():
    untimed = plan_of_fault("service-level-timed", 125, 0, **LEVEL)
    share = untimed.timetable.outcome.clean_share.mean
    assert share < 0.9
    assert f"only {share:.1%} of days" in untimed.warnings[0]
    assert f"{int(100 * share)}% of days are clean" in " ".join(summary(untimed))

    timed = plan_of_fault("service-level-timed", 125, 0, **LEVEL | {"costing": "day"})
    pool = pd.read_csv(FAULTS / "service-level-timed/history.csv")["duration"].to_numpy()
    days = recount(timed, dict.fromkeys("ABCD", (125, 15, 1)), pool, 0, np.random.default_rng(0), 4000)
    assert np.mean([overtime + unserved == 0 for _, overtime, unserved in days]) > 0.94


def test_booked_times_decide_the_roster():
    plan = plan_of_fault("booked-times-roster", 120, 0, costing="day", idle_cost=1.7)
    assert (len(plan.result.roster), plan.result.objective) == (2, pytest.approx(740, rel=0.01))


@pytest.mark.slow
def test_alike_doctors_get_alike_loads():
    minutes = [
        load.mean_minutes for load in plan_of_fault("uneven-lists", 240, 1, attended_column="attended").loads
    ]
    assert len(minutes) > 1
    assert max(minutes) - min(minutes) < 15


@pytest.mark.slow
def test_a_patient_who_would_mostly_be_turned_away_is_sent_no_time(tmp_path):
    plan = plan_of_fault("overbooked", 60, 0, costing="full", out=tmp_path)
    assert len(plan.rebook) == 2
    assert max(visit.not_seen_chance for visit in plan.timetable.visits.values()) < 0.5
    assert set(pd.read_csv(tmp_path / "appointments.csv")["patient"]) == set(plan.booking) - set(plan.rebook)
    assert "Send no time to {} and {}".format(*plan.rebook) in (tmp_path / "plan.html").read_text()


@pytest.mark.parametrize("dispatch", ["own", "pooled"])
def test_an_urgent_patient_is_not_the_one_rebooked(dispatch):
    plan = plan_of_fault("urgent-rebooked", 120, 0, costing="day", roster="A,B", dispatch=dispatch)
    rest = teleassign.replan(plan, away="A", since="09:00")
    assert "URGENT" in {appointment.patient for appointment in rest.appointments}
    assert ", and rebook " in replan_summary(rest)[0]


def test_a_present_doctors_booked_patient_stays():
    fallback = plan_of_fault("booked-colleague", 30, 0, costing="full").fallbacks[0]
    assert (fallback.doctor, [change.patient for change in fallback.changes]) == ("A", ["X1"])


def test_an_event_that_was_never_drawn_has_an_interval_above_zero():
    outcome = plan_of_fault("rare-event", 30, 0, costing="full").timetable.outcome
    assert outcome.unserved.mean == about(0)
    assert outcome.unserved.high > 0.001
    assert all(
        estimate.high > estimate.mean
        for estimate in (outcome.overtime, outcome.waiting, outcome.cost, outcome.paid)
    )
