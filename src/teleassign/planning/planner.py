"""Turns a Clinic into a Plan: a roster, its appointments and their fallbacks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from teleassign.algorithms.driver import optimise
from teleassign.clinic.clinic import Clinic
from teleassign.errors import InputError
from teleassign.planning.protection import protection_levels
from teleassign.planning.rehearsal import trials
from teleassign.planning.remedy import find_remedy
from teleassign.planning.result import Basis, Plan, Trial
from teleassign.planning.settings import ScheduleSettings
from teleassign.planning.state import PlanState, with_short_pools
from teleassign.planning.timetable import ProgressCallback, Timetabler
from teleassign.problem.settings import Settings
from teleassign.problem.streams import Stream
from teleassign.spelling import named

TEST_SCENARIOS = 1000


def make_plan(
    clinic: Clinic,
    settings: Settings,
    times: ScheduleSettings,
    on_bounds: Callable[[float, float], None] | None,
    on_progress: ProgressCallback,
) -> Plan:
    if settings.max_doctors and len(clinic.booked_doctors) > settings.max_doctors:
        raise InputError(
            f"{clinic.sources[1]}, column booked_doctor: names {len(clinic.booked_doctors)} doctors, but "
            f"{named('max_doctors')} is {settings.max_doctors}. Raise it, or clear some bookings."
        )
    instance = clinic.draw(times.scenarios, Stream.ROSTER_DAYS.of(settings.seed))
    settings = settings.for_instance(instance)
    result = optimise(instance, settings, required=clinic.booked_doctors, on_bounds=on_bounds)
    basis = Basis(
        patients=len(instance.patients),
        doctors=len(instance.doctors),
        scenarios=times.scenarios,
        test_scenarios=TEST_SCENARIOS,
        history_rows=clinic.history.rows,
        history_rows_used=clinic.history.rows_used,
        mean_minutes=float(clinic.usual_minutes.mean()),
        by_category=clinic.by_category,
        no_show_rate=float(clinic.no_show.mean()),
        no_show_source=clinic.no_show_source,
        left_out=clinic.history.left_out,
        history_mean_minutes=float(clinic.history.minutes.mean()),
        history_median_minutes=float(np.median(clinic.history.minutes)),
        durations_given=clinic.history.durations_given,
    )
    made = Plan(result=result, basis=basis, warnings=[], _inputs=clinic.files)
    if result.objective is None:
        if result.status == "infeasible":
            made = replace(made, remedy=find_remedy(instance, settings, clinic.booked_doctors))
        return made
    levels = protection_levels(
        instance, result, clinic.booked_doctors, partial(on_progress, "Pricing protection")
    )
    fresh = clinic.draw(TEST_SCENARIOS, Stream.TEST_DAYS.of(settings.seed))
    timetabler = Timetabler(replace(made, protection=levels), clinic, fresh, times, on_progress)
    made, tried = timetabler.completed_plan(), list[Trial]()
    for absent in dict.fromkeys([(), result.absent]):
        on_progress("Testing the roster", len(tried) / 6)
        tried += trials(made, fresh, clinic.usual_minutes, timetabler.booking(absent), absent)
    state = PlanState(with_short_pools(timetabler.block), timetabler.schedule, clinic.clock, settings.seed)
    return replace(made, trials=tried, _state=state)
