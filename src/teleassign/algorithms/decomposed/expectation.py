"""The second stage of the stochastic model: bounds on a roster's expected recourse."""

import math
from collections import defaultdict
from itertools import product

import numpy as np

from teleassign.algorithms.decomposed.master import Master
from teleassign.algorithms.decomposed.pricing import QUICK, SKETCH, Cut, Pricer, Pricing
from teleassign.algorithms.decomposed.teams import Classes, Team
from teleassign.problem.absence import binomial
from teleassign.problem.instance import Floats
from teleassign.problem.result import Recourse

# Twelve distinct doctors. Past this many outcomes for some roster, absences are sampled.
MAX_OUTCOMES = 4096
SAMPLES = 256
# The share of the gap that outcomes too unlikely to bound may take.
_NEGLECTED = 0.02
_BATCHES = 32


class Absences:
    """Who turns up: exactly, or in one sample that all rosters share."""

    def __init__(self, classes: Classes, chance: Floats, max_doctors: int, seed: int) -> None:
        self.classes, self._stays = classes, 1 - chance
        # Outcomes are most numerous for the roster that spreads evenly over the classes.
        widest = classes.team(np.argsort(classes.rank, stable=True)[:max_doctors])
        self._sample = None
        if math.prod(count + 1 for count in widest) > MAX_OUTCOMES:
            self._sample = np.random.default_rng(seed).random((SAMPLES, len(chance))) >= chance

    @property
    def sampled(self) -> bool:
        return self._sample is not None

    def outcomes(self, team: Team) -> tuple[list[Team], Floats, Floats]:
        """Who may be present, how likely that is, and each doctor's chance of being there in that case."""
        rostered = self.classes.includes(team)
        if self._sample is not None:
            draws = defaultdict(list)
            for stays in self._sample:
                draws[self.classes.team(np.flatnonzero(stays & rostered))].append(stays)
            chance = np.array([len(rows) / SAMPLES for rows in draws.values()])
            return list(draws), chance, np.array([np.mean(rows, axis=0) for rows in draws.values()])
        chance = np.ones(1)
        for group, count in zip(self.classes.members, team, strict=True):
            chance = np.outer(chance, binomial(count, self._stays[group[0]])).ravel()
        present = list(product(*(range(count + 1) for count in team)))
        share = (np.array(present) / np.maximum(team, 1))[:, self.classes.of_doctor]
        return present, chance, np.where(rostered, share, self._stays)


class Expectation:
    def __init__(self, pricer: Pricer, absences: Absences, team: Team) -> None:
        self._pricer, self._classes, self._team = pricer, absences.classes, team
        self._present, self._chance, self._presence = absences.outcomes(team)
        self._pricings = [pricer.of(self._classes.doctors(present)) for present in self._present]

    @property
    def lower(self) -> float:
        return float(self._chance @ [pricing.lower for pricing in self._pricings])

    @property
    def upper(self) -> float:
        return float(self._chance @ [pricing.upper for pricing in self._pricings])

    def estimate(self) -> None:
        """Bound the outcomes, likeliest first, until the rest could hardly matter."""
        left, found = 1.0, 0.0
        for outcome in np.argsort(-self._chance, stable=True):
            if left * self._pricer.ceiling <= _NEGLECTED * self._pricer.run.settings.gap * found:
                return
            self._pricings[outcome].bound()
            left -= self._chance[outcome]
            found += self._chance[outcome] * self._pricings[outcome].lower

    def start(self, normal: Pricing) -> None:
        """Seeing nobody is always feasible, so `upper` is finite from the start."""

    def next_level(self, slack: float) -> int | None:
        choice = self._choose(slack)
        return None if choice is None else choice[0]

    def refine(self, slack: float) -> None:
        choice = self._choose(slack)
        assert choice is not None
        choice[1].refine(slack / 2)
        # Choosing takes longer than a quick step, so the next largest gaps take theirs too.
        for outcome in np.argsort(-self._gaps(), stable=True)[: len(self._pricings) // _BATCHES]:
            while self._pricings[outcome].next_level(slack / 2) in (SKETCH, QUICK):
                self._pricings[outcome].refine(slack / 2)

    def confirm(self, slack: float, max_level: float) -> bool:
        """An expectation singles out no absence."""
        return False

    def teach(self, master: Master, margin: float) -> bool:
        constant, value = 0.0, np.zeros(self._presence.shape[1])
        for pricing, chance, presence in zip(self._pricings, self._chance, self._presence, strict=True):
            if pricing.cut is not None:
                constant += chance * pricing.cut.constant
                value += chance * presence * pricing.cut.value
        news = master.add_cut(master.model.second, Cut(float(constant), value))
        if self.lower > constant - value @ self._classes.includes(self._team) + margin:
            news |= master.add_second_floor(self._team, 0, self.lower)
        return news

    def recourses(self) -> tuple[Recourse, ...]:
        """Outcomes that were never packed share one entry, in which nobody is seen."""
        packed, rest = [], 0.0
        for present, chance, pricing in zip(
            self._present, self._chance.tolist(), self._pricings, strict=True
        ):
            if pricing.upper < self._pricer.ceiling:
                assignment = pricing.assignment(self._classes.doctors(present))
                packed.append(Recourse(self._classes.missing(self._team, present), chance, assignment))
            else:
                rest += chance
        everyone = tuple(self._classes.doctors(self._team))
        return (*packed, Recourse(everyone, rest, self._pricer.run.instance.nobody_seen()))

    def _gaps(self) -> Floats:
        return self._chance * [pricing.upper - pricing.lower for pricing in self._pricings]

    def _choose(self, slack: float) -> tuple[int, Pricing] | None:
        """The outcome whose gap is largest for the effort that its next step takes."""
        gaps = self._gaps()
        if gaps.sum() <= slack:
            return None
        best, best_worth = None, 0.0
        for outcome in np.argsort(-gaps, stable=True):
            if gaps[outcome] <= best_worth:
                break
            level = self._pricings[outcome].next_level(slack / 2)
            if level is not None and (worth := gaps[outcome] / 8.0 ** max(0, level - 1)) > best_worth:
                best, best_worth = (level, self._pricings[outcome]), worth
        return best
