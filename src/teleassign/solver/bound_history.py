"""The bounds of one solve against time, for the progress display and for the figure `bounds`."""

import math
from collections.abc import Callable
from typing import NamedTuple

from teleassign.clock import SolveClock
from teleassign.problem.result import BoundsAt


class BoundHistoryParams(NamedTuple):
    """Resolution of the history, which keeps one point in each step of time.

    Attributes:
        first_step_seconds: The time from which the steps are counted.
        step_growth: Each step ends this many times later than the one before.
    """

    first_step_seconds: float = 0.005
    step_growth: float = 1.2


BOUND_HISTORY = BoundHistoryParams()


class BoundHistory:
    """Bounds that are recorded for display only. They include what a solver reports during a MILP, unchecked."""

    def __init__(self, clock: SolveClock, on_bounds: Callable[[float, float], None] | None) -> None:
        self._clock = clock
        self._on_bounds = on_bounds
        self._lower = 0.0
        self._upper = math.inf
        self._point_by_step: dict[int, BoundsAt] = {}

    def record(self, lower: float, upper: float) -> None:
        """Add a point, and call `on_bounds`, if either bound has improved."""
        if lower <= self._lower and upper >= self._upper:
            return
        self._lower = max(self._lower, float(lower))
        self._upper = min(self._upper, float(upper))
        point = BoundsAt(self._clock.elapsed, min(self._lower, self._upper), self._upper)
        relative_time = max(1.0, point.seconds / BOUND_HISTORY.first_step_seconds)
        step = math.floor(math.log(relative_time, BOUND_HISTORY.step_growth))
        self._point_by_step[step] = point
        if self._on_bounds is not None:
            self._on_bounds(point.lower_bound, point.upper_bound)

    def ending_at(self, end: BoundsAt) -> tuple[BoundsAt, ...]:
        """Return the points and then `end`. Only `end` has been checked, so no point is left tighter than it."""
        points = [
            BoundsAt(seconds, min(lower, end.lower_bound), max(upper, end.upper_bound))
            for seconds, lower, upper in self._point_by_step.values()
        ]
        return (*points, end)
