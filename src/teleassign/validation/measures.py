"""One roster's costs on one fresh sample, as means that can be compared scenario by scenario."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from teleassign.problem.estimate import Estimate, significant
from teleassign.problem.settings import Model, Settings
from teleassign.solver.decomposed.outcomes import MAX_OUTCOMES
from teleassign.solver.decomposed.teams import Classes, Team, absences_of, count_absences
from teleassign.solver.evaluation import cost_of_roster
from teleassign.validation.absences import AbsenceDistribution
from teleassign.validation.sample_mean import SampleMean
from teleassign.validation.scenario_costs import ALL_ROWS, ScenarioCosts, ScenarioEvaluator


class AbsenceRaceParams(NamedTuple):
    """Tuning of the race for the worst absence, in which ever fewer absences are evaluated on ever more scenarios.

    Attributes:
        max_absences: At most this many absences enter the race.
        solver_scenarios: If there are more, the solver looks for the worst on this many scenarios, and the race
            is between that absence and its neighbours.
        first_round_scenarios: The scenarios of the first round.
        reduction: Each round keeps one absence in this many, and the next has this many times the scenarios.
        finalists: This many absences are evaluated on every scenario.
        rival_errors: A finalist within this many standard errors of the worst may be the true worst.
        selection_draws: The normal draws that estimate the bias of choosing the highest of those rivals.
    """

    max_absences: int = 256
    solver_scenarios: int = 64
    first_round_scenarios: int = 32
    reduction: int = 4
    finalists: int = 8
    rival_errors: float = 3
    selection_draws: int = 4000


class OutcomeAllocationParams(NamedTuple):
    """How many scenarios each outcome of an expectation is evaluated on.

    Attributes:
        share_per_probability: An outcome of probability p gets this many times p of the scenarios.
        shared_scenarios: It gets at least an equal part of this many.
        min_scenarios: It gets at least this many.
        negligible_probability: An outcome that is no likelier than this is left out.
    """

    share_per_probability: float = 5
    shared_scenarios: int = 2048
    min_scenarios: int = 8
    negligible_probability: float = 1e-12


RACE = AbsenceRaceParams()
ALLOCATION = OutcomeAllocationParams()


class StageMeans(NamedTuple):
    """The mean cost, and the mean number of unserved patients."""

    cost: SampleMean
    unserved: SampleMean


class WorstAbsenceMeans(NamedTuple):
    """The worst absence, with the WTC and the unserved patients under it."""

    absent: tuple[int, ...]
    means: StageMeans


class Measures:
    """One roster's measures. Each is computed when it is first asked for.

    Args:
        evaluator: Evaluates doctors on the fresh sample.
        settings: The model's settings.
        roster: The doctors' positions.
        absences: Their distribution, or None where absences have no probability.
        drawn_absent: A draw from it with the shape (scenarios, doctors), for outcomes too many to enumerate.
        extreme_evaluator: Evaluates doctors on the world's extreme scenarios, which only intervals need.
    """

    def __init__(
        self,
        evaluator: ScenarioEvaluator,
        settings: Settings,
        roster: Sequence[int],
        absences: AbsenceDistribution | None,
        drawn_absent: np.ndarray,
        extreme_evaluator: ScenarioEvaluator | None = None,
    ) -> None:
        self._evaluator = evaluator
        self._fresh = evaluator.fresh
        self._settings = settings
        self._roster = list(roster)
        self._absences = absences
        self._drawn_absent = drawn_absent
        self._extreme_evaluator = extreme_evaluator
        self._num_absent = min(settings.gamma, len(roster))
        self.working_cost = float(self._fresh.working_cost[self._roster].sum())
        absence_count = count_absences(evaluator.classes.team(roster), self._num_absent)
        self.all_absences_tried = absence_count <= RACE.max_absences

    @cached_property
    def fit_share(self) -> Estimate:
        """The share of scenarios that fit. Undecided ones count as fitting only in the interval's high end."""
        probability = self._fresh.probability
        effective_sample_size = 1 / float(np.square(probability).sum())

        def share_of(scenarios: np.ndarray) -> Estimate:
            return Estimate.of_share(min(1.0, math.fsum(probability[scenarios])), effective_sample_size)

        fit = self._evaluator.fit(self._roster)
        return replace(share_of(fit.fits), high=share_of(fit.may_fit).high)

    @cached_property
    def normal_day(self) -> StageMeans:
        """The means with nobody absent, the working costs included."""
        means = self._means(self._evaluator.normal_day(self._roster))
        cost, unserved = self._with_extremes(means, self._roster)
        return StageMeans(cost + self.working_cost, unserved)

    @cached_property
    def worst(self) -> WorstAbsenceMeans:
        if not self._settings.gamma:
            return WorstAbsenceMeans((), self.normal_day)
        wtc_by_finalist = {
            absent: self._mix_stages("robust", self._recourse_means(absent)).cost
            for absent in self._race_to_finalists()
        }
        worst = max(wtc_by_finalist, key=lambda absent: significant(wtc_by_finalist[absent].value))
        margin = _selection_margin(wtc_by_finalist[worst], list(wtc_by_finalist.values()))
        # In a scenario that was not drawn, another of the finalists may be the worst.
        recourse = self._with_extremes(self._recourse_means(worst), *map(self._present, wtc_by_finalist))
        cost, unserved = self._mix_stages("robust", recourse)
        widened_cost = replace(cost, gap_below=cost.gap_below + margin)
        return WorstAbsenceMeans(worst, StageMeans(widened_cost, unserved))

    @cached_property
    def expected(self) -> StageMeans | None:
        """The ETC and the unserved patients; None where absences have no probability."""
        if self._absences is None:
            return None
        # The doctors of a class must agree in their probability in every state, so each state's row is a trait.
        classes = Classes.of(self._fresh, *self._evaluator.traits, *self._absences.absence_probability)
        team = classes.team(self._roster)
        outcome_count = math.prod(count + 1 for count in team)
        if outcome_count <= MAX_OUTCOMES:
            recourse = self._mean_over_outcomes(classes, self._absences.outcomes(classes, team))
        else:
            recourse = self._mean_over_drawn_absences()
        return self._mix_stages("stochastic", recourse)

    def cost(self, model: Model) -> SampleMean:
        """The WTC for the robust model, and the ETC for the stochastic one."""
        means = self.worst.means if model == "robust" else self.expected
        assert means is not None
        return means.cost

    def _mix_stages(self, model: Model, recourse: StageMeans) -> StageMeans:
        """Replace the recourse's cost by the model's objective."""
        settings = replace(self._settings, model=model)
        weight = settings.normal_weight
        second_stage_cost = recourse.cost + settings.second_stage_wages * self.working_cost
        objective = self.normal_day.cost * weight + second_stage_cost * (1 - weight)
        return StageMeans(objective, recourse.unserved)

    def _means(self, costs: ScenarioCosts, rows: slice = ALL_ROWS) -> StageMeans:
        probability = self._fresh.probability
        return StageMeans(
            SampleMean.of(costs.upper, probability, rows, costs.lower),
            SampleMean.of(costs.unserved, probability, rows),
        )

    def _recourse_means(self, absent: Sequence[int], rows: slice = ALL_ROWS) -> StageMeans:
        return self._means(self._evaluator.recourse(self._present(absent), rows), rows)

    def _present(self, absent: Sequence[int]) -> list[int]:
        return [doctor for doctor in self._roster if doctor not in absent]

    def _with_extremes(self, means: StageMeans, *doctor_sets: Sequence[int]) -> StageMeans:
        """Add the extreme scenarios to the means, each with whichever set of doctors fares worst in it."""
        if self._extreme_evaluator is None:
            return means
        costs_by_set = [self._extreme_evaluator.recourse(present) for present in doctor_sets]
        cost = np.max([costs.upper for costs in costs_by_set], axis=0)
        unserved = np.max([costs.unserved for costs in costs_by_set], axis=0)
        return StageMeans(means.cost.with_extremes(cost), means.unserved.with_extremes(unserved))

    def _mean_over_outcomes(self, classes: Classes, outcomes: dict[Team, float]) -> StageMeans:
        """The expected recourse at exact probabilities. An unlikely outcome is evaluated on only some scenarios."""
        scenarios = len(self._fresh.scenarios)
        min_count = max(ALLOCATION.min_scenarios, ALLOCATION.shared_scenarios // len(outcomes))
        # In the extreme scenarios, the likeliest outcome of each size stands for all of that size.
        likeliest_last = sorted(outcomes, key=outcomes.__getitem__)
        likeliest_of_size = {sum(present): present for present in likeliest_last}
        cost = SampleMean(0.0, np.zeros(scenarios))
        unserved = SampleMean(0.0, np.zeros(scenarios))
        for index, (present, probability) in enumerate(outcomes.items()):
            if probability <= ALLOCATION.negligible_probability:
                continue
            proportional_count = round(ALLOCATION.share_per_probability * probability * scenarios)
            count = min(scenarios, max(min_count, proportional_count))
            # The outcomes' first rows lie `min_count` apart, wrapping round, so that their errors average out.
            start = index * min_count % (scenarios - count + 1)
            rows = slice(start, start + count)
            means = self._means(self._evaluator.recourse(classes.doctors(present), rows), rows)
            means = self._with_extremes(means, classes.doctors(likeliest_of_size[sum(present)]))
            cost += means.cost * probability
            unserved += means.unserved * probability
        return StageMeans(cost, unserved)

    def _mean_over_drawn_absences(self) -> StageMeans:
        """The expected recourse, where each scenario has its own draw of who is absent."""
        costs_by_row = []
        for row, is_absent in enumerate(self._drawn_absent):
            present = [doctor for doctor in self._roster if not is_absent[doctor]]
            costs_by_row.append(self._evaluator.recourse(present, slice(row, row + 1)))
        costs = ScenarioCosts(*map(np.concatenate, zip(*costs_by_row, strict=True)))
        # In the extreme scenarios, the mean number of doctors is absent, and they are the roster's first.
        mean_absent = round(self._drawn_absent[:, self._roster].sum(axis=1).mean())
        return self._with_extremes(self._means(costs), self._roster[mean_absent:])

    def _race_to_finalists(self) -> list[tuple[int, ...]]:
        """Narrow the absences down to the costliest few, in rounds of ever more scenarios."""
        if self.all_absences_tried:
            absences = list(self._all_absences())
        else:
            absences = list(islice(self._absences_near_the_worst(), RACE.max_absences))
        scenarios = RACE.first_round_scenarios
        while len(absences) > RACE.finalists:
            rows = slice(scenarios)
            absences.sort(key=lambda absent: -significant(self._recourse_means(absent, rows).cost.value))
            absences = absences[: max(RACE.finalists, len(absences) // RACE.reduction)]
            scenarios *= RACE.reduction
        return absences

    def _all_absences(self) -> Iterator[tuple[int, ...]]:
        """One absence for each different team that can be left."""
        groups = []
        for members in self._evaluator.classes.members:
            rostered = [doctor for doctor in members if doctor in self._roster]
            if rostered:
                groups.append(rostered)
        return absences_of(groups, self._num_absent)

    def _absences_near_the_worst(self) -> Iterator[tuple[int, ...]]:
        """Yield the solver's worst absence on a few scenarios, and then those that differ from it in one doctor."""
        sample = self._fresh.with_scenarios(slice(RACE.solver_scenarios))
        settings = replace(self._settings, model="robust", costing="full", service_level=0.0)
        result = cost_of_roster(sample, sample.doctor_ids(self._roster), settings, quick=True)
        worst = [sample.doctors.index(doctor) for doctor in result.absent] or self._roster[: self._num_absent]
        yield tuple(worst)
        for newly_absent, replaced in product(self._present(worst), worst):
            yield tuple(newly_absent if doctor == replaced else doctor for doctor in worst)


def _selection_margin(worst: SampleMean, finalists: list[SampleMean]) -> float:
    """How much lower the worst mean's interval must reach, since the highest of near-equal means is biased upward.

    The rivals' sampling errors are simulated as correlated normals. The margin is how far the 97.5% quantile of
    their maximum lies above that of a single one.
    """
    rivals = [
        mean
        for mean in finalists
        if mean.error and worst.value - mean.value <= RACE.rival_errors * (worst - mean).error
    ]
    if len(rivals) < 2:
        return 0.0
    scores = np.array([rival.influence / rival.error for rival in rivals])
    # The small diagonal keeps the matrix positive definite when two rivals have the same errors.
    correlation = scores @ scores.T + 1e-9 * np.eye(len(rivals))
    normal_draws = np.random.default_rng(0).standard_normal((len(rivals), RACE.selection_draws))
    errors = np.linalg.cholesky(correlation) @ normal_draws
    excess_quantile = np.quantile(errors.max(axis=0), 0.975) - np.quantile(errors[0], 0.975)
    return worst.error * float(excess_quantile)
