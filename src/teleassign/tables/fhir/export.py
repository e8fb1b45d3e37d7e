"""Reads files of FHIR resources, and joins them into a table with one row for each line or Bundle entry."""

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
from teleassign.tables.fhir.links import link_appointments
from teleassign.tables.fhir.resources import (
    CONCEPTS,
    FIXED_COLUMNS,
    RESOURCE_TYPES,
    FhirRecord,
    as_list,
    as_text,
    member,
    read_record,
    split_url,
    version_in,
)
from teleassign.tables.fhir.versions import current_versions
from teleassign.tables.header import header_key
from teleassign.tables.raw import RawTable, TableSource, text_columns


class _SearchPage(NamedTuple):
    """One Bundle of the results of a search. `total` counts the matches on all its pages."""

    resource_type: str
    total: int | None
    has_next: bool


@dataclass(frozen=True)
class FhirExport:
    """One file of FHIR resources.

    Attributes:
        concepts: Those of `CONCEPTS` that were read, in the order of their cells in each record's row.
        records: One for each line or entry, with None for any that is neither an Encounter nor an Appointment.
        pages: One for each Bundle.
    """

    concepts: list[str]
    records: list[FhirRecord | None] = field(default_factory=list)
    pages: list[_SearchPage] = field(default_factory=list)


def is_json(content: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', content[:1000]))


def read_export(content: str, path: Path, columns: Collection[str]) -> FhirExport:
    """Parse one file. Concepts are slow to read, so only those among the `columns` are."""
    keys = set(map(header_key, columns))
    export = FhirExport([name for name in CONCEPTS if header_key(name) in keys])
    try:
        with collector_paused():
            for document in _json_documents(content, path):
                _collect_records(document, export)
    except RecursionError as error:
        raise InputError(f"{path}: is nested too deeply for a FHIR export. Export it again.") from error
    return export


def join_exports(exports: Sequence[FhirExport], path: TableSource) -> RawTable:
    """One table, whose rows count through the files. Only the newest version of a resource fills its row."""
    records = _number_records(exports)
    if not records:
        raise InputError(
            f"{path}: is JSON, but holds no FHIR Encounter or Appointment. Export those, or save a table as CSV."
        )
    with collector_paused():
        current = current_versions(records, path)
        link_appointments(current)
    if not current:
        raise InputError(
            f"{path}: all its Encounters and Appointments have been deleted. Export the current ones."
        )
    pages = [page for export in exports for page in export.pages]
    _warn_of_missing_pages(pages, Counter(record.resource_type for record in current), path)

    header = [*FIXED_COLUMNS, *exports[0].concepts]
    empty = [""] * len(header)
    rows = [empty] * sum(len(export.records) for export in exports)
    for record in current:
        rows[record.position] = record.row or empty
        for appointment in record.contained:
            rows.append(appointment.row or empty)
    # The other concepts get empty columns, so that a misspelled category column is answered with their names.
    unread = [name for name in CONCEPTS if name not in header]
    columns = text_columns(rows, len(header)) + [pa.nulls(len(rows), pa.string())] * len(unread)
    return RawTable("fhir", header + unread, columns, first_row=1)


def _number_records(exports: Sequence[FhirExport]) -> list[FhirRecord]:
    """All the records, each given its file and its position in the joined table."""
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


def _warn_of_missing_pages(pages: list[_SearchPage], counts: Counter[str], path: TableSource) -> None:
    """Warn if fewer resources of a type were read than its search found."""
    for resource_type, read_count in counts.items():
        pages_of_type = [page for page in pages if page.resource_type == resource_type]
        total = max((page.total for page in pages_of_type if page.total), default=None)
        if total and read_count < total:
            share = f"{read_count:,} of {total:,} {resource_type}s"
        elif not total and pages_of_type and all(page.has_next for page in pages_of_type):
            share = f"{read_count:,} {resource_type}s, and more follow"
        else:
            continue
        warn(
            f"{path}: is only part of a search: {share}. Fetch every page, and give them all as the history."
        )


def _json_documents(content: str, path: Path) -> Iterator[object]:
    """The file's JSON documents: one, or one after another as in NDJSON."""
    # Python refuses to convert an integer of thousands of digits, whereas a float just becomes infinite.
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


def _collect_records(node: object, export: FhirExport) -> None:
    if isinstance(node, list):
        for item in node:
            _collect_records(item, export)
    elif member(node, "resourceType") == "Bundle":
        export.pages.append(_search_page(node))
        is_history = member(node, "type") == "history"
        for entry in as_list(member(node, "entry")):
            resource = member(entry, "resource")
            if member(resource, "resourceType") == "Bundle":
                _collect_records(resource, export)
            else:
                export.records.append(_entry_record(entry, is_history, export.concepts))
    else:
        export.records.append(read_record(node, export.concepts))


def _search_page(bundle: object) -> _SearchPage:
    match_types = (
        member(member(entry, "resource"), "resourceType")
        for entry in as_list(member(bundle, "entry"))
        if member(member(entry, "search"), "mode") in (None, "match")
    )
    resource_type = as_text(
        next((name for name in match_types if name not in (None, "OperationOutcome")), None)
    )
    has_next = any(member(item, "relation") == "next" for item in as_list(member(bundle, "link")))
    total = member(bundle, "total")
    # The total of a history Bundle counts versions, not resources.
    is_count = isinstance(total, float) and 0 <= total < 1e15 and member(bundle, "type") != "history"
    return _SearchPage(resource_type, int(total) if is_count else None, has_next)


def _entry_record(entry: object, is_history: bool, concepts: Sequence[str]) -> FhirRecord | None:
    """The record of a Bundle's entry. The entry's URLs and response supply what its resource does not say."""
    full_url = as_text(member(entry, "fullUrl"))
    server, resource_type, resource_id = split_url(full_url)
    request = member(entry, "request")
    request_url = as_text(member(request, "url"))
    record = read_record(member(entry, "resource"), concepts)
    if as_text(member(request, "method")).upper() == "DELETE":
        if resource_type not in RESOURCE_TYPES:
            server, resource_type, resource_id = split_url(request_url)
        record = FhirRecord(resource_type, resource_id) if resource_type in RESOURCE_TYPES else None
    if record is None:
        return None
    record.id = record.id or resource_id
    record.server = server
    record.full_url = full_url
    record.in_history = is_history
    if is_history:
        response = member(entry, "response")
        etag = as_text(member(response, "etag")).removeprefix("W/").strip('"')
        record.version_id = record.version_id or etag or version_in(request_url)
        record.last_updated = record.last_updated or as_text(member(response, "lastModified"))
    return record
