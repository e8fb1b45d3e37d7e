"""What a plan remembers of its clinic, so that a patient can be added without the clinic's tables."""

from dataclasses import dataclass, field

import numpy as np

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
class Intake:
    """`specialties` are by rostered doctor. The category with the empty key is the whole history.

    A saved plan of format 1 has neither.
    """

    specialties: list[list[str]] | None = None
    categories: dict[str, Category] = field(default_factory=dict)
    category_column: str | None = None


def thinned(pool: Floats, most: int) -> Floats:
    """The means of equally likely parts of a long, sorted pool. They keep its mean."""
    if len(pool) <= most:
        return pool
    edges = np.linspace(0, len(pool), most + 1)
    sums = np.interp(edges, np.arange(len(pool) + 1), np.append(0, pool.cumsum()))
    return np.sort(np.diff(sums) / np.diff(edges))
