"""Makes a roster's schedule, for either way of dispatching, and keeps its service level."""

import math
from dataclasses import dataclass, replace

from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.queueing import Simulator
from teleassign.planner.scheduling.room import time_room
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.search import search_lists
from teleassign.planner.scheduling.timing import ListTimer
from teleassign.planner.scheduling.triage import Claims, Triage
from teleassign.problem.estimate import Estimate, significant
from teleassign.problem.instance import Floats

# The price of an unclean day is what a consultation's minutes cost, times 2 to a power. These are its ends.
_FREE, _HIGHEST_POWER = -math.inf, 14.0
# The power is bisected to within this, in a brief search and in a longer one; the second time, this near to the first.
_BRIEF_PRECISION, _PRECISION, _NEAR = 0.5, 0.25, 2.0
# A new order is tried for a schedule that misses the level by less than this share of days.
_WITHIN_REACH = 0.15
_RETIMING_SHARE, _TRIAL_EFFORT = 0.3, 0.1


def make_schedule(block: Block, seed: int, budget: Budget | None = None) -> Schedule:
    """The patients who get no time are to be rebooked."""
    budget = budget or Budget()
    if block.pooled:
        made = time_room(block, seed, budget)
    else:
        made = ListTimer(block, seed, budget.is_brief, final=True).schedule(search_lists(block, seed, budget))
    triage, bookings = Triage(block, seed), block.bookings
    claims = Claims(range(len(block.patients)), block.bookable, bookings.earliest, bookings.latest)
    if (kept := triage.apply(made, claims)).doctor_of == made.doctor_of:
        return kept
    return triage.apply(replace(retimed(block, kept, seed, budget), gave_way=kept.gave_way), claims)


def retimed(block: Block, schedule: Schedule, seed: int, budget: Budget) -> Schedule:
    """The best times for the same lists, or for the same patients in the room."""
    if block.pooled:
        return time_room(block, seed, Budget(_RETIMING_SHARE * budget.effort, budget.deadline), schedule)
    return ListTimer(block, seed, budget.is_brief, final=True).schedule(schedule.lists)


@dataclass(frozen=True, eq=False)
class Judged:
    """A schedule with its cost and its share of clean days. Its times were chosen for the price of this `power`."""

    schedule: Schedule
    cost: float
    clean: Estimate
    meets_level: bool
    power: float

    @property
    def rank(self) -> tuple[float, float]:
        """The lower, the better."""
        return 0.0 if self.meets_level else 1 - self.clean.mean, significant(self.cost)


class LevelKeeper:
    """Finds the cheapest schedule whose share of clean days, on the days `minutes`, has an interval above `level`.

    The searches are charged for each day that is not clean, at the least price that is enough. Failing that, the
    result is the cleanest schedule found.
    """

    def __init__(self, block: Block, minutes: Floats, level: float, seed: int) -> None:
        self.days, self._block, self._level, self._seed = Simulator(block, minutes), block, level, seed

    def best(self, budget: Budget) -> Judged:
        """A brief search finds the price, and the schedule is then made again at that price."""
        if not self._level:
            return self._made(_FREE, budget)
        brief = Budget(min(budget.effort, _TRIAL_EFFORT), budget.deadline)
        found = self._made(_FREE, brief)
        if not found.meets_level:
            found = self._at_least_price(found.schedule, brief, 0.0, _HIGHEST_POWER)
        lists_may_change = found.power > _FREE and not self._block.pooled
        if found.clean.mean < self._level - _WITHIN_REACH or not (
            lists_may_change or budget.effort > brief.effort
        ):
            return found
        again = self._made(found.power, budget)
        if found.power > _FREE or not again.meets_level:
            near = max(found.power, 0.0)
            priced = self._at_least_price(again.schedule, budget, near - _NEAR, near + _NEAR)
            again = min(again, priced, key=lambda one: one.rank)
        return min(found, again, key=lambda one: one.rank)

    def cleanest(self, budget: Budget) -> Judged:
        return self._made(_HIGHEST_POWER, budget)

    def priced(self, power: float) -> Block:
        block = self._block
        minute_cost = max(block.waiting_cost, block.idle_cost, block.overtime_cost.max(initial=0) / 4) or 1.0
        return replace(block, unclean_cost=significant(minute_cost * block.usual.mean() * 2**power))

    def _made(self, power: float, budget: Budget) -> Judged:
        return self._judge(make_schedule(self.priced(power), self._seed, budget), power)

    def _at_least_price(self, schedule: Schedule, budget: Budget, low: float, high: float) -> Judged:
        def tried(power: float, start: Schedule) -> Judged:
            timed = retimed(self.priced(power), start, self._seed, budget)
            return self._judge(replace(timed, gave_way=schedule.gave_way), power)

        best = tried(high, schedule)
        while best.meets_level and high - low > (_BRIEF_PRECISION if budget.is_brief else _PRECISION):
            found = tried(middle := (low + high) / 2, best.schedule)
            low, high = (low, middle) if found.meets_level else (middle, high)
            best = min(best, found, key=lambda one: one.rank)
        return best

    def _judge(self, schedule: Schedule, power: float) -> Judged:
        days = self.days.run(schedule)
        clean = Estimate.of_chance(days.clean)
        # No sample can show more than that all its days were clean.
        meets = clean.low >= self._level or clean.mean == 1
        return Judged(schedule, float(days.cost.mean()), clean, meets, power)
