"""Reads a history from one file or from several, and warns of one that no clinic would have."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from teleassign.errors import InputError, collecting_warnings, warn
from teleassign.spelling import all_named, named
from teleassign.tables import fhir
from teleassign.tables.calendar import calendar_tables
from teleassign.tables.calendar_events import CalendarFile
from teleassign.tables.folders import files_at
from teleassign.tables.history.advice import Advice
from teleassign.tables.history.consultations import WrongColumns
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.table import History, history_of
from teleassign.tables.raw import Label, RawTable, TableSource
from teleassign.tables.sheet import MissingColumns
from teleassign.tables.sources import read_source
from teleassign.text import some

Sources = TableSource | Sequence[TableSource]

# No clinic loses this share of its patients, or has this share of at least so many consultations of one length.
UNLIKELY_NO_SHOWS, _UNLIKELY_SAME, _ENOUGH_TO_TELL = 0.6, 0.9, 10
_MOST_SHEETS = 10


def history_parts(given: Sources) -> list[TableSource]:
    """Each file once, with folders and patterns spelled out."""
    parts: dict[object, TableSource] = {}
    for source in given if isinstance(given, Sequence) else [given]:
        for part in files_at(source) if isinstance(source, Path) else [source]:
            parts.setdefault(part.resolve() if isinstance(part, Path) else part, part)
    return list(parts.values())


def name_of(parts: Sequence[TableSource]) -> TableSource:
    """What a message calls these files together."""
    return parts[0] if len(parts) == 1 else Label(some(list(map(str, parts)), 3))


def read_history(
    given: Sources,
    layout: HistoryFormat,
    block_minutes: float = np.inf,
    encoding: str | None = None,
    categories: Collection[str] = (),
) -> History:
    """Each table is read on its own, so that a message names its file. FHIR files are one table, for their links.

    A visit with several labels, as FHIR and calendars allow, gets one of the patients' `categories` if it can.
    """
    tables, exports = _tables(given, layout, encoding)
    if exports:
        path = name_of(list(exports))
        tables[path] = fhir.joined(list(exports.values()), path)
        # The records of a large export take far more memory than its table.
        exports.clear()
    for name, is_used in (
        ("sheet", any(raw.sheets for raw in tables.values())),
        ("encounter_classes", any(raw.source == "fhir" for raw in tables.values())),
    ):
        if getattr(layout, name) and not is_used:
            warn(f"{named(name)} has no effect on {name_of(list(tables))}.")
    parts = {
        path: _read_table(raw, path, layout, block_minutes, encoding, categories)
        for path, raw in tables.items()
    }
    history = History.joined(parts)
    _warn_if_unlikely(history, name_of(list(parts)))
    return history


def _tables(
    given: Sources, layout: HistoryFormat, encoding: str | None
) -> tuple[dict[TableSource, RawTable], dict[TableSource, fhir.Export]]:
    tables: dict[TableSource, RawTable] = {}
    exports: dict[TableSource, fhir.Export] = {}
    calendars: dict[TableSource, CalendarFile] = {}
    if not (parts := history_parts(given)):
        raise InputError(f"{named('history')} names no file. Give at least one.")
    for folder in (
        one for one in (given if isinstance(given, Sequence) else [given]) if isinstance(one, Path)
    ):
        if folder.is_dir() and folder in parts:
            raise InputError(f"{folder}: is a folder with no table in it. Give the files of the history.")
        if folder.is_dir() and (
            others := [one.name for one in sorted(folder.glob("[!.~]*")) if one not in parts]
        ):
            warn(f"{folder}: only its tables are read, and not {some(others, 5)}.")
    for path in parts:
        found = read_source(path, layout.columns, "history", encoding, layout.sheet)
        if isinstance(found, fhir.Export):
            exports[path] = found
        elif isinstance(found, CalendarFile):
            calendars[path] = found
        elif twin := next((other for other, raw in tables.items() if raw.columns == found.columns), None):
            warn(f"{path}: has the same rows as {twin}, and is left out.")
        elif (tables or exports or calendars or path is not parts[-1]) and not any(map(len, found.columns)):
            warn(f"{path}: has no rows, and is left out.")
        else:
            tables[path] = found
    booked, without_visits = calendar_tables(calendars, layout.time_zone, layout.usual_minutes is None)
    tables |= booked
    if not tables and not exports:
        raise InputError(
            [f"{problem} Export the appointments that took place." for problem in without_visits]
        )
    for problem in without_visits:
        warn(problem)
    return {path: tables[path] for path in parts if path in tables}, exports


def _read_table(
    raw: RawTable,
    path: TableSource,
    layout: HistoryFormat,
    block_minutes: float,
    encoding: str | None,
    categories: Collection[str],
) -> History:
    has_no_status = not layout.attendance_column and raw.source not in ("fhir", "calendar")
    if any(layout.words) and has_no_status:
        found = Advice(raw, path, layout).attendance()
        cure = all_named(found) if found else named("attended_column")
        raise InputError(f"{path}: status words are given, but no column for them. Add {cure}.")
    try:
        history = history_of(raw, path, layout, block_minutes, categories)
    except (MissingColumns, WrongColumns) as error:
        missing, several = error.missing if isinstance(error, MissingColumns) else [], len(raw.sheets) > 1
        offers = Advice(raw, path, layout).offers(missing, raw.sheets[0] if several else None)
        raise InputError([*error.problems, *offers, *_in_other_sheets(raw, path, layout, encoding)]) from None
    if has_no_status and (changes := Advice(raw, path, layout).attendance()):
        warn(
            f"{path}: one column seems to say who came, but every row was taken for a visit. "
            f"To use it, add {all_named(changes)}, and give no other no-show rate."
        )
    return history


def _in_other_sheets(
    raw: RawTable, path: TableSource, layout: HistoryFormat, encoding: str | None
) -> list[str]:
    found = []
    for sheet in raw.sheets[1:_MOST_SHEETS]:
        with suppress(InputError), collecting_warnings():
            other = read_source(path, layout.columns, "history", encoding, sheet)
            assert isinstance(other, RawTable)
            try:
                history_of(other, path, layout, np.inf)
                found.append(f"{path}: it can be read with {named('sheet', sheet)}")
            except MissingColumns as error:
                found += [*error.problems, *Advice(other, path, layout).offers(error.missing, sheet)]
    return found


def _warn_if_unlikely(history: History, path: TableSource) -> None:
    """A last guard, against a misreading that nothing else has noticed."""
    if history.attendance and history.no_show_rate() >= UNLIKELY_NO_SHOWS:
        warn(
            f"{path}: by {history.attendance}, {history.no_show_rate():.0%} of patients did not come, which hardly any "
            "clinic sees. Check that kept appointments are marked as such, and are in the export."
        )
    lengths, counts = np.unique(history.minutes, return_counts=True)
    if not history.durations_given and counts.max() >= max(_ENOUGH_TO_TELL, _UNLIKELY_SAME * counts.sum()):
        share = "all" if len(lengths) == 1 else "nearly all"
        warn(
            f"{path}: {share} lengths are the same, {lengths[counts.argmax()]:.4g} minutes. If these are the booked "
            f"lengths, real waits will be longer. Export the real times, or give {named('usual_minutes')}."
        )
