"""The outer loop (the paper's Algorithm 1): a master with a full copy of the recourse for each absence."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.algorithms.paper.formulation import (
    FixedAssignment,
    build_stage,
    interchangeable_pairs,
    read_assignment,
    solve_without_overloads,
)
from teleassign.algorithms.paper.inner import InnerLoop, solve_stage
from teleassign.algorithms.paper.inner_master import Variant
from teleassign.algorithms.run import Run
from teleassign.algorithms.task import Infeasible, Task
from teleassign.algorithms.units import PRECISION, CostWindow
from teleassign.clock import Stopped
from teleassign.milp.request import Request, cannot_cope
from teleassign.problem.solution import Solution


def kkt(task: Task) -> Solution | None:
    return NestedCcg(Run.of(task), Variant("kkt", breaks_symmetry=False)).optimise()


def dual(task: Task) -> Solution | None:
    return NestedCcg(Run.of(task), Variant("duality", breaks_symmetry=True)).optimise()


def improved(task: Task) -> Solution | None:
    return NestedCcg(Run.of(task), Variant("kkt", breaks_symmetry=True)).optimise()


class NestedCcg:
    def __init__(self, run: Run, variant: Variant) -> None:
        self._run, self._variant = run, variant
        self._best: Solution | None = None
        self._absences: list[tuple[int, ...]] = []
        self._window = CostWindow()

    def optimise(self) -> Solution | None:
        with suppress(Stopped):
            self._build_master()
            self._iterate()
            self._refine_normal_case()
        return self._run.in_users_units(self._best)

    def _build_master(self) -> None:
        run, rho = self._run, self._run.settings.normal_weight
        self._model: Any = pyo.ConcreteModel()
        model, h = self._model, self._window.scaled(rho * run.instance.working_cost).tolist()
        model.y = pyo.Var(range(len(h)), domain=pyo.Binary)
        # η is the second stage's cost, already weighted by 1 − ρ.
        model.eta = pyo.Var(domain=pyo.NonNegativeReals)
        model.rows = pyo.ConstraintList()
        model.rows.add(pyo.quicksum(model.y.values()) <= run.settings.roster_limit)
        if self._variant.breaks_symmetry:
            for j, k in interchangeable_pairs(run):
                model.rows.add(model.y[j] >= model.y[k])
        model.normal = pyo.Block()
        build_stage(
            model.normal, run, run.normal_rules, dict(model.y.items()), self._unit(rho), CostWindow.CAP
        )
        model.copies = pyo.Block(pyo.Any)
        working = pyo.quicksum(h[j] * y for j, y in model.y.items())
        model.objective = pyo.Objective(expr=working + model.normal.cost + model.eta)
        for absent in self._absences:
            self._add_copy(absent)

    def _unit(self, weight: float) -> float:
        return self._window.unit / weight if weight else math.inf

    def _add_copy(self, absent: tuple[int, ...]) -> None:
        run, model = self._run, self._model
        copy, present = model.copies[len(model.copies)], {j: y for j, y in model.y.items() if j not in absent}
        build_stage(
            copy, run, run.recourse_rules, present, self._unit(1 - run.settings.normal_weight), CostWindow.CAP
        )
        model.rows.add(model.eta >= copy.cost)

    def _iterate(self) -> None:
        run = self._run
        gap = run.settings.gap
        while True:
            roster = self._solve_master(gap)
            if run.closed:
                return
            absent = self._offer(roster, gap)
            if run.closed:
                return
            run.clock.check()
            if absent is not None and absent not in self._absences:
                self._absences.append(absent)
                self._add_copy(absent)
            elif self._window.follow(run.lower_bound, run.upper_bound):
                self._build_master()
            elif gap > PRECISION:
                # Nothing new to add: what is left is the slack of the MILPs themselves.
                gap /= 4
            else:
                return
            run.end_outer()

    def _solve_master(self, gap: float) -> list[int]:
        run, model = self._run, self._model
        stages = [model.normal, *model.copies.values()]
        outcome = solve_without_overloads(
            run, model, stages, Request(gap, run.settings.threads, feasible=self._best is not None)
        )
        if outcome.status == "infeasible":
            if self._best is None:
                raise Infeasible
            raise cannot_cope(run.backend.last, "it found no roster, although there is one")
        run.improve(lower=(outcome.bound - 1e-9) * self._window.unit)
        if outcome.objective is None:
            raise Stopped
        return [j for j, y in model.y.items() if y.value > 0.5]

    def _offer(self, roster: list[int], gap: float) -> tuple[int, ...] | None:
        """Offer the master's roster as an incumbent, and return its worst absence."""
        run = self._run
        normal = FixedAssignment(run, read_assignment(self._model.normal, run.instance))
        first = float(run.instance.working_cost[roster].sum()) + float(normal.held.sum())
        second = 0.0
        inner = None
        if run.settings.has_second_stage:
            inner = InnerLoop(run, roster, normal, self._variant)
            with suppress(Stopped):
                inner.converge(gap)
            second = inner.upper
        if (cost := run.settings.mix(first, second)) < run.upper_bound:
            recourses = [inner.recourse()] if inner else []
            self._best = Solution(roster, normal.assignment, recourses, first, second)
            run.improve(upper=cost)
        return None if inner is None else inner.worst

    def _refine_normal_case(self) -> None:
        """The master proves the normal case only as far as it weighs in the objective, and at ρ = 0 not at all."""
        run, best, instance = self._run, self._best, self._run.instance
        if best is None or not run.settings.has_second_stage:
            return
        roster, before = list(best.roster), float(FixedAssignment(run, best.normal).held.sum())
        working = float(instance.working_cost[roster].sum())
        cheapest = np.where(
            instance.attendance > 0, instance.assignment_cost[:, roster].min(axis=1, initial=np.inf), 0
        )
        if not run.within_gap(working + float(instance.attendance @ cheapest), working + before):
            _, fixed = solve_stage(run, run.normal_rules, roster, run.settings.gap, before)
            if (after := float(fixed.held.sum())) < before:
                self._best = replace(best, normal=fixed.assignment, first_stage_cost=working + after)
