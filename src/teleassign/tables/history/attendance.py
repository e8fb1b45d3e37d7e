"""Each row's status, from all of a history's columns that speak of attendance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from teleassign.errors import InputError
from teleassign.spelling import all_named, named
from teleassign.tables.history.attendance_columns import ColumnKind, column_kind, is_unambiguous
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.history.statements import STATUS_OF, YES_AND_NO, Statement, flag_value, statements_of
from teleassign.tables.history.statuses import RowStatus, describe_rows, own_meaning, word_counts
from teleassign.tables.raw import RawTable, cell_text
from teleassign.tables.sheet import Sheet
from teleassign.text import count

# The history is refused if a larger share of the rows that should have a duration, or a status, has none.
MOST_LOST = 0.3
# A column with more distinct texts holds free text or dates. Reading each of those would be slow.
_MOST_WORDS = 1000
_LONGEST_FLAG = len("falsch")
# A column whose name says nothing is known by its words in this many rows, if they are few.
_SAMPLE = 500
_FEW_WORDS = 12
# With a larger share of unknown words, a column is not what its name suggests. A "state" may be an address's.
_MOST_UNKNOWN = {
    ColumnKind.ATTENDED: 0,
    ColumnKind.NO_SHOW: 0,
    ColumnKind.STATUS: 0.5,
    ColumnKind.CANCELLED: 1,
}
_STATUS_OF = np.array([STATUS_OF[statement] for statement in Statement], dtype=np.int8)
_OUTCOMES = {
    RowStatus.NO_SHOW: ("'No show'", "count as no-shows"),
    RowStatus.NEITHER: ("'Cancelled' or 'Booked'", "count nowhere"),
    RowStatus.CAME: ("'Came'", "count as visits"),
}


@dataclass(frozen=True)
class _Column:
    """`says` holds each row's `Statement`. A column that is not `certain` may be about something else."""

    name: str
    kind: ColumnKind
    says: np.ndarray
    certain: bool = True


def read_attendance(raw: RawTable, sheet: Sheet, layout: HistoryFormat) -> tuple[np.ndarray, list[str]]:
    """Each row's `RowStatus`, and notes on the rows that count nowhere."""
    given = [
        _named_column(sheet, name, kind, layout)
        for name, kind in (
            (layout.attended_column, ColumnKind.ATTENDED),
            (layout.no_show_column, ColumnKind.NO_SHOW),
        )
        if name
    ]
    says = given[0].says if given else np.full(len(sheet), Statement.CAME, dtype=np.int8)
    used = [column.name for column in given[:1]]
    for column in [*given[1:], *_other_columns(raw, sheet, layout)]:
        is_usable = column.certain and (_STATUS_OF[_combined(says, column.says)] == RowStatus.CAME).any()
        if not is_usable and not any(column is other for other in given):
            column = _doubted(sheet, says, column, layout)
        combined = _combined(says, column.says)
        _report_differences(sheet, says, column, combined, used)
        if (_STATUS_OF[combined] != _STATUS_OF[says]).any():
            used.append(column.name)
        says = combined
    status = _STATUS_OF[says]
    return status, _notes(sheet, given, status, used)


def _combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The highest statement counts. But who did not attend is no no-show if a column that records those says so."""
    says = np.maximum(first, second)
    for column in (first, second):
        if (column == Statement.NO_SHOW).any():
            denied = (column == Statement.NOT_MISSED) | (column == Statement.OPEN)
            says[denied & (says == Statement.NOT_ATTENDED)] = Statement.CANCELLED
    return says


def _named_column(sheet: Sheet, name: str, kind: ColumnKind, layout: HistoryFormat) -> _Column:
    texts, codes = sheet.coded(name)
    statements = statements_of(texts, name, kind, layout)
    is_alone = not (layout.attended_column and layout.no_show_column)
    if "" in texts:
        blank = _meaning_of_blank({said for text, said in zip(texts, statements, strict=True) if text})
        if blank is None:
            blank = Statement.UNKNOWN if name == layout.attendance_column else Statement.NOTHING
        elif is_alone:
            meant = "came" if blank == Statement.NOT_MISSED else "did not come"
            sheet.warn(f"column {name} has marks and empty cells; an empty cell is read as: {meant}.")
        statements[texts.index("")] = blank
    if not is_alone:
        statements = _beside_another(statements)
    column = _Column(name, kind, np.array(statements, dtype=np.int8)[codes])
    _warn_if_misread(sheet, column, texts, codes, layout)
    return column


def _meaning_of_blank(said: set[Statement]) -> Statement | None:
    """In a column that marks only one outcome, an empty cell is the other."""
    if {STATUS_OF[statement] for statement in said} - {RowStatus.NEITHER} == {RowStatus.NO_SHOW}:
        return Statement.NOT_MISSED
    return Statement.NOT_ATTENDED if said == {Statement.CAME} else None


def _beside_another(statements: list[Statement]) -> list[Statement]:
    """A column that never says "came" leaves its kept appointments as booked, so the other column decides."""
    if Statement.CAME in statements:
        return statements
    return [Statement.NOT_MISSED if said == Statement.OPEN else said for said in statements]


def _warn_if_misread(
    sheet: Sheet, column: _Column, texts: list[str], codes: np.ndarray, layout: HistoryFormat
) -> None:
    status = _STATUS_OF[column.says]
    given = frozenset().union(*layout.words)
    flags = [None if text.casefold() in given else flag_value(text, counts=True) for text in texts]
    is_count = [
        bool(flag) and flag_value(text, counts=False) is None for text, flag in zip(texts, flags, strict=True)
    ]
    if (counted := np.array(is_count)[codes] & (column.says == YES_AND_NO[column.kind][0])).any():
        sheet.warn(
            f"column {column.name} has a number above 1 in {count(int(counted.sum()), 'row')}, which is read as yes. "
            f"If it is a code, give it in {named('came_words')} or {named('neither_words')}."
        )
    # Only yes, no and an empty cell would change their meaning in the other kind of column.
    is_flag = np.array([flag is not None or not text for text, flag in zip(texts, flags, strict=True)])[codes]
    booked = (status <= RowStatus.NO_SHOW).sum()
    if (is_flag & (status == RowStatus.NO_SHOW)).sum() > booked / 2:
        other = named(
            "attended_column" if column.kind == ColumnKind.NO_SHOW else "no_show_column", column.name
        )
        share = (status == RowStatus.NO_SHOW).sum() / booked
        sheet.warn(f"by column {column.name}, {share:.0%} of patients did not come. Is it {other}?")


def _other_columns(raw: RawTable, sheet: Sheet, layout: HistoryFormat) -> Iterator[_Column]:
    """The columns that no setting names. If none is named, no rate is taken, so only cancellations matter."""
    if raw.source in ("fhir", "calendar"):
        return
    rows = sheet.row_numbers - raw.first_row
    for header, cells in zip(raw.header, raw.columns, strict=True):
        name = header.strip()
        kind = column_kind(name)
        is_relevant = layout.attendance_column or kind == ColumnKind.CANCELLED
        if not is_relevant or name[:40] not in sheet.unused or pa.types.is_nested(cells.type):
            continue
        plain = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
        if kind or _holds_statuses(plain.take(rows[:_SAMPLE])):
            yield _unnamed_column(name, kind or ColumnKind.STATUS, plain.take(rows), layout)


def _holds_statuses(cells: pa.Array) -> bool:
    if pa.types.is_null(cells.type) or len(words := cells.unique()) > _FEW_WORDS:
        return False
    meanings = [own_meaning(word) for word in map(cell_text, words.to_pylist()) if word.strip()]
    return 2 * meanings.count(RowStatus.UNKNOWN) <= len(meanings) and bool(meanings)


def _unnamed_column(name: str, kind: ColumnKind, cells: pa.Array, layout: HistoryFormat) -> _Column:
    encoded = cells.dictionary_encode(null_encoding="encode")
    texts = [cell_text(value).strip() for value in encoded.dictionary.to_pylist()]
    if len(texts) > _MOST_WORDS:
        texts = [text if len(text) <= _LONGEST_FLAG else "other" for text in texts]
    words = list(dict.fromkeys(texts))
    statements = _beside_another(statements_of(words, name, kind, layout))
    unknown_share = statements.count(Statement.UNKNOWN) / len(statements)
    certain = is_unambiguous(name) and unknown_share <= _MOST_UNKNOWN[kind]
    # In a column about cancelling or not coming, any other entry is a mark.
    is_marking = kind in (ColumnKind.CANCELLED, ColumnKind.NO_SHOW)
    unknown = YES_AND_NO[kind][0] if is_marking else Statement.NOTHING
    meaning = {
        word: unknown if said == Statement.UNKNOWN else said
        for word, said in zip(words, statements, strict=True)
    }
    says = np.array([meaning[text] for text in texts], dtype=np.int8)[encoded.indices.to_numpy()]
    return _Column(name, kind, says, certain)


def _doubted(sheet: Sheet, says: np.ndarray, column: _Column, layout: HistoryFormat) -> _Column:
    """Warns of the visits that the column speaks against. It is believed only where a reason is "No show"."""
    status = _STATUS_OF[says]
    if (doubted := (status == RowStatus.CAME) & (column.says > Statement.CAME)).any():
        sheet.warn(
            f"column {column.name[:40]} speaks of cancelling or not coming in {count(int(doubted.sum()), 'row')} "
            f"that count as visits. {_cure(column, layout)}"
        )
    gives_reasons = column.kind in (ColumnKind.CANCELLED, ColumnKind.STATUS)
    explained = (status == RowStatus.NEITHER) & (column.says == Statement.NO_SHOW) & gives_reasons
    return replace(column, says=np.where(explained, column.says, Statement.NOTHING).astype(np.int8))


def _cure(column: _Column, layout: HistoryFormat) -> str:
    """Status words mean the same under both settings, so their column takes the one that is free."""
    settings = {"attended_column": layout.attended_column, "no_show_column": layout.no_show_column}
    is_free = column.kind == ColumnKind.STATUS and not layout.attended_column
    settings["attended_column" if is_free or column.kind == ColumnKind.ATTENDED else "no_show_column"] = (
        column.name
    )
    if column.kind == ColumnKind.CANCELLED:
        return f"To leave them out, rename it to cancelled. If they are no-shows, use {all_named(settings)}."
    return f"If it is about these visits, use {all_named(settings)}."


def _report_differences(
    sheet: Sheet, says: np.ndarray, column: _Column, combined: np.ndarray, used: list[str]
) -> None:
    """Counts the rows that the column changes, and those in which it is contradicted."""
    before = _STATUS_OF[says]
    after = _STATUS_OF[combined]
    own = _STATUS_OF[column.says]
    earlier = f"column {' and '.join(used)}"
    name = f"column {column.name[:40]}"
    both_no = (combined != says) & (combined != column.says)
    if both_no.any():
        rows = count(int(both_no.sum()), "row")
        sheet.warn(f"by {earlier} and {name}, {rows} are neither attended nor missed. They count nowhere.")
    # A no under "attended" or "no-show" agrees with a cancellation.
    is_plain_no = (column.says == Statement.NOT_MISSED) | (column.says == Statement.NOT_ATTENDED)
    contradicted = (own != after) & (own != RowStatus.UNKNOWN) & ~(is_plain_no & (after == RowStatus.NEITHER))
    for status, (word, effect) in _OUTCOMES.items():
        for differing, winner, loser in ((before != after, name, earlier), (contradicted, earlier, name)):
            if number := int((differing & ~both_no & (after == status)).sum()):
                against = f", and overrules {loser}" if used else ""
                sheet.warn(f"{winner} says {word} of {count(number, 'row')}{against}. They {effect}.")


def _notes(sheet: Sheet, given: list[_Column], status: np.ndarray, used: list[str]) -> list[str]:
    """Refuses the file if too many words are unknown."""
    cure = (
        f"Say what they mean with {named('came_words')}, {named('no_show_words')} or {named('neither_words')}, "
        "separated by commas"
    )
    neither = status == RowStatus.NEITHER
    unknown = status == RowStatus.UNKNOWN
    notes = []
    for column in given:
        if (own := neither & (_STATUS_OF[column.says] == RowStatus.NEITHER)).any():
            words = word_counts(sheet, column.name, own)
            notes.append(describe_rows(sheet, own, f"left out as neither a visit nor a no-show: {words}"))
            neither &= ~own
    if neither.any():
        reason = f"left out as neither a visit nor a no-show, by column {' and '.join(used)}"
        notes.append(describe_rows(sheet, neither, reason))
    for column in given:
        is_unknown = column.says == Statement.UNKNOWN
        if column is given[0]:
            is_unknown |= column.says == Statement.NOTHING
        lost = unknown & is_unknown
        unknown &= ~lost
        words = word_counts(sheet, column.name, lost)
        if lost.sum() > MOST_LOST * (status != RowStatus.NEITHER).sum():
            raise InputError(
                f"{sheet.path}, column {column.name}: has unknown words: {words}. {cure}, or check the column."
            )
        if lost.any():
            reason = f"left out because {column.name} has unknown words: {words}"
            notes.append(f"{describe_rows(sheet, lost, reason)} {cure}.")
        if (passed_over := is_unknown & (status == RowStatus.CAME)).any():
            words = word_counts(sheet, column.name, passed_over)
            sheet.warn(
                f"column {column.name} has unknown words in rows that count as visits: {words}. {cure}."
            )
    if given and not (status == RowStatus.CAME).any():
        columns = " and ".join(column.name for column in given)
        words = " and ".join(word_counts(sheet, column.name, status >= 0) for column in given)
        raise InputError(f"{sheet.path}, column {columns}: by its words, {words}, nobody came. {cure}.")
    return notes
