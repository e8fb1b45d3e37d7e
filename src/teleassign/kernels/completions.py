"""Goes through all completions of a node that has few. Where the cuts are weak, that costs less than branching."""

import numpy as np

from teleassign.kernels.compiling import kernel
from teleassign.kernels.covering_lp import FEASIBLE, CoveringLp

_MOST_COMPLETIONS = 5000


@kernel
def are_few(doctors: int, vacancies: int) -> bool:
    completions = 1.0
    for taken in range(min(vacancies, doctors - vacancies)):
        completions = completions * (doctors - taken) / (taken + 1)
    return completions <= _MOST_COMPLETIONS


@kernel
def best_completion(lp: CoveringLp, vacancies: int, enough: float, x: np.ndarray) -> float:
    """The least objective with so many of the doctors' columns at 1, which `x` gets; `enough` if none is less.

    The last two columns are the stages' costs. A row holds one of them, or else must be met by the doctors alone.
    """
    doctors, rows = len(lp.cost) - 2, len(lp.least)
    chosen, order = np.empty(vacancies, np.int64), np.empty(rows, np.int64)
    for place in range(vacancies):
        chosen[place] = place
    for rank in range(rows):
        order[rank] = rank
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
