"""The cost of one assignment under any absence, if nobody is reassigned and absent doctors' patients are unserved."""

from collections.abc import Sequence

import numpy as np

from teleassign.problem.instance import NOBODY, Assignment, Floats, Instance
from teleassign.solver.stage_rules import StageRules


class AssignmentCosts:
    """An assignment's expected cost, split by doctor.

    No cost is negative, so none cancels another in a sum, however far apart they lie.

    Attributes:
        assignment: Each patient's doctor, with the shape (scenarios, patients).
        unserved_cost: The penalties of the patients who have no doctor.
        consultation_cost: By doctor, the assignment costs of their patients.
        cost_if_present: By doctor, `consultation_cost` and the cost of their overtime.
        cost_if_absent: By doctor, the penalties of their patients.
        absence_loss: By doctor, how much their absence adds to the cost.
    """

    def __init__(self, instance: Instance, rules: StageRules, assignment: Assignment) -> None:
        self.assignment = assignment
        probability = _pair_probabilities(instance, assignment)
        served = probability[:, 1:]
        pair_cost = np.where(instance.allowed, instance.assignment_cost, 0.0)
        overtime = np.zeros(len(instance.doctors))
        if rules.overtime_cost.any():
            excess = np.maximum(0, doctor_loads(instance, rules, assignment) - rules.regular_minutes)
            overtime = instance.probability @ excess
        self.unserved_cost = float(instance.penalty @ probability[:, 0])
        self.consultation_cost = (served * pair_cost).sum(axis=0)
        self.cost_if_present = self.consultation_cost + overtime * rules.overtime_cost
        self.cost_if_absent = instance.penalty @ served
        self.absence_loss = self.cost_if_absent - self.cost_if_present

    def cost(self, absent: Sequence[int]) -> float:
        """The expected cost if these doctors are absent."""
        of_present = np.delete(self.cost_if_present, list(absent)).sum()
        of_absent = self.cost_if_absent[list(absent)].sum()
        return float(self.unserved_cost + of_present + of_absent)


def doctor_loads(instance: Instance, rules: StageRules, assignment: Assignment) -> Floats:
    """The doctors' loads in minutes at pace 1, with the shape (scenarios, doctors)."""
    scenarios = len(instance.scenarios)
    doctors = len(instance.doctors)
    scenario, patient = np.nonzero(assignment != NOBODY)
    doctor = assignment[scenario, patient]
    minutes = rules.pacing.loads(instance.duration[scenario, patient], patient, doctor)
    flat_loads = np.bincount(scenario * doctors + doctor, minutes, scenarios * doctors)
    return flat_loads.reshape(scenarios, doctors).astype(float)


def unassign_absent(assignment: Assignment, absent: Sequence[int]) -> Assignment:
    """A copy of the assignment in which the absent doctors' patients are unserved."""
    return np.where(np.isin(assignment, absent), np.int16(NOBODY), assignment)


def _pair_probabilities(instance: Instance, assignment: Assignment) -> Floats:
    """The probability that each patient shows and has each doctor.

    The shape is (patients, 1 + doctors), and the first column is for NOBODY.
    """
    patients = len(instance.patients)
    columns = 1 + len(instance.doctors)
    probability = np.zeros(patients * columns)
    # In the flattened table, this is where doctor 0 stands in each patient's row. NOBODY is one before it.
    first_doctor_entry = np.arange(patients) * columns + 1
    for rows in instance.scenario_slices():
        pair = assignment[rows] + first_doctor_entry
        weight = instance.shows[rows] * instance.probability[rows, None]
        probability += np.bincount(pair.ravel(), weight.ravel(), len(probability))
    return probability.reshape(patients, columns)
