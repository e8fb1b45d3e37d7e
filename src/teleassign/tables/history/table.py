"""An export of past appointments: how long they took, and who came."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.history import consultations
from teleassign.tables.history.attendance import MOST_LOST, read_attendance
from teleassign.tables.history.consultations import RARE, Consultations, Defect, WrongColumns
from teleassign.tables.history.fhir_visits import fhir_roles, for_fhir
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statuses import RowStatus, describe_rows
from teleassign.tables.labels import labels_in
from teleassign.tables.raw import RawTable, TableSource
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import NO, YES, fold

# Without a status, rows with no duration may be no-shows or cancellations, but hardly more than this share.
_MOST_EMPTY = 0.75
_EXAMPLES = 3
_QUANTILES = 1000


@dataclass(frozen=True)
class History:
    """`category` goes with `minutes`, the usable durations, and `booked_category` with `came`.

    `attendance` says where `came` is from, and is None if the history does not tell who stayed away.
    """

    rows: int
    rows_used: int
    minutes: Floats
    category: np.ndarray
    came: np.ndarray
    booked_category: np.ndarray
    attendance: str | None
    left_out: list[str]
    durations_given: bool

    def no_show_rate(self) -> float:
        return float(1 - self.came.mean())

    @staticmethod
    def joined(parts: dict[TableSource, "History"]) -> "History":
        """Files that do not tell who stayed away have no part in the no-show rate, if others do."""
        first, *others = histories = list(parts.values())
        if not others:
            return first
        timed = [first] if first.durations_given else histories
        counted = [one for one in histories if one.attendance] or histories
        return History(
            sum(one.rows for one in histories),
            sum(one.rows_used for one in histories),
            np.concatenate([one.minutes for one in timed]),
            np.concatenate([one.category for one in timed]),
            np.concatenate([one.came for one in counted]),
            np.concatenate([one.booked_category for one in counted]),
            counted[0].attendance,
            [f"In {path}, {note}" for path, one in parts.items() for note in one.left_out],
            first.durations_given,
        )


def category_key(text: str) -> str:
    """TRUE in an export and yes in a typed list are one category."""
    key = fold(text)
    # Single letters are more likely F for female than F for false.
    return key if key in ("t", "f", "y", "n") else "yes" if key in YES else "no" if key in NO else key


def _category(cell: str, wanted: Collection[str]) -> str:
    keys = [category_key(label) for label in labels_in(cell)]
    return next((key for key in keys if key in wanted), keys[0])


def history_of(
    raw: RawTable,
    path: TableSource,
    layout: HistoryFormat,
    block_minutes: float,
    categories: Collection[str] = (),
) -> History:
    """Rows that cannot be used are left out and reported, not refused: no export is clean."""
    fhir = raw.source == "fhir"
    layout = for_fhir(layout) if fhir else layout
    attendance = layout.attendance_column
    if raw.source == "calendar" and not layout.usual_minutes:
        layout = replace(
            layout, duration_column="duration", duration_unit="minutes", start_column=None, end_column=None
        )
        warn(
            f"{path}: a calendar holds the booked times, which vary less than real ones. Export the real ones too."
        )
    optional = ["resourceType", "duration", "classCode", "partOf"] if fhir else []
    if not layout.category_column:
        optional.append("category")
    lenient = [name for name in layout.columns if name != layout.category_column]
    sheet = Sheet(path, raw, layout.columns, optional, [], lenient)
    if not len(sheet):
        raise InputError(f"{path}: has no rows under its header. Export it again.")
    names, codes = sheet.coded(layout.category_column or "category")
    wanted = set(map(category_key, categories))
    category = np.array([_category(name, wanted) for name in names], dtype=object)[codes]
    status, notes = read_attendance(raw, sheet, layout)
    booked, timed = status <= RowStatus.NO_SHOW, status == RowStatus.CAME
    source = attendance and f"the history's column {attendance}"
    if layout.attended_column and layout.no_show_column:
        source = f"the history's columns {layout.attended_column} and {layout.no_show_column}"
    if fhir:
        booked, timed, source = fhir_roles(sheet, status, layout, notes)

    if layout.usual_minutes is not None:
        minutes = _lognormal(layout.usual_minutes, layout.spread_minutes, block_minutes)
        used, of_minutes = booked, np.full(len(minutes), "", dtype=object)
    else:
        if (stayed_away := status == RowStatus.NO_SHOW).any():
            notes.insert(0, describe_rows(sheet, stayed_away, "left out because the patient did not come"))
        read = _consultations(sheet, layout, timed, block_minutes)
        used = _usable(sheet, read, timed, bool(attendance), block_minutes, notes)
        minutes, of_minutes = read.minutes[used], category[used]
        _check_unit(sheet, layout, minutes, used)
    if sheet.problems:
        raise InputError(sheet.problems)
    came = status[booked] == RowStatus.CAME
    rows, given = (len(sheet), int(used.sum())), bool(layout.usual_minutes)
    return History(*rows, minutes, of_minutes, came, category[booked], source, notes, given)


def _consultations(
    sheet: Sheet, layout: HistoryFormat, timed: np.ndarray, block_minutes: float
) -> Consultations:
    if not (layout.start_column and layout.end_column):
        read = consultations.from_durations(sheet, layout, timed, block_minutes)
    else:
        read = consultations.from_times(
            sheet, layout.start_column, layout.end_column, layout.time_zone, timed
        )
        if sheet.source == "fhir":
            read = read.or_else(
                consultations.from_durations(sheet, layout, timed & read.empty, block_minutes)
            )
    if sheet.problems:
        raise InputError(sheet.problems)
    return read


def _usable(
    sheet: Sheet, read: Consultations, timed: np.ndarray, came: bool, block_minutes: float, notes: list[str]
) -> np.ndarray:
    """Which `timed` rows are usable; the others get notes. With `came`, a status says that all of them came."""
    minutes, column, usable = read.minutes, read.column, timed.copy()
    lost: list[Defect] = []

    def leave_out(*defects: Defect) -> int:
        before = usable.sum()
        for defect in defects:
            if (rows := defect.rows & usable).any():
                notes.append(describe_rows(sheet, rows, f"left out because {defect.reason}"))
                lost.append(replace(defect, rows=rows))
                usable[rows] = False
        return int(before - usable.sum())

    broken = (
        Defect(f"a cell has no value: {sheet.broken_cells(name, timed)}", sheet.broken(name), name, "")
        for name in dict.fromkeys(defect.column for defect in read.defects)
    )
    negative = Defect("the duration is negative", minutes < 0, column, "is negative.")
    leave_out(*broken, *read.defects, negative)
    missing = leave_out(
        Defect("the duration is empty", read.empty, column, "gives no duration."),
        Defect("the duration is zero", minutes == 0, column, "gives a duration of zero."),
    )
    expected = timed.sum() if came else timed.sum() - missing
    too_many = expected - usable.sum() > MOST_LOST * expected or missing > _MOST_EMPTY * timed.sum()
    if too_many or not usable.any():
        raise _remnant(sheet, int(usable.sum()), int(timed.sum()), lost)
    long = usable & (minutes > block_minutes)
    if long.sum() <= RARE * len(sheet) and long.sum() < usable.sum():
        leave_out(Defect("the consultation is longer than the block", long, column, ""))
    return usable


def _remnant(sheet: Sheet, usable: int, expected: int, lost: list[Defect]) -> WrongColumns:
    examples = [
        sheet.fault_at(row, defect.column, defect.fault)
        for defect in sorted(lost, key=lambda defect: -defect.rows.sum())
        for row in _distinct_examples(sheet, defect.column, defect.rows)
    ]
    headline = (
        f"{sheet.path}: only {usable:,} of {expected:,} rows that should have a duration have one that can be "
        "read, and a plan from those would mislead. Correct or delete the others, or check the columns."
    )
    return WrongColumns([headline, *examples[: 2 * _EXAMPLES]])


def _distinct_examples(sheet: Sheet, column: str, rows: np.ndarray) -> list[int]:
    first = np.flatnonzero(rows)[:1000]
    texts = sheet.text_cells(column).take(first).to_pylist()
    return sorted(dict(zip(texts[::-1], first[::-1].tolist(), strict=True)).values())[:_EXAMPLES]


def _check_unit(sheet: Sheet, layout: HistoryFormat, minutes: Floats, used: np.ndarray) -> None:
    """Another unit is named only if it would give a likely duration, so that no advice leads back here."""
    if consultations.is_plausible(minutes):
        return
    typical = f"the typical consultation takes {np.median(minutes):.3g} minutes"
    unit = None if layout.start_column else consultations.plausible_unit(sheet, layout.duration_column, used)
    if unit is None:
        sheet.warn(f"{typical}, which is unusual. Check that the right columns are named.")
        return
    overruled = unit == "minutes" and sheet.stated_unit(layout.duration_column) not in (None, "minutes")
    cure = "take the unit out of the header" if overruled else f"use {named('duration_unit', unit)}"
    sheet.warn(f"{typical}, which looks like the wrong unit. If the durations are {unit}, {cure}.")


def _lognormal(mean: float, deviation: float | None, block_minutes: float) -> Floats:
    """Evenly spaced quantiles, scaled to the mean. As in a real history, a few too long for the block are left out."""
    sigma = math.sqrt(math.log1p((0.5 if deviation is None else deviation / mean) ** 2))
    minutes = np.exp([sigma * NormalDist().inv_cdf((rank + 0.5) / _QUANTILES) for rank in range(_QUANTILES)])
    minutes *= mean / minutes.mean()
    long = minutes > block_minutes
    return minutes[~long] if long.mean() <= RARE else minutes
