"""The 0-1 knapsack problem with real weights, by dynamic programming over an expanding core (Pisinger, 1997).

`doctor_knapsack.py` has the same method, tuned for the opposite use. This one solves a scenario's single large
surrogate knapsack, so it needs a fast sort and a core of any size. That one solves millions of small ones, so it
allocates nothing, sorts by insertion and keeps a core in the bits of one integer. Each would be slower or weaker
at the other's job, and they break ties differently.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel
from teleassign.solver.kernels.sorting import descending


class SurrogateKnapsackParams(NamedTuple):
    """Limits of the dynamic programme. Past either, it returns an upper bound in place of the optimum.

    Attributes:
        max_states: The most undominated states at one time.
        max_toggles: The most toggles that are recorded to trace the best set back.
    """

    max_states: int = 2048
    max_toggles: int = 16_384


KNAPSACK = SurrogateKnapsackParams()

# The columns of a state, which is a set of items.
_WEIGHT, _PROFIT, _LAST_TOGGLE = range(3)
# The columns of a toggle, which adds an item to the greedy set or removes one from it.
_ITEM, _PREVIOUS_TOGGLE = range(2)


@kernel
def knapsack(profit: np.ndarray, weight: np.ndarray, capacity: float, taken: np.ndarray) -> float:
    """Return an upper bound on the best profit, and mark the best set found in `taken`.

    It starts from the greedy set, and widens a core of undecided items around the first item that does not fit.
    The bound is the optimum unless a limit of `KNAPSACK` is reached.
    """
    # Sort by profit per weight. Items without a profit come last, and weightless ones first.
    ratio = np.empty(len(profit))
    profitable = 0
    for item in range(len(profit)):
        taken[item] = False
        ratio[item] = -1.0
        if profit[item] > 0:
            ratio[item] = profit[item] / max(weight[item], 1e-200)
            profitable += 1
    order = descending(ratio)

    # The greedy set ends before the rank `split`, whose item is the first that does not fit.
    greedy_weight = 0.0
    best_profit = 0.0
    split = 0
    while split < profitable and greedy_weight + weight[order[split]] <= capacity:
        greedy_weight += weight[order[split]]
        best_profit += profit[order[split]]
        taken[order[split]] = True
        split += 1
    # Where lighter items are never worth less, the greedy set is optimal.
    lighter_is_better = True
    for rank in range(1, profitable):
        previous = order[rank - 1]
        item = order[rank]
        lighter_is_better = (
            lighter_is_better and weight[previous] <= weight[item] and profit[previous] >= profit[item]
        )
    if split == profitable or lighter_is_better:
        return best_profit

    states = np.empty((2 * KNAPSACK.max_states, 3))
    next_states = np.empty((2 * KNAPSACK.max_states, 3))
    toggles = np.empty((KNAPSACK.max_toggles + KNAPSACK.max_states, 2), np.int64)
    states[0, _WEIGHT] = greedy_weight
    states[0, _PROFIT] = best_profit
    states[0, _LAST_TOGGLE] = -1
    state_count = 1
    toggle_count = 0
    best_toggle = -1
    bound = best_profit
    # The ranks of the next item to remove from the greedy set, and of the next to add.
    to_remove = split - 1
    to_add = split
    while state_count > 0 and (to_remove >= 0 or to_add < profitable):
        if to_add < profitable and (to_remove < 0 or to_add - split <= split - 1 - to_remove):
            item = order[to_add]
            sign = 1.0
            to_add += 1
        else:
            item = order[to_remove]
            sign = -1.0
            to_remove -= 1
        adding_ratio = ratio[order[to_add]] if to_add < profitable else 0.0
        removing_ratio = ratio[order[to_remove]] if to_remove >= 0 else np.inf

        # Merge the states as they are with the states that toggle the item, in order of weight.
        kept = 0
        next_untoggled = 0
        next_toggled = 0
        dominating_profit = -np.inf
        bound = best_profit
        while next_untoggled < state_count or next_toggled < state_count:
            is_toggled = next_untoggled == state_count or (
                next_toggled < state_count
                and states[next_toggled, _WEIGHT] + sign * weight[item] < states[next_untoggled, _WEIGHT]
            )
            source = next_toggled if is_toggled else next_untoggled
            state_weight = states[source, _WEIGHT]
            state_profit = states[source, _PROFIT]
            last_toggle = int(states[source, _LAST_TOGGLE])
            if is_toggled:
                state_weight += sign * weight[item]
                state_profit += sign * profit[item]
                next_toggled += 1
            else:
                next_untoggled += 1
            # A state is dominated if a lighter one has as much profit.
            if state_profit <= dominating_profit:
                continue
            dominating_profit = state_profit
            # At best, room is filled at the next item's ratio, and excess weight is shed at the last item's.
            marginal_ratio = adding_ratio if state_weight <= capacity else removing_ratio
            state_bound = state_profit + (capacity - state_weight) * marginal_ratio
            if state_bound <= best_profit:
                continue
            if is_toggled:
                toggles[toggle_count, _ITEM] = item
                toggles[toggle_count, _PREVIOUS_TOGGLE] = last_toggle
                last_toggle = toggle_count
                toggle_count += 1
            if state_weight <= capacity and state_profit > best_profit:
                best_profit = state_profit
                best_toggle = last_toggle
            bound = max(bound, state_bound)
            next_states[kept, _WEIGHT] = state_weight
            next_states[kept, _PROFIT] = state_profit
            next_states[kept, _LAST_TOGGLE] = last_toggle
            kept += 1
        states, next_states = next_states, states
        state_count = kept
        if state_count > KNAPSACK.max_states or toggle_count > KNAPSACK.max_toggles:
            break

    # Turn the greedy set into the best one, by following its chain of toggles.
    while best_toggle >= 0:
        item = toggles[best_toggle, _ITEM]
        taken[item] = not taken[item]
        best_toggle = toggles[best_toggle, _PREVIOUS_TOGGLE]
    return max(best_profit, bound)
