"""Two ways to construct a first assignment for one scenario, and the cost of an assignment.

An assignment is `place_of`, which has the place of each patient who shows.
"""

import numpy as np

from teleassign.jit.compiling import kernel, vector_kernel
from teleassign.solver.kernels.arrays import Arrivals, TeamDoctors
from teleassign.solver.kernels.sorting import descending


@kernel
def total_cost(place_of: np.ndarray, arrivals: Arrivals, doctors: TeamDoctors) -> float:
    """Return the cost of an assignment, counted afresh. It is infinite if the assignment is infeasible."""
    class_of, regular_minutes, max_minutes, overtime_cost = doctors
    load = np.zeros(len(class_of))
    total = 0.0
    for patient in range(len(place_of)):
        place = place_of[patient]
        load[place] += arrivals.minutes[patient, class_of[place]]
        total += arrivals.cost[patient, class_of[place]]
    for doctor in range(len(class_of) - 1):
        if load[doctor] > max_minutes[doctor]:
            return np.inf
        total += overtime_cost[doctor] * max(0.0, load[doctor] - regular_minutes[doctor])
    return total


@kernel
def assign_greedily(arrivals: Arrivals, doctors: TeamDoctors, place_of: np.ndarray) -> None:
    """Give each patient, longest first, to the cheapest doctor with room. Ties go to the least loaded."""
    class_of, regular_minutes, max_minutes, overtime_cost = doctors
    min_minutes, minutes, cost = arrivals
    unserved = len(class_of) - 1
    classes = class_of[unserved]
    load = np.zeros(len(class_of))
    first_doctor = np.empty(classes + 1, np.int64)
    # Only the least loaded doctor of each class is tried, since a busier one is never better.
    least_loaded = np.empty(classes + 1, np.int64)
    for place in range(unserved, -1, -1):
        first_doctor[class_of[place]] = place
        least_loaded[class_of[place]] = place

    for patient in descending(min_minutes):
        best_place = unserved
        best_cost = cost[patient, classes]
        for class_ in range(classes):
            doctor = least_loaded[class_]
            new_load = load[doctor] + minutes[patient, class_]
            added_overtime = max(0.0, new_load - max(regular_minutes[doctor], load[doctor]))
            added_cost = cost[patient, class_] + overtime_cost[doctor] * added_overtime
            if new_load <= max_minutes[doctor] and (
                added_cost < best_cost
                or (added_cost == best_cost and best_place < unserved and load[doctor] < load[best_place])
            ):
                best_place = doctor
                best_cost = added_cost
        place_of[patient] = best_place
        class_ = class_of[best_place]
        load[best_place] += minutes[patient, class_]
        if best_place < unserved:
            least_loaded[class_] = _least_loaded(load, first_doctor[class_], first_doctor[class_ + 1])


@kernel
def spread_within_classes(
    arrivals: Arrivals, main_class: np.ndarray, doctor_count: np.ndarray, place_of: np.ndarray
) -> None:
    """Give each patient, longest first, to the least loaded doctor of their main class. This may overload doctors."""
    classes = len(doctor_count)
    first_place = np.zeros(classes + 2, np.int64)
    for class_ in range(classes):
        first_place[class_ + 1] = first_place[class_] + doctor_count[class_]
    # The unserved are a class with one place.
    first_place[classes + 1] = first_place[classes] + 1
    load = np.zeros(first_place[-1])
    for patient in descending(arrivals.min_minutes):
        class_ = main_class[patient]
        place = _least_loaded(load, first_place[class_], first_place[class_ + 1])
        place_of[patient] = place
        load[place] += arrivals.minutes[patient, class_]


@vector_kernel
def _least_loaded(load: np.ndarray, start: int, end: int) -> int:
    """Return the first doctor with the least load, from `start` up to but not including `end`."""
    best_doctor = start
    least_load = load[start]
    for doctor in range(start + 1, end):
        best_doctor = doctor if load[doctor] < least_load else best_doctor
        least_load = min(least_load, load[doctor])
    return best_doctor
