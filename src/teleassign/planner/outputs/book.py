"""A workbook of plain tables, in which users' text stays text."""

import io
from collections.abc import Iterable, Sequence
from typing import Self

import xlsxwriter

from teleassign.planner.outputs.lists import with_needs
from teleassign.planner.planning.state import PlanState


class Book:
    """Every printed page has the `title`. Every sheet with a column Patient also has their specialty and category."""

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

    def summary(self, lines: list[str]) -> None:
        self.sheet("Summary", {self._title: ""}, ([line] for line in dict.fromkeys(lines)))

    def sheet(self, name: str, columns: dict[str, str], rows: Iterable[Sequence[object]]) -> None:
        """`columns` maps each heading to its number format, which is empty for text."""
        if "Patient" in columns and self._state is not None:
            headings, rows = with_needs(columns, rows, self._state, list(columns).index("Patient"))
            columns = columns | {heading.capitalize(): "" for heading in headings[len(columns) :]}
        book = self._book
        sheet = book.add_worksheet(name)
        sheet.set_header(f"&L{self._title}&R&A")
        text = book.add_format(
            {"num_format": "@", "text_wrap": True, "valign": "top", "align": "left", "indent": 1}
        )
        formats = [
            book.add_format({"num_format": shape, "valign": "top"}) if shape else text
            for shape in columns.values()
        ]
        widths = [14] * len(columns)
        widest = 110 if len(columns) == 1 else 60
        for row, values in enumerate(rows, 1):
            # Not every spreadsheet makes a row taller for wrapped text.
            sheet.set_row(row, 15 * min(20, 1 + max(len(str(value)) for value in values) // widest))
            for column, value in enumerate(values):
                if isinstance(value, str):
                    # write() would turn text that starts with = into a formula.
                    sheet.write_string(row, column, value, text)
                    widths[column] = max(widths[column], min(len(value) + 4, widest))
                elif value is not None:
                    sheet.write_number(row, column, value, formats[column])
        for column, (heading, shape) in enumerate(columns.items()):
            look = {
                "bold": True,
                "bg_color": "#E5F1F8",
                "text_wrap": True,
                "align": "right" if shape else "left",
            }
            sheet.write_string(0, column, heading, book.add_format(look | {"indent": 0 if shape else 1}))
            sheet.set_column(column, column, widths[column])
        sheet.set_row(
            0,
            15 * max(1 + len(heading) // (width - 1) for heading, width in zip(columns, widths, strict=True)),
        )
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
