"""The entry point that bounds a team's scenarios from below, and derives their cuts."""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point, kernel
from teleassign.solver.kernels.arrays import (
    CONSTANT_COLUMN,
    Arrivals,
    Relaxations,
    ScenarioResults,
    StageArrays,
)
from teleassign.solver.kernels.bounds import ROUNDING, doctor_value, surrogate_bound, time_value
from teleassign.solver.kernels.extraction import example_arguments, extract_scenario, extract_team
from teleassign.solver.kernels.relax_paced_scenarios import solve_paced
from teleassign.solver.kernels.transport import solve_transport


def relax(
    stage: StageArrays,
    counts: np.ndarray,
    scenarios: np.ndarray,
    relaxations: Relaxations,
    results: ScenarioResults,
    stop: np.ndarray,
) -> None:
    """Fill in `relaxations`, raise the lower bounds in `results`, and fill in its cuts if it asks for them.

    The team has `counts` doctors of each class. `stop` is the clock's flag. No scenario depends on another, so any
    split over threads gives the same results.
    """
    if len(stage.pace):
        solve_paced(stage, counts, scenarios, relaxations, results, stop)
    _solve_and_bound(stage, counts, scenarios, relaxations, results, stop)


@entry_point
def _solve_and_bound(
    stage: StageArrays,
    counts: np.ndarray,
    scenarios: np.ndarray,
    relaxations: Relaxations,
    results: ScenarioResults,
    stop: np.ndarray,
) -> None:
    """Do the work of `relax`. With paces by patient, `relaxations` must be solved already."""
    stage_column, team, _ = extract_team(stage, counts)
    minute_price = np.empty(len(stage_column))
    patient_of_row = np.empty(stage.shows.shape[1], np.int64)
    is_paced = len(stage.pace) > 0
    for scenario in scenarios:
        if stop[0]:
            return
        arrivals = extract_scenario(stage, scenario, stage_column, patient_of_row)
        main_class = np.empty(len(arrivals.cost), np.int64)
        if is_paced:
            is_feasible = results.lower[scenario] < np.inf
            for class_ in range(len(minute_price)):
                minute_price[class_] = relaxations.minute_price[scenario, class_]
            for row in range(len(main_class)):
                main_class[row] = relaxations.main_class[scenario, row]
        else:
            is_feasible = solve_transport(
                arrivals.min_minutes, arrivals.cost, team, minute_price, main_class, stop
            )
        if not is_feasible:
            results.lower[scenario] = np.inf
            continue
        bound = surrogate_bound(arrivals, team, minute_price, main_class, not is_paced)
        results.lower[scenario] = max(results.lower[scenario], bound)
        if len(results.cut):
            _fill_cut(
                stage, scenario, patient_of_row, arrivals, stage_column, minute_price, results.cut[scenario]
            )
        for class_ in range(len(minute_price)):
            relaxations.minute_price[scenario, class_] = minute_price[class_]
        for row in range(len(main_class)):
            relaxations.main_class[scenario, row] = main_class[row]


@kernel
def _fill_cut(
    stage: StageArrays,
    scenario: int,
    patient_of_row: np.ndarray,
    arrivals: Arrivals,
    stage_column: np.ndarray,
    minute_price: np.ndarray,
    cut: np.ndarray,
) -> None:
    """Write the cut  cost(A) ≥ Σ_i π_i − Σ_{j∈A} β_j,  which holds for every team A.

    It is the Lagrangian bound of "each patient is placed once", with patient prices π_i of at most the penalty.
    The rest separates by doctor, and β_j is at least doctor j's best gain Σ_i (π_i − c_ij) less overtime.
    """
    rows = len(arrivals.cost)
    patient_price = np.empty(rows)
    gain = np.empty(rows)
    minutes = np.empty(rows)
    cut[CONSTANT_COLUMN] = 0.0
    for row in range(rows):
        patient_price[row] = np.inf
        for class_ in range(len(minute_price)):
            price_in_class = arrivals.cost[row, class_] + minute_price[class_] * arrivals.minutes[row, class_]
            patient_price[row] = min(patient_price[row], price_in_class)
        # The constant is rounded down, so that the cut stays valid.
        cut[CONSTANT_COLUMN] += patient_price[row] * (1 - ROUNDING)

    # `stage_column` is sorted, so the present classes come up in their own order.
    next_present = 0
    for column in range(len(stage.max_minutes)):
        regular_minutes = stage.regular_minutes[column]
        max_minutes = stage.max_minutes[column]
        overtime_cost = stage.overtime_cost[column]
        if column == stage_column[next_present]:
            # Here π_i − c_ij ≤ μ_j·minutes for every patient who fits, so the value of the doctor's time bounds β_j.
            cut[column] = time_value(minute_price[next_present], regular_minutes, max_minutes, overtime_cost)
            next_present += 1
        else:
            for row in range(rows):
                patient = patient_of_row[row]
                gain[row] = patient_price[row] - stage.cost[patient, column]
                minutes[row] = stage.duration[scenario, patient]
                if len(stage.pace):
                    minutes[row] *= stage.pace[patient, column]
            cut[column] = doctor_value(minutes, gain, regular_minutes, max_minutes, overtime_cost)[0]


def examples() -> Examples:
    return {_solve_and_bound: example_arguments()}
