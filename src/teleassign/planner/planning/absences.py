"""The greedy search for the worst absence, for rosters that have too many absences to try them all."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

AbsentDoctors = tuple[int, ...]


def grow_absence(
    start: AbsentDoctors,
    size: int,
    candidates: Callable[[AbsentDoctors], Iterable[int]],
    harm: Callable[[AbsentDoctors], Any],
) -> Iterator[list[AbsentDoctors]]:
    """Add the most harmful of the `candidates` to an absence, one at a time, until it has `size` doctors.

    For each step, yield the absences that were tried, the most harmful first.
    """
    worst = start
    while len(worst) < size:
        tried = sorted(((*worst, doctor) for doctor in candidates(worst)), key=harm, reverse=True)
        yield tried
        worst = tried[0]
