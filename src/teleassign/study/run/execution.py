"""The body of a Snakemake job: it hands its tasks to a worker, keeps the logs, and tells the run how each ended."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from teleassign.errors import InputError, TeleassignError
from teleassign.startup import ONE_BLAS_THREAD, collect_garbage_rarely
from teleassign.study.run.channel import JobChannel, JournalEntry
from teleassign.study.run.comparison import max_solves
from teleassign.study.run.orders import Order
from teleassign.study.run.progress import DISPLAY, say
from teleassign.study.run.worker import Interrupted, Worker
from teleassign.study.run.worker_task import WorkerResult, WorkerTask
from teleassign.study.store.batch_files import BatchRow, file_stamp, read_cell, write_batch
from teleassign.study.store.logs import append_line, record_failure, reset_log, warnings_in

# One of the functions in `makers.py`. It returns a cell's row, and nothing for an instance.
Maker = Callable[[Order], BatchRow | None]


class DeadlineParams(NamedTuple):
    """When the solver stops in a job that SLURM will end.

    Attributes:
        usable_share: The solver may use this share of the job's runtime.
        reserve_seconds: It stops this much earlier still, to leave time for saving its roster.
        cut_short_share: A cell that ends as `time_limit` is taken to have met the deadline once it has used this share
            of the least time that one of its solves can be granted.
    """

    usable_share: float = 0.95
    reserve_seconds: float = 30
    cut_short_share: float = 0.9


DEADLINE = DeadlineParams()


def run_batch(
    make: Maker,
    orders: Sequence[Order],
    *,
    output: str,
    log: str,
    run: JobChannel,
    threads: int,
    minutes: float,
) -> None:
    """Make each order's files in turn, and then write the batch's own file to `output`.

    A cell that fails stops no other. It fails a submitted job, so that Snakemake tries it again with more memory and
    time. A local job goes on to succeed, so that what follows from the other cells is still made.

    Args:
        make: The function that makes one item.
        orders: The batch's items, which are all of one stage.
        output: The batch's file, which repeats its cells' rows.
        log: The job's log, with a line for each item. Each item also has a log of its own.
        run: The channel to the run that this job belongs to.
        threads: The threads that the job was granted.
        minutes: The runtime that the job was granted.
    """
    job_name = Path(output).stem
    job_log = Path(log)
    deadline = solver_deadline(minutes) if run.is_submitted else None
    needs_solver = orders[0].stage != "instances"
    rows = []
    num_failed = 0
    with _job_process(job_log), Worker(run.should_stop, needs_solver=needs_solver) as worker:
        for order in orders:
            if _was_written_since_planning(order):
                row = _stored_row(order)
                # A cell that ran out of memory is solved again, since this attempt has more.
                if not _ran_out_of_memory(row):
                    append_line(job_log, f"{order.key}: made by an earlier attempt.")
                    if row:
                        rows.append(row)
                    continue
            if not all(path.exists() for path in order.inputs):
                append_line(job_log, f"{order.key}: passed over, since what it is made from has failed.")
                run.report(job_name, JournalEntry(order.stage, str(order.log), failure=None, warnings=[]))
                continue

            failure, row = _make_in_worker(worker, make, replace(order, threads=threads, deadline=deadline))
            run.report(job_name, JournalEntry(order.stage, str(order.log), failure, warnings_in(order.log)))
            _log_ending(job_log, order, failure)
            if row:
                rows.append(row)
            if failure is not None or _ran_out_of_memory(row):
                num_failed += 1
        if num_failed and run.is_submitted:
            raise InputError(
                f"{num_failed} of the job's {len(orders)} cells failed or ran out of memory. {log} names them."
            )
        write_batch(rows, Path(output))


def run_step(work: Callable[[], None], *, rule: str, log: str, run: JobChannel, threads: int) -> None:
    """Run the job of `summarise` or `report`, whose one task is `work`. The other arguments are as in `run_batch`."""
    job_log = Path(log)
    with _job_process(job_log), Worker(run.should_stop, needs_solver=False) as worker:
        failure = worker.run(WorkerTask(rule, work, job_log, threads)).failure
        run.report(rule, JournalEntry(rule, log, failure, warnings_in(job_log)))
    if failure:
        say("\n".join(failure.splitlines()[: DISPLAY.max_failure_lines]))
        sys.exit(1)


def solver_deadline(minutes: float) -> float | None:
    """Return when the solver must stop in a SLURM job of this runtime, in seconds since the epoch."""
    if "SLURM_JOB_ID" not in os.environ:
        return None
    return time.time() + DEADLINE.usable_share * 60 * float(minutes) - DEADLINE.reserve_seconds


def _was_written_since_planning(order: Order) -> bool:
    """Return whether an earlier attempt at this job has written the order's files."""
    return file_stamp(order.outputs[0]) not in (None, order.planned_stamp)


def _stored_row(order: Order) -> BatchRow | None:
    if order.stage == "instances":
        return None
    return read_cell(order.outputs[0], order.stage, order.key, order.settings)


def _make_in_worker(worker: Worker, make: Maker, order: Order) -> WorkerResult:
    """Make one order's files. Raise InputError if the cells before it have left it too little of the job's time."""
    is_first_task = worker.num_tasks == 0
    started = time.time()
    reset_log(order.log)
    result = worker.run(WorkerTask(order.stage, partial(make, order), order.log, order.threads))
    if result.failure:
        # What is made from this item must not take an outdated file for the new one.
        _remove_outputs(order)
    elif not is_first_task and _was_cut_short(order, result.value, started):
        # A retry gives this cell more time. The job's first cell had all of it, and so keeps its best roster.
        _remove_outputs(order)
        raise InputError("The job's wall time ran out. Its finished cells are kept; run it again.")
    return result


def _log_ending(job_log: Path, order: Order, failure: str | None) -> None:
    ending = f"failed. See {order.log}" if failure else "done."
    # On a full disk this line is lost, but the run has already been told how the cell ended.
    with suppress(TeleassignError):
        append_line(job_log, f"{order.key}: {ending}")


def _remove_outputs(order: Order) -> None:
    for path in order.outputs:
        with suppress(OSError):
            path.unlink()


def _ran_out_of_memory(row: BatchRow | None) -> bool:
    """Return whether the solver did. Such a cell keeps its best roster until a submitted job's next attempt."""
    return row is not None and json.loads(row.record).get("stopped_by") == "memory"


def _was_cut_short(order: Order, row: BatchRow | None, started: float) -> bool:
    """Guess, from how long a cell took, whether the job's deadline left its gap open, and not its own time limit."""
    if row is None or order.deadline is None:
        return False
    has_open_gap = json.loads(row.record)["status"] == "time_limit"
    # A comparison divides its time among its solves, and no other cell grants a solve less.
    granted_seconds = (order.deadline - started) / max_solves(has_baseline="baseline" in order.extras)
    return has_open_gap and time.time() - started > DEADLINE.cut_short_share * granted_seconds


@contextmanager
def _job_process(log: Path) -> Iterator[None]:
    """Set up a job's process, and end it without a traceback if the job fails or is stopped."""
    os.environ.update(ONE_BLAS_THREAD)
    collect_garbage_rarely()
    try:
        yield
    except (Interrupted, KeyboardInterrupt):
        sys.exit(1)
    except TeleassignError as error:
        say(record_failure(log, str(error)))
        sys.exit(1)
