"""Lower bounds on the doctors, and the minutes, that a roster needs for each group of patients.

In this module a *pool* is a set of doctors, as a mask.
A patient is *confined* to a pool if no doctor outside it may see them.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from teleassign.problem.fit import room_to_check
from teleassign.problem.instance import PROBABILITY_TOLERANCE, Floats, Instance
from teleassign.solver.stage_rules import StageRules


class StaffingParams(NamedTuple):
    """Limits on the staffing needs that are derived. A specialty is the set of doctors who may see some patient.

    Attributes:
        max_specialties: Only this many specialties, the smallest, become pools.
        max_specialties_to_combine: With at most this many specialties, every union of them is a pool too.
        max_long_consultations: Consultations are counted as long if a doctor can hold at most this many of them.
    """

    max_specialties: int = 100
    max_specialties_to_combine: int = 6
    max_long_consultations: int = 3


STAFFING = StaffingParams()


@dataclass(frozen=True)
class StaffingNeed:
    """What a roster must take from one pool, for the patients who are confined to it.

    Attributes:
        pool: The doctors, as a mask over all of them.
        count: The least number of these doctors.
        minutes: The least total of their minutes, at pace 1.
        scenario: The scenario that needs those minutes.
    """

    pool: NDArray[np.bool_]
    count: int
    minutes: float
    scenario: int


def staffing_needs(
    instance: Instance, rules: StageRules, service_level: float | None = None
) -> list[StaffingNeed]:
    """What a roster needs for every scenario to fit these rules, or else scenarios of probability `service_level`.

    The first need is that of all patients together. If scenarios of probability α fit, then one of them is at
    least as demanding as the α-quantile.
    """
    pools = _doctor_pools(instance)
    pace = rules.pacing.pair_pace
    # Each patient is counted at the pace of the fastest doctor who may see them.
    fastest_pace = 1.0 if pace is None else pace.min(axis=1, where=instance.allowed, initial=pace.max())
    # This matrix has the shape (patients, pools).
    is_confined = np.array([~instance.allowed[:, ~pool].any(axis=1) for pool in pools], dtype=float).T
    # These are the check's capacities, largest first, so that no roster which would pass the check is excluded.
    pool_capacities = [np.sort(room_to_check(rules.max_minutes[pool]))[::-1] for pool in pools]
    minutes, doctors_by_long_consultations = _demand_on_pools(
        instance, fastest_pace, is_confined, pool_capacities
    )

    needs = []
    for column, (pool, capacities) in enumerate(zip(pools, pool_capacities, strict=True)):
        # Entry n is the most minutes that n doctors of the pool can offer.
        most_minutes = np.concatenate([[0], capacities.cumsum()])
        doctors_by_minutes = np.searchsorted(most_minutes, minutes[:, column])
        doctors_needed = np.maximum(doctors_by_long_consultations[:, column], doctors_by_minutes)
        # Under a service level, the minutes and the count may come from different scenarios.
        scenario = _quantile_scenario(instance, minutes[:, column], service_level)
        count = int(doctors_needed[_quantile_scenario(instance, doctors_needed, service_level)])
        if service_level is None and count:
            patients = instance.shows[scenario] & (is_confined[:, column] > 0)
            durations = (instance.duration[scenario] * fastest_pace)[patients]
            if not _passes_pigeonhole_test(durations, capacities[:count]):
                count += 1
        needs.append(StaffingNeed(pool, count, float(minutes[scenario, column]), scenario))
    return needs


def _demand_on_pools(
    instance: Instance, fastest_pace: Floats | float, is_confined: Floats, pool_capacities: list[Floats]
) -> tuple[Floats, Floats]:
    """Return the confined patients' minutes, and the doctors whom they need by the count of long consultations.

    Both arrays have the shape (scenarios, pools).
    """
    pools_by_largest_capacity: dict[float, list[int]] = {}
    for column, capacities in enumerate(pool_capacities):
        if len(capacities):
            pools_by_largest_capacity.setdefault(capacities[0], []).append(column)

    minutes = np.zeros((len(instance.scenarios), len(pool_capacities)))
    doctors = np.zeros_like(minutes)
    for rows in instance.scenario_slices():
        duration = instance.duration[rows] * instance.shows[rows] * fastest_pace
        minutes[rows] = duration @ is_confined
        doctors[rows] = (instance.shows[rows] @ is_confined) > 0
        longest_duration = duration.max()
        for largest_capacity, columns in pools_by_largest_capacity.items():
            # One doctor sees at most k patients who each take more than a (k + 1)th of the largest capacity.
            for per_doctor in range(1, STAFFING.max_long_consultations + 1):
                threshold = largest_capacity / (per_doctor + 1)
                if longest_duration > threshold:
                    needed = np.ceil((duration > threshold) @ is_confined[:, columns] / per_doctor)
                    doctors[rows, columns] = np.maximum(doctors[rows, columns], needed)
    return minutes, doctors


def _passes_pigeonhole_test(durations: Floats, capacities: Floats) -> bool:
    """False if counting proves that the patients do not fit these `capacities`, which are in descending order.

    With n = q·m + k patients and m doctors, the k who see the most see at least k·(q + 1). So that many of the
    shortest consultations must fit the k largest capacities. This decides tight scenarios whose consultations are
    nearly equal, as averages are.
    """
    if not len(capacities):
        return True
    per_doctor, busier_doctors = divmod(len(durations), len(capacities))
    shortest = np.sort(durations)[: busier_doctors * (per_doctor + 1)]
    return bool(shortest.sum() <= capacities[:busier_doctors].sum())


def _doctor_pools(instance: Instance) -> list[NDArray[np.bool_]]:
    """The pool of all doctors, then the specialties, and then their unions if they are few. None is repeated."""
    distinct_rows = {row.tobytes(): row for row in instance.allowed[instance.shows.any(axis=0)]}
    specialties = sorted(distinct_rows.values(), key=np.sum)[: STAFFING.max_specialties]
    pools = [np.ones(len(instance.doctors), dtype=bool), *specialties]
    if len(specialties) <= STAFFING.max_specialties_to_combine:
        for size in range(2, len(specialties) + 1):
            pools += [np.any(combination, axis=0) for combination in combinations(specialties, size)]
    return list({pool.tobytes(): pool for pool in pools}.values())


def _quantile_scenario(instance: Instance, values: Floats, service_level: float | None) -> int:
    """The scenario whose value is the quantile at `service_level`. Without a level, that of the largest value."""
    if service_level is None:
        return int(values.argmax())
    order = np.argsort(values, stable=True)
    cumulative = instance.probability[order].cumsum()
    # The check allows the tolerance once. Taking it twice excludes no roster that passes the check.
    needed = min(service_level, cumulative[-1]) - 2 * PROBABILITY_TOLERANCE
    return int(order[np.searchsorted(cumulative, needed)])
