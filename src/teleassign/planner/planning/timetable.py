"""Adds the chosen roster's appointments to a plan, with their outcome, their fallbacks and their alternatives."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from teleassign.planner.planning import outcomes
from teleassign.planner.planning.costs import two_digits
from teleassign.planner.planning.fallbacks import fallback_for, worst_absence
from teleassign.planner.planning.out_of_sample import OutOfSampleRoster
from teleassign.planner.planning.result import Absence, Alternative, Plan, Rule, Timetable, TradeOff
from teleassign.planner.planning.roster_cost import TimedDayEvaluator
from teleassign.planner.planning.roster_search import ProgressCallback
from teleassign.planner.scheduling import rules
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.budget import Budget, deadline_in
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.scheduler import retimed, with_unclean_cost
from teleassign.planner.scheduling.wall_clock import WallClock


class AlternativeScheduleParams(NamedTuple):
    """Tuning of the schedules that a plan shows only for comparison.

    Attributes:
        waiting_factors: The lists are timed again for these multiples of the cost of waiting.
        effort: The effort of the searches for those times, and for the other way of dispatching.
    """

    waiting_factors: tuple[float, ...] = (1 / 9, 1 / 3, 3, 9)
    effort: float = 0.2


ALTERNATIVES = AlternativeScheduleParams()


class Timetabler:
    """Describes the chosen roster's schedule. Every figure is out of sample."""

    def __init__(
        self, evaluator: TimedDayEvaluator, tested: OutOfSampleRoster, on_progress: ProgressCallback
    ) -> None:
        self._evaluator = evaluator
        self._settings = evaluator.settings
        self._tested = tested
        self._chosen = tested.scheduled
        self._block = tested.scheduled.block
        self._schedule = tested.scheduled.normal.schedule
        self._on_progress = on_progress

    def complete(self, plan: Plan, clock: WallClock, default_waiting_cost: float) -> Plan:
        """Return the plan with its appointments. If waiting is free, the trade-off centres on its default cost."""
        block = self._block
        schedule = self._schedule
        days = self._tested.normal_days
        fallbacks = []
        for doctor in range(len(block.doctors)):
            self._on_progress("Preparing fallbacks", doctor / len(block.doctors))
            fallbacks.append(fallback_for(self._tested, doctor))
        timetable = Timetable(
            clock=clock,
            hours=dict(zip(block.doctors, block.regular_minutes.tolist(), strict=True)),
            waiting_cost=block.waiting_cost,
            idle_cost=block.idle_cost,
            slot_minutes=block.slot,
            booked=int(block.bookings.exists.sum()),
            outcome=self._tested.outcome(),
            visits=outcomes.visits(schedule, days),
            worst_absence=self._worst_absence(plan.result.absent) if block.doctors else None,
            alternatives=self._alternatives() if block.doctors else [],
            trade_off=self._trade_off(block.waiting_cost or default_waiting_cost),
            shifts=outcomes.shifts(block),
            dispatch="pooled" if block.pooled else "own",
            other_dispatch=self._other_dispatch() if block.doctors else None,
        )
        appointments = outcomes.appointments(block, schedule)
        doctor_of = {appointment.patient: appointment.doctor for appointment in appointments}
        return replace(
            plan,
            working_cost=self._chosen.working_cost,
            booking={patient: doctor_of.get(patient) for patient in block.patients},
            rebook=block.patient_ids(schedule.unplaced),
            loads=outcomes.loads(schedule, days),
            fallbacks=fallbacks,
            appointments=appointments,
            timetable=timetable,
        )

    def _worst_absence(self, worst_in_model: tuple[str, ...]) -> Absence:
        known_bad = tuple(map(self._block.doctors.index, worst_in_model)) or self._chosen.costliest_absence()
        on_progress = partial(self._on_progress, "Finding the worst absence")
        return worst_absence(self._tested, max(1, self._settings.gamma), known_bad, on_progress)

    def _alternatives(self) -> list[Alternative]:
        block = self._block
        schedules: dict[Rule, Schedule] = {}
        if block.bookings.exists.any():
            unbooked = replace(block, bookings=block.bookings.cleared())
            schedules["free"] = self._search(unbooked, "Scheduling without the bookings", effort=1.0)
        self._on_progress("Comparing with the usual rules", 0.0)
        schedules["mean_slots"] = rules.equal_slots(block, self._schedule)
        schedules["best_equal_slots"] = rules.best_equal_slots(block, self._schedule, self._settings.seed)
        schedules["bailey_welch"] = rules.bailey_welch(block, self._schedule)
        return [self._alternative(rule, schedule) for rule, schedule in schedules.items()]

    def _other_dispatch(self) -> Alternative:
        block = replace(self._block, pooled=not self._block.pooled)
        schedule = self._search(block, "Trying the other way of dispatching", ALTERNATIVES.effort)
        return self._alternative("pooled" if block.pooled else "own", schedule)

    def _alternative(self, rule: Rule, schedule: Schedule) -> Alternative:
        days = self._tested.simulator.run(schedule)
        outcome = outcomes.outcome(days, self._chosen.working_cost)
        return Alternative(rule, outcome, outcomes.extra_cost(days, self._tested.normal_days))

    def _trade_off(self, centre: float) -> list[TradeOff]:
        """Time the same lists for costs of waiting around `centre`. The result is empty if every time is booked."""
        if not np.isnan(self._block.bookings.minute[self._schedule.order]).any():
            return []
        block = with_unclean_cost(self._block, self._chosen.normal.exponent)
        other_costs = {two_digits(factor * centre) for factor in ALTERNATIVES.waiting_factors}
        points = []
        for waiting_cost in sorted({block.waiting_cost, *other_costs}):
            if waiting_cost == block.waiting_cost:
                days = self._tested.normal_days
            else:
                reweighted = replace(block, waiting_cost=waiting_cost)
                schedule = retimed(
                    reweighted, self._schedule, self._settings.seed, Budget(ALTERNATIVES.effort)
                )
                days = self._tested.simulator.run(schedule)
            point = TradeOff(
                waiting_cost=waiting_cost,
                waiting=outcomes.mean_wait(days).mean,
                idle=float(days.idle.sum(axis=1).mean()),
                overtime=float(days.overtime.sum(axis=1).mean()),
                unserved=float(days.unserved.sum(axis=1).mean()),
            )
            points.append(point)
        return points

    def _search(self, block: Block, step: str, effort: float) -> Schedule:
        budget = Budget(effort, deadline_in(self._settings.time_limit), partial(self._on_progress, step))
        return self._evaluator.schedule_search(block).best(budget).schedule
