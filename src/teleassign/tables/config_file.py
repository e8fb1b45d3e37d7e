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

_MAX_DEPTH = 20
# Aliases can make a short file stand for billions of values.
_MAX_VALUES = 2_000_000
_START_AGAIN = "Start from one that `teleassign init` writes."


class KeyLocation(NamedTuple):
    """Where a key was written: in a file, usually with its line, or in a flag such as `--config`."""

    source: str
    line: int | None = None


class Quoted(str):
    """Text that was typed in quotes, and so is never a number."""


class Section(dict[str, Any]):
    """A mapping that knows where each of its keys was written."""

    def __init__(self) -> None:
        super().__init__()
        self.locations: dict[str, KeyLocation] = {}

    def amend(self, changes: Mapping[str, Any], source: str) -> None:
        """Merge the changes in as Snakemake does: a mapping key by key, and any other value by replacing it."""
        locations = changes.locations if isinstance(changes, Section) else {}
        for key, value in changes.items():
            self.locations[key] = locations.get(key, KeyLocation(source))
            if isinstance(value, Mapping):
                if not isinstance(self.get(key), Section):
                    self[key] = Section()
                self[key].amend(value, source)
            else:
                self[key] = value


def read_config(path: Path) -> Section:
    """Read a YAML or JSON file into sections, lists, texts and None. Raise InputError."""
    text = _read_text(path)
    try:
        with suppress(ValueError):
            # JSON is YAML, except that it may be indented with tabs.
            json.loads(text)
            text = text.replace("\t", " ")
        root = yaml.compose(text, yaml.SafeLoader)
    except RecursionError:
        raise _too_deep_error(str(path)) from None
    except yaml.YAMLError as error:
        raise _syntax_error(path, error) from error
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: holds no settings. {_START_AGAIN}")
    if any(key.value == "__use_yte__" for key, _ in root.value):
        return _render_template(text, path)
    return _read_mapping(root, path, depth=0, value_counter=count())


def _read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
        is_utf16 = content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path, and the folder that you are in."
        ) from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8 text. Save the file as UTF-8.") from error


def _read_mapping(node: yaml.MappingNode, path: Path, depth: int, value_counter: Iterator[int]) -> Section:
    section = Section()
    inherited = []
    for key, child in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{path}, line {line}: a key must be a name. Write `name: value`.")
        value = _read_node(child, path, depth + 1, value_counter)
        if key.tag.endswith(":merge"):
            inherited += value if isinstance(value, list) else [value]
            if not all(isinstance(parent, Section) for parent in inherited):
                raise InputError(f"{path}, line {line}: `<<` takes mappings only. Name one by its anchor.")
        elif key.value in section:
            first = section.locations[key.value].line
            raise InputError(f"{path}, line {line}: {key.value} repeats line {first}. Rename or remove one.")
        else:
            section[key.value] = value
            section.locations[key.value] = KeyLocation(str(path), line)
    # A study's axes follow the order of its keys, and YAML puts the inherited ones first.
    merged = Section()
    for part in (*reversed(inherited), section):
        merged |= part
        merged.locations |= part.locations
    return merged


def _read_node(node: yaml.Node, path: Path, depth: int, value_counter: Iterator[int]) -> Any:
    """The node as a section, a list, a text or None. `value_counter` counts the values of the whole file."""
    if depth > _MAX_DEPTH:
        raise _too_deep_error(f"{path}, line {node.start_mark.line + 1}")
    if next(value_counter) > _MAX_VALUES:
        raise InputError(f"{path}: holds over {_MAX_VALUES:,} values. Use ranges, or split the studies.")
    if isinstance(node, yaml.MappingNode):
        return _read_mapping(node, path, depth, value_counter)
    if isinstance(node, yaml.SequenceNode):
        return [_read_node(child, path, depth + 1, value_counter) for child in node.value]
    if node.tag.endswith(":null"):
        return None
    return Quoted(node.value) if getattr(node, "style", None) else node.value


def _render_template(text: str, path: Path) -> Section:
    """Render a YTE template, which Snakemake accepts as a config. The keys of the result have no line numbers."""
    import yte

    section = Section()
    try:
        section.amend(yte.process_yaml(text, require_use_yte=True), str(path))
    except Exception as error:
        raise InputError(f"{path}: its template cannot be rendered ({error}). Correct it.") from error
    return section


def _too_deep_error(location: str) -> InputError:
    return InputError(
        f"{location}: is nested over {_MAX_DEPTH} levels deep. Look for stray brackets. {_START_AGAIN}"
    )


def _syntax_error(path: Path, error: yaml.YAMLError) -> InputError:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark is not None:
        location = f"{path}, line {error.problem_mark.line + 1}"
        problem = error.problem
    else:
        location = str(path)
        problem = str(error).splitlines()[0]
    return InputError(
        f"{location}: is not valid YAML ({problem}). Indent with spaces, close every bracket, "
        "and put 'single quotes' around text with a colon or a backslash."
    )
