"""The method `extensive`: the solver gets the whole model, and its answer becomes a solution."""

from collections import defaultdict
from collections.abc import Sequence

from teleassign.problem.estimate import significant
from teleassign.problem.instance import Assignment
from teleassign.problem.solution import Recourse, Solution
from teleassign.solver.extensive.form import ExtensiveForm
from teleassign.solver.formulation.fixed_roster import refine_assignment, stage_cost
from teleassign.solver.formulation.params import FORMULATION
from teleassign.solver.formulation.stage import read_assignment
from teleassign.solver.formulation.two_stage import Absence, TwoStageMilp
from teleassign.solver.run import Run
from teleassign.solver.task import Task
from teleassign.solver.units import PRECISION, CostWindow


def extensive(task: Task) -> Solution | None:
    """Solve the extensive form. It is solved again only if the solver's tolerances leave the gap open.

    Three remedies are then tried, in this order: another unit of cost, a lower cap on costs, and a smaller gap.
    """
    run = Run.of(task)
    form = ExtensiveForm(run)
    form.check_memory(to_solve=True)
    window = CostWindow()
    gap = run.settings.gap
    candidates: list[RosterAssignments] = []
    with run.clock.until_stopped():
        milp = form.build(window.unit, window.cap)
        while True:
            candidate = RosterAssignments(run, milp, milp.solve(gap, has_every_absence=True))
            candidates.append(candidate)
            run.update_bounds(upper=candidate.objective)
            candidate.refine()
            run.update_bounds(upper=candidate.objective)
            if run.is_gap_closed:
                break
            if window.follow(run.lower_bound, run.upper_bound) or window.lower_cap(run.upper_bound):
                milp = form.build(window.unit, window.cap)
            elif gap == run.settings.gap and gap > PRECISION:
                # The solver may have stopped at the very edge of the gap, and rounding put it outside.
                gap /= FORMULATION.gap_divisor
            else:
                break
            run.end_outer_iteration()
    if not candidates:
        return None
    best = min(candidates, key=lambda candidate: candidate.objective)
    return run.in_users_units(best.solution())


class RosterAssignments:
    """A roster's assignment in the normal case, and under each absence of its own doctors."""

    def __init__(self, run: Run, milp: TwoStageMilp, roster: Sequence[int]) -> None:
        self._run = run
        self._roster = list(roster)
        self._working_cost = float(run.instance.working_cost[self._roster].sum())
        self._second_stage_working_cost = run.settings.second_stage_wages * self._working_cost
        model = milp.model
        self._normal = read_assignment(model.normal, run.instance)
        self._fitting = None
        if run.settings.service_level:
            self._fitting = read_assignment(model.service, run.instance)
        self._assignment: dict[Absence, Assignment] = {}
        self._cost: dict[Absence, float] = {}
        self._probability: dict[Absence, float] = defaultdict(float)
        for recourse in model.recourse.values():
            # Copies of the recourse that differ only off the roster are one absence.
            absent = tuple(doctor for doctor in recourse.absent if doctor in self._roster)
            self._probability[absent] += recourse.probability
            self._keep_if_cheaper(absent, read_assignment(recourse, run.instance))

    @property
    def objective(self) -> float:
        return self._run.settings.mix(self._first_stage_cost, self._second_stage_cost)

    def refine(self) -> None:
        """Bring each stage within the gap of its own optimum, whatever its weight in the objective."""
        run = self._run
        if not run.settings.has_second_stage:
            return
        self._normal = refine_assignment(
            run, run.normal_rules, self._roster, self._normal, self._working_cost
        )
        refined_absences: set[Absence] = set()
        # The robust objective counts only the costliest copy of the recourse, so the solver may leave the others
        # poorly solved. A mild absence can then look the worst until it is refined.
        while pending := [absent for absent in self._absence_weights if absent not in refined_absences]:
            for absent in pending:
                present = [doctor for doctor in self._roster if doctor not in absent]
                assignment = refine_assignment(
                    run,
                    run.recourse_rules,
                    present,
                    self._assignment[absent],
                    self._second_stage_working_cost,
                )
                self._keep_if_cheaper(absent, assignment)
                refined_absences.add(absent)

    def solution(self) -> Solution:
        recourses = [
            Recourse(absent, self._assignment[absent], weight)
            for absent, weight in self._absence_weights.items()
        ]
        return Solution(
            self._roster,
            self._normal,
            recourses,
            self._first_stage_cost,
            self._second_stage_cost,
            fitting=self._fitting,
        )

    @property
    def _absence_weights(self) -> dict[Absence, float]:
        """The second stage's absences: every outcome with its probability, or the worst one with weight 1."""
        if self._run.settings.model == "stochastic" or not self._cost:
            return self._probability
        # Among equal costs, the absence of the most doctors is named.
        worst = max(self._cost, key=lambda absent: (significant(self._cost[absent]), len(absent)))
        return {worst: 1.0}

    @property
    def _first_stage_cost(self) -> float:
        return self._working_cost + stage_cost(self._run, self._run.normal_rules, self._normal)

    @property
    def _second_stage_cost(self) -> float:
        return self._second_stage_working_cost + sum(
            weight * self._cost[absent] for absent, weight in self._absence_weights.items()
        )

    def _keep_if_cheaper(self, absent: Absence, assignment: Assignment) -> None:
        cost = stage_cost(self._run, self._run.recourse_rules, assignment)
        if absent not in self._cost or cost < self._cost[absent]:
            self._cost[absent] = cost
            self._assignment[absent] = assignment
