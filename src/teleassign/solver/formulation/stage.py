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

    A stage that allows overtime and unserved patients has the variables (q, u, o). One that does not, such as the
    paper's normal case, has only the assignment, which the paper calls x and which is `q` here too. The indices are
    patients i, doctors j and scenarios w.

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
    # `_exclude_overloads` reads the rules back from the block.
    block.rules = rules
    c = instance.assignment_cost.tolist()
    r = rules.penalty.tolist()
    b = rules.overtime_cost.tolist()
    T = rules.regular_minutes.tolist()
    v = (rules.max_minutes - rules.regular_minutes).tolist()
    pace = rules.pacing.pair_pace
    k = (np.ones(instance.allowed.shape) if pace is None else pace).tolist()
    # By patient, these are the present doctors who may see them.
    doctors_of = [[j for j in present if may_see[j]] for may_see in instance.allowed.tolist()]

    def add_variables(scenario: Any, patients: list[int]) -> None:
        scenario.q = pyo.Var([(i, j) for i in patients for j in doctors_of[i]], domain=pyo.Binary)
        # A patient who must be served and has no doctor gets a `u` that is held at 0, so that their row exists.
        scenario.u = pyo.Var(
            [i for i in patients if r[i] < math.inf or not doctors_of[i]],
            domain=pyo.Binary,
            bounds=lambda _, i: (0, int(r[i] < math.inf)),
        )
        scenario.o = pyo.Var([j for j in present if v[j]], domain=pyo.NonNegativeReals)

    def add_patient_rows(scenario: Any, patients: list[int], included: Any) -> None:
        scenario.assigned = pyo.Constraint(pyo.Any)
        scenario.rostered = pyo.Constraint(pyo.Any)
        for i in patients:
            run.clock.check()
            choices = pyo.quicksum(scenario.q[i, j] for j in doctors_of[i])
            if i in scenario.u:
                choices += scenario.u[i]
            scenario.assigned[i] = choices == included
            for j in doctors_of[i]:
                # A fixed roster has the number 1 in place of y_j, and needs no such row.
                if not isinstance(present[j], int):
                    scenario.rostered[i, j] = scenario.q[i, j] <= present[j]

    def add_doctor_rows(
        scenario: Any, patients: list[int], d: list[float], overtime_unit: dict[int, float]
    ) -> None:
        scenario.capacity = pyo.Constraint(pyo.Any)
        scenario.overtime = pyo.Constraint(pyo.Any)
        for j, y in present.items():
            run.clock.check()
            load = [
                k[i][j] * d[i] * scenario.q[i, j] for i in patients if (i, j) in scenario.q and k[i][j] * d[i]
            ]
            overtime = overtime_unit[j] * scenario.o[j] if v[j] else 0
            if load:
                scenario.capacity[j] = pyo.quicksum(load) <= T[j] * y + overtime
            if v[j]:
                scenario.overtime[j] = overtime <= v[j] * y

    block.scenario = pyo.Block(range(len(instance.scenarios)))
    costs = []
    for w, p in enumerate((instance.probability / unit).tolist()):
        run.clock.check()
        scenario = block.scenario[w]
        patients = np.flatnonzero(instance.shows[w]).tolist()
        add_variables(scenario, patients)
        overtime_unit = {j: _overtime_unit(p * b[j], cap) for j in scenario.o}
        included = 1 if is_included is None else is_included[w]
        add_patient_rows(scenario, patients, included)
        add_doctor_rows(scenario, patients, instance.duration[w].tolist(), overtime_unit)
        costs += [min(p * c[i][j], cap) * q for (i, j), q in scenario.q.items()]
        costs += [min(p * r[i], cap) * u for i, u in scenario.u.items() if r[i] < math.inf]
        costs += [p * b[j] * overtime_unit[j] * o for j, o in scenario.o.items()]
    block.cost = pyo.Expression(expr=pyo.quicksum(costs))


def _overtime_unit(minute_cost: float, cap: float) -> float:
    """The minutes that one unit of `o` stands for.

    Very costly overtime is counted in fractions of a minute, which brings its coefficient down towards the cap.
    In the row η ≥ cost, HiGHS overlooks η if another coefficient is 10⁹ times as large.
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
    """Cut off each set C of patients that overloads its doctor, and return the number of such sets.

    The cover inequality Σ_{i∈C} q_ij ≤ |C| − 1 is added for every doctor j whom C would overload.
    """
    assignment = read_assignment(block, instance)
    rules = block.rules
    overloads = np.argwhere(doctor_loads(instance, rules, assignment) > rules.room).tolist()
    for w, doctor in overloads:
        scenario = block.scenario[w]
        patients = np.flatnonzero(assignment[w] == doctor)
        if scenario.component("covers") is None:
            scenario.covers = pyo.ConstraintList()
        for j, room in enumerate(rules.room):
            load = rules.pacing.loads(instance.duration[w, patients], patients, np.array(j)).sum()
            is_overloaded = j == doctor or load > room
            if is_overloaded and all((i, j) in scenario.q for i in patients.tolist()):
                scenario.covers.add(
                    pyo.quicksum(scenario.q[i, j] for i in patients.tolist()) <= len(patients) - 1
                )
    return len(overloads)


def read_assignment(block: Any, instance: Instance) -> Assignment:
    """The assignment that a solved stage's variables hold."""
    assignment = np.full(instance.duration.shape, NOBODY, dtype=np.int16)
    for w, scenario in block.scenario.items():
        for (i, j), q in scenario.q.items():
            if q.value > 0.5:
                assignment[w, i] = j
    return assignment
