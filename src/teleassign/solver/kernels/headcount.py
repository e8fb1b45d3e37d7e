"""How many patients must go unseen. The other bounds can turn away a fraction of one, which is worth a lot."""

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel
from teleassign.solver.kernels.sorting import descending

_MOST_TRIES, _MOST_STEPS = 3, 20_000
# Loads that are added in another order differ in their last digits.
_ROOM = 1 + 1e-10


@kernel
def fewest_unseen(size: np.ndarray, limit: np.ndarray, at_most: int) -> int:
    """A lower bound, of up to `at_most`. If any k patients fit, then the k shortest do.

    `size` is the fewest minutes that each patient can take, and `limit` has each doctor's most.
    """
    order, longest_first = descending(size), np.empty(len(size))
    for rank in range(len(size)):
        longest_first[rank] = size[order[rank]]
    room, place = np.empty(len(limit)), np.empty(len(size) + 1, np.int64)
    for unseen in range(at_most, max(0, at_most - _MOST_TRIES), -1):
        for doctor in range(len(limit)):
            room[doctor] = limit[doctor] * _ROOM
        if _cannot_fit(longest_first[unseen - 1 :], room, place):
            return unseen
    return 0


@leaf_kernel
def _cannot_fit(size: np.ndarray, room: np.ndarray, place: np.ndarray) -> bool:
    """Try every packing, depth first and longest first. False if one fits, or if the steps run out."""
    patient, left = 0, 0.0
    for other in range(len(size)):
        left += size[other]
    place[0] = -1
    for _ in range(_MOST_STEPS):
        if patient == len(size):
            return False
        # Patients of one length can change places, so they take their doctors in order.
        first = place[patient - 1] if patient > 0 and size[patient] == size[patient - 1] else 0
        if place[patient] >= 0:
            room[place[patient]] += size[patient]
            left += size[patient]
            doctor = place[patient] + 1
        else:
            doctor = first if _may_hold(size[patient:], room, left) else len(room)
        while doctor < len(room) and (room[doctor] < size[patient] or _has_twin(room, doctor, first)):
            doctor += 1
        if doctor < len(room):
            room[doctor] -= size[patient]
            left -= size[patient]
            place[patient], place[patient + 1] = doctor, -1
            patient += 1
        elif patient == 0:
            return True
        else:
            patient -= 1
    return False


@leaf_kernel
def _may_hold(size: np.ndarray, room: np.ndarray, minutes: float) -> bool:
    """Each doctor has room for so many of the shortest patients, and those take no more than the longest do."""
    patients, usable = 0, 0.0
    for doctor in range(len(room)):
        count, least, most = 0, 0.0, 0.0
        while count < len(size) and least + size[len(size) - 1 - count] <= room[doctor]:
            least, most = least + size[len(size) - 1 - count], most + size[count]
            count += 1
        patients, usable = patients + count, usable + min(room[doctor], most)
    return patients >= len(size) and usable * (1 + 1e-9) + 1e-9 >= minutes


@leaf_kernel
def _has_twin(room: np.ndarray, doctor: int, first: int) -> bool:
    """Whether an earlier doctor has as much room, and so has been tried in effect."""
    twins = 0
    for other in range(first, doctor):
        twins += room[other] == room[doctor]
    return twins > 0
