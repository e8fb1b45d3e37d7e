"""One upper bound on all absences from a roster that has time to spare, by spreading patients over backups.

The present doctors keep their patients. An absent doctor's patient is split over those of their cheapest colleagues
who are present, in proportion to spare minutes. Such fractions can be rounded to an integral assignment at no extra
cost, if each colleague keeps room for one more consultation (Shmoys and Tardos, 1993). So their cost is a bound.
"""

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats
from teleassign.solver.assignment_costs import AssignmentCosts, doctor_loads
from teleassign.solver.decomposed.recourse.params import WORST_CASE
from teleassign.solver.decomposed.recourse.repairs import roster_arrays
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds


def bound_by_backups(
    store: BoundsStore[StageBounds], roster: np.ndarray, num_absent: int, assignment: Assignment
) -> float:
    """Return the bound. `assignment` is to the whole roster, which must have more than `num_absent` doctors."""
    backups = _Backups(store, roster, num_absent, assignment)
    # One more is added, since a patient's own doctor is usually among their cheapest.
    counts = {min(len(roster), num_absent * factor + 1) for factor in WORST_CASE.backups_per_absent}
    return min(backups.bound(count) for count in counts)


class _Backups:
    """What the tries with different numbers of backups share. Doctors are numbered by position in the roster."""

    def __init__(
        self, store: BoundsStore[StageBounds], roster: np.ndarray, num_absent: int, assignment: Assignment
    ) -> None:
        run = store.run
        arrays = roster_arrays(store, roster)
        self._run = run
        self._arrays = arrays
        self._roster = roster
        self._num_absent = num_absent
        self._assignment = assignment
        self._base = AssignmentCosts(run.instance, run.recourse_rules, assignment)
        load = doctor_loads(run.instance, run.recourse_rules, assignment)[:, roster]
        self._spare_minutes = arrays.max_minutes[:-1] - load
        self._position = np.zeros(len(run.instance.doctors), np.int64)
        self._position[roster] = np.arange(len(roster))
        mean_minutes = (run.instance.probability @ run.instance.duration)[:, None] * arrays.pace[:, :-1]
        cost_in_overtime = arrays.cost[:, :-1] + arrays.overtime_cost[:-1] * mean_minutes
        self._cheapest_first = np.argsort(cost_in_overtime, axis=1, stable=True)

    def bound(self, num_backups: int) -> float:
        """Return the bound if each patient's backups are their `num_backups` cheapest doctors."""
        num_doctors = len(self._roster)
        # These are the expectations of the two arrays of `_scenario_costs`.
        moved_cost = np.zeros(num_doctors)
        pair_cost = np.zeros((num_doctors, num_doctors))
        for scenario, probability in enumerate(self._run.instance.probability.tolist()):
            self._run.clock.check()
            scenario_moved_cost, scenario_pair_cost = self._scenario_costs(scenario, num_backups)
            moved_cost += probability * scenario_moved_cost
            pair_cost += probability * scenario_pair_cost
        # This is the most that each doctor's absence adds, whichever colleagues are absent too.
        loss = (
            moved_cost
            - self._base.cost_if_present[self._roster]
            + _sum_of_largest(pair_cost, self._num_absent - 1)
        )
        return self._base.cost(()) + float(_sum_of_largest(loss, self._num_absent))

    def _scenario_costs(self, scenario: int, num_backups: int) -> tuple[np.ndarray, np.ndarray]:
        """Return what each doctor's patients cost with all their backups present, and what a backup's absence adds.

        The second array is doctors by backups. The tables below are served patients by their backups.
        """
        arrays = self._arrays
        num_doctors = len(self._roster)
        served = np.flatnonzero(self._assignment[scenario] != NOBODY)
        doctor = self._position[self._assignment[scenario, served]]
        backup = self._cheapest_first[served, :num_backups]
        cost = arrays.cost[served[:, None], backup]
        penalty = arrays.cost[served, -1:]
        minutes = self._run.instance.duration[scenario, served, None] * arrays.pace[served[:, None], backup]
        is_eligible = np.isfinite(cost) & (backup != doctor[:, None])
        pair_index = (doctor[:, None] * num_doctors + backup).ravel()

        def sum_by_pair(table: Floats) -> np.ndarray:
            return np.bincount(pair_index, table.ravel(), num_doctors**2).reshape(num_doctors, num_doctors)

        # Each backup keeps room for the longest consultation, which the rounding may add.
        room = np.maximum(self._spare_minutes[scenario] - minutes.max(where=is_eligible, initial=0), 0)
        share = room[backup] * is_eligible
        share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-300)

        # The shares of absent backups go to the present ones, which multiplies theirs by at most `growth`.
        min_present_share = share.sum(axis=1) - _sum_of_largest(share, self._num_absent - 1)
        is_covered = (min_present_share > 1e-6)[:, None]
        share *= is_covered
        growth = 1 / np.where(is_covered, min_present_share[:, None], 1)

        # A backup who could be offered too many minutes accepts only a part of each offer. The rest is unserved.
        max_offered = _sum_of_largest(sum_by_pair(growth * share * minutes).T, self._num_absent)
        accepted = np.minimum(1, room / np.maximum(max_offered, 1e-100))[backup]
        served_cost = np.minimum(cost + arrays.overtime_cost[backup] * minutes, penalty)
        backup_cost = accepted * served_cost + (1 - accepted) * penalty

        mean_cost = np.where(is_covered, (share * backup_cost).sum(axis=1, keepdims=True), penalty)
        # Without some backups, the mean rises by the sum of their share × (mean − cost), over the share that is left.
        # That division multiplies a term by 1 to `growth`, so each term takes the factor that makes it largest.
        added_cost = share * (mean_cost - backup_cost) * np.where(mean_cost > backup_cost, growth, 1)
        return np.bincount(doctor, mean_cost[:, 0], num_doctors), sum_by_pair(added_cost)


def _sum_of_largest(values: np.ndarray, count: int) -> Floats:
    """Return the sum of the `count` largest values along the last axis."""
    return np.asarray(np.sort(values)[..., values.shape[-1] - count :].sum(axis=-1))
