"""Who is present in the stochastic model: every outcome where a roster has few, or else a stratified sample."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from teleassign.problem.absence import poisson_binomial
from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.sampling import AbsenceSample, stratified_sample
from teleassign.solver.decomposed.teams import Classes, Team

# A roster's expectation is exact up to this many outcomes, which twelve distinct doctors have.
MAX_OUTCOMES = 4096


class RosterOutcomes(NamedTuple):
    """The outcomes of one roster. An outcome is a team of present doctors.

    Attributes:
        teams: Outcomes by classes: the number of doctors present.
        probability: By outcome.
        presence: Outcomes by doctors: the probability that the doctor, if rostered, is present in that outcome.
        is_present: Outcomes by doctors: the doctors who represent the team, who are the first of each class.
        num_absent: By outcome, how many of the roster are absent.
        outcome_of_draw: The outcome of each draw of the sample, or None if the outcomes are exact.
    """

    teams: np.ndarray
    probability: Floats
    presence: Floats
    is_present: np.ndarray
    num_absent: np.ndarray
    outcome_of_draw: np.ndarray | None


class AbsenceModel:
    """Gives each roster its `outcomes`.

    All rosters with many outcomes share one sample, so that a cut from one holds for the others.
    """

    def __init__(self, classes: Classes, absence_probability: Floats, seed: int) -> None:
        self.classes = classes
        self.presence_probability = 1 - absence_probability
        self._absence_probability = absence_probability
        self._seed = seed
        # The n-th uncertain doctor of a class multiplies a roster's outcomes by (n + 1) / n. So the logarithm of
        # their number is linear in the roster, and the master can tell which rosters are sampled.
        is_uncertain = (absence_probability > 0) & (absence_probability < 1)
        self.log_growth = np.where(is_uncertain, np.log1p(1 / (classes.rank + 1)), 0.0)
        # The half keeps rounding from deciding for a roster with exactly the most outcomes.
        self.log_max_outcomes = math.log(MAX_OUTCOMES + 0.5)
        # Thousands of rosters may be tried, and the outcomes of one take a megabyte, so only a few are kept.
        self.outcomes = lru_cache(4)(self._outcomes)

    @cached_property
    def sample(self) -> AbsenceSample:
        return stratified_sample(self._absence_probability, self._seed)

    def _outcomes(self, team: Team) -> RosterOutcomes:
        rostered = self.classes.includes(team)
        outcome_of_draw = None
        if self.log_growth @ rostered > self.log_max_outcomes:
            teams, probability, presence, outcome_of_draw = self._sampled_outcomes(rostered)
        else:
            teams, probability, presence = self._exact_outcomes(team)
        is_present = np.ascontiguousarray(self.classes.rank < teams[:, self.classes.of_doctor])
        num_absent = sum(team) - teams.sum(axis=1)
        return RosterOutcomes(teams, probability, presence, is_present, num_absent, outcome_of_draw)

    def _exact_outcomes(self, team: Team) -> tuple[np.ndarray, Floats, Floats]:
        """Return `teams`, `probability` and `presence` for the product of the classes' binomial distributions."""
        probability = np.ones(1)
        teams = np.zeros((1, len(team)), np.int64)
        for class_index in np.flatnonzero(team):
            first_member = self.classes.members[class_index][0]
            distribution = poisson_binomial([self.presence_probability[first_member]] * team[class_index])
            counts = np.flatnonzero(distribution)
            teams = teams.repeat(len(counts), axis=0)
            teams[:, class_index] = np.tile(counts, len(probability))
            probability = np.outer(probability, distribution[counts]).ravel()
        # Each rostered member of a class is equally likely to be among those present. Other doctors are independent.
        present_share = (teams / np.maximum(team, 1))[:, self.classes.of_doctor]
        presence = np.where(self.classes.includes(team), present_share, self.presence_probability)
        return teams, probability, presence

    def _sampled_outcomes(self, rostered: np.ndarray) -> tuple[np.ndarray, Floats, Floats, np.ndarray]:
        """Return `teams`, `probability`, `presence` and `outcome_of_draw`. Draws that leave one team are merged."""
        present = ~self.sample.absent
        weight = self.sample.weight
        by_class = np.argsort(self.classes.of_doctor, stable=True)
        class_starts = np.cumsum([0, *map(len, self.classes.members)])[:-1]
        teams = np.add.reduceat((present & rostered)[:, by_class], class_starts, axis=1, dtype=np.int64)
        # Each row is viewed as one string of bytes, since `np.unique` is slow along an axis.
        keys = np.ascontiguousarray(teams, np.int16).view(f"V{2 * teams.shape[1]}").ravel()
        _, first_draw, outcome_of_draw = np.unique(keys, return_index=True, return_inverse=True)
        probability = np.bincount(outcome_of_draw, weight).astype(float)
        # An outcome's `presence` is the weighted mean of its draws. `bincount` adds up by outcome and doctor at once.
        weight_in_outcome = weight / probability[outcome_of_draw]
        flat_index = outcome_of_draw[:, None] * len(rostered) + np.arange(len(rostered))
        flat_presence = np.bincount(flat_index.ravel(), (present * weight_in_outcome[:, None]).ravel())
        presence = flat_presence.reshape(len(first_draw), -1).astype(float)
        return teams[first_draw], probability, presence, outcome_of_draw
