"""Assignments as a table of ids."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from teleassign.errors import InputError
from teleassign.problem.instance import NOBODY, Assignment, Instance


def ids_at(ids: Sequence[str], positions: np.ndarray) -> pa.Array:
    return pa.array(ids, pa.string()).take(pa.array(positions, mask=positions == NOBODY))


def assignment_table(instance: Instance, stages: Mapping[str, Assignment | None]) -> pa.Table:
    parts = []
    for stage, assignment in stages.items():
        if assignment is not None and assignment.shape != instance.shows.shape:
            raise InputError("This result belongs to another instance. Pass the one that was solved.")
        scenario, patient = np.nonzero(instance.shows & (assignment is not None))
        doctor = patient if assignment is None else assignment[scenario, patient]
        columns = {
            "stage": pa.repeat(stage, len(scenario)),
            "scenario": ids_at(instance.scenarios, scenario),
            "patient": ids_at(instance.patients, patient),
            "doctor": ids_at(instance.doctors, doctor),
        }
        parts.append(pa.table(columns))
    return pa.concat_tables(parts)
