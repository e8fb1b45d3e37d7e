"""One doctor's best set of patients: a 0-1 knapsack in which minutes past the regular ones cost overtime.

The method is that of `knapsack.py`, which says why there are two.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel


class DoctorKnapsackParams(NamedTuple):
    """Tuning of the dynamic programme.

    Attributes:
        max_states: With more undominated states than this, the bound is that of the linear relaxation.
        tolerance_divisor: The knapsacks of all doctors together may use up a scenario's tolerance divided by this.
    """

    max_states: int = 512
    tolerance_divisor: int = 10


DOCTOR_KNAPSACK = DoctorKnapsackParams()

# A state marks the patients whom it toggles in the bits of one integer, so the core can be no larger.
_MAX_CORE = 62


class KnapsackWorkspace(NamedTuple):
    """The arrays that `solve_doctor_knapsack` reuses. The first three hold the states of two steps, a row for each.

    Attributes:
        load: Each state's minutes.
        gain: Each state's gain before overtime.
        toggled: Each state's bits, for the patients in whom it differs from the greedy set.
        core: The patient behind each bit.
        ratio: The patients' gains per minute, from the highest down.
        tolerance: A set whose gain is this close to the best will do.
        states_visited: One counter of the work done so far.
    """

    load: np.ndarray
    gain: np.ndarray
    toggled: np.ndarray
    core: np.ndarray
    ratio: np.ndarray
    tolerance: float
    states_visited: np.ndarray


@kernel
def make_workspace(patients: int, tolerance: float) -> KnapsackWorkspace:
    shape = (2, 2 * DOCTOR_KNAPSACK.max_states)
    return KnapsackWorkspace(
        load=np.empty(shape),
        gain=np.empty(shape),
        toggled=np.empty(shape, np.int64),
        core=np.empty(_MAX_CORE, np.int64),
        ratio=np.empty(patients),
        tolerance=tolerance,
        states_visited=np.zeros(1, np.int64),
    )


@kernel
def solve_doctor_knapsack(
    gain: np.ndarray,
    minutes: np.ndarray,
    order: np.ndarray,
    regular_minutes: float,
    max_minutes: float,
    overtime_cost: float,
    taken: np.ndarray,
    workspace: KnapsackWorkspace,
) -> tuple[float, float, float]:
    """Mark the best set of patients in `taken`.

    Return an upper bound on its gain net of overtime, the bound of the linear relaxation, and that relaxation's
    minute price. The first is within the workspace's tolerance of the optimum, unless there are too many states or
    the core outgrows `_MAX_CORE`. It is then the linear relaxation's too.

    This runs millions of times. So it allocates nothing, calls no other kernel, and sorts `order` in place, starting
    from the order of its last call.
    """
    # Sort the patients with a positive gain to the front, by falling gain per minute.
    ratio = workspace.ratio
    profitable = 0
    for rank in range(len(gain)):
        patient = order[rank]
        taken[patient] = False
        if gain[patient] > 0:
            patient_ratio = gain[patient] / max(minutes[patient], 1e-100)
            slot = profitable
            order[rank] = order[profitable]
            while slot > 0 and ratio[slot - 1] < patient_ratio:
                ratio[slot] = ratio[slot - 1]
                order[slot] = order[slot - 1]
                slot -= 1
            ratio[slot] = patient_ratio
            order[slot] = patient
            profitable += 1

    # The greedy set goes into overtime only for patients whose gain pays for it.
    # It ends before the rank `split`, whose patient is the first who does not fit.
    greedy_load = 0.0
    greedy_gain = 0.0
    split = 0
    while split < profitable:
        patient = order[split]
        capacity = max_minutes if ratio[split] > overtime_cost else regular_minutes
        if greedy_load + minutes[patient] > capacity:
            break
        greedy_load += minutes[patient]
        greedy_gain += gain[patient]
        taken[patient] = True
        split += 1
    best_gain = greedy_gain - overtime_cost * max(0.0, greedy_load - regular_minutes)
    max_overtime = max_minutes - regular_minutes
    split_ratio = ratio[split] if split < profitable else 0.0
    minute_price = max(split_ratio, overtime_cost if greedy_load > regular_minutes else 0.0)
    lp_bound = (
        greedy_gain
        + minute_price * (regular_minutes - greedy_load)
        + max(0.0, minute_price - overtime_cost) * max_overtime
    )

    loads = workspace.load
    gains = workspace.gain
    toggled = workspace.toggled
    loads[0, 0] = greedy_load
    gains[0, 0] = greedy_gain
    toggled[0, 0] = 0
    # Where every profitable patient fits the regular minutes, no state can improve on the greedy set.
    state_count = 1 if split < profitable or greedy_load > regular_minutes else 0
    # The workspace's two rows take turns: states are read from the current one, and written to the other.
    current = 0
    core_size = 0
    best_toggled = 0
    bound = best_gain
    # The ranks of the next patient to remove from the greedy set, and of the next to add.
    to_remove = split - 1
    to_add = split
    while state_count > 0 and (to_remove >= 0 or to_add < profitable):
        if to_add < profitable and (to_remove < 0 or to_add - split <= split - 1 - to_remove):
            patient = order[to_add]
            sign = 1.0
            to_add += 1
        else:
            patient = order[to_remove]
            sign = -1.0
            to_remove -= 1
        # A patient whose reduced cost is this large is fixed as the greedy set has them.
        if lp_bound - abs(gain[patient] - minute_price * minutes[patient]) <= best_gain:
            continue
        if state_count > DOCTOR_KNAPSACK.max_states or core_size == _MAX_CORE:
            bound = lp_bound
            break
        adding_ratio = ratio[to_add] if to_add < profitable else 0.0
        # With nobody left to remove, the ratio is huge. It is finite, since it may be multiplied by zero.
        removing_ratio = ratio[to_remove] if to_remove >= 0 else 1e200
        load_change = sign * minutes[patient]
        gain_change = sign * gain[patient]

        # Merge the states as they are with the states that toggle the patient, in order of load.
        kept = 0
        next_untoggled = 0
        next_toggled = 0
        dominating_gain = -np.inf
        while next_untoggled < state_count or next_toggled < state_count:
            if next_untoggled == state_count or (
                next_toggled < state_count
                and loads[current, next_toggled] + load_change < loads[current, next_untoggled]
            ):
                load = loads[current, next_toggled] + load_change
                state_gain = gains[current, next_toggled] + gain_change
                bits = toggled[current, next_toggled] | (1 << core_size)
                next_toggled += 1
            else:
                load = loads[current, next_untoggled]
                state_gain = gains[current, next_untoggled]
                bits = toggled[current, next_untoggled]
                next_untoggled += 1
            # A state is dominated if one with less load has as much gain.
            if state_gain <= dominating_gain:
                continue
            dominating_gain = state_gain
            # Whether a state fits is hard to predict, so an `if` statement on it would slow this loop by a quarter.
            net_gain = (
                state_gain - overtime_cost * max(0.0, load - regular_minutes)
                if load <= max_minutes
                else -np.inf
            )
            if net_gain > best_gain:
                best_gain = net_gain
                best_toggled = bits
            # With fractions of the other patients, a state's net gain is concave, and bends at these two loads.
            to_regular = (regular_minutes - load) * (
                adding_ratio if load < regular_minutes else removing_ratio
            )
            to_max = (max_minutes - load) * (adding_ratio if load < max_minutes else removing_ratio)
            state_bound = state_gain + max(to_regular, to_max - overtime_cost * max_overtime)
            if state_bound <= best_gain + workspace.tolerance:
                bound = max(bound, state_bound)
            else:
                loads[1 - current, kept] = load
                gains[1 - current, kept] = state_gain
                toggled[1 - current, kept] = bits
                kept += 1
        workspace.core[core_size] = patient
        workspace.states_visited[0] += state_count
        core_size += 1
        state_count = kept
        current = 1 - current

    for bit in range(core_size):
        if best_toggled >> bit & 1:
            patient = workspace.core[bit]
            taken[patient] = not taken[patient]
    return max(best_gain, bound), lp_bound, minute_price
