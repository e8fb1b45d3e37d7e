"""Refuses an extensive form that would not fit in memory, before any of it is built."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from teleassign.errors import InputError
from teleassign.solver.run import Run
from teleassign.spelling import named

# Measured peaks, for a variable with its share of the rows: to build and write the model, and to start solving it.
_BYTES_TO_WRITE = 2_700
_BYTES_TO_SOLVE = 4_500
# A scenario's Pyomo components, without their entries.
_BYTES_PER_BLOCK = 20_000
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def require_room(run: Run, copies: float, present_share: float, to_solve: bool) -> None:
    """The form has so many `copies` of the recourse, with that share of the doctors in the mean one."""
    instance = run.instance
    visits = instance.shows.sum(axis=0)
    pairs = float(visits @ instance.allowed.sum(axis=1))
    overtimes = len(instance.scenarios) * len(instance.doctors)
    in_one_copy = present_share * (pairs + overtimes) + float(visits.sum())
    other_stages = 2 if run.settings.service_level else 1
    variables = other_stages * pairs + copies * in_one_copy
    blocks = (other_stages + copies) * len(instance.scenarios)
    needed = variables * (_BYTES_TO_SOLVE if to_solve else _BYTES_TO_WRITE) + blocks * _BYTES_PER_BLOCK
    if needed > (free := free_bytes()):
        raise InputError(
            f"The extensive form would have about {_count(variables)} variables, with a recourse for each of "
            f"{_count(copies)} absence(s). That takes about {_count(needed / 1e9)} GB of memory, and "
            f"{free / 1e9:,.1f} GB are free. Use fewer doctors or scenarios, or solve it with "
            f"{named('method', 'decomposed')}."
        )


def free_bytes() -> float:
    """What the machine has free, within any limit on this process or on its control group."""
    process = psutil.Process()
    free = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        free.append(limit - process.memory_info().vms)
    free += [granted - process.memory_info().rss for granted in _cgroup_limits()]
    return float(max(0, min(free)))


def _cgroup_limits() -> Iterator[int]:
    """SLURM and containers limit memory by a control group, which may be any of those above the process."""
    lines = _OWN_CGROUPS.read_text().splitlines() if _OWN_CGROUPS.exists() else []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if "memory" in controllers.split(","):
            root, name = _CGROUP_ROOT / "memory", "memory.limit_in_bytes"
        elif not controllers:
            # Version 2 has one hierarchy for all controllers.
            root, name = _CGROUP_ROOT, "memory.max"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            # A group with no limit has no such file, or the word "max" in it.
            with suppress(OSError, ValueError):
                yield int((root / folder / name).read_text())


def _count(number: float) -> str:
    if number >= 1e12:
        return f"{number:.1e}"
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"
