"""`teleassign plan` and `teleassign replan`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import teleassign
from teleassign.cli import options
from teleassign.cli.progress import Progress
from teleassign.cli.terminal import exit_status, reporting, say, say_json
from teleassign.errors import InputError
from teleassign.planner.planning.settings import PLAN_SETTINGS
from teleassign.problem.declaration import takes


def _take_defaults(context: Context, config: Path | None) -> None:
    """This runs before any other option is parsed, so it looks for --json itself."""
    if config is not None:
        from teleassign.cli.clinic_file import read_options

        with reporting("--json" in sys.argv):
            given = read_options(config)
        context.default_map = given | {"as_json": given.get("json", False)}


@takes(PLAN_SETTINGS, options.flag)
def plan(
    *,
    doctors: Annotated[Path, Option(help="The doctors to choose from.")],
    patients: Annotated[Path, Option(help="The booked patients.")],
    history: Annotated[
        list[Path], Option(help="Past consultations, one per row. Repeat it, or give a folder, for several.")
    ],
    out: Annotated[Path, Option(help="Folder for plan.html, plan.xlsx, appointments.csv and the calendars.")],
    roster: Annotated[
        list[str] | None,
        Option(help="The doctors who work, separated by commas, if that is already settled."),
    ] = None,
    config: Annotated[
        Path | None,
        Option(
            help="YAML with these options as keys. Flags override it.",
            is_eager=True,
            callback=_take_defaults,
        ),
    ] = None,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Plan a clinic's block from its own spreadsheets: the roster, a time for each patient, and fallbacks."""
    from teleassign.planner.outputs import wording
    from teleassign.planner.outputs.basis import durations_read, no_shows_read
    from teleassign.planner.outputs.lists import shared_times

    with reporting(as_json):
        with Progress(logged=True) as progress:
            settings |= {
                "doctors": doctors,
                "patients": patients,
                "history": history,
                "roster": roster,
                "out": out,
            }
            made = teleassign.plan(on_bounds=progress.bounds, on_progress=progress.step, **settings)
        say(*(f"Warning: {text}" for text in made.warnings), error=True)
        source = f"{history[0]}: " * (len(history) == 1)
        say(*(f"Note: {source}{text}" for text in made.basis.left_out), error=True)
        if as_json:
            say_json(made.to_dict())
        else:
            say(*wording.summary(made))
            if made._state and made.timetable:
                say(*shared_times(made._state, made.timetable.visits))
            say(durations_read(made), no_shows_read(made))
            say(wording.written(made.files))
    raise exit_status(made.result.status, made.result.objective is not None)


def replan(
    plan: Annotated[
        Path, Argument(metavar="PLAN", help="The folder that plan, or an earlier replan, wrote.")
    ],
    away: Annotated[
        list[str] | None, Option(help="The doctors who are called away, separated by commas.")
    ] = None,
    cancel: Annotated[
        list[str] | None, Option(help="The patients who are not coming, separated by commas.")
    ] = None,
    add: Annotated[list[Path] | None, Option(help="A table of new patients.")] = None,
    behind: Annotated[
        list[str] | None, Option(help='Doctors who are running late, as "Dr A=15", in minutes.')
    ] = None,
    call_in: Annotated[
        list[str] | None, Option(help="Doctors who work from now on, be they off the roster or away.")
    ] = None,
    since: Annotated[str, Option("--since", "--from", help="When: a time, or minutes from the start.")] = "0",
    waiting: Annotated[
        list[str] | None,
        Option(help="Absent doctors' patients whose time has passed, but who have not been seen."),
    ] = None,
    undo: Annotated[bool, Option("--undo", help="Take the last change back.")] = False,
    save: Annotated[bool, Option("--save", help="Write the change to the plan's own folder.")] = False,
    out: Annotated[
        Path | None, Option(help="Another folder, for replan.html, changes.csv and the rest.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Follow the day as it changes: a cancellation, a new patient, a doctor who is behind, leaves or comes."""
    from teleassign.planner.outputs import wording
    from teleassign.planner.outputs.changes import calls_to_make, replan_summary

    with reporting(as_json):
        if add and len(add) > 1:
            raise InputError("--add is given twice. Put the new patients in one table.")
        events = {"away": away, "waiting": waiting, "cancel": cancel, "behind": behind, "call_in": call_in}
        given: dict[str, Any] = {name: ids or () for name, ids in events.items()}
        table = add[0] if add else None
        made = teleassign.replan(plan, since=since, add=table, undo=undo, save=save, out=out, **given)
        say(*(f"Warning: {text}" for text in made.warnings), error=True)
        if as_json:
            say_json(made.to_dict())
        else:
            say(*replan_summary(made), *(f"  {line}" for line in calls_to_make(made)))
        if not made.files:
            say(
                "This change is not saved, so tell nobody yet. To keep it, repeat the command with --save.",
                error=as_json,
            )
        elif not as_json:
            say(wording.written(made.files))
