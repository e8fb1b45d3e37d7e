"""Advisory file locks. The system frees them when their process ends, even if it is killed."""

from contextlib import suppress
from enum import Enum, auto

try:
    import fcntl
except ImportError:
    fcntl = None  # type: ignore[assignment]


class LockStatus(Enum):
    ACQUIRED = auto()
    HELD_ELSEWHERE = auto()
    # Windows and some network file systems have no such locks.
    UNSUPPORTED = auto()


def lock_file(descriptor: int, *, wait: bool, shared: bool = False) -> LockStatus:
    """Lock an open file until it is closed. Several `shared` locks can be held at once."""
    if fcntl is None:
        return LockStatus.UNSUPPORTED
    operation = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    if not wait:
        operation |= fcntl.LOCK_NB
    try:
        fcntl.flock(descriptor, operation)
    except BlockingIOError:
        return LockStatus.HELD_ELSEWHERE
    except OSError:
        return LockStatus.UNSUPPORTED
    return LockStatus.ACQUIRED


def unlock_file(descriptor: int) -> None:
    """Release a lock early, and keep the file open."""
    if fcntl is not None:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)
