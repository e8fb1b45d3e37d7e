"""The branch and bound, which Python calls only when doctors differ. Users with identical doctors never wait for it."""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point, kernel
from teleassign.solver.kernels.arrays import Answers, Relaxations, StageArrays
from teleassign.solver.kernels.best_load import best_load, make_scratch
from teleassign.solver.kernels.bounds import ROUNDING
from teleassign.solver.kernels.branching import branch_and_bound
from teleassign.solver.kernels.headcount import fewest_unseen
from teleassign.solver.kernels.scenarios import example_arguments, unpack_team, who_comes


@entry_point
def branch(
    stage: StageArrays,
    count: np.ndarray,
    scenarios: np.ndarray,
    solved: Relaxations,
    answers: Answers,
    stop: np.ndarray,
    wages: np.ndarray,
    cost_step: float,
    nodes: int,
    slack: float,
) -> None:
    """Tighten both bounds of scenarios that have a packing, for a team of one doctor a class at most.

    It starts from the `solved` relaxations. A doctor who sees anybody costs their class's `wages`. Every total is a
    multiple of `cost_step`, unless that is 0. If `cut` has rows, they get the cuts at the root's prices.
    """
    present, team, doctors = unpack_team(stage, count)
    classes, positions = len(team.size), np.empty(stage.shows.shape[1], np.int64)
    wage, slack = np.zeros(classes + 1), max(slack, 0.999 * cost_step)
    for c in range(classes):
        wage[c] = wages[present[c]]
    for scenario in scenarios:
        if stop[0]:
            return
        coming = who_comes(stage, scenario, present, positions)
        where, price = np.empty(len(coming.size), np.int64), np.empty(len(coming.size))
        lower = answers.lower[scenario]
        upper = answers.upper[scenario]
        # A cut must hold for larger teams too, who can see more patients.
        at_most: int = np.int64(0)  # type: ignore[assignment]
        for row in range(0 if len(answers.cut) else len(where)):
            at_most += answers.assignment[scenario, positions[row]] < 0
        unseen = fewest_unseen(coming.size, team.limit, at_most)
        np.random.seed((scenario * 7919 + nodes) % 2**32)
        bound, found = branch_and_bound(
            coming,
            doctors,
            wage,
            solved.rate[scenario],
            unseen,
            lower,
            upper,
            slack,
            nodes,
            where,
            price,
            stop,
        )
        if len(answers.cut):
            _fill_whole_cut(stage, scenario, positions, price, slack, answers.cut[scenario])
        if cost_step > 0:
            bound = min(found, cost_step * np.ceil(bound / cost_step - 5e-4))
        answers.lower[scenario] = max(lower, bound)
        if found < upper:
            answers.upper[scenario] = found
            for row in range(len(where)):
                answers.assignment[scenario, positions[row]] = where[row] if where[row] < classes else -1


@kernel
def _fill_whole_cut(
    stage: StageArrays, scenario: int, positions: np.ndarray, price: np.ndarray, slack: float, cut: np.ndarray
) -> None:
    """The cut of kernels/relax.py at these prices, with each doctor's value from a 0-1 knapsack."""
    size, classes = len(price), len(stage.limit)
    gain, minutes, order = np.empty(size), np.empty(size), np.empty(size, np.int64)
    taken, scratch = np.zeros(size, np.bool_), make_scratch(size, slack / (10 * classes))
    cut[-1] = 0.0
    for row in range(size):
        price[row], order[row] = min(price[row], stage.cost[positions[row], -1]), row
        cut[-1] += price[row] - ROUNDING * abs(price[row])
    for c in range(classes):
        for row in range(size):
            pace = stage.pace[positions[row], c] if len(stage.pace) else 1.0
            minutes[row] = stage.duration[scenario, positions[row]] * pace
            gain[row] = price[row] - stage.cost[positions[row], c] if minutes[row] <= stage.limit[c] else 0.0
        cut[c] = best_load(
            gain, minutes, order, stage.regular[c], stage.limit[c], stage.slope[c], taken, scratch
        )[0]


def examples() -> Examples:
    return {branch: (*example_arguments(), np.zeros(1), 0.0, 0, 0.0)}
