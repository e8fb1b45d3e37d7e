"""One scenario and one team, as the exact models see them."""

from dataclasses import dataclass

import numpy as np

from teleassign.problem.instance import NOBODY, Floats
from teleassign.solver.decomposed.teams import Team
from teleassign.solver.kernels.arrays import StageArrays


@dataclass(frozen=True)
class Subproblem:
    """The patients who show, and the classes that are present.

    An assignment is `doctor_of`, which has each patient's doctor or `NOBODY`. Doctors are numbered class by class.

    Attributes:
        minutes: Patients by classes.
        cost: Patients by classes. It is infinite where a pair is not allowed, or is too long for the class.
        penalty: By patient. It is infinite for one who must be served.
        regular_minutes: By class.
        max_minutes: By class.
        overtime_cost: By class, for one minute.
        class_of: Each doctor's class.
    """

    minutes: Floats
    cost: Floats
    penalty: Floats
    regular_minutes: Floats
    max_minutes: Floats
    overtime_cost: Floats
    class_of: np.ndarray

    @staticmethod
    def of(stage: StageArrays, scenario: int, team: Team) -> "Subproblem":
        shows = stage.shows[scenario]
        present = np.flatnonzero(team)
        pace = stage.pace[shows][:, present] if len(stage.pace) else np.ones(len(present))
        minutes = stage.duration[scenario, shows, None] * pace
        max_minutes = stage.max_minutes[present]
        return Subproblem(
            minutes=minutes,
            cost=np.where(minutes <= max_minutes, stage.cost[shows][:, present], np.inf),
            penalty=stage.penalty[shows],
            regular_minutes=stage.regular_minutes[present],
            max_minutes=max_minutes,
            overtime_cost=stage.overtime_cost[present],
            class_of=np.repeat(np.arange(len(present)), np.array(team)[present]),
        )

    @property
    def patient_count(self) -> int:
        return len(self.minutes)

    @property
    def class_count(self) -> int:
        return len(self.max_minutes)

    @property
    def doctor_count(self) -> int:
        return len(self.class_of)

    @property
    def max_cost_without_overtime(self) -> float:
        """The cost if every patient had their costliest option."""
        options = np.column_stack([self.cost, self.penalty])
        return float(options.max(axis=1, where=np.isfinite(options), initial=0).sum())

    def doctors_of(self, class_: int) -> list[int]:
        return np.flatnonzero(self.class_of == class_).tolist()

    def in_units(self, unit: float) -> tuple[np.ndarray, np.ndarray]:
        """Return `minutes` and `max_minutes` rounded down to integer units, so that whatever fitted still fits."""
        # A consultation that fits nobody is shortened to just too long, so that its size cannot overflow.
        capped_minutes = np.minimum(self.minutes, self.max_minutes.max() + unit)
        # The small terms keep an exact multiple of the unit from being rounded down. Capacities get the larger.
        sizes = np.floor(capped_minutes / unit + 1e-9)
        capacities = np.floor(self.max_minutes / unit + 1e-6)
        return sizes.astype(np.int64), capacities.astype(np.int64)

    def loads(self, doctor_of: np.ndarray) -> Floats:
        """Return each doctor's minutes under an assignment."""
        served = doctor_of != NOBODY
        minutes = self.minutes[served, self.class_of[doctor_of[served]]]
        return np.bincount(doctor_of[served], minutes, self.doctor_count).astype(float)

    def total_cost(self, doctor_of: np.ndarray) -> float:
        """Return the cost of an assignment. It is infinite if the assignment is infeasible."""
        load = self.loads(doctor_of)
        if (load > self.max_minutes[self.class_of]).any():
            return np.inf
        served = doctor_of != NOBODY
        assignment_cost = self.cost[served, self.class_of[doctor_of[served]]].sum()
        overtime = np.maximum(0, load - self.regular_minutes[self.class_of])
        return float(
            assignment_cost + self.penalty[~served].sum() + self.overtime_cost[self.class_of] @ overtime
        )
