"""The mean-value roster: what a clinic that plans with averages would choose. See docs/model.md."""

from dataclasses import replace

import numpy as np

from teleassign.problem.instance import Instance
from teleassign.problem.result import Result
from teleassign.problem.settings import Settings
from teleassign.solver.driver import optimise

# The first solve has this gap, which is usually enough to prove the roster.
_FIRST_GAP = 0.01


def mean_value_instance(instance: Instance) -> Instance:
    """An instance of one scenario, in which every patient shows and has their expected minutes and costs."""
    attendance = np.minimum(instance.attendance, 1.0)
    cost = np.where(instance.allowed, instance.assignment_cost, 0.0) * attendance[:, None]
    return replace(
        instance,
        scenarios=("mean",),
        probability=np.ones(1),
        duration=(instance.probability @ (instance.duration * instance.shows))[None],
        shows=np.ones((1, len(instance.patients)), dtype=bool),
        assignment_cost=np.where(instance.allowed, cost, np.inf),
        penalty=instance.penalty * attendance,
    )


def solve_mean_value(instance: Instance, settings: Settings) -> Result:
    """Solve that instance with nobody absent and no service level. The costing and the roster limit are kept."""
    nominal = replace(settings.with_default_method(), model="robust", gamma=0, service_level=0.0)
    averages = mean_value_instance(instance)
    if settings.gap >= _FIRST_GAP:
        return optimise(averages, nominal)
    # Only the roster is wanted, and nearly equal durations can make the last digits of its cost very slow to prove.
    rough = optimise(averages, replace(nominal, gap=_FIRST_GAP))
    if rough.roster_proven or rough.status != "optimal":
        return rough
    return optimise(averages, nominal)
