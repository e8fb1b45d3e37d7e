"""Goes through all completions of a node that has few. Where the cuts are weak, that costs less than branching."""

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel
from teleassign.solver.kernels.bounds import ROUNDING
from teleassign.solver.kernels.covering_lp import FEASIBLE, CoveringLp
from teleassign.solver.kernels.master_arrays import IN, OPEN, LinearCuts

_MOST_COMPLETIONS = 5000


@kernel
def are_few(doctors: int, vacancies: int) -> bool:
    completions = 1.0
    for taken in range(min(vacancies, doctors - vacancies)):
        completions = completions * (doctors - taken) / (taken + 1)
    return completions <= _MOST_COMPLETIONS


@kernel
def best_completion(
    lp: CoveringLp,
    linear: LinearCuts,
    worst_case_cuts: np.ndarray,
    second_floor: float,
    state: np.ndarray,
    vacancies: int,
    enough: float,
    x: np.ndarray,
) -> float:
    """The least objective with so many of the doctors' columns at 1, which `x` gets; `enough` if none is less.

    The last two columns are the stages' costs. A row holds one of them, or else must be met by the doctors alone.
    The rows only approximate the `worst_case_cuts`, so a completion that passes them is rated by those too.
    """
    doctors, rows = len(lp.cost) - 2, len(lp.least)
    chosen, order = np.empty(vacancies, np.int64), np.empty(rows, np.int64)
    for place in range(vacancies):
        chosen[place] = place
    for rank in range(rows):
        order[rank] = rank
    is_rostered = np.empty(len(state), np.int64)
    best = enough
    while True:
        wages = normal = second = 0.0
        for place in range(vacancies):
            wages += lp.cost[chosen[place]]
        rank = 0
        while rank < rows and wages + normal + second < best:
            row = order[rank]
            short = lp.least[row]
            for place in range(vacancies):
                short -= lp.matrix[row, chosen[place]]
            of_normal, of_second = lp.matrix[row, doctors], lp.matrix[row, doctors + 1]
            if short > of_normal * normal + of_second * second:
                if of_normal > 0:
                    normal = short / of_normal
                elif of_second > 0:
                    second = short / of_second
                elif short > FEASIBLE:
                    wages = np.inf
                # A row that has counted once is likely to count for the next completion too.
                order[rank], order[rank // 2] = order[rank // 2], row
            rank += 1
        if wages + normal + second < best and len(worst_case_cuts):
            _mark_roster(state, chosen, is_rostered)
            too_high = second_floor + best - wages - normal
            second = max(second, _worst_case(linear, worst_case_cuts, is_rostered, too_high) - second_floor)
        if wages + normal + second < best:
            best = wages + normal + second
            for doctor in range(doctors):
                x[doctor] = 0.0
            for place in range(vacancies):
                x[chosen[place]] = 1.0

        last = vacancies - 1
        while last >= 0 and chosen[last] == doctors - vacancies + last:
            last -= 1
        if last < 0:
            return best
        chosen[last] += 1
        for place in range(last + 1, vacancies):
            chosen[place] = chosen[place - 1] + 1


@leaf_kernel
def _mark_roster(state: np.ndarray, chosen: np.ndarray, is_rostered: np.ndarray) -> None:
    """`chosen` numbers the open doctors alone, in rising order."""
    column = place = 0
    for doctor in range(len(state)):
        is_rostered[doctor] = state[doctor] == IN
        if state[doctor] == OPEN:
            if place < len(chosen) and chosen[place] == column:
                is_rostered[doctor] = 1
                place += 1
            column += 1


@leaf_kernel
def _worst_case(linear: LinearCuts, cuts: np.ndarray, is_rostered: np.ndarray, too_high: float) -> float:
    """The highest of these cuts at a roster, or the first that is `too_high`. That one moves forward in `cuts`."""
    highest = 0.0
    for rank in range(len(cuts)):
        cut = cuts[rank]
        # Lowered a little, so that rounding cannot lift the bound above the true cost.
        safe_constant = linear.constant[cut] * (1 - ROUNDING)
        cost_bound = safe_constant
        rostered = 0
        # The most valuable doctors come first, and the worst case takes those away.
        for place in range(len(is_rostered)):
            doctor = linear.order[cut, place]
            rostered += is_rostered[doctor]
            stays = is_rostered[doctor] & (rostered > linear.away[cut])
            cost_bound -= stays * linear.value[cut, doctor]
        if cost_bound >= too_high:
            cuts[rank], cuts[rank // 2] = cuts[rank // 2], cut
            return cost_bound
        highest = max(highest, cost_bound)
    return highest
