"""The expectation over many outcomes, most of which are never relaxed or packed on their own.

Such an outcome is bounded from below by other outcomes' cuts and by shared minute prices, and from above by a repair.
A stratum is the set of outcomes with the same number of absent doctors, which are priced and repaired together.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from teleassign.problem.instance import Assignment, Floats
from teleassign.solver.decomposed.recourse.expectation import Expectation
from teleassign.solver.decomposed.recourse.params import EXPECTATION, JOINT_BOUNDS
from teleassign.solver.decomposed.recourse.repairs import PolishTargets, Repairs
from teleassign.solver.decomposed.recourse.shared_prices import bound_by_shared_prices
from teleassign.solver.decomposed.stage.effort import EXHAUSTED, QUICK_SEARCH
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.kernels.outcome_bounds import find_strongest_cuts


def _effort_by_level() -> Floats:
    """Return the relative time of a step at each level, up to and including EXHAUSTED."""
    first_levels = JOINT_BOUNDS.level_effort
    num_later_levels = EXHAUSTED + 1 - len(first_levels)
    growth = JOINT_BOUNDS.effort_growth ** np.arange(1, num_later_levels + 1)
    return np.append(first_levels, first_levels[-1] * growth)


_EFFORT_BY_LEVEL = _effort_by_level()


@dataclass
class _CutProgress:
    """The outcomes that have had one kind of cut, and the rise in the lower bound predicted for the remaining ones."""

    outcomes: list[int] = field(default_factory=list)
    predicted_rise: float = math.inf


class JointExpectation(Expectation):
    """An `Expectation` in which an outcome gets `StageBounds` of its own only once a step works on it."""

    def relax(self, target: float = math.inf) -> None:
        self._apply_new_cuts()
        if self.lower < target:
            self._cut_more_outcomes(self._lp_cuts, StageBounds.relax)

    def raise_lower(self, tolerance: float, rise_to_prune: float) -> bool:
        """Take the cheapest step that helps: known cuts, shared prices, new LP cuts, and new Lagrangian cuts."""
        lower_before = self.lower
        useful_rise = min(rise_to_prune, tolerance / 2)
        self._apply_new_cuts()
        if self.lower > lower_before + useful_rise:
            return True
        if self._price_likely_strata():
            # The prices have delivered a part of the rise that further LP cuts were expected to give.
            self._lp_cuts.predicted_rise -= self.lower - lower_before
            return True
        for progress, make_cut in (
            (self._lp_cuts, StageBounds.relax),
            (self._lagrangian_cuts, partial(_make_lagrangian_cut, tolerance=tolerance / 2)),
        ):
            # A rise that cannot prune the roster only helps to rank it, and a sample is enough for that.
            has_sample = len(progress.outcomes) >= JOINT_BOUNDS.ranking_sample
            required_rise = rise_to_prune if has_sample else useful_rise
            if progress.predicted_rise > required_rise:
                self._cut_more_outcomes(progress, make_cut)
                return True
        return False

    def next_level(self, tolerance: float) -> int | None:
        if self._weighted_gaps().sum() <= tolerance:
            return None
        if self._stratum_to_repair(tolerance) is not None:
            return QUICK_SEARCH
        batch = self._next_batch(tolerance)
        return int(self._level[batch[0]]) if batch else None

    def refine(self, tolerance: float) -> None:
        num_absent = self._stratum_to_repair(tolerance)
        if num_absent is not None:
            # Repairs need the shared prices anyway, and those may show that the roster is not worth repairing.
            if not self._price_likely_strata():
                self._repair_stratum(num_absent, tolerance)
            return
        for outcome in self._next_batch(tolerance):
            bounds = self._bounds_of(outcome)
            if not bounds.packed:
                bounds.search_without_greedy(tolerance / 2)
            elif _next_level(bounds, tolerance) <= self._level[outcome]:
                # Otherwise another roster has taken this outcome to a higher level, for which it must wait.
                bounds.refine(tolerance / 2)
            self._read_bounds(outcome)
            self._level[outcome] = _next_level(bounds, tolerance)
            if self._weighted_gaps().sum() <= tolerance:
                break
        self._apply_new_cuts()

    def max_report_level(self, tolerance: float) -> float:
        run = self._store.run
        if 1 - run.settings.normal_weight < JOINT_BOUNDS.heavy_weight:
            return math.inf
        pairs = len(self._probability) * run.instance.shows.size * sum(self._team)
        return QUICK_SEARCH if pairs <= JOINT_BOUNDS.max_report_pairs else -math.inf

    def _init_bounds(self) -> None:
        num_outcomes = len(self._probability)
        self._lower = np.zeros(num_outcomes)
        # By outcome: the highest bound from the pool's cuts, and the index of that cut or -1.
        self._cut_bound = np.zeros(num_outcomes)
        self._strongest_cut = np.full(num_outcomes, -1, np.int32)
        self._num_cuts_seen = 0
        self._lp_cuts = _CutProgress()
        self._lagrangian_cuts = _CutProgress()
        # A stratum is named by its number of absent doctors.
        self._priced_strata: set[int] = set()
        self._repairs: dict[int, Repairs] = {}

    @cached_property
    def _upper(self) -> Floats:
        return np.full(len(self._probability), self._store.ceiling)

    @cached_property
    def _level(self) -> np.ndarray:
        """The level of each outcome's next step, when that was last read."""
        return np.full(len(self._probability), QUICK_SEARCH, np.int16)

    def _lower_by_outcome(self) -> Floats:
        return self._lower

    def _upper_by_outcome(self) -> Floats:
        return self._upper

    def _bounds_of(self, outcome: int) -> StageBounds:
        if outcome not in self._bounds:
            self._bounds[outcome] = self._store.of(self._present_doctors(outcome))
        return self._bounds[outcome]

    def _read_bounds(self, outcome: int) -> None:
        """Tighten an outcome's entries in `_lower` and `_upper` by its own bounds."""
        bounds = self._bounds[outcome]
        self._lower[outcome] = max(self._lower[outcome], bounds.lower)
        if bounds.packed:
            self._upper[outcome] = min(self._upper[outcome], bounds.upper)

    def _cut_more_outcomes(self, progress: _CutProgress, make_cut: Callable[[StageBounds], None]) -> None:
        """Double the outcomes that have had this kind of cut. They are a sample, so they predict the rest's rise."""
        self._apply_new_cuts()
        remaining = self._probability.copy()
        remaining[progress.outcomes] = 0
        progress.predicted_rise = 0.0
        if not remaining.any():
            return
        sample = self._systematic_sample(remaining, max(JOINT_BOUNDS.first_sample, len(progress.outcomes)))
        lower_before = self._lower[sample]
        for outcome in sample.tolist():
            make_cut(self._bounds_of(outcome))
            self._read_bounds(outcome)
        self._apply_new_cuts()
        progress.outcomes += sample.tolist()
        remaining[sample] = 0
        progress.predicted_rise = float(np.mean(self._lower[sample] - lower_before) * remaining.sum())

    def _apply_new_cuts(self) -> None:
        """Raise the outcomes' lower bounds by the cuts that the pool has gained, from this roster or any other."""
        pool = self._store.cuts
        cuts = np.arange(self._num_cuts_seen, len(pool))
        if not len(cuts):
            return
        self._num_cuts_seen = len(pool)
        if len(cuts) > JOINT_BOUNDS.max_new_cuts:
            cuts = self._shortlist(cuts)
        strongest = self._raise_by_cuts(self._cut_bound, self._outcomes.is_present, cuts)
        was_raised = strongest >= 0
        useful_cuts = cuts[strongest[was_raised]]
        self._strongest_cut[was_raised] = useful_cuts
        pool.mark_used(useful_cuts)
        np.maximum(self._lower, self._cut_bound, out=self._lower)

    def _shortlist(self, cuts: np.ndarray) -> np.ndarray:
        """Return those of many cuts that are the strongest for some probe outcome, and the most recently used."""
        probes = self._systematic_sample(self._probability, JOINT_BOUNDS.max_new_cuts)
        recent = self._store.cuts.most_recently_used(cuts, JOINT_BOUNDS.probed_cuts)
        strongest = self._raise_by_cuts(self._cut_bound[probes], self._outcomes.is_present[probes], recent)
        return np.union1d(recent[strongest[strongest >= 0]], recent[-JOINT_BOUNDS.max_new_cuts // 2 :])

    def _raise_by_cuts(self, bound: Floats, is_present: np.ndarray, cuts: np.ndarray) -> np.ndarray:
        """Raise each outcome's `bound` in place. Return the position in `cuts` of the cut that did so, or -1."""
        pool = self._store.cuts
        strongest = np.full(len(bound), -1)
        value_by_doctor = np.array(pool.value[cuts].T, order="C")
        find_strongest_cuts(is_present, pool.constant[cuts], value_by_doctor, bound, strongest)
        return strongest

    def _cuts_by_outcome(self) -> tuple[Floats, Floats]:
        pool = self._store.cuts
        has_cut = self._strongest_cut >= 0
        cuts = self._strongest_cut[has_cut]
        constants = np.zeros(len(has_cut))
        values = np.zeros(self._outcomes.is_present.shape)
        constants[has_cut] = pool.constant[cuts]
        values[has_cut] = pool.value[cuts]
        return constants, values

    def _systematic_sample(self, weight: Floats, count: int) -> np.ndarray:
        """Return up to `count` outcomes, at even steps through their `weight`, from the fewest absent to the most."""
        order = np.argsort(self._outcomes.num_absent, stable=True)
        cumulative = weight[order].cumsum()
        # An irrational offset keeps the steps off the borders between outcomes, where rounding would decide.
        steps = (np.arange(count) + 0.5**0.5) / count * cumulative[-1]
        return np.unique(order[np.searchsorted(cumulative, steps)])

    def _price_likely_strata(self) -> bool:
        """Bound the likely strata by shared prices, if none has them yet. Return whether this call bounded any."""
        if self._priced_strata:
            return False
        stratum_probability = np.bincount(self._outcomes.num_absent, self._probability)
        for num_absent in np.flatnonzero(stratum_probability > JOINT_BOUNDS.min_stratum_probability).tolist():
            self._price_stratum(num_absent)
        return bool(self._priced_strata)

    def _price_stratum(self, num_absent: int) -> None:
        """Raise the lower bounds of a stratum's outcomes by shared minute prices, once."""
        if num_absent in self._priced_strata or not any(self._team):
            return
        roster = np.array(self._classes.doctors(self._team))
        stratum = self._stratum(num_absent)
        bounds = bound_by_shared_prices(self._store, roster, self._outcomes.is_present[stratum][:, roster])
        self._lower[stratum] = np.maximum(self._lower[stratum], bounds)
        self._priced_strata.add(num_absent)

    def _stratum(self, num_absent: int) -> np.ndarray:
        return np.flatnonzero(self._outcomes.num_absent == num_absent)

    def _stratum_to_repair(self, tolerance: float) -> int | None:
        """Return the unrepaired stratum with the largest weighted gap, or None if no such gap matters."""
        gaps = np.bincount(self._outcomes.num_absent, self._weighted_gaps(), sum(self._team) + 1)
        # With nobody or everybody absent, there is nothing to repair.
        gaps[0] = 0
        gaps[-1] = 0
        for repaired_stratum in self._repairs:
            gaps[repaired_stratum] = 0
        if gaps.max() > EXPECTATION.neglected_share * tolerance:
            return int(gaps.argmax())
        return None

    def _repair_stratum(self, num_absent: int, tolerance: float) -> None:
        roster = np.array(self._classes.doctors(self._team))
        stratum = self._stratum(num_absent)
        _, absent_positions = np.nonzero(~self._outcomes.is_present[stratum][:, roster])
        absences = absent_positions.reshape(len(stratum), num_absent).copy()
        self._price_stratum(num_absent)
        targets = PolishTargets(
            good_enough=self._lower[stratum] + JOINT_BOUNDS.good_enough_share * tolerance,
            worthwhile=self._lower[stratum] + JOINT_BOUNDS.polish_reach * tolerance,
        )
        repairs = Repairs(self._store, roster, absences, targets)
        self._repairs[num_absent] = repairs
        self._upper[stratum] = np.minimum(self._upper[stratum], repairs.expected_cost)

    def _next_batch(self, tolerance: float) -> list[int]:
        """Return the outcomes to refine next, which is none if no step is left."""
        batch = self._best_batch(tolerance)
        if batch:
            return batch
        # An outcome that was finished under a wider tolerance may have a step left under this one.
        for outcome, bounds in self._bounds.items():
            self._read_bounds(outcome)
            self._level[outcome] = _next_level(bounds, tolerance)
        return self._best_batch(tolerance)

    def _best_batch(self, tolerance: float) -> list[int]:
        """Return the outcomes whose weighted gaps are largest for the effort of their next steps, all at one level."""
        gaps = self._weighted_gaps()
        priority = np.where(self._level < EXHAUSTED, gaps / _EFFORT_BY_LEVEL[self._level], 0)
        if priority.max() <= 0:
            return []
        max_size = max(JOINT_BOUNDS.min_batch, len(priority) // EXPECTATION.batches)
        batch = np.argsort(-priority, stable=True)[:max_size]
        batch = batch[(priority[batch] > 0) & (self._level[batch] == self._level[batch[0]])]
        preceding_gaps = gaps[batch].cumsum() - gaps[batch]
        excess = max(0.0, gaps.sum() - tolerance)
        return list(batch[preceding_gaps <= JOINT_BOUNDS.batch_cover * excess].tolist())

    def _assignments(self) -> dict[int, Assignment]:
        assignments: dict[int, Assignment] = {}
        for num_absent, repairs in self._repairs.items():
            assignments.update(zip(self._stratum(num_absent).tolist(), repairs.assignments, strict=True))
        for outcome, bounds in self._bounds.items():
            if bounds.packed and bounds.upper <= self._upper[outcome]:
                assignments[outcome] = bounds.assignment(self._present_doctors(outcome))
                self._read_bounds(outcome)
        return {
            outcome: assignment
            for outcome, assignment in assignments.items()
            if self._upper[outcome] < self._store.ceiling
        }


def _make_lagrangian_cut(bounds: StageBounds, tolerance: float) -> None:
    """Give an outcome a Lagrangian cut, or an LP cut where that does not apply."""
    while bounds.raise_lower(tolerance):
        pass
    bounds.relax()


def _next_level(bounds: StageBounds, tolerance: float) -> int:
    """Return the level of an outcome's next step. Its repair takes the place of a greedy packing."""
    level = bounds.next_level(tolerance / 2)
    return EXHAUSTED if level is None else max(level, QUICK_SEARCH)
