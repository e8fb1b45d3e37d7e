"""Checks costing `day` on the Hangu consultations, with either way of dispatching.

    python benchmarks/day.py hangu_consultations.csv [alike] [distinct] [levels] [dispatch] [--clinics N]

`alike` and `distinct` schedule every roster whose wages leave it a chance, with a full search if a brief one
comes within 10% of the plan. `levels` and `dispatch` recount plans with the tests' own simulation.
All figures are from 20,000 days that chose nothing.
"""

import argparse
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import teleassign
from teleassign.planner.planning.costs import whole_block
from teleassign.planner.planning.pricing import DayPricer, PricedRoster
from teleassign.planner.planning.settings import ScheduleSettings
from teleassign.planner.scheduling.budget import Budget
from teleassign.planner.scheduling.cover import Cover
from teleassign.planner.scheduling.queueing import Simulator

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from timed_day import recount

DAYS, NO_SHOW = 20_000, 0.1
DISPATCHES = ("own", "pooled")


def clinic_of(pool, patients, doctors, block, penalty=150, specialty="", **columns):
    table = {"doctor": [f"D{n}" for n in range(doctors)], "working_cost": 2 * block, "overtime_cost": 3}
    return teleassign.read_clinic(
        doctors=pd.DataFrame(table | {"max_overtime": 30} | columns),
        patients=pd.DataFrame(
            {"patient": [f"P{n}" for n in range(patients)], "penalty": penalty, "specialty": specialty}
        ),
        history=pd.DataFrame({"duration": pool}),
        block_minutes=block,
        no_show_rate=NO_SHOW,
    )


def alike(pool, random):
    patients, block = int(random.integers(12, 41)), int(random.choice([90, 120, 180]))
    doctors = 3 + round(patients * pool.mean() / block)
    terms = {"penalty": int(random.choice([100, 200, 400])), "max_overtime": int(random.choice([0, 15, 30]))}
    rosters = [tuple(range(size)) for size in range(doctors + 1)]
    return clinic_of(pool, patients, doctors, block, **terms), rosters


def distinct(pool, random):
    patients, block, doctors = int(random.integers(8, 17)), int(random.choice([60, 90])), 5
    special = random.random() < 0.5
    clinic = clinic_of(
        pool,
        patients,
        doctors,
        block,
        penalty=random.choice([100, 150, 400], patients),
        specialty=np.where(special & (random.random(patients) < 0.3), "x", ""),
        specialties=["x", "x", "x", "", ""],
        working_cost=(2 * block * random.uniform(0.7, 1.3, doctors)).round(),
        overtime_cost=random.uniform(2, 4, doctors).round(1),
        max_overtime=random.choice([0, 15, 30], doctors),
        pace=random.uniform(0.8, 1.2, doctors).round(2),
        block_minutes=random.choice([block, block, block, 2 * block // 3], doctors),
    )
    return clinic, [one for size in range(doctors + 1) for one in combinations(range(doctors), size)]


def true_cost(block, schedule, wages, settings, minutes):
    """With every absence tried."""
    days, cover = Simulator(block, minutes), Cover(block, schedule, settings.seed)
    absences = combinations(range(len(block.doctors)), min(settings.gamma, len(block.doctors)))
    return wages + settings.mix(
        days.judge(schedule)[0], max(days.judge(cover.from_start(one))[0] for one in absences)
    )


def against_every_roster(make, pool, clinics):
    for dispatch in DISPATCHES:
        excess = []
        for seed in range(clinics):
            clinic, rosters = make(pool, np.random.default_rng([1, seed]))
            plan = teleassign.plan_clinic(clinic, gamma=seed % 2, costing="day", dispatch=dispatch, seed=seed)
            settings, wages = plan.result.settings, clinic.doctors.working_cost
            pricer = DayPricer(
                whole_block(clinic, settings, ScheduleSettings(dispatch=dispatch)), wages, settings, 0
            )
            minutes = pricer.block.draw(DAYS, np.random.default_rng([2, seed]))
            best = ours = true_cost(
                plan._state.block, plan._state.schedule, plan.working_cost, settings, minutes
            )
            for roster in (one for one in rosters if wages[list(one)].sum() < ours):
                other = PricedRoster(pricer, roster, Budget(0.1))
                if other.objective < 1.1 * ours:
                    other = PricedRoster(pricer, roster, Budget())
                best = min(
                    best, true_cost(other.block, other.normal.schedule, other.wages, settings, minutes)
                )
            excess.append(ours / best - 1)
            print(f"{seed}: {excess[-1]:.2%}", end="  ", flush=True)
        print(
            f"\n{make.__name__}, {dispatch}: at most {max(excess):.2%} above the best, {np.mean(excess):.2%} on average"
        )


def days_of(plan, clinic, pool):
    table = clinic.doctors
    terms = zip(
        table.hours(clinic.block_minutes), table.max_overtime.tolist(), table.pace.tolist(), strict=True
    )
    doctors = dict(zip(table.ids, terms, strict=True))
    return np.array(list(recount(plan, doctors, pool, NO_SHOW, np.random.default_rng(3), DAYS))).T


def levels(pool, clinics):
    for dispatch in DISPATCHES:
        for level in (0.8, 0.9, 0.95):
            shares = []
            for seed in range(max(1, clinics // 5)):
                clinic = alike(pool, np.random.default_rng([4, seed]))[0]
                plan = teleassign.plan_clinic(
                    clinic, gamma=seed % 2, costing="day", dispatch=dispatch, service_level=level, seed=seed
                )
                if plan.remedy is None:
                    _, overtime, unseen = days_of(plan, clinic, pool)
                shares.append(plan.remedy or f"{np.mean((overtime < 1e-9) & (unseen == 0)):.1%}")
            print(f"{dispatch}, a level of {level}: clean on", *shares, flush=True)


def dispatch(pool, _):
    for patients, block, most, penalty, doctors in (
        (60, 180, 15, 400, 5),
        (40, 120, 30, 150, 5),
        (24, 90, 20, 200, 4),
    ):
        clinic, cells = clinic_of(pool, patients, doctors, block, penalty, max_overtime=most), []
        for way in DISPATCHES:
            plan = teleassign.plan_clinic(
                clinic, gamma=0, costing="day", dispatch=way, roster=clinic.doctors.ids
            )
            waited, overtime, unseen = days_of(plan, clinic, pool)
            cost = plan.working_cost + plan.timetable.waiting_cost * waited + 3 * overtime + penalty * unseen
            margin, wait = 1.96 * cost.std() / DAYS**0.5, waited.mean() / patients / (1 - NO_SHOW)
            cells.append(f"{cost.mean():,.0f} ± {margin:.0f} | {wait:.1f}")
        print(f"| {patients}, {block}, {most}, {penalty} | {doctors} |", " | ".join(cells), "|", flush=True)


CHECKS = {
    "dispatch": dispatch,
    "alike": lambda *given: against_every_roster(alike, *given),
    "distinct": lambda *given: against_every_roster(distinct, *given),
    "levels": levels,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("history", type=Path)
    parser.add_argument("names", nargs="*", metavar="CHECK", help=f"of {', '.join(CHECKS)}; default: all")
    parser.add_argument("--clinics", type=int, default=20)
    given = parser.parse_args()
    durations = pd.read_csv(given.history)["ServTime"].to_numpy() / 60
    for name in given.names or CHECKS:
        CHECKS[name](durations[durations > 0], given.clinics)
