"""Turns the bytes of a text table into text."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from teleassign.errors import InputError, warn
from teleassign.spelling import named

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["gb18030", "big5", "cp1252", "cp1251", "cp1250", "cp932"]
# Both Chinese code pages put punctuation and the characters of everyday use first.
_EVERYDAY_CHINESE = {"gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", "big5": rb"[\xa1-\xc6][\x40-\xfe]"}


def decode(raw: bytes, path: Path, encoding: str | None) -> str:
    """`encoding` is for files that are not Unicode, so one option serves a mix of files."""
    name = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked_utf16(raw)
    if name is None:
        with suppress(UnicodeDecodeError):
            return _only_text(raw.decode(), path)
    guessed = name is None and encoding is None
    name = name or encoding or _guess_code_page(raw, path)
    try:
        text = _only_text(raw.decode(name).lstrip("\ufeff"), path)
    except LookupError as error:
        raise InputError(f"{named('encoding', name)} is unknown. Try cp1252, gb18030 or big5.") from error
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not valid {name} text. {_cure()}") from error
    if guessed and (example := re.search(r"\w{0,10}[^\x00-\x7f]\w{0,10}", text)):
        message = f"{path}: is not UTF-8, and was read as {name}. If {example[0]!r} looks wrong: {_cure()}"
        warn(message)
    return text


def _cure() -> str:
    return f'Save it as "CSV UTF-8", or name its encoding with {named("encoding")}.'


def _only_text(text: str, path: Path) -> str:
    if "\x00" in text:
        raise InputError(f"{path}: is not a text table. Save it as CSV, xlsx or Parquet.")
    return text


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) <= len(raw[:2000]) // 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _guess_code_page(raw: bytes, path: Path) -> str:
    """Statistical detectors go wrong on a few names, so the common cases are tested directly."""
    first = re.search(rb"[\x80-\xff]", raw)
    start = raw.rfind(b"\n", 0, first.start()) + 1 if first else 0
    sample = b"\n".join(line for line in raw[start : start + 5_000_000].splitlines() if not line.isascii())
    as_utf8 = sample.decode(errors="replace")
    if 4 * as_utf8.count("\ufffd") <= sum(not char.isascii() for char in as_utf8):
        # UTF-8 with a few stray bytes: decoding it will point at the first.
        return "utf-8"
    with suppress(UnicodeDecodeError):
        if _looks_western(sample.decode("cp1252")):
            return "cp1252"
    for name, everyday in _EVERYDAY_CHINESE.items():
        with suppress(UnicodeError):
            codes = [char.encode(name) for char in sample.decode(name) if not char.isascii()]
            if sum(bool(re.fullmatch(everyday, code)) for code in codes) >= 0.8 * len(codes):
                return name
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise InputError(f"{path}: its text encoding cannot be told. {_cure()}")
    return best.encoding


def _looks_western(text: str) -> bool:
    """Accents come alone or in twos inside words; other scripts, misread, come in longer runs."""
    runs = re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))", text)
    plausible = sum(
        len(run) == 1 or (len(run) == 2 and run.isalpha() and bool(before or after)) or "\xa0" in run
        for before, run, after in runs
    )
    return plausible >= 0.9 * len(runs)
