"""`teleassign plan` and `teleassign replan`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import teleassign
from teleassign.cli import options
from teleassign.cli.progress import Progress
from teleassign.cli.terminal import exit_for, printing_errors, say, say_json, say_warnings
from teleassign.errors import InputError
from teleassign.planner.planning.settings import PLAN_SETTINGS
from teleassign.problem.declaration import takes_settings


def _load_defaults(context: Context, config: Path | None) -> None:
    """Make the config file's values the options' defaults."""
    if config is not None:
        from teleassign.cli.clinic_file import read_options

        # No other option has been parsed yet, so this looks for --json itself.
        with printing_errors("--json" in sys.argv):
            defaults = read_options(config)
        context.default_map = defaults | {"as_json": defaults.get("json", False)}


@takes_settings(PLAN_SETTINGS, options.setting_option)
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
            callback=_load_defaults,
        ),
    ] = None,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Plan a clinic's block from its own spreadsheets: the roster, a time for each patient, and fallbacks."""
    from teleassign.planner.outputs import overview, wording
    from teleassign.planner.outputs.basis import durations_in_words, no_shows_in_words
    from teleassign.planner.outputs.lists import shared_times

    with printing_errors(as_json):
        with Progress(logged=True) as progress:
            new_plan = teleassign.plan(
                doctors=doctors,
                patients=patients,
                history=history,
                roster=roster,
                out=out,
                on_bounds=progress.bounds,
                on_progress=progress.step,
                **settings,
            )
        say_warnings(new_plan.warnings)
        source = f"{history[0]}: " if len(history) == 1 else ""
        for text in new_plan.basis.left_out:
            say(f"Note: {source}{text}", to_stderr=True)
        if as_json:
            say_json(new_plan.to_dict())
        else:
            say(*overview.summary(new_plan))
            if new_plan._state and new_plan.timetable:
                say(*shared_times(new_plan._state, new_plan.timetable.visits))
            say(durations_in_words(new_plan), no_shows_in_words(new_plan))
            say(wording.files_written(new_plan.files))
    raise exit_for(new_plan.result.status, new_plan.result.objective is not None)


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

    with printing_errors(as_json):
        if add and len(add) > 1:
            raise InputError("--add is given twice. Put the new patients in one table.")
        changed = teleassign.replan(
            plan,
            away=away or (),
            since=since,
            waiting=waiting or (),
            cancel=cancel or (),
            add=add[0] if add else None,
            behind=behind or (),
            call_in=call_in or (),
            undo=undo,
            save=save,
            out=out,
        )
        say_warnings(changed.warnings)
        if as_json:
            say_json(changed.to_dict())
        else:
            say(*replan_summary(changed), *(f"  {line}" for line in calls_to_make(changed)))
        if not changed.files:
            say(
                "This change is not saved, so tell nobody yet. To keep it, repeat the command with --save.",
                to_stderr=as_json,
            )
        elif not as_json:
            say(wording.files_written(changed.files))
