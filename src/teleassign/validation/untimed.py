"""A block without appointment times, where nobody knows how long a consultation will take.

Patients are called in the order of their table. A doctor starts a consultation if its usual length still
fits within their hours and their most overtime; once started, it runs to its end.
"""

import numpy as np

from teleassign.problem.fit import capacity
from teleassign.problem.instance import NOBODY, Assignment, Floats, Instance
from teleassign.problem.tally import Tally, tally


def first_free(instance: Instance, block_minutes: float, usual_minutes: Floats, present: list[int]) -> Tally:
    """Each patient goes to the first free doctor who may see them. Unlike a clinic, an instance has paces by pair."""
    pace = np.ones(instance.allowed.shape) if instance.pace is None else instance.pace
    limit = capacity(instance.regular_minutes(block_minutes) + instance.max_overtime, block_minutes)
    # By patient and doctor: the last moment at which the consultation may start.
    last_start = np.where(instance.allowed, limit - usual_minutes[:, None] * pace, -np.inf)
    doctors = np.array(sorted(present), dtype=int)
    scenarios = np.arange(len(instance.scenarios))
    busy_until = np.zeros((len(scenarios), len(doctors)))
    assignment: Assignment = np.full(instance.duration.shape, NOBODY, dtype=np.int16)
    for patient in np.flatnonzero(instance.allowed[:, doctors].any(axis=1)):
        latest = last_start[patient, doctors]
        free_at = busy_until
        # A doctor who is free too late is passed over. Early in the block nobody is, which saves this step.
        if busy_until.max() > latest.min():
            free_at = np.where(busy_until > latest, np.inf, busy_until)
        first = free_at.argmin(axis=1)
        is_seen = instance.shows[:, patient] & (free_at[scenarios, first] < np.inf)
        minutes = instance.duration[:, patient] * pace[patient, doctors][first]
        busy_until[scenarios, first] += np.where(is_seen, minutes, 0.0)
        assignment[:, patient] = np.where(is_seen, doctors[first], NOBODY)
    return tally(instance, assignment, block_minutes, np.full(len(instance.doctors), np.inf))
