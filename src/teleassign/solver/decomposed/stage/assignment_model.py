"""One scenario as the plain assignment MILP, with a binary for each patient i and doctor j."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.clock import SolveClock
from teleassign.problem.instance import NOBODY
from teleassign.solver.decomposed.stage.subproblem import Subproblem


class AssignmentModel:
    """The Pyomo `model` of a subproblem, with the assignment `start` as its warm start, if there is one."""

    def __init__(self, problem: Subproblem, start: np.ndarray | None, clock: SolveClock) -> None:
        self._problem = problem
        self._cost = problem.cost[:, problem.class_of]
        self._allowed = np.isfinite(self._cost)
        pairs = [tuple(pair) for pair in np.argwhere(self._allowed).tolist()]
        optional_patients = np.flatnonzero(np.isfinite(problem.penalty)).tolist()

        self.model: Any = pyo.ConcreteModel("assignment model")
        model = self.model
        model.sees = pyo.Var(pairs, domain=pyo.Binary)
        model.unserved = pyo.Var(optional_patients, domain=pyo.Binary)
        model.overtime = pyo.Var(range(problem.doctor_count), bounds=(0, None))
        model.rows = pyo.ConstraintList()
        objective = pyo.quicksum(float(problem.penalty[i]) * model.unserved[i] for i in optional_patients)
        for i in range(problem.patient_count):
            clock.check()
            objective += self._place_patient(i)
        for j in range(problem.doctor_count):
            clock.check()
            objective += self._limit_load(j)
        model.cost = pyo.Objective(expr=objective)

        self.has_warm_start = start is not None
        if start is not None:
            self._set_warm_start(start)

    def _set_warm_start(self, doctor_of: np.ndarray) -> None:
        for (i, j), sees in self.model.sees.items():
            sees.value = int(doctor_of[i] == j)
        for i, unserved in self.model.unserved.items():
            unserved.value = int(doctor_of[i] == NOBODY)

    def _place_patient(self, i: int) -> Any:
        """Add the row that places a patient once, and return their assignment cost."""
        model = self.model
        doctors = np.flatnonzero(self._allowed[i]).tolist()
        unserved = model.unserved[i] if np.isfinite(self._problem.penalty[i]) else 0
        model.rows.add(pyo.quicksum(model.sees[i, j] for j in doctors) + unserved == 1)
        return pyo.quicksum(float(self._cost[i, j]) * model.sees[i, j] for j in doctors)

    def _limit_load(self, j: int) -> Any:
        """Add the row that limits a doctor's load, and return the cost of their overtime."""
        model = self.model
        problem = self._problem
        class_ = problem.class_of[j]
        minutes = problem.minutes[:, class_].tolist()
        regular_minutes = float(problem.regular_minutes[class_])
        patients = np.flatnonzero(self._allowed[:, j]).tolist()
        load = pyo.quicksum(minutes[i] * model.sees[i, j] for i in patients)
        model.overtime[j].setub(float(problem.max_minutes[class_]) - regular_minutes)
        model.rows.add(load - model.overtime[j] <= regular_minutes)
        return float(problem.overtime_cost[class_]) * model.overtime[j]

    def exclude_overloads(self, doctor_of: np.ndarray) -> bool:
        """Cut off each set C of patients that fitted only by the solver's tolerances. Return whether there was one.

        The cover inequality Σ_{i∈C} x_ij ≤ |C| − 1 is added for every doctor j of the overloaded one's class.
        """
        problem = self._problem
        model = self.model
        overloaded = np.flatnonzero(problem.loads(doctor_of) > problem.max_minutes[problem.class_of])
        if len(overloaded) == 0:
            return False
        for doctor in overloaded:
            patients = np.flatnonzero(doctor_of == doctor).tolist()
            for j in problem.doctors_of(problem.class_of[doctor]):
                model.rows.add(pyo.quicksum(model.sees[i, j] for i in patients) <= len(patients) - 1)
        # The variables hold the solution that has just been cut off.
        self.has_warm_start = False
        return True

    def assignment(self) -> np.ndarray:
        """Return each patient's doctor in the solver's solution."""
        doctor_of = np.full(self._problem.patient_count, NOBODY)
        for (i, j), sees in self.model.sees.items():
            if sees.value > 0.5:
                doctor_of[i] = j
        return doctor_of
