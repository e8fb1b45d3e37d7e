"""Expands a config's studies into cells, each with one stable path."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from teleassign.algorithms.registry import check_method
from teleassign.errors import InputError
from teleassign.problem.absence import require_matching_probability
from teleassign.problem.declaration import Value
from teleassign.spelling import spelled_as
from teleassign.study.config.model import Config
from teleassign.study.config.settings import (
    DEFAULTS,
    FILE_SETTINGS,
    RECIPE_SETTINGS,
    SETTINGS,
    SOLVE_SETTINGS,
    SOURCE_SETTINGS,
    CellSettings,
    InstanceSettings,
)
from teleassign.tables.config_values import MOST_CELLS, user_path

STAGES = ("robust", "stochastic", "comparison")
SUMMARIES = (*STAGES, "iterations")


@dataclass
class Cell:
    """One solve. `instance` and `name` make up its path, and `solved_on` is its key in `Grid.instances`."""

    instance: str
    name: str
    settings: CellSettings
    solved_on: str
    studies: list[str] = field(default_factory=list)

    @property
    def key(self) -> str:
        return f"{self.instance}/{self.name}"


class Grid:
    """A config's cells by stage and key. Studies that ask for the same cell share it."""

    def __init__(self, config: Config, source: str) -> None:
        self.config, self.results = config, user_path(config.results_dir)
        self.instances: dict[str, InstanceSettings] = {}
        self.cells: dict[str, dict[str, Cell]] = {stage: {} for stage in STAGES}
        self._twins: dict[str, str] = {}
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
                with spelled_as("key"):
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
        return {
            "robust": self.cells["robust"][cell.key],
            "stochastic": self.cells["stochastic"][self._twins[cell.key]],
        }

    def _replicates(self, study: str) -> int:
        return self.config.studies[study].replicates or self.config.replicates

    def _add_study(self, study: str) -> None:
        grid, own = self.config.grid(study), self.config.studies[study]
        for values in product(*grid.values()):
            given = dict(zip(grid, values, strict=True))
            costings = (*grid.get("costing", ()), *self.config.defaults.get("costing", ()))
            if given.get("costing") == "paper" and "full" in costings:
                # The service level is meant for the study's other cells.
                given["service_level"] = 0.0
            settings = CellSettings.of(given)
            unused = [name for name in settings.instance.unused if name in own.grid]
            ignored = [name for name in unused if given[name] != DEFAULTS[name]]
            if ignored and not any(len(grid.get(source, ())) > 1 for source in FILE_SETTINGS):
                raise InputError(
                    f"{', '.join(ignored)} has no effect with this source of instances. Remove it."
                )
            _check(settings, own.compare)
            for number in range(1, 2 if settings.instance.sources.instance else self._replicates(study) + 1):
                self._add_cell(study, settings.replicate(number), own.compare)

    def _add_cell(self, study: str, settings: CellSettings, compare: bool) -> None:
        instance = _instance_name(settings)
        solved_on = self._add_instance(instance, settings.instance)
        added = {"robust": settings}
        if compare:
            # The stochastic model has one method, so cells that differ only in method share their twin.
            added |= {"stochastic": settings.with_default_method(), "comparison": settings}
        cells = {stage: Cell(instance, _solve_name(own), own, solved_on) for stage, own in added.items()}
        for stage, cell in cells.items():
            studies = self.cells[stage].setdefault(cell.key, cell).studies
            if study not in studies:
                studies.append(study)
        if compare:
            self._twins[cells["comparison"].key] = cells["stochastic"].key

    def _add_instance(self, key: str, settings: InstanceSettings) -> str:
        """Where the instance depends on the block, a second block gets one of its own."""
        if key in self.instances and self.instances[key].block_minutes != settings.block_minutes:
            key = f"{key}_{_token('block_minutes', settings.block_minutes)}"
        self.instances.setdefault(key, settings)
        return key


def _check(settings: CellSettings, compare: bool) -> None:
    solve = settings.solve
    check_method(solve)
    for path in settings.instance.files().values():
        if not path.is_file():
            raise InputError(f"{path} does not exist. Paths start from the folder where Snakemake runs.")
    if compare and settings.instance.is_sized:
        require_matching_probability(solve.roster_limit, solve.gamma, solve.rho)


def spell(value: object) -> str:
    """One spelling for each value: 2 and 2.0 are `2`."""
    return repr(value + 0.0).removesuffix(".0").replace("+", "") if isinstance(value, float) else str(value)


def _token(name: str, value: Value) -> str:
    label = name.replace("_", "")
    if not isinstance(value, str):
        return f"{label}{spell(value)}"
    if SETTINGS[name].choices or name == "method":
        return f"{label}-{value.replace(':', '-')}"
    # Paths and column names are shortened to safe characters; the digest keeps them apart.
    readable = re.sub(r"[^A-Za-z0-9]+", "-", Path(value).stem if name in FILE_SETTINGS else value).strip("-")[
        :16
    ]
    return f"{label}-{readable}-{hashlib.sha256(value.encode()).hexdigest()[:6]}"


def _name(row: Mapping[str, Value], names: Iterable[str], always: tuple[str, ...]) -> str:
    shown = [n for n in names if row[n] is not None and (n in always or row[n] != DEFAULTS[n])]
    name = "_".join(_token(n, row[n]) for n in shown)
    # File systems take 255 bytes.
    return name if len(name) <= 200 else f"{name[:180]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


def _instance_name(settings: CellSettings) -> str:
    always = ("patients", "doctors", "scenarios", "no_show")
    return (
        f"{_name(settings.row, [*RECIPE_SETTINGS, *SOURCE_SETTINGS], always)}_rep{settings.row['replicate']}"
    )


def _solve_name(settings: CellSettings) -> str:
    row = settings.row
    if row["max_doctors"] == row["doctors"]:
        row = row | {"max_doctors": None}
    return _name(row, SOLVE_SETTINGS, ("gamma", "rho", "method", "gap"))
