"""The inner master: the absence z that is worst against all assignments found so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyomo.core as pyo

from teleassign.clock import Stopped
from teleassign.problem.instance import Assignment
from teleassign.solver.assignment_costs import AssignmentCosts, doctor_loads
from teleassign.solver.formulation.two_stage import Absence
from teleassign.solver.milp.request import Request, solver_failure
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import time_traits

# The model's costs are scaled so that its ceiling is this many units.
_CEILING_UNITS = 1000


@dataclass(frozen=True)
class Variant:
    """How the overtime LP enters the inner master, and whether alike doctors are kept in order."""

    overtime_by: Literal["kkt", "duality"]
    breaks_symmetry: bool

    def ordered_classes(self, run: Run) -> list[list[int]]:
        """The classes to keep in order. Their doctors agree in every cost, limit, pace and allowed patient."""
        if not self.breaks_symmetry:
            return []
        instance = run.instance
        return instance.classes(instance.working_cost, *time_traits(instance, run.settings.block_minutes))


class FixedAssignment(AssignmentCosts):
    """An assignment (q, u) with its costs, and with its `load` in the shape (scenarios, doctors)."""

    def __init__(self, run: Run, assignment: Assignment) -> None:
        rules = run.recourse_rules
        super().__init__(run.instance, rules, assignment)
        # A load that exceeds the limit by rounding would make the overtime LP infeasible.
        self.load = np.minimum(doctor_loads(run.instance, rules, assignment), rules.max_minutes)


class InnerMaster:
    """Maximises θ, which is at most each assignment's cost. This LP gives each doctor's overtime in a scenario:

    min o   subject to   o ≥ L(1 − z) − T  (λ),   o ≤ v(1 − z)  (μ),   o ≥ 0

    L is the doctor's load, T their regular minutes, v their most overtime, and z is 1 if they are absent.
    `ceiling` is a cost that the worst absence does not exceed. Costs are scaled to it, and capped above it.
    """

    def __init__(self, run: Run, roster: Sequence[int], variant: Variant, ceiling: float) -> None:
        self._run = run
        self._roster = list(roster)
        self._variant = variant
        self.ceiling = ceiling
        self.model: Any = pyo.ConcreteModel("inner master")
        model = self.model
        model.z = pyo.Var(self._roster, domain=pyo.Binary)
        # The upper bound never binds. Without it, HiGHS can take a badly scaled master for unbounded.
        model.theta = pyo.Var(bounds=(0, 2 * _CEILING_UNITS))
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
        """Add the row that bounds θ by this assignment's cost under the absence z."""
        model = self.model
        # No term is negative, so one that reaches `cap` lifts the cost past the ceiling.
        cap = 2 * self.ceiling
        unit = self.ceiling / _CEILING_UNITS
        # Each doctor costs at least the cheaper of being present and being absent, and a term adds the difference.
        min_cost_by_doctor = np.minimum(fixed.consultation_cost, fixed.cost_if_absent)
        min_cost = fixed.unserved_cost + float(min_cost_by_doctor.sum())
        if min_cost > cap and len(model.assignments):
            # The row could not bind, and another already bounds θ.
            return
        # Unlike `absence_loss`, this leaves out the overtime, which the LPs count.
        loss = fixed.cost_if_absent - fixed.consultation_cost
        terms = []
        for j, z in model.z.items():
            # This expression is 1 if the doctor is in the costlier of their two states.
            is_costlier_state = z if loss[j] >= 0 else 1 - z
            terms.append(min(abs(float(loss[j])), cap) / unit * is_costlier_state)
        terms += self._add_overtime_lps(fixed, cap, unit)
        model.rows.add(model.theta <= min(min_cost, cap) / unit + pyo.quicksum(terms))

    def _add_overtime_lps(self, fixed: FixedAssignment, cap: float, unit: float) -> list[Any]:
        """Add the overtime LP of each scenario and doctor, and return the expressions for their expected costs."""
        model = self.model
        rules = self._run.recourse_rules
        probability = self._run.instance.probability
        add_lp = _add_lp_by_duality if self._variant.overtime_by == "duality" else _add_lp_by_kkt
        block = model.assignments[len(model.assignments)]
        block.lp = pyo.Block(range(len(probability)), self._roster)
        costs = []
        for (w, j), lp in block.lp.items():
            self._run.clock.check()
            L = float(fixed.load[w, j])
            T = float(rules.regular_minutes[j])
            v = float(rules.max_minutes[j] - rules.regular_minutes[j])
            # The overtime is L − T at most, so no LP's term exceeds the cap.
            max_weight = cap / (L - T) if L > T else cap
            weight = min(float(probability[w] * rules.overtime_cost[j]), max_weight)
            lp.rows = pyo.ConstraintList()
            costs.append(weight / unit * add_lp(lp, model.z[j], L, T, v))
        return costs

    def solve(self) -> Absence:
        """Return the worst absence. It is found with no gap, since its cost is used as the bound on all others."""
        run = self._run
        request = Request(threads=run.settings.threads, feasible=True)
        outcome = run.backend.solve(self.model, request, run.clock)
        if outcome.status == "limit":
            raise Stopped
        if outcome.status == "infeasible":
            raise solver_failure(run.backend.last_solver, "it found no absence, although there always is one")
        return tuple(j for j in self._roster if self.model.z[j].value > 0.5)


def _add_lp_by_kkt(lp: Any, z: Any, L: float, T: float, v: float) -> Any:
    """Add primal and dual feasibility, and complementary slackness through binaries. Return the overtime.

    Some optimal dual has λ, μ ≤ 1, and the primal slacks are at most T + v and v: these are the big-Ms.
    """
    lp.o = pyo.Var(bounds=(0, v))
    lp.lam = pyo.Var(bounds=(0, 1))
    lp.mu = pyo.Var(bounds=(0, 1))
    lp.load_binds = pyo.Var(domain=pyo.Binary)
    lp.limit_binds = pyo.Var(domain=pyo.Binary)
    lp.o_positive = pyo.Var(domain=pyo.Binary)

    def add_complementarity(
        slack: Any, max_slack: float, variable: Any, max_value: float, binds: Any
    ) -> None:
        lp.rows.add(slack >= 0)
        lp.rows.add(slack <= max_slack * (1 - binds))
        lp.rows.add(variable <= max_value * binds)

    load_slack = lp.o - L * (1 - z) + T
    limit_slack = v * (1 - z) - lp.o
    reduced_cost = 1 - lp.lam + lp.mu
    add_complementarity(load_slack, T + v, lp.lam, 1, lp.load_binds)
    add_complementarity(limit_slack, v, lp.mu, 1, lp.limit_binds)
    add_complementarity(reduced_cost, 2, lp.o, v, lp.o_positive)
    return lp.o


def _add_lp_by_duality(lp: Any, z: Any, L: float, T: float, v: float) -> Any:
    """Add the dual LP, and return its objective λ(L(1 − z) − T) − μv(1 − z) with λz and μz linearised."""
    lp.lam = pyo.Var(bounds=(0, 1))
    lp.mu = pyo.Var(bounds=(0, 1))
    lp.lam_z = pyo.Var(bounds=(0, 1))
    lp.mu_z = pyo.Var(bounds=(0, 1))
    lp.rows.add(lp.lam - lp.mu <= 1)
    for dual, product in ((lp.lam, lp.lam_z), (lp.mu, lp.mu_z)):
        lp.rows.add(product <= dual)
        lp.rows.add(product <= z)
        lp.rows.add(product >= dual - (1 - z))
    return (L - T) * lp.lam - L * lp.lam_z - v * (lp.mu - lp.mu_z)
