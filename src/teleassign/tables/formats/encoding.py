"""Decodes the bytes of a text file, and guesses their encoding if need be."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from teleassign.errors import InputError, warn
from teleassign.spelling import named

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["gb18030", "big5", "cp1252", "cp1251", "cp1250", "cp932"]
# Both Chinese code pages put punctuation and the characters of everyday use first.
_EVERYDAY_CHINESE = {"gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", "big5": rb"[\xa1-\xc6][\x40-\xfe]"}


class EncodingParams(NamedTuple):
    """Tuning of the guess at a file's encoding.

    Attributes:
        utf16_sample_bytes: UTF-16 without a byte order mark is recognised in this many bytes from the top.
        utf16_zero_share: It is recognised if more than this share of them are zeros at even, or at odd, positions.
        sample_bytes: A code page is guessed from the lines that are not ASCII within this many bytes.
        utf8_invalid_share: A file is damaged UTF-8 if at most this share of its characters beyond ASCII are invalid.
        western_share: It is cp1252 if at least this share of the runs of such characters look like accents.
        chinese_share: It is in a Chinese code page if at least this share of such characters are in everyday use.
    """

    utf16_sample_bytes: int = 2000
    utf16_zero_share: float = 0.125
    sample_bytes: int = 5_000_000
    utf8_invalid_share: float = 0.25
    western_share: float = 0.9
    chinese_share: float = 0.8


ENCODING = EncodingParams()


def decode(content: bytes, path: Path, encoding: str | None) -> str:
    """The file's text. `encoding` applies only if the file is not Unicode, so that one option serves a mix of files."""
    if unicode_encoding := _marked_encoding(content) or _unmarked_utf16(content):
        return _decode_as(unicode_encoding, content, path)
    with suppress(UnicodeDecodeError):
        return _refuse_binary(content.decode(), path)
    code_page = encoding or _guess_code_page(content, path)
    text = _decode_as(code_page, content, path)
    if encoding is None:
        example = re.search(r"\w{0,10}[^\x00-\x7f]\w{0,10}", text)
        if example:
            warn(
                f"{path}: is not UTF-8, and was read as {code_page}. If {example[0]!r} looks wrong: {_remedy()}"
            )
    return text


def _decode_as(encoding: str, content: bytes, path: Path) -> str:
    try:
        return _refuse_binary(content.decode(encoding).lstrip("\ufeff"), path)
    except LookupError as error:
        raise InputError(f"{named('encoding', encoding)} is unknown. Try cp1252, gb18030 or big5.") from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not valid {encoding} text. {_remedy()}") from error


def _remedy() -> str:
    return f'Save it as "CSV UTF-8", or name its encoding with {named("encoding")}.'


def _refuse_binary(text: str, path: Path) -> str:
    if "\x00" in text:
        raise InputError(f"{path}: is not a text table. Save it as CSV, xlsx or Parquet.")
    return text


def _marked_encoding(content: bytes) -> str | None:
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS if content.startswith(mark)), None)


def _unmarked_utf16(content: bytes) -> str | None:
    """The variant of UTF-16, if every other byte tends to be zero."""
    sample = content[: ENCODING.utf16_sample_bytes]
    even_zeros = sample[::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) <= ENCODING.utf16_zero_share * len(sample):
        return None
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _guess_code_page(content: bytes, path: Path) -> str:
    """The likeliest encoding. Statistical detectors go wrong on a few names, so common cases are tested first."""
    sample = _lines_beyond_ascii(content)
    as_utf8 = sample.decode(errors="replace")
    beyond_ascii = sum(not char.isascii() for char in as_utf8)
    if as_utf8.count("\ufffd") <= ENCODING.utf8_invalid_share * beyond_ascii:
        # Decoding will fail, with a message that points at the first stray byte.
        return "utf-8"
    with suppress(UnicodeDecodeError):
        if _looks_western(sample.decode("cp1252")):
            return "cp1252"
    for code_page, everyday_pattern in _EVERYDAY_CHINESE.items():
        with suppress(UnicodeError):
            codes = [char.encode(code_page) for char in sample.decode(code_page) if not char.isascii()]
            everyday = sum(bool(re.fullmatch(everyday_pattern, code)) for code in codes)
            if everyday >= ENCODING.chinese_share * len(codes):
                return code_page
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise InputError(f"{path}: its text encoding cannot be told. {_remedy()}")
    return best.encoding


def _lines_beyond_ascii(content: bytes) -> bytes:
    first_byte = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first_byte.start()) + 1 if first_byte else 0
    lines = content[start : start + ENCODING.sample_bytes].splitlines()
    return b"\n".join(line for line in lines if not line.isascii())


def _looks_western(text: str) -> bool:
    """Whether characters beyond ASCII come alone, or in pairs inside words. Misread scripts give longer runs."""
    runs = re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))", text)
    plausible = 0
    for letter_before, run, letter_after in runs:
        is_pair_in_word = len(run) == 2 and run.isalpha() and (letter_before or letter_after)
        if len(run) == 1 or is_pair_in_word or "\xa0" in run:
            plausible += 1
    return plausible >= ENCODING.western_share * len(runs)
