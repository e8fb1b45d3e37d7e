"""A mean over fresh scenarios that can be added to others on the same scenarios, and keeps its interval."""

import math
from dataclasses import dataclass, replace

import numpy as np

from teleassign.problem.estimate import Estimate, student_t
from teleassign.problem.instance import Floats


@dataclass(frozen=True, eq=False)
class SampleMean:
    """A sample mean, with what is needed to combine it with others and to put an interval on it.

    Attributes:
        value: The mean.
        influence: By scenario, its part in the mean's sampling error. The squares add up to the variance.
        gap_below: How much lower the mean may be, apart from that error, where packings are not proven optimal.
        gap_above: How much higher it may be for that reason. Only a difference of two means can be higher.
        extreme_influence: The influence that each of the world's extreme scenarios would have, had it been drawn.
    """

    value: float
    influence: Floats
    gap_below: float = 0.0
    gap_above: float = 0.0
    extreme_influence: Floats | float = 0.0

    @staticmethod
    def of(
        values: Floats, probability: Floats, rows: slice = slice(None), lower: Floats | None = None
    ) -> "SampleMean":
        """The weighted mean of `values`, which belong to the scenarios `rows`. `lower` has a bound on each."""
        weight = probability[rows] / probability[rows].sum()
        mean = float((weight * values).sum())
        bessel_correction = math.sqrt(len(values) / max(1, len(values) - 1))
        influence = np.zeros(len(probability))
        influence[rows] = weight * (values - mean) * bessel_correction
        gap_below = 0.0 if lower is None else float((weight * (values - lower)).sum())
        return SampleMean(mean, influence, gap_below)

    def with_extremes(self, values: Floats) -> "SampleMean":
        """The same mean, whose interval allows for extreme scenarios of these values."""
        return replace(self, extreme_influence=(values - self.value) / len(self.influence))

    def __add__(self, other: "SampleMean | float") -> "SampleMean":
        if not isinstance(other, SampleMean):
            return replace(self, value=self.value + other)
        return SampleMean(
            self.value + other.value,
            self.influence + other.influence,
            self.gap_below + other.gap_below,
            self.gap_above + other.gap_above,
            self.extreme_influence + other.extreme_influence,
        )

    def __sub__(self, other: "SampleMean") -> "SampleMean":
        if other is self:
            # A mean less itself is exactly zero, however loose its packings are.
            return self * 0.0
        return self + other * (-1.0)

    def __mul__(self, factor: float) -> "SampleMean":
        gap_below = abs(factor) * self.gap_below
        gap_above = abs(factor) * self.gap_above
        if factor < 0:
            gap_below, gap_above = gap_above, gap_below
        return SampleMean(
            factor * self.value,
            factor * self.influence,
            gap_below,
            gap_above,
            factor * self.extreme_influence,
        )

    @property
    def error(self) -> float:
        """The standard error."""
        return math.sqrt(float(np.square(self.influence).sum()))

    def estimate(self, undrawn_influence: float) -> Estimate:
        """The 95% interval of a cost or a count, which cannot be negative.

        It allows for an undrawn scenario that adds `undrawn_influence` to the mean, unless an extreme one adds more.
        """
        low = self.value - self._margin(-1, 0.0) - self.gap_below
        high = self.value + self._margin(1, undrawn_influence) + self.gap_above
        return Estimate(self.value, max(0.0, low), high)

    def estimate_difference(self, undrawn_influence: float) -> Estimate:
        """The 95% interval of a difference, which an undrawn scenario may move either way."""
        low = self.value - self._margin(-1, undrawn_influence) - self.gap_below
        high = self.value + self._margin(1, undrawn_influence) + self.gap_above
        return Estimate(self.value, low, high)

    def _margin(self, side: int, undrawn_influence: float) -> float:
        """The width of a score interval's lower (-1) or upper (1) side.

        Without skew it is Student's, and for rare events of one size Wilson's.
        If the true mean is further out by m, it is so through more scenarios from that tail, and the variance is
        larger by m times `growth`: the third moment over the second, with one extreme scenario added.
        The margin solves m² = t² (variance + m · growth).
        """
        t = student_t(max(1, len(self.influence) - 1))
        extreme = max(undrawn_influence, float(np.max(side * np.asarray(self.extreme_influence))))
        influence = np.append(side * self.influence, extreme)
        second_moment = float(np.square(influence).sum())
        growth = max(0.0, float((influence**3).sum()) / second_moment) if second_moment else 0.0
        shift = t**2 * growth / 2
        return shift + math.hypot(shift, t * self.error)
