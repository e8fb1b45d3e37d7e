"""Finds the settings that would read a history whose columns are not the ones that were named."""

import difflib
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice, permutations
from typing import Any, NamedTuple

import numpy as np

from teleassign.errors import InputError, collecting_warnings
from teleassign.spelling import all_named, named
from teleassign.tables.header import has_only_names, header_key, split_unit
from teleassign.tables.history.column_kinds import (
    ColumnKind,
    column_kind,
    is_unambiguous,
    is_unrelated,
)
from teleassign.tables.history.consultations import is_plausible, plausible_unit
from teleassign.tables.history.params import ADVICE
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statements import flag_value
from teleassign.tables.history.statuses import RowStatus, status_of_word
from teleassign.tables.history.table import History, history_from_table
from teleassign.tables.raw import RawTable, TableSource
from teleassign.tables.sheet import Sheet
from teleassign.tables.times.stamps import read_stamps
from teleassign.tables.values import UNIT_WORDS, fold

# A change gives new values to some fields of `HistoryFormat`.
Changes = dict[str, Any]

# These changes clear a pair of settings.
_NO_START_OR_END: Changes = {"start_column": None, "end_column": None}
_NO_ATTENDANCE: Changes = {"attended_column": None, "no_show_column": None}
# These four are looked for in the keys of headers.
_DURATION = re.compile(
    r"dur[aéeç]|dauer|length|elapsed|minutes|seconds|(serv|talk|call|consult|visit|handl)\w*time|^talk|时长"
)
_NOT_A_CONSULTATION = re.compile(
    r"wait|delay|late|lead|queue|hold|sched|plan|book|slot|creat|regist|arriv|expect"
)
_START = re.compile(r"start|beg[aiu]n|from|in$|open|inici|début|von|开始")
_END = re.compile(r"end|stop|fin|to$|out$|clos|complet|left|bis|结束")


class _DurationGuess(NamedTuple):
    """Settings that might give the durations. The lower the `penalty`, the likelier they are."""

    penalty: int
    changes: Changes


class Advice:
    """Suggests settings for one table, after trying them on its first rows."""

    def __init__(self, raw: RawTable, path: TableSource, layout: HistoryFormat) -> None:
        self._raw = raw.head(ADVICE.sample_rows)
        self._path = path
        self._layout = layout
        self._names = _usable_names(raw.header, layout)[: ADVICE.max_columns]

    def offers(self, missing: list[str], sheet: str | None = None) -> list[str]:
        """Messages with settings that read a table which lacks the `missing` columns. They name any `sheet`."""
        layout = self._layout
        base: Changes = {"sheet": sheet} if sheet else {}
        if layout.category_column in missing:
            category_column = self._closest_name(layout.category_column)
            if not category_column:
                return []
            base["category_column"] = category_column
        attendance = self.attendance_settings(missing)

        length_columns = (
            {layout.start_column, layout.end_column} if layout.start_column else {layout.duration_column}
        )
        # If no column is missing, the table was refused for its durations, so those are looked for too.
        lacks_only_other_columns = bool(missing) and length_columns.isdisjoint(missing)
        keeps_durations = bool(layout.usual_minutes) or lacks_only_other_columns
        duration_settings = [{}] if keeps_durations else self._duration_settings()
        candidates = [base | durations | attendance for durations in duration_settings]
        offers = list(islice(self._working_offers(candidates), ADVICE.max_offers))
        if not offers and missing and not keeps_durations and (attendance or layout.attendance_column):
            return self._offer_usual_length(base | attendance)
        return offers

    def attendance_settings(self, missing: Collection[str] = ()) -> Changes:
        """Settings for the columns that tell who came. Both are named if they can be read together."""
        # These are the user's settings whose columns exist.
        kept: Changes = {}
        for setting in _NO_ATTENDANCE:
            name = getattr(self._layout, setting)
            if name and name not in missing:
                kept[setting] = name
        detected = self._detect_attendance_columns(kept)
        if not kept and not detected:
            return {}
        # Both detected columns are tried, then each alone, and then none.
        additions = [detected, *({setting: name} for setting, name in detected.items())]
        if kept:
            additions.append({})
        candidates = [_NO_ATTENDANCE | kept | addition for addition in additions]
        # The durations may not be known yet, so a usual length takes their place in the trial.
        trial = _NO_START_OR_END | {"usual_minutes": ADVICE.example_minutes, "category_column": None}
        return next((changes for changes in candidates if self._try_reading(trial | changes)), candidates[0])

    def _working_offers(self, candidates: list[Changes]) -> Iterator[str]:
        for changes in candidates:
            if median := self._plausible_median(changes):
                yield f"{self._path}: for a median of {median:.3g} minutes, it can be read with {self._spell(changes)}"

    def _offer_usual_length(self, changes: Changes) -> list[str]:
        """The offer, if it works, for a table that records attendance and no durations."""
        lengths = {"usual_minutes": ADVICE.example_minutes, "spread_minutes": ADVICE.example_spread_minutes}
        changes = changes | _NO_START_OR_END | lengths
        if not self._plausible_median(changes):
            return []
        return [
            f"{self._path}: if it records only who came, give the usual length of a consultation and its "
            f"standard deviation, with your own figures: {self._spell(changes)}"
        ]

    def _detect_attendance_columns(self, kept: Changes) -> Changes:
        """The likeliest column for each attendance setting that is not `kept`."""
        taken = set(map(header_key, kept.values()))
        detected: Changes = {}
        for name in sorted(self._names, key=lambda name: not is_unambiguous(name)):
            if header_key(name) in taken:
                continue
            # A column that seems to be about something else is offered only while there is no other.
            if is_unrelated(name) and (detected or kept):
                continue
            setting = self._attendance_setting_for(name)
            if setting and setting not in kept:
                detected.setdefault(setting, name)
        return detected

    def _attendance_setting_for(self, name: str) -> str | None:
        """The setting for a column whose name and words tell that some patients came and others did not."""
        kind = column_kind(name)
        if kind in (None, ColumnKind.CANCELLED):
            return None
        words = [word for word in self._column_sheet(name).texts(name) if word]
        flag_count = sum(flag_value(word, as_count=kind == ColumnKind.NO_SHOW) is not None for word in words)
        if kind != ColumnKind.STATUS and flag_count > len(words) / 2:
            return "no_show_column" if kind == ColumnKind.NO_SHOW else "attended_column"
        if "reason" in header_key(name):
            return None
        statuses = set(map(status_of_word, set(words)))
        if {RowStatus.NO_SHOW, RowStatus.NEITHER} & statuses or (any(self._layout.words) and words):
            return "attended_column"
        return None

    def _duration_settings(self) -> list[Changes]:
        """Settings that might give the durations, the likeliest first."""
        time_columns = [name for name in self._names if self._holds_times(name)][: ADVICE.max_time_columns]
        guesses = [
            _DurationGuess(
                _pair_penalty(start, end, len(time_columns)), {"start_column": start, "end_column": end}
            )
            for start, end in permutations(time_columns, 2)
        ]
        closest_name = self._closest_name(self._layout.duration_column)
        for name in self._names:
            guesses += self._guesses_for_column(name, name == closest_name, name in time_columns)
        return [guess.changes for guess in sorted(guesses, key=lambda guess: guess.penalty)]

    def _guesses_for_column(
        self, name: str, resembles_named: bool, holds_times: bool
    ) -> list[_DurationGuess]:
        """The ways to read a column as the durations. There are none unless something suggests that it holds them."""
        key = header_key(name)
        sheet = self._column_sheet(name)
        is_named_duration = _DURATION.search(key)
        # Some exports give the units in a second row of the header.
        has_unit_below = any(fold(text) in UNIT_WORDS for text in sheet.texts(name)[:1] if len(text) > 1)
        if not (is_named_duration or split_unit(name).unit or resembles_named or has_unit_below):
            return []
        # Under the default of minutes, the header's own unit applies.
        unit = (
            "minutes"
            if sheet.stated_unit(name)
            else plausible_unit(sheet, name, np.ones(len(sheet), dtype=bool))
        )
        units = [unit] if unit else ["m:ss", "h:mm"]
        is_unlikely = _NOT_A_CONSULTATION.search(key) or (holds_times and not is_named_duration)
        penalty = ADVICE.unlikely_duration_penalty if is_unlikely else 0
        return [
            _DurationGuess(penalty, _NO_START_OR_END | {"duration_column": name, "duration_unit": unit})
            for unit in units
        ]

    def _holds_times(self, name: str) -> bool:
        cells = self._column_sheet(name).text_cells(name).drop_null()
        stamps = read_stamps(cells)
        return bool(np.count_nonzero(~np.isnan(stamps.clock) & ~stamps.date_only) > len(cells) / 2)

    def _try_reading(self, changes: Changes) -> History | None:
        try:
            with collecting_warnings():
                return history_from_table(self._raw, self._path, replace(self._layout, **changes), np.inf)
        except InputError:
            return None

    def _plausible_median(self, changes: Changes) -> float | None:
        """The median duration under these changes, or None if they change nothing or give no plausible one."""
        history = self._try_reading(changes)
        if history is None or replace(self._layout, **changes) == self._layout:
            return None
        return float(np.median(history.minutes)) if is_plausible(history.minutes) else None

    def _spell(self, changes: Changes) -> str:
        """The changes as flags or keys that the user can paste."""
        changed = {name: value for name, value in changes.items() if value != getattr(self._layout, name)}
        # A start and an end are shown together, even if one of them was right.
        changed |= {name: changes[name] for name in _NO_START_OR_END if changes.get(name)}
        text = all_named({name: value for name, value in changed.items() if value is not None})
        if dropped := [named(name) for name, value in changed.items() if value is None]:
            text += f" (and without {' or '.join(dropped)})"
        return text

    def _closest_name(self, wanted: str) -> str | None:
        name_of = {header_key(name): name for name in self._names}
        matches = difflib.get_close_matches(header_key(wanted), name_of, n=1, cutoff=ADVICE.name_similarity)
        return name_of[matches[0]] if matches else None

    def _column_sheet(self, name: str) -> Sheet:
        with collecting_warnings():
            return Sheet(self._path, self._raw, required=[name], optional=[], problems=[])


def _usable_names(header: list[str], layout: HistoryFormat) -> list[str]:
    """The headers that a setting could name. There are none if the row may be somebody's record."""
    keys = [header_key(name) for name in header]
    is_header = has_only_names(header) or any(header_key(name) in keys for name in layout.columns)
    if not is_header:
        return []
    return [name.strip() for name, key in zip(header, keys, strict=True) if key and keys.count(key) == 1]


def _pair_penalty(start: str, end: str, time_column_count: int) -> int:
    """How unlikely two columns of times are, by their names, to be a consultation's start and end."""
    start_key = header_key(start)
    end_key = header_key(end)
    penalty = ADVICE.pair_penalty
    if _START.sub("", start_key) != _END.sub("", end_key):
        penalty += ADVICE.different_stems_penalty
    if _NOT_A_CONSULTATION.search(start_key) or _NOT_A_CONSULTATION.search(end_key):
        penalty += ADVICE.unlikely_pair_penalty
    if time_column_count > 2 and not (_START.search(start_key) and _END.search(end_key)):
        penalty += ADVICE.unnamed_pair_penalty
    return penalty
