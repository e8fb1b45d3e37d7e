"""Counts an assignment's costs and loads, for the check and for simulations. It shares no code with the algorithms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats, Instance


@dataclass(frozen=True)
class Tally:
    """One stage, scenario by scenario.

    Attributes:
        cost: By scenario, the assignment costs, overtime costs and penalties.
        unserved: By scenario, the number of patients who show and have no doctor.
        overtime: By scenario, the minutes of overtime of all doctors together.
        load: The minutes of consultations, with the shape (scenarios, doctors).
    """

    cost: Floats
    unserved: Floats
    overtime: Floats
    load: Floats


class _Offsets(NamedTuple):
    """What is added to a doctor's position to find their entry in a flattened table.

    Attributes:
        rows: The scenarios for which these hold. Both arrays have the shape (these scenarios, patients).
        into_costs: Where doctor 0 stands in the patient's row of the table of costs.
        into_loads: Where doctor 0 stands in the scenario's row of the table of loads.
    """

    rows: slice
    into_costs: np.ndarray
    into_loads: np.ndarray


def tally(instance: Instance, assignment: Assignment, block_minutes: float, max_overtime: Floats) -> Tally:
    """Count an assignment's cost and loads, whether or not it is feasible."""
    everyone = np.arange(len(instance.doctors))
    return Tallier(instance, block_minutes).count(assignment, everyone, max_overtime)


class Tallier:
    """Counts assignments of one instance. A stochastic result has a thousand, so what they share is kept."""

    def __init__(self, instance: Instance, block_minutes: float) -> None:
        self._instance = instance
        self.regular_minutes = instance.regular_minutes(block_minutes)
        # In the tables of costs and loads, column 0 stands for NOBODY and column j + 1 for doctor j.
        self._columns = len(instance.doctors) + 1
        # The table of costs has a row for each patient who shows, and then a row for each who does not.
        self._costs = np.full((2, len(instance.patients), self._columns), np.inf)
        self._costs_if_shows, costs_if_no_show = self._costs
        self._costs_if_shows[:, 0] = instance.penalty
        costs_if_no_show[:, 0] = 0.0
        self._latest_offsets: _Offsets | None = None

    def count(self, assignment: Assignment, present: np.ndarray, max_overtime: Floats) -> Tally:
        """Count one stage.

        A scenario's cost is infinite if it uses a forbidden pair or a doctor who is not `present`, or if it
        gives a doctor to a no-show.
        """
        instance = self._instance
        self._costs_if_shows[:, 1:] = np.inf
        self._costs_if_shows[:, present + 1] = instance.assignment_cost[:, present]
        scenarios = len(instance.scenarios)
        cost = np.zeros(scenarios)
        unserved = np.zeros(scenarios)
        load = np.zeros((scenarios, len(instance.doctors)))
        for rows in instance.scenario_slices():
            offsets = self._offsets(rows)
            doctor = assignment[rows].astype(np.intp)
            # `einsum` adds up short rows faster than `sum` does.
            cost[rows] = np.einsum("ij->i", self._costs.take(doctor + offsets.into_costs))
            is_unserved = instance.shows[rows] & (assignment[rows] == NOBODY)
            unserved[rows] = np.einsum("ij->i", is_unserved, dtype=np.int32)
            duration = self._paced_durations(rows, doctor)
            # This overwrites `doctor`, which saves an array.
            load_entry = np.add(doctor, offsets.into_loads, out=doctor)
            minutes = np.bincount(load_entry.ravel(), duration.ravel(), len(load_entry) * self._columns)
            load[rows] = minutes.reshape(-1, self._columns)[:, 1:]
        # A doctor who may work no overtime pays for none, even if their load uses the load tolerance.
        overtime = np.where(max_overtime > 0, np.maximum(load - self.regular_minutes, 0), 0)
        return Tally(cost + overtime @ instance.overtime_cost, unserved, overtime.sum(axis=1), load)

    def _paced_durations(self, rows: slice, doctor: np.ndarray) -> Floats:
        """Each patient's minutes with their doctor. The value for NOBODY is arbitrary, and is never used."""
        instance = self._instance
        if instance.pace is None:
            return instance.duration[rows]
        row_start = np.arange(len(instance.patients)) * len(instance.doctors)
        return instance.duration[rows] * instance.pace.take(doctor + row_start, mode="wrap")

    def _offsets(self, rows: slice) -> _Offsets:
        """The offsets for these scenarios. The latest are kept, since a small instance has only one slice."""
        if self._latest_offsets is None or self._latest_offsets.rows != rows:
            is_no_show = ~self._instance.shows[rows]
            scenarios, patients = is_no_show.shape
            patient = np.arange(patients)
            cost_row = np.where(is_no_show, patients + patient, patient)
            load_row = np.arange(scenarios).repeat(patients).reshape(scenarios, patients)
            self._latest_offsets = _Offsets(
                rows, into_costs=cost_row * self._columns + 1, into_loads=load_row * self._columns + 1
            )
        return self._latest_offsets
