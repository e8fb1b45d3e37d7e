"""The neighbourhood of the local search: a place and a partner exchange up to two patients each.

An *offer* is a set of up to two patients that one of the two could hand to the other. An exchange pairs an offer that
the place gives with one that it takes. Both lists of offers are in one table, with a column for each offer, since
separate arrays or views would each add reference counting to the hottest loop of the solver.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel, vector_kernel
from teleassign.solver.kernels.arrays import Arrivals, ExchangePrices, Packing, TeamDoctors
from teleassign.solver.kernels.bounds import time_value


class PatientExchangeParams(NamedTuple):
    """Tuning of the neighbourhood.

    Attributes:
        max_paired_patients: Offers of two patients are formed from this many of a place's patients.
        min_relative_gain: An exchange must gain this share of the two places' load costs, so that descents end.
    """

    max_paired_patients: int = 24
    min_relative_gain: float = 1e-9


EXCHANGE = PatientExchangeParams()

# The rows of a list of offers: the minutes that the giver frees and that the taker adds, the change in assignment
# cost, and the two patients.
_OFFER_ROWS = 5
_FREED, _ADDED, _COST_CHANGE, _FIRST, _SECOND = range(_OFFER_ROWS)
_NO_PATIENT = -1
# The rows of the table at which the place's list starts, and the partner's.
_GIVES = 0
_TAKES = _OFFER_ROWS


class LoadCurve(NamedTuple):
    """One doctor's cost as a function of their load, and their present `load`."""

    load: float
    regular_minutes: float
    max_minutes: float
    overtime_cost: float
    overload_price: float


@kernel
def make_offer_table(patients: int) -> np.ndarray:
    max_pairs = EXCHANGE.max_paired_patients * EXCHANGE.max_paired_patients // 2
    return np.empty((2 * _OFFER_ROWS, 1 + patients + max_pairs))


@leaf_kernel
def move_patient(
    packing: Packing, minutes: np.ndarray, class_of: np.ndarray, patient: int, target: int
) -> None:
    place_of, patients_of, patient_count, load = packing
    source = place_of[patient]
    slot = 0
    while patients_of[source, slot] != patient:
        slot += 1
    patient_count[source] -= 1
    patients_of[source, slot] = patients_of[source, patient_count[source]]
    patients_of[target, patient_count[target]] = patient
    patient_count[target] += 1
    load[source] -= minutes[patient, class_of[source]]
    load[target] += minutes[patient, class_of[target]]
    place_of[patient] = target


@leaf_kernel
def best_exchange(
    packing: Packing,
    arrivals: Arrivals,
    doctors: TeamDoctors,
    prices: ExchangePrices,
    place: int,
    partner: int,
    with_pairs: bool,
    offers: np.ndarray,
) -> tuple[int, int]:
    """Fill in `offers`, and return the columns of the best exchange: the offer to give, and the offer to take.

    The first is -1 if no exchange gains. `with_pairs` allows offers of two patients.
    Most offers have too high a reduced cost at the minute prices, and are dropped before they are combined.
    """
    class_of, regular_minutes, max_minutes, overtime_cost = doctors
    load = packing.load
    curve = LoadCurve(
        load[place], regular_minutes[place], max_minutes[place], overtime_cost[place], prices.overload[place]
    )
    partner_curve = LoadCurve(
        load[partner],
        regular_minutes[partner],
        max_minutes[partner],
        overtime_cost[partner],
        prices.overload[partner],
    )
    cost_now = _load_cost(curve, 0.0) + _load_cost(partner_curve, 0.0)
    cost_to_beat = cost_now - EXCHANGE.min_relative_gain * (1 + cost_now)
    # A doctor's load cost is at least minute_price * load - time_value. So an exchange gains only if the reduced
    # costs of its two offers add up to less than this.
    cutoff = cost_to_beat
    for doctor in (place, partner):
        if doctor < len(class_of) - 1:
            minute_price = prices.minute[doctor]
            cutoff += time_value(
                minute_price, regular_minutes[doctor], max_minutes[doctor], overtime_cost[doctor]
            )
            cutoff -= minute_price * load[doctor]

    giving_prices = (prices.minute[place], prices.minute[partner])
    taking_prices = (prices.minute[partner], prices.minute[place])
    give_count, least_give_cost = _list_offers(
        packing,
        arrivals,
        place,
        class_of[place],
        class_of[partner],
        with_pairs,
        giving_prices,
        offers,
        _GIVES,
    )
    take_count, least_take_cost = _list_offers(
        packing,
        arrivals,
        partner,
        class_of[partner],
        class_of[place],
        with_pairs,
        taking_prices,
        offers,
        _TAKES,
    )
    give_count = _keep_offers_below(offers, _GIVES, give_count, giving_prices, cutoff - least_take_cost)
    take_count = _keep_offers_below(offers, _TAKES, take_count, taking_prices, cutoff - least_give_cost)

    # A minimum without its position can use vector instructions, so the best take is looked up afterwards.
    best_give = -1
    for give in range(give_count):
        cost = offers[_GIVES + _COST_CHANGE, give] + _least_cost_after(
            curve, partner_curve, offers, give, take_count
        )
        if cost < cost_to_beat:
            cost_to_beat = cost
            best_give = give
    best_take = 0
    if best_give >= 0:
        least_cost = np.inf
        for take in range(take_count):
            cost = _cost_after(curve, partner_curve, offers, best_give, take)
            if cost < least_cost:
                least_cost = cost
                best_take = take
    return best_give, best_take


@leaf_kernel
def apply_exchange(
    packing: Packing,
    minutes: np.ndarray,
    class_of: np.ndarray,
    offers: np.ndarray,
    give: int,
    take: int,
    place: int,
    partner: int,
) -> None:
    for row in (_FIRST, _SECOND):
        for patient, target in ((offers[_GIVES + row, give], partner), (offers[_TAKES + row, take], place)):
            if patient >= 0:
                move_patient(packing, minutes, class_of, int(patient), target)


@vector_kernel
def _load_cost(curve: LoadCurve, added_minutes: float) -> float:
    load = curve.load + added_minutes
    overtime = max(0.0, load - curve.regular_minutes)
    overload = max(0.0, load - curve.max_minutes)
    return curve.overtime_cost * overtime + curve.overload_price * overload


@vector_kernel
def _cost_after(
    curve: LoadCurve, partner_curve: LoadCurve, offers: np.ndarray, give: int, take: int
) -> float:
    """Return both places' load costs after an exchange, plus the cost change of the offer that is taken."""
    cost = offers[_TAKES + _COST_CHANGE, take]
    cost += _load_cost(curve, offers[_TAKES + _ADDED, take] - offers[_GIVES + _FREED, give])
    return cost + _load_cost(partner_curve, offers[_GIVES + _ADDED, give] - offers[_TAKES + _FREED, take])


@vector_kernel
def _least_cost_after(
    curve: LoadCurve, partner_curve: LoadCurve, offers: np.ndarray, give: int, take_count: int
) -> float:
    """Return the least `_cost_after` over all offers that could be taken."""
    least = 1e300
    for take in range(take_count):
        cost = _cost_after(curve, partner_curve, offers, give, take)
        least = cost if cost < least else least
    return least


@leaf_kernel
def _list_offers(
    packing: Packing,
    arrivals: Arrivals,
    giver: int,
    giver_class: int,
    taker_class: int,
    with_pairs: bool,
    minute_prices: tuple[float, float],
    offers: np.ndarray,
    side: int,
) -> tuple[int, float]:
    """List a place's offers from the row `side` on: nobody, each patient, and each pair if asked for.

    Return their number and their least reduced cost. `minute_prices` are the giver's and the taker's.
    """
    minutes = arrivals.minutes
    cost = arrivals.cost
    offers[side + _FREED, 0] = 0
    offers[side + _ADDED, 0] = 0
    offers[side + _COST_CHANGE, 0] = 0
    offers[side + _FIRST, 0] = _NO_PATIENT
    offers[side + _SECOND, 0] = _NO_PATIENT
    count = 1
    for slot in range(packing.patient_count[giver]):
        patient = packing.patients_of[giver, slot]
        if cost[patient, taker_class] < np.inf:
            offers[side + _FREED, count] = minutes[patient, giver_class]
            offers[side + _ADDED, count] = minutes[patient, taker_class]
            offers[side + _COST_CHANGE, count] = cost[patient, taker_class] - cost[patient, giver_class]
            offers[side + _FIRST, count] = patient
            offers[side + _SECOND, count] = _NO_PATIENT
            count += 1
    if with_pairs:
        end_of_singles = min(count, EXCHANGE.max_paired_patients + 1)
        for first in range(1, end_of_singles):
            for second in range(first + 1, end_of_singles):
                # The rows before the patients' add up.
                for row in range(_FIRST):
                    offers[side + row, count] = offers[side + row, first] + offers[side + row, second]
                offers[side + _FIRST, count] = offers[side + _FIRST, first]
                offers[side + _SECOND, count] = offers[side + _FIRST, second]
                count += 1
    least = 0.0
    for offer in range(count):
        least = min(least, _reduced_cost(offers, side, offer, minute_prices))
    return count, least


@leaf_kernel
def _keep_offers_below(
    offers: np.ndarray, side: int, count: int, minute_prices: tuple[float, float], cutoff: float
) -> int:
    """Move the offers whose reduced cost is below `cutoff` to the front, and return their number."""
    kept = 0
    for offer in range(count):
        if _reduced_cost(offers, side, offer, minute_prices) < cutoff:
            for row in range(_OFFER_ROWS):
                offers[side + row, kept] = offers[side + row, offer]
            kept += 1
    return kept


@leaf_kernel
def _reduced_cost(offers: np.ndarray, side: int, offer: int, minute_prices: tuple[float, float]) -> float:
    giver_price, taker_price = minute_prices
    time_cost = taker_price * offers[side + _ADDED, offer] - giver_price * offers[side + _FREED, offer]
    return offers[side + _COST_CHANGE, offer] + time_cost
