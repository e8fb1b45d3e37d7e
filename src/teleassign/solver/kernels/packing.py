"""Heuristic assignments for one scenario: a greedy start, and local search with adaptive penalties."""

import numpy as np

from teleassign.jit.compiling import kernel, vector_kernel
from teleassign.solver.kernels.arrays import Arrivals, Packing, Prices, TeamDoctors
from teleassign.solver.kernels.exchange import best_exchange, make_exchange, move, offer_space
from teleassign.solver.kernels.sorting import descending

_ROUNDS = 10
_FORBIDDING = 1e7
# For which doctors the search also exchanges pairs of patients, once single ones gain nothing.
_PAIRS_OF_NOBODY, _PAIRS_OF_OVERLOADED, _PAIRS_OF_ALL = range(3)


@kernel
def total_cost(where: np.ndarray, coming: Arrivals, doctors: TeamDoctors) -> float:
    """The cost of an assignment, counted afresh; infinite if it is infeasible."""
    class_of, regular, limit, slope = doctors
    load, total = np.zeros(len(class_of)), 0.0
    for patient in range(len(where)):
        load[where[patient]] += coming.minutes[patient, class_of[where[patient]]]
        total += coming.cost[patient, class_of[where[patient]]]
    for doctor in range(len(class_of) - 1):
        if load[doctor] > limit[doctor]:
            return np.inf
        total += slope[doctor] * max(0.0, load[doctor] - regular[doctor])
    return total


@kernel
def greedy(coming: Arrivals, doctors: TeamDoctors, where: np.ndarray) -> None:
    """Give each patient, longest first, to the cheapest doctor with room; among equals, to the least loaded."""
    class_of, regular, limit, slope = doctors
    duration, minutes, cost = coming
    unseen, load = len(class_of) - 1, np.zeros(len(class_of))
    classes = class_of[unseen]
    # By class: its first doctor, and its least loaded one. A busier doctor of a class is never the better one.
    first, idlest = np.empty(classes + 1, np.int64), np.empty(classes + 1, np.int64)
    for doctor in range(unseen, -1, -1):
        first[class_of[doctor]] = idlest[class_of[doctor]] = doctor
    for patient in descending(duration):
        best, best_cost = unseen, cost[patient, classes]
        for c in range(classes):
            doctor = idlest[c]
            end = load[doctor] + minutes[patient, c]
            extra = cost[patient, c] + slope[doctor] * max(0.0, end - max(regular[doctor], load[doctor]))
            if end <= limit[doctor] and (
                extra < best_cost or (extra == best_cost and best < unseen and load[doctor] < load[best])
            ):
                best, best_cost = doctor, extra
        where[patient] = best
        c = class_of[best]
        load[best] += minutes[patient, c]
        if best < unseen:
            idlest[c] = _least_loaded(load, first[c], first[c + 1])


@vector_kernel
def _least_loaded(load: np.ndarray, start: int, end: int) -> int:
    found, least = start, load[start]
    for doctor in range(start + 1, end):
        found = doctor if load[doctor] < least else found
        least = min(least, load[doctor])
    return found


@kernel
def spread(coming: Arrivals, choice: np.ndarray, count: np.ndarray, where: np.ndarray) -> None:
    """Give each patient, longest first, to the least loaded doctor of their chosen class."""
    first = np.zeros(len(count) + 2, np.int64)
    for c in range(len(count) + 1):
        first[c + 1] = first[c] + (count[c] if c < len(count) else 1)
    load = np.zeros(first[-1])
    for patient in descending(coming.size):
        best = _least_loaded(load, first[choice[patient]], first[choice[patient] + 1])
        where[patient] = best
        load[best] += coming.minutes[patient, choice[patient]]


@kernel
def search(
    coming: Arrivals,
    doctors: TeamDoctors,
    rate: np.ndarray,
    attempts: int,
    target: float,
    best: np.ndarray,
    stop: np.ndarray,
) -> float:
    """Improve the assignment `best`, which may overload doctors, and return its cost (infinite if none).

    Each attempt allows overload at a price that rises until it is gone. Even attempts keep the starting
    set of patients who are seen, which the bound chose; odd ones may change it.
    """
    class_of, limit, slope = doctors.class_of, doctors.limit, doctors.slope
    minutes, cost = coming.minutes, coming.cost
    patients, unseen = len(cost), len(class_of) - 1
    best_cost = total_cost(best, coming, doctors)
    if patients == 0 or unseen == 0:
        return best_cost
    # However much slack there is, the search goes on until something fits.
    target = min(target, 1e300)
    start, trial = best.copy(), best.copy()
    members = np.empty((unseen + 1, patients), np.int64)
    packing = Packing(best.copy(), members, np.empty(unseen + 1, np.int64), np.empty(unseen + 1))
    where, load = packing.doctor_of, packing.load
    prices = Prices(np.zeros(unseen + 1), np.zeros(unseen + 1))
    # A plain False would have Numba compile the callees once more, for that literal. So would -1 in `_descend`.
    optional: bool = np.bool_(False)  # type: ignore[assignment]
    least_rate = np.inf
    for doctor in range(unseen):
        least_rate = min(least_rate, max(0.0, rate[class_of[doctor]] - slope[doctor]))
    # Where minutes depend on the doctor, the bound has no knapsack, and the patients whom it sees may not fit.
    paced = False
    for patient in range(patients):
        for doctor in range(unseen):
            paced |= minutes[patient, class_of[doctor]] != coming.size[patient]
    scale = 1e-6
    for patient in range(patients):
        optional = optional or cost[patient, class_of[unseen]] < np.inf
        if start[patient] < unseen:
            own = class_of[start[patient]]
            scale += cost[patient, own] / max(minutes[patient, own], 1.0) / patients
    scale = max(0.1 * scale, 1e-3)

    for attempt in range(attempts):
        if best_cost <= target or stop[0]:
            break
        swaps_seen = optional and (paced or attempt % 2 == 1)
        if attempt > 0:
            if best_cost < np.inf:
                _copy(best if swaps_seen or not optional else start, where)
            _shake(where, cost, class_of, swaps_seen)
        _index(packing, minutes, class_of)
        for doctor in range(unseen):
            prices.minute[doctor] = rate[class_of[doctor]] - (0.0 if swaps_seen else least_rate)
            scarcity = max(0.0, prices.minute[doctor] - slope[doctor])
            prices.overload[doctor] = (scarcity + scale) * (1.0 + 0.5 * np.random.random() * (attempt > 0))
        for turn in range(_ROUNDS):
            pairs = _PAIRS_OF_OVERLOADED if turn >= (2 if attempt else 5) else _PAIRS_OF_NOBODY
            _descend(packing, coming, doctors, prices, swaps_seen, pairs, stop)
            overloaded = False
            for doctor in range(unseen):
                if load[doctor] > limit[doctor]:
                    overloaded = True
                    prices.overload[doctor] *= 1.3 if swaps_seen else 2.0 + np.random.random()
            if not overloaded:
                break
        _copy(where, trial)
        trial_cost = total_cost(trial, coming, doctors)
        if trial_cost > target:
            for doctor in range(unseen):
                prices.overload[doctor] = _FORBIDDING * (scale + least_rate)
                prices.minute[doctor] = rate[class_of[doctor]]
            pairs = _PAIRS_OF_ALL if attempt else _PAIRS_OF_OVERLOADED
            _descend(packing, coming, doctors, prices, optional, pairs, stop)
            if optional:
                _shed(packing, minutes, doctors)
            _copy(where, trial)
            trial_cost = total_cost(trial, coming, doctors)
        if trial_cost < best_cost:
            best_cost = trial_cost
            _copy(trial, best)
    return best_cost


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@kernel
def _index(packing: Packing, minutes: np.ndarray, class_of: np.ndarray) -> None:
    where, members, size, load = packing
    for doctor in range(len(size)):
        size[doctor], load[doctor] = 0, 0.0
    for patient in range(len(where)):
        doctor = where[patient]
        members[doctor, size[doctor]] = patient
        size[doctor] += 1
        load[doctor] += minutes[patient, class_of[doctor]]


@kernel
def _shake(where: np.ndarray, cost: np.ndarray, class_of: np.ndarray, swaps_seen: bool) -> None:
    unseen = len(class_of) - 1
    for _ in range(2 + int(4 * np.random.random())):
        one, other = int(np.random.random() * len(where)), int(np.random.random() * len(where))
        allowed = cost[one, class_of[where[other]]] + cost[other, class_of[where[one]]] < np.inf
        if allowed and (swaps_seen or max(where[one], where[other]) < unseen):
            where[one], where[other] = where[other], where[one]


@kernel
def _shed(packing: Packing, minutes: np.ndarray, doctors: TeamDoctors) -> None:
    """The last resort against overload: turn patients away."""
    members, size, load = packing.patients_of, packing.size, packing.load
    for doctor in range(len(size) - 1):
        while load[doctor] > doctors.limit[doctor] and size[doctor] > 0:
            move(packing, minutes, doctors.class_of, members[doctor, size[doctor] - 1], len(size) - 1)


@kernel
def _descend(
    packing: Packing,
    coming: Arrivals,
    doctors: TeamDoctors,
    prices: Prices,
    swaps_seen: bool,
    pairs: int,
    stop: np.ndarray,
) -> None:
    """Exchange patients between two doctors until no exchange gains."""
    class_of, regular, limit, slope = doctors
    load = packing.load
    places = len(class_of) if swaps_seen else len(class_of) - 1
    offers = offer_space(len(coming.size))
    # How deep a doctor's exchanges have been searched since that doctor last changed.
    searched, contrast = np.zeros(places, np.int64), np.empty(places)
    for _ in range(20 * (len(coming.size) + places)):
        one: int = np.int64(-1)  # type: ignore[assignment]
        for doctor in range(places):
            overloaded = pairs == _PAIRS_OF_OVERLOADED and load[doctor] > limit[doctor]
            deepest = 2 if pairs == _PAIRS_OF_ALL or overloaded else 1
            if searched[doctor] < deepest and (one < 0 or searched[doctor] < searched[one]):
                one = doctor
        if one < 0 or stop[0]:
            return
        searched[one] += 1
        depth = searched[one]
        # Unlike loads first: they have the most to exchange, and near-equal ones only trade crumbs.
        for other in range(places):
            contrast[other] = abs(load[other] - load[one]) if max(one, other) < len(class_of) - 1 else 0.0
        for other in descending(contrast):
            if other == one or (depth == 1 and searched[other] == 0):
                continue
            # Equal doctors on the same straight piece of their cost curve have nothing to gain.
            if (
                class_of[one] == class_of[other]
                and max(load[one], load[other]) <= limit[one]
                and (slope[one] == 0 or (load[one] - regular[one]) * (load[other] - regular[one]) >= 0)
            ):
                continue
            give, take = best_exchange(packing, coming, doctors, prices, one, other, depth > 1, offers)
            if give >= 0:
                make_exchange(packing, coming.minutes, class_of, offers, give, take, one, other)
                searched[one] = searched[other] = 0
                break
