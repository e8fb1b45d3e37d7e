"""Solves public benchmark instances, and sets each result beside the published bounds and the extensive form.

Their folder has a folder for each family, and published.csv with the columns family, instance, gamma, lower_bound,
upper_bound and seconds.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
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


def verdict_of(case):
    """How our bounds stand to the published ones, and to the extensive form's."""
    precision = PUBLISHED_PRECISION * max(1, abs(case.upper_bound))
    if case.our_lower > case.upper_bound + precision or case.extensive_lower > case.our_upper + precision:
        return "contradicts"
    if case.our_upper < case.lower_bound - precision:
        return "corrects" if (case.instance, case.gamma) in ERRATA else "contradicts"
    if not case.our_proven:
        return "open"
    if case.upper_bound - case.lower_bound <= precision + case.our_tolerance:
        return "matches"
    return "closes"


def solve_cases(folder, cases, **options):
    """The bounds in each family's own terms, with the gap and the time. It runs in a process of its own."""
    teleassign.solve(teleassign.generate(scenarios=2, costs="distinct"), block_minutes=100, gamma=1, rho=0.5)
    rows = []
    for case in cases.itertuples():
        family = FAMILIES[case.family]
        problem = READERS[case.family](folder / case.family / case.instance)
        effort = {"gap": family.gap, "time_limit": family.limit_seconds}
        result = teleassign.solve(problem.instance, **problem.options | effort | options, gamma=case.gamma)
        print(case.instance, case.gamma, options, result.status, two_digits(result.seconds), file=sys.stderr)
        rows.append(
            {
                "lower": math.inf
                if result.status == "infeasible"
                else (result.lower_bound or 0) - problem.offset,
                "upper": math.inf if result.objective is None else result.objective - problem.offset,
                "gap": math.inf if result.gap is None else result.gap,
                "tolerance": family.gap * (case.upper_bound + problem.offset),
                "proven": result.status == "optimal",
                "seconds": result.seconds,
            }
        )
    return pd.DataFrame(rows, cases.index)


def solve_all(folder):
    """The rows of published.csv, with columns for each method. The methods run at once, on a core each."""
    published = pd.read_csv(folder / "published.csv")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        ours = pool.submit(solve_cases, folder, published)
        # The extensive form would list every absence, so it gets only the cases that have none.
        without_absences = published[published.gamma == 0]
        extensive = pool.submit(solve_cases, folder, without_absences, method="extensive", solver="highs")
    runs = published.join([ours.result().add_prefix("our_"), extensive.result().add_prefix("extensive_")])
    runs["extensive_proven"] = runs.extensive_proven.eq(True)
    runs["verdict"] = [verdict_of(case) for case in runs.itertuples()]
    return runs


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
            "Largest gap left": f"{two_digits(100 * unproven.our_gap.max())}%" if len(unproven) else "",
            "`extensive`: proven": cases.extensive_proven.sum() if has_extensive else "",
            "`extensive`: mean (s)": shifted_mean(cases.extensive_seconds) if has_extensive else "",
        }


def new_optimum_rows(runs):
    for case in runs[runs.verdict.isin(["closes", "corrects"])].itertuples():
        name = case.instance.removeprefix("instance_").removesuffix(".txt")
        yield {
            "Instance": f"`{name}`",
            "Γ": case.gamma,
            "Optimum": f"{case.our_upper:.2f}",
            "Published bounds": f"{case.lower_bound:.2f} to {case.upper_bound:.2f}",
        }


def public(conditions):
    runs = solve_all(conditions.data("public"))
    contradicted = runs.instance[runs.verdict == "contradicts"].tolist()
    assert not contradicted, f"our bounds contradict the published ones on {contradicted}"
    draw_profiles(runs, conditions.scratch / "profiles.png")
    return paragraphs(
        table(family_rows(runs)),
        "These cases are proven here, and were open or wrong as published:",
        table(new_optimum_rows(runs)),
    )
