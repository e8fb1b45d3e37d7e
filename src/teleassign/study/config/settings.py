"""The settings of one cell: those of the generator, of a user's own data, and of the solve."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.problem.declaration import Declaration, Value, check_settings, declarations, pick, setting
from teleassign.problem.generator import Recipe
from teleassign.problem.own_code import FUNCTION_NAME
from teleassign.problem.settings import Settings
from teleassign.tables.config_values import Structured, user_path
from teleassign.tables.folders import files_at
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.settings import FileFormat
from teleassign.validation.settings import SCENARIO_SETTINGS, SampleSizes, Shifts
from teleassign.version import METHOD_VERSIONS


@dataclass(frozen=True, kw_only=True)
class Sources:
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
        if bool(self.doctors_table) != bool(self.patients_table) and self.history and not self.instance:
            raise InputError("doctors_table and patients_table go together. Give both, or neither.")


def _in_studies(*groups: type) -> dict[str, Declaration]:
    return {name: one for group in groups for name, one in declarations(group).items() if one.in_studies}


RECIPE_SETTINGS = _in_studies(Recipe)
SOURCE_SETTINGS = _in_studies(Sources, HistoryFormat, FileFormat)
SOLVE_SETTINGS = _in_studies(Settings)
SETTINGS = RECIPE_SETTINGS | SOURCE_SETTINGS | SOLVE_SETTINGS
# A cell's path names the settings that differ from these, so none may ever change.
DEFAULTS: dict[str, Value] = {name: one.study_default for name, one in SETTINGS.items()}
FILE_SETTINGS = ("instance", "history", "doctors_table", "patients_table")
# In a grid, each entry of these mappings is a setting of its own, named like `generator_options.spread`.
OPTION_SETTINGS = tuple(name for name, one in SETTINGS.items() if one.is_mapping)
_OWN_GENERATOR = ("generator", "generator_options")
# What a world may set: whatever changes only the scenarios or the absences.
WORLD_SETTINGS = declarations(Shifts) | {
    name: SETTINGS[name]
    for name in ("absence_probability", *SCENARIO_SETTINGS, *SOURCE_SETTINGS)
    if name not in ("doctors_table", "patients_table")
}


@dataclass(frozen=True)
class InstanceSettings:
    """`block_minutes` is set where the instance depends on it: for a history's rows, and for own hours."""

    recipe: Recipe
    sources: Sources
    history_format: HistoryFormat
    file_format: FileFormat
    block_minutes: float | None

    @cached_property
    def unused(self) -> list[str]:
        """The settings that have no effect with this source of instances."""
        sources = self.sources
        if sources.instance:
            return [
                name for name in (*RECIPE_SETTINGS, *SOURCE_SETTINGS) if name not in ("instance", "encoding")
            ]
        if sources.generator:
            used = ("scenarios", "seed", *_OWN_GENERATOR)
            return [name for name in (*RECIPE_SETTINGS, *SOURCE_SETTINGS) if name not in used]
        if not sources.history:
            return list(SOURCE_SETTINGS)
        unused = [*_OWN_GENERATOR, *["no_show"] * bool(self.history_format.attendance_column)]
        if sources.doctors_table:
            return unused + [name for name in RECIPE_SETTINGS if name not in ("scenarios", "no_show", "seed")]
        return [*unused, "durations", "duration_min", "duration_max", "category_column"]

    @cached_property
    def row(self) -> dict[str, Value]:
        """Flat, for paths and stored files. None marks a setting that has no effect."""
        groups = (self.recipe, self.sources, self.history_format, self.file_format)
        values = {name: getattr(group, name) for group in groups for name in declarations(type(group))}
        return values | dict.fromkeys(self.unused) | {"block_minutes": self.block_minutes}

    @cached_property
    def study_row(self) -> dict[str, Value]:
        """The instance's share of a cell's settings."""
        return {name: self.row[name] for name in (*RECIPE_SETTINGS, *SOURCE_SETTINGS)}

    @cached_property
    def study_row_without_defaults(self) -> dict[str, Value]:
        return without_defaults(self.study_row | {"replicate": self.row["replicate"]})

    def replicate(self, number: int) -> "InstanceSettings":
        return replace(self, recipe=replace(self.recipe, replicate=number))

    @property
    def is_sized(self) -> bool:
        """Whether the recipe, and not a user's tables, says how many patients and doctors there are."""
        return "patients" not in self.unused

    def files(self) -> dict[str, Path]:
        """The user's files that the instance is made from, by what each holds."""
        if self.sources.instance:
            from teleassign.tables.instance_reader import table_files

            return table_files(user_path(self.sources.instance))
        files = {name: user_path(str(self.row[name])) for name in FILE_SETTINGS if self.row[name]}
        if "history" in files and (parts := files_at(files["history"])) != [files["history"]]:
            del files["history"]
            files |= {f"history/{part.parent.name}/{part.name}": part for part in parts}
        return files


@dataclass(frozen=True, slots=True)
class CellSettings:
    instance: InstanceSettings
    solve: Settings

    @staticmethod
    def of(given: Mapping[str, Value]) -> "CellSettings":
        """The first replicate of a point of a grid. Raises InputError for settings that do not go together."""
        values = DEFAULTS | dict(given) | {name: _options(name, given) for name in OPTION_SETTINGS}
        if values["method"] in METHOD_VERSIONS:
            # The options are meant for the study's other methods.
            values["method_options"] = None
        sources, solve = pick(Sources, values), pick(Settings, values)
        from_history = bool(sources.history and not (sources.instance or sources.generator))
        # Unused settings take their defaults, so that they can neither change the seed nor be refused.
        layout = pick(HistoryFormat, values if from_history else {})
        instance = InstanceSettings(Recipe(), sources, layout, pick(FileFormat, values), None)
        recipe = pick(Recipe, {name: value for name, value in values.items() if name not in instance.unused})
        block = solve.block_minutes if from_history or recipe.hours_spread else None
        most = solve.max_doctors or (recipe.doctors if instance.is_sized else None)
        return CellSettings(
            replace(instance, recipe=recipe, block_minutes=block),
            replace(solve, max_doctors=most, seed=recipe.seed),
        )

    @property
    def row(self) -> dict[str, Value]:
        """Every setting of a study, and then the replicate. A sweep has too many cells to keep these."""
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
    return {name: value for name, value in settings.items() if value not in (None, DEFAULTS.get(name))}


@dataclass(frozen=True)
class WorldSettings:
    """One world for one cell. `given` is what the config says of it, and `source` what it draws scenarios from."""

    name: str
    given: dict[str, Value]
    source: InstanceSettings
    shifts: Shifts
    sizes: SampleSizes

    @property
    def row(self) -> dict[str, Value]:
        """Flat, for stored files."""
        return {f"world.{name}": value for name, value in (self.given | vars(self.sizes)).items()}


def _options(setting: str, given: Mapping[str, Value]) -> Any:
    return {
        name.partition(".")[2]: json.loads(value) if isinstance(value, Structured) else value
        for name, value in given.items()
        if name.startswith(f"{setting}.")
    }


def option_columns(row: Mapping[str, Any]) -> dict[str, Value]:
    """Each of a row's own options under its dotted name."""
    return {
        f"{setting}.{name}": json.dumps(value, ensure_ascii=False)
        if isinstance(value, list | dict)
        else value
        for setting in OPTION_SETTINGS
        if row[setting]
        for name, value in json.loads(row[setting]).items()
    }


def result_column(name: str) -> str:
    """`gap` and `solver` name results too, so in a result the settings take other names."""
    return f"requested_{name}" if name in ("gap", "solver") else name
