"""Larger instances than the speed guard's, and the other methods, each row in a new process."""

from functools import partial

import numpy as np
from cases import case, nine_of_many, packing, triplets
from releases import ROOT
from tabular import table
from timing import SolverProcess, side_by_side

from teleassign import generate

_LIMIT_SECONDS = 30
_SEEDS_OF_A_CHOICE = 5


def sweep(instance, gammas, gap, **options):
    return [
        case("", instance, gamma=gamma, gap=gap, time_limit=_LIMIT_SECONDS, **options) for gamma in gammas
    ]


def falkenauer_sizes(path):
    """The item sizes of each instance in an OR-Library file: a name, three numbers, and then the items."""
    words = path.read_text().split()[1:]
    while words:
        count = int(words[2])
        yield [float(word) for word in words[4 : 4 + count]]
        words = words[4 + count :]


def alike_cases(conditions):
    """Each row's title and cases."""
    seed = conditions.seed
    paper = generate(seed=seed, scenarios=200)
    fractional = generate(seed=seed, scenarios=200, durations="continuous")
    yield "100–10–10, 200 scenarios, Γ = 0 to 10", sweep(paper, range(11), 1e-4)
    yield "the same, in fractional minutes", sweep(fractional, range(11), 1e-4)
    yield (
        "the same, with a 95% service level",
        sweep(paper, range(11), 1e-4, costing="full", service_level=0.95),
    )
    yield "the same, 2SP, Γ = 1 to 9", sweep(paper, range(1, 10), 1e-4, model="stochastic")
    for scenarios in (1000, 10_000):
        large = generate(seed=seed, patients=1000, doctors=100, scenarios=scenarios)
        yield f"1,000–100–100, {scenarios:,} scenarios, Γ = 10 and 40", sweep(large, (10, 40), 1e-4)
    hangu = generate(seed=seed, patients=150, doctors=16, scenarios=200, history=conditions.hangu_minutes())
    yield "150–16–16, Hangu durations, 200 scenarios, Γ = 2", sweep(hangu, [2], 1e-3, block_minutes=180)

    u120 = [packing("", sizes, 150) for sizes in falkenauer_sizes(conditions.data("binpack"))]
    yield "Falkenauer's u120, 20 instances", u120
    random = np.random.default_rng(seed)
    like_u120 = [random.uniform(20, 100, 120).round(decimals) for decimals in (1, 2, 6) * 4]
    yield "the like with decimal durations, 12 instances", [packing("", sizes, 150) for sizes in like_u120]
    exactly_full = [triplets(seed, 40, decimals) for decimals in (1, 2, 3, 6)]
    yield "40 doctors whom three patients each fill exactly, 4 instances", exactly_full


def distinct_cases(conditions):
    def instance(**recipe):
        return generate(seed=conditions.seed, costs="distinct", **recipe)

    gammas = (2, 4, 6, 8)
    ten = instance(scenarios=200)
    own_hours = {"scenarios": 200, "hours_spread": 0.2, "pace_spread": 0.2}
    yield "100–10–10, 200 scenarios, Γ = 2, 4, 6, 8", sweep(ten, gammas, 0.01)
    yield "the same, more tightly", sweep(ten, gammas, 0.001)
    yield "the same, 2SP", sweep(ten, gammas, 0.01, model="stochastic")
    yield "the same, 2SP, on two threads", sweep(ten, gammas, 0.01, model="stochastic", threads=2)
    yield "the same, 2RO, with own hours and paces within 20%", sweep(instance(**own_hours), gammas, 0.01)
    paced = instance(**own_hours, pair_pace_spread=0.2)
    yield "the same, with paces that differ by patient too", sweep(paced, gammas, 0.01)

    spare = instance(doctors=15, scenarios=50)
    yield "100–15–10, 50 scenarios, Γ = 2 and 4", sweep(spare, (2, 4), 0.01, max_doctors=10)
    yield "the same, 2SP", sweep(spare, (2, 4), 0.01, max_doctors=10, model="stochastic")
    for doctors in (50, 100):
        choices = []
        for seed in range(conditions.seed, conditions.seed + _SEEDS_OF_A_CHOICE):
            choices.append(nine_of_many(seed, doctors, specialties=0 if seed % 2 else 4))
        yield f"about nine of {doctors}, 30 scenarios, Γ = 2, {len(choices)} instances", choices
    twenty = instance(doctors=20, scenarios=20)
    yield "about nine of 20, 20 scenarios, 2SP", sweep(twenty, [2], 0.01, costing="full", model="stochastic")

    specialised = instance(patients=200, doctors=20, specialties=4)
    yield "200–20–20, four specialties, 100 scenarios, Γ = 3", sweep(specialised, [3], 0.01)
    yield "300–30–30, 100 scenarios, Γ = 4", sweep(instance(patients=300, doctors=30), [4], 0.01)
    huge = {"patients": 1000, "doctors": 100}
    yield "1,000–100–100, 100 scenarios, Γ = 10", sweep(instance(**huge), [10], 0.05, costing="full")
    yield (
        "the same, with four specialties",
        sweep(instance(**huge, specialties=4), [10], 0.05, costing="full"),
    )


def solve_all(tree, cases):
    with SolverProcess(tree) as process:
        return [process.solve(case) for case in cases]


def worst(runs):
    """The run with the widest gap among those that were not proven, or else the slowest."""
    unproven = [run for run in runs if not run.proven]
    if unproven:
        return max(unproven, key=lambda run: run.gap)
    return max(runs, key=lambda run: run.seconds)


def size_rows(conditions, heading, titled_cases):
    for title, cases in titled_cases:
        solve = partial(solve_all, cases=cases)
        if cases[0].options["threads"] == 1:
            runs, baseline_runs = side_by_side(solve, ROOT, conditions.baseline_tree)
        else:
            runs, baseline_runs = map(solve, (ROOT, conditions.baseline_tree))
        yield {
            heading: title,
            "Gap asked for": f"{100 * cases[0].options['gap']:g}%",
            "Time (s)": worst(runs),
            conditions.baseline_name: worst(baseline_runs),
            "Peak MB": f"{runs[-1].peak_mb:,.0f}",
        }


def alike(conditions):
    return table(size_rows(conditions, "Alike doctors", alike_cases(conditions)))


def distinct(conditions):
    return table(size_rows(conditions, "Distinct doctors", distinct_cases(conditions)))


def method_rows(conditions):
    for patients, doctors, scenarios in ((30, 3, 20), (100, 10, 50)):
        instance = generate(seed=conditions.seed, patients=patients, doctors=doctors, scenarios=scenarios)
        title = f"{patients}–{doctors}–{doctors}, {scenarios} scenarios, Γ = 1"
        row = {"Alike doctors, to 1%": title}
        for method in ("decomposed", "extensive", "improved"):
            (run,) = solve_all(ROOT, sweep(instance, [1], 0.01, method=method, solver="highs"))
            row[f"`{method}` (s)"] = run
        yield row


def methods(conditions):
    return table(method_rows(conditions))
