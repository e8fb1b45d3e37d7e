"""Times solves in a process that runs another copy of the source."""

import os
import pickle
import subprocess
import sys
from dataclasses import dataclass, fields

import numpy as np

# The arrays cross as a plain dictionary, so that every release builds its own Instance from the same numbers.
_CHILD = """
import pickle, sys, teleassign
if sys.argv[1] == "True":
    teleassign.solve(teleassign.generate(scenarios=2, costs="distinct"), block_minutes=100, gamma=1, rho=0.5)
answer = None
while True:
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
    arrays, options = pickle.load(sys.stdin.buffer)
    called = set()
    if options.pop("traced", False):
        note = lambda frame, event, _: called.add(frame.f_code.co_qualname)
        sys.setprofile(note)
    result = teleassign.solve(teleassign.Instance(**arrays), **options)
    sys.setprofile(None)
    answer = result.seconds, result.status, result.lower_bound, result.objective, result.roster, called
"""
# A short case is solved again and again for about this long, and its fastest run counts.
_SECONDS_OF_REPEATS = 0.5
_MOST_REPEATS = 7


@dataclass(frozen=True)
class Timed:
    seconds: float
    status: str
    lower_bound: float | None
    objective: float | None
    roster: tuple = ()
    # With the option `traced`: the Python functions that the solve called.
    called: frozenset = frozenset()

    @property
    def proven(self):
        return self.status != "time_limit"

    def __str__(self):
        if self.proven:
            return f"{self.seconds:.3f}"
        gap = f"{1 - self.lower_bound / self.objective:.2%}" if self.objective else "no roster"
        return f"{self.seconds:.1f} ({gap})"


class SolverProcess:
    """A context manager. If it is `warm`, it has solved a small instance before the first case."""

    def __init__(self, source, warm=True, **environment):
        environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"} | environment
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._child = subprocess.Popen([sys.executable, "-c", _CHILD, str(warm)], env=environment, **pipes)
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
        return Timed(*pickle.load(self._child.stdout))


def time_in_turns(case, processes):
    """The fastest run of each process. They take turns, so that a busy moment hits them alike."""
    runs = [[process.solve(case)] for process in processes]
    slowest = max(own[0].seconds for own in runs)
    for _ in range(min(int(_SECONDS_OF_REPEATS / slowest), _MOST_REPEATS)):
        for process, own in zip(processes, runs, strict=True):
            own.append(process.solve(case))
    return [min(own, key=lambda run: run.seconds) for own in runs]


def mean_seconds(runs):
    """The geometric mean. A run that hit its limit counts at that limit."""
    return float(np.exp(np.log([run.seconds for run in runs]).mean()))


def contradict(runs):
    """Whether one run's lower bound exceeds another's objective."""
    objectives = [run.objective for run in runs if run.objective is not None]
    return max(run.lower_bound or 0 for run in runs) > min(objectives, default=np.inf) * (1 + 1e-6)
