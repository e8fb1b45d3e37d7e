"""The points of one study: its grid crossed with its cases, and the worlds in which each is validated."""

import glob
import math
import re
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product

from teleassign.errors import InputError
from teleassign.problem.absence import require_matching_probability
from teleassign.problem.declaration import Value, pick
from teleassign.problem.own_code import load_function
from teleassign.problem.settings import OWN_SOLVERS
from teleassign.solver.registry import check_method
from teleassign.study.config.model import Config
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

Given = dict[str, Value]
SAME = "same"


class StudyPoints:
    """`axes` has the values of each axis: the cases first, and then the settings that have several."""

    def __init__(self, config: Config, name: str) -> None:
        self._config, self.study, self._grid = config, config.studies[name], config.grid(name)
        self._cases = {
            _described(case) or "default": case for one in self.study.cases for case in _expanded(one)
        }
        self.axes: dict[str, list[Value]] = {"case": list(self._cases)} if len(self._cases) > 1 else {}
        self.axes |= {name: values for name, values in self._grid.items() if len(values) > 1}
        self.replicates = self.study.replicates or config.replicates
        # Points that differ only in how they are solved share their instances' settings.
        self._replicate = cache(InstanceSettings.replicate)

    @property
    def count(self) -> int:
        """The robust cells, if no two are the same and no pattern gives other replicates."""
        return self.replicates * max(1, len(self._cases)) * math.prod(map(len, self._grid.values()))

    @property
    def world_count(self) -> int:
        plan = self.study.validation
        return 1 + sum(math.prod(map(len, world.values())) for world in plan.worlds.values()) if plan else 0

    def __iter__(self) -> Iterator[Given]:
        """Each point's settings, with its `case`."""
        self._check_keys()
        costings = [*self._values("costing"), *self._config.defaults.get("costing", ())]
        for label, case in (self._cases or {"": {}}).items():
            for point in _expanded(self._grid):
                given = point | case | {"case": label}
                if given.get("costing", "paper") == "paper" and "full" in costings:
                    # The service level is meant for the study's other cells.
                    given["service_level"] = 0.0
                yield given

    def replicates_of(self, given: Given) -> list[CellSettings]:
        if given.get("instance"):
            return [
                self._checked(given | {"instance": folder}) for folder in _folders(str(given["instance"]))
            ]
        first = self._checked(given)
        instances = (self._replicate(first.instance, number) for number in range(1, self.replicates + 1))
        return [CellSettings(instance, first.solve) for instance in instances]

    def worlds_of(self, given: Given, replicates: list[CellSettings]) -> list[list[WorldSettings]]:
        """By world, and then by replicate."""
        if (plan := self.study.validation) is None:
            return []
        if plan.worlds.get(SAME):
            raise InputError(f"validate.worlds.{SAME}: this world changes nothing. Give yours another name.")
        worlds: dict[str, Given] = {} if given.get("instance") else {SAME: {}}
        for name, lists in plan.worlds.items():
            for world in _expanded(lists) if name != SAME else ():
                varied = _described({key: value for key, value in world.items() if len(lists[key]) > 1})
                worlds[f"{name} ({varied})" if varied else name] = world
        if given.get("instance") and not (worlds and all(world.get("instance") for world in worlds.values())):
            raise InputError(
                "validate: an instance folder has nothing to draw fresh scenarios from. Give each world an "
                "`instance`: another folder with the same doctors and patients."
            )
        sizes = SampleSizes(scenarios=plan.scenarios, batches=plan.batches)
        return [_in_world(name, world, given, replicates, sizes) for name, world in worlds.items()]

    def _values(self, name: str) -> list[Value]:
        return [*self._grid.get(name, ()), *(case[name] for case in self._cases.values() if name in case)]

    def _varies(self, name: str) -> bool:
        return name in self.axes or len({case.get(name) for case in self._cases.values()}) > 1

    def _check_keys(self) -> None:
        if self.study.baseline and not self.study.compare:
            raise InputError("baseline is measured against the stochastic model. Add `compare: true`.")
        in_cases = {name for case in self._cases.values() for name in case}
        if twice := [name for name in self.axes if name in in_cases]:
            raise InputError(f"{twice[0]} is both an axis and set by a case. Keep one of the two.")
        has_options = any(name.startswith("method_options.") for name in (*self.study.grid, *in_cases))
        if has_options and set(self._values("method")) <= set(METHOD_VERSIONS):
            raise InputError(
                "method_options has no effect on the built-in methods. Name a method of your own."
            )

    def _checked(self, given: Given) -> CellSettings:
        settings = CellSettings.of(given)
        own = [*self.study.grid, *self._cases.get(str(given["case"]), ())]
        if not any(self._varies(source) for source in (*FILE_SETTINGS, "generator")):
            # Where sources vary, a setting may be meant for the others.
            _refuse_unused(settings.instance, {name: given[name] for name in own})
        _check_sources(settings.instance)
        solve = settings.solve
        check_method(solve)
        if solve.solver not in OWN_SOLVERS:
            # Whether it is installed is for the job to find, which may run on another machine.
            from teleassign.solver.milp.through_pyomo import require_known

            require_known(solve.solver)
        if self.study.compare and settings.instance.is_sized and solve.absence_probability is None:
            require_matching_probability(solve.roster_limit, solve.gamma, solve.rho)
        return settings


def _in_world(
    name: str, world: Given, given: Given, replicates: list[CellSettings], sizes: SampleSizes
) -> list[WorldSettings]:
    try:
        folders = _folders(str(world["instance"])) if world.get("instance") else []
        if 1 < len(folders) != len(replicates):
            raise InputError(
                f"it names {len(folders)} folders for {len(replicates)} replicates. Name one for each."
            )
        made = []
        for at, cell in enumerate(replicates):
            own = world | {"instance": folders[at % len(folders)]} if folders else world
            source = CellSettings.of(given | own).instance.replicate(cell.instance.recipe.replicate)
            _refuse_unused(source, own, even_defaults=True)
            _check_sources(source)
            made.append(WorldSettings(name, own, source, pick(Shifts, own), sizes))
    except InputError as error:
        raise InputError([f"validate.worlds.{name}: {problem}" for problem in error.problems]) from None
    return made


def _refuse_unused(source: InstanceSettings, given: Given, even_defaults: bool = False) -> None:
    changed = [name for name, value in given.items() if even_defaults or value != DEFAULTS.get(name)]
    if ignored := [
        name for name in changed if name.partition(".")[0] in source.unused and given[name] is not None
    ]:
        raise InputError(f"{', '.join(ignored)} has no effect with this source of instances. Remove it.")


def _check_sources(source: InstanceSettings) -> None:
    if source.row["generator"]:
        load_function("generator", str(source.row["generator"]))
    for path in source.files().values():
        if not path.is_file():
            raise InputError(f"{path} does not exist. Paths start from the folder where Snakemake runs.")


def _folders(pattern: str) -> list[str]:
    """The folders that a pattern matches, with 2 before 10. A plain name is its own only folder."""
    if not glob.has_magic(pattern) or user_path(pattern).exists():
        return [pattern]
    found = [name for name in glob.glob(str(user_path(pattern))) if user_path(name).is_dir()]  # noqa: PTH207
    if not found:
        raise InputError(f"no folder matches {pattern}. Paths start from the folder where Snakemake runs.")
    return sorted(found, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def _expanded(lists: Mapping[str, list[Value]]) -> Iterator[Given]:
    return (dict(zip(lists, values, strict=True)) for values in product(*lists.values()))


def _described(given: Given) -> str:
    return ", ".join(f"{name.rpartition('.')[2]} {spell(value)}" for name, value in given.items())
