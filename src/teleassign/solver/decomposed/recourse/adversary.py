"""A first guess at the worst absence.

The cuts see what a doctor's time is worth, but not who else could see their patients. This guess sees only the latter.
"""

import numpy as np

from teleassign.problem.instance import Floats, Instance
from teleassign.solver.decomposed.recourse.params import WORST_CASE
from teleassign.solver.units import cost_precision


def guess_worst_absence(instance: Instance, roster: np.ndarray, num_absent: int) -> np.ndarray:
    """Return doctors whose absence would be costly if time had no limit.

    A local search starts from the absence of one patient's cheapest doctors, and exchanges one doctor at a time.
    """
    # Both are expected costs: `penalty` is by patient, and `cost` is patients by the roster's doctors.
    penalty = instance.attendance * instance.penalty
    capped_cost = np.minimum(instance.assignment_cost[:, roster], instance.penalty[:, None])
    cost = capped_cost * instance.attendance[:, None]
    is_absent = _costliest_start(cost, penalty, instance.allowed[:, roster], num_absent)
    for _ in range(num_absent):
        current_cost, exchange_cost = _exchange_costs(cost, penalty, is_absent)
        if exchange_cost.max() <= current_cost + cost_precision(current_cost):
            break
        row, column = divmod(_first_highest(exchange_cost.ravel()), num_absent)
        leaving = np.flatnonzero(~is_absent)[row]
        returning = np.flatnonzero(is_absent)[column]
        is_absent[leaving] = True
        is_absent[returning] = False
    return np.asarray(roster[is_absent])


def _costliest_start(cost: Floats, penalty: Floats, allowed: np.ndarray, num_absent: int) -> np.ndarray:
    """Return the costliest of some absences, each of which takes one patient's cheapest doctors.

    The patients are those whom the fewest doctors may see.
    """
    patients = np.argsort(allowed.sum(axis=1), stable=True)[: WORST_CASE.guess_starts]
    cheapest_doctors = np.argsort(cost[patients], axis=1, stable=True)[:, :num_absent]
    # Each row of `starts` marks the doctors of one absence.
    starts = np.zeros((len(patients), cost.shape[1]), bool)
    np.put_along_axis(starts, cheapest_doctors, True, axis=1)
    start_cost = np.where(starts[:, None], penalty[:, None], cost).min(axis=2).sum(axis=1)
    return np.asarray(starts[_first_highest(start_cost)])


def _exchange_costs(cost: Floats, penalty: Floats, is_absent: np.ndarray) -> tuple[float, Floats]:
    """Return the cost of an absence, and its cost after each exchange, as leaving by returning doctors."""
    # The penalty comes twice, so that every patient has a best and a second-best option.
    options = np.column_stack([cost[:, ~is_absent], penalty, penalty])
    best_option = options.argmin(axis=1)
    best_cost, second_cost = np.partition(options, 1, axis=1)[:, :2].T
    # By patient and absent doctor: the cost if that doctor returns, and how much more if the best option leaves.
    after_return = np.minimum(cost[:, is_absent], best_cost[:, None])
    extra = np.minimum(cost[:, is_absent], second_cost[:, None]) - after_return
    extra_by_option = np.zeros((options.shape[1], extra.shape[1]))
    np.add.at(extra_by_option, best_option, extra)
    return best_cost.sum(), extra_by_option[:-2] + after_return.sum(axis=0)


def _first_highest(costs: Floats) -> int:
    """Return the first index of the highest cost. Costs that differ only by rounding count as equal."""
    return int(np.argmax(costs >= costs.max() - cost_precision(costs.max())))
