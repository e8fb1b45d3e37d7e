"""The inner loop of the robust model: bounds on a roster's worst absence."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from teleassign.problem.solution import Recourse
from teleassign.solver.assignment_costs import AssignmentCosts
from teleassign.solver.decomposed.cuts import Cut, LinearRow
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.recourse.absence_list import AbsenceList, ListedAbsence
from teleassign.solver.decomposed.recourse.adversary import guess_worst_absence
from teleassign.solver.decomposed.recourse.backups import bound_by_backups
from teleassign.solver.decomposed.recourse.first_bounds import UnservedBounds
from teleassign.solver.decomposed.recourse.params import REPAIRS, WORST_CASE
from teleassign.solver.decomposed.recourse.repairs import Repairs, work_to_repair_all
from teleassign.solver.decomposed.recourse.second_stage import SecondStageReport
from teleassign.solver.decomposed.recourse.stand_ins import StandIns
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.effort import MANY_ABSENCES, QUICK_SEARCH, SLOW_SEARCH
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.teams import Classes, Team, all_differ, count_absences


class _InnerStep(NamedTuple):
    """A step that the inner loop could take, and its level of effort."""

    level: int
    take: Callable[[], None]


class _RelaxedAbsence(NamedTuple):
    """An absence, as the team that it leaves, with that team's bounds."""

    present: Team
    bounds: StageBounds


class WorstCase:
    """The robust `SecondStage`. Its lower bound is that of the worst absence found, and its upper bound covers all.

    An absence is open while its upper bound exceeds the lower bound by more than the tolerance. Each step works on
    the absence with the highest upper bound, so one that cannot be the worst is packed only well enough to show
    that. Where many are open, steps that bound them jointly come first: backups, stand-ins, repairs and polishing.

    Every absence starts with a first bound, and is listed once it needs bounds of its own. See `AbsenceList`.
    """

    def __init__(self, store: BoundsStore[StageBounds], classes: Classes, team: Team) -> None:
        self._store = store
        self._classes = classes
        self._team = team
        self._roster = np.array(classes.doctors(team), dtype=np.int64)
        self._gamma = store.run.settings.gamma
        # The recourse cost never rises when a doctor is added, so the worst case removes as many as it may.
        self._num_absent = min(self._gamma, len(self._roster))
        self._has_many_absences = count_absences(team, self._num_absent) > MANY_ABSENCES

        # The lower bound: the teams that have been relaxed, and the one with the highest bound.
        self._relaxed: set[Team] = set()
        self._worst: _RelaxedAbsence | None = None

        # The upper bounds on single absences. They start from the normal case's packing.
        self._normal: StageBounds | None = None
        self._absence_list: AbsenceList | None = None
        work = work_to_repair_all(store, self._roster, self._num_absent) if all_differ(team) else math.inf
        self._may_repair = work <= REPAIRS.max_work
        self.work_to_pack = work if self._may_repair else 0.0

        # One upper bound on all absences, from backups or stand-ins, and a packed absence to report beside it.
        self._bound_on_all = math.inf
        self._packed_worst: _RelaxedAbsence | None = None
        self._may_try_backups = self._num_absent < len(self._roster)
        self._stand_in_rounds = list(WORST_CASE.stand_in_rounds)

        # `refine_reported` sets this if too many absences are open to find the costliest for the report.
        self._reports_worst_found = False

    @property
    def lower(self) -> float:
        return 0.0 if self._worst is None else self._worst.bounds.lower

    @property
    def upper(self) -> float:
        if self._absence_list is None:
            return math.inf
        return min(self._absence_list.highest().upper, self._bound_on_all)

    @property
    def assignments_to_report(self) -> int:
        return 1

    def relax(self, target: float = math.inf) -> None:
        """Relax the absence that is worst under the known cuts, until it repeats or the bound hardly rises."""
        if self._has_many_absences and self._worst is None and self._num_absent < len(self._roster):
            absent = guess_worst_absence(self._store.run.instance, self._roster, self._num_absent)
            self._relax_absence(self._classes.without(self._team, absent))
        while self._worst is None or self.lower < target:
            lower_before = self.lower
            _, absent = self._strongest_cut()
            present = self._classes.without(self._team, absent)
            if present in self._relaxed:
                return
            self._relax_absence(present)
            if self.lower < lower_before * (1 + WORST_CASE.min_rise_share * self._store.run.settings.gap):
                return

    def raise_lower(self, tolerance: float, rise_to_prune: float) -> bool:
        lower_before = self.lower
        worst = self._find_worst()
        if self.lower > lower_before + min(rise_to_prune, tolerance / 2):
            return True
        return worst.bounds.raise_lower(tolerance)

    def init_upper(self, normal: StageBounds) -> None:
        if self._absence_list is not None:
            return
        run = self._store.run
        self._normal = normal
        normal_costs = AssignmentCosts(
            run.instance, run.normal_rules, normal.assignment(self._roster.tolist())
        )
        first_bounds = UnservedBounds(normal_costs, self._classes, self._team, self._num_absent)
        self._absence_list = AbsenceList(self._store, self._classes, self._team, first_bounds)

    def next_level(self, tolerance: float) -> int | None:
        step = self._next_step(tolerance)
        return None if step is None else step.level

    def refine(self, tolerance: float) -> None:
        step = self._next_step(tolerance)
        assert step is not None
        step.take()

    def max_report_level(self, tolerance: float) -> float:
        """Allow only quick steps on many open absences, if the objective already counts their bound."""
        if (
            self._store.run.settings.normal_weight < 1
            and self._count_unlisted_open(tolerance) > MANY_ABSENCES
        ):
            return QUICK_SEARCH
        return math.inf

    def refine_reported(self, tolerance: float, max_level: float) -> bool:
        """Refine the absence to be reported, so that a mild one with a loose packing is not named the worst."""
        self._reports_worst_found = self._count_unlisted_open(tolerance) > MANY_ABSENCES
        if self._reports_worst_found and self._worst is not None:
            bounds = self._worst.bounds
            upper = bounds.upper
        else:
            highest = self._absences.highest()
            bounds = highest.bounds
            upper = highest.upper
        level = bounds.next_level(tolerance / 2)
        if upper - bounds.lower <= tolerance or level is None or level > max_level:
            return False
        bounds.refine(tolerance / 2, keep=self._keeps_packings)
        return True

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        cut, absent = self._strongest_cut()
        if cut is None:
            return False
        added = master.add_cut(LinearRow("second", cut, self._gamma))
        cut_bound = cut.constant - cut.value[self._roster].sum() + cut.value[absent].sum()
        if self._worst is not None and self.lower > cut_bound + tolerance:
            added |= master.add_second_logic_cut(self._worst.present, self._gamma, self.lower)
        return added

    def report(self) -> SecondStageReport:
        """Report the absence with the highest upper bound, or else the worst one found with the bound on all."""
        if self._reports_worst_found and self._worst is not None and self._worst.bounds.upper <= self.upper:
            present, bounds = self._worst
        elif self._packed_worst is not None and self._bound_on_all < self._absences.highest().upper:
            present, bounds = self._packed_worst
        else:
            return SecondStageReport((self._absences.highest_recourse(),), self._absences.highest().upper)
        assignment = bounds.assignment(self._classes.doctors(present))
        recourse = Recourse(self._classes.missing(self._team, present), assignment)
        return SecondStageReport((recourse,), bounds.upper, bound=self.upper)

    @property
    def _absences(self) -> AbsenceList:
        assert self._absence_list is not None
        return self._absence_list

    @property
    def _keeps_packings(self) -> bool:
        return len(self._absences) <= WORST_CASE.max_kept_packings

    def _count_unlisted_open(self, tolerance: float) -> float:
        """Estimate the open absences that are not listed yet. It is 0 for a roster that has few in all."""
        if not self._has_many_absences:
            return 0
        return self._absences.first_bounds.count_above(self.lower + tolerance) - len(self._absences)

    def _next_step(self, tolerance: float) -> _InnerStep | None:
        """Return the step with the lowest level. Among equals, a joint step goes before one on a single absence.

        Choosing may itself raise the lower bound, or set `Run.has_too_many_absences`.
        """
        highest = self._absences.highest()
        if highest.bounds.relaxed:
            # Another roster may have relaxed or refined this absence, which raises the lower bound for free.
            self._relax_absence(highest.present)
        if self.upper - self.lower <= tolerance:
            return None
        num_open = self._count_unlisted_open(tolerance)
        many_open = num_open > MANY_ABSENCES
        if many_open and self._worst is None:
            # Without a lower bound, every absence seems open.
            return _InnerStep(QUICK_SEARCH, self.relax)

        steps = self._joint_steps(num_open, tolerance)
        if num_open > REPAIRS.max_absences:
            # So many cannot be listed. Once the quick joint steps are used up, the gap may never close.
            if all(step.level > QUICK_SEARCH for step in steps):
                self._store.run.has_too_many_absences = True
        else:
            single_step = self._single_step(highest, tolerance, many_open, has_joint_step=bool(steps))
            if single_step is not None:
                steps.append(single_step)
        return min(steps, key=lambda step: step.level, default=None)

    def _joint_steps(self, num_open: float, tolerance: float) -> list[_InnerStep]:
        """Return the steps that bound many absences at once and are worth taking now, the preferred first."""
        first_bounds = self._absences.first_bounds
        num_listed = len(self._absences)
        if isinstance(first_bounds, Repairs):
            target = self.lower + tolerance
            # The listed absences have bounds of their own, so polishing must be able to help more than that many.
            if num_open > MANY_ABSENCES and first_bounds.count_polishable(target) > num_listed:
                return [_InnerStep(SLOW_SEARCH, partial(self._polish, first_bounds, target))]
            return []
        steps = []
        if num_open > WORST_CASE.open_before_bound_on_all:
            if self._may_try_backups:
                steps.append(_InnerStep(QUICK_SEARCH, self._bound_by_backups))
            if self._stand_in_rounds:
                steps.append(_InnerStep(self._stand_in_rounds[0].level, self._bound_by_stand_ins))
        if self._may_repair and (num_open > MANY_ABSENCES or num_listed >= WORST_CASE.listed_before_repairs):
            steps.append(_InnerStep(QUICK_SEARCH, self._repair))
        return steps

    def _single_step(
        self, highest: ListedAbsence, tolerance: float, many_open: bool, has_joint_step: bool
    ) -> _InnerStep | None:
        """Return the next step on the absence with the highest upper bound, if it has one."""
        absence_tolerance = self._absence_tolerance(highest.bounds, tolerance)
        level = highest.bounds.next_level(absence_tolerance)
        if level is None:
            return None
        # The step counts as slow if many more like it must follow, and never goes before a quick joint step.
        if many_open:
            level = max(level, SLOW_SEARCH)
        elif has_joint_step:
            level = max(level, QUICK_SEARCH)
        if isinstance(self._absences.first_bounds, Repairs) and not highest.bounds.packed:
            # A greedy packing would not beat the repair, so the local search comes at once.
            return _InnerStep(level, partial(self._search_highest, tolerance, many_open))
        return _InnerStep(level, partial(self._refine_absence, highest, absence_tolerance))

    def _refine_absence(self, absence: ListedAbsence, tolerance: float) -> None:
        absence.bounds.refine(tolerance, keep=self._keeps_packings)
        if absence.bounds.relaxed:
            self._relax_absence(absence.present)

    def _search_highest(self, tolerance: float, many_open: bool) -> None:
        """Run a local search on the highest absence. If many are open, go on to the next ones in the same step."""
        lower_before = self.lower
        num_searches = 1
        if many_open:
            num_searches += WORST_CASE.scenarios_per_step // len(self._store.run.instance.scenarios)
        for _ in range(num_searches):
            highest = self._absences.highest()
            if highest.bounds.packed or highest.upper <= self.lower + tolerance or self.lower > lower_before:
                return
            highest.bounds.search_without_greedy(self._absence_tolerance(highest.bounds, tolerance))
            self._relax_absence(highest.present)

    def _bound_by_backups(self) -> None:
        assert self._normal is not None
        self._may_try_backups = False
        worst = self._find_worst()
        self._normal.refine_up_to(QUICK_SEARCH)
        assignment = self._normal.assignment(self._roster.tolist())
        bound = bound_by_backups(self._store, self._roster, self._num_absent, assignment)
        if bound < self.upper:
            worst.bounds.refine_up_to(QUICK_SEARCH)
            # That absence's packing may be reported with the bound, and so must not cost more than it.
            self._update_bound_on_all(max(bound, worst.bounds.upper))

    def _bound_by_stand_ins(self) -> None:
        level, group_size = self._stand_in_rounds.pop(0)
        worst = self._find_worst()
        stand_ins = StandIns(self._store, self._roster, self._classes.missing(self._team, worst.present))
        stand_ins.packed.refine_up_to(level)
        bound_before = self._bound_on_all
        bound = stand_ins.bound(group_size)
        self._update_bound_on_all(bound)
        if bound - self.lower > WORST_CASE.max_stand_in_gap_ratio * (bound_before - self.lower):
            self._stand_in_rounds.clear()

    def _update_bound_on_all(self, bound: float) -> None:
        """Keep `bound` if it is tighter. The worst absence found must be packed, since it may be reported with it."""
        if bound < self._bound_on_all:
            self._bound_on_all = bound
            self._packed_worst = self._worst

    def _repair(self) -> None:
        """Replace the first bounds by those of repairs, unless that would raise the highest."""
        self._may_repair = False
        repairs = Repairs.of_all(self._store, self._roster, self._num_absent)
        if repairs.expected_cost.max() <= self._absences.highest().upper:
            self._relist(repairs)

    def _polish(self, repairs: Repairs, target: float) -> None:
        repairs.polish(target)
        self._relist(repairs)

    def _relist(self, repairs: Repairs) -> None:
        """Start the list of absences afresh from the repairs' bounds, and relax the costliest."""
        self._absence_list = AbsenceList(self._store, self._classes, self._team, repairs)
        if self._has_many_absences:
            for present in self._absence_list.costliest(WORST_CASE.relaxed_repairs):
                self._relax_absence(present)

    def _find_worst(self) -> _RelaxedAbsence:
        self.relax()
        assert self._worst is not None
        return self._worst

    def _relax_absence(self, present: Team) -> None:
        """Relax the team that an absence leaves, and keep it as the worst if its lower bound is the highest."""
        bounds = self._store.of(self._classes.doctors(present))
        bounds.relax()
        self._relaxed.add(present)
        if self._worst is None or bounds.lower > self._worst.bounds.lower:
            self._worst = _RelaxedAbsence(present, bounds)

    def _absence_tolerance(self, bounds: StageBounds, tolerance: float) -> float:
        """Return the gap that one absence may keep, which is wider for one that is milder than the worst."""
        return (tolerance + max(0.0, self.lower - bounds.lower)) / 2

    def _strongest_cut(self) -> tuple[Cut | None, np.ndarray]:
        """Return the known cut that bounds this roster's worst case highest, and the doctors absent under it."""
        cuts = self._store.cuts
        if not cuts:
            return None, self._roster[: self._num_absent]
        values = cuts.value[:, self._roster]
        present_value = np.sort(values, axis=1)[:, : len(self._roster) - self._num_absent].sum(axis=1)
        best = int(np.argmax(cuts.constant - present_value))
        return cuts[best], self._roster[np.argsort(-values[best], stable=True)[: self._num_absent]]
