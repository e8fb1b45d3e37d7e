"""Reads an instance from a folder of tables."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.instance import MAX_PAIRS, Floats, Instance
from teleassign.tables.people import instance_fields, read_doctors, read_patients
from teleassign.tables.sheet import Sheet

TABLES = ("doctors", "patients", "scenarios", "assignment_costs")
_ENDINGS = (".csv", ".tsv", ".xlsx", ".parquet")
# Probabilities that are this close to adding up, like three of 0.333, were rounded, and are rescaled.
_ROUNDING = 1.001e-3

Read = TypeVar("Read")


def read_instance(
    folder: str | os.PathLike[str], *, encoding: str | None = None, absence_probability: float | None = None
) -> Instance:
    """Read the tables `doctors`, `patients`, `scenarios` and, if it is there, `assignment_costs`.

    Args:
        folder: It holds each table as CSV, xlsx or Parquet.
        encoding: The code page of text files that are not Unicode, such as cp1250.
        absence_probability: For empty cells in that column of the doctors table, which are otherwise refused.

    Raises:
        InputError: With all the faults that were found.
    """
    paths = table_files(Path(folder))
    problems: list[str] = []
    doctors = attempt(problems, read_doctors, paths["doctors"], problems, encoding, absence_probability)
    patients = attempt(problems, read_patients, paths["patients"], problems, encoding)
    patient_ids = patients.ids if patients else None
    scenarios = attempt(problems, _read_scenarios, paths["scenarios"], patient_ids, problems, encoding)
    if doctors is None or patients is None:
        raise InputError(problems)
    fields = instance_fields(doctors, patients)
    if "assignment_costs" in paths:
        attempt(problems, _override_pairs, paths["assignment_costs"], fields, problems, encoding)
    if problems or scenarios is None:
        raise InputError(problems)
    return Instance(**fields, **scenarios)


def attempt(problems: list[str], read: Callable[..., Read], *arguments: object) -> Read | None:
    """Go on past a table that cannot be read, so that the other tables' faults are reported too."""
    try:
        return read(*arguments)
    except InputError as error:
        problems += error.problems
        return None


def table_files(folder: Path) -> dict[str, Path]:
    try:
        files = sorted(path for path in folder.iterdir() if path.suffix.lower() in _ENDINGS)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be read as a folder ({error.strerror}). "
            "Name the folder that holds the doctors, patients and scenarios tables."
        ) from error
    found, problems = {}, []
    for table in TABLES:
        matches = [path for path in files if path.stem.lower().replace(" ", "_") == table]
        if len(matches) > 1:
            problems.append(f"{folder}: has {' and '.join(path.name for path in matches)}. Keep only one.")
        elif matches:
            found[table] = matches[0]
        elif table != "assignment_costs":
            problems.append(f"{folder}: has no {table} table. Add {table}.csv, .tsv, .xlsx or .parquet.")
    if problems:
        raise InputError(problems)
    return found


def _read_scenarios(
    path: Path, patients: tuple[str, ...] | None, problems: list[str], encoding: str | None
) -> dict[str, Any] | None:
    sheet = Sheet.read(
        path, "scenarios", ("scenario", "patient", "duration"), ("shows", "probability"), problems, encoding
    )
    if not len(sheet):
        raise InputError(f"{path}: has no rows. Add one for each scenario and patient.")
    names, scenario = sheet.coded("scenario")
    if "" in names:
        sheet.report(np.flatnonzero(scenario == names.index("")), "scenario", "is empty. Name the scenario.")
    shows = sheet.flags("shows", blank=True)
    duration = sheet.numbers("duration", "minutes", blank=-1.0)
    sheet.report(np.flatnonzero((duration < 0) & shows), "duration", "is empty. Type the minutes.")
    probability = _probabilities(sheet, scenario, len(names))
    if patients is None:
        return None
    if len(names) * len(patients) > MAX_PAIRS:
        raise InputError(
            f"{path}: {len(names):,} scenarios of {len(patients):,} patients are past the limit of "
            f"{MAX_PAIRS:,} pairs. Use fewer scenarios."
        )
    patient = sheet.positions("patient", patients, "patients")
    shape = len(names), len(patients)
    row_of = _rows_by_pair(sheet, scenario, patient, shape, "patient", "scenario")
    # A duplicate or empty id has been reported once already, and would be missing from every scenario.
    listed = {one: position for position, one in reversed(list(enumerate(patients))) if one}
    expected = np.outer(
        [bool(name) for name in names], np.isin(np.arange(len(patients)), list(listed.values()))
    )
    missing = np.argwhere((row_of < 0) & expected)
    problems += [
        f"{path}: scenario {names[w]!r} has a missing row for patient {patients[i]!r}. "
        "Add it, with shows = no if the patient does not come."
        for w, i in missing[:10].tolist()
    ]
    if len(missing) > 10:
        problems.append(f"{path}: and {len(missing) - 10:,} more missing pairs.")
    drawn = {"duration": np.maximum(duration, 0)[row_of], "shows": shows[row_of]}
    return {"scenarios": tuple(names), "probability": probability, **drawn}


def _rows_by_pair(
    sheet: Sheet, first: np.ndarray, second: np.ndarray, shape: tuple[int, int], column: str, partner: str
) -> np.ndarray:
    """The row of each pair, or -1. Reports pairs that stand twice."""
    rows = np.flatnonzero((first >= 0) & (second >= 0))
    row_of = np.full(shape, -1, dtype=np.int32)
    row_of[first[rows[::-1]], second[rows[::-1]]] = rows[::-1]
    twice = rows[row_of[first[rows], second[rows]] != rows]
    earlier = dict(zip(twice, sheet.row_numbers[row_of[first[twice], second[twice]]], strict=True))
    cure = f"for this {partner}. Keep one row."
    sheet.report(twice, column, lambda row: f"is a duplicate of row {earlier[row]} {cure}")
    return row_of


def _probabilities(sheet: Sheet, scenario: np.ndarray, count: int) -> Floats:
    """A scenario's probability may stand on one of its rows or on all of them."""
    equal = np.full(count, 1 / count)
    if "probability" not in sheet:
        return equal
    given = sheet.numbers("probability", "share", blank=-1.0)
    rows = np.flatnonzero(given >= 0)
    if (given < 0).all():
        return equal
    probability = np.full(count, np.nan)
    probability[scenario[rows[::-1]]] = given[rows[::-1]]
    differs = rows[np.abs(given[rows] - probability[scenario[rows]]) > 1e-12]
    sheet.report(differs, "probability", "differs from this scenario's earlier rows. Make them equal.")
    unstated = np.flatnonzero(np.isnan(probability[scenario]) & (given < 0))
    first_rows = unstated[np.unique(scenario[unstated], return_index=True)[1]]
    sheet.report(first_rows, "probability", "is empty. Give every scenario a probability, or none.")
    total = probability.sum()
    if abs(total - 1) > _ROUNDING:
        sheet.problems.append(
            f"{sheet.path}, column probability: the scenarios add up to {total:.6g}. Make them add up to 1."
        )
    elif abs(total - 1) > 1e-6:
        sheet.warn(f"the probabilities add up to {total:.6g}, and were rescaled to 1.")
    return probability / total if abs(total - 1) > 1e-12 and total > 0 else probability


def _override_pairs(path: Path, fields: dict[str, Any], problems: list[str], encoding: str | None) -> None:
    """A cost or a pace does not lift a ban by specialty."""
    sheet = Sheet.read(path, "assignment_costs", ("patient", "doctor"), ("cost", "pace"), problems, encoding)
    if "cost" not in sheet and "pace" not in sheet:
        raise InputError(f"{path}: has no column cost or pace. Add or rename one.")
    patient = sheet.positions("patient", fields["patients"], "patients")
    doctor = sheet.positions("doctor", fields["doctors"], "doctors")
    cost, pace = sheet.numbers("cost", "cost", blank=-1.0), sheet.numbers("pace", "factor", blank=-1.0)
    wanted = "a number" if "pace" not in sheet else "a cost, a pace or both"
    empty = np.flatnonzero((cost < 0) & (pace < 0))
    sheet.report(empty, "cost" if "cost" in sheet else "pace", f"is empty. Type {wanted}.")
    costs = fields["assignment_cost"]
    row_of = _rows_by_pair(sheet, patient, doctor, costs.shape, "doctor", "patient")
    listed = (row_of >= 0) & np.isfinite(costs)
    rows = row_of[listed]
    costs[listed] = np.where(cost[rows] < 0, costs[listed], cost[rows])
    if (pace >= 0).any():
        paces = fields["pace"] = np.ones(costs.shape) if fields["pace"] is None else fields["pace"]
        paces[listed] = np.where(pace[rows] < 0, paces[listed], pace[rows])
