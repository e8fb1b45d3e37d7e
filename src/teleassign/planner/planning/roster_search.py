"""Chooses the roster by the timed day: a local search that adds, drops and swaps doctors. It proves nothing.

The surrogate picks the neighbours that are worth a schedule: by its cost, or by its "strain", which measures how full
the doctors are, while the service level is missed or patients are turned away.
"""

import math
import time
from collections.abc import Callable, Iterable
from functools import cache, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from teleassign.planner.planning.roster_cost import ScheduledRoster, TimedDayEvaluator
from teleassign.planner.planning.surrogate import Roster
from teleassign.planner.scheduling.budget import Budget, deadline_in

# It is called with the name of a step, and the share of that step that is done.
ProgressCallback = Callable[[str, float], None]


class SizeScaled(NamedTuple):
    """A value that falls as the clinic grows: `total` divided by the number of patients, from `least` to `most`."""

    total: float
    least: float
    most: float

    def for_patients(self, patients: int) -> float:
        return float(np.clip(self.total / patients, self.least, self.most))


class TimedRosterSearchParams(NamedTuple):
    """Tuning of the search for a roster by the timed day.

    Attributes:
        brief_effort: The effort of the search for a neighbour's schedule.
        final_effort: The effort of the search for a finalist's schedule.
        rosters: The search schedules this many rosters, unless it runs out of promising ones.
        max_stalls: Past that number, it ends after this many rosters in a row without an improvement.
        overrun: With an acceptable roster in hand, it ends at this many times that number at the latest.
        promising_gap: A roster is scheduled if the surrogate expects it within this share of the incumbent's cost.
        few_patients: With up to this many patients, runners-up can be finalists too.
        runners_up: At most this many runners-up are finalists.
        runner_up_gap: A runner-up must lie within this share of the best cost.
        max_swaps: With more swaps than this, only the best few doctors off the roster are swapped in.
        swapped_in: This is how many those are.
        less_strained_tries: If the incumbent turns patients away, this many neighbours are tried at any cost.
    """

    brief_effort: SizeScaled = SizeScaled(5, 0.03, 0.24)
    final_effort: SizeScaled = SizeScaled(25, 0.25, 1.0)
    rosters: SizeScaled = SizeScaled(600, 7, 40)
    max_stalls: int = 2
    overrun: int = 4
    promising_gap: SizeScaled = SizeScaled(2, 0.04, 0.15)
    few_patients: int = 25
    runners_up: int = 2
    runner_up_gap: float = 0.08
    max_swaps: int = 40
    swapped_in: int = 3
    less_strained_tries: int = 2


ROSTER_SEARCH = TimedRosterSearchParams()
_BY_RANK = attrgetter("rank")


class TimedRosterSearch:
    """Searches among the rosters that keep the `required` doctors. `scheduled` holds those tried so far."""

    def __init__(
        self, evaluator: TimedDayEvaluator, required: Iterable[int], on_progress: ProgressCallback
    ) -> None:
        self.scheduled: dict[Roster, ScheduledRoster] = {}
        self._evaluator = evaluator
        self._surrogate = evaluator.surrogate
        self._required = set(required)
        self._on_progress = on_progress
        self._patient_count = len(evaluator.block.patients)
        self._neighbours = cache(self._find_neighbours)

    def best_from(self, start: Roster) -> ScheduledRoster:
        """Return the best roster found. If none meets the service level, this is the one that comes closest."""
        self._descend(start)
        self.evaluate_neighbours(self._best().roster)
        best, *runners_up = sorted(self.scheduled.values(), key=_BY_RANK)
        finalists = [self.evaluate_in_full(best.roster)]
        if self._patient_count <= ROSTER_SEARCH.few_patients:
            for runner_up in runners_up[: ROSTER_SEARCH.runners_up]:
                if not runner_up.normal.meets_level:
                    continue
                if runner_up.objective <= (1 + ROSTER_SEARCH.runner_up_gap) * best.objective:
                    finalists.append(self.evaluate_in_full(runner_up.roster))
        return min(finalists, key=_BY_RANK)

    def evaluate_in_full(self, roster: Roster, effort: float | None = None) -> ScheduledRoster:
        """Give the roster the schedule of a long search, whose `effort` by default falls as the clinic grows."""
        budget = Budget(
            effort or ROSTER_SEARCH.final_effort.for_patients(self._patient_count),
            deadline_in(self._evaluator.settings.time_limit),
            partial(self._on_progress, "Scheduling"),
        )
        candidates = [ScheduledRoster(self._evaluator, roster, budget)]
        if roster in self.scheduled:
            # Two schedules of nearly the same cost can have very different fallbacks.
            candidates.append(ScheduledRoster(self._evaluator, roster, budget, self.scheduled[roster].normal))
        self.scheduled[roster] = min(candidates, key=_BY_RANK)
        return self.scheduled[roster]

    def evaluate_neighbours(self, roster: Roster, with_swap: bool = False) -> None:
        """Make sure that a roster with one doctor fewer is evaluated, and one with one more.

        With `with_swap`, so is a swap, if the surrogate finds any cheaper than the roster.
        """
        cost = self._surrogate.cost
        cheaper_swaps = []
        if with_swap:
            cheaper_swaps = [swapped for swapped in self._swaps(roster) if cost(swapped) < cost(roster)]
        groups = [self._drops(roster), self._adds_within_limit(roster), cheaper_swaps]
        for number, group in enumerate(groups):
            if group and self.scheduled.keys().isdisjoint(group):
                self._on_progress("Trying one doctor fewer and one more", number / len(groups))
                self._evaluate_briefly(min(group, key=cost))

    def _descend(self, start: Roster) -> None:
        planned = int(ROSTER_SEARCH.rosters.for_patients(self._patient_count))
        deadline = deadline_in(self._evaluator.settings.time_limit)
        stalls = 0
        self._evaluate_briefly(start)
        while time.monotonic() < deadline:
            if len(self.scheduled) >= planned and stalls >= ROSTER_SEARCH.max_stalls:
                return
            share_done = len(self.scheduled) / (planned + ROSTER_SEARCH.max_stalls)
            self._on_progress("Comparing rosters", min(0.99, share_done))
            incumbent = self._incumbent()
            roster = self._next_roster(incumbent)
            is_acceptable = incumbent.normal.meets_level and not incumbent.patients_turned_away
            if roster is None or (is_acceptable and len(self.scheduled) >= ROSTER_SEARCH.overrun * planned):
                return
            self._evaluate_briefly(roster)
            stalls = stalls + 1 if self._incumbent() is incumbent else 0

    def _evaluate_briefly(self, roster: Roster) -> None:
        budget = Budget(ROSTER_SEARCH.brief_effort.for_patients(self._patient_count))
        self.scheduled[roster] = ScheduledRoster(self._evaluator, roster, budget)

    def _best(self) -> ScheduledRoster:
        return min(self.scheduled.values(), key=_BY_RANK)

    def _incumbent(self) -> ScheduledRoster:
        """Return the roster whose neighbours are tried: the best, or the least strained while none meets the level."""
        best = self._best()
        if best.normal.meets_level:
            return best
        return self.scheduled[min(self.scheduled, key=self._surrogate.strain)]

    def _next_roster(self, incumbent: ScheduledRoster) -> Roster | None:
        """Return the neighbour to schedule next, or None if none is worth it."""
        surrogate = self._surrogate
        untried = [roster for roster in self._neighbours(incumbent.roster) if roster not in self.scheduled]
        if not incumbent.normal.meets_level:
            return min(
                untried, key=lambda roster: (surrogate.strain(roster), surrogate.cost(roster)), default=None
            )
        if incumbent.patients_turned_away:
            less_strained = self._less_strained_neighbour(incumbent.roster)
            if less_strained:
                return less_strained
        return self._most_promising(untried, incumbent)

    def _most_promising(self, untried: list[Roster], incumbent: ScheduledRoster) -> Roster | None:
        """Return the roster of the lowest corrected surrogate cost, if that is near enough to the incumbent's cost.

        A roster has failed if it misses the level, or turns more patients away than the incumbent does.
        """
        surrogate = self._surrogate
        failed = [
            roster
            for roster, scheduled in self.scheduled.items()
            if not scheduled.normal.meets_level
            or scheduled.patients_turned_away > incumbent.patients_turned_away
        ]
        error_by_size = self._surrogate_errors(failed)
        # A size that has not been scheduled gets the most optimistic correction, so that it is not ruled out.
        default_error = min(0.0, *error_by_size.values())
        max_cost = (1 + ROSTER_SEARCH.promising_gap.for_patients(self._patient_count)) * incumbent.objective
        max_uncovered = self._evaluator.uncovered_patients(incumbent.roster)
        promising = {}
        for roster in untried:
            is_part_of_failed = any(set(roster) < set(failure) for failure in failed)
            if is_part_of_failed or self._evaluator.uncovered_patients(roster) > max_uncovered:
                continue
            expected_cost = surrogate.cost(roster) + error_by_size.get(len(roster), default_error)
            if expected_cost < max_cost:
                promising[roster] = expected_cost
        # A roster that is as strained as one that failed comes last.
        failing_strain = min(map(surrogate.strain, failed), default=math.inf)
        return min(
            promising,
            key=lambda roster: (surrogate.strain(roster) >= failing_strain, promising[roster]),
            default=None,
        )

    def _surrogate_errors(self, failed: list[Roster]) -> dict[int, float]:
        """Return the surrogate's least error for each size of roster. It errs by about as much for all of one size."""
        error_by_size: dict[int, float] = {}
        for roster, scheduled in self.scheduled.items():
            if roster not in failed:
                error = scheduled.objective - self._surrogate.cost(roster)
                error_by_size[len(roster)] = min(error, error_by_size.get(len(roster), error))
        return error_by_size

    def _less_strained_neighbour(self, roster: Roster) -> Roster | None:
        """Return an untried neighbour that may turn fewer patients away, whatever it costs."""
        strain = self._surrogate.strain
        easier = {neighbour for neighbour in self._neighbours(roster) if strain(neighbour) < strain(roster)}
        ranked = sorted(
            easier, key=lambda neighbour: (strain(neighbour), self._surrogate.cost(neighbour), neighbour)
        )
        for neighbour in ranked[: ROSTER_SEARCH.less_strained_tries]:
            if neighbour not in self.scheduled:
                return neighbour
        return None

    def _find_neighbours(self, roster: Roster) -> list[Roster]:
        """Return the drops, swaps and adds, and for each of those sizes the surrogate's local optimum under swaps."""
        groups = [self._drops(roster), self._swaps(roster), self._adds_within_limit(roster)]
        neighbours = [neighbour for group in groups for neighbour in group]
        for group in groups:
            if group:
                neighbours.append(self._descend_by_swaps(min(group, key=self._surrogate.cost)))
        return neighbours

    def _descend_by_swaps(self, roster: Roster) -> Roster:
        while True:
            best = min([roster, *self._swaps(roster)], key=self._surrogate.cost)
            if best == roster:
                return roster
            roster = best

    def _drops(self, roster: Roster) -> list[Roster]:
        """Return, for each kind of doctor, the roster without the costliest who is not required."""
        droppable = self._first_of_each_kind(reversed(self._cheapest_first(set(roster) - self._required)))
        return [tuple(doctor for doctor in roster if doctor != dropped) for dropped in droppable]

    def _adds(self, roster: Roster) -> list[Roster]:
        """Return, for each kind of doctor, the roster with the cheapest who is not yet on it."""
        off_roster = set(range(len(self._evaluator.block.doctors))) - set(roster)
        addable = self._first_of_each_kind(self._cheapest_first(off_roster))
        return [tuple(sorted((*roster, added))) for added in addable]

    def _adds_within_limit(self, roster: Roster) -> list[Roster]:
        return self._adds(roster) if len(roster) < self._evaluator.settings.roster_limit else []

    def _swaps(self, roster: Roster) -> list[Roster]:
        """Return the rosters in which one doctor is replaced by one of another kind or working cost."""
        enlarged = self._adds(roster)
        if len(enlarged) * len(self._drops(roster)) > ROSTER_SEARCH.max_swaps:
            enlarged = sorted(enlarged, key=self._surrogate.cost)[: ROSTER_SEARCH.swapped_in]
        signature = self._signature(roster)
        swaps = []
        for larger in enlarged:
            swaps += [swapped for swapped in self._drops(larger) if self._signature(swapped) != signature]
        return swaps

    def _signature(self, roster: Roster) -> list[tuple[int, float]]:
        """Return a value that is equal for rosters that differ only in the doctors' names."""
        return sorted(
            (self._surrogate.kind[doctor], self._evaluator.working_cost[doctor]) for doctor in roster
        )

    def _cheapest_first(self, doctors: set[int]) -> list[int]:
        return sorted(doctors, key=lambda doctor: (self._evaluator.working_cost[doctor], doctor))

    def _first_of_each_kind(self, doctors: Iterable[int]) -> list[int]:
        first_of_kind: dict[int, int] = {}
        for doctor in doctors:
            first_of_kind.setdefault(self._surrogate.kind[doctor], doctor)
        return list(first_of_kind.values())
