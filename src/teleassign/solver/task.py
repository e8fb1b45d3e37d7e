"""What a method is given, and how it reports. The built-in methods and a user's follow the same protocol."""

import copy
import json
import math
from collections.abc import Callable
from typing import Any, Literal, Protocol

from teleassign.clock import SolveClock
from teleassign.problem.check import Recount, recount
from teleassign.problem.instance import Instance
from teleassign.problem.result import Iteration
from teleassign.problem.settings import Settings
from teleassign.problem.solution import Solution
from teleassign.solver.bound_history import BoundHistory
from teleassign.solver.units import Units


class Infeasible(Exception):
    """A method raises this when it has proven that no roster is allowed."""


class Method(Protocol):
    """A function that takes a Task, and returns its best Solution, or None if it has none beyond its offers.

    It may have three attributes. `models` and `costings` list those that it solves, by default ("robust",)
    and ("paper",).
    `version` tells a study when to solve its cells again; by default, any change to its file does.
    """

    def __call__(self, task: "Task", /) -> Solution | None: ...


class Task:
    """One solve, as a method sees it. Members that start with an underscore are for teleassign alone.

    Attributes:
        instance: The data.
        settings: What was asked for, with `max_doctors` filled in. Its fields are the keywords of `solve`.
        options: The `method_options` that were given, as a dictionary.
        solvers: Add the name of each solver that runs, for the result's `solver`.
    """

    def __init__(
        self, instance: Instance, settings: Settings, on_bounds: Callable[[float, float], None] | None = None
    ) -> None:
        self.instance = instance
        self.settings = settings.for_instance(instance)
        self.options: dict[str, Any] = json.loads(settings.method_options or "{}")
        self.solvers: set[str] = set()
        # The check uses these, whatever a method does to the public ones.
        self._instance = self.instance
        self._settings = self.settings
        self._clock = SolveClock(settings.time_limit)
        self._history = BoundHistory(self._clock, on_bounds)
        self._units = Units.of(instance, settings)
        self._lower = 0.0
        self._upper = math.inf
        # The built-in methods keep their working state here: see `Run.of`.
        self._run: Any = None
        self._incumbent: Recount | None = None
        self._iterations: list[Iteration] = []
        self._outer_iteration = 1
        self._inner_iteration = 0

    @property
    def seconds_left(self) -> float:
        """Infinite without a time limit, and 0 after Ctrl-C."""
        return self._clock.remaining

    def check_clock(self) -> None:
        """End the method if time is up. The best solution that it has offered is then the result."""
        self._clock.check()

    def offer(self, solution: Solution) -> float:
        """Check a solution, and keep it if it is the best so far.

        Args:
            solution: A roster with its assignments. One that breaks a rule ends the solve with a SolverError.

        Returns:
            Its objective, recounted.
        """
        return self._check_and_keep(copy.deepcopy(solution))

    def claim_lower_bound(self, bound: float) -> None:
        """State that no roster costs less. It is reported as the method's own claim.

        Args:
            bound: The bound on the objective. One below an earlier claim is ignored.
        """
        self._update_bounds(lower=float(bound))

    def end_iteration(self) -> None:
        """Record the bounds as they stand, for the table of iterations and the convergence figure."""
        self._record_iteration("outer", self._lower, self._upper)
        self._outer_iteration += 1
        self._inner_iteration = 0

    def _check_and_keep(self, solution: Solution) -> float:
        checked = recount(self._instance, self._settings, solution, self._units.cost)
        if self._incumbent is None or checked.objective < self._incumbent.objective:
            self._incumbent = checked
            self._update_bounds(upper=checked.objective)
        return checked.objective

    def _update_bounds(self, lower: float = 0.0, upper: float = math.inf) -> None:
        self._lower = max(self._lower, lower)
        self._upper = min(self._upper, upper)
        self._history.record(self._lower, self._upper)

    def _end_inner_iteration(self, lower: float, upper: float) -> None:
        self._inner_iteration += 1
        self._record_iteration("inner", lower, upper)

    def _record_iteration(self, loop: Literal["outer", "inner"], lower: float, upper: float) -> None:
        lower = float(min(lower, upper))
        seconds = self._clock.elapsed
        self._iterations.append(
            Iteration(loop, self._outer_iteration, self._inner_iteration, lower, float(upper), seconds)
        )
