"""The normal case and the recourse, as the arrays that the kernels read."""

import math
from dataclasses import dataclass

import numpy as np

from teleassign.algorithms.decomposed.teams import Classes
from teleassign.kernels.scenarios import Stage
from teleassign.problem.instance import LOAD_TOLERANCE, Floats, Instance


@dataclass(frozen=True)
class StageData:
    """`kinds` are the doctors whom this stage cannot tell apart. `step` divides every duration, if known."""

    arrays: Stage
    kinds: Classes
    step: float | None


def duration_step(instance: Instance) -> float | None:
    """The longest step that divides all durations, if they are whole seconds or short decimals."""
    ticks_per_minute, divisor = 30_000, 0
    for rows in instance.scenario_slices():
        exact = instance.duration[rows][instance.shows[rows]] * ticks_per_minute
        ticks = np.rint(exact)
        if np.abs(exact - ticks).max(initial=0) > 1e-8:
            return None
        whole = ticks.astype(np.int64)
        if divisor == 0 or (whole % divisor).any():
            divisor = math.gcd(divisor, int(np.gcd.reduce(whole)))
    return divisor / ticks_per_minute if divisor else None


def build_stage(
    instance: Instance,
    block: float,
    step: float | None,
    penalty: Floats,
    overtime_cost: Floats,
    max_overtime: Floats,
) -> StageData:
    # Just inside the tolerance, so that the check agrees whatever the order in which it adds.
    limit = block + max_overtime + 0.999 * LOAD_TOLERANCE
    if step is not None:
        # Time past the last whole step cannot be used, and the bounds are tighter without it.
        limit = np.minimum(limit, np.floor(limit / step) * step + 1e-9)
    slope = np.where(max_overtime > 0, overtime_cost, 0.0)
    kinds = Classes.of(instance, limit, slope)
    first = [group[0] for group in kinds.members]
    cost = np.ascontiguousarray(np.column_stack([instance.assignment_cost[:, first], penalty]))
    # A read-only array has another type to Numba, which would compile the kernels again.
    duration, shows = (np.require(array, requirements="W") for array in (instance.duration, instance.shows))
    return StageData(Stage(duration, shows, cost, float(block), limit[first], slope[first]), kinds, step)


def normal_stage(instance: Instance, block: float, step: float | None) -> StageData:
    none = np.zeros(len(instance.doctors))
    return build_stage(instance, block, step, np.full(len(instance.patients), np.inf), none, none)


def recourse_stage(instance: Instance, block: float, step: float | None) -> StageData:
    return build_stage(instance, block, step, instance.penalty, instance.overtime_cost, instance.max_overtime)
