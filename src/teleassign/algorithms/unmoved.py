"""The simplest recourse: everyone keeps their doctor, and an absent doctor's patients are not seen."""

from collections.abc import Sequence

import numpy as np

from teleassign.algorithms.stage_rules import StageRules
from teleassign.problem.instance import NOBODY, Assignment, Floats, Instance


def absence_losses(instance: Instance, normal: Assignment) -> Floats:
    """What each doctor's absence adds to the expected penalties and assignment costs."""
    loss = np.zeros(len(instance.doctors))
    for rows in instance.scenario_slices():
        scenario, patient = np.nonzero(normal[rows] != NOBODY)
        doctor = normal[rows][scenario, patient]
        extra = instance.penalty[patient] - instance.assignment_cost[patient, doctor]
        loss += np.bincount(doctor, instance.probability[rows][scenario] * extra, len(loss))
    return loss


def loads(instance: Instance, rules: StageRules, assignment: Assignment) -> Floats:
    """Scenarios by doctors, in the minutes of `rules`."""
    scenario, patient = np.nonzero(assignment != NOBODY)
    doctor, shape = assignment[scenario, patient], (len(instance.scenarios), len(instance.doctors))
    minutes = rules.timing.loads(instance.duration[scenario, patient], patient, doctor)
    return (
        np.bincount(scenario * shape[1] + doctor, minutes, shape[0] * shape[1]).reshape(shape).astype(float)
    )


def overtime_costs(instance: Instance, rules: StageRules, load: Floats) -> Floats:
    """Expected, by doctor. An absence saves these."""
    return instance.probability @ np.maximum(0, load - rules.regular) * rules.slope


def without(assignment: Assignment, absent: Sequence[int]) -> Assignment:
    return np.where(np.isin(assignment, absent), np.int16(NOBODY), assignment)
