"""One scenario as an arc-flow MILP, which has no symmetry among interchangeable doctors.

Each class has a graph whose nodes are loads and whose arcs are consultations, so a doctor's block is a path.
Durations are rounded down to integer units, and are then called *sizes*. The model is exact if the unit divides them,
and a relaxation otherwise.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from teleassign.clock import SolveClock
from teleassign.problem.instance import NOBODY
from teleassign.solver.decomposed.stage.subproblem import Subproblem


class ArcFlowParams(NamedTuple):
    """Limits on the size of the model.

    Attributes:
        max_arcs: The most arcs in all graphs together.
        max_unpruned_arcs: The most arcs in one graph, before those that reach no end are dropped.
    """

    max_arcs: int = 40_000
    max_unpruned_arcs: int = 400_000


ARC_FLOW = ArcFlowParams()


class TooManyArcs(Exception):
    """The durations are too fine for a graph of a useful size."""


@dataclass(frozen=True)
class LoadGraph:
    """One class's graph. An arc is (load before it, size of the consultation). A path may stop at any of `ends`."""

    arcs: list[tuple[int, int]]
    ends: list[int]


def build_graph(size_counts: Counter[int], capacity: int, min_load: int) -> LoadGraph:
    """Return the graph of all ways to reach a load from `min_load` to `capacity`, longest consultation first.

    `size_counts` has the number of patients of each size.
    """
    loads = {0}
    arcs = []
    for size in sorted(size_counts, reverse=True):
        # An arc of this size starts at a load reached so far, or after more such arcs, one for each patient.
        tails: set[int] = set()
        frontier = list(loads)
        for _ in range(size_counts[size]):
            new_tails = [load for load in frontier if load + size <= capacity and load not in tails]
            tails.update(new_tails)
            frontier = [load + size for load in new_tails]
            loads.update(frontier)
        arcs += [(load, size) for load in sorted(tails)]
        if len(arcs) > ARC_FLOW.max_unpruned_arcs:
            raise TooManyArcs

    # Drop the arcs from which no end can be reached.
    ends = sorted(load for load in loads if load >= min_load)
    reaches_an_end = set(ends)
    useful_arcs = []
    for load, size in reversed(arcs):
        if load + size in reaches_an_end:
            reaches_an_end.add(load)
            useful_arcs.append((load, size))
    return LoadGraph(useful_arcs, ends)


class ArcFlowModel:
    """The Pyomo `model` of a subproblem, with durations in multiples of `unit` minutes. It may raise `TooManyArcs`."""

    has_warm_start = False

    def __init__(self, problem: Subproblem, unit: float, clock: SolveClock) -> None:
        self._problem = problem
        self._size, capacities = problem.in_units(unit)
        self._graphs = self._build_graphs(capacities, clock)
        self._groups = self._group_alike_patients()

        self.model: Any = pyo.ConcreteModel("arc flow model")
        self.model.rows = pyo.ConstraintList()
        # Pyomo refuses a row with no variable, so this zero stands in where all terms are missing.
        self.model.nothing = pyo.Var(bounds=(0, 0))
        placement_cost = self._place_patients()
        self._route_doctors(clock)
        self.model.cost = pyo.Objective(expr=placement_cost + self._overtime_cost(unit))

    def _build_graphs(self, capacities: np.ndarray, clock: SolveClock) -> list[LoadGraph]:
        problem = self._problem
        # No doctor can be idle for longer than the team has to spare after the patients who must be served.
        needed_units = self._size[np.isinf(problem.penalty)].min(axis=1).sum()
        spare_units = int(capacities[problem.class_of].sum() - needed_units)
        graphs = []
        for class_, capacity in enumerate(capacities.tolist()):
            clock.check()
            needs_arc = np.isfinite(problem.cost[:, class_]) & (self._size[:, class_] > 0)
            size_counts = Counter(self._size[needs_arc, class_].tolist())
            graphs.append(build_graph(size_counts, capacity, capacity - spare_units))
            if sum(len(graph.arcs) for graph in graphs) > ARC_FLOW.max_arcs:
                raise TooManyArcs
        return graphs

    def _group_alike_patients(self) -> list[list[int]]:
        problem = self._problem
        groups = defaultdict(list)
        for patient, sizes in enumerate(self._size):
            traits = (sizes.tobytes(), problem.cost[patient].tobytes(), problem.penalty[patient])
            groups[traits].append(patient)
        return list(groups.values())

    def _place_patients(self) -> Any:
        """Add how many of each group go to each class or to `NOBODY`, and return the cost of that."""
        model = self.model
        problem = self._problem
        cost_of = {}
        for group, patients in enumerate(self._groups):
            options = [(NOBODY, problem.penalty[patients[0]]), *enumerate(problem.cost[patients[0]])]
            for class_, cost in options:
                if np.isfinite(cost):
                    cost_of[group, class_] = float(cost)
        model.placed = pyo.Var(list(cost_of), domain=pyo.NonNegativeIntegers)
        classes = [NOBODY, *range(problem.class_count)]
        for group, patients in enumerate(self._groups):
            placed = [model.placed[group, class_] for class_ in classes if (group, class_) in cost_of]
            model.rows.add(sum(placed, model.nothing) == len(patients))
        return pyo.quicksum(cost * model.placed[key] for key, cost in cost_of.items())

    def _route_doctors(self, clock: SolveClock) -> None:
        """Add a path for each doctor, with an arc for each patient who is placed."""
        model = self.model
        problem = self._problem
        arcs = [(class_, *arc) for class_, graph in enumerate(self._graphs) for arc in graph.arcs]
        ends = [(class_, load) for class_, graph in enumerate(self._graphs) for load in graph.ends]
        model.flow = pyo.Var(arcs, domain=pyo.NonNegativeIntegers)
        model.ends = pyo.Var(ends, domain=pyo.NonNegativeIntegers)

        # Each list of terms sums to zero. Flow is conserved at each load, and each size has as many arcs as patients.
        terms_at_load = defaultdict(list)
        terms_of_size = defaultdict(list)
        for class_ in range(problem.class_count):
            terms_at_load[class_, 0].append(model.nothing + len(problem.doctors_of(class_)))
        for (class_, load, size), flow in model.flow.items():
            terms_at_load[class_, load].append(-flow)
            terms_at_load[class_, load + size].append(flow)
            terms_of_size[class_, size].append(flow)
        for (class_, load), ending in model.ends.items():
            terms_at_load[class_, load].append(-ending)
        for (group, class_), placed in model.placed.items():
            size = int(self._size[self._groups[group][0], class_])
            if class_ != NOBODY and size > 0:
                terms_of_size[class_, size].append(-placed)
        for terms in (*terms_at_load.values(), *terms_of_size.values()):
            clock.check()
            model.rows.add(pyo.quicksum(terms) == 0)

    def _overtime_cost(self, unit: float) -> Any:
        """Return the cost of all overtime, which follows from the loads at which the doctors' paths end."""
        problem = self._problem
        overtime_costs = []
        for (class_, load), ending in self.model.ends.items():
            overtime = max(0.0, load * unit - problem.regular_minutes[class_])
            overtime_costs.append(float(problem.overtime_cost[class_]) * overtime * ending)
        return pyo.quicksum(overtime_costs)

    def exclude_overloads(self, doctor_of: np.ndarray) -> bool:
        """Return False, since a model that does not tell doctors apart cannot cut off one doctor's patients."""
        return False

    def assignment(self) -> np.ndarray:
        """Return each patient's doctor. The flow is split into paths, and each arc gets a patient of its size."""
        unplaced = [list(patients) for patients in self._groups]
        patients_of_size = defaultdict(list)
        for (group, class_), placed in self.model.placed.items():
            for _ in range(round(placed.value)):
                patient = unplaced[group].pop()
                patients_of_size[class_, int(self._size[patient, class_])].append(patient)
        sizes_leaving: dict[tuple[int, int], list[int]] = defaultdict(list)
        for (class_, load, size), flow in self.model.flow.items():
            sizes_leaving[class_, load] += [size] * round(flow.value)

        doctor_of = np.full(self._problem.patient_count, NOBODY)
        for doctor, class_ in enumerate(self._problem.class_of.tolist()):
            # Patients of size zero have no arcs, and go to the first doctor of their class.
            doctor_of[patients_of_size.pop((class_, 0), [])] = doctor
            load = 0
            while sizes_leaving[class_, load]:
                size = sizes_leaving[class_, load].pop()
                doctor_of[patients_of_size[class_, size].pop()] = doctor
                load += size
        return doctor_of
