"""The workflow's configuration, validated before any job runs. config/schema.json is generated from it."""

import json
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import pydantic
from pydantic import BaseModel, Field, ValidationError, create_model

from teleassign.errors import InputError
from teleassign.problem.declaration import BadSetting, Declaration, Value, declarations
from teleassign.problem.settings import MAX_THREADS
from teleassign.study.config.settings import SETTINGS, WORLD_SETTINGS
from teleassign.tables.config_file import Place, Section, read_config
from teleassign.tables.config_values import (
    as_number,
    expand_range,
    option_value,
    parse_value,
    unknown_key,
    user_path,
)
from teleassign.validation.settings import SampleSizes

View = Literal[
    "cost",
    "cost_transposed",
    "stages",
    "unserved",
    "roster",
    "increments",
    "tradeoff",
    "comparison",
    "time",
    "convergence",
    "profile",
    "bounds",
    "validation",
    "fresh",
]

_Count = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]


def _usable_folder(text: str) -> str:
    if re.search(r"[{}\x00-\x1f]|<\w+>", text):
        raise BadSetting("Snakemake takes {braces} and <brackets> for wildcards. Choose a name without them")
    if text.startswith("~") and str(user_path(text)).startswith("~"):
        raise BadSetting("Its home folder is unknown. Give the whole path")
    return text


_SIZES = declarations(SampleSizes)
_from_text = pydantic.BeforeValidator(lambda value: as_number(value))
_Scenarios: Any = _SIZES["scenarios"].constrained
_Batches: Any = _SIZES["batches"].constrained


class _Strict(BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class ValidationPlan(_Strict):
    scenarios: Annotated[_Scenarios, _from_text] = _SIZES["scenarios"].default
    batches: Annotated[_Batches, _from_text] = _SIZES["batches"].default
    worlds: dict[Annotated[str, Field(min_length=1, max_length=80)], dict[str, Any]] = Field(
        {}, description="What is different in each world, by its name. The world `same` is always there."
    )


class Study(_Strict):
    grid: dict[str, Any] = Field({}, description="A list or a range makes a setting an axis.")
    title: str | None = None
    compare: bool = Field(False, description="Also solve the stochastic model, and cross-evaluate.")
    baseline: bool = Field(False, description="With compare: also price the mean-value roster.")
    trace: bool = Field(
        False, description="Keep each MILP of each solve as an .lp file, with the solver's log."
    )
    replicates: Annotated[_Count, _from_text] | None = None
    figures: list[View] | None = Field(None, description="By default, those that suit the axes.")
    cases: list[dict[str, Any]] = Field(
        [], description="Settings that vary together: one axis, crossed with the grid."
    )
    validation: ValidationPlan | None = Field(
        None, alias="validate", description="Price each roster on fresh scenarios."
    )
    published: bool | None = Field(
        None, description="Show the paper's values; by default, in a study named like its tables."
    )


class Config(_Strict):
    studies: Annotated[dict[Annotated[str, Field(pattern=r"^[\w-]{1,60}$")], Study], Field(min_length=1)]
    defaults: dict[str, Any] = Field({}, description="Settings for every study that does not give its own.")
    replicates: Annotated[_Count, _from_text] = 1
    results_dir: Annotated[str, Field(min_length=1), pydantic.AfterValidator(_usable_folder)] = "results"
    max_threads: Annotated[int, Field(ge=1, le=MAX_THREADS, strict=True), _from_text] = 4
    max_runtime: Annotated[int, Field(ge=2, strict=True), _from_text] | None = Field(
        None, description="The most minutes that a job may ask a cluster for."
    )
    max_mem_mb: Annotated[int, Field(ge=1, strict=True), _from_text] | None = Field(
        None, description="The most memory that a job may ask a cluster for."
    )

    def grid(self, study: str) -> dict[str, list[Value]]:
        """The values of each setting that the config names for this study, its own first."""
        own = self.studies[study].grid
        return own | {name: values for name, values in self.defaults.items() if name not in own}


# These keys say where and how a config runs, and change nothing that it asks for.
RUN_KEYS = frozenset(("results_dir", "max_threads", "max_runtime", "max_mem_mb"))


class ConfigSource(NamedTuple):
    """Where a config comes from: files that amend each other in turn, and then values such as those of `--config`."""

    files: list[Path]
    overrides: dict[str, Any]


def load_config(files: Sequence[Path], overrides: Mapping[str, Any], default: Path) -> tuple[Config, str]:
    """The config that these files and overrides add up to, and the files' names for messages.

    Without studies of their own they amend the default; with them, none of the default's studies come along.
    """
    sections = {str(path): read_config(path) for path in files}
    if not any("studies" in given for given in (*sections.values(), overrides)):
        sections = {str(default): read_config(default)} | sections
    merged, source = Section(), ", ".join(sections) or "--config"
    for name, given in (*sections.items(), ("--config", overrides)):
        merged.amend(given, name)
    return parse_config(merged, source), source


def parse_config(raw: Mapping[str, Any], source: str) -> Config:
    """In the result, every grid setting is a list of distinct, checked values."""
    faults: list[_Fault] = []
    checked = dict(raw)
    defaults, for_all = _without_trace(raw.get("defaults", {}))
    checked["defaults"] = _parse_grid(defaults, ("defaults",), faults)
    if isinstance(raw.get("studies"), Mapping):
        checked["studies"] = {
            name: _parse_study(study, for_all, ("studies", name), faults)
            for name, study in raw["studies"].items()
        }
    try:
        config = Config.model_validate(checked)
    except ValidationError as error:
        faults += [(fault["loc"], _explain(fault)) for fault in error.errors()]
    if faults:
        raise InputError([_located(raw, source, keys, text) for keys, text in faults])
    return config


# The keys that lead to a fault, and what is wrong there.
_Fault = tuple[tuple[Any, ...], str]


def _without_trace(grid: Any) -> tuple[Any, dict[str, Any]]:
    """`trace` changes no result, so it is a key of a study. Like any option of `solve`, it may stand in a grid."""
    if not isinstance(grid, Mapping) or "trace" not in grid:
        return grid, {}
    return {name: value for name, value in grid.items() if name != "trace"}, {"trace": grid["trace"]}


def _parse_study(study: Any, for_all: dict[str, Any], keys: tuple[Any, ...], faults: list[_Fault]) -> Any:
    """What has the wrong shape is left for the model to refuse."""
    if not isinstance(study, Mapping):
        return study
    grid, for_this = _without_trace(study.get("grid", {}))
    parsed = for_all | for_this | dict(study)
    parsed["grid"] = _parse_grid(grid, (*keys, "grid"), faults)
    if isinstance(cases := study.get("cases"), list):
        parsed["cases"] = [
            _parse_grid(case, (*keys, "cases", at), faults) for at, case in enumerate(cases, 1)
        ]
    wanted = study.get("validate")
    if isinstance(wanted, bool | str):
        switch: dict[str, Any] = {"true": {}, "yes": {}, "false": None, "no": None}
        parsed["validate"] = switch.get(str(wanted).lower(), wanted)
    elif isinstance(wanted, Mapping) and isinstance(wanted.get("worlds"), Mapping):
        worlds = {
            name: _parse_grid(world or {}, (*keys, "validate", "worlds", name), faults, WORLD_SETTINGS)
            for name, world in wanted["worlds"].items()
        }
        parsed["validate"] = {**wanted, "worlds": worlds}
    return parsed


def _parse_grid(
    grid: Any, keys: tuple[Any, ...], faults: list[_Fault], known: Mapping[str, Declaration] = SETTINGS
) -> Any:
    if not isinstance(grid, Mapping):
        return grid
    parsed: dict[str, list[Value]] = {}
    for name, given in grid.items():
        if name not in known:
            only_scenarios = "a world changes only scenarios and absences. Put this under the study's `grid`."
            faults.append(
                ((*keys, name), only_scenarios if name in SETTINGS else unknown_key(str(name), list(known)))
            )
        elif not known[name].is_mapping:
            parsed[name] = _parse_values(given, partial(parse_value, known[name]), (*keys, name), faults)
        elif isinstance(given, Mapping):
            for option, values in given.items():
                parsed[f"{name}.{option}"] = _parse_values(
                    values, option_value, (*keys, name, option), faults
                )
        elif isinstance(given, str) and "=" in given:
            faults.append(
                ((*keys, name), f"{_shown(given)} is refused. Write a mapping, as in {{depth: 3}}.")
            )
        elif given is not None:
            faults.append(((*keys, name), f"{_shown(given)} is refused. It must be {known[name].wanted}."))
    return parsed


def _parse_values(
    given: Any, parse: Callable[[object], Value], keys: tuple[Any, ...], faults: list[_Fault]
) -> list[Value]:
    if given == []:
        faults.append((keys, "the list is empty. Give at least one value."))
    values = []
    for entry in given if isinstance(given, list) else [given]:
        value = entry
        # An option of a user's own may be a mapping that is no range.
        is_range = isinstance(entry, Mapping) and (parse is not option_value or {"from", "to"} <= set(entry))
        try:
            for value in expand_range(entry) if is_range else [entry]:
                values.append(parse(value))
        except BadSetting as error:
            faults.append((keys, f"{_shown(value)} is refused. {error}"))
    return list(dict.fromkeys(values))


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return "the range"
    return value if isinstance(value, str) and re.fullmatch(r"[\w.:+-]{1,40}", value) else reprlib.repr(value)


def _explain(fault: Mapping[str, Any]) -> str:
    keys = fault["loc"]
    if fault["type"] == "extra_forbidden":
        model: Any = {1: Config, 3: Study}.get(len(keys), ValidationPlan)
        return _unknown(str(keys[-1]), [field.alias or name for name, field in model.model_fields.items()])
    if fault["type"] == "model_type" and keys[-1] == "validate":
        return "it must be true, or have the keys scenarios, batches and worlds."
    if fault["type"] == "string_pattern_mismatch":
        return "a study names files, so use only letters, digits, _ and -, and at most 60 of them."
    if fault["type"] == "value_error":
        return f"{_shown(fault['input'])} is refused. {fault['ctx']['error']}."
    return f"{fault['msg']}."


def _located(raw: Any, source: str, keys: tuple[Any, ...], text: str) -> str:
    place, named = Place(source), [key for key in keys if key != "[key]"]
    for key in named:
        if isinstance(raw, list) and isinstance(key, int):
            raw = raw[min(key, len(raw)) - 1]
            continue
        if not isinstance(raw, Section) or key not in raw:
            break
        place, raw = raw.places[key], raw[key]
    return f"{place.source}: {'.'.join(map(str, named))}: {text}" + (
        f" See line {place.line}." if place.line else ""
    )


def _unknown(name: str, known: list[str]) -> str:
    if name in SETTINGS:
        return "unknown key here. Put it under `defaults`, or under a study's `grid`."
    return unknown_key(name, known)


def json_schema() -> str:
    """For editors: the model's schema, with the settings spelled out."""
    ends: dict[str, Any] = {"from": (float, ...), "to": (float, ...), "step": (float, 1)}
    span, schema = create_model("Range", __base__=_Strict, **ends), Config.model_json_schema()
    for title, settings in (("Grid", SETTINGS), ("World", WORLD_SETTINGS)):
        fields: dict[str, Any] = {}
        for name, declared in settings.items():
            entry = declared.constrained | span if declared.kind in (int, float) else declared.constrained
            described = Field(declared.study_default, description=declared.description)
            fields[name] = (dict | None if declared.is_mapping else entry | list[entry], described)  # type: ignore[valid-type]
        spelled = create_model(title, __base__=_Strict, **fields).model_json_schema()
        schema["$defs"] |= spelled.pop("$defs") | {title: spelled}
    study = schema["$defs"]["Study"]["properties"]
    for described in (schema["properties"]["defaults"], study["grid"], study["cases"]["items"]):
        described["$ref"] = "#/$defs/Grid"
    study["validate"]["anyOf"].append({"type": "boolean"})
    schema["$defs"]["ValidationPlan"]["properties"]["worlds"]["additionalProperties"] = {
        "$ref": "#/$defs/World"
    }
    return json.dumps(schema, indent=1) + "\n"
