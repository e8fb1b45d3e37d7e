"""What the outer loop needs from a roster's second stage, robust or stochastic."""

import math
from typing import NamedTuple, Protocol

from teleassign.problem.solution import Recourse
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds


class Report(NamedTuple):
    """The assignments to report, and their cost. `bound` and `margin` are those of a Solution."""

    recourses: tuple[Recourse, ...]
    cost: float
    bound: float | None = None
    margin: float | None = None


class SecondStage(Protocol):
    @property
    def lower(self) -> float: ...

    @property
    def upper(self) -> float: ...

    @property
    def assignments_to_report(self) -> int: ...

    @property
    def work_to_pack(self) -> float:
        """Roughly the work of the step that packs all absences at once, if there is one."""

    def relax(self, enough: float = math.inf) -> None:
        """Find a good lower bound cheaply, with no packing. It may stop once that is `enough`."""

    def raise_lower(self, slack: float, wanted: float) -> bool:
        """Take a cheap step that may add `wanted`, or close a gap of over `slack`. False if there is none."""

    def start(self, normal: StageBounds) -> None:
        """Make `upper` finite, given a feasible normal case."""

    def next_level(self, slack: float) -> int | None:
        """The effort that `refine` would spend; None once the gap is within `slack`, or cannot close."""

    def refine(self, slack: float) -> None:
        """Take one step towards a gap of `slack`."""

    def report_level(self, slack: float) -> float:
        """The most effort that a gap of `slack` is worth once the proof is done."""

    def refine_reported(self, slack: float, max_level: float) -> bool:
        """Take a step that brings the absence to be reported within `slack` of its own bound. False if none is left."""

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        """Cut until the master rates this stage within `tolerance` of `lower`. Return whether any cut is new."""

    def report(self) -> Report: ...
