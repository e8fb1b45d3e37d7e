"""One stage, for all scenarios, as a Pyomo block in the letters of docs/paper-methods.md."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.problem.instance import NOBODY, Assignment, Instance
from teleassign.solver.milp.request import OnBounds, Request, SolverOutcome
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import StageRules
from teleassign.solver.unmoved import loads

_SMALLEST_PART = 1e-4


def build_stage(
    block: Any,
    run: Run,
    rules: StageRules,
    present: Mapping[int, Any],
    unit: float = 1.0,
    cap: float = math.inf,
    counts: Any = None,
) -> None:
    """Fill `block` with one stage for all scenarios, and set `block.cost` to its expected cost, in `unit`s.

    `present` maps each doctor who may work to 1 or to the variable y_j. The recourse has (q, u, o); the
    normal case has only the assignment, which the paper calls x and which is `q` here too.
    No binary variable costs more than `cap`. If `counts` has a binary for each scenario, one at 0 assigns nobody.
    """
    instance = run.instance
    block.rules = rules
    c = instance.assignment_cost.tolist()
    r = rules.penalty.tolist()
    b = rules.slope.tolist()
    T = rules.regular.tolist()
    v = (rules.limit - rules.regular).tolist()
    pace = rules.pacing.pair_pace
    k = (np.ones(instance.allowed.shape) if pace is None else pace).tolist()
    doctors_of = [[j for j in present if may_see[j]] for may_see in instance.allowed.tolist()]
    block.scenario = pyo.Block(range(len(instance.scenarios)))
    costs = []
    for w, p in enumerate((instance.probability / unit).tolist()):
        run.clock.check()
        s = block.scenario[w]
        d = instance.duration[w].tolist()
        patients = np.flatnonzero(instance.shows[w]).tolist()
        s.q = pyo.Var([(i, j) for i in patients for j in doctors_of[i]], domain=pyo.Binary)
        # A patient who must be seen and has no doctor gets a `u` that is held at 0, so that their row can be written.
        s.u = pyo.Var(
            [i for i in patients if r[i] < math.inf or not doctors_of[i]],
            domain=pyo.Binary,
            bounds=lambda _, i: (0, int(r[i] < math.inf)),
        )
        s.o = pyo.Var([j for j in present if v[j]], domain=pyo.NonNegativeReals)
        # Very dear overtime is counted in parts of a minute: HiGHS loses η in a row that spans 10⁹.
        part = {j: max(_SMALLEST_PART, cap / (p * b[j])) if p * b[j] > cap else 1.0 for j in s.o}
        s.assigned = pyo.Constraint(pyo.Any)
        s.rostered = pyo.Constraint(pyo.Any)
        s.capacity = pyo.Constraint(pyo.Any)
        s.overtime = pyo.Constraint(pyo.Any)
        for i in patients:
            run.clock.check()
            options = pyo.quicksum(s.q[i, j] for j in doctors_of[i])
            if i in s.u:
                options += s.u[i]
            s.assigned[i] = options == (1 if counts is None else counts[w])
            for j in doctors_of[i]:
                if not isinstance(present[j], int):
                    s.rostered[i, j] = s.q[i, j] <= present[j]
        for j, y in present.items():
            run.clock.check()
            load = [k[i][j] * d[i] * s.q[i, j] for i in patients if (i, j) in s.q and k[i][j] * d[i]]
            if load:
                s.capacity[j] = pyo.quicksum(load) <= T[j] * y + (part[j] * s.o[j] if v[j] else 0)
            if v[j]:
                s.overtime[j] = part[j] * s.o[j] <= v[j] * y
        costs += [min(p * c[i][j], cap) * q for (i, j), q in s.q.items()]
        costs += [min(p * r[i], cap) * u for i, u in s.u.items() if r[i] < math.inf]
        costs += [p * b[j] * part[j] * o for j, o in s.o.items()]
    block.cost = pyo.Expression(expr=pyo.quicksum(costs))


def solve_without_overloads(
    run: Run, model: Any, stages: Iterable[Any], request: Request, on_bounds: OnBounds | None = None
) -> SolverOutcome:
    """Solve, and again for as long as the solver has fitted a set of patients only by its tolerances."""
    while True:
        outcome = run.backend.solve(model, request, run.clock, on_bounds)
        if outcome.objective is None or not sum(_exclude_overloads(block, run.instance) for block in stages):
            return outcome
        run.clock.check()


def _exclude_overloads(block: Any, instance: Instance) -> int:
    """Add Σ_{i∈C} q_ij ≤ |C| − 1 for each overloading set C, and each doctor whom it would overload."""
    assignment = read_assignment(block, instance)
    rules = block.rules
    overloads = np.argwhere(loads(instance, rules, assignment) > rules.room).tolist()
    for w, doctor in overloads:
        s = block.scenario[w]
        patients = np.flatnonzero(assignment[w] == doctor)
        if s.component("covers") is None:
            s.covers = pyo.ConstraintList()
        for j, room in enumerate(rules.room):
            load = rules.pacing.loads(instance.duration[w, patients], patients, np.array(j)).sum()
            if (j == doctor or load > room) and all((i, j) in s.q for i in patients.tolist()):
                s.covers.add(pyo.quicksum(s.q[i, j] for i in patients.tolist()) <= len(patients) - 1)
    return len(overloads)


def read_assignment(block: Any, instance: Instance) -> Assignment:
    assignment = np.full(instance.duration.shape, NOBODY, dtype=np.int16)
    for w, scenario in block.scenario.items():
        for (i, j), q in scenario.q.items():
            if q.value > 0.5:
                assignment[w, i] = j
    return assignment
