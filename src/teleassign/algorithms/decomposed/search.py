"""The outer loop: the master proposes rosters, and each is priced only as exactly as the proof needs."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from teleassign.algorithms.decomposed.candidate import Candidate
from teleassign.algorithms.decomposed.expectation import Absences, Expectation
from teleassign.algorithms.decomposed.master import GAP_SHARE, Master
from teleassign.algorithms.decomposed.pricing import LAST_SEARCH, QUICK, SKETCH, Pricer
from teleassign.algorithms.decomposed.second_stage import SecondStage
from teleassign.algorithms.decomposed.stages import duration_step, normal_stage, recourse_stage
from teleassign.algorithms.decomposed.teams import Classes, Team
from teleassign.algorithms.decomposed.worst_case import WorstCase
from teleassign.algorithms.demand import Demand
from teleassign.algorithms.run import Infeasible, Run, noise
from teleassign.clock import Stopped
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.result import Solution

# Cheap steps per outer iteration that go into an incumbent, in case the clock stops the search.
_INCUMBENT_STEPS = 16


@contextmanager
def workers(run: Run) -> Iterator[Executor]:
    with ThreadPoolExecutor(run.settings.threads) as pool:
        try:
            yield pool
        except KeyboardInterrupt:
            run.clock.stop()
            raise


class Search:
    def __init__(self, run: Run, pool: Executor) -> None:
        instance, settings = run.instance, run.settings
        self._run = run
        step = duration_step(instance)
        self._normal = Pricer(run, normal_stage(instance, settings.block_minutes, step), pool)
        self._recourse = Pricer(run, recourse_stage(instance, settings.block_minutes, step), pool)
        traits = [instance.overtime_cost, instance.max_overtime] if settings.has_second_stage else []
        self.absences = None
        if settings.model == "stochastic":
            chance = absence_probabilities(instance, settings)
            self._classes = Classes.of(instance, *traits, chance)
            self.absences = Absences(self._classes, chance, settings.max_doctors, settings.seed)
        else:
            self._classes = Classes.of(instance, *traits)
        self._candidates: dict[Team, Candidate] = {}
        self._best: Candidate | None = None

    def optimise(self, demands: Sequence[Demand] | None) -> Solution | None:
        """Find the best roster or, without `demands`, price the roster of all doctors."""
        run = self._run
        try:
            if demands is None:
                self._price_everyone()
            else:
                self._iterate(Master(run, self._classes, self._normal.stage.kinds, demands))
            if self._best is not None:
                self._best.settle()
        except Stopped:
            run.timed_out = True
        for candidate in self._candidates.values():
            self._offer(candidate)
        run.end_outer()
        return None if self._best is None else self._best.solution()

    def _iterate(self, master: Master) -> None:
        run = self._run
        estimated: dict[Team, Candidate] = {}
        while True:
            team = master.solve()
            if run.closed:
                return
            candidate = self._candidate(team)
            if self._best is None:
                self._find_incumbent(team, SKETCH)
            if team not in estimated:
                estimated[team] = candidate
                candidate.estimate()
                self._improve_incumbent(min(estimated.values(), key=lambda known: known.lower), master)
                candidate.teach(master, self._margin(candidate))
            elif not candidate.teach(master, 0.0):
                # The master knows all that is known of this roster and still wants it: spend real effort.
                moved = self._prove(candidate)
                if not candidate.teach(master, 0.0) and not moved:
                    return
            if run.closed:
                return
            run.end_outer()

    def _price_everyone(self) -> None:
        run = self._run
        candidate = self._candidate(tuple(len(group) for group in self._classes.members))
        candidate.normal.sketch()
        self._offer(candidate)
        candidate.estimate()
        while True:
            if candidate.lower == math.inf:
                raise Infeasible
            run.improve(lower=candidate.lower)
            if run.closed or not self._step(candidate, self._allowed(candidate)):
                return

    def _improve_incumbent(self, favourite: Candidate, master: Master) -> None:
        """Pack the roster with the least lower bound: when that could end the search, and now and then."""
        run = self._run
        near = run.within_gap(run.lower_bound, favourite.lower)
        due = run.outer & (run.outer - 1) == 0
        steps, before = math.inf if near else _INCUMBENT_STEPS * run.outer * due, favourite.lower
        while steps > 0 and not run.closed and not run.within_gap(favourite.lower, run.upper_bound):
            if not self._step(favourite, self._allowed(favourite), QUICK):
                break
            steps -= 1
            if near and not run.within_gap(run.lower_bound, favourite.lower):
                break
        if favourite.lower > before:
            favourite.teach(master, self._margin(favourite))

    def _prove(self, candidate: Candidate) -> bool:
        """Tighten a roster until it closes the gap or the master should look again. False if it is stuck."""
        run, before, moved = self._run, candidate.lower, False
        while candidate.upper == math.inf and self._step(candidate, self._allowed(candidate), LAST_SEARCH):
            moved = True
        if candidate.upper == math.inf and candidate.lower < math.inf:
            # A packing this tight may take long to settle; have a larger roster in hand first.
            self._find_incumbent(candidate.team, LAST_SEARCH)
        while not run.closed and self._step(candidate, self._allowed(candidate)):
            moved = True
            risen = candidate.lower - before
            if risen > max(self._allowed(candidate), 1e-3 * before) or (
                risen > 0 and run.within_gap(candidate.lower, run.upper_bound)
            ):
                break
        return moved

    def _find_incumbent(self, team: Team, max_level: int) -> None:
        """Add doctors to a team, in growing numbers, until cheap packings fit its normal case."""
        run = self._run
        rostered = self._classes.includes(team)
        reach = run.instance.allowed.sum(axis=0)
        order = np.lexsort((run.instance.working_cost, -reach, ~rostered))[: run.settings.max_doctors]
        size, stride = sum(team), 1
        while True:
            candidate = self._candidate(self._classes.team(order[:size]))
            while candidate.upper == math.inf and self._step(candidate, math.inf, max_level):
                pass
            if candidate.upper < math.inf or size >= len(order):
                break
            size, stride = size + stride, 2 * stride
        self._offer(candidate)

    def _step(self, candidate: Candidate, allowed: float, max_level: float = math.inf) -> bool:
        self._run.clock.check()
        if self._run.quick and candidate.upper < math.inf:
            max_level = min(max_level, QUICK)
        moved = candidate.refine(allowed, max_level)
        self._offer(candidate)
        return moved

    def _allowed(self, candidate: Candidate) -> float:
        """The gap that one roster may keep, so that the master's own slack still fits."""
        return max((1 - 2 * GAP_SHARE) * self._run.settings.gap * candidate.lower, noise(candidate.lower) / 4)

    def _margin(self, candidate: Candidate) -> float:
        """A floor this close to a roster's linear cuts is not worth a binary variable in the master."""
        return self._allowed(candidate) / 4

    def _offer(self, candidate: Candidate) -> None:
        if candidate.upper < self._run.upper_bound:
            self._best = candidate
            self._run.improve(upper=candidate.upper)

    def _candidate(self, team: Team) -> Candidate:
        if team not in self._candidates:
            second: SecondStage | None = None
            if self.absences is not None:
                second = Expectation(self._recourse, self.absences, team)
            elif self._run.settings.has_second_stage:
                second = WorstCase(self._recourse, self._classes, team)
            roster = self._classes.doctors(team)
            self._candidates[team] = Candidate(self._run, team, roster, self._normal.of(roster), second)
        return self._candidates[team]
