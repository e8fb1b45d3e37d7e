"""The bound on one node of the search over rosters: the linear relaxation of the master's cuts."""

import numpy as np

from teleassign.jit.compiling import entry_point, kernel, leaf_kernel
from teleassign.solver.kernels.bounds import ROUNDING
from teleassign.solver.kernels.completions import are_few, best_completion
from teleassign.solver.kernels.covering_lp import CoveringLp, solve_covering_lp
from teleassign.solver.kernels.master_arrays import (
    IN,
    NEED,
    NORMAL,
    OPEN,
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
    share: np.ndarray,
    reduced_cost: np.ndarray,
) -> float:
    """Return a lower bound on the node's rosters, which is exact if no doctor is open.

    Below `cutoff`, it fills in each open doctor's `share` in the relaxation, and their `reduced_cost`.
    """
    doctors, sets = len(state), len(quotas.fewest)
    column = np.empty(doctors, np.int64)
    opened, wages, log_growth, least_growth = 0, 0.0, 0.0, np.inf
    # What the quotas leave to the open doctors.
    open_quotas = Quotas(quotas.member, quotas.fewest.copy(), quotas.most.copy())
    available = np.zeros(sets, np.int64)
    for doctor in range(doctors):
        if state[doctor] == OPEN:
            column[doctor] = opened
            opened += 1
            least_growth = min(least_growth, objective.log_growth[doctor])
        elif state[doctor] == IN:
            wages += objective.wages[doctor]
            log_growth += objective.log_growth[doctor]
        for q in range(sets):
            if quotas.member[q, doctor]:
                open_quotas.fewest[q] -= state[doctor] == IN
                open_quotas.most[q] -= state[doctor] == IN
                available[q] += state[doctor] == OPEN
    for q in range(sets):
        if open_quotas.fewest[q] > available[q] or open_quotas.most[q] < 0:
            return np.inf
    vacancies = open_quotas.most[0]
    sampled = log_growth + (vacancies * least_growth if vacancies else 0.0) > objective.log_most

    floor = objective.floor.copy()
    _apply_logic_cuts(logic, state, vacancies, sampled, floor)
    if floor[NORMAL] + floor[SECOND] == np.inf:
        return np.inf

    # The columns are the open doctors, and then what each stage costs above its floor.
    matrix = np.zeros((len(linear.constant) + 2 * sets, opened + 2))
    least, cost, upper = np.empty(len(matrix)), np.empty(opened + 2), np.empty(opened + 2)
    for doctor in range(doctors):
        if state[doctor] == OPEN:
            cost[column[doctor]] = objective.wages[doctor]
            upper[column[doctor]] = 1.0
    cost[opened] = cost[opened + 1] = 1.0
    upper[opened] = upper[opened + 1] = 0.0
    rows = _add_quota_rows(open_quotas, state, column, matrix, least)
    counts, slopes = np.empty(sets, np.int64), np.empty(doctors)
    worst_case_cuts = np.empty(len(linear.constant), np.int64)
    listed = 0
    for cut in range(len(linear.constant)):
        if quotas.most[0] > linear.most_doctors[cut] or (linear.sampled[cut] and not sampled):
            continue
        row, stage = matrix[rows], linear.stage[cut]
        if linear.away[cut]:
            worst_case_cuts[listed] = cut
            listed += 1
            value = _linearise(linear, cut, open_quotas, available, state, column, counts, slopes, row)
        else:
            value = _substitute(linear.value[cut], state, column, row)
        rounded_down = linear.constant[cut] * (1 - ROUNDING)
        # By how much the cut lies above the stage's floor while no open doctor is rostered.
        excess = rounded_down - value - floor[stage]
        if excess > 0:
            least[rows] = _tighten_and_scale(row, excess, stage)
            if stage != NEED:
                upper[opened + stage] = max(upper[opened + stage], excess)
            rows += 1

    settled = wages + floor[NORMAL] + floor[SECOND]
    x, column_cost = np.empty(opened + 2), np.empty(opened + 2)
    lp = CoveringLp(cost, upper, matrix[:rows], least[:rows])
    if opened == 0:
        for row_number in range(rows):
            if matrix[row_number, NORMAL] + matrix[row_number, SECOND] == 0:
                return np.inf
        return settled + upper[NORMAL] + upper[SECOND]
    enough = cutoff * (1 + 1e-9) - settled
    bound = solve_covering_lp(lp, enough, x, column_cost)
    if bound < enough and are_few(opened, vacancies):
        bound = best_completion(
            lp, linear, worst_case_cuts[:listed], floor[SECOND], state, vacancies, enough, x
        )
        # The reduced costs belong to the weaker bound.
        for j in range(opened):
            column_cost[j] = 0.0
    for doctor in range(doctors):
        is_open = state[doctor] == OPEN
        share[doctor] = x[column[doctor]] if is_open else state[doctor]
        reduced_cost[doctor] = column_cost[column[doctor]] if is_open else 0.0
    return settled + bound


@kernel
def _apply_logic_cuts(
    logic: LogicCuts, state: np.ndarray, vacancies: int, sampled: bool, floor: np.ndarray
) -> None:
    """Raise the floors by the cuts that every roster of the node meets."""
    rostered, opened = np.empty(len(state), np.int64), np.empty(len(state), np.int64)
    for cut in range(len(logic.cost)):
        stage = logic.stage[cut]
        if logic.cost[cut] <= floor[stage] or (logic.sampled[cut] and not sampled):
            continue
        for group in range(len(state)):
            rostered[group] = opened[group] = 0
        holds = True
        for doctor in range(len(state)):
            group = logic.group[cut, doctor]
            if group >= 0 and state[doctor] != OUT:
                rostered[group] += state[doctor] == IN
                opened[group] += state[doctor] == OPEN
                if rostered[group] + min(opened[group], vacancies) > logic.most[cut, doctor]:
                    holds = False
                    break
        if holds:
            floor[stage] = logic.cost[cut]


@leaf_kernel
def _add_quota_rows(
    quotas: Quotas, state: np.ndarray, column: np.ndarray, matrix: np.ndarray, least: np.ndarray
) -> int:
    """Return the number of rows. With no open doctor the quotas are met already, and need none."""
    has_open_doctors = matrix.shape[1] > 2
    rows = 0
    for q in range(len(quotas.fewest)):
        for sign, count in ((1.0, quotas.fewest[q]), (-1.0, quotas.most[q])):
            for doctor in range(len(state)):
                if state[doctor] == OPEN:
                    matrix[rows, column[doctor]] = sign * quotas.member[q, doctor]
            least[rows] = sign * count
            if has_open_doctors:
                rows += 1
    return rows


@leaf_kernel
def _substitute(value: np.ndarray, state: np.ndarray, column: np.ndarray, row: np.ndarray) -> float:
    """Write the open doctors' values to `row`, and return the sum of the rostered ones'."""
    rostered = 0.0
    for doctor in range(len(state)):
        if state[doctor] == OPEN:
            row[column[doctor]] = value[doctor]
        elif state[doctor] == IN:
            rostered += value[doctor]
    return rostered


@leaf_kernel
def _linearise(
    linear: LinearCuts,
    cut: int,
    quotas: Quotas,
    available: np.ndarray,
    state: np.ndarray,
    column: np.ndarray,
    counts: np.ndarray,
    slopes: np.ndarray,
    row: np.ndarray,
) -> float:
    """Bound the value of the doctors who stay by  constant + row·y,  and return the constant.

    With N(t) rostered doctors worth over t, that value is the integral of (N(t) − Γ)⁺. The node confines each N(t)
    to an interval, on which this convex function lies below its chord.
    """
    value, order, away = linear.value[cut], linear.order[cut], linear.away[cut]
    constant, rostered, opened = 0.0, 0, 0
    fewest = most = 0
    for q in range(len(counts)):
        counts[q] = 0
    for rank in range(len(order)):
        doctor = order[rank]
        if state[doctor] == IN:
            rostered += 1
        elif state[doctor] == OPEN:
            opened += 1
            most = opened
            for q in range(len(counts)):
                counts[q] += quotas.member[q, doctor]
                fewest = max(fewest, quotas.fewest[q] - (available[q] - counts[q]))
                most = min(most, quotas.most[q] + opened - counts[q])
        step = value[doctor] - (value[order[rank + 1]] if rank + 1 < len(order) else 0.0)
        at_fewest = max(0, rostered + fewest - away)
        slope = (max(0, rostered + most - away) - at_fewest) / (most - fewest) if most > fewest else 0.0
        constant += step * (at_fewest - slope * fewest)
        slopes[rank] = step * slope
    total = 0.0
    for rank in range(len(order) - 1, -1, -1):
        total += slopes[rank]
        if state[order[rank]] == OPEN:
            row[column[order[rank]]] = total
    return constant


@leaf_kernel
def _tighten_and_scale(row: np.ndarray, excess: float, stage: int) -> float:
    """Make  row·y + stage's cost ≥ excess  a row whose largest coefficient is 1, and return its right side.

    A doctor who is worth more than `excess` meets the row alone, so their coefficient can be cut off there.
    """
    opened = len(row) - 2
    largest = 1e-300 if stage == NEED else 1.0
    for j in range(opened):
        row[j] = min(row[j], excess)
        largest = max(largest, row[j])
    scale = 1 / largest
    for j in range(opened):
        row[j] *= scale
    row[opened + NORMAL] = scale * (stage == NORMAL)
    row[opened + SECOND] = scale * (stage == SECOND)
    return excess * scale
