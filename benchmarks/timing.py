"""Times solves in a process of their own, which may run another copy of the source."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from releases import environment_of
from tabular import two_digits

# A short case is solved again and again for about this long, and its fastest run counts.
_SECONDS_OF_REPEATS = 0.5
_MOST_REPEATS = 7


@dataclass(frozen=True)
class Timed:
    seconds: float
    status: str
    lower_bound: float | None
    objective: float | None
    roster: tuple
    # The peak of the process so far.
    peak_mb: float
    # With the option `traced`: the Python functions that the solve called.
    called: set

    @property
    def proven(self):
        return self.status != "time_limit"

    @property
    def gap(self):
        if not self.objective:
            return np.inf
        return 1 - self.lower_bound / self.objective

    def __str__(self):
        if self.proven:
            return two_digits(self.seconds)
        remark = "no roster" if self.objective is None else f"{two_digits(100 * self.gap)}%"
        return f"{two_digits(self.seconds)} ({remark})"


class SolverProcess:
    """A context manager. If it is `warm`, it has solved a small instance before the first case."""

    def __init__(self, tree, warm=True):
        # -P keeps the benchmarks' own modules off the child's path.
        command = [sys.executable, "-P", Path(__file__).with_name("solver_process.py")]
        if warm:
            command.append("--warm")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._child = subprocess.Popen(command, env=environment_of(tree), **pipes)
        pickle.load(self._child.stdout)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._child.kill()
        self._child.communicate()

    def solve(self, case):
        arrays = {field.name: getattr(case.instance, field.name) for field in fields(case.instance)}
        pickle.dump((arrays, case.options), self._child.stdin)
        self._child.stdin.flush()
        return Timed(**pickle.load(self._child.stdout))


def fastest(runs):
    return min(runs, key=lambda run: run.seconds)


def time_in_turns(case, processes, min_turns):
    """The fastest run of each process. They take turns, so that a busy moment hits them alike."""
    runs = {process: [process.solve(case)] for process in processes}
    slowest = max(first.seconds for (first,) in runs.values())
    repeats = min(int(_SECONDS_OF_REPEATS / slowest), _MOST_REPEATS)
    for _ in range(max(repeats, min_turns - 1)):
        for process in processes:
            runs[process].append(process.solve(case))
    return [fastest(runs[process]) for process in processes]


def side_by_side(measure, first, second):
    """Call `measure` on both at once, on a core each, so that a slow spell of the machine falls on both."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(measure, (first, second)))


def mean_seconds(runs):
    """The geometric mean. A run that hit its limit counts at that limit."""
    return float(np.exp(np.log([run.seconds for run in runs]).mean()))


def contradict(runs):
    """Whether one run's lower bound exceeds another's objective."""
    objectives = [run.objective for run in runs if run.objective is not None]
    return max(run.lower_bound or 0 for run in runs) > min(objectives, default=np.inf) * (1 + 1e-6)
