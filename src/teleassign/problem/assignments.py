"""Assignments as a table of ids."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from teleassign.errors import InputError
from teleassign.problem.instance import NOBODY, Assignment, Instance


def ids_at(ids: Sequence[str], positions: np.ndarray) -> pa.Array:
    """The ids at these positions, and null for NOBODY."""
    return pa.array(ids, pa.string()).take(pa.array(positions, mask=positions == NOBODY))


def assignment_table(instance: Instance, stages: Mapping[str, Assignment | None]) -> pa.Table:
    """One row for each stage, scenario and patient who shows. A stage without an assignment has no rows."""
    parts = []
    doctor: np.ndarray
    for stage, assignment in stages.items():
        if assignment is None:
            scenario = patient = doctor = np.zeros(0, np.intp)
        elif assignment.shape == instance.shows.shape:
            scenario, patient = np.nonzero(instance.shows)
            doctor = assignment[scenario, patient]
        else:
            raise InputError("This result belongs to another instance. Pass the one that was solved.")
        columns = {
            "stage": pa.repeat(stage, len(scenario)),
            "scenario": ids_at(instance.scenarios, scenario),
            "patient": ids_at(instance.patients, patient),
            "doctor": ids_at(instance.doctors, doctor),
        }
        parts.append(pa.table(columns))
    return pa.concat_tables(parts)
