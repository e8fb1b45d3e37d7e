"""Finds a world's extreme days among many more than are priced, since drawing a day costs far less than pricing it.

A sample often holds none of the days that are rare and dear. These show how dear such a day can be.
"""

import math
from dataclasses import dataclass

import numpy as np

from teleassign.problem.generator import numbered
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.streams import Purpose
from teleassign.validation.world import World

# So many days are drawn for each fresh scenario. A kind of day that they miss adds little to the mean.
_DRAWN_PER_SCENARIO = 10
# They are drawn in parts of about so many pairs of patient and day, to save memory.
_PAIRS_AT_ONCE = 250_000
_DAYS_PER_MEASURE = 4
# A day that repeats more often than this is not rare.
_MOST_REPEATS = 500
_MOST_SPECIALTIES = 6


@dataclass(frozen=True)
class ExtremeDays:
    """`drawn` counts all the days that they were chosen from, the fresh sample's included."""

    days: Instance
    drawn: int

    @staticmethod
    def of(world: World, fresh: Instance) -> "ExtremeDays":
        """A folder has no days beyond its own."""
        candidates = [_most_extreme(fresh)]
        drawn = len(fresh.scenarios)
        if not isinstance(world.source, Instance):
            wanted = _DRAWN_PER_SCENARIO * drawn
            parts = math.ceil(wanted / max(drawn, _PAIRS_AT_ONCE // len(fresh.patients)))
            for part in range(parts):
                more = world.sample(math.ceil(wanted / parts), (Purpose.EXTREME_DAYS, part))
                candidates.append(_most_extreme(more))
                drawn += len(more.scenarios)
        return ExtremeDays(_most_extreme(_joined(candidates)), drawn)


def _most_extreme(days: Instance) -> Instance:
    """The highest by each measure that can make a day dear, whatever the roster; and the quietest day."""
    minutes = days.duration * days.shows
    total = minutes.sum(axis=1)
    measures = [total, minutes.max(axis=1), np.einsum("wi,i->w", days.shows, days.penalty)]
    if not days.allowed.all():
        _, group_of, sizes = np.unique(days.allowed, axis=0, return_inverse=True, return_counts=True)
        largest = np.argsort(-sizes, stable=True)[:_MOST_SPECIALTIES]
        measures += [minutes[:, group_of == group].sum(axis=1) for group in largest]
    rows = {int(total.argmin())}
    for measure in measures:
        rows.update(_highest(measure, minutes, total))
    return days.with_scenarios(np.array(sorted(rows)), np.ones(len(rows)))


def _highest(measure: Floats, minutes: Floats, total: Floats) -> list[int]:
    """The days with the highest values, and among equal ones the busiest. A day that repeats counts once."""
    # The last digits of a sum vary with the processor, and must not choose the days.
    rounded = measure.astype(np.float32)
    kept = min(_MOST_REPEATS, len(rounded))
    high = np.flatnonzero(rounded >= np.partition(rounded, -kept)[-kept])
    order = high[np.lexsort((-total[high].astype(np.float32), -rounded[high]))]
    distinct: dict[bytes, int] = {}
    for row in order[:_MOST_REPEATS].tolist():
        distinct.setdefault(minutes[row].tobytes(), row)
        if len(distinct) == _DAYS_PER_MEASURE:
            break
    return list(distinct.values())


def _joined(parts: list[Instance]) -> Instance:
    duration = np.concatenate([part.duration for part in parts])
    shows = np.concatenate([part.shows for part in parts])
    count = len(duration)
    return parts[0].with_days(numbered("S", count), np.full(count, 1 / count), duration, shows)
