"""Expands a config's studies into cells, each with one stable path."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from teleassign.errors import InputError
from teleassign.problem.declaration import Value
from teleassign.spelling import spelled_as
from teleassign.study.config import naming
from teleassign.study.config.model import Config
from teleassign.study.config.points import Given, StudyPoints
from teleassign.study.config.settings import CellSettings, InstanceSettings, WorldSettings, option_columns
from teleassign.tables.config_values import MOST_CELLS, user_path

STAGES = ("robust", "stochastic", "comparison", "validation")
SUMMARIES = (*STAGES, "differences", "iterations", "bounds")
# Hears the name of a step that comes before any job, and how many of its cells are done.
OnProgress = Callable[[str, int, int], None]


@dataclass(slots=True)
class Cell:
    """One stored result. `instance` and `name` make up its path, and `solved_on` is its key in `Grid.instances`.

    `parts` has the keys of the solves that it is made from, by stage. A pattern's folder has its own path and
    settings, whichever `replicate` of the pattern it is. `extras` is what some study wants of it that is not in
    its path: a `trace` or a `baseline`.
    """

    instance: str
    name: str
    settings: CellSettings
    solved_on: str
    replicate: int
    world: WorldSettings | None = None
    parts: dict[str, str] = field(default_factory=dict)
    studies: list[str] = field(default_factory=list)
    extras: tuple[str, ...] = ()
    key: str = field(init=False)

    def __post_init__(self) -> None:
        self.key = f"{self.instance}/{self.name}"

    @property
    def row(self) -> dict[str, Value]:
        """All that a user can pick the cell by."""
        row = self.settings.row | option_columns(self.settings.row) | {"replicate": self.replicate}
        return row | {"world": self.world.name} if self.world else row


class Point(NamedTuple):
    """One point of a study: its value on each axis, and its replicates' keys, for the robust cells and by world.

    `instance` is the folder or the pattern that the config names.
    """

    place: Given
    instance: Value
    robust: list[str]
    validation: list[list[str]]


class Grid:
    """A config's cells by stage and key, and each study's points. Studies that ask for the same cell share it."""

    def __init__(self, config: Config, source: str, on_progress: OnProgress = lambda *_: None) -> None:
        self.config, self.results = config, user_path(config.results_dir)
        self.instances: dict[str, InstanceSettings] = {}
        self.cells: dict[str, dict[str, Cell]] = {stage: {} for stage in STAGES}
        self.points: dict[str, list[Point]] = {name: [] for name in config.studies}
        self._instance_name = cache(naming.instance_name)
        studies = {name: StudyPoints(config, name) for name in config.studies}
        count = sum(study.count * (1 + study.world_count) for study in studies.values())
        if count > MOST_CELLS:
            raise InputError(
                f"{source}: the studies have {count:,} cells; the limit is {MOST_CELLS:,}. Split them."
            )
        on_progress("Listing the cells", 0, count)
        problems = []
        for name, study in studies.items():
            try:
                with spelled_as("key"):
                    for given in study:
                        self.points[name].append(self._add_point(name, study, given))
                        on_progress(
                            "Listing the cells",
                            len(self.cells["robust"]) + len(self.cells["validation"]),
                            count,
                        )
            except InputError as error:
                problems += [f"{source}: studies.{name}: {problem}" for problem in error.problems]
        if problems:
            raise InputError(problems)

    def __len__(self) -> int:
        return sum(map(len, self.cells.values()))

    def output(self, stage: str, key: str) -> Path:
        return self.results / f"{stage}/{key}.parquet"

    def log(self, stage: str, key: str) -> Path:
        return self.results / f"logs/{stage}/{key}.log"

    def trace_folder(self, stage: str, key: str) -> Path:
        return self.results / f"traces/{stage}/{key}"

    def instance_folder(self, key: str) -> Path:
        return self.results / "instances" / key

    def _add_point(self, name: str, study: StudyPoints, given: Given) -> Point:
        replicates = study.replicates_of(given)
        worlds = study.worlds_of(given, replicates)
        place = {axis: given[axis] for axis in study.axes}
        point = Point(place, given.get("instance"), [], [[] for _ in worlds])
        first = replicates[0]
        solve_name = naming.solve_name(first)
        # The stochastic model has one method, so cells that differ only in method share their twin.
        twin_solve = first.solve.with_default_method()
        twin_name = naming.solve_name(CellSettings(first.instance, twin_solve))
        of_solves = ("trace",) if study.study.trace else ()
        of_comparison = ("baseline",) if study.study.baseline else ()
        for replicate, settings in enumerate(replicates, 1):
            instance = self._instance_name(settings.instance)
            solved_on = self._add_instance(instance, settings.instance)
            new_cell = partial(Cell, instance, solved_on=solved_on, replicate=replicate)
            parts = {"robust": self._add("robust", name, new_cell(solve_name, settings, extras=of_solves))}
            if study.study.compare:
                twin = new_cell(twin_name, CellSettings(settings.instance, twin_solve), extras=of_solves)
                parts["stochastic"] = self._add("stochastic", name, twin)
                compared = self._add(
                    "comparison", name, new_cell(solve_name, settings, extras=of_comparison), parts
                )
                if study.study.baseline:
                    # Validation takes the mean-value roster from there.
                    parts["comparison"] = compared
            point.robust.append(parts["robust"])
            for keys, by_replicate in zip(point.validation, worlds, strict=True):
                world = by_replicate[replicate - 1]
                validation = new_cell(naming.world_name(solve_name, world), settings, world=world)
                keys.append(self._add("validation", name, validation, parts))
        return point

    def _add(self, stage: str, study: str, new: Cell, parts: dict[str, str] | None = None) -> str:
        cell = self.cells[stage].setdefault(new.key, new)
        cell.parts |= parts or {}
        cell.extras = cell.extras or new.extras
        if study not in cell.studies:
            cell.studies.append(study)
        return cell.key

    def _add_instance(self, key: str, settings: InstanceSettings) -> str:
        """Where the instance depends on the block, a second block gets one of its own."""
        if key in self.instances and self.instances[key].block_minutes != settings.block_minutes:
            key = f"{key}_{naming.token('block_minutes', settings.block_minutes)}"
        self.instances.setdefault(key, settings)
        return key
