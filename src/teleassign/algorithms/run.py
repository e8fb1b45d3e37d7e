"""The state that every method works on: the problem, the solver, the clock and the bounds so far."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from teleassign.clock import Clock
from teleassign.milp.backend import Backend
from teleassign.problem.instance import Instance
from teleassign.problem.result import Iteration
from teleassign.problem.settings import Settings

# Bounds this close, relative to their size, are equal as far as floating-point solvers can tell.
PRECISION = 1e-7


def noise(value: float) -> float:
    return PRECISION * max(1.0, abs(value))


class Infeasible(Exception):
    """It is proven that no roster fits the normal case."""


@dataclass
class Run:
    instance: Instance
    settings: Settings
    backend: Backend
    clock: Clock
    on_bounds: Callable[[float, float], None] | None = None
    # Stop where the short searches do, whatever the gap. Unlike a time limit, this repeats exactly.
    quick: bool = False
    lower_bound: float = 0.0
    upper_bound: float = math.inf
    iterations: list[Iteration] = field(default_factory=list)
    timed_out: bool = False
    outer: int = 1
    inner: int = 0

    @property
    def closed(self) -> bool:
        return self.within_gap(self.lower_bound, self.upper_bound)

    def within_gap(self, lower: float, upper: float) -> bool:
        return upper < math.inf and upper - lower <= max(self.settings.gap * upper, noise(upper))

    def improve(self, lower: float = 0.0, upper: float = math.inf) -> None:
        self.lower_bound, self.upper_bound = max(self.lower_bound, lower), min(self.upper_bound, upper)
        if self.on_bounds is not None:
            self.on_bounds(min(self.lower_bound, self.upper_bound), self.upper_bound)

    def end_inner(self, lower: float, upper: float) -> None:
        self.inner += 1
        self._record("inner", lower, upper)

    def end_outer(self) -> None:
        self._record("outer", self.lower_bound, self.upper_bound)
        self.outer, self.inner = self.outer + 1, 0

    def _record(self, loop: Literal["outer", "inner"], lower: float, upper: float) -> None:
        bounds = float(min(lower, upper)), float(upper)
        self.iterations.append(Iteration(loop, self.outer, self.inner, *bounds, self.clock.elapsed))
