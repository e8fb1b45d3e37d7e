"""The data of one rostering problem."""

from __future__ import annotations

import copy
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
# Probabilities that differ by no more than this are equal, as far as a service level goes.
PROBABILITY_TOLERANCE = 1e-9
MAX_DOCTORS = 10_000
# The most pairs of a patient and a scenario, or of a patient and a doctor.
MAX_PAIRS = 50_000_000
# Past this, a float no longer holds every whole number.
MAX_NUMBER = 1e15
# An array of this many numbers stays in the processor's cache.
_ENTRIES_PER_SLICE = 100_000
# The arrays that may be None, and those whose last axis is the doctors.
_OPTIONAL = ("absence_probability", "block_minutes", "pace")
_BY_DOCTOR = ("working_cost", "overtime_cost", "max_overtime", "assignment_cost", *_OPTIONAL)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Instance:
    """Doctors, patients and scenarios, as arrays in the order of their ids. Times are minutes.

    Args:
        doctors: Their ids.
        patients: Their ids.
        scenarios: Their ids.
        working_cost: By doctor, the cost of being rostered.
        overtime_cost: By doctor, the cost of a minute of overtime.
        max_overtime: By doctor, the most minutes of overtime.
        penalty: By patient, the cost of coming and not being seen.
        assignment_cost: Patients by doctors; infinite for a pair that is forbidden.
        duration: Scenarios by patients.
        shows: Scenarios by patients: whether the patient comes.
        probability: By scenario.
        absence_probability: By doctor, for the stochastic model; NaN, or None for all, takes that of the solve.
        block_minutes: By doctor, their own regular minutes; NaN, or None for all, takes those of the solve.
        pace: Patients by doctors, or by doctor alone: a factor on durations. None is 1 for all.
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
    block_minutes: Floats | None = None
    pace: Floats | None = None

    def __post_init__(self) -> None:
        problems = [*self._convert_and_check_ids(), *self._convert_and_check_arrays()]
        if abs(self.probability.sum() - 1) > 1e-6:
            problems.append(f"Instance.probability adds up to {self.probability.sum():g}; it must be 1.")
        if problems:
            raise InputError(problems)

    def _convert_and_check_ids(self) -> Iterator[str]:
        """Store the ids as tuples of text, and yield what is wrong with them."""
        for name in ("doctors", "patients", "scenarios"):
            ids = tuple(map(str, getattr(self, name)))
            object.__setattr__(self, name, ids)
            if not ids or len(set(ids)) < len(ids):
                yield f"Instance.{name} needs at least one id, and no id twice."
        if len(self.doctors) > MAX_DOCTORS:
            yield f"Instance.doctors holds {len(self.doctors):,} ids; the limit is {MAX_DOCTORS:,}."

    def _convert_and_check_arrays(self) -> Iterator[str]:
        """Store the arrays as the kernels need them, and yield what is wrong with them."""
        doctors = len(self.doctors)
        patients = len(self.patients)
        scenarios = len(self.scenarios)
        if self.pace is not None and np.shape(self.pace) == (doctors,):
            object.__setattr__(self, "pace", np.tile(self.pace, (patients, 1)))
        for name, shape, largest in (
            ("working_cost", (doctors,), MAX_NUMBER),
            ("overtime_cost", (doctors,), MAX_NUMBER),
            ("max_overtime", (doctors,), MAX_NUMBER),
            ("penalty", (patients,), MAX_NUMBER),
            ("assignment_cost", (patients, doctors), MAX_NUMBER),
            ("duration", (scenarios, patients), MAX_NUMBER),
            ("shows", (scenarios, patients), 1),
            ("probability", (scenarios,), 1),
            ("absence_probability", (doctors,), 1),
            ("block_minutes", (doctors,), MAX_NUMBER),
            ("pace", (patients, doctors), MAX_NUMBER),
        ):
            if name in _OPTIONAL and getattr(self, name) is None:
                continue
            values = np.ascontiguousarray(getattr(self, name), dtype=bool if name == "shows" else float)
            object.__setattr__(self, name, values)
            numbers = _without_markers(name, values)
            if values.shape != shape:
                yield f"Instance.{name} has the shape {values.shape}; it needs {shape}."
            elif not (numbers.min(initial=0) >= 0 and numbers.max(initial=0) <= largest):
                yield f"Instance.{name} needs numbers from 0 to {largest:,.0f}."

    def __repr__(self) -> str:
        sizes = (f"{len(getattr(self, name)):,} {name}" for name in ("patients", "doctors", "scenarios"))
        return f"<Instance: {', '.join(sizes)}>"

    @cached_property
    def attendance(self) -> Floats:
        """Each patient's chance of coming."""
        return np.sum([self.probability[rows] @ self.shows[rows] for rows in self.scenario_slices()], axis=0)

    @cached_property
    def allowed(self) -> NDArray[np.bool_]:
        """Patients by doctors: who may see whom."""
        return np.isfinite(self.assignment_cost)

    def regular_minutes(self, block_minutes: float) -> Floats:
        """Each doctor's own regular minutes, or else `block_minutes`."""
        if self.block_minutes is None:
            return np.full(len(self.doctors), block_minutes, dtype=float)
        return np.where(np.isnan(self.block_minutes), block_minutes, self.block_minutes)

    def classes(self, *traits: Floats) -> list[list[int]]:
        """Groups of doctors who agree in every assignment cost, pace, allowed patient and given trait."""
        groups: dict[object, list[int]] = {}
        for doctor in range(len(self.doctors)):
            pace = None if self.pace is None else self.pace[self.allowed[:, doctor], doctor].tobytes()
            key = (self.assignment_cost[:, doctor].tobytes(), pace, *(trait[doctor] for trait in traits))
            groups.setdefault(key, []).append(doctor)
        return list(groups.values())

    def doctor_ids(self, positions: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.doctors[position] for position in sorted(positions))

    def with_doctors(self, positions: Sequence[int]) -> Instance:
        columns = list(positions)
        arrays = {name: getattr(self, name) for name in _BY_DOCTOR}
        kept_arrays = {name: values[..., columns] for name, values in arrays.items() if values is not None}
        return replace(self, doctors=tuple(self.doctors[position] for position in columns), **kept_arrays)

    def with_scenarios(self, rows: np.ndarray | slice, weight: Floats | None = None) -> Instance:
        """Internal: some of the scenarios, with probabilities in proportion to their own or to `weight`."""
        weight = self.probability[rows] if weight is None else weight
        names = tuple(np.array(self.scenarios, dtype=object)[rows])
        return self.with_days(names, weight / weight.sum(), self.duration[rows], self.shows[rows])

    def with_days(
        self, scenarios: tuple[str, ...], probability: Floats, duration: Floats, shows: NDArray[np.bool_]
    ) -> Instance:
        """Internal: a copy with these scenarios in place of its own, where `with_scenarios` selects among its own.

        The arrays are not checked, so they must come from an Instance with the same patients.
        """
        changed = self.with_arrays(
            scenarios=scenarios,
            probability=probability,
            duration=np.ascontiguousarray(duration),
            shows=np.ascontiguousarray(shows),
        )
        # The copy has taken over the cached attendance, which belongs to the old scenarios.
        vars(changed).pop("attendance", None)
        return changed

    def with_arrays(self, **arrays: object) -> Instance:
        """Internal, and unchecked: a copy with other arrays. It keeps the cached `attendance` and `allowed`."""
        changed = copy.copy(self)
        vars(changed).update(arrays)
        return changed

    def without_assignment_costs(self) -> Instance:
        return self.with_arrays(assignment_cost=np.where(self.allowed, 0.0, np.inf))

    def scenario_slices(self) -> Iterator[slice]:
        """Runs of scenarios short enough that arrays over them stay in the processor's cache."""
        step = max(1, _ENTRIES_PER_SLICE // max(len(self.patients), len(self.doctors)))
        for first in range(0, len(self.scenarios), step):
            yield slice(first, first + step)

    def nobody_seen(self) -> Assignment:
        return np.broadcast_to(np.int16(NOBODY), self.duration.shape)


def _without_markers(name: str, values: np.ndarray) -> np.ndarray:
    """An array's true numbers. Infinity marks a forbidden pair, and NaN a doctor who takes the solve's value."""
    if name == "assignment_cost":
        return values[values != np.inf]
    if name in ("block_minutes", "absence_probability"):
        return values[~np.isnan(values)]
    return values
