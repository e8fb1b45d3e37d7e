"""How many patients the doctors' `max_patients` leave without a place."""

from collections.abc import Sequence

import numpy as np

from teleassign.planner.scheduling.block import Block


def over_the_limits(block: Block, roster: Sequence[int]) -> int:
    """By a largest matching. Patients whom nobody on the roster could see anyway are not counted."""
    if all(block.duties[doctor].max_patients is None for doctor in roster):
        return 0
    choices = [[roster[at] for at in np.flatnonzero(row).tolist()] for row in block.bookable[:, list(roster)]]
    lists: dict[int, list[int]] = {doctor: [] for doctor in roster}

    def place(patient: int, tried: set[int]) -> bool:
        for doctor in sorted(choices[patient], key=lambda one: len(lists[one]) >= block.duties[one].most):
            if doctor not in tried:
                tried.add(doctor)
                if len(own := lists[doctor]) < block.duties[doctor].most:
                    own.append(patient)
                    return True
                for at, other in enumerate(own):
                    if place(other, tried):
                        own[at] = patient
                        return True
        return False

    return sum(not place(patient, set()) for patient, doctors in enumerate(choices) if doctors)
