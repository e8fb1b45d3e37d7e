"""Finds how many more doctors, or minutes, an infeasible block would take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.planner.planning.result import Remedy
from teleassign.planner.planning.roster_cost import TimedDayEvaluator
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.duty import Duty
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY
from teleassign.problem.fit import fits
from teleassign.problem.generator import numbered
from teleassign.problem.instance import MAX_DOCTORS, Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.solver.driver import optimise


class RemedyParams(NamedTuple):
    """Tuning of the search for a remedy. A try that finds nothing counts as failed, which errs on the safe side.

    Attributes:
        seconds_per_try: The time limit of each solve of the model.
        gap: The relative gap of those solves. It is wide, since any feasible roster will do.
        effort_per_try: The effort of each search for a schedule, on the timed day.
        doctors_factor: On the timed day, up to this many doctors are added for each one on the roster.
        doctors_offset: Up to this many more are added besides.
    """

    seconds_per_try: float = 2.0
    gap: float = 0.99
    effort_per_try: float = 0.05
    doctors_factor: int = 4
    doctors_offset: int = 8


REMEDY = RemedyParams()


def find_remedy(instance: Instance, settings: Settings, required: Sequence[int] = ()) -> Remedy:
    """Return the fewest further doctors, and the fewest further minutes, that make the model feasible.

    Added doctors can see every patient, and work the block at pace 1. Added minutes are for every doctor.
    """
    normal_only = replace(settings, gamma=0, gap=REMEDY.gap, time_limit=REMEDY.seconds_per_try)
    max_doctors = min(settings.roster_limit, len(instance.doctors))

    def is_enough(more_doctors: int, more_minutes: int) -> bool:
        relaxed = replace(
            normal_only,
            max_doctors=max_doctors + more_doctors,
            block_minutes=settings.block_minutes + more_minutes,
        )
        result = optimise(
            _enlarged_instance(instance, more_doctors, more_minutes), relaxed, required=required
        )
        return result.objective is not None

    durations = instance.duration * instance.shows
    paces = np.ones(1) if instance.pace is None else instance.pace
    longest_hours = instance.regular_minutes(settings.block_minutes).max(initial=settings.block_minutes)
    longest_consultation = min(1, paces.min()) * durations.max()
    more_doctors = None
    # More doctors do not help a patient who is too long for everybody, unless that scenario need not fit.
    if settings.service_level or fits(longest_consultation, longest_hours, settings.block_minutes):
        most_doctors = min(len(instance.patients), MAX_DOCTORS - len(instance.doctors))
        more_doctors = _least_sufficient(lambda doctors: is_enough(doctors, 0), most_doctors)
    most_minutes = math.ceil(paces.max() * durations.sum(axis=1).max())
    more_minutes = _least_sufficient(lambda minutes: is_enough(0, minutes), most_minutes)
    return Remedy(more_doctors, more_minutes)


def remedy_for_level(evaluator: TimedDayEvaluator, block: Block) -> Remedy:
    """Like `find_remedy`, for a roster whose timed days are not clean often enough."""

    def is_enough(more_doctors: int, more_minutes: int) -> bool:
        larger = _enlarged_block(evaluator, block, more_doctors, more_minutes)
        return evaluator.schedule_search(larger).cleanest(Budget(REMEDY.effort_per_try)).meets_level

    most_doctors = min(
        len(block.patients), REMEDY.doctors_factor * len(block.doctors) + REMEDY.doctors_offset
    )
    return Remedy(
        more_doctors=_least_sufficient(lambda doctors: is_enough(doctors, 0), most_doctors),
        more_minutes=_least_sufficient(lambda minutes: is_enough(0, minutes), MINUTES_PER_DAY),
    )


def _least_sufficient(is_enough: Callable[[int], bool], most: int) -> int | None:
    """Return the least number from 1 to `most` that is enough, by doubling and then bisection."""
    too_few = 0
    enough = 1
    while not is_enough(enough):
        if enough >= most:
            return None
        too_few = enough
        enough = min(2 * enough, most)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough


def _enlarged_instance(instance: Instance, more_doctors: int, more_minutes: int) -> Instance:
    """Return the instance with more doctors and minutes.

    Costs and the most overtime do not decide whether a day fits, so they are levelled, which makes most doctors alike.
    """
    allowed = np.column_stack([instance.allowed, np.ones((len(instance.patients), more_doctors), dtype=bool)])
    ones = np.ones(allowed.shape[1])
    hours = instance.block_minutes
    if hours is not None:
        # NaN gives a doctor the hours of the block.
        hours = np.append(hours + more_minutes, np.full(more_doctors, np.nan))
    pace = instance.pace
    if pace is not None:
        pace = np.column_stack([pace, np.ones((len(pace), more_doctors))])
    return replace(
        instance,
        doctors=numbered("D", len(ones)),
        working_cost=ones,
        overtime_cost=ones,
        max_overtime=ones,
        absence_probability=None,
        block_minutes=hours,
        pace=pace,
        assignment_cost=np.where(allowed, 0.0, np.inf),
    )


def _enlarged_block(
    evaluator: TimedDayEvaluator, block: Block, more_doctors: int, more_minutes: int
) -> Block:
    """Return the block with more doctors and minutes. The new doctors have the table's highest terms of overtime."""

    def extended(values: Floats, value: float) -> Floats:
        return np.append(values, np.full(more_doctors, value))

    duties = [
        replace(duty, closes=duty.closes + more_minutes) if duty.closes else duty for duty in block.duties
    ]
    duties += [Duty()] * more_doctors
    return replace(
        block,
        doctors=numbered("D", len(duties)),
        hours=extended(block.hours + more_minutes, evaluator.settings.block_minutes),
        max_overtime=extended(block.max_overtime, evaluator.block.max_overtime.max()),
        overtime_cost=extended(block.overtime_cost, evaluator.block.overtime_cost.max()),
        pace=extended(block.pace, 1),
        duties=tuple(duties),
        allowed=np.column_stack([block.allowed, np.ones((len(block.patients), more_doctors), bool)]),
    )
