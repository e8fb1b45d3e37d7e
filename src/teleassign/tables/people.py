"""The doctors table and the patients table."""

import re
from collections.abc import Collection, Sequence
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

# The most minutes of overtime, where nothing says otherwise.
USUAL_MAX_OVERTIME = 30.0
# Only a plan's own appointments.csv has this column.
EXPORT_MARK = "usual_minutes"
_HEADER_OF_NAMES = re.compile(
    r"((doctor|physician|clinician|provider|patient)s?|full)?((name|id|number)s?|no)?"
)


@dataclass(frozen=True)
class DoctorTable:
    """`block_minutes` is NaN where the table gives none."""

    ids: tuple[str, ...]
    working_cost: Floats
    overtime_cost: Floats
    max_overtime: Floats
    specialties: list[set[str]]
    absence_probability: Floats | None
    block_minutes: Floats
    pace: Floats

    def hours(self, block_minutes: float) -> Floats:
        """Each doctor's own regular minutes, or else the block's."""
        return np.where(np.isnan(self.block_minutes), block_minutes, self.block_minutes)


@dataclass(frozen=True)
class PatientTable:
    """`no_show_probability` is NaN where the table gives none."""

    ids: tuple[str, ...]
    penalty: Floats
    assignment_cost: Floats
    specialty: list[str]
    category: list[str]
    no_show_probability: Floats
    # As it was typed. `specialty` is folded for matching.
    specialty_text: list[str]


def read_doctors(
    path: TableSource, problems: list[str], encoding: str | None, absence_probability: float | None = None
) -> DoctorTable:
    return doctors_of(doctors_sheet(path, problems, encoding), absence_probability)


def doctors_sheet(
    path: TableSource, problems: list[str], encoding: str | None, more: Sequence[str] = (), bare: bool = False
) -> Sheet:
    required = ("doctor", "working_cost", "overtime_cost", "max_overtime")
    optional = ("specialties", "absence_probability", "block_minutes", "pace", *more)
    sheet = _read_sheet(path, "doctors", required, optional, problems, encoding, bare)
    _require_rows(sheet, "doctors", MAX_DOCTORS)
    return sheet


def doctors_of(sheet: Sheet, absence_probability: float | None = None, bare: bool = False) -> DoctorTable:
    """Where other doctors have an absence probability, an empty one takes the given value, or is a fault.

    If the table may be `bare`, a cost that it leaves out is NaN.
    """
    blank = np.nan if bare else None
    listed = sheet.texts("specialties")
    if example := next((text for text in listed if "|" not in text and ("," in text or ";" in text)), None):
        sheet.warn(f"{example!r} is read as one specialty. If it is several, separate them by |.")
    any_probability = any(sheet.texts("absence_probability"))
    return DoctorTable(
        sheet.ids("doctor"),
        sheet.numbers("working_cost", "cost", blank),
        sheet.numbers("overtime_cost", "cost", blank),
        sheet.numbers("max_overtime", "minutes", blank),
        [{fold(one) for one in text.split("|")} - {""} for text in listed],
        sheet.numbers("absence_probability", "share", blank=absence_probability) if any_probability else None,
        sheet.numbers("block_minutes", "minutes", blank=np.nan),
        sheet.numbers("pace", "factor", blank=1.0),
    )


def read_patients(path: TableSource, problems: list[str], encoding: str | None) -> PatientTable:
    return patients_of(patients_sheet(path, problems, encoding))


def patients_sheet(
    path: TableSource, problems: list[str], encoding: str | None, more: Sequence[str] = (), bare: bool = False
) -> Sheet:
    optional = ["assignment_cost", "specialty", "category", "no_show_probability", *more]
    sheet = _read_sheet(path, "patients", ("patient", "penalty"), optional, problems, encoding, bare)
    _require_rows(sheet, "patients", 1_000_000)
    return sheet


def patients_of(sheet: Sheet, category_column: str | None = None, bare: bool = False) -> PatientTable:
    """Categories stand under `category` or, failing that, under the history's name for them."""
    return PatientTable(
        sheet.ids("patient"),
        sheet.numbers("penalty", "cost", np.nan if bare or "penalty" not in sheet else None),
        sheet.numbers("assignment_cost", "cost", blank=0.0),
        [fold(text) for text in sheet.texts("specialty")],
        sheet.texts("category" if "category" in sheet else category_column or "category"),
        sheet.numbers("no_show_probability", "share", blank=np.nan),
        sheet.texts("specialty"),
    )


def qualified(specialties: Sequence[Collection[str]], needed: Sequence[str]) -> np.ndarray:
    """Patients by doctors: who has the specialty, if the patient needs one."""
    if len(specialties) * len(needed) > MAX_PAIRS:
        raise InputError(f"Patients times doctors is past the limit of {MAX_PAIRS:,}. Split the centre.")
    by_specialty = {one: [not one or one in listed for listed in specialties] for one in set(needed)}
    return np.array([by_specialty[one] for one in needed], dtype=bool)


def instance_fields(doctors: DoctorTable, patients: PatientTable) -> dict[str, Any]:
    """All of an Instance but its scenarios."""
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
    """A `bare` table needs only the first of the `required` columns, and a lone column needs no header."""
    try:
        raw = _read_raw(path, table, required, encoding)
        return Sheet(path, raw, required, optional, problems, spellings=SPELLINGS[table])
    except MissingColumns:
        raw = _read_raw(path, table, required[:1], encoding)
        # A plan's own appointments.csv has no costs, and may be given back under any costing.
        if not bare and not (EXPORT_MARK in optional and EXPORT_MARK in raw.header):
            raise
    if len(raw.header) == 1:
        first = raw.header[0].strip()
        if raw.source == "typed" or _HEADER_OF_NAMES.fullmatch(header_key(first)):
            raw = replace(raw, header=[required[0]])
        elif raw.first_row == 2 and not raw.broken:
            warn(f"{path}: has no header, so its first row, {first[:40]!r}, is read as a {required[0]}.")
            names = pa.array([first, *map(cell_text, raw.columns[0].to_pylist())])
            raw = replace(raw, header=[required[0]], columns=[names], first_row=1)
    return Sheet(path, raw, required[:1], [*required[1:], *optional], problems, spellings=SPELLINGS[table])


def _read_raw(path: TableSource, table: str, required: Sequence[str], encoding: str | None) -> RawTable:
    """A workbook's sheet is found by exact names, so one whose ids have another header needs a second look."""
    raw = read_raw(path, required, table, encoding)
    other_names = set(SPELLINGS[table][required[0]].keys)
    for name in raw.sheets[1:]:
        if header_key(name) == table:
            called = read_source(path, required, table, encoding, name)
            if isinstance(called, RawTable) and other_names & set(map(header_key, called.header)):
                return called
    keys = set(map(header_key, raw.header))
    is_guess = required[0] not in keys and other_names & keys
    if is_guess and len(raw.sheets) > 1 and header_key(raw.sheets[0]) != table:
        warn(f"{path}: the sheet {raw.sheets[0]!r} was read as the {table}. Name the right one {table!r}.")
    return raw


def _require_rows(sheet: Sheet, what: str, most: int) -> None:
    if not 0 < len(sheet) <= most:
        raise InputError(f"{sheet.path}: lists {len(sheet):,} {what}. It needs from 1 to {most:,}.")
