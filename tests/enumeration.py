"""The true costs, by enumerating every roster, absence and assignment. It uses no teleassign code."""

import math
from functools import cache
from itertools import combinations, product

import highspy
import numpy as np


def subsets(items, max_size=None):
    items = list(items)
    if max_size is None:
        max_size = len(items)
    sizes = range(min(len(items), max_size) + 1)
    return [subset for size in sizes for subset in combinations(items, size)]


@cache
def _every_assignment(options, num_patients):
    """Each row gives every patient one of the options."""
    return np.array(list(product(options, repeat=num_patients)))


class Enumeration:
    def __init__(self, instance, block, costing="paper", service_level=0):
        self.instance = instance
        self.full = costing == "full"
        self.service_level = service_level
        self.hours = [block] * len(instance.doctors)
        if instance.block_minutes is not None:
            self.hours = [block if math.isnan(minutes) else minutes for minutes in instance.block_minutes]
        self.pace = np.ones(instance.assignment_cost.shape) if instance.pace is None else instance.pace
        self.scenario_cost = cache(self._scenario_cost)

    def _scenario_cost(self, scenario, present, recourse):
        instance = self.instance
        patients = np.flatnonzero(instance.shows[scenario])
        if not len(patients):
            return 0.0
        # In the recourse a patient may be unserved, which is written as -1.
        options = (*present, -1) if recourse else tuple(present)
        assignments = _every_assignment(options, len(patients))
        if not len(assignments):
            return math.inf
        pair_cost = instance.assignment_cost[patients, assignments]
        cost = np.where(assignments < 0, instance.penalty[patients], pair_cost).sum(axis=1)
        for doctor in present:
            minutes = instance.duration[scenario, patients] * self.pace[patients, doctor]
            excess = (assignments == doctor) @ minutes - self.hours[doctor]
            max_overtime = instance.max_overtime[doctor] if recourse else 0
            if max_overtime > 0:
                cost += instance.overtime_cost[doctor] * np.maximum(excess, 0)
            cost[excess > max_overtime + 1.5e-6 + 1e-11] = math.inf
        return float(cost.min())

    def stage_cost(self, present, recourse):
        scenarios = range(len(self.instance.scenarios))
        costs = [self.scenario_cost(scenario, tuple(present), recourse) for scenario in scenarios]
        return math.inf if math.inf in costs else float(self.instance.probability @ costs)

    def first_stage(self, roster):
        if self.service_level and self._fit_probability(roster) < self.service_level - 1e-9:
            return math.inf
        return self.wages(roster) + self.stage_cost(roster, self.full)

    def _fit_probability(self, roster):
        return sum(
            probability
            for scenario, probability in enumerate(self.instance.probability)
            if self.scenario_cost(scenario, tuple(roster), False) < math.inf
        )

    def wages(self, roster):
        return self.instance.working_cost[list(roster)].sum()

    def with_present(self, roster, present):
        working_cost = self.wages(roster) if self.full else 0
        return working_cost + self.stage_cost(present, True)

    def worst_case(self, roster, gamma):
        return max(
            self.with_present(roster, [doctor for doctor in roster if doctor not in absent])
            for absent in subsets(roster, gamma)
        )

    def expected_recourse(self, roster, chance):
        return sum(
            math.prod(1 - chance[doctor] if doctor in present else chance[doctor] for doctor in roster)
            * self.with_present(roster, present)
            for present in subsets(roster)
        )

    def wtc(self, roster, gamma, rho):
        first_stage = self.first_stage(roster)
        if gamma == 0 or first_stage == math.inf:
            return first_stage
        return rho * first_stage + (1 - rho) * self.worst_case(roster, gamma)

    def etc(self, roster, chance, rho):
        first_stage = self.first_stage(roster)
        if first_stage == math.inf:
            return first_stage
        return rho * first_stage + (1 - rho) * self.expected_recourse(roster, chance)

    def rosters(self, max_doctors):
        return subsets(range(len(self.instance.doctors)), max_doctors)


class PlainMilp(Enumeration):
    """For more patients than can be enumerated: each scenario of the recourse is the obvious MILP."""

    def _scenario_cost(self, scenario, present, recourse):
        instance = self.instance
        model = highspy.Highs()
        model.silent()
        patients = np.flatnonzero(instance.shows[scenario])
        sees = {
            (i, j): model.addBinary(obj=instance.assignment_cost[i, j]) for i in patients for j in present
        }
        for i in patients:
            model.addConstr(
                sum(sees[i, j] for j in present) + model.addVariable(obj=instance.penalty[i]) == 1
            )
        for j in present:
            overtime = model.addVariable(ub=instance.max_overtime[j], obj=instance.overtime_cost[j])
            model.addConstr(
                sum(instance.duration[scenario, i] * self.pace[i, j] * sees[i, j] for i in patients)
                - overtime
                <= self.hours[j]
            )
        model.minimize()
        return model.getObjectiveValue()
