"""`plan --config`: a YAML file whose values stand in for the options that are not given."""

import reprlib
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.planner.clinic.written_times import read_start
from teleassign.planner.planning.settings import PLAN_SETTINGS
from teleassign.problem.declaration import BadSetting, Declaration
from teleassign.tables.config_file import read_config
from teleassign.tables.config_values import parse_value, unknown_key, user_path
from teleassign.tables.values import BadValue

_PATHS = ("doctors", "patients", "history", "out")
_OPTIONS = {one.name: one for one in PLAN_SETTINGS} | {
    name: Declaration(description="", annotation=str, pattern=r"^[^\x00]+$", wording="one path")
    for name in _PATHS
}
_OPTIONS["json"] = Declaration(description="", annotation=bool)
_OPTIONS["roster"] = Declaration(description="", annotation=str, wording="a list of doctors' ids")


def read_options(path: Path) -> dict[str, Any]:
    """The options by name. A key may be spelled like its flag, and one with no value keeps its default."""
    section, options, lines, problems = read_config(path), dict[str, Any](), dict[str, int | None](), []
    for key, value in section.items():
        name, line = key.lstrip("-").replace("-", "_"), section.places[key].line
        place = f"{path}, line {line}: {key}" if line else f"{path}: {key}"
        if name not in _OPTIONS:
            problems.append(f"{place}: {unknown_key(name, list(_OPTIONS))}")
        elif lines.setdefault(name, line) != line:
            problems.append(f"{place} repeats line {lines[name]}. Remove one.")
        elif value is not None:
            try:
                if name in ("roster", "history"):
                    listed = value if isinstance(value, list) else [value]
                    options[name] = [parse_value(_OPTIONS[name], one) for one in listed]
                else:
                    options[name] = parse_value(_OPTIONS[name], value)
                if name == "start" and options[name]:
                    # The spelling is checked here, where its line is known.
                    read_start(options[name], None)
            except BadValue as error:
                problems.append(f"{place}: {reprlib.repr(value)} {error}")
            except BadSetting as error:
                problems.append(f"{place}: {reprlib.repr(value)} is refused. {error}")
    if problems:
        raise InputError(problems)

    def beside(given: str | list[str]) -> Path | list[Path]:
        return (
            path.parent / user_path(given)
            if isinstance(given, str)
            else [path.parent / user_path(one) for one in given]
        )

    return options | {name: beside(options[name]) for name in _PATHS if name in options}
