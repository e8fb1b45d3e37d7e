"""The outer loop (the paper's Algorithm 1): a master with a full copy of the recourse for each absence."""

from dataclasses import replace

from teleassign.problem.solution import Solution
from teleassign.solver.formulation.fixed_roster import refined, stage_cost
from teleassign.solver.formulation.stage import read_assignment
from teleassign.solver.formulation.two_stage import Absence, TwoStageMilp
from teleassign.solver.paper.inner import InnerLoop
from teleassign.solver.paper.inner_master import FixedAssignment, Variant
from teleassign.solver.run import Run
from teleassign.solver.task import Task
from teleassign.solver.units import PRECISION, CostWindow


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
        self._window = CostWindow()

    def optimise(self) -> Solution | None:
        with self._run.clock.until_stopped():
            self._build_master([])
            self._iterate()
            self._refine_normal_case()
        return self._run.in_users_units(self._best)

    def _build_master(self, absences: list[Absence]) -> None:
        ordered = self._variant.ordered_classes(self._run)
        self._master = TwoStageMilp(self._run, "master", ordered, self._window.unit, CostWindow.CAP)
        for absent in absences:
            self._master.add_worst_case(absent)

    def _iterate(self) -> None:
        run = self._run
        gap = run.settings.gap
        while True:
            roster = self._master.solve(gap)
            if run.closed:
                return
            absent = self._offer(roster, gap)
            if run.closed:
                return
            run.clock.check()
            if absent is not None and absent not in self._master.absences:
                self._master.add_worst_case(absent)
            elif self._window.follow(run.lower_bound, run.upper_bound):
                self._build_master(self._master.absences)
            elif gap > PRECISION:
                # Nothing new to add: what is left is the slack of the MILPs themselves.
                gap /= 4
            else:
                return
            run.end_outer()

    def _offer(self, roster: list[int], gap: float) -> Absence | None:
        """Offer the master's roster as an incumbent, and return its worst absence."""
        run = self._run
        normal = FixedAssignment(run, read_assignment(self._master.model.normal, run.instance))
        first = float(run.instance.working_cost[roster].sum()) + float(normal.held.sum())
        second = 0.0
        inner = None
        if run.settings.has_second_stage:
            inner = InnerLoop(run, roster, normal, self._variant)
            with run.clock.until_stopped():
                inner.converge(gap)
            second = inner.upper
        if (cost := run.settings.mix(first, second)) < run.upper_bound:
            recourses = [inner.recourse()] if inner else []
            self._best = Solution(roster, normal.assignment, recourses, first, second)
            run.improve(upper=cost)
        return None if inner is None else inner.worst

    def _refine_normal_case(self) -> None:
        run, best = self._run, self._best
        if best is None or not run.settings.has_second_stage:
            return
        wages = float(run.instance.working_cost[list(best.roster)].sum())
        normal = refined(run, run.normal_rules, best.roster, best.normal, wages)
        first_stage_cost = wages + stage_cost(run, run.normal_rules, normal)
        self._best = replace(best, normal=normal, first_stage_cost=first_stage_cost)
