"""The simplest recourse: everyone keeps their doctor, and an absent doctor's patients are not seen."""

from collections.abc import Sequence

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats, Instance


def absence_losses(instance: Instance, normal: Assignment) -> Floats:
    """What each doctor's absence adds to the expected cost of the normal assignment."""
    loss = np.zeros(len(instance.doctors))
    for rows in instance.scenario_slices():
        scenario, patient = np.nonzero(normal[rows] != NOBODY)
        doctor = normal[rows][scenario, patient]
        extra = instance.penalty[patient] - instance.assignment_cost[patient, doctor]
        loss += np.bincount(doctor, instance.probability[rows][scenario] * extra, len(loss))
    return loss


def without(assignment: Assignment, absent: Sequence[int]) -> Assignment:
    return np.where(np.isin(assignment, absent), np.int16(NOBODY), assignment)
