"""Lower bounds for one scenario. Each is valid at any non-negative minute prices, optimal or not."""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel, summing_kernel
from teleassign.solver.kernels.arrays import Arrivals, PresentClasses
from teleassign.solver.kernels.knapsack import knapsack

# The terms of a bound cancel, so it is lowered by this share of their size to cover their rounding errors.
ROUNDING = 1e-14


class ScenarioBoundParams(NamedTuple):
    """Tuning of the lower bounds.

    Attributes:
        min_scarcity: If no class has more scarcity than this, there is no surrogate knapsack.
        full_scarcity_share: A class is full, and joins the knapsack, if it has this share of the highest scarcity.
        max_price_trials: The most minute prices that `doctor_value` tries.
    """

    min_scarcity: float = 1e-9
    full_scarcity_share: float = 0.5
    max_price_trials: int = 64


BOUNDS = ScenarioBoundParams()

# The columns of a patient's best price and class: among the classes outside the knapsack, and those inside it.
_OUTSIDE, _INSIDE = range(2)


@leaf_kernel
def time_value(
    minute_price: float, regular_minutes: float, max_minutes: float, overtime_cost: float
) -> float:
    """Return the most that one doctor can earn, net of overtime, by selling minutes at `minute_price`."""
    overtime_profit = max(0.0, minute_price - overtime_cost) * (max_minutes - regular_minutes)
    return minute_price * regular_minutes + overtime_profit


@kernel
def surrogate_bound(
    arrivals: Arrivals,
    team: PresentClasses,
    minute_price: np.ndarray,
    main_class: np.ndarray,
    use_knapsack: bool,
) -> float:
    """Return the bound at these minute prices, with the full classes' total time kept as a surrogate knapsack.

    At optimal prices it is never below the linear relaxation, and equals it unless `use_knapsack`. The knapsack needs
    minutes that do not depend on the class. `main_class` is changed to agree with the knapsack's set of patients.
    """
    doctor_count, regular_minutes, max_minutes, overtime_cost = team
    duration, minutes, cost = arrivals
    patients = len(duration)
    classes = len(doctor_count)

    # Find the full classes, and add up their minutes.
    max_scarcity = 0.0
    if use_knapsack:
        for class_ in range(classes):
            max_scarcity = max(max_scarcity, minute_price[class_] - overtime_cost[class_])
    has_knapsack = max_scarcity > BOUNDS.min_scarcity
    # The knapsack replaces the part of the minute price that all full classes have in common.
    common_price = max_scarcity
    is_full = np.zeros(classes + 1, np.bool_)
    capacity = 0.0
    for class_ in range(classes):
        scarcity = minute_price[class_] - overtime_cost[class_]
        if has_knapsack and scarcity >= BOUNDS.full_scarcity_share * max_scarcity:
            is_full[class_] = True
            common_price = min(common_price, scarcity)
            capacity += doctor_count[class_] * max_minutes[class_]

    # Subtract what the doctors' time is worth at the prices that are left.
    bound = 0.0
    for class_ in range(classes):
        net_price = minute_price[class_] - (common_price if is_full[class_] else 0.0)
        value = time_value(net_price, regular_minutes[class_], max_minutes[class_], overtime_cost[class_])
        bound -= doctor_count[class_] * value
    # So far the bound is not positive, so this lowers it.
    bound += ROUNDING * bound

    # Each patient pays their least price outside the knapsack. Their profit is what a place inside it would save.
    best_price = np.empty((patients, 2))
    best_class = np.empty((patients, 2), np.int64)
    profit = np.zeros(patients)
    taken = np.empty(patients, np.bool_)
    for patient in range(patients):
        best_price[patient, _OUTSIDE] = np.inf
        best_price[patient, _INSIDE] = np.inf
        for class_ in range(classes + 1):
            side = _INSIDE if is_full[class_] else _OUTSIDE
            net_price = minute_price[class_] - (common_price if is_full[class_] else 0.0)
            patient_price = cost[patient, class_] + net_price * minutes[patient, class_]
            if patient_price < best_price[patient, side]:
                best_price[patient, side] = patient_price
                best_class[patient, side] = class_
        if best_price[patient, _OUTSIDE] == np.inf:
            # This patient has no place outside the knapsack, and so takes up part of its capacity.
            bound += best_price[patient, _INSIDE]
            capacity -= duration[patient]
        else:
            bound += best_price[patient, _OUTSIDE]
            profit[patient] = best_price[patient, _OUTSIDE] - best_price[patient, _INSIDE]
    if not has_knapsack:
        return bound

    bound -= (1 + ROUNDING) * knapsack(profit, duration, max(0.0, capacity), taken)
    for patient in range(patients):
        if best_price[patient, _OUTSIDE] < np.inf and taken[patient] != is_full[main_class[patient]]:
            main_class[patient] = best_class[patient, _INSIDE if taken[patient] else _OUTSIDE]
    return bound


@summing_kernel
def doctor_value(
    duration: np.ndarray, gain: np.ndarray, regular_minutes: float, max_minutes: float, overtime_cost: float
) -> tuple[float, float]:
    """Return the most that a doctor can gain from fractions of patients, net of overtime, and its minute price.

    This is the doctor's β in a cut, from the linear relaxation of their knapsack. `gain` is by patient.
    Any minute price bounds it from above. The best price is bracketed by two sets of patients, one too long and one
    short enough, and the next trial is the price at which both are worth the same.
    """
    minute_price = overtime_cost
    capacity = regular_minutes
    # Until a set that is too long is found, its infinite load makes the next trial price 0.
    long_gain = 0.0
    long_load = np.inf
    short_gain = 0.0
    short_load = 0.0
    best_bound = np.inf
    best_price = minute_price
    for trial in range(BOUNDS.max_price_trials):
        surplus = 0.0
        total_gain = 0.0
        load = 0.0
        # Without a branch, this loop can use vector instructions.
        for patient in range(len(gain)):
            margin = gain[patient] - minute_price * duration[patient]
            pays = (margin > 0) & (duration[patient] <= max_minutes)
            surplus += margin if pays else 0.0
            total_gain += gain[patient] if pays else 0.0
            load += duration[patient] if pays else 0.0
        bound = surplus + time_value(minute_price, regular_minutes, max_minutes, overtime_cost)
        if bound < best_bound:
            best_bound = bound
            best_price = minute_price
        # The first trial, at the overtime cost, shows which of the two capacities binds.
        if trial == 0 and load >= regular_minutes:
            if load <= max_minutes:
                break
            capacity = max_minutes
        # A price that gives one of the two sets again is the best.
        if load == long_load or (trial > 0 and load == short_load):
            break
        if load > capacity:
            long_gain = total_gain
            long_load = load
        else:
            short_gain = total_gain
            short_load = load
        minute_price = max(0.0, (long_gain - short_gain) / (long_load - short_load))
    return best_bound, best_price
