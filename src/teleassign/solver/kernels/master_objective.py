"""Lower bounds on many absences at once: from a pool of cuts, or from one set of prices."""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point, summing_kernel
from teleassign.solver.kernels.bounds import ROUNDING, time_value
from teleassign.solver.kernels.master_arrays import LinearCuts, LogicCuts, Objective, Quotas
from teleassign.solver.kernels.repacking import Breadth, RosterArrays
from teleassign.solver.kernels.repair import repair
from teleassign.solver.kernels.roster_node import bound_node


@entry_point
def find_strongest(
    present: np.ndarray, constant: np.ndarray, value: np.ndarray, rating: np.ndarray, strongest: np.ndarray
) -> None:
    """Raise each row's `rating` to that of the best cut, and name that in `strongest`. `value` is doctors by cuts.

    A cut must be clearly better, so that no last digit decides between two.
    """
    left = np.empty(len(constant))
    for row in range(len(present)):
        for cut in range(len(left)):
            left[cut] = constant[cut]
        for doctor in range(len(value)):
            if present[row, doctor]:
                for cut in range(len(left)):
                    left[cut] -= value[doctor, cut]
        needed = rating[row] * (1 + 1e-9)
        for cut in range(len(left)):
            if left[cut] > needed:
                rating[row], strongest[row], needed = left[cut], cut, left[cut] * (1 + 1e-9)


@entry_point
def bound_absences(
    roster: RosterArrays,
    duration: np.ndarray,
    shows: np.ndarray,
    rate: np.ndarray,
    probability: np.ndarray,
    present: np.ndarray,
    expected: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Add to `expected` the Lagrangian bound of each row of `present`, at a `rate` by scenario and doctor.

    Unlike a cut, this prices each patient anew at the cheapest doctor who is present.
    """
    patients, doctors = duration.shape[1], present.shape[1]
    offer, price, earned = np.empty((doctors + 1, patients)), np.empty(patients), np.empty(doctors)
    for scenario in range(len(duration)):
        if stop[0]:
            return
        for patient in range(patients):
            offer[doctors, patient] = roster.cost[patient, doctors] * shows[scenario, patient]
            for doctor in range(doctors):
                minutes = duration[scenario, patient] * roster.pace[patient, doctor]
                offer[doctor, patient] = roster.cost[patient, doctor] + rate[scenario, doctor] * minutes
        for doctor in range(doctors):
            hours = roster.regular[doctor], roster.limit[doctor], roster.slope[doctor]
            earned[doctor] = time_value(rate[scenario, doctor], *hours)
        for row in range(len(present)):
            expected[row] += probability[scenario] * max(0.0, _bound(offer, earned, present[row], price))


@summing_kernel
def _bound(offer: np.ndarray, earned: np.ndarray, present: np.ndarray, price: np.ndarray) -> float:
    paid = total_earned = 0.0
    for patient in range(len(price)):
        price[patient] = offer[len(present), patient]
    for doctor in range(len(present)):
        if present[doctor]:
            total_earned += earned[doctor]
            for patient in range(len(price)):
                price[patient] = min(price[patient], offer[doctor, patient])
    for patient in range(len(price)):
        paid += price[patient]
    return paid * (1 - ROUNDING) - total_earned * (1 + ROUNDING)


def examples() -> Examples:
    """The kernels that work on many rosters or absences at once."""
    table, row, flags = np.zeros((1, 1)), np.zeros(1), np.zeros((0, 1), bool)
    nothing, pairs, places = np.zeros(0, np.int64), np.zeros((0, 0), np.int64), np.zeros((0, 0), np.int16)
    roster = RosterArrays(table, table, pairs, row, row, row)
    stop = np.zeros(1, np.uint8)
    never = np.zeros(0, bool)
    linear = LinearCuts(nothing, never, nothing, nothing, row[:0], table, np.zeros((0, 0), np.uint16))
    logic = LogicCuts(nothing, never, row[:0], places, places)
    quotas = Quotas(np.ones((1, 1), bool), np.zeros(1, np.int64), np.zeros(1, np.int64))
    objective = Objective(row, np.zeros(3), row, 0.0)
    return {
        find_strongest: (flags, row, table, row, nothing),
        bound_absences: (roster, table[:0], flags, table, row, flags, row, stop),
        repair: (
            roster,
            table,
            flags,
            places,
            row,
            pairs,
            Breadth(0, 0, 0),
            0.0,
            nothing,
            row,
            places[None],
            np.zeros(0, np.int16),
            stop,
        ),
        bound_node: (objective, linear, logic, quotas, np.zeros(1, np.int8), 0.0, row, row),
    }
