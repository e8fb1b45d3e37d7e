"""Picks cells by their settings."""

from collections.abc import Sequence
from typing import Any

from teleassign.errors import InputError
from teleassign.study.config.grid import Cell, Grid
from teleassign.study.config.naming import spell
from teleassign.study.config.settings import OPTION_SETTINGS, SETTINGS
from teleassign.study.store.survey import Survey
from teleassign.tables.config_values import option_value, parse_value


def select(grid: Grid, stages: Sequence[str], filters: Sequence[str]) -> list[tuple[str, Cell]]:
    """The cells that match every `name=value`. Names are the settings, `replicate`, `world`, `study` and `stage`."""
    wanted = dict(_parse_filter(text) for text in filters)
    study, stage = wanted.pop("study", None), wanted.pop("stage", None)
    for name, value, known in (("study", study, grid.config.studies), ("stage", stage, grid.cells)):
        if value is not None and value not in known:
            raise InputError(f"There is no {name} {value!r}. Choose from: {', '.join(known)}.")
    return [
        (one, cell)
        for one in ([stage] if stage else stages)
        for cell in grid.cells[one].values()
        if (study is None or study in cell.studies) and wanted.items() <= cell.row.items()
    ]


def rerun_targets(grid: Grid, chosen: Sequence[tuple[str, Cell]]) -> list[str]:
    """The chosen cells and what depends on them, as far as that needs no other cell solved."""
    current = {one.path for one in Survey(grid) if one.verdict == "current"}
    forced = {grid.output(stage, cell.key) for stage, cell in chosen}
    targets = set(forced)
    for stage, cells in grid.cells.items():
        for key, cell in cells.items():
            inputs = {grid.output(*part) for part in cell.parts.items()}
            if inputs & forced and inputs - forced <= current:
                targets.add(grid.output(stage, key))
    others = {grid.output(stage, key) for stage, cells in grid.cells.items() for key in cells} - targets
    return ["all"] if others <= current else sorted(map(str, targets))


def varying(cells: Sequence[Cell]) -> dict[str, list[str]]:
    """The settings in which these cells differ, with their values."""
    rows = [cell.row for cell in cells]
    names = dict.fromkeys(name for row in rows for name in row if name not in OPTION_SETTINGS)
    values = {name: list(dict.fromkeys(spell(row.get(name)) for row in rows)) for name in names}
    return {name: spelled for name, spelled in values.items() if len(spelled) > 1}


def _parse_filter(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    name = name.replace("-", "_")
    if equals and name.rpartition(".")[0] in OPTION_SETTINGS:
        return name, option_value(value)
    if not equals or name not in (*SETTINGS, "replicate", "world", "study", "stage"):
        raise InputError(
            f"{text!r} is not NAME=VALUE for a setting, replicate, world, study or stage. Try gamma=2."
        )
    try:
        if name in SETTINGS:
            return name, parse_value(
                SETTINGS[name], None if value in ("", "null", "~") else value.strip("'\"")
            )
        return name, int(value) if name == "replicate" else value
    except ValueError as error:
        raise InputError(f"{text!r}: {name} cannot have that value. See `teleassign cells`.") from error
