"""The fixed set of cases that the speed guard and the ablation solve: a few from every family.

A family is a function of a seed and of the public benchmarks' folder, which may be None.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from families import READERS
from releases import ROOT

import teleassign
from teleassign import generate

DEFAULT_OPTIONS = {"block_minutes": 100, "rho": 0.5, "gap": 0.01, "time_limit": 10, "threads": 1}


@dataclass(frozen=True)
class Case:
    name: str
    instance: teleassign.Instance
    options: dict

    def with_options(self, **options):
        return replace(self, options=self.options | options)


def case(name, instance, **options):
    return Case(name, instance, DEFAULT_OPTIONS | options)


def paper_cell(seed, _):
    """The paper's doctors, 100–10–10 with 100 scenarios, to 0.01%."""
    instance = generate(seed=seed)
    for gamma in (0, 2, 4, 6, 8, 10):
        yield case(f"Γ = {gamma}", instance, gamma=gamma, gap=1e-4)


def alike(seed, _):
    """Alike doctors: 2SP, fractional minutes, full costing, and ten times the size."""
    whole = generate(seed=seed, scenarios=200)
    fractional = generate(seed=seed, scenarios=200, durations="continuous")
    large = generate(seed=seed, patients=1000, doctors=100, scenarios=200)
    for gamma in (2, 6):
        options = {"gamma": gamma, "gap": 1e-4}
        yield case(f"2SP, Γ = {gamma}", whole, model="stochastic", **options)
        yield case(f"fractional, Γ = {gamma}", fractional, **options)
        yield case(f"service level, Γ = {gamma}", whole, costing="full", service_level=0.95, **options)
    yield case("1,000–100–100", large, gamma=40, gap=1e-4)


def packing(name, sizes, capacity):
    """A bin packing problem: one scenario, three spare doctors, and only a working cost."""
    doctors = math.ceil(sum(sizes) / capacity - 1e-9) + 3
    costs = {"assignment_cost": 0, "working_cost": 1}
    instance = generate(patients=len(sizes), doctors=doctors, scenarios=1, no_show=0, **costs)
    return case(name, replace(instance, duration=np.array([sizes])), block_minutes=capacity, gamma=0, gap=0)


def triplets(seed, doctors, decimals):
    """Three patients fill each doctor's block exactly."""
    random = np.random.default_rng([seed, decimals])
    long = random.uniform(38, 49, doctors).round(decimals)
    middle = random.uniform(25, (100 - long) / 2).round(decimals)
    sizes = np.concatenate([long, middle, (100 - long - middle).round(decimals)])
    return packing(f"{doctors} triplets, {decimals} decimals", random.permutation(sizes), 100)


def bin_packing(seed, _):
    """Tight packings of 80 or 120 patients, in one scenario."""
    random = np.random.default_rng(seed)
    for decimals in (0, 1, 6):
        yield packing(f"uniform, {decimals} decimals", random.uniform(20, 100, 120).round(decimals), 150)
    for decimals in (2, 6):
        yield packing(
            f"two or three each, {decimals} decimals", random.uniform(20, 70, 80).round(decimals), 100
        )
    for decimals in (1, 3):
        yield triplets(seed, 40, decimals)


def distinct_2ro(seed, _):
    """Distinct doctors, 100–10–10 with 200 scenarios."""
    recipe = {"seed": seed, "scenarios": 200, "costs": "distinct"}
    own_hours = recipe | {"hours_spread": 0.2, "pace_spread": 0.2}
    for gamma in (2, 6):
        yield case(f"Γ = {gamma}", generate(**recipe), gamma=gamma)
    yield case("Γ = 4, to 0.1%", generate(**recipe), gamma=4, gap=1e-3)
    yield case("own hours, Γ = 4", generate(**own_hours), gamma=4)
    yield case("paces by pair, Γ = 4", generate(**own_hours, pair_pace_spread=0.2), gamma=4)


def distinct_2sp(seed, _):
    """The 2SP of distinct doctors, 100–10–10 with 200 scenarios."""
    instance = generate(seed=seed, scenarios=200, costs="distinct")
    for gamma in (2, 6):
        yield case(f"Γ = {gamma}", instance, gamma=gamma, model="stochastic", time_limit=30)


def many_absences(seed, _):
    """20 to 100 distinct doctors, with 1,000 to 10¹³ possible absences."""
    recipe = {"seed": seed, "costs": "distinct", "scenarios": 20}
    huge = recipe | {"patients": 1000, "doctors": 100}
    yield case("200–20–20, specialties", generate(patients=200, doctors=20, specialties=4, **recipe), gamma=3)
    yield case("300–30–30", generate(patients=300, doctors=30, **recipe), gamma=4)
    yield case("1,000–100–100", generate(**huge), gamma=10, gap=0.05)
    yield case("1,000–100–100, full costing", generate(**huge), gamma=10, gap=0.05, costing="full")
    yield case("1,000–100–100, specialties", generate(**huge, specialties=4), gamma=10, gap=0.25)


def mixed_choice(seed, _, count=16):
    """A choice among 12 to 24 distinct doctors, in both models.

    The models and costings take turns, and so do specialties. The rest is drawn.
    """
    for number in range(count):
        random = np.random.default_rng([seed, number])
        doctors = int(random.integers(12, 25))
        limit = int(random.integers(doctors // 3, doctors + 1))
        # The most doctors allowed would be busy for this share of the block.
        busy = random.uniform(0.3, 0.7)
        longest = int(random.choice([10, 20]))
        recipe = {
            "doctors": doctors,
            "patients": round(busy * limit * 60 / (0.75 * longest)),
            "scenarios": int(random.choice([1, 5, 10, 20])),
            "costs": "distinct",
            "duration_min": longest / 2,
            "duration_max": longest,
            "working_cost": float(random.choice([1, 5, 20])),
            "max_overtime": float(random.choice([0, 15, 30])),
            "specialties": int(random.integers(2, max(3, limit // 3 + 1))),
            "hours_spread": float(random.choice([0, 0.2])),
            "pace_spread": float(random.choice([0, 0.2])),
            "block_minutes": 60,
            "seed": seed * 1000 + number,
        }
        if number // 4 % 2 == 0:
            recipe["specialties"] = 0
        options = {
            "block_minutes": 60,
            "gamma": int(random.integers(2, min(9, limit - 1) + 1)),
            "max_doctors": limit,
            "rho": float(random.choice([0.3, 0.5, 0.8])),
            "model": ("robust", "stochastic")[number % 2],
            "costing": ("paper", "full")[number // 2 % 2],
        }
        name = "{patients}–{doctors}–{max_doctors} ×{scenarios}, Γ = {gamma}, {model}, {costing}"
        yield case(f"{number}: {name.format(**recipe | options)}", generate(**recipe), **options)


_HARD_CHOICES = {
    "loose-objective": {"gamma": 7, "costing": "full", "service_level": 0.9},
    "seven-absent": {"gamma": 7, "rho": 0.3},
    "six-of-fourteen": {"gamma": 5, "rho": 0.3, "costing": "full", "max_doctors": 6},
    "few-per-doctor": {"gamma": 2, "costing": "full"},
    "six-specialties": {"block_minutes": 70, "gamma": 2, "costing": "full"},
    "slow-report": {"block_minutes": 36, "gamma": 2, "model": "stochastic"},
}


def hard_choice(*_):
    """Small choices among distinct doctors whose cuts are weak."""
    for name, options in _HARD_CHOICES.items():
        instance = teleassign.read_instance(ROOT / "tests/data/faults/solver" / name)
        yield case(name, instance, **{"block_minutes": 60} | options)


def nine_of_many(seed, doctors, specialties):
    """About nine doctors are needed. Up to 50 to choose from are solved to 1%, and more to 2%."""
    recipe = {"doctors": doctors, "specialties": specialties, "scenarios": 30, "costs": "distinct"}
    effort = {"gap": 0.01, "time_limit": 10} if doctors <= 50 else {"gap": 0.02, "time_limit": 15}
    name = f"{doctors} doctors, {specialties} specialties"
    return case(name, generate(seed=seed * 1000 + doctors, **recipe), gamma=2, costing="full", **effort)


def wide_choice(seed, _):
    """About nine of 24 to 80 distinct doctors, with and without specialties."""
    for doctors in (24, 40, 80):
        for specialties in (0, 4):
            yield nine_of_many(seed, doctors, specialties)


def _public(folder, family, names, **options):
    if folder is None:
        return
    for name in names:
        problem = READERS[family](folder / family / name)
        label = name.removeprefix("instance_").removesuffix(".txt")
        if options["gamma"]:
            label += f", Γ = {options['gamma']}"
        yield case(label, problem.instance, **problem.options | options)


def disruption(_, folder):
    """Public: robust facility location."""
    sizes = [f"F{doctors}_C{patients}" for doctors in (10, 15) for patients in (20, 30, 40, 50)]
    for gamma, draw in ((2, "MU200__4"), (3, "MU300__2"), (4, "MU300__6")):
        names = [f"instance_{size}__{draw}.txt" for size in sizes]
        yield from _public(folder, "disruption", names, gamma=gamma, gap=1e-5)


def sslp(_, folder):
    """Public: stochastic server location."""
    names = [f"sslp_{size}" for size in ("5_25_50", "10_50_50", "10_50_500", "15_45_5", "15_45_10")]
    yield from _public(folder, "sslp", names, gamma=0, gap=1e-4)


def holmberg(_, folder):
    """Public: single-source facility location."""
    yield from _public(folder, "holmberg", [f"p{number}" for number in range(1, 72, 4)], gamma=0, gap=0)


def assignment(_, folder):
    """Public: generalised assignment."""
    names = [f"{kind}{agents}100" for kind in "bce" for agents in ("05", "10", "20")]
    yield from _public(folder, "assignment", [*names, "d05100"], gamma=0, gap=0)


FAMILIES = {
    family.__name__: family
    for family in (
        paper_cell,
        alike,
        bin_packing,
        distinct_2ro,
        distinct_2sp,
        many_absences,
        mixed_choice,
        hard_choice,
        wide_choice,
        disruption,
        sslp,
        holmberg,
        assignment,
    )
}
