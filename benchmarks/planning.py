"""Times `teleassign plan` on the Hangu consultations, and sets its schedule beside the usual rules.

    python benchmarks/planning.py hangu_consultations.csv [--only 60 300] [--day] [FLAG ...]

`--day` is costing day at Γ = 1, with 12 doctors for the 60 patients. The time of `replan` is that of the slowest
kind of change. Further flags go to `plan`. Times include start-up and files, with warm kernels.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

# Patients, with their doctors and Γ.
SIZES = {60: (8, 2), 300: (30, 3)}
COMMAND = Path(sys.executable).with_name("teleassign")
RULES = ("mean_slots", "best_equal_slots", "bailey_welch")


def write_clinic(folder, history, patients, distinct):
    random, doctors = np.random.default_rng(0), SIZES[patients][0]

    def around(value, size, spread=0.3):
        return (value * random.uniform(1 - spread * distinct, 1 + spread * distinct, size)).round(2)

    table = {"doctor": [f"D{n}" for n in range(doctors)], "working_cost": around(240, doctors)}
    table |= {"overtime_cost": around(3, doctors), "max_overtime": 30, "pace": around(1, doctors, 0.1)}
    pd.DataFrame(table).to_csv(folder / "doctors.csv", index=False)
    table = {"patient": [f"P{n}" for n in range(patients)], "penalty": around(150, patients)}
    table |= {"category": random.choice(pd.read_csv(history)["M.Cancer"], patients), "assignment_cost": 5}
    pd.DataFrame(table).to_csv(folder / "patients.csv", index=False)


def timed(*arguments):
    started = time.perf_counter()
    done = subprocess.run([COMMAND, *map(str, arguments), "--json"], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout), time.perf_counter() - started


def measure(folder, history, patients, distinct, flags):
    write_clinic(folder, history, patients, distinct)
    plan, seconds = timed(
        "plan",
        *(f"--{name}={folder / name}.csv" for name in ("doctors", "patients")),
        f"--history={history}",
        *["--duration-column=ServTime", "--duration-unit=seconds", "--category-column=M.Cancer"],
        *[
            "--no-show-rate=0.2",
            "--block-minutes=180",
            f"--gamma={SIZES[patients][1]}",
            f"--out={folder}",
            *flags,
        ],
    )
    (folder / "new.csv").write_text("patient,penalty\nNew,500\n")
    doctor = plan["roster"][0]
    events = f"--away={doctor}", f"--behind={doctor}=20", "--cancel=P0", f"--add={folder / 'new.csv'}"
    again = max(
        timed("replan", folder, event, "--since=45", f"--out={tempfile.mkdtemp(dir=folder)}")[1]
        for event in events
    )
    ours = plan["timetable"]["outcome"]["time_cost"]["mean"]
    theirs = {one["rule"]: one["outcome"]["time_cost"]["mean"] for one in plan["timetable"]["alternatives"]}
    savings = " | ".join(f"{1 - ours / theirs[rule]:.1%}" for rule in RULES)
    name = f"{patients}, {len(plan['roster'])} of {SIZES[patients][0]}, {'distinct' if distinct else 'identical'}"
    print(f"| {name} | {seconds:.1f} | {again:.1f} | {savings} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("history", type=Path)
    parser.add_argument("--only", nargs="+", type=int, choices=SIZES, default=list(SIZES))
    parser.add_argument("--day", action="store_true")
    given, more = parser.parse_known_args()
    if given.day:
        SIZES |= {60: (12, 1), 300: (30, 1)}
        more.append("--costing=day")
    print(
        "| Patients and doctors | plan (s) | replan (s) | " + " | ".join(RULES) + " |\n" + "| --- " * 6 + "|"
    )
    for size in given.only:
        for unlike in (True,) if given.day else (False, True):
            with tempfile.TemporaryDirectory() as scratch:
                measure(Path(scratch), given.history, size, unlike, more)
