"""Prints how often the intervals of validation hold. Run it in a git checkout.

python benchmarks/intervals.py [ordinary] [rare] [widths] [gap]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from releases import ROOT, checked_out, environment_of

import teleassign

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from known_distribution import KnownClinic
from rare_days import RareDays

TRIALS = 1000
FIRST_SEED = 90_000
PAPER = {"block_minutes": 100, "gamma": 2, "rho": 0.5, "gap": 1e-4, "threads": 1}


def ordinary():
    for clinic in (KnownClinic(), KnownClinic(distinct=True, costing="full")):
        print(clinic, clinic.interval_coverage(("D0", "D1"), TRIALS), flush=True)


def rare():
    """How often each interval holds. A miss of `etc_difference`, whose truth is 0, is a false finding."""
    kinds = {
        "one patient, on days that are otherwise equal": ({}, False),
        "three patients, on days that differ": ({"patients": 3, "noise": True}, False),
        "costly for either roster": ({"symmetric": True}, False),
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
    """Print the widths of ordinary intervals, with whichever release Python finds."""
    widths_by_case = {}
    for name, recipe, size in (
        ("the paper's size", {}, 9),
        ("30 patients, distinct doctors", {"patients": 30, "doctors": 5, "costs": "distinct"}, 4),
    ):
        for scenarios in (200, 2000):
            for seed in range(FIRST_SEED, FIRST_SEED + 5):
                instance = teleassign.generate(seed=seed, **recipe)
                fresh = teleassign.validate(instance, instance.doctors[:size], scenarios=scenarios, **PAPER)
                estimates = fresh.wtc, fresh.etc, fresh.normal_cost, fresh.cost_without_foresight
                widths_by_case.setdefault(f"{name}, {scenarios}", []).append(
                    [ends.high - ends.low for ends in estimates]
                )
    print(json.dumps(widths_by_case))


def widths():
    """The widths of ordinary intervals, over those of release 0.3: Student's, with a correction for skew."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, __file__, "_widths"]
        earlier = checked_out("77e4bd5", Path(scratch) / "earlier")
        now = json.loads(subprocess.check_output(command, env=environment_of(ROOT)))
        then = json.loads(subprocess.check_output(command, env=environment_of(earlier)))
    for name in now:
        print(f"{name}: at most", np.max(np.divide(now[name], then[name]), axis=0).round(3))


def gap():
    """At these working costs, two doctors and three cost nearly the same, so a sample often picks the wrong roster."""
    cases = ("robust", 22, False, TRIALS), ("stochastic", 10, False, 200), ("robust", 21.5, True, 200)
    for model, working_cost, distinct, trials in cases:
        clinic = KnownClinic(distinct, "full", working_cost)
        held, wrong = clinic.gap_coverage(model, trials)
        print(
            f"{clinic}, {model}: the bound held in {held:.1%}; {wrong:.1%} of rosters were not the best",
            flush=True,
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("ordinary", "rare", "widths", "gap"):
        globals()[name]()
