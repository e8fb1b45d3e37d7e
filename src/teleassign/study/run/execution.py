"""The body of a job: it hands its work to a worker, keeps the logs, and tells the run how each cell ended."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from teleassign.errors import InputError, TeleassignError
from teleassign.startup import ONE_BLAS_THREAD, spare_the_collector
from teleassign.study.run.channel import CellOutcome, JobEnd
from teleassign.study.run.harness import Attempt, Job
from teleassign.study.run.orders import Order
from teleassign.study.run.progress import say
from teleassign.study.run.worker import Interrupted, Worker
from teleassign.study.store import logs
from teleassign.study.store.batch_files import BatchRow, file_stamp, read_cell, write_batch

_PROBLEMS_SHOWN = 10


def run_batch(
    make: Callable[[Order], BatchRow | None],
    orders: Sequence[Order],
    *,
    output: str,
    log: str,
    run: JobEnd,
    threads: int,
    minutes: float,
) -> None:
    """Make each order's files in turn, and then write the batch's own file to `output`.

    A cell that fails stops no other. It fails a submitted job, so that Snakemake tries it again with more memory and
    time. A local job goes on to succeed, so that what follows from the other cells is still made.
    """
    name = Path(output).stem
    deadline = solver_deadline(minutes) if run.submitted else None
    rows = []
    failures = 0
    with _ending_cleanly(Path(log)), Worker(orders[0].stage != "instances", run.run_has_ended) as worker:
        for order in orders:
            if file_stamp(order.outputs[0]) not in (None, order.planned_stamp):
                is_cell = order.stage != "instances"
                row = read_cell(order.outputs[0], order.stage, order.key, order.settings) if is_cell else None
                if not _ran_out_of_memory(row):
                    logs.note(Path(log), f"{order.key}: made by an earlier attempt.")
                    rows += [row] if row else []
                    continue
            if not all(path.exists() for path in order.inputs):
                logs.note(Path(log), f"{order.key}: passed over, since what it is made from has failed.")
                run.report(name, CellOutcome(order.stage, str(order.log), None, []))
                continue
            has_the_job_to_itself = worker.jobs_run == 0
            started = time.time()
            failure, row = _make(worker, make, replace(order, threads=threads, deadline=deadline))
            if row and deadline and not has_the_job_to_itself and _ran_into_deadline(row, started, deadline):
                _discard(order)
                raise InputError("The job's wall time ran out. Its finished cells are kept; run it again.")
            run.report(name, CellOutcome(order.stage, str(order.log), failure, logs.warnings_in(order.log)))
            with suppress(TeleassignError):
                logs.note(Path(log), f"{order.key}: {f'failed. See {order.log}' if failure else 'done.'}")
            if row:
                rows.append(row)
            failures += failure is not None or _ran_out_of_memory(row)
        if failures and run.submitted:
            raise InputError(
                f"{failures} of the job's {len(orders)} cells failed or ran out of memory. {log} names them."
            )
        write_batch(rows, Path(output))


def run_step(work: Callable[[], None], *, rule: str, log: str, run: JobEnd, threads: int) -> None:
    """Run work that is not about one cell, such as the summaries."""
    with _ending_cleanly(Path(log)), Worker(False, run.run_has_ended) as worker:
        failure = worker.run(Job(rule, work, Path(log), threads)).failure
        run.report(rule, CellOutcome(rule, log, failure, logs.warnings_in(Path(log))))
    if failure:
        say("\n".join(failure.splitlines()[:_PROBLEMS_SHOWN]))
        sys.exit(1)


def solver_deadline(minutes: float) -> float | None:
    """In a job that SLURM will end after these minutes, the solver stops in time to save its roster."""
    return time.time() + 0.95 * 60 * float(minutes) - 30 if "SLURM_JOB_ID" in os.environ else None


def _make(worker: Worker, make: Callable[[Order], BatchRow | None], order: Order) -> Attempt:
    logs.clear(order.log)
    attempted = worker.run(Job(order.stage, partial(make, order), order.log, order.threads))
    if attempted.failure:
        # What is made from this must not take an outdated file for the new one.
        _discard(order)
    return attempted


def _discard(order: Order) -> None:
    for path in order.outputs:
        with suppress(OSError):
            path.unlink()


def _ran_out_of_memory(row: BatchRow | None) -> bool:
    """Such a cell keeps its best roster, and a submitted job's next attempt solves it again."""
    return row is not None and json.loads(row.record).get("stopped_by") == "memory"


def _ran_into_deadline(row: BatchRow, started: float, deadline: float) -> bool:
    """Whether a cell lacks its proof because those before it used the job's time. A comparison halves what is left."""
    is_unproven = json.loads(row.record)["status"] == "time_limit"
    return is_unproven and time.time() - started > 0.45 * (deadline - started)


@contextmanager
def _ending_cleanly(log: Path) -> Iterator[None]:
    """A job that fails or is stopped ends its process with a message, and without a traceback."""
    os.environ.update(ONE_BLAS_THREAD)
    spare_the_collector()
    try:
        yield
    except (Interrupted, KeyboardInterrupt):
        sys.exit(1)
    except TeleassignError as error:
        say(logs.record_failure(log, str(error)))
        sys.exit(1)
