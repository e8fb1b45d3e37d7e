"""One upper bound on all absences from a roster, however many there are.

Pack one absence, and call its doctors the stand-ins. In any other absence of that size, as many stand-ins are
at work as packed doctors are away. A group of m stand-ins can take over from m doctors: each of those gets 1/m of
every stand-in's regular and overtime minutes. Overtime is convex, so the shares' costs add up to at least the
true one. What a take-over costs then depends only on one doctor and one group.
"""

import math
from functools import cache
from itertools import combinations

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.recourse.first_bounds import AbsentDoctors
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.kernels.arrays import NO_CUTS, Answers, Relaxations
from teleassign.solver.kernels.pack import pack
from teleassign.solver.kernels.relax import relax
from teleassign.solver.unmoved import Unmoved


class StandIns:
    """`packed` has the bounds of the roster without the stand-ins, who are `absent`."""

    def __init__(self, store: BoundsStore[StageBounds], roster: np.ndarray, absent: AbsentDoctors) -> None:
        self._store, self.absent = store, absent
        self._doctors = [doctor for doctor in roster.tolist() if doctor not in absent]
        self.packed = store.of(self._doctors)

    def bound(self, group_size: int) -> float:
        """The bound on all absences. Larger groups of stand-ins give a tighter one, and take longer."""
        run = self._store.run
        base = Unmoved(run.instance, run.recourse_rules, self.packed.assignment(self._doctors))
        count = math.ceil(len(self.absent) / group_size)
        groups = [self.absent[first::count] for first in range(count)]
        parts = [part for group in groups for part in self._parts(group)]
        extra = self._take_over_costs(base, parts) - base.at_work[self._doctors]
        # Whichever doctors a part takes over from, they add no more than the dearest do.
        dearest = {
            part: float(np.sort(row)[-len(part) :].sum()) for part, row in zip(parts, extra, strict=True)
        }

        @cache
        def least(part: AbsentDoctors) -> float:
            """Some of a part may do better on their own: a long consultation does not fit a small share."""
            splits = (
                least(some) + least(tuple(doctor for doctor in part if doctor not in some))
                for some in self._parts(part[1:])
            )
            return min([dearest[part], *splits])

        return base.cost(()) + sum(max([0.0, *map(least, self._parts(group))]) for group in groups)

    def _parts(self, group: AbsentDoctors) -> list[AbsentDoctors]:
        """The subsets of a group that may be at work. None can outnumber the packed doctors."""
        sizes = range(1, min(len(group), len(self._doctors)) + 1)
        return [part for size in sizes for part in combinations(group, size)]

    def _take_over_costs(self, base: Unmoved, parts: list[AbsentDoctors]) -> Floats:
        """Parts by packed doctors: the expected cost of that doctor's patients, in one share of the part's time."""
        store, arrays = self._store, self._store.stage.arrays
        probability, stop = store.run.instance.probability, store.run.clock.flag
        scenarios, costs = np.arange(len(probability)), np.empty((len(parts), len(self._doctors)))
        teams = [np.array(store.stage.classes.team(part)) for part in parts]

        def take_over(column: int) -> None:
            shows = base.assignment == self._doctors[column]
            unseen = shows @ arrays.cost[:, -1]
            for row, part in enumerate(parts):
                share = arrays._replace(
                    shows=shows, regular=arrays.regular / len(part), limit=arrays.limit / len(part)
                )
                answers = Answers(np.zeros(len(unseen)), NO_CUTS, unseen.copy(), np.zeros((0, 0), np.int16))
                rates = np.empty((len(unseen), np.count_nonzero(teams[row]) + 1))
                solved = Relaxations(rates, np.zeros(shows.shape, np.int16))
                relax(share, teams[row], scenarios, solved, answers, stop)
                pack(share, teams[row], scenarios, solved, answers, stop, 1, 0.0)
                costs[row, column] = probability @ answers.upper

        def call(part: slice) -> None:
            for column in range(len(self._doctors))[part]:
                take_over(column)

        store.in_threads(call, len(self._doctors), costs.size * arrays.shows.size)
        store.run.clock.check()
        return costs
