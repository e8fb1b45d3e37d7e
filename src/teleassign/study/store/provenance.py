"""What an instance or a cell was made from. Each file carries this in its Parquet metadata."""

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
from teleassign.study.store.records import REMAKE, read_record
from teleassign.tables.parquet import VERSION_KEY, read_metadata

_KEY = b"teleassign.provenance"
_ANSWER = ("status", "objective", "lower_bound", "roster", "roster_mean")


@dataclass(frozen=True)
class Provenance:
    """`settings` leaves defaults out, so a release that adds a setting changes nothing here.

    `sources` holds the digest of each of the user's files, and is None where a release did not record them.
    `answer` is what a cell found, and `compared` holds the answers that a comparison was made from.
    `extras` are the cell's, as it was made.
    """

    settings: dict[str, Value]
    sources: dict[str, str] | None
    versions: dict[str, str]
    answer: dict[str, Any] = field(default_factory=dict)
    compared: dict[str, dict[str, Any]] = field(default_factory=dict)
    extras: Sequence[str] = ()

    def metadata(self) -> dict[bytes, str]:
        return {_KEY: self.to_json()}

    def to_json(self) -> str:
        """Earlier releases know no `extras`, so they are left out unless there are any."""
        return json.dumps({name: value for name, value in vars(self).items() if name != "extras" or value})


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


def instance_provenance(
    settings: InstanceSettings, digest: Callable[[Path], str] = file_digest
) -> Provenance:
    """The provenance that an instance would get now, from the files as they are."""
    sources = {name: digest(path) for name, path in settings.files().items()}
    versions = {"algorithm": str(version.ALGORITHM_VERSION)}
    versions |= {"reading": str(version.READING_VERSION)} if sources else {}
    if generator := settings.row["generator"]:
        sources["generator"] = code_version("generator", str(generator))
    return Provenance(without_defaults(settings.row), sources, versions)


def cell_provenance(stage: str, settings: CellSettings, instance: Provenance) -> Provenance:
    """The provenance that a cell would get now. Any stage but the robust one uses the default method."""
    method = settings.solve.method if stage == "robust" else "decomposed"
    versions = instance.versions | {method: method_version(method)}
    return Provenance(settings.without_defaults, instance.sources, versions)


def in_world(
    cell: Provenance, world: WorldSettings, digest: Callable[[Path], str] = file_digest
) -> Provenance:
    """The provenance of a cell's validation, which also depends on what the world draws from."""
    drawn = instance_provenance(world.source, digest)
    sources = (cell.sources or {}) | {f"world.{name}": one for name, one in (drawn.sources or {}).items()}
    versions = drawn.versions | cell.versions | {"validation": str(version.VALIDATION_VERSION)}
    return Provenance(cell.settings | world.row, sources, versions)


def answer_of(record: Mapping[str, Any]) -> dict[str, Any]:
    return {name: record[name] for name in _ANSWER if name in record}


def stored_instance(table: Path, settings: InstanceSettings) -> Provenance | None:
    """A stored instance's provenance; None for a table that the workflow did not write."""
    metadata = read_metadata(table, f"Delete {table.parent}, and the workflow makes it again.")
    if _KEY in metadata:
        return parse(metadata[_KEY], table)
    if VERSION_KEY not in metadata:
        return None
    # Release 0.1 recorded nothing, but the path names every setting.
    return Provenance(without_defaults(settings.row), None if settings.files() else {}, {"algorithm": "1"})


def stored_cell(path: Path, stage: str, settings: CellSettings) -> Provenance:
    metadata = read_metadata(path, REMAKE)
    if _KEY in metadata:
        return parse(metadata[_KEY], path)
    try:
        return _from_columns(read_record(path), stage, settings)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path}: is not a cell's result. {REMAKE}") from error


def parse(text: bytes | str, path: Path | str) -> Provenance:
    try:
        return Provenance(**json.loads(text))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: is damaged (its provenance cannot be read). {REMAKE}") from error


def _from_columns(record: Mapping[str, Any], stage: str, asked: CellSettings) -> Provenance:
    """Release 0.1 kept a cell's settings and versions in its columns only, and nothing about its sources."""
    settings = {name: record.get(result_column(name)) for name in asked.row}
    # Where a user's tables set a size, its column holds the size that was found.
    settings |= {
        name: None for name in ("patients", "doctors", "scenarios", "max_doctors") if not asked.row[name]
    }
    method = record["method"] if stage == "robust" else "decomposed"
    parts = {"robust": ("wtc_2ro", "roster_2ro"), "stochastic": ("etc_2sp", "roster_2sp")}
    compared = {
        model: {"objective": record[cost], "roster": record[roster]}
        for model, (cost, roster) in (parts.items() if stage == "comparison" else ())
    }
    sources: dict[str, str] | None = None if asked.instance.files() else {}
    versions = {"algorithm": json.loads(record["versions"])["algorithm"], method: "1"}
    return Provenance(without_defaults(settings), sources, versions, answer_of(record), compared)
