"""The inner loop (the paper's Algorithm 2): the worst absence for one roster."""

from collections.abc import Sequence

import pyomo.core as pyo

from teleassign.algorithms.paper.formulation import build_stage, read_assignment
from teleassign.algorithms.paper.inner_master import InnerMaster
from teleassign.algorithms.paper.plan import Plan
from teleassign.algorithms.run import Run, noise
from teleassign.algorithms.unmoved import without
from teleassign.milp.outcome import Request
from teleassign.problem.result import Recourse


def solve_stage(run: Run, present: Sequence[int], recourse: bool, gap: float) -> tuple[float, Plan | None]:
    """One stage for fixed doctors, as one MILP over all scenarios: its dual bound and its best plan."""
    model = pyo.ConcreteModel()
    build_stage(model, run, dict.fromkeys(present, 1), recourse)
    # Keeps the model from being empty when nobody comes.
    model.nothing = pyo.Var(bounds=(0, 0))
    model.objective = pyo.Objective(expr=model.cost + model.nothing)
    outcome = run.backend.solve(model, Request(gap, run.settings.threads), run.clock)
    if outcome.objective is None:
        return outcome.bound, None
    return outcome.bound, Plan(run.instance, run.settings.block_minutes, read_assignment(model, run.instance))


class InnerLoop:
    """`upper` bounds every absence, and is the cost of `recourse()`. `lower` is proven at `worst`."""

    def __init__(self, run: Run, roster: Sequence[int], normal: Plan) -> None:
        self._run, self._roster, self._plans = run, roster, [normal]
        # With one plan the inner master has a closed form, so there is a bound even if time is up.
        self.worst = normal.worst_absence(roster, run.settings.gamma)
        self._certificate = self.worst, normal
        self.lower, self.upper = 0.0, normal.cost(self.worst)

    def converge(self, gap: float) -> None:
        if not self._roster:
            return
        run, master = self._run, InnerMaster(self._run, self._roster)
        master.add(self._plans[0])
        priced: set[tuple[int, ...]] = set()
        absent = master.solve()
        while True:
            priced.add(absent)
            bound, plan = solve_stage(run, [j for j in self._roster if j not in absent], True, gap / 2)
            if bound >= self.lower:
                self.lower, self.worst = bound, absent
            run.clock.check()
            assert plan is not None, "the recourse is always feasible"
            self._plans.append(plan)
            master.add(plan)
            absent = master.solve()
            self.upper = self._best_plan(absent).cost(absent)
            if self._best_plan(self.worst).cost(self.worst) >= self.upper - noise(self.upper) / 10:
                absent = self.worst
            self._certificate = absent, self._best_plan(absent)
            run.end_inner(self.lower, self.upper)
            # At an absence that has been priced, the bounds are within the subproblem's gap.
            if absent in priced:
                return

    def _best_plan(self, absent: tuple[int, ...]) -> Plan:
        return min(self._plans, key=lambda plan: plan.cost(absent))

    def recourse(self) -> Recourse:
        absent, plan = self._certificate
        return Recourse(absent, 1.0, without(plan.assignment, absent))
