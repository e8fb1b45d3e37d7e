"""Real Snakemake: validation, and a researcher's own generator, method, cases and rules."""

import os
import shutil
import textwrap

import pandas as pd
import pytest
from browser import opened
from commands import TINY, Workflow, need, run, wait_until

import teleassign

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("own study")]
GENERATOR = """
import dataclasses
import teleassign

def make(draws, scenario_draws, scenarios, patients, doctors=4, spread=0.1):
    people = teleassign.generate(patients=patients, doctors=doctors, scenarios=scenarios, no_show=0)
    minutes = scenario_draws.lognormal(2, spread, people.duration.shape).round()
    return dataclasses.replace(people, duration=minutes, penalty=draws.uniform(50, 70, patients).round())
"""
METHOD = """
from examples import greedy

def solve(task):
    assert task.options["level"] in (1, 2)
    greedy.solve(task)
"""
WORLDS = {"<b>longer": {"duration_factor": 1.2}, "outbreak": {"absence_probability": [0.3, 0.5]}}
STUDY = {
    "compare": True,
    "grid": {"generator": "mine:make", "generator_options": {"spread": 0.2}, "absence_probability": 0.01},
    "cases": [
        {"generator_options": {"patients": 8}, "gamma": 1},
        {"generator_options": {"patients": 10}, "gamma": 2},
    ],
    "figures": ["validation"],
}
VALIDATED = STUDY | {"validate": {"scenarios": 50, "worlds": WORLDS}}
SOLVE = {"block_minutes": 50, "scenarios": 4, "gap": 0.0001}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A study that was finished first, and validated later."""
    workflow = Workflow(tmp_path_factory.mktemp("own"))
    (workflow.folder / "mine.py").write_text(GENERATOR)
    workflow.configure({"table6": STUDY}, SOLVE, replicates=2)
    workflow.snakemake("summarise")
    before = workflow.stamps()
    workflow.configure({"mine": VALIDATED}, SOLVE, replicates=2)
    workflow.snakemake()
    workflow.written_for_validation = workflow.written_since(before)
    return workflow


@pytest.fixture
def workflow(finished, tmp_path):
    return Workflow(shutil.copytree(finished.folder, tmp_path / "copy"))


def test_validating_a_finished_study_solves_nothing_again(finished):
    assert [path.split("/")[0] for path in finished.written_for_validation] == ["validation"] * 16


def test_the_summary_has_what_the_function_returns(finished, monkeypatch):
    rows = finished.summary("validation")
    assert len(rows) == 2 * 2 * 2 * 4
    row = rows.query("model == 'robust' and world == '<b>longer' and replicate == 2 and gamma == 2").iloc[0]
    monkeypatch.syspath_prepend(finished.folder)
    options = {"spread": 0.2, "patients": row["generator_options.patients"].item()}
    instance = teleassign.generate(generator="mine:make", generator_options=options, scenarios=4, replicate=2)
    settings = SOLVE | {"gamma": 2, "rho": 0.5, "absence_probability": 0.01, "scenarios": 50}
    validation = teleassign.validate(instance, list(row["roster"]), world=WORLDS["<b>longer"], **settings)
    assert row[["wtc", "etc_low", "fit_share"]].tolist() == pytest.approx(
        [validation.wtc.mean, validation.etc.low, validation.fit_share.mean]
    )
    assert row["in_sample"] == pytest.approx(
        finished.summary().set_index("cell").loc[row["cell"], "objective"]
    )


def test_differences_are_paired_over_replicates(finished):
    costs = finished.summary("validation").pivot_table("etc", ["gamma", "world", "replicate"], "model")
    by_point = (costs["stochastic"] - costs["robust"]).groupby(["gamma", "world"])
    differences = finished.summary("differences").set_index(["gamma", "world"]).sort_index()
    assert by_point.std().max() > 0
    assert differences["etc_difference"].tolist() == pytest.approx(by_point.mean().tolist())
    rows = finished.summary("validation").set_index(["gamma", "world"])
    replicate_margin = (
        (rows["etc_difference_high"] - rows["etc_difference"]).groupby(["gamma", "world"]).mean()
    )
    # The margin is Student's, unless the replicates agree more closely than their own intervals allow.
    student_margin = 12.7062 * by_point.sem()
    margin = differences["etc_difference_high"] - differences["etc_difference"]
    assert margin.between(
        student_margin - 0.01, student_margin.clip(lower=replicate_margin / 2**0.5) + 0.01
    ).all()


def test_the_report_states_its_conditions(finished):
    with opened(finished.results / "report.html") as page:
        text = page.locator("body").inner_text()
    for words in (
        "generator = mine:make",
        "2 at each point",
        "0.01% was asked",
        "0.01 a doctor",
        "by construction",
    ):
        assert words in text
    assert "World <b>longer: duration_factor = 1.2" in text
    assert "published" not in text


def test_one_validation_is_rerun_by_its_world(workflow):
    before = workflow.stamps()
    workflow.teleassign("rerun", "stage=validation", "world=same", "gamma=1", "replicate=1")
    assert ["world-same" in path for path in workflow.written_since(before)] == [True]


def test_edited_code_makes_its_cells_outdated(workflow):
    (workflow.folder / "mine.py").touch()
    assert set(workflow.states()) == {"done"}
    (workflow.folder / "mine.py").write_text(GENERATOR.replace("lognormal(2,", "lognormal(1.9,"))
    assert {(cell["state"], cell["reason"]) for cell in workflow.cells()} == {
        ("outdated", "mine:make changed since then.")
    }


def test_a_new_version_of_validation_leaves_the_solves(workflow):
    workflow.patch("from teleassign import version; version.VALIDATION_VERSION += 1")
    assert {cell["stage"] for cell in workflow.cells("--state", "outdated")} == {"validation"}


def test_a_later_run_removes_what_a_kill_left(workflow):
    cell = next((workflow.results / "robust").rglob("*.parquet"))
    killed = f"""
    import os, pathlib
    from teleassign.tables.files import write_text
    os.replace = lambda *_: os._exit(9)
    write_text(pathlib.Path({str(cell)!r}), "")
    """
    run("python", "-c", textwrap.dedent(killed), env=workflow.environment, status=9)
    assert list(workflow.results.rglob("*.part"))
    workflow.snakemake()
    assert not list(workflow.results.rglob("*.part"))


def test_a_methods_options_are_an_axis_and_a_heuristic_stops_short(tmp_path):
    workflow = Workflow(tmp_path)
    (tmp_path / "mine.py").write_text(METHOD)
    grid = {"gamma": 1, "method": ["decomposed", "mine:solve"], "method_options": {"level": [1, 2]}}
    workflow.configure({"main": {"grid": grid, "figures": []}})
    assert "3 cells: 1 optimal, 2 stopped short of the gap, 0 infeasible" in workflow.snakemake()
    table = pd.read_csv(workflow.results / "tables" / "main.csv")
    assert table[["method_options.level", "unsolved", "short_of_gap"]].to_numpy().tolist() == [
        [1, 0, 0],
        [2, 0, 0],
        [1, 0, 1],
        [2, 0, 1],
    ]
    (tmp_path / "mine.py").write_text(METHOD + "    task.options.get('other')\n")
    assert workflow.states() == ["done", "outdated", "outdated"]


def test_a_patterns_folders_are_replicates_and_another_pattern_is_their_world(tmp_path):
    workflow = Workflow(tmp_path)
    for number in (2, 10):
        for folder, scenarios in (("past", 3), ("later", 7)):
            instance = teleassign.generate(patients=12, doctors=4, scenarios=scenarios, replicate=number)
            teleassign.write_instance(instance, tmp_path / folder / f"day{number}")
    study = {"grid": {"instance": "past/*", "gamma": 1, "block_minutes": 50}, "validate": True, "figures": []}
    workflow.configure({"main": study}, {})
    assert "nothing to draw fresh scenarios from" in workflow.snakemake(status=2)
    workflow.configure({"main": study | {"validate": {"worlds": {"later": {"instance": "later/*"}}}}}, {})
    workflow.snakemake()
    columns = ["instance", "replicate", "world.instance", "fresh_scenarios"]
    assert workflow.summary("validation")[columns].to_numpy().tolist() == [
        ["past/day2", 1, "later/day2", 7],
        ["past/day10", 2, "later/day10", 7],
    ]
    assert pd.read_csv(workflow.results / "tables" / "main.csv")["replicates"].tolist() == [2]


def test_a_users_rules_are_ordinary_and_leave_the_cells_in_one_worker(tmp_path):
    workflow = Workflow(tmp_path).add_fault("own-study")
    workflow.add_rule((tmp_path / "failing-rule.smk").read_text())
    workflow.add_rule((tmp_path / "run-rule.smk").read_text().replace("mine", "idle"))
    for _ in range(2):
        assert "Error in rule mine" in workflow.snakemake(
            "analysis/half.csv", "--configfile", "small.yaml", status=1
        )
        assert not (tmp_path / "analysis" / "half.csv").exists()
    assert len(workflow.processes_in_logs()) == 1


def test_a_full_disk_is_named(tmp_path):
    allowed = os.geteuid() == 0 and run("unshare", "--mount", "true", status=None).returncode == 0
    need(allowed, "mounting a small disk needs root")
    (tmp_path / "results").mkdir()
    small_disk = (
        "unshare",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs -o size=120k none results && exec "$@"',
        "sh",
    )
    workflow = Workflow(tmp_path, small_disk).add_fault("own-study")
    shown = workflow.snakemake("--configfile", "small.yaml", status=1, warm=False)
    assert "the disk is full" in shown
    assert "Traceback" not in shown
    assert " 0 failed" not in shown


def test_a_large_grid_says_its_size_at_once(tmp_path):
    workflow = Workflow(tmp_path).add_fault("own-study")
    with workflow.running("--cores", "1", "--configfile", "big-grid.yaml"):
        wait_until(lambda: "The config has 400,000 cells." in (tmp_path / "run.log").read_text())
        assert "Building DAG" not in (tmp_path / "run.log").read_text()


def test_a_hundred_thousand_cells_are_planned_as_few_jobs(tmp_path):
    workflow = Workflow(tmp_path).add_fault("big")
    planned = workflow.snakemake("--dry-run", "--configfile", "big.yaml")
    assert "Cells to make: 100,000 robust." in planned
    assert planned.count("rule solve_robust:") < 50


def test_each_fault_of_an_empty_folder_has_its_line(tmp_path):
    workflow = Workflow(tmp_path).add_fault("own-study")
    (tmp_path / "data" / "corr0").mkdir(parents=True)
    shown = workflow.teleassign("cells", "--configfile", "empty-instance.yaml", status=2).stderr
    assert "\\n" not in shown
    assert sum("data/corr0" in line for line in shown.splitlines()) == 3


def test_a_batch_of_a_comparison_solves_its_share(tmp_path):
    workflow = Workflow(tmp_path)
    workflow.configure({"main": {"compare": True, "grid": {"gamma": [1, 2], "rho": [0.3, 0.5]}}}, TINY)
    workflow.snakemake("summarise", "--batch", "summarise=1/2")
    assert workflow.states().count("done") == 6
