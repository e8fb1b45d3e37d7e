"""One call of Snakemake on a study: its config, what is due, the lock on the results, and the closing lines."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from teleassign.collector import collector_paused
from teleassign.errors import InputError
from teleassign.study.config.grid import STAGES, Grid
from teleassign.study.config.model import load_config
from teleassign.study.run.backlog import Backlog, Item, items_at, items_of
from teleassign.study.run.batches import Batch
from teleassign.study.run.channel import JobEnd, RunEnd, new_run_name
from teleassign.study.run.command_line import read_command_line
from teleassign.study.run.guard import lock_results, refuse
from teleassign.study.run.handover import take_over
from teleassign.study.run.progress import Display, closing_lines, say
from teleassign.study.store.logs import failure_in
from teleassign.study.store.manifests import record_config, recorded_config
from teleassign.study.store.survey import Survey

RULES = {
    "instances": "generate",
    "robust": "solve_robust",
    "stochastic": "solve_stochastic",
    "comparison": "compare",
    "validation": "validate",
}
_CLOSING_RULES = ("summarise", "report")


class StudyRun:
    """Snakemake reads the Snakefile again inside a submitted job. There, nothing is planned or shown."""

    def __init__(self, config: dict[str, Any], rules: Any, default_config: Path) -> None:
        self.command_line = command_line = read_command_line()
        self.name = new_run_name()
        self.makes_summary = False
        self._rules = rules
        self._display = Display()
        self._is_silent = command_line.is_quiet or command_line.is_inside_job
        self._failures: dict[Path, str] = {}
        self._batches: dict[str, Batch] = {}
        self._has_started = False
        self._is_over = threading.Event()
        self._source = command_line.config_source(config)
        try:
            with collector_paused():
                loaded = load_config(*self._source, default_config)
                self._grid = Grid(*loaded, self._show_preparation)
        except InputError as error:
            refuse(f"The configuration is refused:\n{error}")
        # Otherwise the collector goes through the whole grid once more as Python exits.
        atexit.register(gc.freeze)
        self.config = self._grid.config
        # Rules spell their paths without a module's prefix, which Snakemake then adds.
        self.results = str(self._grid.results)
        # A user's rules find the default config's values here too.
        config |= self.config.model_dump(exclude_unset=True, by_alias=True)

    @cached_property
    def grid(self) -> Grid:
        """Its paths have a module's prefix, which is known once the rules have been read."""
        if self._has_rule("summarise"):
            self._grid.results = Path(str(self._rules.summarise.output[0])).parents[1]
        return self._grid

    @cached_property
    def backlog(self) -> Backlog:
        try:
            with collector_paused():
                backlog = Backlog(Survey(self.grid), self._forced(), self._show_preparation)
        except InputError as error:
            refuse(str(error))
        # Snakemake calls no handler in a dry run, or when there is nothing to do.
        if self.command_line.is_dry_run:
            atexit.register(self._say_plan)
        else:
            atexit.register(self._close, Path.cwd())
        return backlog

    @cached_property
    def channel(self) -> RunEnd:
        try:
            return RunEnd(self.name)
        except InputError as error:
            refuse(str(error))

    @property
    def job_end(self) -> JobEnd:
        return JobEnd(self.name, submitted=self.command_line.is_submitted)

    def named_items(self) -> list[Item]:
        """The instances and cells whose paths are on the command line."""
        return list(items_at(self.grid, [*self.command_line.words, *self.command_line.forced]))

    def expect(self, batch: Batch) -> None:
        """Count a batch that is in Snakemake's graph, and leave it for its job."""
        self._batches[batch.name] = batch
        if not self.command_line.is_dry_run:
            self.channel.leave_batch(batch)

    def start(self) -> None:
        if "backlog" not in vars(self):
            # Only a user's own rules are to run.
            return
        results = self.grid.results
        lock_results(results, needed=True)
        try:
            if self.makes_summary and self.backlog.summary_is_due:
                take_over(results, self._source)
            elif self.makes_summary or recorded_config(results) is None:
                record_config(results, self._source)
        except InputError as error:
            refuse(str(error))
        self._has_started = True
        self._say_plan()
        self._display.start(self._cells_to_make().total())
        self._stop_jobs_at_interrupt()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def finish(self) -> bool:
        """Return whether every cell of this run succeeded."""
        if self._has_started and not self._is_over.is_set():
            self._is_over.set()
            self._listener.join()
            self._take_outcomes()
        return not self._failures

    def _cells_to_make(self) -> Counter[str]:
        counts = Counter(dict.fromkeys(STAGES, 0))
        for batch in self._batches.values():
            if batch.stage in counts:
                counts[batch.stage] += len(batch.stamps)
        return +counts

    def _say_plan(self) -> None:
        """Snakemake lists the batches, which say nothing of the cells in them."""
        counts = self._cells_to_make()
        if counts and not self._is_silent:
            say(f"Cells to make: {', '.join(f'{count:,} {stage}' for stage, count in counts.items())}.")

    def _forced(self) -> set[Item]:
        command_line = self.command_line
        forced = set(items_at(self.grid, command_line.forced))
        for stage, rule in RULES.items():
            is_named = any(self._names_rule(word, rule) for word in command_line.forced)
            if is_named or command_line.forces_all or command_line.draws_graph:
                forced.update((stage, key) for key in items_of(self.grid, stage))
        return forced

    def _names_rule(self, word: str, rule: str) -> bool:
        """An importer gives our rules a prefix. A rule of the user's own may end in the same way."""
        return word == rule or (word.endswith(f"_{rule}") and not self._has_rule(word))

    def _has_rule(self, name: str) -> bool:
        try:
            return hasattr(self._rules, name)
        except WorkflowError:
            return False

    def _show_preparation(self, step: str, done: int, total: int) -> None:
        if not self._is_silent:
            self._display.prepare(step, done, total)

    def _stop_jobs_at_interrupt(self) -> None:
        """A terminal sends Ctrl-C to the jobs too. A signal to Snakemake alone would leave it waiting for them."""
        channel = self.channel
        previous = signal.getsignal(signal.SIGINT)

        def interrupt(*arguments: Any) -> None:
            channel.stop_jobs()
            previous(*arguments)  # type: ignore[misc, operator]

        if callable(previous) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, interrupt)

    def _listen(self) -> None:
        while not self._is_over.wait(1):
            self._take_outcomes()

    def _take_outcomes(self) -> None:
        outcomes = self.channel.new_outcomes()
        cells = [outcome for outcome in outcomes if outcome.stage in self.grid.cells]
        # A cell that is tried again has been counted.
        new = [outcome for outcome in cells if Path(outcome.log) not in self._failures]
        for outcome in outcomes:
            if outcome.failure:
                self._failures[Path(outcome.log)] = outcome.failure
            else:
                self._failures.pop(Path(outcome.log), None)
        if not self._is_silent:
            for warning in (warning for outcome in outcomes for warning in outcome.warnings):
                self._display.say_once(warning)
            self._display.advance(len(new), sum(outcome.failure is not None for outcome in new))

    def _close(self, working_folder: Path) -> None:
        # By now Snakemake has left the folder that `--directory` named.
        os.chdir(working_folder)
        self.finish()
        if self._has_started:
            survey = Survey(self.grid, self._failures)
        elif self.makes_summary and not self.backlog.summary_is_due:
            survey = self.backlog.survey
            lock_results(self.grid.results, needed=False)
        else:
            return
        if not self._is_silent:
            with collector_paused():
                say("\n".join(self._closing_lines(survey)))

    def _closing_lines(self, survey: Survey) -> list[str]:
        lines = []
        # While a cell has failed, that is why there is no summary.
        for rule in () if any(found.state == "failed" for found in survey) else _CLOSING_RULES:
            log = self.grid.results / "logs" / f"{rule}.log"
            if failure := self._failures.get(log) or failure_in(log):
                lines += [f"Failed: {rule}", *(f"  {line}" for line in failure.splitlines()[:10])]
                lines.append(f"  Log: {log}")
        lines += closing_lines(survey)
        if self.makes_summary and (report := self.grid.results / "report.html").exists():
            lines.append(f"Report: {report}")
        return lines


def snakefile_folder() -> Path:
    """The folder of the Snakefile that called our caller."""
    return Path(sys._getframe(2).f_code.co_filename).parent
