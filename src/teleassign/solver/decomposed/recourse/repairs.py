"""An upper bound on every absence from one roster, by repairing one packing of the whole roster."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats
from teleassign.solver.decomposed.recourse.first_bounds import AbsentDoctors
from teleassign.solver.decomposed.recourse.params import REPAIRS
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.kernels.repacking import RosterArrays
from teleassign.solver.kernels.repair import repair


class PolishTargets(NamedTuple):
    """Two costs for each outcome: one that needs no polishing, and one that polishing must reach to be worthwhile."""

    good_enough: Floats
    worthwhile: Floats


class Repairs:
    """The repairs of some absences of one size. They serve as `FirstBounds`.

    `absences` has a row for each, which holds the absent doctors' positions in `roster`. An expectation passes
    `targets`, which decide at once whether all are polished. A worst case passes none, and calls `polish` later.

    Attributes:
        expected_cost: By absence, the cost of its repair.
        assignments: By absence, its assignment. It is empty without `targets`.
    """

    def __init__(
        self,
        store: BoundsStore[StageBounds],
        roster: np.ndarray,
        absences: np.ndarray,
        targets: PolishTargets | None = None,
    ) -> None:
        self._store = store
        self._roster = roster
        self._arrays = roster_arrays(store, roster)
        self._absences = absences
        self._num_scenarios = len(store.run.instance.scenarios)
        self._base = _base_packing(store, roster, len(roster) - absences.shape[1])
        # By absence, how many of its scenarios have been polished.
        self._num_polished = np.zeros(len(absences), np.int64)
        if targets is None:
            self._breadth = REPAIRS.worst_case_breadth
            self.assignments = self._empty_assignments(0)
        else:
            self._breadth = REPAIRS.outcome_breadth
            self.assignments = self._empty_assignments(len(absences))
            if self._is_worth_polishing(targets):
                self._num_polished[:] = self._num_scenarios
        self.expected_cost = np.zeros(len(absences))
        self._repair_in_threads(absences, self._num_polished, self.expected_cost, self.assignments)

    @staticmethod
    def of_all(store: BoundsStore[StageBounds], roster: np.ndarray, num_absent: int) -> "Repairs":
        absences = np.array(list(combinations(range(len(roster)), num_absent)), dtype=np.int64)
        return Repairs(store, roster, absences)

    def costliest_first(self) -> Iterator[tuple[float, AbsentDoctors]]:
        expected_cost = self.expected_cost
        for row in np.argsort(-expected_cost, stable=True):
            yield float(expected_cost[row]), tuple(self._roster[self._absences[row]].tolist())

    def count_above(self, cost: float) -> float:
        return int(np.count_nonzero(self.expected_cost > cost))

    def assignment(self, absent: AbsentDoctors) -> Assignment:
        """Repair this absence again to get its assignment. The clock does not stop that, since a result needs it."""
        absences = np.flatnonzero(np.isin(self._roster, absent))[None]
        num_polished = self._num_polished[(self._absences == absences).all(axis=1)]
        assignments = self._empty_assignments(1)
        never_stop = np.zeros(1, np.uint8)
        self._run_kernel(absences, num_polished, np.zeros(1), assignments, math.inf, never_stop)
        return assignments[0]

    def count_polishable(self, target: float) -> int:
        """Count the absences that polishing might bring down to `target`."""
        return int(np.count_nonzero(self._is_polishable(target)))

    def polish(self, target: float) -> None:
        """Polish the absences that might come down to `target`, and no further than that."""
        rows = np.flatnonzero(self._is_polishable(target))
        costs = self.expected_cost[rows]
        num_polished = self._num_polished[rows]
        self._repair_in_threads(self._absences[rows], num_polished, costs, self._empty_assignments(0), target)
        # An unfinished `costliest_first` keeps reading the old costs.
        self.expected_cost = self.expected_cost.copy()
        self.expected_cost[rows] = costs
        self._num_polished[rows] = num_polished

    def _is_polishable(self, target: float) -> np.ndarray:
        is_within_reach = (self.expected_cost > target) & (self.expected_cost < REPAIRS.polish_reach * target)
        return is_within_reach & (self._num_polished < self._num_scenarios)

    def _is_worth_polishing(self, targets: PolishTargets) -> bool:
        """Decide by a few evenly spaced absences whether polishing is needed, and gets far enough."""
        stride = math.ceil(len(self._absences) / REPAIRS.trial_outcomes)
        trials = self._absences[::stride].copy()

        def total_cost(num_polished: int) -> float:
            costs = np.zeros(len(trials))
            self._repair_in_threads(
                trials, np.full(len(trials), num_polished), costs, self._empty_assignments(0)
            )
            return float(costs.sum())

        if total_cost(0) <= targets.good_enough[::stride].sum():
            return False
        return bool(total_cost(self._num_scenarios) <= targets.worthwhile[::stride].sum())

    def _empty_assignments(self, count: int) -> np.ndarray:
        return np.empty((count, *self._store.run.instance.shows.shape), np.int16)

    def _repair_in_threads(
        self,
        absences: np.ndarray,
        num_polished: np.ndarray,
        costs: Floats,
        assignments: np.ndarray,
        target: float = math.inf,
    ) -> None:
        """Run the kernel `repair`, which updates the last three arrays, on parts of the absences."""
        run = self._store.run

        def repair_part(part: slice) -> None:
            self._run_kernel(
                absences[part], num_polished[part], costs[part], assignments[part], target, run.clock.flag
            )

        work = absences.size * run.instance.shows.size // REPAIRS.pairs_per_work
        self._store.in_threads(repair_part, len(absences), work)
        run.clock.check()

    def _run_kernel(
        self,
        absences: np.ndarray,
        num_polished: np.ndarray,
        costs: Floats,
        assignments: np.ndarray,
        target: float,
        stop: np.ndarray,
    ) -> None:
        stage = self._store.stage.arrays
        # A read-only array has another type to Numba, which would compile the kernel again.
        probability = self._store.run.instance.probability.copy()
        doctor_id = np.append(self._roster, NOBODY).astype(np.int16)
        repair(
            self._arrays,
            stage.duration,
            stage.shows,
            self._base,
            probability,
            absences,
            self._breadth,
            target,
            num_polished,
            costs,
            assignments,
            doctor_id,
            stop,
        )


def work_to_repair_all(store: BoundsStore[StageBounds], roster: np.ndarray, num_absent: int) -> float:
    """Return the work of `Repairs.of_all`, which is infinite if the absences are too many to hold."""
    num_absences = math.comb(len(roster), num_absent)
    if num_absences > REPAIRS.max_absences:
        return math.inf
    return num_absences * num_absent * store.run.instance.shows.size / REPAIRS.pairs_per_work


def roster_arrays(store: BoundsStore[StageBounds], roster: np.ndarray) -> RosterArrays:
    """Return the stage's arrays by doctor of the roster, in place of by class."""
    stage = store.stage.arrays
    columns = store.stage.classes.of_doctor[roster]
    cost = np.ascontiguousarray(stage.cost[:, [*columns, -1]])
    pace = np.zeros_like(cost)
    pace[:, :-1] = stage.pace[:, columns] if len(stage.pace) else 1.0
    return RosterArrays(
        cost=cost,
        pace=pace,
        ranked=np.argsort(cost, axis=1, stable=True),
        regular_minutes=np.append(stage.regular_minutes[columns], 0.0),
        max_minutes=np.append(stage.max_minutes[columns], 0.0),
        overtime_cost=np.append(stage.overtime_cost[columns], 0.0),
    )


def _base_packing(store: BoundsStore[StageBounds], roster: np.ndarray, num_present: int) -> Assignment:
    """Return a packing of the whole roster, which numbers the doctors by their position in it.

    It rounds the relaxation in which their hours are cut by the absent share, so that time is as scarce as it will
    be and the doctors keep room. The rounding itself may use their full hours.
    """
    bounds = store.of(roster)
    relaxations = store.relaxations(bounds.team, num_present / len(roster))
    team_assignment = store.round_relaxations(bounds.team, relaxations)
    assignment = bounds.renumber_doctors(team_assignment, roster.tolist())
    # NOBODY indexes the extra entry at the end, and so stays NOBODY.
    position = np.full(len(store.run.instance.doctors) + 1, NOBODY, np.int16)
    position[roster] = np.arange(len(roster))
    return position[assignment]
