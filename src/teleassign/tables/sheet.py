"""Reads a table's columns as ids, numbers and flags, and records every fault by file, row and column."""

import copy
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from teleassign.errors import InputError, warn
from teleassign.problem.instance import MAX_NUMBER, Floats
from teleassign.tables.arrow_columns import (
    EncodedTexts,
    cast_to_text,
    encode_cells,
    is_numeric,
    merge_equal_texts,
    tidy_cells,
    to_numpy,
)
from teleassign.tables.columns import Spellings, locate_columns
from teleassign.tables.header import split_unit
from teleassign.tables.number_columns import (
    CLOCK_WITHOUT_SECONDS,
    ParsedNumbers,
    cast_numbers,
    decimal_marks_shown,
    judge_decimal_mark,
    parse_number_texts,
    suspicious_minutes,
)
from teleassign.tables.raw import (
    MAX_FAULTS_SHOWN,
    MAX_HEADER_SHOWN,
    RawTable,
    TableSource,
    cell_name,
    cell_text,
    warn_of_totals_row,
)
from teleassign.tables.sources import read_raw
from teleassign.tables.values import BadValue, NumberKind, Unit, fold, parse_flag
from teleassign.text import short_list

# A fault is the text that follows a cell's value in a message, or a function that gives it for a row.
Fault = str | Callable[[int], str]

_TOTALS = frozenset({"total", "totals", "grand total", "sum", "summe", "gesamt", "ergebnis", "合计", "总计"})


class MissingColumns(InputError):
    """A table lacks the `missing` columns, or has a wanted column twice."""

    def __init__(self, problems: Sequence[str], missing: Sequence[str] = ()) -> None:
        super().__init__(problems)
        self.missing = list(missing)


class Sheet:
    """The wanted columns of one table, without its empty rows. A `row` is a position among the rows that remain.

    The table may come from a file of any format: a `Sheet` need not be a workbook's sheet.

    A broken cell is a workbook's error, or a formula with no stored value. It is a fault unless its column
    is `lenient`.

    Attributes:
        problems: The faults found so far. Several sheets share the list, so that a user hears of all faults at once.
        table_kind: The kind of file that the table comes from.
        wanted: The required and the optional columns, whether or not the table has them.
        row_numbers: The number that a spreadsheet shows for each row.
        unused: The headers of the other columns, shortened for a message.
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
        positions, faults = locate_columns(path, raw, required, optional, spellings or {})
        if faults:
            raise MissingColumns(faults, [name for name in required if name not in positions])
        self.path = path
        self.problems = problems
        self.table_kind = raw.kind
        self.wanted = {*required, *optional}
        self._delimiter = raw.delimiter
        self._positions = positions
        self._headers = {name: raw.header[position].strip() for name, position in positions.items()}

        # Trimming a long column is slow, and both steps below may need the same one.
        tidy_column = cache(lambda position: tidy_cells(raw.columns[position]))
        self._raw_rows = self._data_rows(raw, tidy_column)
        self._columns = {
            name: tidy_column(position).take(self._raw_rows) for name, position in positions.items()
        }
        self.row_numbers = self._raw_rows + raw.first_row

        self.unused: list[str] = []
        self._other_columns: dict[str, pa.Array] = {}
        for position, header in enumerate(map(str.strip, raw.header)):
            if header and position not in positions.values():
                self.unused.append(header[:MAX_HEADER_SHOWN])
                self._other_columns[header] = raw.columns[position]

        self._broken = self._find_broken_cells(raw)
        for name, faults_by_row in self._broken.items():
            if name not in lenient:
                self._add_problems(np.array(list(faults_by_row), dtype=int), name, "")
        self._warn_of_hidden_rows(raw, required)
        if raw.kind == "opaque workbook" and any(cells.null_count for cells in self._columns.values()):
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

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def without_problems(self) -> "Sheet":
        """A copy with its own empty list of problems, for a trial reading."""
        sheet = copy.copy(self)
        sheet.problems = []
        return sheet

    def renamed(self, names: dict[str, str]) -> "Sheet":
        """A copy in which each column in `names` has a second name. Messages keep the file's header."""
        sheet = copy.copy(self)
        for attribute in ("_columns", "_headers", "_broken", "_positions"):
            by_name = getattr(self, attribute)
            setattr(sheet, attribute, by_name | {new: by_name[old] for old, new in names.items()})
        return sheet

    def other_column(self, header: str) -> "Sheet":
        """A copy that holds only one of the columns that were not wanted, under its header."""
        sheet = copy.copy(self)
        sheet._columns = {header: tidy_cells(self._other_columns[header]).take(self._raw_rows)}
        sheet._headers = {header: header}
        sheet._broken = {header: {}}
        return sheet

    def header(self, column: str) -> str:
        """The column's name in the file."""
        return self._headers[column]

    def other_headers(self) -> list[str]:
        """The headers of the columns that were not wanted."""
        return list(self._other_columns)

    def stated_unit(self, column: str) -> Unit | None:
        """The unit that the column's header names."""
        return split_unit(self._headers.get(column, "")).unit

    def warn(self, message: str) -> None:
        warn(f"{self.path}: {message}")

    def report(self, rows: np.ndarray, column: str, fault: Fault) -> None:
        """Record a fault at these rows. Broken cells are skipped, since they have a message of their own."""
        if len(rows):
            self._add_problems(rows[~self.is_broken(column)[rows]], column, fault)

    def fault_at(self, row: int, column: str, fault: str) -> str:
        """The message for one cell. Only its first line is shown, as an open quote may span other records."""
        lines = cell_text(self._columns[column][row].as_py())[:60].splitlines()
        if len(lines) > 1:
            lines[0] += "…"
        value = repr(lines[0]) if lines else "the cell"
        place = f"{self.path}, row {self.row_numbers[row]}, column {self._headers[column]}"
        if breakage := self._broken[column].get(row):
            return f"{place} (cell {self._cell_name(row, column)}): {value} {breakage}"
        return f"{place}: {value} {fault}"

    def is_broken(self, column: str) -> np.ndarray:
        """A mask of the rows whose cell is broken."""
        return np.isin(np.arange(len(self)), list(self._broken.get(column, ())))

    def describe_broken_cells(self, column: str, mask: np.ndarray) -> str:
        """The first few broken cells in the masked rows, as in `A11 is #VALUE!`."""
        rows = [row for row in self._broken[column] if mask[row]][:3]
        cells = self._columns[column]
        return ", ".join(f"{self._cell_name(row, column)} is {cells[row].as_py()[:30]}" for row in rows)

    def encoded_texts(self, column: str) -> EncodedTexts:
        """The column's distinct texts in order of appearance, and each row's code. A missing column is empty."""
        if column not in self:
            return EncodedTexts([""], np.zeros(len(self), dtype=np.int32))
        texts, codes = encode_cells(self._columns[column])
        return merge_equal_texts([unicodedata.normalize("NFC", text) for text in texts], codes)

    def texts(self, column: str) -> list[str]:
        texts, codes = self.encoded_texts(column)
        return [texts[code] for code in codes.tolist()]

    def text_cells(self, column: str) -> pa.Array:
        """The column as Arrow text, with null for an empty cell."""
        cells = cast_to_text(self._columns[column])
        if cells is not None:
            return cells
        texts, codes = self.encoded_texts(column)
        return pa.array([None if text in ("", "nan") else text for text in texts], pa.string()).take(codes)

    def matches(self, column: str, pattern: str) -> np.ndarray:
        """A mask of the rows whose text contains the regular expression."""
        if is_numeric(self._columns[column]):
            return np.zeros(len(self), dtype=bool)
        return to_numpy(pc.match_substring_regex(self.text_cells(column), pattern).fill_null(False))

    def ids(self, column: str) -> tuple[str, ...]:
        """The column's texts. An empty or a repeated one is a fault."""
        texts, codes = self.encoded_texts(column)
        is_empty = np.array([not text for text in texts], dtype=bool)[codes]
        _, first_row_of_code = np.unique(codes, return_index=True)
        first_with_id = first_row_of_code[codes]
        self.report(np.flatnonzero(is_empty), column, "is empty. Give the row an id.")
        self.report(
            np.flatnonzero((first_with_id != np.arange(len(self))) & ~is_empty),
            column,
            lambda row: (
                f"is a duplicate of row {self.row_numbers[first_with_id[row]]}. Give each row its own id."
            ),
        )
        return tuple(texts[code] for code in codes.tolist())

    def positions(self, column: str, ids: Sequence[str], table: str) -> np.ndarray:
        """Each row's position in the `ids` of another table. An unknown id is a fault, and gives -1."""
        texts, codes = self.encoded_texts(column)
        position_of = first_positions(ids)
        positions = np.array([position_of.get(text, -1) for text in texts], dtype=np.int64)[codes]
        fault = f"is unknown. Correct it, or add it to the {table} table."
        self.report(np.flatnonzero(positions < 0), column, fault)
        return positions

    def flags(self, column: str, blank: bool) -> np.ndarray:
        """The column's yes and no as booleans. An empty cell is `blank`."""
        texts, codes = self.encoded_texts(column)
        flags = np.full(len(texts), blank)
        faults = {}
        for code, text in enumerate(texts):
            try:
                flags[code] = parse_flag(text) if text else blank
            except BadValue as error:
                faults[code] = str(error)
        self.report(np.flatnonzero(np.isin(codes, list(faults))), column, lambda row: faults[codes[row]])
        return flags[codes]

    def numbers(self, column: str, kind: NumberKind, blank: float | None = None) -> Floats:
        """Checked numbers, with NaN at each fault. An empty cell is `blank`, or a fault if that is None."""
        if kind == "minutes":
            values, is_empty, fault_of = self.parse_numbers(column, self.stated_unit(column) or kind)
            self._report_stored_hours(column, values)
        else:
            values, is_empty, fault_of = self.parse_numbers(column, kind)
        maximum = 1 if kind == "share" else MAX_NUMBER
        hint = "Type a share, like 0.1 or 10%." if kind == "share" else "Use a larger unit."
        is_finite = np.isfinite(values)
        self.report(np.flatnonzero(~is_finite & ~is_empty), column, fault_of)
        self.report(np.flatnonzero(is_finite & (values < 0)), column, "is negative. Type 0 or more.")
        self.report(
            np.flatnonzero(is_finite & (values > maximum)), column, f"is above {maximum:,.0f}. {hint}"
        )
        checked = np.where((values >= 0) & (values <= maximum), values, np.nan)
        if blank is None:
            self.report(np.flatnonzero(is_empty), column, "is empty. Type a number.")
            return checked
        return np.where(is_empty, blank, checked)

    def parse_numbers(self, column: str, kind: NumberKind) -> ParsedNumbers:
        """The column's numbers, with no fault recorded. Durations are in minutes."""
        # In a text file, 10 under the header "no-show %" means 10%. A spreadsheet stores a cell that shows 10% as 0.1.
        if kind == "share" and "%" in self._headers.get(column, "") and self.table_kind == "text":
            kind = "percent"
        if column in self:
            numbers = cast_numbers(self._columns[column], kind, self._is_decimal_mark)
            if numbers is not None:
                return numbers
        return parse_number_texts(self.encoded_texts(column), kind, self._is_decimal_mark)

    def is_stored_as_hours(self, column: str, minutes: Floats) -> np.ndarray:
        """A mask of the rows that look like minutes:seconds which a spreadsheet took for hours:minutes."""
        is_meant_as_hours = self.stated_unit(column) in ("h:mm", "hours")
        is_workbook = self.table_kind in ("workbook", "opaque workbook")
        if not is_workbook or column not in self or is_meant_as_hours:
            return np.zeros(len(self), dtype=bool)
        return np.asarray(
            self.matches(column, CLOCK_WITHOUT_SECONDS) & (minutes >= suspicious_minutes(column))
        )

    def _report_stored_hours(self, column: str, minutes: Floats) -> None:
        def fault_of(row: int) -> str:
            return (
                f"is stored as hours. If minutes:seconds were typed, type {minutes[row] / 60:.4g}; "
                f"otherwise {minutes[row]:g}, in minutes."
            )

        self.report(np.flatnonzero(self.is_stored_as_hours(column, minutes)), column, fault_of)

    def _is_decimal_mark(self, mark: str) -> bool | None:
        return judge_decimal_mark(mark, self._decimal_marks, self._delimiter)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks_shown(self._columns.values())

    def _add_problems(self, rows: np.ndarray, column: str, fault: Fault) -> None:
        for row in rows[:MAX_FAULTS_SHOWN].tolist():
            self.problems.append(self.fault_at(row, column, fault if isinstance(fault, str) else fault(row)))
        if len(rows) > MAX_FAULTS_SHOWN:
            self.problems.append(f"{self.path}: and {len(rows) - MAX_FAULTS_SHOWN:,} more rows like that.")

    def _cell_name(self, row: int, column: str) -> str:
        return cell_name(int(self.row_numbers[row]), self._positions[column])

    def _data_rows(self, raw: RawTable, tidy_column: Callable[[int], pa.Array]) -> np.ndarray:
        """The positions of the raw table's rows, without empty ones and without a closing row of totals."""
        is_filled = np.zeros(len(raw.columns[0]), dtype=bool)
        for position in range(len(raw.columns)):
            is_filled |= to_numpy(tidy_column(position).is_valid())
            if is_filled.all():
                break
        rows = np.flatnonzero(is_filled)
        if len(rows) > 1 and fold(cell_text(raw.columns[0][rows[-1]].as_py())).rstrip(":") in _TOTALS:
            warn_of_totals_row(self.path, int(rows[-1]) + raw.first_row)
            return rows[:-1]
        return rows

    def _find_broken_cells(self, raw: RawTable) -> dict[str, dict[int, str]]:
        """What is wrong with each broken cell, by column and row."""
        broken: dict[str, dict[int, str]] = {name: {} for name in self._positions}
        for (raw_row, raw_column), fault in sorted(raw.broken.items()):
            row = int(np.searchsorted(self._raw_rows, raw_row))
            for name, position in self._positions.items():
                if position == raw_column and row < len(self):
                    broken[name][row] = fault
        return broken

    def _warn_of_hidden_rows(self, raw: RawTable, required: Sequence[str]) -> None:
        rows = np.flatnonzero(np.isin(self._raw_rows, raw.hidden))
        if not len(rows):
            return
        # A history's first column may hold anything, so only the ids of doctors and patients are shown.
        if required and required[0] in ("doctor", "patient"):
            ids = self.texts(required[0])
            labels = [f"{self.row_numbers[row]} ({ids[row][:40]})" for row in rows]
        else:
            labels = [f"{self.row_numbers[row]}" for row in rows]
        self.warn(
            f"hidden rows are read like the others: row {short_list(labels)}. Delete them if they should not count."
        )


def first_positions(ids: Sequence[str]) -> dict[str, int]:
    """The position at which each id first appears."""
    return {name: position for position, name in reversed(list(enumerate(ids)))}
