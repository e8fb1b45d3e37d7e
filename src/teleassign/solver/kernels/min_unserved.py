"""A lower bound on the number of unserved patients in one scenario.

The other bounds can leave a fraction of a patient unserved, which weakens them a lot where penalties are high.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel
from teleassign.solver.kernels.sorting import descending


class MinUnservedParams(NamedTuple):
    """Limits of the search for a proof.

    Attributes:
        max_counts_tried: So many counts are tried, from the highest down.
        max_steps: The most steps of the enumeration for one count.
    """

    max_counts_tried: int = 3
    max_steps: int = 20_000


MIN_UNSERVED = MinUnservedParams()

# Loads that are added in another order differ in their last digits, so each doctor's minutes get this factor.
_ROUNDING_MARGIN = 1 + 1e-10
_UNPLACED = -1


@kernel
def min_unserved(min_minutes: np.ndarray, max_minutes: np.ndarray, at_most: int) -> int:
    """Return a number of patients, up to `at_most`, that every assignment leaves unserved.

    `min_minutes` is by patient and `max_minutes` by doctor. If any k patients fit, then the k shortest do.
    """
    order = descending(min_minutes)
    longest_first = np.empty(len(min_minutes))
    for rank in range(len(min_minutes)):
        longest_first[rank] = min_minutes[order[rank]]
    room = np.empty(len(max_minutes))
    doctor_of = np.empty(len(min_minutes) + 1, np.int64)
    for unserved in range(at_most, max(0, at_most - MIN_UNSERVED.max_counts_tried), -1):
        for doctor in range(len(max_minutes)):
            room[doctor] = max_minutes[doctor] * _ROUNDING_MARGIN
        # If the rest do not fit even without the `unserved - 1` longest, at least `unserved` are left out.
        if _proves_no_packing(longest_first[unserved - 1 :], room, doctor_of):
            return unserved
    return 0


@leaf_kernel
def _proves_no_packing(minutes: np.ndarray, room: np.ndarray, doctor_of: np.ndarray) -> bool:
    """Enumerate the packings depth first, longest patient first. Return False if one fits or the steps run out."""
    minutes_left = 0.0
    for index in range(len(minutes)):
        minutes_left += minutes[index]
    patient = 0
    doctor_of[0] = _UNPLACED
    for _ in range(MIN_UNSERVED.max_steps):
        if patient == len(minutes):
            return False
        # Patients of one length are interchangeable, so they take their doctors in order.
        first_doctor = 0
        if patient > 0 and minutes[patient] == minutes[patient - 1]:
            first_doctor = doctor_of[patient - 1]
        if doctor_of[patient] >= 0:
            # The search has backtracked to this patient, who moves on to the next doctor.
            room[doctor_of[patient]] += minutes[patient]
            minutes_left += minutes[patient]
            doctor = doctor_of[patient] + 1
        elif _may_fit(minutes[patient:], room, minutes_left):
            doctor = first_doctor
        else:
            doctor = len(room)
        while doctor < len(room) and (
            room[doctor] < minutes[patient] or _is_symmetric_to_earlier(room, doctor, first_doctor)
        ):
            doctor += 1
        if doctor < len(room):
            room[doctor] -= minutes[patient]
            minutes_left -= minutes[patient]
            doctor_of[patient] = doctor
            patient += 1
            doctor_of[patient] = _UNPLACED
        elif patient == 0:
            return True
        else:
            patient -= 1
    return False


@leaf_kernel
def _may_fit(minutes: np.ndarray, room: np.ndarray, total_minutes: float) -> bool:
    """Test two necessary conditions for these patients, who are sorted longest first, to fit.

    A doctor sees at most k patients, if only the k shortest fit their room, and so uses at most the minutes of the
    k longest. Together the doctors must reach both the number of patients and their `total_minutes`.
    """
    patients = len(minutes)
    max_patients = 0
    usable_minutes = 0.0
    for doctor in range(len(room)):
        count = 0
        shortest_load = 0.0
        longest_load = 0.0
        while count < patients and shortest_load + minutes[patients - 1 - count] <= room[doctor]:
            shortest_load += minutes[patients - 1 - count]
            longest_load += minutes[count]
            count += 1
        max_patients += count
        usable_minutes += min(room[doctor], longest_load)
    return max_patients >= patients and usable_minutes * (1 + 1e-9) + 1e-9 >= total_minutes


@leaf_kernel
def _is_symmetric_to_earlier(room: np.ndarray, doctor: int, first_doctor: int) -> bool:
    """Return whether an earlier doctor has the same room, so that this one has been tried in effect."""
    matches = 0
    for earlier in range(first_doctor, doctor):
        matches += room[earlier] == room[doctor]
    return matches > 0
