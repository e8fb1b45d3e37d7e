"""The workflow's configuration, validated before any job runs. config/schema.json is generated from it."""

import difflib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, create_model

from teleassign.errors import InputError
from teleassign.problem.generator import Costs, Durations, Recipe
from teleassign.problem.instance import MAX_DOCTORS, MAX_NUMBER
from teleassign.problem.settings import Method, SolverName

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


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Study(_Strict):
    grid: dict[str, Any] = Field({}, description="Each setting is a value, or a list that makes it an axis.")
    title: str | None = None
    compare: bool = Field(False, description="Also solve the stochastic model, and cross-evaluate.")
    replicates: _Count | None = None
    figures: list[View] | None = Field(None, description="By default, those that suit the axes.")


class Config(_Strict):
    studies: Annotated[dict[Annotated[str, Field(pattern=r"^[\w-]{1,60}$")], Study], Field(min_length=1)]
    defaults: dict[str, Any] = Field({}, description="Settings for every study that does not give its own.")
    replicates: _Count = 1
    results_dir: _Text = "results"
    max_threads: Annotated[int, Field(ge=1, le=1024, strict=True)] = 4

    def grid(self, study: str) -> dict[str, list[Any]]:
        """The values of each setting that the config names for this study, its own first."""
        own = self.studies[study].grid
        return own | {name: values for name, values in self.defaults.items() if name not in own}


def read_config(path: Path) -> dict[str, Any]:
    try:
        raw = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Run this in the workflow's folder, or pass --configfile."
        ) from error
    except yaml.YAMLError as error:
        raise InputError(f"{path}: is not valid YAML. {error}") from error
    if not isinstance(raw, dict):
        raise InputError(f"{path}: holds no settings. Start from config/config.yaml.")
    return raw


def parse_config(raw: Mapping[str, Any], source: str) -> Config:
    """In the result, every grid setting is a list of distinct, checked values."""
    problems: list[str] = []
    checked = dict(raw)
    if isinstance(raw.get("defaults"), Mapping):
        checked["defaults"] = _parse_grid(raw["defaults"], f"{source}: defaults", problems)
    if isinstance(raw.get("studies"), Mapping):
        checked["studies"] = {
            name: {**study, "grid": _parse_grid(study["grid"], f"{source}: studies.{name}.grid", problems)}
            if isinstance(study, Mapping) and isinstance(study.get("grid"), Mapping)
            else study
            for name, study in raw["studies"].items()
        }
    try:
        config = Config.model_validate(checked)
    except ValidationError as error:
        for fault in error.errors():
            place = f"{source}: {'.'.join(map(str, fault['loc']))}"
            if fault["type"] == "extra_forbidden":
                known = Config.model_fields if len(fault["loc"]) == 1 else Study.model_fields
                problems.append(_unknown(place, str(fault["loc"][-1]), list(known)))
            else:
                problems.append(f"{place}: {fault['msg']}.")
    if problems:
        raise InputError(problems)
    return config


def parse_value(name: str, value: object) -> Any:
    """Raises ValidationError. YAML reads 1e-4 as text, and 2.0 is as good a count as 2."""
    spellings = [value]
    if isinstance(value, str) and isinstance(DEFAULTS[name], int | float):
        spellings += [number for number in [_as_number(value)] if number is not None]
    if isinstance(spellings[-1], float) and spellings[-1].is_integer():
        spellings.append(int(spellings[-1]))
    return _ADAPTERS[name].validate_python(spellings[-1])


def _as_number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


_ADAPTERS: dict[str, TypeAdapter[Any]] = {name: TypeAdapter(kind) for name, (kind, _) in SETTINGS.items()}


def _parse_grid(grid: Mapping[str, Any], place: str, problems: list[str]) -> dict[str, list[Any]]:
    parsed: dict[str, list[Any]] = {}
    for name, given in grid.items():
        if name not in SETTINGS:
            problems.append(_unknown(f"{place}.{name}", str(name), list(SETTINGS)))
            continue
        if given == []:
            problems.append(f"{place}.{name}: the list is empty. Give at least one value.")
        values = []
        for value in given if isinstance(given, list) else [given]:
            try:
                values.append(parse_value(name, value))
            except ValidationError as error:
                problems.append(f"{place}.{name}: {value!r} is refused. {error.errors()[0]['msg']}.")
        parsed[name] = list(dict.fromkeys(values))
    return parsed


def _unknown(place: str, name: str, known: list[str]) -> str:
    if name in SETTINGS:
        return f"{place}: unknown key here. Put it under `defaults`, or under a study's `grid`."
    close = difflib.get_close_matches(name, known, 1)
    return f"{place}: unknown key. " + (f"Did you mean {close[0]}?" if close else f"Use: {', '.join(known)}.")


def json_schema() -> str:
    """For editors: the model's schema, with the settings spelled out."""
    fields: dict[str, Any] = {
        name: (kind | list[kind], default)  # type: ignore[valid-type]
        for name, (kind, default) in SETTINGS.items()
    }
    schema = Config.model_json_schema()
    schema["$defs"]["Grid"] = create_model("Grid", __base__=_Strict, **fields).model_json_schema()
    for described in (schema["properties"]["defaults"], schema["$defs"]["Study"]["properties"]["grid"]):
        described["$ref"] = "#/$defs/Grid"
    return json.dumps(schema, indent=1) + "\n"
