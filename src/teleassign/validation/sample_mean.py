"""A mean over fresh scenarios that can be added to others on the same scenarios, and keeps its interval."""

import math
from dataclasses import dataclass, replace

import numpy as np

from teleassign.problem.estimate import Estimate, student_t
from teleassign.problem.instance import Floats


@dataclass(frozen=True, eq=False)
class SampleMean:
    """`influence` is each scenario's part in the error of `value`; their squares add up to its variance.

    Apart from that luck, the truth may lie `below` or `above` by so much, where packings are not proven best.
    `extremes` is the influence that each of the world's extreme days would have, had it been drawn.
    """

    value: float
    influence: Floats
    below: float = 0.0
    above: float = 0.0
    extremes: Floats | float = 0.0

    @staticmethod
    def of(
        values: Floats, probability: Floats, rows: slice = slice(None), least: Floats | None = None
    ) -> "SampleMean":
        """`values` belong to the scenarios `rows`, and `least` has a lower bound on each."""
        weight = probability[rows] / probability[rows].sum()
        mean, influence = float((weight * values).sum()), np.zeros(len(probability))
        influence[rows] = weight * (values - mean) * math.sqrt(len(values) / max(1, len(values) - 1))
        return SampleMean(mean, influence, 0.0 if least is None else float((weight * (values - least)).sum()))

    def with_extremes(self, values: Floats) -> "SampleMean":
        return replace(self, extremes=(values - self.value) / len(self.influence))

    def __add__(self, other: "SampleMean | float") -> "SampleMean":
        if not isinstance(other, SampleMean):
            return replace(self, value=self.value + other)
        return SampleMean(
            self.value + other.value,
            self.influence + other.influence,
            self.below + other.below,
            self.above + other.above,
            self.extremes + other.extremes,
        )

    def __sub__(self, other: "SampleMean") -> "SampleMean":
        return self + other * (-1.0) if other is not self else self * 0.0

    def __mul__(self, factor: float) -> "SampleMean":
        below, above = (self.below, self.above) if factor >= 0 else (self.above, self.below)
        size = abs(factor)
        return SampleMean(
            factor * self.value, factor * self.influence, size * below, size * above, factor * self.extremes
        )

    @property
    def error(self) -> float:
        """The standard error."""
        return math.sqrt(float(np.square(self.influence).sum()))

    def estimate(self, dear_day: float) -> Estimate:
        """For a cost or a count. A day that was not drawn may add `dear_day` to the mean, if no extreme adds more."""
        low = self.value - self._margin(-1, 0.0) - self.below
        return Estimate(self.value, max(0.0, low), self.value + self._margin(1, dear_day) + self.above)

    def estimate_difference(self, dear_day: float) -> Estimate:
        """Such a day may be dear for either roster."""
        low = self.value - self._margin(-1, dear_day) - self.below
        return Estimate(self.value, low, self.value + self._margin(1, dear_day) + self.above)

    def _margin(self, side: int, dear_day: float) -> float:
        """One side of a score interval. Without skew it is Student's, and for rare events of one size Wilson's.

        If the true mean is further out by m, it is so through more days from that tail, and the variance is larger
        by m times `growth`: the third moment over the second, with one extreme day added to the sample.
        The margin solves m² = t² (variance + m · growth).
        """
        t = student_t(max(1, len(self.influence) - 1))
        extreme = max(dear_day, float(np.max(side * np.asarray(self.extremes))))
        influence = np.append(side * self.influence, extreme)
        second_moment = float(np.square(influence).sum())
        growth = max(0.0, float((influence**3).sum()) / second_moment) if second_moment else 0.0
        shift = t**2 * growth / 2
        return shift + math.hypot(shift, t * self.error)
