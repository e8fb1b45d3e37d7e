"""The linear relaxation of one scenario, as a transport problem: minutes flow from patients to classes.

It is solved by successive shortest paths, with the minute prices as node potentials. A path starts at a new patient,
may pass minutes of other patients on from class to class, and ends at a class with room or among the unserved.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel, vector_kernel
from teleassign.solver.kernels.arrays import PresentClasses
from teleassign.solver.kernels.bounds import doctor_value
from teleassign.solver.kernels.sorting import descending


class TransportParams(NamedTuple):
    """Numerical tolerances of the shortest paths.

    Attributes:
        zero_minutes: A flow or a room of up to this many minutes counts as none.
        infeasible_minutes: A scenario is infeasible only if more of a patient's minutes than this have no path.
        min_shortening: A path replaces another only if it is shorter by this cost per minute.
    """

    zero_minutes: float = 1e-11
    infeasible_minutes: float = 1e-8
    min_shortening: float = 1e-13


TRANSPORT = TransportParams()


class ResidualArcs(NamedTuple):
    """The arcs between classes in the residual network.

    Attributes:
        patients_of: Class a has minutes of the first `patient_count[a]` of `patients_of[a]`.
        patient_count: By class.
        cost: At [a, b], the least cost per minute of passing one of a's patients on to class b.
        patient: At [a, b], that patient.
    """

    patients_of: np.ndarray
    patient_count: np.ndarray
    cost: np.ndarray
    patient: np.ndarray


@kernel
def solve_transport(
    duration: np.ndarray,
    cost: np.ndarray,
    team: PresentClasses,
    minute_price: np.ndarray,
    main_class: np.ndarray,
    stop: np.ndarray,
) -> bool:
    """Fill in each class's `minute_price` and each patient's `main_class`, and return whether the LP is feasible.

    `cost` has a column for each class, and a last one for staying unserved. The steps for a path stay in this
    function, since Numba would count references to each array that a call passes.
    """
    doctor_count, regular_minutes, max_minutes, overtime_cost = team
    patients = len(duration)
    classes = len(doctor_count)
    unserved = classes

    # If everyone's cheapest class has room for them, that is optimal, and minutes are free.
    load = np.zeros(classes + 1)
    all_may_go_unserved = True
    for patient in range(patients):
        cheapest = unserved
        for class_ in range(classes):
            if cost[patient, class_] < cost[patient, cheapest]:
                cheapest = class_
        if cost[patient, cheapest] == np.inf:
            return False
        main_class[patient] = cheapest
        load[cheapest] += duration[patient]
        all_may_go_unserved &= cost[patient, unserved] < np.inf
    has_room = True
    for class_ in range(classes + 1):
        has_room &= class_ == unserved or load[class_] <= doctor_count[class_] * regular_minutes[class_]
        minute_price[class_] = 0.0
        load[class_] = 0.0
    if has_room:
        return True
    if classes == 1 and all_may_go_unserved:
        _solve_one_class(duration, cost, team, minute_price, main_class)
        return True

    flow = np.zeros((classes + 1, patients))
    arcs = ResidualArcs(
        patients_of=np.empty((classes, patients), np.int64),
        patient_count=np.zeros(classes, np.int64),
        cost=np.empty((classes, classes + 1)),
        patient=np.empty((classes, classes + 1), np.int64),
    )
    for tail in range(classes):
        for head in range(classes + 1):
            arcs.cost[tail, head] = np.inf
            arcs.patient[tail, head] = -1
    distance = np.empty(classes + 1)
    # Both hold Dijkstra's tentative distances. A scanned class has infinity in `unscanned`, so that it is never the
    # nearest again, and minus infinity in `to_beat`, so that no path to it counts as shorter.
    unscanned = np.empty(classes + 1)
    to_beat = np.empty(classes + 1)
    # A path reaches a class from its `parent`, with minutes of the `entering` patient.
    parent = np.empty(classes + 1, np.int64)
    entering = np.empty(classes + 1, np.int64)
    minute_cost = np.empty((patients, classes + 1))
    urgency = np.empty(patients)
    for patient in range(patients):
        per_minute = 1 / max(duration[patient], TRANSPORT.zero_minutes)
        for class_ in range(classes + 1):
            minute_cost[patient, class_] = cost[patient, class_] * per_minute
        urgency[patient] = minute_cost[patient, unserved] - minute_cost[patient, main_class[patient]]

    # A patient's urgency is what a minute saves in their cheapest class, against leaving them unserved.
    # The most urgent come first, so that once the doctors are full, the rest stay unserved without a search.
    for patient in descending(urgency):
        minutes_left = duration[patient]
        while minutes_left > TRANSPORT.zero_minutes and not stop[0]:
            # Find the shortest path by Dijkstra's method.
            for class_ in range(classes + 1):
                direct = minute_cost[patient, class_] + minute_price[class_]
                unscanned[class_] = direct
                to_beat[class_] = direct
                parent[class_] = -1
            shortest = unscanned[unserved]
            last_class = unserved
            room = np.inf
            while True:
                least = _minimum(unscanned, classes)
                if least >= shortest:
                    break
                nearest = 0
                while unscanned[nearest] != least:
                    nearest += 1
                distance[nearest] = least
                unscanned[nearest] = np.inf
                to_beat[nearest] = -np.inf
                # The path may end here: in regular minutes for nothing, or else in overtime at its cost.
                regular_room = doctor_count[nearest] * regular_minutes[nearest] - load[nearest]
                total_room = doctor_count[nearest] * max_minutes[nearest] - load[nearest]
                if total_room > TRANSPORT.zero_minutes:
                    has_regular_room = regular_room > TRANSPORT.zero_minutes
                    marginal_cost = 0.0 if has_regular_room else overtime_cost[nearest]
                    length = distance[nearest] + max(0.0, marginal_cost - minute_price[nearest])
                    if length < shortest:
                        shortest = length
                        last_class = nearest
                        room = regular_room if has_regular_room else total_room
                if shortest <= distance[nearest]:
                    break
                length_at_tail = least - minute_price[nearest]
                _scan_arcs(arcs.cost, nearest, length_at_tail, minute_price, unscanned, to_beat, parent)
                if unscanned[unserved] < shortest:
                    shortest = unscanned[unserved]
                    last_class = unserved
                    room = np.inf
            if shortest == np.inf:
                if minutes_left > TRANSPORT.infeasible_minutes:
                    return False
                break

            # Raise the prices of the scanned classes, so that no arc has a negative reduced cost.
            for class_ in range(classes):
                if to_beat[class_] == -np.inf:
                    minute_price[class_] += max(0.0, shortest - distance[class_])

            # Find how many minutes the path can carry.
            amount = min(minutes_left, room)
            head = last_class
            while parent[head] >= 0:
                entering[head] = arcs.patient[parent[head], head]
                amount = min(amount, flow[parent[head], entering[head]])
                head = parent[head]
            entering[head] = patient

            # Send them along it.
            load[last_class] += amount
            minutes_left -= amount
            head = last_class
            while head >= 0:
                moved = entering[head]
                tail = parent[head]
                if head < unserved and flow[head, moved] == 0:
                    _add_patient(arcs, minute_cost, head, moved)
                flow[head, moved] += amount
                if tail >= 0:
                    flow[tail, moved] -= amount
                    if flow[tail, moved] <= 0:
                        _remove_patient(arcs, minute_cost, tail, moved)
                head = tail

    for patient in range(patients):
        for class_ in range(classes + 1):
            if flow[class_, patient] > flow[main_class[patient], patient]:
                main_class[patient] = class_
    return True


@kernel
def _solve_one_class(
    duration: np.ndarray,
    cost: np.ndarray,
    team: PresentClasses,
    minute_price: np.ndarray,
    main_class: np.ndarray,
) -> None:
    """Solve the continuous knapsack that is left with one class, which is column 0 beside the unserved in column 1."""
    gain = np.empty(len(duration))
    for patient in range(len(gain)):
        gain[patient] = cost[patient, 1] - cost[patient, 0]
    regular_minutes = team.doctor_count[0] * team.regular_minutes[0]
    max_minutes = team.doctor_count[0] * team.max_minutes[0]
    minute_price[0] = doctor_value(duration, gain, regular_minutes, max_minutes, team.overtime_cost[0])[1]
    for patient in range(len(gain)):
        # The patient who sets the minute price counts as served, whatever the last digits say.
        cost_of_time = minute_price[0] * duration[patient] * (1 - 1e-9)
        is_unserved = gain[patient] < cost_of_time
        main_class[patient] = 1 if is_unserved else 0


@vector_kernel
def _minimum(values: np.ndarray, count: int) -> float:
    """Return the least of the first `count` values."""
    least = np.inf
    for index in range(count):
        least = min(least, values[index])
    return least


@vector_kernel
def _scan_arcs(
    arc_cost: np.ndarray,
    tail: int,
    length_at_tail: float,
    minute_price: np.ndarray,
    unscanned: np.ndarray,
    to_beat: np.ndarray,
    parent: np.ndarray,
) -> None:
    """Shorten the paths that go through the class `tail`. `length_at_tail` is its distance less its minute price.

    Without a branch, the loop can use vector instructions.
    """
    cost_to = arc_cost[tail]
    for head in range(len(cost_to)):
        length = length_at_tail + cost_to[head] + minute_price[head]
        is_shorter = length < to_beat[head] - TRANSPORT.min_shortening
        unscanned[head] = length if is_shorter else unscanned[head]
        to_beat[head] = length if is_shorter else to_beat[head]
        parent[head] = tail if is_shorter else parent[head]


@leaf_kernel
def _add_patient(arcs: ResidualArcs, minute_cost: np.ndarray, tail: int, patient: int) -> None:
    """Update the arcs out of the class `tail`, which has got its first minutes of a patient."""
    arcs.patients_of[tail, arcs.patient_count[tail]] = patient
    arcs.patient_count[tail] += 1
    for head in range(minute_cost.shape[1]):
        cost = minute_cost[patient, head] - minute_cost[patient, tail]
        if cost < arcs.cost[tail, head]:
            arcs.cost[tail, head] = cost
            arcs.patient[tail, head] = patient


@leaf_kernel
def _remove_patient(arcs: ResidualArcs, minute_cost: np.ndarray, tail: int, patient: int) -> None:
    """Update the arcs out of the class `tail`, which has lost its last minutes of a patient."""
    arcs.patient_count[tail] -= 1
    patients = arcs.patients_of[tail]
    slot = arcs.patient_count[tail]
    while patients[slot] != patient:
        slot -= 1
    patients[slot] = patients[arcs.patient_count[tail]]
    for head in range(minute_cost.shape[1]):
        if head != tail and arcs.patient[tail, head] == patient:
            least_cost = np.inf
            cheapest = -1
            for slot in range(arcs.patient_count[tail]):
                cost = minute_cost[patients[slot], head] - minute_cost[patients[slot], tail]
                if cost < least_cost:
                    least_cost = cost
                    cheapest = patients[slot]
            arcs.cost[tail, head] = least_cost
            arcs.patient[tail, head] = cheapest
