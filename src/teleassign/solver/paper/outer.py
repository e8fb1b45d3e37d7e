"""The outer loop (the paper's Algorithm 1): a master with a full copy of the recourse for each absence."""

from dataclasses import replace

from teleassign.problem.solution import Solution
from teleassign.solver.formulation.fixed_roster import refine_assignment, stage_cost
from teleassign.solver.formulation.params import FORMULATION
from teleassign.solver.formulation.stage import read_assignment
from teleassign.solver.formulation.two_stage import Absence, TwoStageMilp
from teleassign.solver.paper.inner import InnerLoop
from teleassign.solver.paper.inner_master import FixedAssignment, Variant
from teleassign.solver.run import Run
from teleassign.solver.task import Task
from teleassign.solver.units import PRECISION, CostWindow


def kkt(task: Task) -> Solution | None:
    """The method whose inner master uses the KKT conditions."""
    return NestedCcg(Run.of(task), Variant("kkt", breaks_symmetry=False)).optimise()


def dual(task: Task) -> Solution | None:
    """The method whose inner master uses strong duality, with symmetry breaking."""
    return NestedCcg(Run.of(task), Variant("duality", breaks_symmetry=True)).optimise()


def improved(task: Task) -> Solution | None:
    """The method `kkt`, with symmetry breaking."""
    return NestedCcg(Run.of(task), Variant("kkt", breaks_symmetry=True)).optimise()


class NestedCcg:
    """Nested column-and-constraint generation."""

    def __init__(self, run: Run, variant: Variant) -> None:
        self._run = run
        self._variant = variant
        self._incumbent: Solution | None = None
        self._window = CostWindow()

    def optimise(self) -> Solution | None:
        with self._run.clock.until_stopped():
            self._build_master([])
            self._iterate()
            self._refine_normal_case()
        return self._run.in_users_units(self._incumbent)

    def _build_master(self, absences: list[Absence]) -> None:
        ordered_classes = self._variant.ordered_classes(self._run)
        self._master = TwoStageMilp(self._run, "master", ordered_classes, self._window.unit, self._window.cap)
        for absent in absences:
            self._master.add_worst_case(absent)

    def _iterate(self) -> None:
        """Solve the master and add its roster's worst absence, until the gap is closed or cannot be narrowed."""
        run = self._run
        gap = run.settings.gap
        while True:
            roster = self._master.solve(gap)
            if run.is_gap_closed:
                return
            absent = self._evaluate_roster(roster, gap)
            if run.is_gap_closed:
                return
            run.clock.check()
            if absent is not None and absent not in self._master.absences:
                self._master.add_worst_case(absent)
            elif self._window.follow(run.lower_bound, run.upper_bound):
                self._build_master(self._master.absences)
            elif gap > PRECISION:
                # There is no new absence, so the remaining gap is that of the MILPs themselves.
                gap /= FORMULATION.gap_divisor
            elif self._window.lower_cap(run.upper_bound):
                self._build_master(self._master.absences)
            else:
                return
            run.end_outer_iteration()

    def _evaluate_roster(self, roster: list[int], gap: float) -> Absence | None:
        """Evaluate the master's roster, keep it if it is the cheapest so far, and return its worst absence."""
        run = self._run
        normal = FixedAssignment(run, read_assignment(self._master.model.normal, run.instance))
        working_cost = float(run.instance.working_cost[roster].sum())
        first_stage_cost = working_cost + float(normal.consultation_cost.sum())
        second_stage_cost = 0.0
        inner = None
        if run.settings.has_second_stage:
            inner = InnerLoop(run, roster, normal, self._variant)
            with run.clock.until_stopped():
                inner.converge(gap)
            second_stage_cost = inner.upper
        objective = run.settings.mix(first_stage_cost, second_stage_cost)
        if objective < run.upper_bound:
            recourses = [inner.recourse()] if inner else []
            self._incumbent = Solution(
                roster, normal.assignment, recourses, first_stage_cost, second_stage_cost
            )
            run.update_bounds(upper=objective)
        return None if inner is None else inner.worst

    def _refine_normal_case(self) -> None:
        """Bring the incumbent's normal case within the gap of its own optimum, whatever its weight."""
        run = self._run
        incumbent = self._incumbent
        if incumbent is None or not run.settings.has_second_stage:
            return
        working_cost = float(run.instance.working_cost[list(incumbent.roster)].sum())
        normal = refine_assignment(run, run.normal_rules, incumbent.roster, incumbent.normal, working_cost)
        first_stage_cost = working_cost + stage_cost(run, run.normal_rules, normal)
        self._incumbent = replace(incumbent, normal=normal, first_stage_cost=first_stage_cost)
