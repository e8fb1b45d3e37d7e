"""Writes instances and results. docs/formats.md describes the files."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from teleassign.problem.assignments import assignment_table, ids_at
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.result import Result
from teleassign.tables.files import write_text
from teleassign.tables.parquet import version_for, write_parquet

# This is the Arrow type of a row of iterations.parquet.
ITERATION = pa.struct(
    {
        "loop": pa.string(),
        "outer": pa.int64(),
        "inner": pa.int64(),
        "lower_bound": pa.float64(),
        "upper_bound": pa.float64(),
        "seconds": pa.float64(),
    }
)


def write_instance(instance: Instance, folder: str | os.PathLike[str]) -> None:
    """Store an instance as four Parquet tables. Forbidden pairs are kept as specialties.

    Args:
        instance: The instance.
        folder: Where the tables go; it is made if need be.
    """
    write_tables(instance, Path(folder))


def write_tables(instance: Instance, folder: Path, metadata: Mapping[bytes, str] | None = None) -> None:
    """Store an instance, with `metadata` in each of its files."""
    version = 1 if instance.block_minutes is None and instance.pace is None else 2
    for name, table in _instance_tables(instance).items():
        write_parquet(table, folder / f"{name}.parquet", version, metadata)


def _instance_tables(instance: Instance) -> dict[str, pa.Table]:
    """The four tables by name, in the order in which they are written."""
    doctor_specialties, patient_specialty = _invent_specialties(instance.allowed)
    doctor_pace = _doctor_pace(instance)
    patient_cost = np.nan_to_num(instance.assignment_cost.min(axis=1), posinf=0)
    patients = {
        "patient": instance.patients,
        "penalty": instance.penalty,
        "assignment_cost": patient_cost,
        "specialty": patient_specialty,
    }
    return {
        "assignment_costs": _pairs_table(instance, patient_cost, doctor_pace),
        "scenarios": _scenarios_table(instance),
        "patients": pa.table(patients),
        "doctors": _doctors_table(instance, doctor_specialties, doctor_pace),
    }


def _invent_specialties(allowed: np.ndarray) -> tuple[list[str], list[str]]:
    """The doctors' and the patients' columns of specialties: one for each distinct set of allowed doctors."""
    masks = {row.tobytes(): row for row in allowed if not row.all()}
    names = {key: f"s{number}" for number, key in enumerate(masks, 1)}
    doctor_specialties = [
        "|".join(names[key] for key, mask in masks.items() if mask[doctor])
        for doctor in range(allowed.shape[1])
    ]
    patient_specialty = [names.get(row.tobytes(), "") for row in allowed]
    return doctor_specialties, patient_specialty


def _doctor_pace(instance: Instance) -> Floats | None:
    """For each doctor, the pace that all their pairs share, or else 1."""
    if instance.pace is None:
        return None
    is_shared = (instance.pace == instance.pace[0]).all(axis=0)
    return np.where(is_shared, instance.pace[0], 1.0)


def _doctors_table(instance: Instance, specialties: list[str], pace: Floats | None) -> pa.Table:
    columns = {
        "doctor": instance.doctors,
        "working_cost": instance.working_cost,
        "overtime_cost": instance.overtime_cost,
        "max_overtime": instance.max_overtime,
        "specialties": specialties,
    }
    if instance.absence_probability is not None:
        columns["absence_probability"] = pa.array(instance.absence_probability, from_pandas=True)
    if instance.block_minutes is not None:
        columns["block_minutes"] = pa.array(instance.block_minutes, from_pandas=True)
    if pace is not None:
        columns["pace"] = pace
    return pa.table(columns)


def _scenarios_table(instance: Instance) -> pa.Table:
    scenario, patient = np.divmod(np.arange(instance.duration.size), len(instance.patients))
    columns = {
        "scenario": ids_at(instance.scenarios, scenario),
        "patient": ids_at(instance.patients, patient),
        "duration": instance.duration.ravel(),
        "shows": instance.shows.ravel(),
        "probability": instance.probability[scenario],
    }
    return pa.table(columns)


def _pairs_table(instance: Instance, patient_cost: Floats, doctor_pace: Floats | None) -> pa.Table:
    """The allowed pairs whose cost is not the patient's, or whose pace is not the doctor's."""
    differs = instance.assignment_cost != patient_cost[:, None]
    if instance.pace is not None:
        differs |= instance.pace != doctor_pace
    patient, doctor = np.nonzero(instance.allowed & differs)
    columns = {
        "patient": ids_at(instance.patients, patient),
        "doctor": ids_at(instance.doctors, doctor),
        "cost": instance.assignment_cost[patient, doctor],
    }
    if instance.pace is not None:
        columns["pace"] = instance.pace[patient, doctor]
    return pa.table(columns)


def write_result(result: Result, instance: Instance, folder: str | os.PathLike[str]) -> None:
    """Store a result as assignments.parquet, iterations.parquet and, last, result.json.

    Args:
        result: The result.
        instance: The instance that was solved.
        folder: Where the files go; it is made if need be.
    """
    folder = Path(folder)
    version = version_for(result.settings.costing)
    write_parquet(assignment_table(instance, result._stages), folder / "assignments.parquet", version)
    iterations = pa.Table.from_pylist([vars(row) for row in result.iterations], pa.schema(ITERATION))
    write_parquet(iterations, folder / "iterations.parquet", version)
    fields = {"format_version": version, **result.to_dict()}
    write_text(folder / "result.json", json.dumps(fields, indent=2, ensure_ascii=False) + "\n")
