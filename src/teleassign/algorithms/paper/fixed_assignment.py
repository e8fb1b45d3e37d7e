"""An assignment (q, u), and what it costs when doctors are absent and nobody is moved."""

from collections.abc import Sequence

import numpy as np

from teleassign.algorithms.run import Run
from teleassign.algorithms.unmoved import Unmoved, loads
from teleassign.problem.instance import Assignment


class FixedAssignment(Unmoved):
    """`load` is scenarios by doctors."""

    def __init__(self, run: Run, assignment: Assignment) -> None:
        rules = run.recourse_rules
        super().__init__(run.instance, rules, assignment)
        # A last digit past the limit would make the overtime LP infeasible.
        self.load = np.minimum(loads(run.instance, rules, assignment), rules.limit)

    def worst_absence(self, roster: Sequence[int], gamma: int) -> tuple[int, ...]:
        return tuple(sorted(roster, key=lambda j: -self.loss[j])[:gamma])
