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
from teleassign.study.run import makers
from teleassign.study.run.aggregation import GridSpec, write_figures, write_summaries
from teleassign.study.run.backlog import Backlog
from teleassign.study.run.execution import solver_deadline
from teleassign.study.run.guard import refuse
from teleassign.study.run.items import ITEM_STAGES, item_files, item_keys, summary_files
from teleassign.study.run.orders import order_for
from teleassign.study.run.progress import say
from teleassign.study.run.resources import Needs, item_needs, summary_needs
from teleassign.study.run.study_run import StudyRun, snakefile_folder
from teleassign.study.run.worker_task import WorkerTask
from teleassign.study.store.logs import failure_in, record_failure, warnings_in
from teleassign.study.store.manifests import unedited_files
from teleassign.study.template import default_config

# The system limits the length of a command line.
_PATHS_PER_COMMAND = 2000
_MAKER_OF_STAGE = {
    "instances": makers.generate_instance,
    "robust": makers.solve_robust,
    "stochastic": makers.solve_stochastic,
    "comparison": makers.compare_rosters,
    "validation": makers.validate_rosters,
}


class Sweep:
    """The functions behind those rules. A `stage` is one of `ITEM_STAGES`, `summarise` or `report`."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        folder = snakefile_folder()
        # Those Snakefiles do not pass Snakemake's `rules`, so it is taken from their globals.
        rules = sys._getframe(1).f_globals["rules"]
        self._run = StudyRun(config, rules, default_config(folder))
        self._upgrade_advice = (
            f"`teleassign init --upgrade {shlex.quote(str(folder))}`, which keeps the configs and results."
        )
        self._stages_with_a_rule: set[str] = set()
        self._makes_report = False
        self.results = self._run.results

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        """Return a rule's input function, and note that the user's copy has a rule for this stage."""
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
        """Put no job in a Snakemake group, since a group would ask for a CPU for each of its cells."""
        return lambda wildcards: None

    def run(self, stage: str, block: Mapping[str, Any], script: str) -> None:
        """Do a rule's work in a new Python, by its copy of scripts/job.py.

        `block` holds the variables of the rule's `run:` directive, such as `wildcards`, `log` and `threads`.
        """
        log = Path(block["log"][0])
        task = WorkerTask(block["rule"], self._task_function(stage, block), log, block["threads"])
        python = Path(block["conda_env"], "bin", "python") if block["conda_env"] else sys.executable
        command = [str(python), script, *sys.path]
        environment = os.environ | ONE_BLAS_THREAD
        process = subprocess.run(command, input=pickle.dumps(task), env=environment, check=False)
        for warning in warnings_in(log):
            say(warning)
        if process.returncode:
            failure = failure_in(log)
            if not failure:
                failure = record_failure(log, f"Its process ended with status {process.returncode}.")
            raise WorkflowError(failure)

    def start(self) -> None:
        self._run.start()
        if self._makes_report:
            self._back_up_users_files()

    def finish(self) -> None:
        self._run.finish()

    @cached_property
    def _backlog(self) -> Backlog:
        if self._run.grid.cells["validation"] and "validation" not in self._stages_with_a_rule:
            refuse(f"These rules are older than `validate`. Run {self._upgrade_advice}")
        say(
            "These rules are of an earlier release, and start a job for each cell. "
            f"For speed, run {self._upgrade_advice}"
        )
        _clear_snakemake_metadata(self._run.grid)
        return self._run.backlog

    def _inputs(self, stage: str, key: str) -> list[str]:
        """Return the inputs of a job that is due, and none for one that is current."""
        self._check_key(stage, key)
        run = self._run
        if run.command_line.is_inside_job:
            return []
        backlog = self._backlog
        if stage in ITEM_STAGES:
            is_due = backlog.is_due((stage, key))
            paths = [path for item in backlog.due_inputs((stage, key)) for path in item_files(run.grid, item)]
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
        inputs = [f"{self.results}/{path.relative_to(run.grid.results)}" for path in paths]
        # This run has just made `running`, so it is newer than any output, and Snakemake takes the job as due.
        return [*inputs, str(run.channel.running_file)]

    def _check_key(self, stage: str, key: str) -> None:
        if stage in ITEM_STAGES and key not in item_keys(self._run.grid, stage):
            raise WorkflowError(
                f"The config has no {stage} {key}. `teleassign cells` lists the cells that it has."
            )

    def _needs(self, stage: str, key: str) -> Needs:
        self._check_key(stage, key)
        grid = self._run.grid
        return item_needs(grid, stage, key) if stage in ITEM_STAGES else summary_needs(len(grid))

    def _task_function(self, stage: str, block: Mapping[str, Any]) -> Callable[[], object]:
        grid = self._run.grid
        if stage not in ITEM_STAGES:
            write = write_summaries if stage == "summarise" else write_figures
            return partial(write, GridSpec(grid.config, grid.results))
        order = replace(order_for(grid, stage, _key(block["wildcards"])), threads=block["threads"])
        if self._run.command_line.is_submitted:
            order = replace(order, deadline=solver_deadline(block["resources"].runtime))
        return partial(_MAKER_OF_STAGE[stage], order)

    def _back_up_users_files(self) -> None:
        """Keep the user's files in tables/ and figures/, which Snakemake empties as outputs of the rule `report`."""
        results = self._run.grid.results
        report_files = set(unedited_files(results))
        backup = results / f"sheltered-{self._run.name}"
        for folder in ("tables", "figures"):
            for path in (results / folder).rglob("*"):
                if path not in report_files and not path.is_dir() and path.name != ".snakemake_timestamp":
                    copy = backup / path.relative_to(results)
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(path, copy, follow_symlinks=False)
        atexit.register(_restore_users_files, backup.absolute(), results.absolute())


def _restore_users_files(backup: Path, results: Path) -> None:
    copies = [path for path in backup.rglob("*") if not path.is_dir()]
    for copy in copies:
        path = results / copy.relative_to(backup)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            copy.replace(path)
    shutil.rmtree(backup, ignore_errors=True)


def _clear_snakemake_metadata(grid: Grid) -> None:
    """Make Snakemake forget the inputs of earlier jobs.

    It repeats a job whose list of inputs has changed, and our lists change since they hold only the files that are due.
    """
    outputs = []
    for stage in ITEM_STAGES:
        for key in item_keys(grid, stage):
            outputs += item_files(grid, (stage, key))
    outputs += summary_files(grid.results)
    outputs += [grid.results / name for name in ("report.html", "tables", "figures")]
    paths = [str(path) for path in outputs if path.exists()]
    with tempfile.NamedTemporaryFile() as empty_snakefile:
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "--snakefile",
            empty_snakefile.name,
            "--cleanup-metadata",
        ]
        for start in range(0, len(paths), _PATHS_PER_COMMAND):
            chunk = paths[start : start + _PATHS_PER_COMMAND]
            process = subprocess.run([*command, *chunk], capture_output=True, check=False)
            output = (process.stdout + process.stderr).decode(errors="replace")
            # Snakemake also fails if some file had no metadata, but only after it has cleared that of the others.
            if process.returncode and "metadata was not present" not in output:
                say(
                    f"Warning: Snakemake's metadata was not cleared, so current cells may run again.\n{output}"
                )
                return


def _key(wildcards: Any) -> str:
    """Return the key of a job's instance or cell. It is empty for the summaries and the report."""
    parts = (wildcards.get("instance"), wildcards.get("cell"))
    return "/".join(part for part in parts if part)
