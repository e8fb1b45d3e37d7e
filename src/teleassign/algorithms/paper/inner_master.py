"""The inner master: the absence z that is worst against all plans found so far."""

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo

from teleassign.algorithms.paper.formulation import interchangeable_pairs
from teleassign.algorithms.paper.plan import Plan
from teleassign.algorithms.run import Run
from teleassign.clock import Stopped
from teleassign.milp.outcome import Request


class InnerMaster:
    """max θ, where θ ≤ each plan's cost with this overtime LP solved for every doctor and scenario:

    min b·o   subject to   o ≥ L(1 − z) − T  (λ),   o ≤ v(1 − z)  (μ),   o ≥ 0
    """

    def __init__(self, run: Run, roster: Sequence[int]) -> None:
        self._run, self._roster = run, list(roster)
        self.model: Any = pyo.ConcreteModel()
        model = self.model
        model.z = pyo.Var(self._roster, domain=pyo.Binary)
        model.theta = pyo.Var(domain=pyo.NonNegativeReals)
        model.plans = pyo.Block(pyo.Any)
        model.rows = pyo.ConstraintList()
        # The recourse never rises when a doctor is added, so the worst case uses the whole budget.
        model.rows.add(pyo.quicksum(model.z.values()) == min(run.settings.gamma, len(roster)))
        if run.settings.method != "kkt":
            for j, k in interchangeable_pairs(run.instance):
                if j in model.z and k in model.z:
                    model.rows.add(model.z[j] >= model.z[k])
        model.worst = pyo.Objective(expr=model.theta, sense=pyo.maximize)

    def add(self, plan: Plan) -> None:
        model, instance = self.model, self._run.instance
        block = model.plans[len(model.plans)]
        block.lp = pyo.Block(range(len(instance.scenarios)), self._roster)
        optimal_overtime_cost = _by_duality if self._run.settings.method == "dual" else _by_kkt
        cost = [float(plan.loss[j]) * model.z[j] for j in self._roster]
        for (w, j), lp in block.lp.items():
            self._run.clock.check()
            data = (
                plan.load[w, j],
                self._run.settings.block_minutes,
                instance.overtime_cost[j],
                instance.max_overtime[j],
            )
            lp.rows = pyo.ConstraintList()
            cost.append(
                float(instance.probability[w]) * optimal_overtime_cost(lp, model.z[j], *map(float, data))
            )
        model.rows.add(model.theta <= plan.base + pyo.quicksum(cost))

    def solve(self) -> tuple[int, ...]:
        """Solved with no gap, since the cost at this absence is used as the bound on all others."""
        run = self._run
        outcome = run.backend.solve(self.model, Request(threads=run.settings.threads), run.clock)
        if outcome.status == "limit":
            raise Stopped
        assert outcome.status == "optimal", "the inner master is always feasible"
        return tuple(j for j in self._roster if self.model.z[j].value > 0.5)


def _by_kkt(lp: Any, z: Any, L: float, T: float, b: float, v: float) -> Any:
    """Primal and dual feasibility, and complementary slackness through binaries.

    Some optimal dual has λ, μ ≤ b, and the primal slacks are at most T + v and v: these are the big-Ms.
    """
    lp.o = pyo.Var(bounds=(0, v))
    lp.lam, lp.mu = pyo.Var(bounds=(0, b)), pyo.Var(bounds=(0, b))
    lp.load_binds, lp.limit_binds, lp.o_positive = (pyo.Var(domain=pyo.Binary) for _ in range(3))
    load_slack, limit_slack = lp.o - L * (1 - z) + T, v * (1 - z) - lp.o
    reduced_cost = b - lp.lam + lp.mu
    for slack, most, partner, partner_most, binds in (
        (load_slack, T + v, lp.lam, b, lp.load_binds),
        (limit_slack, v, lp.mu, b, lp.limit_binds),
        (reduced_cost, 2 * b, lp.o, v, lp.o_positive),
    ):
        lp.rows.add(slack >= 0)
        lp.rows.add(slack <= most * (1 - binds))
        lp.rows.add(partner <= partner_most * binds)
    return b * lp.o


def _by_duality(lp: Any, z: Any, L: float, T: float, b: float, v: float) -> Any:
    """The dual objective λ(L(1 − z) − T) − μv(1 − z), with the products λz and μz made linear."""
    lp.lam, lp.mu, lp.lam_z, lp.mu_z = (pyo.Var(bounds=(0, b)) for _ in range(4))
    lp.rows.add(lp.lam - lp.mu <= b)
    for dual, product in ((lp.lam, lp.lam_z), (lp.mu, lp.mu_z)):
        lp.rows.add(product <= dual)
        lp.rows.add(product <= b * z)
        lp.rows.add(product >= dual - b * (1 - z))
    return (L - T) * lp.lam - L * lp.lam_z - v * (lp.mu - lp.mu_z)
