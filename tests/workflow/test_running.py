"""Real Snakemake: a whole study, and the reruns that follow it."""

import json
import re
import shutil

import pyarrow.parquet as pq
import pytest
from browser import opened
from commands import TINY, Workflow

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("running")]
STUDIES = {"main": {"compare": True, "grid": {"gamma": [1, 2]}}, "other": {"grid": {"penalty": 70}}}
FIRST = "patients12_doctors4_scenarios4_noshow0.1_rep1/blockminutes50_gamma1_rho0.5_method-decomposed_gap0.0001.parquet"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("a study"))
    workflow.configure(STUDIES)
    (workflow.folder / "shown.txt").write_text(workflow.snakemake(cores=("--cores", "32")))
    return workflow


@pytest.fixture
def workflow(finished, tmp_path):
    return Workflow(shutil.copytree(finished.folder, tmp_path / "copy"))


def test_every_stage_leaves_its_outputs(finished):
    robust = finished.summary()
    compared = finished.summary("comparison")
    keys = {
        "patients",
        "doctors",
        "max_doctors",
        "scenarios",
        "no_show",
        "gamma",
        "rho",
        "replicate",
        "method",
    }
    assert keys | {"lower_bound", "gap", "roster", "absent", "unserved", "seconds", "solver"} <= set(robust)
    assert keys <= set(compared)
    assert robust["status"].tolist() == ["optimal"] * 3
    assert (compared["etc_2sp"] <= compared["etc_2ro"] * 1.0001).all()
    assert (compared["wtc_2ro"] <= compared["wtc_2sp"] * 1.0001).all()
    for name in (
        "tables/main.csv",
        "tables/main.md",
        "tables/main.tex",
        "figures/other_cost.png",
        "figures/other_cost.pdf",
    ):
        assert (finished.results / name).stat().st_size > 0
    for path in finished.results.rglob("*.parquet"):
        assert pq.read_schema(path).metadata[b"teleassign.format_version"] == b"1"
    assert "Nothing to be done" in finished.snakemake()


def test_a_result_records_how_it_was_made(finished):
    for row in finished.summary().to_dict("records"):
        assert (row["seed"], row["requested_gap"], row["block_minutes"], row["threads"]) == (0, 1e-4, 50, 1)
        assert {"teleassign", "pyomo", "highspy", "cplex"} <= set(json.loads(row["versions"]))


def test_both_reports(workflow):
    with opened(workflow.results / "report.html") as page:
        assert page.locator("#main tr").count() == 3
        assert page.locator("img").count() == 3
    workflow.snakemake("--report", "snakemake.html")
    assert "main_comparison.png" in (workflow.folder / "snakemake.html").read_text()


def test_one_cell_is_rerun_by_its_parameters(workflow):
    before = workflow.stamps()
    summary_time = (workflow.results / "summary" / "robust.parquet").stat().st_mtime_ns
    assert "Name also penalty (60, 70)" in workflow.teleassign("rerun", "gamma=2", status=2).stderr
    workflow.teleassign("rerun", "gamma=1.0", "rho=.50")
    assert workflow.written_since(before) == [f"comparison/{FIRST}", f"robust/{FIRST}"]
    assert (workflow.results / "summary" / "robust.parquet").stat().st_mtime_ns > summary_time


def test_a_rerun_leaves_other_missing_cells_alone(workflow):
    (workflow.results / "stochastic" / FIRST).unlink()
    before = workflow.stamps()
    workflow.teleassign("rerun", "study=other")
    assert ["penalty70" in path for path in workflow.written_since(before)] == [True]


def test_the_plain_snakemake_command(workflow):
    before = workflow.stamps()
    path = workflow.teleassign("cells", "gamma=1", "stage=stochastic", "--paths").stdout.strip()
    workflow.snakemake("summarise", "--forcerun", path)
    assert workflow.written_since(before) == [f"comparison/{FIRST}", f"stochastic/{FIRST}"]


def test_config_changes_run_exactly_the_cells_that_they_affect(workflow):
    def stages_run(studies):
        before = workflow.stamps()
        workflow.configure(studies)
        workflow.snakemake("summarise")
        return [path.split("/")[0] for path in workflow.written_since(before)]

    grown = {"main": {"compare": True, "grid": {"gamma": [1, 2, 3]}}}
    assert stages_run(STUDIES | grown) == ["comparison", "robust", "stochastic"]
    assert stages_run(grown | {"other": {"grid": {"penalty": 80}}}) == ["instances"] * 4 + ["robust"]
    assert stages_run(grown | {"other": {"grid": {"penalty": 80, "solver": "highs"}}}) == ["robust"]
    assert stages_run({"main": {"grid": {"gamma": 3}}}) == []
    assert workflow.summary()["gamma"].tolist() == [3]
    assert workflow.summary("comparison").empty


def test_a_dry_run_lists_its_jobs_and_changes_nothing(workflow):
    workflow.patch("from teleassign import version; version.ALGORITHM_VERSION += 1")
    before = workflow.stamps()
    planned = workflow.snakemake("--dry-run")
    assert "Cells to make: 3 robust, 2 stochastic, 2 comparison." in planned
    assert (planned.count("rule solve_robust:"), planned.count("rule compare:")) == (1, 1)
    assert workflow.stamps() == before
    assert (workflow.results / "report.html").exists()


def test_snakemakes_own_views_show_finished_cells_too(workflow):
    assert workflow.snakemake("--dag").count("solve_robust") == 1
    assert "Nothing to be done" in workflow.snakemake(f"results/robust/{FIRST}")


def test_batches_of_the_graph_cover_every_cell(workflow):
    shutil.rmtree(workflow.results / "robust")
    for batch in ("1/2", "2/2"):
        workflow.snakemake("summarise", "--batch", f"summarise={batch}")
    assert set(workflow.states()) == {"done"}


def test_forcing_a_rule_runs_what_follows_from_it(workflow):
    before = workflow.stamps()
    workflow.snakemake("summarise", "--forcerun", "solve_stochastic")
    stages = [path.split("/")[0] for path in workflow.written_since(before)]
    assert stages == ["comparison"] * 2 + ["stochastic"] * 2


def test_short_cells_share_a_job_and_the_run_ends_by_counting_them(finished):
    shown = (finished.folder / "shown.txt").read_text()
    assert shown.count("rule solve_robust:") == 1
    assert len(finished.processes_in_logs()) == 1
    assert shown.endswith(
        "7 cells: 7 optimal, 0 time-limited, 0 infeasible, 0 failed.\nReport: results/report.html\n"
    )


def test_a_long_run_shows_its_cells_done_and_the_time_left(workflow):
    workflow.before_each_solve("time.sleep(2)")
    shown = workflow.snakemake("summarise", "--forcerun", "solve_robust")
    assert re.search(r"^[1-4] of 5 cells done, about 0:00:\d\d left\.$", shown, re.MULTILINE)


def test_a_cells_path_makes_that_cell_and_no_other(tmp_path):
    workflow = Workflow(tmp_path)
    workflow.configure(STUDIES)
    workflow.snakemake(f"results/comparison/{FIRST}")
    cells = [path for path in workflow.written_since({}) if not path.startswith("instances")]
    assert cells == [f"{stage}/{FIRST}" for stage in ("comparison", "robust", "stochastic")]
    shown = workflow.snakemake(f"results/robust/{FIRST.replace('gamma1', 'gamma3')}", status=1)
    assert "The config has no robust cell" in shown


def test_a_users_rule_takes_a_cell_and_follows_it(workflow):
    workflow.add_rule(f"""
        rule mine:
            input: "results/robust/{FIRST}"
            output: "copy.parquet"
            shell: "cp {{input}} {{output}}"
    """)
    cell = workflow.results / "robust" / FIRST
    copy = workflow.folder / "copy.parquet"
    cell.unlink()
    before = workflow.stamps()
    workflow.snakemake("mine")
    assert workflow.written_since(before) == [f"robust/{FIRST}"]
    assert "Nothing to be done" in workflow.snakemake("mine")
    workflow.snakemake("mine", "--forcerun", f"results/robust/{FIRST}")
    assert copy.read_bytes() == cell.read_bytes()
    assert copy.stat().st_mtime_ns >= cell.stat().st_mtime_ns > before.get(f"comparison/{FIRST}")


def test_the_batches_files_can_be_deleted(workflow):
    before = workflow.stamps()
    shutil.rmtree(workflow.results / "batches")
    assert workflow.states() == ["done"] * 7
    workflow.snakemake("summarise")
    assert workflow.written_since(before) == []


def test_another_configfile_brings_no_default_study_along(workflow):
    planned = workflow.snakemake(
        "--dry-run", "--configfile", "config/smoke.yaml", "--config", "results_dir=elsewhere"
    )
    assert "Cells to make: 2 robust, 2 stochastic, 2 comparison, 2 validation." in planned
    assert "elsewhere/batches/robust/" in planned
    assert " results/" not in planned


def test_a_bad_config_stops_before_any_job(tmp_path):
    workflow = Workflow(tmp_path)
    workflow.configure({"main": {"grid": {"rho": 7}}}, TINY, replicate=2)
    shown = workflow.snakemake(status=2)
    assert "config/config.yaml: studies.main.grid.rho: 7 is refused" in shown
    assert "replicate: unknown key. Did you mean replicates?" in shown
    assert "Traceback" not in shown
    assert not workflow.results.exists()
