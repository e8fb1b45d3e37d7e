"""Lower bounds and cuts for one scenario. Each is valid at any non-negative prices of time, optimal or not."""

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel, summing_kernel
from teleassign.solver.kernels.arrays import Arrivals, PresentClasses
from teleassign.solver.kernels.knapsack import knapsack

# Terms of a bound cancel, so it is lowered by this share of their size to cover their rounding.
ROUNDING = 1e-14
_RATE_TRIALS = 64
# The columns of a patient's best price and place: among the classes outside the pool, and among those inside it.
_OUTSIDE, _INSIDE = range(2)


@leaf_kernel
def time_value(rate: float, regular: float, limit: float, slope: float) -> float:
    """The most that one doctor can earn, net of overtime, by selling minutes at `rate`."""
    return rate * regular + max(0.0, rate - slope) * (limit - regular)


@kernel
def pooled_bound(
    coming: Arrivals, team: PresentClasses, rate: np.ndarray, choice: np.ndarray, pooling: bool
) -> float:
    """Price out each class's time, but keep the total time of the full classes as a 0-1 knapsack.

    Never below the linear relaxation. Moves `choice` to the knapsack's set of patients.
    Without `pooling` it is that relaxation: the knapsack needs minutes that do not depend on the class.
    """
    count, regular, limit, slope = team
    duration, minutes, cost = coming
    patients, classes = len(duration), len(count)
    scarcest = 0.0
    for c in range(classes):
        scarcest = max(scarcest, (rate[c] - slope[c]) * pooling)
    pooled = np.zeros(classes + 1, np.bool_)
    shared, capacity = scarcest, 0.0
    for c in range(classes):
        if scarcest > 1e-9 and rate[c] - slope[c] >= 0.5 * scarcest:
            pooled[c] = True
            shared = min(shared, rate[c] - slope[c])
            capacity += count[c] * limit[c]
    bound = 0.0
    for c in range(classes):
        bound -= count[c] * time_value(rate[c] - shared * pooled[c], regular[c], limit[c], slope[c])

    bound += ROUNDING * bound

    price, place = np.empty((patients, 2)), np.empty((patients, 2), np.int64)
    profit, taken = np.zeros(patients), np.empty(patients, np.bool_)
    for patient in range(patients):
        price[patient, _OUTSIDE] = price[patient, _INSIDE] = np.inf
        for c in range(classes + 1):
            side = _INSIDE if pooled[c] else _OUTSIDE
            offer = cost[patient, c] + (rate[c] - shared * pooled[c]) * minutes[patient, c]
            if offer < price[patient, side]:
                price[patient, side], place[patient, side] = offer, c
        if price[patient, _OUTSIDE] == np.inf:
            bound += price[patient, _INSIDE]
            capacity -= duration[patient]
        else:
            bound += price[patient, _OUTSIDE]
            profit[patient] = price[patient, _OUTSIDE] - price[patient, _INSIDE]
    if scarcest <= 1e-9:
        return bound
    bound -= (1 + ROUNDING) * knapsack(profit, duration, max(0.0, capacity), taken)
    for patient in range(patients):
        if price[patient, _OUTSIDE] < np.inf and taken[patient] != pooled[choice[patient]]:
            choice[patient] = place[patient, _INSIDE if taken[patient] else _OUTSIDE]
    return bound


@summing_kernel
def doctor_value(
    duration: np.ndarray, gain: np.ndarray, regular: float, limit: float, slope: float
) -> tuple[float, float]:
    """The most that one doctor can gain from fractions of patients, net of overtime; and the rate that proves it.

    Any rate for a minute bounds that from above. The best one is bracketed by two sets of patients, one too
    long and one short enough, and the next trial is the rate at which both are worth the same.
    """
    rate, capacity = slope, regular
    long_gain, long_load, short_gain, short_load = 0.0, np.inf, 0.0, 0.0
    least, best_rate = np.inf, rate
    for trial in range(_RATE_TRIALS):
        surplus, total, load = 0.0, 0.0, 0.0
        for patient in range(len(gain)):
            margin = gain[patient] - rate * duration[patient]
            pays = (margin > 0) & (duration[patient] <= limit)
            surplus += margin if pays else 0.0
            total += gain[patient] if pays else 0.0
            load += duration[patient] if pays else 0.0
        value = surplus + time_value(rate, regular, limit, slope)
        if value < least:
            least, best_rate = value, rate
        if trial == 0 and load >= regular:
            if load <= limit:
                break
            capacity = limit
        if load == long_load or (trial > 0 and load == short_load):
            break
        if load > capacity:
            long_gain, long_load = total, load
        else:
            short_gain, short_load = total, load
        rate = max(0.0, (long_gain - short_gain) / (long_load - short_load))
    return least, best_rate
