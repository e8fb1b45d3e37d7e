"""Measures the peak memory of one task, in a process that runs many."""

import resource
import sys
from contextlib import suppress
from pathlib import Path


def peak_mb() -> float:
    """Return the peak memory of this process plus that of its largest child."""
    units_per_mb = 1024**2 if sys.platform == "darwin" else 1024
    process_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units_per_mb
    # On Linux, rusage includes the parent's peak from before the fork, and VmHWM does not.
    with suppress(OSError, IndexError):
        status = Path("/proc/self/status").read_text()
        process_mb = int(status.split("VmHWM:")[1].split()[0]) / 1024
    return process_mb + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / units_per_mb


def reset_peak() -> float:
    """Reset the peak to the present use where the system can, and return the peak that the next task starts with."""
    with suppress(OSError):
        # Linux resets VmHWM when it is sent this code.
        Path("/proc/self/clear_refs").write_text("5")
    return peak_mb()
