"""What the Snakefile and its rules call. Users keep copies of those, so the public names here must stay.

Snakemake goes by files and dates, and a study by what each cell records. So we find the cells that are due, and give
Snakemake a job for each batch of them. A batch is named after its run, so its file is never there beforehand.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.io import ancient

from teleassign.errors import InputError
from teleassign.study.config.grid import SUMMARIES
from teleassign.study.run.aggregation import GridSpec
from teleassign.study.run.backlog import Item, items_of, summary_files
from teleassign.study.run.batches import Batch, Batcher
from teleassign.study.run.channel import JobEnd
from teleassign.study.run.guard import refuse
from teleassign.study.run.orders import Order, order_for
from teleassign.study.run.resources import Needs, summary_needs
from teleassign.study.run.study_run import StudyRun, snakefile_folder
from teleassign.study.store.manifests import recorded_files
from teleassign.study.template import default_config

__all__ = ["SUMMARIES", "StudyRules"]


class StudyRules:
    """The functions behind the rules' inputs, params and resources."""

    def __init__(self, workflow: Any, config: dict[str, Any], rules: Any) -> None:
        self._workflow = workflow
        self._folder = snakefile_folder()
        self._run = StudyRun(config, rules, default_config(self._folder))
        self._needed_for: dict[str, list[Batch]] = {}
        self.results = self._run.results
        self.run_name = self._run.name
        self.study_names = list(self._run.config.studies)

    # A batch of instances or cells.

    def batches_before(self, wildcards: Any) -> list[str]:
        if self._run.command_line.is_inside_job:
            return []
        batch = self._batch(wildcards)
        try:
            self._run.expect(batch)
        except InputError as error:
            refuse(str(error))
        return list(map(self._file_of, self._batcher.batches_before(batch)))

    def orders(self, wildcards: Any) -> list[Order]:
        batch = self._batch(wildcards)
        grid = self._run.grid
        if not all(key in items_of(grid, batch.stage) for key in batch.stamps):
            refuse("The config has changed since this job was submitted. Run the workflow again.")
        return [order_for(grid, batch.stage, key, stamp) for key, stamp in batch.stamps.items()]

    def job_end(self, wildcards: Any) -> JobEnd:
        """A submitted job learns from its batch's name which run it belongs to."""
        own = self._run.job_end
        batch = wildcards.get("batch")
        return JobEnd(batch.rpartition("_")[0], own.submitted) if batch else own

    def threads(self, wildcards: Any) -> int:
        return self._needs(wildcards).threads

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        return self._needs(wildcards).mem_mb(attempt, self._run.config.max_mem_mb)

    def runtime(self, wildcards: Any, attempt: int) -> int:
        return self._needs(wildcards).runtime(attempt, self._run.config.max_runtime)

    # Files with fixed paths wait for their batches through a marker. See the rule `gather_batches`.

    def batches_gathered(self, wildcards: Any) -> list[str]:
        """The lock file is newer than any stale output, so Snakemake takes the path from here to that output as due."""
        batches = self._needed_for.get(wildcards.target, [])
        return [str(self._run.channel.running), *map(self._file_of, batches)]

    def cell_marker(self, wildcards: Any) -> list[str]:
        if self._run.command_line.is_inside_job:
            return []
        stage = wildcards.stage
        key = wildcards.instance if stage == "instances" else f"{wildcards.instance}/{wildcards.cell}"
        if key not in items_of(self._run.grid, stage):
            kind = "instance" if stage == "instances" else f"{stage} cell"
            raise WorkflowError(
                f"The config has no {kind} {key}. `teleassign cells` lists the cells that it has."
            )
        target = hashlib.sha256(f"{stage}/{key}".encode()).hexdigest()[:16]
        if self._run.backlog.is_due((stage, key)):
            return [self._new_marker(target, [(stage, key)])]
        return self._last_marker(target)

    def summary_markers(self, _: Any) -> list[str]:
        """Snakemake's `--batch` takes a share of a rule's inputs, so there is a marker for each share."""
        run = self._run
        if run.command_line.is_inside_job:
            return []
        run.makes_summary = True
        number, count = run.command_line.share
        if not run.backlog.summary_is_due and count == 1:
            self._date_after_scripts()
            return self._last_marker("summary")
        due = run.backlog.share(number, count)
        # Snakemake sorts the inputs, and for the last share it wants those of the others to be there.
        targets = [*(f"share{share:05}" for share in range(1, count)), "summary"]
        markers = []
        for share, target in enumerate(targets, 1):
            earlier = self._last_marker(target) if share < number else []
            markers += earlier or [self._new_marker(target, due)]
        return markers

    # The summaries and the report.

    def summary_is_current(self) -> bool:
        return self._run.command_line.is_inside_job or not self._run.backlog.summary_is_due

    def grid_spec(self, _: Any) -> GridSpec:
        return GridSpec(self._run.config, self._run.grid.results)

    def report_threads(self, _: Any) -> int:
        """Studies are drawn side by side. On a cluster the report waits less for one CPU."""
        return min(self._cores or 1, len(self.study_names), self._run.config.max_threads)

    def report_files(self, pattern: str) -> list[str]:
        """Which tables and figures there are depends on the results, so they are known once they are made."""
        if not self.summary_is_current():
            return []
        results = self._run.grid.results
        files = (file for file in recorded_files(results) if file.match(pattern) and file.exists())
        return [f"{self.results}/{file.relative_to(results)}" for file in files]

    # The handlers.

    def start(self) -> None:
        self._run.start()

    def finish(self) -> None:
        """A failed cell fails the run, even one whose targets stop short of the summaries."""
        if not self._run.finish():
            sys.exit(1)

    @cached_property
    def _cores(self) -> int | None:
        """Short cells gain nothing from more jobs than processors. A run on a cluster has no number of cores."""
        if self._run.command_line.is_inside_job:
            # Snakemake counts the node's processors here, and not those that the job was granted.
            return None
        processors = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        try:
            return min(int(self._workflow.cores), processors)
        except WorkflowError:
            return None

    @cached_property
    def _batcher(self) -> Batcher:
        batcher = Batcher(self._run.backlog, self.run_name, self._cores)
        # Cells that are asked for by their paths get batches of their own, so that no others are solved with them.
        batcher.batches_for(self._run.named_items())
        return batcher

    def _batch(self, wildcards: Any) -> Batch:
        if self._run.command_line.is_inside_job:
            try:
                return self.job_end(wildcards).read_batch(wildcards.batch)
            except InputError as error:
                refuse(str(error))
        if wildcards.batch not in self._batcher.batches:
            raise WorkflowError(
                f"This run has no batch {wildcards.batch}. Ask for a cell, or for `summarise`."
            )
        return self._batcher.batches[wildcards.batch]

    def _needs(self, wildcards: Any) -> Needs:
        if wildcards.get("batch"):
            return self._batch(wildcards).needs
        return summary_needs(len(self._run.grid))

    def _file_of(self, batch: Batch) -> str:
        return f"{self.results}/batches/{batch.stage}/{batch.name}.parquet"

    def _new_marker(self, target: str, items: list[Item]) -> str:
        self._needed_for[target] = self._batcher.batches_for(items)
        return f"{self.results}/batches/gathered/{target}/{self.run_name}"

    def _last_marker(self, target: str) -> list[Any]:
        """Snakemake runs a job again if its inputs are not those of last time."""
        folder = f"batches/gathered/{target}"
        names = sorted(marker.name for marker in (self._run.grid.results / folder).glob("[0-9]*"))
        return [ancient(f"{self.results}/{folder}/{name}") for name in names[-1:]]

    def _date_after_scripts(self) -> None:
        """Snakemake runs a job again if its script is newer than its outputs, as in a folder of copied results."""
        results = self._run.grid.results
        tables = (file for file in recorded_files(results) if file.parent.name == "tables")
        with suppress(OSError, ValueError):
            newest = max(script.stat().st_mtime for script in Path(self._folder, "scripts").glob("*.py"))
            for path in (*summary_files(results), *tables, results / "report.html"):
                if path.stat().st_mtime <= newest:
                    os.utime(path)
