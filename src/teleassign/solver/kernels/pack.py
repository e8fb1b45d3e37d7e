"""The entry point that packs a list of scenarios, for a team."""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point
from teleassign.solver.kernels.arrays import Answers, Relaxations, StageArrays
from teleassign.solver.kernels.packing import greedy, search, spread, total_cost
from teleassign.solver.kernels.scenarios import example_arguments, unpack_team, who_comes


@entry_point
def pack(
    stage: StageArrays,
    count: np.ndarray,
    scenarios: np.ndarray,
    solved: Relaxations,
    answers: Answers,
    stop: np.ndarray,
    attempts: int,
    slack: float,
) -> None:
    """Lower `upper`, and write the assignment behind it, with the team's doctors numbered class by class.

    With no `attempts` the packing is greedy. Otherwise a local search starts from the `solved` relaxations, and ends
    within `slack` of the lower bound. It is seeded by the scenario, so any split over threads gives the same answers.
    """
    present, team, doctors = unpack_team(stage, count)
    unseen, positions = len(doctors.class_of) - 1, np.empty(stage.shows.shape[1], np.int64)
    for scenario in scenarios:
        if stop[0]:
            return
        if answers.lower[scenario] == np.inf:
            continue
        coming = who_comes(stage, scenario, present, positions)
        where = np.empty(len(coming.size), np.int64)
        if attempts:
            np.random.seed((scenario * 7919 + attempts) % 2**32)
            spread(coming, solved.choice[scenario], team.size, where)
            target = answers.lower[scenario] + slack
            found = search(coming, doctors, solved.rate[scenario], attempts, target, where, stop)
        else:
            greedy(coming, doctors, where)
            found = total_cost(where, coming, doctors)
        if found < answers.upper[scenario]:
            answers.upper[scenario] = found
            if len(answers.assignment):
                for row in range(len(where)):
                    answers.assignment[scenario, positions[row]] = where[row] if where[row] < unseen else -1


def examples() -> Examples:
    return {pack: (*example_arguments(), 0, 0.0)}
