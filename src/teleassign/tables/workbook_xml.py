"""What calamine does not tell about a workbook's cells, read from its XML.

It gives error cells and formulas with no stored value as empty, wraps a negative time round 24 hours, and knows
no merged cells in OpenDocument files.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

# A cell's row and column, from 0.
CellPosition = tuple[int, int]

_ERROR = "is an error in the workbook. Mend its formula, or type a value."
_NO_VALUE = "is a formula with no stored value. Open the file in a spreadsheet program, and save it again."
_SUSPECT = re.compile(rb"t=[\"']e[\"']|[<:]f[ >/]|v>-|hidden=[\"'][1t]|tablePart ")
# A formula that adds up a part of one column.
_TOTAL = re.compile(r"(of:=)?(SUBTOTAL\(|SUM\(\[?\.?\$?([A-Z]+)\$?\d+:\.?\$?\3\$?\d+\]?\)$)")
_MAX_COLUMNS, _MAX_ROWS = 16_384, 1_048_576
# Even an empty column costs as much time as this many cells.
_ROWS_OF_A_COLUMN = 100


@dataclass
class SheetFaults:
    """A `broken` cell has a text to show and a fault. `corner` is past every cell that has a value, and
    `cells` counts those. `hidden` and `totals` are rows.
    """

    broken: dict[CellPosition, tuple[str, str]] = field(default_factory=dict)
    negative: dict[CellPosition, float] = field(default_factory=dict)
    merged: list[tuple[CellPosition, CellPosition]] = field(default_factory=list)
    corner: CellPosition = (0, 0)
    cells: int = 0
    hidden: list[int] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)

    @property
    def is_huge(self) -> bool:
        return max(self.corner[0], _ROWS_OF_A_COLUMN) * self.corner[1] > _most_cells(self.cells)

    def reach(self, row: int, column: int) -> None:
        self.cells += 1
        self.corner = max(self.corner[0], row + 1), max(self.corner[1], column + 1)


def _most_cells(filled: int) -> int:
    """The reader holds every cell up to the last one with a value, so one stray value can exhaust the memory."""
    return min(100_000_000, max(600_000, 30 * filled))


def inspect(archive: zipfile.ZipFile) -> dict[str, SheetFaults] | None:
    """Each sheet's faults, by its name. None for a format that is not XML."""
    names = archive.namelist()
    if "content.xml" in names:
        return dict(_open_document(archive))
    book = next((name for name in names if name.lower().endswith("workbook.xml")), None)
    return None if book is None else dict(_xlsx(archive, book))


def _xlsx(archive: zipfile.ZipFile, book: str) -> Iterator[tuple[str, SheetFaults]]:
    folder, name = posixpath.split(book)
    members = {member.lower().replace("\\", "/"): member for member in archive.namelist()}
    links = ElementTree.fromstring(
        archive.read(members[posixpath.join(folder, "_rels", f"{name}.rels").lower()])
    )
    targets = {link.get("Id"): posixpath.join("/", folder, link.get("Target", "")) for link in links}
    root = ElementTree.fromstring(archive.read(book))
    # Libraries that cannot calculate store 0 for every formula, and ask for this.
    uncalculated = any(one.get("fullCalcOnLoad") in ("1", "true") for one in root.findall("{*}calcPr"))
    for sheet in root.findall("{*}sheets/{*}sheet"):
        target = targets.get(_attributes(sheet).get("id"), "")
        if member := members.get(posixpath.normpath(target).lstrip("/").lower()):
            content = archive.read(member)
            wide = {len(letters) for letters in re.findall(rb"r=[\"']([A-Z]{2,3})\d", content)}
            last_row = re.match(rb"row r=[\"'](\d+)", content[content.rfind(b"row r=") :])
            bound = (_MAX_COLUMNS if 3 in wide else 702 if wide else 26) * max(
                _ROWS_OF_A_COLUMN, int(last_row[1] if last_row else _MAX_ROWS)
            )
            if bound > _most_cells(content.count(b"c>")) or _SUSPECT.search(content):
                findings = _xlsx_sheet(archive, member, uncalculated)
                findings.totals += _totals_of_tables(archive, members, member)
                yield sheet.get("name", ""), findings


def _totals_of_tables(archive: zipfile.ZipFile, members: dict[str, str], sheet: str) -> Iterator[int]:
    folder, name = posixpath.split(sheet.lower())
    links = members.get(posixpath.join(folder, "_rels", f"{name}.rels"))
    for link in ElementTree.fromstring(archive.read(links)) if links else ():
        target = posixpath.normpath(posixpath.join("/", folder, link.get("Target", ""))).lstrip("/").lower()
        if link.get("Type", "").endswith("/table") and target in members:
            table = ElementTree.fromstring(archive.read(members[target]))
            if table.get("totalsRowCount", "0") != "0" and (last := re.search(r"\d+$", table.get("ref", ""))):
                yield int(last[0]) - 1


def _xlsx_sheet(archive: zipfile.ZipFile, member: str, uncalculated: bool) -> SheetFaults:
    findings, row = SheetFaults(), -1
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.rpartition("}")[2] != "row":
                continue
            row, column = int(element.get("r", row + 2)) - 1, -1
            findings.hidden += [row] * (element.get("hidden") in ("1", "true"))
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column_position(letters) if letters else column + 1
                if len(cell):
                    _note_xlsx_cell(findings, (row, column), cell, uncalculated)
            element.clear()
    return findings


def _note_xlsx_cell(
    findings: SheetFaults, place: CellPosition, cell: ElementTree.Element, uncalculated: bool
) -> None:
    parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
    kind, value = cell.get("t", "n"), parts.get("v")
    findings.reach(*place)
    findings.totals += [place[0]] * bool(_TOTAL.match(parts.get("f", "")))
    if kind == "e":
        findings.broken[place] = value or "#ERROR", _ERROR
    elif (
        "f" in parts
        and "is" not in parts
        and (value is None or (kind == "n" and (not value or (uncalculated and value == "0"))))
    ):
        findings.broken[place] = f"={parts['f']}", _NO_VALUE
    elif kind == "n" and value and value.startswith("-"):
        findings.negative[place] = float(value)


def _open_document(archive: zipfile.ZipFile) -> Iterator[tuple[str, SheetFaults]]:
    root = ElementTree.fromstring(archive.read("content.xml"))
    for table in root.iterfind(".//{*}spreadsheet/{*}table"):
        findings, row = SheetFaults(), 0
        for line in table.iterfind(".//{*}table-row"):
            column, rows = 0, int(_attributes(line).get("number-rows-repeated", 1))
            if _attributes(line).get("visibility", "visible") != "visible":
                findings.hidden += range(row, row + min(rows, 1000))
            for cell in line:
                facts = _attributes(cell)
                columns = int(facts.get("number-columns-repeated", 1))
                down, across = (int(facts.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
                if down or across:
                    findings.merged.append(((row, column), (row + down, column + across)))
                text = "".join(cell.itertext())
                findings.totals += [row] * bool(_TOTAL.match(facts.get("formula", "")))
                # A formula whose value is empty text has no type, but it has an empty paragraph.
                uncalculated = "value-type" not in facts and (bool(text) or not len(cell))
                if "formula" in facts and (text.startswith(("#", "Err:")) or uncalculated):
                    findings.broken[row, column] = (text, _ERROR) if text else ("=", _NO_VALUE)
                if "value-type" in facts:
                    findings.reach(row + rows - 1, column + columns - 1)
                column += columns
            row += rows
        yield _attributes(table).get("name", ""), findings


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _column_position(letters: str) -> int:
    position = 0
    for letter in letters:
        position = 26 * position + ord(letter) - ord("A") + 1
    return position - 1
