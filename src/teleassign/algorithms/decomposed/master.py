"""The outer master: a Pyomo model over who is rostered, with cuts in place of the scenario copies."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from teleassign.algorithms.decomposed.pricing import Cut
from teleassign.algorithms.decomposed.teams import Classes, Team
from teleassign.algorithms.demand import Demand
from teleassign.algorithms.run import Infeasible, Run, noise
from teleassign.milp.outcome import Request

# The share of the gap that the master's own solve may use up.
GAP_SHARE = 0.02


class Master:
    """`normal` and `second` bound the normal case's assignment cost and the second stage from below."""

    def __init__(self, run: Run, classes: Classes, normal_kinds: Classes, demands: Sequence[Demand]) -> None:
        self._run, self._classes, self._kinds = run, classes, normal_kinds
        self._doctors = range(len(run.instance.doctors))
        self._known: dict[Hashable, float] = {}
        self.least_size = demands[0].count
        self.model: Any = pyo.ConcreteModel()
        model = self.model
        model.rostered = pyo.Var(self._doctors, domain=pyo.Binary)
        comes = run.instance.probability @ run.instance.shows
        cheapest = np.where(comes > 0, run.instance.assignment_cost.min(axis=1), 0)
        model.normal = pyo.Var(bounds=(float(comes @ cheapest), None))
        model.second = pyo.Var(bounds=(float(comes @ np.minimum(cheapest, run.instance.penalty)), None))
        model.switches = pyo.VarList(domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        model.rows.add(self._count(self._doctors) <= run.settings.max_doctors)
        for demand in demands:
            model.rows.add(self._count(np.flatnonzero(demand.doctors).tolist()) >= demand.count)
        for group in classes.members:
            for cheaper, dearer in pairwise(group):
                model.rows.add(model.rostered[cheaper] >= model.rostered[dearer])
        weight = run.settings.normal_weight
        working = self._weighted(run.instance.working_cost)
        model.cost = pyo.Objective(expr=weight * (working + model.normal) + (1 - weight) * model.second)

    def solve(self) -> Team:
        """Raise the run's lower bound to the master's dual bound, and return its roster."""
        run = self._run
        outcome = run.backend.solve(self.model, Request(gap=GAP_SHARE * run.settings.gap), run.clock)
        if outcome.status == "infeasible":
            raise Infeasible
        run.improve(lower=outcome.bound)
        if outcome.status == "limit":
            run.clock.stop()
        run.clock.check()
        return self._classes.team([j for j in self._doctors if self.model.rostered[j].value > 0.5])

    def add_cut(self, stage: Any, cut: Cut) -> bool:
        """`stage` ≥ the cut, with the rostered doctors present. Like each add_, says whether it is news."""
        if not self._is_news((stage.name, cut.value.tobytes()), cut.constant):
            return False
        self.model.rows.add(stage >= cut.constant - self._weighted(cut.value))
        return True

    def add_normal_floor(self, team: Team, floor: float) -> bool:
        """The normal case costs at least `floor` (is infeasible, if infinite) unless some kind has more."""
        kinds = self._kinds.team(self._classes.doctors(team))
        if not self._is_news(("normal", kinds), floor):
            return False
        more = [
            self._at_least(group, count + 1)
            for group, count in zip(self._kinds.members, kinds, strict=True)
            if count < len(group)
        ]
        if floor < np.inf:
            self.model.rows.add(self.model.normal >= floor * (1 - sum(more)))
        elif more:
            self.model.rows.add(sum(more) >= 1)
        else:
            raise Infeasible
        return True

    def add_second_floor(self, team: Team, spare: int, floor: float) -> bool:
        """The second stage costs at least `floor` for a roster with at most `spare` doctors beyond `team`."""
        if not self._is_news(("second", team, spare), floor):
            return False
        outside = np.flatnonzero(~self._classes.includes(team)).tolist()
        escaped = self._at_least(outside, spare + 1) if len(outside) > spare else 0
        self.model.rows.add(self.model.second >= floor * (1 - escaped))
        return True

    def _is_news(self, key: Hashable, level: float) -> bool:
        known = self._known.get(key, 0.0)
        if level <= known + 0.01 * noise(known):
            return False
        self._known[key] = level
        return True

    def _at_least(self, doctors: list[int], count: int) -> Any:
        """An expression that can reach 1 only if `count` of `doctors` are rostered."""
        if count == 1:
            return self._count(doctors)
        if len(set(self._classes.of_doctor[doctors])) == 1:
            in_order = sorted(doctors, key=lambda doctor: self._classes.rank[doctor])
            return self.model.rostered[in_order[count - 1]]
        switch = self.model.switches.add()
        self.model.rows.add(self._count(doctors) >= count * switch)
        return switch

    def _count(self, doctors: Sequence[int]) -> Any:
        return pyo.quicksum(self.model.rostered[doctor] for doctor in doctors)

    def _weighted(self, weights: np.ndarray) -> Any:
        return pyo.quicksum(weight * self.model.rostered[j] for j, weight in enumerate(weights.tolist()))
