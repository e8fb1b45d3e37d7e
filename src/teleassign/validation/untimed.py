"""A block without appointment times, where nobody knows how long a consultation will take.

Patients are called in the order of their table. A doctor starts a consultation if its mean duration still
fits within their hours and their most overtime; once started, it runs to its end.
"""

import numpy as np

from teleassign.problem.fit import capacity
from teleassign.problem.instance import NOBODY, Assignment, Floats, Instance
from teleassign.problem.tally import Tally, tally


def simulate_first_free_doctor(
    instance: Instance, block_minutes: float, mean_duration: Floats, present: list[int]
) -> Tally:
    """Simulate each scenario, giving each patient to the first free doctor who may see them.

    The planner's simulation cannot do this, since it has no paces by pair of patient and doctor.
    """
    pace = np.ones(instance.allowed.shape) if instance.pace is None else instance.pace
    max_minutes = capacity(instance.regular_minutes(block_minutes) + instance.max_overtime, block_minutes)
    # This is the last minute at which a consultation may start, with the shape (patients, doctors).
    last_start_by_pair = np.where(instance.allowed, max_minutes - mean_duration[:, None] * pace, -np.inf)
    doctors = np.array(sorted(present), dtype=int)
    scenarios = np.arange(len(instance.scenarios))
    busy_until = np.zeros((len(scenarios), len(doctors)))
    assignment: Assignment = np.full(instance.duration.shape, NOBODY, dtype=np.int16)
    for patient in np.flatnonzero(instance.allowed[:, doctors].any(axis=1)):
        last_start = last_start_by_pair[patient, doctors]
        free_at = busy_until
        # A doctor who is free too late is passed over. Early in the block nobody is, which saves this step.
        if busy_until.max() > last_start.min():
            free_at = np.where(busy_until > last_start, np.inf, busy_until)
        first_doctor = free_at.argmin(axis=1)
        is_served = instance.shows[:, patient] & (free_at[scenarios, first_doctor] < np.inf)
        minutes = instance.duration[:, patient] * pace[patient, doctors][first_doctor]
        busy_until[scenarios, first_doctor] += np.where(is_served, minutes, 0.0)
        assignment[:, patient] = np.where(is_served, doctors[first_doctor], NOBODY)
    return tally(instance, assignment, block_minutes, np.full(len(instance.doctors), np.inf))
