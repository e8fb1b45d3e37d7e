"""Rewrites the many spellings of a time so that each has a clock of the form 8:30 or 8:30:15."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from teleassign.problem.instance import Floats
from teleassign.tables.arrow_columns import any_match, to_numpy

SECONDS_PER_DAY = 86_400.0

# Each rewrite is a regular expression and its replacement. These three are for Db2, Oracle and SQL Server.
_DATABASE_REWRITES = (
    (r"^(\d{4}-\d\d-\d\d)-(\d\d)\.(\d\d)\.(\d\d)", r"\1 \2:\3:\4"),
    (r"^([^\s:]*\d[-/.][^\s:]*\s+)(\d\d?)\.(\d\d)\.(\d\d)", r"\1\2:\3:\4"),
    (r"(\d:\d\d:\d\d):(\d{3})", r"\1.\2"),
)
_MAY_BE_FROM_DATABASE = r"\d\.\d\d\.\d|:\d\d:\d{3}"
# This matches the offset in 9am UTC+01:00, which is rewritten without its colon.
_OFFSET_WITH_COLON = r"(?i)((?:UTC|GMT|\(|[ap]\.?m\.?|uhr|\dh\d*) ?[+−–-] ?\d\d?):(\d\d)"
_NUMBER = r"^\d+([.,]\d+)?(e\+?\d\d?)?$"
_DOTTED_CLOCK = r"^([01]?\d|2[0-3])\.([0-5]\d)$"
_DATE = r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}$"
_ZONE_OR_END = r"( [A-Za-z(\[+-].*|[Z+].*|$)"
_RARE_REWRITES = (
    # 20300304T093015 and 203003040930
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[T ]?(\d\d)(\d\d)(\d\d)(\D|$)", r"\1-\2-\3 \4:\5:\6\7"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[T ]?(\d\d)(\d\d)([^\d]|$)", r"\1-\2-\3 \4:\5\6"),
    # 9h30 and 9 Uhr
    (rf"(^|\s)(\d\d?) ?[hH] ?(\d\d){_ZONE_OR_END}", r"\1\2:\3\4"),
    (rf"(^|\s)(\d\d?) ?(?i:h|uhr|o'clock){_ZONE_OR_END}", r"\1\2:00\3"),
    # 9.30.15 and 9.30, after a date
    (rf"(\d\S*\s+\d\d?)\.(\d\d)\.(\d\d){_ZONE_OR_END}", r"\1:\2:\3\4"),
    (rf"(\d\S*\s+\d\d?)\.(\d\d){_ZONE_OR_END}", r"\1:\2\3"),
    # 9.30am, 9am and noon
    (r"(?i)(^|\s)(\d\d?)\.(\d\d)(\pZ*(?:[ap]\.?m|uhr))", r"\1\2:\3\4"),
    (r"(?i)(^|\s)(\d\d?)(\pZ*[ap](?:\.?m\b|$))", r"\1\2:00\3"),
    (r"(?i)^(?:12 ?)?noon\b", "12:00 pm"),
)


class _SerialTime(NamedTuple):
    """A way of storing a time as a number between `low` and `high`, which counts units from some origin."""

    low: float
    high: float
    seconds_per_unit: float
    seconds_before_1970: float


_SPREADSHEET_DAY_OF_1970 = 25_569
# A number's size tells its form. The ranges of the dates span about 1955 to 2119, and 1985 to 2128.
_SERIAL_TIMES = (
    # A spreadsheet stores a time of day as a fraction of a day, and a date as the days since 1899-12-30.
    _SerialTime(0, 1, SECONDS_PER_DAY, 0),
    _SerialTime(20_000, 80_000, SECONDS_PER_DAY, _SPREADSHEET_DAY_OF_1970 * SECONDS_PER_DAY),
    # Unix time counts seconds or milliseconds.
    _SerialTime(5e8, 5e9, 1, 0),
    _SerialTime(5e11, 5e12, 1e-3, 0),
)
# A serial time below this counts days.
_MAX_SERIAL_DAYS = 1e5


def rewrite_misleading_forms(texts: pa.Array) -> pa.Array:
    """Rewrite the texts in which the search for a clock would find a wrong one.

    In 9am UTC+01:00, or after a database's 09.30.00, it would find the zone's offset. In SQL Server's 09:30:00:123,
    the last colon misleads it. Full-width digits become ASCII first.
    """
    if pc.any(pc.invert(pc.string_is_ascii(texts))).as_py():
        texts = pc.utf8_normalize(texts, "NFKC")
    if any_match(texts, _OFFSET_WITH_COLON):
        texts = pc.replace_substring_regex(texts, _OFFSET_WITH_COLON, r"\1\2")
    if any_match(texts, _MAY_BE_FROM_DATABASE):
        for pattern, replacement in _DATABASE_REWRITES:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def rewrite_rare_forms(texts: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Give a clock like 8:30 to the texts that spell a time otherwise. The mask marks bare dates, which get 00:00."""
    encoded = texts.dictionary_encode()
    texts = encoded.dictionary
    is_number = pc.match_substring_regex(texts, _NUMBER)
    if _are_dotted_clocks(texts, is_number):
        texts = pc.replace_substring_regex(texts, _DOTTED_CLOCK, r"\1:\2")
        is_number = pc.match_substring_regex(texts, _NUMBER)
    seconds = _serial_seconds(to_floats(pc.if_else(is_number, pc.replace_substring(texts, ",", "."), "")))
    is_not_serial = np.isnan(seconds)

    # Without a leading zero somewhere in the column, 1030 could as well count minutes.
    if any_match(texts, r"^0\d[0-5]\d$"):
        texts = pc.replace_substring_regex(texts, r"^(\d\d)(\d\d)$", r"\1:\2")
    if is_not_serial.any():
        for pattern, replacement in _RARE_REWRITES:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    is_date = pc.match_substring_regex(texts, _DATE)
    texts = pc.if_else(is_date, pc.binary_join_element_wise(texts, "00:00", " "), texts)

    milliseconds = np.round(np.nan_to_num(seconds) * 1000).astype(np.int64)
    serial_texts = pa.array(milliseconds, pa.timestamp("ms")).cast(pa.string())
    texts = pc.if_else(pa.array(is_not_serial), texts, serial_texts)
    return texts.take(encoded.indices), to_numpy(is_date.take(encoded.indices))


def to_floats(texts: pa.Array) -> Floats:
    """Texts that are numbers or empty, as floats with NaN for an empty one."""
    return to_numpy(pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64()))


def _are_dotted_clocks(texts: pa.Array, is_number: pa.Array) -> bool:
    """Whether the column's numbers are clocks like 9.30.

    Decimal hours would have a fraction past .59 somewhere, and fractions of a day would all be below 1.
    """
    is_dotted = pc.match_substring_regex(texts, _DOTTED_CLOCK)
    if not is_number.equals(is_dotted):
        return False
    return bool(pc.any(pc.and_(is_dotted, pc.invert(pc.starts_with(texts, "0.")))).as_py())


def _serial_seconds(numbers: Floats) -> Floats:
    """The seconds since 1970 of each number that is a serial time, and NaN for the others."""
    seconds = np.full(len(numbers), np.nan)
    for serial in _SERIAL_TIMES:
        is_in_range = (serial.low < numbers) & (numbers < serial.high)
        seconds = np.where(
            is_in_range, numbers * serial.seconds_per_unit - serial.seconds_before_1970, seconds
        )
    # A spreadsheet's days are seldom stored to better than a second.
    return np.where(numbers < _MAX_SERIAL_DAYS, np.round(seconds), seconds)
