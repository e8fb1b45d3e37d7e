"""A table's columns as ids, numbers and flags, with every fault noted by file, row and column."""

import copy
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from teleassign.errors import InputError, warn
from teleassign.problem.instance import MAX_NUMBER, Floats
from teleassign.tables.columns import Spellings, locate
from teleassign.tables.header import stated_unit
from teleassign.tables.raw import RawTable, TableSource, cell_name, cell_text
from teleassign.tables.sources import read_raw
from teleassign.tables.values import (
    BadValue,
    Kind,
    Unit,
    decimal_mark_shown,
    fold,
    parse_flag,
    parse_number,
    scaled,
)
from teleassign.text import some

_SHOWN_PER_FAULT = 10
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "summe", "gesamt", "ergebnis", "合计", "总计"})


# A spreadsheet stores a typed 12:30 as hours. From these minutes on, that is unlikely to be meant.
_UNLIKELY_MINUTES, _UNLIKELY_CONSULTATION = {"max_overtime": 360, "block_minutes": 721}, 180
_WHOLE_MINUTES = r"^\d+:\d\d:00$"


class MissingColumns(InputError):
    def __init__(self, problems: Sequence[str], missing: Sequence[str] = ()) -> None:
        super().__init__(problems)
        self.missing = list(missing)


class Sheet:
    """Faults go to `problems`, which several sheets share, so that a user hears of them all at once.

    A workbook's cell without a value is such a fault, unless its column is `lenient`.
    """

    def __init__(
        self,
        path: TableSource,
        raw: RawTable,
        required: Sequence[str],
        optional: Sequence[str],
        problems: list[str],
        lenient: Sequence[str] = (),
        spellings: Mapping[str, Spellings] | None = None,
    ) -> None:
        self.path, self.problems, self.source = path, problems, raw.source
        self._delimiter = raw.delimiter
        self.wanted = {*required, *optional}
        positions, faults = locate(path, raw, required, optional, spellings or {})
        if faults:
            raise MissingColumns(faults, [name for name in required if name not in positions])
        self._positions = positions
        self._header = {name: raw.header[position].strip() for name, position in positions.items()}
        # Trimming a long column is slow, and both steps below may want the same one.
        simplified = cache(lambda position: _simplify(raw.columns[position]))
        kept = self._data_rows(raw, simplified)
        self.row_numbers = kept + raw.first_row
        self._columns = {name: simplified(position).take(kept) for name, position in positions.items()}
        self._broken: dict[str, dict[int, str]] = {name: {} for name in positions}
        for (row, position), fault in sorted(raw.broken.items()):
            at = int(np.searchsorted(kept, row))
            for name in (name for name in positions if positions[name] == position and at < len(kept)):
                self._broken[name][at] = fault
        for name in positions:
            if name not in lenient:
                self._list(np.array(list(self._broken[name]), dtype=int), name, "")
        others = [at for at, name in enumerate(raw.header) if name.strip() and at not in positions.values()]
        self.unused = [raw.header[at].strip()[:40] for at in others]
        self._others = {raw.header[at].strip(): raw.columns[at] for at in others}
        self._kept = kept
        if len(hidden := np.flatnonzero(np.isin(kept, raw.hidden))):
            # A history's first column may be anything, so only the people's ids are shown.
            ids = self.texts(required[0]) if required and required[0] in ("doctor", "patient") else None
            rows = some(
                [f"{self.row_numbers[row]}" + (f" ({ids[row][:40]})" if ids else "") for row in hidden]
            )
            self.warn(
                f"hidden rows are read like the others: row {rows}. Delete them if they should not count."
            )
        if raw.source == "opaque workbook" and any(cells.null_count for cells in self._columns.values()):
            self.warn("in this format, an error cell or a merged one may be read as empty. Save it as xlsx.")

    @staticmethod
    def read(
        path: TableSource,
        table: str,
        required: Sequence[str],
        optional: Sequence[str],
        problems: list[str],
        encoding: str | None,
    ) -> "Sheet":
        return Sheet(path, read_raw(path, required, table, encoding), required, optional, problems)

    def without_problems(self) -> "Sheet":
        """The same table for a trial reading, whose faults go nowhere."""
        other = copy.copy(self)
        other.problems = []
        return other

    def renamed(self, names: dict[str, str]) -> "Sheet":
        """The same table, with some columns known by other names too. Messages keep the file's own."""
        other = copy.copy(self)
        for part in ("_columns", "_header", "_broken", "_positions"):
            own = getattr(self, part)
            setattr(other, part, own | {new: own[old] for old, new in names.items()})
        return other

    def header(self, column: str) -> str:
        """The column's name in the file."""
        return self._header[column]

    def other_headers(self) -> list[str]:
        """The headers of the columns that were not asked for."""
        return list(self._others)

    def other_column(self, header: str) -> "Sheet":
        """The same rows, with only a column that was not asked for, under its header."""
        other = copy.copy(self)
        other._columns = {header: _simplify(self._others[header]).take(self._kept)}
        other._header = {header: header}
        other._broken = {header: {}}
        return other

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def report(self, rows: np.ndarray, column: str, fault: str | Callable[[int], str]) -> None:
        """Note a fault at the given row positions. `fault` follows the value in the message."""
        self._list(rows[~self.broken(column)[rows]] if len(rows) else rows, column, fault)

    def fault_at(self, row: int, column: str, fault: str) -> str:
        """A message that shows this cell alone. One that runs over a line may have swallowed other records."""
        value = cell_text(self._columns[column][row].as_py())[:60].splitlines()
        if len(value) > 1:
            value[0] += "…"
        broken = self._broken[column].get(row)
        place = f"{self.path}, row {self.row_numbers[row]}, column {self._header[column]}"
        place += f" (cell {self._cell(row, column)})" if broken else ""
        return f"{place}: {repr(value[0]) if value else 'the cell'} {broken or fault}"

    def broken(self, column: str) -> np.ndarray:
        """Which rows hold an error, or a formula with no stored value."""
        return np.isin(np.arange(len(self)), list(self._broken.get(column, ())))

    def broken_cells(self, column: str, rows: np.ndarray) -> str:
        """The first few broken cells among `rows`, with what they show."""
        first = [row for row in self._broken[column] if rows[row]][:3]
        return ", ".join(
            f"{self._cell(row, column)} is {self._columns[column][row].as_py()[:30]}" for row in first
        )

    def text_cells(self, column: str) -> pa.Array:
        """The column as text, with null for an empty cell."""
        cells = self._columns[column]
        if pa.types.is_string(cells.type):
            return cells
        if pa.types.is_timestamp(cells.type) and cells.type.tz:
            return pc.binary_join_element_wise(
                cells.cast(pa.timestamp(cells.type.unit)).cast(pa.string()), "Z", ""
            )
        if any(kind(cells.type) for kind in (pa.types.is_timestamp, pa.types.is_time, pa.types.is_integer)):
            return cells.cast(pa.string())
        texts, codes = self.coded(column)
        return pa.array([None if text in ("", "nan") else text for text in texts], pa.string()).take(codes)

    def matching(self, column: str, pattern: str) -> np.ndarray:
        """Which rows hold text that matches."""
        cells = self._columns[column]
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            return np.zeros(len(self), dtype=bool)
        found = pc.match_substring_regex(self.text_cells(column), pattern).fill_null(False)
        return np.asarray(found.to_numpy(zero_copy_only=False))

    def stated_unit(self, column: str) -> Unit | None:
        return stated_unit(self._header.get(column, ""))[1]

    def stored_as_hours(self, column: str, minutes: Floats) -> np.ndarray:
        """Which rows look like minutes:seconds that a spreadsheet took for hours:minutes."""
        in_hours = self.stated_unit(column) in ("h:mm", "hours")
        if "workbook" not in self.source or column not in self or in_hours:
            return np.zeros(len(self), dtype=bool)
        unlikely = _UNLIKELY_MINUTES.get(column, _UNLIKELY_CONSULTATION)
        return np.asarray(self.matching(column, _WHOLE_MINUTES) & (minutes >= unlikely))

    def coded(self, column: str) -> tuple[list[str], np.ndarray]:
        """The column's distinct texts in order of appearance, and each row's position among them."""
        if column not in self:
            return [""], np.zeros(len(self), dtype=np.int32)
        encoded = self._columns[column].dictionary_encode(null_encoding="encode")
        texts = [unicodedata.normalize("NFC", cell_text(value)) for value in encoded.dictionary.to_pylist()]
        position = {text: index for index, text in enumerate(dict.fromkeys(texts))}
        return list(position), np.array([position[text] for text in texts], np.int32)[
            encoded.indices.to_numpy()
        ]

    def texts(self, column: str) -> list[str]:
        distinct, codes = self.coded(column)
        return [distinct[code] for code in codes.tolist()]

    def ids(self, column: str) -> tuple[str, ...]:
        distinct, codes = self.coded(column)
        blank = np.array([not text for text in distinct], dtype=bool)[codes]
        first = np.unique(codes, return_index=True)[1][codes]
        self.report(np.flatnonzero(blank), column, "is empty. Give the row an id.")
        self.report(
            np.flatnonzero((first != np.arange(len(self))) & ~blank),
            column,
            lambda row: f"is a duplicate of row {self.row_numbers[first[row]]}. Give each row its own id.",
        )
        return tuple(distinct[code] for code in codes.tolist())

    def positions(self, column: str, ids: Sequence[str], table: str) -> np.ndarray:
        """Each row's position in `ids`, or -1."""
        distinct, codes = self.coded(column)
        known = {one: position for position, one in reversed(list(enumerate(ids)))}
        found = np.array([known.get(text, -1) for text in distinct], dtype=np.int64)[codes]
        self.report(
            np.flatnonzero(found < 0), column, f"is unknown. Correct it, or add it to the {table} table."
        )
        return found

    def numbers(self, column: str, kind: Kind, blank: float | None = None) -> Floats:
        """Checked numbers, with NaN at each fault. An empty cell is `blank`, or a fault if that is None."""
        values, empty, fault = self.parse_numbers(
            column, self.stated_unit(column) or kind if kind == "minutes" else kind
        )
        if kind == "minutes":
            hours = (
                "is stored as hours. If minutes:seconds were typed, type {:.4g}; otherwise {:g}, in minutes."
            )
            stored = np.flatnonzero(self.stored_as_hours(column, values))
            self.report(stored, column, lambda row: hours.format(values[row] / 60, values[row]))
        most = 1 if kind == "share" else MAX_NUMBER
        hint = "Type a share, like 0.1 or 10%." if kind == "share" else "Use a larger unit."
        self.report(np.flatnonzero(~np.isfinite(values) & ~empty), column, fault)
        self.report(
            np.flatnonzero((values < 0) & np.isfinite(values)), column, "is negative. Type 0 or more."
        )
        self.report(
            np.flatnonzero((values > most) & np.isfinite(values)), column, f"is above {most:,.0f}. {hint}"
        )
        if blank is None:
            self.report(np.flatnonzero(empty), column, "is empty. Type a number.")
        values = np.where((values >= 0) & (values <= most), values, np.nan)
        return values if blank is None else np.where(empty, blank, values)

    def parse_numbers(self, column: str, kind: Kind) -> tuple[Floats, np.ndarray, Callable[[int], str]]:
        """Unchecked numbers, which cells are empty, and what is wrong with a row that is not finite."""
        if kind == "share" and "%" in self._header.get(column, "") and self._delimiter is not None:
            kind = "percent"
        if column in self and (plain := self._plain_numbers(column)) is not None:
            values = scaled(plain.to_numpy(zero_copy_only=False), kind)
            empty = plain.is_null().to_numpy(zero_copy_only=False)
            return values, empty, lambda _: "is not a finite number. Type a number such as 12.5."
        distinct, codes = self.coded(column)
        parsed, faults = np.full(len(distinct), np.nan), {}
        for code, text in enumerate(distinct):
            try:
                parsed[code] = parse_number(text, kind, self._is_decimal_mark) if text else np.nan
            except BadValue as error:
                faults[code] = str(error)
        empty = np.array([not text for text in distinct], dtype=bool)[codes]
        if kind == "m:ss":
            _undo_hours(distinct, parsed)
        return parsed[codes], empty, lambda row: faults[codes[row]]

    def flags(self, column: str, blank: bool) -> np.ndarray:
        distinct, codes = self.coded(column)
        parsed, faults = np.full(len(distinct), blank), {}
        for code, text in enumerate(distinct):
            try:
                parsed[code] = parse_flag(text) if text else blank
            except BadValue as error:
                faults[code] = str(error)
        self.report(np.flatnonzero(np.isin(codes, list(faults))), column, lambda row: faults[codes[row]])
        return parsed[codes]

    def _list(self, rows: np.ndarray, column: str, fault: str | Callable[[int], str]) -> None:
        for row in rows[:_SHOWN_PER_FAULT].tolist():
            self.problems.append(self.fault_at(row, column, fault if isinstance(fault, str) else fault(row)))
        if len(rows) > _SHOWN_PER_FAULT:
            self.problems.append(f"{self.path}: and {len(rows) - _SHOWN_PER_FAULT:,} more rows like that.")

    def _cell(self, row: int, column: str) -> str:
        return cell_name(int(self.row_numbers[row]), self._positions[column])

    def _plain_numbers(self, column: str) -> pa.Array | None:
        """The whole column at once, if it is typed or needs no judgement."""
        cells = self._columns[column]
        if pa.types.is_float32(cells.type):
            # A float32 is widened by way of text, so that 36.6 stays 36.6.
            return cells.cast(pa.string()).cast(pa.float64())
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            return cells.cast(pa.float64(), safe=False)
        if pa.types.is_string(cells.type):
            doubtful = pc.any(pc.match_substring_regex(cells, r"^[1-9]\d{0,2}\.\d{3}$")).as_py()
            try:
                numbers = cells.cast(pa.float64())
            except pa.ArrowInvalid:
                return None
            return numbers if not doubtful or self._is_decimal_mark(".") else None
        return None

    def _is_decimal_mark(self, mark: str) -> bool | None:
        """Whether the mark is decimal, by the table's other numbers or else by the custom of its delimiter."""
        shown, customary = self._marks_shown, "," if self._delimiter == ";" else "."
        if not shown:
            return True if mark == customary else None
        if shown == {mark}:
            return True
        # A lone point among decimal commas groups thousands only where the file is of that custom.
        return None if len(shown) > 1 or (mark == "." and self._delimiter in (None, ",")) else False

    @cached_property
    def _marks_shown(self) -> set[str]:
        shown = set()
        for cells in self._columns.values():
            if pa.types.is_string(cells.type):
                marked = cells.filter(pc.match_substring_regex(cells, r"\d[.,]\d"))
                # Only a number's shape matters, and shapes are few.
                shapes = pc.replace_substring_regex(marked.unique(), "[2-9]", "1").unique()
                shown |= {decimal_mark_shown(text) for text in shapes.to_pylist()}
        return {mark for mark in shown if mark}

    def _data_rows(self, raw: RawTable, simplified: Callable[[int], pa.Array]) -> np.ndarray:
        """The positions of the rows, without empty ones and without a closing row of totals."""
        filled = np.zeros(len(raw.columns[0]), dtype=bool)
        for cells in map(simplified, range(len(raw.columns))):
            filled |= cells.is_valid().to_numpy(zero_copy_only=False)
            if filled.all():
                break
        rows = np.flatnonzero(filled)
        if len(rows) > 1 and fold(cell_text(raw.columns[0][rows[-1]].as_py())).rstrip(":") in _TOTALS:
            self.warn(f"row {rows[-1] + raw.first_row} is taken for a row of totals, and is left out.")
            rows = rows[:-1]
        return rows

    def warn(self, message: str) -> None:
        warn(f"{self.path}: {message}")


def _undo_hours(texts: list[str], minutes: Floats) -> None:
    """In a column of minutes:seconds, clocks that are all hours long and without seconds were stored as hours."""
    clocks = [code for code, text in enumerate(texts) if text.count(":") == 2]
    whole = all(re.match(_WHOLE_MINUTES, texts[code]) for code in clocks)
    if clocks and whole and np.median(minutes[clocks]) >= 120:
        minutes[clocks] /= 60


def _simplify(cells: pa.Array) -> pa.Array:
    """Plain or trimmed text, with null for an empty cell; other simple types stay as they are."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_nested(cells.type):
        lists = [row if isinstance(row, list) else [row] for row in cells.to_pylist()]
        cells = pa.array(["|".join(map(cell_text, row)) for row in lists], pa.string())
    if cells.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        cells = pc.utf8_trim(cells.cast(pa.string()), " \t\r\n\xa0\u200b\u202f\u3000\ufeff")
        return pc.if_else(pc.equal(cells, ""), None, cells)
    return cells
