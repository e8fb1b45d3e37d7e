"""One scenario as an arc-flow MILP, in which interchangeable doctors have no names.

A doctor's block is a path over loads: each arc is a consultation. Durations are rounded down to whole
`unit`s, so the model is exact when the unit divides them, and a relaxation otherwise.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.clock import SolveClock
from teleassign.problem.instance import NOBODY
from teleassign.solver.decomposed.stage.subproblem import Subproblem

MAX_ARCS = 40_000


class TooManyArcs(Exception):
    pass


@dataclass(frozen=True)
class Graph:
    """`arcs` are (load, size). A path may end at any of `ends`."""

    arcs: list[tuple[int, int]]
    ends: list[int]


def build_graph(sizes: Counter[int], capacity: int, least_load: int) -> Graph:
    """All ways to reach a load from `least_load` to `capacity`, with the longest consultation first."""
    loads, arcs = {0}, []
    for size in sorted(sizes, reverse=True):
        tails: set[int] = set()
        frontier = list(loads)
        for _ in range(sizes[size]):
            frontier = [load for load in frontier if load + size <= capacity and load not in tails]
            tails.update(frontier)
            frontier = [load + size for load in frontier]
            loads.update(frontier)
        arcs += [(load, size) for load in sorted(tails)]
        if len(arcs) > 10 * MAX_ARCS:
            raise TooManyArcs
    ends = sorted(load for load in loads if load >= least_load)
    useful, kept = set(ends), []
    for load, size in reversed(arcs):
        if load + size in useful:
            useful.add(load)
            kept.append((load, size))
    return Graph(kept, ends)


class ArcFlowModel:
    warm = False

    def __init__(self, problem: Subproblem, unit: float, clock: SolveClock) -> None:
        self._problem = problem
        self._size, capacity = problem.in_units(unit)
        spare = int(
            capacity[problem.class_of].sum() - self._size[np.isinf(problem.penalty)].min(axis=1).sum()
        )
        self._graphs: list[Graph] = []
        for class_, most in enumerate(capacity.tolist()):
            clock.check()
            usable = np.isfinite(problem.cost[:, class_]) & (self._size[:, class_] > 0)
            self._graphs.append(build_graph(Counter(self._size[usable, class_].tolist()), most, most - spare))
            if sum(len(graph.arcs) for graph in self._graphs) > MAX_ARCS:
                raise TooManyArcs
        alike = defaultdict(list)
        for patient, sizes in enumerate(self._size):
            alike[sizes.tobytes(), problem.cost[patient].tobytes(), problem.penalty[patient]].append(patient)
        self._groups = list(alike.values())

        self.model: Any = pyo.ConcreteModel("arc flow model")
        self.model.rows = pyo.ConstraintList()
        # Pyomo refuses a row with no variable, so this zero stands in where all terms are missing.
        self.model.nothing = pyo.Var(bounds=(0, 0))
        self.model.cost = pyo.Objective(expr=self._place_patients() + self._route_doctors(unit, clock))

    def _place_patients(self) -> Any:
        """How many of each group of alike patients go to each class, or are not seen."""
        model, problem = self.model, self._problem
        price = {
            (group, place): float(cost)
            for group, patients in enumerate(self._groups)
            for place, cost in enumerate([problem.penalty[patients[0]], *problem.cost[patients[0]]], NOBODY)
            if np.isfinite(cost)
        }
        model.placed = pyo.Var(list(price), domain=pyo.NonNegativeIntegers)
        for group, patients in enumerate(self._groups):
            places = [place for place in range(NOBODY, len(self._graphs)) if (group, place) in price]
            model.rows.add(sum((model.placed[group, p] for p in places), model.nothing) == len(patients))
        return pyo.quicksum(cost * model.placed[key] for key, cost in price.items())

    def _route_doctors(self, unit: float, clock: SolveClock) -> Any:
        model, problem = self.model, self._problem
        arcs = [(class_, *arc) for class_, graph in enumerate(self._graphs) for arc in graph.arcs]
        ends = [(class_, load) for class_, graph in enumerate(self._graphs) for load in graph.ends]
        model.flow = pyo.Var(arcs, domain=pyo.NonNegativeIntegers)
        model.ends = pyo.Var(ends, domain=pyo.NonNegativeIntegers)
        at_load, of_size = defaultdict(list), defaultdict(list)
        for class_ in range(len(self._graphs)):
            at_load[class_, 0].append(model.nothing + int((problem.class_of == class_).sum()))
        for (class_, load, size), flow in model.flow.items():
            at_load[class_, load].append(-flow)
            at_load[class_, load + size].append(flow)
            of_size[class_, size].append(flow)
        for key, ending in model.ends.items():
            at_load[key].append(-ending)
        for (group, class_), placed in model.placed.items():
            size = int(self._size[self._groups[group][0], class_])
            if class_ != NOBODY and size > 0:
                of_size[class_, size].append(-placed)
        for terms in (*at_load.values(), *of_size.values()):
            clock.check()
            model.rows.add(pyo.quicksum(terms) == 0)
        return pyo.quicksum(
            float(problem.slope[class_]) * max(0.0, load * unit - problem.regular[class_]) * ending
            for (class_, load), ending in model.ends.items()
        )

    def exclude_overloads(self, where: np.ndarray) -> bool:
        """This model's doctors have no names, so no row could forbid one set of patients."""
        return False

    def assignment(self) -> np.ndarray:
        """Split the flow into one path per doctor, and fill each arc with a patient of its size."""
        where = np.full(len(self._size), NOBODY)
        waiting, unplaced = defaultdict(list), [list(patients) for patients in self._groups]
        for (group, class_), placed in self.model.placed.items():
            for _ in range(round(placed.value)):
                patient = unplaced[group].pop()
                waiting[class_, int(self._size[patient, class_])].append(patient)
        leaving: dict[tuple[int, int], list[int]] = defaultdict(list)
        for (class_, load, size), flow in self.model.flow.items():
            leaving[class_, load] += [size] * round(flow.value)
        for doctor, class_ in enumerate(self._problem.class_of.tolist()):
            where[waiting.pop((class_, 0), [])] = doctor
            load = 0
            while leaving[class_, load]:
                size = leaving[class_, load].pop()
                where[waiting[class_, size].pop()] = doctor
                load += size
        return where
