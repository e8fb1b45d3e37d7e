"""The time limit and Ctrl-C, as one flag that Python loops, kernels and solvers all watch."""

import math
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Literal, NamedTuple

import numpy as np

# Why a clock stopped. "interrupt" is Ctrl-C, and "solver" is a limit among the user's solver options.
Cause = Literal["time", "interrupt", "memory", "solver"]


class ClockParams(NamedTuple):
    """How strictly the time limit is kept.

    Attributes:
        grace_seconds: A result may come this long after the limit.
        most_reserved_share: At most this share of the limit is set aside for checking the result.
        overrun_seconds: A user's method is interrupted this long after the limit, plus `overrun_share` of it.
        overrun_share: See `overrun_seconds`.
    """

    grace_seconds: float = 0.25
    most_reserved_share: float = 0.5
    overrun_seconds: float = 1.0
    overrun_share: float = 0.1


CLOCK = ClockParams()
# The system refuses an alarm that is much further away.
_LATEST_ALARM_SECONDS = 1e8


class Stopped(Exception):
    """The clock has stopped, for any Cause. Algorithms catch this and return the best that they have."""


class SolveClock:
    """Runs from its creation until `limit` seconds have passed, or until `stop` is called.

    Attributes:
        flag: An array of one number, which `stop` sets to 1. Compiled kernels cannot read the time, so they poll it.
    """

    def __init__(self, limit: float | None = None) -> None:
        self._start = time.perf_counter()
        self._limit = math.inf if limit is None else limit
        self._reserved_seconds = 0.0
        self._cause: Cause | None = None
        self.flag = np.zeros(1, dtype=np.uint8)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        """The seconds left for searching: infinite without a limit, and 0 once the clock has stopped."""
        if self.flag[0]:
            return 0.0
        return max(0.0, self._limit - self._reserved_seconds - self.elapsed)

    @property
    def share_used(self) -> float:
        """The share of the time for searching that has passed. It is 0 without a limit."""
        if not self._limit:
            return 1.0
        return self.elapsed / (self._limit - self._reserved_seconds)

    def wait_for(self, futures: Sequence[Future[None]]) -> None:
        """Wait for kernels that run in other threads, and raise the flag for them at the limit."""
        if wait(futures, min(self.remaining, threading.TIMEOUT_MAX)).not_done:
            self.stop()
        for future in futures:
            future.result()

    def reserve(self, seconds: float) -> None:
        """Stop early enough to leave that long for checking the result."""
        needed = max(0.0, seconds - CLOCK.grace_seconds)
        self._reserved_seconds = min(needed, self._limit * CLOCK.most_reserved_share)

    def check(self) -> None:
        """Raise Stopped if the clock has stopped."""
        if self.remaining <= 0:
            raise Stopped

    @property
    def cause(self) -> Cause | None:
        """Why the clock has stopped; None while it runs."""
        if self.remaining > 0:
            return None
        return self._cause or "time"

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
        """Raise Stopped inside code that overruns the limit, if this thread can use an alarm signal."""
        if not math.isfinite(self._limit) or not _can_set_alarm():
            yield
            return
        signal.signal(signal.SIGALRM, lambda *_: self.check())
        delay = self.remaining + CLOCK.overrun_seconds + self._limit * CLOCK.overrun_share
        # The alarm repeats every second, in case the code catches the exception.
        signal.setitimer(signal.ITIMER_REAL, min(delay, _LATEST_ALARM_SECONDS), 1)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)

    @contextmanager
    def running(self, interruptible: bool) -> Iterator[None]:
        """Stop the clock at Ctrl-C, and when the block ends.

        If the solve is `interruptible`, the first Ctrl-C lets it return its best roster, and a second raises
        KeyboardInterrupt. If it is not, the first raises it.
        """
        previous_handler = signal.getsignal(signal.SIGINT)
        may_replace_handler = interruptible or previous_handler is signal.default_int_handler
        handles_signal = _in_main_thread() and may_replace_handler
        aborted = False

        def on_signal(*_: object) -> None:
            nonlocal aborted
            is_second_interrupt = self._cause == "interrupt"
            aborted = is_second_interrupt or not interruptible
            self.stop("interrupt")
            if aborted:
                raise KeyboardInterrupt

        if handles_signal:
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
            if handles_signal:
                signal.signal(signal.SIGINT, previous_handler)


def _in_main_thread() -> bool:
    """Only the main thread may handle signals."""
    return threading.current_thread() is threading.main_thread()


def _can_set_alarm() -> bool:
    """Windows has no alarm signal, and the calling program may be using it."""
    if not hasattr(signal, "setitimer") or not _in_main_thread():
        return False
    return signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
