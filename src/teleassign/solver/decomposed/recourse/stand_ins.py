"""One upper bound on all absences from a roster, however many there are.

Pack one absence, and call its doctors the stand-ins. In any other absence of that size, as many stand-ins are
present as packed doctors are absent. A group of m stand-ins can take over from m doctors: each of those gets 1/m of
every stand-in's regular and overtime minutes. Overtime is convex, so the shares' costs add up to at least the
true one. What a take-over costs then depends only on one doctor and one group.
"""

import math
from functools import cache
from itertools import combinations

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.assignment_costs import AssignmentCosts
from teleassign.solver.decomposed.recourse.first_bounds import AbsentDoctors
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.kernels.arrays import NO_CUTS, Relaxations, ScenarioResults
from teleassign.solver.kernels.pack_scenarios import pack
from teleassign.solver.kernels.relax_scenarios import relax


class StandIns:
    """The bound from one choice of `stand_ins`. `packed` has the bounds of the roster without them."""

    def __init__(self, store: BoundsStore[StageBounds], roster: np.ndarray, stand_ins: AbsentDoctors) -> None:
        self._store = store
        self._stand_ins = stand_ins
        self._packed_doctors = [doctor for doctor in roster.tolist() if doctor not in stand_ins]
        self.packed = store.of(self._packed_doctors)

    def bound(self, group_size: int) -> float:
        """Return the bound on all absences. Larger groups of stand-ins give a tighter one, and take longer."""
        run = self._store.run
        base = AssignmentCosts(run.instance, run.recourse_rules, self.packed.assignment(self._packed_doctors))
        num_groups = math.ceil(len(self._stand_ins) / group_size)
        groups = [self._stand_ins[first::num_groups] for first in range(num_groups)]
        subsets = [subset for group in groups for subset in self._subsets(group)]
        extra_cost = self._take_over_costs(base, subsets) - base.cost_if_present[self._packed_doctors]
        # Whichever doctors a subset takes over from, they add no more than the costliest ones do.
        max_extra = {
            subset: float(np.sort(by_doctor)[-len(subset) :].sum())
            for subset, by_doctor in zip(subsets, extra_cost, strict=True)
        }

        @cache
        def least_extra(subset: AbsentDoctors) -> float:
            """Return the least extra cost over the subset's partitions. A long consultation needs a large share."""
            best = max_extra[subset]
            for part in self._subsets(subset[1:]):
                remainder = tuple(doctor for doctor in subset if doctor not in part)
                best = min(best, least_extra(part) + least_extra(remainder))
            return best

        worst_by_group = [max([0.0, *map(least_extra, self._subsets(group))]) for group in groups]
        return base.cost(()) + sum(worst_by_group)

    def _subsets(self, group: AbsentDoctors) -> list[AbsentDoctors]:
        """Return the subsets of a group that may be present. None can outnumber the packed doctors."""
        sizes = range(1, min(len(group), len(self._packed_doctors)) + 1)
        return [subset for size in sizes for subset in combinations(group, size)]

    def _take_over_costs(self, base: AssignmentCosts, subsets: list[AbsentDoctors]) -> Floats:
        """Return the expected cost of a doctor's patients in one share of a subset's time, as subsets by doctors."""
        store = self._store
        arrays = store.stage.arrays
        probability = store.run.instance.probability
        stop = store.run.clock.flag
        num_scenarios = len(probability)
        scenarios = np.arange(num_scenarios)
        teams = [np.array(store.stage.classes.team(subset)) for subset in subsets]
        # Each take-over gets the shortest local search, which does not stop early.
        attempts = 1
        tolerance = 0.0
        costs = np.empty((len(subsets), len(self._packed_doctors)))

        def fill_column(column: int) -> None:
            shows = base.assignment == self._packed_doctors[column]
            unserved_cost = shows @ arrays.cost[:, -1]
            for row, team in enumerate(teams):
                size = len(subsets[row])
                shared_stage = arrays._replace(
                    shows=shows,
                    regular_minutes=arrays.regular_minutes / size,
                    max_minutes=arrays.max_minutes / size,
                )
                no_assignment = np.zeros((0, 0), np.int16)
                results = ScenarioResults(
                    np.zeros(num_scenarios), NO_CUTS, unserved_cost.copy(), no_assignment
                )
                minute_price = np.empty((num_scenarios, np.count_nonzero(team) + 1))
                relaxations = Relaxations(minute_price, np.zeros(shows.shape, np.int16))
                relax(shared_stage, team, scenarios, relaxations, results, stop)
                pack(shared_stage, team, scenarios, relaxations, results, stop, attempts, tolerance)
                costs[row, column] = probability @ results.upper

        def fill_columns(part: slice) -> None:
            for column in range(len(self._packed_doctors))[part]:
                fill_column(column)

        store.in_threads(fill_columns, len(self._packed_doctors), costs.size * arrays.shows.size)
        store.run.clock.check()
        return costs
