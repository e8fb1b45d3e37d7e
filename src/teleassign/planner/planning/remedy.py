"""How many more doctors, or minutes, an infeasible block would take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from teleassign.planner.planning.pricing import DayPricer
from teleassign.planner.planning.result import Remedy
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.duty import Duty
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY
from teleassign.problem.fit import fits
from teleassign.problem.generator import numbered
from teleassign.problem.instance import MAX_DOCTORS, Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.solver.driver import optimise

# A packing that is not found in this time counts as not fitting, so a remedy errs on the safe side.
_SECONDS_PER_TRY = 2.0
_EFFORT_PER_TRY = 0.05


def find_remedy(instance: Instance, settings: Settings, required: Sequence[int] = ()) -> Remedy:
    """Added doctors can see every patient, and work the block at pace 1. Added minutes are for every doctor."""
    minutes = instance.duration * instance.shows
    base = replace(settings, gamma=0, gap=0.99, time_limit=_SECONDS_PER_TRY)
    on_roster = min(settings.roster_limit, len(instance.doctors))

    def is_enough(more_doctors: int, more_minutes: int) -> bool:
        tried = replace(
            base, max_doctors=on_roster + more_doctors, block_minutes=base.block_minutes + more_minutes
        )
        return (
            optimise(_enlarged(instance, more_doctors, more_minutes), tried, required=required).objective
            is not None
        )

    # More doctors do not help a patient who is too long for everybody, unless that day need not fit.
    doctors = None
    longest = instance.regular_minutes(settings.block_minutes).max(initial=settings.block_minutes)
    quickest, slowest = (
        (1, 1) if instance.pace is None else (min(1, instance.pace.min()), instance.pace.max())
    )
    if settings.service_level or fits(quickest * minutes.max(), longest, settings.block_minutes):
        most = min(len(instance.patients), MAX_DOCTORS - len(instance.doctors))
        doctors = _least(lambda more: is_enough(more, 0), most)
    return Remedy(
        doctors, _least(lambda more: is_enough(0, more), math.ceil(slowest * minutes.sum(axis=1).max()))
    )


def remedy_for_level(pricer: DayPricer, block: Block) -> Remedy:
    """Like `find_remedy`, for a roster whose timed days are not clean often enough."""

    def is_enough(doctors: int, minutes: int) -> bool:
        def extended(values: Floats, value: float) -> Floats:
            return np.append(values, np.full(doctors, value))

        larger = replace(
            block,
            doctors=numbered("D", len(block.doctors) + doctors),
            hours=extended(block.hours + minutes, pricer.settings.block_minutes),
            max_overtime=extended(block.max_overtime, pricer.block.max_overtime.max()),
            overtime_cost=extended(block.overtime_cost, pricer.block.overtime_cost.max()),
            pace=extended(block.pace, 1),
            duties=(
                *(replace(one, closes=one.closes and one.closes + minutes) for one in block.duties),
                *[Duty()] * doctors,
            ),
            allowed=np.column_stack([block.allowed, np.ones((len(block.patients), doctors), bool)]),
        )
        return pricer.keeper(larger).cleanest(Budget(_EFFORT_PER_TRY)).meets_level

    most = min(len(block.patients), 4 * len(block.doctors) + 8)
    return Remedy(
        _least(lambda more: is_enough(more, 0), most),
        _least(lambda more: is_enough(0, more), MINUTES_PER_DAY),
    )


def _least(is_enough: Callable[[int], bool], most: int) -> int | None:
    """The least number from 1 to `most` that is enough, by doubling and then bisection."""
    failed, enough = 0, 1
    while not is_enough(enough):
        if enough >= most:
            return None
        failed, enough = enough, min(2 * enough, most)
    while enough - failed > 1:
        middle = (failed + enough) // 2
        failed, enough = (failed, middle) if is_enough(middle) else (middle, enough)
    return enough


def _enlarged(instance: Instance, more: int, minutes: int) -> Instance:
    """The instance with more doctors and minutes. Costs are levelled, which makes most doctors alike."""
    allowed = np.column_stack([instance.allowed, np.ones((len(instance.patients), more), dtype=bool)])
    ones = np.ones(allowed.shape[1])
    hours, pace = instance.block_minutes, instance.pace
    return replace(
        instance,
        doctors=numbered("D", len(ones)),
        working_cost=ones,
        overtime_cost=ones,
        max_overtime=ones,
        absence_probability=None,
        block_minutes=None if hours is None else np.append(hours + minutes, np.full(more, np.nan)),
        pace=None if pace is None else np.column_stack([pace, np.ones((len(pace), more))]),
        assignment_cost=np.where(allowed, 0.0, np.inf),
    )
