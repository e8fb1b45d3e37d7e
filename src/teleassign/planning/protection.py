"""What protection costs: the best roster for each Γ, beside the stochastic model's roster."""

import warnings
from dataclasses import replace
from typing import Literal

from teleassign.algorithms.driver import optimise
from teleassign.algorithms.evaluation import cost_of_roster
from teleassign.errors import InputError, InputWarning
from teleassign.planning.result import Protection
from teleassign.problem.instance import Instance
from teleassign.problem.result import Result

# In a larger centre the levels end a little past the chosen one.
_ALL_LEVELS_UP_TO = 10


def protection_levels(instance: Instance, chosen: Result) -> list[Protection]:
    """These solves only inform, so they stop where the quick searches do, and report their gap."""
    settings = chosen.settings
    doctors = min(settings.roster_limit, len(instance.doctors))
    levels = range((doctors if doctors <= _ALL_LEVELS_UP_TO else min(doctors, settings.gamma + 3)) + 1)
    # Together they may take as long as the plan's own solve.
    share = settings.time_limit and settings.time_limit / (3 * len(levels))
    quick = replace(settings, time_limit=share)
    rows = []

    def add(model: Literal["robust", "stochastic"], result: Result) -> None:
        if result.objective is not None:
            figures = result.objective, result.unserved or 0.0, result.gap or 0.0
            rows.append(Protection(model, result.settings.gamma, result.roster, *figures))

    for gamma in levels:
        same = gamma == settings.gamma
        add("robust", chosen if same else optimise(instance, replace(quick, gamma=gamma), quick=True))
    try:
        matched = min(max(settings.gamma, 1), max(settings.roster_limit - 1, 1))
        longer = share and share * len(levels)
        stochastic = optimise(
            instance, replace(quick, model="stochastic", gamma=matched, time_limit=longer), quick=True
        )
    except InputError:
        message = "There is no stochastic roster to compare with. Give the doctors an absence_probability."
        warnings.warn(message, InputWarning, stacklevel=1)
        return rows
    robust = {(row.gamma, row.roster): row for row in rows}
    for gamma in levels if stochastic.objective is not None else ():
        if twin := robust.get((gamma, stochastic.roster)):
            rows.append(replace(twin, model="stochastic"))
        else:
            add(
                "stochastic",
                cost_of_roster(instance, stochastic.roster, replace(quick, gamma=gamma), quick=True),
            )
    return rows
