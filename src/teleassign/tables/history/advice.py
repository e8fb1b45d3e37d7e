"""Where a history's columns are not the ones that were named, this finds the settings that would read it."""

import difflib
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice, permutations
from typing import Any

import numpy as np

from teleassign.errors import InputError, collecting_warnings
from teleassign.spelling import all_named, named
from teleassign.tables.header import has_only_names, header_key, stated_unit
from teleassign.tables.history import consultations
from teleassign.tables.history.attendance_columns import (
    ColumnKind,
    column_kind,
    is_another_matter,
    is_unambiguous,
)
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statements import flag_value
from teleassign.tables.history.statuses import RowStatus, own_meaning
from teleassign.tables.history.table import History, history_of
from teleassign.tables.raw import RawTable, TableSource
from teleassign.tables.sheet import Sheet
from teleassign.tables.stamps import read_stamps
from teleassign.tables.values import UNIT_WORDS, fold

Changes = dict[str, Any]

# Offers are tried on this many rows, and columns.
_SAMPLE, _MOST_COLUMNS = 500, 200
_OFFERS = 10
_NO_TIMES: Changes = {"start_column": None, "end_column": None}
_NO_ATTENDANCE: Changes = {"attended_column": None, "no_show_column": None}
_DURATION = re.compile(
    r"dur[aéeç]|dauer|length|elapsed|minutes|seconds|(serv|talk|call|consult|visit|handl)\w*time|^talk|时长"
)
_NOT_A_CONSULTATION = re.compile(
    r"wait|delay|late|lead|queue|hold|sched|plan|book|slot|creat|regist|arriv|expect"
)
_START = re.compile(r"start|beg[aiu]n|from|in$|open|inici|début|von|开始")
_END = re.compile(r"end|stop|fin|to$|out$|clos|complet|left|bis|结束")


class Advice:
    """Settings are offered only after they have read the top of the file."""

    def __init__(self, raw: RawTable, path: TableSource, layout: HistoryFormat) -> None:
        self._raw, self._path, self._layout = raw.head(_SAMPLE), path, layout
        keys = [header_key(name) for name in raw.header]
        names = [
            name.strip() for name, key in zip(raw.header, keys, strict=True) if key and keys.count(key) == 1
        ]
        known = has_only_names(raw.header) or any(header_key(name) in keys for name in layout.columns)
        self._names = names[:_MOST_COLUMNS] if known else []

    def offers(self, missing: list[str], sheet: str | None = None) -> list[str]:
        """`sheet` is for a workbook in which it must be named."""
        layout, base = self._layout, {"sheet": sheet} if sheet else {}
        if layout.category_column in missing:
            if not (close := self._closest(layout.category_column)):
                return []
            base["category_column"] = close
        status = self.attendance(missing)
        timing = (
            [layout.duration_column] if not layout.start_column else [layout.start_column, layout.end_column]
        )
        kept = layout.usual_minutes or (missing and not set(timing) & set(missing))
        tried = [base | one | status for one in ([{}] if kept else self._timings())]
        working = list(islice(((one, median) for one in tried if (median := self._median(one))), _OFFERS))
        if not working and missing and (status or layout.attendance_column) and not kept:
            lengths = base | status | _NO_TIMES | {"usual_minutes": 15, "spread_minutes": 7}
            if self._median(lengths):
                return [
                    f"{self._path}: if it records only who came, give the usual length of a consultation and its "
                    f"standard deviation, with your own figures: {self._spelled(lengths)}"
                ]
        return [
            f"{self._path}: for a median of {median:.3g} minutes, it can be read with {self._spelled(changes)}"
            for changes, median in working
        ]

    def attendance(self, missing: Collection[str] = ()) -> Changes:
        """Settings for the columns that tell who came: both, where two can be read together."""
        layout = self._layout
        kept = {
            setting: name
            for setting in _NO_ATTENDANCE
            if (name := getattr(layout, setting)) and name not in missing
        }
        taken = set(map(header_key, kept.values()))
        found: Changes = {}
        for name in sorted(self._names, key=lambda name: not is_unambiguous(name)):
            if header_key(name) in taken or (is_another_matter(name) and (found or kept)):
                continue
            if (setting := self._attendance_setting(name)) and setting not in kept:
                found.setdefault(setting, name)
        choices = [found, *({setting: name} for setting, name in found.items())]
        if kept:
            choices.append({})
        elif not found:
            return {}
        options = [_NO_ATTENDANCE | kept | choice for choice in choices]
        # The durations may be unknown yet, so a usual length stands in for them.
        trial = _NO_TIMES | {"usual_minutes": 15, "category_column": None}
        return next((option for option in options if self._history(trial | option)), options[0])

    def _attendance_setting(self, name: str) -> str | None:
        """The setting for a column whose name and words tell that some patients came and others did not."""
        kind = column_kind(name)
        if kind in (None, ColumnKind.CANCELLED):
            return None
        words = [word for word in self._sheet(name).texts(name) if word]
        flags = sum(flag_value(word, counts=kind == ColumnKind.NO_SHOW) is not None for word in words)
        if kind != ColumnKind.STATUS and flags > len(words) / 2:
            return "no_show_column" if kind == ColumnKind.NO_SHOW else "attended_column"
        if "reason" in header_key(name):
            return None
        spoken = set(map(own_meaning, set(words)))
        if {RowStatus.NO_SHOW, RowStatus.NEITHER} & spoken or (any(self._layout.words) and words):
            return "attended_column"
        return None

    def _timings(self) -> list[Changes]:
        """Settings that might give the durations, the likeliest first."""
        clocked = [name for name in self._names if self._holds_times(name)][:8]
        ranked: list[tuple[int, Changes]] = []
        for start, end in permutations(clocked, 2):
            keys = header_key(start), header_key(end)
            fit = bool(_START.search(keys[0])) + bool(_END.search(keys[1]))
            stems = _START.sub("", keys[0]), _END.sub("", keys[1])
            rank = 1 + (stems[0] != stems[1]) + 3 * any(map(_NOT_A_CONSULTATION.search, keys))
            ranked.append((rank + 5 * (fit < 2 < len(clocked)), {"start_column": start, "end_column": end}))
        for name in self._names:
            key, sheet = header_key(name), self._sheet(name)
            resembles = name == self._closest(self._layout.duration_column)
            unit_below = any(fold(text) in UNIT_WORDS for text in sheet.texts(name)[:1] if len(text) > 1)
            if _DURATION.search(key) or stated_unit(name)[1] or resembles or unit_below:
                unit = consultations.plausible_unit(sheet, name, np.ones(len(sheet), dtype=bool))
                unit = "minutes" if sheet.stated_unit(name) else unit
                unlikely = _NOT_A_CONSULTATION.search(key) or (name in clocked and not _DURATION.search(key))
                for one in [unit] if unit else ["m:ss", "h:mm"]:
                    changes = _NO_TIMES | {"duration_column": name, "duration_unit": one}
                    ranked.append((4 * bool(unlikely), changes))
        return [changes for _, changes in sorted(ranked, key=lambda pair: pair[0])]

    def _holds_times(self, name: str) -> bool:
        cells = self._sheet(name).text_cells(name).drop_null()
        stamps = read_stamps(cells)
        return bool(np.count_nonzero(~np.isnan(stamps.clock) & ~stamps.date_only) > len(cells) / 2)

    def _history(self, changes: Changes) -> History | None:
        try:
            with collecting_warnings():
                return history_of(self._raw, self._path, replace(self._layout, **changes), np.inf)
        except InputError:
            return None

    def _median(self, changes: Changes) -> float | None:
        """The median duration under these changes; None unless they are changes, and give a likely one."""
        history = self._history(changes)
        if history is None or replace(self._layout, **changes) == self._layout:
            return None
        return float(np.median(history.minutes)) if consultations.is_plausible(history.minutes) else None

    def _spelled(self, changes: Changes) -> str:
        changed = {name: value for name, value in changes.items() if value != getattr(self._layout, name)}
        # A pair is pasted as a pair, even if one half was right.
        changed |= {name: changes[name] for name in ("start_column", "end_column") if changes.get(name)}
        dropped = [named(name) for name, value in changed.items() if value is None]
        given = all_named({name: value for name, value in changed.items() if value is not None})
        return given + (f" (and without {' or '.join(dropped)})" if dropped else "")

    def _closest(self, name: str) -> str | None:
        keys = {header_key(one): one for one in self._names}
        close = difflib.get_close_matches(header_key(name), keys, 1, 0.7)
        return keys[close[0]] if close else None

    def _sheet(self, name: str) -> Sheet:
        with collecting_warnings():
            return Sheet(self._path, self._raw, [name], [], [])
