"""One stage's bounds for every team, and the calls to the kernels that tighten them."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from teleassign.problem.instance import Assignment, Floats
from teleassign.solver.decomposed.cuts import CutPool
from teleassign.solver.decomposed.stage.effort import PACK_GREEDILY, RELAX, SEARCH
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.kernels.arrays import NO_CUTS, NO_RELAXATIONS, Answers, Relaxations, StageArrays
from teleassign.solver.kernels.distinct import branch
from teleassign.solver.kernels.pack import pack
from teleassign.solver.kernels.relax import relax
from teleassign.solver.run import Run

_MOST_BYTES_OF_RELAXATIONS = 100_000_000
# A kernel that tries no more pairs of patient and doctor ends within a tenth of a second.
_SHORT_CALL = 500_000
# Fewer pairs take less time than waking a thread.
_LEAST_PART = 15_000


@contextmanager
def kernel_threads(run: Run) -> Iterator[Executor]:
    with ThreadPoolExecutor(run.settings.threads) as pool:
        try:
            yield pool
        except KeyboardInterrupt:
            run.clock.stop()
            raise


def _parts(items: int, count: int) -> list[slice]:
    count = max(1, min(items, count))
    return [slice(items * part // count, items * (part + 1) // count) for part in range(count)]


# What the store keeps for each team: StageBounds, or a subclass of it.
Bounds = TypeVar("Bounds", covariant=True)


class BoundsStore(Generic[Bounds]):
    """One stage's bounds for each team. They depend on neither ρ nor Γ, so all rosters share them."""

    def __init__(
        self, run: Run, stage: Stage, threads: Executor, make: Callable[["BoundsStore[Bounds]", Team], Bounds]
    ) -> None:
        self._make = make
        self.run, self.stage, self._threads = run, stage, threads
        self.cuts = CutPool(len(run.instance.doctors))
        self._bounds: dict[Team, Bounds] = {}
        # The latest teams' relaxations are kept for speed alone: the answers do not depend on them.
        self._relaxations: OrderedDict[tuple[Team, float], Relaxations] = OrderedDict()
        self.cost_of_nobody = self._summed_over_those_who_come(stage.arrays.cost[:, -1])
        # What each scenario costs whoever works: everyone has their cheapest option.
        self.least_cost = self._summed_over_those_who_come(stage.arrays.cost.min(axis=1))
        self.floor = self.expectation(self.least_cost)
        self.ceiling = self.expectation(self.cost_of_nobody)

    @cached_property
    def busiest(self) -> np.ndarray:
        minutes = self.run.instance.duration.sum(axis=1, where=self.run.instance.shows)
        return np.argsort(-minutes, stable=True)[: 8 + len(minutes) // 50]

    def of(self, doctors: Sequence[int] | np.ndarray) -> Bounds:
        team = self.stage.classes.team(doctors)
        if team not in self._bounds:
            self._bounds[team] = self._make(self, team)
        return self._bounds[team]

    def expectation(self, by_scenario: Floats) -> float:
        """The expected cost. It is infinite if any scenario's is, since the normal case must fit them all."""
        return (
            math.inf if by_scenario.max() == math.inf else float(self.run.instance.probability @ by_scenario)
        )

    def dispatch(
        self,
        team: Team,
        scenarios: np.ndarray,
        action: int,
        attempts: int,
        slack: float,
        answers: Answers,
        stop: np.ndarray,
    ) -> None:
        if action == RELAX:
            self._by_scenario(relax, team, scenarios, 0, self._room_to_keep(team), answers, stop)
        elif action == PACK_GREEDILY:
            self._by_scenario(pack, team, scenarios, 0, NO_RELAXATIONS, answers, stop, 0, 0.0)
        elif action == SEARCH:
            solved = self.relaxations(team)
            self._by_scenario(pack, team, scenarios, attempts, solved, answers, stop, attempts, float(slack))
        else:
            self.branch(team, scenarios, attempts, slack, answers, np.zeros(len(team)), self._cost_step)

    def branch(
        self,
        team: Team,
        scenarios: np.ndarray,
        nodes: int,
        slack: float,
        answers: Answers,
        wages: Floats,
        step: float,
    ) -> None:
        common = self.relaxations(team), answers, self.run.clock.flag
        self._by_scenario(branch, team, scenarios, 10 * nodes, *common, wages, step, nodes, float(slack))

    def rounded(self, team: Team, solved: Relaxations) -> Assignment:
        """Each patient goes to their main class in a relaxation, unless that overloads a doctor."""
        upper = self.cost_of_nobody.copy()
        answers = Answers(np.zeros_like(upper), NO_CUTS, upper, self.run.instance.nobody_seen().copy())
        self._by_scenario(
            pack, team, np.arange(len(upper)), 0, solved, answers, self.run.clock.flag, 1, math.inf
        )
        self.run.clock.check()
        return answers.assignment

    def _by_scenario(
        self,
        kernel: Callable[..., None],
        team: Team,
        scenarios: np.ndarray,
        attempts: int,
        *rest: object,
        arrays: StageArrays | None = None,
    ) -> None:
        arrays = arrays or self.stage.arrays
        count = np.array(team)
        pairs = len(scenarios) * (1 + attempts) * len(arrays.cost) * max(1, sum(team))

        def call(part: slice) -> None:
            kernel(arrays, count, scenarios[part].copy(), *rest)

        self.in_threads(call, len(scenarios), pairs)

    def in_threads(self, call: Callable[[slice], None], items: int, pairs: int) -> None:
        """Cut some items into parts, and have the threads `call` for each. It takes so many `pairs` in all."""
        threads = self.run.settings.threads
        self.run.work += pairs
        if pairs > _SHORT_CALL:
            # Even with one thread a long call runs beside the caller, which can then watch the clock and Ctrl-C.
            # Several parts for each thread even out their lengths.
            parts = _parts(items, 1 if threads == 1 else 2 * threads)
            self.run.clock.wait_for([self._threads.submit(call, part) for part in parts])
            return
        own, *others = _parts(items, min(threads, 1 + pairs // _LEAST_PART))
        tasks = [self._threads.submit(call, part) for part in others]
        call(own)
        for task in tasks:
            task.result()

    def _summed_over_those_who_come(self, cost: Floats) -> Floats:
        instance, is_finite = self.run.instance, np.isfinite(cost)
        finite_cost = np.where(is_finite, cost, 0.0)
        total: Floats = np.concatenate(
            [instance.shows[rows] @ finite_cost for rows in instance.scenario_slices()]
        )
        if not is_finite.all():
            total[(instance.shows & ~is_finite).any(axis=1)] = math.inf
        return total

    @cached_property
    def _cost_step(self) -> float:
        return self.stage.cost_step(self.run.units.cost, np.zeros(0))

    def _room_to_keep(self, team: Team, share: float = 1.0) -> Relaxations:
        kept, shape = self._relaxations, self.run.instance.shows.shape
        relaxations = Relaxations(np.zeros((shape[0], np.count_nonzero(team) + 1)), np.zeros(shape, np.int16))
        kept[team, share] = relaxations
        while len(kept) > 1 + _MOST_BYTES_OF_RELAXATIONS // sum(array.nbytes for array in relaxations):
            kept.popitem(last=False)
        return relaxations

    def relaxations(self, team: Team, share: float = 1.0) -> Relaxations:
        """The team's relaxations with a `share` of their minutes, solved again if they are no longer kept."""
        if (team, share) in self._relaxations:
            self._relaxations.move_to_end((team, share))
            return self._relaxations[team, share]
        arrays = self.stage.arrays
        scarce = arrays._replace(regular=arrays.regular * share, limit=arrays.limit * share)
        solved = self._room_to_keep(team, share)
        lower = np.zeros(len(self.cost_of_nobody))
        unused = Answers(lower, NO_CUTS, lower, NO_RELAXATIONS.choice)
        self._by_scenario(
            relax, team, np.arange(len(lower)), 0, solved, unused, self.run.clock.flag, arrays=scarce
        )
        self.run.clock.check()
        return solved
