"""The two stages as Pyomo blocks, in the letters of docs/paper-methods.md."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.algorithms.run import Run
from teleassign.algorithms.stage_rules import StageRules
from teleassign.algorithms.unmoved import Unmoved, loads
from teleassign.milp.request import Request, SolverOutcome
from teleassign.problem.instance import NOBODY, Assignment, Instance

_SMALLEST_PART = 1e-4


class FixedAssignment(Unmoved):
    """An assignment (q, u), priced for absences with nobody moved. `load` is scenarios by doctors."""

    def __init__(self, run: Run, assignment: Assignment) -> None:
        rules = run.recourse_rules
        super().__init__(run.instance, rules, assignment)
        # A last digit past the limit would make the overtime LP infeasible.
        self.load = np.minimum(loads(run.instance, rules, assignment), rules.limit)


def interchangeable_pairs(run: Run) -> list[tuple[int, int]]:
    """Each doctor with the next one who agrees in every cost, limit, pace and allowed patient."""
    instance = run.instance
    classes = instance.classes(
        instance.working_cost, instance.overtime_cost, instance.max_overtime, run.pacing.own_minutes
    )
    return [pair for group in classes for pair in pairwise(group)]


def build_stage(
    block: Any,
    run: Run,
    rules: StageRules,
    present: Mapping[int, Any],
    unit: float = 1.0,
    cap: float = math.inf,
) -> None:
    """Fill `block` with one stage for all scenarios, and set `block.cost` to its expected cost, in `unit`s.

    `present` maps each doctor who may work to 1 or to the variable y_j. The recourse has (q, u, o); the
    normal case has only the assignment, which the paper calls x and which is `q` here too.
    No binary variable costs more than `cap`.
    """
    instance, block.rules = run.instance, rules
    c, r, b = instance.assignment_cost.tolist(), rules.penalty.tolist(), rules.slope.tolist()
    T, v = rules.regular.tolist(), (rules.limit - rules.regular).tolist()
    k = (
        np.ones(instance.allowed.shape) if rules.pacing.pair_pace is None else rules.pacing.pair_pace
    ).tolist()
    block.scenario = pyo.Block(range(len(instance.scenarios)))
    costs = []
    for w, p in enumerate((instance.probability / unit).tolist()):
        run.clock.check()
        s, d = block.scenario[w], instance.duration[w].tolist()
        patients = np.flatnonzero(instance.shows[w]).tolist()
        doctors_of = {i: [j for j in present if instance.allowed[i, j]] for i in patients}
        s.q = pyo.Var([(i, j) for i in patients for j in doctors_of[i]], domain=pyo.Binary)
        s.u = pyo.Var([i for i in patients if r[i] < math.inf], domain=pyo.Binary)
        s.o = pyo.Var([j for j in present if v[j]], domain=pyo.NonNegativeReals)
        # Very dear overtime is counted in parts of a minute: HiGHS loses η in a row that spans 10⁹.
        part = {j: max(_SMALLEST_PART, cap / (p * b[j])) if p * b[j] > cap else 1.0 for j in s.o}
        s.rows = pyo.ConstraintList()
        for i in patients:
            run.clock.check()
            s.rows.add(
                pyo.quicksum(s.q[i, j] for j in doctors_of[i]) + (s.u[i] if r[i] < math.inf else 0) == 1
            )
            for j in doctors_of[i]:
                if not isinstance(present[j], int):
                    s.rows.add(s.q[i, j] <= present[j])
        for j, y in present.items():
            run.clock.check()
            load = [k[i][j] * d[i] * s.q[i, j] for i in patients if (i, j) in s.q and k[i][j] * d[i]]
            if load:
                s.rows.add(pyo.quicksum(load) <= T[j] * y + (part[j] * s.o[j] if v[j] else 0))
            if v[j]:
                s.rows.add(part[j] * s.o[j] <= v[j] * y)
        costs += [min(p * c[i][j], cap) * q for (i, j), q in s.q.items()]
        costs += [min(p * r[i], cap) * u for i, u in s.u.items()] + [
            p * b[j] * part[j] * o for j, o in s.o.items()
        ]
    block.cost = pyo.Expression(expr=pyo.quicksum(costs))


def solve_without_overloads(run: Run, model: Any, stages: Iterable[Any], request: Request) -> SolverOutcome:
    """Solve, and again for as long as the solver has fitted a set of patients only by its tolerances."""
    while True:
        outcome = run.backend.solve(model, request, run.clock)
        if outcome.objective is None or not sum(_exclude_overloads(block, run.instance) for block in stages):
            return outcome
        run.clock.check()


def _exclude_overloads(block: Any, instance: Instance) -> int:
    """Add Σ_{i∈C} q_ij ≤ |C| − 1 for each overloading set C, and each doctor whom it would overload."""
    assignment, rules = read_assignment(block, instance), block.rules
    overloads = np.argwhere(loads(instance, rules, assignment) > rules.room).tolist()
    for w, doctor in overloads:
        s, patients = block.scenario[w], np.flatnonzero(assignment[w] == doctor)
        for j, room in enumerate(rules.room):
            load = rules.pacing.loads(instance.duration[w, patients], patients, np.array(j)).sum()
            if (j == doctor or load > room) and all((i, j) in s.q for i in patients.tolist()):
                s.rows.add(pyo.quicksum(s.q[i, j] for i in patients.tolist()) <= len(patients) - 1)
    return len(overloads)


def read_assignment(block: Any, instance: Instance) -> Assignment:
    assignment = np.full(instance.duration.shape, NOBODY, dtype=np.int16)
    for w, scenario in block.scenario.items():
        for (i, j), q in scenario.q.items():
            if q.value > 0.5:
                assignment[w, i] = j
    return assignment
