"""Checks costing `day` on the Hangu consultations, with either way of dispatching.

All figures are from 20,000 days that played no part in the plan.
"""

import sys
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from releases import ROOT
from tabular import table

import teleassign
from teleassign.planner.planning.costs import block_of_all_doctors
from teleassign.planner.planning.roster_cost import ScheduledRoster, TimedDayEvaluator
from teleassign.planner.planning.settings import ScheduleSettings
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.simulator import Simulator

sys.path.insert(0, str(ROOT / "tests"))
from timed_day import recount

DAYS = 20_000
NO_SHOW = 0.1
OVERTIME_COST = 3
DISPATCHES = {"own": "Own lists", "pooled": "One room"}
CLINICS_BESIDE_EVERY_ROSTER = 10
CLINICS_PER_LEVEL = 4


class Setting(NamedTuple):
    patients: int
    block_minutes: int
    max_overtime: int
    penalty: int
    doctors: int


DISPATCH_SETTINGS = [Setting(60, 180, 15, 400, 5), Setting(40, 120, 30, 150, 5), Setting(24, 90, 20, 200, 4)]


def clinic_of(durations, patients, doctors, block_minutes, penalty, specialty="", **doctor_columns):
    doctor_table = {
        "doctor": [f"D{number}" for number in range(doctors)],
        "working_cost": 2 * block_minutes,
        "overtime_cost": OVERTIME_COST,
    }
    # A doctor's own hours are a column of the same name as the block's length.
    if "hours" in doctor_columns:
        doctor_columns["block_minutes"] = doctor_columns.pop("hours")
    patient_ids = [f"P{number}" for number in range(patients)]
    return teleassign.read_clinic(
        doctors=pd.DataFrame(doctor_table | doctor_columns),
        patients=pd.DataFrame({"patient": patient_ids, "penalty": penalty, "specialty": specialty}),
        history=pd.DataFrame({"duration": durations}),
        block_minutes=block_minutes,
        no_show_rate=NO_SHOW,
    )


def alike_clinic(durations, random):
    """A random clinic of alike doctors, and one roster of each size."""
    patients = int(random.integers(12, 41))
    block_minutes = int(random.choice([90, 120, 180]))
    doctors = 3 + round(patients * durations.mean() / block_minutes)
    penalty = int(random.choice([100, 200, 400]))
    max_overtime = int(random.choice([0, 15, 30]))
    clinic = clinic_of(durations, patients, doctors, block_minutes, penalty, max_overtime=max_overtime)
    return clinic, [tuple(range(size)) for size in range(doctors + 1)]


def distinct_clinic(durations, random):
    """A random clinic of five distinct doctors, and all its rosters."""
    patients = int(random.integers(8, 17))
    block_minutes = int(random.choice([60, 90]))
    doctors = 5
    share_with_specialty = random.choice([0, 0.3])
    clinic = clinic_of(
        durations,
        patients,
        doctors,
        block_minutes,
        penalty=random.choice([100, 150, 400], patients),
        specialty=np.where(random.random(patients) < share_with_specialty, "x", ""),
        specialties=["x", "x", "x", "", ""],
        working_cost=(2 * block_minutes * random.uniform(0.7, 1.3, doctors)).round(),
        overtime_cost=random.uniform(2, 4, doctors).round(1),
        max_overtime=random.choice([0, 15, 30], doctors),
        pace=random.uniform(0.8, 1.2, doctors).round(2),
        hours=random.choice([block_minutes, 2 * block_minutes // 3], doctors, p=[0.75, 0.25]),
    )
    rosters = []
    for size in range(doctors + 1):
        rosters += combinations(range(doctors), size)
    return clinic, rosters


def true_cost(block, schedule, working_cost, settings, minutes):
    """The objective on the days in `minutes`, with every absence tried."""
    simulator = Simulator(block, minutes)
    cover = Cover(block, schedule, settings.seed)
    doctors = len(block.doctors)
    absences = combinations(range(doctors), min(settings.gamma, doctors))
    normal_cost = simulator.evaluate(schedule)[0]
    worst_cost = max(simulator.evaluate(cover.from_start(absent))[0] for absent in absences)
    return working_cost + settings.mix(normal_cost, worst_cost)


def excess_over_best(clinic, rosters, dispatch, seed):
    """How much more the plan costs than the best of all rosters, as a share.

    Each roster gets a brief search for its schedule, and a full one if that comes within 10% of the plan.
    """
    plan = teleassign.plan_clinic(clinic, gamma=seed % 2, costing="day", dispatch=dispatch, seed=seed)
    settings = plan.result.settings
    working_costs = clinic.doctors.working_cost
    block = block_of_all_doctors(clinic, settings, ScheduleSettings(dispatch=dispatch))
    pricer = TimedDayEvaluator(block, working_costs, settings, 0)
    minutes = block.draw(DAYS, np.random.default_rng([2, seed]))
    plan_cost = true_cost(plan._state.block, plan._state.schedule, plan.working_cost, settings, minutes)
    best_cost = plan_cost
    for roster in rosters:
        if working_costs[list(roster)].sum() >= plan_cost:
            continue
        rival = ScheduledRoster(pricer, roster, Budget(0.1))
        if rival.objective < 1.1 * plan_cost:
            rival = ScheduledRoster(pricer, roster, Budget())
        best_cost = min(
            best_cost, true_cost(rival.block, rival.normal.schedule, rival.working_cost, settings, minutes)
        )
    return plan_cost / best_cost - 1


def roster_quality_rows(conditions):
    durations = conditions.hangu_minutes()
    for title, make_clinic in {"alike doctors": alike_clinic, "distinct doctors": distinct_clinic}.items():
        row = {"Excess over the best roster": title}
        for dispatch, heading in DISPATCHES.items():
            excesses = []
            for seed in range(conditions.seed, conditions.seed + CLINICS_BESIDE_EVERY_ROSTER):
                clinic, rosters = make_clinic(durations, np.random.default_rng([1, seed]))
                excesses.append(excess_over_best(clinic, rosters, dispatch, seed))
            row[f"{heading}: mean"] = f"{np.mean(excesses):.2%}"
            row[f"{heading}: largest"] = f"{max(excesses):.2%}"
        yield row


def roster_quality(conditions):
    return table(roster_quality_rows(conditions))


def recounted_days(plan, clinic, durations):
    """By day: the minutes waited, the overtime and the patients unserved, by the tests' own simulation."""
    doctors = clinic.doctors
    hours = doctors.hours(clinic.block_minutes)
    terms = zip(hours, doctors.max_overtime.tolist(), doctors.pace.tolist(), strict=True)
    by_doctor = dict(zip(doctors.ids, terms, strict=True))
    return np.array(list(recount(plan, by_doctor, durations, NO_SHOW, np.random.default_rng(3), DAYS))).T


def service_level_rows(conditions):
    durations = conditions.hangu_minutes()
    for dispatch, heading in DISPATCHES.items():
        row = {"The least share of clean days, for a service level of": heading}
        for level in (0.8, 0.9, 0.95):
            shares = []
            for seed in range(conditions.seed, conditions.seed + CLINICS_PER_LEVEL):
                clinic, _ = alike_clinic(durations, np.random.default_rng([4, seed]))
                options = {"gamma": seed % 2, "dispatch": dispatch, "service_level": level, "seed": seed}
                plan = teleassign.plan_clinic(clinic, costing="day", **options)
                # A level that no roster reaches gives a remedy, and no schedule.
                if plan.remedy is None:
                    _, overtime, unserved = recounted_days(plan, clinic, durations)
                    shares.append(np.mean((overtime < 1e-9) & (unserved == 0)))
            row[f"{level:.0%}"] = f"{min(shares):.1%}"
        yield row


def service_levels(conditions):
    return table(service_level_rows(conditions))


def dispatch_rows(conditions):
    durations = conditions.hangu_minutes()
    for setting in DISPATCH_SETTINGS:
        clinic = clinic_of(durations, **setting._asdict())
        row = {
            "Patients, block, most overtime, penalty": ", ".join(map(str, setting[:4])),
            "Doctors": setting.doctors,
        }
        for dispatch, heading in DISPATCHES.items():
            options = {
                "gamma": 0,
                "dispatch": dispatch,
                "roster": clinic.doctors.ids,
                "seed": conditions.seed,
            }
            plan = teleassign.plan_clinic(clinic, costing="day", **options)
            waited, overtime, unserved = recounted_days(plan, clinic, durations)
            time_cost = plan.timetable.waiting_cost * waited + OVERTIME_COST * overtime
            cost = plan.working_cost + time_cost + setting.penalty * unserved
            margin = 1.96 * cost.std() / DAYS**0.5
            row[f"{heading}: cost"] = f"{cost.mean():,.0f} ± {margin:.0f}"
            row[f"{heading}: mean wait"] = f"{waited.mean() / setting.patients / (1 - NO_SHOW):.1f}"
        yield row


def dispatch(conditions):
    return table(dispatch_rows(conditions))
