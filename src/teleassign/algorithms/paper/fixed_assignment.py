"""An assignment (q, u), and what it costs when doctors are absent and nobody is moved."""

from collections.abc import Sequence

import numpy as np

from teleassign.algorithms.run import Run
from teleassign.algorithms.unmoved import absence_losses, loads, overtime_costs
from teleassign.problem.instance import NOBODY, Assignment


class FixedAssignment:
    """Without overtime it costs `base` + Σ_j `loss`_j z_j. `load` is scenarios by doctors."""

    def __init__(self, run: Run, assignment: Assignment) -> None:
        instance, rules = run.instance, run.recourse_rules
        self.assignment = assignment
        scenario, patient = np.nonzero(assignment != NOBODY)
        doctor = assignment[scenario, patient]
        paid = np.where(instance.shows, instance.penalty, 0.0)
        paid[scenario, patient] = instance.assignment_cost[patient, doctor]
        self.base = float(instance.probability @ paid.sum(axis=1))
        self.loss = absence_losses(instance, assignment)
        # A last digit past the limit would make the overtime LP infeasible.
        self.load = np.minimum(loads(instance, rules, assignment), rules.limit)
        self._overtime_cost = overtime_costs(instance, rules, self.load)

    def cost(self, absent: Sequence[int]) -> float:
        return float(
            self.base + np.delete(self._overtime_cost, list(absent)).sum() + self.loss[list(absent)].sum()
        )

    def worst_absence(self, roster: Sequence[int], gamma: int) -> tuple[int, ...]:
        return tuple(sorted(roster, key=lambda j: self._overtime_cost[j] - self.loss[j])[:gamma])
