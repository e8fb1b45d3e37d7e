"""What the outer loop needs from a roster's second stage, robust or stochastic."""

from typing import Protocol

from teleassign.algorithms.decomposed.master import Master
from teleassign.algorithms.decomposed.pricing import Pricing
from teleassign.problem.result import Recourse


class SecondStage(Protocol):
    @property
    def lower(self) -> float: ...

    @property
    def upper(self) -> float: ...

    def estimate(self) -> None:
        """Find a good lower bound cheaply, with no packing."""

    def start(self, normal: Pricing) -> None:
        """Make `upper` finite, given a feasible normal case."""

    def next_level(self, slack: float) -> int | None:
        """The effort that `refine` would spend; None once the gap is within `slack`, or cannot close."""

    def refine(self, slack: float) -> None:
        """Take one step towards a gap of `slack`."""

    def confirm(self, slack: float, max_level: float) -> bool:
        """Take a step so that what `recourses` names is within `slack` of its own optimum; False if none."""

    def teach(self, master: Master, margin: float) -> bool:
        """Give the master cuts that hold this roster to within `margin` of `lower`; say if any is new."""

    def recourses(self) -> tuple[Recourse, ...]:
        """The assignments that cost `upper`."""
