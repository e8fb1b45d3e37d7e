"""Runs a job's tasks in a child process, so that a crash or a lack of memory fails one cell and not its batch."""

import gc
import multiprocessing
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, Self

from teleassign.startup import end_with_parent
from teleassign.study.run.memory import reset_peak
from teleassign.study.run.params import WORKER
from teleassign.study.run.worker_task import WorkerResult, WorkerTask, run_task
from teleassign.study.store.logs import record_failure


class Interrupted(Exception):
    """The run is being stopped. The cell in hand has not failed: it is missing."""


class _ChildDied(Exception):
    """The child process ended without an answer."""


class _WorkerProcess(NamedTuple):
    process: BaseProcess
    connection: Connection


class Worker:
    """A context manager that runs task after task in one child process, which thus imports the solver once.

    It starts a new child when the last has died or grown. Once `should_stop` returns true, `run` raises Interrupted.
    """

    def __init__(self, should_stop: Callable[[], bool], *, needs_solver: bool) -> None:
        self._should_stop = should_stop
        self._needs_solver = needs_solver
        self._child: _WorkerProcess | None = None
        # A child that holds more memory than this after a task is replaced.
        self._max_kept_mb = 0.0
        self.num_tasks = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._kill_child()

    def run(self, task: WorkerTask) -> WorkerResult:
        self.num_tasks += 1
        try:
            if self._child is None:
                self._start_child()
            result, kept_mb = self._call_in_child(_run_and_measure, task, self._max_kept_mb)
        except _ChildDied as error:
            return WorkerResult(record_failure(task.log, str(error)))
        if kept_mb > self._max_kept_mb:
            self._kill_child()
        return result

    def _start_child(self) -> None:
        """Start a child, and have it do its imports."""
        # Arrow imports pandas at its first use, in both processes. Before the fork, that is paid for once.
        import pandas  # noqa: F401

        self._fork()
        if self._needs_solver:
            has_compiled = self._call_in_child(_load_kernels)
            if has_compiled:
                # The compiler keeps hundreds of megabytes, so a new child loads what this one compiled.
                self._kill_child()
                self._fork()
                self._call_in_child(_load_kernels)
        start_mb = self._call_in_child(_finish_imports, self._needs_solver)
        self._max_kept_mb = start_mb + WORKER.max_growth_mb

    def _fork(self) -> None:
        # Any other start method would run the rule's script again in the child.
        context = multiprocessing.get_context("fork")
        parent_end, child_end = context.Pipe()
        process = context.Process(target=_serve, args=(child_end,))
        process.start()
        child_end.close()
        self._child = _WorkerProcess(process, parent_end)

    def _call_in_child(self, function: Callable[..., Any], *arguments: object) -> Any:
        assert self._child is not None
        process, connection = self._child
        try:
            connection.send((function, arguments))
            while not self._should_stop():
                if connection.poll(WORKER.poll_seconds):
                    return connection.recv()
                if not process.is_alive() and not connection.poll():
                    # A program that the child started can hold the pipe open after the child has died.
                    raise EOFError
        except (EOFError, OSError):
            process.join()
            self._kill_child()
            raise _exit_error(process.exitcode or 0) from None
        raise Interrupted

    def _kill_child(self) -> None:
        """Kill the child, if there is one. Its outputs are on disk, and an orderly exit would take a second."""
        if self._child is None:
            return
        process, connection = self._child
        self._child = None
        if process.is_alive():
            _kill_solver_programs(process)
        process.kill()
        process.join()
        connection.close()


def _kill_solver_programs(child: BaseProcess) -> None:
    """Kill the child's own children. A solver such as CBC is one, and would run on until its time limit."""
    import psutil

    with suppress(psutil.Error):
        for program in psutil.Process(child.pid).children():
            program.kill()


def _exit_error(exit_code: int) -> Exception:
    """Return the error for a child's exit code, which is minus the signal's number if a signal ended it."""
    if -exit_code in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        return Interrupted()
    if -exit_code == signal.SIGKILL:
        return _ChildDied(
            "Its process was killed, probably for lack of memory. Give it more, or use fewer cores."
        )
    cause = signal.Signals(-exit_code).name if exit_code < 0 else f"exit status {exit_code}"
    return _ChildDied(f"Its process crashed ({cause}). See the log.")


# The functions below run in the child.


def _serve(connection: Connection) -> None:
    """Call each function that the parent sends, and send back what it returns."""
    # Ctrl-C is for the parent, which then kills its child.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    end_with_parent()
    # Pyomo makes a lock on import. With any other start method, it would be left behind when the child is killed.
    multiprocessing.set_start_method("fork", force=True)
    # Imports make objects that never die, and scanning them again and again would double their time.
    gc.disable()
    while True:
        function, arguments = connection.recv()
        answer = function(*arguments)
        sys.stdout.flush()
        connection.send(answer)


def _load_kernels() -> bool:
    """Load the kernels that every solve needs, and return whether they had to be compiled."""
    from teleassign.jit.loading import load_parts
    from teleassign.solver.kernels.parts import FOR_ALL_DOCTORS

    return load_parts(*FOR_ALL_DOCTORS)


def _finish_imports(needs_solver: bool) -> float:
    """Import the rest of what the tasks need, and return the megabytes in use."""
    if needs_solver:
        import teleassign.validation.validator  # noqa: F401
        from teleassign.solver.milp.choice import load_cplex

        load_cplex()
    gc.freeze()
    return reset_peak()


def _run_and_measure(task: WorkerTask, max_kept_mb: float) -> tuple[WorkerResult, float]:
    """Run a task, and return its result with the megabytes that are still in use afterwards."""
    gc.enable()
    result = run_task(task)
    # A solve's arrays are held in reference cycles. Scanning only the young objects frees them at little cost.
    gc.collect(0)
    kept_mb = reset_peak()
    if kept_mb > max_kept_mb:
        import pyarrow

        gc.collect()
        pyarrow.default_memory_pool().release_unused()
        kept_mb = reset_peak()
    return result, kept_mb
