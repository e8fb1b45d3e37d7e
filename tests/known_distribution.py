"""Tiny clinics whose scenarios come from a short list, so that the true costs can be enumerated."""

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
        """Every scenario that can happen, with its probability."""
        random = np.random.default_rng(5)
        shape = (40, 6)
        weight = random.uniform(1, 3, 40)
        return make_instance(
            5 * random.integers(1, 3, shape),
            3,
            shows=random.random(shape) > 0.15,
            probability=weight / weight.sum(),
            assignment_cost=random.uniform(0.5, 3, (6, 3)).round(1) if self.distinct else 1,
            working_cost=self.wage + np.arange(-1, 2) if self.distinct else self.wage,
        )

    @cached_property
    def _truth(self):
        return Enumeration(self.true, SOLVE["block_minutes"], self.costing)

    @property
    def settings(self):
        return SOLVE | {"costing": self.costing}

    def sample(self, seed, scenarios=10):
        def draw(_, scenario_draws, count):
            rows = scenario_draws.choice(len(self.true.scenarios), count, p=self.true.probability)
            return replace(
                self.true,
                scenarios=[f"W{number}" for number in range(count)],
                duration=self.true.duration[rows],
                shows=self.true.shows[rows],
                probability=np.full(count, 1 / count),
            )

        return teleassign.generate(generator=draw, scenarios=scenarios, seed=seed)

    def measures(self, ids):
        roster = tuple(map(self.true.doctors.index, ids))
        truth = self._truth
        rows = range(len(self.true.scenarios))
        fits = np.array([truth.scenario_cost(row, roster, False) < math.inf for row in rows])
        normal = [truth.scenario_cost(row, roster, self.costing == "full" or not fits[row]) for row in rows]
        first_stage = truth.wages(roster) + self.true.probability @ normal
        return {
            "wtc": (first_stage + truth.worst_case(roster, SOLVE["gamma"])) / 2,
            "etc": (first_stage + truth.expected_recourse(roster, [SOLVE["absence_probability"]] * 3)) / 2,
            "fit_share": self.true.probability @ fits,
        }

    def interval_coverage(self, roster, trials, scenarios=200):
        true = self.measures(roster)
        covered = dict.fromkeys(("wtc", "etc", "fit_share"), 0)
        for seed in range(trials):
            validation = teleassign.validate(self.sample(seed), roster, scenarios=scenarios, **self.settings)
            for name in covered:
                covered[name] += getattr(validation, name).low <= true[name] <= getattr(validation, name).high
        return {name: int(count) / trials for name, count in covered.items()}

    def gap_coverage(self, model, trials, batches=5):
        """The share of trials whose bound holds, and the share whose roster is not the best."""
        cost = "wtc" if model == "robust" else "etc"
        true = {roster: self.measures(roster)[cost] for roster in subsets(self.true.doctors)}
        settings = self.settings | {"model": model}
        held = 0
        wrong = 0
        for seed in range(trials):
            sample = self.sample(seed)
            roster = teleassign.solve(sample, **settings).roster
            validation = teleassign.validate(sample, roster, scenarios=2, batches=batches, **settings)
            gap = true[tuple(roster)] - min(true.values())
            held += gap <= validation.sampling_gap_high + 1e-9
            wrong += gap > 1e-9
        return held / trials, wrong / trials
