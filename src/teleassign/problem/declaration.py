"""Declares each setting once: as a field of a frozen dataclass, with its type, range, default and meaning.

The API's keywords, the flags, the config's keys and schema, and the summaries' columns all follow from that field.
Three parts check a config, and only the first describes a setting:

- A `Declaration` says what one value may be, and words the refusal. It hands its type and range to Pydantic, which
  does the test.
- `study/config/parsing.py` walks over the YAML, where a setting may be text, a list or a range. It turns these into
  single values for the `Declaration`, and notes under which keys each refused one stands.
- The Pydantic models in `study/config/model.py` describe the keys that are not settings, such as `studies`,
  `replicates` and `compare`. To them a grid is any mapping.
"""

import inspect
import json
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache, cached_property, wraps
from inspect import Parameter
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from pydantic import Field, TypeAdapter, ValidationError

from teleassign.errors import InputError
from teleassign.spelling import named

Value = bool | int | float | str | None
# A group is a frozen dataclass whose fields are all declared with `setting`.
Group = TypeVar("Group")
Function = TypeVar("Function", bound=Callable[..., Any])


class BadSetting(ValueError):
    """A refused value. The message says what the setting must be, or how to mend it."""


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """All that is known about one setting.

    Attributes:
        description: Its meaning, as the manual and `--help` print it.
        default: Its default in the API and in the commands, or MISSING if it is required.
        study_default: Its default in a config. A cell's path depends on it, so it must never change.
        in_studies: Whether a config may set it.
        least: The smallest number allowed.
        most: The largest number allowed.
        pattern: A regular expression that text must match.
        wording: What it must be, for messages, where its type and range do not say that well.
        clock: How a config may write it as a clock time: "h:mm" for minutes, or "h:mm:ss" for seconds.
        is_mapping: Whether it is a mapping of a user's own options. That is held as JSON text, so that it can be
            hashed and stored.
        name: The field's name, which `declarations` fills in.
        annotation: The field's type, which `declarations` fills in.
    """

    description: str
    default: Any = None
    study_default: Any = None
    in_studies: bool = True
    least: float | None = None
    most: float | None = None
    pattern: str | None = None
    wording: str | None = None
    clock: str | None = None
    is_mapping: bool = False
    name: str = ""
    annotation: Any = None

    @cached_property
    def optional(self) -> bool:
        return NoneType in get_args(self.annotation)

    @cached_property
    def choices(self) -> tuple[str, ...]:
        """The texts that a `Literal` allows. It is empty for any other type."""
        if get_origin(self._type_without_none) is Literal:
            return get_args(self._type_without_none)
        return ()

    @cached_property
    def kind(self) -> type:
        """The type of a value: bool, int, float or str."""
        return str if self.choices else cast(type, self._type_without_none)

    @cached_property
    def pydantic_type(self) -> Any:
        """The type with its range, as Pydantic reads it."""
        value_type = self._type_without_none
        if not self.choices:
            limits: dict[str, Any] = {"ge": self.least, "le": self.most, "pattern": self.pattern}
            value_type = Annotated[value_type, Field(strict=True, **limits)]
        return value_type | None if self.optional else value_type

    @property
    def requirement(self) -> str:
        """The words that follow "it must be" in a message."""
        if self.is_mapping:
            return 'a mapping of names to numbers, texts or lists, such as depth=3,mode=fast or {"depth": 3}'
        if self.wording:
            return self.wording
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        noun = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[self.kind]
        if self.most is not None:
            return f"{noun} from {_limit_text(self.least)} to {_limit_text(self.most)}"
        if self.least is not None:
            return f"{noun}, {_limit_text(self.least)} or more"
        return noun

    def refusal(self) -> BadSetting:
        return BadSetting(f"It must be {self.requirement}.")

    def validate(self, value: object) -> Any:
        """Return the value as a plain Python one, since JSON cannot hold NumPy's numbers. Raise BadSetting."""
        if self.is_mapping and value not in (None, ""):
            return options_as_json(value)
        if isinstance(value, Real) and not isinstance(value, bool):
            value = int(value) if isinstance(value, Integral) else float(value)
        if self.optional and value == "":
            value = None
        try:
            return self._adapter.validate_python(value)
        except ValidationError as error:
            raise self.refusal() from error

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.pydantic_type)

    @cached_property
    def _type_without_none(self) -> Any:
        is_union = get_origin(self.annotation) in (Union, UnionType)
        return get_args(self.annotation)[0] if is_union else self.annotation


def _limit_text(limit: float | None) -> str:
    return f"{limit:,g}" if isinstance(limit, float) else f"{limit or 0:,}"


def options_as_json(options: object) -> str | None:
    """Return a user's own options as JSON text that is the same for equal mappings, or None if there are none."""
    try:
        mapping = _parse_options(options) if isinstance(options, str) else options
        if isinstance(mapping, Mapping) and all(isinstance(name, str) for name in mapping):
            if not mapping:
                return None
            return json.dumps(
                dict(mapping), sort_keys=True, ensure_ascii=False, default=lambda array: array.tolist()
            )
    except (ValueError, TypeError, AttributeError):
        pass
    raise BadSetting("It must be a mapping of names to numbers, texts or lists.")


def _parse_options(text: str) -> object:
    """Read JSON, or else NAME=VALUE pairs that are separated by commas."""
    if text.lstrip().startswith("{"):
        return json.loads(text)
    mapping = {}
    for pair in text.split(","):
        if not pair.strip():
            continue
        name, value = (part.strip() for part in pair.split("=", 1))
        if not name or not value:
            raise ValueError
        mapping[name] = infer_value(value)
    return mapping


def infer_value(text: str) -> Value:
    """Return the number or Boolean that the text spells, or else the text. A user's own option has no declared type."""
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def setting(description: str, default: Any = MISSING, **details: Any) -> Any:
    """Declare a field of a group. `details` are the other fields of `Declaration`."""
    details.setdefault("study_default", default)
    declared = Declaration(description=description, default=default, **details)
    return field(default=default, metadata={"declaration": declared})


def declarations(group: type) -> dict[str, Declaration]:
    """Return a group's declarations by name, in the order of its fields."""
    return _cached_declarations(group)


# This is a function of its own because mypy does not accept a class as the argument of a cached function.
@cache
def _cached_declarations(group: Any) -> dict[str, Declaration]:
    hints = get_type_hints(group)
    return {
        member.name: replace(member.metadata["declaration"], name=member.name, annotation=hints[member.name])
        for member in fields(group)
    }


def check_settings(group: object) -> None:
    """Validate a group's values in its `__post_init__`. Raise InputError with every one that is refused."""
    problems = []
    for name, declared in declarations(type(group)).items():
        value = getattr(group, name)
        try:
            object.__setattr__(group, name, declared.validate(value))
        except BadSetting:
            problems.append(f"{named(name)} is {value!r}; it must be {declared.requirement}.")
    if problems:
        raise InputError(problems)


def build_group(group: type[Group], values: Mapping[str, Any]) -> Group:
    """Build a group from those of the values that it declares, and ignore the rest."""
    return group(**{name: values[name] for name in declarations(group) if name in values})


def settings_of(*groups: type, without: Iterable[str] = (), **defaults: Value) -> list[Declaration]:
    """List the groups' settings for a function or a command, which may leave some out or change their defaults."""
    merged: dict[str, Declaration] = {}
    for group in groups:
        merged |= declarations(group)
    return [
        replace(declared, default=defaults.get(name, declared.default))
        for name, declared in merged.items()
        if name not in without
    ]


def takes_settings(
    settings: list[Declaration], annotate: Callable[[Declaration], Any] | None = None
) -> Callable[[Function], Function]:
    """Spell a function's `**settings` out, in its signature and at `{settings}` in its docstring.

    The function then receives every setting, with the defaults filled in. `annotate` gives a setting's annotation,
    which is its type by default.
    """

    def decorate(function: Function) -> Function:
        keywords = [
            Parameter(
                declared.name,
                Parameter.KEYWORD_ONLY,
                default=Parameter.empty if declared.default is MISSING else declared.default,
                annotation=annotate(declared) if annotate else declared.annotation,
            )
            for declared in settings
        ]
        signature = _signature_with(function, keywords)

        @wraps(function)
        def with_settings(*args: Any, **kwargs: Any) -> Any:
            try:
                bound = signature.bind(*args, **kwargs)
            except TypeError as error:
                raise TypeError(f"{function.__name__}(): {error}") from None
            bound.apply_defaults()
            return function(*bound.args, **bound.kwargs)

        with_settings.__doc__ = _docstring_with(function, settings)
        with_settings.__signature__ = signature  # type: ignore[attr-defined]
        with_settings.__annotations__ = {
            name: parameter.annotation for name, parameter in signature.parameters.items()
        }
        return cast(Function, with_settings)

    return decorate


def _signature_with(function: Callable[..., Any], keywords: list[Parameter]) -> inspect.Signature:
    """Put the keywords in place of the function's `**settings`. Parameters with a default come last."""
    signature = inspect.signature(function)
    *explicit, _ = signature.parameters.values()
    positional = [parameter for parameter in explicit if parameter.kind is not Parameter.KEYWORD_ONLY]
    explicit_keywords = explicit[len(positional) :]
    required = [keyword for keyword in explicit_keywords + keywords if keyword.default is Parameter.empty]
    optional = [keyword for keyword in keywords + explicit_keywords if keyword.default is not Parameter.empty]
    return signature.replace(parameters=positional + required + optional)


def _docstring_with(function: Callable[..., Any], settings: list[Declaration]) -> str:
    entries = [
        textwrap.fill(f"    {declared.name}: {declared.description}", 100, subsequent_indent=" " * 8)
        for declared in settings
    ]
    return (inspect.getdoc(function) or "").replace("    {settings}", "\n".join(entries))
