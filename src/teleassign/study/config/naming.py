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
    RECIPE_SETTINGS,
    SETTINGS,
    SOLVE_SETTINGS,
    SOURCE_SETTINGS,
    CellSettings,
    InstanceSettings,
    WorldSettings,
)


def spell(value: object) -> str:
    """One spelling for each value: 2 and 2.0 are `2`."""
    return repr(value + 0.0).removesuffix(".0").replace("+", "") if isinstance(value, float) else str(value)


def token(name: str, value: Value) -> str:
    label = name.replace("_", "")
    if not isinstance(value, str):
        return f"{label}{spell(value)}"
    if SETTINGS[name].choices or name in ("method", "solver"):
        return f"{label}-{value.replace(':', '-')}"
    # Paths and column names are shortened to safe characters; the digest keeps them apart.
    readable = re.sub(r"[^A-Za-z0-9]+", "-", Path(value).stem if name in FILE_SETTINGS else value).strip("-")[
        :16
    ]
    return f"{label}-{readable}-{hashlib.sha256(value.encode()).hexdigest()[:6]}"


def _name(row: Mapping[str, Value], names: Iterable[str], always: tuple[str, ...]) -> str:
    shown = [n for n in names if row[n] is not None and (n in always or row[n] != DEFAULTS[n])]
    name = "_".join(token(n, row[n]) for n in shown)
    # File systems take 255 bytes.
    return name if len(name) <= 200 else f"{name[:180]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


def instance_name(settings: InstanceSettings) -> str:
    always = ("patients", "doctors", "scenarios", "no_show")
    name = _name(settings.row, [*RECIPE_SETTINGS, *SOURCE_SETTINGS], always)
    return f"{name}_rep{settings.row['replicate']}"


def solve_name(settings: CellSettings) -> str:
    row = settings.row
    if row["max_doctors"] == row["doctors"]:
        row = row | {"max_doctors": None}
    return _name(row, SOLVE_SETTINGS, ("gamma", "rho", "method", "gap"))


def world_name(cell_name: str, world: WorldSettings) -> str:
    """The digest tells apart worlds of one name, and sample sizes."""
    digest = hashlib.sha256(json.dumps([world.name, world.row], sort_keys=True).encode()).hexdigest()
    return f"{cell_name}_world-{re.sub(r'[^A-Za-z0-9]+', '-', world.name)[:16]}-{digest[:8]}"
