"""The primal heuristics: they look for a better incumbent, which prunes the search and is what a time limit returns."""

import math
from collections.abc import Iterator

import numpy as np

from teleassign.solver.decomposed.candidate import Candidate
from teleassign.solver.decomposed.candidates import LOOSE, Candidates
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.stage.effort import QUICK, SLOW
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.run import Run

# A long search gives the favourite this many cheap steps for each iteration, in case the clock stops it.
_INCUMBENT_STEPS = 16
# Pack a roster only if its expected gain exceeds, by this factor, the gap that quick steps leave.
_WORTHWHILE = 1.25
# A node of the master's tree takes about as long as a kernel takes over so many pairs of patient and doctor.
_PAIRS_PER_NODE = 3000
# Helping the tree may take as long as the tree, and this share of the kernels' other work.
_SHARE_OF_OTHER_WORK = 1 / 3
# While the tree is slow, each step aims to leave this share of a roster's gap.
_GAP_LEFT = 0.6
# An incumbent that keeps only this share of the gap leaves the tree nearly all of it.
_TIGHT_ENOUGH = 0.2
# Past this share of the time limit, the favourite is priced, so that the limit finds it with its true cost.
_LATE = 0.6
_TOO_LATE_TO_DESCEND = 0.7
# A long packing is put off only during this share of the time limit, so that it can still end in time.
_EARLY = 0.1
# Most searches end before this iteration, and need no incumbent on the way. One that has given the kernels so many
# pairs, which take some seconds, gets one earlier.
_FIRST_PRICED_ITERATION = 8
_LONG_WORK = 2e8


class Heuristics:
    def __init__(self, run: Run, candidates: Candidates, master: Master) -> None:
        self._run = run
        self._candidates = candidates
        self._master = master
        # The gap that quick steps last left on a roster. It predicts what they will leave on the next.
        self._quick_gap = 0.0
        self._next_try_to_finish = 0
        self._has_priced_in_time = False
        self._work_for_tree = 0
        self.has_tried_larger = False

    @property
    def is_late(self) -> bool:
        return not self._has_priced_in_time and self._run.clock.share_used > _LATE

    def find_first(self, team: Team, max_level: int) -> None:
        """Add doctors to a team, in growing numbers, until cheap packings fit its normal case."""
        for candidate in self._growing(team):
            while candidate.upper == math.inf and self._candidates.step(candidate, math.inf, max_level):
                pass
            if candidate.upper < math.inf:
                self._candidates.offer(candidate)
                return

    def pack_favourite(self) -> None:
        """Give the favourite quick steps: when that could end the search, and now and then."""
        run, candidates = self._run, self._candidates
        is_due = self._is_due
        favourite = self._true_favourite() if is_due else candidates.favourite()
        if self._can_wait(favourite) or run.within_gap(favourite.lower, run.upper_bound):
            return
        may_finish = run.within_gap(run.lower_bound, favourite.lower + self._quick_gap)
        if may_finish and run.iteration >= self._next_try_to_finish:
            # Among many near ties each seems able to end the search, so the tries get rarer.
            self._next_try_to_finish = 2 * run.iteration
            self._pack_quickly(favourite, math.inf)
        elif is_due and favourite.lower + _WORTHWHILE * self._quick_gap < run.upper_bound:
            self._pack_quickly(favourite, _INCUMBENT_STEPS * run.iteration)

    def help_tree(self) -> None:
        """A better and tighter incumbent prunes the tree, so it gets work in proportion to the tree's."""
        run, candidates = self._run, self._candidates
        self._descend()
        roster = self._most_promising()
        while self._work_for_tree + roster.work_to_pack < self._budget_for_tree and not run.closed:
            before = run.work
            allowed = candidates.allowed_gap(roster)
            aim = min(allowed, max(_GAP_LEFT * (roster.upper - roster.lower), _TIGHT_ENOUGH * allowed))
            if roster.lower >= run.upper_bound or not candidates.step(roster, aim, SLOW):
                break
            self._work_for_tree += run.work - before + _PAIRS_PER_NODE
        candidates.add_cuts(roster, self._master)

    def price_favourite(self) -> None:
        """Time is running out, so bring the best roster in sight within its gap."""
        run, candidates = self._run, self._candidates
        was_underrated = True
        while was_underrated and not run.closed:
            if len(candidates.classes.members) > 1:
                self._descend()
            favourite = candidates.favourite()
            before = favourite.lower
            while not run.closed and favourite.lower < run.upper_bound:
                if not candidates.step(favourite, candidates.allowed_gap(favourite), SLOW):
                    break
            candidates.add_cuts(favourite, self._master)
            # Packing can reveal a far worse absence than the relaxation found. Another roster is then the best.
            was_underrated = favourite.lower > LOOSE * before
        if run.upper_bound > LOOSE * candidates.favourite().lower:
            self.try_larger(candidates.favourite().team)
        self._has_priced_in_time = True

    def try_larger(self, team: Team) -> None:
        """A bound on all absences at once is tighter where time is less scarce, which can pay for more doctors."""
        run, candidates = self._run, self._candidates
        self.has_tried_larger = True
        for candidate in self._growing(team):
            candidate.relax()
            if candidate.lower >= run.upper_bound:
                return
            while not run.closed and candidates.step(candidate, candidates.allowed_gap(candidate), QUICK):
                pass

    @property
    def _is_due(self) -> bool:
        """Whether a long search has reached iteration 1, 2, 4, 8 or so on."""
        run = self._run
        is_long = run.iteration >= _FIRST_PRICED_ITERATION or run.work > _LONG_WORK
        return is_long and run.iteration.bit_count() == 1

    @property
    def _budget_for_tree(self) -> float:
        other_work = self._run.work - self._work_for_tree
        return _PAIRS_PER_NODE * self._master.nodes + _SHARE_OF_OTHER_WORK * other_work

    def _can_wait(self, favourite: Candidate) -> bool:
        """Until the search has taken as long as the packing would, it may well find a better roster sooner."""
        work_so_far = self._run.work + _PAIRS_PER_NODE * self._master.nodes
        return favourite.work_to_pack > work_so_far and self._run.clock.share_used < _EARLY

    def _pack_quickly(self, favourite: Candidate, steps: float) -> None:
        """Without a limit on the `steps`, it goes on only while the roster could still end the search."""
        run, candidates = self._run, self._candidates
        before = favourite.lower
        while steps > 0 and not run.closed and not run.within_gap(favourite.lower, run.upper_bound):
            if not candidates.step(favourite, candidates.allowed_gap(favourite), QUICK):
                if candidates.allowed_gap(favourite) < favourite.upper - favourite.lower < math.inf:
                    self._quick_gap = favourite.upper - favourite.lower
                break
            steps -= 1
            if steps == math.inf and not run.within_gap(run.lower_bound, favourite.lower):
                break
        if favourite.lower > before:
            candidates.add_cuts(favourite, self._master)

    def _most_promising(self) -> Candidate:
        """The incumbent has a head start, while it is good and can be tightened, or is nearly the favourite."""
        incumbent = self._candidates.incumbent
        if incumbent is None:
            return self._true_favourite()
        allowed = self._candidates.allowed_gap(incumbent)
        if _TIGHT_ENOUGH * allowed < incumbent.upper - incumbent.lower <= 2 * allowed:
            return incumbent
        favourite = self._true_favourite()
        return incumbent if incumbent.lower - favourite.lower < allowed / 4 else favourite

    def _true_favourite(self) -> Candidate:
        """The favourite may only be the roster whose bound is weakest. Raising that costs less than packing it."""
        candidates = self._candidates
        for _ in range(_INCUMBENT_STEPS):
            favourite = candidates.favourite()
            if favourite.lower >= self._run.cutoff or self.is_late or not candidates.raise_lower(favourite):
                break
            candidates.add_cuts(favourite, self._master)
        return candidates.favourite()

    def _descend(self) -> None:
        """From the favourite, drop, add and exchange doctors while that lowers the lower bound."""
        run, candidates = self._run, self._candidates
        while run.clock.share_used < _TOO_LATE_TO_DESCEND:
            favourite = candidates.favourite()
            below = favourite.lower * (1 - run.settings.gap / 4)
            team = self._master.best_neighbour(favourite.team, below, candidates.relaxed)
            if team is None:
                return
            neighbour = candidates.of(team)
            candidates.relax(neighbour)
            candidates.add_cuts(neighbour, self._master)

    def _growing(self, team: Team) -> Iterator[Candidate]:
        """The team, and then with 1, 3, 7 and so on more doctors."""
        run, classes = self._run, self._candidates.classes
        rostered = classes.includes(team)
        reach = run.instance.allowed.sum(axis=0) * run.fit_rules.limit
        order = np.lexsort((run.instance.working_cost, -reach, ~rostered))[: run.settings.roster_limit]
        size, stride = sum(team), 1
        yield self._candidates.of(classes.team(order[:size]))
        while size < len(order):
            size, stride = size + stride, 2 * stride
            yield self._candidates.of(classes.team(order[:size]))
