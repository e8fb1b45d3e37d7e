"""Upper bounds for many absences at once: everyone else keeps their doctor, and the rest are placed greedily."""

import numpy as np

from teleassign.kernels.arrays import StageArrays
from teleassign.kernels.cache import entry_point
from teleassign.kernels.sorting import descending


@entry_point
def repair(
    stage: StageArrays,
    class_of: np.ndarray,
    base: np.ndarray,
    probability: np.ndarray,
    absences: np.ndarray,
    expected: np.ndarray,
    assignment: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Add each absence's expected cost to `expected`.

    `base` and the rows of `absences` number the doctors as `class_of` does. If `assignment` has rows, it is a copy
    of `base`, and gets the moves of the one absence.
    """
    patients, doctors = base.shape[1], len(class_of)
    cost, pace = np.empty((patients, doctors)), np.empty((patients, doctors))
    regular, limit, slope = np.empty(doctors), np.empty(doctors), np.empty(doctors)
    for doctor in range(doctors):
        c = class_of[doctor]
        regular[doctor], limit[doctor], slope[doctor] = stage.regular[c], stage.limit[c], stage.slope[c]
        for patient in range(patients):
            cost[patient, doctor] = stage.cost[patient, c]
            pace[patient, doctor] = stage.pace[patient, c] if len(stage.pace) else 1.0
    penalty, urgency, load = stage.cost[:, -1], np.empty(patients), np.empty(doctors)
    patients_of, extra = np.empty((doctors, patients), np.int64), np.empty(doctors)

    for scenario in range(len(base)):
        duration, total = stage.duration[scenario], 0.0
        size, base_load, base_cost = np.zeros(doctors, np.int64), np.zeros(doctors), np.zeros(doctors)
        for patient in range(patients):
            urgency[patient] = penalty[patient] / max(duration[patient], 1e-100)
        for patient in descending(urgency):
            doctor = int(base[scenario, patient])
            if doctor >= 0:
                patients_of[doctor, size[doctor]] = patient
                size[doctor] += 1
                base_load[doctor] += duration[patient] * pace[patient, doctor]
                base_cost[doctor] += cost[patient, doctor]
            elif stage.shows[scenario, patient]:
                total += penalty[patient]
        for doctor in range(doctors):
            base_cost[doctor] += slope[doctor] * max(0.0, base_load[doctor] - regular[doctor])

        for row in range(len(absences)):
            if stop[0]:
                return
            found, longest = total, 0
            for doctor in range(doctors):
                load[doctor] = base_load[doctor]
            for absent in absences[row]:
                load[absent], longest = 1e300, max(longest, size[absent])
            for doctor in range(doctors):
                found += base_cost[doctor] if load[doctor] < 1e300 else 0.0
            for rank in range(longest):
                for absent in absences[row]:
                    if rank >= size[absent]:
                        continue
                    patient = patients_of[absent, rank]
                    length, costs, paces = duration[patient], cost[patient], pace[patient]
                    for doctor in range(doctors):
                        minutes = length * paces[doctor]
                        free = regular[doctor] - load[doctor]
                        free = free if free > 0.0 else 0.0
                        free = free if free < minutes else minutes
                        price = costs[doctor] + slope[doctor] * (minutes - free)
                        extra[doctor] = price if load[doctor] + minutes <= limit[doctor] else np.inf
                    best, least = -1, penalty[patient]
                    for doctor in range(doctors):
                        if extra[doctor] < least:
                            best, least = doctor, extra[doctor]
                    if best >= 0:
                        load[best] += length * paces[best]
                    found += least
                    if len(assignment):
                        assignment[scenario, patient] = best
            expected[row] += probability[scenario] * found
