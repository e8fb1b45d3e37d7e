"""The sheets of plan.xlsx and replan.xlsx.

Where a record becomes cells by `astuple`, the columns must keep the order of its fields.
"""

from dataclasses import astuple

from teleassign.planner.outputs import overview, wording
from teleassign.planner.outputs.basis import basis_summary
from teleassign.planner.outputs.changes import history_rows, replan_summary, replan_title
from teleassign.planner.outputs.lists import shared_times, who_may_see
from teleassign.planner.outputs.saved import state_of
from teleassign.planner.outputs.sheet_writer import TEXT, SheetWriter
from teleassign.planner.planning.history import Change
from teleassign.planner.planning.outcomes import appointments
from teleassign.planner.planning.result import Plan, Replan, Timetable, Visit
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.estimate import Estimate

# These are the number formats of the columns.
_GENERAL = "General"
_INTEGER = "0"
_TENTHS = "#,##0.0"
_HUNDREDTHS = "0.00"
_PERCENT = "0.0%"


def plan_workbook(plan: Plan) -> bytes:
    timetable = plan.timetable
    state = plan._state
    with SheetWriter(overview.title(plan), state) as writer:
        shared = shared_times(state, timetable.visits) if timetable and state else []
        warnings = [f"Warning: {text}" for text in plan.warnings]
        writer.add_summary([*overview.summary(plan), *shared, *warnings, *basis_summary(plan)])
        if timetable and state:
            _add_schedule(writer, state, timetable.visits, plan.rebook)
            _add_roster(writer, plan)
            _add_bookings(writer, plan)
            _add_fallbacks(writer, plan, timetable.clock)
            _add_rules(writer, timetable)
            _add_trade_off(writer, timetable)
            _add_absences(writer, plan)
            _add_other_rosters(writer, plan)
            if plan.trials:
                _add_protection(writer, plan)
                _add_trials(writer, plan)
    return writer.content


def replan_workbook(replan: Replan) -> bytes:
    state = state_of(replan)
    with SheetWriter(replan_title(replan), state) as writer:
        warnings = [f"Warning: {text}" for text in replan.warnings]
        writer.add_summary([*replan_summary(replan), *warnings])
        _add_patients_to_tell(writer, replan)
        _add_schedule(writer, state, replan.visits, replan.rebook)
        _add_history(writer, replan)
    return writer.content


def _estimate_columns(heading: str, number_format: str) -> dict[str, str]:
    """Return the three columns of an estimate: its mean, and the ends of its confidence interval."""
    return dict.fromkeys([heading, f"{heading}: 95% from", f"{heading}: 95% to"], number_format)


def _estimate_cells(*estimates: Estimate) -> list[float]:
    return [number for estimate in estimates for number in astuple(estimate)]


def _add_patients_to_tell(writer: SheetWriter, replan: Replan) -> None:
    rows = []
    for change in replan.changes:
        old_place = wording.old_place(replan.clock, change)
        new_place = wording.place(replan.clock, change.doctor, change.minute)
        rows.append([change.patient, old_place, new_place, change.gives_way_to])
    writer.add_sheet("To tell", {"Patient": TEXT, "Was": TEXT, "Is now": TEXT, "Gives way to": TEXT}, rows)


def _add_history(writer: SheetWriter, replan: Replan) -> None:
    columns = {"Number": _INTEGER, "From": TEXT, "What": TEXT, "Taken back": TEXT, "Told": TEXT}
    rows = []
    for step in history_rows(replan):
        told = "; ".join(wording.change_in_words(replan.clock, change) for change in step.changes)
        rows.append([step.number, step.time, step.what, "yes" if step.is_undone else None, told])
    writer.add_sheet("Changes", columns, rows)


def _add_schedule(writer: SheetWriter, state: PlanState, visits: dict[str, Visit], rebook: list[str]) -> None:
    """Add the appointments by doctor, and the patients to rebook. An appointment that is past has no figures."""
    columns = {
        "Doctor": TEXT,
        "Place": _INTEGER,
        "Patient": TEXT,
        "Time": TEXT,
        "Minute": _GENERAL,
        "Usual minutes": _TENTHS,
        "Average wait": _TENTHS,
        "Chance of being turned away": _PERCENT,
    }
    may_see = who_may_see(state)
    if may_see:
        columns["May be seen by"] = TEXT
    all_appointments = appointments(state.block, state.schedule)
    rows = []
    for doctor in (None, *state.block.doctors):
        doctors_list = [appointment for appointment in all_appointments if appointment.doctor == doctor]
        for number_in_list, appointment in enumerate(doctors_list, 1):
            patient = appointment.patient
            figures = astuple(visits[patient]) if patient in visits else (None, None, None)
            time = state.clock.time(appointment.minute)
            row = [
                doctor or wording.WAITING_ROOM,
                number_in_list,
                patient,
                time,
                appointment.minute,
                *figures,
            ]
            if may_see:
                row.append(may_see.get(patient, doctor))
            rows.append(row)
    writer.add_sheet("Schedule", columns, rows)
    if rebook:
        writer.add_sheet("To rebook", {"Patient": TEXT}, ([patient] for patient in rebook))


def _add_roster(writer: SheetWriter, plan: Plan) -> None:
    columns = {
        "Doctor": TEXT,
        "Patients booked": _INTEGER,
        "Usual minutes": _INTEGER,
        "Minutes on a busy day (1 in 10)": _INTEGER,
        "Chance of overtime": _PERCENT,
    }
    writer.add_sheet("Roster", columns, map(astuple, plan.loads))


def _doctor_of(plan: Plan) -> dict[str, str]:
    """Return the doctor, or the waiting room, of each patient who has a time."""
    return {
        appointment.patient: appointment.doctor or wording.WAITING_ROOM for appointment in plan.appointments
    }


def _goes_to(change: Change) -> str:
    if change.minute is None:
        return wording.TO_REBOOK
    return change.doctor or wording.WAITING_ROOM


def _add_bookings(writer: SheetWriter, plan: Plan) -> None:
    """Add each patient's doctor, and who sees them if that doctor is absent."""
    doctor_of = _doctor_of(plan)
    # A patient in the waiting room stays there, whichever doctor is absent.
    stand_in_of = {patient: doctor for patient, doctor in doctor_of.items() if plan.booking[patient] is None}
    for fallback in plan.fallbacks:
        for change in fallback.changes:
            if change.old_doctor == fallback.doctor:
                stand_in_of[change.patient] = _goes_to(change)
    columns = {"Patient": TEXT, "Doctor": TEXT, "If that doctor is called away": TEXT}
    rows = [
        [patient, doctor_of.get(patient, wording.TO_REBOOK), stand_in_of.get(patient, wording.TO_REBOOK)]
        for patient in plan.booking
    ]
    writer.add_sheet("Bookings", columns, rows)


def _add_fallbacks(writer: SheetWriter, plan: Plan, clock: WallClock) -> None:
    columns = {
        "Doctor called away": TEXT,
        "Patient": TEXT,
        "Goes to": TEXT,
        "New time": TEXT,
        "New minute": _GENERAL,
        "New place": _INTEGER,
        "Was with": TEXT,
        "Old time": TEXT,
        "Old minute": _GENERAL,
        "Gives way to": TEXT,
    }
    doctor_of = _doctor_of(plan)
    rows = []
    for fallback in plan.fallbacks:
        for change in fallback.changes:
            number_in_list = None
            if change.doctor:
                number_in_list = fallback.called_order[change.doctor].index(change.patient) + 1
            new_cells = [_goes_to(change), clock.time(change.minute), change.minute, number_in_list]
            old_cells = [doctor_of[change.patient], clock.time(change.old_minute), change.old_minute]
            rows.append([fallback.doctor, change.patient, *new_cells, *old_cells, change.gives_way_to])
    writer.add_sheet("Fallback", columns, rows)


def _add_rules(writer: SheetWriter, timetable: Timetable) -> None:
    columns = {
        "Times": TEXT,
        **_estimate_columns("Average wait", _TENTHS),
        **_estimate_columns("9 in 10 wait at most", _TENTHS),
        **_estimate_columns("Idle minutes", _TENTHS),
        **_estimate_columns("Overtime minutes", _TENTHS),
        **_estimate_columns("Patients not seen", _HUNDREDTHS),
        **_estimate_columns("Cost", _TENTHS),
        **_estimate_columns("Clean days", _PERCENT),
    }
    outcomes = {wording.THIS_SCHEDULE: timetable.outcome}
    for alternative in (*timetable.alternatives, timetable.other_dispatch):
        if alternative is not None:
            outcomes[wording.RULES[alternative.rule]] = alternative.outcome
    rows = []
    for name, outcome in outcomes.items():
        times = _estimate_cells(outcome.waiting, outcome.waiting_p90, outcome.idle, outcome.overtime)
        rows.append([name, *times, *_estimate_cells(outcome.unserved, outcome.cost, outcome.clean_share)])
    writer.add_sheet("Rules", columns, rows)


def _add_trade_off(writer: SheetWriter, timetable: Timetable) -> None:
    columns = {
        "Cost of a minute's wait": _GENERAL,
        "Average wait": _TENTHS,
        "Idle minutes": _TENTHS,
        "Overtime minutes": _TENTHS,
        "Patients not seen": _HUNDREDTHS,
    }
    writer.add_sheet("Trade-off", columns, map(astuple, timetable.trade_off))


def _add_absences(writer: SheetWriter, plan: Plan) -> None:
    columns = {
        "Doctor called away": TEXT,
        **_estimate_columns("Overtime minutes", _TENTHS),
        **_estimate_columns("Patients not seen", _HUNDREDTHS),
        **_estimate_columns("Cost", _TENTHS),
        "Doctor to call in": TEXT,
        "Their wages": _TENTHS,
    }
    rows = []
    for fallback in plan.fallbacks:
        figures = _estimate_cells(fallback.overtime, fallback.unserved, fallback.cost)
        call_in = fallback.could_come
        call_in_cells = (call_in.doctor, call_in.wages) if call_in else (None, None)
        rows.append([fallback.doctor, *figures, *call_in_cells])
    writer.add_sheet("Absences", columns, rows)


def _add_other_rosters(writer: SheetWriter, plan: Plan) -> None:
    columns = {
        "Who": TEXT,
        "Doctors": _INTEGER,
        "Paid": _TENTHS,
        "Average wait": _TENTHS,
        "Overtime minutes": _TENTHS,
        "Patients not seen": _HUNDREDTHS,
        "Clean days": _PERCENT,
        "Whole cost": _TENTHS,
        **_estimate_columns("Extra cost", _TENTHS),
    }
    rows = []
    for compared in plan.rosters:
        day = compared.outcome
        estimates = (day.paid, day.waiting, day.overtime, day.unserved, day.clean_share, compared.cost)
        means = [estimate.mean for estimate in estimates]
        extra_cost = _estimate_cells(compared.extra_cost)
        rows.append([", ".join(compared.roster), len(compared.roster), *means, *extra_cost])
    writer.add_sheet("Other rosters", columns, rows)


def _add_protection(writer: SheetWriter, plan: Plan) -> None:
    columns = {
        "Roster": TEXT,
        "Doctors called away": _INTEGER,
        "Doctors": _INTEGER,
        "Model's objective": _TENTHS,
        "Patients not seen": _HUNDREDTHS,
        "Gap": "0.00%",
        "Who": TEXT,
        "Wages": _TENTHS,
        "Price on a normal day": _TENTHS,
        "Cost of the worst day": _TENTHS,
    }
    rows = [
        [
            wording.MODELS[protection.model],
            protection.gamma,
            len(protection.roster),
            protection.cost,
            protection.unserved,
            protection.gap,
            ", ".join(protection.roster),
            protection.working_cost,
            protection.price,
            protection.worst_day_cost,
        ]
        for protection in plan.protection
    ]
    writer.add_sheet("Protection", columns, rows)


def _add_trials(writer: SheetWriter, plan: Plan) -> None:
    columns = {
        "Day": TEXT,
        "How patients are assigned": TEXT,
        **_estimate_columns("Cost", _TENTHS),
        **_estimate_columns("Overtime minutes", _TENTHS),
        **_estimate_columns("Patients not seen", _HUNDREDTHS),
        **_estimate_columns("Does not fit the block", _PERCENT),
    }
    rows = []
    for trial in plan.trials:
        figures = _estimate_cells(trial.cost, trial.overtime, trial.unserved, trial.does_not_fit)
        rows.append([wording.DAYS[trial.day], wording.POLICIES[trial.policy], *figures])
    writer.add_sheet("Test", columns, rows)
