"""The errors that a user can act on. The command line prints them without a traceback."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class TeleassignError(Exception):
    """Base of every error that teleassign raises on purpose."""


class InputError(TeleassignError, ValueError):
    """Bad input or usage. Each of `problems` names a place and its cure."""

    def __init__(self, problems: str | Sequence[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__("\n".join(self.problems))


class SolverError(TeleassignError):
    """A solver failed, or a result did not pass the independent check."""


class MethodError(SolverError):
    """A user's own method or generator raised an exception, which is this one's cause."""


class InputWarning(UserWarning):
    """Input was read, but on an assumption that its owner should know of."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Issue an InputWarning or, inside `collecting_warnings`, add the message to that list."""
    messages = _collected.get()
    if messages is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    elif message not in messages:
        messages.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Collect the messages of `warn` in a list, instead of issuing them.

    Unlike `warnings.catch_warnings`, this sees only its own thread, and only teleassign's warnings.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
