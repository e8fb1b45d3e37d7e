"""The two stages as Pyomo blocks, in the letters of docs/paper-methods.md."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.algorithms.run import Run
from teleassign.problem.instance import NOBODY, Assignment, Instance


def interchangeable_pairs(instance: Instance) -> list[tuple[int, int]]:
    """Each doctor with the next one who agrees in every cost, limit and allowed patient."""
    classes = instance.classes(instance.working_cost, instance.overtime_cost, instance.max_overtime)
    return [pair for group in classes for pair in pairwise(group)]


def build_stage(block: Any, run: Run, present: Mapping[int, Any], recourse: bool) -> None:
    """Fill `block` with one stage for all scenarios, and set `block.cost` to its expected cost.

    `present` maps each doctor who may work to 1 or to the variable y_j. The recourse has (q, u, o); the
    normal case has only the assignment, which the paper calls x and which is `q` here too.
    """
    instance, T = run.instance, run.settings.block_minutes
    c, r = instance.assignment_cost.tolist(), instance.penalty.tolist()
    b, v = instance.overtime_cost.tolist(), instance.max_overtime.tolist()
    block.scenario = pyo.Block(range(len(instance.scenarios)))
    costs = []
    for w, p in enumerate(instance.probability.tolist()):
        run.clock.check()
        s, d = block.scenario[w], instance.duration[w].tolist()
        patients = np.flatnonzero(instance.shows[w]).tolist()
        doctors_of = {i: [j for j in present if instance.allowed[i, j]] for i in patients}
        s.q = pyo.Var([(i, j) for i in patients for j in doctors_of[i]], domain=pyo.Binary)
        s.u = pyo.Var(patients if recourse else [], domain=pyo.Binary)
        s.o = pyo.Var(list(present) if recourse else [], domain=pyo.NonNegativeReals)
        s.rows = pyo.ConstraintList()
        for i in patients:
            run.clock.check()
            s.rows.add(pyo.quicksum(s.q[i, j] for j in doctors_of[i]) + (s.u[i] if recourse else 0) == 1)
            for j in doctors_of[i]:
                if not isinstance(present[j], int):
                    s.rows.add(s.q[i, j] <= present[j])
        for j, y in present.items():
            run.clock.check()
            load = [d[i] * s.q[i, j] for i in patients if (i, j) in s.q and d[i]]
            if load:
                s.rows.add(pyo.quicksum(load) <= T * y + (s.o[j] if recourse else 0))
            if recourse:
                s.rows.add(s.o[j] <= v[j] * y)
        costs += [p * c[i][j] * q for (i, j), q in s.q.items()]
        costs += [p * r[i] * u for i, u in s.u.items()] + [p * b[j] * o for j, o in s.o.items()]
    block.cost = pyo.Expression(expr=pyo.quicksum(costs))


def read_assignment(block: Any, instance: Instance) -> Assignment:
    assignment = np.full(instance.duration.shape, NOBODY, dtype=np.int16)
    for w, scenario in block.scenario.items():
        for (i, j), q in scenario.q.items():
            if q.value > 0.5:
                assignment[w, i] = j
    return assignment
