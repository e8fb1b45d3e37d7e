"""Reads a doctors table, a patients table and a history, and draws scenarios from them.

A study draws its instances from these tables. The planner adds working hours and bookings to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.problem.generator import numbered
from teleassign.problem.instance import MAX_PAIRS, Floats, Instance
from teleassign.spelling import named
from teleassign.tables import people
from teleassign.tables.history.params import HISTORY
from teleassign.tables.history.reader import (
    HistorySources,
    combined_name,
    expand_sources,
    read_history,
)
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.table import History, category_key
from teleassign.tables.instance_reader import try_reading
from teleassign.tables.people import DoctorTable, PatientTable
from teleassign.tables.raw import TableSource
from teleassign.tables.sheet import Sheet


class CategoryParams(NamedTuple):
    """How much history a category of patients needs.

    Attributes:
        min_rows: A category with fewer durations gets a warning. One with fewer appointments, kept or missed, gets
            the no-show rate of the whole history.
    """

    min_rows: int = 30


CATEGORY = CategoryParams()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClinicTables:
    """A clinic's three tables, with the distribution of each patient's duration and attendance.

    Attributes:
        pools: For each patient, the durations to draw from, in minutes. Patients of one category share one array.
        no_show: Each patient's no-show probability.
        no_show_source: Where those probabilities come from, as words for a message.
        by_category: Whether the pools differ by category.
    """

    doctors: DoctorTable
    patients: PatientTable
    history: History
    pools: list[Floats]
    no_show: Floats
    no_show_source: str
    by_category: bool

    def draw(self, scenarios: int, random: np.random.Generator) -> Instance:
        """Return an instance with this many equally likely scenarios."""
        scenario_fields = draw_scenarios(self.pools, self.no_show, scenarios, random)
        return Instance(**people.instance_fields(self.doctors, self.patients), **scenario_fields)


def read_clinic_tables(
    doctors_path: TableSource,
    patients_path: TableSource,
    history_files: HistorySources,
    *,
    layout: HistoryFormat,
    no_show_rate: float | None,
    encoding: str | None,
    block_minutes: float,
    absence_probability: float | None,
) -> ClinicTables:
    """Read the three tables, or raise one InputError with the faults of them all."""
    reader = ClinicTablesReader(layout, no_show_rate, encoding)
    reader.read_doctors(doctors_path, absence_probability=absence_probability)
    reader.read_patients(patients_path)
    return reader.finish(history_files, block_minutes)


class ClinicTablesReader:
    """Reads the tables in three steps, so that a caller can read further columns of each sheet in between.

    Faults gather in `problems` until `finish` raises them all. A table that cannot be read stays None.
    If the tables may be `bare` lists of names, a missing cost is NaN.
    """

    def __init__(
        self, layout: HistoryFormat, no_show_rate: float | None, encoding: str | None, bare: bool = False
    ) -> None:
        self._layout = layout
        self._no_show_rate = no_show_rate
        self._encoding = encoding
        self._bare = bare
        self._sheets: list[Sheet] = []
        self.problems: list[str] = []
        self.doctors: DoctorTable | None = None
        self.patients: PatientTable | None = None
        self.history_files: list[TableSource] = []
        if no_show_rate is not None and layout.attendance_column:
            self.problems.append(
                f"{named('no_show_rate')} and the column {layout.attendance_column} both give the no-show rate. "
                "Give only one."
            )

    def read_doctors(
        self, path: TableSource, extra_columns: Sequence[str] = (), absence_probability: float | None = None
    ) -> Sheet | None:
        """Set `doctors`, and return their sheet, in which the caller may read the `extra_columns`."""
        problems = self.problems
        sheet = try_reading(
            problems, people.doctors_sheet, path, problems, self._encoding, extra_columns, self._bare
        )
        if sheet is None:
            return None
        self._sheets.append(sheet)
        self.doctors = people.parse_doctors(sheet, absence_probability, self._bare)
        return sheet

    def read_patients(self, path: TableSource, extra_columns: Sequence[str] = ()) -> Sheet | None:
        """Set `patients`, and return their sheet, in which the caller may read the `extra_columns`."""
        problems = self.problems
        category_column = self._layout.category_column
        if category_column:
            extra_columns = [*extra_columns, category_column]
        sheet = try_reading(
            problems, people.patients_sheet, path, problems, self._encoding, extra_columns, self._bare
        )
        if sheet is None:
            return None
        self._sheets.append(sheet)
        self.patients = people.parse_patients(sheet, category_column, self._bare)
        if self.doctors is not None and not problems:
            people.check_size(len(self.doctors.ids), len(self.patients.ids))
        return sheet

    def finish(self, history_files: HistorySources, block_minutes: float | None) -> ClinicTables:
        """Read the history and return the tables, or raise an InputError with every fault so far.

        Consultations that are too long for any doctor's hours are left out. `block_minutes` is None if a fault has
        left those hours unknown.
        """
        doctors = self.doctors
        patients = self.patients
        longest = np.inf
        if doctors is not None and block_minutes is not None:
            longest = _longest_consultation(doctors, block_minutes)
        categories = patients.category if patients else ()
        history = try_reading(
            self.problems, read_history, history_files, self._layout, longest, self._encoding, categories
        )
        if self.problems or doctors is None or patients is None or history is None:
            raise InputError(self.problems)

        self.history_files = expand_sources(history_files)
        people.warn_of_unused_columns(self._sheets)
        return self._with_distributions(doctors, patients, history)

    def _with_distributions(
        self, doctors: DoctorTable, patients: PatientTable, history: History
    ) -> ClinicTables:
        """Return the tables with each patient's pool of durations and no-show probability."""
        history_name = combined_name(self.history_files)
        keys = [category_key(text) for text in patients.category]
        by_category = any(keys) and any(history.category)
        if not by_category:
            self._warn_of_missing_categories(any(keys), history, history_name)
        category_names = dict(zip(keys, patients.category, strict=True))
        pools = {
            key: _checked_pool(history, key if by_category else "", name, history_name)
            for key, name in category_names.items()
        }
        no_show, no_show_source = _no_show_probabilities(patients, keys, history, self._no_show_rate)
        return ClinicTables(
            doctors=doctors,
            patients=patients,
            history=history,
            pools=[pools[key] for key in keys],
            no_show=no_show,
            no_show_source=no_show_source,
            by_category=by_category,
        )

    def _warn_of_missing_categories(
        self, patients_have_categories: bool, history: History, history_name: TableSource
    ) -> None:
        """Say why durations are not drawn by category, if the user seems to expect that they are."""
        column = self._layout.category_column
        if not patients_have_categories:
            if column:
                patients_sheet = self._sheets[-1]
                patients_sheet.warn(
                    "gives no category, so durations come from the whole history. Add that column."
                )
        elif column and not history.durations_given:
            warn(
                f"{history_name}: no consultation has a category in {column}, so every patient's durations "
                f"come from the whole history. Check {named('category_column')}."
            )
        elif not any(history.attendance_category):
            # If the rows of attendance had categories, the patients' would still be used, for their no-show rates.
            warn(
                f"{history_name}: has no categories, so the patients' are not used. "
                f"Name them with {named('category_column')}."
            )


def draw_scenarios(
    pools: Sequence[Floats], no_show: Floats, count: int, random: np.random.Generator
) -> dict[str, Any]:
    """Draw `count` equally likely scenarios, and return them as fields of an Instance."""
    if count * len(pools) > MAX_PAIRS:
        raise InputError(f"Scenarios times patients is past the limit of {MAX_PAIRS:,}. Use fewer scenarios.")
    return {
        "scenarios": numbered("S", count),
        "duration": np.column_stack([random.choice(pool, count) for pool in pools]),
        "shows": random.random((count, len(pools))) >= no_show,
        "probability": np.full(count, 1 / count),
    }


def category_durations(history: History, key: str) -> Floats:
    """Return the minutes of the consultations with this `category_key`. The empty key means the whole history."""
    return history.minutes[history.category == key] if key else history.minutes


def category_no_show_rate(history: History, key: str, no_show_rate: float | None) -> float:
    """Return the no-show probability of a patient of this category whose row gives none."""
    if no_show_rate is not None or not history.attendance_source:
        return no_show_rate or 0.0
    attended = history.came[history.attendance_category == key]
    if key and len(attended) >= CATEGORY.min_rows:
        return float(1 - attended.mean())
    return history.no_show_rate()


def _longest_consultation(doctors: DoctorTable, block_minutes: float) -> float:
    """Return the longest consultation that some doctor can hold within their hours, in minutes at a pace of 1."""
    return float(np.max(doctors.hours(block_minutes) / np.maximum(doctors.pace, 1e-9)))


def _checked_pool(history: History, key: str, category_name: str, history_name: TableSource) -> Floats:
    """Return a category's durations, with a warning if they are few. If there are none, return all durations."""
    pool = category_durations(history, key)
    if not len(pool):
        warn(
            f"{history_name}: has no consultation of category {category_name!r}, so the whole history stands in. "
            "Check the spelling."
        )
        return history.minutes
    if len(pool) < CATEGORY.min_rows:
        subject = f"category {category_name!r}" if key else "the clinic"
        warn(
            f"{history_name}: {subject} has little history ({len(pool)} consultations), so long ones may be missing."
        )
    return pool


def _no_show_probabilities(
    patients: PatientTable, keys: list[str], history: History, no_show_rate: float | None
) -> tuple[Floats, str]:
    """Return each patient's no-show probability, and words for where these come from."""
    rates = {key: category_no_show_rate(history, key, no_show_rate) for key in set(keys)}
    is_in_table = ~np.isnan(patients.no_show_probability)
    no_show = np.where(is_in_table, patients.no_show_probability, [rates[key] for key in keys])

    if no_show_rate is None:
        source = history.attendance_source or "no source: everyone is assumed to come"
    else:
        source = "the rate that you gave"
    if is_in_table.all():
        source = "the patients table"
    elif is_in_table.any():
        source = f"the patients table and, where that is empty, {source}"

    # The history's reader warns of an unlikely rate that comes from the history alone.
    if no_show.mean() >= HISTORY.unlikely_no_show_rate and (is_in_table.any() or no_show_rate):
        warn(
            f"By {source}, {no_show.mean():.0%} of patients stay away. Check that this is not the share who come."
        )
    return no_show, source
