"""The second stage of the stochastic model: bounds on a roster's expected recourse cost."""

import math
from typing import NamedTuple

import numpy as np

from teleassign.problem.instance import Assignment, Floats
from teleassign.problem.solution import Recourse
from teleassign.solver.decomposed.cuts import Cut, LinearRow
from teleassign.solver.decomposed.master.alike import are_all_alike
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.outcomes import AbsenceModel, RosterOutcomes
from teleassign.solver.decomposed.recourse.params import EXPECTATION
from teleassign.solver.decomposed.recourse.second_stage import SecondStageReport
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.effort import GREEDY, QUICK_SEARCH
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.teams import Team


class _OutcomeStep(NamedTuple):
    """The outcome to refine next, and the level of effort that this takes."""

    level: int
    bounds: StageBounds


class Expectation:
    """The stochastic `SecondStage`, in which every outcome has `StageBounds` of its own.

    For many outcomes, see `JointExpectation`.
    """

    def __init__(self, store: BoundsStore[StageBounds], absence_model: AbsenceModel, team: Team) -> None:
        self._store = store
        self._absence_model = absence_model
        self._classes = absence_model.classes
        self._team = team
        self._probability = self._outcomes.probability
        self._bounds: dict[int, StageBounds] = {}
        self._init_bounds()

    @property
    def lower(self) -> float:
        return float(self._probability @ self._lower_by_outcome())

    @property
    def upper(self) -> float:
        return float(self._probability @ self._upper_by_outcome())

    @property
    def assignments_to_report(self) -> int:
        """One for each packed outcome, and one that the others share."""
        return 1 + int(np.count_nonzero(self._upper_by_outcome() < self._store.ceiling))

    @property
    def work_to_pack(self) -> float:
        return 0.0

    def relax(self, target: float = math.inf) -> None:
        """Relax the outcomes, likeliest first, until the rest could hardly matter."""
        neglected_gap = EXPECTATION.neglected_share * self._store.run.settings.gap
        remaining_probability = 1.0
        lower = 0.0
        for outcome in np.argsort(-self._probability, stable=True):
            if remaining_probability * self._store.ceiling <= neglected_gap * lower:
                return
            self._bounds[outcome].relax()
            remaining_probability -= self._probability[outcome]
            lower += self._probability[outcome] * self._bounds[outcome].lower

    def raise_lower(self, tolerance: float, rise_to_prune: float) -> bool:
        return False

    def init_upper(self, normal: StageBounds) -> None:
        """Do nothing. Serving nobody is always feasible, so `upper` is finite from the start."""

    def next_level(self, tolerance: float) -> int | None:
        step = self._next_step(tolerance)
        return None if step is None else step.level

    def refine(self, tolerance: float) -> None:
        step = self._next_step(tolerance)
        assert step is not None
        step.bounds.skip_greedy()
        step.bounds.refine(tolerance / 2)
        # Choosing takes longer than a quick step, so the outcomes with the next largest gaps take theirs too.
        batch_size = len(self._probability) // EXPECTATION.batches
        for outcome in np.argsort(-self._weighted_gaps(), stable=True)[:batch_size]:
            bounds = self._bounds[outcome]
            bounds.skip_greedy()
            while bounds.next_level(tolerance / 2) in (GREEDY, QUICK_SEARCH):
                bounds.refine(tolerance / 2)

    def max_report_level(self, tolerance: float) -> float:
        return math.inf

    def refine_reported(self, tolerance: float, max_level: float) -> bool:
        """Return False, since an expectation singles out no absence."""
        return False

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        """Add the mean of the outcomes' cuts, with each doctor's value weighted by their presence."""
        outcomes = self._outcomes
        rostered = self._classes.includes(self._team)
        sampled = outcomes.outcome_of_draw is not None
        constants, values = self._cuts_by_outcome()
        constant = float(self._probability @ constants)
        weighted_values = self._probability[:, None] * values
        value = (weighted_values * outcomes.presence).sum(axis=0)
        added = master.add_cut(LinearRow("second", Cut(constant, value), sampled=sampled))
        # A sample fixes each doctor's draws, so a replacement cut needs exact outcomes.
        if not sampled and not are_all_alike(self._classes) and rostered.any() and not rostered.all():
            newcomer_value = self._value_as_replacement(weighted_values, rostered)
            replacement_cut = Cut(constant, np.where(rostered, value, newcomer_value))
            added |= master.add_cut(LinearRow("second", replacement_cut, max_doctors=sum(self._team)))
        lower = self.lower
        if lower > constant - value @ rostered + tolerance:
            added |= master.add_second_logic_cut(self._team, max_outside=0, cost=lower, sampled=sampled)
        return added

    def report(self) -> SecondStageReport:
        """Report each packed outcome. The others share one entry, in which nobody is served."""
        assignments = self._assignments()
        outcomes = self._outcomes
        is_absent = self._classes.includes(self._team) & ~outcomes.is_present
        recourses = []
        for outcome in sorted(assignments):
            absent = tuple(np.flatnonzero(is_absent[outcome]).tolist())
            recourses.append(Recourse(absent, assignments[outcome], float(self._probability[outcome])))
        roster = tuple(self._classes.doctors(self._team))
        unpacked_probability = float(np.delete(self._probability, list(assignments)).sum())
        recourses.append(Recourse(roster, self._store.run.instance.nobody_seen(), unpacked_probability))
        margin = None
        if outcomes.outcome_of_draw is not None:
            margin = self._absence_model.sample.margin(self._upper_by_outcome()[outcomes.outcome_of_draw])
        return SecondStageReport(tuple(recourses), self.upper, margin=margin)

    @property
    def _outcomes(self) -> RosterOutcomes:
        """The roster's outcomes. They are large, so they are not kept here."""
        return self._absence_model.outcomes(self._team)

    def _present_doctors(self, outcome: int) -> list[int]:
        return self._classes.doctors(tuple(self._outcomes.teams[outcome].tolist()))

    def _init_bounds(self) -> None:
        for outcome in range(len(self._probability)):
            self._bounds[outcome] = self._store.of(self._present_doctors(outcome))

    def _lower_by_outcome(self) -> Floats:
        return np.array([bounds.lower for bounds in self._bounds.values()])

    def _upper_by_outcome(self) -> Floats:
        return np.array([bounds.upper for bounds in self._bounds.values()])

    def _weighted_gaps(self) -> Floats:
        return self._probability * (self._upper_by_outcome() - self._lower_by_outcome())

    def _cuts_by_outcome(self) -> tuple[Floats, Floats]:
        """Return a cut for each outcome: the constants, and the values as outcomes by doctors."""
        zero_cut = Cut(0.0, np.zeros(len(self._classes.rank)))
        cuts = [bounds.cut or zero_cut for bounds in self._bounds.values()]
        return np.array([cut.constant for cut in cuts]), np.array([cut.value for cut in cuts])

    def _assignments(self) -> dict[int, Assignment]:
        """Return the assignment of each outcome that costs less than serving nobody."""
        return {
            outcome: bounds.assignment(self._present_doctors(outcome))
            for outcome, bounds in self._bounds.items()
            if bounds.upper < self._store.ceiling
        }

    def _value_as_replacement(self, weighted_values: Floats, rostered: np.ndarray) -> Floats:
        """Return each doctor's highest value in the place of one who is rostered.

        An expectation is the same whichever draws stand behind it, so a newcomer may be present when the doctor
        whom they replace would have been. That is when time is less scarce, and a doctor is worth less.
        """
        presence = self._outcomes.presence[:, rostered].T
        newcomer = self._absence_model.presence_probability
        replaced = newcomer[rostered, None]
        # These are the newcomer's probabilities of being present, given that the replaced doctor is or is not.
        if_present = np.minimum(newcomer, replaced) / np.maximum(replaced, 1e-300)
        if_absent = np.maximum(newcomer - replaced, 0) / np.maximum(1 - replaced, 1e-300)
        value = if_present * (presence @ weighted_values) + if_absent * ((1 - presence) @ weighted_values)
        return np.asarray(value.max(axis=0))

    def _next_step(self, tolerance: float) -> _OutcomeStep | None:
        """Choose the outcome whose weighted gap is largest for the effort that its next step takes."""
        gaps = self._weighted_gaps()
        if gaps.sum() <= tolerance:
            return None
        best_step = None
        best_priority = 0.0
        for outcome in np.argsort(-gaps, stable=True):
            if gaps[outcome] <= best_priority:
                break
            level = self._bounds[outcome].next_level(tolerance / 2)
            if level is None:
                continue
            priority = gaps[outcome] / EXPECTATION.effort_growth ** max(0, level - QUICK_SEARCH)
            if priority > best_priority:
                best_step = _OutcomeStep(level, self._bounds[outcome])
                best_priority = priority
        return best_step
