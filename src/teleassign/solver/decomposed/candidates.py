"""The rosters that a search has met, the best of them, and the steps that tighten their bounds."""

import heapq
import math
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from teleassign.problem.absence import absence_probabilities
from teleassign.solver.decomposed.candidate import Candidate
from teleassign.solver.decomposed.master.alike import are_all_alike
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.master.roster_space import MASTER
from teleassign.solver.decomposed.outcomes import AbsenceModel
from teleassign.solver.decomposed.recourse.expectation import Expectation
from teleassign.solver.decomposed.recourse.joint_bounds import JointExpectation
from teleassign.solver.decomposed.recourse.second_stage import SecondStage
from teleassign.solver.decomposed.recourse.worst_case import WorstCase
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.effort import MANY_ABSENCES, QUICK_SEARCH
from teleassign.solver.decomposed.stage.service import fit_store
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.decomposed.teams import Classes, Team
from teleassign.solver.run import Run
from teleassign.solver.units import cost_precision


class CandidateParams(NamedTuple):
    """Tuning of how tightly a roster is bounded.

    Attributes:
        loose_ratio: An upper bound is loose if it exceeds a lower bound by this factor.
        first_gap: While the incumbent is loose, a roster is bounded only to this relative gap. A time limit then
            finds a good roster even if the gap asked for is tiny.
        min_rise_share: A lower bound has made progress if it rises by this share of the roster's tolerance.
        logic_cut_share: A logic cut is added where the linear cuts fall short by this share of that tolerance.
    """

    loose_ratio: float = 1.2
    first_gap: float = 0.01
    min_rise_share: float = 1 / 8
    logic_cut_share: float = 1 / 4


CANDIDATE = CandidateParams()


class _QueuedCandidate(NamedTuple):
    """A heap entry, with the candidate's lower bound when it was last read. `sequence` breaks ties."""

    lower: float
    sequence: int
    candidate: Candidate


class Candidates:
    """The candidates of one search, which share one store of bounds for each stage.

    Attributes:
        classes: The groups of doctors who differ in nothing but working cost, in any part of the model.
        all_alike: Whether there is one such group. See master/alike.py.
        absence_model: The outcomes of the stochastic model, or None in the robust one.
        normal_store: The normal case's store of bounds.
        relaxed: The teams whose relaxations have been solved.
        incumbent: The candidate with the least upper bound.
    """

    def __init__(self, run: Run, threads: Executor) -> None:
        instance = run.instance
        settings = run.settings
        self._run = run
        self._recourse_store = BoundsStore(run, Stage.of(instance, run.recourse_rules), threads, StageBounds)
        self.normal_store = self._recourse_store
        if run.normal_rules is not run.recourse_rules:
            self.normal_store = BoundsStore(run, Stage.of(instance, run.normal_rules), threads, StageBounds)
        self._fit_store = fit_store(run, threads) if settings.service_level else None
        self.absence_model = None
        if settings.model == "stochastic":
            absence_probability = absence_probabilities(instance, settings)
            self.classes = Classes.of(instance, *self._doctor_traits(), absence_probability)
            self.absence_model = AbsenceModel(self.classes, absence_probability, settings.seed)
        else:
            self.classes = Classes.of(instance, *self._doctor_traits())
        self.all_alike = are_all_alike(self.classes)
        self.relaxed: set[Team] = set()
        self.incumbent: Candidate | None = None
        self._by_team: dict[Team, Candidate] = {}
        self._by_lower: list[_QueuedCandidate] = []

    def of(self, team: Team) -> Candidate:
        """Return the team's candidate, which is created on first use."""
        if team not in self._by_team:
            roster = self.classes.doctors(team)
            second = self._second_stage(team)
            fit = None if self._fit_store is None else self._fit_store.of(roster)
            self._by_team[team] = Candidate(
                self._run, team, roster, self.normal_store.of(roster), second, fit
            )
        return self._by_team[team]

    @property
    def has_best_bound(self) -> bool:
        return bool(self._by_lower)

    def best_bound(self) -> Candidate:
        """Return the relaxed candidate with the least lower bound."""
        # Lower bounds only rise, so a stale entry needs updating only when it reaches the top.
        while True:
            queued_lower, sequence, candidate = self._by_lower[0]
            lower = candidate.lower
            if lower <= queued_lower:
                return candidate
            heapq.heapreplace(self._by_lower, _QueuedCandidate(lower, sequence, candidate))

    def relax(self, candidate: Candidate) -> None:
        if candidate.team in self.relaxed:
            return
        self.relaxed.add(candidate.team)
        candidate.relax()
        if self._is_within_roster_limit(candidate):
            heapq.heappush(self._by_lower, _QueuedCandidate(candidate.lower, len(self.relaxed), candidate))

    def raise_lower(self, candidate: Candidate) -> bool:
        """Try to prune a roster by cheap steps, since most need no upper bound.

        Return whether its lower bound rose enough for the master to choose again.
        """
        if self.all_alike:
            return False
        run = self._run
        lower_before = candidate.lower
        tolerance = self.tolerance(candidate)
        while candidate.raise_lower(tolerance, run.cutoff - candidate.lower):
            if candidate.lower > min(lower_before + tolerance, run.cutoff):
                return True
        # Before a long packing, any rise is reason enough to solve the master again.
        min_rise = 0.0 if candidate.work_to_pack > run.work else CANDIDATE.min_rise_share * tolerance
        return candidate.lower > lower_before + min_rise

    def refine(
        self, candidate: Candidate, tolerance: float | None = None, max_level: float = math.inf
    ) -> bool:
        """Take the cheapest step towards a gap of `tolerance`, which is by default the roster's own.

        Return False if there is no such step up to `max_level`.
        """
        if tolerance is None:
            tolerance = self.tolerance(candidate)
        self._run.clock.check()
        if self._run.quick and candidate.upper < math.inf:
            max_level = min(max_level, QUICK_SEARCH)
        progressed = candidate.refine(tolerance, max_level)
        self.update_incumbent(candidate)
        return progressed

    def tolerance(self, candidate: Candidate) -> float:
        """Return the absolute gap that a roster may keep. It leaves room for the master's own tolerance."""
        gap = self._run.settings.gap
        lower = candidate.lower
        if self._run.upper_bound > CANDIDATE.loose_ratio * lower:
            gap = max(gap, CANDIDATE.first_gap)
        roster_share = 1 - 2 * MASTER.gap_share
        # Even at a gap of 0 the tolerance stays positive, but well below what the run needs to close its gap.
        min_tolerance = cost_precision(lower) / 4
        return max(roster_share * gap * lower, min_tolerance)

    def cut_tolerance(self, candidate: Candidate) -> float:
        """Return how far a roster's linear cuts may lie below its bound before a logic cut is worthwhile."""
        if self.all_alike:
            return 0.0
        return CANDIDATE.logic_cut_share * self.tolerance(candidate)

    def add_cuts(self, candidate: Candidate, master: Master) -> None:
        candidate.add_cuts(master, self.cut_tolerance(candidate))

    def update_incumbent(self, candidate: Candidate) -> None:
        """Make a candidate the incumbent if its upper bound is the least so far."""
        if self._is_within_roster_limit(candidate) and candidate.upper < self._run.upper_bound:
            self.incumbent = candidate
            self._run.update_bounds(upper=candidate.upper)
            self._run.clock.reserve(candidate.seconds_to_check)

    def update_incumbent_from_all(self) -> None:
        """Check every candidate. They share their stages' bounds, so a step on one can lower another's cost."""
        for candidate in self._by_team.values():
            self.update_incumbent(candidate)

    def _doctor_traits(self) -> list[np.ndarray]:
        """Return what tells doctors apart, by doctor: their class in each stage, and whether they are required."""
        run = self._run
        traits = [self.normal_store.stage.classes.of_doctor]
        if run.settings.has_second_stage:
            traits.append(self._recourse_store.stage.classes.of_doctor)
        if self._fit_store is not None:
            traits.append(self._fit_store.stage.classes.of_doctor)
        traits.append(np.isin(np.arange(len(run.instance.doctors)), run.required))
        return traits

    def _is_within_roster_limit(self, candidate: Candidate) -> bool:
        return len(candidate.roster) <= self._run.settings.roster_limit

    def _second_stage(self, team: Team) -> SecondStage | None:
        if self.absence_model is not None:
            if not self.all_alike and len(self.absence_model.outcomes(team).probability) > MANY_ABSENCES:
                return JointExpectation(self._recourse_store, self.absence_model, team)
            return Expectation(self._recourse_store, self.absence_model, team)
        if self._run.settings.has_second_stage:
            return WorstCase(self._recourse_store, self.classes, team)
        return None
