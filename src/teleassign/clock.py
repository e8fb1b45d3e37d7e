"""The time limit and Ctrl-C, as one flag that Python loops, kernels and solvers all watch."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class Stopped(Exception):
    """The clock ran out. Algorithms catch this and return the best that they have."""


class Clock:
    def __init__(self, limit: float | None = None) -> None:
        self._start = time.perf_counter()
        self._limit = math.inf if limit is None else limit
        self.interrupted = False
        # Compiled kernels cannot read the time, so they poll this.
        self.flag = np.zeros(1, dtype=np.uint8)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.flag[0] else max(0.0, self._limit - self.elapsed)

    def check(self) -> None:
        if self.remaining <= 0:
            raise Stopped

    def stop(self) -> None:
        self.flag[0] = 1

    def interrupt(self) -> None:
        self.interrupted = True
        self.stop()

    @contextmanager
    def running(self, interruptible: bool) -> Iterator[None]:
        """Raise the flag at the limit and at Ctrl-C. That also aborts, unless it is the first and `interruptible`."""
        timer = threading.Timer(min(self.remaining, threading.TIMEOUT_MAX), self.stop)
        timer.daemon = True
        timer.start()
        previous, aborted = signal.getsignal(signal.SIGINT), False
        listening = threading.current_thread() is threading.main_thread() and (
            interruptible or previous is signal.default_int_handler
        )

        def on_signal(*_: object) -> None:
            nonlocal aborted
            aborted = self.interrupted or not interruptible
            self.interrupt()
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
            timer.cancel()
            self.stop()
            if listening:
                signal.signal(signal.SIGINT, previous)
