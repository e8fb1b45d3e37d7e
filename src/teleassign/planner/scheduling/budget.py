"""How long a search may go on."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """`effort` is the share of a full search. It is counted in work and not in seconds, so a search repeats exactly.

    `deadline` is a reading of `time.monotonic`. `on_progress` hears the share of the work that is done.
    """

    effort: float = 1.0
    deadline: float = math.inf
    on_progress: Callable[[float], None] = lambda _: None

    @property
    def is_brief(self) -> bool:
        """A brief search also simulates fewer days."""
        return self.effort < 0.25

    def is_spent(self, share: float) -> bool:
        share = 1.0 if time.monotonic() > self.deadline else min(1.0, share)
        self.on_progress(share)
        return share == 1


def deadline_in(seconds: float | None) -> float:
    return time.monotonic() + (seconds or math.inf)
