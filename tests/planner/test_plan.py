"""Plans whose answers are known, and the history that they are drawn from."""

import json
import re
import shlex

import numpy as np
import openpyxl
import pytest
from browser import opened
from commands import teleassign as command
from instances import ROOT
from tolerance import about

import teleassign
from teleassign import InputError, InputWarning
from teleassign.planner.clinic.reader import read_clinic
from teleassign.planner.outputs.overview import summary
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.tables.history.reader import read_history
from teleassign.tables.history.settings import HistoryFormat

NAMES = ["=1+1", "<b>x</b>", "007"]


@pytest.fixture
def files(tmp_path):
    """Six consultations of exactly ten minutes, and three doctors."""
    tables = {
        "doctors": "doctor,working_cost,overtime_cost,max_overtime\n"
        + "".join(f"{n},20,1,10\n" for n in NAMES),
        "patients": "patient,penalty\n" + "".join(f"<i>{n}</i>,100\n" for n in range(6)),
        "history": "duration\n" + "10\n" * 40,
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return {name: tmp_path / f"{name}.csv" for name in tables}


def test_a_plan_with_known_answers(files):
    plan = teleassign.plan(**files, block_minutes=20, gamma=1)
    # All three doctors are needed. Without one, two do ten minutes of overtime each.
    assert (plan.result.roster, plan.result.objective) == (tuple(NAMES), pytest.approx(0.5 * 60 + 0.5 * 20))
    assert [(load.patients, load.mean_minutes) for load in plan.loads] == about([(2, 20)] * 3)
    for fallback in plan.fallbacks:
        assert set(fallback.handover) == {
            patient for patient, doctor in plan.booking.items() if doctor == fallback.doctor
        }
        assert set(fallback.handover.values()) == set(NAMES) - {fallback.doctor}
        assert (fallback.overtime.mean, fallback.unserved.mean) == about((20, 0))
    outcomes = [(trial.day, trial.cost.mean, trial.does_not_fit.mean) for trial in plan.trials]
    assert outcomes == about([("normal", 60, 0)] * 3 + [("worst", 80, 1)] * 3)
    for model in ("robust", "stochastic"):
        rows = [row for row in plan.protection if row.model == model]
        assert [row.cost for row in rows] == pytest.approx([60, 40, 185, 330])
        assert [row.unserved for row in rows] == pytest.approx([0, 0, 3, 6])


def test_the_summary_names_an_absence_that_is_not_planned_for(files):
    files["doctors"].write_text(
        "doctor,working_cost,overtime_cost,max_overtime,specialties\nA,1,1,60,x\nB,1,1,60,\n"
    )
    files["patients"].write_text("patient,penalty,specialty\nP,9,x\nQ,9,x\nR,9,\n")
    plan = teleassign.plan(**files, block_minutes=20, gamma=0)
    assert "the absence of A leaves the most patients not seen: 2.0" in " ".join(summary(plan))


def test_the_chance_that_a_day_does_not_fit(files):
    # This seed's one scenario misses the long consultations, and a fresh day has one with chance 1 − 0.98⁶.
    files["history"].write_text("duration\n" + "10\n" * 98 + "11\n" * 2)
    plan = teleassign.plan(**files, block_minutes=20, gamma=0, scenarios=1, seed=1)
    assert plan.result.status == "optimal"
    chance = plan.trials[0].does_not_fit
    assert chance.low < 1 - 0.98**6 < chance.high


@pytest.mark.slow
def test_names_stay_text_in_the_page_and_the_workbook(files, tmp_path):
    teleassign.plan(**files, block_minutes=20, gamma=1, out=tmp_path)
    cells = [
        cell for sheet in openpyxl.load_workbook(tmp_path / "plan.xlsx") for row in sheet for cell in row
    ]
    assert {cell.value for cell in cells} >= set(NAMES)
    assert all(cell.data_type != "f" for cell in cells)
    with opened(tmp_path / "plan.html") as page:
        assert page.locator("#loads td:first-child").all_inner_texts() == NAMES
        assert page.locator("i, script").count() == 0
        assert page.locator("img").count() == 1
        assert page.pdf().startswith(b"%PDF")


def test_an_infeasible_block_says_what_it_would_take(files, tmp_path):
    paths = [f"--{name}={path}" for name, path in files.items()]
    done = command("plan", *paths, "--block-minutes=15", "--gamma=1", f"--out={tmp_path}", status=3)
    assert "3 more doctors who can see any patient, or 5 more minutes" in done.stdout
    assert "5 more minutes" in (tmp_path / "plan.html").read_text()


@pytest.mark.slow
def test_the_readme_example_runs_and_the_same_seed_gives_the_same_plan(tmp_path):
    line = re.search(r"^\.venv/bin/teleassign (plan .*)$", (ROOT / "README.md").read_text(), re.MULTILINE)[1]
    plans = []
    few = tmp_path / "few.csv"
    # The tutorial's test plans all of the example's patients.
    few.write_text("".join((ROOT / "examples/clinic/patients.csv").read_text().splitlines(keepends=True)[:9]))
    for number, seed in enumerate([0, 0, 1]):
        extra = [f"--patients={few}", f"--seed={seed}", f"--out={tmp_path / str(number)}", "--json"]
        fields = json.loads(command(*shlex.split(line), *extra, cwd=ROOT).stdout)
        assert fields["status"] == "feasible"
        plans.append((fields | {"seconds": 0}, (tmp_path / str(number) / "plan.html").read_bytes()))
    assert plans[0] == plans[1] != plans[2]
    line = re.search(
        r"^\.venv/bin/teleassign replan plan (.*)$", (ROOT / "README.md").read_text(), re.MULTILINE
    )[1]
    assert "Without Cardiology A from 09:50" in command("replan", tmp_path / "0", *shlex.split(line)).stdout


def test_the_plan_never_overwrites_an_input(files, tmp_path):
    files["doctors"] = files["doctors"].rename(tmp_path / "plan.xlsx")
    with pytest.raises(InputError, match="is an input"):
        teleassign.plan(**files, block_minutes=20, gamma=1, out=tmp_path)


def test_rows_left_out_are_reported(files):
    rows = ["600,yes"] * 60 + [
        "0:12:30,Attended",
        ",no",
        "300,No-show",
        ",yes",
        "n/a,yes",
        "-5,yes",
        "9000,yes",
        "600,?",
    ]
    files["history"].write_text("Seconds,Came\n" + "\n".join(rows))
    layout = HistoryFormat(duration_column="seconds", duration_unit="seconds", attended_column="came")
    history = read_history(files["history"], layout, 60)
    assert sorted(history.minutes) == about([10] * 60 + [12.5])
    assert history.no_show_rate() == pytest.approx(2 / 67)
    assert [re.search(r"\(row (.*)\)", note)[1] for note in history.left_out] == [
        "63, 64",
        "69",
        "66",
        "67",
        "65",
        "68",
    ]


def test_a_column_of_no_shows_and_one_of_attendance_agree(files):
    files["history"].write_text("duration,came,missed\n" + "10,1,no\n" * 30 + ",0,yes\n" * 10)
    for layout in (HistoryFormat(attended_column="came"), HistoryFormat(no_show_column="missed")):
        assert read_history(files["history"], layout).no_show_rate() == about(0.25)
    with pytest.warns(InputWarning, match="Is it attended_column|hardly any clinic"):
        files["history"].write_text("duration,came\n" + "10,1\n" * 30 + "10,0\n" * 10)
        read_history(files["history"], HistoryFormat(no_show_column="came"))


@pytest.mark.parametrize(("value", "unit"), [(700, "minutes"), (12, "seconds")])
def test_the_wrong_unit_is_noticed(files, value, unit):
    files["history"].write_text("duration\n" + f"{value}\n" * 40)
    with pytest.warns(InputWarning, match="wrong unit"):
        read_history(files["history"], HistoryFormat(duration_unit=unit), 180)


def test_durations_by_category_and_no_shows_by_precedence(files):
    files["history"].write_text("duration,Cancer\n" + "5,FALSE\n" * 40 + "20,TRUE\n" * 3)
    files["patients"].write_text(
        "patient,penalty,category,no_show_probability\nA,1,no,50%\nB,1,Yes,\nC,1,odd,0\n"
    )
    with pytest.warns(InputWarning) as caught:
        clinic = read_clinic(
            *files.values(),
            layout=HistoryFormat(category_column="cancer"),
            no_show_rate=0.2,
            block_minutes=np.inf,
            clock=WallClock(),
        )
    assert "'Yes' has little history (3" in str(caught[-2].message)
    assert "no consultation of category 'odd'" in str(caught[-1].message)
    drawn = clinic.draw(4000, np.random.default_rng([0]))
    assert [set(column) for column in drawn.duration.T] == [{5}, {20}, {5, 20}]
    assert drawn.shows.mean(axis=0) == pytest.approx([0.5, 0.8, 1], abs=0.03)


def test_own_hours_and_pace_reach_the_booking_and_the_test(files):
    files["doctors"].write_text(
        "doctor,working_cost,overtime_cost,max_overtime,block_minutes,pace\nA,1,9,0,10,\nB,1,9,0,25,0.5\nC,9,9,0,,\n"
    )
    plan = teleassign.plan(**files, block_minutes=20, gamma=0)
    loads = [(load.doctor, load.patients, load.mean_minutes) for load in plan.loads]
    assert loads == about([("A", 1, 10), ("B", 5, 25)])
    assert [(trial.cost.mean, trial.does_not_fit.mean) for trial in plan.trials] == about([(2, 0)] * 3)


def test_under_full_costing_the_model_and_the_fresh_days_count_the_same_money(files, tmp_path):
    plan = teleassign.plan(
        **files, block_minutes=20, gamma=1, costing="full", service_level=0.9, out=tmp_path
    )
    assert (plan.result.first_stage_cost, plan.result.second_stage_cost) == pytest.approx((60, 80))
    assert [trial.cost.mean for trial in plan.trials] == about([60] * 3 + [80] * 3)
    assert [row.cost for row in plan.protection if row.model == "robust"] == pytest.approx([60, 70, 215, 360])
    assert "fits at least 90% of 200 simulated days" in (tmp_path / "plan.html").read_text()


def test_a_plan_that_rosters_nobody_says_why(files, tmp_path):
    files["patients"].write_text("patient,penalty\nP,1\n")
    plan = teleassign.plan(**files, block_minutes=20, gamma=1, costing="full", out=tmp_path)
    assert (plan.result.roster, plan.result.objective) == about(((), 1))
    assert "penalties are too low" in (tmp_path / "plan.html").read_text()
