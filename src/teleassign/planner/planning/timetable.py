"""Tries a roster's schedule on fresh days, beside its fallbacks and its alternatives."""

from dataclasses import replace
from functools import partial

import numpy as np

from teleassign.planner.planning import outcomes
from teleassign.planner.planning.costs import two_digits
from teleassign.planner.planning.fallbacks import FallbackPlanner
from teleassign.planner.planning.pricing import DayPricer, PricedRoster
from teleassign.planner.planning.result import Alternative, Plan, Rule, Timetable, TradeOff
from teleassign.planner.planning.roster_search import ProgressCallback
from teleassign.planner.scheduling import rules
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget, deadline_in
from teleassign.planner.scheduling.queueing import Simulator
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.scheduler import retimed
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.instance import Floats

_WAITING_FACTORS = (1 / 9, 1 / 3, 1, 3, 9)
# The effort of a search whose schedule is only shown for comparison.
_SIDE_EFFORT = 0.2


class Timetabler:
    """The schedule was chosen on days of its own, and is judged only on the `fresh` ones."""

    def __init__(
        self, pricer: DayPricer, chosen: PricedRoster, fresh: Floats, on_progress: ProgressCallback
    ) -> None:
        self._pricer, self._settings, self._chosen, self._on_progress = (
            pricer,
            pricer.settings,
            chosen,
            on_progress,
        )
        self._block, self._schedule = chosen.block, chosen.normal.schedule
        self._fresh = Simulator(chosen.block, fresh)
        self._days, self._absences = self._fresh.run(self._schedule), FallbackPlanner(chosen, self._fresh)

    def complete(self, plan: Plan, clock: WallClock, usual_waiting_cost: float) -> Plan:
        block, schedule, fallbacks = self._block, self._schedule, []
        for doctor in range(len(block.doctors)):
            self._on_progress("Preparing fallbacks", doctor / len(block.doctors))
            fallbacks.append(self._absences.fallback(doctor))
        appointments, worst = outcomes.appointments(block, schedule), None
        if block.doctors:
            suspect = tuple(map(block.doctors.index, plan.result.absent)) or self._chosen.dearest_absence()
            progress = partial(self._on_progress, "Finding the worst absence")
            worst = self._absences.worst(max(1, self._settings.gamma), suspect, progress)
        timetable = Timetable(
            clock=clock,
            hours=dict(zip(block.doctors, block.regular_minutes.tolist(), strict=True)),
            waiting_cost=block.waiting_cost,
            idle_cost=block.idle_cost,
            slot_minutes=block.slot,
            booked=int(block.bookings.exists.sum()),
            outcome=outcomes.outcome(self._days, self._chosen.wages),
            visits=outcomes.visits(schedule, self._days),
            worst_absence=worst,
            alternatives=self._alternatives() if block.doctors else [],
            trade_off=self._trade_off(block.waiting_cost or usual_waiting_cost),
            shifts=outcomes.shifts(block),
            dispatch="pooled" if block.pooled else "own",
            other_dispatch=self._other_dispatch() if block.doctors else None,
        )
        return replace(
            plan,
            working_cost=self._chosen.wages,
            booking=dict.fromkeys(block.patients) | {one.patient: one.doctor for one in appointments},
            rebook=[name for patient, name in enumerate(block.patients) if patient not in schedule.doctor_of],
            loads=outcomes.loads(schedule, self._days),
            fallbacks=fallbacks,
            appointments=appointments,
            timetable=timetable,
        )

    def _alternatives(self) -> list[Alternative]:
        block, schedule = self._block, self._schedule
        schedules: dict[Rule, Schedule] = {}
        if block.bookings.exists.any():
            unbooked = replace(block, bookings=block.bookings.cleared())
            schedules["free"] = self._search(unbooked, "Scheduling without the bookings", 1.0)
        self._on_progress("Comparing with the usual rules", 0.0)
        schedules["mean_slots"] = rules.equal_slots(block, schedule)
        schedules["best_equal_slots"] = rules.best_equal_slots(block, schedule, self._settings.seed)
        schedules["bailey_welch"] = rules.bailey_welch(block, schedule)
        return [self._beside(rule, one) for rule, one in schedules.items()]

    def _other_dispatch(self) -> Alternative:
        other = replace(self._block, pooled=not self._block.pooled)
        schedule = self._search(other, "Trying the other way of dispatching", _SIDE_EFFORT)
        return self._beside("pooled" if other.pooled else "own", schedule)

    def _beside(self, rule: Rule, schedule: Schedule) -> Alternative:
        days = self._fresh.run(schedule)
        return Alternative(
            rule, outcomes.outcome(days, self._chosen.wages), outcomes.extra_cost(days, self._days)
        )

    def _trade_off(self, centre: float) -> list[TradeOff]:
        """The same lists timed for other costs of waiting; empty if no time is free to change."""
        block, points = self._pricer.keeper(self._block).priced(self._chosen.normal.power), list[TradeOff]()
        if not np.isnan(block.bookings.minute[self._schedule.order]).any():
            return points
        others = {two_digits(factor * centre) for factor in _WAITING_FACTORS if factor != 1}
        for cost in sorted({block.waiting_cost, *others}):
            days = self._days
            if cost != block.waiting_cost:
                other = replace(block, waiting_cost=cost)
                days = self._fresh.run(
                    retimed(other, self._schedule, self._settings.seed, Budget(_SIDE_EFFORT))
                )
            totals = (float(one.sum(axis=1).mean()) for one in (days.idle, days.overtime, days.unseen))
            points.append(TradeOff(cost, outcomes.mean_wait(days).mean, *totals))
        return points

    def _search(self, block: Block, step: str, effort: float) -> Schedule:
        budget = Budget(effort, deadline_in(self._settings.time_limit), partial(self._on_progress, step))
        return self._pricer.keeper(block).best(budget).schedule
