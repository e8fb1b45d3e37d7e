"""plan.xlsx and replan.xlsx."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from itertools import chain
from typing import Any

import xlsxwriter

from teleassign.outputs import wording
from teleassign.outputs.basis import basis
from teleassign.outputs.changes import replan_summary
from teleassign.planning.outcomes import appointments
from teleassign.planning.result import Outcome, Plan, Replan, Timetable, Visit
from teleassign.planning.state import PlanState
from teleassign.scheduling.wall_clock import WallClock

_TENTHS, _HUNDREDTHS, _PERCENT = "#,##0.0", "0.00", "0.0%"
_GENERAL = "General"


def of_plan(plan: Plan) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        warnings = [f"Warning: {text}" for text in plan.warnings]
        notes = dict.fromkeys([*wording.summary(plan), *warnings, *basis(plan)])
        _sheet(book, "Summary", {"Plan": ""}, ([line] for line in notes))
        if plan.timetable and plan._state:
            _schedule_sheets(book, plan._state, plan.timetable.visits, plan.rebook)
            _roster_sheets(book, plan, plan.timetable.clock)
            _comparison_sheets(book, plan.timetable)
            _risk_sheets(book, plan)
            if plan.trials:
                _model_sheets(book, plan)
    return buffer.getvalue()


def of_replan(replan: Replan, state: PlanState) -> bytes:
    buffer, clock = io.BytesIO(), replan.clock
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        notes = [*replan_summary(replan), *(f"Warning: {text}" for text in replan.warnings)]
        _sheet(book, "Summary", {"Plan": ""}, ([line] for line in notes))
        calls = (
            [
                one.patient,
                wording.old_place(clock, one),
                wording.place(clock, one.doctor, one.minute),
                one.gives_way_to,
            ]
            for one in replan.changes
        )
        _sheet(book, "To tell", {"Patient": "", "Was": "", "Is now": "", "Gives way to": ""}, calls)
        _schedule_sheets(book, state, replan.visits, replan.rebook)
    return buffer.getvalue()


def _ranged(name: str, shape: str) -> dict[str, str]:
    return {name: shape, f"{name}: 95% from": shape, f"{name}: 95% to": shape}


_STRAIN = _ranged("Overtime minutes", _TENTHS) | _ranged("Patients not seen", _HUNDREDTHS)


def _schedule_sheets(book: Any, state: PlanState, visits: dict[str, Visit], rebook: list[str]) -> None:
    """An appointment that is past has no figures."""
    listed = appointments(state.block, state.schedule)
    columns = {"Doctor": "", "Place": "0", "Patient": "", "Time": "", "Minute": _GENERAL}
    columns |= {"Usual minutes": _TENTHS, "Average wait": _TENTHS, "Chance of being turned away": _PERCENT}
    rows = []
    for doctor in (None, *state.block.doctors):
        for place, one in enumerate((one for one in listed if one.doctor == doctor), 1):
            time = state.clock.time(one.minute), one.minute
            figures = astuple(visits[one.patient]) if one.patient in visits else ()
            rows.append(
                [
                    doctor or wording.WAITING_ROOM,
                    place,
                    one.patient,
                    *time,
                    *figures,
                ]
            )
    _sheet(book, "Schedule", columns, rows)
    if rebook:
        _sheet(book, "To rebook", {"Patient": ""}, ([patient] for patient in rebook))


def _comparison_sheets(book: Any, table: Timetable) -> None:
    def figures(one: Outcome) -> list[float]:
        estimates = (
            one.waiting,
            one.waiting_p90,
            one.idle,
            one.overtime,
            one.unserved,
            one.cost,
            one.clean_share,
        )
        return [number for estimate in estimates for number in astuple(estimate)]

    columns = {"Times": ""} | _ranged("Average wait", _TENTHS) | _ranged("9 in 10 wait at most", _TENTHS)
    columns |= _ranged("Idle minutes", _TENTHS) | _ranged("Overtime minutes", _TENTHS)
    columns |= _ranged("Patients not seen", _HUNDREDTHS) | _ranged("Cost", _TENTHS)
    columns |= _ranged("Clean days", _PERCENT)
    others = filter(None, [*table.alternatives, table.other_dispatch])
    named = {wording.THIS_SCHEDULE: table.outcome} | {wording.RULES[one.rule]: one.outcome for one in others}
    _sheet(book, "Rules", columns, ([name, *figures(outcome)] for name, outcome in named.items()))
    columns = {"Cost of a minute's wait": _GENERAL, "Average wait": _TENTHS, "Idle minutes": _TENTHS}
    columns |= {"Overtime minutes": _TENTHS, "Patients not seen": _HUNDREDTHS}
    _sheet(book, "Trade-off", columns, map(astuple, table.trade_off))


def _roster_sheets(book: Any, plan: Plan, clock: WallClock) -> None:
    columns = {"Doctor": "", "Patients booked": "0", "Usual minutes": "0"}
    columns["Minutes on a busy day (1 in 10)"] = "0"
    _sheet(book, "Roster", columns | {"Chance of overtime": _PERCENT}, map(astuple, plan.loads))
    places = {one.patient: one.doctor or wording.WAITING_ROOM for one in plan.appointments}
    backups = {patient: place for patient, place in places.items() if plan.booking[patient] is None}
    handovers = []
    for fallback in plan.fallbacks:
        for one in fallback.changes:
            goes_to = wording.NOBODY if one.minute is None else one.doctor or wording.WAITING_ROOM
            if one.old_doctor == fallback.doctor:
                backups[one.patient] = goes_to
            place = one.doctor and fallback.called_order[one.doctor].index(one.patient) + 1
            new = goes_to, clock.time(one.minute), one.minute, place
            old = places[one.patient], clock.time(one.old_minute), one.old_minute
            handovers.append([fallback.doctor, one.patient, *new, *old, one.gives_way_to])
    bookings = (
        [one, *(where.get(one, wording.NOBODY) for where in (places, backups))] for one in plan.booking
    )
    _sheet(book, "Bookings", {"Patient": "", "Doctor": "", "If that doctor is called away": ""}, bookings)
    columns = {"Doctor called away": "", "Patient": "", "Goes to": "", "New time": "", "New minute": _GENERAL}
    columns |= {"New place": "0", "Was with": "", "Old time": "", "Old minute": _GENERAL, "Gives way to": ""}
    _sheet(book, "Fallback", columns, handovers)


def _risk_sheets(book: Any, plan: Plan) -> None:
    absences = (
        [one.doctor, *astuple(one.overtime), *astuple(one.unserved), *astuple(one.cost)]
        for one in plan.fallbacks
    )
    _sheet(book, "Absences", {"Doctor called away": ""} | _STRAIN | _ranged("Cost", _TENTHS), absences)
    rosters = []
    for one in plan.rosters:
        day = one.outcome
        means = (
            figure.mean
            for figure in (day.paid, day.waiting, day.overtime, day.unserved, day.clean_share, one.cost)
        )
        rosters.append([", ".join(one.roster), len(one.roster), *means, *astuple(one.extra_cost)])
    columns = {
        "Who": "",
        "Doctors": "0",
        "Paid": _TENTHS,
        "Average wait": _TENTHS,
        "Overtime minutes": _TENTHS,
    }
    columns |= {"Patients not seen": _HUNDREDTHS, "Clean days": _PERCENT, "Whole cost": _TENTHS}
    _sheet(book, "Other rosters", columns | _ranged("Extra cost", _TENTHS), rosters)


def _model_sheets(book: Any, plan: Plan) -> None:
    levels = []
    for row in plan.protection:
        model = wording.MODELS[row.model], row.gamma, len(row.roster), row.cost, row.unserved, row.gap
        levels.append([*model, ", ".join(row.roster), row.working_cost, row.price, row.worst_day_cost])
    columns = {"Roster": "", "Doctors called away": "0", "Doctors": "0", "Model's objective": _TENTHS}
    columns |= {"Patients not seen": _HUNDREDTHS, "Gap": "0.00%", "Who": "", "Wages": _TENTHS}
    columns |= {"Price on a normal day": _TENTHS, "Cost of the worst day": _TENTHS}
    _sheet(book, "Protection", columns, levels)
    trials = (
        [wording.DAYS[one.day], wording.POLICIES[one.policy], *chain(*astuple(one)[2:])]
        for one in plan.trials
    )
    columns = {"Day": "", "How patients are assigned": ""} | _ranged("Cost", _TENTHS) | _STRAIN
    _sheet(book, "Test", columns | _ranged("Does not fit the block", _PERCENT), trials)


def _sheet(book: Any, name: str, columns: dict[str, str], rows: Iterable[Sequence[object]]) -> None:
    """`columns` maps each heading to its number format, which is empty for text."""
    sheet = book.add_worksheet(name)
    text = book.add_format(
        {"num_format": "@", "text_wrap": True, "valign": "top", "align": "left", "indent": 1}
    )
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
                widths[column] = max(widths[column], min(len(value) + 4, widest))
            elif value is not None:
                sheet.write_number(row, column, value, formats[column])
    for column, (heading, shape) in enumerate(columns.items()):
        look = {"bold": True, "bg_color": "#E5F1F8", "text_wrap": True, "align": "right" if shape else "left"}
        sheet.write_string(0, column, heading, book.add_format(look | {"indent": 0 if shape else 1}))
        sheet.set_column(column, column, widths[column])
    sheet.set_row(0, 15 * max(1 + len(heading) // 13 for heading in columns))
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
