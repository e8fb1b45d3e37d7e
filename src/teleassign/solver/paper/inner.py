"""The inner loop (the paper's Algorithm 2): the worst absence for one roster."""

from collections.abc import Sequence

from teleassign.problem.solution import Recourse
from teleassign.solver.assignment_costs import unassign_absent
from teleassign.solver.formulation.fixed_roster import is_precise_enough, solve_stage
from teleassign.solver.formulation.two_stage import Absence
from teleassign.solver.paper.inner_master import FixedAssignment, InnerMaster, Variant
from teleassign.solver.run import Run
from teleassign.solver.units import NEGLIGIBLE_COST, cost_precision


class InnerLoop:
    """Alternates between the worst absence for the known assignments, and the best assignment for that absence.

    Attributes:
        lower: A lower bound on the recourse cost under the absence `worst`.
        upper: An upper bound on the recourse cost under every absence. It is the cost of `recourse()`.
        worst: The absence with the highest lower bound, which the outer master gets. Until a subproblem is solved,
            it is the worst for the normal case's assignment.
    """

    def __init__(self, run: Run, roster: Sequence[int], normal: FixedAssignment, variant: Variant) -> None:
        self._run = run
        self._roster = roster
        self._variant = variant
        self._assignments = [normal]
        # With one assignment the inner master has a closed form, so there is a bound even if time is up.
        by_loss = sorted(roster, key=lambda doctor: -normal.absence_loss[doctor])
        self.worst = tuple(by_loss[: run.settings.gamma])
        self.lower = 0.0
        self.upper = normal.cost(self.worst)
        # This absence and this assignment attain the upper bound.
        self._upper_absence = self.worst
        self._upper_assignment = normal

    def converge(self, gap: float) -> None:
        """Iterate until the master proposes an absence for the second time. Subproblems get half of this `gap`."""
        if not self._roster:
            return
        self._rebuild_master(self.upper)
        absent = self._master.solve()
        solved: set[Absence] = set()
        # At an absence that has been solved, the bounds are within the subproblem's gap.
        while absent not in solved:
            solved.add(absent)
            self._solve_subproblem(absent, gap / 2)
            absent = self._prefer_proven_in_tie(self._solve_master())
            self._set_upper_bound(absent)
            self._run.end_inner_iteration(self.lower, self.upper)

    def recourse(self) -> Recourse:
        """The absence and the assignment that attain the upper bound."""
        absent = self._upper_absence
        return Recourse(absent, unassign_absent(self._upper_assignment.assignment, absent))

    def _solve_subproblem(self, absent: Absence, gap: float) -> None:
        """Solve the recourse under this absence, and add its assignment to the master."""
        run = self._run
        present = [doctor for doctor in self._roster if doctor not in absent]
        bound, assignment = solve_stage(run, run.recourse_rules, present, gap, self._best_known_cost(absent))
        fixed = FixedAssignment(run, assignment)
        if bound >= self.lower:
            self.lower = bound
            self.worst = absent
        run.clock.check()
        self._assignments.append(fixed)
        self._master.add(fixed)

    def _solve_master(self) -> Absence:
        """Return the master's worst absence. The master is rescaled while its optimum is far below its ceiling."""
        while True:
            absent = self._master.solve()
            cost = self._best_known_cost(absent)
            if is_precise_enough(self._master.ceiling, cost):
                return absent
            # The master is exact only to a small share of its ceiling, so its true optimum may be that much higher.
            self._rebuild_master(cost + 1e-6 * self._master.ceiling)

    def _prefer_proven_in_tie(self, absent: Absence) -> Absence:
        """Return the master's absence or, if it is as costly, `worst`, at which the lower bound is proven."""
        cost = self._best_known_cost(absent)
        tie_tolerance = cost_precision(cost) / 10
        if self._best_known_cost(self.worst) >= cost - tie_tolerance:
            return self.worst
        return absent

    def _set_upper_bound(self, absent: Absence) -> None:
        """No absence is worse for the known assignments than this one, so its best known cost bounds them all."""
        self._upper_absence = absent
        self._upper_assignment = self._cheapest_assignment(absent)
        self.upper = self._upper_assignment.cost(absent)

    def _rebuild_master(self, ceiling: float) -> None:
        self._master = InnerMaster(self._run, self._roster, self._variant, max(ceiling, NEGLIGIBLE_COST))
        for fixed in self._assignments:
            self._master.add(fixed)

    def _cheapest_assignment(self, absent: Absence) -> FixedAssignment:
        return min(self._assignments, key=lambda fixed: fixed.cost(absent))

    def _best_known_cost(self, absent: Absence) -> float:
        """The cost of the cheapest known assignment under this absence."""
        return min(fixed.cost(absent) for fixed in self._assignments)
