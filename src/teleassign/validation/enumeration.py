"""Solves scenarios of a few patients by enumeration. On these, bounds are weak and MILPs are slow to start."""

from typing import NamedTuple

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.stage.stages import Stage


class ScenarioEnumerationParams(NamedTuple):
    """Limits of the enumeration.

    Attributes:
        max_assignments: A stage with more possible assignments for a scenario is not enumerated.
        pairs_per_chunk: This many pairs of scenario and assignment are evaluated together, which keeps their arrays
            in the processor's cache.
    """

    max_assignments: int = 4096
    pairs_per_chunk: int = 16_000


ENUMERATION = ScenarioEnumerationParams()


def can_enumerate(stage: Stage) -> bool:
    options_per_patient = len(stage.classes.of_doctor) + 1
    # The exponent is capped only to keep the number small.
    patients = min(len(stage.arrays.cost), 64)
    return bool(options_per_patient**patients <= ENUMERATION.max_assignments)


def solve_by_enumeration(stage: Stage) -> tuple[Floats, Floats]:
    """By scenario, with all the stage's doctors: the least cost, and the fewest unserved patients at that cost."""
    arrays = stage.arrays
    class_of = stage.classes.of_doctor
    patients = len(arrays.cost)
    # The number after the last doctor's stands for no doctor, and the last column of the costs is the penalty.
    nobody = len(class_of)
    # Each column is one of all possible assignments, so these arrays have the shape (patients, assignments).
    doctor_of = np.indices([nobody + 1] * patients).reshape(patients, -1)
    patient_cost = np.take_along_axis(arrays.cost[:, [*class_of, -1]], doctor_of, axis=1)
    is_forbidden = np.isinf(patient_cost).astype(float)
    finite_cost = np.where(np.isinf(patient_cost), 0.0, patient_cost)
    # For each doctor, and last for nobody, this has a 1 where the patient goes to them.
    goes_to = [(doctor_of == doctor).astype(float) for doctor in range(nobody + 1)]

    chunk_size = ENUMERATION.pairs_per_chunk // doctor_of.shape[1]
    min_costs = []
    unserved = []
    for start in range(0, len(arrays.shows), chunk_size):
        rows = slice(start, start + chunk_size)
        shows = arrays.shows[rows].astype(float)
        # From here on, the shape is (scenarios, assignments).
        cost = shows @ finite_cost
        is_infeasible = shows @ is_forbidden > 0
        for doctor, class_ in enumerate(class_of):
            pace = arrays.pace[:, class_] if len(arrays.pace) else 1.0
            load = (arrays.duration[rows] * shows * pace) @ goes_to[doctor]
            cost += arrays.overtime_cost[class_] * np.maximum(0.0, load - arrays.regular_minutes[class_])
            is_infeasible |= load > arrays.max_minutes[class_]
        cost[is_infeasible] = np.inf
        min_cost = cost.min(axis=1)
        is_optimal = cost <= min_cost[:, None] * (1 + 1e-12)
        min_costs.append(min_cost)
        unserved.append(np.where(is_optimal, shows @ goes_to[nobody], np.inf).min(axis=1))
    return np.concatenate(min_costs), np.concatenate(unserved)
