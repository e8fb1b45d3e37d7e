"""One roster's bounds: its normal case, its second stage and its service level, tightened together."""

import math

from teleassign.problem.solution import Solution
from teleassign.solver.decomposed.cuts import LinearRow
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.recourse.second_stage import SecondStage
from teleassign.solver.decomposed.stage.effort import QUICK
from teleassign.solver.decomposed.stage.service import FitBounds
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.run import Run

# For one patient in one scenario of an assignment. It is about twice what a recent processor takes.
_SECONDS_PER_ENTRY = 1.5e-8


class Candidate:
    def __init__(
        self,
        run: Run,
        team: Team,
        roster: list[int],
        normal: StageBounds,
        second: SecondStage | None,
        fit: FitBounds | None,
    ) -> None:
        self._run, self.team, self.roster, self.normal, self._second = run, team, roster, normal, second
        self._working_cost = float(run.instance.working_cost[roster].sum())
        self._fit, self._second_wages = fit, run.settings.second_stage_wages * self._working_cost
        self._weight = run.settings.normal_weight
        self._weighted_second = second if self._weight < 1 else None

    @property
    def lower(self) -> float:
        if self._fit is not None and self._fit.rejected:
            return math.inf
        second = self._weighted_second.lower if self._weighted_second else 0.0
        return self._run.settings.mix(self._working_cost + self.normal.lower, self._second_wages + second)

    @property
    def upper(self) -> float:
        if not self.normal.packed or self.normal.upper == math.inf or (self._fit and not self._fit.admitted):
            return math.inf
        if self._second is not None:
            self._second.start(self.normal)
        second = self._weighted_second.upper if self._weighted_second else 0.0
        return self._run.settings.mix(self._working_cost + self.normal.upper, self._second_wages + second)

    @property
    def assignments_to_report(self) -> int:
        return 1 + (self._second.assignments_to_report if self._second else 0)

    @property
    def seconds_to_check(self) -> float:
        """A generous guess at the time that gathering and recounting this roster's assignments takes."""
        return _SECONDS_PER_ENTRY * self.assignments_to_report * self._run.instance.shows.size

    @property
    def work_to_pack(self) -> float:
        return self._weighted_second.work_to_pack if self._weighted_second else 0.0

    def relax(self) -> None:
        if self._fit and not self._fit.admitted:
            self._fit.relax()
        if self.lower < math.inf and not self.normal.has_one_cost:
            self.normal.rule_out()
            self.normal.relax()
        if self._weighted_second and self.lower < math.inf:
            missing = self._run.cutoff - self.lower
            self._weighted_second.relax(self._weighted_second.lower + missing / (1 - self._weight))

    def raise_lower(self, allowed: float, wanted: float) -> bool:
        """Take a cheap step that may add `wanted`, or close a gap of over `allowed`. False if there is none."""
        second, weight = self._weighted_second, self._weight
        if self.lower == math.inf:
            return False
        if second and second.raise_lower(allowed / (1 - weight), wanted / (1 - weight)):
            return True
        return weight > 0 and self.normal.raise_lower(allowed / weight)

    def refine(self, allowed: float, max_level: float = math.inf) -> bool:
        """Take the cheapest step towards a gap of `allowed`. False if there is none up to `max_level`."""
        if self._fit and not self._fit.admitted:
            level = None if self._fit.rejected else self._fit.next_level(0.0)
            if level is not None and level <= max_level:
                self._fit.refine(0.0)
            return level is not None and level <= max_level
        second = self._weighted_second if self.upper < math.inf else None
        normal_gap = self.normal.upper - self.normal.lower
        second_gap = (1 - self._weight) * (second.upper - second.lower) if second else 0.0
        # Each stage may use half of what is allowed, and whatever the other leaves.
        normal_slack = max(allowed / 2, allowed - second_gap) / self._weight if self._weight else math.inf
        steps = []
        if self.upper == math.inf or normal_gap > normal_slack:
            steps.append((self.normal.next_level(normal_slack / 2), False, normal_slack / 2))
        if second:
            slack = max(allowed / 2, allowed - self._weight * normal_gap) / (1 - self._weight)
            steps.append((second.next_level(slack), True, slack))
        possible = [step for step in steps if step[0] is not None and step[0] <= max_level]
        if not possible:
            return False
        _, in_second, slack = min(possible)
        if second and in_second:
            self._refine_second(second, slack)
        else:
            self.normal.refine(slack)
        return True

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        """Cut until the master rates each stage within `tolerance` of its bound. Return whether any cut is new."""
        normal = self.normal
        if self.lower == math.inf:
            refusing = self._fit or normal
            return master.add_normal_logic_cut(refusing.classes, refusing.team, math.inf)
        added, cut = False, self.normal.cut
        if self._weight > 0 and cut is not None:
            added |= master.add_cut(LinearRow("normal", cut))
            if self.normal.lower > cut.constant - cut.value[self.roster].sum() + tolerance:
                added |= master.add_normal_logic_cut(normal.classes, normal.team, normal.lower)
        if self._weighted_second:
            added |= self._weighted_second.add_cuts(master, tolerance)
        return added

    def refine_for_report(self) -> None:
        """Bring each stage within the gap of its own optimum, whatever its weight, and the named absence too."""
        run, normal, second = self._run, self.normal, self._second
        max_level = QUICK if run.quick else math.inf
        # Without a second stage, the run's lower bound is also a bound on the normal case.
        floor = -math.inf if second else run.lower_bound - self._working_cost
        while normal.upper - max(normal.lower, floor) > (
            slack := run.slack(self._working_cost + normal.upper)
        ):
            if (level := normal.next_level(slack / 2)) is None or level > max_level:
                break
            normal.refine(slack / 2)
        while second:
            slack = run.slack(self._second_wages + second.upper)
            most = min(max_level, second.report_level(slack))
            if (level := second.next_level(slack)) is not None and level <= most:
                self._refine_second(second, slack)
            elif not second.refine_reported(slack, max_level):
                break

    def solution(self) -> Solution:
        normal, second = self.normal.assignment(self.roster), self._second
        first_stage_cost = self._working_cost + self.normal.upper
        fitting = self._fit.assignment(self.roster) if self._fit else None
        if second is None:
            return Solution(self.roster, normal, (), first_stage_cost, 0.0, fitting=fitting)
        recourses, cost, bound, margin = second.report()
        wages = self._second_wages
        bound = None if bound is None else wages + bound
        return Solution(
            self.roster, normal, recourses, first_stage_cost, wages + cost, margin, fitting, bound
        )

    def _refine_second(self, second: SecondStage, slack: float) -> None:
        second.refine(slack)
        self._run.end_inner(self._second_wages + second.lower, self._second_wages + second.upper)
