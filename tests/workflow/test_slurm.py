"""The shipped profile, on a real one-node SLURM that has only a loopback network."""

import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from commands import BIN, Workflow, need, run

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("slurm")]
PROFILE = ("--profile", "profiles/slurm", "--slurm-init-seconds-before-status-checks", "1")
PROFILE += ("--seconds-between-status-checks", "1", "--latency-wait", "5")
ENVIRONMENT = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}:/usr/sbin"}


@pytest.fixture(scope="module")
def enter(tmp_path_factory):
    """The command prefix that runs a program beside the cluster."""
    programs = ("slurmctld", "slurmd", "munged", "sbatch", "ip", "unshare", "nsenter")
    is_installed = all(shutil.which(name, path=ENVIRONMENT["PATH"]) for name in programs)
    need(is_installed, "SLURM is not installed (apt-get install slurm-wlm munge iproute2)")
    namespaces = ["--net", "--mount", "--uts"]
    allowed = os.geteuid() == 0 and run("unshare", *namespaces, "true", status=None).returncode == 0
    need(allowed, "starting SLURM needs root, with the right to make namespaces")
    script = Path(__file__).with_name("one_node_slurm.sh")
    state = tmp_path_factory.mktemp("slurm")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        ["unshare", *namespaces, "bash", script, state], env=ENVIRONMENT, **pipes
    ) as cluster:
        announced = cluster.stdout.readline().split()
        assert announced[:1] == ["ready"], [log.read_text() for log in state.glob("*.log")]
        yield ("nsenter", f"--target={cluster.pid}", *namespaces, "--wd=.")
    assert not any(Path(f"/proc/{daemon}").exists() for daemon in announced[1:])


def submissions(enter, folder):
    """The CPUs, memory and time limit of each job that ran in `folder`."""
    listed = run(*enter, "squeue", "--noheader", "--states=all", "--sort=i", "--format=%C %m %l %Z").stdout
    return [line.split()[:3] for line in listed.splitlines() if line.endswith(str(folder))]


def test_the_smoke_study_gives_the_same_results_as_a_local_run(enter, tmp_path):
    local = Workflow(tmp_path / "local")
    cluster = Workflow(tmp_path / "cluster", enter)
    for workflow in (local, cluster):
        smoke = workflow.folder / "config" / "smoke.yaml"
        own_method_study = (
            "  own:\n    grid: {gamma: 1, method: 'examples.greedy:solve', time_limit: 5}\n    figures: []\n"
        )
        smoke.write_text(smoke.read_text() + own_method_study)
    local.snakemake("summarise", "--configfile", "config/smoke.yaml")
    profile = cluster.folder / "profiles" / "slurm" / "config.yaml"
    profile.write_text(
        profile.read_text().replace('# slurm_partition: "my-partition"', "slurm_partition: main")
    )
    cluster.snakemake("--configfile", "config/smoke.yaml", "--resources", "disk_mb=99999", cores=PROFILE)
    for name in ("robust", "stochastic", "comparison", "validation", "differences"):
        timing = ["seconds", "granted_seconds", "peak_mb"]
        tables = (
            workflow.summary(name).drop(columns=timing, errors="ignore") for workflow in (local, cluster)
        )
        pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert (cluster.results / "report.html").exists()
    # There is one batch for each stage, then the summary and the report. Each holds one CPU.
    assert [cpus for cpus, _, _ in submissions(enter, cluster.folder)] == ["1"] * 7
    # All cells of a batch ran in one process.
    stages = ("robust", "stochastic", "comparison", "validation")
    assert [len(cluster.processes_in_logs(stage)) for stage in stages] == [1] * 4


def test_a_failure_in_a_batch_a_retry_and_the_wall_time(enter, tmp_path):
    workflow = Workflow(tmp_path, enter)
    studies = {
        "batch": {"grid": {"gamma": [1, 2, 3]}},
        "long": {
            "grid": {
                "patients": 100,
                "doctors": 10,
                "scenarios": 300,
                "block_minutes": 100,
                "costs": "distinct",
            }
        },
    }
    studies["long"]["grid"] |= {"gamma": 5, "gap": 0}
    workflow.configure(studies, max_threads=2)
    # The long cell's job is told that it has 36 s of wall time. That leaves 4 s for a proof of over ten times as long.
    script = tmp_path / "scripts" / "solve_robust.py"
    script.write_text(script.read_text().replace("minutes=", "minutes=0.6 if snakemake.threads > 1 else "))
    # Γ = 1 fails. It runs first in its batch, where it could stop the others.
    workflow.before_each_solve("assert settings.gamma != 1")

    shown = workflow.snakemake("--retries", "1", cores=PROFILE, status=1)
    cells = workflow.cells()
    assert [cell["state"] for cell in cells] == ["failed", "done", "done", "time_limit"]
    assert f"Log: {cells[0]['log']}" in shown
    stopped = pd.read_parquet(tmp_path / cells[3]["path"]).iloc[0]
    assert stopped["threads"] == 2
    assert len(stopped["roster"]) > 0
    assert stopped["granted_seconds"] < 4.3
    requests = submissions(enter, tmp_path)
    assert [cpus for cpus, _, _ in requests].count("2") == 1
    assert ["1", "801M", "3:00"] in requests
    assert ["1", "1602M", "6:00"] in requests


def test_a_cell_whose_solver_ran_out_of_memory_is_solved_again_with_more(enter, tmp_path):
    workflow = Workflow(tmp_path, enter)
    workflow.configure({"main": {"grid": {"gamma": [1, 2], "solver": "highs"}}})
    workflow.snakemake("--until", "generate")
    workflow.patch("""
        import os, sys
        if ".snakemake/scripts/" in sys.orig_argv[-1] and not os.path.exists("tried"):
            os.mkdir("tried")
            from teleassign.solver.milp import highs
            def starved(engine):
                raise MemoryError
            highs.run_engine = starved
    """)
    workflow.snakemake("--until", "solve_robust", "--retries", "1", cores=PROFILE)
    assert workflow.states() == ["done", "done"]
    assert [memory for _, memory, _ in submissions(enter, tmp_path)] == ["801M", "1602M"]


@pytest.fixture
def short_cells(enter, tmp_path):
    """Runs the robust stage of 24 short cells, on a partition that allows an hour."""
    workflow = Workflow(tmp_path, enter).add_fault("short-cells")
    config = ("--configfile", "short-cells.yaml")
    workflow.snakemake(*config, "--until", "generate")

    def submit(*arguments, partition="short", **options):
        place = ("--default-resources", f"slurm_partition={partition}", "--retries", "0")
        robust = ("--until", "solve_robust")
        return workflow.snakemake(*config, *robust, *place, *arguments, cores=PROFILE, **options)

    return submit


def test_short_cells_ask_for_about_what_they_need(short_cells, enter, tmp_path):
    assert "24 cells: 24 optimal" in short_cells(warm=False)
    assert submissions(enter, tmp_path) == [["1", "801M", "3:00"]]


def test_a_runtime_that_is_set_is_that_of_the_batch(short_cells, enter, tmp_path):
    short_cells("--set-resources", "solve_robust:runtime=600", partition="main")
    assert submissions(enter, tmp_path) == [["1", "801M", "10:00:00"]]


def test_a_refused_submission_shows_the_schedulers_reason(short_cells):
    shown = short_cells("--set-resources", "solve_robust:runtime=600", status=1)
    assert "Requested time limit is invalid" in shown
    shown = short_cells(partition="shrot", status=1)
    assert "invalid partition specified: shrot" in shown
    assert "0 failed, 24 missing" in shown
