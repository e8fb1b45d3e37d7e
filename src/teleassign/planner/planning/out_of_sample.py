"""Tests a roster's schedule and its fallbacks on fresh days, and simulates each of them only once."""

from functools import cached_property
from typing import NamedTuple

from teleassign.planner.planning import outcomes
from teleassign.planner.planning.absences import AbsentDoctors
from teleassign.planner.planning.result import Outcome
from teleassign.planner.planning.roster_cost import ScheduledRoster
from teleassign.planner.scheduling.simulator import SimulatedDays, Simulator
from teleassign.problem.instance import Floats


class DailyTotals(NamedTuple):
    """The cost of each day without the working cost, and its number of unserved patients."""

    cost: Floats
    unserved: Floats


class OutOfSampleRoster:
    """A roster on the days `minutes`, which had no part in choosing it or its times.

    Of a fallback's days only summaries are kept, since a large clinic has many fallbacks.
    """

    def __init__(self, scheduled: ScheduledRoster, minutes: Floats) -> None:
        self.scheduled = scheduled
        self.minutes = minutes
        self.simulator = Simulator(scheduled.block, minutes)
        self._outcomes: dict[AbsentDoctors, Outcome] = {}
        self._totals: dict[AbsentDoctors, DailyTotals] = {}

    @cached_property
    def normal_days(self) -> SimulatedDays:
        return self.simulator.run(self.scheduled.normal.schedule)

    def outcome(self, absent: AbsentDoctors = ()) -> Outcome:
        """Return the outcome with these doctors absent from the start."""
        absent = tuple(sorted(absent))
        if absent not in self._outcomes:
            self._outcomes[absent] = outcomes.outcome(self._simulate(absent), self.scheduled.working_cost)
        return self._outcomes[absent]

    def totals(self, absent: AbsentDoctors = ()) -> DailyTotals:
        """Return each day's totals with these doctors absent from the start."""
        absent = tuple(sorted(absent))
        if absent not in self._totals:
            self._simulate(absent)
        return self._totals[absent]

    def _simulate(self, absent: AbsentDoctors) -> SimulatedDays:
        """Return the days with this absence, and keep their totals."""
        days = self.simulator.run(self.scheduled.cover.from_start(absent)) if absent else self.normal_days
        self._totals[absent] = DailyTotals(days.cost, days.unserved.sum(axis=1))
        return days
