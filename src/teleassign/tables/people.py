"""The doctors table and the patients table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.instance import MAX_DOCTORS, MAX_PAIRS, Floats
from teleassign.tables.raw import TableSource
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import fold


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


def read_doctors(
    path: TableSource, problems: list[str], encoding: str | None, absence_probability: float | None = None
) -> DoctorTable:
    """Where other doctors have an absence probability, an empty one takes the given value, or is a fault."""
    required = ("doctor", "working_cost", "overtime_cost", "max_overtime")
    optional = ("specialties", "absence_probability", "block_minutes", "pace")
    sheet = Sheet.read(path, "doctors", required, optional, problems, encoding)
    _require_rows(sheet, "doctors", MAX_DOCTORS)
    listed = sheet.texts("specialties")
    if example := next((text for text in listed if "|" not in text and ("," in text or ";" in text)), None):
        sheet.warn(f"{example!r} is read as one specialty. If it is several, separate them by |.")
    any_probability = any(sheet.texts("absence_probability"))
    return DoctorTable(
        sheet.ids("doctor"),
        sheet.numbers("working_cost", "cost"),
        sheet.numbers("overtime_cost", "cost"),
        sheet.numbers("max_overtime", "minutes"),
        [{fold(one) for one in text.split("|")} - {""} for text in listed],
        sheet.numbers("absence_probability", "share", blank=absence_probability) if any_probability else None,
        sheet.numbers("block_minutes", "minutes", blank=np.nan),
        sheet.numbers("pace", "factor", blank=1.0),
    )


def read_patients(path: TableSource, problems: list[str], encoding: str | None) -> PatientTable:
    return patients_of(patients_sheet(path, problems, encoding))


def patients_sheet(
    path: TableSource, problems: list[str], encoding: str | None, more: Sequence[str] = ()
) -> Sheet:
    optional = ["assignment_cost", "specialty", "category", "no_show_probability", *more]
    sheet = Sheet.read(path, "patients", ("patient", "penalty"), optional, problems, encoding)
    _require_rows(sheet, "patients", 1_000_000)
    return sheet


def patients_of(sheet: Sheet, category_column: str | None = None) -> PatientTable:
    """Categories stand under `category` or, failing that, under the history's name for them."""
    return PatientTable(
        sheet.ids("patient"),
        sheet.numbers("penalty", "cost"),
        sheet.numbers("assignment_cost", "cost", blank=0.0),
        [fold(text) for text in sheet.texts("specialty")],
        sheet.texts("category" if "category" in sheet else category_column or "category"),
        sheet.numbers("no_show_probability", "share", blank=np.nan),
    )


def instance_fields(doctors: DoctorTable, patients: PatientTable) -> dict[str, Any]:
    """All of an Instance but its scenarios."""
    if len(doctors.ids) * len(patients.ids) > MAX_PAIRS:
        raise InputError(f"Patients times doctors is past the limit of {MAX_PAIRS:,}. Split the centre.")
    qualified = {
        specialty: [not specialty or specialty in listed for listed in doctors.specialties]
        for specialty in set(patients.specialty)
    }
    allowed = np.array([qualified[specialty] for specialty in patients.specialty])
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


def _require_rows(sheet: Sheet, what: str, most: int) -> None:
    if not 0 < len(sheet) <= most:
        raise InputError(f"{sheet.path}: lists {len(sheet):,} {what}. It needs from 1 to {most:,}.")
