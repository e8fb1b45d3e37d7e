"""Evaluates rosters in one world on common random numbers, and bounds their sampling gaps."""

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
from teleassign.solver.units import cost_precision
from teleassign.validation.absences import AbsenceDistribution
from teleassign.validation.extreme_scenarios import ExtremeScenarios
from teleassign.validation.measures import Measures
from teleassign.validation.result import Validation
from teleassign.validation.sample_mean import SampleMean
from teleassign.validation.scenario_costs import ScenarioEvaluator
from teleassign.validation.settings import SampleSizes
from teleassign.validation.untimed import simulate_first_free_doctor
from teleassign.validation.world import World

Roster = tuple[int, ...]


class ValidatorParams(NamedTuple):
    """Tuning of the intervals and of the sampling gap.

    Attributes:
        undrawn_share: An interval allows for one undrawn scenario with a further unserved patient. Where further
            draws have shown most kinds of costly scenario, it allows for only this share of one.
        min_batch_seconds: Past the time limit, the remaining batches are solved as if this many seconds were left.
    """

    undrawn_share: float = 1 / 4
    min_batch_seconds: float = 1.0


VALIDATOR = ValidatorParams()


class _PairedDifference(NamedTuple):
    """The cost of the roster named `first` less that of the roster named `second`, under a model."""

    first: str
    second: str
    model: Model


_DIFFERENCES = {
    "wtc_difference": _PairedDifference("stochastic", "robust", model="robust"),
    "etc_difference": _PairedDifference("stochastic", "robust", model="stochastic"),
    "vss": _PairedDifference("mean", "stochastic", model="stochastic"),
}


class Validated(NamedTuple):
    """The outcome of validating several rosters on one sample.

    Attributes:
        rosters: Each roster's measures, by its name.
        differences: The paired differences between the rosters' costs, by their column names.
        sample: A digest of the fresh scenarios. The errors of replicates that share it are not independent.
    """

    rosters: dict[str, Validation]
    differences: dict[str, Estimate]
    sample: str


class Validator:
    """Validates rosters in one world.

    All its work shares the settings' time limit. Past that, the work is still finished, but with quick searches
    and brief solves of the batches, so the intervals may be wider.
    """

    def __init__(self, world: World, settings: Settings, sizes: SampleSizes) -> None:
        self._world = world
        self._sizes = sizes
        self._settings = settings.for_instance(world.instance).with_default_method()
        load_solvers(world.instance, self._settings)
        self._deadline = time.monotonic() + (settings.time_limit or math.inf)
        # A scenario costs about this much more if one more patient is unserved.
        self._typical_penalty = float(np.median(world.instance.penalty))
        # These two stay None where absences have no probability.
        self._mean_absence_probability = None
        self._absences = None
        with suppress(InputError):
            probability = absence_probabilities(world.instance, self._settings)
            self._mean_absence_probability = float(probability.mean())
            self._absences = AbsenceDistribution(probability, world.shifts.absence_correlation)

    def run(self, rosters: Mapping[str, Roster]) -> Validated:
        """Evaluate each roster on the same fresh scenarios. Their names are `robust`, `stochastic` or `mean`."""
        key = (Purpose.VALIDATION,)
        fresh = self._world.sample(self._sizes.scenarios, key)
        extremes = ExtremeScenarios.of(self._world, fresh)
        evaluator = ScenarioEvaluator(fresh, self._settings, self._deadline)
        # Quick searches are enough to learn how costly a scenario can be.
        extreme_evaluator = ScenarioEvaluator(extremes.instance, self._settings, deadline=-math.inf)

        measures = {}
        validation_of = {}
        for roster in dict.fromkeys(rosters.values()):
            measures[roster] = self._measures(evaluator, roster, key, extreme_evaluator)
            validation_of[roster] = self._validation(fresh, extremes.instance, roster, measures[roster])
        differences = self._paired_differences(rosters, measures, extremes.drawn)
        validations = {
            name: replace(validation_of[roster], sampling_gap_high=self._sampling_gap(name, roster))
            for name, roster in rosters.items()
        }
        return Validated(validations, differences, self._digest(fresh))

    def _measures(
        self,
        evaluator: ScenarioEvaluator,
        roster: Roster,
        key: SampleKey,
        extreme_evaluator: ScenarioEvaluator | None = None,
    ) -> Measures:
        drawn_absent = np.zeros((0, 0))
        if self._absences is not None:
            scenarios = len(evaluator.fresh.scenarios)
            drawn_absent = self._absences.draw(scenarios, self._world.stream("absences", key))
        return Measures(evaluator, self._settings, roster, self._absences, drawn_absent, extreme_evaluator)

    def _validation(
        self, fresh: Instance, extremes: Instance, roster: Roster, measures: Measures
    ) -> Validation:
        """Put an interval on each of a roster's measures."""
        # This comes first, since a scenario that is known to fit may need no second packing for its cost.
        fit_share = measures.fit_share
        absent, worst = measures.worst
        expected = measures.expected
        # An undrawn scenario with one more unserved patient would add this much to the mean.
        one_unserved_influence = 1 / len(fresh.scenarios)
        without_foresight = SampleMean.of(self._costs_without_foresight(fresh, roster), fresh.probability)
        without_foresight = without_foresight.with_extremes(self._costs_without_foresight(extremes, roster))
        return Validation(
            roster=fresh.doctor_ids(roster),
            wtc=self._cost_estimate(worst.cost),
            etc=self._cost_estimate(expected.cost) if expected else None,
            fit_share=fit_share,
            unserved=worst.unserved.estimate(one_unserved_influence),
            expected_unserved=expected.unserved.estimate(one_unserved_influence) if expected else None,
            normal_cost=self._cost_estimate(measures.normal_day.cost),
            cost_without_foresight=self._cost_estimate(without_foresight + measures.working_cost),
            absent=fresh.doctor_ids(absent),
            all_absences_tried=measures.all_absences_tried,
            absence_probability_used=self._mean_absence_probability,
            fresh_scenarios=len(fresh.scenarios),
        )

    def _cost_estimate(self, cost: SampleMean) -> Estimate:
        """An interval that allows, whatever was drawn, for a scenario in which one more patient is unserved."""
        undrawn_influence = self._typical_penalty / len(cost.influence)
        scenarios_differ = cost.error > cost_precision(cost.value)
        if scenarios_differ and self._world.can_draw:
            undrawn_influence *= VALIDATOR.undrawn_share
        return cost.estimate(undrawn_influence)

    def _costs_without_foresight(self, sample: Instance, roster: Roster) -> Floats:
        """By scenario, the cost if each patient in turn goes to the first free doctor.

        The clinic knows the mean durations from the instance on which it planned, and not from this world.
        """
        mean_duration = _mean_durations(self._world.instance)
        simulated = simulate_first_free_doctor(
            sample, self._settings.block_minutes, mean_duration, list(roster)
        )
        return simulated.cost

    def _paired_differences(
        self, rosters: Mapping[str, Roster], measures: Mapping[Roster, Measures], scenarios_drawn: int
    ) -> dict[str, Estimate]:
        differences = {}
        for name, pair in _DIFFERENCES.items():
            if pair.first not in rosters or pair.second not in rosters:
                continue
            first = rosters[pair.first]
            second = rosters[pair.second]
            difference = measures[first].cost(pair.model) - measures[second].cost(pair.model)
            # A scenario may be costly for one roster alone, and be rarer than any of those drawn.
            undrawn_influence = 0.0 if first == second else self._typical_penalty / scenarios_drawn
            differences[name] = difference.estimate_difference(undrawn_influence)
        return differences

    def _sampling_gap(self, name: str, roster: Roster) -> float | None:
        """A one-sided 95% bound on the mean, over batches, of the roster's cost less the batch's lower bound."""
        batches = self._sizes.batches
        if not batches or name == "mean" or not self._world.can_draw:
            return None
        if name == "stochastic" and self._world.shifts.absence_correlation:
            # The solver takes absences to be independent.
            return None
        model: Model = "robust" if name == "robust" else "stochastic"
        gaps = []
        for batch in range(1, batches + 1):
            gap = self._gap_in_batch(model, roster, batch)
            if gap is None:
                return None
            gaps.append(gap)
        margin = student_t(batches - 1, 0.95) * float(np.std(gaps, ddof=1)) / math.sqrt(batches)
        return max(0.0, float(np.mean(gaps)) + margin)

    def _gap_in_batch(self, model: Model, roster: Roster, batch: int) -> float | None:
        """The roster's cost on one fresh sample, less that sample's lower bound; None if it is infeasible."""
        key = (Purpose.GAP_BATCH, batch)
        sample = self._world.sample(len(self._world.instance.scenarios), key)
        # A service level on a sample may exclude the best roster, and the lower bound would then not hold.
        settings = replace(self._settings, model=model, service_level=0.0)
        # The time is split between the remaining batches, with one part to spare. A time limit must be finite.
        seconds_left = max(VALIDATOR.min_batch_seconds, self._deadline - time.monotonic())
        seconds = min(seconds_left / (self._sizes.batches - batch + 2), 1e9)
        best = optimise(sample, replace(settings, time_limit=seconds, seed=settings.seed + batch))
        if best.lower_bound is None:
            return None
        if best.roster == sample.doctor_ids(roster) and best.objective is not None:
            return best.objective - best.lower_bound
        evaluator = ScenarioEvaluator(sample, settings, self._deadline)
        return self._measures(evaluator, roster, key).cost(model).value - best.lower_bound

    def _digest(self, fresh: Instance) -> str:
        """A digest that replicates share if they share their sampling error.

        It is of the fresh scenarios or, for a world from a folder, of that folder's. Correlated durations differ
        by replicate, but all are drawn from that one folder.
        """
        source = self._world.source
        sample = source if isinstance(source, Instance) else fresh
        digest = hashlib.blake2b(sample.duration.data, digest_size=8)
        digest.update(sample.shows.data)
        return digest.hexdigest()


def _mean_durations(instance: Instance) -> Floats:
    """By patient, the mean minutes when they show. For one who never does, it is the mean of all their durations."""
    expected_minutes = instance.probability @ (instance.duration * instance.shows)
    mean_if_shows = expected_minutes / np.maximum(instance.attendance, 1e-300)
    return np.where(instance.attendance > 0, mean_if_shows, instance.duration.mean(axis=0))
