"""The entry point that bounds a list of scenarios from below, for a team."""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point, kernel
from teleassign.solver.kernels.arrays import Answers, Arrivals, Relaxations, StageArrays
from teleassign.solver.kernels.bounds import ROUNDING, doctor_value, pooled_bound, time_value
from teleassign.solver.kernels.paced import solve_paced
from teleassign.solver.kernels.scenarios import example_arguments, unpack_team, who_comes
from teleassign.solver.kernels.transport import transport


def relax(
    stage: StageArrays,
    count: np.ndarray,
    scenarios: np.ndarray,
    solved: Relaxations,
    answers: Answers,
    stop: np.ndarray,
) -> None:
    """Write the relaxations to `solved`, raise `lower`, and fill `cut` if it has rows. `count` is the team.

    A scenario's answer depends on no other, so any split over threads gives the same answers.
    """
    if len(stage.pace):
        solve_paced(stage, count, scenarios, solved, answers, stop)
    _solve_and_bound(stage, count, scenarios, solved, answers, stop)


@entry_point
def _solve_and_bound(
    stage: StageArrays,
    count: np.ndarray,
    scenarios: np.ndarray,
    solved: Relaxations,
    answers: Answers,
    stop: np.ndarray,
) -> None:
    """With paces by pair, the relaxations are `solved` already."""
    present, team, _ = unpack_team(stage, count)
    rate, positions = np.empty(len(present)), np.empty(stage.shows.shape[1], np.int64)
    is_paced = len(stage.pace) > 0
    for scenario in scenarios:
        if stop[0]:
            return
        coming = who_comes(stage, scenario, present, positions)
        choice = np.empty(len(coming.size), np.int64)
        if is_paced:
            is_feasible = answers.lower[scenario] < np.inf
            for c in range(len(rate)):
                rate[c] = solved.rate[scenario, c]
            for row in range(len(choice)):
                choice[row] = solved.choice[scenario, row]
        else:
            is_feasible = transport(coming.size, coming.cost, team, rate, choice, stop)
        if not is_feasible:
            answers.lower[scenario] = np.inf
            continue
        bound = pooled_bound(coming, team, rate, choice, not is_paced)
        answers.lower[scenario] = max(answers.lower[scenario], bound)
        if len(answers.cut):
            _fill_cut(stage, scenario, positions, coming, present, rate, answers.cut[scenario])
        for c in range(len(rate)):
            solved.rate[scenario, c] = rate[c]
        for row in range(len(choice)):
            solved.choice[scenario, row] = choice[row]


@kernel
def _fill_cut(
    stage: StageArrays,
    scenario: int,
    positions: np.ndarray,
    coming: Arrivals,
    present: np.ndarray,
    rate: np.ndarray,
    cut: np.ndarray,
) -> None:
    """The cut  cost(A) ≥ Σ_i π_i − Σ_{j∈A} β_j,  for every team A.

    It is the Lagrangian bound of "each patient is placed once", with multipliers π_i of at most the penalty.
    What is left falls apart by doctor, and β_j is at least doctor j's best gain Σ_i (π_i − c_ij) less overtime.
    """
    size = len(coming.size)
    price, gain, minutes = np.empty(size), np.empty(size), np.empty(size)
    cut[-1] = 0.0
    for row in range(size):
        price[row] = np.inf
        for c in range(len(rate)):
            price[row] = min(price[row], coming.cost[row, c] + rate[c] * coming.minutes[row, c])
        # The last entry is the cut's constant. It is rounded down, so that the cut stays valid.
        cut[-1] += price[row] * (1 - ROUNDING)
    rank = 0
    for c in range(len(stage.limit)):
        if c == present[rank]:
            cut[c] = time_value(rate[rank], stage.regular[c], stage.limit[c], stage.slope[c])
            rank += 1
        else:
            for row in range(size):
                patient = positions[row]
                gain[row] = price[row] - stage.cost[patient, c]
                minutes[row] = stage.duration[scenario, patient]
                if len(stage.pace):
                    minutes[row] *= stage.pace[patient, c]
            cut[c] = doctor_value(minutes, gain, stage.regular[c], stage.limit[c], stage.slope[c])[0]


def examples() -> Examples:
    return {_solve_and_bound: example_arguments()}
