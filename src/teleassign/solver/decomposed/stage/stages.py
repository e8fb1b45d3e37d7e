"""A stage as the arrays that the kernels read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from teleassign.problem.instance import Instance
from teleassign.solver.decomposed.teams import Classes
from teleassign.solver.kernels.arrays import StageArrays
from teleassign.solver.stage_rules import StageRules, common_step


@dataclass(frozen=True)
class Stage:
    """`classes` are the doctors whom this stage cannot tell apart. `step` divides every load, if known."""

    arrays: StageArrays
    classes: Classes
    step: float | None

    @staticmethod
    def of(instance: Instance, rules: StageRules) -> "Stage":
        classes = Classes.of(instance, rules.regular, rules.limit, rules.slope)
        first = [members[0] for members in classes.members]
        cost = np.ascontiguousarray(np.column_stack([instance.assignment_cost[:, first], rules.penalty]))
        # A read-only array has another type to Numba, which would compile the kernels again.
        duration, shows = (
            np.require(array, requirements="W") for array in (instance.duration, instance.shows)
        )
        regular = np.where(rules.slope > 0, rules.regular, rules.room)
        pace = np.zeros((0, 0)) if rules.pacing.pair_pace is None else rules.pacing.pair_pace[:, first]
        by_class = regular[first], rules.room[first], rules.slope[first]
        arrays = StageArrays(duration, shows, cost, np.ascontiguousarray(pace), *by_class)
        return Stage(arrays, classes, rules.pacing.step)

    @cached_property
    def has_one_cost(self) -> bool:
        """One class sees everybody, with no overtime."""
        arrays = self.arrays
        return len(arrays.limit) == 1 and not arrays.slope.any() and not np.isfinite(arrays.cost[:, -1]).any()

    def cost_step(self, unit: float, wage: np.ndarray) -> float:
        """A step that divides every assignment's cost; 0 if there is none, or if rounding could hide it."""
        arrays = self.arrays
        if self.step is None and arrays.slope.any():
            return 0.0
        # A load is a number of steps, so overtime costs a multiple of the first of these, less the second.
        overtime = arrays.slope * (self.step or 0.0), arrays.slope * arrays.regular
        costs = np.concatenate([arrays.cost[np.isfinite(arrays.cost)], wage, *overtime]) * unit
        step = common_step([costs])
        most = max(costs.max(), (arrays.slope * arrays.limit).max() * unit) * (len(arrays.cost) + len(wage))
        return step / unit if step and most < 1e9 * step else 0.0
