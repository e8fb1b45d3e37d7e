"""plan.xlsx."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from typing import Any

import xlsxwriter

from teleassign.planning import wording
from teleassign.planning.result import Plan

_TENTHS, _HUNDREDTHS, _PERCENT = "#,##0.0", "0.00", "0.0%"


def workbook(plan: Plan) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        notes = [
            *wording.summary(plan),
            *(f"Warning: {text}" for text in plan.warnings),
            *wording.basis(plan),
        ]
        _sheet(book, "Summary", {"Plan": ""}, ([line] for line in notes))
        if plan.trials:
            _roster_sheets(book, plan)
            _risk_sheets(book, plan)
    return buffer.getvalue()


def _roster_sheets(book: Any, plan: Plan) -> None:
    columns = {
        "Doctor": "",
        "Patients booked": "0",
        "Usual minutes": "0",
        "Minutes on a busy day (1 in 10)": "0",
    }
    _sheet(book, "Roster", columns | {"Chance of overtime": _PERCENT}, map(astuple, plan.loads))
    backup = {patient: doctor for fallback in plan.fallbacks for patient, doctor in fallback.handover.items()}
    bookings = ([p, d or wording.NOBODY, backup.get(p) or wording.NOBODY] for p, d in plan.booking.items())
    _sheet(book, "Bookings", {"Patient": "", "Doctor": "", "If that doctor is called away": ""}, bookings)
    handovers = (
        [fallback.doctor, patient, doctor or wording.NOBODY]
        for fallback in plan.fallbacks
        for patient, doctor in fallback.handover.items()
    )
    _sheet(book, "Fallback", {"Doctor called away": "", "Patient": "", "Goes to": ""}, handovers)


def _risk_sheets(book: Any, plan: Plan) -> None:
    def ranged(name: str, shape: str) -> dict[str, str]:
        return {name: shape, f"{name}: 95% from": shape, f"{name}: 95% to": shape}

    outcome = ranged("Overtime minutes", _TENTHS) | ranged("Patients not seen", _HUNDREDTHS)
    absences = ([one.doctor, *astuple(one.overtime), *astuple(one.unserved)] for one in plan.fallbacks)
    _sheet(book, "Absences", {"Doctor called away": ""} | outcome, absences)
    levels = (
        [
            wording.MODELS[row.model],
            row.gamma,
            len(row.roster),
            row.cost,
            row.unserved,
            row.gap,
            ", ".join(row.roster),
        ]
        for row in plan.protection
    )
    columns = {"Roster": "", "Doctors called away": "0", "Doctors": "0", "Planning cost": _TENTHS}
    _sheet(
        book, "Protection", columns | {"Patients not seen": _HUNDREDTHS, "Gap": "0.00%", "Who": ""}, levels
    )
    trials = (
        [
            wording.DAYS[one.day],
            wording.POLICIES[one.policy],
            *(n for estimate in astuple(one)[2:] for n in estimate),
        ]
        for one in plan.trials
    )
    columns = {"Day": "", "How patients are assigned": ""} | ranged("Cost", _TENTHS) | outcome
    _sheet(book, "Test", columns | ranged("Does not fit the block", _PERCENT), trials)


def _sheet(book: Any, name: str, columns: dict[str, str], rows: Iterable[Sequence[object]]) -> None:
    """`columns` maps each heading to its number format, which is empty for text."""
    sheet = book.add_worksheet(name)
    text = book.add_format({"num_format": "@", "text_wrap": True, "valign": "top"})
    formats = [
        book.add_format({"num_format": shape, "valign": "top"}) if shape else text
        for shape in columns.values()
    ]
    widths = [14] * len(columns)
    widest = 110 if len(columns) == 1 else 60
    for row, values in enumerate(rows, 1):
        # Not every spreadsheet makes a row taller for wrapped text.
        sheet.set_row(row, 15 * min(20, 1 + max(len(str(value)) for value in values) // widest))
        for column, value in enumerate(values):
            if isinstance(value, str):
                # write() would turn text that starts with = into a formula.
                sheet.write_string(row, column, value, text)
                widths[column] = max(widths[column], min(len(value) + 2, widest))
            else:
                sheet.write_number(row, column, value, formats[column])
    for column, (heading, shape) in enumerate(columns.items()):
        look = {"bold": True, "bg_color": "#E5F1F8", "text_wrap": True, "align": "right" if shape else "left"}
        sheet.write_string(0, column, heading, book.add_format(look))
        sheet.set_column(column, column, widths[column])
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
