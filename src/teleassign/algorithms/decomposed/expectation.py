"""The second stage of the stochastic model: bounds on a roster's expected recourse."""

import numpy as np

from teleassign.algorithms.decomposed.bounds_store import BoundsStore, Cut
from teleassign.algorithms.decomposed.effort import GREEDY, QUICK
from teleassign.algorithms.decomposed.master import Master
from teleassign.algorithms.decomposed.second_stage import Report
from teleassign.algorithms.decomposed.stage_bounds import StageBounds
from teleassign.algorithms.decomposed.teams import Team
from teleassign.algorithms.decomposed.turnouts import AbsenceModel
from teleassign.problem.instance import Floats
from teleassign.problem.solution import Recourse

# The share of the gap that outcomes too unlikely to relax may take.
_NEGLECTED = 0.02
_BATCHES = 32


class Expectation:
    def __init__(self, store: BoundsStore[StageBounds], absences: AbsenceModel, team: Team) -> None:
        self._store, self._classes, self._team = store, absences.classes, team
        self._absences = absences
        self._present, self._chance, self._presence, self._of_draw = absences.outcomes(team)
        self._bounds = [store.of(self._classes.doctors(present)) for present in self._present]

    @property
    def lower(self) -> float:
        return float(self._chance @ [bounds.lower for bounds in self._bounds])

    @property
    def upper(self) -> float:
        return float(self._chance @ [bounds.upper for bounds in self._bounds])

    def relax(self) -> None:
        """Relax the outcomes, likeliest first, until the rest could hardly matter."""
        left, found = 1.0, 0.0
        for outcome in np.argsort(-self._chance, stable=True):
            if left * self._store.ceiling <= _NEGLECTED * self._store.run.settings.gap * found:
                return
            self._bounds[outcome].relax()
            left -= self._chance[outcome]
            found += self._chance[outcome] * self._bounds[outcome].lower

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
        for outcome in np.argsort(-self._gaps(), stable=True)[: len(self._bounds) // _BATCHES]:
            self._bounds[outcome].skip_greedy()
            while self._bounds[outcome].next_level(slack / 2) in (GREEDY, QUICK):
                self._bounds[outcome].refine(slack / 2)

    def is_crowded(self, slack: float) -> bool:
        return False

    def refine_reported(self, slack: float, max_level: float) -> bool:
        """An expectation singles out no absence."""
        return False

    def add_cuts(self, master: Master, tolerance: float) -> bool:
        """The mean of the outcomes' cuts, in which a doctor's value counts by their chance of being at work."""
        sampled = self._of_draw is not None
        rostered = self._classes.includes(self._team)
        cuts = [bounds.cut or Cut(0.0, np.zeros(len(rostered))) for bounds in self._bounds]
        constant = float(self._chance @ [cut.constant for cut in cuts])
        worth = self._chance[:, None] * [cut.value for cut in cuts]
        value = (worth * self._presence).sum(axis=0)
        added = master.add_cut("second", Cut(constant, value), sampled)
        if not sampled and len(self._team) > 1 and rostered.any() and not rostered.all():
            swapped = np.where(rostered, value, self._value_as_replacement(worth, rostered))
            added |= master.add_cut("second", Cut(constant, swapped), most_doctors=sum(self._team))
        if self.lower > constant - value @ rostered + tolerance:
            added |= master.add_second_logic_cut(self._team, 0, self.lower, sampled)
        return added

    def report(self) -> Report:
        return Report(self._recourses(), self.upper, margin=self._margin())

    def _value_as_replacement(self, worth: Floats, rostered: np.ndarray) -> Floats:
        """Each doctor's value in the place of one who is rostered. `worth` is outcomes by doctors.

        An expectation is the same whichever draws stand behind it, so a newcomer may come when the doctor
        whom they replace would have. That is when time is less scarce, and a doctor is worth less.
        """
        there, comes = self._presence[:, rostered].T, self._absences.attendance
        came = comes[rostered, None]
        if_there = np.minimum(comes, came) / np.maximum(came, 1e-300)
        if_away = np.maximum(comes - came, 0) / np.maximum(1 - came, 1e-300)
        return np.asarray((if_there * (there @ worth) + if_away * ((1 - there) @ worth)).max(axis=0))

    def _margin(self) -> float | None:
        if self._of_draw is None:
            return None
        return self._absences.sample.margin(
            np.array([bounds.upper for bounds in self._bounds])[self._of_draw]
        )

    def _recourses(self) -> tuple[Recourse, ...]:
        """Turnouts that were never packed share one entry, in which nobody is seen."""
        packed, rest = [], 0.0
        for present, chance, bounds in zip(self._present, self._chance.tolist(), self._bounds, strict=True):
            if bounds.upper < self._store.ceiling:
                assignment = bounds.assignment(self._classes.doctors(present))
                packed.append(Recourse(self._classes.missing(self._team, present), assignment, chance))
            else:
                rest += chance
        everyone = tuple(self._classes.doctors(self._team))
        return (*packed, Recourse(everyone, self._store.run.instance.nobody_seen(), rest))

    def _gaps(self) -> Floats:
        return self._chance * [bounds.upper - bounds.lower for bounds in self._bounds]

    def _choose(self, slack: float) -> tuple[int, StageBounds] | None:
        """The outcome whose gap is largest for the effort that its next step takes."""
        gaps = self._gaps()
        if gaps.sum() <= slack:
            return None
        best, best_worth = None, 0.0
        for outcome in np.argsort(-gaps, stable=True):
            if gaps[outcome] <= best_worth:
                break
            level = self._bounds[outcome].next_level(slack / 2)
            if level is not None and (worth := gaps[outcome] / 8.0 ** max(0, level - 1)) > best_worth:
                best, best_worth = (level, self._bounds[outcome]), worth
        return best
