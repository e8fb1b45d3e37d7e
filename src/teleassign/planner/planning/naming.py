"""Finds the doctors or patients whom an option names."""

import difflib
from collections.abc import Sequence

from teleassign.errors import InputError
from teleassign.spelling import named
from teleassign.text import position_of, short_list

Ids = str | Sequence[str]


def positions(setting: str, value: Ids, ids: tuple[str, ...], where: str) -> list[int]:
    """Return the positions in `ids` that a setting's value names, each once. `where` describes `ids` in an error."""
    named_positions = []
    for name in names_in(value, ids):
        position = position_of(name, ids)
        if position is None:
            likely = difflib.get_close_matches(name, ids, 3) or list(ids)
            raise InputError(
                f"{named(setting)} names {name!r}, who is not {where}. Choose from {short_list(likely)}."
            )
        named_positions.append(position)
    return list(dict.fromkeys(named_positions))


def names_in(value: Ids, ids: tuple[str, ...]) -> list[str]:
    """Split a setting's value into names. Commas separate them, unless the whole text is one of the `ids`."""
    texts = [value] if isinstance(value, str) else map(str, value)
    names = []
    for text in texts:
        if position_of(text, ids) is None:
            names += [name.strip() for name in text.split(",") if name.strip()]
        else:
            names.append(text)
    return names
