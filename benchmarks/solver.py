"""Prints the solver's speed table.

    python benchmarks/solver.py [--binpack binpack1.txt] [--history hangu_consultations.csv] [--seed N]

Each case runs in a process of its own, on one thread, with warm kernels. A row whose outside data is not
given is reported as not run.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import teleassign
from teleassign.problem.generator import Recipe, generate
from teleassign.study.run.memory import peak_mb
from teleassign.tables.history.reader import read_history
from teleassign.tables.history.settings import HistoryFormat


@dataclass(frozen=True)
class Case:
    recipe: Recipe
    options: dict = field(default_factory=dict)
    history: Path | None = None
    sizes: tuple[float, ...] = ()

    def instance(self):
        if self.sizes:
            doctors, patients = (
                math.ceil(sum(self.sizes) / self.options["block_minutes"] - 1e-9) + 3,
                len(self.sizes),
            )
            free = generate(
                Recipe(
                    patients=patients,
                    doctors=doctors,
                    scenarios=1,
                    no_show=0,
                    assignment_cost=0,
                    working_cost=1,
                )
            )
            return replace(free, duration=np.array([self.sizes]))
        layout = HistoryFormat(duration_column="ServTime", duration_unit="seconds")
        return generate(self.recipe, read_history(self.history, layout).minutes if self.history else None)


@dataclass(frozen=True)
class Measured:
    seconds: float
    gap: float
    peak_mb: float
    proven: bool
    objective: float | None


def _solve(case):
    options = {"block_minutes": 100, "rho": 0.5} | case.options
    teleassign.solve(generate(Recipe(scenarios=2)), block_minutes=100, gamma=1, rho=0.5)
    result = teleassign.solve(case.instance(), **options)
    gap = math.inf if result.gap is None else result.gap
    return Measured(result.seconds, gap, peak_mb(), result.status == "optimal", result.objective)


def measure(case):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_solve, case).result()


def report(name, target, runs, met, note=""):
    seconds, gap, memory = (max(getattr(run, key) for run in runs) for key in ("seconds", "gap", "peak_mb"))
    figures = f"{seconds:.2f} | {f'{gap:.4%}' if gap < math.inf else 'no roster'} | {memory:.0f}"
    print(f"| {name} | {target} | {figures} | {note} | {'yes' if met else 'NO'} |", flush=True)


def timed(name, cases, gap, seconds, megabytes=math.inf):
    runs = [
        measure(replace(case, options=case.options | {"gap": gap, "time_limit": max(60, seconds)}))
        for case in cases
    ]
    met = all(run.proven and run.seconds <= seconds and run.peak_mb <= megabytes for run in runs)
    target = f"{100 * gap:g}% in {seconds:g} s" + (
        f", {megabytes / 1000:g} GB" if megabytes < math.inf else ""
    )
    report(name, target, runs, met)
    return runs


def sweep(recipe, gammas, **options):
    return [Case(recipe, {"gamma": gamma, **options}) for gamma in gammas]


def baseline(recipe, arguments):
    options = {"gamma": 4, "solver": "highs", "time_limit": arguments.baseline_limit}
    ours, theirs = (
        measure(Case(replace(recipe, scenarios=50), options | {"method": m}))
        for m in ("decomposed", "improved")
    )
    ratio = theirs.seconds / ours.seconds
    note = f"{'' if theirs.proven else 'over '}{ratio:,.0f}× (`improved`: {theirs.seconds:.0f} s)"
    report(
        "100–10–10, 50 scenarios, Γ = 4, on HiGHS",
        "100× `improved`, at 1%",
        [ours],
        ours.proven and ratio >= 100,
        note,
    )


def identical(recipe, _):
    for durations, name in (("whole", "whole"), ("continuous", "fractional")):
        sized = replace(recipe, scenarios=200, durations=durations)
        timed(f"100–10–10, 200 scenarios, Γ = 0..10, {name} minutes", sweep(sized, range(11)), 1e-4, 1)
        timed("the same, 2SP, Γ = 1..9", sweep(sized, range(1, 10), model="stochastic"), 1e-4, 3)


def costing(recipe, _):
    sized, options = replace(recipe, scenarios=200), {"gap": 1e-4, "time_limit": 60}
    for name, model, gammas in (
        ("Γ = 0..10", "robust", range(11)),
        ("2SP, Γ = 1..9", "stochastic", range(1, 10)),
    ):
        paper = [measure(case) for case in sweep(sized, gammas, model=model, **options)]
        for level in (0, 0.95):
            cases = sweep(sized, gammas, model=model, costing="full", service_level=level, **options)
            runs = [measure(case) for case in cases]
            ratio = sum(run.seconds for run in runs) / sum(run.seconds for run in paper)
            report(
                f"100–10–10, 200 scenarios, {name}, full costing"
                + f", {level:.0%} service level" * bool(level),
                "0.01% in 3× the paper's costing",
                runs,
                ratio <= 3 and all(run.proven for run in runs),
                f"{ratio:.1f}× the paper's costing",
            )


def large(recipe, _):
    sized = replace(recipe, patients=1000, doctors=100, scenarios=1000)
    small = timed("1,000–100–100, 1,000 scenarios, Γ = 10, 40", sweep(sized, (10, 40)), 1e-4, 30, 2000)
    runs = [
        measure(case) for case in sweep(replace(sized, scenarios=10_000), (10, 40), gap=1e-4, time_limit=600)
    ]
    time, memory = (
        max(getattr(a, key) / getattr(b, key) for a, b in zip(runs, small, strict=True))
        for key in ("seconds", "peak_mb")
    )
    met = all(run.proven for run in runs) and max(time, memory) <= 12
    report(
        "ten times the scenarios",
        "12× the time and memory",
        runs,
        met,
        f"{time:.1f}× time, {memory:.1f}× memory",
    )


def distinct(recipe, _):
    sized = replace(recipe, scenarios=200, costs="distinct")
    gammas, own = (2, 4, 6, 8), replace(sized, hours_spread=0.2, pace_spread=0.2)
    timed("100–10–10 distinct, 200 scenarios, Γ = 2, 4, 6, 8", sweep(sized, gammas), 0.01, 2)
    timed("the same, more tightly", sweep(sized, gammas), 0.001, 10)
    timed("the same, 2SP", sweep(sized, gammas, model="stochastic"), 0.01, 10)
    stochastic = {"gamma": 4, "model": "stochastic"}
    one, two = (measure(Case(sized, stochastic | {"threads": threads})) for threads in (1, 2))
    ratio = one.seconds / two.seconds
    report("the same at Γ = 4, with two threads", "1.7× faster", [two], ratio >= 1.7, f"{ratio:.2f}×")
    timed("the same, 2RO, with own hours and paces within 20%", sweep(own, gammas), 0.01, 20)
    timed("the same, with paces by patient too", sweep(replace(own, pair_pace_spread=0.2), gammas), 0.01, 20)
    for model in ("robust", "stochastic"):
        spare = sweep(replace(sized, doctors=15, scenarios=50), (2, 4), model=model, max_doctors=10)
        timed(f"100–15–10 distinct, 50 scenarios, Γ = 2, 4, {model}", spare, 0.01, 60)
    sized = replace(sized, patients=200, doctors=20, scenarios=100, specialties=4)
    timed("200–20–20 distinct, four specialties, 100 scenarios, Γ = 3", sweep(sized, [3]), 0.01, 600)


def many_absences(recipe, _):
    for doctors, gamma, gap, megabytes in ((30, 4, 0.01, math.inf), (100, 10, 0.05, 2000)):
        sized = replace(recipe, patients=10 * doctors, doctors=doctors, scenarios=100, costs="distinct")
        name = f"{10 * doctors:,}–{doctors}–{doctors} distinct, 100 scenarios, Γ = {gamma}"
        (one,) = timed(name, sweep(sized, [gamma]), gap, 60, megabytes)
        two = measure(Case(sized, {"gamma": gamma, "gap": gap, "time_limit": 60, "threads": 2}))
        ratio, same = one.seconds / two.seconds, (one.objective, one.gap) == (two.objective, two.gap)
        note = f"{ratio:.2f}×, {'the same' if same else 'another'} answer"
        report("the same, with two threads", "1.6× faster", [two], ratio >= 1.6 and same, note)


def packing(recipe, arguments):
    def cases(instances, block):
        return [Case(recipe, {"gamma": 0, "block_minutes": block}, sizes=tuple(sizes)) for sizes in instances]

    if arguments.binpack:
        words, instances = arguments.binpack.read_text().split()[1:], []
        while words:
            count = int(words[2])
            instances.append([float(word) for word in words[4 : 4 + count]])
            words = words[4 + count :]
        runs = timed(f"Falkenauer's u120, {len(instances)} instances", cases(instances, 150), 0, 60)
        assert [run.objective for run in runs] == [math.ceil(sum(sizes) / 150) for sizes in instances]
    else:
        print("| Falkenauer's u120 | not run: pass --binpack | | | | | |")
    random = np.random.default_rng(recipe.seed)
    triplets = []
    for decimals in (1, 2, 3, 6):
        long = random.uniform(38, 49, 40).round(decimals)
        middle = random.uniform(25, (100 - long) / 2).round(decimals)
        triplets.append(
            random.permutation(np.concatenate([long, middle, (100 - long - middle).round(decimals)]))
        )
    timed("120 decimal durations, three per doctor with no slack, 4 instances", cases(triplets, 100), 0, 60)
    uniform = [random.uniform(20, 100, 120).round(decimals) for decimals in (1, 2, 6) for _ in range(4)]
    timed("like u120, with decimal durations, 12 instances", cases(uniform, 150), 0, 60)


def history(recipe, arguments):
    name = "Hangu durations, 150 patients, 16 doctors, 200 scenarios, Γ = 2"
    if arguments.history:
        sized = replace(recipe, patients=150, doctors=16, scenarios=200)
        timed(name, [Case(sized, {"gamma": 2, "block_minutes": 180}, arguments.history)], 1e-3, 10)
    else:
        print(f"| {name} | not run: pass --history | | | | | |")


def limits(recipe, _):
    huge = replace(recipe, patients=1000, doctors=100, scenarios=1000, costs="distinct")
    options = {"gamma": 10, "gap": 0, "time_limit": 10}
    cases = [
        Case(replace(huge, scenarios=n), options | {"model": m})
        for n in (1000, 10_000)
        for m in ("robust", "stochastic")
    ]
    runs = [measure(case) for case in cases]
    met = all(run.seconds <= 12 and run.objective for run in runs)
    report(
        "1,000–100–100 distinct, up to 10,000 scenarios, both models, 10 s limit",
        "a roster in 12 s",
        runs,
        met,
    )


GROUPS = {
    group.__name__: group
    for group in (baseline, identical, costing, large, distinct, many_absences, packing, history, limits)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--binpack", type=Path, help="binpack1.txt of the OR-Library")
    parser.add_argument("--history", type=Path, help="the Hangu consultations, with ServTime in seconds")
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--baseline-limit", type=float, default=600, help="seconds allowed to `improved`")
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    given = parser.parse_args()
    print("| Case | Target | Slowest (s) | Largest gap | Peak MB | Ratio | Met |\n" + "| --- " * 7 + "|")
    for chosen in given.only:
        GROUPS[chosen](Recipe(seed=given.seed), given)
