"""Reads the doctors table and the patients table."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from teleassign.errors import InputError, warn
from teleassign.problem.instance import MAX_DOCTORS, MAX_PAIRS, Floats
from teleassign.tables.header import header_key
from teleassign.tables.raw import RawTable, TableSource, cell_text
from teleassign.tables.sheet import MissingColumns, Sheet
from teleassign.tables.sources import read_raw, read_source
from teleassign.tables.spellings import SPELLINGS
from teleassign.tables.values import fold
from teleassign.text import short_list

# A doctor may work this many minutes of overtime if neither the table nor an option gives a limit.
USUAL_MAX_OVERTIME = 30.0
# Only a plan's own appointments.csv has this column.
APPOINTMENTS_CSV_MARK = "usual_minutes"
_MAX_PATIENTS = 1_000_000
# A table's only column has a header if its first cell is like this. Otherwise that cell is somebody's name.
_HEADER_OF_NAMES = re.compile(
    r"((doctor|physician|clinician|provider|patient)s?|full)?((name|id|number)s?|no)?"
)


@dataclass(frozen=True)
class DoctorTable:
    """The doctors table's columns.

    `block_minutes` is each doctor's regular minutes, or NaN for the whole block. `specialties` are folded for matching.
    """

    ids: tuple[str, ...]
    working_cost: Floats
    overtime_cost: Floats
    max_overtime: Floats
    specialties: list[set[str]]
    absence_probability: Floats | None
    block_minutes: Floats
    pace: Floats

    def hours(self, block_minutes: float) -> Floats:
        """Return each doctor's regular minutes, which are the block's unless the table gives others."""
        return np.where(np.isnan(self.block_minutes), block_minutes, self.block_minutes)


@dataclass(frozen=True)
class PatientTable:
    """The patients table's columns. `no_show_probability` is NaN where the table gives none.

    `specialty` is folded for matching, and `specialty_text` is as it was typed.
    """

    ids: tuple[str, ...]
    penalty: Floats
    assignment_cost: Floats
    specialty: list[str]
    category: list[str]
    no_show_probability: Floats
    specialty_text: list[str]


def read_doctors(
    path: TableSource, problems: list[str], encoding: str | None, absence_probability: float | None = None
) -> DoctorTable:
    """Read an instance's doctors table. Faults in its cells go to `problems`."""
    return parse_doctors(doctors_sheet(path, problems, encoding), absence_probability)


def read_patients(path: TableSource, problems: list[str], encoding: str | None) -> PatientTable:
    """Read an instance's patients table. Faults in its cells go to `problems`."""
    return parse_patients(patients_sheet(path, problems, encoding))


def doctors_sheet(
    path: TableSource,
    problems: list[str],
    encoding: str | None,
    extra_columns: Sequence[str] = (),
    bare: bool = False,
) -> Sheet:
    """Open the doctors table and find its columns. A `bare` table needs only the doctors' names."""
    required = ("doctor", "working_cost", "overtime_cost", "max_overtime")
    optional = ("specialties", "absence_probability", "block_minutes", "pace", *extra_columns)
    sheet = _read_sheet(path, "doctors", required, optional, problems, encoding, bare)
    _check_row_count(sheet, "doctors", MAX_DOCTORS)
    return sheet


def patients_sheet(
    path: TableSource,
    problems: list[str],
    encoding: str | None,
    extra_columns: Sequence[str] = (),
    bare: bool = False,
) -> Sheet:
    """Open the patients table and find its columns. A `bare` table needs only the patients' ids."""
    optional = ("assignment_cost", "specialty", "category", "no_show_probability", *extra_columns)
    sheet = _read_sheet(path, "patients", ("patient", "penalty"), optional, problems, encoding, bare)
    _check_row_count(sheet, "patients", _MAX_PATIENTS)
    return sheet


def parse_doctors(sheet: Sheet, absence_probability: float | None = None, bare: bool = False) -> DoctorTable:
    """Read the sheet's values. If the table may be `bare`, a missing cost or `max_overtime` is NaN.

    If some doctors have an absence probability, an empty one takes `absence_probability`, or else is a fault.
    """
    specialty_cells = sheet.texts("specialties")
    for text in specialty_cells:
        if "|" not in text and ("," in text or ";" in text):
            sheet.warn(f"{text!r} is read as one specialty. If it is several, separate them by |.")
            break
    # None makes an empty cell a fault.
    if_empty = np.nan if bare else None
    has_probabilities = any(sheet.texts("absence_probability"))
    return DoctorTable(
        ids=sheet.ids("doctor"),
        working_cost=sheet.numbers("working_cost", "cost", if_empty),
        overtime_cost=sheet.numbers("overtime_cost", "cost", if_empty),
        max_overtime=sheet.numbers("max_overtime", "minutes", if_empty),
        specialties=[{fold(name) for name in text.split("|")} - {""} for text in specialty_cells],
        absence_probability=(
            sheet.numbers("absence_probability", "share", blank=absence_probability)
            if has_probabilities
            else None
        ),
        block_minutes=sheet.numbers("block_minutes", "minutes", blank=np.nan),
        pace=sheet.numbers("pace", "factor", blank=1.0),
    )


def parse_patients(sheet: Sheet, category_column: str | None = None, bare: bool = False) -> PatientTable:
    """Read the sheet's values. Categories are in the column `category`, or else in the history's `category_column`."""
    # None makes an empty cell a fault. A plan's own appointments.csv has no penalties at all.
    if_empty = np.nan if bare or "penalty" not in sheet else None
    if "category" in sheet or not category_column:
        category_column = "category"
    specialty_text = sheet.texts("specialty")
    return PatientTable(
        ids=sheet.ids("patient"),
        penalty=sheet.numbers("penalty", "cost", if_empty),
        assignment_cost=sheet.numbers("assignment_cost", "cost", blank=0.0),
        specialty=[fold(text) for text in specialty_text],
        category=sheet.texts(category_column),
        no_show_probability=sheet.numbers("no_show_probability", "share", blank=np.nan),
        specialty_text=specialty_text,
    )


def warn_of_unused_columns(sheets: Iterable[Sheet]) -> None:
    unused = [
        f"{short_list(list(map(repr, sheet.unused)))} in {sheet.path}" for sheet in sheets if sheet.unused
    ]
    if unused:
        warn(f"These columns were not used: {'; '.join(unused)}.")


def check_size(doctors: int, patients: int) -> None:
    """Raise InputError if these numbers of doctors and patients make too many pairs."""
    if doctors * patients > MAX_PAIRS:
        raise InputError(f"Patients times doctors is past the limit of {MAX_PAIRS:,}. Split the centre.")


def qualified(specialties: Sequence[Collection[str]], needed: Sequence[str]) -> np.ndarray:
    """Return which doctors have each patient's specialty, with shape (patients, doctors).

    Any doctor may see a patient who needs no specialty.
    """
    check_size(len(specialties), len(needed))
    by_specialty = {
        specialty: [not specialty or specialty in offered for offered in specialties]
        for specialty in set(needed)
    }
    return np.array([by_specialty[specialty] for specialty in needed], dtype=bool)


def instance_fields(doctors: DoctorTable, patients: PatientTable) -> dict[str, Any]:
    """Return the fields of an Instance that do not depend on its scenarios."""
    allowed = qualified(doctors.specialties, patients.specialty)
    return {
        "doctors": doctors.ids,
        "patients": patients.ids,
        "working_cost": doctors.working_cost,
        "overtime_cost": doctors.overtime_cost,
        "max_overtime": doctors.max_overtime,
        "absence_probability": doctors.absence_probability,
        "block_minutes": None if np.isnan(doctors.block_minutes).all() else doctors.block_minutes,
        "pace": None if (doctors.pace == 1).all() else np.tile(doctors.pace, (len(patients.ids), 1)),
        "penalty": patients.penalty,
        "assignment_cost": np.where(allowed, patients.assignment_cost[:, None], np.inf),
    }


def _read_sheet(
    path: TableSource,
    table: str,
    required: Sequence[str],
    optional: Sequence[str],
    problems: list[str],
    encoding: str | None,
    bare: bool,
) -> Sheet:
    """Find a table's columns. A `bare` table needs only the first of the `required` ones, which holds its ids."""
    id_column, *cost_columns = required
    try:
        raw = _read_cells(path, table, required, encoding)
        return Sheet(path, raw, required, optional, problems, spellings=SPELLINGS[table])
    except MissingColumns:
        # The required columns decide the delimiter, the header row and a workbook's sheet, so the file is read again.
        raw = _read_cells(path, table, [id_column], encoding)
        # A plan's own appointments.csv has no costs, and may be given back under any costing.
        is_appointments_csv = APPOINTMENTS_CSV_MARK in optional and APPOINTMENTS_CSV_MARK in raw.header
        if not bare and not is_appointments_csv:
            raise
    if len(raw.header) == 1:
        raw = _as_id_column(path, raw, id_column)
    return Sheet(path, raw, [id_column], [*cost_columns, *optional], problems, spellings=SPELLINGS[table])


def _as_id_column(path: TableSource, raw: RawTable, id_column: str) -> RawTable:
    """Name a table's only column `id_column`. If it has no header, its first row becomes an id."""
    first_cell = raw.header[0].strip()
    # Parquet files and DataFrames are "typed", and always have a header.
    if raw.kind == "typed" or _HEADER_OF_NAMES.fullmatch(header_key(first_cell)):
        return replace(raw, header=[id_column])
    has_no_rows_above = raw.first_row == 2
    if has_no_rows_above and not raw.broken:
        warn(f"{path}: has no header, so its first row, {first_cell[:40]!r}, is read as a {id_column}.")
        ids = pa.array([first_cell, *map(cell_text, raw.columns[0].to_pylist())])
        return replace(raw, header=[id_column], columns=[ids], first_row=1)
    return raw


def _read_cells(path: TableSource, table: str, required: Sequence[str], encoding: str | None) -> RawTable:
    """Read the table's cells. In a workbook, prefer a sheet that is named after the table.

    `read_raw` chooses a sheet by the exact names of its columns, and so may miss one whose ids have another header.
    If the sheet that it chose is kept although its ids have another header, a warning says which was read.
    """
    raw = read_raw(path, required, table, encoding)
    id_column = required[0]
    id_spellings = set(SPELLINGS[table][id_column].keys)
    # The first of `raw.sheets` is the one that was read.
    for sheet_name in raw.sheets[1:]:
        if header_key(sheet_name) == table:
            named_sheet = read_source(path, required, table, encoding, sheet_name)
            if isinstance(named_sheet, RawTable) and id_spellings & set(map(header_key, named_sheet.header)):
                return named_sheet
    keys = set(map(header_key, raw.header))
    is_guess = id_column not in keys and id_spellings & keys
    if is_guess and len(raw.sheets) > 1 and header_key(raw.sheets[0]) != table:
        warn(f"{path}: the sheet {raw.sheets[0]!r} was read as the {table}. Name the right one {table!r}.")
    return raw


def _check_row_count(sheet: Sheet, table: str, max_rows: int) -> None:
    if not 0 < len(sheet) <= max_rows:
        raise InputError(f"{sheet.path}: lists {len(sheet):,} {table}. It needs from 1 to {max_rows:,}.")
