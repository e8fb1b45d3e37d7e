"""Standard units near the data's size, so that no tolerance depends on the user's currency or unit of time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from teleassign.problem.fit import time_unit
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.settings import Settings

# Bounds this close, relative to their size, are equal as far as floating-point solvers can tell.
PRECISION = 1e-7
# Costs that differ by at most this many times their precision are reported as equal. That makes a relative 10⁻⁶.
EQUAL_WITHIN = 10
# In standard units, where the typical cost is from 50 to 500, a cost below this is negligible.
NEGLIGIBLE_COST = 1e-3
# This is not 50, where round data would sit and rounding would decide the unit.
_MIN_TYPICAL_COST = 49.9


def cost_precision(cost: float) -> float:
    """The absolute precision of a cost in standard units."""
    return PRECISION * max(NEGLIGIBLE_COST, abs(cost))


@dataclass(frozen=True)
class Units:
    """The size of the standard units. Both are powers of ten.

    Attributes:
        cost: A standard cost of 1, in the user's currency.
        time: A standard minute, in the user's minutes.
    """

    cost: float
    time: float

    @staticmethod
    def of(instance: Instance, settings: Settings) -> "Units":
        # The floor keeps the unit, and any cost divided by it, within the range of a float.
        typical_cost = max(_typical_cost(instance, settings), 1e-100)
        cost_unit = 10.0 ** math.floor(math.log10(typical_cost / _MIN_TYPICAL_COST))
        return Units(cost_unit, time_unit(settings.block_minutes))

    def standard_settings(self, settings: Settings) -> Settings:
        return replace(settings, block_minutes=float(_in_unit(np.array(settings.block_minutes), self.time)))

    def standard_instance(self, instance: Instance) -> Instance:
        arrays = {
            "working_cost": _in_unit(instance.working_cost, self.cost),
            "penalty": _in_unit(instance.penalty, self.cost),
            "assignment_cost": _in_unit(instance.assignment_cost, self.cost),
            "overtime_cost": _in_unit(instance.overtime_cost, self.cost / self.time),
            "duration": _in_unit(instance.duration, self.time),
            "max_overtime": _in_unit(instance.max_overtime, self.time),
        }
        if instance.block_minutes is not None:
            arrays["block_minutes"] = _in_unit(instance.block_minutes, self.time)
        return instance.with_arrays(**arrays)


class CostWindow:
    """The range of objective values for which a master is built, since solvers' tolerances are absolute.

    A model divides its costs by `unit`, and caps them at `cap`. That only relaxes it, so its bound holds, and it
    is exact while its optimum is in the window, which runs from `_BOTTOM` to `_TOP` units.
    """

    _FIRST_CAP = 1e6
    _MIN_CAP_DIVISOR = 100
    _TOP = 1e4
    _BOTTOM = 1.0

    def __init__(self) -> None:
        self.unit = 1.0
        self.cap = self._FIRST_CAP

    def follow(self, lower: float, upper: float) -> bool:
        """Move the window if these bounds on the optimum have left it. Return whether it moved."""
        if lower >= self._TOP * self.unit:
            centre = lower
        elif upper < self._BOTTOM * self.unit:
            centre = max(upper, NEGLIGIBLE_COST)
        else:
            return False
        previous_unit = self.unit
        # The centre comes to lie between 100 and 1,000 units.
        self.unit = 10.0 ** (math.floor(math.log10(centre)) - 2)
        if self.unit == previous_unit:
            return False
        self.cap = self._FIRST_CAP
        return True

    def lower_cap(self, upper: float) -> bool:
        """Lower the cap as far as this bound on the optimum allows, if that is far. Return whether it was.

        A solver's tolerance on a very costly variable can leave a gap, although no optimum uses that variable.
        """
        # A binary variable that costs twice the incumbent is in no optimum, so a cap there changes none.
        sufficient_cap = 2 * upper / self.unit
        if self.cap <= self._MIN_CAP_DIVISOR * sufficient_cap:
            return False
        self.cap = sufficient_cap
        return True

    def scaled(self, cost: Floats) -> Floats:
        """Convert costs from the standard units to the window's, and cap them."""
        return np.minimum(cost / self.unit, self.cap)


def _typical_cost(instance: Instance, settings: Settings) -> float:
    """The cost that every roster pays. A mean would not do, since a penalty may be a million times the optimum.

    Where nothing is unavoidable, it is the smallest of the medians of each kind of cost.
    """
    unavoidable = instance.attendance @ np.minimum(instance.assignment_cost.min(axis=1), instance.penalty)
    if unavoidable:
        return float(unavoidable)
    kinds_of_cost = (
        instance.working_cost,
        instance.penalty,
        instance.overtime_cost * settings.block_minutes,
        instance.assignment_cost[instance.allowed],
    )
    medians = [np.median(costs[costs > 0]) for costs in kinds_of_cost if costs.any()]
    # If nothing costs anything, any unit will do, and 100 gives the unit 1.
    return float(min(medians, default=100))


def _in_unit(values: Floats, unit: float) -> Floats:
    """Divide to 13 digits, so that 0.3 is the same number whichever power of ten it was typed in."""
    if unit == 1:
        return values
    is_roundable = np.isfinite(values) & (values > 1e-200)
    quotient = np.where(is_roundable, values / unit, 1.0)
    decimals = 12 - np.floor(np.log10(quotient))
    # Negative powers of ten are inexact in binary, so a negative shift divides by a positive one.
    multiplier = 10.0 ** np.clip(decimals, 0, 300)
    divisor = 10.0 ** np.maximum(-decimals, 0)
    rounded = np.rint(quotient * multiplier / divisor) * divisor / multiplier
    return np.where(is_roundable, rounded, values / unit)
