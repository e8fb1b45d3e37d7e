"""Reads a history from one file or from several, and warns if the result is implausible."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from teleassign.errors import InputError, collecting_warnings, warn
from teleassign.spelling import all_named, named
from teleassign.tables.fhir.export import FhirExport, join_exports
from teleassign.tables.folders import files_at
from teleassign.tables.formats.calendar import calendar_tables
from teleassign.tables.formats.calendar_events import CalendarFile
from teleassign.tables.history.advice import Advice
from teleassign.tables.history.consultations import WrongColumns
from teleassign.tables.history.params import ADVICE, HISTORY
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.table import History, history_from_table
from teleassign.tables.raw import CombinedSource, RawTable, TableSource
from teleassign.tables.sheet import MissingColumns
from teleassign.tables.sources import read_source
from teleassign.text import short_list

HistorySources = TableSource | Sequence[TableSource]


def expand_sources(sources: HistorySources) -> list[TableSource]:
    """Each file or DataFrame once, with folders and patterns expanded."""
    files: dict[object, TableSource] = {}
    for source in _as_sequence(sources):
        if isinstance(source, Path):
            for file in files_at(source):
                files.setdefault(file.resolve(), file)
        else:
            files.setdefault(source, source)
    return list(files.values())


def combined_name(files: Sequence[TableSource]) -> TableSource:
    """What a message calls these files together."""
    return files[0] if len(files) == 1 else CombinedSource(short_list(list(map(str, files)), 3))


def read_history(
    sources: HistorySources,
    layout: HistoryFormat,
    block_minutes: float = np.inf,
    encoding: str | None = None,
    categories: Collection[str] = (),
) -> History:
    """Read files, folders, patterns or DataFrames as one history.

    Each table is read on its own, so that a message names its file. FHIR files form one table, since they link to each
    other. A visit with several labels, as FHIR and calendars allow, gets one of the patients' `categories` if it can.

    `block_minutes` is the most time that any doctor has. A few longer consultations are left out as mistakes.
    """
    files = expand_sources(sources)
    if not files:
        raise InputError(f"{named('history')} names no file. Give at least one.")
    for source in _as_sequence(sources):
        if isinstance(source, Path) and source.is_dir():
            _check_folder(source, files)
    tables = _load_tables(files, layout, encoding)
    _warn_of_unused_settings(tables, layout)
    histories = {
        path: _read_with_advice(raw, path, layout, block_minutes, encoding, categories)
        for path, raw in tables.items()
    }
    history = History.joined(histories)
    _warn_if_implausible(history, combined_name(list(histories)))
    return history


def _as_sequence(sources: HistorySources) -> Sequence[TableSource]:
    return sources if isinstance(sources, Sequence) else [sources]


def _check_folder(folder: Path, files: list[TableSource]) -> None:
    """Refuse a folder that has no table, and warn of the files in it that are not read."""
    if folder in files:
        raise InputError(f"{folder}: is a folder with no table in it. Give the files of the history.")
    if skipped := [file.name for file in sorted(folder.glob("[!.~]*")) if file not in files]:
        warn(f"{folder}: only its tables are read, and not {short_list(skipped, 5)}.")


def _load_tables(
    files: list[TableSource], layout: HistoryFormat, encoding: str | None
) -> dict[TableSource, RawTable]:
    """A table for each file in order, and last one for all FHIR files. Copies and empty files are left out."""
    tables: dict[TableSource, RawTable] = {}
    exports: dict[TableSource, FhirExport] = {}
    calendars: dict[TableSource, CalendarFile] = {}
    for path in files:
        content = read_source(path, layout.columns, "history", encoding, layout.sheet)
        if isinstance(content, FhirExport):
            exports[path] = content
        elif isinstance(content, CalendarFile):
            calendars[path] = content
        else:
            # If no other file remains, an empty one is kept, so that it is refused by name.
            has_other_files = bool(tables or exports or calendars) or path is not files[-1]
            if original := _file_with_same_rows(content, tables):
                warn(f"{path}: has the same rows as {original}, and is left out.")
            elif has_other_files and not any(map(len, content.columns)):
                warn(f"{path}: has no rows, and is left out.")
            else:
                tables[path] = content

    event_tables, without_visits = calendar_tables(
        calendars, layout.time_zone, needs_lengths=layout.usual_minutes is None
    )
    tables |= event_tables
    if not tables and not exports:
        raise InputError(
            [f"{problem} Export the appointments that took place." for problem in without_visits]
        )
    for problem in without_visits:
        warn(problem)
    # This puts the calendars back in their places among the files.
    tables = {path: tables[path] for path in files if path in tables}
    if exports:
        path = combined_name(list(exports))
        tables[path] = join_exports(list(exports.values()), path)
    return tables


def _file_with_same_rows(raw: RawTable, tables: dict[TableSource, RawTable]) -> TableSource | None:
    return next((path for path, table in tables.items() if table.columns == raw.columns), None)


def _warn_of_unused_settings(tables: dict[TableSource, RawTable], layout: HistoryFormat) -> None:
    applies = {
        "sheet": any(raw.sheets for raw in tables.values()),
        "encounter_classes": any(raw.kind == "fhir" for raw in tables.values()),
    }
    for setting in applies:
        if getattr(layout, setting) and not applies[setting]:
            warn(f"{named(setting)} has no effect on {combined_name(list(tables))}.")


def _read_with_advice(
    raw: RawTable,
    path: TableSource,
    layout: HistoryFormat,
    block_minutes: float,
    encoding: str | None,
    categories: Collection[str],
) -> History:
    """Read one table. A refusal or a warning names the settings that would do better."""
    has_no_status = not layout.attendance_column and raw.kind not in ("fhir", "calendar")
    if any(layout.words) and has_no_status:
        changes = Advice(raw, path, layout).attendance_settings()
        remedy = all_named(changes) if changes else named("attended_column")
        raise InputError(f"{path}: status words are given, but no column for them. Add {remedy}.")
    try:
        history = history_from_table(raw, path, layout, block_minutes, categories)
    except (MissingColumns, WrongColumns) as error:
        missing = error.missing if isinstance(error, MissingColumns) else []
        sheet = raw.sheets[0] if len(raw.sheets) > 1 else None
        offers = Advice(raw, path, layout).offers(missing, sheet)
        offers += _offers_for_other_sheets(raw, path, layout, encoding)
        raise InputError([*error.problems, *offers]) from None
    if has_no_status:
        changes = Advice(raw, path, layout).attendance_settings()
        if changes:
            warn(
                f"{path}: one column seems to say who came, but every row was taken for a visit. "
                f"To use it, add {all_named(changes)}, and give no other no-show rate."
            )
    return history


def _offers_for_other_sheets(
    raw: RawTable, path: TableSource, layout: HistoryFormat, encoding: str | None
) -> list[str]:
    messages = []
    for sheet in raw.sheets[1 : ADVICE.max_sheets]:
        with suppress(InputError), collecting_warnings():
            table = read_source(path, layout.columns, "history", encoding, sheet)
            assert isinstance(table, RawTable)
            try:
                history_from_table(table, path, layout, np.inf)
                messages.append(f"{path}: it can be read with {named('sheet', sheet)}")
            except MissingColumns as error:
                messages += [*error.problems, *Advice(table, path, layout).offers(error.missing, sheet)]
    return messages


def _warn_if_implausible(history: History, path: TableSource) -> None:
    """Warn of a no-show rate or of durations that suggest a misreading which no other check has noticed."""
    if history.attendance_source and history.no_show_rate() >= HISTORY.unlikely_no_show_rate:
        warn(
            f"{path}: by {history.attendance_source}, {history.no_show_rate():.0%} of patients did not come, "
            "which hardly any clinic sees. Check that kept appointments are marked as such, and are in the export."
        )
    if history.durations_given:
        return
    lengths, counts = np.unique(history.minutes, return_counts=True)
    if counts.max() >= max(HISTORY.same_length_rows, HISTORY.same_length_share * counts.sum()):
        share = "all" if len(lengths) == 1 else "nearly all"
        warn(
            f"{path}: {share} lengths are the same, {lengths[counts.argmax()]:.4g} minutes. If these are the booked "
            f"lengths, real waits will be longer. Export the real times, or give {named('usual_minutes')}."
        )
