"""What a plan remembers of its clinic, so that a patient or a doctor can join it without the clinic's tables."""

from dataclasses import dataclass, field

import numpy as np

from teleassign.planner.scheduling.duty import Duty
from teleassign.problem.instance import Floats

_DURATIONS_OF_A_CATEGORY = 200


@dataclass(frozen=True)
class Category:
    durations: list[float]
    no_show: float

    @staticmethod
    def of(minutes: Floats, no_show: float) -> "Category":
        return Category(thinned(np.sort(minutes), _DURATIONS_OF_A_CATEGORY).tolist(), no_show)


@dataclass(frozen=True)
class Profile:
    """What a patient's row said, beyond what a Block keeps. `no_show` still holds after they have cancelled.

    None is for what a saved plan of format 1 or 2 does not tell.
    """

    specialty: str | None = None
    category: str = ""
    no_show: float | None = None


@dataclass(frozen=True)
class Reserve:
    """A doctor of the table who is off the roster. `hours` is the minute at which theirs end."""

    doctor: str
    working_cost: float
    hours: float
    max_overtime: float
    overtime_cost: float
    pace: float
    duty: Duty
    specialties: list[str]


@dataclass(frozen=True)
class Intake:
    """`specialties` are by rostered doctor. The category with the empty key is the whole history.

    A saved plan of format 1 has neither, and one of format 2 has no `reserves`. With `doctor_costs_assumed`, some
    wages or costs of overtime were not given.
    """

    specialties: list[list[str]] | None = None
    categories: dict[str, Category] = field(default_factory=dict)
    category_column: str | None = None
    reserves: list[Reserve] | None = None
    doctor_costs_assumed: bool = False


def thinned(pool: Floats, most: int) -> Floats:
    """The means of equally likely parts of a long, sorted pool. They keep its mean."""
    if len(pool) <= most:
        return pool
    edges = np.linspace(0, len(pool), most + 1)
    sums = np.interp(edges, np.arange(len(pool) + 1), np.append(0, pool.cumsum()))
    return np.sort(np.diff(sums) / np.diff(edges))
