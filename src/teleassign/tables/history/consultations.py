"""The minutes of each row of a history: from a column of durations, or from two of times."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.instance import Floats
from teleassign.spelling import named
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.sheet import Sheet
from teleassign.tables.spans import Flaw, spans
from teleassign.tables.stamps import read_stamps
from teleassign.tables.stated_zones import stated_zones
from teleassign.tables.values import MINUTES_IN, TWO_MEANINGS, Unit

# A median outside these minutes suggests the wrong unit.
PLAUSIBLE_MEDIAN = (1, 90)
# A few rows that are too long are taken for slips of the record.
RARE = 0.02
# No consultation is this many minutes long, as a rule.
_TIME_OF_DAY = 240


class WrongColumns(InputError):
    """The columns that were named give too few durations. Others may do better."""


@dataclass(frozen=True)
class Defect:
    """Why `rows` give no duration. `fault` follows the cell's value in a refusal."""

    reason: str
    rows: np.ndarray
    column: str
    fault: str


@dataclass(frozen=True)
class Consultations:
    """`minutes` is NaN for the rows that are `empty`, and for those of `defects`."""

    minutes: Floats
    empty: np.ndarray
    defects: list[Defect]
    column: str

    def or_else(self, other: "Consultations") -> "Consultations":
        """This reading, with the empty rows filled in from the other one."""
        more = [Defect(one.reason, one.rows & self.empty, one.column, one.fault) for one in other.defects]
        minutes = np.where(self.empty, other.minutes, self.minutes)
        return Consultations(minutes, self.empty & other.empty, self.defects + more, self.column)


def from_times(
    sheet: Sheet, start: str, end: str, time_zone: str | None, wanted: np.ndarray
) -> Consultations:
    """Refuses the file if any of the `wanted` rows has two meanings."""
    starts, ends = sheet.text_cells(start), sheet.text_cells(end)
    start_zones, start_codes = stated_zones(sheet, start, time_zone)
    end_zones, end_codes = stated_zones(sheet, end, time_zone)
    stated = start_zones + end_zones, np.concatenate([start_codes, end_codes + len(start_zones)])
    minutes, flaw = spans(starts, ends, time_zone, stated)
    empty = starts.is_null().to_numpy(zero_copy_only=False) | ends.is_null().to_numpy(zero_copy_only=False)
    flaw[empty] = Flaw.NONE
    zone = named("time_zone", "Europe/Berlin")
    doubts = {
        Flaw.ONE_ZONE: f"and its start do not both have a time zone. Name the clinic's, as in {zone}.",
        Flaw.ZONES_WITHOUT_DATES: "and its start are in different zones. Give both with their dates.",
        Flaw.DAY_OR_MONTH: "gives another duration if the month comes first. Save the dates as year-month-day.",
    }
    for doubt, fault in doubts.items():
        sheet.report(np.flatnonzero((flaw == doubt) & wanted), end, fault)
    for doubt, column in ((Flaw.DOUBTFUL_START, start), (Flaw.DOUBTFUL_END, end)):
        sheet.report(
            np.flatnonzero((flaw == doubt) & wanted), column, partial(_zone_fault, sheet, column, time_zone)
        )
    unreadable = "is not a time. Save times like 2030-03-04 14:30, or 14:30."
    apart = "over 12 hours after"
    defects = [
        Defect("the start is not a time", flaw == Flaw.START_UNREADABLE, start, unreadable),
        Defect("the end is not a time", flaw == Flaw.END_UNREADABLE, end, unreadable),
        Defect("the end is before the start", flaw == Flaw.END_BEFORE_START, end, "is before its start."),
        Defect(f"the end is {apart} the start", flaw == Flaw.DAYS_APART, end, f"is {apart} its start."),
    ]
    return Consultations(minutes, empty, defects, end)


def _zone_fault(sheet: Sheet, column: str, time_zone: str | None, row: int) -> str:
    zones, codes = stated_zones(sheet, column, time_zone)
    stamps = read_stamps(sheet.text_cells(column)[row : row + 1], time_zone).or_in(
        zones, codes[row : row + 1]
    )
    return stamps.zones[stamps.zone[0]].fault or ""


def from_durations(
    sheet: Sheet, layout: HistoryFormat, wanted: np.ndarray, block_minutes: float
) -> Consultations:
    """Refuses the file if the `wanted` rows have two meanings, or are times of day."""
    column, unit = layout.duration_column, unit_of(sheet, layout)
    minutes, empty, fault = sheet.parse_numbers(column, unit)
    unreadable = ~np.isfinite(minutes) & ~empty
    clocks = sheet.matching(column, r"^\d+:\d\d") & wanted
    if _are_times_of_day(clocks, minutes, block_minutes):
        raise WrongColumns(_times_of_day(sheet, column, clocks))

    either = (
        f"Say which with {named('duration_unit', 'm:ss')} or {named('duration_unit', 'h:mm')}. "
        f"If these are times of day, use {named('start_column')} and {named('end_column')}."
    )
    doubtful = [
        row for row in np.flatnonzero(unreadable & wanted).tolist() if fault(row).startswith("could be")
    ]
    sheet.report(
        np.array(doubtful, dtype=int),
        column,
        lambda row: f"{TWO_MEANINGS} {either}" if fault(row).startswith(TWO_MEANINGS) else fault(row),
    )
    stored = sheet.stored_as_hours(column, minutes) & wanted & (unit != "h:mm")
    question = "may have been typed as minutes:seconds, which the spreadsheet stored as hours"
    if stored.sum() > RARE * wanted.sum():
        sheet.report(np.flatnonzero(stored), column, f"{question}. Type it as a number of minutes.")
    no_duration = "is not a duration such as 12.5, 12m 30s or 0:12:30."
    defects = [
        Defect("the duration is not a number", unreadable, column, no_duration),
        Defect(f"the duration {question}", stored, column, f"{question}."),
    ]
    return Consultations(np.where(unreadable | stored, np.nan, minutes), empty, defects, column)


def unit_of(sheet: Sheet, layout: HistoryFormat) -> Unit:
    """Minutes are only the default, so a header that names another unit is believed."""
    stated = sheet.stated_unit(layout.duration_column)
    if layout.duration_unit == "minutes":
        return stated or "minutes"
    if stated not in (None, layout.duration_unit):
        sheet.warn(
            f"column {layout.duration_column} names {stated}, but was read as {layout.duration_unit}, as you asked."
        )
    return layout.duration_unit


def plausible_unit(sheet: Sheet, column: str, rows: np.ndarray) -> Unit | None:
    """The first under which these rows' typical duration is that of a consultation."""
    for unit in MINUTES_IN:
        minutes = sheet.parse_numbers(column, unit)[0][rows]
        if (minutes > 0).any() and is_plausible(minutes[minutes > 0]):
            return unit
    return None


def is_plausible(minutes: Floats) -> bool:
    return bool(PLAUSIBLE_MEDIAN[0] <= np.median(minutes) <= PLAUSIBLE_MEDIAN[1])


def _are_times_of_day(clocks: np.ndarray, minutes: Floats, block_minutes: float) -> bool:
    read = minutes[clocks & np.isfinite(minutes)]
    if 2 * len(read) <= np.count_nonzero(minutes > 0) or not len(read):
        return False
    return bool(np.median(read) > min(_TIME_OF_DAY, max(block_minutes, PLAUSIBLE_MEDIAN[1])))


def _times_of_day(sheet: Sheet, column: str, clocks: np.ndarray) -> list[str]:
    fault = (
        "and most of its column look like times of day, not like durations. "
        f"Name a start and an end with {named('start_column')} and {named('end_column')}."
    )
    if not (sheet.matching(column, r":\d\d:(0[1-9]|[1-5])") & clocks).any():
        fault += f" If minutes:seconds were typed, and stored as hours, use {named('duration_unit', 'm:ss')}."
    return [sheet.fault_at(int(np.argmax(clocks)), column, fault)]
