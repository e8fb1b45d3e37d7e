"""Instances for tests: built by hand, or drawn by Hypothesis."""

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
    """With zero durations, empty and impossible scenarios, and penalties below the assignment cost."""
    random = np.random.default_rng(seed)
    kind = random.integers(doctor_kinds, size=doctors)

    def by_kind(choices):
        return (
            random.choice(choices, doctor_kinds)[kind]
            if random.random() < 0.7
            else random.choice(choices, doctors)
        )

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
gammas = st.sampled_from([1, 2, 0, 3, 5])
rhos = st.sampled_from([0.5, 0.2, 0.9, 0.0, 1.0])
