"""Chooses the roster by the timed day: a local search that adds, drops and swaps doctors. It proves nothing."""

import math
import time
from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np

from teleassign.planner.planning.pricing import DayPricer, PricedRoster
from teleassign.planner.planning.surrogate import Roster
from teleassign.planner.scheduling.budget import Budget, deadline_in

ProgressCallback = Callable[[str, float], None]

# A brief search for a schedule has the effort of a full one for this many patients, within these shares.
_BRIEF_PATIENTS, _BRIEF_EFFORT = 5, (0.03, 0.24)
# The same for the search that gives the chosen roster its schedule.
_FINAL_PATIENTS, _FINAL_EFFORT = 25, (0.25, 1.0)
# The rosters that are scheduled hold about this many patients in all, within these numbers of rosters.
_PATIENTS_IN_ROSTERS, _ROSTERS = 600, (7, 40)
# Past that number the search goes on while one of the last few rosters gained, up to this many times as long.
_PATIENCE, _OVERRUN = 2, 4
# A roster is scheduled if the screen expects it within this many patients' share of the best cost, within these shares.
_PROMISING_PATIENTS, _PROMISING = 2, (0.04, 0.15)
# With few patients, so many runners-up get a long search too if they lie within this share of the best.
_FEW_PATIENTS, _RUNNERS_UP, _CLOSE = 25, 2, 0.08
# With more swaps than this, only the few best newcomers are tried in each doctor's place.
_MOST_SWAPS, _NEWCOMERS = 40, 3
# So many neighbours of a roster that turns patients away are tried for that reason alone.
_RELIEF_TRIES = 2


class TimedRosterSearch:
    """`priced` holds the rosters that have been scheduled. Every roster keeps the doctors who are `required`."""

    def __init__(self, pricer: DayPricer, required: Iterable[int], on_progress: ProgressCallback) -> None:
        self._pricer, self._screen, self._on_progress = pricer, pricer.screen, on_progress
        self._required, self._limit = set(required), pricer.settings.roster_limit
        self._patients = len(pricer.block.patients)
        self._brief = Budget(float(np.clip(_BRIEF_PATIENTS / self._patients, *_BRIEF_EFFORT)))
        self._final_effort = float(np.clip(_FINAL_PATIENTS / self._patients, *_FINAL_EFFORT))
        self._options = cache(self._worth_a_look)
        self.priced: dict[Roster, PricedRoster] = {}

    def best_from(self, start: Roster) -> PricedRoster:
        """If no roster meets the service level, this is the one that comes closest."""
        usual = int(np.clip(_PATIENTS_IN_ROSTERS / self._patients, *_ROSTERS))
        deadline, fruitless = deadline_in(self._pricer.settings.time_limit), 0
        self._price(start)
        while (len(self.priced) < usual or fruitless < _PATIENCE) and time.monotonic() < deadline:
            self._on_progress("Comparing rosters", min(0.99, len(self.priced) / (usual + _PATIENCE)))
            centre = self._centre()
            roster = self._next(centre)
            is_acceptable = centre.normal.meets_level and not centre.turned_away
            if roster is None or (is_acceptable and len(self.priced) >= _OVERRUN * usual):
                break
            self._price(roster)
            fruitless = fruitless + 1 if self._centre() is centre else 0
        self.look_around(self._best().roster)
        best, *others = sorted(self.priced.values(), key=lambda one: one.rank)
        finalists = [self.in_full(best.roster)]
        for second in others[: _RUNNERS_UP * (self._patients <= _FEW_PATIENTS)]:
            if second.normal.meets_level and second.objective <= (1 + _CLOSE) * best.objective:
                finalists.append(self.in_full(second.roster))
        return min(finalists, key=lambda one: one.rank)

    def in_full(self, roster: Roster, effort: float | None = None) -> PricedRoster:
        """The roster with the schedule of a long search, whose `effort` by default falls as the clinic grows."""
        deadline = deadline_in(self._pricer.settings.time_limit)
        budget = Budget(effort or self._final_effort, deadline, partial(self._on_progress, "Scheduling"))
        found = [PricedRoster(self._pricer, roster, budget)]
        if roster in self.priced:
            # Two schedules of nearly the same cost can have very different fallbacks.
            found.append(PricedRoster(self._pricer, roster, budget, self.priced[roster].normal))
        self.priced[roster] = min(found, key=lambda one: one.rank)
        return self.priced[roster]

    def look_around(self, roster: Roster, swaps: bool = False) -> None:
        """Make sure that a roster with one doctor fewer is priced, one with one more, and perhaps a swap."""
        groups = [self._drops(roster), self._adds(roster) if len(roster) < self._limit else []]
        groups.append(
            [one for one in self._swaps(roster) if self._screen.cost(one) < self._screen.cost(roster)]
            if swaps
            else []
        )
        for number, group in enumerate(groups):
            if group and not any(one in self.priced for one in group):
                self._on_progress("Trying one doctor fewer and one more", number / len(groups))
                self._price(min(group, key=self._screen.cost))

    def _price(self, roster: Roster) -> None:
        self.priced[roster] = PricedRoster(self._pricer, roster, self._brief)

    def _best(self) -> PricedRoster:
        return min(self.priced.values(), key=lambda one: one.rank)

    def _centre(self) -> PricedRoster:
        """The roster whose neighbours are tried: the best, or the least strained while none meets the level."""
        best = self._best()
        return best if best.normal.meets_level else self.priced[min(self.priced, key=self._screen.strain)]

    def _next(self, centre: PricedRoster) -> Roster | None:
        screen = self._screen
        failed = [
            roster
            for roster, priced in self.priced.items()
            if not priced.normal.meets_level or priced.turned_away > centre.turned_away
        ]
        options = [one for one in self._options(centre.roster) if one not in self.priced]
        if not centre.normal.meets_level:
            return min(options, key=lambda one: (screen.strain(one), screen.cost(one)), default=None)
        if centre.turned_away and (relief := self._relief(centre.roster)):
            return relief
        stranded = self._pricer.stranded(centre.roster)
        options = [roster for roster in options if self._pricer.stranded(roster) <= stranded]
        # The screen errs by about the same amount for all rosters of one size.
        error: dict[int, float] = {}
        for roster, priced in self.priced.items():
            if roster not in failed:
                own = priced.objective - screen.cost(roster)
                error[len(roster)] = min(own, error.get(len(roster), own))
        too_strained = min(map(screen.strain, failed), default=math.inf)
        expected = {
            one: screen.cost(one) + error.get(len(one), min(0.0, *error.values()))
            for one in options
            if not any(set(one) < set(other) for other in failed)
        }
        most = (1 + np.clip(_PROMISING_PATIENTS / self._patients, *_PROMISING)) * centre.objective
        promising = [one for one, cost in expected.items() if cost < most]
        return min(
            promising, key=lambda one: (screen.strain(one) >= too_strained, expected[one]), default=None
        )

    def _relief(self, roster: Roster) -> Roster | None:
        """A neighbour that may turn fewer patients away, whatever it costs. Only the least strained few are tried."""
        screen = self._screen
        easier = {other for other in self._options(roster) if screen.strain(other) < screen.strain(roster)}
        ranked = sorted(easier, key=lambda other: (screen.strain(other), screen.cost(other), other))
        return next((other for other in ranked[:_RELIEF_TRIES] if other not in self.priced), None)

    def _worth_a_look(self, roster: Roster) -> list[Roster]:
        """The neighbours, and for each of their sizes the roster to which swaps lead on the screen."""
        groups = [
            self._drops(roster),
            self._swaps(roster),
            self._adds(roster) if len(roster) < self._limit else [],
        ]
        found = [one for group in groups for one in group]
        for group in filter(None, groups):
            best = min(group, key=self._screen.cost)
            while (better := min([best, *self._swaps(best)], key=self._screen.cost)) != best:
                best = better
            found.append(best)
        return found

    def _drops(self, roster: Roster) -> list[Roster]:
        leaving = self._one_of_a_kind(reversed(self._cheapest_first(set(roster) - self._required)))
        return [tuple(doctor for doctor in roster if doctor != one) for one in leaving]

    def _adds(self, roster: Roster) -> list[Roster]:
        outside = set(range(len(self._pricer.wages))) - set(roster)
        return [tuple(sorted((*roster, one))) for one in self._one_of_a_kind(self._cheapest_first(outside))]

    def _swaps(self, roster: Roster) -> list[Roster]:
        larger, kind, wages = self._adds(roster), self._screen.kind, self._pricer.wages
        if len(larger) * len(self._drops(roster)) > _MOST_SWAPS:
            larger = sorted(larger, key=self._screen.cost)[:_NEWCOMERS]

        def terms(doctors: Roster) -> list[tuple[int, float]]:
            return sorted((kind[doctor], wages[doctor]) for doctor in doctors)

        return [one for more in larger for one in self._drops(more) if terms(one) != terms(roster)]

    def _cheapest_first(self, doctors: set[int]) -> list[int]:
        return sorted(doctors, key=lambda doctor: (self._pricer.wages[doctor], doctor))

    def _one_of_a_kind(self, doctors: Iterable[int]) -> list[int]:
        first: dict[int, int] = {}
        for doctor in doctors:
            first.setdefault(self._screen.kind[doctor], doctor)
        return list(first.values())
