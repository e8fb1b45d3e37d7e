"""Real Snakemake: failed cells, damaged files, crashed workers, and runs that are stopped."""

import os
import random
import shutil
import signal
import time
from contextlib import suppress

import pandas as pd
import psutil
import pytest
from commands import Workflow, is_gone, wait_until
from instances import CASES
from solvers import require_solver

pytestmark = pytest.mark.slow


def test_a_failed_cell_stops_no_other_and_every_state_is_listed(tmp_path):
    workflow = Workflow(tmp_path)
    doctors = shutil.copytree(CASES / "distinct", tmp_path / "my clinic") / "doctors.csv"
    good = doctors.read_text()
    doctors.write_text(good.replace("17.0", "-17"))
    studies = {
        "fine": {"grid": {"block_minutes": [50, 12]}},
        "slow": {"grid": {"method": "kkt", "time_limit": 0.001}},
        "own": {"grid": {"instance": "my clinic", "block_minutes": 30, "rho": 0.2}},
    }
    workflow.configure(studies)
    assert {cell["state"] for cell in workflow.cells()} == {"missing"}

    shown = workflow.snakemake(status=1)
    cells = workflow.cells()
    assert [cell["state"] for cell in cells] == ["done", "infeasible", "time_limit", "failed"]
    assert "Failed: robust cell instance-my-clinic" in shown
    assert f"Log: {cells[3]['log']}" in shown
    assert "doctors.csv, row 2, column working_cost" in (tmp_path / cells[3]["log"]).read_text()
    assert "Traceback" not in shown
    assert "4 cells: 1 optimal, 1 time-limited, 1 infeasible, 1 failed." in shown

    assert "Partial: 1 cell" in workflow.teleassign("summarise").stdout
    partial = workflow.results / "partial"
    assert pd.read_parquet(partial / "summary" / "robust.parquet")["partial"].tolist() == [True] * 3
    assert "Partial study report" in (partial / "report.html").read_text()
    assert pd.read_csv(partial / "tables" / "fine.csv")["infeasible"].tolist() == [0, 1]

    doctors.write_text(good)
    (tmp_path / cells[0]["path"]).write_bytes(b"PAR1")
    assert f"{cells[0]['path']}: is damaged" in workflow.snakemake(status=1)
    workflow.teleassign("rerun", "study=fine", "block_minutes=50")
    assert workflow.summary()["status"].tolist() == ["optimal", "infeasible", "time_limit", "optimal"]
    assert workflow.summary()["objective"].iloc[3] == pytest.approx(27.158, rel=1e-4)


@pytest.mark.parametrize(
    ("crash", "reason"),
    [("os.abort()", "crashed (SIGABRT)"), ("os.kill(os.getpid(), 9)", "killed, probably for lack of memory")],
)
def test_a_cell_that_crashes_its_process_fails_alone(tmp_path, crash, reason):
    workflow = Workflow(tmp_path)
    workflow.configure({"main": {"grid": {"gamma": [0, 1, 2, 3, 4]}}})
    workflow.before_each_solve(f"time.sleep(0.3); settings.gamma == 2 and {crash}")
    shown = workflow.snakemake(status=1, cores=("--cores", "2"))
    assert workflow.states() == ["done", "done", "failed", "done", "done"]
    assert reason in shown
    assert "Traceback" not in shown


def test_a_large_cell_does_not_raise_the_peak_memory_of_later_ones(tmp_path):
    workflow = Workflow(tmp_path)
    workflow.configure({"main": {"grid": {"gamma": {"from": 0, "to": 5}}}})
    # The first solve uses 400 MB and frees it, and the third uses as much and keeps it.
    hold = "held = b'x' * (400_000_000 * (count in (1, 3))); sys.kept = held if count == 3 else 0"
    workflow.before_each_solve(
        f"print(file=open('solves', 'a'), flush=True); count = os.path.getsize('solves'); {hold}"
    )
    workflow.snakemake("summarise", cores=("--cores", "1"))
    peaks = sorted(workflow.summary()["peak_mb"])
    assert peaks[3] < peaks[0] + 50
    assert peaks[4] > peaks[0] + 350
    assert len(workflow.processes_in_logs()) == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_run_killed_at_a_random_moment_resumes_and_leaves_no_process(tmp_path, seed):
    workflow = Workflow(tmp_path)
    rng = random.Random(seed)
    grid = {"rho": {"from": 0.1, "to": 0.9, "step": 0.08}}
    workflow.configure({"main": {"compare": True, "grid": grid, "validate": {"scenarios": 50}}})
    # The last kill comes among the validations, since only 37 files are not theirs.
    files_before_kill = (0, rng.randrange(5, 30), 39)[seed]
    with workflow.running("--cores", "2") as first_run:
        main = psutil.Process(first_run.pid)
        wait_until(
            lambda: (workflow.results / "logs").exists() and len(workflow.stamps()) >= files_before_kill
        )
        time.sleep(rng.random() / 20)
        first_run.send_signal(signal.SIGSTOP)
        workers = main.children(recursive=True)
        assert "another run is writing here" in workflow.snakemake(status=2)
        first_run.kill()
        wait_until(lambda: all(map(is_gone, workers)), 30)
    before = {path: stamp for path, stamp in workflow.stamps().items() if not path.startswith("instances")}
    workflow.snakemake("summarise")
    assert not set(workflow.written_since(before)) & set(before)
    assert workflow.states() == ["done"] * 44
    assert [len(workflow.summary(name)) for name in ("comparison", "validation")] == [11, 22]


@pytest.mark.parametrize(
    ("stop", "signal_number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGINT), (os.killpg, signal.SIGTERM)],
)
def test_a_cell_that_is_interrupted_is_missing_not_failed(tmp_path, stop, signal_number):
    workflow = Workflow(tmp_path).add_fault("interrupt")
    workflow.snakemake("--configfile", "slow.yaml", "--until", "generate")
    with workflow.running("--cores", "1", "--configfile", "slow.yaml") as run:
        wait_until(lambda: list(tmp_path.glob("r_slow/logs/robust/*/*.log")))
        time.sleep(2)
        workers = psutil.Process(run.pid).children(recursive=True)
        stop(run.pid, signal_number)
        assert run.wait(40) == 1
        wait_until(lambda: all(map(is_gone, workers)), 30)
    assert workflow.states("--configfile", "slow.yaml") == ["missing"]
    shown = (tmp_path / "run.log").read_text()
    assert "0 failed, 1 missing" in shown
    assert "Traceback" not in shown


def test_a_solver_that_is_a_program_ends_with_an_interrupted_run(tmp_path):
    require_solver("cbc")
    workflow = Workflow(tmp_path)
    hard = {"patients": 40, "doctors": 5, "scenarios": 5, "block_minutes": 60, "costs": "distinct", "gap": 0}
    # A solver that printed would be ended by its broken pipe.
    silent = {"method": "extensive", "solver": "cbc", "solver_options": {"log": 0}}
    workflow.configure({"main": {"grid": silent}}, defaults=hard)
    workflow.snakemake("--until", "generate")

    def long_running_cbc():
        with suppress(psutil.Error):
            programs = [child for child in main.children(recursive=True) if child.name() == "cbc"]
            return [program for program in programs if program.cpu_times().user > 0.3]

    with workflow.running("--cores", "1") as run:
        main = psutil.Process(run.pid)
        (cbc,) = wait_until(long_running_cbc)
        run.send_signal(signal.SIGINT)
        assert run.wait(40) == 1
        wait_until(lambda: is_gone(cbc), 5)


def test_the_closing_lines_count_infeasible_cells(tmp_path):
    workflow = Workflow(tmp_path).add_fault("all-infeasible")
    for _ in ("run", "nothing to do"):
        shown = workflow.snakemake("--configfile", "c.yaml")
        assert "1 cell: 0 optimal, 0 time-limited, 1 infeasible, 0 failed." in shown
        assert "Report: r_inf/report.html" in shown


def test_a_rare_row_longer_than_the_block_is_left_out_with_a_note(tmp_path):
    workflow = Workflow(tmp_path).add_fault("long-row")
    shown = workflow.snakemake("summarise", "--configfile", "long.yaml")
    assert shown.count("long.csv: 1 row left out because the consultation is longer than the block") == 1
    assert "2 optimal" in shown

    def longest():
        tables = sorted(
            tmp_path.glob("r_long/instances/*/scenarios.parquet"), key=lambda path: len(str(path))
        )
        return [pd.read_parquet(table)["duration"].max() for table in tables]

    assert longest()[0] < 100
    workflow.snakemake(
        "summarise", "--configfile", "long.yaml", "--config", "defaults={block_minutes: [100, 999]}"
    )
    assert [minutes == 480 for minutes in longest()] == [False, True]


@pytest.mark.parametrize(
    ("arguments", "folder"),
    [
        (("tilde.yaml",), "home/scratch/run1"),
        (("tiny.yaml", "--config", "results_dir=2026_01"), "2026_01"),
        (("tiny.yaml", "--config", "results_dir=1.10"), "1.10"),
    ],
)
def test_the_results_folder_is_the_one_that_was_typed(tmp_path, arguments, folder):
    workflow = Workflow(tmp_path).add_fault("results-dir")
    workflow.environment["HOME"] = str(tmp_path / "home")
    workflow.snakemake("summarise", "--configfile", *arguments)
    assert (tmp_path / folder / "summary" / "robust.parquet").exists()
    assert not (tmp_path / "~").exists()


def test_a_results_folder_that_snakemake_cannot_spell_is_refused(tmp_path):
    shown = Workflow(tmp_path).snakemake("--config", "results_dir=out{v2}", status=2)
    assert "--config: results_dir: 'out{v2}' is refused" in shown
    assert "Traceback" not in shown


def test_a_failed_run_shows_the_warnings_of_its_last_cell(tmp_path):
    workflow = Workflow(tmp_path)
    workflow.configure({"main": {"grid": {"gamma": 1}}})
    # The journals are never polled, so only the last reading can find the warning.
    workflow.patch("""
        import sys
        if ".snakemake/scripts/" in sys.orig_argv[-1]:
            from teleassign.errors import SolverError, warn
            from teleassign.solver import driver
            def optimise(*_, **__):
                warn("A late warning.")
                raise SolverError("The solver gave up.")
            driver.optimise = optimise
        else:
            from teleassign.study.run import study_run
            study_run.DISPLAY = study_run.DISPLAY._replace(poll_seconds=1000)
    """)
    shown = workflow.snakemake(status=1)
    assert "The solver gave up." in shown
    assert "A late warning." in shown
