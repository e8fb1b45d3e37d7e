"""Prices rosters in one world, on the same draws, and bounds their sampling gaps."""

import hashlib
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.estimate import Estimate, student_t
from teleassign.problem.instance import Floats, Instance
from teleassign.problem.settings import Model, Settings
from teleassign.problem.streams import Purpose, SampleKey
from teleassign.solver.driver import load_solvers, optimise
from teleassign.solver.units import noise
from teleassign.validation.absences import AbsenceLaw
from teleassign.validation.extreme_days import ExtremeDays
from teleassign.validation.measures import Measures
from teleassign.validation.pricing import Pricer
from teleassign.validation.result import Validation
from teleassign.validation.sample_mean import SampleMean
from teleassign.validation.settings import SampleSizes
from teleassign.validation.untimed import first_free
from teleassign.validation.world import World

Roster = tuple[int, ...]
# Each paired difference is the first roster's cost less the second one's, under a model.
_DIFFERENCES: dict[str, tuple[str, str, Model]] = {
    "wtc_difference": ("stochastic", "robust", "robust"),
    "etc_difference": ("stochastic", "robust", "stochastic"),
    "vss": ("mean", "stochastic", "stochastic"),
}
# Extreme days from further draws show most kinds of dear day. This share of the room is kept for the others.
_LEFT_BY_EXTREMES = 1 / 4


class Validated(NamedTuple):
    """`sample` is a digest of the fresh scenarios. Replicates that share it have no independent errors."""

    rosters: dict[str, Validation]
    differences: dict[str, Estimate]
    sample: str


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

    def run(self, rosters: Mapping[str, Roster]) -> Validated:
        """Each roster on fresh scenarios. They are named `robust`, `stochastic` or `mean`."""
        key = (Purpose.VALIDATION,)
        fresh = self._world.sample(self._sizes.scenarios, key)
        extreme = ExtremeDays.of(self._world, fresh)
        pricer = Pricer(fresh, self._settings, self._deadline)
        # Quick searches are enough to learn how dear a day can be.
        extremes = Pricer(extreme.days, self._settings, -math.inf)
        measures = {roster: self._measures(pricer, roster, key, extremes) for roster in rosters.values()}
        priced = {
            roster: self._validation(fresh, extreme.days, roster, own) for roster, own in measures.items()
        }
        differences = {}
        for name, (first, second, model) in _DIFFERENCES.items():
            if first in rosters and second in rosters:
                difference = measures[rosters[first]].cost(model) - measures[rosters[second]].cost(model)
                # A day may be dear for one roster alone, and be rarer than any of those drawn.
                dear_day = 0.0 if rosters[first] == rosters[second] else self._penalty / extreme.drawn
                differences[name] = difference.estimate_difference(dear_day)
        validations = {
            name: replace(priced[roster], sampling_gap_high=self._sampling_gap(name, roster))
            for name, roster in rosters.items()
        }
        return Validated(validations, differences, self._digest(fresh))

    @property
    def _penalty(self) -> float:
        """What a day costs more if a typical patient is not seen."""
        return float(np.median(self._world.instance.penalty))

    def _digest(self, fresh: Instance) -> str:
        source = self._world.source
        days = source if isinstance(source, Instance) else fresh
        digest = hashlib.blake2b(days.duration.data, digest_size=8)
        digest.update(days.shows.data)
        return digest.hexdigest()

    def _measures(
        self, pricer: Pricer, roster: Roster, key: SampleKey, extremes: Pricer | None = None
    ) -> Measures:
        days = len(pricer.fresh.scenarios)
        absent = self._law.draw(days, self._world.stream("absences", key)) if self._law else np.zeros((0, 0))
        return Measures(pricer, self._settings, roster, self._law, absent, extremes)

    def _validation(
        self, fresh: Instance, extreme: Instance, roster: Roster, measures: Measures
    ) -> Validation:
        # This comes first, since the days that fit are then quicker to price.
        fit_share = measures.fit_share
        absent, worst = measures.worst
        expected = measures.expected
        one_patient = 1 / len(fresh.scenarios)
        in_turn = SampleMean.of(self._in_turn(fresh, roster), fresh.probability)
        in_turn = in_turn.with_extremes(self._in_turn(extreme, roster)) + measures.wages
        return Validation(
            roster=fresh.doctor_ids(roster),
            wtc=self._cost_estimate(worst.cost),
            etc=self._cost_estimate(expected.cost) if expected else None,
            fit_share=fit_share,
            unserved=worst.unserved.estimate(one_patient),
            expected_unserved=expected.unserved.estimate(one_patient) if expected else None,
            normal_cost=self._cost_estimate(measures.normal_day.cost),
            cost_without_foresight=self._cost_estimate(in_turn),
            absent=fresh.doctor_ids(absent),
            all_absences_tried=measures.all_absences_tried,
            absence_probability_used=None if self._chance is None else float(self._chance.mean()),
            fresh_scenarios=len(fresh.scenarios),
        )

    def _cost_estimate(self, cost: SampleMean) -> Estimate:
        """Whatever was drawn, the interval leaves room for a day on which one more patient is not seen."""
        room = self._penalty / len(cost.influence)
        days_differ = cost.error > noise(cost.value)
        if days_differ and not isinstance(self._world.source, Instance):
            room *= _LEFT_BY_EXTREMES
        return cost.estimate(room)

    def _in_turn(self, days: Instance, roster: Roster) -> Floats:
        """The clinic knows the usual lengths from the sample on which it planned, and not from this world."""
        own = self._world.instance
        usual = own.probability @ (own.duration * own.shows) / np.maximum(own.attendance, 1e-300)
        usual = np.where(own.attendance > 0, usual, own.duration.mean(axis=0))
        return first_free(days, self._settings.block_minutes, usual, list(roster)).cost

    def _sampling_gap(self, name: str, roster: Roster) -> float | None:
        """A one-sided 95% bound on the mean, over batches, of the roster's cost less the batch's lower bound."""
        world, batches = self._world, self._sizes.batches
        correlated = name == "stochastic" and world.shifts.absence_correlation
        if not batches or name == "mean" or correlated or isinstance(world.source, Instance):
            return None
        model: Model = "robust" if name == "robust" else "stochastic"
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
