"""The peak memory of one job, in a process that runs many."""

import resource
import sys
from contextlib import suppress
from pathlib import Path


def peak_mb() -> float:
    """The peak of this process and its largest child. On Linux, rusage alone would count the parent too."""
    unit = 1024**2 if sys.platform == "darwin" else 1024
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    with suppress(OSError, IndexError):
        own = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return own + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / unit


def reset_peak() -> float:
    """Forget the peak where the system can, and return what the next job would inherit."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return peak_mb()
