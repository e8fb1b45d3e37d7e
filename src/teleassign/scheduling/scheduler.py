"""Makes a roster's schedule, for either way of dispatching, and keeps its service level."""

from dataclasses import dataclass, replace

from teleassign.problem.estimate import Estimate, significant
from teleassign.problem.instance import Floats
from teleassign.scheduling.block import Block, Schedule
from teleassign.scheduling.budget import Budget
from teleassign.scheduling.queueing import Simulator
from teleassign.scheduling.room import time_room
from teleassign.scheduling.search import search_lists
from teleassign.scheduling.timing import ListTimer
from teleassign.scheduling.triage import Claims, Triage

# The price of an unclean day is sought from 1 to 2 to this power, in what a consultation's minutes cost.
_HIGHEST_POWER = 14.0
# The number of bisections of that range, in a brief search and in a full one.
_BRIEF_BISECTIONS, _BISECTIONS = 5, 7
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
    claims = Claims(list(made.doctor_of), block.may_see, bookings.earliest, bookings.latest)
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
    """A schedule with its cost and its share of clean days. Its times were chosen at the price `unclean_cost`."""

    schedule: Schedule
    cost: float
    clean: Estimate
    meets_level: bool
    unclean_cost: float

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
        # Where a level is asked for, the search without a price is mostly thrown away, so it is tried briefly first.
        first = replace(budget, effort=min(budget.effort, _TRIAL_EFFORT)) if self._level else budget
        found = self._judge(make_schedule(self._block, self._seed, first), 0.0)
        if found.meets_level and first.effort < budget.effort:
            found = min(
                found,
                self._judge(make_schedule(self._block, self._seed, budget), 0.0),
                key=lambda one: one.rank,
            )
        if found.meets_level:
            return found
        found = self._at_least_price(found.schedule, budget)
        if found.clean.mean < self._level - _WITHIN_REACH or self._block.pooled:
            return found
        lists = make_schedule(replace(self._block, unclean_cost=found.unclean_cost), self._seed, budget)
        return min(found, self._at_least_price(lists, budget), key=lambda one: one.rank)

    def cleanest(self, budget: Budget) -> Judged:
        block = self._priced(_HIGHEST_POWER)
        return self._judge(make_schedule(block, self._seed, budget), block.unclean_cost)

    def _at_least_price(self, schedule: Schedule, budget: Budget) -> Judged:
        def tried(power: float, start: Schedule) -> Judged:
            block = self._priced(power)
            timed = replace(retimed(block, start, self._seed, budget), gave_way=schedule.gave_way)
            return self._judge(timed, block.unclean_cost)

        best, low, high = tried(_HIGHEST_POWER, schedule), 0.0, _HIGHEST_POWER
        for _ in range((_BRIEF_BISECTIONS if budget.is_brief else _BISECTIONS) * best.meets_level):
            found = tried(middle := (low + high) / 2, best.schedule)
            low, high = (low, middle) if found.meets_level else (middle, high)
            best = min(best, found, key=lambda one: one.rank)
        return best

    def _priced(self, power: float) -> Block:
        block = self._block
        minute_cost = max(block.waiting_cost, block.idle_cost, block.overtime_cost.max(initial=0) / 4) or 1.0
        return replace(block, unclean_cost=significant(minute_cost * block.usual.mean() * 2**power))

    def _judge(self, schedule: Schedule, unclean_cost: float) -> Judged:
        days = self.days.run(schedule)
        clean = Estimate.of_chance(days.clean)
        # No sample can show more than that all its days were clean.
        meets = clean.low >= self._level or clean.mean == 1
        return Judged(schedule, float(days.cost.mean()), clean, meets, unclean_cost)
