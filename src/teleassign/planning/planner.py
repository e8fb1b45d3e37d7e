"""`plan`: three tables in, a roster, its appointments and their fallbacks out."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from teleassign.algorithms.driver import optimise
from teleassign.errors import InputError, InputWarning
from teleassign.planning import folder
from teleassign.planning.clinic import Clinic, read_clinic
from teleassign.planning.clock_times import ClockTimes
from teleassign.planning.protection import protection_levels
from teleassign.planning.rehearsal import trials
from teleassign.planning.remedy import find_remedy
from teleassign.planning.result import Basis, Plan, Trial
from teleassign.planning.saved import SavedPlan
from teleassign.planning.settings import PLAN_SETTINGS, Draws, HistoryFormat, Times
from teleassign.planning.timetable import Progress, Timetabler
from teleassign.problem.declaration import pick, takes
from teleassign.problem.settings import Settings
from teleassign.spelling import named
from teleassign.tables.files import prepare_folder
from teleassign.tables.settings import FileFormat

TEST_SCENARIOS = 1000
_OUTPUTS = ("plan.html", "plan.xlsx")


@takes(PLAN_SETTINGS)
def plan(
    *,
    doctors: str | os.PathLike[str],
    patients: str | os.PathLike[str],
    history: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    on_bounds: Callable[[float, float], None] | None = None,
    on_progress: Callable[[str, float], None] | None = None,
    **settings: Any,
) -> Plan:
    """Plan one block from a clinic's own files.

    Args:
        doctors: The table of the doctors to choose from.
        patients: The table of the booked patients.
        history: The table of past consultations, one per row.
        {settings}
        out: A folder for plan.html, plan.xlsx, appointments.csv, the calendars and the saved plan.
        on_bounds: Called with the lower and the upper bound as they move.
        on_progress: Called after the roster is chosen, with the name of a step and the share of it that is done.

    Returns:
        The roster, the appointments and the fallbacks. Warnings about the input are in the plan, not raised.
    """
    chosen, draws = pick(Settings, settings), pick(Draws, settings)
    layout, encoding = pick(HistoryFormat, settings), pick(FileFormat, settings).encoding
    times = pick(Times, settings)
    sources = Path(doctors), Path(patients), Path(history)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        clinic = read_clinic(
            *sources,
            layout=layout,
            encoding=encoding,
            no_show_rate=draws.no_show_rate,
            block_minutes=chosen.block_minutes,
            clock=ClockTimes(times.start, times.date, layout.time_zone),
        )
        _check_booked_doctors(clinic, chosen, sources[1])
        if out is not None:
            _prepare_output(Path(out), sources)
        made, saved = _make_plan(
            clinic, chosen, draws.scenarios, times, on_bounds, on_progress or (lambda *_: None)
        )
    notes = [str(warning.message) for warning in caught if warning.category is InputWarning]
    made = replace(made, warnings=list(dict.fromkeys(notes)))
    if out is None:
        return made
    from teleassign.planning.page import page
    from teleassign.planning.workbook import workbook

    files, renamed = folder.place(Path(out), folder.schedule_files(saved) if saved else {}, sources)
    made = replace(made, warnings=made.warnings + renamed)
    contents = page(made).encode(), workbook(made)
    files = {Path(out) / name: content for name, content in zip(_OUTPUTS, contents, strict=True)} | files
    folder.write_all(Path(out), files, sources)
    return replace(made, files=list(files))


def _check_booked_doctors(clinic: Clinic, settings: Settings, patients: Path) -> None:
    if settings.max_doctors and len(clinic.booked_doctors) > settings.max_doctors:
        raise InputError(
            f"{patients}, column booked_doctor: names {len(clinic.booked_doctors)} doctors, but "
            f"{named('max_doctors')} is {settings.max_doctors}. Raise it, or clear some bookings."
        )


def _prepare_output(out: Path, sources: tuple[Path, ...]) -> None:
    for source in sources:
        if source.resolve() in [(out / name).resolve() for name in _OUTPUTS]:
            raise InputError(
                f"{source}: is an input, and the plan would overwrite it. Choose another {named('out')}."
            )
    prepare_folder(out)


def _make_plan(
    clinic: Clinic,
    settings: Settings,
    scenarios: int,
    times: Times,
    on_bounds: Callable[[float, float], None] | None,
    on_progress: Progress,
) -> tuple[Plan, SavedPlan | None]:
    instance = clinic.draw(scenarios, [settings.seed, 1])
    settings = settings.for_instance(instance)
    result = optimise(instance, settings, required=clinic.booked_doctors, on_bounds=on_bounds)
    basis = Basis(
        patients=len(instance.patients),
        doctors=len(instance.doctors),
        scenarios=int(scenarios),
        test_scenarios=TEST_SCENARIOS,
        history_rows=clinic.history.rows,
        history_rows_used=clinic.history.rows_used,
        mean_minutes=float(clinic.usual_minutes.mean()),
        by_category=clinic.by_category,
        no_show_rate=float(clinic.no_show.mean()),
        no_show_source=clinic.no_show_source,
        left_out=clinic.history.left_out,
        history_mean_minutes=float(clinic.history.minutes.mean()),
        history_median_minutes=float(np.median(clinic.history.minutes)),
        durations_given=clinic.history.durations_given,
    )
    made = Plan(result=result, basis=basis, warnings=[])
    if result.objective is None:
        if result.status == "infeasible":
            made = replace(made, remedy=find_remedy(instance, settings, clinic.booked_doctors))
        return made, None
    levels = protection_levels(
        instance, result, clinic.booked_doctors, partial(on_progress, "Pricing protection")
    )
    fresh = clinic.draw(TEST_SCENARIOS, [settings.seed, 0, 1])
    timetabler = Timetabler(replace(made, protection=levels), clinic, fresh, times, on_progress)
    made, tried = timetabler.completed_plan(), list[Trial]()
    for absent in dict.fromkeys([(), result.absent]):
        on_progress("Testing the roster", len(tried) / 6)
        tried += trials(made, fresh, clinic.usual_minutes, timetabler.booking(absent), absent)
    saved = SavedPlan(timetabler.block, timetabler.schedule, clinic.clock, settings.seed)
    return replace(made, trials=tried), saved
