"""What a command hands back: messages, JSON and its exit status."""

import io
import json
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from teleassign.errors import InputError, InputWarning, TeleassignError
from teleassign.spelling import spelled_as
from teleassign.text import printable

# These are the exit statuses that docs/commands.md lists.
_EXIT_ROSTER = 0
_EXIT_FAILURE = 1
_EXIT_BAD_INPUT = 2
_EXIT_INFEASIBLE = 3
_EXIT_NO_ROSTER_IN_TIME = 4


def say(*lines: str, to_stderr: bool = False) -> None:
    """Print without markup, so that users' text stays text."""
    for line in lines:
        print(printable(line), file=sys.stderr if to_stderr else sys.stdout)


def say_warnings(messages: Iterable[object]) -> None:
    for message in messages:
        say(f"Warning: {message}", to_stderr=True)


def say_json(fields: dict[str, Any]) -> None:
    print(json.dumps(fields, indent=2, allow_nan=False))


def exit_for(status: str, has_roster: bool) -> typer.Exit:
    """Return the exception that ends a command whose solve had this status."""
    if status == "infeasible":
        return typer.Exit(_EXIT_INFEASIBLE)
    return typer.Exit(_EXIT_ROSTER if has_roster else _EXIT_NO_ROSTER_IN_TIME)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keep standard output for the answer, whatever a user's method or a solver's compiled code prints."""
    sys.stdout.flush()
    saved_stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved_stdout, 1)
        os.close(saved_stdout)


@contextmanager
def printing_errors(as_json: bool = False) -> Iterator[None]:
    """Print warnings and expected errors as plain lines, with settings spelled as flags. An error ends the command."""
    # A name with a letter that the terminal's encoding lacks must not end the command.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), spelled_as("flag"):
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say_warnings([message])
        try:
            yield
        except (TeleassignError, MemoryError) as error:
            problems = _problems_of(error)
            say(*(f"Error: {problem}" for problem in problems), to_stderr=True)
            if as_json:
                say_json({"status": "error", "problems": problems})
            raise typer.Exit(_EXIT_BAD_INPUT if isinstance(error, InputError) else _EXIT_FAILURE) from None


def _problems_of(error: Exception) -> list[str]:
    if isinstance(error, MemoryError):
        return ["There is not enough memory. Use fewer scenarios, or --method decomposed."]
    if isinstance(error, InputError):
        return error.problems
    return [str(error)]
