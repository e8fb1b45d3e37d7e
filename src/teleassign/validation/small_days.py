"""Prices days of a few patients by trying every assignment. On these, bounds are weak and MILPs slow to start."""

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.stage.stages import Stage

_MOST_ASSIGNMENTS = 4096
# So many pairs of scenario and assignment are priced together, which keeps their arrays in the processor's cache.
_PAIRS_AT_ONCE = 16_000


def is_small(stage: Stage) -> bool:
    return bool((len(stage.classes.of_doctor) + 1) ** min(len(stage.arrays.cost), 64) <= _MOST_ASSIGNMENTS)


def cheapest_days(stage: Stage) -> tuple[Floats, Floats]:
    """By scenario, with all the stage's doctors: the least cost, and the fewest patients not seen at that cost."""
    arrays, class_of = stage.arrays, stage.classes.of_doctor
    patients, nobody = len(arrays.cost), len(class_of)
    # Patients by assignments: each one's doctor.
    doctor_of = np.indices([nobody + 1] * patients).reshape(patients, -1)
    price = np.take_along_axis(arrays.cost[:, [*class_of, -1]], doctor_of, axis=1)
    is_barred = np.isinf(price).astype(float)
    finite_price = np.where(np.isinf(price), 0.0, price)
    goes_to = [(doctor_of == doctor).astype(float) for doctor in range(nobody + 1)]
    scenarios_at_once = _PAIRS_AT_ONCE // doctor_of.shape[1]
    costs, unserved = [], []
    for first in range(0, len(arrays.shows), scenarios_at_once):
        rows = slice(first, first + scenarios_at_once)
        shows = arrays.shows[rows].astype(float)
        cost = shows @ finite_price
        barred = shows @ is_barred > 0
        for doctor, own in enumerate(class_of):
            pace = arrays.pace[:, own] if len(arrays.pace) else 1.0
            load = (arrays.duration[rows] * shows * pace) @ goes_to[doctor]
            cost += arrays.slope[own] * np.maximum(0.0, load - arrays.regular[own])
            barred |= load > arrays.limit[own]
        cost[barred] = np.inf
        least = cost.min(axis=1)
        cheapest = cost <= least[:, None] * (1 + 1e-12)
        costs.append(least)
        unserved.append(np.where(cheapest, shows @ goes_to[nobody], np.inf).min(axis=1))
    return np.concatenate(costs), np.concatenate(unserved)
