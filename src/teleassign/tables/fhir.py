"""FHIR Encounters and Appointments (releases 4 and 5) as a table, with one row for each line or entry."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.tables.raw import RawTable, cell_text, text_columns

# Each of these fields can serve as the category.
_CONCEPTS = ("class", "type", "serviceType", "serviceCategory", "appointmentType", "specialty", "priority")
_HEADER = ["resourceType", "status", "start", "end", "duration", *_CONCEPTS]


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', text[:1000]))


def read_fhir(text: str, path: Path) -> RawTable:
    try:
        rows = [_row(resource) for document in _documents(text, path) for resource in _resources(document)]
    except RecursionError as error:
        raise InputError(f"{path}: is nested too deeply for a FHIR export. Export it again.") from error
    if not any(rows):
        raise InputError(
            f"{path}: is JSON, but holds no FHIR Encounter or Appointment. Export those, or save a table as CSV."
        )
    return RawTable("fhir", _HEADER, text_columns(rows, len(_HEADER)), 1)


def _documents(text: str, path: Path) -> Iterator[object]:
    """One document, or one after another as in NDJSON."""
    decoder, space, position = json.JSONDecoder(parse_int=float), re.compile(r"\S"), 0
    while start := space.search(text, position):
        try:
            document, position = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path}, line {error.lineno}: is not valid JSON ({error.msg}). Export it again."
            ) from None
        yield document


def _resources(node: object) -> Iterator[object]:
    if isinstance(node, list):
        for one in node:
            yield from _resources(one)
    elif _member(node, "resourceType") == "Bundle":
        entries = _member(node, "entry")
        yield from _resources(
            [_member(one, "resource") for one in entries] if isinstance(entries, list) else []
        )
    else:
        yield node


def _row(resource: Any) -> list[str]:
    """An Encounter's or Appointment's row; empty for any other resource."""
    kind = _member(resource, "resourceType")
    if kind == "Encounter":
        period, length = resource.get("actualPeriod") or resource.get("period"), resource.get("length")
        amount = _member(length, "value")
        unit = _member(length, "code") or _member(length, "unit") or "(no unit)"
        duration = "" if amount is None else f"{_text(amount)} {_text(unit)}"
    elif kind == "Appointment":
        period, duration = resource, _text(resource.get("minutesDuration"))
    else:
        return []
    times = (_text(_member(period, end)) for end in ("start", "end"))
    concepts = (_text(resource.get(name)) for name in _CONCEPTS)
    return [kind, _text(resource.get("status")), *times, duration, *concepts]


def _member(node: object, name: str) -> Any:
    return node.get(name) if isinstance(node, dict) else None


def _text(node: object) -> str:
    """A plain value, or a concept's first name."""
    if isinstance(node, list):
        return _text(node[0]) if node else ""
    if isinstance(node, dict):
        names = (_text(node.get(key)) for key in ("text", "concept", "coding", "display", "code"))
        return next(filter(None, names), "")
    # JSON can spell half a surrogate pair, which is no text.
    return cell_text(node).encode(errors="replace").decode()
