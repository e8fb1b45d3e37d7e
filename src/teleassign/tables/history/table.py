"""Turns one table of past appointments into a `History`."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.history.attendance import read_attendance
from teleassign.tables.history.consultations import (
    Consultations,
    Defect,
    WrongColumns,
    is_plausible,
    plausible_unit,
    read_consultations,
)
from teleassign.tables.history.fhir_visits import RowRoles, fhir_layout, fhir_roles
from teleassign.tables.history.params import HISTORY
from teleassign.tables.history.row_notes import describe_rows
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statuses import RowStatus, is_visit_or_no_show
from teleassign.tables.labels import split_labels
from teleassign.tables.raw import RawTable, TableSource
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import NO, YES, fold

# A refusal shows a few distinct cells for each defect, which are taken from its first rows.
_EXAMPLES_PER_DEFECT = 3
_MAX_EXAMPLES = 6
_ROWS_SEARCHED_FOR_EXAMPLES = 1000


@dataclass(frozen=True)
class History:
    """What an export of past appointments says about durations and no-shows.

    Attributes:
        rows: The number of rows that were read.
        rows_used: The number that gave a duration or, with `durations_given`, an attendance.
        minutes: The usable durations.
        category: The category of each duration.
        came: For each visit or no-show, whether the patient came.
        attendance_category: The category of each entry of `came`.
        attendance_source: Where `came` is from, in words, or None if the history does not record no-shows.
        left_out: Notes on the rows that were not used.
        durations_given: Whether `minutes` were made from the setting `usual_minutes`, instead of being read.
    """

    rows: int
    rows_used: int
    minutes: Floats
    category: np.ndarray
    came: np.ndarray
    attendance_category: np.ndarray
    attendance_source: str | None
    left_out: list[str]
    durations_given: bool

    def no_show_rate(self) -> float:
        return float(1 - self.came.mean())

    @staticmethod
    def joined(parts: dict[TableSource, "History"]) -> "History":
        """One history for several files. If some of them record no-shows, only those give the no-show rate."""
        histories = list(parts.values())
        first = histories[0]
        if len(histories) == 1:
            return first
        with_durations = [first] if first.durations_given else histories
        with_attendance = [history for history in histories if history.attendance_source] or histories
        notes = []
        for path, history in parts.items():
            notes += [f"In {path}, {note}" for note in history.left_out]
        return History(
            rows=sum(history.rows for history in histories),
            rows_used=sum(history.rows_used for history in histories),
            minutes=np.concatenate([history.minutes for history in with_durations]),
            category=np.concatenate([history.category for history in with_durations]),
            came=np.concatenate([history.came for history in with_attendance]),
            attendance_category=np.concatenate([history.attendance_category for history in with_attendance]),
            attendance_source=with_attendance[0].attendance_source,
            left_out=notes,
            durations_given=first.durations_given,
        )


def category_key(text: str) -> str:
    """The key by which categories are compared, so that TRUE in an export equals yes in a typed list."""
    key = fold(text)
    # A single letter is more likely F for female than F for false.
    if key in ("t", "f", "y", "n"):
        return key
    if key in YES:
        return "yes"
    return "no" if key in NO else key


def history_from_table(
    raw: RawTable,
    path: TableSource,
    layout: HistoryFormat,
    block_minutes: float,
    categories: Collection[str] = (),
) -> History:
    """Read one table. No export is clean, so unusable rows are left out with a note, unless they are too many."""
    layout = _layout_for_source(raw, path, layout)
    sheet = _open_sheet(raw, path, layout)
    row_category = _read_categories(sheet, layout, categories)
    status, notes = read_attendance(raw, sheet, layout)
    roles = fhir_roles(sheet, status, layout, notes) if raw.kind == "fhir" else _table_roles(status, layout)

    if layout.usual_minutes is not None:
        used = roles.in_no_show_rate
        minutes = _lognormal_quantiles(layout.usual_minutes, layout.spread_minutes, block_minutes)
        category = np.full(len(minutes), "", dtype=object)
    else:
        is_no_show = status == RowStatus.NO_SHOW
        if is_no_show.any():
            notes.insert(0, describe_rows(sheet, is_no_show, "left out because the patient did not come"))
        consultations = read_consultations(sheet, layout, roles.needs_duration, block_minutes)
        used = _usable_rows(
            sheet, consultations, roles.needs_duration, bool(layout.attendance_column), block_minutes, notes
        )
        minutes = consultations.minutes[used]
        category = row_category[used]
        if not is_plausible(minutes):
            _warn_of_wrong_unit(sheet, layout, minutes, used)
    if sheet.problems:
        raise InputError(sheet.problems)
    return History(
        rows=len(sheet),
        rows_used=int(used.sum()),
        minutes=minutes,
        category=category,
        came=status[roles.in_no_show_rate] == RowStatus.CAME,
        attendance_category=row_category[roles.in_no_show_rate],
        attendance_source=roles.attendance_source,
        left_out=notes,
        durations_given=bool(layout.usual_minutes),
    )


def _layout_for_source(raw: RawTable, path: TableSource, layout: HistoryFormat) -> HistoryFormat:
    """The settings, with the columns that are fixed for a FHIR export or a calendar."""
    if raw.kind == "fhir":
        return fhir_layout(layout)
    if raw.kind == "calendar" and not layout.usual_minutes:
        warn(
            f"{path}: a calendar holds the booked times, which vary less than real ones. Export the real ones too."
        )
        return replace(
            layout, duration_column="duration", duration_unit="minutes", start_column=None, end_column=None
        )
    return layout


def _open_sheet(raw: RawTable, path: TableSource, layout: HistoryFormat) -> Sheet:
    optional = ["resourceType", "duration", "classCode", "partOf"] if raw.kind == "fhir" else []
    if not layout.category_column:
        optional.append("category")
    lenient = [name for name in layout.columns if name != layout.category_column]
    sheet = Sheet(path, raw, layout.columns, optional, problems=[], lenient=lenient)
    if not len(sheet):
        raise InputError(f"{path}: has no rows under its header. Export it again.")
    return sheet


def _read_categories(sheet: Sheet, layout: HistoryFormat, preferred: Collection[str]) -> np.ndarray:
    """Each row's category key. Of several labels in a cell, the first `preferred` one is taken, or else the first."""
    preferred_keys = set(map(category_key, preferred))
    texts, codes = sheet.encoded_texts(layout.category_column or "category")
    categories = []
    for text in texts:
        keys = [category_key(label) for label in split_labels(text)]
        categories.append(next((key for key in keys if key in preferred_keys), keys[0]))
    return np.array(categories, dtype=object)[codes]


def _table_roles(status: np.ndarray, layout: HistoryFormat) -> RowRoles:
    attendance = None
    if layout.attended_column and layout.no_show_column:
        attendance = f"the history's columns {layout.attended_column} and {layout.no_show_column}"
    elif layout.attendance_column:
        attendance = f"the history's column {layout.attendance_column}"
    return RowRoles(
        in_no_show_rate=is_visit_or_no_show(status),
        needs_duration=status == RowStatus.CAME,
        attendance_source=attendance,
    )


def _usable_rows(
    sheet: Sheet,
    consultations: Consultations,
    needs_duration: np.ndarray,
    has_status: bool,
    block_minutes: float,
    notes: list[str],
) -> np.ndarray:
    """A mask of the rows that need a duration and have one.

    Notes on the others are appended to `notes`. If they are too many, the history is refused.
    """
    minutes = consultations.minutes
    column = consultations.column
    usable = needs_duration.copy()
    applied_defects: list[Defect] = []

    def leave_out(defect: Defect) -> None:
        mask = defect.mask & usable
        if mask.any():
            notes.append(describe_rows(sheet, mask, f"left out because {defect.reason}"))
            applied_defects.append(replace(defect, mask=mask))
            usable[mask] = False

    for name in dict.fromkeys(defect.column for defect in consultations.defects):
        cells = sheet.describe_broken_cells(name, needs_duration)
        leave_out(Defect(f"a cell has no value: {cells}", sheet.is_broken(name), name, ""))
    for defect in consultations.defects:
        leave_out(defect)
    leave_out(Defect("the duration is negative", minutes < 0, column, "is negative."))
    usable_or_empty_count = int(usable.sum())
    leave_out(Defect("the duration is empty", consultations.is_empty, column, "gives no duration."))
    leave_out(Defect("the duration is zero", minutes == 0, column, "gives a duration of zero."))

    needed_count = int(needs_duration.sum())
    usable_count = int(usable.sum())
    empty_count = usable_or_empty_count - usable_count
    if _are_too_few(usable_count, empty_count, needed_count, has_status):
        raise _too_few_rows_error(sheet, usable_count, needed_count, applied_defects)

    is_too_long = usable & (minutes > block_minutes)
    too_long_count = is_too_long.sum()
    if too_long_count <= HISTORY.max_mistake_share * len(sheet) and too_long_count < usable_count:
        leave_out(Defect("the consultation is longer than the block", is_too_long, column, ""))
    return usable


def _are_too_few(usable_count: int, empty_count: int, needed_count: int, has_status: bool) -> bool:
    """Whether too few of the rows that need a duration have one. `empty_count` includes durations of zero."""
    # Without a status, a row with no duration may be a no-show or a cancellation, and so is no loss.
    expected_count = needed_count if has_status else needed_count - empty_count
    too_many_lost = expected_count - usable_count > HISTORY.max_lost_share * expected_count
    too_many_empty = empty_count > HISTORY.max_empty_share * needed_count
    return too_many_lost or too_many_empty or not usable_count


def _too_few_rows_error(
    sheet: Sheet, usable_count: int, needed_count: int, defects: list[Defect]
) -> WrongColumns:
    headline = (
        f"{sheet.path}: only {usable_count:,} of {needed_count:,} rows that should have a duration have one "
        "that can be read, and a plan from those would mislead. Correct or delete the others, or check the columns."
    )
    examples = []
    for defect in sorted(defects, key=lambda defect: -defect.mask.sum()):
        examples += [sheet.fault_at(row, defect.column, defect.fault) for row in _example_rows(sheet, defect)]
    return WrongColumns([headline, *examples[:_MAX_EXAMPLES]])


def _example_rows(sheet: Sheet, defect: Defect) -> list[int]:
    """The first few rows with this defect whose cells differ from each other."""
    rows = np.flatnonzero(defect.mask)[:_ROWS_SEARCHED_FOR_EXAMPLES]
    texts = sheet.text_cells(defect.column).take(rows).to_pylist()
    first_row_of: dict[str | None, int] = {}
    for text, row in zip(texts, rows.tolist(), strict=True):
        first_row_of.setdefault(text, row)
    return list(first_row_of.values())[:_EXAMPLES_PER_DEFECT]


def _warn_of_wrong_unit(sheet: Sheet, layout: HistoryFormat, minutes: Floats, used: np.ndarray) -> None:
    """Warn of an implausible median. Another unit is suggested only if it would give a plausible one."""
    typical = f"the typical consultation takes {np.median(minutes):.3g} minutes"
    unit = None if layout.start_column else plausible_unit(sheet, layout.duration_column, used)
    if unit is None:
        sheet.warn(f"{typical}, which is unusual. Check that the right columns are named.")
        return
    stated_unit = sheet.stated_unit(layout.duration_column)
    header_overrides = unit == "minutes" and stated_unit not in (None, "minutes")
    remedy = "take the unit out of the header" if header_overrides else f"use {named('duration_unit', unit)}"
    sheet.warn(f"{typical}, which looks like the wrong unit. If the durations are {unit}, {remedy}.")


def _lognormal_quantiles(mean: float, deviation: float | None, block_minutes: float) -> Floats:
    """Evenly spaced quantiles, scaled to the mean. As in a real history, a few too long for the block are left out."""
    spread = HISTORY.default_spread if deviation is None else deviation / mean
    sigma = math.sqrt(math.log1p(spread**2))
    levels = [(rank + 0.5) / HISTORY.quantiles for rank in range(HISTORY.quantiles)]
    minutes = np.exp([sigma * NormalDist().inv_cdf(level) for level in levels])
    minutes *= mean / minutes.mean()
    is_too_long = minutes > block_minutes
    return minutes[~is_too_long] if is_too_long.mean() <= HISTORY.max_mistake_share else minutes
