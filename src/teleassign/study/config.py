"""The workflow's configuration, validated before any job runs. config/schema.json is generated from it."""

import difflib
import json
import os
import re
import reprlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    create_model,
)

from teleassign.errors import InputError
from teleassign.problem.generator import Costs, Durations, Recipe
from teleassign.problem.instance import MAX_DOCTORS, MAX_NUMBER
from teleassign.problem.settings import Method, SolverName
from teleassign.study.config_file import Place, Section, read_config
from teleassign.study.config_values import BadSetting, as_number, expand_range

View = Literal[
    "cost", "cost_transposed", "stages", "unserved", "tradeoff", "comparison", "time", "convergence"
]

_Amount = Annotated[float, Field(ge=0, le=MAX_NUMBER / 10, strict=True)]
_Positive = Annotated[float, Field(ge=1e-3, le=MAX_NUMBER / 10, strict=True)]
_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_Count = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]
_Whole = Annotated[int, Field(ge=0, strict=True)]
_Text = Annotated[str, Field(min_length=1)]

_RECIPE_TYPES: dict[str, Any] = {
    "patients": _Count,
    "doctors": Annotated[int, Field(ge=1, le=MAX_DOCTORS, strict=True)],
    "scenarios": _Count,
    "no_show": _Share,
    "durations": Durations,
    "duration_min": _Amount,
    "duration_max": _Positive,
    "costs": Costs,
    "assignment_cost": _Amount,
    "working_cost": _Amount,
    "overtime_cost": _Amount,
    "max_overtime": _Amount,
    "penalty": _Amount,
    "specialties": _Whole,
    "seed": _Whole,
}
# Each setting's type and default. A cell's path names the settings that differ from these defaults,
# so a default must never change.
RECIPE_SETTINGS = {name: (kind, getattr(Recipe, name)) for name, kind in _RECIPE_TYPES.items()}
SOURCE_SETTINGS: dict[str, tuple[Any, Any]] = {
    "instance": (_Text | None, None),
    "history": (_Text | None, None),
    "doctors_table": (_Text | None, None),
    "patients_table": (_Text | None, None),
    "duration_column": (_Text, "duration"),
    "duration_unit": (Literal["minutes", "seconds"], "minutes"),
    "category_column": (_Text | None, None),
    "attended_column": (_Text | None, None),
    "no_show_column": (_Text | None, None),
    "encoding": (_Text | None, None),
}
SOLVE_SETTINGS: dict[str, tuple[Any, Any]] = {
    "max_doctors": (_Count | None, None),
    "block_minutes": (_Positive, 100.0),
    "gamma": (_Whole, 2),
    "rho": (_Share, 0.5),
    "method": (Method, "decomposed"),
    "solver": (SolverName, "auto"),
    "gap": (Annotated[float, Field(ge=0, le=0.999, strict=True)], 0.01),
    "time_limit": (_Positive, 7200.0),
}
SETTINGS = RECIPE_SETTINGS | SOURCE_SETTINGS | SOLVE_SETTINGS
DEFAULTS = {name: default for name, (_, default) in SETTINGS.items()}


def _usable_folder(text: str) -> str:
    if re.search(r"[{}\x00-\x1f]|<\w+>", text):
        raise BadSetting("Snakemake takes {braces} and <brackets> for wildcards. Choose a name without them")
    if os.path.expanduser(text).startswith("~"):  # noqa: PTH111 (pathlib raises where this does not)
        raise BadSetting("Its home folder is unknown. Give the whole path")
    return text


_from_text = BeforeValidator(lambda value: as_number(value))


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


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
    results_dir: Annotated[_Text, AfterValidator(_usable_folder)] = "results"
    max_threads: Annotated[int, Field(ge=1, le=1024, strict=True), _from_text] = 4

    def grid(self, study: str) -> dict[str, list[Any]]:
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


def parse_value(name: str, value: object) -> Any:
    """Raises BadSetting."""
    try:
        return _ADAPTERS[name].validate_python(as_number(value, name) if _is_numeric(name) else value)
    except ValidationError as error:
        raise BadSetting(f"{error.errors()[0]['msg']}.") from error


def _is_numeric(name: str) -> bool:
    return isinstance(DEFAULTS[name], int | float) or name == "max_doctors"


_ADAPTERS: dict[str, TypeAdapter[Any]] = {name: TypeAdapter(kind) for name, (kind, _) in SETTINGS.items()}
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
                    values.append(parse_value(name, value))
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
    close = difflib.get_close_matches(name, known, 1)
    return "unknown key. " + (f"Did you mean {close[0]}?" if close else f"Use: {', '.join(known)}.")


def json_schema() -> str:
    """For editors: the model's schema, with the settings spelled out."""
    ends: dict[str, Any] = {"from": (float, ...), "to": (float, ...), "step": (float, 1)}
    span = create_model("Range", __base__=_Strict, **ends)
    fields: dict[str, Any] = {}
    for name, (kind, default) in SETTINGS.items():
        entry = kind | span if _is_numeric(name) else kind
        fields[name] = (entry | list[entry], default)  # type: ignore[valid-type]
    schema, grid = (
        Config.model_json_schema(),
        create_model("Grid", __base__=_Strict, **fields).model_json_schema(),
    )
    schema["$defs"] |= grid.pop("$defs") | {"Grid": grid}
    for described in (schema["properties"]["defaults"], schema["$defs"]["Study"]["properties"]["grid"]):
        described["$ref"] = "#/$defs/Grid"
    return json.dumps(schema, indent=1) + "\n"
