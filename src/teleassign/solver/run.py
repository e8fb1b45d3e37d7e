"""A task as our own methods work on it: in standard units, with a solver and the two stages' rules."""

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
from teleassign.solver.units import Units, noise


class Run:
    """With `quick`, a method stops where the short searches do. Unlike a time limit, that repeats exactly."""

    def __init__(self, task: Task, units: Units | None = None) -> None:
        self._task, self.quick = task, False
        self.trace: Trace | None = None
        self.on_milp: OnMilp | None = None
        # Near ties were settled: no other roster is cheaper than the incumbent, although its own gap may be open.
        self.roster_proven = False
        # The doctors whom every roster holds.
        self.required: list[int] = []
        # A roster's absences were too many to list, and the quick bounds on them all left a gap.
        self.out_of_reach = False
        # The pairs of patient and doctor that the kernels have been given. Unlike seconds, it repeats exactly.
        self.work = 0
        self.units = units or task._units
        self.clock = task._clock
        self.instance = self.units.standard_instance(task._instance)
        self.settings = self.units.standard_settings(task._settings)
        self.lower_bound, self.upper_bound = 0.0, math.inf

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
        """What every allowed roster meets, in the minutes of `fit_rules`."""
        if self.settings.costing == "paper":
            return staffing_needs(self.instance, self.fit_rules)
        level = self.settings.service_level
        return (
            staffing_needs(self.instance, self.fit_rules, level) if level > 2 * PROBABILITY_TOLERANCE else []
        )

    @property
    def iteration(self) -> int:
        return self._task._outer

    @property
    def closed(self) -> bool:
        return self.within_gap(self.lower_bound, self.upper_bound)

    @property
    def cutoff(self) -> float:
        """A roster that costs at least this leaves the incumbent within the gap, with a little to spare."""
        upper = self.upper_bound
        return upper - 0.999 * self.slack(upper) if upper < math.inf else upper

    def within_gap(self, lower: float, upper: float) -> bool:
        return upper < math.inf and upper - lower <= self.slack(upper)

    def slack(self, upper: float) -> float:
        """How far a lower bound may lie below this cost."""
        return max(self.settings.gap * upper, noise(upper))

    def improve(self, lower: float = 0.0, upper: float = math.inf) -> None:
        self.lower_bound, self.upper_bound = max(self.lower_bound, lower), min(self.upper_bound, upper)
        self._task._note_bounds(lower * self.units.cost, upper * self.units.cost)

    def show(self, lower: float, upper: float) -> None:
        """Pass on bounds from the middle of a MILP. The method does not rely on them."""
        self._task._history.note(lower * self.units.cost, upper * self.units.cost)

    def end_inner(self, lower: float, upper: float) -> None:
        self._task._end_inner_iteration(lower * self.units.cost, upper * self.units.cost)

    def end_outer(self) -> None:
        self._task.end_iteration()

    def in_users_units(self, solution: Solution | None) -> Solution | None:
        if solution is None:
            return None
        names = ("first_stage_cost", "second_stage_cost", "second_stage_bound", "margin")
        costs = {name: getattr(solution, name) for name in names}
        return replace(solution, **{name: cost and cost * self.units.cost for name, cost in costs.items()})
