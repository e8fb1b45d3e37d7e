"""What a run shows: one bar on a terminal, a few lines without one, and its closing lines."""

import sys
import time
from collections import Counter
from datetime import timedelta

from rich import progress
from rich.console import Console

from teleassign.algorithms.registry import BUILT_IN
from teleassign.study.store.contradictions import contradictions
from teleassign.study.store.survey import Survey
from teleassign.text import printable

_LINES_WITHOUT_TERMINAL = 10
_SECONDS_BETWEEN_LINES = 5
_FAILURES_SHOWN = 20
_MANY_CELLS = 1000


class Display:
    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._bar: progress.Progress | None = None
        self._said: set[str] = set()
        self._total = self._errors = self._step_shown = 0
        self._started = self._last_line = time.monotonic()

    def say(self, text: str) -> None:
        self._console.print("\n".join(map(printable, text.splitlines())))

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.say(text)

    def prepare(self, step: str, done: int, total: int) -> None:
        """A large grid takes minutes before its first job, so say its size at once, and then how far this is."""
        now = time.monotonic()
        if not done and total >= _MANY_CELLS:
            self.say_once(f"The config has {total:,} cells.")
        elif now - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = now
            self.say(f"{step}: {done:,} of {total:,}.")

    def start(self, jobs: int) -> None:
        self._total, self._started = jobs, time.monotonic()
        if not (sys.stderr.isatty() and self._console.is_interactive):
            return self.say(f"Running {jobs:,} jobs.")
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            "jobs{task.description}",
            progress.TimeElapsedColumn(),
            "so far, {task.fields[left]}",
            console=self._console,
            transient=True,
            refresh_per_second=2,
        )
        self._bar.add_task("", total=jobs, left="starting")
        return self._bar.start()

    def advance(self, done: int) -> None:
        now = time.monotonic()
        # The time left follows the whole run's mean, since some cells take a thousand times longer than others.
        left = f"about {timedelta(seconds=round((now - self._started) * (self._total - done) / done))} left"
        step = _LINES_WITHOUT_TERMINAL * done // self._total
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done, left=left)
        elif (
            self._step_shown < step < _LINES_WITHOUT_TERMINAL
            and now - self._last_line > _SECONDS_BETWEEN_LINES
        ):
            self._step_shown, self._last_line = step, now
            self.say(f"{done:,} of {self._total:,} jobs done, {left}.")

    def count_error(self) -> None:
        self._errors += 1
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], description=f" ({self._errors:,} failed)")

    def stop(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def closing_lines(survey: Survey) -> list[str]:
    """The failed cells with their reasons, and then the count of each state."""
    failed = [one for one in survey if one.state == "failed"]
    lines = []
    for one in failed[:_FAILURES_SHOWN]:
        reason = [f"  {line}" for line in (one.reason or "").splitlines()]
        lines += [f"Failed: {one.stage} cell {one.cell.key}", *reason, f"  Log: {one.log}"]
    counts = Counter("short" if survey.fell_short(one) else str(one.state) for one in survey)
    names = {"done": "optimal", "short": "stopped short of the gap", "time_limit": "time-limited"}
    names |= {state: state for state in ("infeasible", "failed", "outdated", "missing")}
    usual = ("done", "short" if counts["short"] else "time_limit", "infeasible", "failed")
    tally = ", ".join(
        f"{counts[state]:,} {name}" for state, name in names.items() if counts[state] or state in usual
    )
    lines.append(f"{counts.total():,} cell{'s' * (counts.total() > 1)}: {tally}.")
    if own := {one.cell.settings.solve.method for one in survey} - set(BUILT_IN):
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
