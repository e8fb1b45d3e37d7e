"""One roster's bounds: its normal case, its second stage and its service level, tightened together."""

import math

from teleassign.problem.solution import Solution
from teleassign.solver.decomposed.cuts import LinearRow
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.recourse.second_stage import SecondStage
from teleassign.solver.decomposed.stage.effort import QUICK_SEARCH
from teleassign.solver.decomposed.stage.service import FitBounds
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.run import Run

# The time to check one patient in one scenario of an assignment. It is about twice what a recent processor takes.
_CHECK_SECONDS_PER_ENTRY = 1.5e-8


class Candidate:
    """A roster with a `lower` and an `upper` bound on its objective.

    It has three parts. `normal` and `second` bound the two stages, without weight or working cost, and `fit` decides
    whether the roster meets the service level. `second` and `fit` are None in a model that lacks them.

    A tolerance is the absolute gap that two bounds may keep. A stage refines its scenarios to half of its tolerance,
    so that the stage's own gap ends up safely within it.
    """

    def __init__(
        self,
        run: Run,
        team: Team,
        roster: list[int],
        normal: StageBounds,
        second: SecondStage | None,
        fit: FitBounds | None,
    ) -> None:
        self.team = team
        self.roster = roster
        self.normal = normal
        self._run = run
        self._second = second
        self._fit = fit
        self._working_cost = float(run.instance.working_cost[roster].sum())
        self._second_working_cost = run.settings.second_stage_wages * self._working_cost
        self._normal_weight = run.settings.normal_weight
        self._second_weight = 1 - self._normal_weight
        # A second stage without weight is reported, but has no part in the bounds.
        self._weighted_second = second if self._normal_weight < 1 else None

    @property
    def lower(self) -> float:
        if self._fit is not None and self._fit.rejected:
            return math.inf
        recourse_cost = self._weighted_second.lower if self._weighted_second else 0.0
        return self._run.settings.mix(
            self._working_cost + self.normal.lower, self._second_working_cost + recourse_cost
        )

    @property
    def upper(self) -> float:
        """The upper bound. The first reading with a feasible normal case also starts the second stage's bound."""
        if not self.normal.packed or self.normal.upper == math.inf:
            return math.inf
        if self._fit is not None and not self._fit.admitted:
            return math.inf
        if self._second is not None:
            self._second.init_upper(self.normal)
        recourse_cost = self._weighted_second.upper if self._weighted_second else 0.0
        return self._run.settings.mix(
            self._working_cost + self.normal.upper, self._second_working_cost + recourse_cost
        )

    @property
    def assignments_to_report(self) -> int:
        return 1 + (self._second.assignments_to_report if self._second else 0)

    @property
    def seconds_to_check(self) -> float:
        """A generous estimate of the time that gathering and checking this roster's assignments takes."""
        return _CHECK_SECONDS_PER_ENTRY * self.assignments_to_report * self._run.instance.shows.size

    @property
    def work_to_pack(self) -> float:
        """See `SecondStage.work_to_pack`. It is 0 without a second stage that has weight."""
        return self._weighted_second.work_to_pack if self._weighted_second else 0.0

    def relax(self) -> None:
        """Find a first lower bound. The later parts are skipped once the roster is known to be infeasible."""
        if self._fit and not self._fit.admitted:
            self._fit.relax()
        if self.lower < math.inf and not self.normal.has_one_cost:
            self.normal.relax_busiest()
            self.normal.relax()
        second = self._weighted_second
        if second and self.lower < math.inf:
            rise_to_prune = self._run.cutoff - self.lower
            second.relax(second.lower + rise_to_prune / self._second_weight)

    def raise_lower(self, tolerance: float, rise_to_prune: float) -> bool:
        """Take a cheap step on the lower bound, and return whether there was one.

        `rise_to_prune` is the distance from the lower bound to the run's cutoff. The second stage goes first. It
        counts a rise as useful if that covers this distance, or half of `tolerance`.
        """
        if self.lower == math.inf:
            return False
        second = self._weighted_second
        if second:
            weight = self._second_weight
            if second.raise_lower(tolerance / weight, rise_to_prune / weight):
                return True
        if self._normal_weight > 0:
            return self.normal.raise_lower(tolerance / self._normal_weight)
        return False

    def refine(self, tolerance: float, max_level: float = math.inf) -> bool:
        """Take the cheapest step towards a gap of `tolerance`. Return False if there is none up to `max_level`."""
        if self._fit and not self._fit.admitted:
            return _refine_service_level(self._fit, max_level)
        is_feasible = self.upper < math.inf
        # The second stage waits until the normal case has a packing, from which its upper bound starts.
        second = self._weighted_second if is_feasible else None
        normal_gap = self.normal.upper - self.normal.lower
        second_gap = second.upper - second.lower if second else 0.0

        normal_tolerance = _stage_tolerance(tolerance, self._normal_weight, self._second_weight * second_gap)
        normal_level = None
        if not is_feasible or normal_gap > normal_tolerance:
            normal_level = self.normal.next_level(normal_tolerance / 2)

        if second:
            second_tolerance = _stage_tolerance(
                tolerance, self._second_weight, self._normal_weight * normal_gap
            )
            second_level = second.next_level(second_tolerance)
            # At equal levels the normal case goes first.
            max_second_level = max_level if normal_level is None else min(max_level, normal_level - 1)
            if _is_within(second_level, max_second_level):
                self._refine_second(second, second_tolerance)
                return True

        if not _is_within(normal_level, max_level):
            return False
        self.normal.refine(normal_tolerance / 2)
        return True

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        """Add cuts that bring the master within `tolerance` of each stage's bound. Return whether any is new."""
        normal = self.normal
        if self.lower == math.inf:
            # A service level needs full costing, under which the normal case is never infeasible.
            infeasible_stage = self._fit or normal
            return master.add_normal_logic_cut(infeasible_stage.classes, infeasible_stage.team, math.inf)
        added = False
        cut = normal.cut
        if self._normal_weight > 0 and cut is not None:
            added |= master.add_cut(LinearRow("normal", cut))
            cut_bound = cut.constant - cut.value[self.roster].sum()
            if normal.lower > cut_bound + tolerance:
                added |= master.add_normal_logic_cut(normal.classes, normal.team, normal.lower)
        if self._weighted_second:
            added |= self._weighted_second.add_cuts(master, tolerance)
        return added

    def refine_for_report(self) -> None:
        """Bring each stage within the gap of its own optimum, whatever its weight, and the reported absence too."""
        max_level = QUICK_SEARCH if self._run.quick else math.inf
        self._refine_normal_for_report(max_level)
        if self._second:
            self._refine_second_for_report(self._second, max_level)

    def solution(self) -> Solution:
        normal = self.normal.assignment(self.roster)
        first_stage_cost = self._working_cost + self.normal.upper
        fitting = self._fit.assignment(self.roster) if self._fit else None
        if self._second is None:
            return Solution(self.roster, normal, (), first_stage_cost, 0.0, fitting=fitting)
        report = self._second.report()
        second_stage_cost = self._second_working_cost + report.cost
        bound = None if report.bound is None else self._second_working_cost + report.bound
        return Solution(
            roster=self.roster,
            normal=normal,
            recourses=report.recourses,
            first_stage_cost=first_stage_cost,
            second_stage_cost=second_stage_cost,
            margin=report.margin,
            fitting=fitting,
            second_stage_bound=bound,
        )

    def _refine_normal_for_report(self, max_level: float) -> None:
        normal = self.normal
        # Without a second stage, the run's lower bound is also a bound on the normal case.
        run_bound = -math.inf if self._second else self._run.lower_bound - self._working_cost
        while True:
            tolerance = self._run.tolerance(self._working_cost + normal.upper)
            is_open = normal.upper - max(normal.lower, run_bound) > tolerance
            if not is_open or not _is_within(normal.next_level(tolerance / 2), max_level):
                return
            normal.refine(tolerance / 2)

    def _refine_second_for_report(self, second: SecondStage, max_level: float) -> None:
        while True:
            tolerance = self._run.tolerance(self._second_working_cost + second.upper)
            worthwhile_level = min(max_level, second.max_report_level(tolerance))
            if _is_within(second.next_level(tolerance), worthwhile_level):
                self._refine_second(second, tolerance)
            elif not second.refine_reported(tolerance, max_level):
                return

    def _refine_second(self, second: SecondStage, tolerance: float) -> None:
        second.refine(tolerance)
        self._run.end_inner_iteration(
            self._second_working_cost + second.lower, self._second_working_cost + second.upper
        )


def _refine_service_level(fit: FitBounds, max_level: float) -> bool:
    if fit.rejected or not _is_within(fit.next_level(0.0), max_level):
        return False
    fit.refine(0.0)
    return True


def _stage_tolerance(tolerance: float, weight: float, other_weighted_gap: float) -> float:
    """Return the gap that a stage may keep: half of the roster's tolerance, or all that the other stage leaves."""
    if not weight:
        return math.inf
    return max(tolerance / 2, tolerance - other_weighted_gap) / weight


def _is_within(level: int | None, max_level: float) -> bool:
    """Whether a stage has a next step, and its level is at most `max_level`."""
    return level is not None and level <= max_level
