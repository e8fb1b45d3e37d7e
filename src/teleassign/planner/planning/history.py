"""The list of a plan's changes. The field names are public, and are keys of the saved plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Change:
    """A patient who must be told. Without a new `minute` they are to be rebooked; without an old one, they are new.

    `gives_way_to` is the patient with a higher penalty for whose sake this one loses their place.
    """

    patient: str
    old_doctor: str | None
    old_minute: float | None
    doctor: str | None
    minute: float | None
    gives_way_to: str | None = None


@dataclass(frozen=True, kw_only=True)
class ReplanStep:
    """One `replan`: what it was told at the minute `since`, and the `changes` to tell patients.

    With `undo`, it took back the last step that still stood. A step with no event and no `undo` stands for the
    changes that a saved plan of format 1 or 2 had been through. `fingerprint` identifies the plan after this step.
    """

    since: float
    cancel: tuple[str, ...] = ()
    call_in: tuple[str, ...] = ()
    away: tuple[str, ...] = ()
    waiting: tuple[str, ...] = ()
    behind: dict[str, float] = field(default_factory=dict)
    add: tuple[str, ...] = ()
    undo: bool = False
    changes: list[Change] = field(default_factory=list)
    fingerprint: str = ""


def steps_in_force(history: Sequence[ReplanStep]) -> list[int]:
    """Return the positions of the steps that have not been taken back, and are no undo themselves."""
    stack: list[int] = []
    for position, step in enumerate(history):
        if step.undo:
            del stack[-1:]
        else:
            stack.append(position)
    return stack


def first_difference(history: Sequence[ReplanStep], later: Sequence[ReplanStep]) -> int | None:
    """Return the position of the first step of `history` that `later` lacks, or None if `later` goes on from it."""
    for position, step in enumerate(history):
        if position >= len(later) or later[position].fingerprint != step.fingerprint:
            return position
    return None
