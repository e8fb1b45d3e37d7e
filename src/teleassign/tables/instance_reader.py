"""Reads an instance from a folder of tables."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.instance import MAX_PAIRS, Floats, Instance
from teleassign.tables.people import instance_fields, read_doctors, read_patients
from teleassign.tables.raw import MAX_FAULTS_SHOWN
from teleassign.tables.sheet import Sheet, first_positions

TABLES = ("doctors", "patients", "scenarios", "assignment_costs")
_ENDINGS = (".csv", ".tsv", ".xlsx", ".parquet")
# A negative number is a fault in any column, so this one can stand for an empty cell.
_EMPTY = -1.0

Table = TypeVar("Table")


class ProbabilityParams(NamedTuple):
    """How far the sum of the scenarios' probabilities may be from 1.

    Attributes:
        max_error: Up to this, as for three of 0.333, the probabilities are rescaled. Beyond it they are refused.
            It is a little over 0.001, so that the rounding of floats does not refuse a sum of 0.999.
        max_silent_error: Up to this, they are rescaled without a warning.
        tolerance: Up to this, they are kept as they are. Two rows of one scenario may differ by as much.
    """

    max_error: float = 1.001e-3
    max_silent_error: float = 1e-6
    tolerance: float = 1e-12


PROBABILITY = ProbabilityParams()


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
    doctors = try_reading(problems, read_doctors, paths["doctors"], problems, encoding, absence_probability)
    patients = try_reading(problems, read_patients, paths["patients"], problems, encoding)
    patient_ids = patients.ids if patients else None
    scenarios = try_reading(problems, _read_scenarios, paths["scenarios"], patient_ids, problems, encoding)
    if doctors is None or patients is None:
        raise InputError(problems)
    fields = instance_fields(doctors, patients)
    if "assignment_costs" in paths:
        try_reading(problems, _override_pairs, paths["assignment_costs"], fields, problems, encoding)
    if problems or scenarios is None:
        raise InputError(problems)
    return Instance(**fields, **scenarios)


def try_reading(problems: list[str], read: Callable[..., Table], *arguments: object) -> Table | None:
    """Call `read`, or add its faults to `problems` and return None, so that other tables' faults are reported too."""
    try:
        return read(*arguments)
    except InputError as error:
        problems += error.problems
        return None


def table_files(folder: Path) -> dict[str, Path]:
    """The file of each table in an instance's folder."""
    try:
        files = sorted(path for path in folder.iterdir() if path.suffix.lower() in _ENDINGS)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be read as a folder ({error.strerror}). "
            "Name the folder that holds the doctors, patients and scenarios tables."
        ) from error
    paths = {}
    problems = []
    for table in TABLES:
        matches = [path for path in files if path.stem.lower().replace(" ", "_") == table]
        if len(matches) > 1:
            problems.append(f"{folder}: has {' and '.join(path.name for path in matches)}. Keep only one.")
        elif matches:
            paths[table] = matches[0]
        elif table != "assignment_costs":
            problems.append(f"{folder}: has no {table} table. Add {table}.csv, .tsv, .xlsx or .parquet.")
    if problems:
        raise InputError(problems)
    return paths


def _read_scenarios(
    path: Path, patients: tuple[str, ...] | None, problems: list[str], encoding: str | None
) -> dict[str, Any] | None:
    """The fields of an `Instance` that the scenarios table gives, or None if the patients could not be read."""
    sheet = Sheet.read(
        path, "scenarios", ("scenario", "patient", "duration"), ("shows", "probability"), problems, encoding
    )
    if not len(sheet):
        raise InputError(f"{path}: has no rows. Add one for each scenario and patient.")
    names, scenario = sheet.encoded_texts("scenario")
    if "" in names:
        sheet.report(np.flatnonzero(scenario == names.index("")), "scenario", "is empty. Name the scenario.")
    shows = sheet.flags("shows", blank=True)
    duration = sheet.numbers("duration", "minutes", blank=_EMPTY)
    sheet.report(np.flatnonzero((duration == _EMPTY) & shows), "duration", "is empty. Type the minutes.")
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
    row_of = _rows_by_pair(sheet, scenario, patient, shape, first_column="scenario", second_column="patient")
    _report_missing_pairs(sheet, row_of, names, patients)
    return {
        "scenarios": tuple(names),
        "probability": probability,
        "duration": np.maximum(duration, 0)[row_of],
        "shows": shows[row_of],
    }


def _report_missing_pairs(
    sheet: Sheet, row_of: np.ndarray, scenarios: list[str], patients: tuple[str, ...]
) -> None:
    # A duplicate or empty id has been reported once already, and would be missing from every scenario.
    valid_patients = [position for name, position in first_positions(patients).items() if name]
    is_valid_patient = np.isin(np.arange(len(patients)), valid_patients)
    is_valid_scenario = [bool(name) for name in scenarios]
    missing = np.argwhere((row_of < 0) & np.outer(is_valid_scenario, is_valid_patient))
    for scenario, patient in missing[:MAX_FAULTS_SHOWN].tolist():
        sheet.problems.append(
            f"{sheet.path}: scenario {scenarios[scenario]!r} has a missing row for patient {patients[patient]!r}. "
            "Add it, with shows = no if the patient does not come."
        )
    if len(missing) > MAX_FAULTS_SHOWN:
        sheet.problems.append(f"{sheet.path}: and {len(missing) - MAX_FAULTS_SHOWN:,} more missing pairs.")


def _rows_by_pair(
    sheet: Sheet,
    first: np.ndarray,
    second: np.ndarray,
    shape: tuple[int, int],
    first_column: str,
    second_column: str,
) -> np.ndarray:
    """An array of this `shape` with the first row that names each pair of ids, or -1. A repeated pair is a fault.

    `first` and `second` give each row's id in the two columns, as a position, or -1 if it is unknown.
    """
    rows = np.flatnonzero((first >= 0) & (second >= 0))
    row_of = np.full(shape, -1, dtype=np.int32)
    # Of repeated indices NumPy keeps the last, so the rows are written in reverse.
    row_of[first[rows[::-1]], second[rows[::-1]]] = rows[::-1]
    repeated = rows[row_of[first[rows], second[rows]] != rows]

    def fault_of(row: int) -> str:
        earlier = sheet.row_numbers[row_of[first[row], second[row]]]
        return f"is a duplicate of row {earlier} for this {first_column}. Keep one row."

    sheet.report(repeated, second_column, fault_of)
    return row_of


def _probabilities(sheet: Sheet, scenario: np.ndarray, scenario_count: int) -> Floats:
    """Each scenario's probability, which may stand on one of its rows or on all of them."""
    equal = np.full(scenario_count, 1 / scenario_count)
    if "probability" not in sheet:
        return equal
    stated = sheet.numbers("probability", "share", blank=_EMPTY)
    is_empty = stated == _EMPTY
    if is_empty.all():
        return equal
    rows = np.flatnonzero(stated >= 0)
    probability = np.full(scenario_count, np.nan)
    # The rows are written in reverse, so that each scenario keeps the value of its first.
    probability[scenario[rows[::-1]]] = stated[rows[::-1]]
    differing = rows[np.abs(stated[rows] - probability[scenario[rows]]) > PROBABILITY.tolerance]
    sheet.report(differing, "probability", "differs from this scenario's earlier rows. Make them equal.")
    unstated = np.flatnonzero(np.isnan(probability[scenario]) & is_empty)
    first_rows = unstated[np.unique(scenario[unstated], return_index=True)[1]]
    sheet.report(first_rows, "probability", "is empty. Give every scenario a probability, or none.")

    total = probability.sum()
    error = abs(total - 1)
    if error > PROBABILITY.max_error:
        sheet.problems.append(
            f"{sheet.path}, column probability: the scenarios add up to {total:.6g}. Make them add up to 1."
        )
    elif error > PROBABILITY.max_silent_error:
        sheet.warn(f"the probabilities add up to {total:.6g}, and were rescaled to 1.")
    return probability / total if error > PROBABILITY.tolerance and total > 0 else probability


def _override_pairs(path: Path, fields: dict[str, Any], problems: list[str], encoding: str | None) -> None:
    """Write the table's costs and paces into an instance's `fields`. They do not lift a ban by specialty."""
    sheet = Sheet.read(path, "assignment_costs", ("patient", "doctor"), ("cost", "pace"), problems, encoding)
    if "cost" not in sheet and "pace" not in sheet:
        raise InputError(f"{path}: has no column cost or pace. Add or rename one.")
    patient = sheet.positions("patient", fields["patients"], "patients")
    doctor = sheet.positions("doctor", fields["doctors"], "doctors")
    cost = sheet.numbers("cost", "cost", blank=_EMPTY)
    pace = sheet.numbers("pace", "factor", blank=_EMPTY)
    expected = "a cost, a pace or both" if "pace" in sheet else "a number"
    empty_rows = np.flatnonzero((cost == _EMPTY) & (pace == _EMPTY))
    sheet.report(empty_rows, "cost" if "cost" in sheet else "pace", f"is empty. Type {expected}.")

    costs = fields["assignment_cost"]
    row_of = _rows_by_pair(
        sheet, patient, doctor, costs.shape, first_column="patient", second_column="doctor"
    )
    is_overridden = (row_of >= 0) & np.isfinite(costs)
    rows = row_of[is_overridden]
    costs[is_overridden] = np.where(cost[rows] == _EMPTY, costs[is_overridden], cost[rows])
    if (pace >= 0).any():
        if fields["pace"] is None:
            fields["pace"] = np.ones(costs.shape)
        paces = fields["pace"]
        paces[is_overridden] = np.where(pace[rows] == _EMPTY, paces[is_overridden], pace[rows])
