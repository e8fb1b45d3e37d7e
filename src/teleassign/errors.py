"""The errors that a user can act on. The command line prints them without a traceback."""

from collections.abc import Sequence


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
    """A user's own method raised an exception, which is this one's cause."""


class InputWarning(UserWarning):
    """Input was read, but on an assumption that its owner should know of."""
