"""The outer loop: the master proposes rosters, and each is bounded only as tightly as the proof needs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from teleassign.problem.solution import Solution
from teleassign.solver.decomposed.candidate import Candidate
from teleassign.solver.decomposed.candidates import Candidates
from teleassign.solver.decomposed.cuts import Choice
from teleassign.solver.decomposed.heuristics import Heuristics
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.near_ties import NearTies
from teleassign.solver.decomposed.single_scenario import is_one_day, solve_one_day
from teleassign.solver.decomposed.stage.bounds_store import kernel_threads
from teleassign.solver.decomposed.stage.effort import GREEDY, LAST_SEARCH, QUICK
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.run import Run
from teleassign.solver.task import Infeasible, Task
from teleassign.solver.units import EQUAL_WITHIN, noise

# For a one-day model, branching gets this many nodes per outer iteration: about the master's time.
_ONE_DAY_NODES = 400


def decomposed(
    task: Task, roster_everyone: bool = False, quick: bool = False, required: Sequence[int] = ()
) -> Solution | None:
    """The default method. Every roster holds the `required` doctors.

    With `roster_everyone`, it only finds the cost of the roster of all doctors.
    """
    run = Run.of(task)
    run.quick, run.required = quick, list(required)
    with kernel_threads(run) as threads:
        candidates = Candidates(run, threads)
        solution = _price_everyone(run, candidates) if roster_everyone else _choose_roster(run, candidates)
        return run.in_users_units(solution)


def _choose_roster(run: Run, candidates: Candidates) -> Solution | None:
    master = Master(run, candidates.classes, candidates.absences)
    with run.clock.until_stopped():
        RosterSearch(run, candidates, master).iterate()
        if _may_have_rivals(run, master):
            NearTies(run, candidates, master).settle()
    solution = _best_solution(run, candidates)
    if solution is not None and master.rests_on_sample and solution.margin is None:
        # This roster's cost is exact, but larger rosters were ruled out by their estimates.
        return replace(solution, margin=0.0)
    return solution


def _may_have_rivals(run: Run, master: Master) -> bool:
    """Whether the gap is proven, and leaves room for a cheaper roster that exact bounds could find."""
    is_open = run.upper_bound - run.lower_bound > EQUAL_WITHIN * noise(run.upper_bound)
    return run.closed and is_open and not (run.quick or master.rests_on_sample)


def _price_everyone(run: Run, candidates: Candidates) -> Solution | None:
    everyone = candidates.of(tuple(len(group) for group in candidates.classes.members))
    with run.clock.until_stopped():
        everyone.normal.pack_greedily()
        candidates.offer(everyone)
        everyone.relax()
        while True:
            if everyone.lower == math.inf:
                raise Infeasible
            run.improve(lower=everyone.lower)
            if run.closed or not candidates.step(everyone, candidates.allowed_gap(everyone)):
                break
    solution = _best_solution(run, candidates)
    if solution is not None:
        run.improve(lower=everyone.lower)
    return solution


def _best_solution(run: Run, candidates: Candidates) -> Solution | None:
    if not run.roster_proven:
        candidates.offer_all()
    if candidates.incumbent is None:
        return None
    with run.clock.until_stopped():
        run.clock.check()
        candidates.incumbent.refine_for_report()
    return candidates.incumbent.solution()


class RosterSearch:
    def __init__(self, run: Run, candidates: Candidates, master: Master) -> None:
        self._run = run
        self._candidates = candidates
        self._master = master
        self._heuristics = Heuristics(run, candidates, master)

    def iterate(self) -> None:
        run, candidates, heuristics = self._run, self._candidates, self._heuristics
        one_day = is_one_day(candidates.normal) and not (run.quick or run.required)
        if len(candidates.classes.members) == 1:
            self._cut_every_size()
        while not run.closed:
            choice = self._master.solve()
            if run.closed:
                return
            if heuristics.is_late and candidates.has_favourite:
                heuristics.price_favourite()
                continue
            if choice is None:
                heuristics.help_tree()
                continue
            if candidates.incumbent is None:
                heuristics.find_first(choice.team, QUICK if one_day else GREEDY)
            # Branching on rosters often settles a one-day model at once, and finds good rosters itself.
            is_power_of_four = run.iteration.bit_count() == 1 and run.iteration.bit_length() % 2 == 1
            if one_day and is_power_of_four and run.upper_bound < math.inf:
                self._branch_on_rosters(_ONE_DAY_NODES * run.iteration)
            if run.closed or not self._evaluate(choice):
                return
            if run.out_of_reach and not run.closed and not heuristics.has_tried_larger:
                heuristics.try_larger(candidates.favourite().team)
            if not run.closed:
                run.end_outer()

    def _evaluate(self, choice: Choice) -> bool:
        """Tell the master more about its choice. False if nothing more can be learnt, so that the search must end."""
        candidates = self._candidates
        candidate = candidates.of(choice.team)
        if choice.team not in candidates.relaxed:
            candidates.relax(candidate)
            self._heuristics.pack_favourite()
            candidates.add_cuts(candidate, self._master)
        elif not self._correct(candidate, choice.objective):
            # The master knows all that is known of this roster and still wants it: spend real effort.
            moved = candidates.raise_lower(candidate) or self._prove(candidate)
            if not candidate.add_cuts(self._master, 0.0) and not moved and choice.is_best:
                if self._run.out_of_reach:
                    self._heuristics.try_larger(choice.team)
                return False
        return True

    def _cut_every_size(self) -> None:
        """Alike doctors have one roster of each size, and a relaxation costs less than a solve of the master."""
        candidates = self._candidates
        team: Team = (self._master.space.sizes[-1],)
        while team not in candidates.relaxed:
            candidate = candidates.of(team)
            candidates.relax(candidate)
            candidates.add_cuts(candidate, self._master)
            team = self._master.cheapest_size()

    def _branch_on_rosters(self, nodes: int) -> None:
        candidates = self._candidates
        day = solve_one_day(candidates.normal, nodes)
        if day.assignment is not None:
            working = np.unique(day.assignment[day.assignment >= 0])
            candidate = candidates.of(candidates.classes.team(working))
            candidate.normal.adopt(candidate.roster, day.assignment)
            candidates.offer(candidate)
        self._run.improve(lower=day.lower)
        self._run.clock.check()

    def _correct(self, candidate: Candidate, objective: float) -> bool:
        """Add what the master lacks to rate its roster right. A linear cut with huge terms is not enough."""
        underrated = objective < candidate.lower - self._candidates.tolerance(candidate) / 2
        return candidate.add_cuts(self._master, 0.0) or (
            underrated and candidate.add_cuts(self._master, -math.inf)
        )

    def _prove(self, candidate: Candidate) -> bool:
        """Tighten a roster until it closes the gap or the master should look again. False if it is stuck."""
        run, candidates, heuristics = self._run, self._candidates, self._heuristics
        before, moved = candidate.lower, False

        def step(max_level: float = math.inf) -> bool:
            return candidates.step(candidate, candidates.allowed_gap(candidate), max_level)

        candidates.offer(candidate)
        while candidate.upper == math.inf and step(LAST_SEARCH):
            moved = True
        if candidate.upper == math.inf and candidate.lower < math.inf:
            # A packing this tight may take long to decide; have a larger roster in hand first.
            heuristics.find_first(candidate.team, LAST_SEARCH)
        while not run.closed and step():
            moved = True
            risen = candidate.lower - before
            if (
                heuristics.is_late
                or (run.out_of_reach and not heuristics.has_tried_larger)
                or risen > max(candidates.allowed_gap(candidate), 1e-3 * before)
                or (risen > 0 and run.within_gap(candidate.lower, run.upper_bound))
            ):
                break
        return moved
