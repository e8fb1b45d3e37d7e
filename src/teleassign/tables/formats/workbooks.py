"""Finds a table among a workbook's sheets, with its cells as a person sees them."""

import datetime
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from teleassign.errors import InputError, warn
from teleassign.spelling import named
from teleassign.tables.formats.workbook_xml import CellPosition, CellRange, SheetDetails, read_sheet_details
from teleassign.tables.header import HEADER, HeaderRow, HeaderScore, find_header, header_key
from teleassign.tables.parquet import MAX_BYTES, size_limit_error
from teleassign.tables.raw import RawTable, TableKind, cell_name, cell_text, text_columns, warn_of_totals_row
from teleassign.tables.values import fold

# A grid is the text of a sheet's cells, row by row from A1.
_Grid = list[list[str]]


@dataclass(frozen=True)
class _Worksheet:
    """One sheet of a workbook. `cells` is calamine's object for it."""

    name: str
    is_hidden: bool
    cells: Any
    details: SheetDetails
    header: HeaderRow


def read_workbook(path: Path, required: Collection[str], table: str, sheet: str | None = None) -> RawTable:
    """Read the named `sheet`, or else the one that best fits the `table` and its `required` columns."""
    from python_calamine import CalamineError

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, ParseError, KeyError, ValueError, RuntimeError)
    try:
        details = _read_details(path)
        kind: TableKind = "opaque workbook" if details is None else "workbook"
        details = details or {}
        too_large = {name: details[name] for name in details if details[name].is_too_large}
        # Opening an OpenDocument file loads all its sheets, so one that is too large cannot be skipped.
        if too_large and _is_open_document(path):
            raise _too_large_error(path, too_large)
        worksheets = _load_worksheets(path, details, required)
    except InputError:
        raise
    except damage as error:
        raise InputError(f"{path}: is damaged or has a password ({error}). Save it again as xlsx.") from error
    filled_sheets = [worksheet.name for worksheet in worksheets if worksheet.header.score.filled_cells]
    if sheet is None:
        chosen = _best_worksheet(path, worksheets, too_large, required, table)
    elif header_key(sheet) in map(header_key, too_large):
        raise _too_large_error(path, too_large)
    else:
        chosen = _named_worksheet(path, worksheets, sheet, filled_sheets)
    return _read_worksheet(path, chosen, required, kind, filled_sheets)


def _is_open_document(path: Path) -> bool:
    """Whether the archive's first member is `mimetype`. A member's name follows the 30 bytes of its zip header."""
    return path.read_bytes()[30:38] == b"mimetype"


def _read_details(path: Path) -> dict[str, SheetDetails] | None:
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise size_limit_error(path)
        return read_sheet_details(archive)


def _too_large_error(path: Path, too_large: dict[str, SheetDetails]) -> InputError:
    name, details = next(iter(too_large.items()))
    corner = cell_name(details.height, details.width - 1)
    return InputError(f"{path}: the sheet {name!r} reaches to cell {corner}. Delete the stray cells.")


def _load_worksheets(
    path: Path, details_by_name: dict[str, SheetDetails], required: Collection[str]
) -> list[_Worksheet]:
    """The sheets of cells that are not too large, each with its likeliest header row."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    worksheets = []
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        for metadata in book.sheets_metadata:
            details = details_by_name.get(metadata.name, SheetDetails())
            if metadata.typ != SheetTypeEnum.WorkSheet or details.is_too_large:
                continue
            cells = book.get_sheet_by_name(metadata.name)
            details.merged += cells.merged_cell_ranges or []
            top = [
                list(map(cell_text, row))
                for row in cells.to_python(skip_empty_area=False, nrows=HEADER.max_rows)
            ]
            _fill_merged_downwards(top, details.merged)
            is_hidden = metadata.visible != SheetVisibleEnum.Visible
            worksheets.append(_Worksheet(cells.name, is_hidden, cells, details, find_header(top, required)))
    return worksheets


def _named_worksheet(
    path: Path, worksheets: list[_Worksheet], name: str, filled_sheets: list[str]
) -> _Worksheet:
    matches = [worksheet for worksheet in worksheets if worksheet.name == name]
    if not matches:
        matches = [worksheet for worksheet in worksheets if fold(worksheet.name) == fold(name)]
    if not matches:
        raise InputError(f"{path}: has no sheet {name!r}. Give {named('sheet')} one of {filled_sheets}.")
    return matches[0]


def _best_worksheet(
    path: Path,
    worksheets: list[_Worksheet],
    too_large: dict[str, SheetDetails],
    required: Collection[str],
    table: str,
) -> _Worksheet:
    """A sheet that has the required columns, or else the closest, so that the caller can say what it lacks."""
    fitting = [
        worksheet for worksheet in worksheets if worksheet.header.score.required_names == len(required)
    ]
    if too_large and (not fitting or header_key(table) in map(header_key, too_large)):
        raise _too_large_error(path, too_large)
    if not worksheets:
        raise InputError(f"{path}: has no sheet of cells. Add one named {table!r}.")
    for name in too_large:
        warn(f"{path}: the sheet {name!r} has stray cells far away, and was not looked at.")
    if not fitting:
        return max(worksheets, key=_closeness)
    return _choose_among_fitting(path, fitting, table)


def _closeness(worksheet: _Worksheet) -> tuple[int, bool, HeaderScore]:
    """The key by which a sheet is chosen if none has all the required columns. The highest is the best."""
    score = worksheet.header.score
    shows_cells = not worksheet.is_hidden and score.filled_cells > 0
    return score.required_names, shows_cells, score


def _choose_among_fitting(path: Path, fitting: list[_Worksheet], table: str) -> _Worksheet:
    """Prefer visible sheets, and among them the one that is named after the table."""
    candidates = [worksheet for worksheet in fitting if not worksheet.is_hidden] or fitting
    namesakes = [worksheet for worksheet in candidates if header_key(worksheet.name) == header_key(table)]
    chosen = (namesakes or candidates)[0]
    if len(candidates) > 1 and not namesakes:
        names = [worksheet.name for worksheet in candidates]
        option = f", or give {named('sheet')}" if table == "history" else ""
        warn(
            f"{path}: the sheets {names} all fit, and {chosen.name!r} was read. Name the right one {table!r}{option}."
        )
    if chosen.is_hidden:
        warn(f"{path}: no visible sheet has the columns, so the hidden sheet {chosen.name!r} was read.")
    return chosen


def _read_worksheet(
    path: Path, worksheet: _Worksheet, required: Collection[str], kind: TableKind, sheet_names: list[str]
) -> RawTable:
    details = worksheet.details
    header_row = worksheet.header.position
    grid = _text_grid(worksheet)
    faults = {position: cell.fault for position, cell in details.broken.items()}

    _fill_merged_downwards(grid, details.merged)
    # A merged range that begins outside the grid is empty, and is dropped.
    merged = [
        ((top, left), corner)
        for (top, left), corner in details.merged
        if top < len(grid) and left < len(grid[header_row])
    ]
    _fill_merged_data(grid, faults, merged, header_row)
    last_header_row = _last_header_row(grid, merged, header_row, required)
    # A header that is merged downwards has its more specific names in the lowest row.
    header = [lower or upper for upper, lower in zip(grid[header_row], grid[last_header_row], strict=True)]
    start = last_header_row + 1
    _drop_row_of_totals(path, grid, details.total_rows, start)
    return RawTable(
        kind,
        header=header,
        columns=text_columns(grid[start:], len(header)),
        first_row=start + 1,
        broken={
            (row - start, column): fault
            for (row, column), fault in faults.items()
            if start <= row < len(grid)
        },
        hidden=[row - start for row in details.hidden_rows if row >= start],
        sheets=[worksheet.name, *(name for name in sheet_names if name != worksheet.name)],
    )


def _text_grid(worksheet: _Worksheet) -> _Grid:
    """The sheet's cells as text, with the negative times and the broken cells that calamine loses."""
    details = worksheet.details
    values = worksheet.cells.to_python(skip_empty_area=False)
    if details.broken:
        height = max(row for row, _ in details.broken) + 1
        width = max(column for _, column in details.broken) + 1
        if values:
            width = max(width, len(values[0]))
        values += [[] for _ in range(len(values), height)]
        values = [row + [""] * (width - len(row)) for row in values]
    for (row, column), days in details.negative.items():
        if not isinstance(values[row][column], int | float):
            # The lower limit keeps the value within the range of a timedelta.
            values[row][column] = datetime.timedelta(seconds=round(max(days, -1e6) * 86_400, 3))
    grid = [list(map(cell_text, row)) for row in values] or [[]]
    for (row, column), cell in details.broken.items():
        grid[row][column] = cell.text
    return grid


def _fill_merged_downwards(grid: _Grid, merged: list[CellRange]) -> None:
    """Fill only each merged range's first column, so that a title across the page is not taken for a header."""
    for (top, left), (bottom, _) in merged:
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = grid[top][left]


def _fill_merged_data(
    grid: _Grid, faults: dict[CellPosition, str], merged: list[CellRange], header_row: int
) -> None:
    """Copy the value, and any fault, of each merged range below the header to all its cells."""
    for (top, left), (bottom, right) in merged:
        if top <= header_row:
            continue
        rows = range(top, min(bottom + 1, len(grid)))
        columns = range(left, min(right + 1, len(grid[header_row])))
        for row, column in product(rows, columns):
            grid[row][column] = grid[top][left]
            if (top, left) in faults:
                faults[row, column] = faults[top, left]


def _last_header_row(grid: _Grid, merged: list[CellRange], header_row: int, required: Collection[str]) -> int:
    """The lowest row to which the name of a required column is merged."""
    required_keys = set(map(header_key, required))
    last_row = header_row
    for (top, left), (bottom, _) in merged:
        if top <= header_row <= bottom and header_key(grid[header_row][left]) in required_keys:
            last_row = max(last_row, min(bottom, len(grid) - 1))
    return last_row


def _drop_row_of_totals(path: Path, grid: _Grid, total_rows: list[int], first_data_row: int) -> None:
    """Delete the last filled row if it alone holds totals. Totals in several rows are running ones."""
    rows = {row for row in total_rows if first_data_row < row < len(grid)}
    if len(rows) != 1:
        return
    (row,) = rows
    if not any(map(any, grid[row + 1 :])):
        warn_of_totals_row(path, row + 1)
        del grid[row:]
