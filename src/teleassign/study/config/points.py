"""The points of one study: its grid crossed with its cases, and the worlds in which each is validated."""

import glob
import math
import re
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product

from teleassign.errors import InputError
from teleassign.problem.absence import require_matching_probability
from teleassign.problem.declaration import Value, build_group
from teleassign.problem.own_code import load_function
from teleassign.problem.settings import OWN_SOLVERS
from teleassign.solver.registry import check_method
from teleassign.study.config.model import Config, ValidationPlan
from teleassign.study.config.naming import spell
from teleassign.study.config.settings import (
    DEFAULTS,
    FILE_SETTINGS,
    CellSettings,
    InstanceSettings,
    WorldSettings,
)
from teleassign.tables.config_values import user_path
from teleassign.validation.settings import SampleSizes, Shifts
from teleassign.version import METHOD_VERSIONS

# One value for each of the settings that a config names, at a point or in a world.
SettingValues = dict[str, Value]
# The name of the world in which everything is as the model assumed.
SAME_WORLD = "same"


class StudyPoints:
    """The points of one study. Iterating gives each point's settings, with the label of its case under `case`.

    Attributes:
        study: The study's part of the config.
        axes: The values of each axis: the cases first, and then the settings that have several values.
        replicates: The number of replicates of a point whose instances are generated.
    """

    def __init__(self, config: Config, name: str) -> None:
        self.study = config.studies[name]
        self.replicates = self.study.replicates or config.replicates
        self._defaults = config.defaults
        self._grid = config.grid_with_defaults(name)
        self._cases: dict[str, SettingValues] = {}
        for case_grid in self.study.cases:
            for case in _combinations(case_grid):
                self._cases[_label(case) or "default"] = case
        self.axes: dict[str, list[Value]] = {}
        if len(self._cases) > 1:
            self.axes["case"] = list(self._cases)
        self.axes |= {setting: values for setting, values in self._grid.items() if len(values) > 1}
        # Points that differ only in how they are solved share their instances' settings.
        self._with_replicate = cache(InstanceSettings.with_replicate)

    @property
    def robust_cell_count(self) -> int:
        """The number of robust cells, if no two are the same and none is from an `instance` folder or pattern."""
        return self.replicates * max(1, len(self._cases)) * _combination_count(self._grid)

    @property
    def world_count(self) -> int:
        """The most worlds in which a point is validated: `same`, and those of the config."""
        if self.study.validation is None:
            return 0
        return 1 + sum(map(_combination_count, self.study.validation.worlds.values()))

    def __iter__(self) -> Iterator[SettingValues]:
        # The keys are checked here, and not on construction, since this is where `Grid` collects a study's faults.
        self._check_keys()
        # The paper's costing refuses a service level. If this study or the defaults name full costing, the level is
        # taken to be meant for that, and the points under the paper's costing go without it.
        has_full_costing = "full" in (*self._values_of("costing"), *self._defaults.get("costing", ()))
        cases = self._cases or {"": {}}
        for label, case in cases.items():
            for combination in _combinations(self._grid):
                values = combination | case | {"case": label}
                if has_full_costing and values.get("costing", "paper") == "paper":
                    values["service_level"] = 0.0
                yield values

    def replicates_of(self, values: SettingValues) -> list[CellSettings]:
        """Return the settings of each of a point's replicates. Raise InputError if the point cannot be run."""
        if values.get("instance"):
            folders = _matching_folders(str(values["instance"]))
            return [self._checked_settings(values | {"instance": folder}) for folder in folders]
        first = self._checked_settings(values)
        return [
            CellSettings(self._with_replicate(first.instance, number), first.solve)
            for number in range(1, self.replicates + 1)
        ]

    def worlds_of(self, values: SettingValues, replicates: list[CellSettings]) -> list[list[WorldSettings]]:
        """Return the worlds in which a point is validated, by world and then by replicate."""
        plan = self.study.validation
        if plan is None:
            return []
        worlds = _expand_worlds(plan)
        if not values.get("instance"):
            worlds = {SAME_WORLD: {}} | worlds
        elif not worlds or not all(changes.get("instance") for changes in worlds.values()):
            raise InputError(
                "validate: an instance folder has nothing to draw fresh scenarios from. Give each world an "
                "`instance`: another folder with the same doctors and patients."
            )
        sizes = SampleSizes(scenarios=plan.scenarios, batches=plan.batches)
        by_world = []
        for name, changes in worlds.items():
            try:
                by_world.append(_world_by_replicate(name, changes, values, replicates, sizes))
            except InputError as error:
                problems = [f"validate.worlds.{name}: {problem}" for problem in error.problems]
                raise InputError(problems) from None
        return by_world

    def _values_of(self, name: str) -> list[Value]:
        in_cases = [case[name] for case in self._cases.values() if name in case]
        return [*self._grid.get(name, ()), *in_cases]

    def _varies(self, name: str) -> bool:
        return name in self.axes or len({case.get(name) for case in self._cases.values()}) > 1

    def _check_keys(self) -> None:
        """Refuse keys of the study that do not go together."""
        if self.study.baseline and not self.study.compare:
            raise InputError("baseline is measured against the stochastic model. Add `compare: true`.")
        set_by_cases = {name for case in self._cases.values() for name in case}
        for axis in self.axes:
            if axis in set_by_cases:
                raise InputError(f"{axis} is both an axis and set by a case. Keep one of the two.")
        has_options = any(name.startswith("method_options.") for name in (*self.study.grid, *set_by_cases))
        if has_options and set(self._values_of("method")) <= set(METHOD_VERSIONS):
            raise InputError(
                "method_options has no effect on the built-in methods. Name a method of your own."
            )

    def _checked_settings(self, values: SettingValues) -> CellSettings:
        """Return the settings of a point's first replicate, and refuse what would fail or be ignored in a job."""
        settings = CellSettings.of(values)
        # Where the sources of instances vary, a setting that this source ignores may be meant for another.
        if not any(self._varies(source) for source in (*FILE_SETTINGS, "generator")):
            named_by_study = [*self.study.grid, *self._cases.get(str(values["case"]), ())]
            changed = {name: values[name] for name in named_by_study if values[name] != DEFAULTS.get(name)}
            _refuse_unused(settings.instance, changed)
        _check_sources(settings.instance)
        solve = settings.solve
        check_method(solve)
        if solve.solver not in OWN_SOLVERS:
            from teleassign.solver.milp.through_pyomo import require_known

            # Only the name is checked. The job may run on another machine, with other solvers installed.
            require_known(solve.solver)
        if self.study.compare and settings.instance.has_recipe_sizes and solve.absence_probability is None:
            require_matching_probability(solve.roster_limit, solve.gamma, solve.rho)
        return settings


def _expand_worlds(plan: ValidationPlan) -> dict[str, SettingValues]:
    """Return the changes of each world but `same`. A world with lists becomes one world for each combination."""
    if plan.worlds.get(SAME_WORLD):
        raise InputError(
            f"validate.worlds.{SAME_WORLD}: this world changes nothing. Give yours another name."
        )
    worlds = {}
    for name, grid in plan.worlds.items():
        if name == SAME_WORLD:
            continue
        for changes in _combinations(grid):
            varied = {setting: value for setting, value in changes.items() if len(grid[setting]) > 1}
            full_name = f"{name} ({_label(varied)})" if varied else name
            worlds[full_name] = changes
    return worlds


def _world_by_replicate(
    name: str,
    changes: SettingValues,
    values: SettingValues,
    replicates: list[CellSettings],
    sizes: SampleSizes,
) -> list[WorldSettings]:
    """Apply a world's changes to each replicate of the point that has these values."""
    folders = []
    if changes.get("instance"):
        folders = _matching_folders(str(changes["instance"]))
    if len(folders) > 1 and len(folders) != len(replicates):
        raise InputError(
            f"it names {len(folders)} folders for {len(replicates)} replicates. Name one for each."
        )
    worlds = []
    for index, replicate in enumerate(replicates):
        if folders:
            # A single folder serves every replicate.
            changes = changes | {"instance": folders[index % len(folders)]}
        first_instance = CellSettings.of(values | changes).instance
        instance = first_instance.with_replicate(replicate.instance.recipe.replicate)
        _refuse_unused(instance, changes)
        _check_sources(instance)
        worlds.append(WorldSettings(name, changes, instance, build_group(Shifts, changes), sizes))
    return worlds


def _refuse_unused(instance: InstanceSettings, values: SettingValues) -> None:
    """Refuse values that have no effect on the instance. An option such as `a.b` belongs to the setting `a`."""
    ignored = [
        name
        for name, value in values.items()
        if value is not None and name.partition(".")[0] in instance.unused
    ]
    if ignored:
        raise InputError(f"{', '.join(ignored)} has no effect with this source of instances. Remove it.")


def _check_sources(instance: InstanceSettings) -> None:
    """Refuse a generator that cannot be loaded, and a file that does not exist."""
    if instance.row["generator"]:
        load_function("generator", str(instance.row["generator"]))
    for path in instance.files().values():
        if not path.is_file():
            raise InputError(f"{path} does not exist. Paths start from the folder where Snakemake runs.")


def _matching_folders(pattern: str) -> list[str]:
    """Return the folders that a pattern matches, with 2 before 10. A plain name matches only itself."""
    if not glob.has_magic(pattern) or user_path(pattern).exists():
        return [pattern]
    matches = glob.glob(str(user_path(pattern)))  # noqa: PTH207
    folders = [name for name in matches if user_path(name).is_dir()]
    if not folders:
        raise InputError(f"no folder matches {pattern}. Paths start from the folder where Snakemake runs.")
    return sorted(folders, key=_with_padded_numbers)


def _with_padded_numbers(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _combinations(grid: Mapping[str, list[Value]]) -> Iterator[SettingValues]:
    return (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))


def _combination_count(grid: Mapping[str, list[Value]]) -> int:
    return math.prod(map(len, grid.values()))


def _label(values: SettingValues) -> str:
    """Return a text such as `gamma 2, spread 0.1`, which names a case or a world."""
    return ", ".join(f"{name.rpartition('.')[2]} {spell(value)}" for name, value in values.items())
