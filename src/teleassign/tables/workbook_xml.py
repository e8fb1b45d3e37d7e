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
_SUSPECT = re.compile(rb"t=[\"']e[\"']|[<:]f[ >/]|v>-")
_MAX_COLUMNS, _MAX_ROWS = 16_384, 1_048_576


@dataclass
class SheetFaults:
    """A `broken` cell has a text to show and a fault. `corner` is past every cell that has a value."""

    broken: dict[CellPosition, tuple[str, str]] = field(default_factory=dict)
    negative: dict[CellPosition, float] = field(default_factory=dict)
    merged: list[tuple[CellPosition, CellPosition]] = field(default_factory=list)
    corner: CellPosition = (0, 0)

    def reach(self, row: int, column: int) -> None:
        self.corner = max(self.corner[0], row + 1), max(self.corner[1], column + 1)


def inspect(archive: zipfile.ZipFile, most_cells: int) -> dict[str, SheetFaults] | None:
    """Each sheet's faults, by its name. None for a format that is not XML."""
    names = archive.namelist()
    if "content.xml" in names:
        return dict(_open_document(archive))
    book = next((name for name in names if name.lower().endswith("workbook.xml")), None)
    return None if book is None else dict(_xlsx(archive, book, most_cells))


def _xlsx(archive: zipfile.ZipFile, book: str, most_cells: int) -> Iterator[tuple[str, SheetFaults]]:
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
            bound = (_MAX_COLUMNS if 3 in wide else 702 if wide else 26) * int(
                last_row[1] if last_row else _MAX_ROWS
            )
            if bound > most_cells or _SUSPECT.search(content):
                yield sheet.get("name", ""), _xlsx_sheet(archive, member, uncalculated)


def _xlsx_sheet(archive: zipfile.ZipFile, member: str, uncalculated: bool) -> SheetFaults:
    findings, row = SheetFaults(), -1
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.rpartition("}")[2] != "row":
                continue
            row, column = int(element.get("r", row + 2)) - 1, -1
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
            for cell in line:
                facts = _attributes(cell)
                columns = int(facts.get("number-columns-repeated", 1))
                down, across = (int(facts.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
                if down or across:
                    findings.merged.append(((row, column), (row + down, column + across)))
                text = "".join(cell.itertext())
                if "formula" in facts and (text.startswith(("#", "Err:")) or "value-type" not in facts):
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
