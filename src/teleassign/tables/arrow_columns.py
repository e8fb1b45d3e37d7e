"""Converts whole Arrow columns at once, so that a million rows need no loop in Python."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from teleassign.tables.raw import cell_text

_WHITE_SPACE = " \t\r\n\xa0\u200b\u202f\u3000\ufeff"


class EncodedTexts(NamedTuple):
    """A dictionary-encoded column, in which row `i` holds `texts[codes[i]]`."""

    texts: list[str]
    codes: np.ndarray


def encode_cells(cells: pa.Array) -> EncodedTexts:
    """The text of each distinct value, in order of appearance. Two values may have the same text."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    return EncodedTexts(list(map(cell_text, encoded.dictionary.to_pylist())), encoded.indices.to_numpy())


def merge_equal_texts(texts: Sequence[str], codes: np.ndarray) -> EncodedTexts:
    """The same column, with each text listed once."""
    code_of = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    new_codes = np.array([code_of[text] for text in texts], np.int32)
    return EncodedTexts(list(code_of), new_codes[codes])


def tidy_cells(cells: pa.Array) -> pa.Array:
    """The column with its text trimmed, lists joined by `|`, and null for an empty cell. Other types are kept."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_nested(cells.type):
        lists = [cell if isinstance(cell, list) else [cell] for cell in cells.to_pylist()]
        cells = pa.array(["|".join(map(cell_text, items)) for items in lists], pa.string())
    if cells.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        cells = pc.utf8_trim(cells.cast(pa.string()), _WHITE_SPACE)
        return pc.if_else(pc.equal(cells, ""), None, cells)
    return cells


def cast_to_text(cells: pa.Array) -> pa.Array | None:
    """A column of text, integers or times as text, or None for any other type, which needs `cell_text`.

    A timestamp with a zone is written in UTC, and ends in Z.
    """
    if pa.types.is_string(cells.type):
        return cells
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        in_utc = cells.cast(pa.timestamp(cells.type.unit))
        return pc.binary_join_element_wise(in_utc.cast(pa.string()), "Z", "")
    if pa.types.is_timestamp(cells.type) or pa.types.is_time(cells.type) or pa.types.is_integer(cells.type):
        return cells.cast(pa.string())
    return None


def is_numeric(cells: pa.Array) -> bool:
    return bool(pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type))


def any_match(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def to_numpy(cells: pa.Array) -> np.ndarray:
    """The column as a NumPy array, copied if need be. A null number becomes NaN."""
    return np.asarray(cells.to_numpy(zero_copy_only=False))
