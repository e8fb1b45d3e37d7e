"""One upper bound on all absences from a roster that has time to spare, by spreading patients over backups.

Everyone else keeps their doctor. An absent doctor's patient is split over those of their cheapest colleagues who are
present, in proportion to spare minutes. Such fractions can be rounded to whole patients at no extra cost, if each
colleague keeps room for one more consultation (Shmoys and Tardos, 1993). So their cost bounds that of an assignment.
"""

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats
from teleassign.solver.decomposed.recourse.repairs import roster_arrays
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.unmoved import Unmoved, loads

# A patient has so many backups for each absent doctor. Few are cheaper, and many have more room.
_BACKUPS_PER_ABSENCE = (2, 3, 5)


def bound_by_backups(
    store: BoundsStore[StageBounds], roster: np.ndarray, away: int, assignment: Assignment
) -> float:
    """`assignment` is to the whole roster, of which `away` doctors, but not all, are absent."""
    run, arrays = store.run, roster_arrays(store, roster)
    base = Unmoved(run.instance, run.recourse_rules, assignment)
    spare = arrays.limit[:-1] - loads(run.instance, run.recourse_rules, assignment)[:, roster]
    place = np.zeros(len(run.instance.doctors), np.int64)
    place[roster] = np.arange(len(roster))
    typical = (run.instance.probability @ run.instance.duration)[:, None] * arrays.pace[:, :-1]
    ranked = np.argsort(arrays.cost[:, :-1] + arrays.slope[:-1] * typical, axis=1, stable=True)

    def bound(backups: np.ndarray) -> float:
        """`own` is the cost of a doctor's patients with all backups present, and `pair` what one's absence adds."""
        own, pair = np.zeros(len(roster)), np.zeros((len(roster), len(roster)))
        for scenario, chance in enumerate(run.instance.probability.tolist()):
            run.clock.check()
            seen = np.flatnonzero(assignment[scenario] != NOBODY)
            doctor, backup = place[assignment[scenario, seen]], backups[seen]
            cost, penalty = arrays.cost[seen[:, None], backup], arrays.cost[seen, -1:]
            minutes = run.instance.duration[scenario, seen, None] * arrays.pace[seen[:, None], backup]
            may = np.isfinite(cost) & (backup != doctor[:, None])
            room = np.maximum(spare[scenario] - minutes.max(where=may, initial=0), 0)

            share = room[backup] * may
            share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-300)
            # The shares of absent backups go to the others, which multiplies theirs by `growth` at most.
            left = share.sum(axis=1) - _largest(share, away - 1)
            share *= (covered := left > 1e-6)[:, None]
            growth, pairs = (
                1 / np.where(covered, left, 1)[:, None],
                (doctor[:, None] * len(roster) + backup).ravel(),
            )
            offered = np.bincount(pairs, (growth * share * minutes).ravel(), pair.size).reshape(pair.shape)
            # A backup who could be offered too much takes only this part of each offer. The rest is not seen.
            taken = np.minimum(1, room / np.maximum(_largest(offered.T, away), 1e-100))[backup]
            price = taken * np.minimum(cost + arrays.slope[backup] * minutes, penalty) + (1 - taken) * penalty
            mean = np.where(covered[:, None], (share * price).sum(axis=1, keepdims=True), penalty)
            added = share * (mean - price) * np.where(mean > price, growth, 1)
            own += chance * np.bincount(doctor, mean[:, 0], len(own))
            pair += chance * np.bincount(pairs, added.ravel(), pair.size).reshape(pair.shape)
        return base.cost(()) + float(_largest(own - base.at_work[roster] + _largest(pair, away - 1), away))

    return min(
        bound(ranked[:, :count]) for count in {min(len(roster), away * n + 1) for n in _BACKUPS_PER_ABSENCE}
    )


def _largest(values: np.ndarray, count: int) -> Floats:
    """The sum of the `count` largest, along the last axis."""
    return np.asarray(np.sort(values)[..., values.shape[-1] - count :].sum(axis=-1))
