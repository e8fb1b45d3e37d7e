"""What an instance or a cell was made from. Each file carries this in its Parquet metadata.

The functions named `read_*` give the provenance that a file records. `instance_provenance`, `cell_provenance` and
`validation_provenance` give the one that it would get now. A file is current while the two agree.
"""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from teleassign import version
from teleassign.errors import InputError
from teleassign.problem.declaration import Value
from teleassign.problem.own_code import code_version
from teleassign.solver.registry import method_version
from teleassign.study.config.settings import (
    CellSettings,
    InstanceSettings,
    WorldSettings,
    result_column,
    without_defaults,
)
from teleassign.study.store.records import REMAKE_ADVICE, read_record
from teleassign.tables.parquet import VERSION_KEY, read_metadata

_METADATA_KEY = b"teleassign.provenance"
_ANSWER_COLUMNS = ("status", "objective", "lower_bound", "roster", "roster_mean")


@dataclass(frozen=True)
class Provenance:
    """What one file was made from. The names of the fields are stored.

    Attributes:
        settings: The settings that differ from their defaults, so a release that adds a setting changes nothing here.
        sources: The digest of each of the user's files. It is None where release 0.1 did not record them.
        versions: The version of each part of the code that bears on the result.
        answer: A cell's status, bounds and roster.
        compared: For a comparison or a validation, the `answer` of each cell that it was made from, by stage.
        extras: What the cell was made with besides its result: a `trace` or a `baseline`.
    """

    settings: dict[str, Value]
    sources: dict[str, str] | None
    versions: dict[str, str]
    answer: dict[str, Any] = field(default_factory=dict)
    compared: dict[str, dict[str, Any]] = field(default_factory=dict)
    extras: Sequence[str] = ()

    def metadata(self) -> dict[bytes, str]:
        return {_METADATA_KEY: self.to_json()}

    def to_json(self) -> str:
        fields = dict(vars(self))
        if not self.extras:
            # Earlier releases cannot read a provenance that has this field.
            del fields["extras"]
        return json.dumps(fields)


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


def instance_provenance(
    settings: InstanceSettings, digest_of: Callable[[Path], str] = file_digest
) -> Provenance:
    """Return the provenance that an instance would get now, from the user's files as they are."""
    sources = {name: digest_of(path) for name, path in settings.files().items()}
    versions = {"algorithm": str(version.ALGORITHM_VERSION)}
    if sources:
        versions["reading"] = str(version.READING_VERSION)
    if generator := settings.row["generator"]:
        sources["generator"] = code_version("generator", str(generator))
    return Provenance(without_defaults(settings.row), sources, versions)


def cell_provenance(stage: str, settings: CellSettings, instance: Provenance) -> Provenance:
    """Return the provenance that a cell would get now. Any stage but the robust one uses the default method."""
    method = settings.solve.method if stage == "robust" else "decomposed"
    versions = instance.versions | {method: method_version(method)}
    return Provenance(settings.without_defaults, instance.sources, versions)


def validation_provenance(
    cell: Provenance, world: WorldSettings, digest_of: Callable[[Path], str] = file_digest
) -> Provenance:
    """Return a cell's provenance together with that of the world in which it is validated."""
    world_source = instance_provenance(world.source, digest_of)
    sources = dict(cell.sources or {})
    for name, digest in (world_source.sources or {}).items():
        sources[f"world.{name}"] = digest
    versions = world_source.versions | cell.versions | {"validation": str(version.VALIDATION_VERSION)}
    return Provenance(cell.settings | world.row, sources, versions)


def answer_of(record: Mapping[str, Any]) -> dict[str, Any]:
    return {name: record[name] for name in _ANSWER_COLUMNS if name in record}


def read_instance_provenance(table: Path, settings: InstanceSettings) -> Provenance | None:
    """Return the provenance in one of an instance's tables, or None if the workflow did not write that table."""
    metadata = read_metadata(table, f"Delete {table.parent}, and the workflow makes it again.")
    if _METADATA_KEY in metadata:
        return parse_provenance(metadata[_METADATA_KEY], table)
    if VERSION_KEY not in metadata:
        return None
    # Release 0.1 recorded nothing, but the path names every setting.
    return Provenance(without_defaults(settings.row), _sources_in_release_0_1(settings), {"algorithm": "1"})


def read_cell_provenance(path: Path, stage: str, settings: CellSettings) -> Provenance:
    metadata = read_metadata(path, REMAKE_ADVICE)
    if _METADATA_KEY in metadata:
        return parse_provenance(metadata[_METADATA_KEY], path)
    try:
        return _provenance_in_release_0_1(read_record(path), stage, settings)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path}: is not a cell's result. {REMAKE_ADVICE}") from error


def parse_provenance(text: bytes | str, path: Path | str) -> Provenance:
    try:
        return Provenance(**json.loads(text))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: is damaged (its provenance cannot be read). {REMAKE_ADVICE}") from error


def _provenance_in_release_0_1(record: Mapping[str, Any], stage: str, requested: CellSettings) -> Provenance:
    """Rebuild a cell's provenance from its columns, which is where release 0.1 kept settings and versions."""
    settings = {name: record.get(result_column(name)) for name in requested.row}
    for name in ("patients", "doctors", "scenarios", "max_doctors"):
        if not requested.row[name]:
            # The user's tables set this size, so its column holds a result and not a setting.
            settings[name] = None
    compared = {}
    if stage == "comparison":
        compared["robust"] = {"objective": record["wtc_2ro"], "roster": record["roster_2ro"]}
        compared["stochastic"] = {"objective": record["etc_2sp"], "roster": record["roster_2sp"]}
    method = record["method"] if stage == "robust" else "decomposed"
    versions = {"algorithm": json.loads(record["versions"])["algorithm"], method: "1"}
    sources = _sources_in_release_0_1(requested.instance)
    return Provenance(without_defaults(settings), sources, versions, answer_of(record), compared)


def _sources_in_release_0_1(settings: InstanceSettings) -> dict[str, str] | None:
    """Return None for an instance from the user's files, since release 0.1 recorded no digests."""
    return None if settings.files() else {}
