"""Writes plain tables to a workbook, in which users' text is never taken for a formula."""

import io
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from teleassign.planner.outputs.lists import with_specialty_and_category
from teleassign.planner.planning.state import PlanState

# A column of text has this in place of a number format.
TEXT = ""


class SheetLayoutParams(NamedTuple):
    """The sizes of a sheet's rows and columns.

    Attributes:
        min_width: The narrowest column, in characters.
        max_width: The widest column, in characters. Longer text wraps.
        max_lone_width: The same for a sheet with one column.
        padding: The characters that are added to the width of a column's longest text.
        line_height: The height of a line of text, in points.
        max_lines: The most lines that a row is made tall enough for.
    """

    min_width: int = 14
    max_width: int = 60
    max_lone_width: int = 110
    padding: int = 4
    line_height: int = 15
    max_lines: int = 20


SHEET_LAYOUT = SheetLayoutParams()


class SheetWriter:
    """A workbook in memory, with the `title` on every printed page.

    Every sheet with a column Patient also gets the patients' specialties and categories from the `state`.
    """

    def __init__(self, title: str, state: PlanState | None) -> None:
        self._title = title
        self._state = state
        self._buffer = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._buffer, {"in_memory": True})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._book.close()

    @property
    def content(self) -> bytes:
        return self._buffer.getvalue()

    def add_summary(self, lines: list[str]) -> None:
        self.add_sheet("Summary", {self._title: TEXT}, ([line] for line in dict.fromkeys(lines)))

    def add_sheet(self, name: str, columns: dict[str, str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table. `columns` maps each heading to its number format, or to TEXT."""
        if "Patient" in columns and self._state is not None:
            headings, rows = with_specialty_and_category(
                columns, rows, self._state, list(columns).index("Patient")
            )
            columns = columns | {heading.capitalize(): TEXT for heading in headings[len(columns) :]}
        sheet = self._book.add_worksheet(name)
        sheet.set_header(f"&L{self._title}&R&A")
        widths = self._write_rows(sheet, list(columns.values()), rows)
        self._write_headings(sheet, columns, widths)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)

    def _write_rows(
        self, sheet: Worksheet, number_formats: list[str], rows: Iterable[Sequence[object]]
    ) -> list[int]:
        """Write the rows below the headings, and return the width that each column needs."""
        text_format = self._book.add_format(
            {"num_format": "@", "text_wrap": True, "valign": "top", "align": "left", "indent": 1}
        )
        formats = [
            self._book.add_format({"num_format": number_format, "valign": "top"})
            if number_format
            else text_format
            for number_format in number_formats
        ]
        widths = [SHEET_LAYOUT.min_width] * len(formats)
        max_width = SHEET_LAYOUT.max_lone_width if len(formats) == 1 else SHEET_LAYOUT.max_width
        for row, values in enumerate(rows, 1):
            # Not every spreadsheet makes a row taller for wrapped text.
            lines = 1 + max(len(str(value)) for value in values) // max_width
            sheet.set_row(row, SHEET_LAYOUT.line_height * min(SHEET_LAYOUT.max_lines, lines))
            for column, value in enumerate(values):
                if isinstance(value, str):
                    # write() would turn text that starts with = into a formula.
                    sheet.write_string(row, column, value, text_format)
                    widths[column] = max(widths[column], min(len(value) + SHEET_LAYOUT.padding, max_width))
                elif value is not None:
                    sheet.write_number(row, column, value, formats[column])
        return widths

    def _write_headings(self, sheet: Worksheet, columns: dict[str, str], widths: list[int]) -> None:
        style = {"bold": True, "bg_color": "#E5F1F8", "text_wrap": True}
        for column, (heading, number_format) in enumerate(columns.items()):
            alignment = {"align": "right", "indent": 0} if number_format else {"align": "left", "indent": 1}
            sheet.write_string(0, column, heading, self._book.add_format(style | alignment))
            sheet.set_column(column, column, widths[column])
        lines = max(1 + len(heading) // (width - 1) for heading, width in zip(columns, widths, strict=True))
        sheet.set_row(0, SHEET_LAYOUT.line_height * lines)
