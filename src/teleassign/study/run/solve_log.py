"""Writes to a cell's log how its solve proceeds."""

import math
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from teleassign.errors import TeleassignError
from teleassign.problem.instance import Instance
from teleassign.problem.result import Result, relative_gap
from teleassign.problem.settings import Settings
from teleassign.study.store.logs import note

if TYPE_CHECKING:
    from teleassign.solver.milp.request import RunningMilp

# A line comes after so many seconds, if there is news. Later ones wait for this share of the time so far.
_LEAST_SECONDS_APART = 1.0
_SHARE_OF_TIME_APART = 0.1
# With or without news, one comes at least this often.
_MOST_SECONDS_APART = 60.0


class SolveLog:
    """A context manager. A thread of its own writes, since a solver can be silent for minutes."""

    def __init__(self, log: Path, instance: Instance, settings: Settings) -> None:
        self._log = log
        self._opening = (
            f"Solving the {settings.model} model of {len(instance.patients):,} patients, {len(instance.doctors):,} "
            f"doctors and {len(instance.scenarios):,} scenarios by {settings.method}, with the solver "
            f"{settings.solver}, to a gap of {100 * settings.gap:g}%."
        )
        self._bounds = 0.0, math.inf
        self._milp: RunningMilp | None = None
        self._started = time.monotonic()
        self._done = threading.Event()
        self._writer = threading.Thread(target=self._write, daemon=True)

    def __enter__(self) -> Self:
        note(self._log, self._opening)
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._writer.join()

    def on_bounds(self, lower: float, upper: float) -> None:
        self._bounds = lower, upper

    def on_milp(self, milp: "RunningMilp | None") -> None:
        self._milp = milp

    def close(self, result: Result) -> None:
        upper = math.inf if result.objective is None else result.objective
        bounds = "" if result.lower_bound is None else f" {_described(result.lower_bound, upper)}."
        ending = (
            f"Ended as {result.status}, stopped by {result.stopped_by}. Solvers that ran: {result.solver}."
        )
        note(self._log, f"{result.seconds:8.2f} s {bounds} {ending}")

    def _write(self) -> None:
        last_text, last_time = "", 0.0
        while not self._done.wait(_LEAST_SECONDS_APART):
            seconds = time.monotonic() - self._started
            milp = self._milp
            text = f"{_described(*self._bounds)}. {milp.describe() if milp else ''}".rstrip()
            apart = seconds - last_time
            if apart >= _MOST_SECONDS_APART or (
                text != last_text and apart >= _SHARE_OF_TIME_APART * seconds
            ):
                # A full disk is reported when the cell is stored.
                with suppress(TeleassignError):
                    note(self._log, f"{seconds:8.0f} s  {text}")
                last_text, last_time = text, seconds


def _described(lower: float, upper: float) -> str:
    if upper == math.inf:
        return f"Lower bound {lower:.6g}, no roster yet"
    return f"Lower bound {lower:.6g}, upper bound {upper:.6g}, gap {relative_gap(lower, upper):.3%}"
