"""One call of Snakemake on a study: its config, what is due, the lock on the results, and the closing lines."""

import atexit
import gc
import os
import signal
import sys
import threading
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from teleassign.collector import collector_paused
from teleassign.errors import InputError
from teleassign.study.config.grid import STAGES, Grid
from teleassign.study.config.model import load_config
from teleassign.study.run.backlog import Backlog
from teleassign.study.run.batches import Batcher
from teleassign.study.run.channel import RunChannel, new_run_name
from teleassign.study.run.command_line import read_command_line
from teleassign.study.run.guard import lock_results, refuse, refusing_bad_input
from teleassign.study.run.items import Item, item_keys, items_at_paths
from teleassign.study.run.progress import DISPLAY, Display, closing_lines, failure_lines, say
from teleassign.study.run.stale_reports import clear_stale_report
from teleassign.study.store.logs import aggregation_logs, failure_in
from teleassign.study.store.manifests import record_config, recorded_config
from teleassign.study.store.survey import Survey

_RULE_OF_STAGE = {
    "instances": "generate",
    "robust": "solve_robust",
    "stochastic": "solve_stochastic",
    "comparison": "compare",
    "validation": "validate",
}


class StudyRun:
    """The state of a run, in Snakemake's own process.

    It is made as the Snakefile is read. The rules' input functions then ask for `backlog`, and the handlers call
    `start` and `finish`. Snakemake reads the Snakefile again inside a submitted job, where nothing is planned or shown.

    Attributes:
        name: The run's name, which its batches and its scratch folder carry.
        makes_summary: Whether the summaries are in Snakemake's graph. The input function of their rule sets it.
        results: The results folder as the rules spell it. Snakemake adds a module's prefix to that.
    """

    def __init__(self, config: dict[str, Any], rules: Any, default_config: Path) -> None:
        self.command_line = read_command_line()
        self.name = new_run_name()
        self.makes_summary = False
        self._rules = rules
        self._display = Display()
        self._is_silent = self.command_line.is_quiet or self.command_line.is_inside_job
        self._failure_by_log: dict[Path, str] = {}
        self._batcher: Batcher | None = None
        self._has_backlog = False
        self._has_started = False
        self._has_finished = threading.Event()
        self._journal_reader = threading.Thread(target=self._follow_journals, daemon=True)
        self._config_source = self.command_line.config_source(config)
        try:
            with collector_paused():
                self.config, source_names = load_config(*self._config_source, default_config)
                self._grid = Grid(self.config, source_names, self._show_preparation)
        except InputError as error:
            refuse(f"The configuration is refused:\n{error}")
        # Otherwise the collector scans the whole grid as Python exits. Its thresholds are left alone, since this
        # process also runs the user's own rules.
        atexit.register(gc.freeze)
        self.results = str(self._grid.results)
        # This lets a user's rules find the default config's values in Snakemake's `config` too.
        config |= self.config.model_dump(exclude_unset=True, by_alias=True)

    @cached_property
    def grid(self) -> Grid:
        """The grid, with a module's prefix in its paths. Ask for it only once the rules have been read."""
        if self._has_rule("summarise"):
            # Only a rule's output shows the prefix. This one is RESULTS/summary/FILE.
            self._grid.results = Path(str(self._rules.summarise.output[0])).parents[1]
        return self._grid

    @cached_property
    def backlog(self) -> Backlog:
        """What is due. The first call checks every stored cell, and arranges for what is printed at exit."""
        with refusing_bad_input(), collector_paused():
            backlog = Backlog(Survey(self.grid), self._forced_items(), self._show_preparation)
        self._has_backlog = True
        # Snakemake calls no handler in a dry run, or when there is nothing to do.
        if self.command_line.is_dry_run:
            atexit.register(self._say_plan)
        else:
            atexit.register(self._close, Path.cwd())
        return backlog

    @cached_property
    def channel(self) -> RunChannel:
        with refusing_bad_input():
            return RunChannel(self.name)

    def start_batching(self, *, is_local: bool, cores: int) -> Batcher:
        """Return the batcher whose cells this run counts."""
        self._batcher = Batcher(self.backlog, self.name, is_local=is_local, cores=cores)
        # Cells that are asked for by their paths get batches of their own, so that no others are solved with them.
        paths = [*self.command_line.other_words, *self.command_line.forced]
        self._batcher.batches_for(items_at_paths(self.grid, paths))
        return self._batcher

    def start(self) -> None:
        """Lock the results, clear away a stale report, and begin to follow the jobs."""
        if not self._has_backlog:
            # Only a user's own rules are to run.
            return
        results = self.grid.results
        lock_results(results, will_write=True)
        with refusing_bad_input():
            if self.makes_summary and self.backlog.summary_is_due:
                clear_stale_report(results, self._config_source)
            elif self.makes_summary or recorded_config(results) is None:
                # A run for single cells keeps an earlier record, which names the config of the folder's report.
                record_config(results, self._config_source)
        self._has_started = True
        self._say_plan()
        self._display.start(sum(self._planned_cells.values()))
        self._stop_jobs_at_interrupt()
        self._journal_reader.start()
        # A failed run calls no handler. Exit functions run in reverse, so this precedes the journals' removal.
        atexit.register(self.finish)

    def finish(self) -> bool:
        """Read the last of the jobs' journals, and return whether every cell of this run succeeded."""
        if self._has_started and not self._has_finished.is_set():
            self._has_finished.set()
            self._journal_reader.join()
            self._read_journals()
        return not self._failure_by_log

    # Planning.

    def _forced_items(self) -> set[Item]:
        """Return the items that the command line forces, by their paths or by their rule's name."""
        command_line = self.command_line
        forced = set(items_at_paths(self.grid, command_line.forced))
        for stage, rule in _RULE_OF_STAGE.items():
            is_named = any(self._names_rule(word, rule) for word in command_line.forced)
            # With --dag, the graph shows every job, as if there were no results yet.
            if is_named or command_line.forces_all or command_line.draws_graph:
                forced.update((stage, key) for key in item_keys(self.grid, stage))
        return forced

    def _names_rule(self, word: str, rule: str) -> bool:
        """Return whether a word is our rule's name, perhaps with an importer's prefix, and not a user's own rule."""
        return word == rule or (word.endswith(f"_{rule}") and not self._has_rule(word))

    def _has_rule(self, name: str) -> bool:
        try:
            return hasattr(self._rules, name)
        except WorkflowError:
            # Snakemake raises this, and not AttributeError, for a rule that it does not know.
            return False

    def _show_preparation(self, step: str, num_done: int, num_cells: int) -> None:
        if not self._is_silent:
            self._display.show_preparation(step, num_done, num_cells)

    @cached_property
    def _planned_cells(self) -> dict[str, int]:
        """The number of cells to make in each stage that has any. Ask for it only once the graph is built."""
        if self._batcher is None:
            return {}
        counts = dict.fromkeys(STAGES, 0)
        for batch in self._batcher.batches.values():
            if batch.stage != "instances":
                counts[batch.stage] += len(batch.stamps)
        return {stage: count for stage, count in counts.items() if count}

    def _say_plan(self) -> None:
        """Print the number of cells, since Snakemake lists only the batches."""
        if self._planned_cells and not self._is_silent:
            counts = ", ".join(f"{count:,} {stage}" for stage, count in self._planned_cells.items())
            say(f"Cells to make: {counts}.")

    # While the jobs run.

    def _stop_jobs_at_interrupt(self) -> None:
        """Pass on a SIGINT that was sent to Snakemake alone, which would otherwise wait for its jobs."""
        channel = self.channel
        previous_handler = signal.getsignal(signal.SIGINT)
        if not callable(previous_handler) or threading.current_thread() is not threading.main_thread():
            return

        def on_interrupt(*arguments: Any) -> None:
            channel.stop_jobs()
            previous_handler(*arguments)

        signal.signal(signal.SIGINT, on_interrupt)

    def _follow_journals(self) -> None:
        while not self._has_finished.wait(DISPLAY.poll_seconds):
            self._read_journals()

    def _read_journals(self) -> None:
        """Note the failures that the jobs have reported since the last call, and show their warnings and progress."""
        entries = self.channel.read_new_entries()
        # A cell that has failed before in this run is being retried, and has been counted.
        newly_ended = [
            entry
            for entry in entries
            if entry.stage in STAGES and Path(entry.log) not in self._failure_by_log
        ]
        for entry in entries:
            if entry.failure:
                self._failure_by_log[Path(entry.log)] = entry.failure
            else:
                self._failure_by_log.pop(Path(entry.log), None)
        if self._is_silent:
            return
        for entry in entries:
            for warning in entry.warnings:
                self._display.say_once(warning)
        self._display.advance(len(newly_ended), sum(entry.failure is not None for entry in newly_ended))

    # As the process exits.

    def _close(self, working_folder: Path) -> None:
        """Print the closing lines, if the run made something or found its summaries current."""
        # By now Snakemake has left the folder that `--directory` named.
        os.chdir(working_folder)
        if self._has_started:
            survey = Survey(self.grid, self._failure_by_log)
        elif self.makes_summary and not self.backlog.summary_is_due:
            # There was nothing to do, so the first survey still holds.
            survey = self.backlog.survey
            # Snakemake has not called `start`, so the half-written files of a killed run are removed here.
            lock_results(self.grid.results, will_write=False)
        else:
            return
        if not self._is_silent:
            with collector_paused():
                say("\n".join(self._closing_lines(survey)))

    def _closing_lines(self, survey: Survey) -> list[str]:
        lines = []
        # If a cell has failed, that is why there is no summary, and the summary's own failure would only repeat it.
        if not any(cell_state.state == "failed" for cell_state in survey):
            for rule, log in aggregation_logs(self.grid.results).items():
                if failure := self._failure_by_log.get(log) or failure_in(log):
                    lines += failure_lines(rule, failure.splitlines()[: DISPLAY.max_failure_lines], log)
        lines += closing_lines(survey)
        report = self.grid.results / "report.html"
        if self.makes_summary and report.exists():
            lines.append(f"Report: {report}")
        return lines


def snakefile_folder() -> Path:
    """Return the folder of the Snakefile. Call this only from a function that the Snakefile calls directly."""
    return Path(sys._getframe(2).f_code.co_filename).parent
