"""Prints the workflow's own costs: a dry run of 10,000 cells, a job's start-up, and use against requests.

python benchmarks/workflow.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import yaml

from teleassign.study.resources import solve_needs
from teleassign.study.template import copy_workflow

LARGE = {"patients": 1000, "doctors": 100, "scenarios": 1000, "gamma": 10}
SIZES = {
    "paper's size": {"compare": True, "grid": {"scenarios": 200, "gamma": 1, "gap": 0.0001}},
    "ten times that": {"compare": True, "grid": LARGE},
    "distinct": {"compare": True, "grid": {"costs": "distinct", "scenarios": 200}},
    "improved, small": {"grid": {"patients": 30, "max_doctors": 3, "scenarios": 80, "method": "improved"}},
    "improved, large": {"grid": {"scenarios": 50, "gamma": 4, "method": "improved", "time_limit": 120}},
}


def snakemake(folder, config, *arguments):
    (folder / "config" / "config.yaml").write_text(yaml.safe_dump(config))
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "snakemake", *arguments], cwd=folder, check=True, capture_output=True
    )
    return time.perf_counter() - started


def dry_run(folder):
    grid = {
        "gamma": list(range(10)),
        "rho": [n / 10 for n in range(10)],
        "no_show": [n / 20 for n in range(10)],
    }
    seconds = snakemake(
        folder, {"replicates": 10, "studies": {"wide": {"grid": grid}}}, "--cores=2", "--dry-run"
    )
    print(f"Dry run of 10,000 cells: {seconds:.1f} s (target: 60 s)")


def start_up(folder):
    def sweep(count):
        studies = {"cells": {"grid": {"rho": [n / 100 for n in range(1, count + 1)]}}}
        return snakemake(
            folder, {"results_dir": f"cells{count}", "studies": studies}, "summarise", "--cores=1"
        )

    each = (sweep(31) - sweep(1)) / 30
    solving = pd.read_parquet(folder / "cells31" / "summary" / "robust.parquet")["seconds"].mean()
    print(f"One more cell on one core: {each:.2f} s, of which {solving:.2f} s is the solve")


def requests(folder):
    studies = {f"study{number}": study for number, study in enumerate(SIZES.values())}
    snakemake(folder, {"max_threads": 1, "studies": studies}, "summarise", "--cores=2")
    print("\n| Cell | Model | Peak MB | Asked MB | Solve (s) | Asked (s) |\n" + "| --- " * 6 + "|")
    for stage in ("robust", "stochastic"):
        for row in pd.read_parquet(folder / "results" / "summary" / f"{stage}.parquet").to_dict("records"):
            name, needs = (
                dict(zip(studies, SIZES, strict=True))[row["studies"][0]],
                solve_needs(stage, row, 1),
            )
            used = (
                f"{row['peak_mb']:.0f} | {needs.mem_mb(1)} | {row['seconds']:.1f} | {60 * needs.runtime(1)}"
            )
            print(f"| {name} | {stage} | {used} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        copy_workflow(Path(scratch))
        for benchmark in (dry_run, start_up, requests):
            benchmark(Path(scratch))
