"""Groups FHIR records into the versions of one resource, and keeps the newest."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Sequence

from teleassign.errors import warn
from teleassign.tables.fhir.resources import FhirRecord
from teleassign.tables.raw import TableSource
from teleassign.text import count


def current_versions(records: Iterable[FhirRecord], path: TableSource) -> list[FhirRecord]:
    """The newest version of each resource that has not been deleted."""
    by_id: dict[tuple[str, str | int], list[FhirRecord]] = defaultdict(list)
    for record in records:
        by_id[record.resource_type, record.id or record.position].append(record)
    current = []
    clashing_ids = 0
    for same_id in by_id.values():
        if len(same_id) == 1:
            current.append(same_id[0])
            continue
        for versions in _group_by_server(same_id):
            if _has_clash(versions):
                clashing_ids += 1
                for file in {record.file for record in versions}:
                    current.append(_newest([record for record in versions if record.file == file]))
            else:
                current.append(_newest(versions))
    if clashing_ids:
        warn(
            f"{path}: repeats {count(clashing_ids, 'id')} with another start but no newer version. Each file is taken "
            "for a server of its own, and within a file the last counts. Export them with meta.lastUpdated."
        )
    return [record for record in current if record.row]


def _group_by_server(same_id: list[FhirRecord]) -> list[list[FhirRecord]]:
    """Group the records of one id. A record that names no server joins the others, if they name only one."""
    servers = dict.fromkeys(record.server for record in same_id)
    if len(servers.keys() - {""}) <= 1:
        return [same_id]
    return [[record for record in same_id if record.server == server] for server in servers]


def _has_clash(versions: list[FhirRecord]) -> bool:
    """Whether one version has two starts, as when servers that are not named use the same ids."""
    starts: dict[str, str] = {}
    for record in versions:
        if record.row and not record.in_history and not record.server:
            version = record.version_id or record.last_updated
            if starts.setdefault(version, record.start) != record.start:
                return True
    return False


def _newest(versions: list[FhirRecord]) -> FhirRecord:
    """The newest version, by time and then by version id, since FHIR does not promise that version ids rise."""
    versions = _not_superseded(versions, [_timestamp(record.last_updated) for record in versions])
    versions = _not_superseded(versions, [_version_number(record.version_id) for record in versions])
    # A history Bundle lists the newest version first. Anywhere else, a later record replaces an earlier one.
    first_in_history: dict[int, FhirRecord] = {}
    for record in versions:
        if record.in_history:
            first_in_history.setdefault(record.file, record)
    outside_history = [record for record in reversed(versions) if not record.in_history]
    candidates = [*first_in_history.values(), *outside_history]
    # Nothing else tells these candidates apart, so a deletion is taken for the resource's last change.
    deletions = [record for record in candidates if not record.row]
    return (deletions or candidates)[0]


def _not_superseded(versions: list[FhirRecord], ranks: Sequence[float | None]) -> list[FhirRecord]:
    """The versions that have the highest rank, and those that have no rank and so cannot be compared."""
    highest = max((rank for rank in ranks if rank is not None), default=None)
    return [record for record, rank in zip(versions, ranks, strict=True) if rank in (None, highest)]


def _timestamp(instant: str) -> float | None:
    try:
        moment = datetime.datetime.fromisoformat(instant)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()


def _version_number(version_id: str) -> int | None:
    """The version id as a number, if it is one. FHIR allows an id at most 64 characters."""
    return int(version_id) if version_id.isdecimal() and len(version_id) <= 64 else None
