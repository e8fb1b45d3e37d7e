"""What a plan remembers of its clinic, so that a patient or a doctor can join it without the clinic's tables.

The dataclasses' field names are keys of the saved plan, and so must not change. Nor may the name `Profile`, which a
plan's fingerprint hashes.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from teleassign.planner.scheduling.duty import Duty
from teleassign.problem.instance import Floats


class ThinningParams(NamedTuple):
    """How much of a history a plan keeps.

    Attributes:
        max_pool_durations: The most durations in the pool from which a patient of the first table draws.
        max_categories: The most categories that are kept for patients who are added later.
        max_category_durations: The most durations that are kept for each of those categories.
    """

    max_pool_durations: int = 2000
    max_categories: int = 50
    max_category_durations: int = 200


THINNING = ThinningParams()


@dataclass(frozen=True)
class Category:
    """A category's sorted durations in minutes, and its no-show probability."""

    durations: list[float]
    no_show: float

    @staticmethod
    def from_durations(minutes: Floats, no_show: float) -> "Category":
        """Return a category with these durations, sorted and thinned."""
        return Category(thinned(np.sort(minutes), THINNING.max_category_durations).tolist(), no_show)


@dataclass(frozen=True)
class Profile:
    """What a patient's row said, beyond what a Block keeps. `no_show` still holds after they have cancelled.

    A saved plan of format 1 or 2 has no profiles. Its patients' `specialty` is then None, which means unknown, whereas
    an empty one means that any doctor will do. Their `no_show` is None if they have cancelled.
    """

    specialty: str | None = None
    category: str = ""
    no_show: float | None = None


@dataclass(frozen=True)
class Reserve:
    """A doctor of the table who is off the roster. `hours` is the minute at which their hours end."""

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
    """The facts that `replan` needs to add a patient or to call a doctor in.

    Attributes:
        specialties: Each rostered doctor's specialties. A saved plan of format 1 has none.
        categories: The categories by key. The empty key stands for the whole history. Format 1 has none.
        category_column: The history's name for the column of categories.
        reserves: The doctors who are off the roster. Formats 1 and 2 have none.
        doctor_costs_assumed: Whether some wages or costs of overtime were not given.
    """

    specialties: list[list[str]] | None = None
    categories: dict[str, Category] = field(default_factory=dict)
    category_column: str | None = None
    reserves: list[Reserve] | None = None
    doctor_costs_assumed: bool = False


def thinned(pool: Floats, max_size: int) -> Floats:
    """Shorten a sorted pool of durations to the means of `max_size` equally likely parts, which keeps its mean."""
    if len(pool) <= max_size:
        return pool
    edges = np.linspace(0, len(pool), max_size + 1)
    cumulative = np.interp(edges, np.arange(len(pool) + 1), np.append(0, pool.cumsum()))
    return np.sort(np.diff(cumulative) / np.diff(edges))
