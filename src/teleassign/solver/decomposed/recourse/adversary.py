"""A first guess at the worst absence. The cuts see what a doctor's time is worth, but not who else could cover."""

import numpy as np

from teleassign.problem.instance import Floats, Instance
from teleassign.solver.units import noise

_MOST_STARTS = 32


def dearest_without_limits(instance: Instance, roster: np.ndarray, away: int) -> np.ndarray:
    """Doctors whose absence would cost much if time had no limit, by a local search.

    It starts from taking away one patient's cheapest doctors, and then exchanges one doctor at a time.
    """
    unseen = instance.attendance * instance.penalty
    cost = (
        np.minimum(instance.assignment_cost[:, roster], instance.penalty[:, None])
        * instance.attendance[:, None]
    )
    starts = np.zeros((min(len(cost), _MOST_STARTS), len(roster)), bool)
    # The patients with the fewest doctors come first.
    patients = np.argsort(instance.allowed[:, roster].sum(axis=1), stable=True)[: len(starts)]
    np.put_along_axis(starts, np.argsort(cost[patients], axis=1, stable=True)[:, :away], True, axis=1)
    absent = starts[_first_highest(np.where(starts[:, None], unseen[:, None], cost).min(axis=2).sum(axis=1))]
    for _ in range(away):
        offers = np.column_stack([cost[:, ~absent], unseen, unseen])
        best, (least, second) = offers.argmin(axis=1), np.partition(offers, 1, axis=1)[:, :2].T
        # Patients by absent doctors: what each pays if that doctor is back, and how much more if their best one goes.
        kept = np.minimum(cost[:, absent], least[:, None])
        totals = np.zeros((offers.shape[1], away))
        np.add.at(totals, best, np.minimum(cost[:, absent], second[:, None]) - kept)
        totals = totals[:-2] + kept.sum(axis=0)
        if totals.max() <= least.sum() + noise(least.sum()):
            break
        gone, back = divmod(_first_highest(totals.ravel()), away)
        absent[[np.flatnonzero(~absent)[gone], np.flatnonzero(absent)[back]]] = True, False
    return np.asarray(roster[absent])


def _first_highest(costs: Floats) -> int:
    return int(np.argmax(costs >= costs.max() - noise(costs.max())))
