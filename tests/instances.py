"""Instances for tests: built by hand, or drawn by Hypothesis."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from teleassign import Instance

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "data" / "cases"
BLOCK = 20.0


def make_instance(duration, doctors=2, **fields):
    """Scalars are spread over doctors or patients."""
    duration = np.atleast_2d(np.array(duration, dtype=float))
    scenarios, patients = duration.shape
    defaults = {
        "working_cost": (10, doctors),
        "overtime_cost": (0.5, doctors),
        "max_overtime": (5, doctors),
        "penalty": (30, patients),
        "assignment_cost": (1, (patients, doctors)),
        "shows": (True, duration.shape),
        "probability": (1 / scenarios, scenarios),
    }
    arrays = {name: np.full(shape, fields.pop(name, value)) for name, (value, shape) in defaults.items()}
    ids = {
        "doctors": fields.pop("doctor_ids", [f"D{j}" for j in range(doctors)]),
        "patients": fields.pop("patient_ids", [f"P{i}" for i in range(patients)]),
        "scenarios": [f"W{w}" for w in range(scenarios)],
    }
    return Instance(**ids, **arrays, **fields, duration=duration)


def random_instance(seed, doctors, patients, scenarios, doctor_kinds, decimals, longest, forbidden):
    """An instance that may have zero durations, empty and impossible scenarios, and very low penalties."""
    random = np.random.default_rng(seed)
    kind = random.integers(doctor_kinds, size=doctors)

    def by_kind(choices):
        if random.random() < 0.7:
            return random.choice(choices, doctor_kinds)[kind]
        return random.choice(choices, doctors)

    cost = random.uniform(0, 6, (patients, doctor_kinds)).round(1)
    cost[random.random(cost.shape) < forbidden] = np.inf
    shape = (scenarios, patients)
    weights = random.choice([0, 1, 2, 3, 5], scenarios) + np.eye(scenarios)[0]
    return make_instance(
        random.uniform(2, longest, shape).round(decimals) * (random.random(shape) > 0.08),
        doctors,
        working_cost=by_kind([0, 4, 9, 15, 22]),
        overtime_cost=by_kind([0, 0.3, 1.1, 4]),
        max_overtime=by_kind([0, 2.5, 6, 15]),
        penalty=random.choice([0, 1, 8, 25, 60], patients if random.random() < 0.7 else 1),
        assignment_cost=cost[:, kind],
        shows=(random.random(shape) > 0.15) & (random.random((scenarios, 1)) > 0.1),
        probability=weights / weights.sum(),
        absence_probability=by_kind([0, 0.1, 0.35, 0.8, 1]),
    )


def rescaled(instance, cost=1.0, time=1.0):
    costs = {name: getattr(instance, name) * cost for name in ("working_cost", "penalty", "assignment_cost")}
    times = {name: getattr(instance, name) * time for name in ("duration", "max_overtime")}
    if instance.block_minutes is not None:
        times["block_minutes"] = instance.block_minutes * time
    return replace(instance, **costs, **times, overtime_cost=instance.overtime_cost * cost / time)


def with_extreme_costs(instance, random):
    """One kind of cost, and sometimes two, far above or below the rest."""
    kinds = ["penalty", "penalty", "overtime_cost", "working_cost", "assignment_cost"]
    for name in random.choice(kinds, random.integers(1, 3), replace=False):
        factor = 10.0 ** random.choice([-4, 3, 4] if name == "overtime_cost" else [-4, 4, 6, 7])
        costs = getattr(instance, name)
        extreme = np.where(np.isinf(costs), costs, np.minimum(costs * factor, 1e9))
        instance = replace(instance, **{name: extreme})
    return instance


def with_loads_on_the_limit(instance, random):
    """Some patients fill a block or its overtime exactly, or miss that by a millionth or two."""
    duration = instance.duration.round(6)
    for row in duration:
        for group in np.array_split(random.permutation(len(row)), max(1, len(row) // random.integers(2, 4))):
            overtime = random.choice([0, 0, *instance.max_overtime])
            target = BLOCK
            if random.random() < 0.3 and len(group) > 1:
                target += overtime
            row[group] = (target * random.dirichlet(np.full(len(group), 9))).round(6)
            row[group[0]] = round(target - row[group[1:]].sum() + random.choice([0, 0, 1e-6, -1e-6, 2e-6]), 6)
    return replace(instance, duration=duration)


def with_rare_absences(instance, random):
    chance = random.choice([0, 1e-6, 0.002, 0.002, 0.05], len(instance.doctors))
    return replace(instance, absence_probability=chance, penalty=instance.penalty * 1000)


def with_nearly_identical_doctors(instance, random):
    def nudged(values):
        return values[..., :1] * (1 + 10.0 ** random.choice([-13, -9, -6, -4]) * random.random(values.shape))

    names = ("working_cost", "overtime_cost", "assignment_cost")
    limits = np.full_like(instance.max_overtime, instance.max_overtime[0])
    return replace(instance, **{name: nudged(getattr(instance, name)) for name in names}, max_overtime=limits)


def with_own_time(instance, seed, hours, pace):
    """Add hours and paces. They include doctors who have no minutes, paces of 0, and doctors who stay alike."""
    random = np.random.default_rng(seed)
    patients, doctors = instance.assignment_cost.shape
    paces = [0, 0.5, 0.8, 1, 1, 1.25, 2] if random.random() < 0.7 else random.uniform(0.3, 2, 7)
    drawn_pace = {
        None: None,
        "doctor": random.choice(paces, doctors),
        "pair": random.choice(paces, (patients, doctors)),
    }[pace]
    minutes = random.choice([np.nan, np.nan, 0, 12, 26.5, 40], doctors) if hours else None
    if random.random() < 0.4:
        for values in (drawn_pace, minutes):
            if values is not None:
                values[..., 1::2] = values[..., :1]
    return replace(instance, block_minutes=minutes, pace=drawn_pace)


def awkward(instance, seed, twists, scale):
    random = np.random.default_rng(seed)
    for twist in twists:
        instance = twist(instance, random)
    return rescaled(instance, cost=min(scale, 1e14 / max(instance.penalty.max(), 1)))


small_instances = st.builds(
    random_instance,
    seed=st.integers(0, 2**32),
    doctors=st.sampled_from([4, 3, 4, 2, 1]),
    patients=st.sampled_from([6, 5, 6, 4, 2]),
    scenarios=st.integers(1, 3),
    doctor_kinds=st.integers(1, 4),
    decimals=st.sampled_from([0, 1, 9]),
    longest=st.sampled_from([12, 16, 20]),
    forbidden=st.sampled_from([0, 0, 0.2]),
)
awkward_instances = st.builds(
    awkward,
    small_instances,
    st.integers(0, 2**32),
    st.lists(
        st.sampled_from(
            [with_extreme_costs, with_loads_on_the_limit, with_rare_absences, with_nearly_identical_doctors]
        ),
        max_size=2,
        unique=True,
    ),
    st.sampled_from([1, 1, 1e-7, 3e-4, 7e4]),
)
PACES = [None, "doctor", "pair"]


def timed(instances, hours=None, pace=...):
    """Own hours and paces as given, or else drawn."""
    paces = st.sampled_from(PACES) if pace is ... else st.just(pace)
    return st.builds(
        with_own_time,
        instances,
        st.integers(0, 2**32),
        st.booleans() if hours is None else st.just(hours),
        paces,
    )


gammas = st.sampled_from([1, 2, 0, 3, 5])
rhos = st.sampled_from([0.5, 0.2, 0.99, 0.0, 1.0])
