"""Builds the extensive form: a copy of the recourse for every absence."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from teleassign.problem.absence import absence_probabilities
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.solver.decomposed.teams import Classes, absences_of, count_absences
from teleassign.solver.extensive.size import require_free_memory
from teleassign.solver.formulation.two_stage import Absence, TwoStageMilp
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import time_traits
from teleassign.solver.task import Task
from teleassign.solver.units import Units


class ExtensiveForm:
    """Enumerates the absences, and builds the model that has them all.

    With `break_symmetry`, a roster takes the cheapest of alike doctors. In the robust model it then matters only
    how many of them are absent, and those may be taken to be the first.
    """

    def __init__(self, run: Run, break_symmetry: bool = True) -> None:
        self._run = run
        instance = run.instance
        settings = run.settings
        traits = time_traits(instance, settings.block_minutes)
        self._absence_probability = None
        if settings.model == "stochastic":
            self._absence_probability = absence_probabilities(instance, settings)
            traits.append(self._absence_probability)
        if not break_symmetry:
            # This trait gives each doctor a class of their own.
            traits.append(np.arange(len(instance.doctors), dtype=float))
        self._classes = Classes.of(instance, *traits).members
        # The recourse never falls when one more doctor is absent, so the worst case uses the whole budget.
        self._num_absent = min(settings.gamma, len(instance.doctors))

    def check_memory(self, to_solve: bool) -> None:
        """Raise an InputError if the model is too large to write or, with `to_solve`, to solve."""
        probability = self._absence_probability
        copies = 0.0
        mean_absent = float(self._num_absent)
        if probability is not None:
            uncertain_doctors = int(np.count_nonzero((probability > 0) & (probability < 1)))
            # The exponent is capped so that the estimate cannot overflow.
            copies = 2.0 ** min(uncertain_doctors, 330)
            # The mean is over the copies, and each uncertain doctor is absent in half of them.
            mean_absent = uncertain_doctors / 2 + np.count_nonzero(probability == 1)
        elif self._num_absent:
            copies = count_absences(tuple(map(len, self._classes)), self._num_absent)
        present_share = 1 - mean_absent / len(self._run.instance.doctors)
        require_free_memory(self._run, copies, present_share, to_solve)

    def build(self, unit: float = 1.0, cap: float = math.inf) -> TwoStageMilp:
        """Build the model. Costs are divided by `unit`, and no binary variable costs more than `cap`."""
        milp = TwoStageMilp(self._run, "extensive form", self._classes, unit, cap)
        if self._absence_probability is not None:
            for absent, probability in _enumerate_outcomes(self._absence_probability):
                milp.add_outcome(absent, probability)
        elif self._num_absent:
            for absent in absences_of(self._classes, self._num_absent):
                milp.add_worst_case(absent)
        return milp


def build_pyomo_model(instance: Instance, settings: Settings, break_symmetry: bool) -> Any:
    """Build the Pyomo model in the user's units, with no cost scaled or capped."""
    run = Run(Task(instance, settings), Units(cost=1.0, time=1.0))
    form = ExtensiveForm(run, break_symmetry)
    form.check_memory(to_solve=False)
    return form.build().model


def _enumerate_outcomes(absence_probability: Floats) -> Iterator[tuple[Absence, float]]:
    """Yield each set of doctors who can be the absent ones, with its probability."""
    states_by_doctor = []
    for probability in absence_probability.tolist():
        states = [(False, 1 - probability), (True, probability)]
        states_by_doctor.append([(is_absent, weight) for is_absent, weight in states if weight])
    for outcome in product(*states_by_doctor):
        absent = tuple(doctor for doctor, (is_absent, _) in enumerate(outcome) if is_absent)
        yield absent, math.prod(weight for _, weight in outcome)
