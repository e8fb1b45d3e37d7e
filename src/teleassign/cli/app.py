"""Puts the commands together."""

from typing import Annotated

import typer

from teleassign.cli import planning, solving, studies
from teleassign.version import __version__

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    solving.solve,
    solving.evaluate,
    solving.generate,
    planning.plan,
    planning.replan,
    studies.init,
    studies.cells,
    studies.rerun,
    studies.summarise,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"teleassign {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Roster telemedicine doctors under uncertain durations, no-shows and absences.

    Exit status: 0 with a roster, 2 for bad input, 3 when infeasible, 4 when time ran out with no roster.
    """
