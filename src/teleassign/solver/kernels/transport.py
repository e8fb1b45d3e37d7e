"""The linear relaxation of one scenario, solved as a flow of minutes from patients to classes."""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel, vector_kernel
from teleassign.solver.kernels.arrays import PresentClasses
from teleassign.solver.kernels.bounds import doctor_value
from teleassign.solver.kernels.sorting import descending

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
    load = np.zeros(classes + 1)
    is_optional = True
    for patient in range(patients):
        cheapest = classes
        for c in range(classes):
            if cost[patient, c] < cost[patient, cheapest]:
                cheapest = c
        if cost[patient, cheapest] == np.inf:
            return False
        choice[patient] = cheapest
        load[cheapest] += duration[patient]
        is_optional &= cost[patient, classes] < np.inf
    has_room = True
    for c in range(classes + 1):
        has_room &= c == classes or load[c] <= count[c] * regular[c]
        rate[c] = load[c] = 0.0
    if has_room:
        return True
    if classes == 1 and is_optional:
        _price_one_class(duration, cost, team, rate, choice)
        return True

    flow = np.zeros((classes + 1, patients))
    square = (classes, classes + 1)
    members, size = np.empty((classes, patients), np.int64), np.zeros(classes, np.int64)
    held = Holdings(members, size, np.empty(square), np.empty(square, np.int64))
    for holder in range(classes):
        for c in range(classes + 1):
            held.extra[holder, c], held.mover[holder, c] = np.inf, -1
    distance = np.empty(classes + 1)
    # Once a class is scanned, its distance is infinite in `unscanned`, and minus infinity in `to_beat`.
    unscanned, to_beat = np.empty(classes + 1), np.empty(classes + 1)
    parent, mover = np.empty(classes + 1, np.int64), np.empty(classes + 1, np.int64)
    unit, urgency = np.empty((patients, classes + 1)), np.empty(patients)
    for patient in range(patients):
        per_minute = 1 / max(duration[patient], _EMPTY)
        for c in range(classes + 1):
            unit[patient, c] = cost[patient, c] * per_minute
        urgency[patient] = unit[patient, classes] - unit[patient, choice[patient]]

    # The most urgent first: once the doctors are full, the rest are turned away without a search.
    for patient in descending(urgency):
        left = duration[patient]
        while left > _EMPTY and not stop[0]:
            for c in range(classes + 1):
                unscanned[c] = to_beat[c] = unit[patient, c] + rate[c]
                parent[c] = -1
            shortest, exit_class, room = unscanned[classes], classes, np.inf
            while True:
                least = _least(unscanned, classes)
                if least >= shortest:
                    break
                nearest = 0
                while unscanned[nearest] != least:
                    nearest += 1
                distance[nearest], unscanned[nearest], to_beat[nearest] = least, np.inf, -np.inf
                free = count[nearest] * regular[nearest] - load[nearest]
                total = count[nearest] * limit[nearest] - load[nearest]
                if total > _EMPTY:
                    minute_cost = 0.0 if free > _EMPTY else slope[nearest]
                    length = distance[nearest] + max(0.0, minute_cost - rate[nearest])
                    if length < shortest:
                        shortest, exit_class, room = length, nearest, free if free > _EMPTY else total
                if shortest <= distance[nearest]:
                    break
                _pass_on(held.extra, nearest, least - rate[nearest], rate, unscanned, to_beat, parent)
                if unscanned[classes] < shortest:
                    shortest, exit_class, room = unscanned[classes], classes, np.inf
            if shortest == np.inf:
                if left > 1e-8:
                    return False
                break
            for c in range(classes):
                if to_beat[c] == -np.inf:
                    rate[c] += max(0.0, shortest - distance[c])

            amount, c = min(left, room), exit_class
            while parent[c] >= 0:
                mover[c] = held.mover[parent[c], c]
                amount = min(amount, flow[parent[c], mover[c]])
                c = parent[c]
            mover[c] = patient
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


@kernel
def _price_one_class(
    duration: np.ndarray, cost: np.ndarray, team: PresentClasses, rate: np.ndarray, choice: np.ndarray
) -> None:
    """With one class there are no paths: it is a continuous knapsack."""
    gain = np.empty(len(duration))
    for patient in range(len(gain)):
        gain[patient] = cost[patient, 1] - cost[patient, 0]
    size = team.size[0]
    rate[0] = doctor_value(duration, gain, size * team.regular[0], size * team.limit[0], team.slope[0])[1]
    for patient in range(len(gain)):
        # The patient who sets the rate counts as seen, whatever the last digits say.
        cost_of_time = rate[0] * duration[patient] * (1 - 1e-9)
        is_unseen = gain[patient] < cost_of_time
        choice[patient] = 1 if is_unseen else 0


@vector_kernel
def _least(values: np.ndarray, count: int) -> float:
    least = np.inf
    for c in range(count):
        least = min(least, values[c])
    return least


@vector_kernel
def _pass_on(
    extra: np.ndarray,
    holder: int,
    base: float,
    rate: np.ndarray,
    unscanned: np.ndarray,
    to_beat: np.ndarray,
    parent: np.ndarray,
) -> None:
    """Shorten the paths that go through `holder`. Without a branch, the loop can use vector instructions."""
    row = extra[holder]
    for c in range(len(row)):
        length = base + row[c] + rate[c]
        shorter = length < to_beat[c] - 1e-13
        unscanned[c] = length if shorter else unscanned[c]
        to_beat[c] = length if shorter else to_beat[c]
        parent[c] = holder if shorter else parent[c]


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
