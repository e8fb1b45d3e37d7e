"""What becomes of a schedule when doctors are called away before it starts."""

import math
from collections import Counter
from collections.abc import Callable
from itertools import combinations

from teleassign.planner.planning import outcomes
from teleassign.planner.planning.pricing import PricedRoster
from teleassign.planner.planning.result import Absence, Fallback, Outcome
from teleassign.planner.scheduling.queueing import Simulator
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.problem.estimate import significant
from teleassign.problem.instance import NOBODY

AbsentDoctors = tuple[int, ...]

# With more sets of absent doctors than this, the worst is built up one doctor at a time, from a few candidates.
_MOST_SETS, _CANDIDATES = 28, 3


class FallbackPlanner:
    def __init__(self, priced: PricedRoster, fresh: Simulator) -> None:
        self._block, self._schedule, self._priced, self._fresh = (
            priced.block,
            priced.normal.schedule,
            priced,
            fresh,
        )
        self._known: dict[AbsentDoctors, Outcome] = {}

    def covered(self, away: AbsentDoctors) -> tuple[Schedule, Outcome]:
        away, schedule = tuple(sorted(away)), self._priced.cover.from_start(away)
        if away not in self._known:
            self._known[away] = outcomes.outcome(self._fresh.run(schedule), self._priced.wages)
        return schedule, self._known[away]

    def fallback(self, doctor: int) -> Fallback:
        block, (schedule, outcome) = self._block, self.covered((doctor,))
        changes = outcomes.changes(block, self._schedule, schedule)
        goes_to = {change.patient: change.doctor for change in changes}
        own = (block.patients[patient] for patient in sorted(self._schedule.lists[doctor]))
        lists = zip(block.doctors, self._schedule.lists, schedule.lists, strict=True)
        orders = {
            name: [block.patients[one] for one in new] for name, old, new in lists if new and new != old
        }
        figures = outcome.overtime, outcome.unserved, outcome.cost, outcome.waiting
        return Fallback(block.doctors[doctor], {one: goes_to[one] for one in own}, *figures, changes, orders)

    def worst(self, size: int, suspect: AbsentDoctors, on_progress: Callable[[float], None]) -> Absence:
        """The absence of up to `size` doctors with the most patients not seen, to a tenth, and then cost."""
        doctors = range(len(self._block.doctors))
        size = min(size, len(doctors))
        all_tried = size == 1 or math.comb(len(doctors), size) <= _MOST_SETS
        singles = sorted(doctors, key=lambda doctor: self._harm((doctor,)), reverse=True)
        tried: list[AbsentDoctors] = [(singles[0],)]
        if all_tried:
            tried += combinations(doctors, size)
        else:
            while len(tried[-1]) < size:
                on_progress(len(tried[-1]) / size)
                tried.append(max(self._one_more(tried[-1], singles), key=self._harm))
            tried += [suspect] * bool(suspect)
        away = max(tried, key=self._harm)
        schedule, outcome = self.covered(away)
        names = tuple(self._block.doctors[doctor] for doctor in sorted(away))
        return Absence(
            names, outcome, outcomes.changes(self._block, self._schedule, schedule), size, all_tried
        )

    def _one_more(self, away: AbsentDoctors, singles: list[int]) -> list[AbsentDoctors]:
        """The absence with one more doctor: one who is missed most alone, or who stands in for the absent."""
        doctor_of = self.covered(away)[0].doctor_of
        moved = (patient for doctor in away for patient in self._schedule.lists[doctor])
        stand_ins = Counter(
            doctor_of[patient] for patient in moved if doctor_of.get(patient, NOBODY) != NOBODY
        )
        others = [doctor for doctor in singles if doctor not in away][:_CANDIDATES]
        return [(*away, doctor) for doctor in others + [one for one, _ in stand_ins.most_common(_CANDIDATES)]]

    def _harm(self, away: AbsentDoctors) -> tuple[float, float]:
        outcome = self.covered(away)[1]
        return round(outcome.unserved.mean, 1), significant(outcome.cost.mean)
