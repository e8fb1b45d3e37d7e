"""A history's other columns that speak of cancelling or of not coming."""

import re

import numpy as np
import pyarrow as pa

from teleassign.clinic.statuses import RowStatus, own_meaning
from teleassign.spelling import named
from teleassign.tables.header import header_key
from teleassign.tables.raw import RawTable, cell_text
from teleassign.tables.sheet import Sheet
from teleassign.tables.values import NO, fold
from teleassign.text import count

_CANCELLING = re.compile(r"cancel|storn|annul|abgesagt|取消")
_NOT_COMING = re.compile(r"noshow|^dna|missed|didnot|notattend")
# A column of this name says that its row was cancelled, where it has a yes or a date.
_WAS_CANCELLED = re.compile(
    r"(is|was)?(appointment|appt|event|visit)?(cancell?ed|storniert|abgesagt)(flag|yn|at|on|date)?"
)
_WORDS = re.compile(r"reason|status|state|outcome|result|disposition|grund")
_NOTHING = {*NO, "", "null", "none", "nan", "n/a", "-"}
_MOST_WORDS = 1000


def with_second_opinions(raw: RawTable, sheet: Sheet, status: np.ndarray, has_status: bool) -> np.ndarray:
    """Each row's status. Only what can mean one thing changes it; anything else gets a warning."""
    status, rows = status.copy(), sheet.row_numbers - raw.first_row
    for header, cells in zip(raw.header, raw.columns, strict=True):
        key, name = header_key(header), header.strip()[:40]
        speaks = bool(_CANCELLING.search(key) or (has_status and _NOT_COMING.search(key)))
        if (
            name not in sheet.unused
            or not (speaks or (has_status and _WORDS.search(key)))
            or pa.types.is_nested(cells.type)
        ):
            continue
        plain = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
        encoded = plain.take(rows).dictionary_encode(null_encoding="encode")
        texts, codes = (
            [fold(cell_text(one)) for one in encoded.dictionary.to_pylist()],
            encoded.indices.to_numpy(),
        )
        said = np.array(
            [own_meaning(text) if len(texts) < _MOST_WORDS else RowStatus.UNKNOWN for text in texts]
        )[codes]
        marked = np.array([text not in _NOTHING for text in texts])[codes]
        came, stayed_away = status == RowStatus.CAME, said == RowStatus.NO_SHOW
        if _WAS_CANCELLED.fullmatch(key) and (cancelled := marked & came).any() and (came & ~marked).any():
            status[cancelled] = RowStatus.NEITHER
            sheet.warn(
                f"column {name} marks {count(int(cancelled.sum()), 'row')} as cancelled, which are left out."
            )
        elif has_status and (missed := stayed_away & (status == RowStatus.NEITHER)).any():
            status[missed] = RowStatus.NO_SHOW
            sheet.warn(
                f"column {name} says 'No show' of {count(int(missed.sum()), 'cancelled row')}, which count as such."
            )
        elif (doubted := came & (stayed_away | (marked & speaks))).any():
            sheet.warn(
                f"column {name} speaks of cancelling or not coming in {count(int(doubted.sum()), 'row')} that count "
                f"as visits. Delete those rows, or name it with {named('no_show_column')}."
            )
    return status
