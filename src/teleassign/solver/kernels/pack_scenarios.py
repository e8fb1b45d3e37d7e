"""The entry point that bounds a team's scenarios from above, by finding assignments."""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point
from teleassign.solver.kernels.arrays import NO_DOCTOR, Relaxations, ScenarioResults, StageArrays
from teleassign.solver.kernels.construction import assign_greedily, spread_within_classes, total_cost
from teleassign.solver.kernels.extraction import (
    SEED_STRIDE,
    example_arguments,
    extract_scenario,
    extract_team,
)
from teleassign.solver.kernels.local_search import local_search


@entry_point
def pack(
    stage: StageArrays,
    counts: np.ndarray,
    scenarios: np.ndarray,
    relaxations: Relaxations,
    results: ScenarioResults,
    stop: np.ndarray,
    attempts: int,
    tolerance: float,
) -> None:
    """Lower the upper bounds in `results`, and write the assignments behind them if it asks for those.

    With no `attempts` the packing is greedy. Otherwise a local search starts from the `relaxations`, and stops early
    within `tolerance` of the lower bound. It is seeded by the scenario, so any split over threads gives the same
    results.
    """
    stage_column, team, doctors = extract_team(stage, counts)
    unserved = len(doctors.class_of) - 1
    patient_of_row = np.empty(stage.shows.shape[1], np.int64)
    for scenario in scenarios:
        if stop[0]:
            return
        if results.lower[scenario] == np.inf:
            continue
        arrivals = extract_scenario(stage, scenario, stage_column, patient_of_row)
        place_of = np.empty(len(arrivals.cost), np.int64)
        if attempts:
            np.random.seed((scenario * SEED_STRIDE + attempts) % 2**32)
            spread_within_classes(arrivals, relaxations.main_class[scenario], team.doctor_count, place_of)
            target = results.lower[scenario] + tolerance
            cost = local_search(
                arrivals, doctors, relaxations.minute_price[scenario], attempts, target, place_of, stop
            )
        else:
            assign_greedily(arrivals, doctors, place_of)
            cost = total_cost(place_of, arrivals, doctors)
        if cost < results.upper[scenario]:
            results.upper[scenario] = cost
            if len(results.assignment):
                for row in range(len(place_of)):
                    doctor = place_of[row] if place_of[row] < unserved else NO_DOCTOR
                    results.assignment[scenario, patient_of_row[row]] = doctor


def examples() -> Examples:
    return {pack: (*example_arguments(), 0, 0.0)}
