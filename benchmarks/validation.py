"""Prints what validation costs, and how often its intervals hold. Run it in a git checkout, on an idle machine.

python benchmarks/validation.py [speed] [memory] [intervals] [rare] [widths] [gap]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from releases import ROOT, add_dropped_packages, unpack

import teleassign

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from known_distribution import KnownClinic
from rare_days import RareDays

TRIALS = 1000
FIRST_SEED = 90_000
PAPER = {"block_minutes": 100, "gamma": 2, "rho": 0.5, "gap": 1e-4, "threads": 1}
WORLDS = [
    {},
    {"duration_factor": 1.2},
    {"absence_probability": 0.2, "absence_correlation": 0.3},
    {"durations": "lognormal"},
    {"duration_correlation": 0.5},
    {"duration_correlation": 0.5, "duration_factor": 1.2},
    {"duration_correlation": 1},
]


def speed():
    """Seconds for 2,000 scenarios of the paper's size, for rosters of 8, 9 and 10 doctors."""
    instance = teleassign.generate()
    teleassign.validate(instance, instance.doctors, **PAPER)
    for world in WORLDS:
        seconds = []
        for size in (8, 9, 10):
            started = time.perf_counter()
            teleassign.validate(instance, instance.doctors[:size], world=world, **PAPER)
            seconds.append(f"{time.perf_counter() - started:.2f}")
        print(world, *seconds)
    distinct = teleassign.generate(patients=30, doctors=6, costs="distinct")
    teleassign.validate(distinct, distinct.doctors, scenarios=10, **PAPER)
    for minutes in (100, 40):
        started = time.perf_counter()
        teleassign.validate(distinct, distinct.doctors, **PAPER | {"block_minutes": minutes})
        print(f"30 patients, 6 distinct doctors, {minutes} minutes: {time.perf_counter() - started:.2f}")


def memory():
    """The peak of Python's and NumPy's memory, by the number of batches."""
    instance = teleassign.generate()
    teleassign.validate(instance, instance.doctors[:9], batches=2, **PAPER)
    for batches in (2, 20, 100):
        tracemalloc.start()
        teleassign.validate(instance, instance.doctors[:9], batches=batches, **PAPER)
        print(f"{batches} batches: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


def intervals():
    for clinic in (KnownClinic(), KnownClinic(distinct=True, costing="full")):
        print(clinic, clinic.interval_coverage(("D0", "D1"), TRIALS), flush=True)


def rare():
    """How often each interval holds. A miss of `etc_difference`, whose truth is 0, is a false finding."""
    kinds = {
        "one patient, on days that are otherwise equal": ({}, False),
        "three patients, on days that differ": ({"patients": 3, "noise": True}, False),
        "dear for either roster": ({"symmetric": True}, False),
        "one patient, in a folder": ({"noise": True}, True),
    }
    for name, (traits, from_folder) in kinds.items():
        for expected in (0.5, 2, 8):
            clinic = RareDays(expected, **traits)
            trials = [clinic.estimates(FIRST_SEED + seed, from_folder) for seed in range(TRIALS)]
            print(f"{name}; {expected} expected:", clinic.coverage(trials), flush=True)
            if not from_folder:
                print(
                    "    the same, as 200 studies of 5 replicates:",
                    clinic.coverage_over(trials, 5),
                    flush=True,
                )


def _widths():
    """Prints those of ordinary intervals, with whichever release Python finds."""
    found = {}
    for name, recipe, size in (
        ("the paper's size", {}, 9),
        ("30 patients, distinct doctors", {"patients": 30, "doctors": 5, "costs": "distinct"}, 4),
    ):
        for scenarios in (200, 2000):
            for seed in range(FIRST_SEED, FIRST_SEED + 5):
                instance = teleassign.generate(seed=seed, **recipe)
                fresh = teleassign.validate(instance, instance.doctors[:size], scenarios=scenarios, **PAPER)
                estimates = fresh.wtc, fresh.etc, fresh.normal_cost, fresh.cost_without_foresight
                found.setdefault(f"{name}, {scenarios}", []).append(
                    [ends.high - ends.low for ends in estimates]
                )
    print(json.dumps(found))


def widths():
    """Over those of Student's intervals with a correction for skew, as release 0.3 has them."""
    with tempfile.TemporaryDirectory() as scratch:
        earlier = unpack("77e4bd5", Path(scratch) / "earlier")
        add_dropped_packages(earlier)
        now, then = (
            json.loads(
                subprocess.check_output(
                    [sys.executable, __file__, "_widths"], env=os.environ | {"PYTHONPATH": str(tree / "src")}
                )
            )
            for tree in (ROOT, earlier)
        )
    for name in now:
        print(f"{name}: at most", np.max(np.divide(now[name], then[name]), axis=0).round(3))


def gap():
    """At these wages, two doctors and three cost nearly the same, so a sample often picks the wrong roster."""
    cases = ("robust", 22, False, TRIALS), ("stochastic", 10, False, 200), ("robust", 21.5, True, 200)
    for model, wage, distinct, trials in cases:
        clinic = KnownClinic(distinct, "full", wage)
        held, wrong = clinic.gap_coverage(model, trials)
        print(
            f"{clinic}, {model}: the bound held in {held:.1%}; {wrong:.1%} of rosters were not the best",
            flush=True,
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("speed", "memory", "intervals", "rare", "widths", "gap"):
        globals()[name]()
