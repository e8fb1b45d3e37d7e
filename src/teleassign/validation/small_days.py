"""Prices days of a few patients by trying every assignment. On these, bounds are weak and MILPs slow to start."""

import numpy as np

from teleassign.algorithms.decomposed.stages import Stage
from teleassign.problem.instance import Floats

_MOST_ASSIGNMENTS, _SCENARIOS_AT_ONCE = 4096, 128


def is_small(stage: Stage) -> bool:
    return bool((len(stage.classes.of_doctor) + 1) ** min(len(stage.arrays.cost), 64) <= _MOST_ASSIGNMENTS)


def cheapest_days(stage: Stage) -> tuple[Floats, Floats]:
    """By scenario, with all the stage's doctors: the least cost, and the fewest patients not seen at that cost."""
    arrays, class_of = stage.arrays, stage.classes.of_doctor
    patients, nobody = len(arrays.cost), len(class_of)
    # Patients by assignments: each one's doctor.
    doctor_of = np.indices([nobody + 1] * patients).reshape(patients, -1)
    price = np.take_along_axis(arrays.cost[:, [*class_of, -1]], doctor_of, axis=1)
    costs, unserved = [], []
    for first in range(0, len(arrays.shows), _SCENARIOS_AT_ONCE):
        rows = slice(first, first + _SCENARIOS_AT_ONCE)
        shows = arrays.shows[rows].astype(float)
        cost, barred = shows @ np.where(np.isinf(price), 0.0, price), shows @ np.isinf(price) > 0
        for doctor, own in enumerate(class_of):
            pace = arrays.pace[:, own] if len(arrays.pace) else 1.0
            load = (arrays.duration[rows] * shows * pace) @ (doctor_of == doctor)
            cost += arrays.slope[own] * np.maximum(0.0, load - arrays.regular[own])
            barred |= load > arrays.limit[own]
        cost[barred] = np.inf
        costs.append(least := cost.min(axis=1))
        cheapest = cost <= least[:, None] * (1 + 1e-12)
        unserved.append(np.where(cheapest, shows @ (doctor_of == nobody), np.inf).min(axis=1))
    return np.concatenate(costs), np.concatenate(unserved)
