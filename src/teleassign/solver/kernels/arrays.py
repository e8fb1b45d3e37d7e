"""The arrays that the kernels pass to each other."""

from typing import NamedTuple

import numpy as np


class StageArrays(NamedTuple):
    """The normal case or the recourse. The last three are by class, and mean what they do in `StageRules`.

    `cost` is patients by classes, and then a column of penalties. `pace` is patients by classes, and has
    no rows if a patient takes as long with every class.
    """

    duration: np.ndarray
    shows: np.ndarray
    cost: np.ndarray
    pace: np.ndarray
    regular: np.ndarray
    limit: np.ndarray
    slope: np.ndarray


class Answers(NamedTuple):
    """One row per scenario. A row of `cut` is the value of a doctor of each class, and then the constant."""

    lower: np.ndarray
    cut: np.ndarray
    upper: np.ndarray
    assignment: np.ndarray


class Arrivals(NamedTuple):
    """Those who come in one scenario. `minutes` and `cost` have a column for each class present, and "not seen".

    `size` is the fewest minutes that each can take.
    """

    size: np.ndarray
    minutes: np.ndarray
    cost: np.ndarray


class Relaxations(NamedTuple):
    """By scenario: the rate of each class that is present, and the class of each patient who comes."""

    rate: np.ndarray
    choice: np.ndarray


NO_CUTS = np.zeros((0, 0))
NO_RELAXATIONS = Relaxations(np.zeros((0, 0)), np.zeros((0, 0), np.int16))


class PresentClasses(NamedTuple):
    """The classes of which a team has `size` doctors. One index past the last stands for "not seen"."""

    size: np.ndarray
    regular: np.ndarray
    limit: np.ndarray
    slope: np.ndarray


class TeamDoctors(NamedTuple):
    """A team's doctors one by one. The last entry is a place, without limit, for those who are not seen."""

    class_of: np.ndarray
    regular: np.ndarray
    limit: np.ndarray
    slope: np.ndarray


class Packing(NamedTuple):
    """An assignment in the making. Doctor j has the first `size[j]` of `patients_of[j]`."""

    doctor_of: np.ndarray
    patients_of: np.ndarray
    size: np.ndarray
    load: np.ndarray


class Prices(NamedTuple):
    """By doctor: what the local search charges for a minute past the limit, and the dual price of a minute."""

    overload: np.ndarray
    minute: np.ndarray


class LoadCurve(NamedTuple):
    """One doctor's cost as a function of their load, and the load now."""

    load: float
    regular: float
    limit: float
    slope: float
    overload_price: float
