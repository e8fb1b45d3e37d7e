"""Which rows of a FHIR export give the durations, and which say who came."""

from dataclasses import replace

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.spelling import named
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statuses import RowStatus, describe_rows, word_counts
from teleassign.tables.labels import labels_in
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import word_key, word_keys

# The classes of FHIR Encounter that are emergencies or stays.
_NOT_VISITS = word_keys("EMER, IMP, ACUTE, NONAC, OBSENC, SS, PRENC, emergency, inpatient")
# HL7 version 2 spells them with one letter. Beside the class of an ordinary visit, that is a local code.
_LETTERS = word_keys("E, I")
_VISITS = word_keys("AMB, VR, HH")


def for_fhir(layout: HistoryFormat) -> HistoryFormat:
    """FHIR fixes where its times and statuses stand, so only the other settings count."""
    times = {} if layout.usual_minutes else {"start_column": "start", "end_column": "end"}
    status = {"attended_column": "status", "no_show_column": None}
    fixed = status | {"duration_column": "duration", "duration_unit": "minutes"}
    return replace(layout, **times, **fixed)  # type: ignore[arg-type]


def fhir_roles(
    sheet: Sheet, status: np.ndarray, layout: HistoryFormat, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, str | None]:
    """Appointments say who came, and Encounters how long it took. A visit may well have both."""
    appointment = sheet.matching("resourceType", "Appointment")
    others = _no_ordinary_visits(sheet, ~appointment & (status == RowStatus.CAME), layout, notes)
    booked, timed = (status <= RowStatus.NO_SHOW) & ~others, (status == RowStatus.CAME) & ~others
    if not (timed & appointment).any() and (booked & appointment).any():
        # No Appointment is closed or linked, so the Encounters stand for those that were kept.
        return booked, timed, "the history's Encounters and missed Appointments"
    if (timed & ~appointment).any():
        if (timed & appointment).any() and layout.usual_minutes is None:
            use = "used for attendance only, since Encounters give the durations"
            notes.append(describe_rows(sheet, timed & appointment, use))
        timed &= ~appointment
    elif layout.usual_minutes is None:
        sheet.warn(
            "Appointments hold the booked times, which vary less than real ones. Export Encounters too."
        )
    if (booked & appointment).any():
        return booked & appointment, timed, "the history's Appointments"
    return booked, timed, "the history's Encounters" if (status == RowStatus.NO_SHOW).any() else None


def _is_ordinary(classes: set[str]) -> bool:
    return not classes & _NOT_VISITS and (bool(classes & _VISITS) or not classes & _LETTERS)


def _no_ordinary_visits(
    sheet: Sheet, visits: np.ndarray, layout: HistoryFormat, notes: list[str]
) -> np.ndarray:
    """The Encounters of other classes, and the parts of a visit. They are left out only if some visit remains."""
    names, codes = sheet.coded("classCode")
    asked = word_keys(layout.encounter_classes or "")
    kept = visits.copy()
    class_sets = [set(map(word_key, labels_in(name))) for name in names]
    wanted = np.array([bool(keys & asked) if asked else _is_ordinary(keys) for keys in class_sets])[codes]
    found = word_counts(sheet, "classCode", visits)
    if missing := asked - {key for code in np.unique(codes[visits]) for key in class_sets[code]}:
        fault = (
            f"{sheet.path}: has no Encounter of class {min(missing).upper()}. Its classes: {found or 'none'}."
        )
        if not (visits & wanted).any():
            raise InputError(f"{fault} Change {named('encounter_classes')}.")
        warn(fault)
    if (visits & wanted).any() and (other := visits & ~wanted).any():
        classes, cure = (
            word_counts(sheet, "classCode", other),
            f"Choose the classes with {named('encounter_classes')}.",
        )
        notes.append(f"{describe_rows(sheet, other, f'left out for their class: {classes}')} {cure}")
        kept &= wanted
    elif visits.any() and not (visits & wanted).any():
        sheet.warn(
            f"all its Encounters are emergencies or stays: {found}. Check that these are the visits to plan."
        )
    part = sheet.matching("partOf", "yes")
    if (kept & ~part).any() and (kept & part).any():
        notes.append(describe_rows(sheet, kept & part, "left out as part of another Encounter"))
        kept &= ~part
    return np.asarray(visits & ~kept)
