"""Makes a roster's schedule, for either way of dispatching, and keeps its service level.

To keep a level, the searches are charged for what makes a day unclean: any overtime, and each unserved patient.
The charge is the cost of a consultation's minutes times 2 to an exponent, and bisection finds the least exponent that
is enough.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.room import time_room
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.search import search_lists
from teleassign.planner.scheduling.simulator import Simulator
from teleassign.planner.scheduling.timing import ListTimer
from teleassign.planner.scheduling.triage import PlaceOptions, Triage
from teleassign.problem.estimate import Estimate, significant
from teleassign.problem.instance import Floats

# With this exponent, an unclean day is free.
_NO_CHARGE = -math.inf


class SchedulerParams(NamedTuple):
    """Tuning of the search for a schedule that keeps a service level.

    Attributes:
        max_exponent: The exponent of the charge for an unclean day is at most this.
        precision: Bisection finds the exponent to within this.
        brief_precision: In a brief search, it finds the exponent to within this.
        bracket: The second bisection stays this near to the exponent that the first one found.
        within_reach: The lists are searched again only if the level is missed by less than this share of days.
        trial_effort: The first search, which finds the exponent, has at most this effort.
        retiming_share: Timing a waiting room again takes this share of the effort of timing it first.
        overtime_divisor: The charge is scaled by the highest cost of a minute: that of waiting, that of idling, or
            that of overtime divided by this.
    """

    max_exponent: float = 14.0
    precision: float = 0.25
    brief_precision: float = 0.5
    bracket: float = 2.0
    within_reach: float = 0.15
    trial_effort: float = 0.1
    retiming_share: float = 0.3
    overtime_divisor: int = 4


SCHEDULER = SchedulerParams()


def make_schedule(block: Block, seed: int, budget: Budget | None = None) -> Schedule:
    """Search for a schedule. The patients who get no time in it are to be rebooked."""
    budget = budget or Budget()
    if block.pooled:
        draft = time_room(block, seed, budget)
    else:
        timer = ListTimer(block, seed, budget.is_brief, final=True)
        draft = timer.schedule(search_lists(block, seed, budget))
    bookings = block.bookings
    options = PlaceOptions(range(len(block.patients)), block.bookable, bookings.earliest, bookings.latest)
    triage = Triage(block, seed)
    triaged = triage.apply(draft, options)
    # The times were chosen for the draft's patients, so they are chosen again if triage has changed those.
    if triaged.doctor_of == draft.doctor_of:
        return triaged
    return triage.apply(retimed(block, triaged, seed, budget), options)


def retimed(block: Block, schedule: Schedule, seed: int, budget: Budget) -> Schedule:
    """Return the best times for the same lists, or for the same patients in the waiting room."""
    if block.pooled:
        timed = time_room(
            block, seed, Budget(SCHEDULER.retiming_share * budget.effort, budget.deadline), schedule
        )
    else:
        timed = ListTimer(block, seed, budget.is_brief, final=True).schedule(schedule.lists)
    return replace(timed, gave_way=schedule.gave_way)


def with_unclean_cost(block: Block, exponent: float) -> Block:
    """Return the block with the charge for an unclean day that belongs to this exponent."""
    overtime_cost = block.overtime_cost.max(initial=0) / SCHEDULER.overtime_divisor
    minute_cost = max(block.waiting_cost, block.idle_cost, overtime_cost) or 1.0
    return replace(block, unclean_cost=significant(minute_cost * block.mean_minutes.mean() * 2**exponent))


@dataclass(frozen=True, eq=False)
class EvaluatedSchedule:
    """A schedule with its figures.

    Attributes:
        schedule: The schedule.
        cost: The mean cost of a day, without the working cost or any charge for unclean days.
        clean: The share of clean days.
        meets_level: Whether that share keeps the service level.
        exponent: The exponent of the charge for which the times were chosen.
    """

    schedule: Schedule
    cost: float
    clean: Estimate
    meets_level: bool
    exponent: float

    @property
    def rank(self) -> tuple[float, float]:
        """The sort key, with the best first: the share of unclean days if the level is missed, and then the cost."""
        shortfall = 0.0 if self.meets_level else 1 - self.clean.mean
        return shortfall, significant(self.cost)


def _better(first: EvaluatedSchedule, second: EvaluatedSchedule) -> EvaluatedSchedule:
    return second if second.rank < first.rank else first


class ServiceLevelSearch:
    """Searches for schedules whose share of clean days, on the days `minutes`, has its interval above `level`."""

    def __init__(self, block: Block, minutes: Floats, level: float, seed: int) -> None:
        self._block = block
        self._simulator = Simulator(block, minutes)
        self._level = level
        self._seed = seed

    def best(self, budget: Budget) -> EvaluatedSchedule:
        """Return the cheapest schedule found that keeps the level, or else the cleanest.

        A brief search makes a schedule without a charge. If that misses the level, bisection on its times finds the
        charge. The search is then repeated with that charge and the whole budget, and a narrow bisection follows.
        """
        if not self._level:
            return self._search(_NO_CHARGE, budget)
        brief = Budget(min(budget.effort, SCHEDULER.trial_effort), budget.deadline)
        trial = self._search(_NO_CHARGE, brief)
        if not trial.meets_level:
            trial = self._bisect_charge(trial.schedule, brief, 0.0, SCHEDULER.max_exponent)

        is_charged = trial.exponent > _NO_CHARGE
        lists_may_change = is_charged and not self._block.pooled
        could_improve = lists_may_change or budget.effort > brief.effort
        if trial.clean.mean < self._level - SCHEDULER.within_reach or not could_improve:
            return trial

        final = self._search(trial.exponent, budget)
        if is_charged or not final.meets_level:
            centre = max(trial.exponent, 0.0)
            low = centre - SCHEDULER.bracket
            high = centre + SCHEDULER.bracket
            final = _better(final, self._bisect_charge(final.schedule, budget, low, high))
        return _better(trial, final)

    def cleanest(self, budget: Budget) -> EvaluatedSchedule:
        """Return the schedule for the highest charge."""
        return self._search(SCHEDULER.max_exponent, budget)

    def _search(self, exponent: float, budget: Budget) -> EvaluatedSchedule:
        schedule = make_schedule(with_unclean_cost(self._block, exponent), self._seed, budget)
        return self._evaluate(schedule, exponent)

    def _retime(self, schedule: Schedule, exponent: float, budget: Budget) -> EvaluatedSchedule:
        timed = retimed(with_unclean_cost(self._block, exponent), schedule, self._seed, budget)
        return self._evaluate(timed, exponent)

    def _bisect_charge(
        self, schedule: Schedule, budget: Budget, low: float, high: float
    ) -> EvaluatedSchedule:
        """Time the same lists for exponents from `low` to `high`, and return the best result.

        If even `high` misses the level, no lower exponent is tried.
        """
        precision = SCHEDULER.brief_precision if budget.is_brief else SCHEDULER.precision
        best = self._retime(schedule, high, budget)
        while best.meets_level and high - low > precision:
            middle = (low + high) / 2
            candidate = self._retime(best.schedule, middle, budget)
            if candidate.meets_level:
                high = middle
            else:
                low = middle
            best = _better(best, candidate)
        return best

    def _evaluate(self, schedule: Schedule, exponent: float) -> EvaluatedSchedule:
        days = self._simulator.run(schedule)
        clean = Estimate.of_chance(days.clean)
        # The interval never reaches a level near 1, so a sample of only clean days meets any level.
        meets_level = clean.low >= self._level or clean.mean == 1
        return EvaluatedSchedule(schedule, float(days.cost.mean()), clean, meets_level, exponent)
