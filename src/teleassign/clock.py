"""The time limit and Ctrl-C, as one flag that Python loops, kernels and solvers all watch."""

import math
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Literal

import numpy as np

Cause = Literal["time", "interrupt", "memory", "solver"]
# A result may come this long after the limit.
_SECONDS_OF_GRACE = 0.25


class Stopped(Exception):
    """The clock ran out. Algorithms catch this and return the best that they have."""


class SolveClock:
    def __init__(self, limit: float | None = None) -> None:
        self._start = time.perf_counter()
        self._limit = math.inf if limit is None else limit
        self._reserved = 0.0
        self._cause: Cause | None = None
        # Compiled kernels cannot read the time, so they poll this.
        self.flag = np.zeros(1, dtype=np.uint8)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.flag[0] else max(0.0, self._limit - self._reserved - self.elapsed)

    @property
    def share_used(self) -> float:
        return self.elapsed / (self._limit - self._reserved) if self._limit else 1.0

    def wait_for(self, tasks: Sequence[Future[None]]) -> None:
        """Wait for kernels that run in other threads, and raise the flag for them at the limit."""
        if wait(tasks, min(self.remaining, threading.TIMEOUT_MAX)).not_done:
            self.stop()
        for task in tasks:
            task.result()

    def reserve(self, seconds: float) -> None:
        """Stop early enough to leave that long for checking the result, but no earlier than halfway."""
        self._reserved = min(max(0.0, seconds - _SECONDS_OF_GRACE), self._limit / 2)

    def check(self) -> None:
        if self.remaining <= 0:
            raise Stopped

    @property
    def cause(self) -> Cause | None:
        """Why the clock has stopped; None while it runs."""
        return None if self.remaining > 0 else self._cause or "time"

    def stop(self, cause: Cause | None = None) -> None:
        self._cause = cause or self._cause
        self.flag[0] = 1

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """End the block quietly when the clock stops or memory runs out, so that the best so far is returned."""
        try:
            yield
        except Stopped:
            pass
        except MemoryError:
            self.stop("memory")

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Raise Stopped inside code that overruns the limit by a second and 10%, where a signal can."""
        if not (
            math.isfinite(self._limit)
            and hasattr(signal, "setitimer")
            and threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
        ):
            yield
            return
        signal.signal(signal.SIGALRM, lambda *_: self.check())
        # The alarm repeats, in case the code catches the exception.
        signal.setitimer(signal.ITIMER_REAL, min(self.remaining + 1 + self._limit / 10, 1e8), 1)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)

    @contextmanager
    def running(self, interruptible: bool) -> Iterator[None]:
        """Raise the flag at Ctrl-C. That also aborts, unless it is the first and `interruptible`."""
        previous, aborted = signal.getsignal(signal.SIGINT), False
        listening = threading.current_thread() is threading.main_thread() and (
            interruptible or previous is signal.default_int_handler
        )

        def on_signal(*_: object) -> None:
            nonlocal aborted
            aborted = self._cause == "interrupt" or not interruptible
            self.stop("interrupt")
            if aborted:
                raise KeyboardInterrupt

        if listening:
            signal.signal(signal.SIGINT, on_signal)
        try:
            yield
        except Exception:
            # Raised inside a solver's callback, KeyboardInterrupt comes out as that solver's own error.
            if aborted:
                raise KeyboardInterrupt from None
            raise
        finally:
            self.stop()
            if listening:
                signal.signal(signal.SIGINT, previous)
