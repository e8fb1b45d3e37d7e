"""Enumeration of a node's completions, which are the ways to fill its vacancies with free doctors.

Where the completions are few and the cuts are weak, that costs less than branching.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel
from teleassign.solver.kernels.bounds import ROUNDING
from teleassign.solver.kernels.covering_lp import COVERING_LP, CoveringLp
from teleassign.solver.kernels.master_arrays import FREE, IN, LinearCuts


class CompletionParams(NamedTuple):
    """Tuning of the enumeration.

    Attributes:
        max_completions: A node with at most this many rosters is enumerated.
    """

    max_completions: int = 5000


COMPLETION = CompletionParams()


@kernel
def has_few_completions(num_free: int, vacancies: int) -> bool:
    completions = 1.0
    for taken in range(min(vacancies, num_free - vacancies)):
        completions = completions * (num_free - taken) / (taken + 1)
    return completions <= COMPLETION.max_completions


@kernel
def best_completion(
    lp: CoveringLp,
    linear: LinearCuts,
    worst_case_cuts: np.ndarray,
    second_floor: float,
    state: np.ndarray,
    vacancies: int,
    cutoff: float,
    x: np.ndarray,
) -> float:
    """Return the least objective with `vacancies` doctors' columns at 1, and write those columns to `x`.

    The result is capped at `cutoff`, and `x` is then left as it was. The LP's last two columns are the stages' costs.
    A row holds one of them, or else must be met by the doctors alone. The rows only approximate the
    `worst_case_cuts`, so a completion that passes the rows is evaluated under those cuts too.
    """
    num_free = len(lp.cost) - 2
    num_rows = len(lp.rhs)
    chosen = np.empty(vacancies, np.int64)
    for position in range(vacancies):
        chosen[position] = position
    row_order = np.empty(num_rows, np.int64)
    for rank in range(num_rows):
        row_order[rank] = rank
    is_rostered = np.empty(len(state), np.int64)
    best = cutoff
    while True:
        working_cost = 0.0
        normal_cost = 0.0
        second_cost = 0.0
        for position in range(vacancies):
            working_cost += lp.cost[chosen[position]]
        rank = 0
        while rank < num_rows and working_cost + normal_cost + second_cost < best:
            row = row_order[rank]
            shortfall = lp.rhs[row]
            for position in range(vacancies):
                shortfall -= lp.matrix[row, chosen[position]]
            normal_coefficient = lp.matrix[row, num_free]
            second_coefficient = lp.matrix[row, num_free + 1]
            if shortfall > normal_coefficient * normal_cost + second_coefficient * second_cost:
                if normal_coefficient > 0:
                    normal_cost = shortfall / normal_coefficient
                elif second_coefficient > 0:
                    second_cost = shortfall / second_coefficient
                elif shortfall > COVERING_LP.feasibility_tolerance:
                    working_cost = np.inf
                # A row that binds here is likely to bind the next completion too, so it moves forward.
                row_order[rank], row_order[rank // 2] = row_order[rank // 2], row
            rank += 1
        if working_cost + normal_cost + second_cost < best and len(worst_case_cuts):
            _mark_roster(state, chosen, is_rostered)
            second_cutoff = second_floor + best - working_cost - normal_cost
            worst_case = _highest_cut(linear, worst_case_cuts, is_rostered, second_cutoff)
            second_cost = max(second_cost, worst_case - second_floor)
        if working_cost + normal_cost + second_cost < best:
            best = working_cost + normal_cost + second_cost
            for column in range(num_free):
                x[column] = 0.0
            for position in range(vacancies):
                x[chosen[position]] = 1.0

        # Advance `chosen` to the next combination in lexicographic order.
        last = vacancies - 1
        while last >= 0 and chosen[last] == num_free - vacancies + last:
            last -= 1
        if last < 0:
            return best
        chosen[last] += 1
        for position in range(last + 1, vacancies):
            chosen[position] = chosen[position - 1] + 1


@leaf_kernel
def _mark_roster(state: np.ndarray, chosen: np.ndarray, is_rostered: np.ndarray) -> None:
    """Set `is_rostered` for the doctors who are fixed in, and for the `chosen` columns, which are in rising order."""
    column = 0
    position = 0
    for doctor in range(len(state)):
        is_rostered[doctor] = state[doctor] == IN
        if state[doctor] == FREE:
            if position < len(chosen) and chosen[position] == column:
                is_rostered[doctor] = 1
                position += 1
            column += 1


@leaf_kernel
def _highest_cut(linear: LinearCuts, cuts: np.ndarray, is_rostered: np.ndarray, cutoff: float) -> float:
    """Return the highest bound of these worst-case cuts on a roster, or the first that reaches `cutoff`.

    A cut that reaches the cutoff moves forward in `cuts`, so that the next roster meets it sooner.
    """
    highest = 0.0
    for position in range(len(cuts)):
        cut = cuts[position]
        # The constant is lowered a little, so that rounding cannot lift the bound above the true cost.
        bound = linear.constant[cut] * (1 - ROUNDING)
        num_rostered = 0
        # The most valuable doctors come first, and are the absent ones. The loop is hot, so it has no branch.
        for rank in range(len(is_rostered)):
            doctor = linear.order[cut, rank]
            num_rostered += is_rostered[doctor]
            is_present = is_rostered[doctor] & (num_rostered > linear.num_absent[cut])
            bound -= is_present * linear.value[cut, doctor]
        if bound >= cutoff:
            cuts[position], cuts[position // 2] = cuts[position // 2], cut
            return bound
        highest = max(highest, bound)
    return highest
