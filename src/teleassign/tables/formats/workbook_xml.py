"""Reads from a workbook's XML what calamine, the library that reads its cells, does not tell.

Calamine gives error cells and formulas with no stored value as empty, wraps a negative time round 24 hours, and knows
no merged cells in OpenDocument files. It also allocates every cell up to the last one that has a value, so one stray
value can exhaust the memory.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree

# A cell's row and column both count from 0. A range is its top left and its bottom right cell.
CellPosition = tuple[int, int]
CellRange = tuple[CellPosition, CellPosition]

_ERROR = "is an error in the workbook. Mend its formula, or type a value."
_NO_VALUE = "is a formula with no stored value. Open the file in a spreadsheet program, and save it again."
# A sheet is parsed if its XML may hold an error, a formula, a negative value, a hidden row or a table.
_WORTH_PARSING = re.compile(rb"t=[\"']e[\"']|[<:]f[ >/]|v>-|hidden=[\"'][1t]|tablePart ")
# This matches any SUBTOTAL, and a SUM over a part of one column.
_TOTAL_FORMULA = re.compile(r"(of:=)?(SUBTOTAL\(|SUM\(\[?\.?\$?([A-Z]+)\$?\d+:\.?\$?\3\$?\d+\]?\)$)")
# An xlsx sheet has at most this many rows, and this many columns whose names have up to one, two or three letters.
_MAX_ROWS = 1_048_576
_COLUMNS_BY_LETTERS = {1: 26, 2: 702, 3: 16_384}


class WorkbookParams(NamedTuple):
    """Limits on the area of a sheet, which is the rectangle from A1 to its last row and column with a value.

    Attributes:
        safe_area: A sheet of up to this many cells is always read.
        area_per_value: A larger sheet is read if it has at most this many cells for each one with a value.
        max_area: A sheet of more cells is never read.
        min_rows: A sheet counts as having at least this many rows, since even an empty column takes time.
        max_hidden_run: Of a run of repeated hidden rows in an OpenDocument file, this many are recorded.
    """

    safe_area: int = 600_000
    area_per_value: int = 30
    max_area: int = 100_000_000
    min_rows: int = 100
    max_hidden_run: int = 1000


WORKBOOK = WorkbookParams()


class BrokenCell(NamedTuple):
    """An error, or a formula with no stored value. A message shows the `text`, followed by the `fault`."""

    text: str
    fault: str


@dataclass
class SheetDetails:
    """What the XML says about one sheet.

    Attributes:
        negative: The negative numbers, which are days if the cell is formatted as a time.
        total_rows: The rows that a formula or a table marks as totals.
        height: The number of rows up to the last one with a value.
        width: The same for columns.
        filled_cells: The number of cells with a value.
    """

    broken: dict[CellPosition, BrokenCell] = field(default_factory=dict)
    negative: dict[CellPosition, float] = field(default_factory=dict)
    merged: list[CellRange] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    total_rows: list[int] = field(default_factory=list)
    height: int = 0
    width: int = 0
    filled_cells: int = 0

    @property
    def is_too_large(self) -> bool:
        return _exceeds_area_limit(self.height, self.width, self.filled_cells)

    def count_filled_cell(self, row: int, column: int) -> None:
        self.filled_cells += 1
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)


def read_sheet_details(archive: zipfile.ZipFile) -> dict[str, SheetDetails] | None:
    """The details by sheet name, or None for a format that is not XML. A sheet with none may be left out."""
    members = archive.namelist()
    if "content.xml" in members:
        return _open_document_details(archive)
    book = next((member for member in members if member.lower().endswith("workbook.xml")), None)
    return None if book is None else _xlsx_details(archive, book)


def _exceeds_area_limit(height: int, width: int, filled_cells: int) -> bool:
    limit = min(WORKBOOK.max_area, max(WORKBOOK.safe_area, WORKBOOK.area_per_value * filled_cells))
    return max(height, WORKBOOK.min_rows) * width > limit


def _xlsx_details(archive: zipfile.ZipFile, book: str) -> dict[str, SheetDetails]:
    members = {member.lower().replace("\\", "/"): member for member in archive.namelist()}
    links = ElementTree.fromstring(archive.read(members[_links_path(book)]))
    targets = {link.get("Id"): _target_path(book, link) for link in links}
    root = ElementTree.fromstring(archive.read(book))
    # Libraries that cannot calculate store 0 for every formula, and ask for a full calculation on loading.
    is_uncalculated = any(
        element.get("fullCalcOnLoad") in ("1", "true") for element in root.findall("{*}calcPr")
    )
    details_by_name = {}
    for sheet in root.findall("{*}sheets/{*}sheet"):
        member = members.get(targets.get(_attributes(sheet).get("id"), ""))
        if member and _is_worth_parsing(archive.read(member)):
            details = _parse_xlsx_sheet(archive, member, is_uncalculated)
            details.total_rows += _total_rows_of_tables(archive, members, member)
            details_by_name[sheet.get("name", "")] = details
    return details_by_name


def _links_path(member: str) -> str:
    """The path, in lower case, of the file that lists a member's links to other members."""
    folder, name = posixpath.split(member)
    return posixpath.join(folder, "_rels", f"{name}.rels").lower()


def _target_path(member: str, link: ElementTree.Element) -> str:
    """The path, in lower case, to which one of a member's links leads."""
    path = posixpath.join("/", posixpath.dirname(member), link.get("Target", ""))
    return posixpath.normpath(path).lstrip("/").lower()


def _is_worth_parsing(content: bytes) -> bool:
    """Whether a sheet may be too large or have other details. Searching its XML is much faster than parsing it."""
    letters = max(map(len, re.findall(rb"r=[\"']([A-Z]{2,3})\d", content)), default=1)
    last_row = re.match(rb"row r=[\"'](\d+)", content[content.rfind(b"row r=") :])
    height = int(last_row[1]) if last_row else _MAX_ROWS
    # A cell with a value ends in </c>, where the c may have a namespace before it.
    filled_cells = content.count(b"c>")
    if _exceeds_area_limit(height, _COLUMNS_BY_LETTERS[letters], filled_cells):
        return True
    return bool(_WORTH_PARSING.search(content))


def _total_rows_of_tables(archive: zipfile.ZipFile, members: dict[str, str], sheet: str) -> Iterator[int]:
    """The last row of each Excel table on the sheet that has a row of totals."""
    links = members.get(_links_path(sheet))
    if not links:
        return
    for link in ElementTree.fromstring(archive.read(links)):
        target = _target_path(sheet, link)
        if link.get("Type", "").endswith("/table") and target in members:
            table = ElementTree.fromstring(archive.read(members[target]))
            last_row = re.search(r"\d+$", table.get("ref", ""))
            if last_row and table.get("totalsRowCount", "0") != "0":
                yield int(last_row[0]) - 1


def _parse_xlsx_sheet(archive: zipfile.ZipFile, member: str, is_uncalculated: bool) -> SheetDetails:
    details = SheetDetails()
    row = -1
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.rpartition("}")[2] != "row":
                continue
            # A row or a cell that does not give its position `r` follows the previous one.
            row = int(element.get("r", row + 2)) - 1
            if element.get("hidden") in ("1", "true"):
                details.hidden_rows.append(row)
            column = -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column_position(letters) if letters else column + 1
                if len(cell):
                    _record_xlsx_cell(details, row, column, cell, is_uncalculated)
            element.clear()
    return details


def _record_xlsx_cell(
    details: SheetDetails, row: int, column: int, cell: ElementTree.Element, is_uncalculated: bool
) -> None:
    # The children are a value `v`, a formula `f` or an inline string `is`.
    # The type is `n` for a number, and `e` for an error.
    children = {child.tag.rpartition("}")[2]: child.text or "" for child in cell}
    cell_type = cell.get("t", "n")
    value = children.get("v")
    formula = children.get("f")
    details.count_filled_cell(row, column)
    if formula and _TOTAL_FORMULA.match(formula):
        details.total_rows.append(row)
    is_placeholder = cell_type == "n" and (value == "" or (is_uncalculated and value == "0"))
    if cell_type == "e":
        details.broken[row, column] = BrokenCell(value or "#ERROR", _ERROR)
    elif formula is not None and "is" not in children and (value is None or is_placeholder):
        details.broken[row, column] = BrokenCell(f"={formula}", _NO_VALUE)
    elif cell_type == "n" and value and value.startswith("-"):
        details.negative[row, column] = float(value)


def _open_document_details(archive: zipfile.ZipFile) -> dict[str, SheetDetails]:
    root = ElementTree.fromstring(archive.read("content.xml"))
    details_by_name = {}
    for table in root.iterfind(".//{*}spreadsheet/{*}table"):
        details = SheetDetails()
        row = 0
        for element in table.iterfind(".//{*}table-row"):
            attributes = _attributes(element)
            repeats = int(attributes.get("number-rows-repeated", 1))
            if attributes.get("visibility", "visible") != "visible":
                details.hidden_rows += range(row, row + min(repeats, WORKBOOK.max_hidden_run))
            _record_open_document_row(details, row, repeats, element)
            row += repeats
        details_by_name[_attributes(table).get("name", "")] = details
    return details_by_name


def _record_open_document_row(
    details: SheetDetails, row: int, row_repeats: int, cells: ElementTree.Element
) -> None:
    column = 0
    for cell in cells:
        attributes = _attributes(cell)
        column_repeats = int(attributes.get("number-columns-repeated", 1))
        bottom = row + int(attributes.get("number-rows-spanned", 1)) - 1
        right = column + int(attributes.get("number-columns-spanned", 1)) - 1
        if (bottom, right) != (row, column):
            details.merged.append(((row, column), (bottom, right)))
        has_value = "value-type" in attributes
        if has_value:
            details.count_filled_cell(row + row_repeats - 1, column + column_repeats - 1)
        if "formula" in attributes:
            if _TOTAL_FORMULA.match(attributes["formula"]):
                details.total_rows.append(row)
            text = "".join(cell.itertext())
            if text.startswith(("#", "Err:")) or (text and not has_value):
                details.broken[row, column] = BrokenCell(text, _ERROR)
            # A formula whose value is empty text has no type either, but it has an empty paragraph.
            elif not has_value and not len(cell):
                details.broken[row, column] = BrokenCell("=", _NO_VALUE)
        column += column_repeats


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """The element's attributes, without their namespaces."""
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _column_position(letters: str) -> int:
    position = 0
    for letter in letters:
        position = 26 * position + ord(letter) - ord("A") + 1
    return position - 1
