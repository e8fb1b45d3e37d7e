"""The lower bound on one node of the tree over rosters: the linear relaxation of the master's cuts."""

import numpy as np

from teleassign.jit.compiling import entry_point, kernel, leaf_kernel
from teleassign.solver.kernels.bounds import ROUNDING
from teleassign.solver.kernels.completions import best_completion, has_few_completions
from teleassign.solver.kernels.covering_lp import CoveringLp, solve_covering_lp
from teleassign.solver.kernels.master_arrays import (
    FREE,
    IN,
    NEED,
    NORMAL,
    OUT,
    SECOND,
    LinearCuts,
    LogicCuts,
    Objective,
    Quotas,
)


@entry_point
def bound_node(
    objective: Objective,
    linear: LinearCuts,
    logic: LogicCuts,
    quotas: Quotas,
    state: np.ndarray,
    cutoff: float,
    lp_value: np.ndarray,
    reduced_cost: np.ndarray,
) -> float:
    """Return a lower bound on the master objective of the node's rosters. It is exact if no doctor is free.

    If the bound is below `cutoff`, each free doctor's `lp_value` and `reduced_cost` are filled in.
    The LP has a column for each free doctor, and then one for what each stage costs above its floor.
    """
    num_doctors = len(state)
    num_sets = len(quotas.min_count)
    num_cuts = len(linear.constant)

    # Number the free doctors' columns, and add up what the rostered doctors bring.
    column_of = np.empty(num_doctors, np.int64)
    num_free = 0
    working_cost = 0.0
    log_outcomes = 0.0
    least_growth = np.inf
    for doctor in range(num_doctors):
        if state[doctor] == FREE:
            column_of[doctor] = num_free
            num_free += 1
            least_growth = min(least_growth, objective.log_growth[doctor])
        elif state[doctor] == IN:
            working_cost += objective.working_cost[doctor]
            log_outcomes += objective.log_growth[doctor]

    free_quotas = Quotas(quotas.member, quotas.min_count.copy(), quotas.max_count.copy())
    free_in_set = np.zeros(num_sets, np.int64)
    if not _restrict_to_free_doctors(free_quotas, state, free_in_set):
        return np.inf
    vacancies = free_quotas.max_count[0]
    # Sampled cuts apply only if even the node's roster with the fewest outcomes is sampled.
    if vacancies:
        log_outcomes += vacancies * least_growth
    all_sampled = log_outcomes > objective.log_max_outcomes

    floor = objective.floor.copy()
    _apply_logic_cuts(logic, state, vacancies, all_sampled, floor)
    if floor[NORMAL] + floor[SECOND] == np.inf:
        return np.inf

    # Set up the columns. A stage's upper limit grows below, to the most that any row asks of it.
    cost = np.empty(num_free + 2)
    upper = np.empty(num_free + 2)
    for doctor in range(num_doctors):
        if state[doctor] == FREE:
            cost[column_of[doctor]] = objective.working_cost[doctor]
            upper[column_of[doctor]] = 1.0
    for column in range(num_free, num_free + 2):
        cost[column] = 1.0
        upper[column] = 0.0

    # Set up the rows: two for each quota, and one for each cut that can bind in this node.
    matrix = np.zeros((num_cuts + 2 * num_sets, num_free + 2))
    rhs = np.empty(len(matrix))
    num_rows = _add_quota_rows(free_quotas, state, column_of, matrix, rhs)
    free_so_far = np.empty(num_sets, np.int64)
    slopes = np.empty(num_doctors)
    worst_case_cuts = np.empty(num_cuts, np.int64)
    num_worst_case = 0
    for cut in range(num_cuts):
        if quotas.max_count[0] > linear.max_doctors[cut] or (linear.sampled[cut] and not all_sampled):
            continue
        row = matrix[num_rows]
        stage = linear.stage[cut]
        if linear.num_absent[cut]:
            worst_case_cuts[num_worst_case] = cut
            num_worst_case += 1
            fixed_value = _linearise(
                linear, cut, free_quotas, free_in_set, state, column_of, free_so_far, slopes, row
            )
        else:
            fixed_value = _substitute(linear.value[cut], state, column_of, row)
        rounded_down = linear.constant[cut] * (1 - ROUNDING)
        # The cut lies this far above the stage's floor while no free doctor is rostered.
        excess = rounded_down - fixed_value - floor[stage]
        if excess > 0:
            rhs[num_rows] = _tighten_and_scale(row, excess, stage)
            if stage != NEED:
                upper[num_free + stage] = max(upper[num_free + stage], excess)
            num_rows += 1

    fixed_cost = working_cost + floor[NORMAL] + floor[SECOND]
    # With no free doctor, the stages' columns are the only ones, and each stage costs what its highest row asks.
    if num_free == 0:
        for row_number in range(num_rows):
            # A row with neither stage's column is a staffing need that the roster misses.
            if matrix[row_number, NORMAL] + matrix[row_number, SECOND] == 0:
                return np.inf
        return fixed_cost + upper[NORMAL] + upper[SECOND]

    lp = CoveringLp(cost, upper, matrix[:num_rows], rhs[:num_rows])
    x = np.empty(num_free + 2)
    lp_reduced_cost = np.empty(num_free + 2)
    # The LP's cutoff is a little higher, so that the returned sum cannot round to just below `cutoff`.
    lp_cutoff = cutoff * (1 + 1e-9) - fixed_cost
    bound = solve_covering_lp(lp, lp_cutoff, x, lp_reduced_cost)
    if bound < lp_cutoff and has_few_completions(num_free, vacancies):
        bound = best_completion(
            lp, linear, worst_case_cuts[:num_worst_case], floor[SECOND], state, vacancies, lp_cutoff, x
        )
        # The reduced costs belong to the LP's weaker bound, and must not be added to this one.
        for column in range(num_free):
            lp_reduced_cost[column] = 0.0
    for doctor in range(num_doctors):
        is_free = state[doctor] == FREE
        lp_value[doctor] = x[column_of[doctor]] if is_free else state[doctor]
        reduced_cost[doctor] = lp_reduced_cost[column_of[doctor]] if is_free else 0.0
    return fixed_cost + bound


@leaf_kernel
def _restrict_to_free_doctors(quotas: Quotas, state: np.ndarray, free_in_set: np.ndarray) -> bool:
    """Subtract the rostered doctors from `quotas`, and count the free ones. Return whether each quota can be met."""
    for quota in range(len(free_in_set)):
        for doctor in range(len(state)):
            if quotas.member[quota, doctor]:
                quotas.min_count[quota] -= state[doctor] == IN
                quotas.max_count[quota] -= state[doctor] == IN
                free_in_set[quota] += state[doctor] == FREE
        if quotas.min_count[quota] > free_in_set[quota] or quotas.max_count[quota] < 0:
            return False
    return True


@kernel
def _apply_logic_cuts(
    logic: LogicCuts, state: np.ndarray, vacancies: int, all_sampled: bool, floor: np.ndarray
) -> None:
    """Raise each stage's `floor` by the logic cuts that hold for every roster of the node."""
    rostered_in_group = np.empty(len(state), np.int64)
    free_in_group = np.empty(len(state), np.int64)
    for cut in range(len(logic.cost)):
        stage = logic.stage[cut]
        if logic.cost[cut] <= floor[stage] or (logic.sampled[cut] and not all_sampled):
            continue
        for group in range(len(state)):
            rostered_in_group[group] = 0
            free_in_group[group] = 0
        holds = True
        for doctor in range(len(state)):
            group = logic.group[cut, doctor]
            if group >= 0 and state[doctor] != OUT:
                rostered_in_group[group] += state[doctor] == IN
                free_in_group[group] += state[doctor] == FREE
                largest_count = rostered_in_group[group] + min(free_in_group[group], vacancies)
                if largest_count > logic.max_count[cut, doctor]:
                    holds = False
                    break
        if holds:
            floor[stage] = logic.cost[cut]


@leaf_kernel
def _add_quota_rows(
    quotas: Quotas, state: np.ndarray, column_of: np.ndarray, matrix: np.ndarray, rhs: np.ndarray
) -> int:
    """Write the quotas as the first rows of the LP, and return the number of rows."""
    has_free_doctors = matrix.shape[1] > 2
    if not has_free_doctors:
        return 0
    num_rows = 0
    for quota in range(len(quotas.min_count)):
        for sign, count in ((1.0, quotas.min_count[quota]), (-1.0, quotas.max_count[quota])):
            for doctor in range(len(state)):
                if state[doctor] == FREE:
                    matrix[num_rows, column_of[doctor]] = sign * quotas.member[quota, doctor]
            rhs[num_rows] = sign * count
            num_rows += 1
    return num_rows


@leaf_kernel
def _substitute(value: np.ndarray, state: np.ndarray, column_of: np.ndarray, row: np.ndarray) -> float:
    """Write the free doctors' values to `row`, and return the sum of the rostered doctors' values."""
    rostered_value = 0.0
    for doctor in range(len(state)):
        if state[doctor] == FREE:
            row[column_of[doctor]] = value[doctor]
        elif state[doctor] == IN:
            rostered_value += value[doctor]
    return rostered_value


@leaf_kernel
def _linearise(
    linear: LinearCuts,
    cut: int,
    quotas: Quotas,
    free_in_set: np.ndarray,
    state: np.ndarray,
    column_of: np.ndarray,
    free_so_far: np.ndarray,
    slopes: np.ndarray,
    row: np.ndarray,
) -> float:
    """Bound the value of the doctors whom a worst-case cut leaves by  constant + row·y,  and return the constant.

    With N(t) rostered doctors worth over t, that value is the integral of (N(t) − Γ)⁺. The node confines each N(t)
    to an interval, on which this convex function lies below its chord.

    `quotas` are those of the free doctors. `free_so_far` and `slopes` are working space.
    """
    value = linear.value[cut]
    order = linear.order[cut]
    num_absent = linear.num_absent[cut]
    constant = 0.0
    # Of the doctors up to `rank`, a roster has `num_rostered`, and from `min_chosen` to `max_chosen` free ones.
    num_rostered = 0
    num_free = 0
    min_chosen = 0
    max_chosen = 0
    for quota in range(len(free_so_far)):
        free_so_far[quota] = 0
    for rank in range(len(order)):
        doctor = order[rank]
        if state[doctor] == IN:
            num_rostered += 1
        elif state[doctor] == FREE:
            num_free += 1
            max_chosen = num_free
            for quota in range(len(free_so_far)):
                free_so_far[quota] += quotas.member[quota, doctor]
                free_later = free_in_set[quota] - free_so_far[quota]
                min_chosen = max(min_chosen, quotas.min_count[quota] - free_later)
                max_chosen = min(max_chosen, quotas.max_count[quota] + num_free - free_so_far[quota])
        next_value = value[order[rank + 1]] if rank + 1 < len(order) else 0.0
        width = value[doctor] - next_value
        min_present = max(0, num_rostered + min_chosen - num_absent)
        max_present = max(0, num_rostered + max_chosen - num_absent)
        slope = (max_present - min_present) / (max_chosen - min_chosen) if max_chosen > min_chosen else 0.0
        constant += width * (min_present - slope * min_chosen)
        slopes[rank] = width * slope
    coefficient = 0.0
    for rank in range(len(order) - 1, -1, -1):
        coefficient += slopes[rank]
        if state[order[rank]] == FREE:
            row[column_of[order[rank]]] = coefficient
    return constant


@leaf_kernel
def _tighten_and_scale(row: np.ndarray, excess: float, stage: int) -> float:
    """Make  row·y + the stage's cost ≥ excess  a row whose largest coefficient is 1, and return its right side.

    A doctor who is worth more than `excess` meets the row alone, so their coefficient can be capped there.
    """
    num_free = len(row) - 2
    largest = 1e-300 if stage == NEED else 1.0
    for column in range(num_free):
        row[column] = min(row[column], excess)
        largest = max(largest, row[column])
    scale = 1 / largest
    for column in range(num_free):
        row[column] *= scale
    row[num_free + NORMAL] = scale if stage == NORMAL else 0.0
    row[num_free + SECOND] = scale if stage == SECOND else 0.0
    return excess * scale
