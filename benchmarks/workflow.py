"""The workflow's own costs. Each run starts from nothing, on two cores, with warm kernels."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd
import yaml
from releases import ROOT, environment_of
from tabular import table, two_digits

from teleassign.study.config.settings import CellSettings
from teleassign.study.run.resources import solve_needs

CORES = 2
REPEATS = 3
FIRST_SOLVES = {"alike doctors": "scenarios=20", "distinct doctors": "scenarios=20, costs='distinct'"}
REQUEST_STUDIES = {
    "paper's size": {"compare": True, "grid": {"scenarios": 200, "gamma": 1, "gap": 0.0001}},
    "ten times that": {
        "compare": True,
        "grid": {"patients": 1000, "doctors": 100, "scenarios": 1000, "gamma": 10},
    },
    "distinct": {"compare": True, "grid": {"costs": "distinct", "scenarios": 200}},
    "improved, small": {"grid": {"patients": 30, "max_doctors": 3, "scenarios": 80, "method": "improved"}},
    "improved, large": {"grid": {"scenarios": 50, "gamma": 4, "method": "improved", "time_limit": 60}},
}
HUNDRED_POINTS = {
    "gamma": {"from": 0, "to": 9},
    "rho": {"from": 0.05, "to": 0.95, "step": 0.1},
    "gap": 0.0001,
}
SMALL_CELLS = {"patients": 30, "doctors": 10, "scenarios": 10}
# These columns of a summary say how a cell was solved, and not what came of it.
RUN_COLUMNS = "seconds|peak_mb|version"
# Prints the peak kilobytes of a command. A child of this large process would start with this one's peak.
_WITH_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Usage(NamedTuple):
    """`peak_mb` is that of the largest process."""

    seconds: float
    peak_mb: float

    def __str__(self):
        return f"{two_digits(self.seconds)} s, {self.peak_mb:,.0f} MB"


def first_solve_seconds(environment, recipe):
    solve = f"import teleassign as t; t.solve(t.generate({recipe}), block_minutes=100, gamma=2, rho=0.5)"
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", solve], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


class Workflow:
    """A new folder with the workflow of a checkout, which runs on that checkout's package."""

    def __init__(self, tree, conditions):
        self.folder = Path(tempfile.mkdtemp(dir=conditions.scratch))
        self.seed = conditions.seed
        self.environment = environment_of(tree)
        shutil.copy(tree / "Snakefile", self.folder)
        for name in ("workflow", "scripts", "config", "envs"):
            shutil.copytree(tree / name, self.folder / name)
        for recipe in FIRST_SOLVES.values():
            first_solve_seconds(self.environment, recipe)

    def run(self, config, *arguments):
        defaults = config.get("defaults", {}) | {"seed": self.seed}
        seeded = config | {"defaults": defaults, "results_dir": "results"}
        (self.folder / "bench.yaml").write_text(yaml.safe_dump(seeded, sort_keys=False))
        command = [
            sys.executable,
            "-m",
            "snakemake",
            *arguments,
            f"--cores={CORES}",
            "--configfile=bench.yaml",
        ]
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", _WITH_PEAK, *command],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise RuntimeError(done.stderr[-3000:])
        return Usage(time.perf_counter() - started, int(done.stdout) / 1024)

    def run_from_nothing(self, config, *arguments):
        for name in ("results", ".snakemake"):
            shutil.rmtree(self.folder / name, ignore_errors=True)
        return self.run(config, *arguments)

    def summaries(self):
        paths = sorted(self.folder.glob("results/summary/*.parquet"))
        # The bounds against time are sampled by the clock, so they differ between any two runs.
        return {path.stem: pd.read_parquet(path) for path in paths if path.stem != "bounds"}


def compare_summaries(current, baseline):
    """Whether two releases' summaries are equal, or at least have bounds that overlap in every cell."""
    if current.keys() == baseline.keys() and all(
        _results(current[name]) == _results(baseline[name]) for name in current
    ):
        return "equal"
    for model in ("robust", "stochastic"):
        new = current[model].set_index("cell")
        old = baseline[model].set_index("cell")
        lies_above = new.lower_bound > old.objective * (1 + 1e-9)
        lies_below = old.lower_bound > new.objective * (1 + 1e-9)
        assert new.status.equals(old.status) and not (lies_above | lies_below).any(), "the bounds contradict"
    return "agree within the gap"


def _results(summary):
    return summary.drop(columns=summary.filter(regex=RUN_COLUMNS).columns).to_json(double_precision=15)


def config_rows(conditions):
    current = Workflow(ROOT, conditions)
    baseline = Workflow(conditions.baseline_tree, conditions)
    for name in ("paper", "config"):
        config = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())
        seconds = []
        baseline_seconds = []
        # The two releases take turns, so that a slow spell of the machine falls on both.
        for _ in range(REPEATS):
            baseline_seconds.append(baseline.run_from_nothing(config).seconds)
            seconds.append(current.run_from_nothing(config).seconds)
        ratios = [new / old for new, old in zip(seconds, baseline_seconds, strict=True)]
        yield {
            "Config": f"`config/{name}.yaml`",
            "Time (s)": two_digits(median(seconds)),
            conditions.baseline_name: two_digits(median(baseline_seconds)),
            "Ratio": f"{median(ratios):.2f}",
            "Its range": f"{min(ratios):.2f} to {max(ratios):.2f}",
            "Summaries": compare_summaries(current.summaries(), baseline.summaries()),
        }


def configs(conditions):
    return table(config_rows(conditions))


def sweep_of(cells, figures, **settings):
    study = {"grid": HUNDRED_POINTS | settings, "figures": figures}
    return {"replicates": cells // 100, "studies": {"wide": study}}


def scale_rows(conditions):
    current = Workflow(ROOT, conditions)
    baseline = Workflow(conditions.baseline_tree, conditions)

    def row(title, usage, baseline_usage="not run"):
        return {"Sweep": title, "Time, and largest process": usage, conditions.baseline_name: baseline_usage}

    small = sweep_of(1000, ["cost"], **SMALL_CELLS)
    runs = [workflow.run_from_nothing(small) for workflow in (current, baseline)]
    yield row("1,000 cells of 30 patients and 10 scenarios", *runs)
    large = sweep_of(20_000, ["cost"], **SMALL_CELLS)
    dry_runs = [workflow.run_from_nothing(large, "--dry-run") for workflow in (current, baseline)]
    yield row("a dry run of 20,000 such cells", *dry_runs)
    yield row("their whole run", current.run_from_nothing(large))
    yield row("that again, with nothing to do", current.run(large))
    huge = sweep_of(100_000, figures=[])
    yield row("a dry run of 100,000 cells of the paper's size", current.run_from_nothing(huge, "--dry-run"))


def scale(conditions):
    return table(scale_rows(conditions))


def cold_seconds(tree, recipe):
    """The time of a first solve, with an empty folder as the cache of kernels."""
    with tempfile.TemporaryDirectory() as scratch:
        environment = environment_of(tree) | {"NUMBA_CACHE_DIR": scratch}
        return first_solve_seconds(environment, recipe)


def compile_rows(conditions):
    for doctors, recipe in FIRST_SOLVES.items():
        yield {
            "First solve from an empty cache": doctors,
            "Time (s)": two_digits(cold_seconds(ROOT, recipe)),
            conditions.baseline_name: two_digits(cold_seconds(conditions.baseline_tree, recipe)),
        }


def compiling(conditions):
    return table(compile_rows(conditions))


def request_rows(conditions):
    titles = {f"study{number}": title for number, title in enumerate(REQUEST_STUDIES)}
    studies = {name: REQUEST_STUDIES[title] for name, title in titles.items()}
    workflow = Workflow(ROOT, conditions)
    workflow.run({"max_threads": 1, "studies": studies}, "summarise")
    summaries = workflow.summaries()
    for model in ("robust", "stochastic"):
        for cell in summaries[model].to_dict("records"):
            name = cell["studies"][0]
            needs = solve_needs(model, CellSettings.of(studies[name]["grid"]), 1)
            yield {
                "Cell": titles[name],
                "Model": model,
                "Peak MB": f"{cell['peak_mb']:,.0f}",
                "Asked MB": f"{needs.mem_mb(1):,}",
                "Solve (s)": two_digits(cell["seconds"]),
                "Asked (s)": f"{60 * needs.runtime(1):,}",
            }


def requests(conditions):
    return table(request_rows(conditions), text_columns=2)
