"""The inner loop of the robust model: bounds on a roster's worst absence."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from teleassign.algorithms.decomposed.master import Master
from teleassign.algorithms.decomposed.repairs import Repairs
from teleassign.algorithms.decomposed.stage_bounds import BoundsStore, Cut, StageBounds
from teleassign.algorithms.decomposed.teams import Classes, Team, all_differ
from teleassign.algorithms.unmoved import Unmoved, without
from teleassign.problem.instance import Assignment
from teleassign.problem.solution import Recourse

# Greedy packings beyond this many absences are not stored.
_KEPT_PACKINGS = 4
# Once this many absences have needed a packing of their own, all are bounded by repairs.
_LISTED_BEFORE_REPAIRS = 4


class WorstCase:
    """Every absence has an upper bound: at first, that of leaving the absent doctors' patients unseen.

    Absences are listed lazily, in falling order of that bound. Each step works on whichever has the highest
    upper bound, so one that cannot be the worst is packed only well enough to show that.
    """

    def __init__(self, store: BoundsStore[StageBounds], classes: Classes, team: Team) -> None:
        self._store, self._classes, self._team = store, classes, team
        self._roster = np.array(classes.doctors(team), dtype=np.int64)
        self._gamma = store.run.settings.gamma
        # The recourse never rises when a doctor is added, so the worst case uses the whole budget.
        self._away = min(self._gamma, len(self._roster))
        self._relaxed: set[Team] = set()
        self._worst: tuple[Team, StageBounds] | None = None
        # A heap of (-upper bound, who is present, bound of the unmoved assignment, bounds).
        self._listed: list[tuple[float, Team, float, StageBounds]] = []
        self._unlisted: Iterator[tuple[float, Team]] | None = None
        self._next: tuple[float, Team] | None = None
        self._normal: Assignment = store.run.instance.nobody_seen()
        self._by_loss: list[list[int]] = []
        self._repairs: Repairs | None = None
        self._may_repair = all_differ(team) and Repairs.is_affordable(store, self._roster, self._away)

    @property
    def lower(self) -> float:
        return 0.0 if self._worst is None else self._worst[1].lower

    @property
    def upper(self) -> float:
        return math.inf if self._unlisted is None else self._highest()[0]

    def relax(self) -> None:
        """Relax the absence that the known cuts rate worst, until that is one which has been relaxed."""
        while (present := self._present(self._strongest_cut()[1])) not in self._relaxed:
            self._relax(present)

    def start(self, normal: StageBounds) -> None:
        if self._unlisted is None:
            self._normal = normal.assignment(self._roster.tolist())
            unmoved = Unmoved(self._store.run.instance, self._store.run.normal_rules, self._normal)
            self._by_loss = [
                sorted(group[:count], key=lambda doctor: -unmoved.loss[doctor])
                for group, count in zip(self._classes.members, self._team, strict=True)
            ]
            self._unlisted = self._absences_by_loss(unmoved)
            self._next = next(self._unlisted)

    def next_level(self, slack: float) -> int | None:
        upper, present, _, bounds = self._highest()
        if bounds.relaxed:
            self._relax(present)
        return None if upper - self.lower <= slack else bounds.next_level(self._own_slack(bounds, slack))

    def refine(self, slack: float) -> None:
        if self._may_repair and len(self._listed) >= _LISTED_BEFORE_REPAIRS:
            self._repair()
            return
        _, present, _, bounds = self._highest()
        bounds.refine(self._own_slack(bounds, slack), keep=len(self._listed) <= _KEPT_PACKINGS)
        if bounds.relaxed:
            self._relax(present)

    def refine_reported(self, slack: float, max_level: float) -> bool:
        """A mild absence that was packed loosely can have the highest upper bound, and must not be named."""
        upper, _, _, bounds = self._highest()
        level = bounds.next_level(slack / 2)
        if upper - bounds.lower <= slack or level is None or level > max_level:
            return False
        bounds.refine(slack / 2, keep=len(self._listed) <= _KEPT_PACKINGS)
        return True

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        cut, absent = self._strongest_cut()
        if cut is None:
            return False
        added = master.add_cut("second", self._with_absences(cut, absent, master.least_size))
        from_cut = cut.constant - cut.value[self._roster].sum() + cut.value[absent].sum()
        if self._worst is not None and self.lower > from_cut + tolerance:
            added |= master.add_second_logic_cut(self._worst[0], self._gamma, self.lower)
        return added

    def margin(self) -> None:
        return None

    def recourses(self) -> tuple[Recourse, ...]:
        upper, present, unmoved, bounds = self._highest()
        if unmoved < bounds.upper and self._repairs is not None:
            absent = self._classes.missing(self._team, present)
            return (Recourse(absent, self._repairs.assignment(absent)),)
        if unmoved < bounds.upper:
            counts = zip(self._by_loss, present, strict=True)
            absent = tuple(doctor for group, count in counts for doctor in group[: len(group) - count])
            return (Recourse(absent, without(self._normal, absent)),)
        absent = self._classes.missing(self._team, present)
        assignment = bounds.assignment(self._classes.doctors(present))
        # That finishes a greedy packing which the clock cut short, so another absence may now be highest.
        return (Recourse(absent, assignment),) if bounds.upper == upper else self.recourses()

    def _repair(self) -> None:
        """Replace the unmoved bounds by those of repairs, unless that would raise `upper`."""
        self._may_repair = False
        repairs = Repairs(self._store, self._roster, self._away)
        if repairs.expected.max() <= self.upper:
            self._repairs, self._listed = repairs, []
            self._unlisted = ((cost, self._present(absent)) for cost, absent in repairs.costliest_first())
            self._next = next(self._unlisted)

    def _relax(self, present: Team) -> None:
        bounds = self._bounds_of(present)
        bounds.relax()
        self._relaxed.add(present)
        if self._worst is None or bounds.lower > self._worst[1].lower:
            self._worst = present, bounds

    def _own_slack(self, bounds: StageBounds, slack: float) -> float:
        """An absence that is milder than the worst may keep a wider gap."""
        return (slack + max(0.0, self.lower - bounds.lower)) / 2

    def _bounds_of(self, present: Team) -> StageBounds:
        return self._store.of(self._classes.doctors(present))

    def _present(self, absent: np.ndarray) -> Team:
        return tuple(np.subtract(self._team, self._classes.team(absent)).tolist())

    def _highest(self) -> tuple[float, Team, float, StageBounds]:
        """The absence with the highest upper bound. Bounds only fall, so stale entries are fixed on top."""
        assert self._unlisted is not None
        while True:
            if self._listed:
                stale, present, unmoved, bounds = self._listed[0]
                upper = min(unmoved, bounds.upper)
                if upper < -stale:
                    heapq.heapreplace(self._listed, (-upper, present, unmoved, bounds))
                    continue
                # Nothing costs more than seeing nobody, so at the ceiling the unlisted cannot be higher.
                if self._next is None or upper >= min(self._next[0], self._store.ceiling):
                    return upper, present, unmoved, bounds
            assert self._next is not None
            unmoved, present = self._next
            heapq.heappush(self._listed, (-unmoved, present, unmoved, self._bounds_of(present)))
            self._next = next(self._unlisted, None)

    def _absences_by_loss(self, unmoved: Unmoved) -> Iterator[tuple[float, Team]]:
        """All absences, highest unmoved cost first.

        Within a class the costliest doctors go first, so the cost is concave in the counts, and each absence
        is one swap away from a costlier one.
        """
        loss = unmoved.loss
        steps = [loss[group].tolist() for group in self._by_loss]
        costliest = self._roster[np.argsort(-loss[self._roster], stable=True)[: self._away]]
        first = self._classes.team(costliest)
        queue, queued = [(0.0, first)], {first}
        while queue:
            negated, away = heapq.heappop(queue)
            absent = [
                doctor for group, count in zip(self._by_loss, away, strict=True) for doctor in group[:count]
            ]
            yield unmoved.cost(absent), tuple(np.subtract(self._team, away).tolist())
            for back in np.flatnonzero(away).tolist():
                for gone, count in enumerate(away):
                    if gone != back and count < self._team[gone]:
                        swapped = list(away)
                        swapped[back] -= 1
                        swapped[gone] += 1
                        if (neighbour := tuple(swapped)) not in queued:
                            queued.add(neighbour)
                            change = steps[gone][count] - steps[back][away[back] - 1]
                            heapq.heappush(queue, (negated - change, neighbour))

    def _strongest_cut(self) -> tuple[Cut | None, np.ndarray]:
        """The known cut that rates this roster's worst case highest, and the doctors whom it takes away."""
        cuts = self._store.cuts
        if not cuts:
            return None, self._roster[: self._away]
        values = np.array([cut.value for cut in cuts])[:, self._roster]
        kept = np.sort(values, axis=1)[:, : len(self._roster) - self._away].sum(axis=1)
        best = int(np.argmax([cut.constant for cut in cuts] - kept))
        return cuts[best], self._roster[np.argsort(-values[best], stable=True)[: self._away]]

    def _with_absences(self, cut: Cut, absent: np.ndarray, least_size: int) -> Cut:
        """From Q(A) ≥ C − Σ_{j∈A} β_j, the cut  worst case ≥ C + Γ·m − Σ_{j∉Z} β_j·y_j − Σ_{j∈Z} min(β_j, m)·y_j.

        Z is `absent`. Every roster of `least_size` or more has Γ doctors with β ≥ m, or else m = 0. The worst case
        can take Γ doctors away: each of Z who is rostered and has β_j ≥ m, and for every other place one of those.
        """
        least = float(np.sort(cut.value)[least_size - self._gamma]) if least_size >= self._gamma else 0.0
        value = cut.value.copy()
        value[absent] = np.minimum(value[absent], least)
        return Cut(cut.constant + least * self._gamma, value)
