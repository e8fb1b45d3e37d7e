"""The simplest recourse: everyone keeps their doctor, and an absent doctor's patients are not seen."""

from collections.abc import Sequence

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats, Instance
from teleassign.solver.stage_rules import StageRules


class Unmoved:
    """The assignment costs `unseen`, and by doctor `at_work` or else `absent`. `held` is `at_work` without overtime.

    No term is negative, so none cancels another, however far apart the costs lie.
    """

    def __init__(self, instance: Instance, rules: StageRules, assignment: Assignment) -> None:
        self.assignment = assignment
        patients, places = len(instance.patients), len(instance.doctors) + 1
        # The chance that each patient comes and has each doctor, with a first column for NOBODY.
        chance = np.zeros(patients * places)
        for rows in instance.scenario_slices():
            pair = assignment[rows] + (np.arange(patients) * places - NOBODY)
            weight = instance.shows[rows] * instance.probability[rows, None]
            chance += np.bincount(pair.ravel(), weight.ravel(), len(chance))
        unseen, seen = np.hsplit(chance.reshape(patients, places), [1])
        self.unseen = float(instance.penalty @ unseen[:, 0])
        self.held = (seen * np.where(instance.allowed, instance.assignment_cost, 0.0)).sum(axis=0)
        self.absent = instance.penalty @ seen
        overtime = np.zeros(places - 1)
        if rules.slope.any():
            overtime = instance.probability @ np.maximum(
                0, loads(instance, rules, assignment) - rules.regular
            )
        self.at_work = self.held + overtime * rules.slope
        self.loss = self.absent - self.at_work

    def cost(self, absent: Sequence[int]) -> float:
        return float(
            self.unseen + np.delete(self.at_work, list(absent)).sum() + self.absent[list(absent)].sum()
        )


def loads(instance: Instance, rules: StageRules, assignment: Assignment) -> Floats:
    """Scenarios by doctors, in the minutes of `rules`."""
    scenario, patient = np.nonzero(assignment != NOBODY)
    doctor, shape = assignment[scenario, patient], (len(instance.scenarios), len(instance.doctors))
    minutes = rules.pacing.loads(instance.duration[scenario, patient], patient, doctor)
    return (
        np.bincount(scenario * shape[1] + doctor, minutes, shape[0] * shape[1]).reshape(shape).astype(float)
    )


def without(assignment: Assignment, absent: Sequence[int]) -> Assignment:
    return np.where(np.isin(assignment, absent), np.int16(NOBODY), assignment)
