"""Writes to a cell's log how its solve proceeds."""

import math
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from teleassign.errors import TeleassignError
from teleassign.problem.instance import Instance
from teleassign.problem.result import Result, relative_gap
from teleassign.problem.settings import Settings
from teleassign.study.store.logs import append_line

if TYPE_CHECKING:
    from teleassign.solver.milp.request import RunningMilp


class SolveLogParams(NamedTuple):
    """How often a solve writes to its log.

    Attributes:
        min_interval: The least seconds between two lines.
        interval_share: A line that differs from the last waits for this share of the time so far.
        max_interval: A line comes after this many seconds, even if it repeats the last.
    """

    min_interval: float = 1.0
    interval_share: float = 0.1
    max_interval: float = 60.0


SOLVE_LOG = SolveLogParams()


class SolveLog:
    """A context manager that logs a solve's bounds. It writes from a thread, as a solver can be silent for minutes."""

    def __init__(self, log: Path, instance: Instance, settings: Settings) -> None:
        self._log = log
        self._first_line = (
            f"Solving the {settings.model} model of {len(instance.patients):,} patients, {len(instance.doctors):,} "
            f"doctors and {len(instance.scenarios):,} scenarios by {settings.method}, with the solver "
            f"{settings.solver}, to a gap of {100 * settings.gap:g}%."
        )
        # The lower and the upper bound are one value, so that the writing thread never sees half of an update.
        self._bounds = (0.0, math.inf)
        self._milp: RunningMilp | None = None
        self._start_time = time.monotonic()
        self._is_done = threading.Event()
        self._writer = threading.Thread(target=self._write_progress, daemon=True)

    def __enter__(self) -> Self:
        append_line(self._log, self._first_line)
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_done.set()
        self._writer.join()

    def on_bounds(self, lower: float, upper: float) -> None:
        self._bounds = (lower, upper)

    def on_milp(self, milp: "RunningMilp | None") -> None:
        self._milp = milp

    def write_result(self, result: Result) -> None:
        upper = math.inf if result.objective is None else result.objective
        bounds = "" if result.lower_bound is None else f" {_describe_bounds(result.lower_bound, upper)}."
        ending = (
            f"Ended as {result.status}, stopped by {result.stopped_by}. Solvers that ran: {result.solver}."
        )
        append_line(self._log, f"{result.seconds:8.2f} s {bounds} {ending}")

    def _write_progress(self) -> None:
        last_text = ""
        last_seconds = 0.0
        while not self._is_done.wait(SOLVE_LOG.min_interval):
            seconds = time.monotonic() - self._start_time
            milp = self._milp
            milp_text = milp.describe() if milp else ""
            text = f"{_describe_bounds(*self._bounds)}. {milp_text}".rstrip()
            interval = seconds - last_seconds
            change_is_due = text != last_text and interval >= SOLVE_LOG.interval_share * seconds
            if change_is_due or interval >= SOLVE_LOG.max_interval:
                # A full disk is reported when the cell is stored.
                with suppress(TeleassignError):
                    append_line(self._log, f"{seconds:8.0f} s  {text}")
                last_text = text
                last_seconds = seconds


def _describe_bounds(lower: float, upper: float) -> str:
    if upper == math.inf:
        return f"Lower bound {lower:.6g}, no roster yet"
    return f"Lower bound {lower:.6g}, upper bound {upper:.6g}, gap {relative_gap(lower, upper):.3%}"
