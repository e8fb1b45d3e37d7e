"""An export of past consultations: how long they took, and who came."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from teleassign.errors import InputError
from teleassign.planning.settings import HistoryFormat
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import NO, YES, fold

# A median outside these minutes suggests the wrong unit.
_PLAUSIBLE_MEDIAN = (1, 90)
# Consultations longer than the block are taken for slips of the record while they are this rare.
_RARE = 0.02
_CAME = frozenset(
    {"came", "attended", "arrived", "show", "showed", "showed up", "seen", "completed", "present"}
)
_STAYED_AWAY = frozenset({"no show", "noshow", "did not come", "did not attend", "dna", "missed", "absent"})


@dataclass(frozen=True)
class History:
    """`category` goes with `minutes`, the usable durations, and `booked_category` with `came`."""

    rows: int
    minutes: Floats
    category: np.ndarray
    came: np.ndarray
    booked_category: np.ndarray
    left_out: list[str]

    def no_show_rate(self) -> float:
        return float(1 - self.came.mean())


def category_key(text: str) -> str:
    """TRUE in an export and yes in a typed list are one category."""
    key = fold(text)
    # Single letters are more likely F for female than F for false.
    return key if key in ("t", "f", "y", "n") else "yes" if key in YES else "no" if key in NO else key


def read_history(
    path: Path, layout: HistoryFormat, block_minutes: float = np.inf, encoding: str | None = None
) -> History:
    """Rows that cannot be used are left out and reported, not refused: no export is clean."""
    attendance = layout.attendance_column
    required = [name for name in (layout.duration_column, layout.category_column, attendance) if name]
    sheet = Sheet(path, "history", required, [] if layout.category_column else ["category"], [], encoding)
    minutes, empty, fault = sheet.parse_numbers(
        layout.duration_column, "seconds" if layout.duration_unit == "seconds" else "minutes"
    )
    names, codes = sheet.coded(layout.category_column or "category")
    category = np.array([category_key(name) for name in names], dtype=object)[codes]
    came = _attendance(sheet, attendance, bool(layout.attended_column)) if attendance else np.ones(len(sheet))

    unreadable = ~np.isfinite(minutes) & ~empty
    doubtful = [row for row in np.flatnonzero(unreadable).tolist() if fault(row).startswith("could be")]
    sheet.report(np.array(doubtful, dtype=int), layout.duration_column, fault)
    if sheet.problems:
        raise InputError(sheet.problems)
    reasons = {
        "the patient did not come": came == 0,
        "the duration is empty": empty,
        "the duration is not a number": unreadable,
        "the duration is zero or negative": minutes <= 0,
    }
    if 0 < (minutes > block_minutes).sum() <= _RARE * len(sheet):
        reasons["the consultation is longer than the block"] = minutes > block_minutes
    usable, left_out = np.ones(len(sheet), dtype=bool), []
    for reason, applies in reasons.items():
        if (applies & usable).any():
            left_out.append(_describe(sheet, applies & usable, f"left out because {reason}"))
        usable &= ~applies
    known = ~np.isnan(came)
    if not known.all():
        left_out.append(
            _describe(sheet, ~known, f"left out of the no-show rate because {attendance} is not yes or no")
        )
    if not usable.any():
        cure = f"{path}, column {layout.duration_column}: has no usable duration. Check {named('duration_column')}."
        raise InputError([cure, *left_out])
    _check_unit(sheet, float(np.median(minutes[usable])), layout.duration_unit)
    return History(len(sheet), minutes[usable], category[usable], came[known] == 1, category[known], left_out)


def _attendance(sheet: Sheet, column: str, yes_means_came: bool) -> Floats:
    """1 for came, 0 for did not come, NaN for anything else. Words that speak for themselves are believed."""

    def meaning(text: str) -> float:
        word = re.sub(r"[-_]", " ", fold(text))
        if word in _CAME | _STAYED_AWAY:
            return word in _CAME
        return (word in YES) == yes_means_came if word in YES | NO else np.nan

    texts, codes = sheet.coded(column)
    meanings = [meaning(text) for text in texts]
    if "" in texts and len(texts) == 2 and meanings[1 - texts.index("")] == yes_means_came:
        sheet.warn(f"column {column} has one mark and empty cells; an empty cell is read as no.")
        meanings[texts.index("")] = not yes_means_came
    came = np.array(meanings, dtype=float)[codes]
    if np.isnan(came).sum() > len(came) / 2:
        sheet.report(
            np.flatnonzero(np.isnan(came))[:3], column, "is not yes/no, true/false or 1/0. Check the column."
        )
    elif len(came) and np.nanmean(came) < 0.5:
        other = named("no_show_column" if yes_means_came else "attended_column")
        sheet.warn(f"by column {column}, {1 - np.nanmean(came):.0%} of patients did not come. Is it {other}?")
    return came


def _describe(sheet: Sheet, rows: np.ndarray, what: str) -> str:
    numbers = sheet.row_numbers[rows].tolist()
    listed = ", ".join(map(str, numbers[:5])) + (", …" if len(numbers) > 5 else "")
    return f"{len(numbers):,} row{'s' * (len(numbers) > 1)} {what} (row {listed})."


def _check_unit(sheet: Sheet, median: float, unit: str) -> None:
    if not _PLAUSIBLE_MEDIAN[0] <= median <= _PLAUSIBLE_MEDIAN[1]:
        other = "seconds" if unit == "minutes" else "minutes"
        sheet.warn(
            f"the typical consultation takes {median:.3g} minutes, which looks like the wrong unit. "
            f"The durations were read as {unit}; if they are {other}, use {named('duration_unit', other)}."
        )
