"""The primal heuristics. A better incumbent prunes the search, and is what a time limit returns.

A quick step refines a roster at a level up to `QUICK_SEARCH`. A pause is a turn that the master's tree gives to these
heuristics, by returning no roster.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from teleassign.solver.decomposed.candidate import Candidate
from teleassign.solver.decomposed.candidates import CANDIDATE, Candidates
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.stage.effort import QUICK_SEARCH, SLOW_SEARCH
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.run import Run


class PrimalHeuristicParams(NamedTuple):
    """Tuning of the primal heuristics. Work is that of `Run.work`, in pairs of patient and doctor.

    Attributes:
        long_search_iterations: From this iteration on, a search is long and packs a roster now and then, in case the
            clock stops it. Most searches end sooner, and need no incumbent on the way.
        long_search_work: A search is also long after this much work, which takes some seconds.
        steps_per_iteration: Such a packing gets this many quick steps for each iteration so far.
        min_gain_factor: It is begun only if it may gain this many times the gap that quick steps leave.
        max_bound_raises: Before it, up to this many best-bound candidates have their lower bounds raised.
        work_per_node: The work that takes about as long as a node of the master's tree.
        other_work_share: The tree's pauses may take as much work as the tree, and this share of all other work.
        gap_share_per_step: In a pause, each step aims at this share of a roster's gap, or at its tolerance if less.
        tight_share: No step aims below this share of the tolerance. The tighter the incumbent, the lower the cutoff
            that the tree's bound must reach, but little of that gain is left by then.
        good_incumbent_factor: A pause refines the incumbent if its gap is at most this many times its tolerance,
        near_best_share: or if its lower bound is within this share of its tolerance of the best bound.
        min_descent_share: A neighbour must lower the best bound by this share of the gap that was asked for.
        moves_per_added_doctor: Between two relaxations, a descent makes up to this many moves for each doctor that
            it has added so far, and at least one.
        early_time_share: A long packing is put off only during this share of the time limit, so that it can end.
        late_time_share: Past this share, the best-bound candidate is refined, so that the limit finds its true cost.
        descent_time_share: Past this share, no more neighbours are tried.
    """

    long_search_iterations: int = 8
    long_search_work: float = 2e8
    steps_per_iteration: int = 16
    min_gain_factor: float = 1.25
    max_bound_raises: int = 16
    work_per_node: int = 3000
    other_work_share: float = 1 / 3
    gap_share_per_step: float = 0.6
    tight_share: float = 0.2
    good_incumbent_factor: float = 2
    near_best_share: float = 1 / 4
    min_descent_share: float = 1 / 4
    moves_per_added_doctor: float = 1 / 2
    early_time_share: float = 0.1
    late_time_share: float = 0.6
    descent_time_share: float = 0.7


HEURISTICS = PrimalHeuristicParams()


class Heuristics:
    """Decides which roster is packed beside the outer loop, and when."""

    def __init__(self, run: Run, candidates: Candidates, master: Master) -> None:
        self._run = run
        self._candidates = candidates
        self._master = master
        # The gap that quick steps last left on a roster. It predicts what they will leave on the next.
        self._quick_gap = 0.0
        # The first iteration in which a packing may again try to end the search.
        self._next_finishing_iteration = 0
        self._work_in_pauses = 0
        self._has_refined_for_limit = False
        self._has_tried_larger = False

    @property
    def is_late(self) -> bool:
        """Whether the time limit is near, and `refine_before_time_limit` has not run yet."""
        return not self._has_refined_for_limit and self._run.clock.share_used > HEURISTICS.late_time_share

    @property
    def should_try_larger(self) -> bool:
        """Whether `try_larger_rosters` is due, because a roster had too many absences to close its gap."""
        return self._run.has_too_many_absences and not self._has_tried_larger

    def find_feasible_roster(self, team: Team, max_level: int) -> None:
        """Add doctors to a team, in growing numbers, until cheap packings fit its normal case."""
        for candidate in self._growing_rosters(team):
            while candidate.upper == math.inf:
                if not self._candidates.refine(candidate, tolerance=math.inf, max_level=max_level):
                    break
            if candidate.upper < math.inf:
                self._candidates.update_incumbent(candidate)
                return

    def pack_best_bound(self) -> None:
        """Give the best-bound candidate quick steps if that could end the search, and now and then in a long one."""
        run = self._run
        is_due = self._is_packing_due
        candidate = self._confirmed_best_bound() if is_due else self._candidates.best_bound()
        lower_before = candidate.lower
        if self._can_wait(candidate) or run.within_gap(lower_before, run.upper_bound):
            return
        # A packing would close the run's gap if it left no more than quick steps last did.
        may_finish = run.within_gap(run.lower_bound, lower_before + self._quick_gap)
        if may_finish and run.iteration >= self._next_finishing_iteration:
            self._pack_to_finish(candidate)
        elif is_due and lower_before + HEURISTICS.min_gain_factor * self._quick_gap < run.upper_bound:
            self._pack_in_long_search(candidate)
        else:
            return
        if candidate.lower > lower_before:
            self._candidates.add_cuts(candidate, self._master)

    def improve_incumbent_for_tree(self) -> None:
        """Use a pause of the tree to find a better or tighter incumbent, with work in proportion to the tree's."""
        run = self._run
        candidates = self._candidates
        self._descend()
        candidate = self._most_promising()
        while (
            self._work_in_pauses + candidate.work_to_pack < self._budget_for_pauses and not run.is_gap_closed
        ):
            work_before = run.work
            tolerance = candidates.tolerance(candidate)
            reduced_gap = HEURISTICS.gap_share_per_step * (candidate.upper - candidate.lower)
            step_tolerance = min(tolerance, max(reduced_gap, HEURISTICS.tight_share * tolerance))
            if candidate.lower >= run.upper_bound:
                break
            if not candidates.refine(candidate, step_tolerance, SLOW_SEARCH):
                break
            self._work_in_pauses += run.work - work_before + HEURISTICS.work_per_node
        candidates.add_cuts(candidate, self._master)

    def refine_before_time_limit(self) -> None:
        """Bring the best-bound candidate within its tolerance, so that the time limit finds a good incumbent."""
        run = self._run
        candidates = self._candidates
        while not run.is_gap_closed:
            if not candidates.all_alike:
                self._descend()
            candidate = candidates.best_bound()
            lower_before = candidate.lower
            while not run.is_gap_closed and candidate.lower < run.upper_bound:
                if not candidates.refine(candidate, max_level=SLOW_SEARCH):
                    break
            candidates.add_cuts(candidate, self._master)
            # Packing can reveal a far worse absence than the relaxation found. Another roster is then the best.
            if candidate.lower <= CANDIDATE.loose_ratio * lower_before:
                break
        best_bound = candidates.best_bound()
        if run.upper_bound > CANDIDATE.loose_ratio * best_bound.lower:
            self.try_larger_rosters(best_bound.team)
        self._has_refined_for_limit = True

    def try_larger_rosters(self, team: Team) -> None:
        """Pack rosters with more doctors. Joint bounds on absences are tighter there, which can pay for them."""
        run = self._run
        self._has_tried_larger = True
        for candidate in self._growing_rosters(team):
            candidate.relax()
            if candidate.lower >= run.upper_bound:
                return
            while not run.is_gap_closed:
                if not self._candidates.refine(candidate, max_level=QUICK_SEARCH):
                    break

    @property
    def _is_packing_due(self) -> bool:
        """Whether the search is long, and its iteration is a power of two."""
        run = self._run
        is_long = run.iteration >= HEURISTICS.long_search_iterations or run.work > HEURISTICS.long_search_work
        return is_long and run.iteration.bit_count() == 1

    @property
    def _budget_for_pauses(self) -> float:
        other_work = self._run.work - self._work_in_pauses
        return HEURISTICS.work_per_node * self._master.nodes + HEURISTICS.other_work_share * other_work

    def _can_wait(self, candidate: Candidate) -> bool:
        """Whether to put off a packing that takes longer than the search so far, which may find a better roster."""
        work_so_far = self._run.work + HEURISTICS.work_per_node * self._master.nodes
        if candidate.work_to_pack <= work_so_far:
            return False
        return self._run.clock.share_used < HEURISTICS.early_time_share

    def _pack_to_finish(self, candidate: Candidate) -> None:
        """Take quick steps on a roster while its cost could still be within the gap of the run's lower bound."""
        run = self._run
        # Among many near ties each seems able to end the search, so the tries get rarer.
        self._next_finishing_iteration = 2 * run.iteration
        while self._take_quick_step(candidate):
            if not run.within_gap(run.lower_bound, candidate.lower):
                break

    def _pack_in_long_search(self, candidate: Candidate) -> None:
        """Take quick steps in proportion to the iterations so far, so that a stopped search has a good incumbent."""
        for _ in range(HEURISTICS.steps_per_iteration * self._run.iteration):
            if not self._take_quick_step(candidate):
                break

    def _take_quick_step(self, candidate: Candidate) -> bool:
        """Refine a roster at a quick level. Return False if no such step is left, or the roster needs none."""
        run = self._run
        if run.is_gap_closed or run.within_gap(candidate.lower, run.upper_bound):
            return False
        if self._candidates.refine(candidate, max_level=QUICK_SEARCH):
            return True
        gap = candidate.upper - candidate.lower
        if self._candidates.tolerance(candidate) < gap < math.inf:
            self._quick_gap = gap
        return False

    def _most_promising(self) -> Candidate:
        """Choose between the incumbent and the best-bound candidate. A good incumbent that can be tightened wins."""
        incumbent = self._candidates.incumbent
        if incumbent is None:
            return self._confirmed_best_bound()
        tolerance = self._candidates.tolerance(incumbent)
        gap = incumbent.upper - incumbent.lower
        if HEURISTICS.tight_share * tolerance < gap <= HEURISTICS.good_incumbent_factor * tolerance:
            return incumbent
        best_bound = self._confirmed_best_bound()
        if incumbent.lower - best_bound.lower < HEURISTICS.near_best_share * tolerance:
            return incumbent
        return best_bound

    def _confirmed_best_bound(self) -> Candidate:
        """Return the best-bound candidate, after cheap steps have tried to raise its bound.

        The least bound may only be the weakest one, and raising it costs less than packing the wrong roster.
        """
        candidates = self._candidates
        for _ in range(HEURISTICS.max_bound_raises):
            candidate = candidates.best_bound()
            if candidate.lower >= self._run.cutoff or self.is_late or not candidates.raise_lower(candidate):
                break
            candidates.add_cuts(candidate, self._master)
        return candidates.best_bound()

    def _descend(self) -> None:
        """From the best-bound candidate, drop, add and exchange doctors while that lowers the master objective."""
        run = self._run
        candidates = self._candidates
        first_size = len(candidates.best_bound().roster)
        while run.clock.share_used < HEURISTICS.descent_time_share:
            candidate = candidates.best_bound()
            cutoff = candidate.lower * (1 - HEURISTICS.min_descent_share * run.settings.gap)
            # A roster that has grown much may be far too small still, and relaxing every size takes too long.
            doctors_added = len(candidate.roster) - first_size
            max_moves = max(1, int(HEURISTICS.moves_per_added_doctor * doctors_added))
            team = self._master.improve_team(candidate.team, cutoff, candidates.relaxed, max_moves)
            if team is None:
                return
            neighbour = candidates.of(team)
            candidates.relax(neighbour)
            candidates.add_cuts(neighbour, self._master)

    def _growing_rosters(self, team: Team) -> Iterator[Candidate]:
        """Yield the team, and then the team with 1, 3, 7 and so on more doctors.

        Doctors with many eligible patients and long hours join first, and among equals the cheapest.
        """
        run = self._run
        classes = self._candidates.classes
        rostered = classes.includes(team)
        usefulness = run.instance.allowed.sum(axis=0) * run.fit_rules.max_minutes
        # The last key is the main one, so the team's own doctors come first.
        ranking = np.lexsort((run.instance.working_cost, -usefulness, ~rostered))
        order = ranking[: run.settings.roster_limit]
        size = sum(team)
        stride = 1
        yield self._candidates.of(classes.team(order[:size]))
        while size < len(order):
            size += stride
            stride *= 2
            yield self._candidates.of(classes.team(order[:size]))
