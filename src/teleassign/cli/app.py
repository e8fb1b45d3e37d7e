"""Puts the commands together."""

from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from teleassign.cli import planning, solving, studies
from teleassign.cli.terminal import say_warnings
from teleassign.version import __version__


class _Command(TyperCommand):
    """A command that takes several files after `--configfile`, and warns of repeated options."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = _repeat_configfile_flag(args)
        self._warn_of_repeats(ctx, args)
        return super().parse_args(ctx, args)

    def _warn_of_repeats(self, ctx: Any, args: list[str]) -> None:
        """Warn of a repeated option that takes one value. The last counts, so that a script can override its own."""
        values, _, options_in_order = self.make_parser(ctx).parse_args(args=list(args))
        for option, times in Counter(options_in_order).items():
            # A positional argument has no `is_flag`, and is never warned of.
            may_repeat = option.multiple or getattr(option, "is_flag", True)
            if times > 1 and not may_repeat:
                last = values[option.name or ""]
                say_warnings([f"{option.opts[0]} is given {times} times, and only the last counts: {last}"])


def _repeat_configfile_flag(args: list[str]) -> list[str]:
    """Put `--configfile` before each of its files, since Snakemake's flag takes several and Typer's only one.

    Another flag or a `NAME=VALUE` ends the files.
    """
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


def _print_version(requested: bool) -> None:
    if requested:
        print(f"teleassign {__version__}")
        raise typer.Exit


@app.callback()
def _main_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Roster telemedicine doctors under uncertain durations, no-shows and absences.

    Exit status: 0 with a roster, 2 for bad input, 3 when infeasible, 4 when time ran out with no roster.
    """
