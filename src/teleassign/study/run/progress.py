"""What a run prints besides Snakemake's own lines: its progress in cells, and at the end how the cells stand."""

import sys
import time
from collections import Counter
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from teleassign.solver.registry import BUILT_IN
from teleassign.study.store.contradictions import find_contradictions
from teleassign.study.store.survey import Survey
from teleassign.text import count, printable

# The closing count's label for each state, in the order shown. A cell is `short` if `Survey.fell_short` says so.
_STATE_LABELS = {
    "done": "optimal",
    "short": "stopped short of the gap",
    "time_limit": "time-limited",
    "infeasible": "infeasible",
    "failed": "failed",
    "outdated": "outdated",
    "missing": "missing",
}


class DisplayParams(NamedTuple):
    """How much a run prints.

    Attributes:
        poll_seconds: The jobs' journals are read this often.
        min_interval: The least seconds between two lines of progress.
        max_interval: The most seconds between them, while cells end.
        elapsed_per_interval: Within those limits, the interval is the time so far divided by this. So the log of a
            run of days stays short.
        large_grid_cells: A grid of at least this many cells states its size at once.
        max_failed_cells: The closing lines name at most this many failed cells.
        max_failure_lines: At most this many lines are shown of why the summaries or the report failed.
    """

    poll_seconds: float = 1
    min_interval: float = 5
    max_interval: float = 120
    elapsed_per_interval: float = 10
    large_grid_cells: int = 10_000
    max_failed_cells: int = 20
    max_failure_lines: int = 10


DISPLAY = DisplayParams()


def say(text: str) -> None:
    """Print to standard error, with control characters spelled out."""
    sys.stderr.write("".join(f"{printable(line)}\n" for line in text.splitlines()))
    sys.stderr.flush()


class Display:
    """Prints a run's progress now and then."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._num_cells = 0
        self._num_ended = 0
        self._num_failed = 0
        self._start_time = time.monotonic()
        self._last_line_time = self._start_time

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text)

    def show_preparation(self, step: str, num_done: int, num_cells: int) -> None:
        """Show how far a step before the first job is. For a large grid, those steps take a while."""
        now = time.monotonic()
        if num_done == 0 and num_cells >= DISPLAY.large_grid_cells:
            self.say_once(f"The config has {num_cells:,} cells.")
        elif now - self._last_line_time > DISPLAY.min_interval:
            self._last_line_time = now
            say(f"{step}: {num_done:,} of {num_cells:,}.")

    def start(self, num_cells: int) -> None:
        self._num_cells = num_cells
        self._start_time = time.monotonic()
        self._last_line_time = self._start_time

    def advance(self, newly_ended: int, newly_failed: int) -> None:
        """Count cells that have ended, of which some failed, and print the progress if it is time to."""
        self._num_ended += newly_ended
        self._num_failed += newly_failed
        num_left = self._num_cells - self._num_ended
        now = time.monotonic()
        elapsed = now - self._start_time
        interval = min(
            max(elapsed / DISPLAY.elapsed_per_interval, DISPLAY.min_interval), DISPLAY.max_interval
        )
        if newly_ended == 0 or num_left <= 0 or now - self._last_line_time < interval:
            return
        self._last_line_time = now
        # The time left follows the whole run's mean, since some cells take a thousand times longer than others.
        time_left = timedelta(seconds=round(elapsed * num_left / self._num_ended))
        failures = f" ({self._num_failed:,} failed)" if self._num_failed else ""
        say(f"{self._num_ended:,} of {self._num_cells:,} cells done{failures}, about {time_left} left.")


def failure_lines(subject: str, reason_lines: list[str], log: Path) -> list[str]:
    return [f"Failed: {subject}", *(f"  {line}" for line in reason_lines), f"  Log: {log}"]


def closing_lines(survey: Survey) -> list[str]:
    """Return the failed cells with their reasons, the count of each state, and any caveats."""
    lines = []
    failed = [cell_state for cell_state in survey if cell_state.state == "failed"]
    for cell_state in failed[: DISPLAY.max_failed_cells]:
        subject = f"{cell_state.stage} cell {cell_state.cell.key}"
        lines += failure_lines(subject, (cell_state.reason or "").splitlines(), cell_state.log)
    counts = Counter(
        "short" if survey.fell_short(cell_state) else str(cell_state.state) for cell_state in survey
    )
    lines.append(_describe_counts(counts))
    methods = {cell_state.cell.settings.solve.method for cell_state in survey}
    if users_methods := methods - set(BUILT_IN):
        lines.append(f"The statuses of {' and '.join(sorted(users_methods))} rest on claimed bounds.")
    if contradicted := find_contradictions(survey):
        key, message = next(iter(contradicted.items()))
        lines.append(
            f"Warning: the bounds of {len(contradicted):,} cells contradict each other. In {key}, {message}"
        )
    if counts.keys() & {"failed", "outdated", "missing"}:
        lines.append(
            "Finished cells are kept. `teleassign cells` lists them all, `teleassign summarise` reports on "
            "those that are there, and the same command resumes."
        )
    return lines


def _describe_counts(counts: Counter[str]) -> str:
    always_shown = ["done", "infeasible", "failed"]
    # A cell that fell short has the status `time_limit` in the summaries, which "0 time-limited" would contradict.
    if not counts["short"]:
        always_shown.append("time_limit")
    tally = ", ".join(
        f"{counts[state]:,} {label}"
        for state, label in _STATE_LABELS.items()
        if counts[state] or state in always_shown
    )
    return f"{count(counts.total(), 'cell')}: {tally}."
