"""Describes a set of a history's rows, for a note or a warning."""

import numpy as np

from teleassign.tables.labels import split_labels
from teleassign.tables.sheet import Sheet

_MAX_WORDS_SHOWN = 8
_MAX_ROWS_SHOWN = 5


def word_counts(sheet: Sheet, column: str, mask: np.ndarray) -> str:
    """The commonest words in the masked rows, as in `'Late' (12), 'Other' (3)`."""
    texts, codes = sheet.encoded_texts(column)
    counts = np.bincount(codes[mask], minlength=len(texts))
    commonest = np.argsort(-counts, stable=True)[: np.count_nonzero(counts)].tolist()
    listing = ", ".join(f"{_quoted(texts[code])} ({counts[code]:,})" for code in commonest[:_MAX_WORDS_SHOWN])
    if len(commonest) > _MAX_WORDS_SHOWN:
        listing += f" and {len(commonest) - _MAX_WORDS_SHOWN:,} more"
    return listing


def describe_rows(sheet: Sheet, mask: np.ndarray, what: str) -> str:
    """A sentence on the masked rows, as in `2 rows left out because … (row 8, 9).`"""
    numbers = sheet.row_numbers[mask]
    listing = ", ".join(map(str, numbers[:_MAX_ROWS_SHOWN].tolist()))
    if len(numbers) > _MAX_ROWS_SHOWN:
        listing += ", …"
    noun = "rows" if len(numbers) > 1 else "row"
    return f"{len(numbers):,} {noun} {what} (row {listing})."


def _quoted(cell: str) -> str:
    return repr("+".join(split_labels(cell))[:40]) if cell else "empty"
