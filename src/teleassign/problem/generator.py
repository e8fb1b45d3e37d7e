"""Seeded random instances. The defaults are the study of Ji et al. (2022)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.declaration import check_settings, setting
from teleassign.problem.fit import time_unit
from teleassign.problem.instance import MAX_DOCTORS, MAX_NUMBER, MAX_PAIRS, Floats, Instance
from teleassign.problem.streams import SampleKey, instance_stream
from teleassign.spelling import named

# The largest setting leaves room for the spread of distinct costs, and for a lognormal's tail.
_LARGEST_SETTING = MAX_NUMBER / 100


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Everything that a generated instance depends on. A cell's path names these in this order."""

    patients: int = setting("Booked patients.", 100, least=1, most=10**6)
    doctors: int = setting("Doctors to choose from.", 10, least=1, most=MAX_DOCTORS)
    scenarios: int = setting("Equally likely scenarios.", 100, least=1, most=10**6)
    no_show: float = setting("Each patient's chance of staying away.", 0.1, least=0, most=1)
    durations: Literal["whole", "continuous", "lognormal"] = setting(
        "Uniform in whole minutes or continuous; or lognormal, with the continuous one's mean and variance.",
        "whole",
    )
    duration_min: float = setting("The shortest duration.", 5.0, least=0, most=_LARGEST_SETTING)
    duration_max: float = setting("The longest duration.", 10.0, least=1e-9, most=_LARGEST_SETTING)
    costs: Literal["identical", "distinct"] = setting(
        "distinct draws the next five settings uniformly around their values, for each doctor and patient.",
        "identical",
    )
    assignment_cost: float = setting("Cost of a consultation (c).", 2.0, least=0, most=_LARGEST_SETTING)
    working_cost: float = setting("Cost of rostering a doctor (h).", 20.0, least=0, most=_LARGEST_SETTING)
    overtime_cost: float = setting("Cost of a minute of overtime (b).", 0.3, least=0, most=_LARGEST_SETTING)
    max_overtime: float = setting(
        "Most minutes of overtime (v).", 50.0, least=0, most=_LARGEST_SETTING, clock="h:mm"
    )
    penalty: float = setting("Cost of a patient who is not seen (r).", 60.0, least=0, most=_LARGEST_SETTING)
    specialties: int = setting(
        "Each patient needs one. Doctors take theirs in turn, and each has a second with probability ½.",
        0,
        least=0,
    )
    seed: int = setting("Seed of all draws.", 0, least=0)
    hours_spread: float = setting(
        "Each doctor's own minutes are uniform within this share of the block, in whole minutes.",
        0.0,
        least=0,
        most=1,
    )
    pace_spread: float = setting(
        "Each doctor's pace is uniform within this of 1, in hundredths.", 0.0, least=0, most=1
    )
    pair_pace_spread: float = setting(
        "Likewise, a further factor for each patient and doctor.", 0.0, least=0, most=1
    )
    block_minutes: float = setting(
        "The block around which own minutes are drawn. A study uses each cell's.",
        100.0,
        least=1e-9,
        most=MAX_NUMBER / 2,
        in_studies=False,
    )
    replicate: int = setting(
        "Another number gives other draws from the same seed.", 1, least=0, in_studies=False
    )

    def __post_init__(self) -> None:
        check_settings(self)
        low = self.duration_min
        high = self.duration_max
        if low > high or (self.durations == "whole" and math.ceil(low) > high):
            raise InputError(
                f"no duration lies between {named('duration_min')} {low:g} and {named('duration_max')} {high:g}."
            )
        pairs = self.patients * max(self.scenarios, self.doctors)
        if pairs > MAX_PAIRS:
            raise InputError(f"patients times scenarios or doctors is {pairs:,}; the limit is {MAX_PAIRS:,}.")


# Distinct costs are uniform between these multiples of the setting. At the defaults:
# c in 1..3, h in 15..25, b in 0.2..0.4, v in 30..60, r in 40..80.
_SPREAD = {
    "assignment_cost": (1 / 2, 3 / 2),
    "working_cost": (3 / 4, 5 / 4),
    "overtime_cost": (2 / 3, 4 / 3),
    "max_overtime": (3 / 5, 6 / 5),
    "penalty": (2 / 3, 4 / 3),
}


def _stream(recipe: Recipe, quantity: str, sample: SampleKey = ()) -> np.random.Generator:
    return instance_stream(recipe.seed, recipe.replicate, quantity, sample)


def generate(recipe: Recipe, history: Floats | None = None, sample: SampleKey = ()) -> Instance:
    """Draw an instance. With `history`, durations are resampled from those minutes.

    Another `sample` gives other scenarios, for the same doctors and patients.
    """
    shape = (recipe.scenarios, recipe.patients)
    assignment_cost = _setting_values(recipe, "assignment_cost", recipe.patients, recipe.doctors)
    if recipe.specialties:
        assignment_cost[~_qualified(recipe)] = np.inf
    random = _stream(recipe, "duration", sample)
    duration = _durations(recipe, random, shape) if history is None else random.choice(history, shape)
    return Instance(
        doctors=numbered("D", recipe.doctors),
        patients=numbered("P", recipe.patients),
        scenarios=numbered("S", recipe.scenarios),
        working_cost=_setting_values(recipe, "working_cost", recipe.doctors),
        overtime_cost=_setting_values(recipe, "overtime_cost", recipe.doctors),
        max_overtime=_setting_values(recipe, "max_overtime", recipe.doctors),
        penalty=_setting_values(recipe, "penalty", recipe.patients),
        assignment_cost=assignment_cost,
        duration=duration,
        shows=_stream(recipe, "shows", sample).random(shape) >= recipe.no_show,
        probability=np.full(recipe.scenarios, 1 / recipe.scenarios),
        block_minutes=_regular_minutes(recipe),
        pace=_pace(recipe),
    )


@lru_cache(maxsize=8)
def numbered(prefix: str, count: int) -> tuple[str, ...]:
    """Ids such as D1, D2 and D3."""
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))


def _setting_values(recipe: Recipe, name: str, *shape: int) -> Floats:
    """The values of the setting `name`, for each doctor, patient or pair. Distinct costs spread them."""
    values = np.full(shape, float(getattr(recipe, name)))
    if recipe.costs == "distinct":
        values *= _stream(recipe, name).uniform(*_SPREAD[name], shape)
    return values


def _regular_minutes(recipe: Recipe) -> Floats | None:
    if not recipe.hours_spread:
        return None
    minutes = _factors(recipe, "hours_spread", recipe.doctors) * recipe.block_minutes
    unit = time_unit(recipe.block_minutes)
    return np.round(minutes / unit) * unit


def _pace(recipe: Recipe) -> Floats | None:
    """The pace by doctor, or by patient and doctor if the recipe spreads it by pair."""
    if not (recipe.pace_spread or recipe.pair_pace_spread):
        return None
    by_doctor = _factors(recipe, "pace_spread", recipe.doctors).round(2)
    if not recipe.pair_pace_spread:
        return by_doctor
    return (by_doctor * _factors(recipe, "pair_pace_spread", recipe.patients, recipe.doctors)).round(2)


def _factors(recipe: Recipe, spread: str, *shape: int) -> Floats:
    """Factors that are uniform around 1, as far as the setting `spread` allows."""
    return 1 + float(getattr(recipe, spread)) * _stream(recipe, spread).uniform(-1, 1, shape)


def _durations(recipe: Recipe, random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    low = recipe.duration_min
    high = recipe.duration_max
    if recipe.durations == "whole":
        return random.integers(math.ceil(low), math.floor(high), shape, endpoint=True).astype(float)
    if recipe.durations == "continuous":
        return random.uniform(low, high, shape)
    # Lognormal, with the mean and variance of the continuous uniform.
    mean = (low + high) / 2
    variance = (high - low) ** 2 / 12
    sigma_squared = math.log1p(variance / mean**2)
    return random.lognormal(math.log(mean) - sigma_squared / 2, math.sqrt(sigma_squared), shape)


def _qualified(recipe: Recipe) -> np.ndarray:
    """Patients by doctors: whether the doctor has the patient's specialty.

    Patients and doctors take the specialties in turn, and each doctor has a second one with probability ½.
    """
    random = _stream(recipe, "specialty")
    first = np.arange(recipe.doctors) % recipe.specialties
    # A step of at least 1 leads to another specialty, unless there is only one.
    step = random.integers(1, max(2, recipe.specialties), recipe.doctors)
    has_second = random.random(recipe.doctors) < 0.5
    second = np.where(has_second, (first + step) % recipe.specialties, first)
    needed = (np.arange(recipe.patients) % recipe.specialties)[:, None]
    return (needed == first) | (needed == second)
