"""The settings of one cell: those of the generator, of a user's own data, and of the solve."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.problem.declaration import (
    Declaration,
    Value,
    build_group,
    check_settings,
    declarations,
    setting,
    settings_of,
)
from teleassign.problem.generator import Recipe
from teleassign.problem.own_code import FUNCTION_NAME
from teleassign.problem.settings import Settings
from teleassign.tables.config_values import JsonOption, user_path
from teleassign.tables.folders import files_at
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.settings import FileFormat
from teleassign.validation.settings import SCENARIO_SETTINGS, SampleSizes, Shifts
from teleassign.version import METHOD_VERSIONS


@dataclass(frozen=True, kw_only=True)
class Sources:
    """A user's own data or code, from which instances are made."""

    instance: str | None = setting(
        "A folder of tables, in place of the generator. It has one replicate; a pattern's folders are the replicates.",
        None,
    )
    history: str | None = setting(
        "Past consultations, from which durations are resampled: a file, a folder, or a pattern of files.",
        None,
    )
    doctors_table: str | None = setting(
        "With a history: a clinic's own doctors, in place of generated ones.", None
    )
    patients_table: str | None = setting("With a history: its booked patients.", None)
    generator: str | None = setting(
        "A generator of your own, as package.module:name, in place of the built-in one.",
        None,
        pattern=f"^{FUNCTION_NAME}$",
        wording="a function's name, as package.module:name",
    )
    generator_options: str | None = setting("Its keywords.", None, is_mapping=True)

    def __post_init__(self) -> None:
        check_settings(self)
        has_one_table = bool(self.doctors_table) != bool(self.patients_table)
        if has_one_table and self.history and not self.instance:
            raise InputError("doctors_table and patients_table go together. Give both, or neither.")


def _study_settings(*groups: type) -> dict[str, Declaration]:
    """Return those of the groups' settings that a config may set, by name."""
    return {declared.name: declared for declared in settings_of(*groups) if declared.in_studies}


RECIPE_SETTINGS = _study_settings(Recipe)
SOURCE_SETTINGS = _study_settings(Sources, HistoryFormat, FileFormat)
SOLVE_SETTINGS = _study_settings(Settings)
INSTANCE_SETTINGS = RECIPE_SETTINGS | SOURCE_SETTINGS
SETTINGS = INSTANCE_SETTINGS | SOLVE_SETTINGS
# A cell's path names the settings that differ from these, so none may ever change.
DEFAULTS: dict[str, Value] = {name: declared.study_default for name, declared in SETTINGS.items()}
FILE_SETTINGS = ("instance", "history", "doctors_table", "patients_table")
# In a grid, each entry of these mappings is a setting of its own, named like `generator_options.spread`.
OPTION_SETTINGS = tuple(name for name, declared in SETTINGS.items() if declared.is_mapping)
_GENERATOR_SETTINGS = ("generator", "generator_options")
# A world may set whatever changes only the scenarios or the absences.
WORLD_SETTINGS = declarations(Shifts) | {
    name: SETTINGS[name]
    for name in ("absence_probability", *SCENARIO_SETTINGS, *SOURCE_SETTINGS)
    if name not in ("doctors_table", "patients_table")
}


@dataclass(frozen=True)
class InstanceSettings:
    """All that one instance is made from.

    `block_minutes` is None unless the instance depends on it, as it does with a history or with `hours_spread`.
    """

    recipe: Recipe
    sources: Sources
    history_format: HistoryFormat
    file_format: FileFormat
    block_minutes: float | None

    @cached_property
    def unused(self) -> list[str]:
        """The settings that have no effect with this source of instances.

        The source is the first of these that is set: a folder, a user's generator, a history, the built-in generator.
        """
        sources = self.sources
        if sources.instance:
            return [name for name in INSTANCE_SETTINGS if name not in ("instance", "encoding")]
        if sources.generator:
            used = ("scenarios", "seed", *_GENERATOR_SETTINGS)
            return [name for name in INSTANCE_SETTINGS if name not in used]
        if not sources.history:
            return list(SOURCE_SETTINGS)
        unused = list(_GENERATOR_SETTINGS)
        if self.history_format.attendance_column:
            unused.append("no_show")
        if sources.doctors_table:
            # The clinic's tables give the doctors, the patients and the costs.
            return unused + [name for name in RECIPE_SETTINGS if name not in ("scenarios", "no_show", "seed")]
        # The built-in generator draws all but the durations, and its patients have no categories.
        return [*unused, "durations", "duration_min", "duration_max", "category_column"]

    @cached_property
    def row(self) -> dict[str, Value]:
        """Every value by name, for paths and stored files. None marks a setting that has no effect."""
        groups = (self.recipe, self.sources, self.history_format, self.file_format)
        values = {name: getattr(group, name) for group in groups for name in declarations(type(group))}
        return values | dict.fromkeys(self.unused) | {"block_minutes": self.block_minutes}

    @cached_property
    def study_row(self) -> dict[str, Value]:
        """The entries of `row` that a config may set."""
        return {name: self.row[name] for name in INSTANCE_SETTINGS}

    @cached_property
    def study_row_without_defaults(self) -> dict[str, Value]:
        """The entries of `study_row` that are neither None nor at their default, and the replicate."""
        return without_defaults(self.study_row | {"replicate": self.row["replicate"]})

    def with_replicate(self, number: int) -> "InstanceSettings":
        """Return the same settings for the replicate with this number."""
        return replace(self, recipe=replace(self.recipe, replicate=number))

    @property
    def has_recipe_sizes(self) -> bool:
        """Whether the recipe, and not a user's tables, says how many patients and doctors there are."""
        return "patients" not in self.unused

    def files(self) -> dict[str, Path]:
        """Return the user's files that the instance is made from, by what each holds."""
        if self.sources.instance:
            from teleassign.tables.instance_reader import table_files

            return table_files(user_path(self.sources.instance))
        files = {name: user_path(str(self.row[name])) for name in FILE_SETTINGS if self.row[name]}
        if "history" in files:
            # A folder or a pattern stands for several files.
            parts = files_at(files["history"])
            if parts != [files["history"]]:
                del files["history"]
                files |= {f"history/{part.parent.name}/{part.name}": part for part in parts}
        return files


def _instance_settings(sources: Sources, values: Mapping[str, Any], block_minutes: float) -> InstanceSettings:
    """Return the settings of an instance from these sources.

    Those that the sources do not use keep their defaults, so that they can neither change the seed nor be refused.
    """
    uses_history = bool(sources.history and not (sources.instance or sources.generator))
    history_format = build_group(HistoryFormat, values) if uses_history else HistoryFormat()
    file_format = build_group(FileFormat, values)
    # Which settings are unused does not depend on the recipe or the block, so those are filled in afterwards.
    draft = InstanceSettings(Recipe(), sources, history_format, file_format, block_minutes=None)
    used = {name: value for name, value in values.items() if name not in draft.unused}
    recipe = build_group(Recipe, used)
    depends_on_block = uses_history or recipe.hours_spread
    return replace(draft, recipe=recipe, block_minutes=block_minutes if depends_on_block else None)


@dataclass(frozen=True, slots=True)
class CellSettings:
    """The instance of a cell, and how it is solved."""

    instance: InstanceSettings
    solve: Settings

    @staticmethod
    def of(point: Mapping[str, Value]) -> "CellSettings":
        """Return the settings of a point's first replicate. Raise InputError for values that do not go together."""
        values = DEFAULTS | dict(point) | {name: _gather_options(name, point) for name in OPTION_SETTINGS}
        if values["method"] in METHOD_VERSIONS:
            # A built-in method takes no options, so these are meant for the study's other methods.
            values["method_options"] = None
        sources = build_group(Sources, values)
        solve = build_group(Settings, values)
        instance = _instance_settings(sources, values, solve.block_minutes)
        max_doctors = solve.max_doctors
        if max_doctors is None and instance.has_recipe_sizes:
            max_doctors = instance.recipe.doctors
        return CellSettings(instance, replace(solve, max_doctors=max_doctors, seed=instance.recipe.seed))

    @property
    def row(self) -> dict[str, Value]:
        """Every setting of a study, and then the replicate. It is not cached, since a sweep has too many cells."""
        replicate = {"replicate": self.instance.row["replicate"]}
        return self.instance.study_row | _solve_row(self.solve) | replicate

    @property
    def without_defaults(self) -> dict[str, Value]:
        """The entries of `row` that a cell's provenance records."""
        return self.instance.study_row_without_defaults | _solve_row_without_defaults(self.solve)


@lru_cache(maxsize=1024)
def _solve_row(solve: Settings) -> dict[str, Value]:
    return {name: getattr(solve, name) for name in SOLVE_SETTINGS}


@lru_cache(maxsize=1024)
def _solve_row_without_defaults(solve: Settings) -> dict[str, Value]:
    return without_defaults(_solve_row(solve))


def without_defaults(settings: Mapping[str, Value]) -> dict[str, Value]:
    """Return the settings that are neither None nor at their default."""
    return {name: value for name, value in settings.items() if value not in (None, DEFAULTS.get(name))}


@dataclass(frozen=True)
class WorldSettings:
    """One world for one cell.

    Attributes:
        name: Its name in the config, with the values of any lists.
        changes: The settings that the config changes in it.
        source: What its scenarios are drawn from.
        shifts: How the drawn durations and absences are changed.
        sizes: How many scenarios and batches are drawn.
    """

    name: str
    changes: dict[str, Value]
    source: InstanceSettings
    shifts: Shifts
    sizes: SampleSizes

    @property
    def row(self) -> dict[str, Value]:
        """Its changes and sample sizes, under names such as `world.scenarios`, for stored files."""
        return {f"world.{name}": value for name, value in (self.changes | vars(self.sizes)).items()}


def _gather_options(setting_name: str, point: Mapping[str, Value]) -> Any:
    """Gather a point's dotted options, such as `solver_options.threads`, into the mapping of one setting."""
    options = {}
    for name, value in point.items():
        if name.startswith(f"{setting_name}."):
            options[name.partition(".")[2]] = json.loads(value) if isinstance(value, JsonOption) else value
    return options


def option_columns(row: Mapping[str, Any]) -> dict[str, Value]:
    """Return each of a user's own options in the row under its dotted name. A list or a mapping becomes JSON text."""
    columns = {}
    for setting_name in OPTION_SETTINGS:
        if not row[setting_name]:
            continue
        for name, value in json.loads(row[setting_name]).items():
            if isinstance(value, list | dict):
                value = json.dumps(value, ensure_ascii=False)
            columns[f"{setting_name}.{name}"] = value
    return columns


def result_column(name: str) -> str:
    """Return a setting's column in a result. There, `gap` and `solver` are the gap reached and the solver that ran."""
    return f"requested_{name}" if name in ("gap", "solver") else name
