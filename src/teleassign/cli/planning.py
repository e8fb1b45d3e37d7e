"""`teleassign plan`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import teleassign
from teleassign.cli import options
from teleassign.cli.terminal import exit_status, live_bounds, reporting, say, say_json
from teleassign.planning.settings import PLAN_SETTINGS
from teleassign.problem.declaration import takes


@takes(PLAN_SETTINGS, options.flag)
def plan(
    *,
    doctors: Annotated[Path, Option(help="The doctors to choose from.")],
    patients: Annotated[Path, Option(help="The booked patients.")],
    history: Annotated[Path, Option(help="Past consultations, one per row.")],
    out: Annotated[Path, Option(help="Folder for plan.html and plan.xlsx.")],
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Plan a clinic's block from its own spreadsheets: roster, booking list and fallback plan."""
    from teleassign.planning import wording

    with reporting(as_json):
        with live_bounds() as on_bounds:
            made = teleassign.plan(
                doctors=doctors, patients=patients, history=history, out=out, on_bounds=on_bounds, **settings
            )
        say(*(f"Warning: {text}" for text in made.warnings), error=True)
        say(*(f"Note: {history}: {text}" for text in made.basis.left_out), error=True)
        if as_json:
            say_json(made.to_dict())
        else:
            say(*wording.summary(made), wording.durations_read(made), wording.no_shows_read(made))
            say(f"Wrote {out / 'plan.html'} and {out / 'plan.xlsx'}.")
    raise exit_status(made.result.status, made.result.objective is not None)
