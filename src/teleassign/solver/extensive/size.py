"""Refuses an extensive form that would not fit in memory, before any of it is built."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from teleassign.errors import InputError
from teleassign.solver.run import Run
from teleassign.spelling import named


class ExtensiveMemoryParams(NamedTuple):
    """Measured peaks of memory, in bytes.

    Attributes:
        per_variable_to_write: A variable and its share of the rows, to build the model and write it to a file.
        per_variable_to_solve: The same, to build the model and start solving it.
        per_block: One scenario's Pyomo components, without their entries.
    """

    per_variable_to_write: int = 2_700
    per_variable_to_solve: int = 4_500
    per_block: int = 20_000


MEMORY = ExtensiveMemoryParams()
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def require_free_memory(run: Run, copies: float, present_share: float, to_solve: bool) -> None:
    """Raise an InputError if the form would not fit in the free memory.

    It has `copies` copies of the recourse, in which on average `present_share` of the doctors are present.
    """
    instance = run.instance
    shows_per_patient = instance.shows.sum(axis=0)
    assignment_variables = float(shows_per_patient @ instance.allowed.sum(axis=1))
    overtime_variables = len(instance.scenarios) * len(instance.doctors)
    unserved_variables = float(shows_per_patient.sum())
    variables_per_copy = present_share * (assignment_variables + overtime_variables) + unserved_variables
    # Beside the copies there is the normal case, and a service level adds a stage of its own.
    other_stages = 2 if run.settings.service_level else 1
    variables = other_stages * assignment_variables + copies * variables_per_copy
    blocks = (other_stages + copies) * len(instance.scenarios)
    per_variable = MEMORY.per_variable_to_solve if to_solve else MEMORY.per_variable_to_write
    needed = variables * per_variable + blocks * MEMORY.per_block
    free = free_bytes()
    if needed > free:
        raise InputError(
            f"The extensive form would have about {_format_number(variables)} variables, with a recourse for each of "
            f"{_format_number(copies)} absence(s). That takes about {_format_number(needed / 1e9)} GB of memory, and "
            f"{free / 1e9:,.1f} GB are free. Use fewer doctors or scenarios, or solve it with "
            f"{named('method', 'decomposed')}."
        )


def free_bytes() -> float:
    """What the machine has free, within any limit on this process or on its control group."""
    process = psutil.Process()
    free = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space >= 0:
            free.append(address_space - process.memory_info().vms)
    free += [limit - process.memory_info().rss for limit in _cgroup_limits()]
    return float(max(0, min(free)))


def _cgroup_limits() -> Iterator[int]:
    """Yield the memory limit, in bytes, of each control group above the process. SLURM and containers set these."""
    lines = _OWN_CGROUPS.read_text().splitlines() if _OWN_CGROUPS.exists() else []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if "memory" in controllers.split(","):
            root = _CGROUP_ROOT / "memory"
            file_name = "memory.limit_in_bytes"
        elif not controllers:
            # Version 2 has one hierarchy for all controllers.
            root = _CGROUP_ROOT
            file_name = "memory.max"
        else:
            continue
        group_path = Path(group.lstrip("/"))
        for folder in (group_path, *group_path.parents):
            # A group with no limit has no such file, or the word "max" in it.
            with suppress(OSError, ValueError):
                yield int((root / folder / file_name).read_text())


def _format_number(number: float) -> str:
    if number >= 1e12:
        return f"{number:.1e}"
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"
