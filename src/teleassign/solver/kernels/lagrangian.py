"""The Lagrangian bound of one scenario, in which "each patient is placed once" is priced out.

For any patient prices π_i of at most the penalty, the cost is at least  Σ_i π_i − Σ_j β_j.  Here β_j is doctor j's
best gain Σ_i (π_i − c_ij) less overtime, from a 0-1 knapsack. For a doctor who may still be left off the roster, it
is that less the working cost, or 0 if that is more. If at least u patients must stay unserved, the u least of their
penalties less their prices are added.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel
from teleassign.solver.kernels.arrays import TeamDoctors
from teleassign.solver.kernels.bounds import ROUNDING
from teleassign.solver.kernels.doctor_knapsack import KnapsackWorkspace, solve_doctor_knapsack


class SubgradientParams(NamedTuple):
    """Tuning of the subgradient method.

    Attributes:
        first_step_share: The share of Polyak's step that is taken at first.
        min_step_share: The method ends once that share has been halved to less than this.
        patience: The share is halved after more steps without a better bound than this.
        steps_per_extra_patience: The patience grows by one for so many steps that the method may take.
        deflection: The share of the last direction that is kept in the next.
        min_mean_weight: The least weight of the latest solution in the running mean of solutions.
    """

    first_step_share: float = 0.9
    min_step_share: float = 0.02
    patience: int = 3
    steps_per_extra_patience: int = 32
    deflection: float = 0.6
    min_mean_weight: float = 0.1


SUBGRADIENT = SubgradientParams()

# The `fixed_place` of a patient who still has a choice of places.
FREE = -1


class ScenarioNode(NamedTuple):
    """A node of the branch and bound: a scenario in which some choices are made.

    Attributes:
        minutes: Places by patients.
        cost: Places by patients. It is infinite for a pair that is excluded.
        fixed_place: Each patient's place, or `FREE`.
        fixed_load: By place, the minutes of its fixed patients.
        undecided_working_cost: By doctor, the working cost if they may still be left off the roster, and otherwise 0.
        min_unserved: At least this many patients stay unserved, the fixed ones included.
    """

    minutes: np.ndarray
    cost: np.ndarray
    fixed_place: np.ndarray
    fixed_load: np.ndarray
    undecided_working_cost: np.ndarray
    min_unserved: int


class LagrangianSolution(NamedTuple):
    """The doctors' knapsacks at some patient prices.

    Attributes:
        taken: Places by patients, followed by a column for whether the doctor works.
        share: A running mean of `taken`, which serves as a fractional solution.
        order: Places by patients: each knapsack's order of the patients, kept from one call to the next.
        value: By doctor, the bound on the knapsack's gain. The last entry is for the unserved. To reach
            `min_unserved`, the bound may leave more patients unserved, each at a loss of their penalty less their
            price. The entry is the largest such loss, or 0 if there is none.
        lp_value: By doctor, the bound of the knapsack's linear relaxation.
        minute_price: By doctor, the dual price of a minute in that relaxation.
    """

    taken: np.ndarray
    share: np.ndarray
    order: np.ndarray
    value: np.ndarray
    lp_value: np.ndarray
    minute_price: np.ndarray


class SubgradientWorkspace(NamedTuple):
    """The arrays, by patient, that the subgradient method reuses.

    Attributes:
        trial_price: The patient prices of the current step.
        subgradient: One less the number of places that have taken a free patient.
        direction: The deflected subgradient.
        gain: What one doctor gains from each patient.
    """

    trial_price: np.ndarray
    subgradient: np.ndarray
    direction: np.ndarray
    gain: np.ndarray


@kernel
def lagrangian_bound(
    patient_price: np.ndarray,
    node: ScenarioNode,
    doctors: TeamDoctors,
    solution: LagrangianSolution,
    workspace: SubgradientWorkspace,
    knapsacks: KnapsackWorkspace,
) -> float:
    """Return a lower bound on what the free patients add to the cost. Fill in `solution` and the subgradient."""
    patients = len(patient_price)
    works_column = patients
    unserved = len(node.fixed_load) - 1
    gain = workspace.gain
    subgradient = workspace.subgradient
    bound = 0.0
    # The size of the bound's terms sets the margin for their rounding errors.
    magnitude = 0.0
    for patient in range(patients):
        subgradient[patient] = 1.0 if node.fixed_place[patient] == FREE else 0.0
        bound += patient_price[patient] * subgradient[patient]
        magnitude += abs(patient_price[patient]) * subgradient[patient]

    for doctor in range(unserved):
        taken = solution.taken[doctor]
        for patient in range(patients):
            is_free = node.fixed_place[patient] == FREE
            gain[patient] = patient_price[patient] - node.cost[doctor, patient] if is_free else 0.0
        value, solution.lp_value[doctor], solution.minute_price[doctor] = solve_doctor_knapsack(
            gain,
            node.minutes[doctor],
            solution.order[doctor],
            max(0.0, doctors.regular_minutes[doctor] - node.fixed_load[doctor]),
            doctors.max_minutes[doctor] - node.fixed_load[doctor],
            doctors.overtime_cost[doctor],
            taken,
            knapsacks,
        )
        solution.value[doctor] = value
        taken[works_column] = value >= node.undecided_working_cost[doctor]
        bound -= max(0.0, value - node.undecided_working_cost[doctor])
        magnitude += value
        for patient in range(patients):
            taken[patient] &= taken[works_column]
            subgradient[patient] -= taken[patient]

    # A patient whom no doctor takes stays unserved at no loss if their price has reached their penalty.
    is_unserved = solution.taken[unserved]
    missing_unserved = node.min_unserved
    for patient in range(patients):
        is_unserved[patient] = (
            subgradient[patient] > 0 and patient_price[patient] >= node.cost[unserved, patient]
        )
        # Without a branch, the loop can use vector instructions.
        missing_unserved -= is_unserved[patient] or node.fixed_place[patient] == unserved
    # If more must stay unserved, they are those with the least loss.
    solution.value[unserved] = 0.0
    for _ in range(missing_unserved):
        least_loss = np.inf
        cheapest = 0
        for patient in range(patients):
            loss = node.cost[unserved, patient] - patient_price[patient]
            if node.fixed_place[patient] == FREE and not is_unserved[patient] and loss < least_loss:
                least_loss = loss
                cheapest = patient
        bound += least_loss
        solution.value[unserved] = least_loss
        is_unserved[cheapest] = True
    for patient in range(patients):
        subgradient[patient] -= is_unserved[patient]
    return bound - 10 * ROUNDING * magnitude


@kernel
def subgradient_ascent(
    patient_price: np.ndarray,
    node: ScenarioNode,
    doctors: TeamDoctors,
    solution: LagrangianSolution,
    workspace: SubgradientWorkspace,
    knapsacks: KnapsackWorkspace,
    target: float,
    cutoff: float,
    steps: int,
    stop: np.ndarray,
) -> float:
    """Improve `patient_price` by deflected subgradient steps, and return the best bound.

    `target` is the estimate of the optimum in Polyak's step. The method ends early once the bound reaches `cutoff`.
    If it does not, `solution` ends as that of the best prices.
    """
    trial_price, subgradient, direction, _ = workspace
    patients = len(patient_price)
    places = len(node.fixed_load)
    penalty = node.cost[places - 1]
    for patient in range(patients):
        trial_price[patient] = min(patient_price[patient], penalty[patient])
        direction[patient] = 0.0
    best_bound = -np.inf
    step_share = SUBGRADIENT.first_step_share
    patience = SUBGRADIENT.patience + steps // SUBGRADIENT.steps_per_extra_patience
    steps_without_gain = 0
    for step in range(steps):
        bound = lagrangian_bound(trial_price, node, doctors, solution, workspace, knapsacks)
        violation = 0.0
        squared_norm = 0.0
        for patient in range(patients):
            violation += abs(subgradient[patient])
            direction[patient] = subgradient[patient] + SUBGRADIENT.deflection * direction[patient]
            if trial_price[patient] >= penalty[patient]:
                direction[patient] = min(direction[patient], 0.0)
            squared_norm += direction[patient] ** 2
        # With everyone placed once, the solution is an assignment, and no prices do better.
        is_assignment = violation == 0

        weight = 1.0 if is_assignment else max(1 / (step + 1), SUBGRADIENT.min_mean_weight)
        for place in range(places):
            share = solution.share[place]
            taken = solution.taken[place]
            for column in range(patients + 1):
                share[column] += weight * (taken[column] - share[column])

        steps_without_gain += 1
        if bound > best_bound:
            best_bound = bound
            steps_without_gain = 0
            for patient in range(patients):
                patient_price[patient] = trial_price[patient]
        if best_bound >= cutoff:
            return best_bound
        if steps_without_gain > patience:
            step_share /= 2
            steps_without_gain = 0
        if is_assignment or stop[0] or step_share < SUBGRADIENT.min_step_share:
            break
        step_size = step_share * (target - bound) / max(squared_norm, 1.0)
        for patient in range(patients):
            trial_price[patient] = min(
                trial_price[patient] + step_size * direction[patient], penalty[patient]
            )
    return lagrangian_bound(patient_price, node, doctors, solution, workspace, knapsacks)
