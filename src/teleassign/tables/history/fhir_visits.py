"""Decides which rows of a FHIR export give the durations, and which give the no-show rate."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.spelling import named
from teleassign.tables.history.row_notes import describe_rows, word_counts
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statuses import RowStatus, is_visit_or_no_show
from teleassign.tables.labels import split_labels
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import word_key, word_keys

_VISIT_CLASSES = word_keys("AMB, VR, HH")
_EMERGENCY_OR_STAY_CLASSES = word_keys("EMER, IMP, ACUTE, NONAC, OBSENC, SS, PRENC, emergency, inpatient")
# HL7 version 2 has these letters for an emergency and a stay. Beside the class of a visit, they are local codes.
_VERSION_2_CLASSES = word_keys("E, I")


class RowRoles(NamedTuple):
    """What each row of a history is used for.

    Attributes:
        in_no_show_rate: A mask of the rows that count towards the no-show rate, as visits or as no-shows.
        needs_duration: A mask of the rows that should give a duration.
        attendance_source: Where the no-show rate comes from, in words, or None if the history does not give one.
    """

    in_no_show_rate: np.ndarray
    needs_duration: np.ndarray
    attendance_source: str | None


def fhir_layout(layout: HistoryFormat) -> HistoryFormat:
    """The settings with the columns of times and statuses replaced by those of a FHIR table."""
    layout = replace(
        layout,
        attended_column="status",
        no_show_column=None,
        duration_column="duration",
        duration_unit="minutes",
    )
    return layout if layout.usual_minutes else replace(layout, start_column="start", end_column="end")


def fhir_roles(sheet: Sheet, status: np.ndarray, layout: HistoryFormat, notes: list[str]) -> RowRoles:
    """The roles of the rows. A visit may have both an Appointment, for who came, and an Encounter, for how long.

    A note on any rows that give no duration is appended to `notes`.
    """
    is_appointment = sheet.matches("resourceType", "Appointment")
    came = status == RowStatus.CAME
    excluded = _excluded_encounters(sheet, came & ~is_appointment, layout, notes)
    in_no_show_rate = is_visit_or_no_show(status) & ~excluded
    needs_duration = came & ~excluded
    closed_appointments = in_no_show_rate & is_appointment
    kept_appointments = needs_duration & is_appointment
    encounters = needs_duration & ~is_appointment
    if closed_appointments.any() and not kept_appointments.any():
        # The only closed Appointments are no-shows, so the Encounters stand for those that were kept.
        return RowRoles(in_no_show_rate, needs_duration, "the history's Encounters and missed Appointments")

    reads_durations = layout.usual_minutes is None
    if encounters.any():
        needs_duration = encounters
        if reads_durations and kept_appointments.any():
            use = "used for attendance only, since Encounters give the durations"
            notes.append(describe_rows(sheet, kept_appointments, use))
    elif reads_durations:
        sheet.warn(
            "Appointments hold the booked times, which vary less than real ones. Export Encounters too."
        )
    if closed_appointments.any():
        return RowRoles(closed_appointments, needs_duration, "the history's Appointments")
    has_no_shows = (status == RowStatus.NO_SHOW).any()
    return RowRoles(in_no_show_rate, needs_duration, "the history's Encounters" if has_no_shows else None)


def _excluded_encounters(
    sheet: Sheet, encounters: np.ndarray, layout: HistoryFormat, notes: list[str]
) -> np.ndarray:
    """A mask of the Encounters that have an unwanted class, or are part of another. At least one is kept."""
    kept = _filter_by_class(sheet, encounters, layout, notes)
    parts = kept & sheet.matches("partOf", "yes")
    if parts.any() and (kept & ~parts).any():
        notes.append(describe_rows(sheet, parts, "left out as part of another Encounter"))
        kept = kept & ~parts
    return np.asarray(encounters & ~kept)


def _filter_by_class(
    sheet: Sheet, encounters: np.ndarray, layout: HistoryFormat, notes: list[str]
) -> np.ndarray:
    """A mask of the Encounters whose class is wanted, or of all if none is an ordinary visit."""
    texts, codes = sheet.encoded_texts("classCode")
    class_sets = [set(map(word_key, split_labels(text))) for text in texts]
    requested = word_keys(layout.encounter_classes or "")
    if requested:
        is_wanted = [bool(classes & requested) for classes in class_sets]
    else:
        is_wanted = [_is_ordinary_visit(classes) for classes in class_sets]
    wanted = encounters & np.array(is_wanted)[codes]
    listing = word_counts(sheet, "classCode", encounters)

    present = set().union(*(class_sets[code] for code in np.unique(codes[encounters])))
    if missing := requested - present:
        fault = f"{sheet.path}: has no Encounter of class {min(missing).upper()}. Its classes: {listing or 'none'}."
        if not wanted.any():
            raise InputError(f"{fault} Change {named('encounter_classes')}.")
        warn(fault)
    if not wanted.any():
        if encounters.any():
            sheet.warn(
                f"all its Encounters are emergencies or stays: {listing}. Check that these are the visits to plan."
            )
        return encounters
    unwanted = encounters & ~wanted
    if unwanted.any():
        reason = f"left out for their class: {word_counts(sheet, 'classCode', unwanted)}"
        notes.append(
            f"{describe_rows(sheet, unwanted, reason)} Choose the classes with {named('encounter_classes')}."
        )
    return np.asarray(wanted)


def _is_ordinary_visit(classes: set[str]) -> bool:
    if classes & _EMERGENCY_OR_STAY_CLASSES:
        return False
    return bool(classes & _VISIT_CLASSES) or not classes & _VERSION_2_CLASSES
