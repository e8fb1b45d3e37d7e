"""The outer loop: the master proposes rosters, and each is bounded only as tightly as the proof needs."""

import heapq
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from teleassign.algorithms.decomposed.bounds_store import BoundsStore, kernel_threads
from teleassign.algorithms.decomposed.candidate import Candidate
from teleassign.algorithms.decomposed.crowd import CrowdedExpectation
from teleassign.algorithms.decomposed.cuts import Choice
from teleassign.algorithms.decomposed.effort import CROWD, GREEDY, LAST_SEARCH, QUICK, SLOW
from teleassign.algorithms.decomposed.expectation import Expectation
from teleassign.algorithms.decomposed.master import Master
from teleassign.algorithms.decomposed.one_day import is_one_day, solve_one_day
from teleassign.algorithms.decomposed.roster_space import GAP_SHARE
from teleassign.algorithms.decomposed.second_stage import SecondStage
from teleassign.algorithms.decomposed.service import fit_store
from teleassign.algorithms.decomposed.stage_bounds import StageBounds
from teleassign.algorithms.decomposed.stages import Stage
from teleassign.algorithms.decomposed.teams import Classes, Team
from teleassign.algorithms.decomposed.turnouts import AbsenceModel
from teleassign.algorithms.decomposed.worst_case import WorstCase
from teleassign.algorithms.run import Run
from teleassign.algorithms.task import Infeasible, Task
from teleassign.algorithms.units import noise
from teleassign.clock import Stopped
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.solution import Solution

# Each outer iteration spends this many cheap steps on an incumbent, in case the clock stops the search.
_INCUMBENT_STEPS = 16
# Pack a roster only if its expected gain exceeds, by this factor, the gap that quick steps leave.
_WORTHWHILE = 1.25
# For a one-day model, branching gets this many nodes per outer iteration: about the master's time.
_ONE_DAY_NODES = 400
# A node of the master's tree takes about as long as a kernel takes over so many pairs of patient and doctor.
_PAIRS_PER_NODE = 3000
# While the tree is slow, each step aims to leave this share of the favourite's gap.
_GAP_LEFT = 0.6
# A favourite that keeps only this share of the gap leaves the tree nearly all of it.
_TIGHT_ENOUGH = 0.2
# An incumbent that costs this many times a roster's lower bound is loose. Until there is a better one, a roster is
# bounded only to this gap, so that a time limit finds a good roster even if the gap asked for is tiny.
_LOOSE = 1.2
_FIRST_GAP = 0.01
# Past this share of the time limit, the favourite is priced, so that the limit finds it with its true cost.
_LATE = 0.6
_TOO_LATE_TO_DESCEND = 0.7
# Most searches end before this iteration, and need no incumbent on the way. One that has given the kernels so many
# pairs, which take some seconds, gets one earlier.
_FIRST_PRICED_ITERATION = 8
_LONG_WORK = 2e8


def decomposed(
    task: Task, roster_everyone: bool = False, quick: bool = False, required: Sequence[int] = ()
) -> Solution | None:
    """The default method. Every roster holds the `required` doctors.

    With `roster_everyone`, it only finds the cost of the roster of all doctors.
    """
    run = Run.of(task)
    run.quick, run.required = quick, list(required)
    with kernel_threads(run) as pool:
        return run.in_users_units(RosterSearch(run, pool).optimise(roster_everyone))


class RosterSearch:
    def __init__(self, run: Run, pool: Executor) -> None:
        instance, settings = run.instance, run.settings
        self._run = run
        self._recourse = BoundsStore(run, Stage.of(instance, run.recourse_rules), pool, StageBounds)
        self._normal = self._recourse
        if run.normal_rules is not run.recourse_rules:
            self._normal = BoundsStore(run, Stage.of(instance, run.normal_rules), pool, StageBounds)
        self._fit = fit_store(run, pool) if settings.service_level else None
        stores = (self._normal, self._recourse if settings.has_second_stage else None, self._fit)
        traits = [store.stage.classes.of_doctor for store in stores if store is not None]
        traits.append(np.isin(np.arange(len(instance.doctors)), run.required))
        self._absences = None
        if settings.model == "stochastic":
            chance = absence_probabilities(instance, settings)
            self._classes = Classes.of(instance, *traits, chance)
            self._absences = AbsenceModel(self._classes, chance, settings.seed)
        else:
            self._classes = Classes.of(instance, *traits)
        self._candidates: dict[Team, Candidate] = {}
        self._relaxed: set[Team] = set()
        self._by_lower: list[tuple[float, int, Candidate]] = []
        self._best: Candidate | None = None
        # The gap that quick steps last left on a roster. It predicts what they will leave on the next.
        self._quick_gap = 0.0
        self._priced_in_time = False
        self._next_attempt = 0
        self._work_for_tree = 0
        self._has_tried_larger = False

    def optimise(self, roster_everyone: bool) -> Solution | None:
        run = self._run
        master = None if roster_everyone else Master(run, self._classes, self._absences)
        with suppress(Stopped):
            self._bound_everyone() if master is None else self._iterate(master)
        for candidate in self._candidates.values():
            self._offer(candidate)
        if self._best is None:
            return None
        with suppress(Stopped):
            run.clock.check()
            self._best.refine_for_report()
        solution = self._best.solution()
        if master is None:
            run.improve(lower=self._best.lower)
        elif master.rests_on_sample and solution.margin is None:
            # This roster's cost is exact, but larger rosters were ruled out by their estimates.
            solution = replace(solution, margin=0.0)
        return solution

    def _iterate(self, master: Master) -> None:
        run = self._run
        one_day = is_one_day(self._normal) and not (run.quick or run.required)
        if len(self._classes.members) == 1:
            self._cut_every_size(master)
        while not run.closed:
            choice = master.solve()
            if run.closed:
                return
            if self._is_late and self._by_lower:
                self._price_favourite(master)
                self._priced_in_time = True
                continue
            if choice is None:
                self._help_tree(master)
                continue
            if self._best is None:
                self._find_incumbent(choice.team, QUICK if one_day else GREEDY)
            # Branching on rosters often settles a one-day model at once, and finds good rosters itself.
            is_power_of_four = run.iteration.bit_count() == 1 and run.iteration.bit_length() % 2 == 1
            if one_day and is_power_of_four and run.upper_bound < math.inf:
                self._branch_on_rosters(_ONE_DAY_NODES * run.iteration)
            if run.closed or not self._evaluate(master, choice):
                return
            if run.out_of_reach and not run.closed and not self._has_tried_larger:
                self._try_larger(self._favourite().team)
            if not run.closed:
                run.end_outer()

    def _evaluate(self, master: Master, choice: Choice) -> bool:
        """Tell the master more about its choice. False if nothing more can be learnt, so that the search must end."""
        candidate = self._candidate(choice.team)
        if choice.team not in self._relaxed:
            self._relax(candidate)
            self._improve_incumbent(master)
            candidate.add_cuts(master, self._tolerance(candidate))
        elif not self._correct(master, candidate, choice.objective):
            # The master knows all that is known of this roster and still wants it: spend real effort.
            moved = self._raise_lower(candidate) or self._prove(candidate)
            if not candidate.add_cuts(master, 0.0) and not moved and choice.is_best:
                if self._run.out_of_reach:
                    self._try_larger(choice.team)
                return False
        return True

    def _cut_every_size(self, master: Master) -> None:
        """Alike doctors have one roster of each size, and a relaxation costs less than a solve of the master."""
        team: Team = (master.space.sizes[-1],)
        while team not in self._relaxed:
            candidate = self._candidate(team)
            self._relax(candidate)
            candidate.add_cuts(master, self._tolerance(candidate))
            team = master.cheapest_size()

    def _help_tree(self, master: Master) -> None:
        """A better and tighter incumbent prunes the tree, so it gets as much work as the tree has taken."""
        run = self._run
        self._descend(master)
        favourite, best = self._true_favourite(master), self._best
        if best is not None and best.lower - favourite.lower < self._allowed(best) / 4:
            # The incumbent is nearly as good, and has a head start.
            favourite = best
        while self._work_for_tree + favourite.work_to_pack < _PAIRS_PER_NODE * master.nodes and not run.closed:
            before = run.work
            allowed = self._allowed(favourite)
            aim = min(allowed, max(_GAP_LEFT * (favourite.upper - favourite.lower), _TIGHT_ENOUGH * allowed))
            if favourite.lower >= run.upper_bound or not self._step(favourite, aim, SLOW):
                break
            self._work_for_tree += run.work - before + _PAIRS_PER_NODE
        favourite.add_cuts(master, self._tolerance(favourite))

    @property
    def _is_late(self) -> bool:
        return not self._priced_in_time and self._run.clock.share_used > _LATE

    def _price_favourite(self, master: Master) -> None:
        if len(self._classes.members) > 1:
            self._descend(master)
        run, favourite = self._run, self._true_favourite(master)
        while not run.closed and favourite.lower < run.upper_bound:
            if not self._step(favourite, self._allowed(favourite), SLOW):
                break
        favourite.add_cuts(master, self._tolerance(favourite))
        if run.upper_bound > _LOOSE * self._favourite().lower:
            self._try_larger(self._favourite().team)

    def _true_favourite(self, master: Master) -> Candidate:
        """The favourite may only be the roster whose bound is weakest. Raising that costs less than packing it."""
        for _ in range(_INCUMBENT_STEPS):
            favourite = self._favourite()
            if favourite.lower >= self._run.cutoff or self._is_late or not self._raise_lower(favourite):
                break
            favourite.add_cuts(master, self._tolerance(favourite))
        return self._favourite()

    def _relax(self, candidate: Candidate) -> None:
        if candidate.team in self._relaxed:
            return
        self._relaxed.add(candidate.team)
        candidate.relax()
        if self._is_allowed(candidate):
            heapq.heappush(self._by_lower, (candidate.lower, len(self._relaxed), candidate))

    def _favourite(self) -> Candidate:
        """The relaxed roster with the least lower bound. Bounds only rise, so stale entries are fixed on top."""
        while True:
            key, number, candidate = self._by_lower[0]
            if (lower := candidate.lower) <= key:
                return candidate
            heapq.heapreplace(self._by_lower, (lower, number, candidate))

    def _descend(self, master: Master) -> None:
        """From the favourite, drop, add and exchange doctors while that lowers the lower bound."""
        while self._run.clock.share_used < _TOO_LATE_TO_DESCEND:
            favourite = self._favourite()
            below = favourite.lower * (1 - self._run.settings.gap / 4)
            team = master.best_neighbour(favourite.team, below, self._relaxed)
            if team is None:
                return
            candidate = self._candidate(team)
            self._relax(candidate)
            candidate.add_cuts(master, self._tolerance(candidate))

    def _is_allowed(self, candidate: Candidate) -> bool:
        return len(candidate.roster) <= self._run.settings.roster_limit

    @property
    def _is_due(self) -> bool:
        """Whether a long search has reached iteration 1, 2, 4, 8 or so on."""
        run = self._run
        is_long = run.iteration >= _FIRST_PRICED_ITERATION or run.work > _LONG_WORK
        return is_long and run.iteration.bit_count() == 1

    def _branch_on_rosters(self, nodes: int) -> None:
        day = solve_one_day(self._normal, nodes)
        if day.assignment is not None:
            candidate = self._candidate(self._classes.team(np.unique(day.assignment[day.assignment >= 0])))
            candidate.normal.adopt(candidate.roster, day.assignment)
            self._offer(candidate)
        self._run.improve(lower=day.lower)
        self._run.clock.check()

    def _correct(self, master: Master, candidate: Candidate, objective: float) -> bool:
        """Add what the master lacks to rate its roster right. A linear cut with huge terms is not enough."""
        underrated = objective < candidate.lower - self._tolerance(candidate) / 2
        return candidate.add_cuts(master, 0.0) or (underrated and candidate.add_cuts(master, -math.inf))

    def _bound_everyone(self) -> None:
        run = self._run
        candidate = self._candidate(tuple(len(group) for group in self._classes.members))
        candidate.normal.pack_greedily()
        self._offer(candidate)
        candidate.relax()
        while True:
            if candidate.lower == math.inf:
                raise Infeasible
            run.improve(lower=candidate.lower)
            if run.closed or not self._step(candidate, self._allowed(candidate)):
                return

    def _improve_incumbent(self, master: Master) -> None:
        """Pack the roster with the least lower bound: when that could end the search, and now and then."""
        run, favourite = self._run, self._true_favourite(master) if self._is_due else self._favourite()
        if favourite.work_to_pack > run.work:
            # Until the search has taken as long as that, it may well find a better roster sooner.
            return
        near = run.within_gap(run.lower_bound, favourite.lower + self._quick_gap)
        near = near and run.iteration >= self._next_attempt
        if near and not run.within_gap(favourite.lower, run.upper_bound):
            self._next_attempt = 2 * run.iteration
        due = self._is_due and favourite.lower + _WORTHWHILE * self._quick_gap < run.upper_bound
        steps, before = math.inf if near else _INCUMBENT_STEPS * run.iteration * due, favourite.lower
        while steps > 0 and not run.closed and not run.within_gap(favourite.lower, run.upper_bound):
            if not self._step(favourite, self._allowed(favourite), QUICK):
                if self._allowed(favourite) < favourite.upper - favourite.lower < math.inf:
                    self._quick_gap = favourite.upper - favourite.lower
                break
            steps -= 1
            if near and not run.within_gap(run.lower_bound, favourite.lower):
                break
        if favourite.lower > before:
            favourite.add_cuts(master, self._tolerance(favourite))

    def _raise_lower(self, candidate: Candidate) -> bool:
        """Most rosters need no upper bound, so try to rule this one out first. False if its bound hardly rose."""
        run, before, allowed = self._run, candidate.lower, self._allowed(candidate)
        while len(candidate.team) > 1 and candidate.raise_lower(allowed, run.cutoff - candidate.lower):
            if candidate.lower > min(before + allowed, run.cutoff):
                return True
        return candidate.lower > before + (0.0 if candidate.work_to_pack > run.work else allowed / 8)

    def _prove(self, candidate: Candidate) -> bool:
        """Tighten a roster until it closes the gap or the master should look again. False if it is stuck."""
        run, before, moved = self._run, candidate.lower, False
        self._offer(candidate)
        while candidate.upper == math.inf and self._step(candidate, self._allowed(candidate), LAST_SEARCH):
            moved = True
        if candidate.upper == math.inf and candidate.lower < math.inf:
            # A packing this tight may take long to decide; have a larger roster in hand first.
            self._find_incumbent(candidate.team, LAST_SEARCH)
        while not run.closed and self._step(candidate, self._allowed(candidate)):
            moved = True
            risen = candidate.lower - before
            if (
                self._is_late
                or (run.out_of_reach and not self._has_tried_larger)
                or risen > max(self._allowed(candidate), 1e-3 * before)
                or (risen > 0 and run.within_gap(candidate.lower, run.upper_bound))
            ):
                break
        return moved

    def _find_incumbent(self, team: Team, max_level: int) -> None:
        """Add doctors to a team, in growing numbers, until cheap packings fit its normal case."""
        for candidate in self._growing(team):
            while candidate.upper == math.inf and self._step(candidate, math.inf, max_level):
                pass
            if candidate.upper < math.inf:
                self._offer(candidate)
                return

    def _try_larger(self, team: Team) -> None:
        """A bound on all absences at once is tighter where time is less scarce, which can pay for more doctors."""
        self._has_tried_larger = True
        for candidate in self._growing(team):
            candidate.relax()
            if candidate.lower >= self._run.upper_bound:
                return
            while not self._run.closed and self._step(candidate, self._allowed(candidate), QUICK):
                pass

    def _growing(self, team: Team) -> Iterator[Candidate]:
        """The team, and then with 1, 3, 7 and so on more doctors."""
        run, rostered = self._run, self._classes.includes(team)
        reach = run.instance.allowed.sum(axis=0) * run.fit_rules.limit
        order = np.lexsort((run.instance.working_cost, -reach, ~rostered))[: run.settings.roster_limit]
        size, stride = sum(team), 1
        yield self._candidate(self._classes.team(order[:size]))
        while size < len(order):
            size, stride = size + stride, 2 * stride
            yield self._candidate(self._classes.team(order[:size]))

    def _step(self, candidate: Candidate, allowed: float, max_level: float = math.inf) -> bool:
        self._run.clock.check()
        if self._run.quick and candidate.upper < math.inf:
            max_level = min(max_level, QUICK)
        moved = candidate.refine(allowed, max_level)
        self._offer(candidate)
        return moved

    def _allowed(self, candidate: Candidate) -> float:
        """The gap that one roster may keep, so that the master's own slack still fits."""
        gap = self._run.settings.gap
        if self._run.upper_bound > _LOOSE * candidate.lower:
            gap = max(gap, _FIRST_GAP)
        return max((1 - 2 * GAP_SHARE) * gap * candidate.lower, noise(candidate.lower) / 4)

    def _tolerance(self, candidate: Candidate) -> float:
        """A bound this close to a roster's linear cuts is not worth a logic cut, unless that saves solving a MILP."""
        return self._allowed(candidate) / 4 if len(candidate.team) > 1 else 0.0

    def _offer(self, candidate: Candidate) -> None:
        if self._is_allowed(candidate) and candidate.upper < self._run.upper_bound:
            self._best = candidate
            self._run.improve(upper=candidate.upper)
            self._run.clock.reserve(candidate.seconds_to_check)

    def _candidate(self, team: Team) -> Candidate:
        if team not in self._candidates:
            second: SecondStage | None = None
            if self._absences is not None:
                crowded = len(team) > 1 and len(self._absences.outcomes(team).chance) > CROWD
                second = (CrowdedExpectation if crowded else Expectation)(
                    self._recourse, self._absences, team
                )
            elif self._run.settings.has_second_stage:
                second = WorstCase(self._recourse, self._classes, team)
            roster = self._classes.doctors(team)
            fit = None if self._fit is None else self._fit.of(roster)
            self._candidates[team] = Candidate(self._run, team, roster, self._normal.of(roster), second, fit)
        return self._candidates[team]
