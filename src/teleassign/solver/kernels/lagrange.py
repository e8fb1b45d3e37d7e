"""The Lagrangian bound of one scenario with whole patients: "each is placed once" is priced out.

For any prices π_i of at most the penalty, the cost is at least  Σ_i π_i − Σ_j β_j,  where β_j is doctor j's best
gain Σ_i (π_i − c_ij) less overtime. If the doctor is still to be paid, it is that less the wage, or else 0.
If at least u patients go unseen, the u least of their penalties less their prices are added.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel
from teleassign.solver.kernels.arrays import TeamDoctors
from teleassign.solver.kernels.best_load import Scratch, best_load
from teleassign.solver.kernels.bounds import ROUNDING

FREE = -1
_LAST_STRIDE = 0.02
# The share of Polyak's step that is taken at first, and the share of the last direction that is kept.
_FIRST_STRIDE, _MOMENTUM = 0.9, 0.6


class Node(NamedTuple):
    """A scenario with some choices made. Tables have a row for each doctor and one for "not seen".

    `cost` is infinite for a pair that is ruled out. `fixed` is each patient's doctor, or FREE; the fixed ones have
    `used` some minutes. `unpaid` is the wage of a doctor who may still stay at home. At least `unseen` patients,
    the fixed ones included, are not seen.
    """

    minutes: np.ndarray
    cost: np.ndarray
    fixed: np.ndarray
    used: np.ndarray
    unpaid: np.ndarray
    unseen: int


class Choices(NamedTuple):
    """What the doctors choose at some prices. The last column of `taken` is whether they work.

    `share` is a running mean of `taken`. By doctor, `value`, `relaxed` and `rate` are the answers of `best_load`.
    The last `value` is the most that the bound has paid to leave a patient unseen.
    """

    taken: np.ndarray
    share: np.ndarray
    order: np.ndarray
    value: np.ndarray
    relaxed: np.ndarray
    rate: np.ndarray


class Ascent(NamedTuple):
    """By patient: prices on trial, by how many places each falls short of one, the direction, and one doctor's gain."""

    trial: np.ndarray
    shortfall: np.ndarray
    direction: np.ndarray
    gain: np.ndarray


@kernel
def bound_at(
    price: np.ndarray, node: Node, doctors: TeamDoctors, choices: Choices, ascent: Ascent, scratch: Scratch
) -> float:
    """The bound on what the free patients add to the cost. Fills in `choices` and the shortfalls."""
    patients, unseen, gain = len(price), len(node.used) - 1, ascent.gain
    bound, size = 0.0, 0.0
    for patient in range(patients):
        ascent.shortfall[patient] = node.fixed[patient] == FREE
        bound += price[patient] * ascent.shortfall[patient]
        size += abs(price[patient]) * ascent.shortfall[patient]
    for doctor in range(unseen):
        taken, used = choices.taken[doctor], node.used[doctor]
        for patient in range(patients):
            gain[patient] = (
                price[patient] - node.cost[doctor, patient] if node.fixed[patient] == FREE else 0.0
            )
        regular, limit = max(0.0, doctors.regular[doctor] - used), doctors.limit[doctor] - used
        minutes, order, slope = node.minutes[doctor], choices.order[doctor], doctors.slope[doctor]
        value, choices.relaxed[doctor], choices.rate[doctor] = best_load(
            gain, minutes, order, regular, limit, slope, taken, scratch
        )
        choices.value[doctor], taken[patients] = value, value >= node.unpaid[doctor]
        bound -= max(0.0, value - node.unpaid[doctor])
        size += value
        for patient in range(patients):
            taken[patient] &= taken[patients]
            ascent.shortfall[patient] -= taken[patient]
    turned_away, missing = choices.taken[unseen], node.unseen
    for patient in range(patients):
        turned_away[patient] = ascent.shortfall[patient] > 0 and price[patient] >= node.cost[unseen, patient]
        missing -= turned_away[patient] or node.fixed[patient] == unseen
    choices.value[unseen] = 0.0
    for _ in range(missing):
        least, cheapest = np.inf, 0
        for patient in range(patients):
            loss = node.cost[unseen, patient] - price[patient]
            if node.fixed[patient] == FREE and not turned_away[patient] and loss < least:
                least, cheapest = loss, patient
        bound, choices.value[unseen], turned_away[cheapest] = bound + least, least, True
    for patient in range(patients):
        ascent.shortfall[patient] -= turned_away[patient]
    return bound - 10 * ROUNDING * size


@kernel
def ascend(
    price: np.ndarray,
    node: Node,
    doctors: TeamDoctors,
    choices: Choices,
    ascent: Ascent,
    scratch: Scratch,
    aims: tuple[float, float],
    steps: int,
    stop: np.ndarray,
) -> float:
    """Move `price` along deflected subgradients, aiming at `target`, until the bound is `enough`. Return it.

    Below `enough`, `choices` ends as that of the best prices.
    """
    target, enough = aims
    trial, shortfall, direction, _ = ascent
    patients, penalty = len(price), node.cost[len(node.used) - 1]
    for patient in range(patients):
        trial[patient], direction[patient] = min(price[patient], penalty[patient]), 0.0
    best, stride, misses = -np.inf, _FIRST_STRIDE, 0
    for step in range(steps):
        bound, off, length = bound_at(trial, node, doctors, choices, ascent, scratch), 0.0, 0.0
        for patient in range(patients):
            off += abs(shortfall[patient])
            direction[patient] = shortfall[patient] + _MOMENTUM * direction[patient]
            if trial[patient] >= penalty[patient]:
                direction[patient] = min(direction[patient], 0.0)
            length += direction[patient] ** 2
        # With everyone placed once, the choices are an assignment, and no prices do better.
        weight = max(1 / (step + 1), 0.1) if off else 1.0
        for doctor in range(len(node.used)):
            share, taken = choices.share[doctor], choices.taken[doctor]
            for column in range(patients + 1):
                share[column] += weight * (taken[column] - share[column])
        misses += 1
        if bound > best:
            best, misses = bound, 0
            for patient in range(patients):
                price[patient] = trial[patient]
        if best >= enough:
            return best
        if misses > 3 + steps // 32:
            stride, misses = stride / 2, 0
        if not off or stop[0] or stride < _LAST_STRIDE:
            break
        move = stride * (target - bound) / max(length, 1.0)
        for patient in range(patients):
            trial[patient] = min(trial[patient] + move * direction[patient], penalty[patient])
    return bound_at(price, node, doctors, choices, ascent, scratch)
