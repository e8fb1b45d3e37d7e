"""A stage as the arrays that the kernels read."""

from dataclasses import dataclass

import numpy as np

from teleassign.algorithms.decomposed.teams import Classes
from teleassign.algorithms.stage_rules import StageRules, common_step
from teleassign.kernels.arrays import StageArrays
from teleassign.problem.instance import Instance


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


def cost_step(arrays: StageArrays, unit: float, wage: np.ndarray) -> float:
    """A step that divides every assignment's cost; 0 if there is none, or if rounding could hide it."""
    costs = np.append(arrays.cost[np.isfinite(arrays.cost)], wage) * unit
    step = None if arrays.slope.any() else common_step([costs])
    return step / unit if step and costs.max() * (len(arrays.cost) + len(wage)) < 1e9 * step else 0.0
