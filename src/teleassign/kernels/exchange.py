"""The move of the local search: two doctors exchange up to two patients each.

A `Packing` is (doctor of each patient, patients of each doctor, their number, load of each doctor).
`Doctors` is (class, limit, slope) of each doctor. Both end with a place for those who are not seen.
"""

import numpy as np

from teleassign.kernels.bounds import time_value
from teleassign.kernels.cache import kernel, vector_kernel

Packing = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
Doctors = tuple[np.ndarray, np.ndarray, np.ndarray]
# A doctor's (load, limit, cost of an overtime minute, price of a minute past the limit).
Curve = tuple[float, float, float, float]

# Exchanges of two patients at once consider this many of a doctor's patients.
_PAIRED = 24
# The rows of a list of offers.
_MINUTES, _PRICE, _FIRST, _SECOND = range(4)


@kernel
def offer_space(patients: int) -> np.ndarray:
    return np.empty((2, 4, patients + 1 + _PAIRED * _PAIRED // 2))


@kernel
def move(packing: Packing, duration: np.ndarray, patient: int, target: int) -> None:
    where, members, size, load = packing
    source, slot = where[patient], 0
    while members[source, slot] != patient:
        slot += 1
    size[source] -= 1
    members[source, slot] = members[source, size[source]]
    members[target, size[target]] = patient
    size[target] += 1
    load[source] -= duration[patient]
    load[target] += duration[patient]
    where[patient] = target


@kernel
def exchange(
    packing: Packing,
    duration: np.ndarray,
    cost: np.ndarray,
    doctors: Doctors,
    block: float,
    weight: np.ndarray,
    one: int,
    other: int,
    paired: bool,
    offers: np.ndarray,
) -> bool:
    """Make the best exchange between two doctors, if any gains.

    `weight[0]` prices a minute past the limit. `weight[1]` is a dual price of a minute, under which most
    offers cannot gain and are dropped before they are combined.
    """
    kind, limit, slope = doctors
    load, gives, takes = packing[3], offers[0], offers[1]
    curve_a = (load[one], min(limit[one], 1e300), slope[one], weight[0, one])
    curve_b = (load[other], min(limit[other], 1e300), slope[other], weight[0, other])
    now = _strain(curve_a, block, 0.0) + _strain(curve_b, block, 0.0)
    best, best_give = now - 1e-9 * (1 + now), -1
    room = best
    for doctor in (one, other):
        if doctor < len(kind) - 1:
            room += time_value(weight[1, doctor], block, limit[doctor], slope[doctor])
            room -= weight[1, doctor] * load[doctor]

    tilt = weight[1, other] - weight[1, one]
    give_count, least_given = _list(packing, duration, cost, one, kind[one], kind[other], paired, tilt, gives)
    take_count, least_taken = _list(
        packing, duration, cost, other, kind[other], kind[one], paired, -tilt, takes
    )
    give_count = _keep_below(gives, give_count, tilt, room - least_taken)
    take_count = _keep_below(takes, take_count, -tilt, room - least_given)
    minutes, price = takes[_MINUTES, :take_count], takes[_PRICE, :take_count]
    for give in range(give_count):
        after = gives[_PRICE, give] + _least(curve_a, curve_b, block, gives[_MINUTES, give], minutes, price)
        if after < best:
            best, best_give = after, give
    if best_give < 0:
        return False

    best, best_take = np.inf, 0
    for take in range(take_count):
        shift = gives[_MINUTES, best_give] - minutes[take]
        after = price[take] + _strain(curve_a, block, -shift) + _strain(curve_b, block, shift)
        if after < best:
            best, best_take = after, take
    for row in (_FIRST, _SECOND):
        if gives[row, best_give] >= 0:
            move(packing, duration, int(gives[row, best_give]), other)
        if takes[row, best_take] >= 0:
            move(packing, duration, int(takes[row, best_take]), one)
    return True


@vector_kernel
def _strain(curve: Curve, block: float, added: float) -> float:
    load, limit, slope, weight = curve
    return slope * max(0.0, load + added - block) + weight * max(0.0, load + added - limit)


@vector_kernel
def _least(
    curve_a: Curve, curve_b: Curve, block: float, given: float, minutes: np.ndarray, price: np.ndarray
) -> float:
    least = 1e300
    for take in range(len(minutes)):
        shift = given - minutes[take]
        after = price[take] + _strain(curve_a, block, -shift) + _strain(curve_b, block, shift)
        least = after if after < least else least
    return least


@kernel
def _list(
    packing: Packing,
    duration: np.ndarray,
    cost: np.ndarray,
    doctor: int,
    source: int,
    target: int,
    paired: bool,
    tilt: float,
    offers: np.ndarray,
) -> tuple[int, float]:
    """List what a doctor could hand to the class `target`. Return their number and least reduced cost."""
    _, members, size, _ = packing
    offers[_MINUTES, 0], offers[_PRICE, 0], offers[_FIRST, 0], offers[_SECOND, 0] = 0.0, 0.0, -1, -1
    count = 1
    for slot in range(size[doctor]):
        patient = members[doctor, slot]
        if cost[patient, target] < np.inf:
            offers[_MINUTES, count] = duration[patient]
            offers[_PRICE, count] = cost[patient, target] - cost[patient, source]
            offers[_FIRST, count], offers[_SECOND, count] = patient, -1
            count += 1
    singles = min(count, _PAIRED + 1) if paired else 0
    for first in range(1, singles):
        for second in range(first + 1, singles):
            offers[_MINUTES, count] = offers[_MINUTES, first] + offers[_MINUTES, second]
            offers[_PRICE, count] = offers[_PRICE, first] + offers[_PRICE, second]
            offers[_FIRST, count], offers[_SECOND, count] = offers[_FIRST, first], offers[_FIRST, second]
            count += 1
    least = 0.0
    for offer in range(count):
        least = min(least, offers[_PRICE, offer] + tilt * offers[_MINUTES, offer])
    return count, least


@kernel
def _keep_below(offers: np.ndarray, count: int, tilt: float, ceiling: float) -> int:
    kept = 0
    for offer in range(count):
        if offers[_PRICE, offer] + tilt * offers[_MINUTES, offer] < ceiling:
            for row in range(4):
                offers[row, kept] = offers[row, offer]
            kept += 1
    return kept
