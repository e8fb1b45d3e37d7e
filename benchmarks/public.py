"""Solves public benchmark instances, and sets each result beside the published bounds and the extensive form.

Their folder has a folder for each family, and published.csv with the columns family, instance, gamma, lower_bound,
upper_bound and seconds.
"""

import math
import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from families import READERS
from tabular import paragraphs, table, two_digits

import teleassign
from profiles import draw_profiles


class Family(NamedTuple):
    description: str
    # Integer costs have an exact optimum, so their gap is 0.
    gap: float
    limit_seconds: float


FAMILIES = {
    "disruption": Family("robust facility location, Γ = 2, 3, 4", 1e-5, 60),
    "sslp": Family("stochastic server location, up to 2,000 scenarios", 1e-4, 60),
    "holmberg": Family("single-source facility location", 0, 30),
    "assignment": Family("generalised assignment, 100 jobs", 0, 30),
}
# Some published values have only six digits.
PUBLISHED_PRECISION = 1e-5
# Published lower bounds that a known roster beats. docs/performance.md says how that was checked.
ERRATA = {("instance_F15_C40__MU200__2.txt", 4)}


def verdict_of(published, lower, upper, is_proven, tolerance):
    """How our bounds stand to the published ones. `tolerance` is the gap that was asked for, as a cost."""
    precision = PUBLISHED_PRECISION * max(1, abs(published.upper_bound))
    if lower > published.upper_bound + precision:
        return "contradicts"
    if upper < published.lower_bound - precision:
        return "corrects" if (published.instance, published.gamma) in ERRATA else "contradicts"
    if not is_proven:
        return "open"
    if published.upper_bound - published.lower_bound <= precision + tolerance:
        return "matches"
    return "closes"


def solve_case(folder, published):
    """One row of results. The extensive form runs only without absences, since it would list them all."""
    family = FAMILIES[published.family]
    problem = READERS[published.family](folder / published.family / published.instance)
    options = problem.options | {
        "gamma": published.gamma,
        "gap": family.gap,
        "time_limit": family.limit_seconds,
    }
    result = teleassign.solve(problem.instance, **options)
    upper = math.inf if result.objective is None else result.objective - problem.offset
    lower = math.inf if result.status == "infeasible" else (result.lower_bound or 0) - problem.offset
    tolerance = family.gap * (published.upper_bound + problem.offset)
    row = {
        "upper": upper,
        "gap": math.inf if result.gap is None else result.gap,
        "our_seconds": result.seconds,
        "verdict": verdict_of(published, lower, upper, result.status == "optimal", tolerance),
        "extensive_proven": False,
        "extensive_seconds": math.nan,
    }
    if published.gamma == 0:
        extensive = teleassign.solve(problem.instance, method="extensive", solver="highs", **options)
        row["extensive_proven"] = extensive.status == "optimal"
        row["extensive_seconds"] = extensive.seconds
        if extensive.lower_bound - problem.offset > upper + PUBLISHED_PRECISION * max(1, abs(upper)):
            row["verdict"] = "contradicts"
    print(published.instance, published.gamma, row["verdict"], two_digits(result.seconds), file=sys.stderr)
    return row


def shifted_mean(seconds):
    """The geometric mean, shifted by 1 s."""
    return two_digits(np.expm1(np.log1p(seconds).mean()))


def family_rows(runs):
    for name, cases in runs.groupby("family", sort=False):
        family = FAMILIES[name]
        unproven = cases[cases.verdict == "open"]
        has_extensive = cases.extensive_seconds.notna().all()
        yield {
            "Family": f"`{name}`: {family.description}",
            "Cases": len(cases),
            "Gap, and limit": f"{100 * family.gap:g}%, {family.limit_seconds} s",
            "Proven": len(cases) - len(unproven),
            "Median (s)": two_digits(cases.our_seconds.median()),
            "Mean (s)": shifted_mean(cases.our_seconds),
            "Largest gap left": f"{two_digits(100 * unproven.gap.max())}%" if len(unproven) else "",
            "`extensive`: proven": cases.extensive_proven.sum() if has_extensive else "",
            "`extensive`: mean (s)": shifted_mean(cases.extensive_seconds) if has_extensive else "",
        }


def new_optimum_rows(runs):
    for case in runs[runs.verdict.isin(["closes", "corrects"])].itertuples():
        name = case.instance.removeprefix("instance_").removesuffix(".txt")
        yield {
            "Instance": f"`{name}`",
            "Γ": case.gamma,
            "Optimum": f"{case.upper:.2f}",
            "Published bounds": f"{case.lower_bound:.2f} to {case.upper_bound:.2f}",
        }


def public(conditions):
    folder = conditions.data("public")
    published = pd.read_csv(folder / "published.csv")
    teleassign.solve(teleassign.generate(scenarios=2, costs="distinct"), block_minutes=100, gamma=1, rho=0.5)
    runs = published.join(pd.DataFrame([solve_case(folder, case) for case in published.itertuples()]))
    contradicted = runs.instance[runs.verdict == "contradicts"].tolist()
    assert not contradicted, f"our bounds contradict the published ones on {contradicted}"
    draw_profiles(runs, conditions.scratch / "profiles.png")
    return paragraphs(
        table(family_rows(runs)),
        "These cases are proven here, and were open or wrong as published:",
        table(new_optimum_rows(runs)),
    )
