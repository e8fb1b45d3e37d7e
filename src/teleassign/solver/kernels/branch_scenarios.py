"""The entry point that runs the branch and bound on a team's scenarios.

It is compiled as a part of its own, so that users whose doctors are all alike never wait for it.
"""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point, kernel
from teleassign.solver.kernels.arrays import (
    CONSTANT_COLUMN,
    NO_DOCTOR,
    PENALTY_COLUMN,
    Relaxations,
    ScenarioResults,
    StageArrays,
)
from teleassign.solver.kernels.bounds import ROUNDING
from teleassign.solver.kernels.branching import branch_and_bound
from teleassign.solver.kernels.doctor_knapsack import DOCTOR_KNAPSACK, make_workspace, solve_doctor_knapsack
from teleassign.solver.kernels.extraction import (
    SEED_STRIDE,
    example_arguments,
    extract_scenario,
    extract_team,
)
from teleassign.solver.kernels.min_unserved import min_unserved

# A gap of this share of a cost step is closed by rounding the lower bound up.
_CLOSABLE_SHARE_OF_STEP = 0.999
# A bound that exceeds a multiple of the cost step by less than this share of a step may do so by rounding errors.
_NOISE_SHARE_OF_STEP = 5e-4


@entry_point
def branch(
    stage: StageArrays,
    counts: np.ndarray,
    scenarios: np.ndarray,
    relaxations: Relaxations,
    results: ScenarioResults,
    stop: np.ndarray,
    class_working_cost: np.ndarray,
    cost_step: float,
    max_nodes: int,
    tolerance: float,
) -> None:
    """Tighten both bounds of scenarios that have a packing, for a team with at most one doctor of each class.

    It starts from the `relaxations`. A doctor who sees anybody adds their `class_working_cost`. Every assignment's
    cost is a multiple of `cost_step`, unless that is 0. If `results` asks for cuts, it gets the Lagrangian ones.
    """
    stage_column, team, doctors = extract_team(stage, counts)
    unserved = len(team.doctor_count)
    patient_of_row = np.empty(stage.shows.shape[1], np.int64)
    tolerance = max(tolerance, _CLOSABLE_SHARE_OF_STEP * cost_step)
    wants_cuts = len(results.cut) > 0
    working_cost = np.zeros(unserved + 1)
    for doctor in range(unserved):
        working_cost[doctor] = class_working_cost[stage_column[doctor]]
    for scenario in scenarios:
        if stop[0]:
            return
        arrivals = extract_scenario(stage, scenario, stage_column, patient_of_row)
        rows = len(arrivals.cost)
        place_of = np.empty(rows, np.int64)
        root_price = np.empty(rows)
        old_lower = results.lower[scenario]
        old_upper = results.upper[scenario]
        # Count the incumbent's unserved patients, and try to prove that no assignment has fewer.
        # A plain 0 would have Numba compile the callee once more, for that literal.
        incumbent_unserved: int = np.int64(0)  # type: ignore[assignment]
        # A cut must also hold for larger teams, which can serve more patients, so for a cut the count stays 0.
        if not wants_cuts:
            for row in range(rows):
                incumbent_unserved += results.assignment[scenario, patient_of_row[row]] == NO_DOCTOR
        proven_unserved = min_unserved(arrivals.min_minutes, team.max_minutes, incumbent_unserved)

        np.random.seed((scenario * SEED_STRIDE + max_nodes) % 2**32)
        lower, upper = branch_and_bound(
            arrivals,
            doctors,
            working_cost,
            relaxations.minute_price[scenario],
            proven_unserved,
            old_lower,
            old_upper,
            tolerance,
            max_nodes,
            place_of,
            root_price,
            stop,
        )
        if wants_cuts:
            _fill_lagrangian_cut(
                stage, scenario, patient_of_row, root_price, tolerance, results.cut[scenario]
            )
        if cost_step > 0:
            lower = min(upper, cost_step * np.ceil(lower / cost_step - _NOISE_SHARE_OF_STEP))
        results.lower[scenario] = max(old_lower, lower)
        if upper < old_upper:
            results.upper[scenario] = upper
            for row in range(rows):
                doctor = place_of[row] if place_of[row] < unserved else NO_DOCTOR
                results.assignment[scenario, patient_of_row[row]] = doctor


@kernel
def _fill_lagrangian_cut(
    stage: StageArrays,
    scenario: int,
    patient_of_row: np.ndarray,
    patient_price: np.ndarray,
    tolerance: float,
    cut: np.ndarray,
) -> None:
    """Write a cut like that of `relax`, but at these prices, and with each doctor's value from a 0-1 knapsack."""
    rows = len(patient_price)
    classes = len(stage.max_minutes)
    gain = np.empty(rows)
    minutes = np.empty(rows)
    order = np.empty(rows, np.int64)
    taken = np.zeros(rows, np.bool_)
    workspace = make_workspace(rows, tolerance / (DOCTOR_KNAPSACK.tolerance_divisor * classes))
    cut[CONSTANT_COLUMN] = 0.0
    for row in range(rows):
        order[row] = row
        patient_price[row] = min(patient_price[row], stage.cost[patient_of_row[row], PENALTY_COLUMN])
        cut[CONSTANT_COLUMN] += patient_price[row] - ROUNDING * abs(patient_price[row])
    for class_ in range(classes):
        max_minutes = stage.max_minutes[class_]
        for row in range(rows):
            patient = patient_of_row[row]
            pace = stage.pace[patient, class_] if len(stage.pace) else 1.0
            minutes[row] = stage.duration[scenario, patient] * pace
            gain[row] = (
                patient_price[row] - stage.cost[patient, class_] if minutes[row] <= max_minutes else 0.0
            )
        cut[class_] = solve_doctor_knapsack(
            gain,
            minutes,
            order,
            stage.regular_minutes[class_],
            max_minutes,
            stage.overtime_cost[class_],
            taken,
            workspace,
        )[0]


def examples() -> Examples:
    return {branch: (*example_arguments(), np.zeros(1), 0.0, 0, 0.0)}
