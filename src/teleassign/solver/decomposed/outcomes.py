"""Who turns up in the stochastic model: every outcome where a roster has few, or else a stratified sample."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from teleassign.problem.absence import successes
from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.sampling import Sample, stratified_sample
from teleassign.solver.decomposed.teams import Classes, Team

# A roster's expectation is exact up to this many outcomes, which twelve distinct doctors have.
MAX_OUTCOMES = 4096


class Turnouts(NamedTuple):
    """The teams of a roster that may be `present`, as outcomes by classes, and the `chance` of each.

    `presence` is outcomes by doctors: the chance that each, if rostered, would be at work in that outcome.
    `at_work` marks the doctors who stand for each team, and `away` counts the others of the roster.
    `of_draw` is None for exact outcomes, and otherwise gives the outcome of each draw of the sample.
    """

    present: np.ndarray
    chance: Floats
    presence: Floats
    at_work: np.ndarray
    away: np.ndarray
    of_draw: np.ndarray | None


class AbsenceModel:
    """All rosters with many outcomes share one sample, so that a cut from one holds for the others."""

    def __init__(self, classes: Classes, chance: Floats, seed: int) -> None:
        self.classes, self._chance, self._seed = classes, chance, seed
        self.attendance = 1 - chance
        # The n-th uncertain doctor of a class multiplies a roster's outcomes by (n + 1) / n.
        self.log_growth = np.log1p(1 / (classes.rank + 1)) * ((chance > 0) & (chance < 1))
        self.log_most = math.log(MAX_OUTCOMES + 0.5)
        # Thousands of rosters may be tried, and the outcomes of one take a megabyte.
        self.outcomes = lru_cache(4)(self._outcomes)

    @cached_property
    def sample(self) -> Sample:
        return stratified_sample(self._chance, self._seed)

    def _outcomes(self, team: Team) -> Turnouts:
        rostered, of_draw = self.classes.includes(team), None
        if self.log_growth @ rostered > self.log_most:
            present, chance, presence, of_draw = self._sampled(rostered)
        else:
            present, chance, presence = self._exact(team)
        at_work = np.ascontiguousarray(self.classes.rank < present[:, self.classes.of_doctor])
        return Turnouts(present, chance, presence, at_work, sum(team) - present.sum(axis=1), of_draw)

    def _exact(self, team: Team) -> tuple[np.ndarray, Floats, Floats]:
        chance, present = np.ones(1), np.zeros((1, len(team)), np.int64)
        for index in np.flatnonzero(team):
            masses = successes([self.attendance[self.classes.members[index][0]]] * team[index])
            counts = np.flatnonzero(masses)
            present = present.repeat(len(counts), axis=0)
            present[:, index] = np.tile(counts, len(chance))
            chance = np.outer(chance, masses[counts]).ravel()
        share = (present / np.maximum(team, 1))[:, self.classes.of_doctor]
        return present, chance, np.where(self.classes.includes(team), share, self.attendance)

    def _sampled(self, rostered: np.ndarray) -> tuple[np.ndarray, Floats, Floats, np.ndarray]:
        stays, weight = ~self.sample.absent, self.sample.weight
        by_class, starts = (
            np.argsort(self.classes.of_doctor, stable=True),
            np.cumsum([0, *map(len, self.classes.members)]),
        )
        teams = np.add.reduceat((stays & rostered)[:, by_class], starts[:-1], axis=1, dtype=np.int64)
        keys = np.ascontiguousarray(teams, np.int16).view(f"V{2 * teams.shape[1]}").ravel()
        _, first, of_draw = np.unique(keys, return_index=True, return_inverse=True)
        chance, cells = (
            np.bincount(of_draw, weight).astype(float),
            of_draw[:, None] * len(rostered) + np.arange(len(rostered)),
        )
        presence = np.bincount(cells.ravel(), (stays * (weight / chance[of_draw])[:, None]).ravel())
        return teams[first], chance, presence.reshape(len(first), -1).astype(float), of_draw
