"""A plan follows the day: in memory, into another folder, or in its own."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from teleassign.api.sources import PathOrFrame, table_source
from teleassign.errors import InputError, collecting_warnings
from teleassign.planner.outputs import folder, saved
from teleassign.planner.outputs.manifest import taking_turns
from teleassign.planner.planning.events import checked_events, checked_minute
from teleassign.planner.planning.replanner import change, taken_back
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
    events = {"away": away, "waiting": waiting, "cancel": cancel, "behind": behind, "call_in": call_in}
    if undo and (add is not None or any(map(len, events.values()))):
        raise InputError(
            f"{named('undo')} goes alone. Take the last change back first, and then make the new one."
        )

    if isinstance(plan, Plan | Replan):
        path = plan._saved_at
    else:
        path = folder.find_saved(Path(plan))
        folder.mend(path)

    def changed() -> Replan:
        stored = plan if isinstance(plan, Plan | Replan) else saved.read_saved(folder.find_saved(Path(plan)))
        source = None if add is None else table_source("patients", add)
        with collecting_warnings() as messages:
            made = _undone(stored, since) if undo else _changed(stored, since, events, source)
        inputs = () if stored is plan else stored._inputs
        if isinstance(source, Path):
            inputs += (source.absolute(),)
        return replace(made, warnings=messages, _inputs=inputs, _saved_at=stored._saved_at)

    if not save:
        return changed() if out is None else folder.write_folder(changed(), Path(out))
    if path is None:
        raise InputError(
            f"This plan has no folder for {named('save')}. Write it to one first, or give {named('out')}."
        )
    if not path.is_file():
        raise saved.unreadable(path, "No such file or directory")
    with taking_turns(path.parent):
        return folder.save_change(changed(), path)


def _changed(
    stored: Plan | Replan, since: str | float, given: dict[str, Any], add: "TableSource | None"
) -> Replan:
    before = saved.state_of(stored)
    events = checked_events(before, since=since, **given)
    if add is not None:
        # The readers take a second to import, which most changes need not wait for.
        from teleassign.planner.clinic.newcomers import NewcomersTable

        state = events.state
        table = NewcomersTable(add, state.block, state.profiles, state.intake, state.clock)
        joined = table.joined(placed=set(state.schedule.doctor_of) - set(events.cancelling))
        events = replace(events, state=replace(state, block=joined.block, profiles=joined.profiles))
        events = replace(events, adding=joined.positions, set_aside=joined.set_aside)
    elif events.are_none:
        others = ", ".join(map(named, ("cancel", "add", "behind", "call_in")))
        raise InputError(
            f"{named('away')} names nobody. Name a doctor who is called away, or use {others} or {named('undo')}."
        )
    return saved.with_undo(change(before, events), stored)


def _undone(stored: Plan | Replan, since: str | float) -> Replan:
    current, earlier = saved.state_of(stored), saved.before_last_change(stored)
    return taken_back(current, earlier, checked_minute(since, earlier, current.last_heard))
