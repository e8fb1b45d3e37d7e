"""What the words in a column of attendance mean."""

from enum import IntEnum

import numpy as np

from teleassign.clinic.settings import HistoryFormat
from teleassign.spelling import named
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import NO, YES, fold, word_key, word_keys


class RowStatus(IntEnum):
    CAME = 0
    NO_SHOW = 1
    NEITHER = 2
    UNKNOWN = 3


# The status words of booking systems, and every status of FHIR's Appointment and Encounter.
_WORDS = {
    RowStatus.CAME: word_keys(
        "came, attended, attended late, attended on time, arrived, arrived late, show, showed, showed up, seen, "
        "present, complete, completed, done, ended, finished, fulfilled, kept, visited, checked in, checked out, "
        "check in, check out, discharged, triaged, in progress, roomed, erschienen, wahrgenommen, atendido, "
        "atendida, asistió, compareceu, honoré, 已就诊, 已完成"
    ),
    RowStatus.NO_SHOW: word_keys(
        "no show, no showed, not shown, did not come, did not attend, did not arrive, did not show, didn't attend, "
        "didn't show, didn't come, dna, missed, absent, not attended, unattended, non attendance, failed to attend, "
        "fta, ns, was not brought, wnb, nicht erschienen, no asistió, faltou, non honoré, 爽约, 未就诊"
    ),
    RowStatus.NEITHER: word_keys(
        "booked, scheduled, confirmed, unconfirmed, pending, proposed, planned, requested, tentative, upcoming, "
        "future, waitlist, waitlisted, postponed, moved, rebooked, bumped, declined, rejected, deleted, void, voided, "
        "entered in error, unknown, on hold, on leave, discontinued, left without being seen, left without seen, "
        "lwbs, abgesagt, storniert, verschoben, annulé, 已取消"
    ),
}
# Systems add who or when to these, as in "Cancelled by patient".
_STEMS = {RowStatus.NO_SHOW: ("noshow", "didnotattend"), RowStatus.NEITHER: ("cancel", "resched")}
_MARKS = frozenset({"x", "✓", "✔"})
_SHOWN_WORDS = 8


def own_meaning(text: str) -> RowStatus:
    """The status that a word means in any column. Yes and no have none: they depend on the column."""
    key = word_key(text)
    meanings = [status for status, words in _WORDS.items() if key in words]
    meanings = meanings or [status for status, stems in _STEMS.items() if any(stem in key for stem in stems)]
    negated = key.startswith(("not", "un", "non")) and not any(key in words for words in _WORDS.values())
    return meanings[0] if len(meanings) == 1 and not negated else RowStatus.UNKNOWN


def read_statuses(sheet: Sheet, column: str, layout: HistoryFormat) -> np.ndarray:
    """Each row's `RowStatus`. The user's words come first, then those that speak for themselves, then yes and no."""
    given = {key: status for status, keys in zip(RowStatus, layout.words, strict=False) for key in keys}
    yes, no = (
        (RowStatus.NO_SHOW, RowStatus.CAME) if layout.no_show_column else (RowStatus.CAME, RowStatus.NO_SHOW)
    )
    texts, codes = sheet.coded(column)
    spoken = [given.get(word_key(text), own_meaning(text)) for text in texts]
    flags = dict.fromkeys(YES | _MARKS, yes) | dict.fromkeys(NO, no)
    meanings = [
        flags.get(fold(text), status) if status == RowStatus.UNKNOWN else status
        for text, status in zip(texts, spoken, strict=True)
    ]
    if "" in texts:
        marked = {status for text, status in zip(texts, meanings, strict=True) if text}
        if marked == {yes} or marked - {RowStatus.NEITHER} == {RowStatus.NO_SHOW}:
            blank = meanings[texts.index("")] = (
                RowStatus.NO_SHOW if marked == {RowStatus.CAME} else RowStatus.CAME
            )
            meant = "came" if blank == RowStatus.CAME else "did not come"
            sheet.warn(f"column {column} has marks and empty cells; an empty cell is read as: {meant}.")
    statuses = np.array(meanings, dtype=np.int8)[codes]
    # Only yes and no would change their meaning in the other kind of column.
    by_flag = statuses[(np.array(spoken) == RowStatus.UNKNOWN)[codes]]
    if (by_flag == RowStatus.NO_SHOW).sum() > (statuses <= RowStatus.NO_SHOW).sum() / 2:
        other = named("attended_column" if layout.no_show_column else "no_show_column", column)
        share = (statuses == RowStatus.NO_SHOW).sum() / (statuses <= RowStatus.NO_SHOW).sum()
        sheet.warn(f"by column {column}, {share:.0%} of patients did not come. Is it {other}?")
    return statuses


def word_counts(sheet: Sheet, column: str, rows: np.ndarray) -> str:
    """The commonest words of these rows, as in `'Late' (12), 'Other' (3)`."""
    texts, codes = sheet.coded(column)
    counts = np.bincount(codes[rows], minlength=len(texts))
    order = np.argsort(-counts, stable=True)[: np.count_nonzero(counts)].tolist()
    shown = [
        f"{repr(texts[code][:40]) if texts[code] else 'empty'} ({counts[code]:,})"
        for code in order[:_SHOWN_WORDS]
    ]
    return ", ".join(shown) + (
        f" and {len(order) - _SHOWN_WORDS:,} more" if len(order) > _SHOWN_WORDS else ""
    )


def describe_rows(sheet: Sheet, rows: np.ndarray, what: str) -> str:
    numbers = sheet.row_numbers[rows]
    listed = ", ".join(map(str, numbers[:5].tolist())) + (", …" if len(numbers) > 5 else "")
    return f"{len(numbers):,} row{'s' * (len(numbers) > 1)} {what} (row {listed})."
