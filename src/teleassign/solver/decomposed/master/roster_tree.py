"""The master for doctors who differ: one best-first branch-and-bound tree, kept from one set of cuts to the next."""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from teleassign.solver.decomposed.cuts import Choice
from teleassign.solver.decomposed.master.relaxation import MasterRelaxation, Relaxed
from teleassign.solver.decomposed.master.roster_space import GAP_SHARE, RosterSpace
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.kernels.master_arrays import IN, OPEN, OUT, Quotas
from teleassign.solver.task import Infeasible
from teleassign.solver.units import PRECISION

# After so many nodes, the best roster found is proposed without proof that it is the best: its cuts help sooner.
_NODES_PER_CHOICE = 50
# The search pauses after so many nodes, and whenever their number has grown by this factor again.
_FIRST_PAUSE = 200
_PAUSE_GROWTH = 1.5
# A fractional solution is rounded to a roster at one node in so many.
_NODES_PER_ROUNDING = 8
# Beyond this many open nodes, the search goes depth first, which needs no more memory.
_MOST_OPEN_NODES = 500_000
_MOST_SPECIALTIES = 8
# A branch on a specialty must close this share of the distance from the node's bound to the cutoff.
_LEAST_RISE = 0.25


class TreeNode(NamedTuple):
    """The rosters that meet `quotas` and agree with `state`, which says of each doctor: in, out or open."""

    bound: float
    # Among equal bounds, the latest node comes first.
    age: int
    quotas: Quotas
    state: np.ndarray


class KnownRoster(NamedTuple):
    """A roster's objective, when the master had so many `rows`."""

    objective: float
    team: Team
    rows: int


class RosterTree:
    """`nodes` counts the relaxations that have been solved."""

    def __init__(self, space: RosterSpace, relaxation: MasterRelaxation) -> None:
        self._space = space
        self._run = space.run
        self._relaxation = relaxation
        self._sets = np.array([np.ones(len(space.wages), bool), *_specialties(space)])
        self._root_state = np.full(len(space.wages), OPEN, np.int8)
        self._root_state[self._run.required] = IN
        self.nodes = 0
        self._next_pause = _FIRST_PAUSE
        self._ages = count(0, -1)
        self._open: list[TreeNode] = []
        self._stack: list[TreeNode] = []
        self._cutoff = math.inf
        self._least_pruned = math.inf
        self._rows_at_restart = -1
        self._known: list[KnownRoster] = []
        self._seen: set[Team] = set()
        self._last_proposed: Team | None = None

    def solve(self) -> Choice | None:
        """Raise the run's lower bound, and propose a roster. None is a pause, or says that the gap is closed."""
        self._cutoff = self._run.cutoff
        # Branches that were chosen on few cuts are poor, so the tree starts anew when the cuts have doubled.
        if self._relaxation.rows > 2 * self._rows_at_restart:
            self._restart()
        choice = self._search()
        least = min(
            self._best_bound(), self._best_known().objective, self._least_pruned, self._run.upper_bound
        )
        if least == math.inf:
            raise Infeasible
        self._run.improve(lower=least)
        self._run.clock.check()
        self._last_proposed = choice.team if choice else None
        return choice

    def teams_below(self, cutoff: float) -> Iterator[Team | None]:
        """See `Master.teams_below`. The tree starts anew, since it has pruned by a lower cutoff."""
        self._cutoff = cutoff
        self._known.clear()
        self._seen.clear()
        self._restart()
        while self._best_bound() < cutoff:
            self._expand(self._stack.pop() if self._stack else heapq.heappop(self._open))
            yield None
            while self._known:
                yield heapq.heappop(self._known).team

    def _search(self) -> Choice | None:
        run = self._run
        first_node = self.nodes
        while run.clock.remaining > 0:
            best = self._best_known()
            bound = self._best_bound()
            if min(bound, best.objective) >= self._cutoff:
                return None
            if best.objective <= bound * (1 + max(GAP_SHARE * run.settings.gap, PRECISION / 100)):
                return Choice(best.team, best.objective, is_best=True)
            is_new = best.objective < self._cutoff and best.team != self._last_proposed
            if is_new and self.nodes - first_node >= _NODES_PER_CHOICE:
                return Choice(best.team, best.objective, is_best=False)
            if self.nodes >= self._next_pause:
                self._next_pause = int(_PAUSE_GROWTH * self.nodes)
                return None
            self._expand(self._stack.pop() if self._stack else heapq.heappop(self._open))
        return None

    def _restart(self) -> None:
        """Each size of roster has a root."""
        self._rows_at_restart = self._relaxation.rows
        self._open.clear()
        self._stack.clear()
        for size in self._space.sizes:
            fewest = np.zeros(len(self._sets), np.int64)
            fewest[0] = size
            quotas = Quotas(self._sets, fewest, np.full(len(self._sets), size))
            self._push(float(self._space.least_wages[size]), quotas, self._root_state)

    def _expand(self, node: TreeNode) -> None:
        relaxed = self._relax(node.quotas, node.state)
        bound = max(node.bound, relaxed.bound)
        if self._prunes(bound):
            return
        if node.state is self._root_state and self._branch_on_specialties(bound, node.quotas, relaxed):
            return
        state = self._fixed_by_reduced_cost(node.state, relaxed)
        size = node.quotas.most[0]
        rostered = np.count_nonzero(state == IN)
        possible = np.count_nonzero(state != OUT)
        if not rostered <= size <= possible:
            return
        # The rostered doctors come first, and then the open ones, by their share and how firmly they hold it.
        by_share = np.lexsort((relaxed.reduced_cost, -relaxed.share.round(6), state != IN, state == OUT))
        is_leaf = size in (rostered, possible)
        is_whole = is_leaf or relaxed.share[by_share[size - 1]] > 0.999
        if is_whole or self.nodes % _NODES_PER_ROUNDING == 0:
            team = self._space.classes.team(by_share[:size])
            if team not in self._seen:
                self._seen.add(team)
                self._add_known(team)
        if not is_leaf:
            self._branch_on_doctor(bound, node.quotas, state, by_share[rostered])

    def _branch_on_specialties(self, bound: float, quotas: Quotas, relaxed: Relaxed) -> bool:
        """Split off the rosters with too few doctors of a specialty, where that lifts their bound well.

        The worst case can take Γ doctors from any specialty, but the relaxation sees that only where it knows
        that the specialty has so many.
        """
        enough = bound + _LEAST_RISE * (self._cutoff - bound)
        counts = np.ceil(self._sets @ relaxed.share - 1e-6).astype(int)
        rest = quotas._replace(fewest=quotas.fewest.copy())
        for specialty in range(1, len(counts)):
            start = min(counts[specialty], quotas.most[specialty] - 1)
            for most in range(start, quotas.fewest[specialty] - 1, -1):
                few = Quotas(self._sets, rest.fewest.copy(), rest.most.copy())
                few.most[specialty] = most
                few_bound = self._relax(few, self._root_state).bound
                if few_bound >= enough:
                    self._push(few_bound, few, self._root_state)
                    rest.fewest[specialty] = most + 1
                    break
        if np.array_equal(rest.fewest, quotas.fewest):
            return False
        self._push(bound, rest, self._root_state)
        return True

    def _fixed_by_reduced_cost(self, state: np.ndarray, relaxed: Relaxed) -> np.ndarray:
        bound_if_changed = relaxed.bound + np.abs(relaxed.reduced_cost)
        fixed = bound_if_changed >= self._cutoff
        if not fixed.any():
            return state
        self._least_pruned = min(self._least_pruned, bound_if_changed[fixed].min())
        state = state.copy()
        state[fixed] = np.where(relaxed.reduced_cost[fixed] < 0, IN, OUT)
        return state

    def _branch_on_doctor(self, bound: float, quotas: Quotas, state: np.ndarray, doctor: int) -> None:
        """A team takes the cheapest of each class, so a decision on one doctor settles the cheaper or the dearer."""
        classes = self._space.classes
        members = classes.members[classes.of_doctor[doctor]]
        rank = classes.rank[doctor]
        for decision, opposite, settled in ((OUT, IN, members[rank:]), (IN, OUT, members[: rank + 1])):
            if all(state[member] != opposite for member in settled):
                child = state.copy()
                for member in settled:
                    child[member] = decision
                self._push(bound, quotas, child)

    def _relax(self, quotas: Quotas, state: np.ndarray) -> Relaxed:
        self.nodes += 1
        return self._relaxation.solve(state, quotas, self._cutoff)

    def _push(self, bound: float, quotas: Quotas, state: np.ndarray) -> None:
        node = TreeNode(bound, next(self._ages), quotas, state)
        if len(self._open) < _MOST_OPEN_NODES:
            heapq.heappush(self._open, node)
        else:
            self._stack.append(node)

    def _prunes(self, bound: float) -> bool:
        if bound < self._cutoff:
            return False
        self._least_pruned = min(self._least_pruned, bound)
        return True

    def _best_bound(self) -> float:
        bound = self._open[0].bound if self._open else math.inf
        for node in self._stack:
            bound = min(bound, node.bound)
        return bound

    def _add_known(self, team: Team) -> None:
        objective = self._relaxation.objective(team)
        if not self._prunes(objective):
            heapq.heappush(self._known, KnownRoster(objective, team, self._relaxation.rows))

    def _best_known(self) -> KnownRoster:
        """Objectives only rise with new rows, so a stale one is brought up to date when it comes first."""
        while self._known and self._known[0].rows < self._relaxation.rows:
            self._add_known(heapq.heappop(self._known).team)
        return self._known[0] if self._known else KnownRoster(math.inf, (), 0)


def _specialties(space: RosterSpace) -> list[np.ndarray]:
    """The sets of doctors to whom the most patients are confined. Only a worst case cares how many each has."""
    allowed = space.run.instance.allowed
    if space.absences is not None or not space.weight["second"] or allowed.all():
        return []
    sets, patients = np.unique(allowed[~allowed.all(axis=1)], axis=0, return_counts=True)
    return list(sets[np.argsort(-patients, stable=True)[:_MOST_SPECIALTIES]])
