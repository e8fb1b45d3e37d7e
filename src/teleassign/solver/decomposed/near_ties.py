"""Once the gap is proven, a bounded effort goes into proving that no other roster is cheaper.

Two rosters within the gap of each other can differ widely in another world, so the choice between them must not
rest on where the search stopped. The effort is counted in work, and so repeats exactly.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

from teleassign.solver.decomposed.candidate import Candidate
from teleassign.solver.decomposed.candidates import Candidates
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.stage.effort import CROWD, LAST_SEARCH, QUICK, SLOW, effort
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.run import Run
from teleassign.solver.units import EQUAL_WITHIN, noise


@dataclass(frozen=True)
class TieEffort:
    """Work is that of `Run.work`: pairs of patient and doctor, of which a kernel does about 10⁸ in a second."""

    # The share of the search's own work that may be added.
    share_of_search: float = 0.03
    # However short the search was, this much may be added.
    least_work: float = 2.5e5
    # Alike doctors leave only a rival or two, so their ties are worth this many times as much.
    factor_for_alike: float = 80
    # Ruling out a rival takes at least so many steps, each a pass over all scenarios.
    passes_per_rival: float = 3
    # What a step and a node of the tree cost beside the kernels, and what a small MILP costs.
    work_per_step: float = 4e3
    work_per_node: float = 4e3
    work_per_milp: float = 1e5


class _OutOfWork(Exception):
    pass


class NearTies:
    def __init__(self, run: Run, candidates: Candidates, master: Master) -> None:
        self._run = run
        self._candidates = candidates
        self._master = master
        self._effort = TieEffort()
        self._steps = 0
        self._work_per_pass = run.instance.shows.size * max(1, len(self._incumbent.roster))
        work_so_far = self._work
        budget = max(self._effort.least_work, self._effort.share_of_search * work_so_far)
        if len(candidates.classes.members) == 1:
            budget *= self._effort.factor_for_alike
        elif self._incumbent.assignments_to_report > CROWD:
            # A step then works on the whole crowd of outcomes.
            self._work_per_pass *= self._incumbent.assignments_to_report
        self._most_work = work_so_far + budget

    def settle(self) -> None:
        """Make the cheapest roster the incumbent. If the effort is enough to prove that, the run says so."""
        try:
            if not all(self._separate(self._candidates.of(team)) for team in self._rivals()):
                return
        except _OutOfWork:
            return
        self._run.roster_proven = True
        # The costs of rosters that nearly tie will be compared, so the winner's is worth the quick searches.
        with suppress(_OutOfWork):
            while self._has_near_tie() and self._step(self._incumbent, _tolerance(self._cutoff), QUICK):
                pass
        self._run.improve(lower=min(self._incumbent.lower, self._cutoff))

    @property
    def _incumbent(self) -> Candidate:
        assert self._candidates.incumbent is not None
        return self._candidates.incumbent

    @property
    def _cutoff(self) -> float:
        return self._incumbent.upper - _tolerance(self._incumbent.upper)

    def _has_near_tie(self) -> bool:
        candidates, incumbent = self._candidates, self._incumbent
        others = (candidates.of(team) for team in candidates.relaxed if team != incumbent.team)
        return any(other.lower < incumbent.upper + self._run.slack(incumbent.upper) for other in others)

    def _rivals(self) -> list[Team]:
        """The other teams that the master's cuts do not rule out. Where they are too many, no work is begun."""
        candidates, cutoff = self._candidates, self._cutoff
        work_per_rival = self._effort.passes_per_rival * (self._work_per_pass + self._effort.work_per_step)
        other_teams = candidates.relaxed - {self._incumbent.team}
        known_rivals = sum(candidates.of(team).lower < cutoff for team in other_teams)
        self._require_work(known_rivals * work_per_rival)
        rivals = []
        for team in self._master.teams_below(cutoff):
            if team is not None and team != self._incumbent.team:
                rivals.append(team)
            self._require_work(len(rivals) * work_per_rival)
        return rivals

    def _separate(self, rival: Candidate) -> bool:
        """Tighten a rival and the incumbent until the better one costs no more than the other's lower bound."""
        candidates, holder = self._candidates, self._incumbent
        if rival.team not in candidates.relaxed:
            self._count_step(self._work_per_pass)
            candidates.relax(rival)
        while True:
            # Rosters share their stages' bounds, so a step on one may have lowered the other's cost.
            candidates.offer(holder)
            if all(roster is self._incumbent or roster.lower >= self._cutoff for roster in (holder, rival)):
                return True
            # The roster with the lesser lower bound is the likelier winner, and needs a packing to show it.
            leader, other = sorted((holder, rival), key=lambda roster: roster.lower)
            allowed = max(other.lower - leader.lower, _tolerance(leader.lower))
            if not self._step(leader, allowed) and not self._step(other, _tolerance(other.lower)):
                return False

    def _step(self, roster: Candidate, allowed: float, max_level: float = math.inf) -> bool:
        self._count_step(max(roster.work_to_pack, self._work_per_pass))
        passes_left = (self._most_work - self._work) / self._work_per_pass
        for level in (LAST_SEARCH, SLOW):
            # Each attempt of a local search is a pass.
            if passes_left < effort(level, may_branch=False, pairs=0).amount:
                max_level = min(max_level, level - 1)
        return self._candidates.step(roster, allowed, max_level)

    def _count_step(self, least_work: float) -> None:
        self._require_work(least_work)
        self._steps += 1

    def _require_work(self, amount: float) -> None:
        self._run.clock.check()
        if self._work + amount > self._most_work:
            raise _OutOfWork

    @property
    def _work(self) -> float:
        effort, run = self._effort, self._run
        beside_kernels = effort.work_per_step * self._steps + effort.work_per_node * self._master.nodes
        return run.work + beside_kernels + effort.work_per_milp * run.backend.solves


def _tolerance(cost: float) -> float:
    """Just under the distance at which two costs count as equal."""
    return 0.9 * EQUAL_WITHIN * noise(cost)
