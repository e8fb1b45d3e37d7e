"""An iterated local search for one scenario, which allows overload at a rising price.

Its moves, in `exchange.py`, exchange patients between two places. Single patients are tried first. *Pairs*, which are
two patients who move together, are far more numerous, and are tried only when single patients gain nothing.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel
from teleassign.solver.kernels.arrays import Arrivals, ExchangePrices, Packing, TeamDoctors
from teleassign.solver.kernels.construction import total_cost
from teleassign.solver.kernels.exchange import apply_exchange, best_exchange, make_offer_table, move_patient
from teleassign.solver.kernels.sorting import descending


class PackingSearchParams(NamedTuple):
    """Tuning of the local search. An attempt has several rounds, and a round is one descent at fixed prices.

    Attributes:
        max_rounds: The most rounds in an attempt.
        rounds_before_pairs_at_first: In the first attempt, overloaded doctors exchange pairs after this many rounds.
        rounds_before_pairs: The same in later attempts.
        base_price_share: A minute of overload starts at the doctor's scarcity plus a base price. That is this share
            of the patients' mean cost per minute.
        min_base_price: The least base price.
        price_noise: In later attempts, the starting price is raised at random by up to this share.
        gentle_price_growth: The factor on an overloaded doctor's price after a round that may change who is served.
        steep_price_growth: That factor after other rounds. A random number below 1 is added to it.
        prohibitive_factor: The factor on the price that forbids overload in an attempt's last descent.
        min_swaps: A perturbation tries to swap at least this many pairs of patients.
        swap_range: The number of further swaps is random, and less than this.
        steps_per_item: A descent takes at most this many steps for each patient and place.
    """

    max_rounds: int = 10
    rounds_before_pairs_at_first: int = 5
    rounds_before_pairs: int = 2
    base_price_share: float = 0.1
    min_base_price: float = 1e-3
    price_noise: float = 0.5
    gentle_price_growth: float = 1.3
    steep_price_growth: float = 2.0
    prohibitive_factor: float = 1e7
    min_swaps: int = 2
    swap_range: int = 4
    steps_per_item: int = 20


LOCAL_SEARCH = PackingSearchParams()

# The values of `pair_scope`: which doctors also exchange pairs of patients, once single patients gain nothing.
_PAIRS_OF_NOBODY, _PAIRS_OF_OVERLOADED, _PAIRS_OF_ALL = range(3)
# How far a doctor's exchanges have been searched.
_NOT_SEARCHED, _SINGLES_SEARCHED, _PAIRS_SEARCHED = range(3)


@kernel
def local_search(
    arrivals: Arrivals,
    doctors: TeamDoctors,
    minute_price: np.ndarray,
    attempts: int,
    target: float,
    incumbent: np.ndarray,
    stop: np.ndarray,
) -> float:
    """Improve the assignment `incumbent`, which may overload doctors, until it costs no more than `target`.

    Return its cost, which is infinite if no feasible assignment was found. `minute_price` is by class.

    In the rounds of attempts 0, 2, 4, …, the served patients stay those of the start, whom the lower bound chose.
    They may change in the other attempts, in every attempt's last descent, and always with paces by patient.
    """
    class_of, _, max_minutes, overtime_cost = doctors
    _, minutes, cost = arrivals
    patients = len(cost)
    unserved = len(class_of) - 1
    incumbent_cost = total_cost(incumbent, arrivals, doctors)
    if patients == 0 or unserved == 0:
        return incumbent_cost
    # Even with an infinite target, the search goes on until something fits.
    target = min(target, 1e300)
    start = incumbent.copy()
    packing = Packing(
        place_of=incumbent.copy(),
        patients_of=np.empty((unserved + 1, patients), np.int64),
        patient_count=np.empty(unserved + 1, np.int64),
        load=np.empty(unserved + 1),
    )
    place_of = packing.place_of
    load = packing.load
    prices = ExchangePrices(np.zeros(unserved + 1), np.zeros(unserved + 1))

    min_scarcity = np.inf
    for doctor in range(unserved):
        min_scarcity = min(min_scarcity, max(0.0, minute_price[class_of[doctor]] - overtime_cost[doctor]))
    # Where minutes depend on the doctor, the lower bound has no knapsack, and the patients whom it serves may not fit.
    is_paced = False
    for patient in range(patients):
        for doctor in range(unserved):
            is_paced |= minutes[patient, class_of[doctor]] != arrivals.min_minutes[patient]
    # A plain False would have Numba compile the callees once more, for that literal.
    may_leave_unserved: bool = np.bool_(False)  # type: ignore[assignment]
    # The mean assignment cost of a minute sets the scale of the overload prices.
    mean_minute_cost = 1e-6
    for patient in range(patients):
        may_leave_unserved = may_leave_unserved or cost[patient, class_of[unserved]] < np.inf
        if start[patient] < unserved:
            class_ = class_of[start[patient]]
            mean_minute_cost += cost[patient, class_] / max(minutes[patient, class_], 1.0) / patients
    base_price = max(LOCAL_SEARCH.base_price_share * mean_minute_cost, LOCAL_SEARCH.min_base_price)

    for attempt in range(attempts):
        if incumbent_cost <= target or stop[0]:
            break
        may_change_served = may_leave_unserved and (is_paced or attempt % 2 == 1)
        price_noise = 0.0
        rounds_before_pairs = LOCAL_SEARCH.rounds_before_pairs_at_first
        if attempt > 0:
            price_noise = LOCAL_SEARCH.price_noise
            rounds_before_pairs = LOCAL_SEARCH.rounds_before_pairs
            if incumbent_cost < np.inf:
                # The incumbent may serve other patients than the start, whose set this attempt may have to keep.
                needs_starting_set = may_leave_unserved and not may_change_served
                _copy(start if needs_starting_set else incumbent, place_of)
            _perturb(place_of, cost, class_of, may_change_served)
        _rebuild_lists(packing, minutes, class_of)
        for doctor in range(unserved):
            # While the same patients are served, the scarcity that all doctors share makes no difference.
            prices.minute[doctor] = minute_price[class_of[doctor]] - (
                0.0 if may_change_served else min_scarcity
            )
            scarcity = max(0.0, prices.minute[doctor] - overtime_cost[doctor])
            prices.overload[doctor] = (scarcity + base_price) * (1.0 + price_noise * np.random.random())

        # Descend, and raise the overloaded doctors' prices, until nobody is overloaded.
        for round_ in range(LOCAL_SEARCH.max_rounds):
            pair_scope = _PAIRS_OF_OVERLOADED if round_ >= rounds_before_pairs else _PAIRS_OF_NOBODY
            _descend(packing, arrivals, doctors, prices, may_change_served, pair_scope, stop)
            has_overload = False
            for doctor in range(unserved):
                if load[doctor] > max_minutes[doctor]:
                    has_overload = True
                    if may_change_served:
                        prices.overload[doctor] *= LOCAL_SEARCH.gentle_price_growth
                    else:
                        prices.overload[doctor] *= LOCAL_SEARCH.steep_price_growth + np.random.random()
            if not has_overload:
                break
        attempt_cost = total_cost(place_of, arrivals, doctors)

        # One last descent forbids overload, and searches a wider neighbourhood.
        if attempt_cost > target:
            for doctor in range(unserved):
                prices.overload[doctor] = LOCAL_SEARCH.prohibitive_factor * (base_price + min_scarcity)
                prices.minute[doctor] = minute_price[class_of[doctor]]
            pair_scope = _PAIRS_OF_ALL if attempt > 0 else _PAIRS_OF_OVERLOADED
            _descend(packing, arrivals, doctors, prices, may_leave_unserved, pair_scope, stop)
            if may_leave_unserved:
                _drop_overload(packing, minutes, doctors)
            attempt_cost = total_cost(place_of, arrivals, doctors)
        if attempt_cost < incumbent_cost:
            incumbent_cost = attempt_cost
            _copy(place_of, incumbent)
    return incumbent_cost


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@kernel
def _rebuild_lists(packing: Packing, minutes: np.ndarray, class_of: np.ndarray) -> None:
    """Derive each place's patients and load from `packing.place_of`."""
    place_of, patients_of, patient_count, load = packing
    for place in range(len(patient_count)):
        patient_count[place] = 0
        load[place] = 0.0
    for patient in range(len(place_of)):
        place = place_of[patient]
        patients_of[place, patient_count[place]] = patient
        patient_count[place] += 1
        load[place] += minutes[patient, class_of[place]]


@kernel
def _perturb(place_of: np.ndarray, cost: np.ndarray, class_of: np.ndarray, may_change_served: bool) -> None:
    """Swap the places of a few random pairs of patients."""
    unserved = len(class_of) - 1
    swaps = LOCAL_SEARCH.min_swaps + int(LOCAL_SEARCH.swap_range * np.random.random())
    for _ in range(swaps):
        first = int(np.random.random() * len(place_of))
        second = int(np.random.random() * len(place_of))
        is_allowed = (
            cost[first, class_of[place_of[second]]] + cost[second, class_of[place_of[first]]] < np.inf
        )
        if is_allowed and (may_change_served or max(place_of[first], place_of[second]) < unserved):
            place_of[first], place_of[second] = place_of[second], place_of[first]


@kernel
def _drop_overload(packing: Packing, minutes: np.ndarray, doctors: TeamDoctors) -> None:
    """As a last resort, leave each overloaded doctor's last patients unserved."""
    _, patients_of, patient_count, load = packing
    unserved = len(patient_count) - 1
    for doctor in range(unserved):
        while load[doctor] > doctors.max_minutes[doctor] and patient_count[doctor] > 0:
            last_patient = patients_of[doctor, patient_count[doctor] - 1]
            move_patient(packing, minutes, doctors.class_of, last_patient, unserved)


@kernel
def _descend(
    packing: Packing,
    arrivals: Arrivals,
    doctors: TeamDoctors,
    prices: ExchangePrices,
    may_change_served: bool,
    pair_scope: int,
    stop: np.ndarray,
) -> None:
    """Exchange patients between two places until no exchange gains."""
    class_of, regular_minutes, max_minutes, overtime_cost = doctors
    load = packing.load
    patients = len(arrivals.cost)
    unserved = len(class_of) - 1
    places = unserved + 1 if may_change_served else unserved
    offers = make_offer_table(patients)
    # How far each place's exchanges have been searched since its patients last changed.
    searched = np.zeros(places, np.int64)
    load_difference = np.empty(places)
    for _ in range(LOCAL_SEARCH.steps_per_item * (patients + places)):
        # Take the place that has been searched least. A plain -1 would have Numba compile the callees once more.
        place: int = np.int64(-1)  # type: ignore[assignment]
        for candidate in range(places):
            needs_relief = pair_scope == _PAIRS_OF_OVERLOADED and load[candidate] > max_minutes[candidate]
            wanted = _PAIRS_SEARCHED if pair_scope == _PAIRS_OF_ALL or needs_relief else _SINGLES_SEARCHED
            if searched[candidate] < wanted and (place < 0 or searched[candidate] < searched[place]):
                place = candidate
        if place < 0 or stop[0]:
            return
        # A place's first search is of single patients, and its second includes pairs.
        searched[place] += 1
        with_pairs = searched[place] == _PAIRS_SEARCHED

        # Partners with very different loads come first, since they have the most to exchange.
        for partner in range(places):
            are_doctors = max(place, partner) < unserved
            load_difference[partner] = abs(load[partner] - load[place]) if are_doctors else 0.0
        for partner in descending(load_difference):
            # A partner that is still to be searched will try this place in its own turn.
            if partner == place or (not with_pairs and searched[partner] == _NOT_SEARCHED):
                continue
            # Alike doctors on the same straight piece of their cost curve have nothing to gain.
            if (
                class_of[place] == class_of[partner]
                and max(load[place], load[partner]) <= max_minutes[place]
                and (
                    overtime_cost[place] == 0
                    or (load[place] - regular_minutes[place]) * (load[partner] - regular_minutes[place]) >= 0
                )
            ):
                continue
            give, take = best_exchange(packing, arrivals, doctors, prices, place, partner, with_pairs, offers)
            if give >= 0:
                apply_exchange(packing, arrivals.minutes, class_of, offers, give, take, place, partner)
                searched[place] = _NOT_SEARCHED
                searched[partner] = _NOT_SEARCHED
                break
