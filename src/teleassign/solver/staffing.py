"""How many doctors, and minutes, a roster needs at least among those who can see a group of patients."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from teleassign.problem.fit import room_to_check
from teleassign.problem.instance import PROBABILITY_TOLERANCE, Floats, Instance
from teleassign.solver.stage_rules import StageRules

_MOST_GROUPS = 100
_MOST_GROUPS_TO_COMBINE = 6


@dataclass(frozen=True)
class StaffingNeed:
    """Patients whom only `doctors` can see need `count` of them, and `minutes` at pace 1, as in `scenario`."""

    doctors: NDArray[np.bool_]
    count: int
    minutes: float
    scenario: int


def staffing_needs(instance: Instance, rules: StageRules, share: float | None = None) -> list[StaffingNeed]:
    """What a roster needs for every scenario to fit these rules, or else that `share` of their probability.

    The first need is that of all patients together. If scenarios of probability α fit, then one of them is at
    least as demanding as the α-quantile.
    """
    pools = _pools(instance)
    pace = rules.pacing.pair_pace
    quickest = 1.0 if pace is None else pace.min(axis=1, where=instance.allowed, initial=pace.max())
    confined = np.array([~instance.allowed[:, ~pool].any(axis=1) for pool in pools], dtype=float).T
    # Use the check's room, so that no roster which would pass the check is ruled out.
    rooms = [np.sort(room_to_check(rules.limit[pool]))[::-1] for pool in pools]

    minutes, count = np.zeros((2, len(instance.scenarios), len(pools)))
    for rows in instance.scenario_slices():
        duration = instance.duration[rows] * instance.shows[rows] * quickest
        minutes[rows], count[rows] = duration @ confined, (instance.shows[rows] @ confined) > 0
        for longest in {room[0] for room in rooms if len(room)}:
            columns = [column for column, room in enumerate(rooms) if len(room) and room[0] == longest]
            # One doctor sees at most k patients who each take more than a (k + 1)th of the longest hours.
            for k in (1, 2, 3):
                if duration.max() <= longest / (k + 1):
                    continue
                needed = np.ceil((duration > longest / (k + 1)) @ confined[:, columns] / k)
                count[rows, columns] = np.maximum(count[rows, columns], needed)
    needs = []
    for column, (pool, room) in enumerate(zip(pools, rooms, strict=True)):
        by_minutes = np.searchsorted(np.concatenate([[0], room.cumsum()]), minutes[:, column])
        counts = np.maximum(count[:, column], by_minutes)
        scenario = _quantile(instance, minutes[:, column], share)
        fewest = int(counts[_quantile(instance, counts, share)])
        if share is None and fewest:
            coming = instance.shows[scenario] & (confined[:, column] > 0)
            if not _fit_by_count((instance.duration[scenario] * quickest)[coming], room[:fewest]):
                fewest += 1
        needs.append(StaffingNeed(pool, fewest, float(minutes[scenario, column]), scenario))
    return needs


def _fit_by_count(minutes: Floats, rooms: Floats) -> bool:
    """False if these patients cannot be shared among so many doctors, by a count.

    With n = q·m + k patients and m doctors, the k who see the most see at least k·(q + 1). So the shortest that many
    must fit the k largest `rooms`. That decides tight days whose consultations are nearly equal, as averages are.
    """
    if not len(rooms):
        return True
    each, fuller = divmod(len(minutes), len(rooms))
    return bool(np.sort(minutes)[: fuller * (each + 1)].sum() <= rooms[:fuller].sum())


def _pools(instance: Instance) -> list[NDArray[np.bool_]]:
    distinct = {row.tobytes(): row for row in instance.allowed[instance.shows.any(axis=0)]}
    groups = sorted(distinct.values(), key=np.sum)[:_MOST_GROUPS]
    pools = [np.ones(len(instance.doctors), dtype=bool), *groups]
    if len(groups) <= _MOST_GROUPS_TO_COMBINE:
        for size in range(2, len(groups) + 1):
            pools += [np.any(chosen, axis=0) for chosen in combinations(groups, size)]
    return list({pool.tobytes(): pool for pool in pools}.values())


def _quantile(instance: Instance, by_scenario: Floats, share: float | None) -> int:
    """The scenario with the least value that is not exceeded with probability `share`; for None, the largest."""
    if share is None:
        return int(by_scenario.argmax())
    order = np.argsort(by_scenario, stable=True)
    reached = instance.probability[order].cumsum()
    return int(order[np.searchsorted(reached, min(share, reached[-1]) - 2 * PROBABILITY_TOLERANCE)])
