"""A task as the built-in methods work on it: in standard units, with a MILP solver and the two stages' rules."""

import math
from dataclasses import replace
from functools import cached_property

from teleassign.problem.instance import PROBABILITY_TOLERANCE
from teleassign.problem.solution import Solution
from teleassign.solver.milp.backend import Backend, OnMilp
from teleassign.solver.milp.trace import Trace
from teleassign.solver.staffing import StaffingNeed, staffing_needs
from teleassign.solver.stage_rules import Pacing, StageRules
from teleassign.solver.task import Task
from teleassign.solver.units import Units, cost_precision

# The cutoff uses this share of the tolerance, so that rounding cannot put a bound just outside the gap.
_CUTOFF_SHARE = 0.999


class Run:
    """The state that all parts of a built-in method share. Its costs and minutes are in standard units.

    Attributes:
        units: The size of the standard units in the user's.
        lower_bound: The best proven bound on the objective.
        upper_bound: The incumbent's objective.
        quick: The default method stops where the short searches do. Unlike a time limit, that is deterministic.
        required: The doctors whom every roster holds. The default method sets this and `quick` from its arguments.
        work: The pairs of patient and doctor that the kernels have been given, as a deterministic measure of effort.
        roster_proven: No other roster is cheaper than the incumbent, although its own gap may be open.
        has_too_many_absences: A roster's absences were too many to enumerate, and their joint bound left a gap.
        trace: Where each MILP and its log are written, if anywhere.
        on_milp: Called as each MILP starts and ends.
    """

    def __init__(self, task: Task, units: Units | None = None) -> None:
        self._task = task
        self.units = units or task._units
        self.clock = task._clock
        self.instance = self.units.standard_instance(task._instance)
        self.settings = self.units.standard_settings(task._settings)
        self.lower_bound = 0.0
        self.upper_bound = math.inf
        self.quick = False
        self.required: list[int] = []
        self.work = 0
        self.roster_proven = False
        self.has_too_many_absences = False
        self.trace: Trace | None = None
        self.on_milp: OnMilp | None = None

    @staticmethod
    def of(task: Task) -> "Run":
        """The task's one run, so that the checks before a method share their work with it."""
        if task._run is None:
            task._run = Run(task)
        return task._run

    @cached_property
    def backend(self) -> Backend:
        settings = self.settings
        return Backend(settings.solver, self._task.solvers, settings.solver_options, self.trace, self.on_milp)

    @cached_property
    def pacing(self) -> Pacing:
        return Pacing.of(self.instance, self.settings.block_minutes)

    @cached_property
    def fit_rules(self) -> StageRules:
        return StageRules.within_hours(self.instance, self.pacing)

    @cached_property
    def recourse_rules(self) -> StageRules:
        return StageRules.with_overtime(self.instance, self.pacing)

    @property
    def normal_rules(self) -> StageRules:
        return self.recourse_rules if self.settings.costing == "full" else self.fit_rules

    @cached_property
    def needs(self) -> list[StaffingNeed]:
        """The staffing needs that every allowed roster meets, in the minutes of `fit_rules`."""
        if self.settings.costing == "paper":
            return staffing_needs(self.instance, self.fit_rules)
        # Staffing needs take twice the tolerance off the level, so a level below that needs nobody.
        if self.settings.service_level > 2 * PROBABILITY_TOLERANCE:
            return staffing_needs(self.instance, self.fit_rules, self.settings.service_level)
        return []

    @property
    def iteration(self) -> int:
        """The number of the current outer iteration, from 1."""
        return self._task._outer_iteration

    @property
    def is_gap_closed(self) -> bool:
        """Whether the incumbent is proven to be within the gap."""
        return self.within_gap(self.lower_bound, self.upper_bound)

    @property
    def cutoff(self) -> float:
        """The cost from which a roster can be discarded, since the incumbent is within the gap of it."""
        if self.upper_bound == math.inf:
            return math.inf
        return self.upper_bound - _CUTOFF_SHARE * self.tolerance(self.upper_bound)

    def within_gap(self, lower: float, upper: float) -> bool:
        """Whether these two bounds on any one cost are as close as the settings ask."""
        return upper < math.inf and upper - lower <= self.tolerance(upper)

    def tolerance(self, upper: float) -> float:
        """How far a lower bound may lie below this cost."""
        return max(self.settings.gap * upper, cost_precision(upper))

    def update_bounds(self, lower: float = 0.0, upper: float = math.inf) -> None:
        """Keep whichever of these proven bounds are tighter than the current ones."""
        self.lower_bound = max(self.lower_bound, lower)
        self.upper_bound = min(self.upper_bound, upper)
        self._task._update_bounds(lower * self.units.cost, upper * self.units.cost)

    def display_bounds(self, lower: float, upper: float) -> None:
        """Show bounds from the middle of a MILP. They are unchecked, so the method does not rely on them."""
        self._task._history.record(lower * self.units.cost, upper * self.units.cost)

    def end_inner_iteration(self, lower: float, upper: float) -> None:
        """Record an inner iteration, with its bounds on the worst case."""
        self._task._end_inner_iteration(lower * self.units.cost, upper * self.units.cost)

    def end_outer_iteration(self) -> None:
        """Record an outer iteration, with the run's bounds."""
        self._task.end_iteration()

    def in_users_units(self, solution: Solution | None) -> Solution | None:
        """Convert a solution's costs from the standard units."""
        if solution is None:
            return None
        for name in ("first_stage_cost", "second_stage_cost", "second_stage_bound", "margin"):
            cost = getattr(solution, name)
            if cost is not None:
                solution = replace(solution, **{name: cost * self.units.cost})
        return solution
