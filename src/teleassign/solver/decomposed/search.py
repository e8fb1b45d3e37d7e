"""The outer loop: the master proposes rosters, and each is bounded only as tightly as the proof needs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.problem.solution import Solution
from teleassign.solver.decomposed.candidate import Candidate
from teleassign.solver.decomposed.candidates import Candidates
from teleassign.solver.decomposed.cuts import Choice
from teleassign.solver.decomposed.heuristics import Heuristics
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.near_ties import NearTies
from teleassign.solver.decomposed.single_scenario import is_facility_location, solve_facility_location
from teleassign.solver.decomposed.stage.bounds_store import kernel_threads
from teleassign.solver.decomposed.stage.effort import GREEDY, LAST_SEARCH, QUICK_SEARCH
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.run import Run
from teleassign.solver.task import Infeasible, Task
from teleassign.solver.units import EQUAL_WITHIN, cost_precision


class OuterLoopParams(NamedTuple):
    """Tuning of the outer loop.

    Attributes:
        single_scenario_nodes: With one scenario, the kernels' branch and bound over rosters gets this many nodes for
            each outer iteration so far, so that its effort grows in step with the outer loop's.
        min_relative_rise: Refining a roster pauses for the master once its lower bound has risen by this share, and
            by more than its tolerance.
    """

    single_scenario_nodes: int = 400
    min_relative_rise: float = 1e-3


OUTER_LOOP = OuterLoopParams()


def decomposed(
    task: Task, roster_everyone: bool = False, quick: bool = False, required: Sequence[int] = ()
) -> Solution | None:
    """Solve a task by the default method. Every roster holds the `required` doctors.

    With `roster_everyone`, it only evaluates the roster of all doctors. `quick` is as in `Run`.
    """
    run = Run.of(task)
    run.quick = quick
    run.required = list(required)
    with kernel_threads(run) as threads:
        candidates = Candidates(run, threads)
        if roster_everyone:
            return run.in_users_units(_evaluate_full_roster(run, candidates))
        return run.in_users_units(_choose_roster(run, candidates))


def _choose_roster(run: Run, candidates: Candidates) -> Solution | None:
    master = Master(run, candidates.classes, candidates.absence_model)
    with run.clock.until_stopped():
        RosterSearch(run, candidates, master).iterate()
        if _may_have_rivals(run, master):
            NearTies(run, candidates, master).settle()
    solution = _best_solution(run, candidates)
    if solution is not None and master.has_sampled_rows and solution.margin is None:
        # This roster's cost is exact, but larger rosters were pruned by their estimates. Any margin, even one of 0,
        # marks the result as estimated.
        return replace(solution, margin=0.0)
    return solution


def _may_have_rivals(run: Run, master: Master) -> bool:
    """Whether the gap is proven, and leaves room for a cheaper roster that exact bounds could find."""
    bounds_differ = run.upper_bound - run.lower_bound > EQUAL_WITHIN * cost_precision(run.upper_bound)
    return run.is_gap_closed and bounds_differ and not (run.quick or master.has_sampled_rows)


def _evaluate_full_roster(run: Run, candidates: Candidates) -> Solution | None:
    everyone = candidates.of(tuple(len(members) for members in candidates.classes.members))
    with run.clock.until_stopped():
        everyone.normal.pack_greedily()
        candidates.update_incumbent(everyone)
        everyone.relax()
        while True:
            if everyone.lower == math.inf:
                raise Infeasible
            run.update_bounds(lower=everyone.lower)
            if run.is_gap_closed or not candidates.refine(everyone):
                break
    solution = _best_solution(run, candidates)
    if solution is not None:
        run.update_bounds(lower=everyone.lower)
    return solution


def _best_solution(run: Run, candidates: Candidates) -> Solution | None:
    # A proven roster stays the incumbent, since another could beat it only by rounding.
    if not run.roster_proven:
        candidates.update_incumbent_from_all()
    if candidates.incumbent is None:
        return None
    with run.clock.until_stopped():
        run.clock.check()
        candidates.incumbent.refine_for_report()
    return candidates.incumbent.solution()


class RosterSearch:
    """Alternates between the master, which raises the lower bound, and work on the roster that it proposes."""

    def __init__(self, run: Run, candidates: Candidates, master: Master) -> None:
        self._run = run
        self._candidates = candidates
        self._master = master
        self._heuristics = Heuristics(run, candidates, master)

    def iterate(self) -> None:
        """Run until the gap is closed, or no bound can be improved."""
        run = self._run
        candidates = self._candidates
        heuristics = self._heuristics
        may_branch_on_rosters = is_facility_location(candidates.normal_store) and not (
            run.quick or run.required
        )
        if candidates.all_alike:
            self._relax_promising_sizes()
        while not run.is_gap_closed:
            choice = self._master.solve()
            if run.is_gap_closed:
                return
            if heuristics.is_late and candidates.has_best_bound:
                heuristics.refine_before_time_limit()
                continue
            # The master's tree has paused, so that the heuristics get their turn.
            if choice is None:
                heuristics.improve_incumbent_for_tree()
                continue
            if candidates.incumbent is None:
                heuristics.find_feasible_roster(
                    choice.team, QUICK_SEARCH if may_branch_on_rosters else GREEDY
                )
            # Each run starts afresh with more nodes, so the runs get rarer as they get longer.
            if may_branch_on_rosters and _is_power_of_four(run.iteration) and run.upper_bound < math.inf:
                self._branch_on_rosters(OUTER_LOOP.single_scenario_nodes * run.iteration)
            if run.is_gap_closed:
                return
            can_continue = self._tighten_choice(choice)
            if not can_continue:
                return
            if heuristics.should_try_larger and not run.is_gap_closed:
                heuristics.try_larger_rosters(candidates.best_bound().team)
            if not run.is_gap_closed:
                run.end_outer_iteration()

    def _tighten_choice(self, choice: Choice) -> bool:
        """Bound the master's choice more tightly, and add the cuts. Return False if that is no longer possible."""
        candidates = self._candidates
        candidate = candidates.of(choice.team)
        if choice.team not in candidates.relaxed:
            candidates.relax(candidate)
            self._heuristics.pack_best_bound()
            candidates.add_cuts(candidate, self._master)
            return True
        if self._add_missing_cuts(candidate, choice.objective):
            return True
        # The master has all that is known of this roster and still chooses it, so it is worth costlier steps.
        progressed = candidates.raise_lower(candidate) or self._close_gap(candidate)
        added = candidate.add_cuts(self._master, tolerance=0.0)
        if added or progressed or not choice.is_best:
            return True
        if self._run.has_too_many_absences:
            self._heuristics.try_larger_rosters(choice.team)
        return False

    def _relax_promising_sizes(self) -> None:
        """For alike doctors: relax the size with the least master objective, until that is one already relaxed."""
        candidates = self._candidates
        team: Team = (self._master.space.sizes[-1],)
        while team not in candidates.relaxed:
            candidate = candidates.of(team)
            candidates.relax(candidate)
            candidates.add_cuts(candidate, self._master)
            team = self._master.best_alike_team()

    def _branch_on_rosters(self, nodes: int) -> None:
        """Run the kernels' branch and bound, which often settles one scenario at once and finds good rosters."""
        candidates = self._candidates
        result = solve_facility_location(candidates.normal_store, nodes)
        if result.assignment is not None:
            roster = np.unique(result.assignment[result.assignment >= 0])
            candidate = candidates.of(candidates.classes.team(roster))
            candidate.normal.adopt(candidate.roster, result.assignment)
            candidates.update_incumbent(candidate)
        self._run.update_bounds(lower=result.lower)
        self._run.clock.check()

    def _add_missing_cuts(self, candidate: Candidate, master_objective: float) -> bool:
        """Add the cuts that lift a roster's master objective to its lower bound. Return whether any was new."""
        is_underestimated = master_objective < candidate.lower - self._candidates.cut_tolerance(candidate) / 2
        if candidate.add_cuts(self._master, tolerance=0.0):
            return True
        if not is_underestimated:
            return False
        # A linear cut with huge terms can be too weak inside the master, so logic cuts are forced.
        return candidate.add_cuts(self._master, tolerance=-math.inf)

    def _close_gap(self, candidate: Candidate) -> bool:
        """Refine a roster until the gap closes or the master should choose again. Return whether it took a step."""
        run = self._run
        candidates = self._candidates
        heuristics = self._heuristics
        lower_before = candidate.lower
        progressed = self._secure_incumbent(candidate)
        while not run.is_gap_closed and candidates.refine(candidate):
            progressed = True
            if heuristics.is_late or heuristics.should_try_larger:
                break
            rise = candidate.lower - lower_before
            large_rise = max(candidates.tolerance(candidate), OUTER_LOOP.min_relative_rise * lower_before)
            is_newly_pruned = rise > 0 and run.within_gap(candidate.lower, run.upper_bound)
            if rise > large_rise or is_newly_pruned:
                break
        return progressed

    def _secure_incumbent(self, candidate: Candidate) -> bool:
        """Seek a finite upper bound, from this roster or else a larger one. Return whether this one took a step."""
        candidates = self._candidates
        progressed = False
        candidates.update_incumbent(candidate)
        while candidate.upper == math.inf and candidates.refine(candidate, max_level=LAST_SEARCH):
            progressed = True
        if candidate.upper == math.inf and candidate.lower < math.inf:
            # A packing this tight may take long to decide, so a larger roster is secured first.
            self._heuristics.find_feasible_roster(candidate.team, LAST_SEARCH)
        return progressed


def _is_power_of_four(number: int) -> bool:
    return number.bit_count() == 1 and number.bit_length() % 2 == 1
