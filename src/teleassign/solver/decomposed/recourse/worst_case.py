"""The inner loop of the robust model: bounds on a roster's worst absence."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from teleassign.problem.solution import Recourse
from teleassign.solver.decomposed.cuts import Cut, LinearRow
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.recourse.absence_list import AbsenceList
from teleassign.solver.decomposed.recourse.adversary import dearest_without_limits
from teleassign.solver.decomposed.recourse.backups import bound_by_backups
from teleassign.solver.decomposed.recourse.first_bounds import UnmovedAbsences
from teleassign.solver.decomposed.recourse.repairs import MOST_ABSENCES, Repairs
from teleassign.solver.decomposed.recourse.second_stage import Report
from teleassign.solver.decomposed.recourse.stand_ins import StandIns
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.effort import CROWD, QUICK, SLOW
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.teams import Classes, Team, all_differ, count_absences
from teleassign.solver.unmoved import Unmoved

# Greedy packings beyond this many absences are not stored.
_KEPT_PACKINGS = 4
# Once this many absences have needed a packing of their own, all are bounded by repairs.
_LISTED_BEFORE_REPAIRS = 4
# This many of the costliest repairs are relaxed, since the worst absence is likely among them.
_RELAXED_REPAIRS = 4
# A step searches several absences while they have at most this many scenarios together.
_SCENARIOS_OF_A_STEP = 100
# Past this many open absences, one bound for all is cheaper than repairs.
_OPEN_BEFORE_BOUNDING_ALL = 20_000
# The level and the group size of each try.
_STAND_IN_ROUNDS = ((QUICK, 1), (QUICK, 3), (SLOW, 5))
# Stand-ins are given up if they leave this many times the gap that backups do.
_HOPELESS = 2
# The search for a worse absence pauses when the last one added less than this share of the gap.
_LEAST_RISE = 0.5


class Step(NamedTuple):
    level: int
    take: Callable[[], None]


class WorstCase:
    """The lower bound is that of the worst absence found. The upper bound covers them all.

    Each step works on whichever absence has the highest upper bound, so one that cannot be the worst is packed
    only well enough to show that. Where many are open, steps that bound them all at once come first.
    """

    def __init__(self, store: BoundsStore[StageBounds], classes: Classes, team: Team) -> None:
        self._store, self._classes, self._team = store, classes, team
        self._roster = np.array(classes.doctors(team), dtype=np.int64)
        self._gamma = store.run.settings.gamma
        # The recourse never rises when a doctor is added, so the worst case uses the whole budget.
        self._away = min(self._gamma, len(self._roster))
        self._may_crowd = count_absences(team, self._away) > CROWD
        self._relaxed: set[Team] = set()
        self._worst: tuple[Team, StageBounds] | None = None
        self._list: AbsenceList | None = None
        self._may_repair = all_differ(team) and Repairs.is_affordable(store, self._roster, self._away)
        self._work_to_repair = (
            Repairs.work_of_all(store, self._roster, self._away) if self._may_repair else 0.0
        )
        self._normal: StageBounds | None = None
        self._has_tried_backups, self._stand_in_rounds = (
            self._away == len(self._roster),
            list(_STAND_IN_ROUNDS),
        )
        self._bound_on_all = math.inf
        self._packed_worst: tuple[Team, StageBounds] | None = None
        self._names_worst_found = False

    @property
    def lower(self) -> float:
        return 0.0 if self._worst is None else self._worst[1].lower

    @property
    def upper(self) -> float:
        return math.inf if self._list is None else min(self._list.highest().upper, self._bound_on_all)

    @property
    def assignments_to_report(self) -> int:
        return 1

    @property
    def work_to_pack(self) -> float:
        return self._work_to_repair

    def relax(self, enough: float = math.inf) -> None:
        """Relax the absence that the known cuts rate worst, until that has been relaxed or the bound hardly rises."""
        if self._may_crowd and self._worst is None and self._away < len(self._roster):
            guess = dearest_without_limits(self._store.run.instance, self._roster, self._away)
            self._relax(self._classes.without(self._team, guess))
        while self._worst is None or self.lower < enough:
            before, present = self.lower, self._classes.without(self._team, self._strongest_cut()[1])
            if present in self._relaxed:
                return
            self._relax(present)
            if self.lower < before * (1 + _LEAST_RISE * self._store.run.settings.gap):
                return

    def raise_lower(self, slack: float, wanted: float) -> bool:
        before = self.lower
        self.relax()
        assert self._worst is not None
        return self.lower > before + min(wanted, slack / 2) or self._worst[1].raise_lower(slack)

    def start(self, normal: StageBounds) -> None:
        if self._list is None:
            run, self._normal = self._store.run, normal
            unmoved = Unmoved(run.instance, run.normal_rules, normal.assignment(self._roster.tolist()))
            first = UnmovedAbsences(unmoved, self._classes, self._team, self._away)
            self._list = AbsenceList(self._store, self._classes, self._team, first)

    def next_level(self, slack: float) -> int | None:
        step = self._next_step(slack)
        return None if step is None else step.level

    def refine(self, slack: float) -> None:
        step = self._next_step(slack)
        assert step is not None
        step.take()

    def report_level(self, slack: float) -> float:
        """The objective already counts the bound on a crowd of absences, so only quick steps go into one."""
        return QUICK if self._store.run.settings.normal_weight < 1 and self._is_crowded(slack) else math.inf

    def refine_reported(self, slack: float, max_level: float) -> bool:
        """A mild absence that was packed loosely can have the highest upper bound, and must not be named."""
        self._names_worst_found = self._is_crowded(slack)
        if self._names_worst_found and self._worst is not None:
            upper, bounds = self._worst[1].upper, self._worst[1]
        else:
            upper, bounds = self._absences.highest().upper, self._absences.highest().bounds
        level = bounds.next_level(slack / 2)
        if upper - bounds.lower <= slack or level is None or level > max_level:
            return False
        bounds.refine(slack / 2, keep=len(self._absences) <= _KEPT_PACKINGS)
        return True

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        cut, absent = self._strongest_cut()
        if cut is None:
            return False
        added = master.add_cut(LinearRow("second", cut, self._gamma))
        from_cut = cut.constant - cut.value[self._roster].sum() + cut.value[absent].sum()
        if self._worst is not None and self.lower > from_cut + tolerance:
            added |= master.add_second_logic_cut(self._worst[0], self._gamma, self.lower)
        return added

    def report(self) -> Report:
        if self._names_worst_found and self._worst is not None and self._worst[1].upper <= self.upper:
            present, bounds = self._worst
        elif self._packed_worst is not None and self._bound_on_all < self._absences.highest().upper:
            present, bounds = self._packed_worst
        else:
            return Report((self._absences.highest_recourse(),), self._absences.highest().upper)
        assignment = bounds.assignment(self._classes.doctors(present))
        recourse = Recourse(self._classes.missing(self._team, present), assignment)
        return Report((recourse,), bounds.upper, bound=self.upper)

    @property
    def _absences(self) -> AbsenceList:
        assert self._list is not None
        return self._list

    def _is_crowded(self, slack: float) -> bool:
        return self._open(self.lower + slack) > CROWD

    def _open(self, target: float) -> float:
        """Roughly how many absences still lie above `target`."""
        return self._absences.first.count_above(target) - len(self._absences) if self._may_crowd else 0

    def _next_step(self, slack: float) -> Step | None:
        top, first = self._absences.highest(), self._absences.first
        if top.bounds.relaxed:
            self._relax(top.present)
        if self.upper - self.lower <= slack:
            return None
        target = self.lower + slack
        left = self._open(target)
        if left > CROWD and self._worst is None:
            return Step(QUICK, self.relax)
        steps = []
        if left > _OPEN_BEFORE_BOUNDING_ALL and not isinstance(first, Repairs):
            if not self._has_tried_backups:
                steps.append(Step(QUICK, self._bound_by_backups))
            if self._stand_in_rounds:
                steps.append(Step(self._stand_in_rounds[0][0], self._bound_by_stand_ins))
        if self._may_repair and (left > CROWD or len(self._absences) >= _LISTED_BEFORE_REPAIRS):
            steps.append(Step(QUICK, self._repair))
        if left > CROWD and isinstance(first, Repairs) and first.polishable(target) > len(self._absences):
            steps.append(Step(SLOW, partial(self._polish, first, target)))
        own_slack = self._own_slack(top.bounds, slack)
        if left > MOST_ABSENCES:
            self._store.run.out_of_reach |= all(step.level > QUICK for step in steps)
        elif (level := top.bounds.next_level(own_slack)) is not None:
            level = max(level, SLOW if left > CROWD else QUICK if steps else level)
            if isinstance(first, Repairs) and not top.bounds.packed:
                # A greedy packing would not beat the repair.
                steps.append(Step(level, partial(self._search_highest, slack, left > CROWD)))
            else:
                steps.append(Step(level, partial(self._refine_one, top.present, top.bounds, own_slack)))
        return min(steps, key=lambda step: step.level, default=None)

    def _refine_one(self, present: Team, bounds: StageBounds, slack: float) -> None:
        bounds.refine(slack, keep=len(self._absences) <= _KEPT_PACKINGS)
        if bounds.relaxed:
            self._relax(present)

    def _search_highest(self, slack: float, is_crowded: bool) -> None:
        """Choosing a step takes longer than a small search, so in a crowd the next absences have theirs too."""
        before = self.lower
        further = _SCENARIOS_OF_A_STEP // len(self._store.cost_of_nobody) if is_crowded else 0
        for _ in range(1 + further):
            top = self._absences.highest()
            if top.bounds.packed or top.upper <= self.lower + slack or self.lower > before:
                return
            top.bounds.search_at_once(self._own_slack(top.bounds, slack))
            self._relax(top.present)

    def _bound_by_backups(self) -> None:
        assert self._normal is not None
        self._has_tried_backups = True
        self.relax()
        assert self._worst is not None
        self._normal.refine_up_to(QUICK)
        assignment = self._normal.assignment(self._roster.tolist())
        if (bound := bound_by_backups(self._store, self._roster, self._away, assignment)) < self.upper:
            self._worst[1].refine_up_to(QUICK)
            self._offer_bound_on_all(max(bound, self._worst[1].upper))

    def _bound_by_stand_ins(self) -> None:
        level, group_size = self._stand_in_rounds.pop(0)
        self.relax()
        assert self._worst is not None
        stand_ins = StandIns(self._store, self._roster, self._classes.missing(self._team, self._worst[0]))
        stand_ins.packed.refine_up_to(level)
        before = self._bound_on_all
        self._offer_bound_on_all(bound := stand_ins.bound(group_size))
        if bound - self.lower > _HOPELESS * (before - self.lower):
            self._stand_in_rounds.clear()

    def _offer_bound_on_all(self, bound: float) -> None:
        """The worst absence found is packed by now, so it can be named beside this bound."""
        if bound < self._bound_on_all:
            self._bound_on_all, self._packed_worst = bound, self._worst

    def _repair(self) -> None:
        """Replace the unmoved bounds by those of repairs, unless that would raise the highest."""
        self._may_repair = False
        repairs = Repairs.of_all(self._store, self._roster, self._away)
        if repairs.expected.max() <= self._absences.highest().upper:
            self._list_anew(repairs)

    def _polish(self, repairs: Repairs, target: float) -> None:
        repairs.polish(target)
        self._list_anew(repairs)

    def _list_anew(self, repairs: Repairs) -> None:
        self._list = AbsenceList(self._store, self._classes, self._team, repairs)
        for present in self._list.costliest(_RELAXED_REPAIRS * self._may_crowd):
            self._relax(present)

    def _relax(self, present: Team) -> None:
        bounds = self._store.of(self._classes.doctors(present))
        bounds.relax()
        self._relaxed.add(present)
        if self._worst is None or bounds.lower > self._worst[1].lower:
            self._worst = present, bounds

    def _own_slack(self, bounds: StageBounds, slack: float) -> float:
        """An absence that is milder than the worst may keep a wider gap."""
        return (slack + max(0.0, self.lower - bounds.lower)) / 2

    def _strongest_cut(self) -> tuple[Cut | None, np.ndarray]:
        """The known cut that rates this roster's worst case highest, and the doctors whom it takes away."""
        cuts = self._store.cuts
        if not cuts:
            return None, self._roster[: self._away]
        values = cuts.value[:, self._roster]
        kept = np.sort(values, axis=1)[:, : len(self._roster) - self._away].sum(axis=1)
        best = int(np.argmax(cuts.constant - kept))
        return cuts[best], self._roster[np.argsort(-values[best], stable=True)[: self._away]]
