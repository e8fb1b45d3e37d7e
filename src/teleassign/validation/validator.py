"""Prices rosters in one world, on the same draws, and bounds their sampling gaps."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from teleassign.algorithms.driver import load_solvers, optimise
from teleassign.errors import InputError
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.estimate import Estimate, student_t
from teleassign.problem.instance import Instance
from teleassign.problem.settings import Model, Settings
from teleassign.problem.streams import Purpose, SampleKey
from teleassign.validation.absences import AbsenceLaw
from teleassign.validation.measures import Measures
from teleassign.validation.pricing import Pricer
from teleassign.validation.result import Validation
from teleassign.validation.sample_mean import SampleMean
from teleassign.validation.settings import SampleSizes
from teleassign.validation.untimed import first_free
from teleassign.validation.world import World

Roster = tuple[int, ...]


class Validator:
    """The settings' time limit holds for all its work together."""

    def __init__(self, world: World, settings: Settings, sizes: SampleSizes) -> None:
        self._world, self._sizes = world, sizes
        self._settings = settings.for_instance(world.instance).with_default_method()
        load_solvers(world.instance, self._settings)
        self._deadline = time.monotonic() + (settings.time_limit or math.inf)
        self._chance = self._law = None
        with suppress(InputError):
            self._chance = absence_probabilities(world.instance, self._settings)
            self._law = AbsenceLaw(self._chance, world.shifts.absence_correlation)

    def run(self, rosters: Mapping[Model, Roster]) -> tuple[dict[Model, Validation], dict[str, Estimate]]:
        """Each model's roster on fresh scenarios. For two, also the paired differences, 2SP minus 2RO."""
        validations, differences = self._on_fresh_sample(rosters)
        gaps = {model: self._sampling_gap(model, roster) for model, roster in rosters.items()}
        return {
            model: replace(one, sampling_gap_high=gaps[model]) for model, one in validations.items()
        }, differences

    def _on_fresh_sample(
        self, rosters: Mapping[Model, Roster]
    ) -> tuple[dict[Model, Validation], dict[str, Estimate]]:
        key = (Purpose.VALIDATION,)
        pricer = Pricer(self._world.sample(self._sizes.scenarios, key), self._settings, self._deadline)
        measures = cache(lambda roster: self._measures(pricer, roster, key))
        validations = {
            roster: self._validation(pricer.fresh, roster, measures(roster))
            for roster in set(rosters.values())
        }
        differences = {}
        if len(rosters) == 2:
            robust, stochastic = measures(rosters["robust"]), measures(rosters["stochastic"])
            costs: dict[str, Model] = {"wtc": "robust", "etc": "stochastic"}
            for name, model in costs.items():
                differences[name] = (stochastic.cost(model) - robust.cost(model)).estimate(least=-math.inf)
        return {model: validations[roster] for model, roster in rosters.items()}, differences

    def _measures(self, pricer: Pricer, roster: Roster, key: SampleKey) -> Measures:
        days = len(pricer.fresh.scenarios)
        absent = self._law.draw(days, self._world.stream("absences", key)) if self._law else np.zeros((0, 0))
        return Measures(pricer, self._settings, roster, self._law, absent)

    def _validation(self, fresh: Instance, roster: Roster, measures: Measures) -> Validation:
        (absent, worst), expected, own = measures.worst, measures.expected, self._world.instance
        # The clinic knows the usual lengths from the sample on which it planned, and not from this world.
        usual = own.probability @ (own.duration * own.shows) / np.maximum(own.attendance, 1e-300)
        usual = np.where(own.attendance > 0, usual, own.duration.mean(axis=0))
        in_turn = first_free(fresh, self._settings.block_minutes, usual, list(roster)).cost
        return Validation(
            roster=fresh.doctor_ids(roster),
            wtc=worst.cost.estimate(),
            etc=expected.cost.estimate() if expected else None,
            fit_share=measures.fit_share,
            unserved=worst.unserved.estimate().or_rare(1, len(fresh.scenarios)),
            expected_unserved=expected.unserved.estimate() if expected else None,
            normal_cost=measures.normal_day.cost.estimate(),
            cost_without_foresight=(SampleMean.of(in_turn, fresh.probability) + measures.wages).estimate(),
            absent=fresh.doctor_ids(absent),
            all_absences_tried=measures.all_absences_tried,
            absence_probability_used=None if self._chance is None else float(self._chance.mean()),
            fresh_scenarios=len(fresh.scenarios),
        )

    def _sampling_gap(self, model: Model, roster: Roster) -> float | None:
        """A one-sided 95% bound on the mean, over batches, of the roster's cost less the batch's lower bound."""
        world, batches = self._world, self._sizes.batches
        correlated = model == "stochastic" and world.shifts.absence_correlation
        if not batches or correlated or isinstance(world.source, Instance):
            return None
        # A service level on a sample may rule out the best roster, and the lower bound would then not hold.
        settings, gaps = replace(self._settings, model=model, service_level=0.0), []
        for batch in range(1, batches + 1):
            key = (Purpose.GAP_BATCH, batch)
            sample = world.sample(len(world.instance.scenarios), key)
            seconds = min(max(1.0, self._deadline - time.monotonic()) / (batches - batch + 2), 1e9)
            best = optimise(sample, replace(settings, time_limit=seconds, seed=settings.seed + batch))
            if best.lower_bound is None:
                return None
            if best.roster == sample.doctor_ids(roster) and best.objective is not None:
                cost = best.objective
            else:
                cost = self._measures(Pricer(sample, settings, self._deadline), roster, key).cost(model).value
            gaps.append(cost - best.lower_bound)
        margin = student_t(batches - 1, 0.95) * float(np.std(gaps, ddof=1)) / math.sqrt(batches)
        return max(0.0, float(np.mean(gaps)) + margin)
