"""A clinic is read, planned and written in three steps. `plan` takes all three at once."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from teleassign.api.sources import PathOrFrame, table_source
from teleassign.errors import collecting_warnings
from teleassign.planner.clinic.settings import ClinicBlockSettings
from teleassign.planner.outputs import folder, saved
from teleassign.planner.planning.result import Plan, Replan
from teleassign.planner.planning.settings import (
    DECIDING_SETTINGS,
    PLAN_SETTINGS,
    READING_SETTINGS,
    MissingCosts,
    RosterSettings,
    ScheduleSettings,
)
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.declaration import build_group, takes_settings
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.settings import FileFormat

# The readers and the solver take over a second to import, which `replan` need not wait for.
if TYPE_CHECKING:
    from teleassign.planner.clinic.clinic import Clinic


@takes_settings(READING_SETTINGS)
def read_clinic(
    *,
    doctors: PathOrFrame,
    patients: PathOrFrame,
    history: "PathOrFrame | Sequence[PathOrFrame]",
    **settings: Any,
) -> "Clinic":
    """Read a clinic's three tables, each from a file or a pandas DataFrame.

    The doctors and the patients may be bare lists of names. `plan_clinic` fills in the costs that they leave out.

    Args:
        doctors: The table of the doctors to choose from.
        patients: The table of the booked patients.
        history: The table of past consultations, one per row; or several, as a list or a folder.
        {settings}
    """
    # The costing is not known yet, so it is left to `plan_clinic` to fill in a missing cost or to refuse it.
    return _read_clinic(doctors, patients, history, settings, allow_missing_costs=True)


def _read_clinic(
    doctors: PathOrFrame,
    patients: PathOrFrame,
    history: Any,
    settings: dict[str, Any],
    allow_missing_costs: bool,
) -> "Clinic":
    from teleassign.planner.clinic import reader

    # A list of durations is not several tables. It is passed on as one, so that it gets a single refusal.
    is_several = isinstance(history, list | tuple) and not any(isinstance(entry, Real) for entry in history)
    histories = history if is_several else [history]
    history_format = build_group(HistoryFormat, settings)
    block = build_group(ClinicBlockSettings, settings)
    with collecting_warnings() as messages:
        clinic = reader.read_clinic(
            table_source("doctors", doctors),
            table_source("patients", patients),
            [table_source("history", table) for table in histories],
            layout=history_format,
            encoding=build_group(FileFormat, settings).encoding,
            no_show_rate=block.no_show_rate,
            block_minutes=block.block_minutes,
            clock=WallClock(block.start, block.date, history_format.time_zone),
            bare=allow_missing_costs,
        )
    return replace(clinic, warnings=messages)


@takes_settings(DECIDING_SETTINGS)
def plan_clinic(
    clinic: "Clinic",
    *,
    roster: str | Sequence[str] | None = None,
    on_bounds: Callable[[float, float], None] | None = None,
    on_progress: Callable[[str, float], None] | None = None,
    **settings: Any,
) -> Plan:
    """Choose a clinic's roster, appointments and fallbacks, in memory.

    Args:
        clinic: What `read_clinic` returned.
        {settings}
        roster: The doctors who work, if that is already settled.
        on_bounds: Called with the model's lower and upper bound as they move.
        on_progress: Called with the name of any other step, and the share of it that is done.
    """
    from teleassign.planner.planning.planner import Planner

    roster_settings = build_group(RosterSettings, settings | {"block_minutes": clinic.block_minutes})
    schedule_settings = build_group(ScheduleSettings, settings)
    costs = build_group(MissingCosts, settings)
    on_progress = on_progress or (lambda *_: None)
    with collecting_warnings() as messages:
        planner = Planner(clinic, roster_settings, schedule_settings, costs, roster, on_progress)
        new_plan = planner.plan(on_bounds)
    return replace(new_plan, warnings=[*clinic.warnings, *messages])


def write_plan(plan: folder.PlanOrReplan, out: str | os.PathLike[str]) -> folder.PlanOrReplan:
    """Write a plan's page, workbook, CSV files, calendars and saved plan.

    Args:
        plan: A Plan or a Replan.
        out: The folder; it is made if need be. It is refused if it holds a change that this plan lacks.

    Returns:
        The same plan, with its `files`, and a warning for each file of yours that was in the way.
    """
    return folder.write_folder(plan, Path(out))


@takes_settings(PLAN_SETTINGS)
def plan(
    *,
    doctors: PathOrFrame,
    patients: PathOrFrame,
    history: "PathOrFrame | Sequence[PathOrFrame]",
    roster: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    on_bounds: Callable[[float, float], None] | None = None,
    on_progress: Callable[[str, float], None] | None = None,
    **settings: Any,
) -> Plan:
    """Plan one block: `read_clinic`, `plan_clinic` and, if `out` is given, `write_plan`.

    Args:
        doctors: The table of the doctors to choose from: a file, or a pandas DataFrame.
        patients: The table of the booked patients.
        history: The table of past consultations, one per row; or several, as a list or a folder.
        {settings}
        roster: The doctors who work, if that is already settled.
        out: A folder for plan.html, plan.xlsx, appointments.csv, the calendars and the saved plan.
        on_bounds: Called with the model's lower and upper bound as they move.
        on_progress: Called with the name of any other step, and the share of it that is done.

    Returns:
        The roster, the appointments and the fallbacks. Warnings about the input are in the plan, not raised.
    """
    # The settings are validated before a long history is read. A missing block length may still come from the tables,
    # so any valid one stands in for it here.
    block_minutes = settings["block_minutes"] or 1
    roster_settings = build_group(RosterSettings, settings | {"block_minutes": block_minutes})
    build_group(ScheduleSettings, settings)
    any_cost_given = build_group(MissingCosts, settings) != MissingCosts()

    reading_settings = {declared.name: settings.pop(declared.name) for declared in READING_SETTINGS}
    # A cost that the tables lack can be filled in later, from an option or by costing `day`. With neither, the reader
    # refuses it, together with the tables' other faults.
    allow_missing_costs = roster_settings.costing == "day" or any_cost_given
    clinic = _read_clinic(doctors, patients, history, reading_settings, allow_missing_costs)
    if out is not None:
        folder.check_before_planning(Path(out), clinic.files)
    new_plan = plan_clinic(clinic, roster=roster, on_bounds=on_bounds, on_progress=on_progress, **settings)
    return new_plan if out is None else write_plan(new_plan, out)


def save_plan(plan: Plan | Replan, path: str | os.PathLike[str]) -> None:
    """Store a plan as one JSON file, like the saved-plan.json that `write_plan` writes.

    Args:
        plan: A Plan that has a roster, or a Replan.
        path: The file. One that is already there is replaced, unless it is a folder's own, with a change that
            this plan lacks.
    """
    folder.write_saved_plan(plan, Path(path))


def load_plan(path: str | os.PathLike[str]) -> Plan | Replan:
    """Open a saved plan.

    Args:
        path: The file, or a folder that holds saved-plan.json.

    Returns:
        The Plan or Replan that was saved, without the model's scenarios and assignments. Release 0.2 saved
        only the schedule, so its files open as a Replan with no changes.
    """
    return saved.read_saved(folder.find_saved(Path(path)))
