"""What protection costs: the best roster for each Γ, beside the stochastic model's roster."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from teleassign.errors import InputError, warn
from teleassign.planner.planning.result import Protection
from teleassign.problem.instance import Instance
from teleassign.problem.result import Result
from teleassign.problem.settings import Settings
from teleassign.solver.driver import optimise
from teleassign.solver.evaluation import cost_of_roster
from teleassign.spelling import named

# Every Γ is priced for up to this many doctors. In a larger centre, Γ ends a little past the chosen one.
_ALL_LEVELS_UP_TO = 10


def protection_levels(
    instance: Instance, chosen: Result, required: list[int], on_progress: Callable[[float], None]
) -> list[Protection]:
    """These solves only inform, so they stop where the quick searches do, and report their gap."""
    settings = chosen.settings
    doctors = min(settings.roster_limit, len(instance.doctors))
    levels = range((doctors if doctors <= _ALL_LEVELS_UP_TO else min(doctors, settings.gamma + 3)) + 1)
    # Together these solves may take half as long as the plan's own.
    share = settings.time_limit and settings.time_limit / (6 * len(levels))
    quick = replace(settings, time_limit=share)
    rows: list[Protection] = []
    normal_day: dict[tuple[str, ...], float] = {}

    def add(model: Literal["robust", "stochastic"], result: Result) -> None:
        if result.objective is None:
            return
        roster, gamma = result.roster, result.settings.gamma
        wages = float(instance.working_cost[[instance.doctors.index(doctor) for doctor in roster]].sum())
        if roster not in normal_day:
            normal_day[roster] = _normal_day_cost(instance, result, quick)
        second = (result.second_stage_cost or 0.0) + wages * (settings.costing == "paper")
        money = wages, normal_day[roster], second if gamma else normal_day[roster]
        figures = result.objective, result.unserved or 0.0, result.gap or 0.0
        rows.append(Protection(model, gamma, roster, *figures, *money))

    for gamma in levels:
        on_progress(gamma / (2 * len(levels)))
        same = gamma == settings.gamma
        own = replace(quick, gamma=gamma)
        add("robust", chosen if same else optimise(instance, own, quick=True, required=required))
    try:
        matched = min(max(settings.gamma, 1), max(settings.roster_limit - 1, 1))
        longer = share and share * len(levels)
        averaged = replace(quick, model="stochastic", gamma=matched, time_limit=longer)
        stochastic = optimise(instance, averaged, quick=True, required=required)
    except InputError:
        warn(f"There is no stochastic roster to compare with. Set {named('absence_probability')}.")
        return _priced(rows)
    robust = {(row.gamma, row.roster): row for row in rows}
    for gamma in levels if stochastic.objective is not None else ():
        on_progress(0.5 + gamma / (2 * len(levels)))
        if twin := robust.get((gamma, stochastic.roster)):
            rows.append(replace(twin, model="stochastic"))
        else:
            own = replace(quick, gamma=gamma)
            add("stochastic", cost_of_roster(instance, stochastic.roster, own, quick=True))
    return _priced(rows)


def _normal_day_cost(instance: Instance, result: Result, quick: Settings) -> float:
    """A solve proves its normal day only as far as that weighs. Under the paper's costing, no choice changes it."""
    known = result.first_stage_cost or 0.0
    if quick.costing == "paper" or not result.settings.gamma:
        return known
    alone = cost_of_roster(instance, result.roster, replace(quick, gamma=0, service_level=0.0), quick=True)
    return known if alone.objective is None else min(known, alone.objective)


def _priced(rows: list[Protection]) -> list[Protection]:
    cheapest = min(row.normal_day_cost for row in rows)
    return [replace(row, price=row.normal_day_cost - cheapest) for row in rows]
