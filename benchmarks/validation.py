"""Prints what validation costs, and how often its intervals hold. Run it in a git checkout, on an idle machine.

python benchmarks/validation.py [speed] [memory] [intervals] [gap]
"""

import sys
import time
import tracemalloc
from pathlib import Path

import teleassign

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from known_distribution import KnownClinic

TRIALS = 1000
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
    for name in sys.argv[1:] or ("speed", "memory", "intervals", "gap"):
        {"speed": speed, "memory": memory, "intervals": intervals, "gap": gap}[name]()
