"""Selects cells by their settings, for `teleassign cells` and `teleassign rerun`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from teleassign.errors import InputError
from teleassign.study.config.grid import Cell, Grid
from teleassign.study.config.naming import spell
from teleassign.study.config.settings import OPTION_SETTINGS, SETTINGS
from teleassign.study.store.survey import Survey
from teleassign.tables.config_values import parse_option_value, parse_value


class SelectedCell(NamedTuple):
    stage: str
    cell: Cell


def select_cells(grid: Grid, default_stages: Sequence[str], filters: Sequence[str]) -> list[SelectedCell]:
    """Return the cells that match every `name=value`. A name is a setting, `replicate`, `world`, `study` or `stage`."""
    wanted = dict(_parse_filter(text) for text in filters)
    wanted_study = wanted.pop("study", None)
    wanted_stage = wanted.pop("stage", None)
    _check_choice("study", wanted_study, list(grid.config.studies))
    _check_choice("stage", wanted_stage, list(grid.cells))
    stages = [wanted_stage] if wanted_stage else default_stages
    selected = []
    for stage in stages:
        for cell in grid.cells[stage].values():
            is_in_study = wanted_study is None or wanted_study in cell.studies
            if is_in_study and _has_values(cell, wanted):
                selected.append(SelectedCell(stage, cell))
    return selected


def rerun_targets(grid: Grid, selected: Sequence[SelectedCell]) -> list[str]:
    """Return Snakemake's targets for the selected cells and what depends on them, without solving any other cell.

    They are the cells' files. If no other cell is due, the target is the rule `all`, so that the report follows too.
    """
    current = {cell_state.path for cell_state in Survey(grid) if cell_state.verdict == "current"}
    forced = {grid.output(stage, cell.key) for stage, cell in selected}
    current_or_forced = current | forced
    targets = set(forced)
    other_cell_is_due = False
    for stage, cells in grid.cells.items():
        for key, cell in cells.items():
            output = grid.output(stage, key)
            part_files = {grid.output(*part) for part in cell.parts.items()}
            has_forced_part = not part_files.isdisjoint(forced)
            if has_forced_part and part_files <= current_or_forced:
                targets.add(output)
            elif output not in current_or_forced:
                other_cell_is_due = True
    if not other_cell_is_due:
        return ["all"]
    return sorted(map(str, targets))


def varying_settings(cells: Sequence[Cell]) -> dict[str, list[str]]:
    """Return the settings in which these cells differ, each with its distinct values as text."""
    rows = [cell.row for cell in cells]
    varying = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        if name in OPTION_SETTINGS:
            # Each entry of such a mapping is in the rows under a name of its own.
            continue
        values = list(dict.fromkeys(spell(row.get(name)) for row in rows))
        if len(values) > 1:
            varying[name] = values
    return varying


def _has_values(cell: Cell, wanted: Mapping[str, Any]) -> bool:
    return wanted.items() <= cell.row.items()


def _check_choice(name: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"There is no {name} {value!r}. Choose from: {', '.join(choices)}.")


def _parse_filter(text: str) -> tuple[str, Any]:
    """Return the name and the parsed value of `name=value`."""
    name, equals_sign, value = text.partition("=")
    name = name.replace("-", "_")
    if equals_sign and name.rpartition(".")[0] in OPTION_SETTINGS:
        return name, parse_option_value(value)
    if not equals_sign or name not in (*SETTINGS, "replicate", "world", "study", "stage"):
        raise InputError(
            f"{text!r} is not NAME=VALUE for a setting, replicate, world, study or stage. Try gamma=2."
        )
    try:
        if name in SETTINGS:
            unquoted = None if value in ("", "null", "~") else value.strip("'\"")
            return name, parse_value(SETTINGS[name], unquoted)
        if name == "replicate":
            return name, int(value)
    except ValueError as error:
        raise InputError(f"{text!r}: {name} cannot have that value. See `teleassign cells`.") from error
    return name, value
