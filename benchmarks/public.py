"""Solves public benchmark instances, and sets each result beside the published bounds.

    python benchmarks/public.py FOLDER [--only FAMILY ...] [--match REGEX] [--seconds S] [--plain] [--csv FILE]

FOLDER has a folder for each family, and published.csv with the columns family, instance, gamma, lower_bound,
upper_bound and seconds. One thread, warm kernels. Exits with 1 if a bound contradicts a published one.
Mean times are geometric, shifted by 1 s.
"""

import argparse
import math
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from families import READERS

import teleassign

# The gap to prove, and the seconds for it. Whole costs have an exact optimum.
EFFORT = {"disruption": (1e-5, 60), "sslp": (1e-4, 120), "holmberg": (0, 30), "assignment": (0, 30)}
# Some published values have only six digits.
PUBLISHED_PRECISION = 1e-5
# Published lower bounds that a known roster beats. docs/performance.md says how that was checked.
ERRATA = {("instance_F15_C40__MU200__2.txt", 4)}


def measure(folder, published, seconds, with_plain):
    problem, (gap, usual_seconds) = (
        READERS[published.family](folder / published.family / published.instance),
        EFFORT[published.family],
    )
    options = problem.options | {"gamma": published.gamma, "gap": gap, "time_limit": seconds or usual_seconds}
    result = teleassign.solve(problem.instance, **options)
    upper = math.inf if result.objective is None else result.objective - problem.offset
    lower = math.inf if result.status == "infeasible" else (result.lower_bound or 0) - problem.offset
    precision = PUBLISHED_PRECISION * max(1, abs(published.upper_bound))
    slack = precision + gap * (published.upper_bound + problem.offset)
    if lower > published.upper_bound + precision:
        verdict = "contradicts"
    elif upper < published.lower_bound - precision:
        verdict = "corrects" if (published.instance, published.gamma) in ERRATA else "contradicts"
    elif result.status != "optimal":
        verdict = "open"
    else:
        verdict = "matches" if published.upper_bound - published.lower_bound <= slack else "closes"
    plain = {}
    if with_plain and not published.gamma:
        whole = teleassign.solve(problem.instance, method="extensive", solver="highs", **options)
        plain = {"plain_proven": whole.status == "optimal", "plain_seconds": whole.seconds}
        if whole.lower_bound - problem.offset > upper + precision:
            verdict = "contradicts"
    return plain | {
        "family": published.family,
        "instance": published.instance,
        "gamma": published.gamma,
        "lower_bound": lower,
        "upper_bound": upper,
        "gap": math.inf if result.gap is None else result.gap,
        "seconds": result.seconds,
        "published_lower_bound": published.lower_bound,
        "published_upper_bound": published.upper_bound,
        "published_seconds": published.seconds,
        "verdict": verdict,
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=READERS, default=list(READERS))
    parser.add_argument("--match", default="", help="only the instances whose name matches this")
    parser.add_argument("--seconds", type=float, help="the time limit, instead of each family's own")
    parser.add_argument(
        "--plain", action="store_true", help="also solve the extensive form on HiGHS, where Γ is 0"
    )
    parser.add_argument("--csv", type=Path, help="write every row here")
    given = parser.parse_args()
    cases = pd.read_csv(given.folder / "published.csv")
    cases = cases[cases.family.isin(given.only) & cases.instance.map(re.compile(given.match).search).notna()]
    if cases.empty:
        parser.error("no instance matches")
    teleassign.solve(teleassign.generate(scenarios=2), block_minutes=100, gamma=1, rho=0.5)
    rows = []
    for published in cases.itertuples():
        rows.append(measure(given.folder, published, given.seconds, given.plain))
        print(
            "{family} {instance} Γ={gamma}: {lower_bound:.4f} to {upper_bound:.4f} in {seconds:.2f} s, "
            "published {published_upper_bound:.4f}: {verdict}".format(**rows[-1]),
            *(f"({name}: {value})" for name, value in rows[-1].items() if name.startswith("plain")),
            flush=True,
        )
    table = pd.DataFrame(rows)
    if given.csv:
        table.to_csv(given.csv, index=False)
    summary = table.groupby("family").agg(median_seconds=("seconds", "median"), largest_gap=("gap", "max"))
    if "plain_seconds" in table:
        means = np.expm1(np.log1p(table[["seconds", "plain_seconds"]]).groupby(table.family).mean())
        summary = summary.join(means.add_prefix("mean_")).join(table.groupby("family").plain_proven.sum())
    print(pd.crosstab(table.family, table.verdict).join(summary).to_string())
    return int((table.verdict == "contradicts").any())


if __name__ == "__main__":
    sys.exit(main())
