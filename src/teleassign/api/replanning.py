"""`replan`, which changes a plan during the day: in memory, into another folder, or in its own folder."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from teleassign.api.sources import PathOrFrame, table_source
from teleassign.errors import InputError, collecting_warnings
from teleassign.planner.outputs import folder, saved
from teleassign.planner.outputs.manifest import folder_lock
from teleassign.planner.planning.events import Events, checked_events, checked_minute
from teleassign.planner.planning.replanner import apply_events, undo_last_change
from teleassign.planner.planning.result import Plan, Replan
from teleassign.spelling import named

if TYPE_CHECKING:
    from teleassign.tables.raw import TableSource


def replan(
    plan: Plan | Replan | str | os.PathLike[str],
    *,
    away: str | Sequence[str] = (),
    since: str | float = 0.0,
    waiting: str | Sequence[str] = (),
    cancel: str | Sequence[str] = (),
    add: "PathOrFrame | None" = None,
    behind: str | Sequence[str] | Mapping[str, float] = (),
    call_in: str | Sequence[str] = (),
    undo: bool = False,
    save: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Replan:
    """Follow the day as it changes: doctors who leave, come or are behind, cancellations, and new patients.

    Args:
        plan: A Plan or an earlier Replan; or the folder that it was written to, or its saved-plan.json.
        away: The doctors who are called away, until they are called in again.
        since: When this is: a time, or minutes from the start; by default the time of the last change. Earlier
            appointments stand.
        waiting: The absent doctors' patients whose time has passed, but who have not been seen.
        cancel: The patients who are not coming.
        add: A table of new patients, with the columns of the patients table.
        behind: The doctors who are running late, as {"Dr A": 15} or "Dr A=15", in minutes.
        call_in: The doctors who work from now on, be they off the roster or away.
        undo: Take the last change back, in place of making one.
        save: Write the change to the plan's own folder. Without this or `out`, no change is stored.
        out: Another folder, for the page, the workbook, changes.csv, appointments.csv, the calendars and the
            new saved plan.

    Returns:
        The rest of the block, and who must be told.
    """
    if save and out is not None:
        raise InputError(f"{named('save')} and {named('out')} both say where the change goes. Give only one.")
    event_arguments = {
        "away": away,
        "waiting": waiting,
        "cancel": cancel,
        "behind": behind,
        "call_in": call_in,
    }
    if undo and (add is not None or any(map(len, event_arguments.values()))):
        raise InputError(
            f"{named('undo')} goes alone. Take the last change back first, and then make the new one."
        )

    if isinstance(plan, Plan | Replan):
        path = plan._saved_at
    else:
        path = folder.find_saved(Path(plan))
        # An earlier change may have been saved without the files beside it. Any replan mends that, even an unsaved one.
        folder.rewrite_stale_files(path)

    if not save:
        changed = _changed_plan(plan, since, event_arguments, add, undo)
        return changed if out is None else folder.write_folder(changed, Path(out))
    if path is None:
        raise InputError(
            f"This plan has no folder for {named('save')}. Write it to one first, or give {named('out')}."
        )
    # This is checked first, since the lock would otherwise leave a file in a folder that holds no plan.
    if not path.is_file():
        raise saved.unreadable_error(path, "No such file or directory")
    # A plan that is given by its path is read under the lock, so that of two changes at once the second builds on the
    # first. One that was read earlier is refused by `save_change` if the saved plan has changed since.
    with folder_lock(path.parent):
        return folder.save_change(_changed_plan(plan, since, event_arguments, add, undo), path)


def _changed_plan(
    plan: Plan | Replan | str | os.PathLike[str],
    since: str | float,
    event_arguments: dict[str, Any],
    add: "PathOrFrame | None",
    undo: bool,
) -> Replan:
    """Return the changed plan, with its warnings and the files that were read for it. Nothing is written."""
    input_files: tuple[Path, ...] = ()
    if not isinstance(plan, Plan | Replan):
        plan = saved.read_saved(folder.find_saved(Path(plan)))
        input_files = plan._inputs
    new_patients = None if add is None else table_source("patients", add)
    if isinstance(new_patients, Path):
        input_files += (new_patients.absolute(),)
    with collecting_warnings() as messages:
        changed = (
            _undo_last_change(plan, since)
            if undo
            else _apply_events(plan, since, event_arguments, new_patients)
        )
    return replace(changed, warnings=messages, _inputs=input_files, _saved_at=plan._saved_at)


def _apply_events(
    plan: Plan | Replan,
    since: str | float,
    event_arguments: dict[str, Any],
    new_patients: "TableSource | None",
) -> Replan:
    before = saved.state_of(plan)
    events = checked_events(before, since=since, **event_arguments)
    if new_patients is not None:
        events = _with_new_patients(events, new_patients)
    elif events.is_empty:
        other_options = ", ".join(map(named, ("cancel", "add", "behind", "call_in")))
        raise InputError(
            f"{named('away')} names nobody. Name a doctor who is called away, or use {other_options} or "
            f"{named('undo')}."
        )
    return saved.with_undo_record(apply_events(before, events), plan)


def _with_new_patients(events: Events, new_patients: "TableSource") -> Events:
    """Read the table of new patients, and add them to the events and to the block."""
    # The readers take a second to import, which most changes need not wait for.
    from teleassign.planner.clinic.newcomers import NewcomersTable

    state = events.state
    table = NewcomersTable(new_patients, state.block, state.profiles, state.intake, state.clock)
    joined = table.joined(placed=set(state.schedule.doctor_of) - set(events.cancelling))
    state = replace(state, block=joined.block, profiles=joined.profiles)
    return replace(events, state=state, adding=joined.positions, set_aside=joined.set_aside)


def _undo_last_change(plan: Plan | Replan, since: str | float) -> Replan:
    current = saved.state_of(plan)
    earlier = saved.before_last_change(plan)
    return undo_last_change(current, earlier, checked_minute(since, earlier, current.last_step_minute))
