"""Real Snakemake: failed cells, damaged files, and a killed run."""

import os
import shutil
import signal
import subprocess
import time

import pandas as pd
import pytest
from commands import BIN, Workflow
from instances import CASES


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


def test_a_killed_run_resumes_and_loses_no_finished_cell(tmp_path):
    workflow = Workflow(tmp_path)
    workflow.configure({"main": {"grid": {"rho": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]}}})
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [BIN / "snakemake", "--cores", "2"], cwd=tmp_path, start_new_session=True, **quiet
    ) as first:
        try:
            while len(list(workflow.results.glob("robust/*/*.parquet"))) < 3:
                assert first.poll() is None
                time.sleep(0.01)
            os.killpg(first.pid, signal.SIGSTOP)
            assert "another run is writing here" in workflow.snakemake(status=2)
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    before = workflow.stamps()
    kept = sum(path.startswith("robust") for path in before)
    assert 3 <= kept < 8
    workflow.snakemake("summarise")
    assert not set(workflow.written_since(before)) & set(before)
    assert workflow.summary()["status"].tolist() == ["optimal"] * 8
