"""A clinic is read, planned and written in three steps. `plan` takes all three at once."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from teleassign.clinic.settings import BlockFacts, HistoryFormat
from teleassign.errors import InputError, collecting_warnings
from teleassign.outputs import folder, saved
from teleassign.planning.events import checked_events
from teleassign.planning.replanner import change
from teleassign.planning.result import Plan, Replan
from teleassign.planning.settings import (
    DECIDING_SETTINGS,
    PLAN_SETTINGS,
    READING_SETTINGS,
    MissingCosts,
    RosterSettings,
    ScheduleSettings,
)
from teleassign.problem.declaration import pick, takes
from teleassign.scheduling.wall_clock import WallClock
from teleassign.spelling import named
from teleassign.tables.files import write_bytes
from teleassign.tables.settings import FileFormat

# The readers and the solver take over a second to import, which `replan` need not wait for.
if TYPE_CHECKING:
    import pandas as pd

    from teleassign.clinic.clinic import Clinic
    from teleassign.tables.raw import TableSource

PathOrFrame: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | list[str]"


@takes(READING_SETTINGS)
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
    return _read((doctors, patients, history), settings, bare=True)


def _read(tables: tuple[PathOrFrame, PathOrFrame, Any], settings: dict[str, Any], bare: bool) -> "Clinic":
    from teleassign.clinic import reader

    doctors, patients, history = tables
    several = isinstance(history, list | tuple) and not any(isinstance(one, Real) for one in history)
    layout, facts = pick(HistoryFormat, settings), pick(BlockFacts, settings)
    with collecting_warnings() as messages:
        clinic = reader.read_clinic(
            _source("doctors", doctors),
            _source("patients", patients),
            [_source("history", one) for one in (history if several else [history])],
            layout=layout,
            encoding=pick(FileFormat, settings).encoding,
            no_show_rate=facts.no_show_rate,
            block_minutes=facts.block_minutes,
            clock=WallClock(facts.start, facts.date, layout.time_zone),
            bare=bare,
        )
    return replace(clinic, warnings=messages)


@takes(DECIDING_SETTINGS)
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
    from teleassign.planning.planner import Planner

    chosen = pick(RosterSettings, settings | {"block_minutes": clinic.block_minutes})
    times, costs = pick(ScheduleSettings, settings), pick(MissingCosts, settings)
    with collecting_warnings() as messages:
        made = Planner(clinic, chosen, times, costs, roster, on_progress or (lambda *_: None)).plan(on_bounds)
    return replace(made, warnings=[*clinic.warnings, *messages])


def write_plan(plan: folder.Made, out: str | os.PathLike[str]) -> folder.Made:
    """Write a plan's page, workbook, CSV files, calendars and saved plan.

    Args:
        plan: A Plan or a Replan.
        out: The folder; it is made if need be.

    Returns:
        The same plan, with its `files`, and a warning for each file of yours that was in the way.
    """
    return folder.write_folder(plan, Path(out))


@takes(PLAN_SETTINGS)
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
    # A bad setting is refused before a long history is read.
    chosen, _, costs = (
        pick(RosterSettings, settings | {"block_minutes": settings["block_minutes"] or 1}),
        pick(ScheduleSettings, settings),
        pick(MissingCosts, settings),
    )
    reading = {one.name: settings.pop(one.name) for one in READING_SETTINGS}
    clinic = _read(
        (doctors, patients, history), reading, bare=chosen.costing == "day" or costs != MissingCosts()
    )
    if out is not None:
        folder.prepare(Path(out), clinic.files, for_replan=False)
    made = plan_clinic(clinic, roster=roster, on_bounds=on_bounds, on_progress=on_progress, **settings)
    return made if out is None else write_plan(made, out)


def replan(
    plan: Plan | Replan | str | os.PathLike[str],
    *,
    away: str | Sequence[str] = (),
    since: str | float = 0.0,
    waiting: str | Sequence[str] = (),
    cancel: str | Sequence[str] = (),
    add: "PathOrFrame | None" = None,
    behind: str | Sequence[str] | Mapping[str, float] = (),
    out: str | os.PathLike[str] | None = None,
) -> Replan:
    """Follow the day as it changes: doctors who are called away or behind, cancellations, and new patients.

    Args:
        plan: A Plan or an earlier Replan; or the folder that it was written to, or its saved-plan.json.
        away: The doctors who are called away, until the end of the block.
        since: When this is: HH:MM, or minutes from the start; by default the time of the last change. Earlier
            appointments stand.
        waiting: The absent doctors' patients whose time has passed, but who have not been seen.
        cancel: The patients who are not coming.
        add: A table of new patients, with the columns of the patients table.
        behind: The doctors who are running late, as {"Dr A": 15} or "Dr A=15", in minutes.
        out: Another folder, for the page, the workbook, changes.csv, appointments.csv, the calendars and the
            new saved plan.

    Returns:
        The rest of the block, and who must be told.
    """
    stored = plan if isinstance(plan, Plan | Replan) else load_plan(plan)
    state, inputs = saved.state_of(stored), () if stored is plan else stored._inputs
    with collecting_warnings() as messages:
        events = checked_events(state, away, since, waiting, cancel, behind)
        block, newcomers = state.block, list[int]()
        if add is not None:
            from teleassign.clinic.newcomers import with_newcomers

            placed = {block.patients[one] for one in state.schedule.doctor_of if one not in events.cancelling}
            source = _source("patients", add)
            block, newcomers = with_newcomers(source, block, state.intake, state.clock, placed)
            inputs += (source.absolute(),) if isinstance(source, Path) else ()
        elif not (events.leaving or events.cancelling or events.behind or events.waiting):
            others = f"{named('cancel')}, {named('add')} or {named('behind')}"
            raise InputError(
                f"{named('away')} names nobody. Name a doctor who is called away, or use {others}."
            )
        made = change(state, events, block, newcomers)
    made = replace(made, warnings=messages, _inputs=inputs)
    return made if out is None else write_plan(made, out)


def save_plan(plan: Plan | Replan, path: str | os.PathLike[str]) -> None:
    """Store a plan as one JSON file, like the saved-plan.json that `write_plan` writes.

    Args:
        plan: A Plan that has a roster, or a Replan.
        path: The file. One that is already there is replaced.
    """
    write_bytes(Path(path), saved.saved_bytes(plan))


def load_plan(path: str | os.PathLike[str]) -> Plan | Replan:
    """Open a saved plan.

    Args:
        path: The file, or a folder that holds saved-plan.json.

    Returns:
        The Plan or Replan that was saved, without the model's scenarios and assignments. Release 0.2 saved
        only the schedule, so its files open as a Replan with no changes.
    """
    return saved.read_saved(saved.find_saved(Path(path)))


def _source(name: str, table: PathOrFrame) -> "TableSource":
    if isinstance(table, str | os.PathLike):
        return Path(table)
    import pandas as pd

    from teleassign.tables.raw import HeldTable

    if isinstance(table, list | tuple) and name != "history" and all(isinstance(one, str) for one in table):
        table = pd.DataFrame({name.removesuffix("s"): table})
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} is a {type(table).__name__}. Pass a path or a pandas DataFrame.")
    return HeldTable(name, table)
