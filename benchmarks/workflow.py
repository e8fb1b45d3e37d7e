"""Prints the workflow's own costs, beside those of an earlier commit. Run it in a git checkout, on an idle machine.

python benchmarks/workflow.py [configs] [plan] [scale] [compile] [requests] [--cores 2] [--baseline COMMIT]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd
import yaml
from releases import ROOT, add_dropped_packages, unpack

from teleassign.study.config.settings import CellSettings
from teleassign.study.run.resources import solve_needs
from teleassign.study.template import copy_workflow

LOAD_KERNELS = [
    sys.executable,
    "-c",
    "import teleassign as t; t.solve(t.generate(scenarios=2), block_minutes=100, gamma=2, rho=0.5)",
]
FIRST_SOLVES = {"alike": "scenarios=20", "distinct": "scenarios=20, costs='distinct'"}
LARGE = {"patients": 1000, "doctors": 100, "scenarios": 1000, "gamma": 10}
SIZES = {
    "paper's size": {"compare": True, "grid": {"scenarios": 200, "gamma": 1, "gap": 0.0001}},
    "ten times that": {"compare": True, "grid": LARGE},
    "distinct": {"compare": True, "grid": {"costs": "distinct", "scenarios": 200}},
    "improved, small": {"grid": {"patients": 30, "max_doctors": 3, "scenarios": 80, "method": "improved"}},
    "improved, large": {"grid": {"scenarios": 50, "gamma": 4, "method": "improved", "time_limit": 120}},
}
HUNDRED_POINTS = {
    "gamma": {"from": 0, "to": 9},
    "rho": {"from": 0.05, "to": 0.95, "step": 0.1},
    "gap": 0.0001,
}
SMALL = {"patients": 30, "doctors": 10, "scenarios": 10}
REPEATS = 7
COMPILE_REPEATS = 3


class Usage(NamedTuple):
    """`peak_mb` is that of the largest process."""

    seconds: float
    peak_mb: float


class Release:
    """A workflow folder, with the package of a commit or, without one, the installed package."""

    def __init__(self, folder, cores, commit=None):
        self.folder = folder
        self.cores = cores
        self.environment = dict(os.environ)
        if commit is None:
            copy_workflow(folder)
        else:
            add_dropped_packages(unpack(commit, folder))
            self.environment["PYTHONPATH"] = str(folder / "src")
        subprocess.run(LOAD_KERNELS, env=self.environment, check=True, capture_output=True)

    def run(self, results, config, *arguments):
        text = yaml.safe_dump(config | {"results_dir": results}, sort_keys=False)
        (self.folder / "bench.yaml").write_text(text)
        command = [sys.executable, "-m", "snakemake", *arguments, f"--cores={self.cores}"]
        command.append("--configfile=bench.yaml")
        started = time.perf_counter()
        with (self.folder / "bench.log").open("w") as log:
            process = subprocess.Popen(command, cwd=self.folder, env=self.environment, stdout=log, stderr=log)
            _, status, used = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit((self.folder / "bench.log").read_text()[-3000:])
        return Usage(time.perf_counter() - started, used.ru_maxrss / 1024)

    def run_from_nothing(self, results, config):
        for name in (results, ".snakemake"):
            shutil.rmtree(self.folder / name, ignore_errors=True)
        return self.run(results, config)

    def summary(self, results, name="robust"):
        return pd.read_parquet(self.folder / results / "summary" / f"{name}.parquet")


def sweep_of(replicates, figures, **settings):
    return {
        "replicates": replicates,
        "studies": {"wide": {"grid": HUNDRED_POINTS | settings, "figures": figures}},
    }


def configs(ours, baseline):
    """The two releases take turns, so that a slow spell of the machine falls on both."""
    print(f"| Config | Time (s) | Baseline (s) | Ratio, median of {REPEATS} | Range | Bounds |")
    print("| --- " * 6 + "|")
    for name in ("paper", "config", "smoke"):
        config = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())
        before = []
        after = []
        for _ in range(REPEATS):
            before.append(baseline().run_from_nothing(name, config).seconds)
            after.append(ours.run_from_nothing(name, config).seconds)
        ratios = [new / old for new, old in zip(after, before, strict=True)]
        agree = all(bounds_agree(ours, baseline(), name, model) for model in ("robust", "stochastic"))
        verdict = "agree" if agree else "CONTRADICT"
        times = f"{median(after):.1f} | {median(before):.1f}"
        print(
            f"| {name}.yaml | {times} | {median(ratios):.2f} | {min(ratios):.2f}–{max(ratios):.2f} | {verdict} |"
        )


def bounds_agree(ours, baseline, results, model):
    """Each cell has the same status in both, and neither's lower bound exceeds the other's objective."""
    new, old = (release.summary(results, model).set_index("cell") for release in (ours, baseline))
    contradicts = [one.lower_bound > other.objective * (1 + 1e-9) for one, other in ((new, old), (old, new))]
    return new.status.equals(old.status) and not any(cells.any() for cells in contradicts)


def plan(ours, baseline):
    config = sweep_of(1000, figures=[])
    before, after = (release.run("plan", config, "--dry-run") for release in (baseline(), ours))
    print(
        f"A dry run of 100,000 cells: {after.seconds:.1f} s and {after.peak_mb:.0f} MB, against "
        f"{before.seconds:.1f} s and {before.peak_mb:.0f} MB: {after.seconds / before.seconds:.3f} of the time."
    )


def scale(ours, _):
    """The small sweep runs before and after the large one, in case the machine's speed drifts."""
    thousand = sweep_of(10, ["cost"], **SMALL)
    hundred_thousand = sweep_of(1000, ["cost"], **SMALL)
    small_seconds = [ours.run_from_nothing("thousand", thousand).seconds]
    large = ours.run("hundred-thousand", hundred_thousand)
    idle = ours.run("hundred-thousand", hundred_thousand)
    small_seconds.append(ours.run_from_nothing("thousand", thousand).seconds)
    small_ms = median(small_seconds)
    large_ms = large.seconds / 100
    print(
        f"Per cell: {small_ms:.1f} ms of 1,000, and {large_ms:.1f} ms of 100,000: {large_ms / small_ms:.2f}×."
    )
    print(f"The largest process of those 100,000 cells: {large.peak_mb:.0f} MB.")
    print(f"Again, with nothing to do: {idle.seconds:.1f} s and {idle.peak_mb:.0f} MB.")
    print(f"Their report: {(ours.folder / 'hundred-thousand/report.html').stat().st_size / 1e6:.1f} MB.")


def cold_compile(ours, baseline):
    def seconds(release, recipe):
        solve = f"import teleassign as t; t.solve(t.generate({recipe}), block_minutes=100, gamma=2, rho=0.5)"
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            environment = release.environment | {"NUMBA_CACHE_DIR": folder}
            subprocess.run([sys.executable, "-c", solve], env=environment, check=True, capture_output=True)
            return time.perf_counter() - started

    for doctors, recipe in FIRST_SOLVES.items():
        pairs = [(seconds(baseline(), recipe), seconds(ours, recipe)) for _ in range(COMPILE_REPEATS)]
        before, after = map(median, zip(*pairs, strict=True))
        ratio = median(new / old for old, new in pairs)
        print(
            f"The first solve, {doctors} doctors: {after:.1f} s against {before:.1f} s, {ratio:.2f}× as long."
        )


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


BENCHMARKS = {"configs": configs, "plan": plan, "scale": scale, "compile": cold_compile, "requests": requests}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; default: all")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument(
        "--baseline", default="77e4bd5", help="the commit to compare with; default: release 0.3"
    )
    parser.add_argument("--keep", type=Path, help="a new folder in which the runs' results stay")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).absolute()
        current = Release(folder / "current", options.cores)
        earlier = cache(lambda: Release(folder / "baseline", options.cores, options.baseline))
        for name in options.names or BENCHMARKS:
            BENCHMARKS[name](current, earlier)
            sys.stdout.flush()
