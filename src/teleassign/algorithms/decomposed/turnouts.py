"""Who turns up in the stochastic model: every outcome where a roster has few, or else a stratified sample."""

import math
from collections import defaultdict
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from teleassign.algorithms.decomposed.sampling import Sample, stratified_sample
from teleassign.algorithms.decomposed.teams import Classes, Team
from teleassign.problem.absence import successes
from teleassign.problem.instance import Floats

# A roster's expectation is exact up to this many outcomes, which twelve distinct doctors have.
MAX_OUTCOMES = 4096


class Turnouts(NamedTuple):
    """Who of a roster may be `present`, and the `chance` of that.

    `presence` is outcomes by doctors: the chance that each, if rostered, would be at work in that outcome.
    `of_draw` is None for exact outcomes, and otherwise gives the outcome of each draw of the sample.
    """

    present: list[Team]
    chance: Floats
    presence: Floats
    of_draw: np.ndarray | None


class AbsenceModel:
    """All rosters with many outcomes share one sample, so that a cut from one holds for the others."""

    def __init__(self, classes: Classes, chance: Floats, seed: int) -> None:
        self.classes, self._chance, self._seed = classes, chance, seed
        self.attendance = 1 - chance
        # The n-th uncertain doctor of a class multiplies a roster's outcomes by (n + 1) / n.
        self.log_growth = np.log1p(1 / (classes.rank + 1)) * ((chance > 0) & (chance < 1))
        self.log_most = math.log(MAX_OUTCOMES + 0.5)

    @cached_property
    def sample(self) -> Sample:
        return stratified_sample(self._chance, self._seed)

    def outcomes(self, team: Team) -> Turnouts:
        rostered = self.classes.includes(team)
        return self._sampled(rostered) if self.log_growth @ rostered > self.log_most else self._exact(team)

    def _exact(self, team: Team) -> Turnouts:
        chance, counts = np.ones(1), []
        for members, count in zip(self.classes.members, team, strict=True):
            masses = successes([self.attendance[members[0]]] * count)
            counts.append(np.flatnonzero(masses).tolist())
            chance = np.outer(chance, masses[counts[-1]]).ravel()
        present = list(product(*counts))
        share = (np.array(present) / np.maximum(team, 1))[:, self.classes.of_doctor]
        return Turnouts(present, chance, np.where(self.classes.includes(team), share, self.attendance), None)

    def _sampled(self, rostered: np.ndarray) -> Turnouts:
        stays, weight = ~self.sample.absent, self.sample.weight
        draws = defaultdict(list)
        for draw, row in enumerate(stays):
            draws[self.classes.team(np.flatnonzero(row & rostered))].append(draw)
        of_draw = np.zeros(len(weight), dtype=np.int64)
        for outcome, rows in enumerate(draws.values()):
            of_draw[rows] = outcome
        presence = np.array(
            [np.average(stays[rows], axis=0, weights=weight[rows]) for rows in draws.values()]
        )
        return Turnouts(list(draws), np.bincount(of_draw, weight).astype(float), presence, of_draw)
