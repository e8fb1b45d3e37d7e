"""One declaration for each setting: a field of a frozen dataclass, with its type, range, default and meaning.

The keywords of the API, the flags, the config keys, their schema and the summaries' columns all follow from it.
"""

import inspect
import json
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache, cached_property, wraps
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from pydantic import Field, TypeAdapter, ValidationError

from teleassign.errors import InputError
from teleassign.spelling import named

Value = bool | int | float | str | None
Group = TypeVar("Group")
Function = TypeVar("Function", bound=Callable[..., Any])


class BadSetting(ValueError):
    """The message says what the setting must be, or how to mend it."""


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """`default` is MISSING for a required setting. `study_default` is what a config assumes, and must never change."""

    description: str
    default: Any = None
    study_default: Any = None
    in_studies: bool = True
    least: float | None = None
    most: float | None = None
    pattern: str | None = None
    # What the setting must be, where its type and range do not say it well.
    wording: str | None = None
    # How a config may spell it as a clock: "h:mm" for minutes, "h:mm:ss" for seconds.
    clock: str | None = None
    # The setting is a mapping of a user's own options. It is held as JSON text, so that it can be hashed and stored.
    is_mapping: bool = False
    name: str = ""
    annotation: Any = None

    @cached_property
    def optional(self) -> bool:
        return NoneType in get_args(self.annotation)

    @cached_property
    def choices(self) -> tuple[str, ...]:
        return get_args(self._bare) if get_origin(self._bare) is Literal else ()

    @cached_property
    def kind(self) -> type:
        """bool, int, float or str."""
        return str if self.choices else cast(type, self._bare)

    @cached_property
    def constrained(self) -> Any:
        """The type with its range, as Pydantic reads it."""
        limits: dict[str, Any] = {"ge": self.least, "le": self.most, "pattern": self.pattern}
        bare = self._bare if self.choices else Annotated[self._bare, Field(strict=True, **limits)]
        return bare | None if self.optional else bare

    @property
    def wanted(self) -> str:
        if self.is_mapping:
            return 'a mapping of names to numbers, texts or lists, such as depth=3,mode=fast or {"depth": 3}'
        if self.wording or self.choices:
            return self.wording or f"one of {', '.join(self.choices)}"
        noun = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[self.kind]
        least, most = (
            f"{end:,g}" if isinstance(end, float) else f"{end or 0:,}" for end in (self.least, self.most)
        )
        if self.most is not None:
            return f"{noun} from {least} to {most}"
        return noun if self.least is None else f"{noun}, {least} or more"

    def checked(self, value: object) -> Any:
        """The value as a plain Python one, since NumPy's would not survive the trip to JSON. Raises BadSetting."""
        if self.is_mapping and value not in (None, ""):
            return _as_json(value)
        if isinstance(value, Real) and not isinstance(value, bool):
            value = int(value) if isinstance(value, Integral) else float(value)
        try:
            return self._adapter.validate_python(None if self.optional and value == "" else value)
        except ValidationError as error:
            raise BadSetting(f"It must be {self.wanted}.") from error

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.constrained)

    @cached_property
    def _bare(self) -> Any:
        is_union = get_origin(self.annotation) in (Union, UnionType)
        return get_args(self.annotation)[0] if is_union else self.annotation


def _as_json(options: object) -> str | None:
    """One spelling for each mapping, and None for an empty one."""
    try:
        mapping = _parsed(options) if isinstance(options, str) else options
        if isinstance(mapping, Mapping) and all(isinstance(name, str) for name in mapping):
            plain = json.dumps(
                dict(mapping), sort_keys=True, ensure_ascii=False, default=lambda one: one.tolist()
            )
            return plain if mapping else None
    except (ValueError, TypeError, AttributeError):
        pass
    raise BadSetting("It must be a mapping of names to numbers, texts or lists.")


def _parsed(text: str) -> object:
    """JSON, or else NAME=VALUE,..."""
    if text.lstrip().startswith("{"):
        return json.loads(text)
    mapping = {}
    for pair in filter(str.strip, text.split(",")):
        name, value = (part.strip() for part in pair.split("=", 1))
        if not name or not value:
            raise ValueError
        mapping[name] = typed_text(value)
    return mapping


def typed_text(text: str) -> Value:
    """A user's own option has no declared type, so it is what it looks like."""
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def setting(description: str, default: Any = MISSING, **details: Any) -> Any:
    """Declare a field. `details` are the other fields of `Declaration`."""
    declared = Declaration(description=description, default=default, **{"study_default": default} | details)
    return field(default=default, metadata={"declaration": declared})


def declarations(group: type) -> dict[str, Declaration]:
    return _declarations(group)


@cache
def _declarations(group: Any) -> dict[str, Declaration]:
    hints = get_type_hints(group)
    return {
        one.name: replace(one.metadata["declaration"], name=one.name, annotation=hints[one.name])
        for one in fields(group)
    }


def check_settings(group: object) -> None:
    """For `__post_init__`: raises InputError with every setting that is out of its range."""
    problems = []
    for name, declared in declarations(type(group)).items():
        value = getattr(group, name)
        try:
            object.__setattr__(group, name, declared.checked(value))
        except BadSetting:
            problems.append(f"{named(name)} is {value!r}; it must be {declared.wanted}.")
    if problems:
        raise InputError(problems)


def pick(group: type[Group], values: Mapping[str, Any]) -> Group:
    """One group, from those of `values` that are its own."""
    return group(**{name: values[name] for name in declarations(group) if name in values})


def settings_of(*groups: type, without: Iterable[str] = (), **defaults: Value) -> list[Declaration]:
    """The groups' settings as one verb takes them."""
    merged = {name: declared for group in groups for name, declared in declarations(group).items()}
    kept = (one for name, one in merged.items() if name not in without)
    return [replace(one, default=defaults.get(one.name, one.default)) for one in kept]


def takes(
    settings: list[Declaration], annotate: Callable[[Declaration], Any] | None = None
) -> Callable[[Function], Function]:
    """Spell a function's `**settings` out, in its signature and at `{settings}` in its docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        added = [
            inspect.Parameter(
                one.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=inspect.Parameter.empty if one.default is MISSING else one.default,
                annotation=annotate(one) if annotate else one.annotation,
            )
            for one in settings
        ]
        # Parameters with a default come last, as a reader expects.
        positional = [one for one in own if one.kind is not one.KEYWORD_ONLY]
        required = [one for one in (*own, *added) if one.default is one.empty and one not in positional]
        optional = [one for one in (*added, *own) if one.default is not one.empty]
        parameters = [*positional, *required, *optional]
        signature = signature.replace(parameters=parameters)

        @wraps(function)
        def with_settings(*arguments: Any, **keywords: Any) -> Any:
            try:
                bound = signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}(): {error}") from None
            bound.apply_defaults()
            return function(*bound.args, **bound.kwargs)

        described = (f"    {one.name}: {one.description}" for one in settings)
        text = "\n".join(textwrap.fill(line, 100, subsequent_indent=" " * 8) for line in described)
        with_settings.__doc__ = (inspect.getdoc(function) or "").replace("    {settings}", text)
        with_settings.__signature__ = signature  # type: ignore[attr-defined]
        with_settings.__annotations__ = {one.name: one.annotation for one in parameters}
        return cast(Function, with_settings)

    return decorate
