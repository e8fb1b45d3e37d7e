"""The inner master: the absence z that is worst against all assignments found so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyomo.core as pyo

from teleassign.clock import Stopped
from teleassign.problem.instance import Assignment
from teleassign.solver.milp.request import Request, cannot_cope
from teleassign.solver.run import Run
from teleassign.solver.unmoved import Unmoved, loads


@dataclass(frozen=True)
class Variant:
    """How the overtime LP enters the inner master, and whether alike doctors are kept in order."""

    overtime_by: Literal["kkt", "duality"]
    breaks_symmetry: bool

    def ordered_classes(self, run: Run) -> list[list[int]]:
        """Those of doctors who agree in every cost, limit, pace and allowed patient."""
        instance = run.instance
        traits = instance.working_cost, instance.overtime_cost, instance.max_overtime, run.pacing.own_minutes
        return instance.classes(*traits) if self.breaks_symmetry else []


class FixedAssignment(Unmoved):
    """An assignment (q, u), priced for absences with nobody moved. `load` is scenarios by doctors."""

    def __init__(self, run: Run, assignment: Assignment) -> None:
        rules = run.recourse_rules
        super().__init__(run.instance, rules, assignment)
        # A last digit past the limit would make the overtime LP infeasible.
        self.load = np.minimum(loads(run.instance, rules, assignment), rules.limit)


class InnerMaster:
    """max θ, where θ ≤ each assignment's cost with this overtime LP solved for every doctor and scenario:

    min o   subject to   o ≥ L(1 − z) − T  (λ),   o ≤ v(1 − z)  (μ),   o ≥ 0

    `ceiling` is a cost that the worst absence does not exceed. Costs are scaled to it, and cut off above it.
    """

    def __init__(self, run: Run, roster: Sequence[int], variant: Variant, ceiling: float) -> None:
        self._run, self._roster, self._variant, self.ceiling = run, list(roster), variant, ceiling
        self.model: Any = pyo.ConcreteModel("inner master")
        model = self.model
        model.z = pyo.Var(self._roster, domain=pyo.Binary)
        model.theta = pyo.Var(domain=pyo.NonNegativeReals)
        model.assignments = pyo.Block(pyo.Any)
        model.rows = pyo.ConstraintList()
        # The recourse never rises when a doctor is added, so the worst case uses the whole budget.
        model.rows.add(pyo.quicksum(model.z.values()) == min(run.settings.gamma, len(roster)))
        for doctors in variant.ordered_classes(run):
            for j, k in pairwise(doctors):
                if j in model.z and k in model.z:
                    model.rows.add(model.z[j] >= model.z[k])
        model.worst = pyo.Objective(expr=model.theta, sense=pyo.maximize)

    def add(self, fixed: FixedAssignment) -> None:
        model, rules, probability = self.model, self._run.recourse_rules, self._run.instance.probability
        # No term is negative, so one that reaches `cap` lifts the cost past the ceiling.
        cap, unit = 2 * self.ceiling, self.ceiling / 1000
        base = fixed.unseen + float(np.minimum(fixed.held, fixed.absent).sum())
        loss = fixed.absent - fixed.held
        if base > cap and len(model.assignments):
            return
        block = model.assignments[len(model.assignments)]
        block.lp = pyo.Block(range(len(probability)), self._roster)
        least_overtime = _by_duality if self._variant.overtime_by == "duality" else _by_kkt
        cost = [
            min(abs(float(loss[j])), cap) / unit * (z if loss[j] >= 0 else 1 - z) for j, z in model.z.items()
        ]
        for (w, j), lp in block.lp.items():
            self._run.clock.check()
            L, T, v = map(float, (fixed.load[w, j], rules.regular[j], rules.limit[j] - rules.regular[j]))
            weight = min(float(probability[w] * rules.slope[j]), cap / (L - T if L > T else 1))
            lp.rows = pyo.ConstraintList()
            cost.append(weight / unit * least_overtime(lp, model.z[j], L, T, v))
        model.rows.add(model.theta <= min(base, cap) / unit + pyo.quicksum(cost))

    def solve(self) -> tuple[int, ...]:
        """The worst absence. It is found with no gap, since its cost is used as the bound on all others."""
        run = self._run
        outcome = run.backend.solve(
            self.model, Request(threads=run.settings.threads, feasible=True), run.clock
        )
        if outcome.status == "limit":
            raise Stopped
        if outcome.status == "infeasible":
            raise cannot_cope(run.backend.last, "it found no absence, although there always is one")
        return tuple(j for j in self._roster if self.model.z[j].value > 0.5)


def _by_kkt(lp: Any, z: Any, L: float, T: float, v: float) -> Any:
    """Primal and dual feasibility, and complementary slackness through binaries.

    Some optimal dual has λ, μ ≤ 1, and the primal slacks are at most T + v and v: these are the big-Ms.
    """
    lp.o = pyo.Var(bounds=(0, v))
    lp.lam, lp.mu = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    lp.load_binds, lp.limit_binds, lp.o_positive = (pyo.Var(domain=pyo.Binary) for _ in range(3))
    load_slack, limit_slack = lp.o - L * (1 - z) + T, v * (1 - z) - lp.o
    reduced_cost = 1 - lp.lam + lp.mu
    for slack, most, partner, partner_most, binds in (
        (load_slack, T + v, lp.lam, 1, lp.load_binds),
        (limit_slack, v, lp.mu, 1, lp.limit_binds),
        (reduced_cost, 2, lp.o, v, lp.o_positive),
    ):
        lp.rows.add(slack >= 0)
        lp.rows.add(slack <= most * (1 - binds))
        lp.rows.add(partner <= partner_most * binds)
    return lp.o


def _by_duality(lp: Any, z: Any, L: float, T: float, v: float) -> Any:
    """The dual objective λ(L(1 − z) − T) − μv(1 − z), with the products λz and μz made linear."""
    lp.lam, lp.mu, lp.lam_z, lp.mu_z = (pyo.Var(bounds=(0, 1)) for _ in range(4))
    lp.rows.add(lp.lam - lp.mu <= 1)
    for dual, product in ((lp.lam, lp.lam_z), (lp.mu, lp.mu_z)):
        lp.rows.add(product <= dual)
        lp.rows.add(product <= z)
        lp.rows.add(product >= dual - (1 - z))
    return (L - T) * lp.lam - L * lp.lam_z - v * (lp.mu - lp.mu_z)
