"""Keeps users' copies of the rules of releases 0.2 and 0.3 running, with one job for each cell. Its names must stay."""

import atexit
import os
import pickle
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from teleassign.startup import ONE_BLAS_THREAD
from teleassign.study.config.grid import Grid
from teleassign.study.run import work
from teleassign.study.run.aggregation import GridSpec, write_figures, write_summaries
from teleassign.study.run.backlog import Backlog, files_of, items_of, summary_files
from teleassign.study.run.execution import solver_deadline
from teleassign.study.run.guard import refuse
from teleassign.study.run.harness import Job
from teleassign.study.run.orders import order_for
from teleassign.study.run.progress import say
from teleassign.study.run.resources import Needs, item_needs, summary_needs
from teleassign.study.run.study_run import StudyRun, snakefile_folder
from teleassign.study.store.logs import failure_in, record_failure, warnings_in
from teleassign.study.store.manifests import unedited_files
from teleassign.study.template import default_config

_PATHS_PER_COMMAND = 2000
_MAKERS = {
    "instances": work.generate_instance,
    "robust": work.solve_robust,
    "stochastic": work.solve_stochastic,
    "comparison": work.compare_rosters,
    "validation": work.validate_rosters,
}


class Sweep:
    """A stage is `instances`, `robust`, `stochastic`, `comparison`, `validation`, `summarise` or `report`."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        folder = snakefile_folder()
        self._run = StudyRun(config, sys._getframe(1).f_globals["rules"], default_config(folder))
        self._upgrade = (
            f"`teleassign init --upgrade {shlex.quote(str(folder))}`, which keeps the configs and results."
        )
        self._stages_with_a_rule: set[str] = set()
        self._makes_report = False
        self.results = self._run.results

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        self._stages_with_a_rule.add(stage)
        return lambda wildcards: self._inputs(stage, _key(wildcards))

    def threads(self, stage: str) -> Callable[[Any], int]:
        return lambda wildcards: self._needs(stage, _key(wildcards)).threads

    def mem_mb(self, stage: str) -> Callable[[Any, int], int]:
        cap = self._run.config.max_mem_mb
        return lambda wildcards, attempt: self._needs(stage, _key(wildcards)).mem_mb(attempt, cap)

    def runtime(self, stage: str) -> Callable[[Any, int], int]:
        cap = self._run.config.max_runtime
        return lambda wildcards, attempt: self._needs(stage, _key(wildcards)).runtime(attempt, cap)

    def batch(self, stage: str) -> Callable[[Any], str | None]:
        """No job has a group, since Snakemake would ask for a CPU for each of its cells."""
        return lambda wildcards: None

    def run(self, stage: str, block: Mapping[str, Any], script: str) -> None:
        """Do a rule's work in a new Python, by its copy of scripts/job.py. `block` has its `run:` block's variables."""
        log = Path(block["log"][0])
        job = Job(block["rule"], self._work(stage, block), log, block["threads"])
        python = Path(block["conda_env"], "bin", "python") if block["conda_env"] else sys.executable
        command = [str(python), script, *sys.path]
        done = subprocess.run(command, input=pickle.dumps(job), env=os.environ | ONE_BLAS_THREAD, check=False)
        for warning in warnings_in(log):
            say(warning)
        if done.returncode:
            ending = f"Its process ended with status {done.returncode}."
            raise WorkflowError(failure_in(log) or record_failure(log, ending))

    def start(self) -> None:
        self._run.start()
        if self._makes_report:
            self._shelter_users_files()

    def finish(self) -> None:
        self._run.finish()

    @cached_property
    def _backlog(self) -> Backlog:
        if self._run.grid.cells["validation"] and "validation" not in self._stages_with_a_rule:
            refuse(f"These rules are older than `validate`. Run {self._upgrade}")
        say(
            f"These rules are of an earlier release, and start a job for each cell. For speed, run {self._upgrade}"
        )
        _forget_earlier_jobs(self._run.grid)
        return self._run.backlog

    def _inputs(self, stage: str, key: str) -> list[str]:
        # Asking for its needs refuses a path that the config does not have.
        self._needs(stage, key)
        run = self._run
        if run.command_line.is_inside_job:
            return []
        backlog = self._backlog
        if stage in _MAKERS:
            is_due = backlog.is_due((stage, key))
            paths = [path for item in backlog.due_inputs((stage, key)) for path in files_of(run.grid, item)]
        elif stage == "summarise":
            run.makes_summary = True
            is_due = backlog.summary_is_due
            paths = [run.grid.output(*item) for item in backlog.due_cells]
        else:
            self._makes_report = True
            is_due = backlog.summary_is_due
            paths = summary_files(run.grid.results)
        if not is_due:
            return []
        spelled = [f"{self.results}/{path.relative_to(run.grid.results)}" for path in paths]
        # This file is newer than any stale output, so Snakemake takes the job as due.
        return [*spelled, str(run.channel.running)]

    def _needs(self, stage: str, key: str) -> Needs:
        grid = self._run.grid
        if stage not in _MAKERS:
            return summary_needs(len(grid))
        if key not in items_of(grid, stage):
            raise WorkflowError(
                f"The config has no {stage} {key}. `teleassign cells` lists the cells that it has."
            )
        return item_needs(grid, stage, key)

    def _work(self, stage: str, block: Mapping[str, Any]) -> Callable[[], object]:
        grid = self._run.grid
        if stage not in _MAKERS:
            write = write_summaries if stage == "summarise" else write_figures
            return partial(write, GridSpec(grid.config, grid.results))
        deadline = (
            solver_deadline(block["resources"].runtime) if self._run.command_line.is_submitted else None
        )
        order = order_for(grid, stage, _key(block["wildcards"]))
        return partial(_MAKERS[stage], replace(order, threads=block["threads"], deadline=deadline))

    def _shelter_users_files(self) -> None:
        """The old rule `report` has two folders as its outputs, which Snakemake empties."""
        results = self._run.grid.results
        ours = set(unedited_files(results))
        shelter = results / f"sheltered-{self._run.name}"
        for folder in ("tables", "figures"):
            for path in (results / folder).rglob("*"):
                if path not in ours and not path.is_dir() and path.name != ".snakemake_timestamp":
                    copy = shelter / path.relative_to(results)
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(path, copy, follow_symlinks=False)
        atexit.register(_restore, shelter.absolute(), results.absolute())


def _forget_earlier_jobs(grid: Grid) -> None:
    """Snakemake repeats a job whose inputs are not those that it noted, and ours are only the files that are due."""
    items = [(stage, key) for stage in _MAKERS for key in items_of(grid, stage)]
    outputs = [path for item in items for path in files_of(grid, item)]
    outputs += summary_files(grid.results)
    outputs += [grid.results / name for name in ("report.html", "tables", "figures")]
    made = [str(path) for path in outputs if path.exists()]
    with tempfile.NamedTemporaryFile() as no_rules:
        command = [sys.executable, "-m", "snakemake", "--snakefile", no_rules.name, "--cleanup-metadata"]
        for start in range(0, len(made), _PATHS_PER_COMMAND):
            # It complains of each file that has no note, and goes on.
            subprocess.run(
                [*command, *made[start : start + _PATHS_PER_COMMAND]], capture_output=True, check=False
            )


def _restore(shelter: Path, results: Path) -> None:
    for copy in [path for path in shelter.rglob("*") if not path.is_dir()]:
        path = results / copy.relative_to(shelter)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            copy.replace(path)
    shutil.rmtree(shelter, ignore_errors=True)


def _key(wildcards: Any) -> str:
    return "/".join(filter(None, (wildcards.get("instance"), wildcards.get("cell"))))
