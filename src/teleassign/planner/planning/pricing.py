"""What a roster costs on the timed day: its wages, its schedule, and that schedule's dearest fallback."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from teleassign.planner.planning.surrogate import Roster, Screen
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.scheduler import Judged, LevelKeeper
from teleassign.planner.scheduling.triage import TOO_OFTEN
from teleassign.problem.estimate import significant
from teleassign.problem.instance import Floats
from teleassign.problem.settings import Settings
from teleassign.problem.streams import Stream

CHOOSING_DAYS = 4000
# The fallbacks that are made for one roster may hold this many patients in all; but at least two are made.
_PATIENTS_IN_FALLBACKS = 300


class DayPricer:
    """All rosters of the `block` are judged on the same days. Their schedules keep the service `level`.

    A roster that turns away a patient who is `owed_a_doctor` ranks below any that does not, whatever it saves.
    """

    def __init__(
        self,
        block: Block,
        wages: Floats,
        settings: Settings,
        level: float,
        owed_a_doctor: np.ndarray | bool = False,
    ) -> None:
        self.block, self.wages, self.settings, self.level = block, wages, settings, level
        self.owed_a_doctor = owed_a_doctor & block.bookable.any(axis=1) & (block.no_show < 1)
        self.screen = Screen(block, wages, settings)
        self._minutes = block.draw(CHOOSING_DAYS, Stream.CHOOSING_DAYS.of(settings.seed))

    def stranded(self, roster: Sequence[int]) -> int:
        """How many patients are owed a doctor, and could be booked with nobody on this roster."""
        return int((self.owed_a_doctor & ~self.block.bookable[:, list(roster)].any(axis=1)).sum())

    def keeper(self, block: Block) -> LevelKeeper:
        """For a block of the same patients."""
        return LevelKeeper(block, self._minutes, self.level, self.settings.seed)


class PricedRoster:
    """Its `block`, schedules and absences number the doctors by their place in the `roster`.

    Its schedule is searched for, unless a `normal` one is given.
    """

    def __init__(
        self, pricer: DayPricer, roster: Roster, budget: Budget, normal: Judged | None = None
    ) -> None:
        self._pricer, self.roster, self.block = pricer, roster, pricer.block.with_doctors(roster)
        self.wages, self._brief = float(pricer.wages[list(roster)].sum()), budget.is_brief
        self.normal = normal or pricer.keeper(self.block).best(budget)
        self._fallback_costs: dict[Roster, float] = {}

    @cached_property
    def cover(self) -> Cover:
        return Cover(self.block, self.normal.schedule, self._pricer.settings.seed, self._brief)

    @cached_property
    def objective(self) -> float:
        worst = self._fallback_costs[away] if (away := self.dearest_absence()) else self.normal.cost
        return significant(self.wages + self._pricer.settings.mix(self.normal.cost, worst))

    @cached_property
    def turned_away(self) -> int:
        """How many patients are owed a doctor, and get no time or are too often not seen."""
        owed, schedule = self._pricer.owed_a_doctor, self.normal.schedule
        if not owed.any():
            return 0
        missed = self._pricer.keeper(self.block).days.judge(schedule)[1]
        return int((owed & (np.isnan(schedule.minute) | (missed > TOO_OFTEN))).sum())

    @property
    def rank(self) -> tuple[float, int, float]:
        """The lower, the better. A roster that misses the level needs no fallbacks to be ranked."""
        if self.normal.meets_level:
            return 0.0, self.turned_away, self.objective
        shortfall, cost = self.normal.rank
        return shortfall, 0, cost

    def dearest_absence(self) -> Roster:
        """Of the likeliest ones, and any others of up to Γ doctors whose fallbacks have been made."""
        pricer, known = self._pricer, self._fallback_costs
        if not (size := min(pricer.settings.gamma, len(self.roster))):
            return ()
        absences = [
            tuple(sorted(away)) for away in (*self._suspects(size), *self.cover.made) if len(away) <= size
        ]
        if new := [away for away in absences if away not in known]:
            days = pricer.keeper(self.block).days
            known |= {
                away: significant(days.judge(self.cover.from_start(away))[0]) for away in dict.fromkeys(new)
            }
        return max(known, key=known.__getitem__)

    def _suspects(self, size: int) -> list[Roster]:
        most, lists = max(2, _PATIENTS_IN_FALLBACKS // len(self.block.patients)), self.normal.schedule.lists
        if math.comb(len(lists), size) <= most:
            return list(combinations(range(len(lists)), size))
        at_stake = np.array(
            [(self.block.expected * self.block.penalty)[patients].sum() for patients in lists]
        )
        busiest = [self.roster[place] for place in np.argsort(-at_stake.round(6), stable=True)]
        return [tuple(map(self.roster.index, away)) for away in self._pricer.screen.absences(busiest)[:most]]
