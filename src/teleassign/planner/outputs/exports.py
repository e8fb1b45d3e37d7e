"""A schedule as other programs take it: CSV for a booking system."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import astuple

from teleassign.planner.outputs.lists import with_needs
from teleassign.planner.planning import outcomes
from teleassign.planner.planning.history import Change
from teleassign.planner.planning.state import PlanState
from teleassign.text import spreadsheet_text

APPOINTMENT_COLUMNS = ("patient", "doctor", "minute", "time", "start", "usual_minutes")
CHANGE_COLUMNS = ("patient", "old_doctor", "old_minute", "old_time", "doctor", "minute", "time")


def appointments_csv(plan: PlanState) -> bytes:
    clock, usual = plan.clock, _usual_minutes(plan)
    rows = []
    for one in outcomes.appointments(plan.block, plan.schedule):
        start = clock.moment(one.minute).isoformat() if clock.date else None
        rows.append([*astuple(one), clock.time(one.minute), start, round(usual[one.patient], 1)])
    return _csv(*with_needs(APPOINTMENT_COLUMNS, rows, plan))


def changes_csv(changes: list[Change], plan: PlanState) -> bytes:
    clock = plan.clock
    rows = []
    for one in changes:
        old = one.old_doctor, one.old_minute, clock.time(one.old_minute)
        rows.append([one.patient, *old, one.doctor, one.minute, clock.time(one.minute)])
    return _csv(*with_needs(CHANGE_COLUMNS, rows, plan))


def _usual_minutes(plan: PlanState) -> dict[str, float]:
    block = plan.block
    return {
        block.patients[patient]: block.usual_with(patient, doctor)
        for patient, doctor in plan.schedule.entries()
    }


def _csv(columns: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([_cell(value) for value in row] for row in rows)])
    return text.getvalue().encode()


def _cell(value: str | float | None) -> str | None:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return None if value is None else f"{value:.12g}"
