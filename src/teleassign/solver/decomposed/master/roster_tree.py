"""The master for doctors who differ: one best-first branch-and-bound tree, kept from one set of cuts to the next."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from teleassign.solver.decomposed.cuts import Choice
from teleassign.solver.decomposed.master.relaxation import MasterRelaxation, NodeRelaxation
from teleassign.solver.decomposed.master.roster_space import MASTER, RosterSpace
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.kernels.master_arrays import FREE, IN, OUT, Quotas
from teleassign.solver.task import Infeasible
from teleassign.solver.units import PRECISION


class TreeParams(NamedTuple):
    """Tuning of the branch-and-bound tree over rosters.

    Attributes:
        nodes_per_choice: After this many nodes, the best roster found is proposed without proof that it is the
            best, since its cuts help sooner.
        first_pause: The tree pauses for the primal heuristics after this many nodes.
        pause_growth: It pauses again whenever the number of nodes has grown by this factor.
        restart_growth: It restarts when the master's rows have grown by this factor, since branches that were chosen
            on few cuts are poor.
        nodes_per_rounding: A node's LP solution is rounded to a roster once in this many nodes.
        integral_lp_value: It is always rounded if every chosen doctor's LP value is above this.
        max_open_nodes: Beyond this many open nodes, the search goes depth first, which needs no more memory.
        max_specialties: At most this many specialties are branched on.
        min_specialty_rise: A branch on a specialty must close this share of the distance from the node's bound to
            the cutoff.
    """

    nodes_per_choice: int = 50
    first_pause: int = 200
    pause_growth: float = 1.5
    restart_growth: float = 2
    nodes_per_rounding: int = 8
    integral_lp_value: float = 0.999
    max_open_nodes: int = 500_000
    max_specialties: int = 8
    min_specialty_rise: float = 0.25


TREE = TreeParams()


class TreeNode(NamedTuple):
    """The rosters that meet `quotas` and agree with `state`, which says of each doctor: in, out or free."""

    bound: float
    # This falls with each new node, so that the latest comes first among equal bounds.
    tie_break: int
    quotas: Quotas
    state: np.ndarray


class FoundRoster(NamedTuple):
    """A roster that the tree has found, with its objective when the master had `num_rows` rows."""

    objective: float
    team: Team
    num_rows: int


class RosterTree:
    """Searches for the roster with the least master objective. `nodes` counts the relaxations solved."""

    def __init__(self, space: RosterSpace, relaxation: MasterRelaxation) -> None:
        num_doctors = len(space.working_cost)
        self.nodes = 0
        self._space = space
        self._run = space.run
        self._relaxation = relaxation
        # Sets by doctors: the sets whose rostered members a node counts. Everyone is first, then each specialty.
        self._quota_sets = np.array([np.ones(num_doctors, bool), *_specialties(space)])
        self._root_state = np.full(num_doctors, FREE, np.int8)
        self._root_state[self._run.required] = IN
        self._next_pause = TREE.first_pause
        # The negative count makes the first `solve` restart, which creates the roots.
        self._rows_at_restart = -1
        # The open nodes are in a heap by bound. Those that it has no room for are on a stack, and go first.
        self._heap: list[TreeNode] = []
        self._stack: list[TreeNode] = []
        self._tie_breaks = itertools.count(0, -1)
        self._cutoff = math.inf
        self._least_pruned_bound = math.inf
        self._found_rosters: list[FoundRoster] = []
        self._seen_teams: set[Team] = set()
        self._last_proposed: Team | None = None

    def solve(self) -> Choice | None:
        """Raise the run's lower bound, and propose a roster. Return None for a pause, or if the gap is closed."""
        self._cutoff = self._run.cutoff
        if self._relaxation.num_rows > TREE.restart_growth * self._rows_at_restart:
            self._restart()
        choice = self._search()
        # Every roster is in an open node, among those found, or pruned.
        tree_bound = min(self._best_bound(), self._best_found().objective, self._least_pruned_bound)
        lower = min(tree_bound, self._run.upper_bound)
        if lower == math.inf:
            raise Infeasible
        self._run.update_bounds(lower=lower)
        self._run.clock.check()
        self._last_proposed = choice.team if choice else None
        return choice

    def teams_below(self, cutoff: float) -> Iterator[Team | None]:
        """See `Master.teams_below`. The tree restarts, since it has pruned by a lower cutoff."""
        self._cutoff = cutoff
        self._found_rosters.clear()
        self._seen_teams.clear()
        self._restart()
        while self._best_bound() < cutoff:
            self._expand_next_node()
            yield None
            while self._found_rosters:
                yield heapq.heappop(self._found_rosters).team

    def _search(self) -> Choice | None:
        """Expand nodes until a roster can be proposed. Return None for a pause, or if none can beat the cutoff."""
        run = self._run
        nodes_before = self.nodes
        # Even at a gap of 0, rounding must not keep a roster from matching its node's bound.
        relative_gap = max(MASTER.gap_share * run.settings.gap, PRECISION / 100)
        while run.clock.remaining > 0:
            best = self._best_found()
            bound = self._best_bound()
            if min(bound, best.objective) >= self._cutoff:
                return None
            if best.objective <= bound * (1 + relative_gap):
                return Choice(best.team, best.objective, is_best=True)
            is_new = best.objective < self._cutoff and best.team != self._last_proposed
            if is_new and self.nodes - nodes_before >= TREE.nodes_per_choice:
                return Choice(best.team, best.objective, is_best=False)
            if self.nodes >= self._next_pause:
                self._next_pause = int(TREE.pause_growth * self.nodes)
                return None
            self._expand_next_node()
        return None

    def _restart(self) -> None:
        """Replace the open nodes by one root for each roster size."""
        self._rows_at_restart = self._relaxation.num_rows
        self._heap.clear()
        self._stack.clear()
        num_sets = len(self._quota_sets)
        for size in self._space.sizes:
            min_count = np.zeros(num_sets, np.int64)
            min_count[0] = size
            quotas = Quotas(self._quota_sets, min_count, np.full(num_sets, size))
            self._push(float(self._space.min_working_cost[size]), quotas, self._root_state)

    def _expand_next_node(self) -> None:
        """Bound the next node. Unless that prunes it, fix doctors, perhaps round it to a roster, and branch."""
        node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
        relaxed = self._relax(node.quotas, node.state)
        bound = max(node.bound, relaxed.bound)
        if self._prune(bound):
            return
        if node.state is self._root_state and self._branch_on_specialties(bound, node.quotas, relaxed):
            return
        state = self._fix_by_reduced_cost(node.state, relaxed)
        size = node.quotas.max_count[0]
        num_rostered = np.count_nonzero(state == IN)
        num_possible = np.count_nonzero(state != OUT)
        if not num_rostered <= size <= num_possible:
            return
        ranking = _rank_doctors(state, relaxed)
        is_leaf = size in (num_rostered, num_possible)
        is_integral = is_leaf or relaxed.lp_value[ranking[size - 1]] > TREE.integral_lp_value
        if is_integral or self.nodes % TREE.nodes_per_rounding == 0:
            self._add_if_new(self._space.classes.team(ranking[:size]))
        if not is_leaf:
            first_free_doctor = ranking[num_rostered]
            self._branch_on_doctor(bound, node.quotas, state, first_free_doctor)

    def _branch_on_specialties(self, bound: float, quotas: Quotas, relaxed: NodeRelaxation) -> bool:
        """Split off the rosters with few doctors of a specialty, and return whether any were.

        They are split off only if that lifts their bound well.
        The worst case can take Γ doctors from any specialty, but the relaxation sees that only where it knows
        that the specialty has so many.
        """
        required_bound = bound + TREE.min_specialty_rise * (self._cutoff - bound)
        lp_counts = np.ceil(self._quota_sets @ relaxed.lp_value - 1e-6).astype(int)
        # `remainder` holds the rosters that have not been split off. A specialty's split takes as many as it can.
        remainder = quotas._replace(min_count=quotas.min_count.copy())
        for specialty in range(1, len(lp_counts)):
            first_count = min(lp_counts[specialty], quotas.max_count[specialty] - 1)
            for count in range(first_count, quotas.min_count[specialty] - 1, -1):
                child = Quotas(self._quota_sets, remainder.min_count.copy(), remainder.max_count.copy())
                child.max_count[specialty] = count
                child_bound = self._relax(child, self._root_state).bound
                if child_bound >= required_bound:
                    self._push(child_bound, child, self._root_state)
                    remainder.min_count[specialty] = count + 1
                    break
        if np.array_equal(remainder.min_count, quotas.min_count):
            return False
        self._push(bound, remainder, self._root_state)
        return True

    def _fix_by_reduced_cost(self, state: np.ndarray, relaxed: NodeRelaxation) -> np.ndarray:
        """Return `state` with each doctor fixed whose change would lift the bound to the cutoff."""
        bound_if_changed = relaxed.bound + np.abs(relaxed.reduced_cost)
        fixed = bound_if_changed >= self._cutoff
        if not fixed.any():
            return state
        self._least_pruned_bound = min(self._least_pruned_bound, bound_if_changed[fixed].min())
        state = state.copy()
        state[fixed] = np.where(relaxed.reduced_cost[fixed] < 0, IN, OUT)
        return state

    def _branch_on_doctor(self, bound: float, quotas: Quotas, state: np.ndarray, doctor: int) -> None:
        """Add a child without the doctor and one with them.

        A team takes the cheapest of each class, so the costlier members leave with the doctor and the cheaper join.
        """
        classes = self._space.classes
        members = classes.members[classes.of_doctor[doctor]]
        rank = classes.rank[doctor]
        self._push_child(bound, quotas, state, members[rank:], OUT)
        self._push_child(bound, quotas, state, members[: rank + 1], IN)

    def _push_child(
        self, bound: float, quotas: Quotas, state: np.ndarray, doctors: list[int], decision: int
    ) -> None:
        """Add the node in which these doctors are all IN or all OUT, unless one is already fixed the other way."""
        opposite = OUT if decision == IN else IN
        if all(state[doctor] != opposite for doctor in doctors):
            child = state.copy()
            for doctor in doctors:
                child[doctor] = decision
            self._push(bound, quotas, child)

    def _relax(self, quotas: Quotas, state: np.ndarray) -> NodeRelaxation:
        self.nodes += 1
        return self._relaxation.solve(state, quotas, self._cutoff)

    def _push(self, bound: float, quotas: Quotas, state: np.ndarray) -> None:
        node = TreeNode(bound, next(self._tie_breaks), quotas, state)
        if len(self._heap) < TREE.max_open_nodes:
            heapq.heappush(self._heap, node)
        else:
            self._stack.append(node)

    def _prune(self, bound: float) -> bool:
        """Return whether a bound reaches the cutoff. If so it is recorded, since it limits the run's lower bound."""
        if bound < self._cutoff:
            return False
        self._least_pruned_bound = min(self._least_pruned_bound, bound)
        return True

    def _best_bound(self) -> float:
        bound = self._heap[0].bound if self._heap else math.inf
        for node in self._stack:
            bound = min(bound, node.bound)
        return bound

    def _add_if_new(self, team: Team) -> None:
        if team not in self._seen_teams:
            self._seen_teams.add(team)
            self._add_found(team)

    def _add_found(self, team: Team) -> None:
        objective = self._relaxation.objective(team)
        if not self._prune(objective):
            heapq.heappush(self._found_rosters, FoundRoster(objective, team, self._relaxation.num_rows))

    def _best_found(self) -> FoundRoster:
        """Return the found roster with the least objective, which is infinite if there is none."""
        rosters = self._found_rosters
        # New rows only raise objectives, so a stale entry needs updating only when it reaches the top.
        while rosters and rosters[0].num_rows < self._relaxation.num_rows:
            self._add_found(heapq.heappop(rosters).team)
        return rosters[0] if rosters else FoundRoster(math.inf, (), 0)


def _rank_doctors(state: np.ndarray, relaxed: NodeRelaxation) -> np.ndarray:
    """Return the rostered doctors, the free ones by falling LP value and rising reduced cost, and then the rest."""
    # The LP values are rounded, so that those which differ only in their last digits tie.
    lp_value = relaxed.lp_value.round(6)
    return np.lexsort((relaxed.reduced_cost, -lp_value, state != IN, state == OUT))


def _specialties(space: RosterSpace) -> list[np.ndarray]:
    """Return the sets of doctors to whom the most patients are confined. They matter only to a worst case."""
    allowed = space.run.instance.allowed
    if space.absence_model is not None or not space.weight["second"] or allowed.all():
        return []
    sets, num_patients = np.unique(allowed[~allowed.all(axis=1)], axis=0, return_counts=True)
    return list(sets[np.argsort(-num_patients, stable=True)[: TREE.max_specialties]])
