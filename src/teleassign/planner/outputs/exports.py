"""Writes a plan's appointments and changes as CSV, for a booking system."""

import csv
import io
from collections.abc import Iterable, Sequence

from teleassign.planner.outputs.lists import with_specialty_and_category
from teleassign.planner.planning import outcomes
from teleassign.planner.planning.history import Change
from teleassign.planner.planning.state import PlanState
from teleassign.text import spreadsheet_text

APPOINTMENT_COLUMNS = ("patient", "doctor", "minute", "time", "start", "usual_minutes")
CHANGE_COLUMNS = ("patient", "old_doctor", "old_minute", "old_time", "doctor", "minute", "time")


def appointments_csv(state: PlanState) -> bytes:
    clock = state.clock
    mean_minutes = _mean_minutes(state)
    rows = []
    for appointment in outcomes.appointments(state.block, state.schedule):
        patient = appointment.patient
        minute = appointment.minute
        start = clock.moment(minute).isoformat() if clock.date else None
        rows.append(
            [patient, appointment.doctor, minute, clock.time(minute), start, round(mean_minutes[patient], 1)]
        )
    return _csv(*with_specialty_and_category(APPOINTMENT_COLUMNS, rows, state))


def changes_csv(changes: list[Change], state: PlanState) -> bytes:
    clock = state.clock
    rows = []
    for change in changes:
        old_cells = [change.old_doctor, change.old_minute, clock.time(change.old_minute)]
        new_cells = [change.doctor, change.minute, clock.time(change.minute)]
        rows.append([change.patient, *old_cells, *new_cells])
    return _csv(*with_specialty_and_category(CHANGE_COLUMNS, rows, state))


def _mean_minutes(state: PlanState) -> dict[str, float]:
    """Return each scheduled patient's mean duration with their doctor."""
    block = state.block
    return {
        block.patients[patient]: block.mean_minutes_with(patient, doctor)
        for patient, doctor in state.schedule.entries()
    }


def _csv(columns: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: str | float | None) -> str | None:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return None if value is None else f"{value:.12g}"
