"""The entry point that solves the relaxations with paces by patient.

It is compiled as a part of its own, so that other instances never wait for it.
"""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point
from teleassign.solver.kernels.arrays import Relaxations, ScenarioResults, StageArrays
from teleassign.solver.kernels.extraction import example_arguments, extract_scenario, extract_team
from teleassign.solver.kernels.paced_simplex import dual_simplex


@entry_point
def solve_paced(
    stage: StageArrays,
    counts: np.ndarray,
    scenarios: np.ndarray,
    relaxations: Relaxations,
    results: ScenarioResults,
    stop: np.ndarray,
) -> None:
    """Fill in `relaxations`. An infeasible scenario gets an infinite lower bound in `results`."""
    stage_column, team, _ = extract_team(stage, counts)
    patient_of_row = np.empty(stage.shows.shape[1], np.int64)
    for scenario in scenarios:
        if stop[0]:
            return
        arrivals = extract_scenario(stage, scenario, stage_column, patient_of_row)
        minute_price = relaxations.minute_price[scenario]
        main_class = np.empty(len(arrivals.cost), np.int64)
        is_feasible = dual_simplex(arrivals.minutes, arrivals.cost, team, minute_price, main_class, stop)
        if not is_feasible:
            results.lower[scenario] = np.inf
        for row in range(len(main_class)):
            relaxations.main_class[scenario, row] = main_class[row]


def examples() -> Examples:
    return {solve_paced: example_arguments()}
