"""Bounds on one stage's expected cost for a team, kept by scenario and tightened on demand."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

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
    QUICK_SEARCH,
    RELAX,
    SEARCH,
    effort,
)
from teleassign.solver.decomposed.stage.subproblem import Subproblem
from teleassign.solver.decomposed.teams import Classes, Team, all_differ
from teleassign.solver.kernels.arrays import CONSTANT_COLUMN, NO_ASSIGNMENTS, NO_CUTS, ScenarioResults


class StageBoundsParams(NamedTuple):
    """Tuning of the steps that tighten a team's bounds.

    Attributes:
        min_scenarios_per_busiest: The busiest scenarios are relaxed first only if all scenarios are over this many
            times as many.
        long_step_scenarios: From `LAST_SEARCH` on, a step takes at most this many scenarios.
        branching_tolerance_share: The branch and bound gets this share of the tolerance. It may stop at the very
            edge of that, where rounding errors would otherwise leave the scenario open.
        min_nodes_to_repeat: From this node limit on, a branch and bound that makes good progress is run again.
        gap_divisor_to_repeat: Progress is good if the gap is divided by this, or meets the tolerance.
        search_tolerance_share: The search that precedes the Lagrangian cut gets this share of the tolerance.
        exact_tolerance_share: An exact model gets this share.
        min_cut_gap_share: A scenario gets a Lagrangian cut if its gap exceeds this share of the tolerance.
        cut_tolerance_share: The root that gives this cut gets this share.
        cut_trial_scenarios: The Lagrangian cut is first tried on this many scenarios.
        min_cut_trial_rise: It goes on to the others if it raises the lower bounds by this share of the gap.
    """

    min_scenarios_per_busiest: int = 8
    long_step_scenarios: int = 32
    branching_tolerance_share: float = 0.99
    min_nodes_to_repeat: int = 1000
    gap_divisor_to_repeat: int = 3
    search_tolerance_share: float = 0.5
    exact_tolerance_share: float = 0.5
    min_cut_gap_share: float = 0.5
    cut_tolerance_share: float = 0.25
    cut_trial_scenarios: int = 4
    min_cut_trial_rise: float = 0.25


REFINEMENT = StageBoundsParams()


class StageBounds:
    """One team's bounds, which only ever tighten. `next_level` says what a step would take, and `refine` takes it.

    A `tolerance` is the absolute gap that a scenario may keep.

    Attributes:
        lower: A proven lower bound on the expected cost. It is infinite if the team is proven infeasible.
        upper: The expected cost of `assignment`.
        cut: The latest cut from this team, once it is relaxed.
        packed: Whether the greedy packing has been made or skipped.
    """

    def __init__(self, store: BoundsStore["StageBounds"], team: Team) -> None:
        self._store = store
        self._run = store.run
        self.team = team
        self.lower = store.floor
        self.upper = store.ceiling
        self.cut: Cut | None = None
        self.packed = False
        self._has_lagrangian_cut = False
        # It numbers the team's doctors class by class. Most teams never need one, so it is made on demand.
        self._team_assignment: Assignment | None = None

    @cached_property
    def lower_by_scenario(self) -> Floats:
        return self._store.least_cost.copy()

    @cached_property
    def upper_by_scenario(self) -> Floats:
        return self._store.all_unserved_cost.copy()

    @cached_property
    def _level(self) -> np.ndarray:
        """The next level to try on each scenario."""
        return np.full(self._scenario_count, QUICK_SEARCH, dtype=np.int16)

    @property
    def _scenario_count(self) -> int:
        return len(self._store.all_unserved_cost)

    @property
    def classes(self) -> Classes:
        """The classes whose doctors `team` counts."""
        return self._store.stage.classes

    @property
    def has_one_cost(self) -> bool:
        """Whether all packings cost the same. The first lower bound is then exact for any team that fits."""
        return self._store.stage.has_one_cost

    @property
    def relaxed(self) -> bool:
        """Whether the relaxations have given a cut, or the team is proven infeasible and needs none."""
        return self.cut is not None or self.lower == math.inf

    def relax(self) -> None:
        """Solve every scenario's relaxation, for the first lower bound and the cut."""
        if not self.relaxed:
            self._add_cut(self._relax_for_cuts())

    def relax_busiest(self) -> None:
        """Relax only the busiest scenarios. If one of them does not fit, the others need not be relaxed.

        A team with a finite upper bound is known to fit, so nothing is done for it. Call `relax` next.
        """
        busiest = self._store.busiest
        has_many_scenarios = self._scenario_count > REFINEMENT.min_scenarios_per_busiest * len(busiest)
        if not self.relaxed and self.upper == math.inf and has_many_scenarios:
            self._run_kernel(busiest, RELAX)

    def search_without_greedy(self, tolerance: float) -> None:
        """Run the first search without the greedy packing, which is seldom good enough where doctors differ."""
        self.relax()
        self._keep_assignment()
        self.packed = True
        scenarios = np.flatnonzero(self._level == QUICK_SEARCH)
        self._level[scenarios] += 1
        self._run_kernel(scenarios, SEARCH, amount=1, tolerance=tolerance)

    def raise_lower(self, tolerance: float) -> bool:
        """Take one of the two steps to the Lagrangian cut: a first search, and then the cut itself.

        Return False if both are done, the tolerance is met, or some doctors are alike, which rules the cut out.
        """
        if not all_differ(self.team) or self._has_lagrangian_cut or self.upper - self.lower <= tolerance:
            return False
        if self._level.min() == QUICK_SEARCH:
            # The subgradient steps need an upper bound to aim at.
            self.search_without_greedy(REFINEMENT.search_tolerance_share * tolerance)
        else:
            self._add_lagrangian_cut(tolerance)
        return True

    def pack_greedily(self, keep: bool = True) -> None:
        """Pack greedily. Unless told to `keep` the assignment, store only its cost, since it is cheap to make again."""
        if self.packed:
            return
        if keep:
            self._keep_assignment()
        self.packed = True
        if self.upper == math.inf:
            # One scenario that does not fit makes the rest worthless, so the busiest are tried first.
            self._run_kernel(self._store.busiest, PACK_GREEDILY)
            if self.upper_by_scenario[self._store.busiest].max() == math.inf:
                return
        self._run_kernel(self._all_scenarios(), PACK_GREEDILY)

    def skip_greedy(self) -> None:
        """Skip the greedy packing where doctors differ, since the first search nearly always follows and is better."""
        if self.relaxed and not self.packed and all_differ(self.team):
            self._keep_assignment()
            self.packed = True

    def next_level(self, tolerance: float) -> int | None:
        """Return the level that `refine` would work at, or None if it has nothing left to do at this tolerance."""
        if self.lower == math.inf:
            return None
        if not self.packed:
            return GREEDY
        if not self.relaxed:
            return QUICK_SEARCH
        scenarios = self._open_scenarios(tolerance)
        return int(self._level[scenarios].min()) if len(scenarios) else None

    def refine(self, tolerance: float, keep: bool = True) -> None:
        """Take one step on the scenarios whose gap exceeds the tolerance, at the lowest level that is left.

        `keep` matters only if that step is `pack_greedily`. Later steps always store their assignment.
        """
        if not self.packed:
            self.pack_greedily(keep)
        elif not self.relaxed:
            self.relax()
        else:
            self._refine_lowest_level(tolerance)

    def refine_up_to(self, max_level: int) -> None:
        """Take every step up to and including this level."""
        self.relax()
        while (level := self.next_level(0.0)) is not None and level <= max_level:
            self.refine(0.0)

    def skip_long_searches(self) -> None:
        """Go straight to the exact models after the quick search, if doctors are alike and durations lie on a grid.

        The gap that is left is then mostly the lower bound's, which no search can close. Call this before any exact
        model has run, since it also sets higher levels back.
        """
        if self._store.stage.load_step is not None and len(self.team) == 1:
            self._level[self._level > QUICK_SEARCH] = LAST_SEARCH + 1

    def adopt(self, doctors: Sequence[int], assignment: Assignment) -> None:
        """Take over an assignment to these doctors, if it is cheaper than the one in hand.

        It is for an instance with a single scenario, and reads only the first.
        """
        stage = self._store.stage
        team_assignment = self._keep_assignment()
        # The extra last entry maps NOBODY to itself.
        number_in_team = np.full(len(stage.classes.of_doctor) + 1, NOBODY, np.int16)
        number_in_team[self.classes.in_class_order(doctors)] = np.arange(len(doctors))
        doctor_of = number_in_team[assignment[0]]
        cost = Subproblem.of(stage.arrays, 0, self.team).total_cost(doctor_of[stage.arrays.shows[0]])
        if cost < self.upper_by_scenario[0]:
            self.upper_by_scenario[0] = cost
            team_assignment[0] = doctor_of
            self.packed = True
            self._update_totals()

    def assignment(self, doctors: Sequence[int]) -> Assignment:
        """Return the assignment behind `upper`, for the given doctors, who must make up this team."""
        if not self.packed:
            return self._run.instance.nobody_seen()
        return self.renumber_doctors(self._keep_assignment(), doctors)

    def renumber_doctors(self, team_assignment: Assignment, doctors: Sequence[int]) -> Assignment:
        """Translate from the kernels' numbers for a team's doctors, which go class by class, to the instance's."""
        return np.array([*self.classes.in_class_order(doctors), NOBODY], dtype=np.int16).take(team_assignment)

    def _refine_lowest_level(self, tolerance: float) -> None:
        """Take the next step on the open scenarios that have had the least effort. A MILP takes only one of them."""
        self._keep_assignment()
        scenarios = self._open_scenarios(tolerance)
        level = int(self._level[scenarios].min())
        scenarios = self._most_urgent_first(scenarios[self._level[scenarios] == level])
        has_packing = self.upper_by_scenario[scenarios] < math.inf
        may_branch = all_differ(self.team) and bool(has_packing[0])
        pairs = sum(self.team) * len(self._run.instance.patients)
        action, amount = effort(level, may_branch, pairs)
        if action == MILP:
            self._solve_exactly(int(scenarios[0]), level, amount, tolerance)
            return
        if level >= LAST_SEARCH:
            # The action was chosen for the most urgent scenario, and suits only those that are like it.
            scenarios = scenarios[has_packing == has_packing[0]][: REFINEMENT.long_step_scenarios]
        self._level[scenarios] += 1
        if action == BRANCH:
            self._branch(scenarios, amount, tolerance)
        else:
            self._run_kernel(scenarios, action, amount, tolerance)

    def _branch(self, scenarios: np.ndarray, max_nodes: int, tolerance: float) -> None:
        gaps_before = self._gaps(scenarios)
        self._run_kernel(scenarios, BRANCH, max_nodes, REFINEMENT.branching_tolerance_share * tolerance)
        if max_nodes >= REFINEMENT.min_nodes_to_repeat:
            # After good progress, another such run is likelier to finish than the next level's method.
            good_gaps = np.maximum(tolerance, gaps_before / REFINEMENT.gap_divisor_to_repeat)
            self._level[scenarios[self._gaps(scenarios) <= good_gaps]] -= 1

    def _solve_exactly(self, scenario: int, level: int, max_nodes: int, tolerance: float) -> None:
        """Tighten one scenario by the exact models, and move it past this level."""
        stage = self._store.stage
        team_assignment = self._keep_assignment()
        shows = stage.arrays.shows[scenario]
        bounds = exact.SubproblemBounds(
            self.lower_by_scenario[scenario],
            self.upper_by_scenario[scenario],
            team_assignment[scenario, shows],
        )
        problem = Subproblem.of(stage.arrays, scenario, self.team)
        exact_tolerance = REFINEMENT.exact_tolerance_share * tolerance
        try:
            exact.tighten(self._run, problem, stage.load_step, bounds, exact_tolerance, max_nodes)
        finally:
            # What was found before the clock stopped is kept.
            self.lower_by_scenario[scenario] = bounds.lower
            self.upper_by_scenario[scenario] = bounds.upper
            team_assignment[scenario, shows] = bounds.doctor_of
            self._level[scenario] = EXHAUSTED if bounds.is_final else level + 1
            self._update_totals()
        self._run.clock.check()

    def _add_lagrangian_cut(self, tolerance: float) -> None:
        """Add the cut from the roots of the branch and bound. Scenarios that get no root keep their linear cut."""
        self._has_lagrangian_cut = True
        # The linear cuts are derived again, since a row for each scenario is too much to keep for every team.
        cuts = self._relax_for_cuts()
        scenarios = self._most_urgent_first(self._open_scenarios(REFINEMENT.min_cut_gap_share * tolerance))
        scenarios = scenarios[self.upper_by_scenario[scenarios] < math.inf]
        trial = scenarios[: REFINEMENT.cut_trial_scenarios]
        rest = scenarios[REFINEMENT.cut_trial_scenarios :]
        root_tolerance = REFINEMENT.cut_tolerance_share * tolerance
        # The rest follow only if the trial raises its lower bounds enough. A limit of one node solves just the root.
        for batch in (trial, rest):
            lower_before = self.lower_by_scenario[batch].sum()
            gap_before = self.upper_by_scenario[batch].sum() - lower_before
            self._run_kernel(batch, BRANCH, amount=1, tolerance=root_tolerance, cuts=cuts)
            rise = self.lower_by_scenario[batch].sum() - lower_before
            if rise < REFINEMENT.min_cut_trial_rise * gap_before:
                break
        self._add_cut(cuts)

    def _relax_for_cuts(self) -> Floats:
        """Relax every scenario, and return their cuts, a row for each."""
        cuts = np.zeros((self._scenario_count, len(self.team) + 1))
        self._run_kernel(self._all_scenarios(), RELAX, cuts=cuts)
        return cuts

    def _add_cut(self, cut_by_scenario: Floats) -> None:
        """Make the expectation of the scenarios' cuts this team's cut, and add it to the store's."""
        if self.lower < math.inf:
            mean = self._run.instance.probability @ cut_by_scenario
            self.cut = Cut(float(mean[CONSTANT_COLUMN]), mean[self.classes.of_doctor])
            self._store.cuts.append(self.cut)

    def _all_scenarios(self) -> np.ndarray:
        return np.arange(self._scenario_count)

    def _open_scenarios(self, tolerance: float) -> np.ndarray:
        """Return the scenarios that need more work. One without a packing does even if it has no probability."""
        gap_matters = (self._run.instance.probability > 0) & (self._gaps(slice(None)) > tolerance)
        needs_work = gap_matters | (self.upper_by_scenario == math.inf)
        return np.flatnonzero(needs_work & (self._level < EXHAUSTED))

    def _most_urgent_first(self, scenarios: np.ndarray) -> np.ndarray:
        """Sort scenarios by falling probability times gap."""
        # The tiny term keeps an infinite gap from being multiplied by zero.
        weight = self._run.instance.probability[scenarios] + 1e-300
        return scenarios[np.argsort(-weight * self._gaps(scenarios), stable=True)]

    def _gaps(self, scenarios: np.ndarray | slice) -> Floats:
        """Return these scenarios' absolute gaps. One that is proven not to fit has none."""
        lower = self.lower_by_scenario[scenarios]
        upper = self.upper_by_scenario[scenarios]
        return np.subtract(upper, lower, where=lower < math.inf, out=np.zeros(len(lower)))

    def _keep_assignment(self) -> Assignment:
        """Return the team's assignment, and store it from here on. A greedy packing that was not kept is redone."""
        if self._team_assignment is None:
            self._team_assignment = self._run.instance.nobody_seen().copy()
            if self.packed:
                self.upper_by_scenario[:] = self._store.all_unserved_cost
                # The result needs this packing even after the time limit.
                self._run_kernel(self._all_scenarios(), PACK_GREEDILY, stoppable=False)
        return self._team_assignment

    def _run_kernel(
        self,
        scenarios: np.ndarray,
        action: int,
        amount: int = 0,
        tolerance: float = 0.0,
        cuts: Floats = NO_CUTS,
        stoppable: bool = True,
    ) -> None:
        """Run an action on these scenarios, and update the totals. Unless `stoppable`, it ignores the clock."""
        assignment = NO_ASSIGNMENTS if self._team_assignment is None else self._team_assignment
        results = ScenarioResults(self.lower_by_scenario, cuts, self.upper_by_scenario, assignment)
        stop = self._run.clock.flag if stoppable else np.zeros(1, np.uint8)
        self._store.dispatch(self.team, scenarios, action, amount, tolerance, results, stop)
        self._update_totals()
        if stoppable:
            self._run.clock.check()

    def _update_totals(self) -> None:
        self.upper = self._store.expectation(self.upper_by_scenario)
        self.lower = self._store.expectation(np.minimum(self.lower_by_scenario, self.upper_by_scenario))
