"""What reaches the terminal: messages and JSON."""

import io
import json
import os
import sys
import warnings
from collections.abc import Iterator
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


def say_json(fields: dict[str, Any]) -> None:
    print(json.dumps(fields, indent=2, allow_nan=False))


def exit_status(status: str, has_roster: bool) -> typer.Exit:
    return typer.Exit(3 if status == "infeasible" else 0 if has_roster else 4)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Standard output is for the answer, whatever a user's method or a solver's compiled code prints."""
    sys.stdout.flush()
    answer = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(answer, 1)
        os.close(answer)


@contextmanager
def reporting(as_json: bool = False) -> Iterator[None]:
    """Turn warnings and expected errors into plain lines."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), spelled_as("flag"):
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}", error=True)
        try:
            yield
        except (TeleassignError, MemoryError) as error:
            out_of_memory = "There is not enough memory. Use fewer scenarios, or --method decomposed."
            problems = error.problems if isinstance(error, InputError) else [str(error)]
            problems = [out_of_memory] if isinstance(error, MemoryError) else problems
            say(*(f"Error: {problem}" for problem in problems), error=True)
            if as_json:
                say_json({"status": "error", "problems": problems})
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
