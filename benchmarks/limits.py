"""How closely a time limit is kept. Each case is a new process's first solve, with no gap allowed."""

from functools import partial

from cases import FAMILIES, case, triplets
from releases import ROOT
from tabular import table, two_digits
from timing import SolverProcess, side_by_side

from teleassign import generate

LIMIT_SECONDS = 2


def huge_cases(seed, scenarios):
    for costs in ("identical", "distinct"):
        recipe = {"patients": 1000, "doctors": 100, "scenarios": scenarios, "durations": "continuous"}
        instance = generate(seed=seed, costs=costs, **recipe)
        for model in ("robust", "stochastic"):
            yield case("", instance, gamma=10, model=model)


def long_step_cases(seed):
    """Those whose single steps, or whose check, take longest."""
    twelve = generate(patients=120, doctors=12, scenarios=200, costs="distinct", seed=seed)
    yield case("", twelve, gamma=4, model="stochastic")
    wide = generate(doctors=1000, scenarios=10, costs="distinct", specialties=4, seed=seed)
    yield case("", wide, gamma=2, costing="full")
    for decimals in (0, 1, 2, 6):
        yield triplets(seed, 67, decimals)


def first_solve(tree, case):
    with SolverProcess(tree, warm=False) as process:
        return process.solve(case.with_options(gap=0, time_limit=LIMIT_SECONDS))


def limit_rows(conditions):
    seed = conditions.seed
    groups = {
        "the last case of each family": [
            list(family(seed, conditions.data("public")))[-1] for family in FAMILIES.values()
        ],
        "4,096 outcomes, 1,000 doctors to choose from, or 201 triplets": long_step_cases(seed),
        "1,000–100–100, 100 scenarios": huge_cases(seed, 100),
        "1,000–100–100, 10,000 scenarios": huge_cases(seed, 10_000),
    }
    for title, cases in groups.items():
        runs = []
        baseline_runs = []
        for hard_case in cases:
            run, baseline_run = side_by_side(
                partial(first_solve, case=hard_case), ROOT, conditions.baseline_tree
            )
            runs.append(run)
            baseline_runs.append(baseline_run)
        yield {
            f"A limit of {LIMIT_SECONDS} s": title,
            "Cases": len(runs),
            "With a roster": sum(run.objective is not None for run in runs),
            "Latest end (s)": two_digits(max(run.seconds for run in runs)),
            conditions.baseline_name: two_digits(max(run.seconds for run in baseline_runs)),
        }


def limits(conditions):
    return table(limit_rows(conditions))
