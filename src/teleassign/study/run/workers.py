"""Warm processes for Snakemake's threads to hand their jobs to, so that a core imports the solver only once.

Each worker is a loky executor of its own, with one process: a crash would fail every job of a shared one.
"""

import gc
import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import loky
from loky.process_executor import ShutdownExecutorError

from teleassign.startup import ONE_BLAS_THREAD
from teleassign.study.run.harness import Job, perform
from teleassign.study.run.memory import reset_peak
from teleassign.study.store.logs import failure_in, record_failure

# A worker that keeps this much more than it started with is replaced, or it would inflate later peaks.
_MOST_GROWTH_MB = 64


class Interrupted(Exception):
    """The run is being stopped. The job has not failed: it is missing."""


@dataclass(eq=False)
class _Worker:
    executor: Any
    # The worker's memory with the solver loaded; None in a worker that has no need of the solver.
    warm_mb: float | None = None

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            pending = self.executor.submit(function, *arguments)
        except ShutdownExecutorError as error:
            raise Interrupted from error
        return pending.result()


class Workers:
    """One worker starts for each job that runs at a time. All end with this process, however it ends."""

    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce
        self._idle: list[_Worker] = []
        self._alive: set[_Worker] = set()
        self._stopped = False

    def run(self, job: Job, solves: bool) -> str | None:
        """Return why the job failed, if it did."""
        worker = None
        try:
            worker = self._take(solves)
            failure, kept_mb = worker.call(_perform_and_weigh, job, worker.warm_mb)
        except Exception as error:
            if worker is not None:
                self._retire(worker)
            if self._stopped or isinstance(error, Interrupted):
                raise Interrupted from error
            return record_failure(job.log, _describe_loss(error))
        if worker.warm_mb is not None and kept_mb > worker.warm_mb + _MOST_GROWTH_MB:
            self._retire(worker)
        else:
            self._idle.append(worker)
        return failure

    def stop(self) -> None:
        """End every worker at once, busy or not."""
        self._stopped = True
        for worker in list(self._alive):
            self._retire(worker)

    def _take(self, solves: bool) -> _Worker:
        while True:
            try:
                worker = self._idle.pop()
            except IndexError:
                return self._start_warm() if solves else self._start()
            try:
                # One that died while it was idle must not fail the next job.
                worker.call(os.getpid)
                if worker.warm_mb is not None or not solves:
                    return worker
            except loky.BrokenProcessPool:
                pass
            self._retire(worker)

    def _start_warm(self) -> _Worker:
        worker = self._start()
        if notice := worker.call(_compile_notice):
            self._announce(notice)
            worker.call(_warm_up)
            # The compiler keeps hundreds of megabytes.
            self._retire(worker)
            worker = self._start()
        worker.warm_mb = worker.call(_warm_up)
        return worker

    def _start(self) -> _Worker:
        options = {"initializer": _serve, "initargs": (os.getpid(),), "env": ONE_BLAS_THREAD}
        worker = _Worker(loky.ProcessPoolExecutor(1, **options))
        self._alive.add(worker)
        if self._stopped:
            raise Interrupted
        return worker

    def _retire(self, worker: _Worker) -> None:
        self._alive.discard(worker)
        # Every output is on disk by now, and an orderly exit would spend a second on freeing memory.
        worker.executor.shutdown(wait=False, kill_workers=True)


def run_in_environment(job: Job, environment: Path, script: str) -> str | None:
    """Like `Workers.run`, in a new Python of a conda environment, which borrows the packages that it lacks."""
    command = [str(environment / "bin" / "python"), script, *sys.path]
    done = subprocess.run(command, input=pickle.dumps(job), env=os.environ | ONE_BLAS_THREAD, check=False)
    if done.returncode in (-signal.SIGINT, -signal.SIGTERM):
        raise Interrupted
    if done.returncode:
        return failure_in(job.log) or record_failure(
            job.log, f"Its process ended with status {done.returncode}."
        )
    return None


def _describe_loss(error: Exception) -> str:
    died = re.search(r"exit codes of the workers are \{(\w*)\((-?\d+)\)", str(error))
    if died is None:
        return f"Its process could not run it: {type(error).__name__}: {error}"
    if died[1] in ("SIGINT", "SIGTERM", "SIGHUP"):
        raise Interrupted from error
    if died[1] == "SIGKILL":
        return "Its process was killed, probably for lack of memory. Give it more, or use fewer cores."
    return f"Its process crashed ({f'exit status {died[2]}' if died[1] == 'EXIT' else died[1]}). See the log."


def _serve(parent: int) -> None:
    """A worker's first step. Ctrl-C is for the parent, which then ends its workers."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    # Pyomo makes a lock on import. With any other start method, it would be left behind when the worker is ended.
    multiprocessing.set_start_method("fork", force=True)
    # Imports make objects that never die, and scanning them again and again would double their time.
    gc.disable()


def _compile_notice() -> str | None:
    from teleassign.kernels import cache

    return None if cache.is_filled() else cache.NOTICE


def _warm_up() -> float:
    import pandas  # noqa: F401 (Arrow imports it at first use)

    import teleassign.validation.validator  # noqa: F401
    from teleassign.kernels.scenarios import load
    from teleassign.milp.backend import Backend

    Backend("auto")
    load(announce=False)
    gc.freeze()
    return reset_peak()


def _perform_and_weigh(job: Job, warm_mb: float | None) -> tuple[str | None, float]:
    gc.enable()
    failure = perform(job)
    if warm_mb is not None and reset_peak() > warm_mb + _MOST_GROWTH_MB:
        import pyarrow

        gc.collect()
        pyarrow.default_memory_pool().release_unused()
    return failure, reset_peak()
