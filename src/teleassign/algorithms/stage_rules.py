"""The normal case and the recourse are one kind of stage, with different limits and penalties."""

import math
from dataclasses import dataclass

import numpy as np

from teleassign.problem.instance import Floats, Instance, load_tolerance


@dataclass(frozen=True)
class StageRules:
    """By doctor: `regular` minutes are free, and those up to `limit` cost `slope` each.

    By patient: the `penalty` for not being seen, which is infinite where that is not allowed.
    """

    regular: Floats
    limit: Floats
    slope: Floats
    penalty: Floats

    @staticmethod
    def of(
        block: float, step: float | None, max_overtime: Floats, slope: Floats, penalty: Floats
    ) -> "StageRules":
        limit = block + max_overtime + load_tolerance(block)
        if step is not None:
            # Time past the last whole step cannot be used, and the bounds are tighter without it.
            limit = np.floor(limit / step) * step
        slope = np.where((max_overtime > 0) & (limit > block * (1 + 1e-12)), slope, 0.0)
        return StageRules(np.where(slope > 0, block, limit), limit, slope, penalty)

    @staticmethod
    def normal(instance: Instance, block: float, step: float | None) -> "StageRules":
        none = np.zeros(len(instance.doctors))
        return StageRules.of(block, step, none, none, np.full(len(instance.patients), np.inf))

    @staticmethod
    def recourse(instance: Instance, block: float, step: float | None) -> "StageRules":
        return StageRules.of(block, step, instance.max_overtime, instance.overtime_cost, instance.penalty)

    @property
    def room(self) -> Floats:
        """`limit`, with an allowance for the rounding in a sum of durations."""
        return self.limit * (1 + 1e-12)


def duration_step(instance: Instance) -> float | None:
    """The longest step that divides all durations, if they are whole seconds or short decimals."""
    ticks_per_minute, divisor = 30_000, 0
    for rows in instance.scenario_slices():
        exact = instance.duration[rows][instance.shows[rows]] * ticks_per_minute
        ticks = np.rint(exact)
        if (np.abs(exact - ticks) > 1e-13 * exact).any() or exact.max(initial=0) > 1e15:
            return None
        whole = ticks.astype(np.int64)
        if divisor == 0 or (whole % divisor).any():
            divisor = math.gcd(divisor, int(np.gcd.reduce(whole)))
    return divisor / ticks_per_minute if divisor else None
