"""The doctors or patients whom an option names."""

import difflib
from collections.abc import Sequence

from teleassign.errors import InputError
from teleassign.spelling import named
from teleassign.text import position_of, some

Ids = str | Sequence[str]


def positions(setting: str, given: Ids, ids: tuple[str, ...], where: str) -> list[int]:
    """Commas separate ids, unless the whole text is one."""
    found = []
    for name in names_in(given, ids):
        position = position_of(name, ids)
        if position is None:
            likely = difflib.get_close_matches(name, ids, 3) or list(ids)
            raise InputError(
                f"{named(setting)} names {name!r}, who is not {where}. Choose from {some(likely)}."
            )
        found.append(position)
    return list(dict.fromkeys(found))


def names_in(given: Ids, ids: tuple[str, ...]) -> list[str]:
    texts = [given] if isinstance(given, str) else map(str, given)
    names = []
    for text in texts:
        if position_of(text, ids) is None:
            names += [name.strip() for name in text.split(",") if name.strip()]
        else:
            names.append(text)
    return names
