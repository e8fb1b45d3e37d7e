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
    here = np.isin(np.arange(len(instance.doctors)), present)
    scenarios = np.arange(len(instance.scenarios))
    busy_until = np.zeros((len(instance.doctors), len(scenarios)))
    pace = np.ones(instance.allowed.shape) if instance.pace is None else instance.pace
    limit = capacity(instance.regular_minutes(block_minutes) + instance.max_overtime, block_minutes)
    # By patient, so that each one's days lie together in memory.
    duration, shows = np.ascontiguousarray(instance.duration.T), np.ascontiguousarray(instance.shows.T)
    doctor_of: Assignment = np.full(duration.shape, NOBODY, dtype=np.int16)
    for patient, usual in enumerate(usual_minutes):
        doctors = np.flatnonzero(here & instance.allowed[patient])
        if not len(doctors):
            continue
        free_at = busy_until[doctors]
        free_at[free_at + usual * pace[patient, doctors, None] > limit[doctors, None]] = np.inf
        first = free_at.argmin(axis=0)
        seen = scenarios[shows[patient] & (free_at[first, scenarios] < np.inf)]
        doctor = doctors[first[seen]]
        doctor_of[patient, seen] = doctor
        busy_until[doctor, seen] += duration[patient, seen] * pace[patient, doctor]
    assignment = np.ascontiguousarray(doctor_of.T)
    return tally(instance, assignment, block_minutes, np.full(len(instance.doctors), np.inf))
