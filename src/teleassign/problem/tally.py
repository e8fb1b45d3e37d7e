"""Counts an assignment's costs and loads, for the check and for simulations. It shares no code with the algorithms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats, Instance


@dataclass(frozen=True)
class Tally:
    """One stage, scenario by scenario. `load` is scenarios by doctors."""

    cost: Floats
    unserved: Floats
    overtime: Floats
    load: Floats


class _Offsets(NamedTuple):
    """For some `rows` of scenarios: what, added to each patient's doctor, gives their place in a flat table."""

    rows: slice
    of_price: np.ndarray
    of_load: np.ndarray


def tally(instance: Instance, assignment: Assignment, block_minutes: float, max_overtime: Floats) -> Tally:
    """Count an assignment's cost and loads, whether or not it is feasible."""
    everyone = np.arange(len(instance.doctors))
    return Tallier(instance, block_minutes).count(assignment, everyone, max_overtime)


class Tallier:
    """A stochastic result has a thousand assignments, so what they share is worked out once."""

    def __init__(self, instance: Instance, block_minutes: float) -> None:
        self._instance = instance
        self.regular_minutes = instance.regular_minutes(block_minutes)
        # A place is NOBODY or a doctor.
        self._places = len(instance.doctors) + 1
        # Those who come, and then those who do not, by patient and place.
        self._prices = np.full((2, len(instance.patients), self._places), np.inf)
        self._prices[0, :, 0] = instance.penalty
        self._prices[1, :, 0] = 0.0
        self._latest: _Offsets | None = None

    def count(self, assignment: Assignment, present: np.ndarray, max_overtime: Floats) -> Tally:
        """The cost is infinite with a forbidden doctor, one who is not `present`, or a doctor for a no-show."""
        instance, places = self._instance, self._places
        self._prices[0, :, 1:] = np.inf
        self._prices[0][:, present + 1] = instance.assignment_cost[:, present]
        scenarios = len(instance.scenarios)
        cost, unserved = np.zeros((2, scenarios))
        load = np.zeros((scenarios, places - 1))
        for rows in instance.scenario_slices():
            offsets = self._offsets(rows)
            doctor = assignment[rows].astype(np.intp)
            cost[rows] = np.einsum("ij->i", self._prices.take(doctor + offsets.of_price))
            is_unseen = instance.shows[rows] & (assignment[rows] == NOBODY)
            unserved[rows] = np.einsum("ij->i", is_unseen, dtype=np.int32)
            duration = instance.duration[rows]
            if instance.pace is not None:
                first_pace = np.arange(len(instance.patients)) * (places - 1)
                duration = duration * instance.pace.take(doctor + first_pace, mode="wrap")
            doctor += offsets.of_load
            minutes = np.bincount(doctor.ravel(), duration.ravel(), len(doctor) * places)
            load[rows] = minutes.reshape(-1, places)[:, 1:]
        overtime = np.where(max_overtime > 0, np.maximum(load - self.regular_minutes, 0), 0)
        return Tally(cost + overtime @ instance.overtime_cost, unserved, overtime.sum(axis=1), load)

    def _offsets(self, rows: slice) -> _Offsets:
        if self._latest is None or self._latest.rows != rows:
            is_no_show = ~self._instance.shows[rows]
            scenarios, patients = is_no_show.shape
            price_row = np.arange(patients) + is_no_show * patients
            scenario = np.arange(scenarios).repeat(patients).reshape(scenarios, patients)
            self._latest = _Offsets(rows, price_row * self._places - NOBODY, scenario * self._places - NOBODY)
        return self._latest
