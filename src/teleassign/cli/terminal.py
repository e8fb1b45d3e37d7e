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


def say(*lines: str, error: bool = False) -> None:
    """Print without markup, so that users' text stays text."""
    for line in lines:
        print(printable(line), file=sys.stderr if error else sys.stdout)


def say_warnings(messages: Iterable[object]) -> None:
    for message in messages:
        say(f"Warning: {message}", error=True)


def say_json(fields: dict[str, Any]) -> None:
    print(json.dumps(fields, indent=2, allow_nan=False))


def exit_status(status: str, has_roster: bool) -> typer.Exit:
    """Return the exit with 0 for a roster, 3 if the problem is infeasible, and 4 if time ran out without one."""
    if status == "infeasible":
        return typer.Exit(3)
    return typer.Exit(0 if has_roster else 4)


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
def reporting(as_json: bool = False) -> Iterator[None]:
    """Print warnings and expected errors as plain lines. An error exits with 2 for bad input, and otherwise with 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), spelled_as("flag"):
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say_warnings([message])
        try:
            yield
        except (TeleassignError, MemoryError) as error:
            problems = _problems_of(error)
            say(*(f"Error: {problem}" for problem in problems), error=True)
            if as_json:
                say_json({"status": "error", "problems": problems})
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None


def _problems_of(error: Exception) -> list[str]:
    if isinstance(error, MemoryError):
        return ["There is not enough memory. Use fewer scenarios, or --method decomposed."]
    if isinstance(error, InputError):
        return error.problems
    return [str(error)]
