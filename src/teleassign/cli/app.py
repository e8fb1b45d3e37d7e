"""Puts the commands together."""

from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from teleassign.cli import planning, solving, studies
from teleassign.cli.terminal import say
from teleassign.version import __version__


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """An option that takes one value keeps the last, so that a script can override its own. This says so."""
        args = _with_each_config_file_flagged(args)
        values, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for option, times in Counter(given).items():
            if times > 1 and not (option.multiple or getattr(option, "is_flag", True)):
                last = values[option.name or ""]
                say(
                    f"Warning: {option.opts[0]} is given {times} times, and only the last counts: {last}",
                    error=True,
                )
        return super().parse_args(ctx, args)


def _with_each_config_file_flagged(args: list[str]) -> list[str]:
    """Snakemake's `--configfile` takes several files, and Typer's options only one. A `NAME=VALUE` ends the list."""
    flagged: list[str] = []
    for word in args:
        follows_a_file = flagged[-2:-1] == ["--configfile"]
        if follows_a_file and not word.startswith("-") and "=" not in word:
            flagged.append("--configfile")
        flagged.append(word)
    return flagged


app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    solving.solve,
    solving.evaluate,
    solving.export,
    solving.generate,
    planning.plan,
    planning.replan,
    studies.init,
    studies.cells,
    studies.rerun,
    studies.summarise,
):
    app.command(cls=_Command)(command)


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
