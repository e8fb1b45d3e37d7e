"""The records that the kernels of a stage pass to each other."""

from typing import NamedTuple

import numpy as np

# The column of `StageArrays.cost` that holds the penalties, and the column of a cut that holds its constant.
PENALTY_COLUMN = -1
CONSTANT_COLUMN = -1
# The doctor of a patient who is unserved, in an assignment that the kernels hand back.
NO_DOCTOR = -1


class StageArrays(NamedTuple):
    """The data of the normal case or of the recourse.

    Attributes:
        duration: Minutes at pace 1, scenarios by patients.
        shows: Whether the patient shows, scenarios by patients.
        cost: The assignment costs, patients by classes, followed by the `PENALTY_COLUMN`.
        pace: Patients by classes. It has no rows if each patient takes as long with every class.
        regular_minutes: By class, the minutes that a doctor works without overtime.
        max_minutes: By class, the most minutes that a doctor may work, with the margin for rounding errors.
        overtime_cost: By class, the cost of a minute of overtime.
    """

    duration: np.ndarray
    shows: np.ndarray
    cost: np.ndarray
    pace: np.ndarray
    regular_minutes: np.ndarray
    max_minutes: np.ndarray
    overtime_cost: np.ndarray

    @property
    def penalty(self) -> np.ndarray:
        """The cost of leaving each patient unserved. Compiled code cannot read a property, and uses the column."""
        return self.cost[:, PENALTY_COLUMN]


class ScenarioResults(NamedTuple):
    """What the entry points read and improve in place, with one row for each scenario.

    Attributes:
        lower: A lower bound on the cost. It is infinite if the scenario is proven infeasible.
        cut: The value β of a doctor of each of the stage's classes, followed by the `CONSTANT_COLUMN`.
            `NO_CUTS` asks for none.
        upper: The cost of the best assignment found.
        assignment: Each patient's doctor in it, or `NO_DOCTOR`. The team's doctors are numbered class by class.
            `NO_ASSIGNMENTS` asks `pack` for the cost alone.
    """

    lower: np.ndarray
    cut: np.ndarray
    upper: np.ndarray
    assignment: np.ndarray


class Relaxations(NamedTuple):
    """The solutions of a team's linear relaxations, with one row for each scenario.

    Attributes:
        minute_price: The dual price of a minute of each present class, followed by 0 for the unserved.
        main_class: For each patient who shows, the present class in which the relaxation puts them. One index
            past the last class stands for unserved. The columns after the last such patient are unused.
    """

    minute_price: np.ndarray
    main_class: np.ndarray


NO_CUTS = np.zeros((0, 0))
NO_ASSIGNMENTS = np.zeros((0, 0), np.int16)
NO_RELAXATIONS = Relaxations(np.zeros((0, 0)), np.zeros((0, 0), np.int16))


class Arrivals(NamedTuple):
    """The patients who show in one scenario.

    Attributes:
        min_minutes: The fewest minutes that each patient takes with any present class.
        minutes: Patients by present classes, followed by a column of zeros for staying unserved.
        cost: Likewise, with the penalties in the last column. It is infinite where a pair is not allowed.
    """

    min_minutes: np.ndarray
    minutes: np.ndarray
    cost: np.ndarray


class PresentClasses(NamedTuple):
    """The classes of which a team has doctors. Each array is by present class, and the minutes are one doctor's."""

    doctor_count: np.ndarray
    regular_minutes: np.ndarray
    max_minutes: np.ndarray
    overtime_cost: np.ndarray


class TeamDoctors(NamedTuple):
    """A team's doctors one by one, followed by a place with unlimited minutes for the unserved.

    Each array is by place. `class_of` holds the present class, which is the place's column in `Arrivals`.
    """

    class_of: np.ndarray
    regular_minutes: np.ndarray
    max_minutes: np.ndarray
    overtime_cost: np.ndarray


class Packing(NamedTuple):
    """An assignment that the local search is changing.

    Attributes:
        place_of: By patient.
        patients_of: Place j has the first `patient_count[j]` of `patients_of[j]`.
        patient_count: By place.
        load: By place, in minutes.
    """

    place_of: np.ndarray
    patients_of: np.ndarray
    patient_count: np.ndarray
    load: np.ndarray


class ExchangePrices(NamedTuple):
    """By doctor, what the local search charges for a minute of `overload`, and the dual price of a `minute`."""

    overload: np.ndarray
    minute: np.ndarray
