"""What reaches the terminal: messages, JSON, and the bounds of a running solve."""

import io
import json
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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


@contextmanager
def live_bounds() -> Iterator[Callable[[float, float], None] | None]:
    """On a terminal, one line on standard error that follows the solve, and is gone after it."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live

    started = time.monotonic()
    bounds: list[float] = []

    def line() -> str:
        elapsed = f"{time.monotonic() - started:.0f} s"
        if not bounds:
            return f"{elapsed}  starting"
        lower, upper = bounds
        if upper == math.inf:
            return f"{elapsed}  lower bound {lower:,.2f}  no roster yet"
        return f"{elapsed}  lower bound {lower:,.2f}  best {upper:,.2f}  gap {1 - lower / upper if upper else 0:.3%}"

    def note(lower: float, upper: float) -> None:
        bounds[:] = lower, upper

    with Live(get_renderable=line, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield note
