"""The data of one rostering problem."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from teleassign.errors import InputError

Floats = NDArray[np.float64]
# Scenarios by patients: the position of the patient's doctor, or NOBODY.
Assignment = NDArray[np.int16]

NOBODY = -1
# A load fits a limit if it exceeds it by at most this many minutes.
LOAD_TOLERANCE = 1e-6
MAX_DOCTORS = 10_000
# Of patients and scenarios, or of patients and doctors.
MAX_PAIRS = 50_000_000
# Solvers lose their accuracy on larger numbers.
MAX_NUMBER = 1e9


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    """Doctors, patients and scenarios. Times are minutes.

    `assignment_cost` is patients by doctors, and infinite for a forbidden pair.
    `duration` and `shows` are scenarios by patients.
    """

    doctors: tuple[str, ...]
    patients: tuple[str, ...]
    scenarios: tuple[str, ...]
    working_cost: Floats
    overtime_cost: Floats
    max_overtime: Floats
    penalty: Floats
    assignment_cost: Floats
    duration: Floats
    shows: NDArray[np.bool_]
    probability: Floats
    absence_probability: Floats | None = None

    def __post_init__(self) -> None:
        problems = []
        for name in ("doctors", "patients", "scenarios"):
            ids = tuple(str(one) for one in getattr(self, name))
            object.__setattr__(self, name, ids)
            if not ids or len(set(ids)) < len(ids):
                problems.append(f"Instance.{name} needs at least one id, and no id twice.")
        doctors, patients, scenarios = len(self.doctors), len(self.patients), len(self.scenarios)
        if doctors > MAX_DOCTORS:
            problems.append(f"Instance.doctors holds {doctors:,} ids; the limit is {MAX_DOCTORS:,}.")
        for name, shape, most in (
            ("working_cost", (doctors,), MAX_NUMBER),
            ("overtime_cost", (doctors,), MAX_NUMBER),
            ("max_overtime", (doctors,), MAX_NUMBER),
            ("penalty", (patients,), MAX_NUMBER),
            ("assignment_cost", (patients, doctors), MAX_NUMBER),
            ("duration", (scenarios, patients), MAX_NUMBER),
            ("shows", (scenarios, patients), 1),
            ("probability", (scenarios,), 1),
            ("absence_probability", (doctors,), 1),
        ):
            if name == "absence_probability" and self.absence_probability is None:
                continue
            values = np.ascontiguousarray(getattr(self, name), dtype=bool if name == "shows" else float)
            object.__setattr__(self, name, values)
            checked = values[values != np.inf] if name == "assignment_cost" else values
            if values.shape != shape:
                problems.append(f"Instance.{name} has the shape {values.shape}; it needs {shape}.")
            elif not ((checked >= 0) & (checked <= most)).all():
                problems.append(f"Instance.{name} needs numbers from 0 to {most:,.0f}.")
        if abs(self.probability.sum() - 1) > 1e-6:
            problems.append(f"Instance.probability adds up to {self.probability.sum():g}; it must be 1.")
        if problems:
            raise InputError(problems)

    @cached_property
    def allowed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.assignment_cost)

    def classes(self, *traits: Floats) -> list[list[int]]:
        """Groups of doctors who agree in every assignment cost, allowed patient and given trait."""
        groups: dict[object, list[int]] = {}
        for doctor in range(len(self.doctors)):
            key = (self.assignment_cost[:, doctor].tobytes(), *(trait[doctor] for trait in traits))
            groups.setdefault(key, []).append(doctor)
        return list(groups.values())

    def doctor_ids(self, positions: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.doctors[position] for position in sorted(positions))

    def with_doctors(self, positions: Sequence[int]) -> Instance:
        keep = list(positions)
        return replace(
            self,
            doctors=tuple(self.doctors[position] for position in keep),
            working_cost=self.working_cost[keep],
            overtime_cost=self.overtime_cost[keep],
            max_overtime=self.max_overtime[keep],
            assignment_cost=self.assignment_cost[:, keep],
            absence_probability=None if self.absence_probability is None else self.absence_probability[keep],
        )

    def scenario_slices(self) -> Iterator[slice]:
        """Runs of scenarios short enough that arrays over them stay in the processor's cache."""
        step = max(1, 100_000 // max(len(self.patients), len(self.doctors)))
        for first in range(0, len(self.scenarios), step):
            yield slice(first, first + step)

    def nobody_seen(self) -> Assignment:
        return np.broadcast_to(np.int16(NOBODY), self.duration.shape)
