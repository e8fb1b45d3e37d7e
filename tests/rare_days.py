"""A clinic whose costly days are rare, so that a sample often holds none. Its true costs are enumerated."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from enumeration import Enumeration
from instances import make_instance

from teleassign.problem.settings import Settings
from teleassign.study.report.differences import over_replicates
from teleassign.validation.settings import SampleSizes, Shifts
from teleassign.validation.validator import Validator
from teleassign.validation.world import World

SOLVE = {
    "block_minutes": 20,
    "gamma": 1,
    "rho": 0.5,
    "absence_probability": 0.1,
    "costing": "full",
    "threads": 1,
}
ROSTERS = {"robust": (0, 1, 2), "stochastic": (0, 1, 3)}


@dataclass(frozen=True)
class RareDays:
    """A sample has `expected` costly days on average. On one, `patients` of the four take too long for most doctors.

    D2 can see one of them and D3 none, and their wages make both rosters' ETC equal. So a difference is a false
    finding. With `symmetric`, half of the costly days favour each roster instead. With `noise`, ordinary days differ.
    """

    expected: float
    patients: int = 1
    noise: bool = False
    symmetric: bool = False
    scenarios: int = 200

    @cached_property
    def true(self):
        """Every day that can happen, with its probability."""
        ordinary_days = 4 if self.noise else 1
        duration = np.full((ordinary_days + 2, 4), 5.0)
        duration[-2, : self.patients] = 30
        duration[-1, -self.patients :] = 30
        shows = np.ones(duration.shape, bool)
        shows[1:ordinary_days, 1:] = np.tri(3, dtype=bool)[: ordinary_days - 1] == 0
        rare = self.expected / self.scenarios
        pace = np.ones((4, 4))
        pace[[0, 3], 2] = 0.5
        if self.symmetric:
            pace[3, 2:] = 1, 0.5
        days = make_instance(
            duration,
            4,
            shows=shows,
            probability=[(1 - rare) / ordinary_days] * ordinary_days + [rare / 2] * 2,
            max_overtime=0,
            pace=pace,
        )
        etc = [self._etc(days, roster) for roster in ROSTERS.values()]
        return replace(days, working_cost=days.working_cost + np.array([0, 0, etc[1] - etc[0], 0]))

    @staticmethod
    def _etc(days, roster):
        return Enumeration(days, SOLVE["block_minutes"], "full").etc(roster, [0.1] * 4, 0.5)

    def trial(self, seed, from_folder=False):
        """Both rosters on one fresh sample. A folder has only the sample's own days."""

        def draw(count, key):
            rows = np.random.default_rng([seed, *key]).choice(
                len(self.true.scenarios), count, p=self.true.probability
            )
            return replace(
                self.true,
                scenarios=tuple(map(str, range(count))),
                duration=self.true.duration[rows],
                shows=self.true.shows[rows],
                probability=np.full(count, 1 / count),
            )

        world = World(self.true, draw(self.scenarios, ()) if from_folder else draw, Shifts(), seed, 1)
        return Validator(world, Settings(**SOLVE), SampleSizes(scenarios=self.scenarios)).run(ROSTERS)

    @cached_property
    def truth(self):
        """The costs of the roster without D2, and the paired differences."""
        exact = Enumeration(self.true, SOLVE["block_minutes"], "full")
        robust, stochastic = ROSTERS.values()
        costs = {
            "wtc": exact.wtc(stochastic, 1, 0.5),
            "etc": self._etc(self.true, stochastic),
            "normal_cost": exact.first_stage(stochastic),
        }
        assert math.isclose(costs["etc"], self._etc(self.true, robust))
        return costs | {"wtc_difference": costs["wtc"] - exact.wtc(robust, 1, 0.5), "etc_difference": 0.0}

    def estimates(self, seed, from_folder=False):
        validated = self.trial(seed, from_folder)
        return vars(validated.rosters["stochastic"]) | validated.differences

    def coverage(self, trials):
        """By measure, the share of the trials' intervals that hold the truth."""
        return {
            name: float(
                np.mean([trial[name].low - 1e-9 <= true <= trial[name].high + 1e-9 for trial in trials])
            )
            for name, true in self.truth.items()
        }

    def coverage_over(self, trials, replicates):
        """The same, for the report's intervals over so many trials at a time."""
        rows = [
            {key: value for name in self.truth for key, value in trial[name].columns(name).items()}
            for trial in trials
        ]
        studies = [rows[start : start + replicates] for start in range(0, len(rows), replicates)]
        return self.coverage(
            [{name: over_replicates(study, name) for name in self.truth} for study in studies]
        )
