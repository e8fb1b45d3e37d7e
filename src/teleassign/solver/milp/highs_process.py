"""Gives a large model to HiGHS in a child process, which reports as it goes and can be ended."""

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
from typing import IO, Any

from teleassign.clock import SolveClock
from teleassign.errors import SolverError
from teleassign.solver.milp import highs
from teleassign.solver.milp.request import NOTHING_FOUND, Matrix, OnBounds, Request, Solved, SolverOutcome
from teleassign.spelling import current_style, spelled_as

# On larger models HiGHS overruns its time limit by many seconds.
MOST_NONZEROS_IN_PROCESS = 50_000
# What Python, C++ and the loader say when they get no memory.
_NO_MEMORY = re.compile(r"MemoryError|bad_alloc|[Cc]annot allocate|failed to map|allocation.* failed")


def solve(matrix: Matrix, request: Request, clock: SolveClock, on_bounds: OnBounds | None = None) -> Solved:
    """If memory runs out, this stops the clock and returns the best that HiGHS had reported."""
    news = _News(on_bounds)
    try:
        if len(matrix.coefficients) > MOST_NONZEROS_IN_PROCESS:
            return _run_apart(matrix, request, clock, news)
        return highs.run(matrix, request, clock, news.add if on_bounds else None)
    except MemoryError:
        clock.stop("memory")
        return news.best


class _News:
    """The best bound and the best solution that HiGHS has reported so far."""

    def __init__(self, on_bounds: OnBounds | None = None) -> None:
        self._on_bounds = on_bounds
        self.best: Solved = NOTHING_FOUND

    def add(self, report: Solved) -> bool:
        """Return whether it says anything new."""
        outcome, values = report
        known, known_values = self.best
        if values is None and outcome.bound <= known.bound:
            return False
        bound = max(known.bound, outcome.bound)
        objective = known.objective if values is None else outcome.objective
        self.best = SolverOutcome("limit", bound, objective), known_values if values is None else values
        if self._on_bounds is not None:
            self._on_bounds(bound, float("inf") if objective is None else objective)
        return True


def _run_apart(matrix: Matrix, request: Request, clock: SolveClock, news: _News) -> Solved:
    """When the clock stops, end the child and return the best solution and bound that it has reported."""
    with tempfile.TemporaryFile() as printed:
        child = _Child((matrix, request, clock.remaining, current_style()), printed)
        try:
            while child.is_reporting() and clock.remaining > 0:
                if answer := child.answer(news):
                    return answer
            if clock.remaining > 0:
                # The child has closed its pipe; let it end by itself, so that its status tells why.
                child.wait()
        finally:
            status = child.end()
            printed.seek(0)
            text = printed.read().decode(errors="replace")
            is_out_of_memory = status == -signal.SIGKILL or _NO_MEMORY.search(text)
            if not _NO_MEMORY.search(text):
                sys.stderr.write(text)
    if answer := child.answer(news):
        return answer
    if clock.remaining <= 0:
        return news.best
    if is_out_of_memory:
        raise MemoryError
    raise SolverError(
        f"The process of HiGHS ended with status {status} and no answer. Its own message, if any, is above."
    )


class _Child:
    """The parent's side. A thread sends the `task` and takes the messages, so that the parent can watch the clock."""

    def __init__(self, task: tuple[Any, ...], printed: IO[bytes]) -> None:
        # Snakemake and notebooks add to sys.path, so a plain Python might not find this package.
        start = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as child; child.serve()"
        command = [sys.executable, "-c", start, *map(str, sys.path)]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=printed
        )
        self._messages: SimpleQueue[Any] = SimpleQueue()
        self._listener = threading.Thread(target=self._converse, args=(task,), daemon=True)
        self._listener.start()

    def is_reporting(self) -> bool:
        """This waits a moment."""
        self._listener.join(0.05)
        return self._listener.is_alive()

    def answer(self, news: _News) -> Solved | None:
        """The final answer, if it has come. Reports before it go to `news`."""
        while not self._messages.empty():
            message = self._messages.get()
            if isinstance(message, Exception):
                raise message
            is_final, solved = message
            if is_final:
                return solved
            news.add(solved)
        return None

    def wait(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)

    def end(self) -> int:
        """Return its exit status."""
        self._process.kill()
        self._listener.join()
        # This closes the pipes and waits.
        with suppress(OSError), self._process:
            pass
        return self._process.wait()

    def _converse(self, task: tuple[Any, ...]) -> None:
        process = self._process
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            while True:
                self._messages.put(pickle.load(process.stdout))
        except (EOFError, OSError, pickle.UnpicklingError):
            pass
        except MemoryError as error:
            self._messages.put(error)


def serve() -> None:
    """The child's side. It ends with its parent, whose end closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipe is for messages alone, so whatever HiGHS prints goes to standard error.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    matrix, request, seconds, style = pickle.load(sys.stdin.buffer)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    news = _News()

    def send(message: object) -> None:
        pickle.dump(message, pipe)
        pipe.flush()

    def send_if_new(report: Solved) -> None:
        if news.add(report):
            send((False, report))

    try:
        with spelled_as(style):
            send((True, highs.run(matrix, request, SolveClock(seconds), send_if_new)))
    except (SolverError, MemoryError) as error:
        send(error)
    os._exit(0)
