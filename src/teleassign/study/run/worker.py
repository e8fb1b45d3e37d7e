"""Runs a job's work in a child process, so that a crash or a lack of memory fails one cell and not its batch."""

import gc
import multiprocessing
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from teleassign.startup import end_with_parent
from teleassign.study.run.harness import Attempt, Job, attempt
from teleassign.study.run.memory import reset_peak
from teleassign.study.store.logs import record_failure

# A child that keeps this much more than it started with is replaced, or it would inflate later peaks.
_MOST_GROWTH_MB = 64
_SECONDS_BETWEEN_CHECKS = 0.2


class Interrupted(Exception):
    """The run is being stopped. The cell in hand has not failed: it is missing."""


class _ChildLost(Exception):
    """The child ended without an answer."""


class Worker:
    """One child does cell after cell, and so imports the solver once."""

    def __init__(self, solves: bool, should_stop: Callable[[], bool]) -> None:
        self._solves = solves
        self._should_stop = should_stop
        self._child: tuple[BaseProcess, Connection] | None = None
        self._warm_mb = 0.0
        self.jobs_run = 0

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self._retire()

    def run(self, job: Job) -> Attempt:
        self.jobs_run += 1
        try:
            if self._child is None:
                self._start_warm()
            attempted, kept_mb = self._call(_attempt_and_weigh, job, self._warm_mb)
        except _ChildLost as loss:
            return Attempt(record_failure(job.log, str(loss)))
        if kept_mb > self._warm_mb + _MOST_GROWTH_MB:
            self._retire()
        return attempted

    def _start_warm(self) -> None:
        # Arrow imports pandas at its first use, in both processes. Before the fork, that is paid for once.
        import pandas  # noqa: F401

        self._start()
        if self._solves and self._call(_load_kernels):
            # The compiler keeps hundreds of megabytes.
            self._retire()
            self._start()
            self._call(_load_kernels)
        self._warm_mb = self._call(_warm_up, self._solves)

    def _start(self) -> None:
        # Any other start method would run the rule's script again in the child.
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,))
        process.start()
        theirs.close()
        self._child = process, ours

    def _call(self, function: Callable[..., Any], *arguments: object) -> Any:
        assert self._child is not None
        process, connection = self._child
        try:
            connection.send((function, arguments))
            while not self._should_stop():
                if connection.poll(_SECONDS_BETWEEN_CHECKS):
                    return connection.recv()
                if not process.is_alive() and not connection.poll():
                    raise EOFError
        except (EOFError, OSError):
            process.join()
            self._retire()
            raise _loss(process.exitcode or 0) from None
        raise Interrupted

    def _retire(self) -> None:
        """Every output is on disk by now, and an orderly exit would spend a second on freeing memory."""
        if self._child is not None:
            process, connection = self._child
            self._child = None
            if process.is_alive():
                _end_solver_programs(process)
            process.kill()
            process.join()
            connection.close()


def _end_solver_programs(child: BaseProcess) -> None:
    """A solver such as CBC is a program of its own, and would run on until its time limit."""
    import psutil

    with suppress(psutil.Error):
        for program in psutil.Process(child.pid).children():
            program.kill()


def _loss(exit_code: int) -> Exception:
    if -exit_code in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        return Interrupted()
    if -exit_code == signal.SIGKILL:
        return _ChildLost(
            "Its process was killed, probably for lack of memory. Give it more, or use fewer cores."
        )
    cause = signal.Signals(-exit_code).name if exit_code < 0 else f"exit status {exit_code}"
    return _ChildLost(f"Its process crashed ({cause}). See the log.")


def _serve(connection: Connection) -> None:
    # Ctrl-C is for the parent, which then ends its child.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    end_with_parent()
    # Pyomo makes a lock on import. With any other start method, it would be left behind when the child is ended.
    multiprocessing.set_start_method("fork", force=True)
    # Imports make objects that never die, and scanning them again and again would double their time.
    gc.disable()
    while True:
        function, arguments = connection.recv()
        answer = function(*arguments)
        sys.stdout.flush()
        connection.send(answer)


def _load_kernels() -> bool:
    """Return whether they had to be compiled."""
    from teleassign.jit.loading import load_parts
    from teleassign.solver.kernels.parts import FOR_ALL_DOCTORS

    return load_parts(*FOR_ALL_DOCTORS)


def _warm_up(solves: bool) -> float:
    if solves:
        import teleassign.validation.validator  # noqa: F401
        from teleassign.solver.milp.choice import load_cplex

        load_cplex()
    gc.freeze()
    return reset_peak()


def _attempt_and_weigh(job: Job, warm_mb: float) -> tuple[Attempt, float]:
    gc.enable()
    attempted = attempt(job)
    # A solve's arrays are held in reference cycles. Scanning only the young objects frees them at little cost.
    gc.collect(0)
    kept_mb = reset_peak()
    if kept_mb > warm_mb + _MOST_GROWTH_MB:
        import pyarrow

        gc.collect()
        pyarrow.default_memory_pool().release_unused()
        kept_mb = reset_peak()
    return attempted, kept_mb
