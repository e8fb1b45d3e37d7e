"""The move of the local search: two doctors exchange up to two patients each."""

import numpy as np

from teleassign.kernels.arrays import Arrivals, LoadCurve, Packing, Prices, TeamDoctors
from teleassign.kernels.bounds import time_value
from teleassign.kernels.compiling import kernel, leaf_kernel, vector_kernel

# Exchanges of two patients at once consider this many of a doctor's patients.
_PAIRED = 24
# The rows of a list of offers: the giver's minutes and the taker's, the change in cost, and the patients.
_FREED, _ADDED, _PRICE, _FIRST, _SECOND = range(5)


@kernel
def offer_space(patients: int) -> np.ndarray:
    return np.empty((2, 5, patients + 1 + _PAIRED * _PAIRED // 2))


@leaf_kernel
def move(packing: Packing, minutes: np.ndarray, class_of: np.ndarray, patient: int, target: int) -> None:
    where, members, size, load = packing
    source, slot = where[patient], 0
    while members[source, slot] != patient:
        slot += 1
    size[source] -= 1
    members[source, slot] = members[source, size[source]]
    members[target, size[target]] = patient
    size[target] += 1
    load[source] -= minutes[patient, class_of[source]]
    load[target] += minutes[patient, class_of[target]]
    where[patient] = target


@leaf_kernel
def exchange(
    packing: Packing,
    coming: Arrivals,
    doctors: TeamDoctors,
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

    rates = prices.minute[one], prices.minute[other]
    back = rates[1], rates[0]
    give_count, least_given = _list_offers(
        packing, coming, one, class_of[one], class_of[other], paired, rates, gives
    )
    take_count, least_taken = _list_offers(
        packing, coming, other, class_of[other], class_of[one], paired, back, takes
    )
    give_count = _keep_below(gives, give_count, rates, room - least_taken)
    take_count = _keep_below(takes, take_count, back, room - least_given)
    freed, added, price = takes[_FREED, :take_count], takes[_ADDED, :take_count], takes[_PRICE, :take_count]
    for give in range(give_count):
        returned = _best_return(
            curve_a, curve_b, gives[_FREED, give], gives[_ADDED, give], freed, added, price
        )
        if gives[_PRICE, give] + returned < best:
            best, best_give = gives[_PRICE, give] + returned, give
    if best_give < 0:
        return False

    best, best_take = np.inf, 0
    for take in range(take_count):
        after = price[take] + _load_cost(curve_a, added[take] - gives[_FREED, best_give])
        after += _load_cost(curve_b, gives[_ADDED, best_give] - freed[take])
        if after < best:
            best, best_take = after, take
    for row in (_FIRST, _SECOND):
        if gives[row, best_give] >= 0:
            move(packing, coming.minutes, class_of, int(gives[row, best_give]), other)
        if takes[row, best_take] >= 0:
            move(packing, coming.minutes, class_of, int(takes[row, best_take]), one)
    return True


@vector_kernel
def _load_cost(curve: LoadCurve, added: float) -> float:
    load = curve.load + added
    return curve.slope * max(0.0, load - curve.regular) + curve.overload_price * max(0.0, load - curve.limit)


@vector_kernel
def _best_return(
    curve_a: LoadCurve,
    curve_b: LoadCurve,
    a_frees: float,
    b_adds: float,
    freed: np.ndarray,
    added: np.ndarray,
    price: np.ndarray,
) -> float:
    """The least cost of both doctors, over all that b could hand back for one offer of a's."""
    least = 1e300
    for take in range(len(price)):
        after = price[take] + _load_cost(curve_a, added[take] - a_frees)
        after += _load_cost(curve_b, b_adds - freed[take])
        least = after if after < least else least
    return least


@leaf_kernel
def _list_offers(
    packing: Packing,
    coming: Arrivals,
    doctor: int,
    source: int,
    target: int,
    paired: bool,
    rates: tuple[float, float],
    offers: np.ndarray,
) -> tuple[int, float]:
    """List the patients and pairs that a doctor could hand to the class `target`.

    Return their number, and their least reduced cost at the `rates` of the giver's and the taker's minutes.
    """
    minutes, cost = coming.minutes, coming.cost
    offers[_FREED, 0] = 0
    offers[_ADDED, 0] = 0
    offers[_PRICE, 0] = 0
    offers[_FIRST, 0] = -1
    offers[_SECOND, 0] = -1
    count = 1
    for slot in range(packing.size[doctor]):
        patient = packing.patients_of[doctor, slot]
        if cost[patient, target] < np.inf:
            offers[_FREED, count], offers[_ADDED, count] = minutes[patient, source], minutes[patient, target]
            offers[_PRICE, count] = cost[patient, target] - cost[patient, source]
            offers[_FIRST, count], offers[_SECOND, count] = patient, -1
            count += 1
    singles = min(count, _PAIRED + 1) if paired else 0
    for first in range(1, singles):
        for second in range(first + 1, singles):
            for row in range(_FIRST):
                offers[row, count] = offers[row, first] + offers[row, second]
            offers[_FIRST, count], offers[_SECOND, count] = offers[_FIRST, first], offers[_FIRST, second]
            count += 1
    least = 0.0
    for offer in range(count):
        least = min(least, _reduced_cost(offers, offer, rates))
    return count, least


@leaf_kernel
def _keep_below(offers: np.ndarray, count: int, rates: tuple[float, float], ceiling: float) -> int:
    kept = 0
    for offer in range(count):
        if _reduced_cost(offers, offer, rates) < ceiling:
            for row in range(5):
                offers[row, kept] = offers[row, offer]
            kept += 1
    return kept


@leaf_kernel
def _reduced_cost(offers: np.ndarray, offer: int, rates: tuple[float, float]) -> float:
    return offers[_PRICE, offer] + (rates[1] * offers[_ADDED, offer] - rates[0] * offers[_FREED, offer])
