"""Decides whether a tight scenario fits at all, by column generation and diving.

A pattern is the set of patients of one doctor. The LP covers all patients with the fewest patterns; if it
needs more than there are doctors, nothing fits. Otherwise patterns are fixed one by one, with backtracking.
"""

import math

import numpy as np

from teleassign.clock import SolveClock
from teleassign.problem.instance import NOBODY, Floats
from teleassign.solver.decomposed.stage.subproblem import Subproblem
from teleassign.solver.milp.columns import ColumnLp

Pattern = tuple[int, tuple[int, ...]]

# Finer durations are rounded down to this many steps per block, which keeps the bound valid.
_MOST_STEPS = 30_000
_COLUMNS_PER_ROUND = 30
_BRANCHES = 3
# The LP's cost of leaving a patient out: above a doctor's, so that it is a last resort.
_LEFT_OUT = 10.0


class PatternSearch:
    def __init__(self, problem: Subproblem, step: float | None, lp: ColumnLp, clock: SolveClock) -> None:
        self._problem, self._lp, self._clock = problem, lp, clock
        self._size, self._capacity = problem.in_units(
            max(step or 0.0, problem.limit.max() / _MOST_STEPS) or 1.0
        )
        self._patients = len(problem.minutes)
        self._columns: dict[Pattern, int] = {}
        for patient in range(self._patients):
            lp.add(_LEFT_OUT, [patient])

    def proves_infeasible(self) -> bool:
        return self._relax(np.ones(self._patients, dtype=bool), np.bincount(self._problem.class_of)) is None

    def dive(self, nodes: int) -> np.ndarray | None:
        """A doctor for each patient, if the dive finds a packing within `nodes` LPs."""
        # An explicit stack: a dive is as deep as there are doctors.
        stack: list[tuple[list[Pattern], int]] = [([], _BRANCHES - 1)]
        while stack and nodes > 0:
            fixed, detours = stack.pop()
            waiting, free = np.ones(self._patients, dtype=bool), np.bincount(self._problem.class_of)
            for class_, patients in fixed:
                waiting[list(patients)] = False
                free[class_] -= 1
            if not waiting.any():
                return self._assignment(fixed)
            nodes -= 1
            choices = self._choices(waiting, free)[: detours + 1]
            stack += [
                ([*fixed, choice], detours - rank) for rank, choice in reversed(list(enumerate(choices)))
            ]
        return None

    def _choices(self, waiting: np.ndarray, free: np.ndarray) -> list[Pattern]:
        """The LP's patterns that really fit, the most used first."""
        values = self._relax(waiting, free)
        if values is None:
            return []
        patterns, choices = list(self._columns), []
        for column in np.argsort(-values.round(6), stable=True)[: np.count_nonzero(values > 1e-6)]:
            class_, patients = patterns[column]
            rest = [patient for patient in patients if waiting[patient]]
            if rest and self._problem.minutes[rest, class_].sum() <= self._problem.limit[class_]:
                choices.append((class_, tuple(rest)))
        return choices

    def _relax(self, waiting: np.ndarray, free: np.ndarray) -> Floats | None:
        """The patterns' values in the LP for the patients and doctors that are left; None if they cannot fit."""
        lower = np.concatenate([waiting, np.zeros(len(free))])
        self._lp.bound_rows(lower, np.concatenate([np.full(self._patients, math.inf), free]))
        while True:
            self._clock.check()
            values, duals = self._lp.solve()
            price = np.maximum(duals[: self._patients], 0) * waiting
            known, most_worth = len(self._columns), 0.0
            for class_ in np.flatnonzero(free).tolist():
                worth, patterns = self._best_patterns(
                    class_, price, 1 - duals[self._patients + class_] + 1e-6
                )
                most_worth += free[class_] * worth
                for patients in patterns:
                    if (class_, patients) not in self._columns:
                        self._columns[class_, patients] = len(self._columns)
                        self._lp.add(1.0, [*patients, self._patients + class_])
            # At any prices, a packing would hand the doctors all that the patients are worth.
            if price.sum() > most_worth * (1 + 1e-9) + 1e-9:
                return None
            if len(self._columns) == known:
                return values[self._patients :]

    def _best_patterns(self, class_: int, price: Floats, least: float) -> tuple[float, list[tuple[int, ...]]]:
        """A knapsack by dynamic programming: its optimum, and patterns worth more than `least`."""
        capacity = int(self._capacity[class_])
        usable = np.flatnonzero((price > 0) & np.isfinite(self._problem.cost[:, class_]))
        sizes = self._size[usable, class_].tolist()
        best, takes = np.zeros(capacity + 1), np.zeros((len(usable), capacity + 1), dtype=bool)
        worth_if_last = np.zeros(len(usable))
        for rank, size in enumerate(sizes):
            taking = best[: capacity + 1 - size] + price[usable[rank]]
            worth_if_last[rank] = taking[-1]
            np.greater(taking, best[size:], out=takes[rank, size:])
            np.maximum(taking, best[size:], out=best[size:])
        patterns = []
        for last in np.argsort(-worth_if_last, stable=True)[:_COLUMNS_PER_ROUND].tolist():
            if worth_if_last[last] > least:
                chosen, room = [last], capacity - sizes[last]
                while len(earlier := np.flatnonzero(takes[: chosen[-1], room])):
                    chosen.append(int(earlier[-1]))
                    room -= sizes[chosen[-1]]
                patterns.append(tuple(usable[chosen].tolist()))
        return float(best[-1]), patterns

    def _assignment(self, fixed: list[Pattern]) -> np.ndarray:
        where = np.full(self._patients, NOBODY)
        idle = [
            np.flatnonzero(self._problem.class_of == class_).tolist() for class_ in range(len(self._capacity))
        ]
        for class_, patients in fixed:
            where[list(patients)] = idle[class_].pop()
        return where
