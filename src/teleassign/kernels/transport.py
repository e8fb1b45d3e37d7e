"""The linear relaxation of one scenario, solved as a flow of minutes from patients to classes."""

import numpy as np

from teleassign.kernels.arrays import PresentClasses
from teleassign.kernels.cache import kernel
from teleassign.kernels.sorting import descending

_EMPTY = 1e-11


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
    members, size = np.empty((classes + 1, patients), np.int64), np.zeros(classes + 1, np.int64)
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
                for slot in range(size[nearest]):
                    other = members[nearest, slot]
                    base = distance[nearest] - unit[other, nearest] - rate[nearest]
                    for c in range(classes + 1):
                        length = base + unit[other, c] + rate[c]
                        if length < distance[c] - 1e-13 and not scanned[c]:
                            distance[c], parent[c], mover[c] = length, nearest, other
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
                if flow[c, other] == 0:
                    members[c, size[c]] = other
                    size[c] += 1
                flow[c, other] += amount
                if source >= 0:
                    flow[source, other] -= amount
                    if flow[source, other] <= 0:
                        _remove(members[source], size[source], other)
                        size[source] -= 1
                c = source

    for patient in range(patients):
        for c in range(classes + 1):
            if flow[c, patient] > flow[choice[patient], patient]:
                choice[patient] = c
    return True


@kernel
def _remove(members: np.ndarray, size: int, patient: int) -> None:
    slot = size - 1
    while members[slot] != patient:
        slot -= 1
    members[slot] = members[size - 1]
