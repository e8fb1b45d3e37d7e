"""The 0-1 knapsack problem with real weights."""

import numpy as np

from teleassign.jit.compiling import kernel
from teleassign.solver.kernels.sorting import descending

_MAX_STATES = 2048
_MAX_STEPS = 8 * _MAX_STATES
# The columns of a state, and those of a step on the way to one.
_LOAD, _WORTH, _LAST_STEP = range(3)
_TOGGLED, _STEP_BEFORE = range(2)


@kernel
def knapsack(profit: np.ndarray, weight: np.ndarray, capacity: float, taken: np.ndarray) -> float:
    """Return an upper bound on the best profit, and mark the best set found in `taken`.

    Starts from the greedy set, and widens a core of undecided items around the first that does not fit,
    keeping undominated (weight, profit) states. The bound is the optimum unless the states overflow.
    """
    ratio = np.empty(len(profit))
    useful = 0
    for item in range(len(profit)):
        taken[item] = False
        ratio[item] = profit[item] / max(weight[item], 1e-200) if profit[item] > 0 else -1.0
        useful += profit[item] > 0
    order = descending(ratio)
    used, best, split = 0.0, 0.0, 0
    while split < useful and used + weight[order[split]] <= capacity:
        used += weight[order[split]]
        best += profit[order[split]]
        taken[order[split]] = True
        split += 1
    agreeable = True
    for rank in range(1, useful):
        before, item = order[rank - 1], order[rank]
        agreeable = agreeable and weight[before] <= weight[item] and profit[before] >= profit[item]
    # Where lighter items are never worth less, the shortest-first set is optimal.
    if split == useful or agreeable:
        return best

    states, merged = np.empty((2 * _MAX_STATES, 3)), np.empty((2 * _MAX_STATES, 3))
    steps = np.empty((_MAX_STEPS + _MAX_STATES, 2), np.int64)
    states[0, _LOAD], states[0, _WORTH], states[0, _LAST_STEP] = used, best, -1
    size, step_count, best_step = 1, 0, -1
    inside, outside, bound = split - 1, split, best
    while size > 0 and (inside >= 0 or outside < useful):
        if outside < useful and (inside < 0 or outside - split <= split - 1 - inside):
            item, sign = order[outside], 1.0
            outside += 1
        else:
            item, sign = order[inside], -1.0
            inside -= 1
        gain_rate = ratio[order[outside]] if outside < useful else 0.0
        loss_rate = ratio[order[inside]] if inside >= 0 else np.inf
        kept, plain, toggled, top_profit, bound = 0, 0, 0, -np.inf, best
        while plain < size or toggled < size:
            toggling = plain == size or (
                toggled < size and states[toggled, _LOAD] + sign * weight[item] < states[plain, _LOAD]
            )
            source = toggled if toggling else plain
            load, worth, step = states[source, _LOAD], states[source, _WORTH], int(states[source, _LAST_STEP])
            if toggling:
                load, worth, toggled = load + sign * weight[item], worth + sign * profit[item], toggled + 1
            else:
                plain += 1
            if worth <= top_profit:
                continue
            top_profit = worth
            reach = worth + (capacity - load) * (gain_rate if load <= capacity else loss_rate)
            if reach <= best:
                continue
            if toggling:
                steps[step_count, _TOGGLED], steps[step_count, _STEP_BEFORE] = item, step
                step, step_count = step_count, step_count + 1
            if load <= capacity and worth > best:
                best, best_step = worth, step
            bound = max(bound, reach)
            merged[kept, _LOAD], merged[kept, _WORTH], merged[kept, _LAST_STEP] = load, worth, step
            kept += 1
        states, merged, size = merged, states, kept
        if size > _MAX_STATES or step_count > _MAX_STEPS:
            break
    while best_step >= 0:
        taken[steps[best_step, _TOGGLED]] = not taken[steps[best_step, _TOGGLED]]
        best_step = steps[best_step, _STEP_BEFORE]
    return max(best, bound)
