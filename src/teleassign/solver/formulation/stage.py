"""One stage, for all scenarios, as a Pyomo block in the letters of docs/paper-methods.md."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.problem.instance import NOBODY, Assignment, Instance
from teleassign.solver.assignment_costs import doctor_loads
from teleassign.solver.formulation.params import FORMULATION
from teleassign.solver.milp.request import OnBounds, Request, SolverOutcome
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import StageRules


def build_stage(
    block: Any,
    run: Run,
    rules: StageRules,
    present: Mapping[int, Any],
    unit: float = 1.0,
    cap: float = math.inf,
    is_included: Any = None,
) -> None:
    """Fill `block` with one stage for all scenarios, and set `block.cost` to its expected cost.

    The recourse has the variables (q, u, o). The normal case has only the assignment, which the paper calls x and
    which is `q` here too.

    Args:
        block: An empty Pyomo block.
        run: The instance and the clock.
        rules: The stage's limits and costs.
        present: For each doctor who may work, 1 or the variable y_j.
        unit: The costs are divided by this.
        cap: No binary variable costs more than this many units.
        is_included: If given, a binary variable for each scenario. A scenario at 0 assigns nobody.
    """
    instance = run.instance
    block.rules = rules
    c = instance.assignment_cost.tolist()
    r = rules.penalty.tolist()
    b = rules.overtime_cost.tolist()
    T = rules.regular_minutes.tolist()
    v = (rules.max_minutes - rules.regular_minutes).tolist()
    pace = rules.pacing.pair_pace
    k = (np.ones(instance.allowed.shape) if pace is None else pace).tolist()
    doctors_of = [[j for j in present if may_see[j]] for may_see in instance.allowed.tolist()]

    def add_variables(s: Any, patients: list[int]) -> None:
        s.q = pyo.Var([(i, j) for i in patients for j in doctors_of[i]], domain=pyo.Binary)
        # A patient who must be served and has no doctor gets a `u` that is held at 0, so that their row exists.
        s.u = pyo.Var(
            [i for i in patients if r[i] < math.inf or not doctors_of[i]],
            domain=pyo.Binary,
            bounds=lambda _, i: (0, int(r[i] < math.inf)),
        )
        s.o = pyo.Var([j for j in present if v[j]], domain=pyo.NonNegativeReals)

    def add_patient_rows(s: Any, patients: list[int], times_assigned: Any) -> None:
        s.assigned = pyo.Constraint(pyo.Any)
        s.rostered = pyo.Constraint(pyo.Any)
        for i in patients:
            run.clock.check()
            options = pyo.quicksum(s.q[i, j] for j in doctors_of[i])
            if i in s.u:
                options += s.u[i]
            s.assigned[i] = options == times_assigned
            for j in doctors_of[i]:
                if not isinstance(present[j], int):
                    s.rostered[i, j] = s.q[i, j] <= present[j]

    def add_doctor_rows(s: Any, patients: list[int], d: list[float], overtime_unit: dict[int, float]) -> None:
        s.capacity = pyo.Constraint(pyo.Any)
        s.overtime = pyo.Constraint(pyo.Any)
        for j, y in present.items():
            run.clock.check()
            load = [k[i][j] * d[i] * s.q[i, j] for i in patients if (i, j) in s.q and k[i][j] * d[i]]
            overtime = overtime_unit[j] * s.o[j] if v[j] else 0
            if load:
                s.capacity[j] = pyo.quicksum(load) <= T[j] * y + overtime
            if v[j]:
                s.overtime[j] = overtime <= v[j] * y

    block.scenario = pyo.Block(range(len(instance.scenarios)))
    costs = []
    for w, p in enumerate((instance.probability / unit).tolist()):
        run.clock.check()
        s = block.scenario[w]
        patients = np.flatnonzero(instance.shows[w]).tolist()
        add_variables(s, patients)
        overtime_unit = {j: _overtime_unit(p * b[j], cap) for j in s.o}
        add_patient_rows(s, patients, 1 if is_included is None else is_included[w])
        add_doctor_rows(s, patients, instance.duration[w].tolist(), overtime_unit)
        costs += [min(p * c[i][j], cap) * q for (i, j), q in s.q.items()]
        costs += [min(p * r[i], cap) * u for i, u in s.u.items() if r[i] < math.inf]
        costs += [p * b[j] * overtime_unit[j] * o for j, o in s.o.items()]
    block.cost = pyo.Expression(expr=pyo.quicksum(costs))


def _overtime_unit(minute_cost: float, cap: float) -> float:
    """The minutes that one unit of `o` stands for.

    Very costly overtime is counted in fractions of a minute, since HiGHS loses η in a row that spans 10⁹.
    """
    if minute_cost <= cap:
        return 1.0
    return max(FORMULATION.min_overtime_unit, cap / minute_cost)


def solve_without_overloads(
    run: Run, model: Any, stages: Iterable[Any], request: Request, on_bounds: OnBounds | None = None
) -> SolverOutcome:
    """Solve the model. While a load fits only by the solver's tolerances, cut it off and solve again."""
    while True:
        outcome = run.backend.solve(model, request, run.clock, on_bounds)
        if outcome.objective is None:
            return outcome
        overloads = sum(_exclude_overloads(block, run.instance) for block in stages)
        if overloads == 0:
            return outcome
        run.clock.check()


def _exclude_overloads(block: Any, instance: Instance) -> int:
    """Add Σ_{i∈C} q_ij ≤ |C| − 1 for each overloading set C, and each doctor whom it would overload.

    Return the number of such sets.
    """
    assignment = read_assignment(block, instance)
    rules = block.rules
    overloads = np.argwhere(doctor_loads(instance, rules, assignment) > rules.room).tolist()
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
    """The assignment that a solved stage's variables hold."""
    assignment = np.full(instance.duration.shape, NOBODY, dtype=np.int16)
    for w, scenario in block.scenario.items():
        for (i, j), q in scenario.q.items():
            if q.value > 0.5:
                assignment[w, i] = j
    return assignment
