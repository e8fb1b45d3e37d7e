"""Our methods work in units near the data's size, so that no tolerance depends on the user's currency or clock."""

import math
from dataclasses import dataclass, replace

import numpy as np

from teleassign.problem.fit import time_unit
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.settings import Settings

# Bounds this close, relative to their size, are equal as far as floating-point solvers can tell.
PRECISION = 1e-7
# Costs that differ by at most so many times their `noise`, which is a relative 10⁻⁶, are reported as equal.
EQUAL_WITHIN = 10
# In standard units, where the typical cost is from 50 to 500, less than this is as good as nothing.
NEGLIGIBLE_COST = 1e-3


def noise(cost: float) -> float:
    return PRECISION * max(NEGLIGIBLE_COST, abs(cost))


@dataclass(frozen=True)
class Units:
    """Powers of ten. A cost of 1 in standard units is `cost` in the user's, and a minute is `time`."""

    cost: float
    time: float

    @staticmethod
    def of(instance: Instance, settings: Settings) -> "Units":
        """The typical cost is one that every roster pays: a penalty may be a million times the optimum."""
        unavoidable = instance.attendance @ np.minimum(instance.assignment_cost.min(axis=1), instance.penalty)
        overtime = instance.overtime_cost * settings.block_minutes
        pairs = instance.assignment_cost[instance.allowed]
        others = () if unavoidable else (instance.working_cost, instance.penalty, overtime, pairs)
        medians = [np.median(costs[costs > 0]) for costs in others if costs.any()]
        typical = max(float(unavoidable or min(medians, default=100)), 1e-100)
        # The unit changes at 49.9 and not at 50, where round data would sit and rounding would decide.
        return Units(10.0 ** math.floor(math.log10(typical / 49.9)), time_unit(settings.block_minutes))

    def standard_settings(self, settings: Settings) -> Settings:
        return replace(settings, block_minutes=float(_divided(np.array(settings.block_minutes), self.time)))

    def standard_instance(self, instance: Instance) -> Instance:
        costs = ("working_cost", "penalty", "assignment_cost")
        changes = {name: _divided(getattr(instance, name), self.cost) for name in costs}
        changes["overtime_cost"] = _divided(instance.overtime_cost, self.cost / self.time)
        changes["duration"] = _divided(instance.duration, self.time)
        changes["max_overtime"] = _divided(instance.max_overtime, self.time)
        if instance.block_minutes is not None:
            changes["block_minutes"] = _divided(instance.block_minutes, self.time)
        return instance.with_arrays(**changes)


class CostWindow:
    """The range of objective values for which a master is built, since solvers' tolerances are absolute.

    A model divides its costs by `unit`, and cuts them off at `CAP`. That only relaxes it, so its bound holds,
    and it is exact while its optimum is in the window.
    """

    CAP = 1e6
    _TOP, _BOTTOM = 1e4, 1.0

    def __init__(self) -> None:
        self.unit = 1.0

    def follow(self, lower: float, upper: float) -> bool:
        """Move the window if these bounds on the optimum have left it. Return whether it moved."""
        if lower < self._TOP * self.unit and upper >= self._BOTTOM * self.unit:
            return False
        centre = lower if lower >= self._TOP * self.unit else max(upper, NEGLIGIBLE_COST)
        before, self.unit = self.unit, 10.0 ** (math.floor(math.log10(centre)) - 2)
        return self.unit != before

    def scaled(self, cost: Floats) -> Floats:
        return np.minimum(cost / self.unit, self.CAP)


def _divided(values: Floats, unit: float) -> Floats:
    """The quotient to 13 digits, so that 0.3 is the same number whichever power of ten it was typed in."""
    if unit == 1:
        return values
    ordinary = np.isfinite(values) & (values > 1e-200)
    quotient = np.where(ordinary, values / unit, 1.0)
    shift = 12 - np.floor(np.log10(quotient))
    up, down = 10.0 ** np.clip(shift, 0, 300), 10.0 ** np.maximum(-shift, 0)
    return np.where(ordinary, np.rint(quotient * up / down) * down / up, values / unit)
