"""Prints the workflow's own costs. Run it in a git checkout, on an idle machine.

python benchmarks/workflow.py [sweep] [paper] [scale] [compile] [requests] [--cores 2] [--baseline COMMIT]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import yaml
from releases import ROOT, unpack

from teleassign.study.config.settings import CellSettings
from teleassign.study.run.resources import solve_needs
from teleassign.study.template import copy_workflow

LOAD_KERNELS = [sys.executable, "-c", "from teleassign.kernels.scenarios import load; load()"]
FIRST_SOLVE = [
    sys.executable,
    "-c",
    "import teleassign as t; t.solve(t.generate(costs='distinct', scenarios=20), block_minutes=100, gamma=2, rho=0.5)",
]
LARGE = {"patients": 1000, "doctors": 100, "scenarios": 1000, "gamma": 10}
SIZES = {
    "paper's size": {"compare": True, "grid": {"scenarios": 200, "gamma": 1, "gap": 0.0001}},
    "ten times that": {"compare": True, "grid": LARGE},
    "distinct": {"compare": True, "grid": {"costs": "distinct", "scenarios": 200}},
    "improved, small": {"grid": {"patients": 30, "max_doctors": 3, "scenarios": 80, "method": "improved"}},
    "improved, large": {"grid": {"scenarios": 50, "gamma": 4, "method": "improved", "time_limit": 120}},
}


class Release:
    """A workflow folder, with the package of a commit or, without one, the installed package."""

    def __init__(self, folder, cores, commit=None):
        self.folder, self.cores, self.environment = folder, cores, dict(os.environ)
        if commit is None:
            copy_workflow(folder)
        else:
            self.environment["PYTHONPATH"] = str(unpack(commit, folder) / "src")
        subprocess.run(LOAD_KERNELS, env=self.environment, check=True, capture_output=True)

    def run(self, results, config, *targets, memory=None):
        """The seconds taken. `memory` collects the megabytes of Snakemake and of its workers, every 5 s."""
        (self.folder / "bench.yaml").write_text(
            yaml.safe_dump(config | {"results_dir": results}, sort_keys=False)
        )
        command = [
            sys.executable,
            "-m",
            "snakemake",
            *targets,
            f"--cores={self.cores}",
            "--configfile=bench.yaml",
        ]
        started = time.perf_counter()
        with (
            (self.folder / "bench.log").open("w") as log,
            subprocess.Popen(command, cwd=self.folder, env=self.environment, stdout=log, stderr=log) as run,
        ):
            while memory is not None and run.poll() is None:
                try:
                    run.wait(5)
                except subprocess.TimeoutExpired:
                    main = psutil.Process(run.pid)
                    memory.append((megabytes([main]), megabytes(main.children())))
        if run.returncode:
            sys.exit((self.folder / "bench.log").read_text()[-3000:])
        return time.perf_counter() - started

    def summary(self, results, name="robust"):
        return pd.read_parquet(self.folder / results / "summary" / f"{name}.parquet").set_index("cell")


def megabytes(processes):
    return sum(one.memory_info().rss for one in processes if one.is_running()) / 2**20


def paper_size(replicates, **grid):
    return {"replicates": replicates, "defaults": {"gap": 0.0001}, "studies": {"wide": {"grid": grid}}}


def side_by_side(title, results, config, ours, baseline):
    before, after = (release.run(results, config) for release in (baseline(), ours))
    old, new = (release.summary(results) for release in (baseline(), ours))
    difference = (new["objective"] / old["objective"] - 1).abs().max(skipna=False)
    print(
        f"{title}: {after:.1f} s against {before:.1f} s, {before / after:.1f}× faster. "
        f"{len(new)} robust cells, {new['seconds'].sum():.1f} s of solving; costs differ by at most {difference:.1e}."
    )


def sweep(ours, baseline):
    config = paper_size(5, gamma=list(range(11)), no_show=[0, 0.1, 0.2, 0.3, 0.4, 0.5])
    side_by_side("330 cells of the paper's size, with the report", "sweep", config, ours, baseline)


def paper(ours, baseline):
    config = yaml.safe_load((ROOT / "config" / "paper.yaml").read_text())
    side_by_side("config/paper.yaml", "paper", config, ours, baseline)


def scale(ours, _):
    axes = {
        "gamma": {"from": 1, "to": 10},
        "rho": {"from": 0.05, "to": 0.95, "step": 0.1},
        "no_show": {"from": 0, "to": 0.45, "step": 0.05},
    }
    memory = []
    small = ours.run("thousand", paper_size(1, **axes)) / 1000
    large = ours.run("ten-thousand", paper_size(10, **axes), memory=memory) / 10_000
    idle = ours.run("ten-thousand", paper_size(10, **axes))
    print(
        f"Per cell: {1e3 * small:.1f} ms of 1,000, and {1e3 * large:.1f} ms of 10,000: {large / small:.2f}×."
    )
    print(f"10,000 cells again, with nothing to do: {idle:.1f} s.")
    fifths = [np.median(part, axis=0) for part in np.array_split(memory, 5)]
    for column, name in enumerate(("Snakemake", "its workers")):
        print(
            f"Median MB of {name}, by fifth of the run: {', '.join(f'{part[column]:.0f}' for part in fifths)}."
        )
    peaks = ours.summary("ten-thousand")["peak_mb"]
    print(f"peak_mb of the cells: {peaks.min():.0f} to {peaks.max():.0f}.")


def cold_compile(ours, baseline):
    def seconds(release):
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            environment = release.environment | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(FIRST_SOLVE, env=environment, check=True, capture_output=True)
            return time.perf_counter() - started

    before, after = seconds(baseline()), seconds(ours)
    print(f"The first distinct solve: {after:.1f} s against {before:.1f} s, {after / before:.2f}× as long.")


def requests(ours, _):
    studies = {f"study{number}": study for number, study in enumerate(SIZES.values())}
    ours.run("requests", {"max_threads": 1, "studies": studies}, "summarise")
    print("\n| Cell | Model | Peak MB | Asked MB | Solve (s) | Asked (s) |\n" + "| --- " * 6 + "|")
    for stage in ("robust", "stochastic"):
        for row in ours.summary("requests", stage).to_dict("records"):
            name = dict(zip(studies, SIZES, strict=True))[row["studies"][0]]
            needs = solve_needs(stage, CellSettings.of(SIZES[name]["grid"]), 1)
            used = (
                f"{row['peak_mb']:.0f} | {needs.mem_mb(1)} | {row['seconds']:.1f} | {60 * needs.runtime(1)}"
            )
            print(f"| {name} | {stage} | {used} |")


BENCHMARKS = {"sweep": sweep, "paper": paper, "scale": scale, "compile": cold_compile, "requests": requests}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; default: all")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument(
        "--baseline", default="b049e2a", help="the commit to compare with; default: release 0.2"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        current = Release(Path(scratch) / "current", options.cores)
        earlier = cache(lambda: Release(Path(scratch) / "baseline", options.cores, options.baseline))
        for name in options.names or BENCHMARKS:
            BENCHMARKS[name](current, earlier)
            sys.stdout.flush()
