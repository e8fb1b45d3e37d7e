"""FHIR Encounters and Appointments (releases 4 and 5) as a table, with one row for each line or entry."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from teleassign.errors import InputError, warn
from teleassign.tables.raw import RawTable, TableSource, cell_text, text_columns

# Each of these fields can serve as the category.
_CONCEPTS = ("class", "type", "serviceType", "serviceCategory", "appointmentType", "specialty", "priority")
_HEADER = ["resourceType", "status", "start", "end", "duration", "classCode", "partOf", *_CONCEPTS]
_KIND, _STATUS, _START, _FIRST_CONCEPT = 0, 1, 2, len(_HEADER) - len(_CONCEPTS)
_DATE_LENGTH = len("2030-03-04")
# An Encounter with one of these statuses shows that its patient came.
_TOOK_PLACE = frozenset({"finished", "completed", "discharged", "in-progress", "arrived", "triaged"})


class _Resource(NamedTuple):
    """`names` are what a reference to an Appointment can end in: the resource's own, or those that it points to."""

    row: list[str]
    id: str
    names: Sequence[str]


class _Bundle(NamedTuple):
    """One Bundle of a search for resources of this `kind`."""

    kind: str
    total: int | None
    has_next: bool


@dataclass(frozen=True)
class Export:
    """One file's lines or entries, with None for any that is neither an Encounter nor an Appointment."""

    resources: list[_Resource | None] = field(default_factory=list)
    pages: list[_Bundle] = field(default_factory=list)


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', text[:1000]))


def read_export(text: str, path: Path) -> Export:
    export = Export()
    try:
        for document in _documents(text, path):
            _collect(document, "", export)
    except RecursionError as error:
        raise InputError(f"{path}: is nested too deeply for a FHIR export. Export it again.") from error
    return export


def joined(exports: Sequence[Export], path: TableSource) -> RawTable:
    """One table, whose rows count through the files. A resource that stands twice counts once."""
    listed = [one for export in exports for one in export.resources]
    last = {(one.row[_KIND], one.id or at, one.row[_START]): at for at, one in enumerate(listed) if one}
    if not last:
        raise InputError(
            f"{path}: is JSON, but holds no FHIR Encounter or Appointment. Export those, or save a table as CSV."
        )
    kept = {at: one for at in last.values() if (one := listed[at])}
    _link(list(kept.values()))
    _check_pages([page for export in exports for page in export.pages], Counter(key[0] for key in last), path)
    empty = [""] * len(_HEADER)
    rows = [kept[at].row if at in kept else empty for at in range(len(listed))]
    return RawTable("fhir", _HEADER, text_columns(rows, len(_HEADER)), 1)


def _link(resources: list[_Resource]) -> None:
    """Many systems never close an Appointment that was kept, and give a visit's categories to only one of the two."""
    appointments = {
        name: one.row for one in resources if one.row[_KIND] == "Appointment" for name in one.names
    }
    for encounter, _, names in (one for one in resources if one.row[_KIND] == "Encounter"):
        for appointment in filter(None, map(appointments.get, filter(None, names))):
            if encounter[_STATUS] in _TOOK_PLACE and appointment[_STATUS] != "entered-in-error":
                appointment[_STATUS] = "fulfilled"
            for at in range(_FIRST_CONCEPT, len(_HEADER)):
                encounter[at], appointment[at] = (
                    encounter[at] or appointment[at],
                    appointment[at] or encounter[at],
                )


def _check_pages(pages: list[_Bundle], held: Counter[str], path: TableSource) -> None:
    for kind in held:
        own = [page for page in pages if page.kind == kind]
        total = max((page.total for page in own if page.total), default=None)
        if own and (held[kind] < total if total else all(page.has_next for page in own)):
            share = (
                f"{held[kind]:,} of {total:,} {kind}s"
                if total
                else f"{held[kind]:,} {kind}s, and more follow"
            )
            warn(
                f"{path}: is only part of a search: {share}. Fetch every page, and give them all as the history."
            )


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


def _collect(node: object, full_url: str, export: Export) -> None:
    if isinstance(node, list):
        for one in node:
            _collect(one, "", export)
    elif _member(node, "resourceType") == "Bundle":
        entries, total = _listed(_member(node, "entry")), _member(node, "total")
        matches = (one for one in entries if _member(_member(one, "search"), "mode") in (None, "match"))
        kind = _text(_member(_member(next(matches, None), "resource"), "resourceType"))
        has_next = any(_member(link, "relation") == "next" for link in _listed(_member(node, "link")))
        is_count = isinstance(total, float) and 0 <= total < 1e15 and _member(node, "type") != "history"
        export.pages.append(_Bundle(kind, int(total) if is_count else None, has_next))
        for entry in entries:
            _collect(_member(entry, "resource"), _text(_member(entry, "fullUrl")), export)
    else:
        export.resources.append(_resource(node, full_url))


def _resource(resource: Any, full_url: str) -> _Resource | None:
    kind = _member(resource, "resourceType")
    if kind not in ("Encounter", "Appointment"):
        return None
    own_id, duration, code = _text(resource.get("id")), "", ""
    if kind == "Encounter":
        period, length = resource.get("actualPeriod") or resource.get("period"), resource.get("length")
        if length and (amount := _member(length, "value")) is not None:
            duration = f"{_text(amount)} {_text(length.get('code') or length.get('unit') or '(no unit)')}"
        names = [_last_part(_member(one, "reference")) for one in _listed(resource.get("appointment"))]
        code = _text(resource.get("class"), ("coding", "code", "text"))
    else:
        period, duration = resource, _text(resource.get("minutesDuration"))
        names = [own_id, _last_part(full_url)] if full_url else [own_id]
    start, end = _text(_member(period, "start")), _text(_member(period, "end"))
    if len(start) <= _DATE_LENGTH or len(end) <= _DATE_LENGTH:
        # A period of dates alone says nothing of a visit's length.
        end = ""
    row = [
        kind,
        _text(resource.get("status")),
        start,
        end,
        duration,
        code,
        "yes" * bool(resource.get("partOf")),
    ]
    row += [_text(resource[name]) if name in resource else "" for name in _CONCEPTS]
    return _Resource(row, own_id, names)


def _last_part(reference: object) -> str:
    return _text(reference).partition("/_history")[0].rpartition("/")[2].removeprefix("urn:uuid:")


def _listed(node: object) -> list[Any]:
    return node if isinstance(node, list) else [] if node is None else [node]


def _member(node: object, name: str) -> Any:
    return node.get(name) if isinstance(node, dict) else None


def _text(node: object, keys: Sequence[str] = ("text", "concept", "coding", "display", "code")) -> str:
    """A plain value, or the first of a concept's `keys` that has one."""
    if node is None or (isinstance(node, str) and node.isascii()):
        return node or ""
    if isinstance(node, list):
        return _text(node[0], keys) if node else ""
    if isinstance(node, dict):
        for key in keys:
            if key in node and (text := _text(node[key], keys)):
                return text
        return ""
    # JSON can spell half a surrogate pair, which is no text.
    return cell_text(node).encode(errors="replace").decode()
