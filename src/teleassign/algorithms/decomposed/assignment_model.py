"""One scenario as the plain assignment MILP: a binary for each patient and doctor."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.algorithms.decomposed.subproblem import Subproblem
from teleassign.clock import Clock
from teleassign.problem.instance import NOBODY


class AssignmentModel:
    def __init__(self, problem: Subproblem, start: np.ndarray | None, clock: Clock) -> None:
        self._problem = problem
        patients, doctors = range(len(problem.duration)), range(len(problem.kind))
        cost, duration = problem.cost[:, problem.kind], problem.duration.tolist()
        allowed = np.isfinite(cost)
        optional = np.flatnonzero(np.isfinite(problem.penalty)).tolist()

        self.model: Any = pyo.ConcreteModel()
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
            limit = float(problem.limit[problem.kind[j]])
            load = pyo.quicksum(duration[i] * model.sees[i, j] for i in patients if allowed[i, j])
            regular = min(problem.block, limit) if problem.slope[problem.kind[j]] else limit
            model.overtime[j].setub(limit - regular)
            model.rows.add(load - model.overtime[j] <= regular)
            objective += float(problem.slope[problem.kind[j]]) * model.overtime[j]
        model.cost = pyo.Objective(expr=objective)

        self.warm = start is not None
        if start is not None:
            for (i, j), sees in model.sees.items():
                sees.value = int(start[i] == j)
            for i in optional:
                model.unseen[i].value = int(start[i] == NOBODY)

    def assignment(self) -> np.ndarray:
        where = np.full(len(self._problem.duration), NOBODY)
        for (i, j), sees in self.model.sees.items():
            if sees.value > 0.5:
                where[i] = j
        return where
