"""Real Snakemake: in an allocation, beside a stand-in sbatch, as a module, and in an environment of its own."""

import re
import sys
from functools import partial

import pandas as pd
import pytest
from commands import BIN, TINY, Workflow, run, wait_until
from instances import ROOT
from teleassign.study.run.jobs import generate_instance
from teleassign.study.run.workers import run_in_environment

from teleassign.study.config.settings import CellSettings
from teleassign.study.run.harness import Job


def test_a_run_inside_an_allocation_keeps_its_time_limit(tmp_path):
    workflow = Workflow(tmp_path)
    workflow.configure({"main": {"grid": {"gamma": 1}}})
    workflow.environment["SLURM_JOB_ID"] = "7"
    workflow.snakemake("summarise")
    assert workflow.summary()["granted_seconds"].tolist() == [7200]


@pytest.mark.slow
def test_a_batch_asks_for_one_cpu_whatever_resources_are_given(tmp_path):
    workflow = Workflow(tmp_path)
    workflow.configure({"main": {"grid": {"rho": {"from": 0.01, "to": 0.4, "step": 0.01}}}})
    workflow.snakemake("--until", "generate")
    stand_ins = tmp_path / "bin"
    stand_ins.mkdir()
    for name in ("sbatch", "srun", "sinfo", "squeue", "sacct", "sacctmgr", "scancel", "scontrol", "sshare"):
        (stand_ins / name).write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/{name}.txt\necho 1\n')
        (stand_ins / name).chmod(0o755)
    workflow.environment["PATH"] = f"{stand_ins}:{workflow.environment['PATH']}"
    with workflow.running("--profile", "profiles/slurm", "--resources", "mem_mb=99999") as snakemake:
        called = tmp_path / "sbatch.txt"
        wait_until(
            lambda: snakemake.poll() is not None or (called.exists() and "--wrap" in called.read_text())
        )
    assert called.read_text().count("solve_robust:") == 40
    assert re.findall(r"--cpus-per-task=(\d+)", called.read_text()) == ["1"]


def import_as_module(folder, source, *lines, target="results/summary/robust.parquet"):
    folder.mkdir(exist_ok=True)
    options = "".join(f"    {line}\n" for line in lines)
    (folder / "Snakefile").write_text(
        f"module study:\n    snakefile: {str(source / 'Snakefile')!r}\n{options}"
        "use rule * from study as study_*\n"
        f"rule mine:\n    default_target: True\n    input: {target!r}\n"
    )
    return lambda *arguments: run(BIN / "snakemake", "--cores", "1", *arguments, cwd=folder, warm=True)


@pytest.mark.slow
def test_a_module_without_a_config_takes_its_own_default(tmp_path):
    source = Workflow(tmp_path / "source")
    source.configure({"main": {"grid": {"gamma": [1, 2]}}})
    snakemake = import_as_module(tmp_path / "importer", source.folder)
    snakemake()
    assert pd.read_parquet(tmp_path / "importer/results/summary/robust.parquet")["gamma"].tolist() == [1, 2]
    assert "Nothing to be done" in snakemake().stderr


@pytest.mark.slow
def test_a_module_takes_a_config_and_a_prefix(tmp_path):
    config = {"defaults": TINY, "studies": {"main": {"compare": True, "grid": {"gamma": 3}}}}
    target = "inner/results/summary/comparison.parquet"
    snakemake = import_as_module(tmp_path, ROOT, f"config: {config!r}", "prefix: 'inner'", target=target)
    snakemake()
    assert pd.read_parquet(tmp_path / target)["gamma"].tolist() == [3]
    assert "Nothing to be done" in snakemake().stderr
    assert "study_compare" in snakemake("--dry-run", "--forcerun", "study_solve_robust").stdout


@pytest.mark.parametrize("history", [None, "nowhere.csv"])
@pytest.mark.slow
def test_a_job_runs_in_an_environment_that_lacks_the_package(tmp_path, history):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "environment")
    settings = CellSettings.of(TINY | {"history": history}).instance
    job = Job("generate", partial(generate_instance, settings, tmp_path / "made"), tmp_path / "job.log", 1)
    failure = run_in_environment(job, tmp_path / "environment", str(ROOT / "scripts" / "job.py"))
    assert (tmp_path / "made" / "doctors.parquet").exists() == (history is None)
    assert failure is None if history is None else "nowhere.csv: cannot be read" in failure
