"""plan.xlsx and replan.xlsx."""

from dataclasses import astuple
from itertools import chain

from teleassign.planner.outputs import wording
from teleassign.planner.outputs.basis import basis
from teleassign.planner.outputs.book import Book
from teleassign.planner.outputs.changes import history_rows, replan_summary, replan_title
from teleassign.planner.outputs.lists import shared_times, who_may_see
from teleassign.planner.outputs.saved import state_of
from teleassign.planner.planning.outcomes import appointments
from teleassign.planner.planning.result import Outcome, Plan, Replan, Timetable, Visit
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.wall_clock import WallClock

_TENTHS, _HUNDREDTHS, _PERCENT = "#,##0.0", "0.00", "0.0%"
_GENERAL = "General"


def of_plan(plan: Plan) -> bytes:
    table, state = plan.timetable, plan._state
    with Book(wording.title(plan), state) as book:
        shared = shared_times(state, table.visits) if table and state else []
        warnings = [f"Warning: {text}" for text in plan.warnings]
        book.summary([*wording.summary(plan), *shared, *warnings, *basis(plan)])
        if table and state:
            _schedule_sheets(book, state, table.visits, plan.rebook)
            _roster_sheets(book, plan, table.clock)
            _comparison_sheets(book, table)
            _risk_sheets(book, plan)
            if plan.trials:
                _model_sheets(book, plan)
    return book.content


def of_replan(replan: Replan) -> bytes:
    state, clock = state_of(replan), replan.clock
    with Book(replan_title(replan), state) as book:
        book.summary([*replan_summary(replan), *(f"Warning: {text}" for text in replan.warnings)])
        calls = []
        for change in replan.changes:
            now = wording.place(clock, change.doctor, change.minute)
            calls.append([change.patient, wording.old_place(clock, change), now, change.gives_way_to])
        book.sheet("To tell", {"Patient": "", "Was": "", "Is now": "", "Gives way to": ""}, calls)
        _schedule_sheets(book, state, replan.visits, replan.rebook)
        steps = []
        for row in history_rows(replan):
            told = "; ".join(wording.call(clock, change) for change in row.changes)
            steps.append([row.number, row.time, row.what, "yes" if row.is_undone else None, told])
        book.sheet("Changes", {"Number": "0", "From": "", "What": "", "Taken back": "", "Told": ""}, steps)
    return book.content


def _ranged(name: str, shape: str) -> dict[str, str]:
    return {name: shape, f"{name}: 95% from": shape, f"{name}: 95% to": shape}


_STRAIN = _ranged("Overtime minutes", _TENTHS) | _ranged("Patients not seen", _HUNDREDTHS)


def _schedule_sheets(book: Book, state: PlanState, visits: dict[str, Visit], rebook: list[str]) -> None:
    """An appointment that is past has no figures."""
    listed = appointments(state.block, state.schedule)
    columns = {"Doctor": "", "Place": "0", "Patient": "", "Time": "", "Minute": _GENERAL}
    columns |= {"Usual minutes": _TENTHS, "Average wait": _TENTHS, "Chance of being turned away": _PERCENT}
    may_see = who_may_see(state)
    if may_see:
        columns["May be seen by"] = ""
    rows = []
    for doctor in (None, *state.block.doctors):
        for place, visit in enumerate((visit for visit in listed if visit.doctor == doctor), 1):
            figures = astuple(visits[visit.patient]) if visit.patient in visits else (None, None, None)
            time = state.clock.time(visit.minute)
            row = [doctor or wording.WAITING_ROOM, place, visit.patient, time, visit.minute, *figures]
            rows.append([*row, may_see.get(visit.patient, doctor)] if may_see else row)
    book.sheet("Schedule", columns, rows)
    if rebook:
        book.sheet("To rebook", {"Patient": ""}, ([patient] for patient in rebook))


def _comparison_sheets(book: Book, table: Timetable) -> None:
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
    book.sheet("Rules", columns, ([name, *figures(outcome)] for name, outcome in named.items()))
    columns = {"Cost of a minute's wait": _GENERAL, "Average wait": _TENTHS, "Idle minutes": _TENTHS}
    columns |= {"Overtime minutes": _TENTHS, "Patients not seen": _HUNDREDTHS}
    book.sheet("Trade-off", columns, map(astuple, table.trade_off))


def _roster_sheets(book: Book, plan: Plan, clock: WallClock) -> None:
    columns = {"Doctor": "", "Patients booked": "0", "Usual minutes": "0"}
    columns["Minutes on a busy day (1 in 10)"] = "0"
    book.sheet("Roster", columns | {"Chance of overtime": _PERCENT}, map(astuple, plan.loads))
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
    book.sheet("Bookings", {"Patient": "", "Doctor": "", "If that doctor is called away": ""}, bookings)
    columns = {"Doctor called away": "", "Patient": "", "Goes to": "", "New time": "", "New minute": _GENERAL}
    columns |= {"New place": "0", "Was with": "", "Old time": "", "Old minute": _GENERAL, "Gives way to": ""}
    book.sheet("Fallback", columns, handovers)


def _risk_sheets(book: Book, plan: Plan) -> None:
    absences = (
        [
            fallback.doctor,
            *astuple(fallback.overtime),
            *astuple(fallback.unserved),
            *astuple(fallback.cost),
            fallback.could_come and fallback.could_come.doctor,
            fallback.could_come and fallback.could_come.wages,
        ]
        for fallback in plan.fallbacks
    )
    columns = {"Doctor called away": ""} | _STRAIN | _ranged("Cost", _TENTHS)
    book.sheet("Absences", columns | {"Doctor to call in": "", "Their wages": _TENTHS}, absences)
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
    book.sheet("Other rosters", columns | _ranged("Extra cost", _TENTHS), rosters)


def _model_sheets(book: Book, plan: Plan) -> None:
    levels = []
    for row in plan.protection:
        model = wording.MODELS[row.model], row.gamma, len(row.roster), row.cost, row.unserved, row.gap
        levels.append([*model, ", ".join(row.roster), row.working_cost, row.price, row.worst_day_cost])
    columns = {"Roster": "", "Doctors called away": "0", "Doctors": "0", "Model's objective": _TENTHS}
    columns |= {"Patients not seen": _HUNDREDTHS, "Gap": "0.00%", "Who": "", "Wages": _TENTHS}
    columns |= {"Price on a normal day": _TENTHS, "Cost of the worst day": _TENTHS}
    book.sheet("Protection", columns, levels)
    trials = (
        [wording.DAYS[one.day], wording.POLICIES[one.policy], *chain(*astuple(one)[2:])]
        for one in plan.trials
    )
    columns = {"Day": "", "How patients are assigned": ""} | _ranged("Cost", _TENTHS) | _STRAIN
    book.sheet("Test", columns | _ranged("Does not fit the block", _PERCENT), trials)
