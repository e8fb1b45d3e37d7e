"""Means and chances from a sample, with their confidence intervals."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from teleassign.problem.instance import Floats

# A standard normal variable lies within this distance of 0 with probability 0.95.
_Z95 = 1.959964


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @staticmethod
    def of_mean(values: Floats, least: float = 0.0) -> "Estimate":
        """The mean, with the normal approximation's interval. The interval goes no lower than `least`."""
        mean = float(values.mean())
        margin = _Z95 * float(values.std(ddof=1)) / math.sqrt(len(values))
        return Estimate(mean, max(least, mean - margin), mean + margin)

    @staticmethod
    def of_replicates(values: Floats) -> "Estimate":
        """The mean, with Student's interval, since replicates are few. A single one gives no interval."""
        count = len(values)
        mean = float(values.mean())
        if count < 2:
            return Estimate(mean, math.nan, math.nan)
        margin = student_t(count - 1) * float(values.std(ddof=1)) / math.sqrt(count)
        return Estimate(mean, mean - margin, mean + margin)

    @staticmethod
    def of_chance(happened: np.ndarray) -> "Estimate":
        """The chance of an event, from whether it happened in each trial."""
        return Estimate.of_share(float(happened.mean()), len(happened))

    @staticmethod
    def of_share(share: float, trials: float) -> "Estimate":
        """Wilson's interval, which has a width even if the event was never seen."""
        weight = _Z95**2 / trials
        centre = (share + weight / 2) / (1 + weight)
        margin = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
        low = max(0.0, centre - margin)
        high = min(1.0, centre + margin)
        # Rounding must not leave a share of 0 or 1 outside its own interval.
        return Estimate(share, min(share, low), max(share, high))

    def or_rare(self, size: float, trials: int) -> "Estimate":
        """This estimate, with room above it for an event of this size that is too rare to have been drawn."""
        highest_chance = Estimate.of_share(0, trials).high
        return Estimate(self.mean, self.low, max(self.high, self.mean + size * highest_chance))

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.mean, f"{name}_low": self.low, f"{name}_high": self.high}


@cache
def student_t(degrees: int, level: float = 0.975) -> float:
    """The quantile of Student's t, for a level above a half, by the trapezoid rule.

    It is computed here because importing `scipy.stats` takes longer than most solves.
    """
    # In the angle θ = arctan(t / √ν), the density is proportional to cos(θ)^(ν − 1).
    # For large ν it is nearly normal, with a standard deviation of 1/√ν, so the grid ends at ten of those.
    largest_angle = min(math.pi / 2, 10 / math.sqrt(degrees))
    angle = np.linspace(0, largest_angle, 20_001)
    density = np.cos(angle) ** (degrees - 1)
    mass = np.append(0, np.cumsum(density[1:] + density[:-1]))
    # The grid covers only the upper half of the distribution.
    quantile_angle = np.interp(2 * level - 1, mass / mass[-1], angle)
    return math.sqrt(degrees) * math.tan(quantile_angle)


def significant(value: float) -> float:
    """The value to ten digits, for ranking: its last ones vary with the processor, and must not break a tie."""
    return float(f"{value:.9e}")
