"""What a method returns: a roster, and the assignments behind its cost."""

from collections.abc import Sequence
from dataclasses import dataclass

from teleassign.problem.instance import Assignment


@dataclass(frozen=True, eq=False)
class Recourse:
    """Who sees whom while some doctors are away.

    Args:
        absent: The positions of those doctors in `instance.doctors`.
        assignment: Scenarios by patients: the position of the patient's doctor, or -1 for nobody.
        probability: Of this absence, in the stochastic model.
    """

    absent: Sequence[int]
    assignment: Assignment
    probability: float = 1.0


@dataclass(frozen=True, eq=False)
class Solution:
    """A roster with its assignments, from which the check recounts its costs.

    Args:
        roster: The positions of its doctors in `instance.doctors`.
        normal: The normal case, as scenarios by patients: the position of the patient's doctor, or -1 for
            a patient who does not come or, under full costing, is not seen.
        recourses: For the robust model, the worst absence alone, and none at Γ = 0. For the stochastic
            model, one for each outcome.
        first_stage_cost: As the method counts it. If it is given, the check must agree.
        second_stage_cost: Likewise.
        margin: Where absences were sampled, half the width of the 95% interval of the second stage's cost.
        fitting: Under a service level, an assignment like `normal` that shows which scenarios fit: those in
            which it sees everyone without overtime. By default, `normal` itself.
        second_stage_bound: A cost of the second stage that no absence exceeds, where that is known without
            packing the worst one. If it is above the recounted cost, the objective counts it instead.
    """

    roster: Sequence[int]
    normal: Assignment
    recourses: Sequence[Recourse] = ()
    first_stage_cost: float | None = None
    second_stage_cost: float | None = None
    margin: float | None = None
    fitting: Assignment | None = None
    second_stage_bound: float | None = None
