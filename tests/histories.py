"""Small exports of appointments, and what is read from them."""

import csv
import warnings

import openpyxl
from instances import ROOT

from teleassign.spelling import spelled_as
from teleassign.tables.history.reader import read_history
from teleassign.tables.history.settings import HistoryFormat

FILES = ROOT / "tests/data/files"
TIMES = {"start_column": "began", "end_column": "ended"}


def saved(path, rows):
    """Write the rows as a workbook or a CSV file, by the path's ending, and return the path."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return path


def read(path, **layout):
    """The history, and its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught, spelled_as("flag"):
        history = read_history(path, HistoryFormat(**layout), 120)
    return history, " ".join(str(warning.message) for warning in caught)
