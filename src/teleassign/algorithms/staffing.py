"""How many doctors the normal case needs at least, among those who can see a group of patients."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from teleassign.problem.instance import Instance, load_tolerance

_MOST_GROUPS = 100
_MOST_GROUPS_TO_COMBINE = 6


@dataclass(frozen=True)
class StaffingNeed:
    """Patients whom only `doctors` can see need `count` of them, and `minutes` in their busiest scenario."""

    doctors: NDArray[np.bool_]
    count: int
    minutes: float
    scenario: int


def staffing_needs(instance: Instance, block_minutes: float) -> list[StaffingNeed]:
    """The first is that of all patients together. Every patient who comes must have a doctor."""
    distinct = {row.tobytes(): row for row in instance.allowed[instance.shows.any(axis=0)]}
    groups = sorted(distinct.values(), key=np.sum)[:_MOST_GROUPS]
    pools = [np.ones(len(instance.doctors), dtype=bool), *groups]
    if len(groups) <= _MOST_GROUPS_TO_COMBINE:
        for size in range(2, len(groups) + 1):
            pools += [np.any(chosen, axis=0) for chosen in combinations(groups, size)]
    pools = list({pool.tobytes(): pool for pool in pools}.values())
    confined = np.array([~instance.allowed[:, ~pool].any(axis=1) for pool in pools], dtype=float).T

    room = (block_minutes + load_tolerance(block_minutes)) * (1 + 1e-11)
    minutes = np.zeros((len(instance.scenarios), len(pools)))
    count = np.zeros(len(pools))
    for rows in instance.scenario_slices():
        duration = instance.duration[rows] * instance.shows[rows]
        minutes[rows] = duration @ confined
        needs = [minutes[rows] / room, (instance.shows[rows] @ confined) > 0]
        # One doctor sees at most k patients who each take more than a (k + 1)th of the block.
        needs += [(duration > room / (k + 1)) @ confined / k for k in (1, 2, 3)]
        count = np.maximum(count, np.ceil(np.max(needs, axis=(0, 1))))
    return [
        StaffingNeed(
            pool, int(count[column]), float(minutes[:, column].max()), int(minutes[:, column].argmax())
        )
        for column, pool in enumerate(pools)
    ]
