"""Finds the columns that a reader asks for among a table's headers."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from teleassign.errors import warn
from teleassign.tables.header import has_only_names, header_key, is_misspelling, timed_key
from teleassign.tables.raw import RawTable, TableSource, cell_text
from teleassign.tables.zones import header_zone

_CLOCK_FORMAT = re.compile(r"(?i)[(\[](?:hh?:mm(?::ss)?|24 ?h(?:rs?|ours?)?|am/pm)[)\]]")


@dataclass(frozen=True)
class Spellings:
    """A column's other headers, separated by commas, the likeliest first.

    A column of times has the pattern that it `holds`: another header counts only if some cell matches. Where its
    own name is among the others, that is held to the pattern too.
    """

    names: str = ""
    holds: str | None = None

    @cached_property
    def keys(self) -> list[str]:
        return [header_key(name) for name in self.names.split(",") if name]


def locate(
    path: TableSource,
    raw: RawTable,
    required: Sequence[str],
    optional: Sequence[str],
    spellings: Mapping[str, Spellings],
) -> tuple[dict[str, int], list[str]]:
    """The position of each column that is there, and the faults. An exact name comes before any other spelling."""
    wanted = {name: spellings.get(name, Spellings()) for name in (*required, *optional)}
    exact = [name for name, others in wanted.items() if header_key(name) not in others.keys]
    headers = _Headers(raw)
    matches = {name: headers.exactly_named(name) for name in exact}
    for name, others in wanted.items():
        if not matches.get(name):
            taken = {position for found in matches.values() for position in found}
            matches[name] = headers.otherwise_named(name, others, taken)
    positions = {name: found[0] for name, found in matches.items() if found}
    faults = [
        f"{path}: has {len(found)} columns named {name}. Rename all but one."
        for name, found in matches.items()
        if len(found) > 1
    ]
    if missing := [name for name in required if name not in positions]:
        cure = "Add a row of column names at the top."
        # Show the first row only if it is a header: otherwise it is somebody's record.
        if positions or has_only_names(raw.header):
            shown = ", ".join(repr(name[:40]) for name in raw.header[:30] if name.strip())
            cure = f"Add or rename it. Its columns: {shown}."
        where = f" in the sheet {raw.sheets[0]!r}" if raw.sheets else ""
        faults.append(f"{path}: has no column {', '.join(missing)}{where}. {cure}")
    if faults:
        return positions, faults
    unused = [header for position, header in enumerate(raw.header) if position not in positions.values()]
    for name in exact:
        close = [header for header in unused if name not in positions and is_misspelling(header, name)]
        if close:
            warn(f"{path}: the column {close[0]!r} is ignored. If it is meant as {name}, rename it.")
    return positions, []


class _Headers:
    """A table's headers, with their keys worked out once."""

    def __init__(self, raw: RawTable) -> None:
        self._raw = raw
        self._keys = [header_key(header) for header in raw.header]
        self._keys_without_unit = [timed_key(header) for header in raw.header]

    @cached_property
    def _keys_without_zone(self) -> list[str]:
        return [header_key(header_zone(_CLOCK_FORMAT.sub("", header))[0]) for header in self._raw.header]

    def exactly_named(self, name: str) -> list[int]:
        key = header_key(name)
        return _positions(self._keys, key) or _positions(self._keys_without_unit, key)

    def otherwise_named(self, name: str, others: Spellings, taken: set[int]) -> list[int]:
        """Of `start (UTC)` and `start (ET)`, either will do."""
        raw = self._raw
        for spelling in (header_key(name), *others.keys):
            named = set(_positions(self._keys, spelling))
            if others.holds:
                named.update(_positions(self._keys_without_zone, spelling))
            found = sorted(named - taken)
            found = [at for at in found if others.holds is None or _holds(raw, at, others.holds)]
            if found:
                return [at for at in found if raw.header[at] == raw.header[found[0]]]
        return []


def _positions(keys: list[str], wanted: str) -> list[int]:
    return [position for position, key in enumerate(keys) if key == wanted]


def _holds(raw: RawTable, position: int, pattern: str) -> bool:
    texts = set(map(cell_text, raw.columns[position].to_pylist()))
    return any(re.search(pattern, unicodedata.normalize("NFKC", text[:200]).strip()) for text in texts)
