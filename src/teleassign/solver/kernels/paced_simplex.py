"""The linear relaxation of one scenario in which a patient's minutes depend on the class.

That is a flow with gains, so shortest paths do not solve it. This is the dual simplex method with generalised
upper bounds: each patient's main class is their key, which takes whatever share the basis does not give to other
classes. So the basis has only one row per class. The ratio test takes long steps, past every patient who merely
changes their main class.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel, leaf_kernel
from teleassign.solver.kernels.arrays import PresentClasses


class PacedSimplexParams(NamedTuple):
    """Tuning of the dual simplex method.

    Attributes:
        base_pivots: The limit on pivots is this, plus `pivots_per_class` for each class.
        pivots_per_class: See `base_pivots`.
        feasibility_tolerance: A basic variable may be out of its bounds by this many minutes.
        pivot_tolerance: A smaller pivot element counts as zero.
        cost_perturbation: Costs are perturbed by up to this share, since ties would let the method cycle.
    """

    base_pivots: int = 200
    pivots_per_class: int = 50
    feasibility_tolerance: float = 1e-9
    pivot_tolerance: float = 1e-9
    cost_perturbation: float = 1e-10


SIMPLEX = PacedSimplexParams()

# These stand in the basis in place of a patient, for a class's idle time and for its overtime.
_IDLE = -1
_OVERTIME = -2


@kernel
def dual_simplex(
    minutes: np.ndarray,
    cost: np.ndarray,
    team: PresentClasses,
    minute_price: np.ndarray,
    main_class: np.ndarray,
    stop: np.ndarray,
) -> bool:
    """Fill in each class's `minute_price` and each patient's `main_class`. Return False if the LP is proven infeasible.

    If the pivots run out, the minute prices still give a valid bound.
    """
    patients = len(cost)
    classes = len(team.doctor_count)
    perturbed = np.empty((patients, classes + 1))
    for patient in range(patients):
        main_class[patient] = classes
        for class_ in range(classes, -1, -1):
            # The primes make a fixed pseudo-random number for each pair.
            noise = SIMPLEX.cost_perturbation * ((patient * 7919 + class_ * 104729) % 1009) / 1009
            perturbed[patient, class_] = cost[patient, class_] * (1 + noise) + noise
            if perturbed[patient, class_] < perturbed[patient, main_class[patient]]:
                main_class[patient] = class_
        if cost[patient, main_class[patient]] == np.inf:
            return False

    # Row r of the basis is the share of `basic_patient[r]` that goes to `basic_class[r]`, or that class's own variable.
    basic_patient = np.empty(classes, np.int64)
    basic_class = np.empty(classes, np.int64)
    basic_value = np.empty(classes)
    inverse = np.zeros((classes, classes))
    # By patient, how many rows of the basis hold a share of them.
    basis_row_count = np.zeros(patients, np.int64)
    # Whether a class's overtime is non-basic at its upper bound.
    at_max_overtime = np.zeros(classes, np.bool_)
    spare_minutes = np.empty(classes + 1)
    entering_column = np.empty(classes + 1)
    direction = np.zeros(classes + 1)
    # Each patient, and then each class, has a next breakpoint: the step to it, and what would enter the basis there.
    # For a patient that is a class, and for a class it is `_IDLE` or `_OVERTIME`.
    step_to = np.empty(patients + classes)
    entering_at = np.empty(patients + classes, np.int64)
    minute_price[classes] = 0.0
    for class_ in range(classes):
        basic_patient[class_] = _IDLE
        basic_class[class_] = class_
        inverse[class_, class_] = 1.0
        minute_price[class_] = 0.0

    for _ in range(SIMPLEX.base_pivots + SIMPLEX.pivots_per_class * classes):
        # Compute the basic solution, and choose the row that leaves.
        for class_ in range(classes):
            available = team.max_minutes[class_] if at_max_overtime[class_] else team.regular_minutes[class_]
            spare_minutes[class_] = team.doctor_count[class_] * available
        for patient in range(patients):
            spare_minutes[main_class[patient]] -= minutes[patient, main_class[patient]]
        for row in range(classes):
            basic_value[row] = 0.0
            for class_ in range(classes):
                basic_value[row] += inverse[row, class_] * spare_minutes[class_]
        leaving, dual_slope = _leaving_row(
            minutes, team, main_class, basic_patient, basic_class, basic_value, inverse
        )
        if leaving < 0 or stop[0]:
            break
        # The sign is -1 if overtime leaves at its upper bound. Everything else leaves at zero.
        sign = -1.0 if basic_patient[leaving] == _OVERTIME and basic_value[leaving] > 0 else 1.0
        for class_ in range(classes):
            direction[class_] = sign * inverse[leaving, class_]
        if basic_patient[leaving] >= 0:
            basis_row_count[basic_patient[leaving]] -= 1
        elif basic_patient[leaving] == _OVERTIME:
            at_max_overtime[basic_class[leaving]] = sign < 0

        # The ratio test. Along `direction` the dual objective rises at `dual_slope`, which each breakpoint lowers.
        for patient in range(patients):
            step_to[patient], entering_at[patient] = _patient_breakpoint(
                minutes, perturbed, minute_price, direction, patient, main_class[patient]
            )
        for class_ in range(classes):
            step_to[patients + class_], entering_at[patients + class_] = _class_breakpoint(
                team, minute_price, direction, at_max_overtime, class_
            )
        while True:
            nearest = 0
            for index in range(len(step_to)):
                if step_to[index] < step_to[nearest]:
                    nearest = index
            if step_to[nearest] == np.inf:
                return not _proves_infeasible(minutes, cost, team, direction)
            if nearest < patients:
                new_class = entering_at[nearest]
                old_class = main_class[nearest]
                dual_slope -= (
                    direction[old_class] * minutes[nearest, old_class]
                    - direction[new_class] * minutes[nearest, new_class]
                )
                # A patient with a share in the basis cannot change their main class without a pivot.
                if dual_slope <= 0 or basis_row_count[nearest]:
                    break
                main_class[nearest] = new_class
                step_to[nearest], entering_at[nearest] = _patient_breakpoint(
                    minutes, perturbed, minute_price, direction, nearest, new_class
                )
            else:
                new_class = nearest - patients
                max_overtime = team.max_minutes[new_class] - team.regular_minutes[new_class]
                dual_slope -= abs(direction[new_class]) * team.doctor_count[new_class] * max_overtime
                # Overtime can flip to its other bound. Idle time has none, so it must enter.
                if dual_slope <= 0 or entering_at[nearest] == _IDLE:
                    break
                at_max_overtime[new_class] = not at_max_overtime[new_class]
                step_to[nearest], entering_at[nearest] = _class_breakpoint(
                    team, minute_price, direction, at_max_overtime, new_class
                )
        for class_ in range(classes):
            minute_price[class_] = max(0.0, minute_price[class_] + step_to[nearest] * direction[class_])

        # The variable of the last breakpoint enters the basis.
        for class_ in range(classes + 1):
            entering_column[class_] = 0.0
        basic_class[leaving] = new_class
        if nearest < patients:
            entering_column[new_class] = minutes[nearest, new_class]
            entering_column[main_class[nearest]] = -minutes[nearest, main_class[nearest]]
            basic_patient[leaving] = nearest
            basis_row_count[nearest] += 1
        else:
            entering_column[new_class] = 1.0 if entering_at[nearest] == _IDLE else -1.0
            basic_patient[leaving] = entering_at[nearest]
            at_max_overtime[new_class] = False
        _pivot(inverse, entering_column, leaving)
    return True


@leaf_kernel
def _leaving_row(
    minutes: np.ndarray,
    team: PresentClasses,
    main_class: np.ndarray,
    basic_patient: np.ndarray,
    basic_class: np.ndarray,
    basic_value: np.ndarray,
    inverse: np.ndarray,
) -> tuple[int, float]:
    """Return the row that is out of its bounds by the most minutes, or -1 at the optimum, and its violation.

    If it is a patient's share in their main class that is negative, that class first changes places with the row's.
    """
    rows = len(basic_patient)
    leaving = -1
    violation = 0.0
    worst_minutes = SIMPLEX.feasibility_tolerance
    main_class_leaves = False
    for row in range(rows):
        patient = basic_patient[row]
        class_ = basic_class[row]
        # The excess is how far the row's variable lies outside its bounds.
        excess = -basic_value[row]
        minutes_per_unit = 1.0
        main_share = 1.0
        if patient == _OVERTIME:
            max_overtime = team.max_minutes[class_] - team.regular_minutes[class_]
            excess = max(excess, basic_value[row] - team.doctor_count[class_] * max_overtime)
        elif patient >= 0:
            minutes_per_unit = max(minutes[patient, class_], minutes[patient, main_class[patient]])
            for share_row in range(rows):
                if basic_patient[share_row] == patient:
                    main_share -= basic_value[share_row]
        if max(excess, -main_share) * minutes_per_unit > worst_minutes:
            leaving = row
            violation = max(excess, -main_share)
            main_class_leaves = -main_share > excess
            worst_minutes = violation * minutes_per_unit
    if main_class_leaves:
        patient = basic_patient[leaving]
        for class_ in range(rows):
            total = 0.0
            for row in range(rows):
                if basic_patient[row] == patient:
                    total += inverse[row, class_]
            inverse[leaving, class_] = -total
        main_class[patient], basic_class[leaving] = basic_class[leaving], main_class[patient]
    return leaving, violation


@leaf_kernel
def _patient_breakpoint(
    minutes: np.ndarray,
    cost: np.ndarray,
    minute_price: np.ndarray,
    direction: np.ndarray,
    patient: int,
    main: int,
) -> tuple[float, int]:
    """Return the step at which another class becomes as cheap for a patient as their `main` one, and that class."""
    least_step = np.inf
    next_class = -1
    patient_price = cost[patient, main] + minute_price[main] * minutes[patient, main]
    price_rise = direction[main] * minutes[patient, main]
    for class_ in range(len(minute_price)):
        closing_speed = price_rise - direction[class_] * minutes[patient, class_]
        if closing_speed > SIMPLEX.pivot_tolerance:
            reduced_cost = (
                cost[patient, class_] + minute_price[class_] * minutes[patient, class_] - patient_price
            )
            step = max(0.0, reduced_cost) / closing_speed
            if step < least_step:
                least_step = step
                next_class = class_
    return least_step, next_class


@leaf_kernel
def _class_breakpoint(
    team: PresentClasses,
    minute_price: np.ndarray,
    direction: np.ndarray,
    at_max_overtime: np.ndarray,
    class_: int,
) -> tuple[float, int]:
    """Return the step at which a minute price reaches the overtime cost or zero, and the variable that then enters."""
    price = minute_price[class_]
    speed = direction[class_]
    if at_max_overtime[class_] and speed < -SIMPLEX.pivot_tolerance:
        return max(0.0, price - team.overtime_cost[class_]) / -speed, _OVERTIME
    if speed < -SIMPLEX.pivot_tolerance:
        return price / -speed, _IDLE
    has_overtime = team.max_minutes[class_] > team.regular_minutes[class_]
    if speed > SIMPLEX.pivot_tolerance and not at_max_overtime[class_] and has_overtime:
        return max(0.0, team.overtime_cost[class_] - price) / speed, _OVERTIME
    return np.inf, _IDLE


@leaf_kernel
def _pivot(inverse: np.ndarray, entering_column: np.ndarray, leaving: int) -> None:
    """Update the inverse of the basis."""
    size = len(inverse)
    pivot = 0.0
    for column in range(size):
        pivot += inverse[leaving, column] * entering_column[column]
    for column in range(size):
        inverse[leaving, column] /= pivot
    for row in range(size):
        factor = 0.0
        for column in range(size):
            factor += inverse[row, column] * entering_column[column]
        if row != leaving and factor != 0:
            for column in range(size):
                inverse[row, column] -= factor * inverse[leaving, column]


@leaf_kernel
def _proves_infeasible(minutes: np.ndarray, cost: np.ndarray, team: PresentClasses, ray: np.ndarray) -> bool:
    """Check a Farkas certificate afresh: weighted by `ray`, the patients need more minutes than the classes have."""
    needed = 0.0
    for patient in range(len(cost)):
        least = np.inf
        for class_ in range(len(ray)):
            if cost[patient, class_] < np.inf:
                least = min(least, max(0.0, ray[class_]) * minutes[patient, class_])
        needed += least
    available = 0.0
    for class_ in range(len(team.doctor_count)):
        available += max(0.0, ray[class_]) * team.doctor_count[class_] * team.max_minutes[class_]
    return needed > available * (1 + 1e-10)
