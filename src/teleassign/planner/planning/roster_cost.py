"""What a roster costs on the timed day: its working cost, its schedule, and that schedule's costliest fallback."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from teleassign.planner.planning.absences import AbsentDoctors
from teleassign.planner.planning.surrogate import Roster, TimedDaySurrogate
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.scheduler import EvaluatedSchedule, ServiceLevelSearch
from teleassign.planner.scheduling.simulator import Simulator
from teleassign.planner.scheduling.triage import TOLERATED_TURNED_AWAY
from teleassign.problem.estimate import significant
from teleassign.problem.instance import Floats
from teleassign.problem.settings import Settings
from teleassign.problem.streams import Stream


class TimedCostParams(NamedTuple):
    """Tuning of the evaluation of rosters on the timed day.

    Attributes:
        days: All rosters are compared on this many simulated days.
        fallback_patients: The fallbacks that are made for one roster hold about this many patients in all.
        min_fallbacks: At least this many fallbacks are made.
    """

    days: int = 4000
    fallback_patients: int = 300
    min_fallbacks: int = 2


TIMED_COST = TimedCostParams()


class TimedDayEvaluator:
    """Holds what the evaluations of all rosters share, above all their common random numbers.

    Attributes:
        block: The block with every doctor of the table.
        working_cost: Each of those doctors' working cost.
        level: The service level that schedules must keep.
        owed_a_doctor: A roster that turns away one of these patients ranks below any that does not, whatever it saves.
    """

    def __init__(
        self,
        block: Block,
        working_cost: Floats,
        settings: Settings,
        level: float,
        owed_a_doctor: np.ndarray | bool = False,
    ) -> None:
        self.block = block
        self.working_cost = working_cost
        self.settings = settings
        self.level = level
        self.owed_a_doctor = owed_a_doctor & block.bookable.any(axis=1) & block.may_show
        self.surrogate = TimedDaySurrogate(block, working_cost, settings)
        self._minutes = block.draw(TIMED_COST.days, Stream.CHOOSING_DAYS.of(settings.seed))

    def uncovered_patients(self, roster: Sequence[int]) -> int:
        """Return how many patients are owed a doctor, and could be booked with nobody on this roster."""
        is_covered = self.block.bookable[:, list(roster)].any(axis=1)
        return int((self.owed_a_doctor & ~is_covered).sum())

    def schedule_search(self, block: Block) -> ServiceLevelSearch:
        """Return the search for a schedule on the common days, for any block of the same patients."""
        return ServiceLevelSearch(block, self._minutes, self.level, self.settings.seed)

    def simulator(self, block: Block) -> Simulator:
        """Return a simulator of the common days, for any block of the same patients."""
        return Simulator(block, self._minutes)


class ScheduledRoster:
    """A roster with its schedule, which is searched for unless a `normal` one is given.

    Its `block`, schedules and absences number the doctors by their position in the `roster`.
    """

    def __init__(
        self,
        evaluator: TimedDayEvaluator,
        roster: Roster,
        budget: Budget,
        normal: EvaluatedSchedule | None = None,
    ) -> None:
        self.roster = roster
        self.block = evaluator.block.with_doctors(roster)
        self.working_cost = float(evaluator.working_cost[list(roster)].sum())
        self.normal = normal or evaluator.schedule_search(self.block).best(budget)
        self._evaluator = evaluator
        self._is_brief = budget.is_brief
        self._fallback_costs: dict[AbsentDoctors, float] = {}

    @cached_property
    def cover(self) -> Cover:
        return Cover(self.block, self.normal.schedule, self._evaluator.settings.seed, self._is_brief)

    @cached_property
    def objective(self) -> float:
        """The working cost, plus the mix of the normal day's cost and the costliest fallback's."""
        absent = self.costliest_absence()
        worst_cost = self._fallback_costs[absent] if absent else self.normal.cost
        return significant(self.working_cost + self._evaluator.settings.mix(self.normal.cost, worst_cost))

    @cached_property
    def patients_turned_away(self) -> int:
        """How many patients are owed a doctor, and get no time or are too often not seen."""
        is_owed = self._evaluator.owed_a_doctor
        if not is_owed.any():
            return 0
        schedule = self.normal.schedule
        chance = self._evaluator.simulator(self.block).evaluate(schedule).turned_away
        return int((is_owed & (np.isnan(schedule.minute) | (chance > TOLERATED_TURNED_AWAY))).sum())

    @property
    def rank(self) -> tuple[float, int, float]:
        """The sort key, with the best first.

        It holds the share of unclean days if the level is missed, the patients turned away, and the cost. A roster that
        misses the level is ranked without its fallbacks.
        """
        if self.normal.meets_level:
            return 0.0, self.patients_turned_away, self.objective
        shortfall, cost = self.normal.rank
        return shortfall, 0, cost

    def costliest_absence(self) -> AbsentDoctors:
        """Return the costliest of a few candidates, and of the absences of up to Γ doctors that `cover` has seen.

        The answer can therefore change once a plan has made more fallbacks. `objective` keeps its first value.
        """
        size = min(self._evaluator.settings.gamma, len(self.roster))
        if not size:
            return ()
        costs = self._fallback_costs
        absences = [
            tuple(sorted(absent)) for absent in (*self._candidate_absences(size), *self.cover.fallbacks)
        ]
        unevaluated = [absent for absent in absences if len(absent) <= size and absent not in costs]
        if unevaluated:
            simulator = self._evaluator.simulator(self.block)
            for absent in dict.fromkeys(unevaluated):
                costs[absent] = significant(simulator.evaluate(self.cover.from_start(absent)).cost)
        return max(costs, key=costs.__getitem__)

    def _candidate_absences(self, size: int) -> list[AbsentDoctors]:
        """Return all absences of this size if they are few, or else the surrogate's costliest."""
        block = self.block
        max_fallbacks = max(TIMED_COST.min_fallbacks, TIMED_COST.fallback_patients // len(block.patients))
        if math.comb(len(self.roster), size) <= max_fallbacks:
            return list(combinations(range(len(self.roster)), size))
        # Of alike doctors the surrogate takes the first, so those whose lists have the most at stake go first.
        stakes = block.expected_minutes * block.penalty
        list_stakes = np.array([stakes[patients].sum() for patients in self.normal.schedule.lists])
        by_stakes = [self.roster[position] for position in np.argsort(-list_stakes.round(6), stable=True)]
        absences = self._evaluator.surrogate.absences(by_stakes)[:max_fallbacks]
        return [tuple(map(self.roster.index, absent)) for absent in absences]
