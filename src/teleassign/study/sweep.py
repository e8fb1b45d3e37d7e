"""What the Snakefile calls. Users keep copies of that file, so the public names of `Sweep` must stay."""

import atexit
import errno
import os
import shlex
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.io import ancient

from teleassign.errors import InputError
from teleassign.study.config.grid import Cell, Grid
from teleassign.study.config.model import load_config
from teleassign.study.run import jobs
from teleassign.study.run.backlog import Backlog
from teleassign.study.run.guard import lock_results, refuse
from teleassign.study.run.harness import Job
from teleassign.study.run.progress import Display, closing_lines
from teleassign.study.run.resources import Needs, instance_needs, solve_needs, summary_needs
from teleassign.study.run.snakemake_internals import Host, Listener, fail_quietly
from teleassign.study.run.workers import Interrupted, Workers, run_in_environment
from teleassign.study.store.logs import failure_in, warnings_in
from teleassign.study.store.survey import Survey
from teleassign.study.template import default_config
from teleassign.tables.files import cannot_write

_CLOSING_RULES = ("summarise", "report")


class Sweep:
    """A stage is `instances`, `robust`, `stochastic`, `comparison`, `validation`, `summarise` or `report`."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._host = host = Host(workflow)
        files, overrides = ([], config) if host.is_module else (host.config_files(), host.config_overrides())
        self._display, self._diverted = Display(), False
        self._prepare = (
            self._display.prepare if host.is_main_process and not host.is_silenced else lambda *_: None
        )
        try:
            loaded = load_config(files, overrides, default_config(host.snakefile_folder))
            self._grid = grid = Grid(*loaded, self._prepare)
        except InputError as error:
            refuse(f"The configuration is refused:\n{error}")
        # Rules spell their paths without a module's prefix, which Snakemake then adds.
        self.results = str(grid.results)
        grid.results = Path(host.with_prefix(self.results))
        if not host.is_module:
            config |= grid.config.model_dump(exclude_unset=True, by_alias=True)
        self._workers = Workers(self._display.say_once)
        # Short cells gain nothing from more processes than processors, and each takes seconds to start.
        processors = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        self._short_jobs = threading.Semaphore(processors)
        self._needs = cache(self._work_out_needs)
        self._instances_made: list[str] = []
        self._stages_with_a_rule: set[str] = set()
        self._failures: dict[Path, str] = {}
        self._jobs_planned = 0

    def inputs(self, stage: str) -> Callable[[Any], list[Any]]:
        """A job waits only for files that this run makes, so current cells never enter Snakemake's graph."""
        self._stages_with_a_rule.add(stage)
        return lambda wildcards: self._inputs(stage, _key(wildcards))

    def threads(self, stage: str) -> Callable[[Any], int]:
        return lambda wildcards: self._needs(stage, _key(wildcards)).threads

    def mem_mb(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._needs(stage, _key(wildcards)).mem_mb(attempt)

    def runtime(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._needs(stage, _key(wildcards)).runtime(attempt)

    def batch(self, stage: str) -> Callable[[Any], str | None]:
        return lambda wildcards: stage if self._needs(stage, _key(wildcards)).short else None

    def run(self, stage: str, block: Mapping[str, Any], script: str) -> None:
        """Do a rule's work in a warm worker. `block` holds the variables of its `run:` block."""
        key, log, threads = _key(block["wildcards"]), Path(block["log"][0]), block["threads"]
        try:
            with self._short_jobs if self._needs(stage, key).short else nullcontext():
                job = Job(block["rule"], self._work(stage, key, threads, block["resources"]), log, threads)
                if block["conda_env"]:
                    failure = run_in_environment(job, Path(block["conda_env"]), script)
                else:
                    failure = self._workers.run(job, solves=stage not in _CLOSING_RULES)
        except Interrupted:
            fail_quietly()
        for warning in warnings_in(log):
            self._display.say_once(warning)
        if failure:
            self._failures[log] = failure
            if not self._diverted:
                self._display.say(f"Failed: {failure}\nLog: {log}")
            fail_quietly()

    def start(self) -> None:
        """Take away the summaries and the report that no longer hold, in case this run does not get to them."""
        backlog, grid = self._backlog, self._grid
        if backlog is None or not self._host.writes:
            return
        self._host.lighten_scheduler()
        stale = [rule for rule in _CLOSING_RULES if backlog.outputs(rule).due]
        try:
            for rule in reversed(stale):
                for path in (*backlog.outputs(rule).paths, self._closing_log(rule)):
                    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        except OSError as error:
            refuse(str(cannot_write(grid.results, error)))

    def finish(self) -> None:
        self._workers.stop()
        self._display.stop()
        if self._host.writes and not self._host.is_silenced:
            for key in self._instances_made:
                for warning in warnings_in(self._grid.log("instances", key)):
                    self._display.say_once(warning)
            self._close(Survey(self._grid, self._failures))

    def _close(self, survey: Survey) -> None:
        lines = closing_lines(survey)
        for rule in _CLOSING_RULES:
            if failure := self._failures.get(log := self._closing_log(rule)) or failure_in(log):
                reason = (f"  {line}" for line in failure.splitlines()[:10])
                lines = [f"Failed: {rule}", *reason, f"  Log: {log}", *lines]
        lines += [f"Snakemake's log: {file}" for file in self._host.log_files if self._diverted]
        if (report := self._grid.results / "report.html").exists():
            lines.append(f"Report: {report}")
        self._display.say("\n".join(lines))

    @cached_property
    def _backlog(self) -> Backlog | None:
        """The first input function comes here: only then has Snakemake read its targets and settings.

        None in a submitted job, which makes what it was told to.
        """
        host, display = self._host, self._display
        host.adjust_settings()
        if host.writes:
            self._end_workers_with_the_run()
        if not host.is_main_process:
            return None
        if self._grid.cells["validation"] and "validation" not in self._stages_with_a_rule:
            refuse(
                f"{host.snakefile_folder}: its rules are older than `validate`. Run `teleassign init --upgrade "
                f"{shlex.quote(str(host.snakefile_folder))}`, which keeps the configs and the results."
            )
        survey = Survey(self._grid)
        try:
            backlog = Backlog(survey, host.forced_by_user(), host.in_batches, self._prepare)
        except InputError as error:
            refuse(str(error))
        if host.writes:
            lock_results(self._grid.results, needed=backlog.outputs("report").due)
        if host.writes and not host.is_module:
            listener = Listener(
                display.start,
                display.advance,
                display.count_error,
                display.say,
                self._say_disk_is_full,
                lambda: self._close(survey),
            )
            self._diverted = host.divert_terminal(listener)
        return backlog

    def _say_disk_is_full(self) -> None:
        self._display.say_once(str(cannot_write(self._grid.results, OSError(errno.ENOSPC, "full"))))

    def _end_workers_with_the_run(self) -> None:
        """At Ctrl-C Snakemake waits for its threads, and they for their workers."""
        previous = signal.getsignal(signal.SIGINT)

        def interrupt(*arguments: Any) -> None:
            self._workers.stop()
            previous(*arguments)  # type: ignore[misc, operator]

        if callable(previous) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, interrupt)
        atexit.register(self._display.stop)

    def _inputs(self, stage: str, key: str) -> list[Any]:
        # Asking for its needs refuses a path that the config does not have.
        self._needs(stage, key)
        backlog = self._backlog
        if backlog is None:
            return []
        outputs = backlog.outputs(stage, key)
        self._jobs_planned += stage in self._grid.cells
        self._prepare("Planning the jobs", max(1, self._jobs_planned), len(self._grid))
        if outputs.due:
            self._host.force(path for path in outputs.paths if path.exists())
            self._instances_made += [key] * (stage == "instances")
        else:
            self._host.trust(outputs.paths)
        return [
            self._spelled(path) if files.due and outputs.due else ancient(self._spelled(path))
            for files in backlog.inputs(stage, key)
            if (files.due and outputs.due) or self._host.needs_whole_graph
            for path in files.paths
        ]

    def _spelled(self, path: Path) -> str:
        return str(self.results / path.relative_to(self._grid.results))

    def _work(self, stage: str, key: str, threads: int, resources: Any) -> Callable[[], None]:
        grid = self._grid
        if stage == "instances":
            return partial(jobs.generate_instance, grid.instances[key], grid.instance_folder(key))
        if stage in _CLOSING_RULES:
            return partial(jobs.summarise if stage == "summarise" else jobs.report, grid)
        cell, deadline = self._cell(stage, key), None
        if self._host.is_submitted_job:
            # The solver stops in time to save its roster.
            deadline = time.time() + 0.95 * 60 * float(resources.runtime) - 30
        job = jobs.CellJob(
            cell.settings, grid.instance_folder(cell.solved_on), grid.output(stage, key), threads, deadline
        )
        parts: dict[Any, Path] = {model: grid.output(model, part) for model, part in cell.parts.items()}
        if cell.world:
            return partial(jobs.validate_cell, job, cell.world, parts)
        if stage == "comparison":
            return partial(jobs.compare_cell, job, parts["robust"], parts["stochastic"])
        return partial(jobs.solve_cell, job, "robust" if stage == "robust" else "stochastic")

    def _work_out_needs(self, stage: str, key: str) -> Needs:
        if stage in _CLOSING_RULES:
            return summary_needs(len(self._grid))
        if stage != "instances":
            cell = self._cell(stage, key)
            return solve_needs(stage, cell.settings, self._grid.config.max_threads, cell.world)
        if key not in self._grid.instances:
            raise WorkflowError(f"The config has no instance {key}.")
        return instance_needs(self._grid.instances[key])

    def _cell(self, stage: str, key: str) -> Cell:
        if key not in self._grid.cells[stage]:
            raise WorkflowError(
                f"The config has no {stage} cell {key}. `teleassign cells` lists those it has."
            )
        return self._grid.cells[stage][key]

    def _closing_log(self, rule: str) -> Path:
        return self._grid.results / "logs" / f"{rule}.log"


def _key(wildcards: Any) -> str:
    return "/".join(filter(None, (wildcards.get("instance"), wildcards.get("cell"))))
