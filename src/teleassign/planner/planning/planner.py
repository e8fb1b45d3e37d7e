"""Turns a Clinic into a Plan: a roster, its appointments and their fallbacks."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.planner.clinic.clinic import Clinic
from teleassign.planner.planning.call_in import with_doctors_to_call
from teleassign.planner.planning.cautions import warn_of_shortfalls
from teleassign.planner.planning.comparison import compare, with_costs_of
from teleassign.planner.planning.costs import IDLE_TO_WAITING, cost_of_a_minute, whole_block, with_costs
from teleassign.planner.planning.naming import positions
from teleassign.planner.planning.pricing import CHOOSING_DAYS, DayPricer, PricedRoster
from teleassign.planner.planning.protection import protection_levels
from teleassign.planner.planning.rehearsal import trials
from teleassign.planner.planning.remedy import find_remedy, remedy_for_level
from teleassign.planner.planning.result import Basis, Plan, Trial
from teleassign.planner.planning.roster_search import ProgressCallback, TimedRosterSearch
from teleassign.planner.planning.settings import MissingCosts, RosterSettings, ScheduleSettings
from teleassign.planner.planning.state import PlanState
from teleassign.planner.planning.surrogate import Roster
from teleassign.planner.planning.timetable import Timetabler
from teleassign.planner.scheduling.kernels.parts import APPOINTMENTS
from teleassign.planner.scheduling.places import over_the_limits
from teleassign.problem.instance import Floats
from teleassign.problem.result import Infeasibility, Result
from teleassign.problem.streams import Stream
from teleassign.solver.driver import load_solvers, optimise, versions
from teleassign.solver.evaluation import cost_of_roster
from teleassign.spelling import named
from teleassign.text import count, some

# The fresh days on which a plan is tested. A service level for the timed day needs a narrower interval.
TEST_SCENARIOS, _TEST_DAYS_UNDER_DAY = 1000, 5000
# The model only gives costing `day` its first roster: on so many days, to this gap, in this share of the time limit.
_FIRST_SCENARIOS, _FIRST_GAP, _FIRST_SHARE = 30, 0.05, 0.1

BoundsCallback = Callable[[float, float], None]


class Planner:
    def __init__(
        self,
        clinic: Clinic,
        settings: RosterSettings,
        times: ScheduleSettings,
        costs: MissingCosts,
        roster: str | Sequence[str] | None,
        on_progress: ProgressCallback,
    ) -> None:
        clinic, self._assumed = with_costs(clinic, costs, settings.costing)
        self._clinic, self._times, self._on_progress = clinic, times, on_progress
        self._settings = settings = replace(
            settings, max_doctors=settings.max_doctors or len(clinic.doctors.ids)
        )
        self._given = _checked_roster(clinic, settings, roster)
        self._by_day = settings.costing == "day"
        scenarios = min(times.scenarios, _FIRST_SCENARIOS) if self._by_day else times.scenarios
        self._instance = clinic.draw(scenarios, Stream.ROSTER_DAYS.of(settings.seed))
        if not (self._by_day and self._given):
            load_solvers(self._instance, settings, APPOINTMENTS)
        block, level = whole_block(clinic, settings, times), settings.service_level * self._by_day
        block = replace(block, must_see=self._assumed.owed_a_place)
        wages = clinic.doctors.working_cost
        self._pricer = DayPricer(block, wages, settings, level, self._assumed.owed_a_doctor)
        self._search = TimedRosterSearch(self._pricer, clinic.booked_doctors, on_progress)

    def plan(self, on_bounds: BoundsCallback | None) -> Plan:
        return self._plan_by_day() if self._by_day else self._plan_by_model(on_bounds)

    def _plan_by_model(self, on_bounds: BoundsCallback | None) -> Plan:
        clinic, instance, settings, given = self._clinic, self._instance, self._settings, self._given
        required = clinic.booked_doctors
        if given:
            result = cost_of_roster(instance, instance.doctor_ids(given), settings)
        else:
            result = optimise(instance, settings, required=required, on_bounds=on_bounds)
            if result.objective is not None and (larger := self._with_enough_places(self._positions(result))):
                required = list(larger)
                result = optimise(instance, settings, required=required, on_bounds=on_bounds)
        made = self._begun(result, self._times.scenarios, TEST_SCENARIOS)
        if result.status == "infeasible":
            own, required = (instance.with_doctors(given), []) if given else (instance, required)
            return replace(made, remedy=find_remedy(own, settings, required))
        if result.objective is None:
            return made
        if not given:
            progress = partial(self._on_progress, "Pricing protection")
            made = replace(made, protection=protection_levels(instance, result, required, progress))
        chosen, tried = self._search.in_full(self._positions(result), effort=1.0), list[Trial]()
        self._search.look_around(chosen.roster, swaps=not given)
        fresh = clinic.draw(TEST_SCENARIOS, Stream.TEST_DAYS.of(settings.seed))
        minutes = clinic.minutes_in(fresh)
        for absent in dict.fromkeys([(), result.absent]):
            self._on_progress("Testing the roster", len(tried) / 6)
            tried += trials(chosen, settings, fresh, minutes, absent)
        return self._completed(replace(made, trials=tried), chosen, minutes)

    def _plan_by_day(self) -> Plan:
        settings, search, started, solver = self._settings, self._search, time.monotonic(), "none"
        if self._given:
            chosen = search.in_full(self._given)
        else:
            first = self._first_result()
            chosen, solver = search.best_from(self._positions(first)), first.solver
        result = Result(
            status="feasible",
            stopped_by="search",
            seconds=time.monotonic() - started,
            solver=solver,
            settings=settings,
            versions=versions(),
        )
        made = self._begun(result, CHOOSING_DAYS, _TEST_DAYS_UNDER_DAY)
        if not chosen.normal.meets_level:
            self._on_progress("Finding what would reach the service level", 0.0)
            result = replace(
                result, status="infeasible", stopped_by="infeasible", infeasibility=_shortfall(chosen)
            )
            return replace(made, result=result, remedy=remedy_for_level(self._pricer, chosen.block))
        search.look_around(chosen.roster)
        fresh = self._pricer.block.draw(_TEST_DAYS_UNDER_DAY, Stream.TEST_DAYS.of(settings.seed))
        made = self._completed(made, chosen, fresh)
        result = replace(result, roster=chosen.block.doctors)
        return replace(made, result=with_costs_of(result, chosen, made.rosters[0], fresh))

    def _first_result(self) -> Result:
        self._on_progress("Finding a first roster", 0.0)
        limit = self._settings.time_limit
        rough = replace(
            self._settings,
            costing="full",
            service_level=0.0,
            gap=max(self._settings.gap, _FIRST_GAP),
            time_limit=limit and _FIRST_SHARE * limit,
        )
        return optimise(self._instance, rough, quick=True, required=self._clinic.booked_doctors)

    def _with_enough_places(self, roster: Roster) -> Roster | None:
        """The model knows neither `max_patients` nor who is owed a doctor. If that matters, this roster is larger."""
        block, wages, larger = self._pricer.block, self._pricer.wages, list(roster)

        def without_a_place(doctors: list[int]) -> int:
            return over_the_limits(block, doctors) + self._pricer.stranded(doctors)

        while len(larger) < self._settings.roster_limit and (short := without_a_place(larger)):
            others = [doctor for doctor in range(len(wages)) if doctor not in larger]
            gains = {doctor: short - without_a_place([*larger, doctor]) for doctor in others}
            useful = [doctor for doctor in others if gains[doctor] > 0]
            if not useful:
                break
            larger.append(min(useful, key=lambda doctor: wages[doctor] / gains[doctor]))
        if added := [block.doctors[doctor] for doctor in larger[len(roster) :]]:
            reason = (
                "because of an assumed penalty" if self._pricer.stranded(roster) else "under max_patients"
            )
            warn(
                f"The model's roster has too few places {reason}, so {some(added)} joined it. Its bound "
                f"holds only for rosters with these doctors. Use {named('costing', 'day')} to avoid that."
            )
        return tuple(sorted(larger)) if added else None

    def _positions(self, result: Result) -> Roster:
        return tuple(
            sorted({*map(self._instance.doctors.index, result.roster), *self._clinic.booked_doctors})
        )

    def _begun(self, result: Result, scenarios: int, test_scenarios: int) -> Plan:
        clinic, history = self._clinic, self._clinic.history
        basis = Basis(
            patients=len(clinic.patients.ids),
            doctors=len(clinic.doctors.ids),
            scenarios=scenarios,
            test_scenarios=test_scenarios,
            history_rows=history.rows,
            history_rows_used=history.rows_used,
            mean_minutes=float(clinic.usual_minutes.mean()),
            by_category=clinic.by_category,
            no_show_rate=float(clinic.no_show.mean()),
            no_show_source=clinic.no_show_source,
            left_out=history.left_out,
            history_mean_minutes=float(history.minutes.mean()),
            history_median_minutes=float(np.median(history.minutes)),
            durations_given=history.durations_given,
            assumed=self._assumed.notes,
            roster_given=bool(self._given),
            clock=clinic.clock,
        )
        return Plan(result=result, basis=basis, warnings=[], _inputs=clinic.files)

    def _completed(self, made: Plan, chosen: PricedRoster, fresh: Floats) -> Plan:
        clinic, settings = self._clinic, self._settings
        timetabler = Timetabler(self._pricer, chosen, fresh, self._on_progress)
        made = timetabler.complete(made, clinic.clock, cost_of_a_minute(clinic) / IDLE_TO_WAITING)
        self._on_progress("Testing the rosters on fresh days", 0.0)
        made = replace(made, rosters=compare(chosen, self._search.priced.values(), fresh, settings))
        warn_of_shortfalls(made, chosen)
        intake = clinic.intake(chosen.roster, self._assumed.doctor_costs)
        state = PlanState(
            chosen.block, chosen.normal.schedule, clinic.clock, settings.seed, clinic.profiles, intake
        )
        self._on_progress("Finding who could be called in", 0.0)
        made = with_doctors_to_call(made, state, chosen.cover)
        return replace(made, _state=state.identified())


def _checked_roster(clinic: Clinic, settings: RosterSettings, roster: str | Sequence[str] | None) -> Roster:
    """The doctors who are named to work; none if the choice is free."""
    ids, booked, limit = clinic.doctors.ids, clinic.booked_doctors, settings.roster_limit
    given = tuple(sorted(positions("roster", roster or (), ids, "in the doctors table")))
    column, too_many = (
        f"{clinic.sources[1]}, column booked_doctor: names",
        f"but {named('max_doctors')} is {limit}",
    )
    if len(booked) > limit:
        raise InputError(f"{column} {len(booked)} doctors, {too_many}. Raise it, or clear some bookings.")
    if len(given) > limit:
        raise InputError(f"{named('roster')} has {len(given)} doctors, {too_many}. Raise it.")
    if given and (missing := [ids[doctor] for doctor in booked if doctor not in given]):
        raise InputError(f"{column} {some(missing)}, whom {named('roster')} leaves out. Change one of them.")
    return given


def _shortfall(closest: PricedRoster) -> Infeasibility:
    block, clean = closest.block, closest.normal.clean
    message = (
        f"The cleanest schedule found, for {count(len(block.doctors), 'doctor')}, is free of overtime with everyone "
        f"seen on {clean.mean:.1%} of days."
    )
    if untimed := [
        name for one, name in enumerate(block.patients) if one not in closest.normal.schedule.doctor_of
    ]:
        message += f" It has no place for {some(untimed)}."
    reached = np.floor(100 * clean.low) / 100
    return Infeasibility(f"{message} To plan it as it is, give {named('service_level', float(reached))}.")
