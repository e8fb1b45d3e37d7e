"""Gives a large model to HiGHS in a child process, which reports as it goes and can be ended."""

import math
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, NamedTuple

from teleassign.clock import SolveClock
from teleassign.errors import SolverError
from teleassign.solver.milp import highs
from teleassign.solver.milp.params import MILP
from teleassign.solver.milp.request import (
    NOTHING_FOUND,
    Matrix,
    OnBounds,
    Request,
    SolverAnswer,
    SolverOutcome,
)
from teleassign.spelling import current_style, spelled_as

# Python, C++ and the dynamic loader print these when they get no memory.
_NO_MEMORY = re.compile(r"MemoryError|bad_alloc|[Cc]annot allocate|failed to map|allocation.* failed")


class _ChildReport(NamedTuple):
    """A message from the child process. An error is sent as the exception itself."""

    answer: SolverAnswer
    is_final: bool


def is_large(matrix: Matrix) -> bool:
    """Whether HiGHS gets this model in a child process."""
    return len(matrix.coefficients) > MILP.max_nonzeros_in_process


def solve(
    matrix: Matrix, request: Request, clock: SolveClock, on_bounds: OnBounds | None = None
) -> SolverAnswer:
    """Solve with HiGHS. If memory runs out, stop the clock and return the best that HiGHS had reported."""
    progress = _HighsProgress(on_bounds)
    try:
        if is_large(matrix):
            return _solve_in_child(matrix, request, clock, progress)
        return highs.run(matrix, request, clock, progress.update if on_bounds else None)
    except MemoryError:
        clock.stop("memory")
        return progress.best


class _HighsProgress:
    """The best bound and the best solution that HiGHS has reported so far."""

    def __init__(self, on_bounds: OnBounds | None = None) -> None:
        self._on_bounds = on_bounds
        self.best = NOTHING_FOUND

    def update(self, report: SolverAnswer) -> bool:
        """Merge a report into `best`, and return whether it had a solution or a better bound."""
        if report.values is None and report.outcome.bound <= self.best.outcome.bound:
            return False
        bound = max(self.best.outcome.bound, report.outcome.bound)
        incumbent = self.best if report.values is None else report
        objective = incumbent.outcome.objective
        self.best = SolverAnswer(SolverOutcome("limit", bound, objective), incumbent.values)
        if self._on_bounds is not None:
            self._on_bounds(bound, math.inf if objective is None else objective)
        return True


def _solve_in_child(
    matrix: Matrix, request: Request, clock: SolveClock, progress: _HighsProgress
) -> SolverAnswer:
    """Solve in a child process. When the clock stops, end the child and return the best that it has reported."""
    with tempfile.TemporaryFile() as stderr_file:
        # `serve` unpacks this tuple. The style makes the child's messages spell settings as ours do.
        child = _HighsChild((matrix, request, clock.remaining, current_style()), stderr_file)
        try:
            while child.is_reporting() and clock.remaining > 0:
                answer = child.read_messages(progress)
                if answer is not None:
                    return answer
            if clock.remaining > 0:
                # The child has closed its pipe. It is left to exit by itself, so that its status tells why.
                child.wait()
        finally:
            status = child.end()
            stderr_file.seek(0)
            stderr = stderr_file.read().decode(errors="replace")
            reports_no_memory = _NO_MEMORY.search(stderr) is not None
            if not reports_no_memory:
                sys.stderr.write(stderr)
    answer = child.read_messages(progress)
    if answer is not None:
        return answer
    if clock.remaining <= 0:
        return progress.best
    if reports_no_memory or status == -signal.SIGKILL:
        raise MemoryError
    raise SolverError(
        f"The process of HiGHS ended with status {status} and no answer. Its own message, if any, is above."
    )


class _HighsChild:
    """The parent's handle on the child. A thread does the talking, so that the parent can watch the clock."""

    def __init__(self, problem: tuple[Any, ...], stderr_file: IO[bytes]) -> None:
        # Snakemake and notebooks add to sys.path, so a plain Python might not find this package.
        program = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as child; child.serve()"
        command = [sys.executable, "-c", program, *map(str, sys.path)]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=stderr_file
        )
        self._messages: SimpleQueue[Any] = SimpleQueue()
        self._listener = threading.Thread(target=self._send_and_listen, args=(problem,), daemon=True)
        self._listener.start()

    def is_reporting(self) -> bool:
        """Wait a moment, and return whether the child's pipe is still open."""
        self._listener.join(MILP.poll_seconds)
        return self._listener.is_alive()

    def read_messages(self, progress: _HighsProgress) -> SolverAnswer | None:
        """Pass the waiting reports to `progress`, and return the final answer if it has come."""
        while not self._messages.empty():
            message = self._messages.get()
            if isinstance(message, Exception):
                raise message
            if message.is_final:
                return message.answer
            progress.update(message.answer)
        return None

    def wait(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(MILP.exit_seconds)

    def end(self) -> int:
        """End the child, and return its exit status."""
        self._process.kill()
        self._listener.join()
        # This closes the pipes and waits.
        with suppress(OSError), self._process:
            pass
        return self._process.wait()

    def _send_and_listen(self, problem: tuple[Any, ...]) -> None:
        process = self._process
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump(problem, process.stdin)
            process.stdin.flush()
            while True:
                self._messages.put(pickle.load(process.stdout))
        except (EOFError, OSError, pickle.UnpicklingError):
            pass
        except MemoryError as error:
            self._messages.put(error)


def serve() -> None:
    """Run as the child: read one problem from standard input, and send reports until it is solved."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipe is for messages alone, so whatever HiGHS prints goes to standard error.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    matrix, request, seconds, style = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    progress = _HighsProgress()

    def send(message: object) -> None:
        pickle.dump(message, pipe)
        pipe.flush()

    def send_if_new(report: SolverAnswer) -> None:
        if progress.update(report):
            send(_ChildReport(report, is_final=False))

    try:
        with spelled_as(style):
            answer = highs.run(matrix, request, SolveClock(seconds), send_if_new)
            send(_ChildReport(answer, is_final=True))
    except (SolverError, MemoryError) as error:
        send(error)
    os._exit(0)


def _exit_with_parent() -> None:
    """Block until standard input closes, as it does when the parent ends, and then end this process."""
    os.read(0, 1)
    os._exit(1)
