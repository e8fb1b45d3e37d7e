"""What a run says besides Snakemake's own lines: how far it is, in cells, and how each cell ended."""

import sys
import time
from collections import Counter
from datetime import timedelta

from teleassign.solver.registry import BUILT_IN
from teleassign.study.store.contradictions import contradictions
from teleassign.study.store.survey import Survey
from teleassign.text import printable

_LEAST_SECONDS_BETWEEN_LINES = 5
_MOST_SECONDS_BETWEEN_LINES = 120
_FAILURES_SHOWN = 20
_MANY_CELLS = 10_000


def say(text: str) -> None:
    sys.stderr.write("".join(f"{printable(line)}\n" for line in text.splitlines()))
    sys.stderr.flush()


class Display:
    def __init__(self) -> None:
        self._said: set[str] = set()
        self._total = 0
        self._done = 0
        self._failed = 0
        self._started = self._last_line = time.monotonic()

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text)

    def prepare(self, step: str, done: int, total: int) -> None:
        """A large grid takes a while before its first job, so say its size at once, and then how far this is."""
        now = time.monotonic()
        if not done and total >= _MANY_CELLS:
            self.say_once(f"The config has {total:,} cells.")
        elif now - self._last_line > _LEAST_SECONDS_BETWEEN_LINES:
            self._last_line = now
            say(f"{step}: {done:,} of {total:,}.")

    def start(self, cells: int) -> None:
        self._total = cells
        self._started = self._last_line = time.monotonic()

    def advance(self, done: int, failed: int) -> None:
        """The lines grow rarer as the run goes on, so that a log of days stays short."""
        self._done += done
        self._failed += failed
        now = time.monotonic()
        elapsed = now - self._started
        pause = min(max(elapsed / 10, _LEAST_SECONDS_BETWEEN_LINES), _MOST_SECONDS_BETWEEN_LINES)
        if not done or self._done >= self._total or now - self._last_line < pause:
            return
        self._last_line = now
        # The time left follows the whole run's mean, since some cells take a thousand times longer than others.
        left = timedelta(seconds=round(elapsed * (self._total - self._done) / self._done))
        failures = f" ({self._failed:,} failed)" if self._failed else ""
        say(f"{self._done:,} of {self._total:,} cells done{failures}, about {left} left.")


def closing_lines(survey: Survey) -> list[str]:
    """The failed cells with their reasons, and then the count of each state."""
    failed = [found for found in survey if found.state == "failed"]
    lines = []
    for found in failed[:_FAILURES_SHOWN]:
        reason = [f"  {line}" for line in (found.reason or "").splitlines()]
        lines += [f"Failed: {found.stage} cell {found.cell.key}", *reason, f"  Log: {found.log}"]
    counts = Counter("short" if survey.fell_short(found) else str(found.state) for found in survey)
    names = {"done": "optimal", "short": "stopped short of the gap", "time_limit": "time-limited"}
    names |= {state: state for state in ("infeasible", "failed", "outdated", "missing")}
    usual = ("done", "short" if counts["short"] else "time_limit", "infeasible", "failed")
    tally = ", ".join(
        f"{counts[state]:,} {name}" for state, name in names.items() if counts[state] or state in usual
    )
    lines.append(f"{counts.total():,} cell{'s' * (counts.total() > 1)}: {tally}.")
    if own := {found.cell.settings.solve.method for found in survey} - set(BUILT_IN):
        lines.append(f"The statuses of {' and '.join(sorted(own))} rest on claimed bounds.")
    if contradicted := contradictions(survey):
        key, text = next(iter(contradicted.items()))
        lines.append(
            f"Warning: the bounds of {len(contradicted):,} cells contradict each other. In {key}, {text}"
        )
    if counts.keys() & {"failed", "outdated", "missing"}:
        lines.append(
            "Finished cells are kept. `teleassign cells` lists them all, `teleassign summarise` reports on "
            "those that are there, and the same command resumes."
        )
    return lines
