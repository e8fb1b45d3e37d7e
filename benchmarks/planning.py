"""Times `teleassign plan` and `replan` on the Hangu consultations, and sets the schedule beside the usual rules."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from releases import ROOT, environment_of
from tabular import table, two_digits


class Clinic(NamedTuple):
    patients: int
    doctors: int
    distinct: bool
    costing: str
    gamma: int


CLINICS = [
    Clinic(patients=60, doctors=8, distinct=False, costing="paper", gamma=2),
    Clinic(patients=60, doctors=8, distinct=True, costing="paper", gamma=2),
    Clinic(patients=60, doctors=12, distinct=True, costing="day", gamma=1),
    Clinic(patients=300, doctors=30, distinct=True, costing="day", gamma=1),
]
RULES = {
    "mean_slots": "Slots of mean length",
    "best_equal_slots": "Best equal slots",
    "bailey_welch": "Bailey–Welch",
}


def write_tables(folder, clinic, history, seed):
    random = np.random.default_rng(seed)

    def around(value, count, spread=0.3):
        if not clinic.distinct:
            return value
        return (value * random.uniform(1 - spread, 1 + spread, count)).round(2)

    doctors = {
        "doctor": [f"D{number}" for number in range(clinic.doctors)],
        "working_cost": around(240, clinic.doctors),
        "overtime_cost": around(3, clinic.doctors),
        "max_overtime": 30,
        "pace": around(1, clinic.doctors, spread=0.1),
    }
    patients = {
        "patient": [f"P{number}" for number in range(clinic.patients)],
        "penalty": around(150, clinic.patients),
        "category": random.choice(pd.read_csv(history)["M.Cancer"], clinic.patients),
        "assignment_cost": 5,
    }
    pd.DataFrame(doctors).to_csv(folder / "doctors.csv", index=False)
    pd.DataFrame(patients).to_csv(folder / "patients.csv", index=False)


def timed_command(tree, *arguments):
    """What the command prints as JSON, and its seconds."""
    command = [sys.executable, "-m", "teleassign", *arguments, "--json"]
    started = time.perf_counter()
    output = subprocess.check_output(command, env=environment_of(tree))
    return json.loads(output), time.perf_counter() - started


def timed_plan(tree, folder, clinic, conditions):
    """Plan the tables in `folder`, into a new folder there. Return that, the plan and its seconds."""
    out = tempfile.mkdtemp(dir=folder)
    plan, seconds = timed_command(
        tree,
        "plan",
        f"--doctors={folder / 'doctors.csv'}",
        f"--patients={folder / 'patients.csv'}",
        f"--history={conditions.data('history')}",
        "--duration-column=ServTime",
        "--duration-unit=seconds",
        "--category-column=M.Cancer",
        "--no-show-rate=0.2",
        "--block-minutes=180",
        f"--gamma={clinic.gamma}",
        f"--costing={clinic.costing}",
        f"--seed={conditions.seed}",
        f"--out={out}",
    )
    return out, plan, seconds


def slowest_change(folder, plan_folder, doctor):
    newcomer = folder / "new.csv"
    newcomer.write_text("patient,penalty\nNew,500\n")
    times = []
    for change in (f"--away={doctor}", f"--behind={doctor}=20", "--cancel=P0", f"--add={newcomer}"):
        out = tempfile.mkdtemp(dir=folder)
        _, seconds = timed_command(ROOT, "replan", plan_folder, change, "--since=45", f"--out={out}")
        times.append(seconds)
    return max(times)


def planning_rows(conditions):
    trees = (ROOT, conditions.baseline_tree)
    for clinic in CLINICS:
        folder = Path(tempfile.mkdtemp(dir=conditions.scratch))
        write_tables(folder, clinic, conditions.data("history"), conditions.seed)
        if clinic is CLINICS[0]:
            # The first plan of each release compiles its kernels.
            for tree in trees:
                timed_plan(tree, folder, clinic, conditions)
        plan_folder, plan, seconds = timed_plan(ROOT, folder, clinic, conditions)
        *_, baseline_seconds = timed_plan(conditions.baseline_tree, folder, clinic, conditions)
        kind = "distinct" if clinic.distinct else "alike"
        row = {
            "Patients": clinic.patients,
            "Doctors rostered": f"{len(plan['roster'])} of {clinic.doctors}, {kind}",
            "Costing": f"`{clinic.costing}`",
            "`plan` (s)": two_digits(seconds),
            conditions.baseline_name: two_digits(baseline_seconds),
            "`replan` (s)": two_digits(slowest_change(folder, plan_folder, plan["roster"][0])),
        }
        our_cost = plan["timetable"]["outcome"]["time_cost"]["mean"]
        outcomes = {rival["rule"]: rival["outcome"] for rival in plan["timetable"]["alternatives"]}
        for rule, title in RULES.items():
            row[title] = f"{1 - our_cost / outcomes[rule]['time_cost']['mean']:.1%}"
        yield row


def planning(conditions):
    return table(planning_rows(conditions), text_columns=3)
