"""Writes instances and results. docs/formats.md describes the files."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from teleassign.problem.assignments import assignment_table, ids_at
from teleassign.problem.instance import Instance
from teleassign.problem.result import Result
from teleassign.tables.files import write_text
from teleassign.tables.parquet import version_for, write_parquet

_BOUNDS = dict.fromkeys(("lower_bound", "upper_bound", "seconds"), pa.float64())
ITERATION = pa.struct({"loop": pa.string(), "outer": pa.int64(), "inner": pa.int64(), **_BOUNDS})


def write_instance(instance: Instance, folder: str | os.PathLike[str]) -> None:
    """Store an instance as four Parquet tables. Forbidden pairs are kept as specialties.

    Args:
        instance: The instance.
        folder: Where the tables go; it is made if need be.
    """
    write_tables(instance, Path(folder))


def write_tables(instance: Instance, folder: Path, metadata: Mapping[bytes, str] | None = None) -> None:
    version = 1 if instance.block_minutes is None and instance.pace is None else 2
    for name, table in _instance_tables(instance).items():
        write_parquet(table, folder / f"{name}.parquet", version, metadata)


def _instance_tables(instance: Instance) -> dict[str, pa.Table]:
    masks = {row.tobytes(): row for row in instance.allowed if not row.all()}
    names = {key: f"s{number}" for number, key in enumerate(masks, 1)}
    doctors = {
        "doctor": instance.doctors,
        "working_cost": instance.working_cost,
        "overtime_cost": instance.overtime_cost,
        "max_overtime": instance.max_overtime,
        "specialties": [
            "|".join(names[key] for key in masks if masks[key][j]) for j in range(len(instance.doctors))
        ],
    }
    if instance.absence_probability is not None:
        doctors["absence_probability"] = pa.array(instance.absence_probability, from_pandas=True)
    if instance.block_minutes is not None:
        doctors["block_minutes"] = pa.array(instance.block_minutes, from_pandas=True)
    own_pace = np.zeros_like(instance.allowed)
    if instance.pace is not None:
        # A doctor's pace is the one that all their pairs share, or else 1.
        doctors["pace"] = np.where((instance.pace == instance.pace[0]).all(axis=0), instance.pace[0], 1.0)
        own_pace = instance.pace != doctors["pace"]
    cheapest = np.nan_to_num(instance.assignment_cost.min(axis=1), posinf=0)
    patients = {
        "patient": instance.patients,
        "penalty": instance.penalty,
        "assignment_cost": cheapest,
        "specialty": [names.get(row.tobytes(), "") for row in instance.allowed],
    }
    scenario, patient = np.divmod(np.arange(instance.duration.size), len(instance.patients))
    scenarios = {
        "scenario": ids_at(instance.scenarios, scenario),
        "patient": ids_at(instance.patients, patient),
        "duration": instance.duration.ravel(),
        "shows": instance.shows.ravel(),
        "probability": instance.probability[scenario],
    }
    patient, doctor = np.nonzero(
        instance.allowed & ((instance.assignment_cost != cheapest[:, None]) | own_pace)
    )
    costs = {
        "patient": ids_at(instance.patients, patient),
        "doctor": ids_at(instance.doctors, doctor),
        "cost": instance.assignment_cost[patient, doctor],
    }
    if instance.pace is not None:
        costs["pace"] = instance.pace[patient, doctor]
    tables = {"assignment_costs": costs, "scenarios": scenarios, "patients": patients, "doctors": doctors}
    return {name: pa.table(columns) for name, columns in tables.items()}


def write_result(result: Result, instance: Instance, folder: str | os.PathLike[str]) -> None:
    """Store a result as assignments.parquet, iterations.parquet and, last, result.json.

    Args:
        result: The result.
        instance: The instance that was solved.
        folder: Where the files go; it is made if need be.
    """
    folder, version = Path(folder), version_for(result.settings.costing)
    write_parquet(assignment_table(instance, result._stages), folder / "assignments.parquet", version)
    iterations = pa.Table.from_pylist([vars(row) for row in result.iterations], pa.schema(ITERATION))
    write_parquet(iterations, folder / "iterations.parquet", version)
    fields = {"format_version": version, **result.to_dict()}
    write_text(folder / "result.json", json.dumps(fields, indent=2, ensure_ascii=False) + "\n")
