"""What the Snakefile and its rules call. Users keep copies of those, so the public names here must stay.

Snakemake judges a job by files and dates, and a study judges a cell by what it records. So we find the cells that are
due, and give Snakemake a job for each batch of them. A batch is named after its run, so its file is never there
beforehand and Snakemake always runs it.

A target with a fixed path, such as a cell's file or the summaries, takes a marker file as its input, and the marker
takes the batches. A target that is due gets a new marker. One that is current keeps its last, since Snakemake runs a
job again if its list of inputs has changed.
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

from teleassign.study.config.grid import SUMMARIES
from teleassign.study.run.aggregation import GridSpec
from teleassign.study.run.batches import Batch, Batcher
from teleassign.study.run.channel import JobChannel
from teleassign.study.run.guard import refuse, refusing_bad_input
from teleassign.study.run.items import Item, item_keys, summary_files
from teleassign.study.run.orders import Order, order_for
from teleassign.study.run.resources import Needs, summary_needs
from teleassign.study.run.study_run import StudyRun, snakefile_folder
from teleassign.study.store.manifests import recorded_report_files
from teleassign.study.template import default_config

__all__ = ["SUMMARIES", "StudyRules"]


class StudyRules:
    """The functions behind the rules' inputs, params and resources.

    Inside a submitted job, the input functions return nothing: the run that submitted it has done the planning.
    """

    def __init__(self, workflow: Any, config: dict[str, Any], rules: Any) -> None:
        self._workflow = workflow
        self._snakefile_folder = snakefile_folder()
        self._run = StudyRun(config, rules, default_config(self._snakefile_folder))
        self._is_inside_job = self._run.command_line.is_inside_job
        self._batches_by_target: dict[str, list[Batch]] = {}
        self.results = self._run.results
        self.run_name = self._run.name
        self.study_names = list(self._run.config.studies)

    # The rules that make a batch of instances or cells.

    def batches_before(self, wildcards: Any) -> list[str]:
        """Return the files of the batches that this one waits for, and leave this one where its job can read it."""
        if self._is_inside_job:
            return []
        batch = self._batch(wildcards)
        if not self._run.command_line.is_dry_run:
            with refusing_bad_input():
                self._run.channel.leave_batch(batch)
        return list(map(self._batch_file, self._batcher.batches_before(batch)))

    def orders(self, wildcards: Any) -> list[Order]:
        """Return an order for each item of the job's batch."""
        batch = self._batch(wildcards)
        grid = self._run.grid
        if not all(key in item_keys(grid, batch.stage) for key in batch.stamps):
            refuse("The config has changed since this job was submitted. Run the workflow again.")
        return [order_for(grid, batch.stage, key, stamp) for key, stamp in batch.stamps.items()]

    def job_end(self, wildcards: Any) -> JobChannel:
        """Return the job's end of the channel through which it reports to its run. The scripts take it as `run`.

        A submitted job reads the Snakefile again, so it takes the run's name from that of its batch.
        """
        batch_name = wildcards.get("batch")
        run_name = batch_name.rpartition("_")[0] if batch_name else self.run_name
        return JobChannel(run_name, self._run.command_line.is_submitted)

    def threads(self, wildcards: Any) -> int:
        return self._needs(wildcards).threads

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        return self._needs(wildcards).mem_mb(attempt, self._run.config.max_mem_mb)

    def runtime(self, wildcards: Any, attempt: int) -> int:
        return self._needs(wildcards).runtime(attempt, self._run.config.max_runtime)

    # The markers, through which targets with fixed paths wait for their batches.

    def batches_gathered(self, wildcards: Any) -> list[str]:
        """Return a marker's inputs: its batches, and the file `running` in the run's scratch folder.

        That file is newer than any outdated output, so Snakemake takes the target as due even without a batch.
        """
        batches = self._batches_by_target.get(wildcards.target, [])
        return [str(self._run.channel.running_file), *map(self._batch_file, batches)]

    def cell_marker(self, wildcards: Any) -> list[str]:
        """Return the marker of a cell's file, or of an instance's table."""
        if self._is_inside_job:
            return []
        stage = wildcards.stage
        key = wildcards.instance if stage == "instances" else f"{wildcards.instance}/{wildcards.cell}"
        if key not in item_keys(self._run.grid, stage):
            kind = "instance" if stage == "instances" else f"{stage} cell"
            raise WorkflowError(
                f"The config has no {kind} {key}. `teleassign cells` lists the cells that it has."
            )
        # The marker needs one folder name, and a key may hold a slash and be long. So a digest stands for it.
        target = hashlib.sha256(f"{stage}/{key}".encode()).hexdigest()[:16]
        if self._run.backlog.is_due((stage, key)):
            return [self._new_marker(target, [(stage, key)])]
        return self._last_marker(target)

    def summary_markers(self, _: Any) -> list[str]:
        """Return the summaries' markers: one, or N under `--batch summarise=I/N`, which takes a share of the inputs.

        Snakemake calls this only if the summaries are among its targets, so this also tells the run that they are.
        """
        if self._is_inside_job:
            return []
        run = self._run
        run.makes_summary = True
        requested_share = run.command_line.share
        num_shares = run.command_line.num_shares
        if not run.backlog.summary_is_due and num_shares == 1:
            self._touch_outputs_older_than_scripts()
            return self._last_marker("summary")
        return self._share_markers(requested_share, num_shares)

    # The summaries and the report.

    def summary_is_current(self) -> bool:
        """Return whether the summaries, and the report if there is one, match the cells.

        A submitted job does not check that again.
        """
        return self._is_inside_job or not self._run.backlog.summary_is_due

    def grid_spec(self, _: Any) -> GridSpec:
        return GridSpec(self._run.config, self._run.grid.results)

    def report_threads(self, _: Any) -> int:
        """Return a thread for each study, as far as the cores allow, since studies are drawn side by side."""
        return min(self._cores, len(self.study_names), self._run.config.max_threads)

    def report_files(self, pattern: str) -> list[str]:
        """Return the matching tables and figures. They depend on the results, so none is known before the report."""
        if not self.summary_is_current():
            return []
        results = self._run.grid.results
        files = (file for file in recorded_report_files(results) if file.match(pattern) and file.exists())
        return [f"{self.results}/{file.relative_to(results)}" for file in files]

    # Snakemake's handlers `onstart` and `onsuccess`.

    def start(self) -> None:
        self._run.start()

    def finish(self) -> None:
        """Fail the run if a cell has failed, even if its targets stop short of the summaries."""
        if not self._run.finish():
            sys.exit(1)

    @cached_property
    def _is_local(self) -> bool:
        """Whether this process runs its jobs on this machine.

        We judge that by whether Snakemake has a number of cores. So a cluster's run with `--cores` counts as local,
        and so does every dry run, to which Snakemake gives one core by default.
        """
        if self._is_inside_job:
            # Here Snakemake counts the node's processors, and not those that the job was granted.
            return False
        try:
            return self._workflow.cores is not None
        except WorkflowError:
            return False

    @cached_property
    def _cores(self) -> int:
        """The cores to spread short work over. On a cluster it is one, since each further job or thread must queue."""
        if not self._is_local:
            return 1
        processors = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        return min(int(self._workflow.cores), processors or 1)

    @cached_property
    def _batcher(self) -> Batcher:
        return self._run.start_batching(is_local=self._is_local, cores=self._cores)

    def _batch(self, wildcards: Any) -> Batch:
        if self._is_inside_job:
            with refusing_bad_input():
                return self.job_end(wildcards).read_batch(wildcards.batch)
        if wildcards.batch not in self._batcher.batches:
            raise WorkflowError(
                f"This run has no batch {wildcards.batch}. Ask for a cell, or for `summarise`."
            )
        return self._batcher.batches[wildcards.batch]

    def _needs(self, wildcards: Any) -> Needs:
        if wildcards.get("batch"):
            return self._batch(wildcards).needs
        return summary_needs(len(self._run.grid))

    def _batch_file(self, batch: Batch) -> str:
        return f"{self.results}/batches/{batch.stage}/{batch.name}.parquet"

    def _new_marker(self, target: str, items: list[Item]) -> str:
        """Put these items in batches, and return the marker of this run that waits for them."""
        self._batches_by_target[target] = self._batcher.batches_for(items)
        return f"{self.results}/batches/gathered/{target}/{self.run_name}"

    def _share_markers(self, requested_share: int, num_shares: int) -> list[str]:
        """Return a marker for each share.

        Under `--batch summarise=I/N`, Snakemake builds only the I-th of these N inputs, and runs `summarise` itself
        only if I is N. So we choose the share's cells, and every new marker waits for all the due cells in the shares
        from 1 to I. The other markers only fill the list.
        """
        due_cells = self._run.backlog.due_in_shares(requested_share, num_shares)
        # Snakemake takes the shares from the sorted inputs, so these names are padded and come before "summary".
        targets = [*(f"share{share:05}" for share in range(1, num_shares)), "summary"]
        markers = []
        for share, target in enumerate(targets, 1):
            # For the last share, Snakemake wants the inputs of the earlier ones to be there.
            last_marker = self._last_marker(target) if share < requested_share else []
            if last_marker:
                markers += last_marker
            else:
                markers.append(self._new_marker(target, due_cells))
        return markers

    def _last_marker(self, target: str) -> list[Any]:
        """Return the target's latest marker in a list, which is empty if it has none."""
        folder = f"batches/gathered/{target}"
        # A run's name starts with its date, so the greatest name is the latest.
        run_names = [marker.name for marker in (self._run.grid.results / folder).glob("[0-9]*")]
        if not run_names:
            return []
        return [ancient(f"{self.results}/{folder}/{max(run_names)}")]

    def _touch_outputs_older_than_scripts(self) -> None:
        """Keep Snakemake from remaking current outputs because a script is newer, as with copied results."""
        results = self._run.grid.results
        tables = (file for file in recorded_report_files(results) if file.parent.name == "tables")
        scripts = Path(self._snakefile_folder, "scripts").glob("*.py")
        # A Snakefile from the web has no scripts beside it, and then `max` raises ValueError.
        with suppress(OSError, ValueError):
            newest_script_time = max(script.stat().st_mtime for script in scripts)
            for path in (*summary_files(results), *tables, results / "report.html"):
                if path.stat().st_mtime <= newest_script_time:
                    os.utime(path)
