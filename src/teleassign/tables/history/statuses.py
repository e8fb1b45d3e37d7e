"""What the words in a column of attendance mean."""

from enum import IntEnum

import numpy as np

from teleassign.tables.labels import labels_in
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import word_key, word_keys


class RowStatus(IntEnum):
    CAME = 0
    NO_SHOW = 1
    NEITHER = 2
    UNKNOWN = 3


# These say that a booking was never closed, and not that it was called off.
OPEN_WORDS = word_keys(
    "booked, scheduled, confirmed, unconfirmed, pending, proposed, planned, requested, tentative, upcoming, "
    "future, waitlist, waitlisted, unknown, on hold, on leave"
)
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
    RowStatus.NEITHER: OPEN_WORDS
    | word_keys(
        "postponed, moved, rebooked, bumped, declined, rejected, deleted, void, voided, entered in error, "
        "discontinued, left without being seen, left without seen, lwbs, abgesagt, storniert, verschoben, annulé, "
        "已取消"
    ),
}
# Systems add who or when to these, as in "Cancelled by patient".
_STEMS = {RowStatus.NO_SHOW: ("noshow", "didnotattend"), RowStatus.NEITHER: ("cancel", "resched")}
_SHOWN_WORDS = 8


def own_meaning(text: str) -> RowStatus:
    """The status that a word means in any column. Yes and no have none: they depend on the column."""
    key = word_key(text)
    meanings = [status for status, words in _WORDS.items() if key in words]
    meanings = meanings or [status for status, stems in _STEMS.items() if any(stem in key for stem in stems)]
    negated = key.startswith(("not", "un", "non")) and not any(key in words for words in _WORDS.values())
    return meanings[0] if len(meanings) == 1 and not negated else RowStatus.UNKNOWN


def word_counts(sheet: Sheet, column: str, rows: np.ndarray) -> str:
    """The commonest words of these rows, as in `'Late' (12), 'Other' (3)`."""
    texts, codes = sheet.coded(column)
    counts = np.bincount(codes[rows], minlength=len(texts))
    order = np.argsort(-counts, stable=True)[: np.count_nonzero(counts)].tolist()
    shown = [f"{_quoted(texts[code])} ({counts[code]:,})" for code in order[:_SHOWN_WORDS]]
    return ", ".join(shown) + (
        f" and {len(order) - _SHOWN_WORDS:,} more" if len(order) > _SHOWN_WORDS else ""
    )


def _quoted(cell: str) -> str:
    return repr("+".join(labels_in(cell))[:40]) if cell else "empty"


def describe_rows(sheet: Sheet, rows: np.ndarray, what: str) -> str:
    numbers = sheet.row_numbers[rows]
    listed = ", ".join(map(str, numbers[:5].tolist())) + (", …" if len(numbers) > 5 else "")
    return f"{len(numbers):,} row{'s' * (len(numbers) > 1)} {what} (row {listed})."
