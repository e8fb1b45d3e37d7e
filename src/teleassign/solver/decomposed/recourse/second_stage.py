"""What the outer loop needs from a roster's second stage, robust or stochastic."""

import math
from typing import NamedTuple, Protocol

from teleassign.problem.solution import Recourse
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds


class SecondStageReport(NamedTuple):
    """The assignments to report, and their cost. `bound` and `margin` are those of a `Solution`."""

    recourses: tuple[Recourse, ...]
    cost: float
    bound: float | None = None
    margin: float | None = None


class SecondStage(Protocol):
    """Bounds on a roster's recourse cost, without weight or working cost. A tolerance is the gap that they may keep."""

    @property
    def lower(self) -> float: ...

    @property
    def upper(self) -> float: ...

    @property
    def assignments_to_report(self) -> int: ...

    @property
    def work_to_pack(self) -> float:
        """The rough work of repairing all absences of a worst case, whether or not that has been done.

        The search weighs this one long step before it packs a roster. It is 0 for a worst case that cannot be
        repaired, and for an expectation.
        """

    def relax(self, target: float = math.inf) -> None:
        """Find a good lower bound cheaply, with no packing. It may stop once the bound reaches `target`."""

    def raise_lower(self, tolerance: float, rise_to_prune: float) -> bool:
        """Take a cheap step on the lower bound, as `Candidate.raise_lower` does. Return whether there was one."""

    def init_upper(self, normal: StageBounds) -> None:
        """Make `upper` finite, given a feasible normal case."""

    def next_level(self, tolerance: float) -> int | None:
        """Return the level of effort that `refine` would spend, or None if the gap is met or cannot close."""

    def refine(self, tolerance: float) -> None:
        """Take one step towards a gap of `tolerance`."""

    def max_report_level(self, tolerance: float) -> float:
        """Return the highest level of effort that this gap is worth once the proof is done."""

    def refine_reported(self, tolerance: float, max_level: float) -> bool:
        """Take a step on the gap of the absence that will be reported. Return whether there was one."""

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        """Add cuts that bring the master within `tolerance` of `lower`. Return whether any is new."""

    def report(self) -> SecondStageReport: ...
