"""The workflow's configuration, validated before any job runs. config/schema.json is generated from it."""

import json
import re
import reprlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic
from pydantic import BaseModel, Field, ValidationError, create_model

from teleassign.errors import InputError
from teleassign.problem.declaration import BadSetting, Value
from teleassign.problem.settings import MAX_THREADS
from teleassign.study.config.settings import SETTINGS
from teleassign.tables.config_file import Place, Section, read_config
from teleassign.tables.config_values import as_number, expand_range, parse_value, unknown_key, user_path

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
]

_Count = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]


def _usable_folder(text: str) -> str:
    if re.search(r"[{}\x00-\x1f]|<\w+>", text):
        raise BadSetting("Snakemake takes {braces} and <brackets> for wildcards. Choose a name without them")
    if text.startswith("~") and str(user_path(text)).startswith("~"):
        raise BadSetting("Its home folder is unknown. Give the whole path")
    return text


_from_text = pydantic.BeforeValidator(lambda value: as_number(value))


class _Strict(BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Study(_Strict):
    grid: dict[str, Any] = Field({}, description="A list or a range makes a setting an axis.")
    title: str | None = None
    compare: bool = Field(False, description="Also solve the stochastic model, and cross-evaluate.")
    replicates: Annotated[_Count, _from_text] | None = None
    figures: list[View] | None = Field(None, description="By default, those that suit the axes.")


class Config(_Strict):
    studies: Annotated[dict[Annotated[str, Field(pattern=r"^[\w-]{1,60}$")], Study], Field(min_length=1)]
    defaults: dict[str, Any] = Field({}, description="Settings for every study that does not give its own.")
    replicates: Annotated[_Count, _from_text] = 1
    results_dir: Annotated[str, Field(min_length=1), pydantic.AfterValidator(_usable_folder)] = "results"
    max_threads: Annotated[int, Field(ge=1, le=MAX_THREADS, strict=True), _from_text] = 4

    def grid(self, study: str) -> dict[str, list[Value]]:
        """The values of each setting that the config names for this study, its own first."""
        own = self.studies[study].grid
        return own | {name: values for name, values in self.defaults.items() if name not in own}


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
    if isinstance(raw.get("defaults"), Mapping):
        checked["defaults"] = _parse_grid(raw["defaults"], ("defaults",), faults)
    if isinstance(raw.get("studies"), Mapping):
        checked["studies"] = {
            name: {**study, "grid": _parse_grid(study["grid"], ("studies", name, "grid"), faults)}
            if isinstance(study, Mapping) and isinstance(study.get("grid"), Mapping)
            else study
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


def _parse_grid(grid: Mapping[str, Any], keys: tuple[str, ...], faults: list[_Fault]) -> dict[str, list[Any]]:
    parsed: dict[str, list[Any]] = {}
    for name, given in grid.items():
        if name not in SETTINGS:
            faults.append(((*keys, name), _unknown(str(name), list(SETTINGS))))
            continue
        if given == []:
            faults.append(((*keys, name), "the list is empty. Give at least one value."))
        values = []
        for entry in given if isinstance(given, list) else [given]:
            value = entry
            try:
                for value in expand_range(entry) if isinstance(entry, Mapping) else [entry]:
                    values.append(parse_value(SETTINGS[name], value))
            except BadSetting as error:
                faults.append(((*keys, name), f"{_shown(value)} is refused. {error}"))
        parsed[name] = list(dict.fromkeys(values))
    return parsed


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return "the range"
    return value if isinstance(value, str) and re.fullmatch(r"[\w.:+-]{1,40}", value) else reprlib.repr(value)


def _explain(fault: Mapping[str, Any]) -> str:
    keys = fault["loc"]
    if fault["type"] == "extra_forbidden":
        return _unknown(str(keys[-1]), list(Config.model_fields if len(keys) == 1 else Study.model_fields))
    if fault["type"] == "string_pattern_mismatch":
        return "a study names files, so use only letters, digits, _ and -, and at most 60 of them."
    if fault["type"] == "value_error":
        return f"{_shown(fault['input'])} is refused. {fault['ctx']['error']}."
    return f"{fault['msg']}."


def _located(raw: Any, source: str, keys: tuple[Any, ...], text: str) -> str:
    place, named = Place(source), [key for key in keys if key != "[key]"]
    for key in named:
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
    span = create_model("Range", __base__=_Strict, **ends)
    fields: dict[str, Any] = {}
    for name, declared in SETTINGS.items():
        entry = declared.constrained | span if declared.kind in (int, float) else declared.constrained
        described = Field(declared.study_default, description=declared.description)
        fields[name] = (entry | list[entry], described)  # type: ignore[valid-type]
    schema = Config.model_json_schema()
    grid = create_model("Grid", __base__=_Strict, **fields).model_json_schema()
    schema["$defs"] |= grid.pop("$defs") | {"Grid": grid}
    for described in (schema["properties"]["defaults"], schema["$defs"]["Study"]["properties"]["grid"]):
        described["$ref"] = "#/$defs/Grid"
    return json.dumps(schema, indent=1) + "\n"
