"""Means and chances from a sample, with their confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np

from teleassign.problem.instance import Floats

_Z95 = 1.959964


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @staticmethod
    def of_mean(values: Floats, least: float = 0.0) -> "Estimate":
        mean, margin = float(values.mean()), _Z95 * float(values.std(ddof=1)) / math.sqrt(len(values))
        return Estimate(mean, max(least, mean - margin), mean + margin)

    @staticmethod
    def of_chance(happened: np.ndarray) -> "Estimate":
        """Wilson's interval, which stays honest when the event was never seen."""
        share, weight = float(happened.mean()), _Z95**2 / len(happened)
        centre = (share + weight / 2) / (1 + weight)
        margin = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
        return Estimate(share, min(share, max(0.0, centre - margin)), max(share, min(1.0, centre + margin)))


def significant(value: float) -> float:
    """The value to ten digits, for ranking: its last ones vary with the processor, and must not break a tie."""
    return float(f"{value:.9e}")
