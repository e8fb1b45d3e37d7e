"""Times the choice among distinct doctors, beside an earlier commit. Run it in a git checkout, on an idle machine.

    python benchmarks/choice.py [family] [faults] [large] [--baseline COMMIT] [--solver highs] [--seed N]

Each case is solved to 1% on one thread, with warm kernels. The two releases run at the same time, on a core each.
Means are geometric, shifted by 1 s, and count a run that hit its limit at that limit.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from releases import ROOT, unpack

SOLVER = """
import json, sys, teleassign
teleassign.solve(teleassign.generate(scenarios=2, costs="distinct"), block_minutes=100, gamma=1, rho=0.5)
for line in sys.stdin:
    source, options = json.loads(line)
    instance = source if isinstance(source, str) else teleassign.generate(**source)
    result = teleassign.solve(instance, threads=1, **options)
    print(json.dumps([result.status, result.seconds, result.lower_bound, result.objective]), flush=True)
"""
FAULTS = {
    "loose-objective": {"gamma": 7, "costing": "full", "service_level": 0.9},
    "seven-absent": {"gamma": 7, "rho": 0.3},
    "six-of-fourteen": {"gamma": 5, "rho": 0.3, "costing": "full", "max_doctors": 6},
    "few-per-doctor": {"gamma": 2, "costing": "full"},
    "six-specialties": {"block_minutes": 70, "gamma": 2, "costing": "full"},
    "slow-report": {"block_minutes": 36, "gamma": 2, "model": "stochastic"},
}


def family(seed, count=40):
    """12 to 24 doctors. Both models and costings take turns, and so do specialties; the rest is drawn."""
    for number in range(count):
        random = np.random.default_rng([seed, number])
        doctors = int(random.integers(12, 25))
        limit = int(random.integers(doctors // 3, doctors + 1))
        # The most doctors allowed would be busy for this share of the block.
        busy, longest = random.uniform(0.3, 0.7), int(random.choice([10, 20]))
        recipe = {
            "doctors": doctors,
            "patients": round(busy * limit * 60 / (0.75 * longest)),
            "scenarios": int(random.choice([1, 5, 10, 20])),
            "costs": "distinct",
            "duration_min": longest / 2,
            "duration_max": longest,
            "working_cost": float(random.choice([1, 5, 20])),
            "max_overtime": float(random.choice([0, 15, 30])),
            "specialties": int(random.integers(2, max(3, limit // 3 + 1))) * (number // 4 % 2),
            "hours_spread": float(random.choice([0, 0.2])),
            "pace_spread": float(random.choice([0, 0.2])),
            "block_minutes": 60,
            "seed": seed * 1000 + number,
        }
        options = {
            "block_minutes": 60,
            "gamma": int(random.integers(2, min(9, limit - 1) + 1)),
            "max_doctors": limit,
            "rho": float(random.choice([0.3, 0.5, 0.8])),
            "model": ("robust", "stochastic")[number % 2],
            "costing": ("paper", "full")[number // 2 % 2],
        }
        name = "{patients}–{doctors}–{max_doctors} ×{scenarios}, Γ = {gamma}, {model}, {costing}"
        yield (
            f"{number}: {name.format(**recipe | options)}, {recipe['specialties']} specialties",
            recipe,
            options,
        )


def faults(_):
    for name, options in FAULTS.items():
        yield name, str(ROOT / "tests" / "data" / "faults" / "solver" / name), {"block_minutes": 60} | options


def large(seed):
    recipe = {"costs": "distinct", "scenarios": 200, "seed": seed}
    paced = recipe | {"hours_spread": 0.2, "pace_spread": 0.2, "pair_pace_spread": 0.2}
    for gamma in (2, 4, 6, 8):
        yield f"100–10–10, 2SP, Γ = {gamma}", recipe, {"gamma": gamma, "model": "stochastic"}
        yield f"100–10–10, paces by pair, Γ = {gamma}", paced, {"gamma": gamma}
    for gamma in (2, 4):
        spare = recipe | {"doctors": 20, "scenarios": 50}
        yield f"100–20–10, Γ = {gamma}", spare, {"gamma": gamma, "max_doctors": 10}
    yield "300–30–30", recipe | {"patients": 300, "doctors": 30, "scenarios": 100}, {"gamma": 4}
    huge = recipe | {"patients": 1000, "doctors": 100, "scenarios": 100}
    yield "1,000–100–100, full costing", huge, {"gamma": 10, "costing": "full", "gap": 0.05}
    yield "1,000–100–100, four specialties", huge | {"specialties": 4}, {"gamma": 10, "gap": 0.1}


def solve_all(cases, source):
    """One row for each case: the status, the seconds and both bounds."""
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    lines = "".join(json.dumps(case[1:]) + "\n" for case in cases)
    command = [sys.executable, "-c", SOLVER]
    done = subprocess.run(
        command, input=lines, env=environment, text=True, stdout=subprocess.PIPE, check=True
    )
    return [json.loads(line) for line in done.stdout.splitlines()]


def describe(status, seconds, lower, upper):
    return f"{seconds:.2f} s, " + (f"{upper:.2f}, {1 - lower / upper:.2%}" if upper else status)


def compare(cases, sources):
    with ThreadPoolExecutor(2) as pool:
        ours, theirs = pool.map(solve_all, [cases] * 2, sources)
    for (name, *_), new, old in zip(cases, ours, theirs, strict=True):
        print(f"| {name} | {describe(*new)} | {describe(*old)} |")
        uppers = [row[3] for row in (new, old) if row[3]]
        if max(new[2] or 0, old[2] or 0) > min(uppers, default=np.inf) * (1 + 1e-6):
            print("The bounds contradict each other, which only an estimate may do.")
    for name, rows in (("now", ours), ("before", theirs)):
        mean = np.expm1(np.log1p([row[1] for row in rows]).mean())
        quick = sum(status != "time_limit" and seconds <= 10 for status, seconds, *_ in rows)
        print(f"{name}: a mean of {mean:.2f} s; {quick} of {len(rows)} proven within 10 s.", flush=True)


# Each group, and its time limit.
GROUPS = {"family": (family, 10), "faults": (faults, 10), "large": (large, 60)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}; default: all")
    parser.add_argument(
        "--baseline", default="b049e2a", help="the commit to compare with; default: release 0.2"
    )
    parser.add_argument("--solver", default="highs")
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--seconds", type=float, help="the time limit, instead of each group's own")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        earlier = unpack(given.baseline, Path(scratch) / "baseline")
        for group, seconds in (GROUPS[name] for name in given.names or GROUPS):
            usual = {
                "block_minutes": 100,
                "rho": 0.5,
                "solver": given.solver,
                "time_limit": given.seconds or seconds,
            }
            cases = [(name, source, usual | options) for name, source, options in group(given.seed)]
            compare(cases, [ROOT / "src", earlier / "src"])
