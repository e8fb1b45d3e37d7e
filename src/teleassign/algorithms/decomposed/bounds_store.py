"""One stage's bounds for every team, and the calls to the kernels that tighten them."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from teleassign.algorithms.decomposed.cuts import CutPool
from teleassign.algorithms.decomposed.effort import BRANCH
from teleassign.algorithms.decomposed.stages import Stage, cost_step
from teleassign.algorithms.decomposed.teams import Team
from teleassign.algorithms.run import Run
from teleassign.kernels.arrays import NO_RELAXATIONS, Answers, Relaxations, StageArrays
from teleassign.kernels.distinct import branch
from teleassign.kernels.scenarios import RELAX, bound_and_pack
from teleassign.problem.instance import Floats

_MOST_BYTES_OF_RELAXATIONS = 100_000_000
# A kernel that tries no more pairs of patient and doctor ends within milliseconds, and is not worth a thread.
_SMALL_CALL = 100_000


@contextmanager
def kernel_threads(run: Run) -> Iterator[Executor]:
    with ThreadPoolExecutor(run.settings.threads) as pool:
        try:
            yield pool
        except KeyboardInterrupt:
            run.clock.stop()
            raise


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
        # A MILP has closed a gap that the kernels could not.
        self.milp_has_won = False
        self._bounds: dict[Team, Bounds] = {}
        # The latest teams' relaxations are kept for speed alone: the answers do not depend on them.
        self._relaxations: OrderedDict[Team, Relaxations] = OrderedDict()
        penalty, instance = stage.arrays.cost[:, -1], run.instance
        self.cost_of_nobody = np.concatenate(
            [np.where(instance.shows[rows], penalty, 0).sum(axis=1) for rows in instance.scenario_slices()]
        )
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
        if action == BRANCH:
            no_wages = np.zeros(len(team))
            return self.branch(team, scenarios, attempts, slack, answers, no_wages, self._cost_step)
        kept = self._relaxations_for(team, action)
        return self._by_scenario(
            bound_and_pack, team, scenarios, attempts, action, attempts, float(slack), answers, kept, stop
        )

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
        """Branch and bound, from the relaxations' rates. Solving those again takes a hundredth of its time."""
        shape, stop = self.run.instance.shows.shape, self.run.clock.flag
        start = Relaxations(np.zeros((shape[0], len(team) + 1)), np.empty(shape, np.int16))
        unused = Answers(answers.lower.copy(), np.zeros((0, 0)), answers.upper, answers.assignment)
        self._by_scenario(bound_and_pack, team, scenarios, 0, RELAX, 0, 0.0, unused, start, stop)
        self._by_scenario(
            branch, team, scenarios, 10 * nodes, wages, step, start.rate, nodes, float(slack), answers, stop
        )

    def _by_scenario(
        self, kernel: Callable[..., None], team: Team, scenarios: np.ndarray, attempts: int, *rest: object
    ) -> None:
        if len(scenarios) * (1 + attempts) * self.stage.arrays.cost.size <= _SMALL_CALL:
            kernel(self.stage.arrays, np.array(team), scenarios.copy(), *rest)
            return
        count = self.run.settings.threads
        parts = min(len(scenarios), 1 if count == 1 else 4 * count)
        arrays = self.stage.arrays
        self.in_threads(
            kernel, [(arrays, np.array(team), scenarios[part::parts].copy(), *rest) for part in range(parts)]
        )

    def in_threads(self, kernel: Callable[..., None], calls: Sequence[tuple[object, ...]]) -> None:
        """Even with one thread a kernel runs beside the caller, which can then react to Ctrl-C."""
        for task in [self._threads.submit(kernel, *arguments) for arguments in calls]:
            task.result()

    def with_arrays(self, arrays: StageArrays) -> "BoundsStore[Bounds]":
        return BoundsStore(self.run, replace(self.stage, arrays=arrays), self._threads, self._make)

    @cached_property
    def _cost_step(self) -> float:
        return cost_step(self.stage.arrays, self.run.units.cost, np.zeros(0))

    def _relaxations_for(self, team: Team, action: int) -> Relaxations:
        kept, shape = self._relaxations, self.run.instance.shows.shape
        if action == RELAX:
            kept[team] = Relaxations(np.empty((shape[0], len(team) + 1)), np.empty(shape, np.int16))
            room = _MOST_BYTES_OF_RELAXATIONS // sum(array.nbytes for array in kept[team])
            while len(kept) > room:
                kept.popitem(last=False)
        elif team in kept:
            kept.move_to_end(team)
        return kept.get(team, NO_RELAXATIONS)
