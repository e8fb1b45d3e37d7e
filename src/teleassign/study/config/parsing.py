"""Walks over a config's studies, and turns each setting into a list of distinct, valid values.

Every function adds what it refuses to `faults` and goes on, so that a user sees all faults at once. A part with the
wrong shape, such as a list in place of a grid, is returned as it is, for the models in model.py to refuse.
"""

import re
import reprlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from teleassign.problem.declaration import BadSetting, Declaration, Value
from teleassign.study.config.settings import SETTINGS, WORLD_SETTINGS
from teleassign.tables.config_file import KeyLocation, Section
from teleassign.tables.config_values import (
    as_boolean,
    expand_range,
    has_range_ends,
    parse_option_value,
    parse_value,
    unknown_key_message,
)

# The keys and list positions that lead from the top of a config to a value.
KeyPath = tuple[Any, ...]


class ConfigFault(NamedTuple):
    """What is wrong in a config, and under which keys."""

    keys: KeyPath
    text: str

    def message(self, raw: Any, source: str) -> str:
        """Word the fault, with the file and line of the deepest of its keys that `raw` holds."""
        # Pydantic adds "[key]" to the path when it refuses a key and not its value.
        keys = [key for key in self.keys if key != "[key]"]
        location = KeyLocation(source)
        for key in keys:
            if isinstance(raw, list) and isinstance(key, int):
                # `_parse_study` numbers the entries of `cases` from 1.
                raw = raw[min(key, len(raw)) - 1]
            elif isinstance(raw, Section) and key in raw:
                location = raw.locations[key]
                raw = raw[key]
            else:
                break
        message = f"{location.source}: {'.'.join(map(str, keys))}: {self.text}"
        if location.line:
            message += f" See line {location.line}."
        return message


def parse_settings(raw: Mapping[str, Any], faults: list[ConfigFault]) -> dict[str, Any]:
    """Return a copy of the config in which the defaults and every study are parsed."""
    parsed = dict(raw)
    defaults, default_trace = _split_off_trace(raw.get("defaults", {}))
    parsed["defaults"] = _parse_grid(defaults, ("defaults",), faults)
    if isinstance(raw.get("studies"), Mapping):
        parsed["studies"] = {
            name: _parse_study(study, default_trace, ("studies", name), faults)
            for name, study in raw["studies"].items()
        }
    return parsed


def refusal_message(value: object, reason: object) -> str:
    """Say that a value is refused, and why. A value that is not one short word is quoted and shortened."""
    if isinstance(value, Mapping):
        subject = "the range"
    elif isinstance(value, str) and re.fullmatch(r"[\w.:+-]{1,40}", value):
        subject = value
    else:
        subject = reprlib.repr(value)
    return f"{subject} is refused. {reason}"


def _split_off_trace(grid: Any) -> tuple[Any, dict[str, Any]]:
    """Return the grid without `trace`, and a mapping that holds its `trace`, if it had one.

    A trace changes no result, so it is a key of a study. But like any option of `solve`, it may be written in a grid.
    """
    if not isinstance(grid, Mapping) or "trace" not in grid:
        return grid, {}
    settings = dict(grid)
    trace = settings.pop("trace")
    return settings, {"trace": trace}


def _parse_study(study: Any, default_trace: dict[str, Any], keys: KeyPath, faults: list[ConfigFault]) -> Any:
    if not isinstance(study, Mapping):
        return study
    grid, grid_trace = _split_off_trace(study.get("grid", {}))
    parsed = default_trace | grid_trace | dict(study)
    parsed["grid"] = _parse_grid(grid, (*keys, "grid"), faults)
    if isinstance(study.get("cases"), list):
        parsed["cases"] = [
            _parse_grid(case, (*keys, "cases", number), faults)
            for number, case in enumerate(study["cases"], 1)
        ]
    if "validate" in study:
        parsed["validate"] = _parse_validation(study["validate"], (*keys, "validate"), faults)
    return parsed


def _parse_validation(plan: Any, keys: KeyPath, faults: list[ConfigFault]) -> Any:
    """Parse a study's `validate`. True stands for the default plan, and false for none."""
    plan = as_boolean(plan)
    if isinstance(plan, bool):
        return {} if plan else None
    if not isinstance(plan, Mapping) or not isinstance(plan.get("worlds"), Mapping):
        return plan
    worlds = {
        name: _parse_grid(world or {}, (*keys, "worlds", name), faults, WORLD_SETTINGS)
        for name, world in plan["worlds"].items()
    }
    return {**plan, "worlds": worlds}


def _parse_grid(
    grid: Any, keys: KeyPath, faults: list[ConfigFault], known: Mapping[str, Declaration] = SETTINGS
) -> Any:
    if not isinstance(grid, Mapping):
        return grid
    parsed: dict[str, list[Value]] = {}
    for name, entry in grid.items():
        entry_keys = (*keys, name)
        if name not in known:
            faults.append(ConfigFault(entry_keys, _unknown_setting_message(name, known)))
        elif known[name].is_mapping:
            parsed |= _parse_options(known[name], entry, entry_keys, faults)
        else:
            parsed[name] = _parse_values(entry, partial(parse_value, known[name]), entry_keys, faults)
    return parsed


def _unknown_setting_message(name: object, known: Mapping[str, Declaration]) -> str:
    if name in SETTINGS:
        # Only a world knows fewer than all the settings.
        return "a world changes only scenarios and absences. Put this under the study's `grid`."
    return unknown_key_message(str(name), list(known))


def _parse_options(
    declared: Declaration, options: Any, keys: KeyPath, faults: list[ConfigFault]
) -> dict[str, list[Value]]:
    """Parse a mapping of a user's own options. Each becomes a setting with a name like `solver_options.threads`."""
    if isinstance(options, Mapping):
        return {
            f"{declared.name}.{name}": _parse_values(
                entry, parse_option_value, (*keys, name), faults, is_option=True
            )
            for name, entry in options.items()
        }
    if isinstance(options, str) and "=" in options:
        faults.append(ConfigFault(keys, refusal_message(options, "Write a mapping, as in {depth: 3}.")))
    elif options is not None:
        faults.append(ConfigFault(keys, refusal_message(options, declared.refusal())))
    return {}


def _parse_values(
    entry: Any,
    parse: Callable[[object], Value],
    keys: KeyPath,
    faults: list[ConfigFault],
    is_option: bool = False,
) -> list[Value]:
    """Return the distinct values of an entry, which is one value, a range, or a list of these."""
    if entry == []:
        faults.append(ConfigFault(keys, "the list is empty. Give at least one value."))
    items = entry if isinstance(entry, list) else [entry]
    values = []
    for item in items:
        # A user's own option may be a mapping that is no range.
        is_range = isinstance(item, Mapping) and (not is_option or has_range_ends(item))
        # The message names the range if that is refused, and otherwise the first of its values that is.
        raw_value = item
        try:
            raw_values = expand_range(item) if is_range else [item]
            for raw_value in raw_values:
                values.append(parse(raw_value))
        except BadSetting as error:
            faults.append(ConfigFault(keys, refusal_message(raw_value, error)))
    return list(dict.fromkeys(values))
