"""Tiny clinics whose days come from a short list, so that the true costs can be enumerated."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from enumeration import Enumeration, subsets
from instances import make_instance

import teleassign

SOLVE = {"block_minutes": 20, "gamma": 1, "rho": 0.5, "absence_probability": 0.2, "gap": 1e-4, "threads": 1}


@dataclass(frozen=True)
class KnownClinic:
    distinct: bool = False
    costing: str = "paper"
    wage: float = 14

    @cached_property
    def true(self):
        """Every day that can happen, with its probability."""
        random = np.random.default_rng(5)
        days, weight = (40, 6), random.uniform(1, 3, 40)
        return make_instance(
            5 * random.integers(1, 3, days),
            3,
            shows=random.random(days) > 0.15,
            probability=weight / weight.sum(),
            assignment_cost=random.uniform(0.5, 3, (6, 3)).round(1) if self.distinct else 1,
            working_cost=self.wage + self.distinct * np.arange(-1, 2),
        )

    @cached_property
    def _truth(self):
        return Enumeration(self.true, SOLVE["block_minutes"], self.costing)

    @property
    def settings(self):
        return SOLVE | {"costing": self.costing}

    def sample(self, seed, scenarios=10):
        def days(_, scenario_draws, count):
            rows = scenario_draws.choice(len(self.true.scenarios), count, p=self.true.probability)
            return replace(
                self.true,
                scenarios=[f"W{number}" for number in range(count)],
                duration=self.true.duration[rows],
                shows=self.true.shows[rows],
                probability=np.full(count, 1 / count),
            )

        return teleassign.generate(generator=days, scenarios=scenarios, seed=seed)

    def measures(self, ids):
        roster, truth, days = (
            tuple(map(self.true.doctors.index, ids)),
            self._truth,
            range(len(self.true.scenarios)),
        )
        fits = np.array([truth.scenario_cost(day, roster, False) < math.inf for day in days])
        normal = [truth.scenario_cost(day, roster, self.costing == "full" or not fits[day]) for day in days]
        first = truth.wages(roster) + self.true.probability @ normal
        return {
            "wtc": (first + truth.worst_case(roster, SOLVE["gamma"])) / 2,
            "etc": (first + truth.expected_recourse(roster, [SOLVE["absence_probability"]] * 3)) / 2,
            "fit_share": self.true.probability @ fits,
        }

    def interval_coverage(self, roster, trials, scenarios=200):
        true, covered = self.measures(roster), dict.fromkeys(("wtc", "etc", "fit_share"), 0)
        for seed in range(trials):
            found = teleassign.validate(self.sample(seed), roster, scenarios=scenarios, **self.settings)
            for name in covered:
                covered[name] += getattr(found, name).low <= true[name] <= getattr(found, name).high
        return {name: int(count) / trials for name, count in covered.items()}

    def gap_coverage(self, model, trials, batches=5):
        """The share of trials whose bound holds, and the share whose roster is not the best."""
        cost = "wtc" if model == "robust" else "etc"
        true = {roster: self.measures(roster)[cost] for roster in subsets(self.true.doctors)}
        settings, held, wrong = self.settings | {"model": model}, 0, 0
        for seed in range(trials):
            sample = self.sample(seed)
            roster = teleassign.solve(sample, **settings).roster
            found = teleassign.validate(sample, roster, scenarios=2, batches=batches, **settings)
            gap = true[tuple(roster)] - min(true.values())
            held, wrong = held + (gap <= found.sampling_gap_high + 1e-9), wrong + (gap > 1e-9)
        return held / trials, wrong / trials
