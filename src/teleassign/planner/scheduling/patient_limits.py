"""Counts the patients whom the doctors' `max_patients` leave without a place."""

from collections.abc import Sequence

import numpy as np

from teleassign.planner.scheduling.block import Block


def patients_over_limits(block: Block, roster: Sequence[int]) -> int:
    """Return how many patients a maximum matching leaves out, of those whom someone on the roster could see."""
    if all(block.duties[doctor].max_patients is None for doctor in roster):
        return 0
    doctors_for = [
        [roster[position] for position in np.flatnonzero(bookable).tolist()]
        for bookable in block.bookable[:, list(roster)]
    ]
    lists: dict[int, list[int]] = {doctor: [] for doctor in roster}

    def is_full(doctor: int) -> bool:
        return len(lists[doctor]) >= block.duties[doctor].patient_limit

    def augment(patient: int, visited: set[int]) -> bool:
        """Place the patient along an augmenting path, and return whether there is one."""
        for doctor in sorted(doctors_for[patient], key=is_full):
            if doctor in visited:
                continue
            visited.add(doctor)
            if not is_full(doctor):
                lists[doctor].append(patient)
                return True
            for place, listed in enumerate(lists[doctor]):
                if augment(listed, visited):
                    lists[doctor][place] = patient
                    return True
        return False

    left_out = 0
    for patient, doctors in enumerate(doctors_for):
        if doctors and not augment(patient, set()):
            left_out += 1
    return left_out
