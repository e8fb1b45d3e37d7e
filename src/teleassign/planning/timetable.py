"""Gives a roster's patients their times, and tries that schedule on fresh days."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from teleassign.clinic.clinic import Clinic
from teleassign.errors import warn
from teleassign.planning import outcomes
from teleassign.planning.fallbacks import FallbackPlanner
from teleassign.planning.result import Alternative, Plan, Rule, Timetable, TradeOff
from teleassign.planning.settings import ScheduleSettings
from teleassign.problem.instance import NOBODY, Floats, Instance
from teleassign.scheduling import rules
from teleassign.scheduling.block import Bookings, Schedule
from teleassign.scheduling.queueing import run_days
from teleassign.scheduling.search import make_schedule, retimed
from teleassign.text import count, some

ProgressCallback = Callable[[str, float], None]

# By default, a doctor's minute counts for this many of a patient's.
_IDLE_TO_WAITING = 3
_WAITING_FACTORS = (1 / 9, 1 / 3, 1, 3, 9)
# A patient who is turned away more often than this is named in a warning.
_TOO_OFTEN = 0.25


class Timetabler:
    """The schedule is chosen on days of its own, and judged only on the `fresh` ones."""

    def __init__(
        self,
        plan: Plan,
        clinic: Clinic,
        fresh: Instance,
        times: ScheduleSettings,
        on_progress: ProgressCallback,
    ) -> None:
        self._plan, self._clock, self._on_progress = plan, clinic.clock, on_progress
        self._settings = settings = plan.result.settings
        self._roster = [fresh.doctors.index(doctor) for doctor in plan.result.roster]
        self._wages = float(fresh.working_cost[self._roster].sum())
        self._fresh: Floats = np.where(fresh.shows, fresh.duration, np.nan)
        self._usual_cost = _cost_of_a_minute(fresh, settings.block_minutes)
        usual_waiting = _two_digits(self._usual_cost / _IDLE_TO_WAITING)
        waiting = usual_waiting if times.waiting_cost is None else times.waiting_cost
        idle = self._usual_cost if times.idle_cost is None else times.idle_cost
        self.block = clinic.block(
            fresh, self._roster, waiting_cost=waiting, idle_cost=idle, slot=times.slot_minutes
        )
        booked = [NOBODY if one == NOBODY else self._roster.index(one) for one in clinic.bookings.doctor]
        self._bookings = replace(clinic.bookings, doctor=np.array(booked))
        self.schedule = self._search(self._bookings, "Scheduling")
        self._days = run_days(self.block, self.schedule, self._fresh)
        self._absences = FallbackPlanner(self.block, self.schedule, self._fresh, self._wages, settings.seed)

    def booking(self, absent: tuple[str, ...]) -> np.ndarray:
        """Each patient's doctor, by position in the doctors table, once those who are `absent` have been covered."""
        schedule = self._absences.covered(self._positions(absent))[0] if absent else self.schedule
        booking = np.full(len(self.block.patients), NOBODY)
        for patient, doctor in schedule.entries():
            booking[patient] = self._roster[doctor]
        return booking

    def completed_plan(self) -> Plan:
        block, schedule = self.block, self.schedule
        fallbacks = []
        for doctor in range(len(block.doctors)):
            self._on_progress("Preparing fallbacks", doctor / len(block.doctors))
            fallbacks.append(self._absences.fallback(doctor))
        appointments = outcomes.appointments(block, schedule)
        made = replace(
            self._plan,
            working_cost=self._wages,
            booking=dict.fromkeys(block.patients) | {one.patient: one.doctor for one in appointments},
            loads=outcomes.loads(schedule, self._days),
            fallbacks=fallbacks,
            appointments=appointments,
            timetable=self._timetable(),
        )
        _warn_of_patients_at_risk(made)
        return made

    def _timetable(self) -> Timetable:
        block, settings, worst = self.block, self._settings, None
        if block.doctors:
            suspect, progress = self._positions(self._plan.result.absent), self._on_progress
            worst = self._absences.worst(
                max(1, settings.gamma), suspect, partial(progress, "Finding the worst absence")
            )
        return Timetable(
            clock=self._clock,
            hours=dict(zip(block.doctors, block.hours.tolist(), strict=True)),
            waiting_cost=block.waiting_cost,
            idle_cost=block.idle_cost,
            slot_minutes=block.slot,
            booked=self._bookings.count,
            outcome=outcomes.outcome(self._days, self._wages),
            visits=outcomes.visits(self.schedule, self._days),
            worst_absence=worst,
            alternatives=self._alternatives() if block.doctors else [],
            trade_off=self._trade_off(),
        )

    def _alternatives(self) -> list[Alternative]:
        block, lists = self.block, self.schedule.lists
        schedules: dict[Rule, Schedule] = {}
        if self._bookings.count:
            schedules["free"] = self._search(
                Bookings.none(len(block.patients)), "Scheduling without the bookings"
            )
        self._on_progress("Comparing with the usual rules", 0.0)
        schedules["mean_slots"] = rules.equal_slots(block, lists)
        schedules["best_equal_slots"] = rules.best_equal_slots(block, lists, self._settings.seed)
        schedules["bailey_welch"] = rules.bailey_welch(block, lists)
        days = {rule: run_days(block, schedule, self._fresh) for rule, schedule in schedules.items()}
        return [
            Alternative(rule, outcomes.outcome(one, self._wages), outcomes.extra_cost(one, self._days))
            for rule, one in days.items()
        ]

    def _trade_off(self) -> list[TradeOff]:
        """The same lists timed for other costs of waiting; empty if no time is free to change."""
        block, points = self.block, list[TradeOff]()
        if not np.isnan(self._bookings.minute[list(self.schedule.doctor_of)]).any():
            return points
        centre = block.waiting_cost or self._usual_cost / _IDLE_TO_WAITING
        others = {_two_digits(factor * centre) for factor in _WAITING_FACTORS if factor != 1}
        for cost in sorted({block.waiting_cost, *others}):
            schedule = self.schedule
            if cost != block.waiting_cost:
                schedule = retimed(
                    replace(block, waiting_cost=cost), self._bookings, schedule.lists, self._settings.seed
                )
            outcome = outcomes.outcome(run_days(block, schedule, self._fresh), self._wages)
            figures = outcome.waiting, outcome.idle, outcome.overtime, outcome.unserved
            points.append(TradeOff(cost, *(estimate.mean for estimate in figures)))
        return points

    def _search(self, bookings: Bookings, step: str) -> Schedule:
        settings = self._settings
        return make_schedule(
            self.block, bookings, settings.seed, settings.time_limit, partial(self._on_progress, step)
        )

    def _positions(self, doctors: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(map(self.block.doctors.index, doctors))


def _cost_of_a_minute(instance: Instance, block_minutes: float) -> float:
    """The doctors' wages over their hours; without wages, their cost of overtime; without that, 1."""
    hours = instance.regular_minutes(block_minutes).sum()
    wages = instance.working_cost.sum() / hours if hours else 0.0
    return _two_digits(wages or instance.overtime_cost.mean() or 1.0)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _warn_of_patients_at_risk(plan: Plan) -> None:
    assert plan.timetable is not None
    stranded = [patient for patient, doctor in plan.booking.items() if doctor is None]
    late = [patient for patient, visit in plan.timetable.visits.items() if visit.not_seen_chance > _TOO_OFTEN]
    for patients, fault in (
        (stranded, "can be seen by nobody on this roster, and got no time"),
        (late, f"would be turned away on over {_TOO_OFTEN:.0%} of days, because time runs out"),
    ):
        if patients:
            message = (
                f"{count(len(patients), 'patient')} {fault}: {some(patients)}. Rebook them, or add a doctor."
            )
            warn(message)
