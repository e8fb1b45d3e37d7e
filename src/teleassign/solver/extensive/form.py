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
from teleassign.solver.extensive.size import require_room
from teleassign.solver.formulation.two_stage import Absence, TwoStageMilp
from teleassign.solver.run import Run
from teleassign.solver.task import Task
from teleassign.solver.units import Units


class ExtensiveForm:
    """With `break_symmetry`, a roster takes the cheapest of alike doctors.

    In the robust model it then matters only how many of them are absent, and those may be the first.
    """

    def __init__(self, run: Run, break_symmetry: bool = True) -> None:
        self._run = run
        instance, settings = run.instance, run.settings
        traits = [run.pacing.own_minutes, instance.overtime_cost, instance.max_overtime]
        self._chance = None
        if settings.model == "stochastic":
            self._chance = absence_probabilities(instance, settings)
            traits.append(self._chance)
        if not break_symmetry:
            traits.append(np.arange(len(instance.doctors), dtype=float))
        self._classes = Classes.of(instance, *traits).members
        # The recourse never falls when one more doctor is absent, so the worst case uses the whole budget.
        self._away = min(settings.gamma, len(instance.doctors))

    def require_room(self, to_solve: bool) -> None:
        doctors = len(self._run.instance.doctors)
        copies, mean_absent = 0.0, float(self._away)
        if self._chance is not None:
            uncertain = int(np.count_nonzero((self._chance > 0) & (self._chance < 1)))
            copies = 2.0 ** min(uncertain, 330)
            mean_absent = uncertain / 2 + np.count_nonzero(self._chance == 1)
        elif self._away:
            copies = count_absences(tuple(map(len, self._classes)), self._away)
        require_room(self._run, copies, 1 - mean_absent / doctors, to_solve)

    def build(self, unit: float = 1.0, cap: float = math.inf) -> TwoStageMilp:
        milp = TwoStageMilp(self._run, "extensive form", self._classes, unit, cap)
        if self._chance is not None:
            for absent, probability in outcomes(self._chance):
                milp.add_outcome(absent, probability)
        elif self._away:
            for absent in absences_of(self._classes, self._away):
                milp.add_worst_case(absent)
        return milp


def in_users_units(instance: Instance, settings: Settings, break_symmetry: bool) -> Any:
    """The Pyomo model, with no cost scaled or cut off."""
    form = ExtensiveForm(Run(Task(instance, settings), Units(cost=1.0, time=1.0)), break_symmetry)
    form.require_room(to_solve=False)
    return form.build().model


def outcomes(chance: Floats) -> Iterator[tuple[Absence, float]]:
    """Each set of doctors who can be the absent ones, with its probability."""
    states = [
        [(is_absent, share) for is_absent, share in ((False, 1 - own), (True, own)) if share]
        for own in chance.tolist()
    ]
    for outcome in product(*states):
        absent = tuple(doctor for doctor, (is_absent, _) in enumerate(outcome) if is_absent)
        yield absent, math.prod(share for _, share in outcome)
