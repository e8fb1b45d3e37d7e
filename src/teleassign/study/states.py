"""Where each cell stands, and how to pick cells by their settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import ValidationError

from teleassign.errors import InputError
from teleassign.study.cells import Cell, Grid, spell
from teleassign.study.config import SETTINGS, parse_value
from teleassign.study.harness import FAILED
from teleassign.study.records import read_record

State = Literal["done", "missing", "failed", "time_limit", "infeasible"]


@dataclass(frozen=True)
class Standing:
    stage: str
    cell: Cell
    state: State
    path: Path
    log: Path
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        settings = {name: value for name, value in self.cell.settings.items() if value is not None}
        place = {"path": str(self.path), "log": str(self.log), "reason": self.reason}
        return {"stage": self.stage, "state": self.state, "studies": self.cell.studies, **settings, **place}


def standing(grid: Grid, stage: str, cell: Cell) -> Standing:
    path, log = grid.output(stage, cell.key), grid.log(stage, cell.key)
    if path.exists():
        try:
            status = read_record(path, ["status"])["status"]
        except InputError as error:
            return Standing(stage, cell, "failed", path, log, str(error))
        return Standing(stage, cell, "done" if status == "optimal" else status, path, log)
    for source in (grid.log("instances", cell.instance), log):
        text = source.read_text("utf-8", "replace") if source.exists() else ""
        if FAILED in text:
            return Standing(stage, cell, "failed", path, source, text.rpartition(FAILED)[2].strip())
    reason = "It started and did not end: it is running, or was killed." if log.exists() else None
    return Standing(stage, cell, "missing", path, log, reason)


def select(grid: Grid, stages: Sequence[str], filters: Sequence[str]) -> list[tuple[str, Cell]]:
    """The cells that match every `name=value`. Names are the settings, `replicate`, `study` and `stage`."""
    wanted = dict(_parse_filter(text) for text in filters)
    study, stage = wanted.pop("study", None), wanted.pop("stage", None)
    for name, value, known in (("study", study, grid.config.studies), ("stage", stage, grid.cells)):
        if value is not None and value not in known:
            raise InputError(f"There is no {name} {value!r}. Choose from: {', '.join(known)}.")
    return [
        (one, cell)
        for one in ([stage] if stage else stages)
        for cell in grid.cells[one].values()
        if (study is None or study in cell.studies) and all(cell.settings[k] == v for k, v in wanted.items())
    ]


def rerun_targets(grid: Grid, chosen: Sequence[tuple[str, Cell]]) -> list[str]:
    """The chosen cells and what depends on them, as far as that needs no other missing cell."""
    forced = {grid.output(stage, cell.key) for stage, cell in chosen}
    targets = set(forced)
    for key, cell in grid.cells["comparison"].items():
        inputs = {grid.output("robust", key), grid.output("stochastic", grid.stochastic_twin(cell).key)}
        if inputs & forced and all(path.exists() for path in inputs - forced):
            targets.add(grid.output("comparison", key))
    others = {grid.output(stage, key) for stage, cells in grid.cells.items() for key in cells} - targets
    return ["all"] if all(path.exists() for path in others) else sorted(map(str, targets))


def varying(cells: Sequence[Cell]) -> dict[str, list[str]]:
    """The settings in which these cells differ, with their values."""
    names = cells[0].settings if cells else ()
    values = {name: list(dict.fromkeys(spell(cell.settings[name]) for cell in cells)) for name in names}
    return {name: spelled for name, spelled in values.items() if len(spelled) > 1}


def _parse_filter(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    name = name.replace("-", "_")
    if not equals or name not in (*SETTINGS, "replicate", "study", "stage"):
        raise InputError(f"{text!r} is not NAME=VALUE for a setting, replicate, study or stage. Try gamma=2.")
    try:
        if name in SETTINGS:
            return name, parse_value(name, yaml.safe_load(value))
        return name, int(value) if name == "replicate" else value
    except (ValidationError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"{text!r}: {name} cannot have that value. See `teleassign cells`.") from error
