"""The move of the local search: two doctors exchange up to two patients each."""

import numpy as np

from teleassign.kernels.arrays import Doctors, LoadCurve, Packing, Prices
from teleassign.kernels.bounds import time_value
from teleassign.kernels.cache import kernel, leaf_kernel, vector_kernel

# Exchanges of two patients at once consider this many of a doctor's patients.
_PAIRED = 24
# The rows of a list of offers.
_MINUTES, _PRICE, _FIRST, _SECOND = range(4)


@kernel
def offer_space(patients: int) -> np.ndarray:
    return np.empty((2, 4, patients + 1 + _PAIRED * _PAIRED // 2))


@leaf_kernel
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


@leaf_kernel
def exchange(
    packing: Packing,
    duration: np.ndarray,
    cost: np.ndarray,
    doctors: Doctors,
    prices: Prices,
    one: int,
    other: int,
    paired: bool,
    offers: np.ndarray,
) -> bool:
    """Make the best exchange between two doctors, if any gains.

    At the dual prices of a minute most offers cannot gain, and those are dropped before they are combined.
    """
    class_of, regular, limit, slope = doctors
    load, gives, takes = packing.load, offers[0], offers[1]
    curve_a = LoadCurve(load[one], regular[one], limit[one], slope[one], prices.overload[one])
    curve_b = LoadCurve(load[other], regular[other], limit[other], slope[other], prices.overload[other])
    now = _load_cost(curve_a, 0.0) + _load_cost(curve_b, 0.0)
    best, best_give = now - 1e-9 * (1 + now), -1
    room = best
    for doctor in (one, other):
        if doctor < len(class_of) - 1:
            room += time_value(prices.minute[doctor], regular[doctor], limit[doctor], slope[doctor])
            room -= prices.minute[doctor] * load[doctor]

    price_step = prices.minute[other] - prices.minute[one]
    give_count, least_given = _list_offers(
        packing, duration, cost, one, class_of[one], class_of[other], paired, price_step, gives
    )
    take_count, least_taken = _list_offers(
        packing, duration, cost, other, class_of[other], class_of[one], paired, -price_step, takes
    )
    give_count = _keep_below(gives, give_count, price_step, room - least_taken)
    take_count = _keep_below(takes, take_count, -price_step, room - least_given)
    minutes, price = takes[_MINUTES, :take_count], takes[_PRICE, :take_count]
    for give in range(give_count):
        after = gives[_PRICE, give] + _best_return(curve_a, curve_b, gives[_MINUTES, give], minutes, price)
        if after < best:
            best, best_give = after, give
    if best_give < 0:
        return False

    best, best_take = np.inf, 0
    for take in range(take_count):
        shift = gives[_MINUTES, best_give] - minutes[take]
        after = price[take] + _load_cost(curve_a, -shift) + _load_cost(curve_b, shift)
        if after < best:
            best, best_take = after, take
    for row in (_FIRST, _SECOND):
        if gives[row, best_give] >= 0:
            move(packing, duration, int(gives[row, best_give]), other)
        if takes[row, best_take] >= 0:
            move(packing, duration, int(takes[row, best_take]), one)
    return True


@vector_kernel
def _load_cost(curve: LoadCurve, added: float) -> float:
    load = curve.load + added
    return curve.slope * max(0.0, load - curve.regular) + curve.overload_price * max(0.0, load - curve.limit)


@vector_kernel
def _best_return(
    curve_a: LoadCurve, curve_b: LoadCurve, given: float, minutes: np.ndarray, price: np.ndarray
) -> float:
    """The least cost of both doctors, over all that can be taken in return for `given` minutes."""
    least = 1e300
    for take in range(len(minutes)):
        shift = given - minutes[take]
        after = price[take] + _load_cost(curve_a, -shift) + _load_cost(curve_b, shift)
        least = after if after < least else least
    return least


@leaf_kernel
def _list_offers(
    packing: Packing,
    duration: np.ndarray,
    cost: np.ndarray,
    doctor: int,
    source: int,
    target: int,
    paired: bool,
    price_step: float,
    offers: np.ndarray,
) -> tuple[int, float]:
    """List the patients and pairs that a doctor could hand to the class `target`.

    `price_step` is how much dearer a minute is there. Return their number and their least reduced cost.
    """
    members, size = packing.patients_of, packing.size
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
        least = min(least, offers[_PRICE, offer] + price_step * offers[_MINUTES, offer])
    return count, least


@leaf_kernel
def _keep_below(offers: np.ndarray, count: int, price_step: float, ceiling: float) -> int:
    kept = 0
    for offer in range(count):
        if offers[_PRICE, offer] + price_step * offers[_MINUTES, offer] < ceiling:
            for row in range(4):
                offers[row, kept] = offers[row, offer]
            kept += 1
    return kept
