"""FHIR Encounters and Appointments (releases 4 and 5) as a table, with one row for each line or entry."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from teleassign.collector import collector_paused
from teleassign.errors import InputError, warn
from teleassign.tables.fhir_links import link
from teleassign.tables.fhir_resources import (
    CONCEPTS,
    FIXED_COLUMNS,
    KINDS,
    FhirRecord,
    listed,
    member,
    record_of,
    split_url,
    text,
    version_in,
)
from teleassign.tables.fhir_versions import current_versions
from teleassign.tables.header import header_key
from teleassign.tables.raw import RawTable, TableSource, text_columns


class _SearchPage(NamedTuple):
    """One Bundle of a search for resources of this `kind`."""

    kind: str
    total: int | None
    has_next: bool


@dataclass(frozen=True)
class Export:
    """One file's lines or entries, with None for any that is neither an Encounter nor an Appointment."""

    concepts: list[str]
    records: list[FhirRecord | None] = field(default_factory=list)
    pages: list[_SearchPage] = field(default_factory=list)


def is_json(content: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', content[:1000]))


def read_export(content: str, path: Path, columns: Collection[str]) -> Export:
    """Concepts are slow to read, so those that are not among the `columns` stay empty."""
    keys = set(map(header_key, columns))
    export = Export([name for name in CONCEPTS if header_key(name) in keys])
    try:
        with collector_paused():
            for document in _documents(content, path):
                _collect(document, export)
    except RecursionError as error:
        raise InputError(f"{path}: is nested too deeply for a FHIR export. Export it again.") from error
    return export


def joined(exports: Sequence[Export], path: TableSource) -> RawTable:
    """One table, whose rows count through the files. Only the newest version of a resource fills its row."""
    records = _numbered(exports)
    if not records:
        raise InputError(
            f"{path}: is JSON, but holds no FHIR Encounter or Appointment. Export those, or save a table as CSV."
        )
    with collector_paused():
        current = current_versions(records, path)
        link(current)
    if not current:
        raise InputError(
            f"{path}: all its Encounters and Appointments have been deleted. Export the current ones."
        )
    pages = [page for export in exports for page in export.pages]
    _check_pages(pages, Counter(record.kind for record in current), path)

    header = [*FIXED_COLUMNS, *exports[0].concepts]
    empty = [""] * len(header)
    rows = [empty] * sum(len(export.records) for export in exports)
    for record in current:
        rows[record.position] = record.row or empty
    rows += [appointment.row or empty for record in current for appointment in record.contained]
    unread = [name for name in CONCEPTS if name not in header]
    columns = text_columns(rows, len(header)) + [pa.nulls(len(rows), pa.string())] * len(unread)
    return RawTable("fhir", header + unread, columns, 1)


def _numbered(exports: Sequence[Export]) -> list[FhirRecord]:
    records = []
    first = 0
    for file, export in enumerate(exports):
        for position, record in enumerate(export.records, first):
            if record:
                record.file = file
                record.position = position
                records.append(record)
        first += len(export.records)
    return records


def _check_pages(pages: list[_SearchPage], held: Counter[str], path: TableSource) -> None:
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


def _documents(content: str, path: Path) -> Iterator[object]:
    """One document, or one after another as in NDJSON."""
    decoder = json.JSONDecoder(parse_int=float)
    not_space = re.compile(r"\S")
    position = 0
    while start := not_space.search(content, position):
        try:
            document, position = decoder.raw_decode(content, start.start())
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path}, line {error.lineno}: is not valid JSON ({error.msg}). Export it again."
            ) from None
        yield document


def _collect(node: object, export: Export) -> None:
    if isinstance(node, list):
        for item in node:
            _collect(item, export)
    elif member(node, "resourceType") == "Bundle":
        export.pages.append(_page(node))
        is_history = member(node, "type") == "history"
        for entry in listed(member(node, "entry")):
            resource = member(entry, "resource")
            if member(resource, "resourceType") == "Bundle":
                _collect(resource, export)
            else:
                export.records.append(_entry_record(entry, is_history, export.concepts))
    else:
        export.records.append(record_of(node, export.concepts))


def _page(bundle: object) -> _SearchPage:
    kinds = (
        member(member(entry, "resource"), "resourceType")
        for entry in listed(member(bundle, "entry"))
        if member(member(entry, "search"), "mode") in (None, "match")
    )
    kind = text(next((kind for kind in kinds if kind not in (None, "OperationOutcome")), None))
    has_next = any(member(item, "relation") == "next" for item in listed(member(bundle, "link")))
    total = member(bundle, "total")
    # The total of a history counts versions.
    is_count = isinstance(total, float) and 0 <= total < 1e15 and member(bundle, "type") != "history"
    return _SearchPage(kind, int(total) if is_count else None, has_next)


def _entry_record(entry: object, is_history: bool, concepts: Sequence[str]) -> FhirRecord | None:
    """The entry's URLs and response stand in for what its resource does not say."""
    full_url = text(member(entry, "fullUrl"))
    server, kind, own_id = split_url(full_url)
    request = member(entry, "request")
    request_url = text(member(request, "url"))
    record = record_of(member(entry, "resource"), concepts)
    if text(member(request, "method")).upper() == "DELETE":
        if kind not in KINDS:
            server, kind, own_id = split_url(request_url)
        record = FhirRecord(kind, own_id) if kind in KINDS else None
    if record is None:
        return None
    record.id = record.id or own_id
    record.server = server
    record.full_url = full_url
    record.in_history = is_history
    if is_history:
        response = member(entry, "response")
        etag = text(member(response, "etag")).removeprefix("W/").strip('"')
        record.version_id = record.version_id or etag or version_in(request_url)
        record.last_updated = record.last_updated or text(member(response, "lastModified"))
    return record
