"""The linear relaxation of one scenario in which a patient's minutes depend on the class.

That is a flow with gains, so shortest paths do not solve it. This is the dual simplex method with generalised
upper bounds: each patient has a main class, and the basis has only one row per class. A long step passes every
patient who merely changes their main class.
"""

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel
from teleassign.solver.kernels.arrays import PresentClasses

# In the basis, in place of a patient: a class's idle time, or its overtime.
_IDLE, _OVERTIME = -1, -2
_FEASIBLE = 1e-9
_PIVOT = 1e-9


@kernel
def dual_simplex(
    minutes: np.ndarray,
    cost: np.ndarray,
    team: PresentClasses,
    rate: np.ndarray,
    choice: np.ndarray,
    stop: np.ndarray,
) -> bool:
    """Fill in `rate` and `choice`, as `transport` does. If pivots run out, the rates still give a valid bound."""
    patients, classes = len(cost), len(team.size)
    # Ties would let the method cycle, so it works on costs that differ in their tenth digit.
    shaken = np.empty((patients, classes + 1))
    for patient in range(patients):
        choice[patient] = classes
        for c in range(classes, -1, -1):
            jitter = 1e-10 * ((patient * 7919 + c * 104729) % 1009) / 1009
            shaken[patient, c] = cost[patient, c] * (1 + jitter) + jitter
            if shaken[patient, c] < shaken[patient, choice[patient]]:
                choice[patient] = c
        if cost[patient, choice[patient]] == np.inf:
            return False
    # Row r of the basis is a share of patient `who[r]` with class `where[r]`, or that class's own variable.
    who, where = np.empty(classes, np.int64), np.empty(classes, np.int64)
    inverse, value, spare = np.zeros((classes, classes)), np.empty(classes), np.empty(classes + 1)
    all_overtime, shares = np.zeros(classes, np.bool_), np.zeros(patients, np.int64)
    direction = np.zeros(classes + 1)
    at = np.empty(patients + classes)
    option = np.empty(patients + classes, np.int64)
    rate[classes] = 0.0
    for c in range(classes):
        who[c], where[c], inverse[c, c], rate[c] = _IDLE, c, 1.0, 0.0

    for _ in range(200 + 50 * classes):
        for c in range(classes):
            spare[c] = team.size[c] * (team.limit[c] if all_overtime[c] else team.regular[c])
        for patient in range(patients):
            spare[choice[patient]] -= minutes[patient, choice[patient]]
        for row in range(classes):
            value[row] = 0.0
            for c in range(classes):
                value[row] += inverse[row, c] * spare[c]
        leaving, ascent = _leaving_row(minutes, team, choice, who, where, value, inverse)
        if leaving < 0 or stop[0]:
            break
        sign = -1.0 if who[leaving] == _OVERTIME and value[leaving] > 0 else 1.0
        for c in range(classes):
            direction[c] = sign * inverse[leaving, c]
        if who[leaving] >= 0:
            shares[who[leaving]] -= 1
        elif who[leaving] == _OVERTIME:
            all_overtime[where[leaving]] = sign < 0

        # Along `direction` the dual rises by `ascent` a unit, and each breakpoint takes some of that away.
        for patient in range(patients):
            at[patient], option[patient] = _next_class(
                minutes, shaken, rate, direction, patient, choice[patient]
            )
        for c in range(classes):
            at[patients + c], option[patients + c] = _next_kink(team, rate, direction, all_overtime, c)
        while True:
            first = 0
            for other in range(len(at)):
                if at[other] < at[first]:
                    first = other
            if at[first] == np.inf:
                return not _proves_overload(minutes, cost, team, direction)
            if first < patients:
                c, main = option[first], choice[first]
                ascent -= direction[main] * minutes[first, main] - direction[c] * minutes[first, c]
                if ascent <= 0 or shares[first]:
                    break
                choice[first] = c
                at[first], option[first] = _next_class(minutes, shaken, rate, direction, first, c)
            else:
                c = first - patients
                ascent -= abs(direction[c]) * team.size[c] * (team.limit[c] - team.regular[c])
                if ascent <= 0 or option[first] == _IDLE:
                    break
                all_overtime[c] = not all_overtime[c]
                at[first], option[first] = _next_kink(team, rate, direction, all_overtime, c)
        for other in range(classes):
            rate[other] = max(0.0, rate[other] + at[first] * direction[other])

        # `spare` becomes the entering column.
        for other in range(classes + 1):
            spare[other] = 0.0
        if first < patients:
            spare[c], spare[choice[first]] = minutes[first, c], -minutes[first, choice[first]]
            who[leaving], where[leaving] = first, c
            shares[first] += 1
        else:
            spare[c] = 1.0 if option[first] == _IDLE else -1.0
            who[leaving], where[leaving], all_overtime[c] = option[first], c, False
        _pivot(inverse, spare, leaving)
    return True


@leaf_kernel
def _leaving_row(
    minutes: np.ndarray,
    team: PresentClasses,
    choice: np.ndarray,
    who: np.ndarray,
    where: np.ndarray,
    value: np.ndarray,
    inverse: np.ndarray,
) -> tuple[int, float]:
    """The row that is out of its bounds by the most minutes, and by how much; -1 at the optimum."""
    leaving, excess, worst, is_main = -1, 0.0, _FEASIBLE, False
    for row in range(len(who)):
        patient, c = who[row], where[row]
        over, size, main_share = -value[row], 1.0, 1.0
        if patient == _OVERTIME:
            over = max(over, value[row] - team.size[c] * (team.limit[c] - team.regular[c]))
        elif patient >= 0:
            size = max(minutes[patient, c], minutes[patient, choice[patient]])
            for other in range(len(who)):
                main_share -= value[other] * (who[other] == patient)
        if max(over, -main_share) * size > worst:
            leaving, excess, is_main = row, max(over, -main_share), -main_share > over
            worst = excess * size
    if is_main:
        # The main class must leave, so it first changes places with this row.
        patient = who[leaving]
        for c in range(len(who)):
            total = 0.0
            for row in range(len(who)):
                total += inverse[row, c] * (who[row] == patient)
            inverse[leaving, c] = -total
        choice[patient], where[leaving] = where[leaving], choice[patient]
    return leaving, excess


@leaf_kernel
def _next_class(
    minutes: np.ndarray, cost: np.ndarray, rate: np.ndarray, direction: np.ndarray, patient: int, main: int
) -> tuple[float, int]:
    """The step at which another class becomes as cheap for this patient as the main one, and that class."""
    step, found = np.inf, -1
    now = cost[patient, main] + rate[main] * minutes[patient, main]
    rise = direction[main] * minutes[patient, main]
    for c in range(len(rate)):
        closing = rise - direction[c] * minutes[patient, c]
        if closing > _PIVOT:
            reached = max(0.0, cost[patient, c] + rate[c] * minutes[patient, c] - now) / closing
            if reached < step:
                step, found = reached, c
    return step, found


@leaf_kernel
def _next_kink(
    team: PresentClasses, rate: np.ndarray, direction: np.ndarray, all_overtime: np.ndarray, c: int
) -> tuple[float, int]:
    """The step at which a class's rate reaches its overtime cost or zero, and the variable that then enters."""
    if all_overtime[c] and direction[c] < -_PIVOT:
        return max(0.0, rate[c] - team.slope[c]) / -direction[c], _OVERTIME
    if direction[c] < -_PIVOT:
        return rate[c] / -direction[c], _IDLE
    if direction[c] > _PIVOT and not all_overtime[c] and team.limit[c] > team.regular[c]:
        return max(0.0, team.slope[c] - rate[c]) / direction[c], _OVERTIME
    return np.inf, _IDLE


@leaf_kernel
def _pivot(inverse: np.ndarray, column: np.ndarray, leaving: int) -> None:
    size, pivot = len(inverse), 0.0
    for c in range(size):
        pivot += inverse[leaving, c] * column[c]
    for c in range(size):
        inverse[leaving, c] /= pivot
    for row in range(size):
        factor = 0.0
        for c in range(size):
            factor += inverse[row, c] * column[c]
        if row != leaving and factor != 0:
            for c in range(size):
                inverse[row, c] -= factor * inverse[leaving, c]


@leaf_kernel
def _proves_overload(minutes: np.ndarray, cost: np.ndarray, team: PresentClasses, weight: np.ndarray) -> bool:
    """Farkas's lemma, counted afresh: at these weights the patients need more time than all classes have."""
    needed, available = 0.0, 0.0
    for patient in range(len(cost)):
        least = np.inf
        for c in range(len(weight)):
            if cost[patient, c] < np.inf:
                least = min(least, max(0.0, weight[c]) * minutes[patient, c])
        needed += least
    for c in range(len(team.size)):
        available += max(0.0, weight[c]) * team.size[c] * team.limit[c]
    return needed > available * (1 + 1e-10)
