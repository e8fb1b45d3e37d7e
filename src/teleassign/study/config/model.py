"""The keys of a config, as Pydantic models, and the loading of a config, which is validated before any job runs.

The settings inside a grid are left to parsing.py. config/schema.json is generated from the models, and would quote
their docstrings, so they have comments instead.
"""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import pydantic
from pydantic import BaseModel, Field, ValidationError, create_model

from teleassign.errors import InputError
from teleassign.problem.declaration import BadSetting, Declaration, Value, declarations
from teleassign.problem.settings import MAX_THREADS
from teleassign.study.config.parsing import ConfigFault, parse_settings, refusal_message
from teleassign.study.config.settings import SETTINGS, WORLD_SETTINGS
from teleassign.tables.config_file import Section, read_config
from teleassign.tables.config_values import as_number, unknown_key_message, user_path
from teleassign.validation.settings import SampleSizes

# The kinds of figure that a study can ask for.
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


def _check_folder_name(text: str) -> str:
    if re.search(r"[{}\x00-\x1f]|<\w+>", text):
        raise BadSetting("Snakemake takes {braces} and <brackets> for wildcards. Choose a name without them")
    if text.startswith("~") and str(user_path(text)).startswith("~"):
        raise BadSetting("Its home folder is unknown. Give the whole path")
    return text


_SIZES = declarations(SampleSizes)
# `read_config` leaves every value as the text that was typed, so a number is converted here.
_FROM_TEXT = pydantic.BeforeValidator(as_number)
_Scenarios: Any = _SIZES["scenarios"].pydantic_type
_Batches: Any = _SIZES["batches"].pydantic_type


class _StrictModel(BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


# A study's key `validate`.
class ValidationPlan(_StrictModel):
    scenarios: Annotated[_Scenarios, _FROM_TEXT] = _SIZES["scenarios"].default
    batches: Annotated[_Batches, _FROM_TEXT] = _SIZES["batches"].default
    worlds: dict[Annotated[str, Field(min_length=1, max_length=80)], dict[str, Any]] = Field(
        {}, description="What is different in each world, by its name. The world `same` is always there."
    )


# One entry under `studies`.
class Study(_StrictModel):
    grid: dict[str, Any] = Field({}, description="A list or a range makes a setting an axis.")
    title: str | None = None
    compare: bool = Field(False, description="Also solve the stochastic model, and cross-evaluate.")
    baseline: bool = Field(False, description="With compare: also price the mean-value roster.")
    trace: bool = Field(
        False, description="Keep each MILP of each solve as an .lp file, with the solver's log."
    )
    replicates: Annotated[_Count, _FROM_TEXT] | None = None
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


# The top level of a config.
class Config(_StrictModel):
    studies: Annotated[dict[Annotated[str, Field(pattern=r"^[\w-]{1,60}$")], Study], Field(min_length=1)]
    defaults: dict[str, Any] = Field({}, description="Settings for every study that does not give its own.")
    replicates: Annotated[_Count, _FROM_TEXT] = 1
    results_dir: Annotated[str, Field(min_length=1), pydantic.AfterValidator(_check_folder_name)] = "results"
    max_threads: Annotated[int, Field(ge=1, le=MAX_THREADS, strict=True), _FROM_TEXT] = 4
    max_runtime: Annotated[int, Field(ge=2, strict=True), _FROM_TEXT] | None = Field(
        None, description="The most minutes that a job may ask a cluster for."
    )
    max_mem_mb: Annotated[int, Field(ge=1, strict=True), _FROM_TEXT] | None = Field(
        None, description="The most memory that a job may ask a cluster for."
    )

    def grid_with_defaults(self, study: str) -> dict[str, list[Value]]:
        """Return the values of each setting that the study or the defaults name. The study's settings come first."""
        grid = self.studies[study].grid
        return grid | {name: values for name, values in self.defaults.items() if name not in grid}


# These keys say where a config runs and with what resources. Changing one does not outdate the summaries.
RUN_KEYS = frozenset(("results_dir", "max_threads", "max_runtime", "max_mem_mb"))


class ConfigSource(NamedTuple):
    """Where a config comes from: files that amend each other in turn, and then values such as those of `--config`."""

    files: list[Path]
    overrides: dict[str, Any]


def load_config(files: Sequence[Path], overrides: Mapping[str, Any], default: Path) -> tuple[Config, str]:
    """Return the config that these files and overrides add up to, and the files' names for messages.

    If none of them has `studies`, they amend the default config. Otherwise the default is not read.
    """
    sections = {str(path): read_config(path) for path in files}
    has_studies = "studies" in overrides or any("studies" in section for section in sections.values())
    if not has_studies:
        sections = {str(default): read_config(default)} | sections
    merged = Section()
    for name, section in sections.items():
        merged.amend(section, name)
    merged.amend(overrides, "--config")
    source = ", ".join(sections) or "--config"
    return parse_config(merged, source), source


def parse_config(raw: Mapping[str, Any], source: str) -> Config:
    """Return a config in which each setting is a list of distinct, valid values. Raise InputError with every fault."""
    faults: list[ConfigFault] = []
    parsed = parse_settings(raw, faults)
    try:
        config = Config.model_validate(parsed)
    except ValidationError as error:
        for details in error.errors():
            faults.append(ConfigFault(_counted_from_one(details["loc"]), _explain_error(details)))
    if faults:
        raise InputError([fault.message(raw, source) for fault in faults])
    return config


def _counted_from_one(keys: tuple[str | int, ...]) -> tuple[str | int, ...]:
    """Pydantic counts the entries of a study's lists from 0, and our messages from 1."""
    match keys:
        case ("studies", study, "cases" | "figures" as name, int(position), *rest):
            return ("studies", study, name, position + 1, *rest)
    return keys


def _explain_error(details: Mapping[str, Any]) -> str:
    """Word one of Pydantic's errors for a user."""
    keys = details["loc"]
    if details["type"] == "extra_forbidden":
        if keys[-1] in SETTINGS:
            return "unknown key here. Put it under `defaults`, or under a study's `grid`."
        # The depth tells which model refused the key: KEY, studies.NAME.KEY, or studies.NAME.validate.KEY.
        model: Any = {1: Config, 3: Study}.get(len(keys), ValidationPlan)
        known = [field.alias or name for name, field in model.model_fields.items()]
        return unknown_key_message(str(keys[-1]), known)
    if details["type"] == "model_type" and keys[-1] == "validate":
        return "it must be true, or have the keys scenarios, batches and worlds."
    if details["type"] == "string_pattern_mismatch":
        return "a study names files, so use only letters, digits, _ and -, and at most 60 of them."
    if details["type"] == "value_error":
        return refusal_message(details["input"], f"{details['ctx']['error']}.")
    return f"{details['msg']}."


def json_schema() -> str:
    """Return the text of config/schema.json, for editors: the models' schema, with the settings spelled out."""
    schema = Config.model_json_schema()
    definitions = schema["$defs"]
    for title, settings in (("Grid", SETTINGS), ("World", WORLD_SETTINGS)):
        grid_schema = _grid_schema(title, settings)
        definitions |= grid_schema.pop("$defs")
        definitions[title] = grid_schema
    study = definitions["Study"]["properties"]
    for grid in (schema["properties"]["defaults"], study["grid"], study["cases"]["items"]):
        grid["$ref"] = "#/$defs/Grid"
    study["validate"]["anyOf"].append({"type": "boolean"})
    definitions["ValidationPlan"]["properties"]["worlds"]["additionalProperties"] = {"$ref": "#/$defs/World"}
    return json.dumps(schema, indent=1) + "\n"


def _grid_schema(title: str, settings: Mapping[str, Declaration]) -> dict[str, Any]:
    """Return the schema of a grid, in which a setting may be a list, and a number may be a range."""
    range_fields: dict[str, Any] = {"from": (float, ...), "to": (float, ...), "step": (float, 1)}
    range_model = create_model("Range", __base__=_StrictModel, **range_fields)
    fields: dict[str, Any] = {}
    for name, declared in settings.items():
        item = declared.pydantic_type
        if declared.kind in (int, float):
            item = item | range_model
        entry = dict | None if declared.is_mapping else item | list[item]  # type: ignore[valid-type]
        fields[name] = (entry, Field(declared.study_default, description=declared.description))
    return create_model(title, __base__=_StrictModel, **fields).model_json_schema()
