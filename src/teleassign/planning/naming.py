"""The doctors or patients whom an option names."""

import difflib
import unicodedata
from collections.abc import Sequence

from teleassign.errors import InputError
from teleassign.spelling import named
from teleassign.text import some


def positions(setting: str, given: str | Sequence[str], ids: tuple[str, ...], where: str) -> list[int]:
    """Commas separate ids, unless the whole text is one."""
    texts = [
        unicodedata.normalize("NFC", str(text)) for text in ([given] if isinstance(given, str) else given)
    ]
    names = [name.strip() for text in texts for name in ([text] if text in ids else text.split(","))]
    for name in (name for name in names if name and name not in ids):
        likely = difflib.get_close_matches(name, ids, 3) or list(ids)
        raise InputError(f"{named(setting)} names {name!r}, who is not {where}. Choose from {some(likely)}.")
    return [ids.index(name) for name in dict.fromkeys(names) if name]
