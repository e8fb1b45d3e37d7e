"""Lower bounds on many outcomes at once: from a pool of cuts, or from one set of minute prices.

This module also heads the part `ROSTERS` of parts.py. So `examples` lists `repair` and `bound_node` too, which are
compiled with the kernels here.
"""

import numpy as np

from teleassign.jit.compiling import Examples, entry_point, summing_kernel
from teleassign.solver.kernels.bounds import ROUNDING, time_value
from teleassign.solver.kernels.master_arrays import LinearCuts, LogicCuts, Objective, Quotas
from teleassign.solver.kernels.repacking import PolishBreadth, RosterArrays
from teleassign.solver.kernels.repair import repair
from teleassign.solver.kernels.roster_node import bound_node

# A cut replaces another only if its bound is higher by this factor.
_CLEARLY_STRONGER = 1 + 1e-9


@entry_point
def find_strongest_cuts(
    present: np.ndarray, constant: np.ndarray, value: np.ndarray, bound: np.ndarray, strongest: np.ndarray
) -> None:
    """Raise each outcome's `bound` to that of its strongest cut, and write that cut's index to `strongest`.

    `present` is outcomes by doctors, and `value` is doctors by cuts. A cut must be clearly stronger to count, so
    that the last digit never decides between two.
    """
    cut_bound = np.empty(len(constant))
    for outcome in range(len(present)):
        for cut in range(len(cut_bound)):
            cut_bound[cut] = constant[cut]
        for doctor in range(len(value)):
            if present[outcome, doctor]:
                for cut in range(len(cut_bound)):
                    cut_bound[cut] -= value[doctor, cut]
        threshold = bound[outcome] * _CLEARLY_STRONGER
        for cut in range(len(cut_bound)):
            if cut_bound[cut] > threshold:
                bound[outcome] = cut_bound[cut]
                strongest[outcome] = cut
                threshold = cut_bound[cut] * _CLEARLY_STRONGER


@entry_point
def bound_outcomes(
    roster: RosterArrays,
    duration: np.ndarray,
    shows: np.ndarray,
    minute_price: np.ndarray,
    probability: np.ndarray,
    present: np.ndarray,
    expected_bound: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Add each outcome's Lagrangian bound to `expected_bound`.

    `present` is outcomes by doctors, and `minute_price` is scenarios by doctors. Unlike a cut, this bound takes each
    patient's price anew from the cheapest doctor who is present.
    """
    num_patients = duration.shape[1]
    num_doctors = present.shape[1]
    # What each patient costs with each doctor when minutes are paid for. The last row holds the penalties.
    priced_cost = np.empty((num_doctors + 1, num_patients))
    patient_price = np.empty(num_patients)
    doctor_value = np.empty(num_doctors)
    for scenario in range(len(duration)):
        if stop[0]:
            return
        for patient in range(num_patients):
            priced_cost[num_doctors, patient] = roster.cost[patient, num_doctors] * shows[scenario, patient]
            for doctor in range(num_doctors):
                minutes = duration[scenario, patient] * roster.pace[patient, doctor]
                time_cost = minute_price[scenario, doctor] * minutes
                priced_cost[doctor, patient] = roster.cost[patient, doctor] + time_cost
        for doctor in range(num_doctors):
            doctor_value[doctor] = time_value(
                minute_price[scenario, doctor],
                roster.regular_minutes[doctor],
                roster.max_minutes[doctor],
                roster.overtime_cost[doctor],
            )
        for outcome in range(len(present)):
            bound = _scenario_bound(priced_cost, doctor_value, present[outcome], patient_price)
            expected_bound[outcome] += probability[scenario] * max(0.0, bound)


@summing_kernel
def _scenario_bound(
    priced_cost: np.ndarray, doctor_value: np.ndarray, present: np.ndarray, patient_price: np.ndarray
) -> float:
    """Return the patients' prices less the value of the present doctors' time. `patient_price` is working space."""
    total_price = 0.0
    total_value = 0.0
    for patient in range(len(patient_price)):
        patient_price[patient] = priced_cost[len(present), patient]
    for doctor in range(len(present)):
        if present[doctor]:
            total_value += doctor_value[doctor]
            for patient in range(len(patient_price)):
                patient_price[patient] = min(patient_price[patient], priced_cost[doctor, patient])
    for patient in range(len(patient_price)):
        total_price += patient_price[patient]
    return total_price * (1 - ROUNDING) - total_value * (1 + ROUNDING)


def examples() -> Examples:
    """Return the part's entry points, each with arguments of the types for which it is compiled."""
    floats = np.zeros(1)
    float_table = np.zeros((1, 1))
    ints = np.zeros(0, np.int64)
    int_table = np.zeros((0, 0), np.int64)
    short_table = np.zeros((0, 0), np.int16)
    flags = np.zeros(0, bool)
    flag_table = np.zeros((0, 1), bool)
    stop = np.zeros(1, np.uint8)
    roster = RosterArrays(float_table, float_table, int_table, floats, floats, floats)
    linear = LinearCuts(ints, flags, ints, ints, floats[:0], float_table, np.zeros((0, 0), np.uint16))
    logic = LogicCuts(ints, flags, floats[:0], short_table, short_table)
    quotas = Quotas(np.ones((1, 1), bool), np.zeros(1, np.int64), np.zeros(1, np.int64))
    objective = Objective(floats, np.zeros(3), floats, 0.0)
    return {
        find_strongest_cuts: (flag_table, floats, float_table, floats, ints),
        bound_outcomes: (roster, float_table[:0], flag_table, float_table, floats, flag_table, floats, stop),
        repair: (
            roster,
            float_table,
            flag_table,
            short_table,
            floats,
            int_table,
            PolishBreadth(0, 0, 0),
            0.0,
            ints,
            floats,
            short_table[None],
            np.zeros(0, np.int16),
            stop,
        ),
        bound_node: (objective, linear, logic, quotas, np.zeros(1, np.int8), 0.0, floats, floats),
    }
