"""Expands a config's studies into cells, each with one stable path."""

import hashlib
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.problem.absence import require_matching_probability
from teleassign.problem.instance import MAX_PAIRS
from teleassign.study.config import DEFAULTS, RECIPE_SETTINGS, SOLVE_SETTINGS, SOURCE_SETTINGS, Config
from teleassign.study.config_values import MOST_CELLS

STAGES = ("robust", "stochastic", "comparison")
SUMMARIES = (*STAGES, "iterations")

_GENERATED_DURATIONS = ("durations", "duration_min", "duration_max")
_FROM_HISTORY = tuple(name for name in SOURCE_SETTINGS if name not in ("instance", "encoding"))
_FILES = ("instance", "history", "doctors_table", "patients_table")


@dataclass
class Cell:
    """One solve. `settings` holds every setting and the replicate; None marks one that does not apply.

    `instance` and `name` make up its path. `solved_on` is its key in `Grid.instances`.
    """

    instance: str
    name: str
    settings: dict[str, Any]
    solved_on: str
    studies: list[str] = field(default_factory=list)

    @property
    def key(self) -> str:
        return f"{self.instance}/{self.name}"


class Grid:
    """A config's cells by stage and key. Studies that ask for the same cell share it."""

    def __init__(self, config: Config, source: str) -> None:
        self.config, self.results = config, user_path(config.results_dir)
        self.instances: dict[str, dict[str, Any]] = {}
        self.cells: dict[str, dict[str, Cell]] = {stage: {} for stage in STAGES}
        count = sum(
            self._replicates(s) * math.prod(map(len, config.grid(s).values())) for s in config.studies
        )
        if count > MOST_CELLS:
            raise InputError(
                f"{source}: the studies have {count:,} cells; the limit is {MOST_CELLS:,}. Split them."
            )
        problems = []
        for study in config.studies:
            try:
                self._add_study(study)
            except InputError as error:
                problems.append(f"{source}: studies.{study}: {error}")
        if problems:
            raise InputError(problems)

    def output(self, stage: str, key: str) -> Path:
        return self.results / stage / f"{key}.parquet"

    def log(self, stage: str, key: str) -> Path:
        return self.results / "logs" / stage / f"{key}.log"

    def instance_folder(self, key: str) -> Path:
        return self.results / "instances" / key

    def compared(self, cell: Cell) -> dict[str, Cell]:
        """The two cells that a comparison is made from, by stage."""
        twin = self.stochastic_twin(cell)
        return {"robust": self.cells["robust"][cell.key], "stochastic": self.cells["stochastic"][twin.key]}

    def stochastic_twin(self, cell: Cell) -> Cell:
        """The stochastic model has one method, so cells that differ only in method share their twin."""
        settings = cell.settings | {"method": "decomposed"}
        return Cell(cell.instance, _solve_name(settings), settings, cell.solved_on)

    def _replicates(self, study: str) -> int:
        return self.config.studies[study].replicates or self.config.replicates

    def _add_study(self, study: str) -> None:
        grid, own = self.config.grid(study), self.config.studies[study]
        for values in product(*grid.values()):
            settings = DEFAULTS | dict(zip(grid, values, strict=True))
            unused = _unused_settings(settings)
            ignored = [name for name in unused if name in own.grid and settings[name] != DEFAULTS[name]]
            if ignored and not any(len(grid.get(source, ())) > 1 for source in _FILES):
                raise InputError(
                    f"{', '.join(ignored)} has no effect with this source of instances. Remove it."
                )
            settings |= dict.fromkeys(unused)
            settings["max_doctors"] = settings["max_doctors"] or settings["doctors"]
            _check(settings, own.compare)
            for replicate in range(1, 2 if settings["instance"] else self._replicates(study) + 1):
                self._add_cell(study, settings | {"replicate": replicate}, own.compare)

    def _add_cell(self, study: str, settings: dict[str, Any], compare: bool) -> None:
        instance = _instance_name(settings)
        cell = Cell(instance, _solve_name(settings), settings, self._add_instance(instance, settings))
        added = {"robust": cell}
        if compare:
            added |= {
                "stochastic": self.stochastic_twin(cell),
                "comparison": Cell(cell.instance, cell.name, settings, cell.solved_on),
            }
        for stage, new in added.items():
            studies = self.cells[stage].setdefault(new.key, new).studies
            if study not in studies:
                studies.append(study)

    def _add_instance(self, key: str, settings: dict[str, Any]) -> str:
        """Which rows of a history are used depends on the block, so a second block gets its own instance."""
        block = settings["block_minutes"] if settings["history"] else None
        if key in self.instances and self.instances[key]["block_minutes"] != block:
            key = f"{key}_{_token('block_minutes', block)}"
        if key not in self.instances:
            made_from = {name: value for name, value in settings.items() if name not in SOLVE_SETTINGS}
            self.instances[key] = made_from | {"block_minutes": block}
        return key


def user_path(text: str) -> Path:
    """A path as a shell would read it. Unlike pathlib's, this leaves an unknown `~name` as it is."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


def source_files(settings: Mapping[str, Any]) -> dict[str, Path]:
    """The user's files that an instance is made from, by what each holds."""
    if settings["instance"]:
        from teleassign.tables.instance_reader import table_files

        return table_files(user_path(settings["instance"]))
    return {name: user_path(settings[name]) for name in _FILES if settings[name]}


def _unused_settings(settings: Mapping[str, Any]) -> list[str]:
    if settings["instance"]:
        return [*RECIPE_SETTINGS, *_FROM_HISTORY]
    if not settings["history"]:
        return list(SOURCE_SETTINGS)
    unused = ["no_show"] if settings["attended_column"] or settings["no_show_column"] else []
    if settings["doctors_table"] or settings["patients_table"]:
        return unused + [name for name in RECIPE_SETTINGS if name not in ("scenarios", "no_show", "seed")]
    return [*unused, *_GENERATED_DURATIONS, "category_column"]


def _check(settings: Mapping[str, Any], compare: bool) -> None:
    if bool(settings["doctors_table"]) != bool(settings["patients_table"]):
        raise InputError("doctors_table and patients_table go together. Give both, or neither.")
    for path in source_files(settings).values():
        if not path.is_file():
            raise InputError(f"{path} does not exist. Paths start from the folder where Snakemake runs.")
    if settings["durations"]:
        low, high = settings["duration_min"], settings["duration_max"]
        if low > high or (settings["durations"] == "whole" and math.ceil(low) > high):
            raise InputError(f"no duration lies between duration_min {low:g} and duration_max {high:g}.")
    if settings["patients"]:
        pairs = settings["patients"] * max(settings["scenarios"], settings["doctors"])
        if pairs > MAX_PAIRS:
            raise InputError(f"patients times scenarios or doctors is {pairs:,}; the limit is {MAX_PAIRS:,}.")
        if compare:
            require_matching_probability(settings["max_doctors"], settings["gamma"], settings["rho"])


def spell(value: object) -> str:
    """One spelling for each value: 2 and 2.0 are `2`."""
    return repr(value + 0.0).removesuffix(".0").replace("+", "") if isinstance(value, float) else str(value)


def _token(name: str, value: object) -> str:
    label = name.replace("_", "")
    if not isinstance(value, str):
        return f"{label}{spell(value)}"
    if name not in SOURCE_SETTINGS or name == "duration_unit":
        return f"{label}-{value}"
    # Paths and column names are shortened to safe characters; the digest keeps them apart.
    readable = re.sub(r"[^A-Za-z0-9]+", "-", Path(value).stem if name in _FILES else value).strip("-")[:16]
    return f"{label}-{readable}-{hashlib.sha256(value.encode()).hexdigest()[:6]}"


def _name(settings: Mapping[str, Any], names: list[str], always: tuple[str, ...]) -> str:
    shown = [n for n in names if settings[n] is not None and (n in always or settings[n] != DEFAULTS[n])]
    name = "_".join(_token(n, settings[n]) for n in shown)
    # File systems take 255 bytes.
    return name if len(name) <= 200 else f"{name[:180]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


def _instance_name(settings: Mapping[str, Any]) -> str:
    always = ("patients", "doctors", "scenarios", "no_show")
    return f"{_name(settings, [*RECIPE_SETTINGS, *SOURCE_SETTINGS], always)}_rep{settings['replicate']}"


def _solve_name(settings: Mapping[str, Any]) -> str:
    if settings["max_doctors"] == settings["doctors"]:
        settings = {**settings, "max_doctors": None}
    return _name(settings, list(SOLVE_SETTINGS), ("gamma", "rho", "method", "gap"))
