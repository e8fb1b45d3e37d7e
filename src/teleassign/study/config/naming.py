"""The names in a cell's path. Stored results are found by them, so they must never change."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from teleassign.problem.declaration import Value
from teleassign.study.config.settings import (
    DEFAULTS,
    FILE_SETTINGS,
    INSTANCE_SETTINGS,
    SETTINGS,
    SOLVE_SETTINGS,
    CellSettings,
    InstanceSettings,
    WorldSettings,
)

_UNSAFE_CHARACTERS = re.compile(r"[^A-Za-z0-9]+")


def spell(value: object) -> str:
    """Return a value as text, with one spelling for equal numbers: both 2 and 2.0 are `2`."""
    if not isinstance(value, float):
        return str(value)
    # Adding zero turns -0.0 into 0.0.
    return repr(value + 0.0).removesuffix(".0").replace("+", "")


def setting_token(name: str, value: Value) -> str:
    """Return one setting's part of a name, such as `gamma2` or `method-kkt`."""
    label = name.replace("_", "")
    if not isinstance(value, str):
        return f"{label}{spell(value)}"
    if SETTINGS[name].choices or name in ("method", "solver"):
        return f"{label}-{value.replace(':', '-')}"
    # Paths and column names are cut down to a few safe characters, and the digest keeps them apart.
    text = Path(value).stem if name in FILE_SETTINGS else value
    readable = _UNSAFE_CHARACTERS.sub("-", text).strip("-")[:16]
    return f"{label}-{readable}-{_digest(value)[:6]}"


def instance_name(settings: InstanceSettings) -> str:
    """Return the folder in a cell's path, such as `patients100_doctors10_scenarios100_noshow0.1_rep1`."""
    always = ("patients", "doctors", "scenarios", "no_show")
    name = _join_tokens(settings.row, INSTANCE_SETTINGS, always)
    return f"{name}_rep{settings.row['replicate']}"


def solve_name(settings: CellSettings) -> str:
    """Return the file's name in a cell's path, such as `gamma2_rho0.5_method-decomposed_gap0.01`."""
    row = settings.row
    # A limit of all the doctors is the default, which `CellSettings.of` has replaced by their number.
    if row["max_doctors"] == row["doctors"]:
        row = row | {"max_doctors": None}
    return _join_tokens(row, SOLVE_SETTINGS, always=("gamma", "rho", "method", "gap"))


def world_name(cell_name: str, world: WorldSettings) -> str:
    """Return a validation cell's name. Its digest tells apart worlds of one name, and sample sizes."""
    readable = _UNSAFE_CHARACTERS.sub("-", world.name)[:16]
    digest = _digest(json.dumps([world.name, world.row], sort_keys=True))
    return f"{cell_name}_world-{readable}-{digest[:8]}"


def _join_tokens(row: Mapping[str, Value], names: Iterable[str], always: tuple[str, ...]) -> str:
    """Name the settings that differ from their defaults or are in `always`, unless they are None."""
    joined = "_".join(
        setting_token(name, row[name])
        for name in names
        if row[name] is not None and (name in always or row[name] != DEFAULTS[name])
    )
    # File systems allow 255 bytes in a name, and a world's name and an ending may still be added.
    if len(joined) > 200:
        return f"{joined[:180]}-{_digest(joined)[:16]}"
    return joined


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
