"""The second stage of the stochastic model: bounds on a roster's expected recourse."""

import math

import numpy as np

from teleassign.problem.instance import Assignment, Floats
from teleassign.problem.solution import Recourse
from teleassign.solver.decomposed.cuts import Cut, LinearRow
from teleassign.solver.decomposed.master.problem import Master
from teleassign.solver.decomposed.outcomes import AbsenceModel, Turnouts
from teleassign.solver.decomposed.recourse.second_stage import Report
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.effort import GREEDY, QUICK
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.teams import Team

# The share of the gap that outcomes too unlikely to relax may take.
NEGLECTED = 0.02
BATCHES = 32


class Expectation:
    """An outcome is opened when it gets bounds of its own. Here all are, from the start."""

    def __init__(self, store: BoundsStore[StageBounds], absences: AbsenceModel, team: Team) -> None:
        self._store, self._absences, self._classes, self._team = store, absences, absences.classes, team
        self._chance = self._turnouts.chance
        self._opened: dict[int, StageBounds] = {}
        self._open_at_first()

    @property
    def lower(self) -> float:
        return float(self._chance @ self._lowers())

    @property
    def upper(self) -> float:
        return float(self._chance @ self._uppers())

    @property
    def assignments_to_report(self) -> int:
        return 1 + int(np.count_nonzero(self._uppers() < self._store.ceiling))

    @property
    def work_to_pack(self) -> float:
        return 0.0

    def relax(self, enough: float = math.inf) -> None:
        """Relax the outcomes, likeliest first, until the rest could hardly matter."""
        left, found = 1.0, 0.0
        for outcome in np.argsort(-self._chance, stable=True):
            if left * self._store.ceiling <= NEGLECTED * self._store.run.settings.gap * found:
                return
            self._opened[outcome].relax()
            left -= self._chance[outcome]
            found += self._chance[outcome] * self._opened[outcome].lower

    def raise_lower(self, slack: float, wanted: float) -> bool:
        return False

    def start(self, normal: StageBounds) -> None:
        """Seeing nobody is always feasible, so `upper` is finite from the start."""

    def next_level(self, slack: float) -> int | None:
        choice = self._choose(slack)
        return None if choice is None else choice[0]

    def refine(self, slack: float) -> None:
        choice = self._choose(slack)
        assert choice is not None
        choice[1].skip_greedy()
        choice[1].refine(slack / 2)
        # Choosing takes longer than a quick step, so the next largest gaps take theirs too.
        for outcome in np.argsort(-self._gaps(), stable=True)[: len(self._chance) // BATCHES]:
            self._opened[outcome].skip_greedy()
            while self._opened[outcome].next_level(slack / 2) in (GREEDY, QUICK):
                self._opened[outcome].refine(slack / 2)

    def report_level(self, slack: float) -> float:
        return math.inf

    def refine_reported(self, slack: float, max_level: float) -> bool:
        """An expectation singles out no absence."""
        return False

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        """The mean of the outcomes' cuts, in which a doctor's value counts by their chance of being at work."""
        turnouts, rostered = self._turnouts, self._classes.includes(self._team)
        sampled, (constants, values) = turnouts.of_draw is not None, self._cuts()
        constant, worth = float(self._chance @ constants), self._chance[:, None] * values
        value = (worth * turnouts.presence).sum(axis=0)
        added = master.add_cut(LinearRow("second", Cut(constant, value), sampled=sampled))
        if not sampled and len(self._team) > 1 and rostered.any() and not rostered.all():
            swapped = Cut(constant, np.where(rostered, value, self._value_as_replacement(worth, rostered)))
            added |= master.add_cut(LinearRow("second", swapped, most_doctors=sum(self._team)))
        if (lower := self.lower) > constant - value @ rostered + tolerance:
            added |= master.add_second_logic_cut(self._team, 0, lower, sampled)
        return added

    def report(self) -> Report:
        """Turnouts that were never packed share one entry, in which nobody is seen."""
        packed, turnouts = self._assignments(), self._turnouts
        missing = self._classes.includes(self._team) & ~turnouts.at_work
        recourses = [
            Recourse(
                tuple(np.flatnonzero(missing[outcome]).tolist()),
                packed[outcome],
                float(self._chance[outcome]),
            )
            for outcome in sorted(packed)
        ]
        rest = float(np.delete(self._chance, list(packed)).sum())
        recourses.append(
            Recourse(tuple(self._classes.doctors(self._team)), self._store.run.instance.nobody_seen(), rest)
        )
        margin = (
            None
            if turnouts.of_draw is None
            else self._absences.sample.margin(self._uppers()[turnouts.of_draw])
        )
        return Report(tuple(recourses), self.upper, margin=margin)

    @property
    def _turnouts(self) -> Turnouts:
        return self._absences.outcomes(self._team)

    def _present(self, outcome: int) -> list[int]:
        return self._classes.doctors(tuple(self._turnouts.present[outcome].tolist()))

    def _open_at_first(self) -> None:
        self._opened = {
            outcome: self._store.of(self._present(outcome)) for outcome in range(len(self._chance))
        }

    def _lowers(self) -> Floats:
        return np.array([bounds.lower for bounds in self._opened.values()])

    def _uppers(self) -> Floats:
        return np.array([bounds.upper for bounds in self._opened.values()])

    def _gaps(self) -> Floats:
        return self._chance * (self._uppers() - self._lowers())

    def _cuts(self) -> tuple[Floats, Floats]:
        """A cut for each outcome: the constants, and outcomes by doctors."""
        none = Cut(0.0, np.zeros(len(self._classes.rank)))
        cuts = [bounds.cut or none for bounds in self._opened.values()]
        return np.array([cut.constant for cut in cuts]), np.array([cut.value for cut in cuts])

    def _assignments(self) -> dict[int, Assignment]:
        return {
            outcome: bounds.assignment(self._present(outcome))
            for outcome, bounds in self._opened.items()
            if bounds.upper < self._store.ceiling
        }

    def _value_as_replacement(self, worth: Floats, rostered: np.ndarray) -> Floats:
        """Each doctor's value in the place of one who is rostered. `worth` is outcomes by doctors.

        An expectation is the same whichever draws stand behind it, so a newcomer may come when the doctor
        whom they replace would have. That is when time is less scarce, and a doctor is worth less.
        """
        there, comes = self._turnouts.presence[:, rostered].T, self._absences.attendance
        came = comes[rostered, None]
        if_there = np.minimum(comes, came) / np.maximum(came, 1e-300)
        if_away = np.maximum(comes - came, 0) / np.maximum(1 - came, 1e-300)
        return np.asarray((if_there * (there @ worth) + if_away * ((1 - there) @ worth)).max(axis=0))

    def _choose(self, slack: float) -> tuple[int, StageBounds] | None:
        """The outcome whose gap is largest for the effort that its next step takes."""
        gaps = self._gaps()
        if gaps.sum() <= slack:
            return None
        best, best_worth = None, 0.0
        for outcome in np.argsort(-gaps, stable=True):
            if gaps[outcome] <= best_worth:
                break
            level = self._opened[outcome].next_level(slack / 2)
            if level is not None and (worth := gaps[outcome] / 8.0 ** max(0, level - 1)) > best_worth:
                best, best_worth = (level, self._opened[outcome]), worth
        return best
