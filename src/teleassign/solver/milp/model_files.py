"""Writes a Pyomo model as an LP or an MPS file."""

import io
from importlib import import_module
from pathlib import Path
from typing import Any

from pyomo.common.log import LoggingIntercept

from teleassign.errors import InputError
from teleassign.tables.files import writing

_WRITER_OPTIONS: dict[str, dict[str, bool]] = {
    "lp": {"symbolic_solver_labels": True},
    # Not every reader knows the section OBJSENSE, and to minimise is the default.
    "mps": {"symbolic_solver_labels": True, "skip_objective_sense": True},
}


def format_of(file: Path) -> str:
    """The format that the file's name asks for. An unknown ending raises an InputError."""
    ending = file.suffix.lower().removeprefix(".")
    if ending not in _WRITER_OPTIONS:
        raise InputError(f"{file}: the name says which format to write. End it in .lp or .mps.")
    return ending


def write_model(model: Any, file: Path) -> None:
    """Write a model that minimises, in the format that the file's name asks for."""
    file_format = format_of(file)
    # This registers the writers. It takes a second, which most solves need not wait for.
    import_module("pyomo.environ")
    # Pyomo would warn on standard output of an objective that is constant, as it is when nothing costs anything.
    with writing(file) as scratch, LoggingIntercept(io.StringIO(), "pyomo"):
        _, symbol_map = model.write(str(scratch), format=file_format, io_options=_WRITER_OPTIONS[file_format])
    model.solutions.delete_symbol_map(symbol_map)
