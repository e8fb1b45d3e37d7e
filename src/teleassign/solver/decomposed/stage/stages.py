"""A stage, with its doctors grouped into classes and its data in the arrays that the kernels read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from teleassign.problem.instance import Floats, Instance
from teleassign.solver.decomposed.teams import Classes
from teleassign.solver.kernels.arrays import StageArrays
from teleassign.solver.stage_rules import StageRules, common_step

# In a total of more steps than this, rounding errors could amount to a step.
_MAX_COST_STEPS = 1e9


@dataclass(frozen=True)
class Stage:
    """The normal case, the recourse, or the test of whether a scenario fits.

    Attributes:
        arrays: Its data, by class.
        classes: The doctors whom this stage cannot tell apart.
        load_step: A number of minutes that divides every load, if one is known.
    """

    arrays: StageArrays
    classes: Classes
    load_step: float | None

    @staticmethod
    def of(instance: Instance, rules: StageRules) -> "Stage":
        classes = Classes.of(instance, rules.regular_minutes, rules.max_minutes, rules.overtime_cost)
        representatives = [members[0] for members in classes.members]
        cost = np.column_stack([instance.assignment_cost[:, representatives], rules.penalty])
        pair_pace = rules.pacing.pair_pace
        pace = np.zeros((0, 0)) if pair_pace is None else pair_pace[:, representatives]
        # The kernels' limit is `room`, which exceeds `max_minutes` by a margin for rounding errors. Where overtime
        # costs nothing, the regular minutes reach that same limit, so that the margin does not count as overtime.
        regular_minutes = np.where(rules.overtime_cost > 0, rules.regular_minutes, rules.room)
        # A read-only or strided array has another type to Numba, which would compile the kernels again.
        arrays = StageArrays(
            np.require(instance.duration, requirements="W"),
            np.require(instance.shows, requirements="W"),
            np.ascontiguousarray(cost),
            np.ascontiguousarray(pace),
            regular_minutes[representatives],
            rules.room[representatives],
            rules.overtime_cost[representatives],
        )
        return Stage(arrays, classes, rules.pacing.step)

    @cached_property
    def has_one_cost(self) -> bool:
        """Whether all packings cost the same, because one class must see everybody and pays no overtime."""
        arrays = self.arrays
        return (
            len(arrays.max_minutes) == 1
            and not arrays.overtime_cost.any()
            and not np.isfinite(arrays.penalty).any()
        )

    def cost_step(self, cost_unit: float, working_cost: Floats) -> float:
        """Return a step that divides the cost of every assignment plus any of these working costs.

        It is 0 if there is none, or if rounding errors could hide it. The step is sought among the user's own
        numbers, which are the stage's costs times `cost_unit`.
        """
        arrays = self.arrays
        if self.load_step is None and arrays.overtime_cost.any():
            return 0.0
        # A load is n load steps, so its overtime costs n * cost_of_load_step - cost_of_regular_minutes.
        cost_of_load_step = arrays.overtime_cost * (self.load_step or 0.0)
        cost_of_regular_minutes = arrays.overtime_cost * arrays.regular_minutes
        finite_costs = arrays.cost[np.isfinite(arrays.cost)]
        terms = np.concatenate([finite_costs, working_cost, cost_of_load_step, cost_of_regular_minutes])
        terms = terms * cost_unit
        step = common_step([terms])
        largest_term = max(terms.max(), (arrays.overtime_cost * arrays.max_minutes).max() * cost_unit)
        # This is the order of size of a total cost, which has a term for each patient and each working cost.
        largest_total = largest_term * (len(arrays.cost) + len(working_cost))
        if step and largest_total < _MAX_COST_STEPS * step:
            return step / cost_unit
        return 0.0
