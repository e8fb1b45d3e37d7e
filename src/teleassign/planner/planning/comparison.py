"""The rosters that a search has scheduled, side by side on fresh days."""

import math
from collections.abc import Iterable
from dataclasses import replace

from teleassign.planner.planning import outcomes
from teleassign.planner.planning.pricing import PricedRoster
from teleassign.planner.planning.result import ComparedRoster
from teleassign.planner.scheduling.queueing import SimulatedDays, Simulator
from teleassign.problem.estimate import Estimate
from teleassign.problem.instance import Floats
from teleassign.problem.result import Result
from teleassign.problem.settings import Settings


def compare(
    chosen: PricedRoster, rosters: Iterable[PricedRoster], fresh: Floats, settings: Settings
) -> list[ComparedRoster]:
    """The chosen one comes first, and then the others from the best."""
    rows, own = [], None
    for priced in [chosen, *sorted((one for one in rosters if one is not chosen), key=lambda one: one.rank)]:
        absent, normal, worst = _both_days(priced, fresh)
        mix = priced.wages + settings.normal_weight * normal.cost + (1 - settings.normal_weight) * worst.cost
        own = mix if own is None else own
        figures = outcomes.cost_estimate(priced.block, mix), Estimate.of_mean(mix - own, least=-math.inf)
        outcome = outcomes.outcome(normal, priced.wages)
        rows.append(
            ComparedRoster(priced.block.doctors, *figures, outcome, absent, priced.normal.meets_level)
        )
    return rows


def with_costs_of(result: Result, chosen: PricedRoster, row: ComparedRoster, fresh: Floats) -> Result:
    """The result of a search by the timed day, with the figures of its roster."""
    worst, has_second_stage = _both_days(chosen, fresh)[2], result.settings.has_second_stage
    return replace(
        result,
        objective=row.cost.mean,
        confidence_interval=(row.cost.low, row.cost.high),
        absent=row.absent,
        first_stage_cost=row.outcome.cost.mean,
        second_stage_cost=(chosen.wages + float(worst.cost.mean())) * has_second_stage,
        unserved=float(worst.unseen.sum(axis=1).mean()) * has_second_stage,
        normal_unserved=row.outcome.unserved.mean,
    )


def _both_days(priced: PricedRoster, fresh: Floats) -> tuple[tuple[str, ...], SimulatedDays, SimulatedDays]:
    """The dearest absence, the normal days, and the days of that absence."""
    days, away = Simulator(priced.block, fresh), priced.dearest_absence()
    normal = days.run(priced.normal.schedule)
    worst = days.run(priced.cover.from_start(away)) if away else normal
    return tuple(priced.block.doctors[doctor] for doctor in away), normal, worst
