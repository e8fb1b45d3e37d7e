"""`plan --config`: a YAML file whose values stand in for the options that are not given."""

import reprlib
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.planner.clinic.written_times import parse_start
from teleassign.planner.planning.settings import PLAN_SETTINGS
from teleassign.problem.declaration import BadSetting, Declaration
from teleassign.tables.config_file import read_config
from teleassign.tables.config_values import parse_value, unknown_key_message, user_path
from teleassign.tables.values import BadValue

_PATH_OPTIONS = ("doctors", "patients", "history", "out")
_LIST_OPTIONS = ("roster", "history")
_PATH = Declaration(description="", annotation=str, pattern=r"^[^\x00]+$", wording="one path")
_OPTIONS = {
    **{declared.name: declared for declared in PLAN_SETTINGS},
    **dict.fromkeys(_PATH_OPTIONS, _PATH),
    "json": Declaration(description="", annotation=bool),
    "roster": Declaration(description="", annotation=str, wording="a list of doctors' ids"),
}


def read_options(path: Path) -> dict[str, Any]:
    """Return the file's options by name. A key may be spelled like its flag, and one with no value is left out."""
    section = read_config(path)
    options = {}
    first_lines: dict[str, int | None] = {}
    problems = []
    for key, value in section.items():
        name = key.lstrip("-").replace("-", "_")
        line = section.locations[key].line
        location = f"{path}, line {line}: {key}" if line else f"{path}: {key}"
        first_line = first_lines.setdefault(name, line)
        if name not in _OPTIONS:
            problems.append(f"{location}: {unknown_key_message(name, list(_OPTIONS))}")
        elif first_line != line:
            problems.append(f"{location} repeats line {first_line}. Remove one.")
        elif value is not None:
            try:
                options[name] = _parse_option(name, value, path.parent)
            except BadValue as error:
                problems.append(f"{location}: {reprlib.repr(value)} {error}")
            except BadSetting as error:
                problems.append(f"{location}: {reprlib.repr(value)} is refused. {error}")
    if problems:
        raise InputError(problems)
    return options


def _parse_option(name: str, value: object, folder: Path) -> Any:
    if name not in _LIST_OPTIONS:
        return _parse_item(name, value, folder)
    items = value if isinstance(value, list) else [value]
    return [_parse_item(name, item, folder) for item in items]


def _parse_item(name: str, value: object, folder: Path) -> Any:
    """Return one value of an option. A relative path starts from the config file's folder."""
    parsed = parse_value(_OPTIONS[name], value)
    if name in _PATH_OPTIONS:
        return folder / user_path(str(parsed))
    if name == "start" and parsed:
        # The spelling is checked here, where its line is known.
        parse_start(str(parsed), None)
    return parsed
