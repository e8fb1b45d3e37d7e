"""The linear relaxation of one scenario, solved as a flow of minutes from patients to classes."""

from typing import NamedTuple

import numpy as np

from teleassign.kernels.arrays import PresentClasses
from teleassign.kernels.compiling import kernel, leaf_kernel
from teleassign.kernels.sorting import descending

_EMPTY = 1e-11


class Holdings(NamedTuple):
    """Class a holds minutes of the first `size[a]` of `members[a]`.

    Of those, patient `mover[a, c]` is the cheapest to pass on to class c, at `extra[a, c]` a minute.
    """

    members: np.ndarray
    size: np.ndarray
    extra: np.ndarray
    mover: np.ndarray


@kernel
def transport(
    duration: np.ndarray,
    cost: np.ndarray,
    team: PresentClasses,
    rate: np.ndarray,
    choice: np.ndarray,
    stop: np.ndarray,
) -> bool:
    """Fill in each class's dual price of a minute (`rate`) and each patient's main class (`choice`).

    `cost` has one column per class and a last one for not being seen. Adds patients one at a time along
    shortest paths. Returns False if some patients who must be seen need more than their doctors' time.
    """
    count, regular, limit, slope = team
    patients, classes = len(duration), len(count)
    flow = np.zeros((classes + 1, patients))
    square = (classes, classes + 1)
    members, size = np.empty((classes, patients), np.int64), np.zeros(classes, np.int64)
    held = Holdings(members, size, np.empty(square), np.empty(square, np.int64))
    for holder in range(classes):
        for c in range(classes + 1):
            held.extra[holder, c], held.mover[holder, c] = np.inf, -1
    load, distance = np.zeros(classes + 1), np.empty(classes + 1)
    scanned = np.empty(classes + 1, np.bool_)
    parent, mover = np.empty(classes + 1, np.int64), np.empty(classes + 1, np.int64)
    unit, urgency = np.empty((patients, classes + 1)), np.empty(patients)
    for patient in range(patients):
        cheapest = classes
        for c in range(classes + 1):
            unit[patient, c] = cost[patient, c] / max(duration[patient], _EMPTY)
            if cost[patient, c] < cost[patient, cheapest]:
                cheapest = c
        if cost[patient, cheapest] == np.inf:
            return False
        choice[patient] = cheapest
        urgency[patient] = unit[patient, classes] - unit[patient, cheapest]
    for c in range(classes + 1):
        rate[c] = 0.0

    # The most urgent first: once the doctors are full, the rest are turned away without a search.
    for patient in descending(urgency):
        left = duration[patient]
        while left > _EMPTY and not stop[0]:
            for c in range(classes + 1):
                distance[c], parent[c], mover[c] = unit[patient, c] + rate[c], -1, patient
                scanned[c] = False
            shortest, exit_class, room = distance[classes], classes, np.inf
            while True:
                nearest = -1
                for c in range(classes):
                    if not scanned[c] and distance[c] < (shortest if nearest < 0 else distance[nearest]):
                        nearest = c
                if nearest < 0:
                    break
                scanned[nearest] = True
                free = count[nearest] * regular[nearest] - load[nearest]
                total = count[nearest] * limit[nearest] - load[nearest]
                if total > _EMPTY:
                    minute_cost = 0.0 if free > _EMPTY else slope[nearest]
                    length = distance[nearest] + max(0.0, minute_cost - rate[nearest])
                    if length < shortest:
                        shortest, exit_class, room = length, nearest, free if free > _EMPTY else total
                if shortest <= distance[nearest]:
                    break
                base = distance[nearest] - rate[nearest]
                for c in range(classes + 1):
                    length = base + held.extra[nearest, c] + rate[c]
                    if length < distance[c] - 1e-13 and not scanned[c]:
                        distance[c], parent[c], mover[c] = length, nearest, held.mover[nearest, c]
                if distance[classes] < shortest:
                    shortest, exit_class, room = distance[classes], classes, np.inf
            if shortest == np.inf:
                if left > 1e-8:
                    return False
                break
            for c in range(classes):
                if scanned[c]:
                    rate[c] += max(0.0, shortest - distance[c])

            amount, c = min(left, room), exit_class
            while parent[c] >= 0:
                amount = min(amount, flow[parent[c], mover[c]])
                c = parent[c]
            load[exit_class] += amount
            left -= amount
            c = exit_class
            while c >= 0:
                other, source = mover[c], parent[c]
                if c < classes and flow[c, other] == 0:
                    _add(held, unit, c, other)
                flow[c, other] += amount
                if source >= 0:
                    flow[source, other] -= amount
                    if flow[source, other] <= 0:
                        _remove(held, unit, source, other)
                c = source

    for patient in range(patients):
        for c in range(classes + 1):
            if flow[c, patient] > flow[choice[patient], patient]:
                choice[patient] = c
    return True


@leaf_kernel
def _add(held: Holdings, unit: np.ndarray, holder: int, patient: int) -> None:
    held.members[holder, held.size[holder]] = patient
    held.size[holder] += 1
    for c in range(unit.shape[1]):
        extra = unit[patient, c] - unit[patient, holder]
        if extra < held.extra[holder, c]:
            held.extra[holder, c], held.mover[holder, c] = extra, patient


@leaf_kernel
def _remove(held: Holdings, unit: np.ndarray, holder: int, patient: int) -> None:
    held.size[holder] -= 1
    members, slot = held.members[holder], held.size[holder]
    while members[slot] != patient:
        slot -= 1
    members[slot] = members[held.size[holder]]
    for c in range(unit.shape[1]):
        if c != holder and held.mover[holder, c] == patient:
            least, mover = np.inf, -1
            for slot in range(held.size[holder]):
                extra = unit[members[slot], c] - unit[members[slot], holder]
                if extra < least:
                    least, mover = extra, members[slot]
            held.extra[holder, c], held.mover[holder, c] = least, mover
