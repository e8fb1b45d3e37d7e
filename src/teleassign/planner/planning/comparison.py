"""Compares the rosters that a search has scheduled, on the same fresh days."""

import math
from collections.abc import Iterable
from dataclasses import replace

from teleassign.planner.planning import outcomes
from teleassign.planner.planning.out_of_sample import OutOfSampleRoster
from teleassign.planner.planning.result import ComparedRoster
from teleassign.planner.planning.roster_cost import ScheduledRoster
from teleassign.problem.estimate import Estimate
from teleassign.problem.instance import Floats
from teleassign.problem.result import Result
from teleassign.problem.settings import Settings


def compare_rosters(
    chosen: OutOfSampleRoster, rosters: Iterable[ScheduledRoster], settings: Settings
) -> list[ComparedRoster]:
    """Return a row for the chosen roster, and then for the others from the best."""
    rivals = [roster for roster in rosters if roster is not chosen.scheduled]
    rivals.sort(key=lambda rival: rival.rank)
    rows = [_compared(chosen, chosen, settings)]
    for rival in rivals:
        rows.append(_compared(OutOfSampleRoster(rival, chosen.minutes), chosen, settings))
    return rows


def with_costs_of(result: Result, chosen: OutOfSampleRoster, row: ComparedRoster) -> Result:
    """Return the result of a search by the timed day, with the figures of the chosen roster's `row`."""
    second_stage_cost = 0.0
    unserved = 0.0
    if result.settings.has_second_stage:
        worst = chosen.totals(chosen.scheduled.costliest_absence())
        second_stage_cost = chosen.scheduled.working_cost + float(worst.cost.mean())
        unserved = float(worst.unserved.mean())
    return replace(
        result,
        objective=row.cost.mean,
        confidence_interval=(row.cost.low, row.cost.high),
        absent=row.absent,
        first_stage_cost=row.outcome.cost.mean,
        second_stage_cost=second_stage_cost,
        unserved=unserved,
        normal_unserved=row.outcome.unserved.mean,
    )


def _compared(tested: OutOfSampleRoster, chosen: OutOfSampleRoster, settings: Settings) -> ComparedRoster:
    scheduled = tested.scheduled
    block = scheduled.block
    objective = _objective_by_day(tested, settings)
    return ComparedRoster(
        roster=block.doctors,
        cost=outcomes.cost_estimate(block, objective),
        extra_cost=Estimate.of_mean(objective - _objective_by_day(chosen, settings), least=-math.inf),
        outcome=tested.outcome(),
        absent=block.doctor_ids(scheduled.costliest_absence()),
        meets_level=scheduled.normal.meets_level,
    )


def _objective_by_day(tested: OutOfSampleRoster, settings: Settings) -> Floats:
    """Return the objective on each day. It weighs the stages as `Settings.mix` does, which takes no arrays."""
    normal_cost = tested.totals().cost
    worst_cost = tested.totals(tested.scheduled.costliest_absence()).cost
    weight = settings.normal_weight
    return tested.scheduled.working_cost + weight * normal_cost + (1 - weight) * worst_cost
