"""The move of the local search: two doctors exchange up to two patients each."""

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel, vector_kernel
from teleassign.solver.kernels.arrays import Arrivals, LoadCurve, Packing, Prices, TeamDoctors
from teleassign.solver.kernels.bounds import time_value

# Exchanges of two patients at once consider this many of a doctor's patients.
_PAIRED = 24
# The rows of a list of offers: the giver's minutes and the taker's, the change in cost, and the patients.
_FREED, _ADDED, _PRICE, _FIRST, _SECOND = range(5)
# Where the rows of the first doctor's list start, and those of the second's. A view of each would be slower.
_GIVES, _TAKES = 0, 5


@kernel
def offer_space(patients: int) -> np.ndarray:
    return np.empty((10, patients + 1 + _PAIRED * _PAIRED // 2))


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
def best_exchange(
    packing: Packing,
    coming: Arrivals,
    doctors: TeamDoctors,
    prices: Prices,
    one: int,
    other: int,
    paired: bool,
    offers: np.ndarray,
) -> tuple[int, int]:
    """The offers of two doctors whose exchange gains the most. The first is -1 if none gains.

    At the dual prices of a minute most offers cannot gain, and those are dropped before they are combined.
    """
    class_of, regular, limit, slope = doctors
    load = packing.load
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
    gives, least_given = _list_offers(
        packing, coming, one, class_of[one], class_of[other], paired, rates, offers, _GIVES
    )
    takes, least_taken = _list_offers(
        packing, coming, other, class_of[other], class_of[one], paired, back, offers, _TAKES
    )
    gives = _keep_below(offers, _GIVES, gives, rates, room - least_taken)
    takes = _keep_below(offers, _TAKES, takes, back, room - least_given)
    for give in range(gives):
        after = offers[_GIVES + _PRICE, give] + _best_return(curve_a, curve_b, offers, give, takes)
        if after < best:
            best, best_give = after, give
    best, best_take = np.inf, 0
    for take in range(takes if best_give >= 0 else 0):
        after = _after_return(curve_a, curve_b, offers, best_give, take)
        if after < best:
            best, best_take = after, take
    return best_give, best_take


@leaf_kernel
def make_exchange(
    packing: Packing,
    minutes: np.ndarray,
    class_of: np.ndarray,
    offers: np.ndarray,
    give: int,
    take: int,
    one: int,
    other: int,
) -> None:
    for row in (_FIRST, _SECOND):
        for patient, target in ((offers[_GIVES + row, give], other), (offers[_TAKES + row, take], one)):
            if patient >= 0:
                move(packing, minutes, class_of, int(patient), target)


@vector_kernel
def _load_cost(curve: LoadCurve, added: float) -> float:
    load = curve.load + added
    return curve.slope * max(0.0, load - curve.regular) + curve.overload_price * max(0.0, load - curve.limit)


@vector_kernel
def _after_return(curve_a: LoadCurve, curve_b: LoadCurve, offers: np.ndarray, give: int, take: int) -> float:
    """Both doctors' cost if b hands back this offer for that one of a's, without the price of a's."""
    after = offers[_TAKES + _PRICE, take]
    after += _load_cost(curve_a, offers[_TAKES + _ADDED, take] - offers[_GIVES + _FREED, give])
    return after + _load_cost(curve_b, offers[_GIVES + _ADDED, give] - offers[_TAKES + _FREED, take])


@vector_kernel
def _best_return(curve_a: LoadCurve, curve_b: LoadCurve, offers: np.ndarray, give: int, takes: int) -> float:
    least = 1e300
    for take in range(takes):
        after = _after_return(curve_a, curve_b, offers, give, take)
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
    side: int,
) -> tuple[int, float]:
    """List the patients and pairs that a doctor could hand to the class `target`.

    Return their number, and their least reduced cost at the `rates` of the giver's and the taker's minutes.
    """
    minutes, cost = coming.minutes, coming.cost
    offers[side + _FREED, 0] = 0
    offers[side + _ADDED, 0] = 0
    offers[side + _PRICE, 0] = 0
    offers[side + _FIRST, 0] = -1
    offers[side + _SECOND, 0] = -1
    count = 1
    for slot in range(packing.size[doctor]):
        patient = packing.patients_of[doctor, slot]
        if cost[patient, target] < np.inf:
            offers[side + _FREED, count], offers[side + _ADDED, count] = (
                minutes[patient, source],
                minutes[patient, target],
            )
            offers[side + _PRICE, count] = cost[patient, target] - cost[patient, source]
            offers[side + _FIRST, count], offers[side + _SECOND, count] = patient, -1
            count += 1
    singles = min(count, _PAIRED + 1) if paired else 0
    for first in range(1, singles):
        for second in range(first + 1, singles):
            for row in range(_FIRST):
                offers[side + row, count] = offers[side + row, first] + offers[side + row, second]
            offers[side + _FIRST, count], offers[side + _SECOND, count] = (
                offers[side + _FIRST, first],
                offers[side + _FIRST, second],
            )
            count += 1
    least = 0.0
    for offer in range(count):
        least = min(least, _reduced_cost(offers, side, offer, rates))
    return count, least


@leaf_kernel
def _keep_below(offers: np.ndarray, side: int, count: int, rates: tuple[float, float], ceiling: float) -> int:
    kept = 0
    for offer in range(count):
        if _reduced_cost(offers, side, offer, rates) < ceiling:
            for row in range(5):
                offers[side + row, kept] = offers[side + row, offer]
            kept += 1
    return kept


@leaf_kernel
def _reduced_cost(offers: np.ndarray, side: int, offer: int, rates: tuple[float, float]) -> float:
    return offers[side + _PRICE, offer] + (
        rates[1] * offers[side + _ADDED, offer] - rates[0] * offers[side + _FREED, offer]
    )
