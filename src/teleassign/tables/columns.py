"""Finds the columns that a reader asks for among a table's headers."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from teleassign.errors import warn
from teleassign.tables.header import has_only_names, header_key, is_misspelling, key_without_unit
from teleassign.tables.raw import MAX_HEADER_SHOWN, RawTable, TableSource, cell_text
from teleassign.tables.times.zones import split_header_zone
from teleassign.tables.values import MAX_MATCHED_CHARACTERS

_MAX_COLUMNS_SHOWN = 30
# A header may state the format of its times, as in `start (hh:mm)`.
_CLOCK_FORMAT = re.compile(r"(?i)[(\[](?:hh?:mm(?::ss)?|24 ?h(?:rs?|ours?)?|am/pm)[)\]]")


@dataclass(frozen=True)
class Spellings:
    """The other headers under which a column may appear.

    Attributes:
        names: The headers, separated by commas, the likeliest first.
        cell_pattern: For a column of times, a regular expression that some cell must match for one of these headers
            to count. If `names` lists the column's own name, that name must pass the test too.
    """

    names: str = ""
    cell_pattern: str | None = None

    @cached_property
    def keys(self) -> list[str]:
        return [header_key(name) for name in self.names.split(",") if name]


def locate_columns(
    path: TableSource,
    raw: RawTable,
    required: Sequence[str],
    optional: Sequence[str],
    spellings: Mapping[str, Spellings],
) -> tuple[dict[str, int], list[str]]:
    """The position of each column that is there, and the faults. An exact name comes before any other spelling."""
    wanted = {name: spellings.get(name, Spellings()) for name in (*required, *optional)}
    # A name that is among its own spellings, like `hours`, counts only if its cells fit. Any other counts as it is.
    exact_names = [name for name in wanted if header_key(name) not in wanted[name].keys]
    headers = _Headers(raw)
    matches = {name: headers.find_exact(name) for name in exact_names}
    for name in wanted:
        if not matches.get(name):
            taken = set().union(*matches.values())
            matches[name] = headers.find_alternative(name, wanted[name], taken)

    positions = {name: candidates[0] for name, candidates in matches.items() if candidates}
    faults = [
        f"{path}: has {len(candidates)} columns named {name}. Rename all but one."
        for name, candidates in matches.items()
        if len(candidates) > 1
    ]
    if missing := [name for name in required if name not in positions]:
        faults.append(_describe_missing(path, raw, missing, has_known_column=bool(positions)))
    if not faults:
        absent = [name for name in exact_names if name not in positions]
        _warn_of_misspellings(path, raw, absent, positions.values())
    return positions, faults


def _describe_missing(path: TableSource, raw: RawTable, missing: list[str], has_known_column: bool) -> str:
    remedy = "Add a row of column names at the top."
    # The first row is shown only if it is a header, since it may otherwise be somebody's record.
    if has_known_column or has_only_names(raw.header):
        headers = ", ".join(
            repr(header[:MAX_HEADER_SHOWN]) for header in raw.header[:_MAX_COLUMNS_SHOWN] if header.strip()
        )
        remedy = f"Add or rename it. Its columns: {headers}."
    where = f" in the sheet {raw.sheets[0]!r}" if raw.sheets else ""
    return f"{path}: has no column {', '.join(missing)}{where}. {remedy}"


def _warn_of_misspellings(
    path: TableSource, raw: RawTable, absent: list[str], taken: Collection[int]
) -> None:
    unused = [header for position, header in enumerate(raw.header) if position not in taken]
    for name in absent:
        if misspelled := [header for header in unused if is_misspelling(header, name)]:
            warn(f"{path}: the column {misspelled[0]!r} is ignored. If it is meant as {name}, rename it.")


class _Headers:
    """A table's headers, with their keys computed once."""

    def __init__(self, raw: RawTable) -> None:
        self._raw = raw
        self._keys = [header_key(header) for header in raw.header]
        self._keys_without_unit = [key_without_unit(header) for header in raw.header]

    @cached_property
    def _keys_without_zone(self) -> list[str]:
        headers = (_CLOCK_FORMAT.sub("", header) for header in self._raw.header)
        return [header_key(split_header_zone(header)[0]) for header in headers]

    def find_exact(self, name: str) -> list[int]:
        """The positions of the columns of this name, which a unit may follow."""
        key = header_key(name)
        return _positions_of(key, self._keys) or _positions_of(key, self._keys_without_unit)

    def find_alternative(self, name: str, spellings: Spellings, taken: set[int]) -> list[int]:
        """The positions of the columns that have the likeliest spelling and are not `taken`."""
        headers = self._raw.header
        pattern = spellings.cell_pattern
        for key in (header_key(name), *spellings.keys):
            with_key = set(_positions_of(key, self._keys))
            if pattern:
                with_key.update(_positions_of(key, self._keys_without_zone))
            positions = sorted(with_key - taken)
            if pattern:
                positions = [
                    position
                    for position in positions
                    if _any_cell_matches(self._raw.columns[position], pattern)
                ]
            if positions:
                # `start (UTC)` and `start (ET)` are no duplicates: either will do.
                return [position for position in positions if headers[position] == headers[positions[0]]]
        return []


def _positions_of(wanted_key: str, keys: list[str]) -> list[int]:
    return [position for position, key in enumerate(keys) if key == wanted_key]


def _any_cell_matches(cells: pa.Array, pattern: str) -> bool:
    texts = set(map(cell_text, cells.to_pylist()))
    return any(
        re.search(pattern, unicodedata.normalize("NFKC", text[:MAX_MATCHED_CHARACTERS]).strip())
        for text in texts
    )
