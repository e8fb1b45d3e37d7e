"""Once the gap is proven, a bounded effort goes into proving that no other roster is cheaper.

Two rosters within the gap of each other can differ widely in another world, so the choice between them must not
rest on where the search stopped. The effort is counted in work, and so repeats exactly.
"""

import math
from contextlib import suppress
from typing import NamedTuple

from teleassign.solver.decomposed.candidate import Candidate
from teleassign.solver.decomposed.candidates import Candidates
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.stage.effort import (
    LAST_SEARCH,
    MANY_ABSENCES,
    QUICK_SEARCH,
    SLOW_SEARCH,
    effort,
)
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.run import Run
from teleassign.solver.units import EQUAL_WITHIN, cost_precision


class NearTieParams(NamedTuple):
    """Tuning of the budget for near ties.

    Work is that of `Run.work`: pairs of patient and doctor, of which a kernel does about 10⁸ in a second.

    Attributes:
        share_of_search: The budget, as a share of the search's own work.
        min_budget: The least budget, however short the search was.
        factor_for_alike: Alike doctors leave only a rival or two, so their budget is this many times as large.
        passes_per_rival: Pruning a rival takes at least this many steps, each a pass over all scenarios.
        work_per_step: What a step costs beside its kernels.
        work_per_node: What a node of the master's tree costs.
        work_per_milp: What a small MILP costs.
    """

    share_of_search: float = 0.03
    min_budget: float = 2.5e5
    factor_for_alike: float = 80
    passes_per_rival: float = 3
    work_per_step: float = 4e3
    work_per_node: float = 4e3
    work_per_milp: float = 1e5


NEAR_TIES = NearTieParams()


class _OutOfWork(Exception):
    """The next step would exceed the budget."""


class NearTies:
    """Compares the incumbent with its rivals: the other teams whose master objective is below its cost."""

    def __init__(self, run: Run, candidates: Candidates, master: Master) -> None:
        self._run = run
        self._candidates = candidates
        self._master = master
        self._steps = 0
        self._work_per_pass = run.instance.shows.size * max(1, len(self._incumbent.roster))
        work_so_far = self._work
        budget = max(NEAR_TIES.min_budget, NEAR_TIES.share_of_search * work_so_far)
        if candidates.all_alike:
            budget *= NEAR_TIES.factor_for_alike
        elif self._incumbent.assignments_to_report > MANY_ABSENCES:
            # The outcomes are then bounded jointly, so a step works on all of them.
            self._work_per_pass *= self._incumbent.assignments_to_report
        self._max_work = work_so_far + budget

    def settle(self) -> None:
        """Make the cheapest roster the incumbent, and set `Run.roster_proven` if the budget suffices to prove it."""
        try:
            for team in self._rivals():
                if not self._compare_with_incumbent(self._candidates.of(team)):
                    return
        except _OutOfWork:
            return
        self._run.roster_proven = True
        # The costs of rosters that nearly tie will be compared, so the winner's is worth the quick searches.
        with suppress(_OutOfWork):
            while self._has_near_tie():
                if not self._refine(self._incumbent, _tie_tolerance(self._cutoff), QUICK_SEARCH):
                    break
        self._run.update_bounds(lower=min(self._incumbent.lower, self._cutoff))

    @property
    def _incumbent(self) -> Candidate:
        assert self._candidates.incumbent is not None
        return self._candidates.incumbent

    @property
    def _cutoff(self) -> float:
        """A roster that costs at least this is not cheaper than the incumbent."""
        return self._incumbent.upper - _tie_tolerance(self._incumbent.upper)

    @property
    def _work(self) -> float:
        """The work so far, with what is done outside the kernels."""
        overhead = NEAR_TIES.work_per_step * self._steps + NEAR_TIES.work_per_node * self._master.nodes
        return self._run.work + overhead + NEAR_TIES.work_per_milp * self._run.backend.solves

    def _has_near_tie(self) -> bool:
        upper = self._incumbent.upper
        return self._count_relaxed_below(upper + self._run.tolerance(upper)) > 0

    def _count_relaxed_below(self, cost: float) -> int:
        """Count the relaxed rosters, other than the incumbent, whose lower bound is below `cost`."""
        teams = self._candidates.relaxed - {self._incumbent.team}
        return sum(self._candidates.of(team).lower < cost for team in teams)

    def _rivals(self) -> list[Team]:
        """Return the rivals, or raise `_OutOfWork` as soon as they are too many for the budget."""
        cutoff = self._cutoff
        work_per_rival = NEAR_TIES.passes_per_rival * (self._work_per_pass + NEAR_TIES.work_per_step)
        self._require_work(self._count_relaxed_below(cutoff) * work_per_rival)
        rivals = []
        for team in self._master.teams_below(cutoff):
            if team is not None and team != self._incumbent.team:
                rivals.append(team)
            self._require_work(len(rivals) * work_per_rival)
        return rivals

    def _compare_with_incumbent(self, rival: Candidate) -> bool:
        """Refine both until one costs no more than the other's lower bound. Return False if no step is left."""
        candidates = self._candidates
        old_incumbent = self._incumbent
        pair = (old_incumbent, rival)
        if rival.team not in candidates.relaxed:
            self._count_step(self._work_per_pass)
            candidates.relax(rival)
        while True:
            # Rosters share their stages' bounds, so a step on the rival may have lowered the incumbent's cost.
            candidates.update_incumbent(old_incumbent)
            if all(candidate is self._incumbent or candidate.lower >= self._cutoff for candidate in pair):
                return True
            # The roster with the lesser lower bound is the likelier winner, and needs a packing to show it.
            leader, trailer = sorted(pair, key=lambda candidate: candidate.lower)
            tolerance = max(trailer.lower - leader.lower, _tie_tolerance(leader.lower))
            if self._refine(leader, tolerance):
                continue
            if not self._refine(trailer, _tie_tolerance(trailer.lower)):
                return False

    def _refine(self, candidate: Candidate, tolerance: float, max_level: float = math.inf) -> bool:
        """Take a step at a level that the remaining budget can pay for. Return False if there is none."""
        self._count_step(max(candidate.work_to_pack, self._work_per_pass))
        passes_left = (self._max_work - self._work) / self._work_per_pass
        for level in (LAST_SEARCH, SLOW_SEARCH):
            # Each attempt of a local search is a pass.
            if passes_left < effort(level, may_branch=False, pairs=0).amount:
                max_level = min(max_level, level - 1)
        return self._candidates.refine(candidate, tolerance, max_level)

    def _count_step(self, min_work: float) -> None:
        self._require_work(min_work)
        self._steps += 1

    def _require_work(self, amount: float) -> None:
        self._run.clock.check()
        if self._work + amount > self._max_work:
            raise _OutOfWork


def _tie_tolerance(cost: float) -> float:
    """Return just under the distance at which two costs count as equal."""
    return 0.9 * EQUAL_WITHIN * cost_precision(cost)
