"""Bounds on one stage's expected cost for a team, kept by scenario and tightened on demand."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats
from teleassign.solver.decomposed.cuts import Cut
from teleassign.solver.decomposed.stage import exact
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.effort import (
    BRANCH,
    EXHAUSTED,
    GREEDY,
    LAST_SEARCH,
    MILP,
    PACK_GREEDILY,
    QUICK,
    RELAX,
    SEARCH,
    effort,
)
from teleassign.solver.decomposed.stage.subproblem import Subproblem
from teleassign.solver.decomposed.teams import Classes, Team, all_differ
from teleassign.solver.kernels.arrays import NO_CUTS, Answers

_LONG_SEARCH_BATCH = 32
# The busiest scenarios are tried alone if there are so many times as many in all.
_PROBED_FROM = 8
# From so many nodes on, a branch and bound that makes good progress is run again.
_LONG_BRANCHING = 1000
# Branching may stop at the very edge of its slack, where rounding would leave the scenario open.
_BRANCHING_SHARE = 0.99
# Counting whole patients is tried on so many scenarios, and goes on if it closes this share of their gap from below.
_TRIAL_SCENARIOS, _WORTHWHILE_RISE = 4, 0.25


class StageBounds:
    """`lower` is proven, and `upper` is the cost of `assignment`. Both only ever tighten."""

    def __init__(self, store: BoundsStore["StageBounds"], team: Team) -> None:
        self._store, self._run, self.team = store, store.run, team
        self.lower = store.floor
        self.upper = store.ceiling
        self.cut: Cut | None = None
        self.packed = False
        self._counts_whole = False
        self._slots: Assignment | None = None

    @cached_property
    def lower_by_scenario(self) -> Floats:
        return self._store.least_cost.copy()

    @cached_property
    def upper_by_scenario(self) -> Floats:
        return self._store.cost_of_nobody.copy()

    @cached_property
    def _level(self) -> np.ndarray:
        """The next level to try on each scenario."""
        return np.full(len(self._store.cost_of_nobody), QUICK, dtype=np.int16)

    @property
    def classes(self) -> Classes:
        """The classes whose doctors `team` counts."""
        return self._store.stage.classes

    @property
    def has_one_cost(self) -> bool:
        """Whether all packings cost the same, so that a relaxation adds nothing to the staffing needs."""
        return self._store.stage.has_one_cost

    @property
    def relaxed(self) -> bool:
        return self.cut is not None or self.lower == math.inf

    def relax(self) -> None:
        """Solve every scenario's relaxation, for the first lower bound and the cut."""
        if not self.relaxed:
            self._take_cut(self._cut_by_scenario())

    def rule_out(self) -> None:
        """Relax the busiest scenarios first: one that does not fit makes the rest needless."""
        busiest = self._store.busiest
        if not self.relaxed and self.upper == math.inf and len(self._level) > _PROBED_FROM * len(busiest):
            self._run_kernel(busiest, RELAX)

    def search_at_once(self, slack: float) -> None:
        """Take the first search with no greedy packing, which is seldom enough where doctors differ."""
        self.relax()
        self._keep_assignment()
        self.packed = True
        scenarios = np.flatnonzero(self._level == QUICK)
        self._level[scenarios] += 1
        self._run_kernel(scenarios, SEARCH, 1, slack)

    def raise_lower(self, slack: float) -> bool:
        """Take a step towards a cut that counts whole patients. False if none is left or `slack` is met."""
        if not all_differ(self.team) or self._counts_whole or self.upper - self.lower <= slack:
            return False
        if self._level.min() == QUICK:
            self.search_at_once(slack / 2)
            return True
        self._counts_whole, rows = True, self._cut_by_scenario()
        scenarios = self._most_urgent_first(self._open_scenarios(slack / 2))
        scenarios = scenarios[self.upper_by_scenario[scenarios] < math.inf]
        for batch in (scenarios[:_TRIAL_SCENARIOS], scenarios[_TRIAL_SCENARIOS:]):
            lower, upper = self.lower_by_scenario[batch].sum(), self.upper_by_scenario[batch].sum()
            self._run_kernel(batch, BRANCH, 1, slack / 4, rows)
            if self.lower_by_scenario[batch].sum() - lower < _WORTHWHILE_RISE * (upper - lower):
                break
        self._take_cut(rows)
        return True

    def pack_greedily(self, keep: bool = True) -> None:
        """Pack greedily. Without `keep`, only the cost is stored: the packing is cheap to make again."""
        if not self.packed:
            if keep:
                self._keep_assignment()
            self.packed = True
            if self.upper == math.inf:
                # One scenario that does not fit makes the rest worthless, so try the likeliest first.
                self._run_kernel(self._store.busiest, PACK_GREEDILY)
                if self.upper_by_scenario[self._store.busiest].max() == math.inf:
                    return
            self._run_kernel(np.arange(len(self._level)), PACK_GREEDILY)

    def skip_greedy(self) -> None:
        """Start from seeing nobody. Where doctors differ, the first search nearly always follows, and is better."""
        if self.relaxed and not self.packed and all_differ(self.team):
            self._keep_assignment()
            self.packed = True

    def next_level(self, slack: float) -> int | None:
        """The level that `refine` would work at; None when no scenario's gap can go further under `slack`."""
        if self.lower == math.inf:
            return None
        if not self.packed:
            return GREEDY
        if not self.relaxed:
            return QUICK
        scenarios = self._open_scenarios(slack)
        return int(self._level[scenarios].min()) if len(scenarios) else None

    def refine(self, slack: float, keep: bool = True) -> None:
        """One step on the scenarios whose gap exceeds `slack`, at the cheapest level that is left."""
        if not self.packed:
            return self.pack_greedily(keep)
        if not self.relaxed:
            return self.relax()
        self._keep_assignment()
        scenarios = self._open_scenarios(slack)
        level = int(self._level[scenarios].min())
        scenarios = scenarios[self._level[scenarios] == level]
        scenarios = self._most_urgent_first(scenarios)
        packed = self.upper_by_scenario[scenarios] < math.inf
        pairs = sum(self.team) * len(self._run.instance.patients)
        action, amount = effort(level, all_differ(self.team) and bool(packed[0]), pairs)
        if action == MILP:
            return self._solve_exactly(int(scenarios[0]), level, amount, slack)
        if level >= LAST_SEARCH:
            scenarios = scenarios[packed == packed[0]][:_LONG_SEARCH_BATCH]
        self._level[scenarios] += 1
        if action != BRANCH:
            return self._run_kernel(scenarios, action, amount, slack)
        gap = self._gaps(scenarios)
        self._run_kernel(scenarios, BRANCH, amount, _BRANCHING_SHARE * slack)
        if amount >= _LONG_BRANCHING:
            # A long search that has met its slack, or closed most of a gap, is likelier to finish than the next method.
            self._level[scenarios[self._gaps(scenarios) <= np.maximum(slack, gap / 3)]] -= 1
        return None

    def refine_up_to(self, max_level: int) -> None:
        self.relax()
        while (level := self.next_level(0.0)) is not None and level <= max_level:
            self.refine(0.0)

    def skip_long_searches(self) -> None:
        """With alike doctors and durations on a grid, what a quick search leaves is mostly the bound's weakness."""
        if self._store.stage.step is not None and len(self.team) == 1:
            self._level[self._level > QUICK] = LAST_SEARCH + 1

    def adopt(self, doctors: Sequence[int], assignment: Assignment) -> None:
        """Take over the first scenario of an assignment to these doctors, if it is cheaper."""
        stage, slots = self._store.stage, self._keep_assignment()
        place = np.full(len(stage.classes.of_doctor) + 1, NOBODY, np.int16)
        place[self.classes.in_class_order(doctors)] = np.arange(len(doctors))
        where = place[assignment[0]]
        cost = Subproblem.of(stage.arrays, 0, self.team).value(where[stage.arrays.shows[0]])
        if cost < self.upper_by_scenario[0]:
            self.upper_by_scenario[0], slots[0], self.packed = cost, where, True
            self._add_up()

    def assignment(self, doctors: Sequence[int]) -> Assignment:
        """The assignment behind `upper`, for the given doctors, who must make up this team."""
        if not self.packed:
            return self._run.instance.nobody_seen()
        return self.for_doctors(self._keep_assignment(), doctors)

    def for_doctors(self, slots: Assignment, doctors: Sequence[int]) -> Assignment:
        """The kernels number a team's doctors class by class. This gives them the instance's numbers."""
        return np.array([*self.classes.in_class_order(doctors), NOBODY], dtype=np.int16).take(slots)

    def _cut_by_scenario(self) -> Floats:
        rows = np.zeros((len(self._level), len(self.team) + 1))
        self._run_kernel(np.arange(len(rows)), RELAX, cut=rows)
        return rows

    def _take_cut(self, rows: Floats) -> None:
        if self.lower < math.inf:
            mean = self._run.instance.probability @ rows
            self.cut = Cut(float(mean[-1]), mean[self._store.stage.classes.of_doctor])
            self._store.cuts.append(self.cut)

    def _open_scenarios(self, slack: float) -> np.ndarray:
        upper = self.upper_by_scenario
        matters = (self._run.instance.probability > 0) & (self._gaps(slice(None)) > slack)
        return np.flatnonzero((matters | (upper == math.inf)) & (self._level < EXHAUSTED))

    def _most_urgent_first(self, scenarios: np.ndarray) -> np.ndarray:
        weight = self._run.instance.probability[scenarios] + 1e-300
        return scenarios[np.argsort(-weight * self._gaps(scenarios), stable=True)]

    def _gaps(self, scenarios: np.ndarray | slice) -> Floats:
        """A scenario that is proven not to fit has none."""
        lower, upper = self.lower_by_scenario[scenarios], self.upper_by_scenario[scenarios]
        return np.subtract(upper, lower, where=lower < math.inf, out=np.zeros(len(lower)))

    def _keep_assignment(self) -> Assignment:
        if self._slots is None:
            self._slots = self._run.instance.nobody_seen().copy()
            if self.packed:
                self.upper_by_scenario[:] = self._store.cost_of_nobody
                self._run_kernel(np.arange(len(self._level)), PACK_GREEDILY, stoppable=False)
        return self._slots

    def _run_kernel(
        self,
        scenarios: np.ndarray,
        action: int,
        attempts: int = 0,
        slack: float = 0.0,
        cut: Floats | None = None,
        stoppable: bool = True,
    ) -> None:
        cut = NO_CUTS if cut is None else cut
        slots = np.zeros((0, 0), np.int16) if self._slots is None else self._slots
        answers = Answers(self.lower_by_scenario, cut, self.upper_by_scenario, slots)
        stop = self._run.clock.flag if stoppable else np.zeros(1, np.uint8)
        self._store.dispatch(self.team, scenarios, action, attempts, slack, answers, stop)
        self._add_up()
        if stoppable:
            self._run.clock.check()

    def _solve_exactly(self, scenario: int, level: int, nodes: int, slack: float) -> None:
        stage, slots = self._store.stage, self._keep_assignment()
        coming = stage.arrays.shows[scenario]
        bracket = exact.Bracket(
            self.lower_by_scenario[scenario], self.upper_by_scenario[scenario], slots[scenario, coming]
        )
        problem = Subproblem.of(stage.arrays, scenario, self.team)
        try:
            exact.tighten(self._run, problem, stage.step, bracket, slack / 2, nodes)
        finally:
            self.lower_by_scenario[scenario], self.upper_by_scenario[scenario] = bracket.lower, bracket.upper
            slots[scenario, coming] = bracket.where
            self._level[scenario] = EXHAUSTED if bracket.finished else level + 1
            self._add_up()
        self._run.clock.check()

    def _add_up(self) -> None:
        self.upper = self._store.expectation(self.upper_by_scenario)
        self.lower = self._store.expectation(np.minimum(self.lower_by_scenario, self.upper_by_scenario))
