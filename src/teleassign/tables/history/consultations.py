"""Reads the minutes of each row of a history: from a column of durations, or from two columns of times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.arrow_columns import to_numpy
from teleassign.tables.history.params import HISTORY
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.sheet import Sheet
from teleassign.tables.stated_zones import stated_zones
from teleassign.tables.times.spans import SpanFault, minutes_between
from teleassign.tables.times.stamps import read_stamps
from teleassign.tables.values import COULD_BE, MINUTES_IN, TWO_MEANINGS, Unit


class WrongColumns(InputError):
    """The columns that were named give too few durations. Others may do better."""


@dataclass(frozen=True)
class Defect:
    """One reason why some rows give no duration.

    Attributes:
        reason: It completes "left out because" in a note.
        mask: The rows that have the defect.
        column: The column whose cells a refusal shows.
        fault: It follows a cell's value in that refusal.
    """

    reason: str
    mask: np.ndarray
    column: str
    fault: str


@dataclass(frozen=True)
class Consultations:
    """Each row's `minutes`, which are NaN if it is empty or has a defect. Messages name the `column`."""

    minutes: Floats
    is_empty: np.ndarray
    defects: list[Defect]
    column: str

    def filled_from(self, fallback: "Consultations") -> "Consultations":
        """A copy whose empty rows are taken from another reading."""
        fallback_defects = [replace(defect, mask=defect.mask & self.is_empty) for defect in fallback.defects]
        return Consultations(
            minutes=np.where(self.is_empty, fallback.minutes, self.minutes),
            is_empty=self.is_empty & fallback.is_empty,
            defects=self.defects + fallback_defects,
            column=self.column,
        )


def read_consultations(
    sheet: Sheet, layout: HistoryFormat, needs_duration: np.ndarray, block_minutes: float
) -> Consultations:
    """Read every row's minutes. The history is refused if a row that `needs_duration` can be read in two ways."""
    if layout.start_column and layout.end_column:
        consultations = _from_times(
            sheet, layout.start_column, layout.end_column, layout.time_zone, needs_duration
        )
        # A FHIR row has no start and end if its stated length is to be used.
        if sheet.table_kind == "fhir":
            stated_lengths = _from_durations(
                sheet, layout, needs_duration & consultations.is_empty, block_minutes
            )
            consultations = consultations.filled_from(stated_lengths)
    else:
        consultations = _from_durations(sheet, layout, needs_duration, block_minutes)
    if sheet.problems:
        raise InputError(sheet.problems)
    return consultations


def plausible_unit(sheet: Sheet, column: str, mask: np.ndarray) -> Unit | None:
    """The first unit under which the masked rows have a plausible median duration."""
    for unit in MINUTES_IN:
        minutes = sheet.parse_numbers(column, unit).values[mask]
        positive = minutes[minutes > 0]
        if len(positive) and is_plausible(positive):
            return unit
    return None


def is_plausible(minutes: Floats) -> bool:
    """Whether the median could be that of consultations."""
    return bool(HISTORY.min_median_minutes <= np.median(minutes) <= HISTORY.max_median_minutes)


def _from_times(
    sheet: Sheet, start: str, end: str, time_zone: str | None, needs_duration: np.ndarray
) -> Consultations:
    starts = sheet.text_cells(start)
    ends = sheet.text_cells(end)
    start_zones, start_codes = stated_zones(sheet, start, time_zone)
    end_zones, end_codes = stated_zones(sheet, end, time_zone)
    # The ends' zones are listed after the starts', so their codes are shifted.
    zone_codes = np.concatenate([start_codes, end_codes + len(start_zones)])
    minutes, fault = minutes_between(starts, ends, time_zone, (start_zones + end_zones, zone_codes))
    is_empty = to_numpy(starts.is_null()) | to_numpy(ends.is_null())
    fault[is_empty] = SpanFault.NONE

    example = named("time_zone", "Europe/Berlin")
    ambiguities = {
        SpanFault.ONE_ZONE: f"and its start do not both have a time zone. Name the clinic's, as in {example}.",
        SpanFault.ZONES_WITHOUT_DATES: "and its start are in different zones. Give both with their dates.",
        SpanFault.DAY_OR_MONTH: "gives another duration if the month comes first. Save the dates as year-month-day.",
    }
    for ambiguity, message in ambiguities.items():
        sheet.report(np.flatnonzero((fault == ambiguity) & needs_duration), end, message)
    for ambiguity, column in ((SpanFault.DOUBTFUL_START_ZONE, start), (SpanFault.DOUBTFUL_END_ZONE, end)):
        rows = np.flatnonzero((fault == ambiguity) & needs_duration)
        sheet.report(rows, column, partial(_zone_fault, sheet, column, time_zone))

    unreadable = "is not a time. Save times like 2030-03-04 14:30, or 14:30."
    apart = "over 12 hours after"
    defects = [
        Defect("the start is not a time", fault == SpanFault.START_UNREADABLE, start, unreadable),
        Defect("the end is not a time", fault == SpanFault.END_UNREADABLE, end, unreadable),
        Defect(
            "the end is before the start", fault == SpanFault.END_BEFORE_START, end, "is before its start."
        ),
        Defect(f"the end is {apart} the start", fault == SpanFault.TOO_LONG, end, f"is {apart} its start."),
    ]
    return Consultations(minutes, is_empty, defects, end)


def _zone_fault(sheet: Sheet, column: str, time_zone: str | None, row: int) -> str:
    """What is wrong with the zone of one cell."""
    zones, codes = stated_zones(sheet, column, time_zone)
    only_row = slice(row, row + 1)
    stamps = read_stamps(sheet.text_cells(column)[only_row], time_zone).with_default_zones(
        zones, codes[only_row]
    )
    return stamps.zones[stamps.zone[0]].fault or ""


def _from_durations(
    sheet: Sheet, layout: HistoryFormat, needs_duration: np.ndarray, block_minutes: float
) -> Consultations:
    column = layout.duration_column
    unit = _duration_unit(sheet, layout)
    minutes, is_empty, fault_of = sheet.parse_numbers(column, unit)
    is_clock = sheet.matches(column, r"^\d+:\d\d") & needs_duration
    if _are_times_of_day(is_clock, minutes, block_minutes):
        raise _times_of_day_error(sheet, column, is_clock)

    is_unreadable = ~np.isfinite(minutes) & ~is_empty
    _report_ambiguous_durations(sheet, column, is_unreadable & needs_duration, fault_of)

    is_stored_as_hours = sheet.is_stored_as_hours(column, minutes) & needs_duration & (unit != "h:mm")
    suspicion = "may have been typed as minutes:seconds, which the spreadsheet stored as hours"
    if is_stored_as_hours.sum() > HISTORY.max_mistake_share * needs_duration.sum():
        sheet.report(
            np.flatnonzero(is_stored_as_hours), column, f"{suspicion}. Type it as a number of minutes."
        )
    no_duration = "is not a duration such as 12.5, 12m 30s or 0:12:30."
    defects = [
        Defect("the duration is not a number", is_unreadable, column, no_duration),
        Defect(f"the duration {suspicion}", is_stored_as_hours, column, f"{suspicion}."),
    ]
    return Consultations(
        np.where(is_unreadable | is_stored_as_hours, np.nan, minutes), is_empty, defects, column
    )


def _report_ambiguous_durations(
    sheet: Sheet, column: str, is_unreadable: np.ndarray, fault_of: Callable[[int], str]
) -> None:
    """Record a fault for each value like 12:30 or 1,234. Its row is not left out, since the user can settle it."""

    def ambiguity_of(row: int) -> str:
        if not fault_of(row).startswith(TWO_MEANINGS):
            return fault_of(row)
        return (
            f"{TWO_MEANINGS} Say which with {named('duration_unit', 'm:ss')} or {named('duration_unit', 'h:mm')}. "
            f"If these are times of day, use {named('start_column')} and {named('end_column')}."
        )

    rows = [row for row in np.flatnonzero(is_unreadable).tolist() if fault_of(row).startswith(COULD_BE)]
    sheet.report(np.array(rows, dtype=int), column, ambiguity_of)


def _duration_unit(sheet: Sheet, layout: HistoryFormat) -> Unit:
    """The unit of the durations. Minutes are only the setting's default, so a header's unit overrides them."""
    stated = sheet.stated_unit(layout.duration_column)
    if layout.duration_unit == "minutes":
        return stated or "minutes"
    if stated not in (None, layout.duration_unit):
        sheet.warn(
            f"column {layout.duration_column} names {stated}, but was read as {layout.duration_unit}, as you asked."
        )
    return layout.duration_unit


def _are_times_of_day(is_clock: np.ndarray, minutes: Floats, block_minutes: float) -> bool:
    """Whether most durations are written like clock times, and are too long for consultations."""
    clock_minutes = minutes[is_clock & np.isfinite(minutes)]
    if 2 * len(clock_minutes) <= np.count_nonzero(minutes > 0):
        return False
    longest_median = min(HISTORY.time_of_day_minutes, max(block_minutes, HISTORY.max_median_minutes))
    return bool(np.median(clock_minutes) > longest_median)


def _times_of_day_error(sheet: Sheet, column: str, is_clock: np.ndarray) -> WrongColumns:
    fault = (
        "and most of its column look like times of day, not like durations. "
        f"Name a start and an end with {named('start_column')} and {named('end_column')}."
    )
    # This matches seconds other than 00, which a typed 12:30 would not have.
    has_seconds = sheet.matches(column, r":\d\d:(0[1-9]|[1-5])")
    if not (has_seconds & is_clock).any():
        fault += f" If minutes:seconds were typed, and stored as hours, use {named('duration_unit', 'm:ss')}."
    return WrongColumns(sheet.fault_at(int(np.argmax(is_clock)), column, fault))
