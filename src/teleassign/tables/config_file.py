"""Reads a config file as it was typed.

YAML's own rules make 8 of `010` and false of `no`, and let a repeated key replace the first. So every value
stays text here, and config_values.py converts it once its setting is known.
"""

import codecs
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from teleassign.errors import InputError

_DEEPEST = 20
# Aliases can make a short file stand for billions of values.
_MOST_VALUES = 2_000_000
_START_AGAIN = "Start from one that `teleassign init` writes."


class Place(NamedTuple):
    source: str
    line: int | None = None


class Quoted(str):
    """Text that was typed in quotes, and so is never a number."""


class Section(dict[str, Any]):
    """A mapping that knows where each of its keys was written."""

    def __init__(self) -> None:
        super().__init__()
        self.places: dict[str, Place] = {}

    def amend(self, changes: Mapping[str, Any], source: str) -> None:
        """Merge as Snakemake does: mappings key by key, and anything else whole."""
        places = changes.places if isinstance(changes, Section) else {}
        for key, value in changes.items():
            self.places[key] = places.get(key, Place(source))
            if isinstance(value, Mapping):
                if not isinstance(self.get(key), Section):
                    self[key] = Section()
                self[key].amend(value, source)
            else:
                self[key] = value


def read_config(path: Path) -> Section:
    text = _decoded(path)
    try:
        with suppress(ValueError):
            # JSON is YAML, except that it may be indented with tabs.
            json.loads(text)
            text = text.replace("\t", " ")
        root = yaml.compose(text, yaml.SafeLoader)
    except RecursionError:
        raise _too_deep(path) from None
    except yaml.YAMLError as error:
        raise _not_yaml(path, error) from error
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: holds no settings. {_START_AGAIN}")
    if any(key.value == "__use_yte__" for key, _ in root.value):
        return _rendered(text, path)
    return _section(root, path, 0, count())


def _decoded(path: Path) -> str:
    try:
        raw = path.read_bytes()
        return raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path, and the folder that you are in."
        ) from error
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8 text. Save the file as UTF-8.") from error


def _section(node: yaml.MappingNode, path: Path, depth: int, seen: Iterator[int]) -> Section:
    section, inherited = Section(), []
    for key, child in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{path}, line {line}: a key must be a name. Write `name: value`.")
        value = _value(child, path, depth + 1, seen)
        if key.tag.endswith(":merge"):
            inherited += value if isinstance(value, list) else [value]
            if not all(isinstance(other, Section) for other in inherited):
                raise InputError(f"{path}, line {line}: `<<` takes mappings only. Name one by its anchor.")
        elif key.value in section:
            first = section.places[key.value].line
            raise InputError(f"{path}, line {line}: {key.value} repeats line {first}. Rename or remove one.")
        else:
            section[key.value], section.places[key.value] = value, Place(str(path), line)
    # A study's axes follow the order of its keys, and YAML puts the inherited ones first.
    merged = Section()
    for part in (*reversed(inherited), section):
        merged |= part
        merged.places |= part.places
    return merged


def _value(node: yaml.Node, path: Path, depth: int, seen: Iterator[int]) -> Any:
    if depth > _DEEPEST:
        raise _too_deep(f"{path}, line {node.start_mark.line + 1}")
    if next(seen) > _MOST_VALUES:
        raise InputError(f"{path}: holds over {_MOST_VALUES:,} values. Use ranges, or split the studies.")
    if isinstance(node, yaml.MappingNode):
        return _section(node, path, depth, seen)
    if isinstance(node, yaml.SequenceNode):
        return [_value(child, path, depth + 1, seen) for child in node.value]
    if node.tag.endswith(":null"):
        return None
    return Quoted(node.value) if getattr(node, "style", None) else node.value


def _rendered(text: str, path: Path) -> Section:
    """A template in YTE, which Snakemake accepts as a config. What it renders has no lines."""
    import yte

    section = Section()
    try:
        section.amend(yte.process_yaml(text, require_use_yte=True), str(path))
    except Exception as error:
        raise InputError(f"{path}: its template cannot be rendered ({error}). Correct it.") from error
    return section


def _too_deep(place: object) -> InputError:
    return InputError(
        f"{place}: is nested over {_DEEPEST} levels deep. Look for stray brackets. {_START_AGAIN}"
    )


def _not_yaml(path: Path, error: yaml.YAMLError) -> InputError:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark is not None:
        place, problem = f"{path}, line {error.problem_mark.line + 1}", error.problem
    else:
        place, problem = str(path), str(error).splitlines()[0]
    return InputError(
        f"{place}: is not valid YAML ({problem}). Indent with spaces, close every bracket, "
        "and put 'single quotes' around text with a colon or a backslash."
    )
