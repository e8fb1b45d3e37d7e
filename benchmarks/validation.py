"""Times the validation of one roster on 2,000 fresh scenarios. As a script, it prints the times as JSON."""

import json
import subprocess
import sys
import time
import tracemalloc

from releases import ROOT, environment_of
from tabular import paragraphs, table, two_digits

import teleassign

SETTINGS = {"block_minutes": 100, "gamma": 2, "rho": 0.5, "gap": 1e-4, "threads": 1}
WORLDS = {
    "the same": {},
    "durations a fifth longer": {"duration_factor": 1.2},
    "an outbreak": {"absence_probability": 0.2, "absence_correlation": 0.3},
    "lognormal durations": {"durations": "lognormal"},
    "durations with a correlation of 0.5": {"duration_correlation": 0.5},
    "that, and a fifth longer": {"duration_correlation": 0.5, "duration_factor": 1.2},
    "durations with a correlation of 1": {"duration_correlation": 1},
}


def seconds_to_validate(instance, size, **options):
    started = time.perf_counter()
    teleassign.validate(instance, instance.doctors[:size], **SETTINGS | options)
    return time.perf_counter() - started


def seconds_by_world(seed):
    alike = teleassign.generate(seed=seed)
    distinct = teleassign.generate(seed=seed, patients=30, doctors=6, costs="distinct")
    # These load the kernels.
    seconds_to_validate(alike, 10, scenarios=10)
    seconds_to_validate(distinct, 6, scenarios=10)
    seconds = {}
    for title, world in WORLDS.items():
        seconds[title] = max(seconds_to_validate(alike, size, world=world) for size in (8, 9, 10))
    seconds["the same, for 30 patients and 6 distinct doctors"] = seconds_to_validate(distinct, 6)
    seconds["that, in a tight block of 40 minutes"] = seconds_to_validate(distinct, 6, block_minutes=40)
    return seconds


def peak_mb(seed, batches):
    """The peak of Python's and NumPy's memory."""
    instance = teleassign.generate(seed=seed)
    seconds_to_validate(instance, 9, batches=2)
    tracemalloc.start()
    seconds_to_validate(instance, 9, batches=batches)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def validation(conditions):
    command = [sys.executable, __file__, str(conditions.seed)]
    now = json.loads(subprocess.check_output(command, env=environment_of(ROOT)))
    baseline = json.loads(subprocess.check_output(command, env=environment_of(conditions.baseline_tree)))
    rows = [
        {
            "World": title,
            "Time (s)": two_digits(now[title]),
            conditions.baseline_name: two_digits(baseline[title]),
        }
        for title in now
    ]
    memory = (
        f"The arrays take {peak_mb(conditions.seed, 2):.0f} MB at their peak with 2 batches for the sampling gap, "
        f"and {peak_mb(conditions.seed, 100):.0f} MB with 100."
    )
    return paragraphs(table(rows), memory)


if __name__ == "__main__":
    print(json.dumps(seconds_by_world(int(sys.argv[1]))))
