"""The bounds of one solve against time, for whoever watches it and for the figure `bounds`."""

import math
from collections.abc import Callable

from teleassign.clock import SolveClock
from teleassign.problem.result import BoundsAt

# One point is kept in each step of time. The first step is this long, and each ends so many times later than the last.
_FIRST_STEP_SECONDS = 0.005
_GROWTH = 1.2


class BoundHistory:
    """These bounds are only shown. They include what a solver says during a MILP, which is unchecked."""

    def __init__(self, clock: SolveClock, on_bounds: Callable[[float, float], None] | None) -> None:
        self._clock = clock
        self._on_bounds = on_bounds
        self._lower = 0.0
        self._upper = math.inf
        self._by_step: dict[int, BoundsAt] = {}

    def note(self, lower: float, upper: float) -> None:
        if lower <= self._lower and upper >= self._upper:
            return
        self._lower = max(self._lower, float(lower))
        self._upper = min(self._upper, float(upper))
        point = BoundsAt(self._clock.elapsed, min(self._lower, self._upper), self._upper)
        step = math.floor(math.log(max(1.0, point.seconds / _FIRST_STEP_SECONDS), _GROWTH))
        self._by_step[step] = point
        if self._on_bounds is not None:
            self._on_bounds(point.lower_bound, point.upper_bound)

    def ending_at(self, end: BoundsAt) -> tuple[BoundsAt, ...]:
        """No point is tighter than the `end`, which has the bounds that were checked."""
        points = [
            BoundsAt(seconds, min(lower, end.lower_bound), max(upper, end.upper_bound))
            for seconds, lower, upper in self._by_step.values()
        ]
        return (*points, end)
