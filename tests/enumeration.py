"""Independent truth: every roster, absence and assignment, tried one by one. Uses no teleassign code."""

import math
from functools import cache
from itertools import combinations, product

import highspy
import numpy as np


def subsets(items, most=None):
    items = list(items)
    sizes = range(min(len(items), len(items) if most is None else most) + 1)
    return [chosen for size in sizes for chosen in combinations(items, size)]


class Enumeration:
    def __init__(self, instance, block, costing="paper", service_level=0):
        self.instance, self.full, self.service_level = instance, costing == "full", service_level
        own = [math.nan] * len(instance.doctors) if instance.block_minutes is None else instance.block_minutes
        self.hours = [block if math.isnan(minutes) else minutes for minutes in own]
        self.pace = np.ones(instance.assignment_cost.shape) if instance.pace is None else instance.pace
        self.scenario_cost = cache(self._scenario_cost)

    def _scenario_cost(self, scenario, present, recourse):
        instance = self.instance
        coming = np.flatnonzero(instance.shows[scenario])
        if not len(coming):
            return 0.0
        ways = np.array(list(product([*present, *([-1] if recourse else [])], repeat=len(coming))))
        if not len(ways):
            return math.inf
        cost = np.where(ways < 0, instance.penalty[coming], instance.assignment_cost[coming, ways]).sum(
            axis=1
        )
        for doctor in present:
            over = (ways == doctor) @ (
                instance.duration[scenario, coming] * self.pace[coming, doctor]
            ) - self.hours[doctor]
            most = instance.max_overtime[doctor] if recourse else 0
            cost += np.where(
                over > most + 1.5e-6 + 1e-11,
                math.inf,
                instance.overtime_cost[doctor] * np.maximum(over, 0) * (most > 0),
            )
        return float(cost.min())

    def stage_cost(self, present, recourse):
        costs = [self.scenario_cost(w, tuple(present), recourse) for w in range(len(self.instance.scenarios))]
        return math.inf if math.inf in costs else float(self.instance.probability @ costs)

    def first_stage(self, roster):
        fitting = sum(
            p
            for w, p in enumerate(self.instance.probability)
            if self.service_level and self.scenario_cost(w, tuple(roster), False) < math.inf
        )
        if fitting < self.service_level - 1e-9:
            return math.inf
        return self.wages(roster) + self.stage_cost(roster, self.full)

    def wages(self, roster):
        return self.instance.working_cost[list(roster)].sum()

    def with_present(self, roster, present):
        return self.full * self.wages(roster) + self.stage_cost(present, True)

    def worst_case(self, roster, gamma):
        return max(
            self.with_present(roster, [j for j in roster if j not in away]) for away in subsets(roster, gamma)
        )

    def expected_recourse(self, roster, chance):
        return sum(
            math.prod(1 - chance[j] if j in present else chance[j] for j in roster)
            * self.with_present(roster, present)
            for present in subsets(roster)
        )

    def wtc(self, roster, gamma, rho):
        first = self.first_stage(roster)
        return (
            first
            if gamma == 0 or first == math.inf
            else rho * first + (1 - rho) * self.worst_case(roster, gamma)
        )

    def etc(self, roster, chance, rho):
        first = self.first_stage(roster)
        return (
            first if first == math.inf else rho * first + (1 - rho) * self.expected_recourse(roster, chance)
        )

    def rosters(self, max_doctors):
        return subsets(range(len(self.instance.doctors)), max_doctors)


class PlainMilp(Enumeration):
    """For more patients than can be enumerated: each scenario of the recourse is the obvious MILP."""

    def _scenario_cost(self, scenario, present, recourse):
        instance, model = self.instance, highspy.Highs()
        model.silent()
        coming = np.flatnonzero(instance.shows[scenario])
        sees = {(i, j): model.addBinary(obj=instance.assignment_cost[i, j]) for i in coming for j in present}
        for i in coming:
            model.addConstr(
                sum(sees[i, j] for j in present) + model.addVariable(obj=instance.penalty[i]) == 1
            )
        for j in present:
            overtime = model.addVariable(ub=instance.max_overtime[j], obj=instance.overtime_cost[j])
            model.addConstr(
                sum(instance.duration[scenario, i] * self.pace[i, j] * sees[i, j] for i in coming) - overtime
                <= self.hours[j]
            )
        model.minimize()
        return model.getObjectiveValue()
