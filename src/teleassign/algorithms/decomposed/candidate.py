"""One roster's bounds: its normal case and its second stage, tightened together."""

import math

from teleassign.algorithms.decomposed.master import Master
from teleassign.algorithms.decomposed.pricing import QUICK, Pricing
from teleassign.algorithms.decomposed.second_stage import SecondStage
from teleassign.algorithms.decomposed.teams import Team
from teleassign.algorithms.run import Run, noise
from teleassign.problem.result import Solution


class Candidate:
    def __init__(
        self, run: Run, team: Team, roster: list[int], normal: Pricing, second: SecondStage | None
    ) -> None:
        self._run, self.team, self.roster, self.normal, self._second = run, team, roster, normal, second
        self._working_cost = float(run.instance.working_cost[roster].sum())
        self._weight = run.settings.normal_weight
        self._weighted_second = second if self._weight < 1 else None

    @property
    def lower(self) -> float:
        second = self._weighted_second.lower if self._weighted_second else 0.0
        return self._run.settings.mix(self._working_cost + self.normal.lower, second)

    @property
    def upper(self) -> float:
        if self.normal.upper == math.inf:
            return math.inf
        if self._second is not None:
            self._second.start(self.normal)
        second = self._weighted_second.upper if self._weighted_second else 0.0
        return self._run.settings.mix(self._working_cost + self.normal.upper, second)

    def estimate(self) -> None:
        self.normal.bound()
        if self._weighted_second and self.normal.lower < math.inf:
            self._weighted_second.estimate()

    def refine(self, allowed: float, max_level: float = math.inf) -> bool:
        """Take the cheapest step towards a gap of `allowed`. False if there is none up to `max_level`."""
        second = self._weighted_second if self.upper < math.inf else None
        normal_gap = self.normal.upper - self.normal.lower
        second_gap = (1 - self._weight) * (second.upper - second.lower) if second else 0.0
        # Each stage may use half of what is allowed, and whatever the other leaves.
        normal_slack = max(allowed / 2, allowed - second_gap) / self._weight if self._weight else math.inf
        steps = []
        if self.normal.upper == math.inf or normal_gap > normal_slack:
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

    def teach(self, master: Master, margin: float) -> bool:
        """Give the master cuts that hold this roster to within `margin` of `lower`; say if any is new."""
        if self.normal.lower == math.inf:
            return master.add_normal_floor(self.team, math.inf)
        news, cut = False, self.normal.cut
        if self._weight > 0 and cut is not None:
            news |= master.add_cut(master.model.normal, cut)
            if self.normal.lower > cut.constant - cut.value[self.roster].sum() + margin:
                news |= master.add_normal_floor(self.team, self.normal.lower)
        if self._weighted_second:
            news |= self._weighted_second.teach(master, margin)
        return news

    def settle(self) -> None:
        """Make what is reported right too: a stage with no weight, and which absence is the worst."""

        def slack(upper: float) -> float:
            return max(self._run.settings.gap * upper, noise(upper))

        normal, second = self.normal, self._second
        max_level = QUICK if self._run.quick else math.inf
        while self._weight == 0 and normal.upper - normal.lower > (room := slack(normal.upper)):
            if normal.next_level(room / 2) is None:
                break
            normal.refine(room / 2)
        while self._weight == 1 and second and second.next_level(slack(second.upper)) is not None:
            self._refine_second(second, slack(second.upper))
        if second:
            objective_in_its_terms = second.upper if self._weight == 1 else self.upper / (1 - self._weight)
            while second.confirm(2 * slack(objective_in_its_terms), max_level):
                pass

    def solution(self) -> Solution:
        normal, second = self.normal.assignment(self.roster), self._second
        recourses = second.recourses() if second else ()
        first_stage_cost = self._working_cost + self.normal.upper
        return Solution(
            tuple(self.roster), normal, recourses, first_stage_cost, second.upper if second else 0.0
        )

    def _refine_second(self, second: SecondStage, slack: float) -> None:
        second.refine(slack)
        self._run.end_inner(second.lower, second.upper)
