"""A clinic is read, planned and written in separate steps."""

import json
import shutil
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from instances import ROOT

import teleassign
from teleassign import InputError

TERMS = {
    "block_minutes": 40,
    "gamma": 1,
    "scenarios": 10,
    "start": "09:00",
    "date": "2030-03-04",
    "time_zone": "UTC",
}


@pytest.fixture
def frames():
    costs = {"working_cost": 20, "overtime_cost": 1.0, "max_overtime": 30}
    return {
        "doctors": pd.DataFrame({"doctor": ["A", "B", "C"], **costs}),
        "patients": pd.DataFrame({"patient": [f"00{n}" for n in range(6)], "penalty": 100}),
        "history": pd.DataFrame({"duration": [6, 9, 12.5] * 20}),
    }


def fields(plan):
    return plan.to_dict() | {"seconds": 0}


def test_three_dataframes_are_planned_and_replanned_without_a_file(frames):
    # The first calls import modules, and may compile kernels or write bytecode.
    teleassign.replan(teleassign.plan(**frames, **TERMS), away="A", since="09:10")
    opened = []
    watching = True

    def note_opened_file(event, details):
        if watching and event in ("open", "os.mkdir"):
            opened.append(details[0])

    sys.addaudithook(note_opened_file)
    try:
        plan = teleassign.plan_clinic(
            teleassign.read_clinic(**frames, block_minutes=40, start="09:00"), gamma=1, scenarios=10
        )
        rest = teleassign.replan(plan, away="A")
        again = teleassign.replan(rest, away="B", since="09:10")
    finally:
        watching = False
    assert (opened, plan.files, rest.files) == ([], [], [])
    assert sorted(plan.booking) == frames["patients"]["patient"].tolist()
    assert rest.changes == plan.fallbacks[0].changes != []
    assert again.away == ("B", "A")


def test_dataframes_give_the_plan_of_their_files(frames, tmp_path):
    paths = {name: tmp_path / f"{name}.csv" for name in frames}
    for name, frame in frames.items():
        frame.to_csv(paths[name], index=False)
    assert fields(teleassign.plan(**frames, **TERMS)) == fields(teleassign.plan(**paths, **TERMS))


def test_the_kinds_of_column_that_pandas_has(frames):
    frames["doctors"] = frames["doctors"].assign(specialties=[{"x"}, ["x", "y"], None]).set_index("doctor")
    frames["patients"] = pd.DataFrame(
        {
            "Patient": [7, "b", 9.0],
            "penalty": pd.array([1, 2, 3], "Int64"),
            "specialty": pd.Categorical(["y", None, "x"]),
            "no_show_probability": [np.nan, 0.5, None],
            "booked_time": pd.to_datetime(["2030-03-04 09:20", None, None]),
            0: "a column without a name",
        }
    )
    began = pd.date_range("2030-01-01 09:00", periods=40, freq="h", tz="Europe/Berlin")
    lengths = pd.to_timedelta(["12min 30s"] * 40)
    came = [True, True, True, False] * 10
    frames["history"] = pd.DataFrame({"a": began, "b": began + lengths, "duration": lengths, "came": came})
    for layout in ({}, {"start_column": "a", "end_column": "b"}):
        clinic = teleassign.read_clinic(
            **frames, block_minutes=40, start="09:00", attended_column="came", **layout
        )
        assert clinic.history.minutes.tolist() == [12.5] * 30
    assert (clinic.doctors.ids, clinic.doctors.specialties) == (("A", "B", "C"), [{"x"}, {"x", "y"}, set()])
    assert (clinic.patients.ids, clinic.patients.specialty) == (("7", "b", "9"), ["y", "", "x"])
    assert (clinic.no_show.tolist(), clinic.bookings.minute[0]) == ([0.25, 0.5, 0.25], 20)


def test_a_bad_dataframe_is_named_with_its_row(frames):
    for name, table, fault in (
        (
            "patients",
            frames["patients"].assign(penalty=[1, 1, -1, 1, 1, 1]),
            "patients DataFrame, row 2, column pen",
        ),
        ("doctors", frames["doctors"].assign(max_overtime=np.nan), "doctors DataFrame, row 0, .* is empty"),
        ("doctors", pd.DataFrame(), "the doctors DataFrame: has no column doctor"),
        ("history", frames["history"].head(0), "the history DataFrame: has no rows"),
        ("history", [10, 12], "history is a list. Pass a path or a pandas DataFrame"),
    ):
        with pytest.raises(InputError, match=fault):
            teleassign.plan(**frames | {name: table}, **TERMS)


def test_a_saved_plan_opens_whole(frames, tmp_path):
    frames["history"] = pd.DataFrame({"duration": np.random.default_rng(0).gamma(9, 1, 4321)})
    plan = teleassign.plan(**frames, **TERMS, out=tmp_path / "first")
    teleassign.save_plan(plan, tmp_path / "monday.json")
    loaded = teleassign.load_plan(tmp_path / "monday.json")
    assert loaded.to_dict() == plan.to_dict()
    assert loaded.result.iterations == plan.result.iterations
    teleassign.write_plan(loaded, tmp_path / "second")
    for name in ("plan.html", "appointments.csv", "saved-plan.json"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()

    sources = (plan, loaded, tmp_path / "first")
    in_memory, *stored = (teleassign.replan(source, away="A", since=5) for source in sources)
    assert [replan.to_dict() for replan in stored] == [in_memory.to_dict()] * 2
    teleassign.write_plan(in_memory, tmp_path / "rest")
    assert teleassign.load_plan(tmp_path / "rest").to_dict() == in_memory.to_dict()


def test_a_damaged_report_is_named(frames, tmp_path):
    path = tmp_path / "plan.json"
    teleassign.save_plan(teleassign.plan(**frames, **TERMS), path)
    saved = json.loads(path.read_text())
    for damage in ({"basis": 3}, {"settings": {"gamma": -1}}, {"since": 0}, {"loads": [{}]}):
        path.write_text(json.dumps(saved | {"report": saved["report"] | damage}))
        with pytest.raises(InputError, match=r"plan\.json, at .*: is damaged"):
            teleassign.load_plan(path)


def test_a_plan_of_release_0_2_opens_with_its_appointments(tmp_path):
    path = shutil.copy(ROOT / "tests/data/saved-plan-1.json", tmp_path)
    loaded = teleassign.load_plan(path)
    saved = json.loads((tmp_path / path).read_text())
    assert [vars(appointment) for appointment in loaded.appointments] == saved["appointments"]
    assert len(teleassign.replan(loaded, away="A", since="09:10").changes) == 2


def test_a_plan_without_a_roster_cannot_be_changed_or_saved(frames, tmp_path):
    plan = teleassign.plan(**frames, **TERMS | {"block_minutes": 13})
    for use in (
        lambda: teleassign.replan(plan, away="A"),
        lambda: teleassign.save_plan(plan, tmp_path / "p"),
    ):
        with pytest.raises(InputError, match="has no roster"):
            use()


def test_plans_in_two_threads_keep_their_warnings_apart(frames, tmp_path):
    meeting = threading.Barrier(2, timeout=100)

    def plan_with_history(rows):
        steps = iter([meeting.wait])
        history = frames["history"].head(rows)
        out = tmp_path / str(rows)
        # Each waits for the other in mid-plan, and rosters nobody for its own patient.
        stranded = pd.DataFrame({"patient": ["P", f"Q{rows}"], "penalty": 500, "specialty": [None, "x"]})
        tables = frames | {"history": history, "patients": stranded}
        return teleassign.plan(
            **tables, **TERMS, costing="full", out=out, on_progress=lambda *_: next(steps, int)()
        )

    with ThreadPoolExecutor(2) as pool:
        for rows, plan in zip((7, 9), pool.map(plan_with_history, (7, 9)), strict=True):
            little, stranded = plan.warnings
            assert f"little history ({rows} consultations)" in little
            assert f"got no time: Q{rows}." in stranded


def test_other_libraries_warnings_are_not_swallowed(frames):
    with pytest.warns(RuntimeWarning, match="theirs"):
        plan = teleassign.plan(
            **frames, **TERMS, on_progress=lambda *_: warnings.warn("theirs", RuntimeWarning, 1)
        )
    assert plan.warnings == []


def test_a_plan_that_ran_out_of_time_names_no_service_level_of_zero(tmp_path):
    example = ROOT / "examples" / "clinic"
    tables = {name: example / f"{name}.csv" for name in ("doctors", "patients", "history")}
    options = {"attended_column": "attended", "block_minutes": 150, "gamma": 1, "costing": "full"}
    plan = teleassign.plan(**tables, **options, time_limit=1e-9, out=tmp_path)
    assert not plan.trials
    assert "at least 0%" not in (tmp_path / "plan.html").read_text()
