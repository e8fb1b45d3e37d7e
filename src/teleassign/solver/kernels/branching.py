"""A depth-first branch and bound over one scenario, on the Lagrangian bound. It is for doctors who all differ.

`branching_rule.py` describes the table `excluded_at`, which holds the state of the search.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, merged_kernel
from teleassign.solver.kernels.arrays import Arrivals, TeamDoctors
from teleassign.solver.kernels.branching_rule import (
    ALLOWED,
    NEVER_ALLOWED,
    BranchStack,
    PatientPseudocosts,
    choose_branch,
    enter_child,
    record_rise,
)
from teleassign.solver.kernels.doctor_knapsack import DOCTOR_KNAPSACK, make_workspace
from teleassign.solver.kernels.lagrangian import (
    FREE,
    LagrangianSolution,
    ScenarioNode,
    SubgradientWorkspace,
    subgradient_ascent,
)
from teleassign.solver.kernels.local_search import local_search


class ScenarioBranchingParams(NamedTuple):
    """Tuning of the branch and bound over one scenario.

    A pass over the tree proves that nothing costs less than its cutoff, or finds the optimum. A low cutoff prunes far
    more than a poor incumbent does, so a long search takes several passes, with rising cutoffs.

    Attributes:
        max_nodes_of_single_pass: A search with a higher node limit takes several passes.
        first_increment_divisor: The first pass's cutoff exceeds the lower bound by the gap divided by this.
        increment_growth: The factor on that increment from one pass to the next.
        target_overshoot: The subgradient steps aim above a pass's cutoff by this share of the next increment.
        root_steps: The most subgradient steps at the root.
        node_steps: The most at another node, which starts from its parent's prices and needs few.
        root_attempts: The attempts of the local search at the root.
        nodes_per_search: The local search makes one attempt in this many other nodes.
        states_per_node: So many knapsack states count as one node, so that the node limit also limits the time.
    """

    max_nodes_of_single_pass: int = 500
    first_increment_divisor: int = 10
    increment_growth: float = 1.5
    target_overshoot: float = 0.25
    root_steps: int = 300
    node_steps: int = 25
    root_attempts: int = 4
    nodes_per_search: int = 16
    states_per_node: int = 100_000


TREE = ScenarioBranchingParams()


@merged_kernel
def branch_and_bound(
    arrivals: Arrivals,
    doctors: TeamDoctors,
    working_cost: np.ndarray,
    minute_price: np.ndarray,
    min_unserved: int,
    lower: float,
    upper: float,
    tolerance: float,
    max_nodes: int,
    incumbent: np.ndarray,
    root_price: np.ndarray,
    stop: np.ndarray,
) -> tuple[float, float]:
    """Look for an assignment that costs less than `upper`, and write it to `incumbent`. Return the new bounds.

    The cost includes the `working_cost` of each doctor who sees anybody. If the nodes suffice, the bounds end within
    `tolerance`. `root_price` gets the patient prices of the first root, which are valid for a cut.

    Each class has one doctor, so places and classes have the same numbers. `working_cost` and the linear relaxation's
    `minute_price` are by place. Every assignment is known to leave `min_unserved` patients unserved, or more.
    """
    patients, places = arrivals.cost.shape
    node = ScenarioNode(
        minutes=np.empty((places, patients)),
        cost=np.empty((places, patients)),
        fixed_place=np.empty(patients, np.int64),
        fixed_load=np.empty(places),
        undecided_working_cost=np.empty(places),
        min_unserved=min_unserved,
    )
    solution = LagrangianSolution(
        taken=np.zeros((places, patients + 1), np.bool_),
        share=np.zeros((places, patients + 1)),
        order=np.empty((places, patients), np.int64),
        value=np.empty(places),
        lp_value=np.empty(places),
        minute_price=np.empty(places),
    )
    workspace = SubgradientWorkspace(
        np.empty(patients), np.empty(patients), np.empty(patients), np.empty(patients)
    )
    knapsacks = make_workspace(patients, tolerance / (DOCTOR_KNAPSACK.tolerance_divisor * places))
    excluded_at = np.empty((places, patients + 1), np.int64)
    place_of = np.empty(patients, np.int64)
    depths = min(max_nodes, patients + places) + 1
    price_at_depth = np.empty((depths, patients))
    bound_at_depth = np.zeros(depths)
    branches = BranchStack(np.empty(depths, np.int64), np.empty(depths, np.int64), np.empty(depths, np.int64))
    pseudocosts = PatientPseudocosts(np.zeros(patients + 1), np.zeros(patients + 1))
    _initialise_root(arrivals, doctors, working_cost, minute_price, node, solution.order, price_at_depth[0])

    nodes_in_pass = 0
    pass_cutoff = np.inf
    cutoff_increment = (upper - lower) / TREE.first_increment_divisor
    # The least bound of all that this pass has pruned.
    least_pruned = np.inf
    # A plain 0 would have Numba compile the callees once more, for that literal.
    depth: int = np.int64(0)  # type: ignore[assignment]
    # The column of the branch that led to this node. It is `patients` if that was no branch on a patient.
    branched_column = patients
    for nodes_done in range(max_nodes):
        is_root = nodes_in_pass == 0
        if is_root:
            _allow_all(arrivals, working_cost, excluded_at)
            bound_at_depth[0] = lower
            least_pruned = np.inf
            # A pass gets a cutoff of its own only if that lies in the lower half of the gap.
            if max_nodes > TREE.max_nodes_of_single_pass and lower + 2 * cutoff_increment < upper:
                pass_cutoff = lower + max(cutoff_increment, tolerance)
                cutoff_increment *= TREE.increment_growth

        # Bound the node.
        patient_price = price_at_depth[depth]
        cutoff = min(upper - tolerance, pass_cutoff)
        fixed_cost = _propagate(arrivals, doctors, working_cost, excluded_at, depth, node)
        bound = max(fixed_cost, bound_at_depth[depth])
        if bound < cutoff:
            steps = TREE.root_steps if is_root else TREE.node_steps
            target = min(upper, pass_cutoff + TREE.target_overshoot * cutoff_increment)
            bound = fixed_cost + subgradient_ascent(
                patient_price,
                node,
                doctors,
                solution,
                workspace,
                knapsacks,
                target - fixed_cost,
                cutoff - fixed_cost,
                steps,
                stop,
            )
        if not is_root and branched_column < patients:
            record_rise(pseudocosts, branched_column, min(bound, cutoff) - bound_at_depth[depth])
        branched_column = patients
        if nodes_done == 0:
            for patient in range(patients):
                root_price[patient] = patient_price[patient]

        # Look for a better incumbent.
        if bound < cutoff:
            attempts = TREE.root_attempts if is_root else int(nodes_in_pass % TREE.nodes_per_search == 0)
            cost = _round_and_search(
                arrivals, doctors, working_cost, minute_price, node, solution.share, attempts, place_of, stop
            )
            if cost < upper:
                upper = cost
                cutoff = min(upper - tolerance, pass_cutoff)
                for patient in range(patients):
                    incumbent[patient] = place_of[patient]
        nodes_in_pass += 1

        # Branch, backtrack, or end the pass.
        if bound < cutoff:
            least_excluded = _fix_variables(patient_price, node, solution, bound, cutoff, excluded_at, depth)
            least_pruned = min(least_pruned, least_excluded)
            bound_at_depth[depth] = max(bound_at_depth[depth], bound)
            # If no patient has a choice left, the loop takes this node again, with every patient fixed.
            if choose_branch(
                solution.share, excluded_at, patient_price, node.cost, pseudocosts, branches, depth
            ):
                branched_column = branches.column[depth]
                enter_child(excluded_at, branches, depth, True)
                depth += 1
                bound_at_depth[depth] = bound_at_depth[depth - 1]
                for patient in range(patients):
                    price_at_depth[depth, patient] = patient_price[patient]
        elif depth > 0:
            # The node is pruned, and the second child of the last branch is next.
            least_pruned = min(least_pruned, bound)
            _backtrack(excluded_at, depth)
            depth -= 1
            branched_column = branches.column[depth]
            enter_child(excluded_at, branches, depth, False)
        else:
            # The whole tree is pruned, which ends the pass.
            lower = max(lower, min(least_pruned, bound))
            bound_at_depth[0] = lower
            if lower >= upper - tolerance:
                break
            nodes_in_pass = 0
            pass_cutoff = np.inf
        if stop[0] or nodes_done + knapsacks.states_visited[0] // TREE.states_per_node > max_nodes:
            break
    # A second child takes its parent's depth, so the bound at depth 0 covers all that has not been pruned.
    lower = max(lower, min(least_pruned, bound_at_depth[0]))
    return min(lower, upper), upper


@kernel
def _allow_all(arrivals: Arrivals, working_cost: np.ndarray, excluded_at: np.ndarray) -> None:
    """Reset the table for a root. A doctor without a working cost is never worth leaving off the roster."""
    patients, places = arrivals.cost.shape
    off_roster_column = patients
    for place in range(places):
        excluded_at[place, off_roster_column] = ALLOWED if working_cost[place] > 0 else NEVER_ALLOWED
        for patient in range(patients):
            excluded_at[place, patient] = ALLOWED if arrivals.cost[patient, place] < np.inf else NEVER_ALLOWED


@kernel
def _backtrack(excluded_at: np.ndarray, depth: int) -> None:
    """Allow again what was excluded at this depth or deeper."""
    for place in range(len(excluded_at)):
        for column in range(excluded_at.shape[1]):
            if excluded_at[place, column] >= depth:
                excluded_at[place, column] = ALLOWED


@kernel
def _initialise_root(
    arrivals: Arrivals,
    doctors: TeamDoctors,
    working_cost: np.ndarray,
    minute_price: np.ndarray,
    node: ScenarioNode,
    order: np.ndarray,
    patient_price: np.ndarray,
) -> None:
    """Fill in the node's minutes, the knapsacks' orders, and the first patient prices.

    Those come from the linear relaxation's minute prices, each raised to at least its doctor's working cost per minute.
    """
    patients, places = arrivals.cost.shape
    for patient in range(patients):
        patient_price[patient] = np.inf
        for place in range(places):
            minutes = arrivals.minutes[patient, place]
            node.minutes[place, patient] = minutes
            order[place, patient] = patient
            working_cost_per_minute = working_cost[place] / max(doctors.max_minutes[place], 1e-9)
            time_cost = max(minute_price[place], working_cost_per_minute) * minutes
            patient_price[patient] = min(patient_price[patient], arrivals.cost[patient, place] + time_cost)


@kernel
def _propagate(
    arrivals: Arrivals,
    doctors: TeamDoctors,
    working_cost: np.ndarray,
    excluded_at: np.ndarray,
    depth: int,
    node: ScenarioNode,
) -> float:
    """Fill in `node`: fix the patients who have one place left, and exclude the pairs that no longer fit.

    Return the cost of what is fixed, which is infinite if the node is infeasible.
    """
    patients, places = arrivals.cost.shape
    off_roster_column = patients
    fixed_cost = 0.0
    has_changed = True
    while has_changed:
        has_changed = False
        fixed_cost = 0.0
        for place in range(places):
            node.fixed_load[place] = 0.0
        for patient in range(patients):
            options = 0
            last_option = 0
            for place in range(places):
                is_allowed = excluded_at[place, patient] == ALLOWED
                node.cost[place, patient] = arrivals.cost[patient, place] if is_allowed else np.inf
                options += is_allowed
                last_option = place if is_allowed else last_option
            if options == 0:
                return np.inf
            node.fixed_place[patient] = last_option if options == 1 else FREE
            if options == 1:
                node.fixed_load[last_option] += node.minutes[last_option, patient]
                fixed_cost += node.cost[last_option, patient]
                # A doctor who has a patient can no longer be left off the roster.
                excluded_at[last_option, off_roster_column] = min(
                    excluded_at[last_option, off_roster_column], depth
                )
        for doctor in range(places - 1):
            load = node.fixed_load[doctor]
            if load > doctors.max_minutes[doctor]:
                return np.inf
            may_be_left_off = excluded_at[doctor, off_roster_column] == ALLOWED
            node.undecided_working_cost[doctor] = working_cost[doctor] if may_be_left_off else 0.0
            fixed_cost += working_cost[doctor] - node.undecided_working_cost[doctor]
            fixed_cost += doctors.overtime_cost[doctor] * max(0.0, load - doctors.regular_minutes[doctor])
            for patient in range(patients):
                is_too_long = load + node.minutes[doctor, patient] > doctors.max_minutes[doctor]
                if (
                    is_too_long
                    and node.fixed_place[patient] == FREE
                    and excluded_at[doctor, patient] == ALLOWED
                ):
                    excluded_at[doctor, patient] = depth
                    has_changed = True
    return fixed_cost


@kernel
def _fix_variables(
    patient_price: np.ndarray,
    node: ScenarioNode,
    solution: LagrangianSolution,
    bound: float,
    cutoff: float,
    excluded_at: np.ndarray,
    depth: int,
) -> float:
    """Exclude each pair that would lift the bound to `cutoff` if it were forced. Return the least of those bounds.

    A doctor who must take patient i gains at most their best plus a negative gain g_i, and at most their linear
    relaxation plus a negative reduced gain g_i − μ·minutes. A positive gain counts as 0 in both.
    """
    least_bound = np.inf
    unserved = len(node.fixed_load) - 1
    for place in range(unserved + 1):
        for patient in range(len(patient_price)):
            if node.fixed_place[patient] != FREE or excluded_at[place, patient] != ALLOWED:
                continue
            gain = patient_price[patient] - node.cost[place, patient]
            if place == unserved:
                # The bound rises by this patient's penalty less their price, but may drop the largest such loss.
                rise = -gain - solution.value[unserved]
            else:
                value = solution.value[place]
                reduced_gain = gain - solution.minute_price[place] * node.minutes[place, patient]
                forced_value = min(value + min(0.0, gain), solution.lp_value[place] + min(0.0, reduced_gain))
                # The node's bound counts the better of working and staying off the roster.
                rise = max(value, node.undecided_working_cost[place]) - forced_value
            if bound + rise >= cutoff:
                excluded_at[place, patient] = depth
                least_bound = min(least_bound, bound + rise)
    return least_bound


@merged_kernel
def _round_and_search(
    arrivals: Arrivals,
    doctors: TeamDoctors,
    working_cost: np.ndarray,
    minute_price: np.ndarray,
    node: ScenarioNode,
    share: np.ndarray,
    attempts: int,
    place_of: np.ndarray,
    stop: np.ndarray,
) -> float:
    """Give each patient the place with their largest share, improve that by local search, and return the cost.

    The search ignores working costs, so a doctor who has one and got no patient is given no minutes.
    """
    patients, places = arrivals.cost.shape
    max_minutes = np.zeros(places)
    for patient in range(patients):
        main_place = 0
        for place in range(places):
            if node.cost[place, patient] < np.inf and (
                node.cost[main_place, patient] == np.inf or share[place, patient] > share[main_place, patient]
            ):
                main_place = place
        place_of[patient] = main_place
        max_minutes[main_place] = doctors.max_minutes[main_place]
    for place in range(places):
        if working_cost[place] == 0:
            max_minutes[place] = doctors.max_minutes[place]
    working_doctors = TeamDoctors(
        doctors.class_of, doctors.regular_minutes, max_minutes, doctors.overtime_cost
    )
    cost = local_search(arrivals, working_doctors, minute_price, attempts, 0.0, place_of, stop)
    is_paid = np.zeros(places, np.bool_)
    for patient in range(patients):
        if not is_paid[place_of[patient]]:
            is_paid[place_of[patient]] = True
            cost += working_cost[place_of[patient]]
    return cost
