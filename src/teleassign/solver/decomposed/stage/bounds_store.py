"""One stage's bounds for every team, and the calls to the kernels that tighten them."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from teleassign.problem.instance import Assignment, Floats
from teleassign.solver.decomposed.cuts import CutPool
from teleassign.solver.decomposed.stage.effort import BRANCH, PACK_GREEDILY, RELAX, SEARCH
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.kernels.arrays import (
    NO_ASSIGNMENTS,
    NO_CUTS,
    NO_RELAXATIONS,
    Relaxations,
    ScenarioResults,
    StageArrays,
)
from teleassign.solver.kernels.branch_scenarios import branch
from teleassign.solver.kernels.pack_scenarios import pack
from teleassign.solver.kernels.relax_scenarios import relax
from teleassign.solver.run import Run


class BoundsStoreParams(NamedTuple):
    """Tuning of the store. Work is counted in pairs of patient and doctor that a kernel tries.

    Attributes:
        relaxation_cache_bytes: The memory for the relaxations of the teams that were used last.
        max_short_work: A call with no more work ends within a tenth of a second, and need not be watched.
        min_work_per_thread: Less work takes less time than waking a thread.
        chunks_per_thread: A long call is split into this many chunks for each thread, to even out their lengths.
        passes_per_node: A node of the branch and bound counts as this many passes over a scenario's pairs.
        min_busiest: At least this many scenarios count as the busiest, which are tried first.
        scenarios_per_busiest: One more counts as busiest for every so many scenarios.
    """

    relaxation_cache_bytes: int = 100_000_000
    max_short_work: int = 500_000
    min_work_per_thread: int = 15_000
    chunks_per_thread: int = 2
    passes_per_node: int = 10
    min_busiest: int = 8
    scenarios_per_busiest: int = 50


STORE = BoundsStoreParams()


@contextmanager
def kernel_threads(run: Run) -> Iterator[Executor]:
    """Provide the threads for a run's kernels. Ctrl-C stops the clock, so that the kernels end promptly."""
    with ThreadPoolExecutor(run.settings.threads) as pool:
        try:
            yield pool
        except KeyboardInterrupt:
            run.clock.stop()
            raise


def _split_evenly(items: int, max_chunks: int) -> list[slice]:
    chunks = max(1, min(items, max_chunks))
    return [slice(items * chunk // chunks, items * (chunk + 1) // chunks) for chunk in range(chunks)]


# What the store keeps for each team: StageBounds, or a subclass of it.
Bounds = TypeVar("Bounds", covariant=True)


class BoundsStore(Generic[Bounds]):
    """One stage's bounds for each team. They depend on the team alone, so all rosters and absences share them.

    Attributes:
        cuts: The cuts that the teams' bounds have given.
        least_cost: Each scenario's cost if every patient had their cheapest option. No team does better.
        all_unserved_cost: Each scenario's cost if nobody is served.
        floor: The expectation of `least_cost`, which is every team's first lower bound.
        ceiling: The expectation of `all_unserved_cost`, which is every team's first upper bound.
    """

    def __init__(
        self,
        run: Run,
        stage: Stage,
        threads: Executor,
        make_bounds: Callable[["BoundsStore[Bounds]", Team], Bounds],
    ) -> None:
        self.run = run
        self.stage = stage
        self._threads = threads
        self._make_bounds = make_bounds
        self._bounds: dict[Team, Bounds] = {}
        # The keys are a team and a share of its minutes, with the least recently used first.
        self._relaxations: OrderedDict[tuple[Team, float], Relaxations] = OrderedDict()
        self.cuts = CutPool(len(run.instance.doctors))
        self.all_unserved_cost = self._sum_over_shows(stage.arrays.penalty)
        self.least_cost = self._sum_over_shows(stage.arrays.cost.min(axis=1))
        self.floor = self.expectation(self.least_cost)
        self.ceiling = self.expectation(self.all_unserved_cost)

    @cached_property
    def busiest(self) -> np.ndarray:
        """The few scenarios with the most minutes of consultations, which are the likeliest not to fit."""
        minutes = self.run.instance.duration.sum(axis=1, where=self.run.instance.shows)
        count = STORE.min_busiest + len(minutes) // STORE.scenarios_per_busiest
        return np.argsort(-minutes, stable=True)[:count]

    def of(self, doctors: Sequence[int] | np.ndarray) -> Bounds:
        """Return the bounds of these doctors' team."""
        team = self.stage.classes.team(doctors)
        if team not in self._bounds:
            self._bounds[team] = self._make_bounds(self, team)
        return self._bounds[team]

    def expectation(self, cost_by_scenario: Floats) -> float:
        """Return the expected cost. It is infinite if any scenario's is, since the normal case must fit them all."""
        if cost_by_scenario.max() == math.inf:
            return math.inf
        return float(self.run.instance.probability @ cost_by_scenario)

    def dispatch(
        self,
        team: Team,
        scenarios: np.ndarray,
        action: int,
        amount: int,
        tolerance: float,
        results: ScenarioResults,
        stop: np.ndarray,
    ) -> None:
        """Improve `results` by running the kernel for an action of `effort.py`, with its `amount` of effort.

        The kernel ends early once `stop[0]` is set, except that `BRANCH` always watches the run's clock instead.
        The action `MILP` has no kernel, and must not be passed.
        """
        if action == RELAX:
            # The cache's entry is solved only for these scenarios. So a caller who relaxes a few must go on to relax
            # them all, unless the team proves infeasible.
            self._call_kernel(relax, team, scenarios, self._new_relaxations(team), results, stop)
        elif action == PACK_GREEDILY:
            no_attempts = 0
            self._call_kernel(pack, team, scenarios, NO_RELAXATIONS, results, stop, no_attempts, 0.0)
        elif action == SEARCH:
            arguments = (self.relaxations(team), results, stop, amount, float(tolerance))
            self._call_kernel(pack, team, scenarios, *arguments, extra_passes=amount)
        else:
            assert action == BRANCH
            no_working_cost = np.zeros(len(team))
            self.branch(team, scenarios, amount, tolerance, results, no_working_cost, self._cost_step)

    def branch(
        self,
        team: Team,
        scenarios: np.ndarray,
        max_nodes: int,
        tolerance: float,
        results: ScenarioResults,
        working_cost: Floats,
        cost_step: float,
    ) -> None:
        """Improve `results` by the kernels' branch and bound.

        `working_cost` is by class. Every total cost is a multiple of `cost_step`, unless that is 0.
        """
        self._call_kernel(
            branch,
            team,
            scenarios,
            self.relaxations(team),
            results,
            self.run.clock.flag,
            working_cost,
            cost_step,
            max_nodes,
            float(tolerance),
            extra_passes=STORE.passes_per_node * max_nodes,
        )

    def relaxations(self, team: Team, minutes_share: float = 1.0) -> Relaxations:
        """Return the solutions of the team's linear relaxations. They are solved if the cache does not have them.

        A `minutes_share` below 1 cuts every doctor's hours, to make time as scarce as it is under an absence.
        All scenarios are solved at once, so that an entry of the cache serves every later step on that team.
        """
        if (team, minutes_share) in self._relaxations:
            self._relaxations.move_to_end((team, minutes_share))
            return self._relaxations[team, minutes_share]
        arrays = self.stage.arrays
        arrays = arrays._replace(
            regular_minutes=arrays.regular_minutes * minutes_share,
            max_minutes=arrays.max_minutes * minutes_share,
        )
        relaxations = self._new_relaxations(team, minutes_share)
        scenarios = np.arange(len(arrays.shows))
        unused_bounds = np.zeros(len(scenarios))
        results = ScenarioResults(unused_bounds, NO_CUTS, unused_bounds, NO_ASSIGNMENTS)
        self._call_kernel(relax, team, scenarios, relaxations, results, self.run.clock.flag, arrays=arrays)
        self.run.clock.check()
        return relaxations

    def round_relaxations(self, team: Team, relaxations: Relaxations) -> Assignment:
        """Give each patient to a doctor of their main class in the relaxation, and return that assignment.

        Its doctors are numbered class by class. Where one is overloaded, an attempt of the local search follows.
        """
        upper = self.all_unserved_cost.copy()
        results = ScenarioResults(
            np.zeros_like(upper), NO_CUTS, upper, self.run.instance.nobody_seen().copy()
        )
        attempts = 1
        # With an infinite tolerance, any feasible assignment ends the search.
        tolerance = math.inf
        scenarios = np.arange(len(upper))
        self._call_kernel(
            pack, team, scenarios, relaxations, results, self.run.clock.flag, attempts, tolerance
        )
        self.run.clock.check()
        return results.assignment

    def in_threads(self, call: Callable[[slice], None], items: int, work: int) -> None:
        """Split so many items into slices, and `call` with each in the threads. The `work` is added to the run's."""
        threads = self.run.settings.threads
        self.run.work += work
        if work > STORE.max_short_work:
            # Even with one thread a long call runs beside the caller, which can then watch the clock and Ctrl-C.
            chunks = _split_evenly(items, 1 if threads == 1 else STORE.chunks_per_thread * threads)
            self.run.clock.wait_for([self._threads.submit(call, chunk) for chunk in chunks])
            return
        first_chunk, *later_chunks = _split_evenly(items, min(threads, 1 + work // STORE.min_work_per_thread))
        futures = [self._threads.submit(call, chunk) for chunk in later_chunks]
        call(first_chunk)
        for future in futures:
            future.result()

    def _call_kernel(
        self,
        kernel: Callable[..., None],
        team: Team,
        scenarios: np.ndarray,
        *arguments: object,
        extra_passes: int = 0,
        arrays: StageArrays | None = None,
    ) -> None:
        """Call an entry point with the stage's arrays, the team, a chunk of the scenarios and the other `arguments`.

        The work is counted as one pass over all pairs of patient and doctor, and the `extra_passes`.
        """
        if arrays is None:
            arrays = self.stage.arrays
        counts = np.array(team)
        pairs = len(arrays.cost) * max(1, sum(team))

        def call(chunk: slice) -> None:
            kernel(arrays, counts, scenarios[chunk].copy(), *arguments)

        self.in_threads(call, len(scenarios), len(scenarios) * (1 + extra_passes) * pairs)

    def _sum_over_shows(self, patient_cost: Floats) -> Floats:
        """Return each scenario's total cost of the patients who show."""
        instance = self.run.instance
        # An infinite cost times a no-show would be NaN.
        is_finite = np.isfinite(patient_cost)
        finite_cost = np.where(is_finite, patient_cost, 0.0)
        total: Floats = np.concatenate(
            [instance.shows[rows] @ finite_cost for rows in instance.scenario_slices()]
        )
        if not is_finite.all():
            total[(instance.shows & ~is_finite).any(axis=1)] = math.inf
        return total

    @cached_property
    def _cost_step(self) -> float:
        return self.stage.cost_step(self.run.units.cost, np.zeros(0))

    def _new_relaxations(self, team: Team, minutes_share: float = 1.0) -> Relaxations:
        """Put unsolved relaxations into the cache, evict the oldest that no longer fit, and return the new ones."""
        scenarios, patients = self.run.instance.shows.shape
        minute_price = np.zeros((scenarios, np.count_nonzero(team) + 1))
        main_class = np.zeros((scenarios, patients), np.int16)
        relaxations = Relaxations(minute_price, main_class)
        self._relaxations[team, minutes_share] = relaxations
        max_entries = 1 + STORE.relaxation_cache_bytes // (minute_price.nbytes + main_class.nbytes)
        while len(self._relaxations) > max_entries:
            self._relaxations.popitem(last=False)
        return relaxations
