"""The inner loop (the paper's Algorithm 2): the worst absence for one roster."""

from collections.abc import Sequence

from teleassign.problem.solution import Recourse
from teleassign.solver.formulation.fixed_roster import TOO_COARSE, solve_stage
from teleassign.solver.paper.inner_master import FixedAssignment, InnerMaster, Variant
from teleassign.solver.run import Run
from teleassign.solver.units import NEGLIGIBLE_COST, noise
from teleassign.solver.unmoved import without


class InnerLoop:
    """`upper` bounds every absence, and is the cost of `recourse()`. `lower` is proven at `worst`."""

    def __init__(self, run: Run, roster: Sequence[int], normal: FixedAssignment, variant: Variant) -> None:
        self._run, self._roster, self._assignments, self._variant = run, roster, [normal], variant
        # With one assignment the inner master has a closed form, so there is a bound even if time is up.
        self.worst = tuple(sorted(roster, key=lambda j: -normal.loss[j])[: run.settings.gamma])
        self._certificate = self.worst, normal
        self.lower, self.upper = 0.0, normal.cost(self.worst)

    def converge(self, gap: float) -> None:
        if not self._roster:
            return
        run, solved = self._run, set()
        self._rebuild_master(self.upper)
        absent = self._master.solve()
        while True:
            solved.add(absent)
            present = [j for j in self._roster if j not in absent]
            bound, assignment = solve_stage(run, run.recourse_rules, present, gap / 2, self._cost(absent))
            fixed = FixedAssignment(run, assignment)
            if bound >= self.lower:
                self.lower, self.worst = bound, absent
            run.clock.check()
            self._assignments.append(fixed)
            self._master.add(fixed)
            absent = self._worst_for_master()
            self.upper = self._cost(absent)
            if self._cost(self.worst) >= self.upper - noise(self.upper) / 10:
                absent, self.upper = self.worst, self._cost(self.worst)
            self._certificate = absent, self._cheapest(absent)
            run.end_inner(self.lower, self.upper)
            # At an absence that has been solved, the bounds are within the subproblem's gap.
            if absent in solved:
                return

    def recourse(self) -> Recourse:
        absent, fixed = self._certificate
        return Recourse(absent, without(fixed.assignment, absent))

    def _worst_for_master(self) -> tuple[int, ...]:
        while True:
            absent, ceiling = self._master.solve(), self._master.ceiling
            if ceiling <= TOO_COARSE * max(self._cost(absent), NEGLIGIBLE_COST):
                return absent
            self._rebuild_master(self._cost(absent) + 1e-6 * ceiling)

    def _rebuild_master(self, ceiling: float) -> None:
        self._master = InnerMaster(self._run, self._roster, self._variant, max(ceiling, NEGLIGIBLE_COST))
        for fixed in self._assignments:
            self._master.add(fixed)

    def _cheapest(self, absent: tuple[int, ...]) -> FixedAssignment:
        return min(self._assignments, key=lambda fixed: fixed.cost(absent))

    def _cost(self, absent: tuple[int, ...]) -> float:
        return self._cheapest(absent).cost(absent)
