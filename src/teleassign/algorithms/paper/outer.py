"""The outer loop (the paper's Algorithm 1): a master with a full copy of the recourse for each absence."""

from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from teleassign.algorithms.paper.formulation import build_stage, interchangeable_pairs, read_assignment
from teleassign.algorithms.paper.inner import InnerLoop, solve_stage
from teleassign.algorithms.paper.plan import Plan
from teleassign.algorithms.run import PRECISION, Infeasible, Run
from teleassign.clock import Stopped
from teleassign.milp.outcome import Request
from teleassign.problem.result import Solution


class NestedCcg:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._best: Solution | None = None
        self._model: Any = pyo.ConcreteModel()

    def optimise(self) -> Solution | None:
        run = self._run
        try:
            self._build_master()
            self._iterate()
            self._settle_normal_case()
        except Stopped:
            run.timed_out = True
        run.end_outer()
        return self._best

    def _build_master(self) -> None:
        run, model = self._run, self._model
        h, rho = run.instance.working_cost.tolist(), run.settings.normal_weight
        model.y = pyo.Var(range(len(h)), domain=pyo.Binary)
        model.eta = pyo.Var(domain=pyo.NonNegativeReals)
        model.rows = pyo.ConstraintList()
        model.rows.add(pyo.quicksum(model.y.values()) <= run.settings.max_doctors)
        if run.settings.method != "kkt":
            for j, k in interchangeable_pairs(run.instance):
                model.rows.add(model.y[j] >= model.y[k])
        model.normal = pyo.Block()
        build_stage(model.normal, run, dict(model.y.items()), recourse=False)
        model.copies = pyo.Block(pyo.Any)
        first_stage = pyo.quicksum(h[j] * y for j, y in model.y.items()) + model.normal.cost
        model.objective = pyo.Objective(expr=rho * first_stage + (1 - rho) * model.eta)

    def _add_absence(self, absent: tuple[int, ...]) -> None:
        model = self._model
        copy = model.copies[len(model.copies)]
        build_stage(copy, self._run, {j: y for j, y in model.y.items() if j not in absent}, recourse=True)
        model.rows.add(model.eta >= copy.cost)

    def _iterate(self) -> None:
        run, model = self._run, self._model
        gap, absences = run.settings.gap, set()
        while True:
            outcome = run.backend.solve(model, Request(gap, run.settings.threads), run.clock)
            if outcome.status == "infeasible":
                raise Infeasible
            run.improve(lower=outcome.bound)
            if outcome.objective is None:
                raise Stopped
            if run.closed:
                return
            absent = self._price([j for j, y in model.y.items() if y.value > 0.5], gap)
            if run.closed:
                return
            run.clock.check()
            if absent is not None and absent not in absences:
                absences.add(absent)
                self._add_absence(absent)
            elif gap > PRECISION:
                # Nothing new to add: what is left is the slack of the MILPs themselves.
                gap /= 4
            else:
                return
            run.end_outer()

    def _price(self, roster: list[int], gap: float) -> tuple[int, ...] | None:
        """Offer the master's roster as an incumbent, and return its worst absence."""
        run = self._run
        normal = Plan(
            run.instance, run.settings.block_minutes, read_assignment(self._model.normal, run.instance)
        )
        first_stage_cost = float(run.instance.working_cost[roster].sum()) + normal.base
        solution, inner = Solution(tuple(roster), normal.assignment, (), first_stage_cost, 0.0), None
        if run.settings.has_second_stage:
            inner = InnerLoop(run, roster, normal)
            try:
                inner.converge(gap)
            except Stopped:
                run.timed_out = True
            solution = replace(solution, recourses=(inner.recourse(),), second_stage_cost=inner.upper)
        cost = run.settings.mix(solution.first_stage_cost, solution.second_stage_cost)
        if cost < run.upper_bound:
            self._best = solution
            run.improve(upper=cost)
        return None if inner is None else inner.worst

    def _settle_normal_case(self) -> None:
        """At ρ = 0 the master ignores the normal case's cost, so bring it to its own optimum."""
        run, best = self._run, self._best
        if run.settings.normal_weight == 0 and best is not None:
            _, plan = solve_stage(run, best.roster, False, run.settings.gap)
            if plan is not None:
                cost = float(run.instance.working_cost[list(best.roster)].sum()) + plan.base
                self._best = replace(best, normal=plan.assignment, first_stage_cost=cost)
            run.clock.check()
