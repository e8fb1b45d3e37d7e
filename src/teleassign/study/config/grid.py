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
from teleassign.study.config.points import SettingValues, StudyPoints
from teleassign.study.config.settings import CellSettings, InstanceSettings, WorldSettings, option_columns
from teleassign.tables.config_values import MAX_CELLS, user_path

# The kinds of cell. A cell is made only from cells of earlier stages.
STAGES = ("robust", "stochastic", "comparison", "validation")
SUMMARIES = (*STAGES, "differences", "iterations", "bounds")
# A callback for the steps that precede any job. It takes the step's name, the cells that are done, and their total.
OnProgress = Callable[[str, int, int], None]


@dataclass(slots=True)
class Cell:
    """One stored result.

    Attributes:
        instance: Its instance's name, which is the folder in its path.
        name: The file's name in its path.
        settings: What it is solved with.
        instance_key: Its instance's key in `Grid.instances`. Instances that differ only in their block length have
            one name, and this tells them apart.
        replicate: Its number among its point's replicates, from 1. For a folder that a pattern matched, this is
            in neither the path nor the settings.
        world: The world of a validation cell.
        parts: The keys of the cells that it is made from, by stage.
        studies: The studies that ask for it.
        extras: What some study wants of it that is not in its path: a `trace` or a `baseline`.
        key: Its path under the stage's folder, without the ending.
    """

    instance: str
    name: str
    settings: CellSettings
    instance_key: str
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
        """The values by which a user can select the cell."""
        row = self.settings.row
        row |= option_columns(row)
        row["replicate"] = self.replicate
        if self.world:
            row["world"] = self.world.name
        return row


class Point(NamedTuple):
    """One combination of a study's settings, with all of its replicates.

    Attributes:
        axis_values: Its value on each axis.
        instance: Its value of the setting `instance`: a user's folder, a pattern of folders, or None.
        robust: The keys of its robust cells, by replicate.
        validation: The keys of its validation cells, by world and then by replicate.
    """

    axis_values: SettingValues
    instance: Value
    robust: list[str]
    validation: list[list[str]]


class Grid:
    """A config's cells by stage and key, and each study's points. Studies that ask for the same cell share it.

    This is what the keys `grid` of all studies expand to.
    """

    def __init__(self, config: Config, source: str, on_progress: OnProgress = lambda *_: None) -> None:
        """List the cells, or raise InputError. `source` names the config in messages."""
        self.config = config
        self.results = user_path(config.results_dir)
        self.instances: dict[str, InstanceSettings] = {}
        self.cells: dict[str, dict[str, Cell]] = {stage: {} for stage in STAGES}
        self.points: dict[str, list[Point]] = {name: [] for name in config.studies}
        self._instance_name = cache(naming.instance_name)

        points_by_study = {name: StudyPoints(config, name) for name in config.studies}
        # Neither the limit nor the progress counts the stochastic cells and the comparisons.
        total = sum(
            points.robust_cell_count * (1 + points.world_count) for points in points_by_study.values()
        )
        if total > MAX_CELLS:
            raise InputError(
                f"{source}: the studies have {total:,} cells; the limit is {MAX_CELLS:,}. Split them."
            )
        on_progress("Listing the cells", 0, total)
        problems = []
        for name, points in points_by_study.items():
            try:
                with spelled_as("key"):
                    for values in points:
                        self._add_point(name, points, values)
                        listed = len(self.cells["robust"]) + len(self.cells["validation"])
                        on_progress("Listing the cells", listed, total)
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

    def _add_point(self, study_name: str, points: StudyPoints, values: SettingValues) -> None:
        """Add the point with these settings, and its cells of every stage.

        Each replicate gets a robust cell, a stochastic one and a comparison if the study compares, and a validation in
        each world. `parts` collects the keys of the cells from which the later ones are made.
        """
        study = points.study
        replicates = points.replicates_of(values)
        worlds = points.worlds_of(values, replicates)
        axis_values = {axis: values[axis] for axis in points.axes}
        point = Point(axis_values, values.get("instance"), robust=[], validation=[[] for _ in worlds])
        self.points[study_name].append(point)

        first = replicates[0]
        robust_name = naming.solve_name(first)
        # The stochastic model has one method, so robust cells that differ only in method share a stochastic cell.
        stochastic_solve = first.solve.with_default_method()
        stochastic_name = naming.solve_name(CellSettings(first.instance, stochastic_solve))
        solve_extras = ("trace",) if study.trace else ()
        comparison_extras = ("baseline",) if study.baseline else ()

        for replicate, settings in enumerate(replicates, 1):
            instance_name = self._instance_name(settings.instance)
            instance_key = self._add_instance(instance_name, settings.instance)
            new_cell = partial(Cell, instance_name, instance_key=instance_key, replicate=replicate)

            robust = new_cell(robust_name, settings, extras=solve_extras)
            self._add_cell("robust", study_name, robust)
            point.robust.append(robust.key)
            parts = {"robust": robust.key}

            if study.compare:
                stochastic_settings = CellSettings(settings.instance, stochastic_solve)
                stochastic = new_cell(stochastic_name, stochastic_settings, extras=solve_extras)
                self._add_cell("stochastic", study_name, stochastic)
                parts["stochastic"] = stochastic.key
                comparison = new_cell(robust_name, settings, extras=comparison_extras)
                self._add_cell("comparison", study_name, comparison, parts)
                if study.baseline:
                    # Validation takes the mean-value roster from the comparison.
                    parts["comparison"] = comparison.key

            for keys, world_by_replicate in zip(point.validation, worlds, strict=True):
                world = world_by_replicate[replicate - 1]
                validation = new_cell(naming.world_name(robust_name, world), settings, world=world)
                self._add_cell("validation", study_name, validation, parts)
                keys.append(validation.key)

    def _add_cell(self, stage: str, study_name: str, cell: Cell, parts: dict[str, str] | None = None) -> None:
        """Add the cell or, if its key is there already, merge this study's wishes into the listed one."""
        listed = self.cells[stage].setdefault(cell.key, cell)
        if parts:
            listed.parts |= parts
        # A stage has only one possible extra, so there are never two to merge.
        if not listed.extras:
            listed.extras = cell.extras
        if study_name not in listed.studies:
            listed.studies.append(study_name)

    def _add_instance(self, name: str, settings: InstanceSettings) -> str:
        """Add an instance and return its key, which names the folder that it is stored in.

        A name leaves out the block length, though an instance may depend on it. The first block length that is listed
        has the plain name as its key, and any other adds its minutes.
        """
        key = name
        if name in self.instances and self.instances[name].block_minutes != settings.block_minutes:
            key = f"{name}_{naming.setting_token('block_minutes', settings.block_minutes)}"
        self.instances.setdefault(key, settings)
        return key
