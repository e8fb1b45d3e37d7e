"""Finds what protection costs: the best roster for each Γ, beside the stochastic model's roster."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

from teleassign.errors import InputError, warn
from teleassign.planner.planning.result import Protection
from teleassign.problem.instance import Instance
from teleassign.problem.result import Result
from teleassign.problem.settings import Settings
from teleassign.solver.driver import optimise
from teleassign.solver.evaluation import cost_of_roster
from teleassign.spelling import named


class ProtectionParams(NamedTuple):
    """Tuning of the solves that show what protection costs.

    Attributes:
        all_gammas_up_to: With up to this many doctors, every Γ is solved.
        gammas_past_chosen: With more doctors, Γ ends this far past the plan's own.
        time_divisor: A series of solves, one for each Γ, shares the time limit divided by this.
    """

    all_gammas_up_to: int = 10
    gammas_past_chosen: int = 3
    time_divisor: int = 6


PROTECTION = ProtectionParams()


def protection_levels(
    instance: Instance, chosen: Result, required: list[int], on_progress: Callable[[float], None]
) -> list[Protection]:
    """Return a row for each Γ and each model.

    These solves only inform, so they stop where the quick searches do, and report their gap.
    """
    settings = chosen.settings
    max_gamma = min(settings.roster_limit, len(instance.doctors))
    if max_gamma > PROTECTION.all_gammas_up_to:
        max_gamma = min(max_gamma, settings.gamma + PROTECTION.gammas_past_chosen)
    gammas = range(max_gamma + 1)
    brief_settings = settings
    if settings.time_limit:
        brief_settings = replace(
            settings, time_limit=settings.time_limit / (PROTECTION.time_divisor * len(gammas))
        )
    rows: list[Protection] = []
    normal_day_costs: dict[tuple[str, ...], float] = {}

    def add_row(model: Literal["robust", "stochastic"], result: Result) -> None:
        if result.objective is None:
            return
        if result.roster not in normal_day_costs:
            normal_day_costs[result.roster] = _normal_day_cost(instance, result, brief_settings)
        rows.append(_row(model, instance, result, normal_day_costs[result.roster]))

    for gamma in gammas:
        on_progress(gamma / (2 * len(gammas)))
        if gamma == settings.gamma:
            add_row("robust", chosen)
        else:
            add_row(
                "robust",
                optimise(instance, replace(brief_settings, gamma=gamma), quick=True, required=required),
            )

    stochastic = _solve_stochastic(instance, brief_settings, required, len(gammas))
    if stochastic is not None and stochastic.objective is not None:
        robust_rows = {(row.gamma, row.roster): row for row in rows}
        for gamma in gammas:
            on_progress(0.5 + gamma / (2 * len(gammas)))
            same_roster = robust_rows.get((gamma, stochastic.roster))
            if same_roster is not None:
                rows.append(replace(same_roster, model="stochastic"))
            else:
                at_gamma = replace(brief_settings, gamma=gamma)
                add_row("stochastic", cost_of_roster(instance, stochastic.roster, at_gamma, quick=True))
    cheapest = min(row.normal_day_cost for row in rows)
    return [replace(row, price=row.normal_day_cost - cheapest) for row in rows]


def _solve_stochastic(
    instance: Instance, brief_settings: Settings, required: list[int], gamma_count: int
) -> Result | None:
    """Solve the stochastic model, in the time that all Γ have together. Return None if it cannot be posed."""
    # Γ is at least 1, and otherwise stays below the largest roster, so that somebody can be present.
    gamma = min(max(brief_settings.gamma, 1), max(brief_settings.roster_limit - 1, 1))
    time_limit = brief_settings.time_limit
    if time_limit:
        time_limit *= gamma_count
    try:
        settings = replace(brief_settings, model="stochastic", gamma=gamma, time_limit=time_limit)
        return optimise(instance, settings, quick=True, required=required)
    except InputError:
        warn(f"There is no stochastic roster to compare with. Set {named('absence_probability')}.")
        return None


def _row(
    model: Literal["robust", "stochastic"], instance: Instance, result: Result, normal_day_cost: float
) -> Protection:
    assert result.objective is not None
    rostered = [instance.doctors.index(doctor) for doctor in result.roster]
    working_cost = float(instance.working_cost[rostered].sum())
    worst_day_cost = result.second_stage_cost or 0.0
    if not result.settings.gamma:
        worst_day_cost = normal_day_cost
    elif result.settings.costing == "paper":
        # The paper's second stage leaves the working cost out.
        worst_day_cost += working_cost
    return Protection(
        model=model,
        gamma=result.settings.gamma,
        roster=result.roster,
        cost=result.objective,
        unserved=result.unserved or 0.0,
        gap=result.gap or 0.0,
        working_cost=working_cost,
        normal_day_cost=normal_day_cost,
        worst_day_cost=worst_day_cost,
    )


def _normal_day_cost(instance: Instance, result: Result, brief_settings: Settings) -> float:
    """Return the least cost known for the normal day of the result's roster.

    A solve optimises its normal day only as far as that weighs in the objective, so the day is solved again alone.
    Under the paper's costing, no assignment changes its cost.
    """
    known_cost = result.first_stage_cost or 0.0
    if brief_settings.costing == "paper" or not result.settings.gamma:
        return known_cost
    alone = cost_of_roster(
        instance, result.roster, replace(brief_settings, gamma=0, service_level=0.0), quick=True
    )
    return known_cost if alone.objective is None else min(known_cost, alone.objective)
