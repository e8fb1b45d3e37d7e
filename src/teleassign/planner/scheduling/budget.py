"""How long a search may go on."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

# A search with less than this effort is brief.
_BRIEF_EFFORT = 0.25


@dataclass(frozen=True)
class Budget:
    """The limits of one search for a schedule.

    Attributes:
        effort: The share of a full search. It is counted in work and not in seconds, so a search repeats exactly.
        deadline: The reading of `time.monotonic` at which the search stops in any case.
        on_progress: Is called with the share of the work that is done.
    """

    effort: float = 1.0
    deadline: float = math.inf
    on_progress: Callable[[float], None] = lambda _: None

    @property
    def is_brief(self) -> bool:
        """Whether the search is brief, in which case it also simulates fewer days."""
        return self.effort < _BRIEF_EFFORT

    def is_spent(self, share_done: float) -> bool:
        """Report the progress, and return whether the search must stop."""
        share_done = 1.0 if time.monotonic() > self.deadline else min(1.0, share_done)
        self.on_progress(share_done)
        return share_done == 1


def deadline_in(seconds: float | None) -> float:
    """Return the deadline that lies this far ahead. Without a limit, it is infinite."""
    return time.monotonic() + (seconds or math.inf)
