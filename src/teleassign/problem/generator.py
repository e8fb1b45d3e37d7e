"""Seeded random instances. The defaults are the study of Ji et al. (2022)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from teleassign.problem.instance import Floats, Instance

Durations = Literal["whole", "continuous", "lognormal"]
Costs = Literal["identical", "distinct"]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Everything that a generated instance depends on. docs/configuration.md describes each field."""

    patients: int = 100
    doctors: int = 10
    scenarios: int = 100
    no_show: float = 0.1
    durations: Durations = "whole"
    duration_min: float = 5.0
    duration_max: float = 10.0
    costs: Costs = "identical"
    assignment_cost: float = 2.0
    working_cost: float = 20.0
    overtime_cost: float = 0.3
    max_overtime: float = 50.0
    penalty: float = 60.0
    specialties: int = 0
    seed: int = 0
    replicate: int = 1


# Distinct costs are uniform between these multiples of the setting. At the defaults:
# c in 1..3, h in 15..25, b in 0.2..0.4, v in 30..60, r in 40..80.
_SPREAD = {
    "assignment_cost": (1 / 2, 3 / 2),
    "working_cost": (3 / 4, 5 / 4),
    "overtime_cost": (2 / 3, 4 / 3),
    "max_overtime": (3 / 5, 6 / 5),
    "penalty": (2 / 3, 4 / 3),
}
# Each quantity has its own stream, so instances that differ in one setting share all other draws.
# Append only: a stream's position is part of its seed.
_STREAMS = ("duration", "shows", *_SPREAD, "specialty")


def _stream(recipe: Recipe, name: str) -> np.random.Generator:
    return np.random.default_rng([recipe.seed, recipe.replicate, _STREAMS.index(name)])


def generate(recipe: Recipe, history: Floats | None = None) -> Instance:
    """Draw an instance. With `history`, durations are resampled from those minutes."""
    shape = (recipe.scenarios, recipe.patients)
    assignment_cost = _costs(recipe, "assignment_cost", recipe.patients, recipe.doctors)
    if recipe.specialties:
        assignment_cost[~_qualified(recipe)] = np.inf
    random = _stream(recipe, "duration")
    return Instance(
        doctors=numbered("D", recipe.doctors),
        patients=numbered("P", recipe.patients),
        scenarios=numbered("S", recipe.scenarios),
        working_cost=_costs(recipe, "working_cost", recipe.doctors),
        overtime_cost=_costs(recipe, "overtime_cost", recipe.doctors),
        max_overtime=_costs(recipe, "max_overtime", recipe.doctors),
        penalty=_costs(recipe, "penalty", recipe.patients),
        assignment_cost=assignment_cost,
        duration=_durations(recipe, random, shape) if history is None else random.choice(history, shape),
        shows=_stream(recipe, "shows").random(shape) >= recipe.no_show,
        probability=np.full(recipe.scenarios, 1 / recipe.scenarios),
    )


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))


def _costs(recipe: Recipe, name: str, *shape: int) -> Floats:
    factor = _stream(recipe, name).uniform(*_SPREAD[name], shape) if recipe.costs == "distinct" else 1.0
    return np.full(shape, float(getattr(recipe, name))) * factor


def _durations(recipe: Recipe, random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    low, high = recipe.duration_min, recipe.duration_max
    if recipe.durations == "whole":
        return random.integers(math.ceil(low), math.floor(high), shape, endpoint=True).astype(float)
    if recipe.durations == "continuous":
        return random.uniform(low, high, shape)
    # Lognormal, with the mean and variance of the continuous uniform.
    mean, variance = (low + high) / 2, (high - low) ** 2 / 12
    sigma_squared = math.log1p(variance / mean**2)
    return random.lognormal(math.log(mean) - sigma_squared / 2, math.sqrt(sigma_squared), shape)


def _qualified(recipe: Recipe) -> np.ndarray:
    """Patients need one specialty. Doctors take theirs in turn, and half of them draw a second."""
    random = _stream(recipe, "specialty")
    first = np.arange(recipe.doctors) % recipe.specialties
    drawn = (first + random.integers(1, max(2, recipe.specialties), recipe.doctors)) % recipe.specialties
    second = np.where(random.random(recipe.doctors) < 0.5, drawn, first)
    needed = (np.arange(recipe.patients) % recipe.specialties)[:, None]
    return (needed == first) | (needed == second)
