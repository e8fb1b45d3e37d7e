"""Shows on standard error how far a long command has come."""

import math
import sys
import threading
import time
from contextlib import ExitStack
from typing import Self

_SECONDS_BETWEEN_LINES = 5.0


class Progress:
    """A context that shows the latest state which `bounds` or `step` was told of.

    On a terminal it is one line, which is gone afterwards. Elsewhere it is nothing or, if `logged`, a line every few
    seconds.
    """

    def __init__(self, logged: bool = False) -> None:
        self._logged = logged
        self._state = "starting"
        self._started = time.monotonic()
        self._cleanup = ExitStack()

    def bounds(self, lower: float, upper: float) -> None:
        gap = 1 - lower / upper if upper else 0
        incumbent = "no roster yet" if upper == math.inf else f"best {upper:,.2f}  gap {gap:.3%}"
        self._state = f"lower bound {lower:,.2f}  {incumbent}"

    def step(self, name: str, share: float) -> None:
        self._state = f"{name}: {share:.0%}"

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            live = Live(
                get_renderable=self._line, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._cleanup.enter_context(live)
        elif self._logged:
            done = threading.Event()
            logger = threading.Thread(target=self._log, args=(done,), daemon=True)
            logger.start()
            self._cleanup.callback(logger.join)
            self._cleanup.callback(done.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _line(self) -> str:
        return f"{time.monotonic() - self._started:.0f} s  {self._state}"

    def _log(self, done: threading.Event) -> None:
        while not done.wait(_SECONDS_BETWEEN_LINES):
            print(self._line(), file=sys.stderr, flush=True)
