"""Lower bounds and cuts for one scenario. Each is valid at any non-negative prices of time, optimal or not."""

import numpy as np

from teleassign.kernels.arrays import Patients, PresentClasses
from teleassign.kernels.cache import kernel
from teleassign.kernels.knapsack import knapsack
from teleassign.kernels.sorting import descending

# Terms of a bound cancel, so it is lowered by this share of their size to cover their rounding.
ROUNDING = 1e-14


@kernel
def time_value(rate: float, regular: float, limit: float, slope: float) -> float:
    """The most that one doctor can earn, net of overtime, by selling minutes at `rate`."""
    return rate * regular + max(0.0, rate - slope) * (limit - regular)


@kernel
def pooled_bound(
    coming: Patients, team: PresentClasses, rate: np.ndarray, choice: np.ndarray, pooling: bool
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

    # Column 0 is the patient's best place outside the pool, column 1 inside it.
    price, place = np.empty((patients, 2)), np.empty((patients, 2), np.int64)
    profit, taken = np.zeros(patients), np.empty(patients, np.bool_)
    for patient in range(patients):
        price[patient, 0] = price[patient, 1] = np.inf
        for c in range(classes + 1):
            side = 1 if pooled[c] else 0
            offer = cost[patient, c] + (rate[c] - shared * side) * minutes[patient, c]
            if offer < price[patient, side]:
                price[patient, side], place[patient, side] = offer, c
        if price[patient, 0] == np.inf:
            bound += price[patient, 1]
            capacity -= duration[patient]
        else:
            bound += price[patient, 0]
            profit[patient] = price[patient, 0] - price[patient, 1]
    if scarcest <= 1e-9:
        return bound
    bound -= (1 + ROUNDING) * knapsack(profit, duration, max(0.0, capacity), taken)
    for patient in range(patients):
        if price[patient, 0] < np.inf and taken[patient] != pooled[choice[patient]]:
            choice[patient] = place[patient, 1 if taken[patient] else 0]
    return bound


@kernel
def doctor_value(duration: np.ndarray, gain: np.ndarray, regular: float, limit: float, slope: float) -> float:
    """The most that one doctor can gain from fractions of patients, net of overtime."""
    ratio, minutes, size = np.empty(len(gain)), np.empty(len(gain)), 0
    value, load = 0.0, 0.0
    for patient in range(len(gain)):
        if gain[patient] > 0 and duration[patient] <= limit:
            if duration[patient] > 0:
                ratio[size], minutes[size] = gain[patient] / duration[patient], duration[patient]
                size += 1
            else:
                value += gain[patient]
    for item in descending(ratio[:size]):
        worthwhile = limit if ratio[item] > slope else regular
        end = min(float(load + minutes[item]), worthwhile)
        if end <= load:
            break
        value += float(ratio[item]) * (end - load) - slope * (
            max(0.0, end - regular) - max(0.0, load - regular)
        )
        load = end
    return value
