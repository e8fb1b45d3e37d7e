"""Real Snakemake: in an allocation, under other executors, as a module, and in a conda environment."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from commands import BIN, TINY, Workflow, need, run, wait_until
from instances import ROOT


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
    fake_programs = tmp_path / "bin"
    fake_programs.mkdir()
    for name in ("sbatch", "srun", "sinfo", "squeue", "sacct", "sacctmgr", "scancel", "scontrol", "sshare"):
        (fake_programs / name).write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/{name}.txt\necho 1\n')
        (fake_programs / name).chmod(0o755)
    workflow.environment["PATH"] = f"{fake_programs}:{workflow.environment['PATH']}"
    with workflow.running("--profile", "profiles/slurm", "--resources", "mem_mb=99999") as snakemake:
        called = tmp_path / "sbatch.txt"
        wait_until(
            lambda: snakemake.poll() is not None or (called.exists() and "--wrap" in called.read_text())
        )
    assert "Cells to make: 40 robust." in (tmp_path / "run.log").read_text()
    assert called.read_text().count("solve_robust:") == 1
    assert re.findall(r"--cpus-per-task=(\d+)", called.read_text()) == ["1"]


@pytest.mark.slow
def test_another_executor_gets_the_same_batches(tmp_path):
    workflow = Workflow(tmp_path)
    submit = tmp_path / "submit"
    submit.write_text('#!/bin/sh\necho "$1" >> submitted.txt\nsh "$2" > /dev/null 2>&1 &\necho $!\n')
    submit.chmod(0o755)
    executor = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "./submit {rule}"]
    executor += ["--jobs", "2", "--seconds-between-status-checks", "1"]
    shown = workflow.snakemake("--configfile", "config/smoke.yaml", cores=executor)
    assert "8 cells: 8 optimal" in shown
    assert sorted((tmp_path / "submitted.txt").read_text().split()) == [
        *("compare", "generate", "report", "solve_robust", "solve_stochastic", "summarise", "validate")
    ]


@pytest.mark.slow
def test_a_run_in_another_directory_counts_the_cells_there(tmp_path):
    workflow = Workflow(tmp_path)
    workflow.configure({"main": {"grid": {"gamma": 1}}})
    assert "1 cell: 1 optimal" in workflow.snakemake("summarise", "--directory", "elsewhere")
    assert (tmp_path / "elsewhere" / "results" / "summary" / "robust.parquet").exists()
    assert not workflow.results.exists()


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


@pytest.mark.slow
@pytest.mark.conda
def test_the_jobs_run_in_the_conda_environment(tmp_path):
    """The environment has the pins, but not the package, which the jobs take from Snakemake's own Python."""
    need(shutil.which("conda"), "conda is not installed")
    workflow = Workflow(tmp_path)
    (tmp_path / "mine.py").write_text(
        "import pathlib, sys\nfrom examples import greedy\n"
        "def solve(task):\n    pathlib.Path('prefix.txt').write_text(sys.prefix)\n    greedy.solve(task)\n"
    )
    workflow.configure({"main": {"grid": {"gamma": 1, "method": ["decomposed", "mine:solve"]}}})
    # Compiling the packages and the kernels for another Python would take most of the time.
    workflow.environment |= {"CONDA_CHANNELS": "conda-forge", "PIP_COMPILE": "0", "NUMBA_DISABLE_JIT": "1"}
    assert "2 cells: 1 optimal, 1 stopped short" in workflow.snakemake("--sdm", "conda", warm=False)
    assert Path((tmp_path / "prefix.txt").read_text()).is_relative_to(tmp_path / ".snakemake/conda")
    assert (workflow.results / "report.html").exists()
