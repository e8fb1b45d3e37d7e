"""The entry point that solves relaxations with paces by pair. Other instances never wait for it to compile."""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point
from teleassign.solver.kernels.arrays import Answers, Relaxations, StageArrays
from teleassign.solver.kernels.scenarios import example_arguments, unpack_team, who_comes
from teleassign.solver.kernels.simplex import dual_simplex


@entry_point
def solve_paced(
    stage: StageArrays,
    count: np.ndarray,
    scenarios: np.ndarray,
    solved: Relaxations,
    answers: Answers,
    stop: np.ndarray,
) -> None:
    """Write each scenario's relaxation to `solved`. One that is infeasible gets an infinite `lower`."""
    present, team, _ = unpack_team(stage, count)
    positions = np.empty(stage.shows.shape[1], np.int64)
    for scenario in scenarios:
        if stop[0]:
            return
        coming = who_comes(stage, scenario, present, positions)
        choice = np.empty(len(coming.size), np.int64)
        if not dual_simplex(coming.minutes, coming.cost, team, solved.rate[scenario], choice, stop):
            answers.lower[scenario] = np.inf
        for row in range(len(choice)):
            solved.choice[scenario, row] = choice[row]


def examples() -> Examples:
    return {solve_paced: example_arguments()}
