"""Turns a Clinic into a Plan: a roster, its appointments and their fallbacks."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.planner.clinic.clinic import Clinic
from teleassign.planner.planning.call_in import with_doctors_to_call
from teleassign.planner.planning.comparison import compare_rosters, with_costs_of
from teleassign.planner.planning.costs import block_of_all_doctors, default_waiting_cost, fill_missing_costs
from teleassign.planner.planning.naming import positions
from teleassign.planner.planning.out_of_sample import OutOfSampleRoster
from teleassign.planner.planning.protection import protection_levels
from teleassign.planner.planning.remedy import find_remedy, remedy_for_level
from teleassign.planner.planning.result import Basis, Plan, Remedy, Trial
from teleassign.planner.planning.roster_cost import TIMED_COST, ScheduledRoster, TimedDayEvaluator
from teleassign.planner.planning.roster_search import ProgressCallback, TimedRosterSearch
from teleassign.planner.planning.settings import MissingCosts, RosterSettings, ScheduleSettings
from teleassign.planner.planning.shortfalls import warn_of_shortfalls
from teleassign.planner.planning.state import PlanState
from teleassign.planner.planning.surrogate import Roster
from teleassign.planner.planning.timetable import Timetabler
from teleassign.planner.planning.trials import untimed_trials
from teleassign.planner.scheduling.kernels.parts import APPOINTMENTS
from teleassign.planner.scheduling.patient_limits import patients_over_limits
from teleassign.problem.result import Infeasibility, Result
from teleassign.problem.streams import Stream
from teleassign.solver.driver import load_solvers, optimise, versions
from teleassign.solver.evaluation import cost_of_roster
from teleassign.spelling import named
from teleassign.text import count, short_list

BoundsCallback = Callable[[float, float], None]

# A plan has at most this many trials: three policies on each of two kinds of day.
_MAX_TRIALS = 6


class PlannerParams(NamedTuple):
    """Tuning of a plan's steps.

    Attributes:
        test_days: A plan whose roster comes from the model is tested on this many fresh days.
        timed_test_days: Under costing `day` it is tested on this many, since a service level needs a narrow interval.
        start_scenarios: Under costing `day`, the model finds the search's first roster on at most this many scenarios.
        start_gap: That solve stops at this relative gap.
        start_time_share: It may take this share of the time limit.
    """

    test_days: int = 1000
    timed_test_days: int = 5000
    start_scenarios: int = 30
    start_gap: float = 0.05
    start_time_share: float = 0.1


PLANNER = PlannerParams()


class Planner:
    """Makes one plan. The roster is the given one, or else the model's, or under costing `day` that of a search."""

    def __init__(
        self,
        clinic: Clinic,
        settings: RosterSettings,
        schedule_settings: ScheduleSettings,
        costs: MissingCosts,
        roster: str | Sequence[str] | None,
        on_progress: ProgressCallback,
    ) -> None:
        clinic, assumptions = fill_missing_costs(clinic, costs, settings.costing)
        settings = replace(settings, max_doctors=settings.max_doctors or len(clinic.doctors.ids))
        self._clinic = clinic
        self._assumptions = assumptions
        self._settings = settings
        self._on_progress = on_progress
        self._given_roster = _checked_roster(clinic, settings, roster)
        self._by_timed_day = settings.costing == "day"

        self._scenarios = schedule_settings.scenarios
        # Under the other costings the model keeps the service level, and the schedule does not.
        timed_level = 0.0
        if self._by_timed_day:
            self._scenarios = min(schedule_settings.scenarios, PLANNER.start_scenarios)
            timed_level = settings.service_level
        self._instance = clinic.draw(self._scenarios, Stream.ROSTER_DAYS.of(settings.seed))
        uses_model = not (self._by_timed_day and self._given_roster)
        if uses_model:
            # Loaded together, the planner's and the solver's kernels can compile in parallel.
            load_solvers(self._instance, settings, APPOINTMENTS)

        block = replace(
            block_of_all_doctors(clinic, settings, schedule_settings), must_see=assumptions.must_see
        )
        working_cost = clinic.doctors.working_cost
        self._evaluator = TimedDayEvaluator(
            block, working_cost, settings, timed_level, assumptions.owed_a_doctor
        )
        self._search = TimedRosterSearch(self._evaluator, clinic.booked_doctors, on_progress)

    def plan(self, on_bounds: BoundsCallback | None) -> Plan:
        return self._plan_by_timed_day() if self._by_timed_day else self._plan_by_model(on_bounds)

    def _plan_by_model(self, on_bounds: BoundsCallback | None) -> Plan:
        result, required = self._solve_model(on_bounds)
        plan = self._bare_plan(result, self._scenarios, PLANNER.test_days)
        if result.status == "infeasible":
            return replace(plan, remedy=self._remedy_in_model(required))
        if result.objective is None:
            return plan
        if not self._given_roster:
            on_progress = partial(self._on_progress, "Pricing protection")
            plan = replace(plan, protection=protection_levels(self._instance, result, required, on_progress))
        chosen = self._search.evaluate_in_full(self._roster_of(result), effort=1.0)
        self._search.evaluate_neighbours(chosen.roster, with_swap=not self._given_roster)

        fresh = self._clinic.draw(PLANNER.test_days, Stream.TEST_DAYS.of(self._settings.seed))
        minutes = self._clinic.minutes_in(fresh)
        trials: list[Trial] = []
        for absent in dict.fromkeys([(), result.absent]):
            self._on_progress("Testing the roster", len(trials) / _MAX_TRIALS)
            trials += untimed_trials(chosen, self._settings, fresh, minutes, absent)
        return self._completed(replace(plan, trials=trials), OutOfSampleRoster(chosen, minutes))

    def _solve_model(self, on_bounds: BoundsCallback | None) -> tuple[Result, list[int]]:
        """Return the model's result, and the doctors whom it had to roster."""
        instance = self._instance
        required = self._clinic.booked_doctors
        if self._given_roster:
            return cost_of_roster(instance, instance.doctor_ids(self._given_roster), self._settings), required
        result = optimise(instance, self._settings, required=required, on_bounds=on_bounds)
        if result.objective is None:
            return result, required
        roster = self._roster_of(result)
        added = self._doctors_to_add(roster)
        if not added:
            return result, required
        self._warn_of_added_doctors(roster, added)
        required = sorted([*roster, *added])
        return optimise(instance, self._settings, required=required, on_bounds=on_bounds), required

    def _remedy_in_model(self, required: list[int]) -> Remedy:
        if self._given_roster:
            return find_remedy(self._instance.with_doctors(self._given_roster), self._settings, [])
        return find_remedy(self._instance, self._settings, required)

    def _plan_by_timed_day(self) -> Plan:
        started = time.monotonic()
        if self._given_roster:
            solver = "none"
            chosen = self._search.evaluate_in_full(self._given_roster)
        else:
            start = self._solve_for_start()
            solver = start.solver
            chosen = self._search.best_from(self._roster_of(start))
        result = Result(
            status="feasible",
            stopped_by="search",
            seconds=time.monotonic() - started,
            solver=solver,
            settings=self._settings,
            versions=versions(),
        )
        plan = self._bare_plan(result, TIMED_COST.days, PLANNER.timed_test_days)
        if not chosen.normal.meets_level:
            self._on_progress("Finding what would reach the service level", 0.0)
            infeasibility = _missed_service_level(chosen)
            result = replace(
                result, status="infeasible", stopped_by="infeasible", infeasibility=infeasibility
            )
            return replace(plan, result=result, remedy=remedy_for_level(self._evaluator, chosen.block))
        self._search.evaluate_neighbours(chosen.roster)
        minutes = self._evaluator.block.draw(
            PLANNER.timed_test_days, Stream.TEST_DAYS.of(self._settings.seed)
        )
        tested = OutOfSampleRoster(chosen, minutes)
        plan = self._completed(plan, tested)
        result = replace(result, roster=chosen.block.doctors)
        return replace(plan, result=with_costs_of(result, tested, plan.rosters[0]))

    def _solve_for_start(self) -> Result:
        """Solve the model roughly, for the roster from which the search by the timed day starts."""
        self._on_progress("Finding a first roster", 0.0)
        rough = replace(
            self._settings, costing="full", service_level=0.0, gap=max(self._settings.gap, PLANNER.start_gap)
        )
        if rough.time_limit:
            rough = replace(rough, time_limit=PLANNER.start_time_share * rough.time_limit)
        return optimise(self._instance, rough, quick=True, required=self._clinic.booked_doctors)

    def _doctors_to_add(self, roster: Roster) -> list[int]:
        """Return the doctors whom the model's roster lacks, as it knows no `max_patients` or `owed_a_doctor`.

        They are chosen greedily, by their working cost for each patient who gains a place.
        """
        evaluator = self._evaluator

        def unplaced_with(added: list[int]) -> int:
            doctors = [*roster, *added]
            return patients_over_limits(evaluator.block, doctors) + evaluator.uncovered_patients(doctors)

        added: list[int] = []
        while len(roster) + len(added) < self._settings.roster_limit:
            unplaced = unplaced_with(added)
            if not unplaced:
                break
            cost_per_place = {}
            for doctor, working_cost in enumerate(evaluator.working_cost):
                if doctor in roster or doctor in added:
                    continue
                places_gained = unplaced - unplaced_with([*added, doctor])
                if places_gained > 0:
                    cost_per_place[doctor] = working_cost / places_gained
            if not cost_per_place:
                break
            added.append(min(cost_per_place, key=cost_per_place.__getitem__))
        return added

    def _warn_of_added_doctors(self, roster: Roster, added: list[int]) -> None:
        names = [self._evaluator.block.doctors[doctor] for doctor in added]
        is_for_penalty = self._evaluator.uncovered_patients(roster) > 0
        reason = "because of an assumed penalty" if is_for_penalty else "under max_patients"
        warn(
            f"The model's roster has too few places {reason}, so {short_list(names)} joined it. Its bound "
            f"holds only for rosters with these doctors. Use {named('costing', 'day')} to avoid that."
        )

    def _roster_of(self, result: Result) -> Roster:
        """Return the result's roster. The booked doctors are on it even if the solve found none."""
        rostered = map(self._instance.doctors.index, result.roster)
        return tuple(sorted({*rostered, *self._clinic.booked_doctors}))

    def _bare_plan(self, result: Result, scenarios: int, test_scenarios: int) -> Plan:
        """Return a plan with only its result and its basis."""
        clinic = self._clinic
        history = clinic.history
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
            assumed=self._assumptions.notes,
            roster_given=bool(self._given_roster),
            clock=clinic.clock,
        )
        return Plan(result=result, basis=basis, warnings=[], _inputs=clinic.files)

    def _completed(self, plan: Plan, tested: OutOfSampleRoster) -> Plan:
        """Return the plan with everything that follows from the chosen roster and its schedule."""
        clinic = self._clinic
        chosen = tested.scheduled
        timetabler = Timetabler(self._evaluator, tested, self._on_progress)
        plan = timetabler.complete(plan, clinic.clock, default_waiting_cost(clinic))
        self._on_progress("Testing the rosters on fresh days", 0.0)
        plan = replace(plan, rosters=compare_rosters(tested, self._search.scheduled.values(), self._settings))
        warn_of_shortfalls(plan, chosen)
        intake = clinic.intake(chosen.roster, self._assumptions.doctor_costs_assumed)
        state = PlanState(
            chosen.block, chosen.normal.schedule, clinic.clock, self._settings.seed, clinic.profiles, intake
        )
        self._on_progress("Finding who could be called in", 0.0)
        plan = with_doctors_to_call(plan, state, chosen.cover)
        return replace(plan, _state=state.with_identity())


def _checked_roster(clinic: Clinic, settings: RosterSettings, roster: str | Sequence[str] | None) -> Roster:
    """Return the doctors who are named to work. The result is empty if the choice is free."""
    ids = clinic.doctors.ids
    booked = clinic.booked_doctors
    limit = settings.roster_limit
    doctors = tuple(sorted(positions("roster", roster or (), ids, "in the doctors table")))
    _, patients_source, *_ = clinic.sources
    column = f"{patients_source}, column booked_doctor"
    too_many = f"but {named('max_doctors')} is {limit}"
    if len(booked) > limit:
        raise InputError(
            f"{column}: names {len(booked)} doctors, {too_many}. Raise it, or clear some bookings."
        )
    if len(doctors) > limit:
        raise InputError(f"{named('roster')} has {len(doctors)} doctors, {too_many}. Raise it.")
    left_out = [ids[doctor] for doctor in booked if doctor not in doctors]
    if doctors and left_out:
        raise InputError(
            f"{column}: names {short_list(left_out)}, whom {named('roster')} leaves out. Change one of them."
        )
    return doctors


def _missed_service_level(closest: ScheduledRoster) -> Infeasibility:
    block = closest.block
    clean = closest.normal.clean
    message = (
        f"The cleanest schedule found, for {count(len(block.doctors), 'doctor')}, is free of overtime with everyone "
        f"seen on {clean.mean:.1%} of days."
    )
    unplaced = block.patient_ids(closest.normal.schedule.unplaced)
    if unplaced:
        message += f" It has no place for {short_list(unplaced)}."
    reached = np.floor(100 * clean.low) / 100
    return Infeasibility(f"{message} To plan it as it is, give {named('service_level', float(reached))}.")
