"""The status words of booking systems, and what they mean for attendance."""

from enum import IntEnum

import numpy as np

from teleassign.tables.values import word_key, word_keys


class RowStatus(IntEnum):
    """How a row counts. `NEITHER` is a booking that was cancelled or never closed."""

    CAME = 0
    NO_SHOW = 1
    NEITHER = 2
    UNKNOWN = 3


# These say that a booking was never closed, and not that it was called off.
OPEN_WORDS = word_keys(
    "booked, scheduled, confirmed, unconfirmed, pending, proposed, planned, requested, tentative, upcoming, "
    "future, waitlist, waitlisted, unknown, on hold, on leave"
)
# These include the status words of booking systems, and every status of FHIR's Appointment and Encounter.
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


def status_of_word(text: str) -> RowStatus:
    """The status that a word means in any column. Yes and no are unknown, since they depend on the column."""
    key = word_key(text)
    meanings = [status for status, words in _WORDS.items() if key in words]
    is_negated = key.startswith(("not", "un", "non"))
    if not meanings and not is_negated:
        meanings = [status for status, stems in _STEMS.items() if any(stem in key for stem in stems)]
    return meanings[0] if len(meanings) == 1 else RowStatus.UNKNOWN


def is_visit_or_no_show(status: np.ndarray) -> np.ndarray:
    """A mask of the rows that count towards the no-show rate."""
    return np.asarray((status == RowStatus.CAME) | (status == RowStatus.NO_SHOW))
