"""One scenario as the plain assignment MILP: a binary for each patient and doctor."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.clock import SolveClock
from teleassign.problem.instance import NOBODY
from teleassign.solver.decomposed.stage.subproblem import Subproblem


class AssignmentModel:
    def __init__(self, problem: Subproblem, start: np.ndarray | None, clock: SolveClock) -> None:
        self._problem = problem
        patients, doctors = range(len(problem.minutes)), range(len(problem.class_of))
        cost, minutes = problem.cost[:, problem.class_of], problem.minutes[:, problem.class_of].tolist()
        allowed = np.isfinite(cost)
        optional = np.flatnonzero(np.isfinite(problem.penalty)).tolist()

        self.model: Any = pyo.ConcreteModel("assignment model")
        model = self.model
        model.sees = pyo.Var([tuple(pair) for pair in np.argwhere(allowed).tolist()], domain=pyo.Binary)
        model.unseen = pyo.Var(optional, domain=pyo.Binary)
        model.overtime = pyo.Var(doctors, bounds=(0, None))
        model.rows = pyo.ConstraintList()
        objective = pyo.quicksum(float(problem.penalty[i]) * model.unseen[i] for i in optional)
        for i in patients:
            clock.check()
            options = np.flatnonzero(allowed[i]).tolist()
            unseen = model.unseen[i] if np.isfinite(problem.penalty[i]) else 0
            model.rows.add(pyo.quicksum(model.sees[i, j] for j in options) + unseen == 1)
            objective += pyo.quicksum(float(cost[i, j]) * model.sees[i, j] for j in options)
        for j in doctors:
            clock.check()
            limit = float(problem.limit[problem.class_of[j]])
            load = pyo.quicksum(minutes[i][j] * model.sees[i, j] for i in patients if allowed[i, j])
            regular = float(problem.regular[problem.class_of[j]])
            model.overtime[j].setub(limit - regular)
            model.rows.add(load - model.overtime[j] <= regular)
            objective += float(problem.slope[problem.class_of[j]]) * model.overtime[j]
        model.cost = pyo.Objective(expr=objective)

        self.warm = start is not None
        if start is not None:
            for (i, j), sees in model.sees.items():
                sees.value = int(start[i] == j)
            for i in optional:
                model.unseen[i].value = int(start[i] == NOBODY)

    def exclude_overloads(self, where: np.ndarray) -> bool:
        """Add Σ_{i∈C} x_ij ≤ |C| − 1 for each set C that the solver fitted only by its tolerances, if there is one."""
        problem, model = self._problem, self.model
        overloaded = np.flatnonzero(problem.loads(where) > problem.limit[problem.class_of])
        for doctor in overloaded:
            patients = np.flatnonzero(where == doctor).tolist()
            for j in np.flatnonzero(problem.class_of == problem.class_of[doctor]).tolist():
                model.rows.add(pyo.quicksum(model.sees[i, j] for i in patients) <= len(patients) - 1)
        self.warm = self.warm and not len(overloaded)
        return len(overloaded) > 0

    def assignment(self) -> np.ndarray:
        where = np.full(len(self._problem.minutes), NOBODY)
        for (i, j), sees in self.model.sees.items():
            if sees.value > 0.5:
                where[i] = j
        return where
