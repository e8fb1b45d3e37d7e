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
from teleassign.tables.header import HEADER_ROWS, Score, find_header, header_key
from teleassign.tables.parquet import MAX_BYTES, too_many_rows
from teleassign.tables.raw import RawTable, TableKind, cell_name, cell_text, text_columns
from teleassign.tables.values import fold
from teleassign.tables.workbook_xml import CellPosition, SheetFaults, inspect


@dataclass(frozen=True)
class _Page:
    """A sheet of calamine's, and the score and position of its header."""

    name: str
    hidden: bool
    sheet: Any
    findings: SheetFaults
    score: Score
    position: int


def read_workbook(path: Path, required: Collection[str], table: str, sheet: str | None = None) -> RawTable:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, ParseError, KeyError, ValueError, RuntimeError)
    try:
        findings = _inspected(path)
        huge = {name: one for name, one in (findings or {}).items() if one.is_huge}
        # An OpenDocument file is loaded whole as it is opened.
        if huge and path.read_bytes()[30:38] == b"mimetype":
            raise _too_large(path, huge)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            pages = []
            for one in book.sheets_metadata:
                if one.typ == SheetTypeEnum.WorkSheet and one.name not in huge:
                    faults, hidden = (
                        (findings or {}).get(one.name, SheetFaults()),
                        one.visible != SheetVisibleEnum.Visible,
                    )
                    pages.append(_page(book.get_sheet_by_name(one.name), hidden, faults, required))
    except InputError:
        raise
    except damage as error:
        raise InputError(f"{path}: is damaged or has a password ({error}). Save it again as xlsx.") from error
    names = [page.name for page in pages if page.score.width]
    kind: TableKind = "opaque workbook" if findings is None else "workbook"
    if sheet is not None:
        if header_key(sheet) in map(header_key, huge):
            raise _too_large(path, huge)
        asked = [page for page in pages if page.name == sheet] or [
            page for page in pages if fold(page.name) == fold(sheet)
        ]
        if not asked:
            raise InputError(f"{path}: has no sheet {sheet!r}. Give {named('sheet')} one of {names}.")
        return _table(path, asked[0], required, kind, names)
    fitting = [page for page in pages if page.score.required_names == len(required)]
    if huge and (not fitting or header_key(table) in map(header_key, huge)):
        raise _too_large(path, huge)
    if not pages:
        raise InputError(f"{path}: has no sheet of cells. Add one named {table!r}.")
    for name in huge:
        warn(f"{path}: the sheet {name!r} has stray cells far away, and was not looked at.")
    chosen = _choose(path, fitting, table) if fitting else max(pages, key=_closeness)
    return _table(path, chosen, required, kind, names)


def _inspected(path: Path) -> dict[str, SheetFaults] | None:
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_many_rows(path)
        return inspect(archive)


def _too_large(path: Path, huge: dict[str, SheetFaults]) -> InputError:
    name, findings = next(iter(huge.items()))
    corner = cell_name(findings.corner[0], findings.corner[1] - 1)
    return InputError(f"{path}: the sheet {name!r} reaches to cell {corner}. Delete the stray cells.")


def _page(sheet: Any, hidden: bool, findings: SheetFaults, required: Collection[str]) -> _Page:
    findings.merged += sheet.merged_cell_ranges or []
    top = [list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False, nrows=HEADER_ROWS)]
    _fill_down(top, findings.merged)
    return _Page(sheet.name, hidden, sheet, findings, *find_header(top, required))


def _closeness(page: _Page) -> tuple[int, bool, Score]:
    return page.score.required_names, not page.hidden and page.score.width > 0, page.score


def _choose(path: Path, fitting: list[_Page], table: str) -> _Page:
    """Visible sheets come first, and among them the one that is named after the table."""
    rivals = [page for page in fitting if not page.hidden] or fitting
    called = [page for page in rivals if header_key(page.name) == header_key(table)]
    chosen = (called or rivals)[0]
    if len(rivals) > 1 and not called:
        names, option = [page.name for page in rivals], f", or give {named('sheet')}" * (table == "history")
        warn(
            f"{path}: the sheets {names} all fit, and {chosen.name!r} was read. Name the right one {table!r}{option}."
        )
    if chosen.hidden:
        warn(f"{path}: no visible sheet has the columns, so the hidden sheet {chosen.name!r} was read.")
    return chosen


def _table(
    path: Path, page: _Page, required: Collection[str], source: TableKind, sheets: list[str]
) -> RawTable:
    findings, cells = page.findings, page.sheet.to_python(skip_empty_area=False)
    if findings.broken:
        width = max([len(cells[0]) if cells else 0, *(column + 1 for _, column in findings.broken)])
        cells += [[] for _ in range(len(cells), max(findings.broken)[0] + 1)]
        cells = [row + [""] * (width - len(row)) for row in cells]
    for (row, column), days in findings.negative.items():
        if not isinstance(cells[row][column], int | float):
            cells[row][column] = datetime.timedelta(seconds=round(max(days, -1e6) * 86_400, 3))
    grid = [list(map(cell_text, row)) for row in cells] or [[]]
    broken = {}
    for (row, column), (text, fault) in findings.broken.items():
        grid[row][column], broken[row, column] = text, fault

    _fill_down(grid, findings.merged)
    header, last, keys = grid[page.position], page.position, set(map(header_key, required))
    for (top, left), (bottom, right) in findings.merged:
        if left >= len(header) or top >= len(grid):
            continue
        if top <= page.position <= bottom and header_key(header[left]) in keys:
            last = max(last, min(bottom, len(grid) - 1))
        elif top > page.position:
            for place in product(
                range(top, min(bottom + 1, len(grid))), range(left, min(right + 1, len(header)))
            ):
                grid[place[0]][place[1]] = grid[top][left]
                if (top, left) in broken:
                    broken[place] = broken[top, left]
    # A header that is merged downwards has its finer names in the lowest row.
    header = [lower or upper for upper, lower in zip(header, grid[last], strict=True)]
    # A total that other rows have too is a running one, and not a row of totals.
    if len(totals := {row for row in findings.totals if last + 1 < row < len(grid)}) == 1 and not any(
        map(any, grid[max(totals) + 1 :])
    ):
        warn(f"{path}: row {max(totals) + 1} is taken for a row of totals, and is left out.")
        del grid[max(totals) :]
    faults = {
        (row - last - 1, column): fault for (row, column), fault in broken.items() if last < row < len(grid)
    }
    hidden = [row - last - 1 for row in findings.hidden if row > last]
    sheets = [page.name, *(name for name in sheets if name != page.name)]
    return RawTable(
        source, header, text_columns(grid[last + 1 :], len(header)), last + 2, None, faults, hidden, sheets
    )


def _fill_down(grid: list[list[str]], merged: list[tuple[CellPosition, CellPosition]]) -> None:
    """Fill only each merged range's first column, so that a title across the page is not taken for a header."""
    for (top, left), (bottom, _) in merged:
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = grid[top][left]
