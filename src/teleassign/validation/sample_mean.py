"""A mean over fresh scenarios that can be added to others on the same scenarios, and keeps its interval."""

import math
from dataclasses import dataclass

import numpy as np

from teleassign.problem.estimate import Estimate, student_t
from teleassign.problem.instance import Floats


@dataclass(frozen=True, eq=False)
class SampleMean:
    """`influence` is each scenario's part in the error of `value`; their squares add up to its variance.

    Apart from that luck, the truth may lie `below` or `above` by so much, where packings are not proven best.
    """

    value: float
    influence: Floats
    below: float = 0.0
    above: float = 0.0

    @staticmethod
    def of(
        values: Floats, probability: Floats, rows: slice = slice(None), least: Floats | None = None
    ) -> "SampleMean":
        """`values` belong to the scenarios `rows`, and `least` has a lower bound on each."""
        weight = probability[rows] / probability[rows].sum()
        mean, influence = float((weight * values).sum()), np.zeros(len(probability))
        influence[rows] = weight * (values - mean) * math.sqrt(len(values) / max(1, len(values) - 1))
        return SampleMean(mean, influence, 0.0 if least is None else float((weight * (values - least)).sum()))

    def __add__(self, other: "SampleMean | float") -> "SampleMean":
        if not isinstance(other, SampleMean):
            return SampleMean(self.value + other, self.influence, self.below, self.above)
        ends = self.below + other.below, self.above + other.above
        return SampleMean(self.value + other.value, self.influence + other.influence, *ends)

    def __sub__(self, other: "SampleMean") -> "SampleMean":
        return self + other * (-1.0) if other is not self else self * 0.0

    def __mul__(self, factor: float) -> "SampleMean":
        ends = (self.below, self.above) if factor >= 0 else (self.above, self.below)
        return SampleMean(factor * self.value, factor * self.influence, *(abs(factor) * end for end in ends))

    @property
    def error(self) -> float:
        """The standard error."""
        return math.sqrt(float(np.square(self.influence).sum()))

    def estimate(self, least: float = 0.0) -> Estimate:
        """Rare dear days skew a cost, so Student's interval is shifted by Johnson's correction."""
        error, t = self.error, student_t(max(1, len(self.influence) - 1))
        skew = float(((self.influence / error) ** 3).sum()) if error else 0.0
        shift = skew * (2 * 1.96**2 + 1) / 6
        low, high = (
            self.value + (shift - t) * error - self.below,
            self.value + (shift + t) * error + self.above,
        )
        return Estimate(self.value, max(least, low), high)
