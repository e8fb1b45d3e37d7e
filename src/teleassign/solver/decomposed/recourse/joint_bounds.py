"""The expectation over many outcomes. Until one is solved, other outcomes' cuts and a repair bound it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from teleassign.problem.instance import Assignment, Floats
from teleassign.solver.decomposed.recourse.expectation import BATCHES, NEGLECTED, Expectation
from teleassign.solver.decomposed.recourse.repairs import Repairs, lower_bounds
from teleassign.solver.decomposed.stage.effort import EXHAUSTED, QUICK
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.kernels.master_objective import find_strongest

# The first lower bound comes from the cuts of a few outcomes, and a closer one from those of a sample.
_FIRST_RAISED, _SAMPLE = 8, 48
# The ways of raising the lower bound.
_RELAXING, _COUNTING_WHOLE = range(2)
# Of many new cuts, those are tried that are the strongest for one of so many outcomes, among so many latest used.
_MOST_CUTS, _CUTS_FOR_PROBES = 64, 1024
# Repairs are polished if that brings them within so many times the slack. Otherwise searches replace them anyway.
_REACH = 3
# Nor are they polished if they are within this share of it already.
_GOOD_ENOUGH = 0.5
# A number of absent doctors with less than this chance is not worth prices of its own, until it is repaired.
_LEAST_CHANCE = 0.01
# About how long a step takes, by level. Each later level takes four times as long again.
_EFFORT = np.append([1.0, 1.0, 16.0], 32 * 4.0 ** np.arange(EXHAUSTED - 2))
# A stage that has this much weight is known well enough from the proof, unless it has few pairs of outcome,
# scenario, patient and doctor.
_WEIGHTY, _FEW_PAIRS = 0.19, 5e6


class CrowdedExpectation(Expectation):
    def relax(self, enough: float = math.inf) -> None:
        self._rate()
        if self.lower < enough:
            self._raise_some(StageBounds.relax, _RELAXING)

    def raise_lower(self, slack: float, wanted: float) -> bool:
        def count_whole_patients(bounds: StageBounds) -> None:
            while bounds.raise_lower(slack / 2):
                pass
            bounds.relax()

        before = self.lower
        self._rate()
        if self.lower > before + min(wanted, slack / 2):
            return True
        if not self._bounded and self._bound_likely_numbers():
            self._likely_rise[_RELAXING] -= self.lower - before
            return True
        for way, step in ((_RELAXING, StageBounds.relax), (_COUNTING_WHOLE, count_whole_patients)):
            # A rise that cannot rule the roster out only helps to rank it, and a sample is enough for that.
            if self._likely_rise[way] > (
                wanted if len(self._raised[way]) >= _SAMPLE else min(wanted, slack / 2)
            ):
                self._raise_some(step, way)
                return True
        return False

    def next_level(self, slack: float) -> int | None:
        if self._gaps().sum() <= slack:
            return None
        if self._next_repair(slack):
            return QUICK
        batch = self._next_batch(slack)
        return int(self._level[batch[0]]) if batch else None

    def refine(self, slack: float) -> None:
        if away := self._next_repair(slack):
            # Repairs need these bounds anyway, and they may show that the roster is not worth repairing.
            if self._bounded or not self._bound_likely_numbers():
                self._repair(away, slack)
            return
        for outcome in self._next_batch(slack):
            bounds = self._open(outcome)
            if not bounds.packed:
                bounds.search_at_once(slack / 2)
            elif _level_of(bounds, slack) <= self._level[outcome]:
                # Another roster may have taken this outcome to a higher level, for which it must wait.
                bounds.refine(slack / 2)
            self._note(outcome)
            self._level[outcome] = _level_of(bounds, slack)
            if self._gaps().sum() <= slack:
                break
        self._rate()

    def report_level(self, slack: float) -> float:
        run = self._store.run
        if 1 - run.settings.normal_weight < _WEIGHTY:
            return math.inf
        return QUICK if len(self._chance) * run.instance.shows.size * sum(self._team) <= _FEW_PAIRS else -1

    def _open_at_first(self) -> None:
        self._lower = np.zeros(len(self._chance))
        # The rating of each outcome by the pool's cuts, the cut behind it, and how many of those have been tried.
        self._rating, self._strongest, self._tried = (
            self._lower.copy(),
            np.full(len(self._lower), -1, np.int32),
            0,
        )
        # For each way of raising the lower bound: the outcomes that have had it, and what the others would add.
        self._raised: tuple[list[int], ...] = [], []
        self._likely_rise = [math.inf, math.inf]
        # By number of absent doctors.
        self._repairs: dict[int, Repairs] = {}
        self._bounded: set[int] = set()

    @cached_property
    def _upper(self) -> Floats:
        return np.full(len(self._chance), self._store.ceiling)

    @cached_property
    def _level(self) -> np.ndarray:
        """The level of each outcome's next step, when it was last looked at."""
        return np.full(len(self._chance), QUICK, np.int16)

    def _lowers(self) -> Floats:
        return self._lower

    def _uppers(self) -> Floats:
        return self._upper

    def _open(self, outcome: int) -> StageBounds:
        if outcome not in self._opened:
            self._opened[outcome] = self._store.of(self._present(outcome))
        return self._opened[outcome]

    def _note(self, outcome: int) -> None:
        bounds = self._opened[outcome]
        self._lower[outcome] = max(self._lower[outcome], bounds.lower)
        if bounds.packed:
            self._upper[outcome] = min(self._upper[outcome], bounds.upper)

    def _raise_some(self, step: Callable[[StageBounds], None], way: int) -> None:
        """Double the outcomes that have had this step. They are spread by chance, so they predict the rest's rise."""
        self._rate()
        left, done = self._chance.copy(), self._raised[way]
        left[done], self._likely_rise[way] = 0, 0.0
        if left.any():
            drawn = self._spread(left, max(_FIRST_RAISED, len(done)))
            before = self._lower[drawn]
            for outcome in drawn.tolist():
                step(self._open(outcome))
                self._note(outcome)
            self._rate()
            done += drawn.tolist()
            left[drawn] = 0
            self._likely_rise[way] = float(np.mean(self._lower[drawn] - before) * left.sum())

    def _rate(self) -> None:
        """Raise the lower bounds by the pool's new cuts."""
        pool, new = self._store.cuts, np.arange(self._tried, len(self._store.cuts))
        if not len(new):
            return
        at_work, self._tried = self._turnouts.at_work, len(pool)
        if len(new) > _MOST_CUTS:
            probes, new = self._spread(self._chance, _MOST_CUTS), pool.latest_used(new, _CUTS_FOR_PROBES)
            found = self._find(at_work[probes], new, self._rating[probes])
            new = np.union1d(new[found[found >= 0]], new[-_MOST_CUTS // 2 :])
        found = self._find(at_work, new, self._rating)
        self._strongest[found >= 0] = strongest = new[found[found >= 0]]
        pool.mark_used(strongest)
        np.maximum(self._lower, self._rating, out=self._lower)

    def _find(self, at_work: np.ndarray, cuts: np.ndarray, rating: Floats) -> np.ndarray:
        """Raise `rating`. Return the place in `cuts` of the one that did so, or -1."""
        pool, found = self._store.cuts, np.full(len(rating), -1)
        find_strongest(at_work, pool.constant[cuts], np.array(pool.value[cuts].T, order="C"), rating, found)
        return found

    def _cuts(self) -> tuple[Floats, Floats]:
        pool, known = self._store.cuts, self._strongest >= 0
        constants, values = np.zeros(len(known)), np.zeros(self._turnouts.at_work.shape)
        constants[known], values[known] = (
            pool.constant[self._strongest[known]],
            pool.value[self._strongest[known]],
        )
        return constants, values

    def _spread(self, weight: Floats, count: int) -> np.ndarray:
        """Up to `count` outcomes, at even steps through their `weight`, from the fewest absent to the most."""
        order = np.argsort(self._turnouts.away, stable=True)
        reached = weight[order].cumsum()
        # An irrational offset keeps the steps off the borders between outcomes, where rounding would decide.
        steps = (np.arange(count) + 0.5**0.5) / count * reached[-1]
        return np.unique(order[np.searchsorted(reached, steps)])

    def _bound_likely_numbers(self) -> bool:
        numbers = np.flatnonzero(np.bincount(self._turnouts.away, self._chance) > _LEAST_CHANCE)
        for away in numbers.tolist():
            self._bound_together(away)
        return bool(self._bounded)

    def _bound_together(self, away: int) -> None:
        """Raise the lower bounds of all outcomes with so many absent."""
        if away not in self._bounded and any(self._team):
            roster = np.array(self._classes.doctors(self._team))
            rows = np.flatnonzero(self._turnouts.away == away)
            bounds = lower_bounds(self._store, roster, self._turnouts.at_work[rows][:, roster])
            self._lower[rows] = np.maximum(self._lower[rows], bounds)
            self._bounded.add(away)

    def _next_repair(self, slack: float) -> int:
        """The number of absent doctors whose outcomes hold the largest gap before any repair; 0 if none matters."""
        by_number = np.bincount(self._turnouts.away, self._gaps(), sum(self._team) + 1)
        by_number[[0, -1, *self._repairs]] = 0
        return int(by_number.argmax()) if by_number.max() > NEGLECTED * slack else 0

    def _repair(self, away: int, slack: float) -> None:
        roster, turnouts = np.array(self._classes.doctors(self._team)), self._turnouts
        rows = np.flatnonzero(turnouts.away == away)
        absences = np.nonzero(~turnouts.at_work[rows][:, roster])[1].reshape(len(rows), away)
        self._bound_together(away)
        aims = self._lower[rows] + _GOOD_ENOUGH * slack, self._lower[rows] + _REACH * slack
        self._repairs[away] = Repairs(self._store, roster, absences.copy(), aims)
        self._upper[rows] = np.minimum(self._upper[rows], self._repairs[away].expected)

    def _next_batch(self, slack: float) -> list[int]:
        """The outcomes whose gaps are largest for the effort that their next steps take, all at one level."""
        for first_look in (True, False):
            gaps = self._gaps()
            worth = np.where(self._level < EXHAUSTED, gaps / _EFFORT[self._level], 0)
            if worth.max() > 0:
                best = np.argsort(-worth, stable=True)[: max(4, len(worth) // BATCHES)]
                best = best[(worth[best] > 0) & (self._level[best] == self._level[best[0]])]
                # Outcomes that together hold twice the excess are likely to be enough.
                before = gaps[best].cumsum() - gaps[best]
                return list(best[before <= 2 * max(0.0, gaps.sum() - slack)].tolist())
            if first_look:
                # An outcome that was done under a wider slack may have a step left under this one.
                for outcome, bounds in self._opened.items():
                    self._note(outcome)
                    self._level[outcome] = _level_of(bounds, slack)
        return []

    def _assignments(self) -> dict[int, Assignment]:
        packed: dict[int, Assignment] = {}
        for away, repairs in self._repairs.items():
            packed |= dict(
                zip(np.flatnonzero(self._turnouts.away == away).tolist(), repairs.kept, strict=True)
            )
        for outcome, bounds in self._opened.items():
            if bounds.packed and bounds.upper <= self._upper[outcome]:
                packed[outcome] = bounds.assignment(self._present(outcome))
                self._note(outcome)
        return {
            outcome: found for outcome, found in packed.items() if self._upper[outcome] < self._store.ceiling
        }


def _level_of(bounds: StageBounds, slack: float) -> int:
    level = bounds.next_level(slack / 2)
    return EXHAUSTED if level is None else max(level, QUICK)
