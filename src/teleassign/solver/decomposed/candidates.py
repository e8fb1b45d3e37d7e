"""The rosters that a search has met, the best of them, and the steps that tighten their bounds."""

import heapq
import math
from concurrent.futures import Executor

import numpy as np

from teleassign.problem.absence import absence_probabilities
from teleassign.solver.decomposed.candidate import Candidate
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.master.roster_space import GAP_SHARE
from teleassign.solver.decomposed.outcomes import AbsenceModel
from teleassign.solver.decomposed.recourse.expectation import Expectation
from teleassign.solver.decomposed.recourse.joint_bounds import CrowdedExpectation
from teleassign.solver.decomposed.recourse.second_stage import SecondStage
from teleassign.solver.decomposed.recourse.worst_case import WorstCase
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.effort import CROWD, QUICK
from teleassign.solver.decomposed.stage.service import fit_store
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.decomposed.teams import Classes, Team
from teleassign.solver.run import Run
from teleassign.solver.units import noise

# An incumbent that costs this many times a roster's lower bound is loose. Until there is a better one, a roster is
# bounded only to this gap, so that a time limit finds a good roster even if the gap asked for is tiny.
LOOSE = 1.2
_FIRST_GAP = 0.01


class Candidates:
    """The `incumbent` has the least upper bound, and the `favourite` the least lower bound of those `relaxed`."""

    def __init__(self, run: Run, threads: Executor) -> None:
        instance, settings = run.instance, run.settings
        self._run = run
        self._recourse = BoundsStore(run, Stage.of(instance, run.recourse_rules), threads, StageBounds)
        self.normal = self._recourse
        if run.normal_rules is not run.recourse_rules:
            self.normal = BoundsStore(run, Stage.of(instance, run.normal_rules), threads, StageBounds)
        self._fit = fit_store(run, threads) if settings.service_level else None
        stores = (self.normal, self._recourse if settings.has_second_stage else None, self._fit)
        traits = [store.stage.classes.of_doctor for store in stores if store is not None]
        traits.append(np.isin(np.arange(len(instance.doctors)), run.required))
        self.absences = None
        if settings.model == "stochastic":
            chance = absence_probabilities(instance, settings)
            self.classes = Classes.of(instance, *traits, chance)
            self.absences = AbsenceModel(self.classes, chance, settings.seed)
        else:
            self.classes = Classes.of(instance, *traits)
        self.relaxed: set[Team] = set()
        self.incumbent: Candidate | None = None
        self._by_team: dict[Team, Candidate] = {}
        self._by_lower: list[tuple[float, int, Candidate]] = []

    def of(self, team: Team) -> Candidate:
        if team not in self._by_team:
            roster = self.classes.doctors(team)
            second = self._second_stage(team)
            fit = None if self._fit is None else self._fit.of(roster)
            self._by_team[team] = Candidate(self._run, team, roster, self.normal.of(roster), second, fit)
        return self._by_team[team]

    @property
    def has_favourite(self) -> bool:
        return bool(self._by_lower)

    def favourite(self) -> Candidate:
        """Bounds only rise, so a stale entry is brought up to date when it comes first."""
        while True:
            key, number, candidate = self._by_lower[0]
            if (lower := candidate.lower) <= key:
                return candidate
            heapq.heapreplace(self._by_lower, (lower, number, candidate))

    def relax(self, candidate: Candidate) -> None:
        if candidate.team in self.relaxed:
            return
        self.relaxed.add(candidate.team)
        candidate.relax()
        if self._is_allowed(candidate):
            heapq.heappush(self._by_lower, (candidate.lower, len(self.relaxed), candidate))

    def raise_lower(self, candidate: Candidate) -> bool:
        """Most rosters need no upper bound, so try to rule this one out first. False if its bound hardly rose."""
        run, before, allowed = self._run, candidate.lower, self.allowed_gap(candidate)
        while len(candidate.team) > 1 and candidate.raise_lower(allowed, run.cutoff - candidate.lower):
            if candidate.lower > min(before + allowed, run.cutoff):
                return True
        # Before a long packing, any rise is reason enough to ask the master again.
        least_rise = 0.0 if candidate.work_to_pack > run.work else allowed / 8
        return candidate.lower > before + least_rise

    def step(self, candidate: Candidate, allowed: float, max_level: float = math.inf) -> bool:
        """Take the cheapest step towards a gap of `allowed`. False if there is none up to `max_level`."""
        self._run.clock.check()
        if self._run.quick and candidate.upper < math.inf:
            max_level = min(max_level, QUICK)
        moved = candidate.refine(allowed, max_level)
        self.offer(candidate)
        return moved

    def allowed_gap(self, candidate: Candidate) -> float:
        """The gap that one roster may keep, so that the master's own slack still fits."""
        gap = self._run.settings.gap
        if self._run.upper_bound > LOOSE * candidate.lower:
            gap = max(gap, _FIRST_GAP)
        return max((1 - 2 * GAP_SHARE) * gap * candidate.lower, noise(candidate.lower) / 4)

    def tolerance(self, candidate: Candidate) -> float:
        """A bound this close to a roster's linear cuts is not worth a logic cut, unless that saves solving a MILP."""
        return self.allowed_gap(candidate) / 4 if len(candidate.team) > 1 else 0.0

    def add_cuts(self, candidate: Candidate, master: Master) -> None:
        candidate.add_cuts(master, self.tolerance(candidate))

    def offer(self, candidate: Candidate) -> None:
        if self._is_allowed(candidate) and candidate.upper < self._run.upper_bound:
            self.incumbent = candidate
            self._run.improve(upper=candidate.upper)
            self._run.clock.reserve(candidate.seconds_to_check)

    def offer_all(self) -> None:
        """Rosters share their stages' bounds, so a step on one may have lowered another's cost."""
        for candidate in self._by_team.values():
            self.offer(candidate)

    def _is_allowed(self, candidate: Candidate) -> bool:
        return len(candidate.roster) <= self._run.settings.roster_limit

    def _second_stage(self, team: Team) -> SecondStage | None:
        if self.absences is not None:
            is_crowded = len(team) > 1 and len(self.absences.outcomes(team).chance) > CROWD
            kind = CrowdedExpectation if is_crowded else Expectation
            return kind(self._recourse, self.absences, team)
        if self._run.settings.has_second_stage:
            return WorstCase(self._recourse, self.classes, team)
        return None
