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
from teleassign.validation.absences import AbsenceLaw
from teleassign.validation.pricing import ALL, DayCosts, Pricer
from teleassign.validation.sample_mean import SampleMean

# Up to this many absences all enter the race for the worst, which starts on this many scenarios.
_MOST_RACED, _FIRST_HEAT = 256, 32
# This many absences are priced on every scenario.
_FINALISTS = 8
# An outcome of probability p is priced on 5p of the scenarios. Each also gets its share of this many, and 8 at least.
_SCENARIOS_PER_PROBABILITY, _SHARED_OUT, _LEAST_SCENARIOS = 5, 2048, 8
_NEGLIGIBLE_CHANCE = 1e-12


class StageMeans(NamedTuple):
    cost: SampleMean
    unserved: SampleMean


class Measures:
    """`drawn_absent` is scenarios by doctors, for a roster whose outcomes are too many to list.

    `extremes` prices the world's extreme days, which only intervals need.
    """

    def __init__(
        self,
        pricer: Pricer,
        settings: Settings,
        roster: Sequence[int],
        law: AbsenceLaw | None,
        drawn_absent: np.ndarray,
        extremes: Pricer | None = None,
    ) -> None:
        self._extremes = extremes
        self._pricer, self._settings, self._fresh = pricer, settings, pricer.fresh
        self._roster, self._law, self._drawn_absent = list(roster), law, drawn_absent
        self.wages = float(self._fresh.working_cost[self._roster].sum())
        self._away = min(settings.gamma, len(roster))
        self.all_absences_tried = count_absences(pricer.classes.team(roster), self._away) <= _MOST_RACED

    @cached_property
    def fit_share(self) -> Estimate:
        """Scenarios that were left undecided count as not fitting, except in the interval's high end."""
        probability = self._fresh.probability
        trials = 1 / float(np.square(probability).sum())
        packed, possible = (
            Estimate.of_share(min(1.0, math.fsum(probability[one])), trials) for one in self._fits
        )
        return replace(packed, high=possible.high)

    @cached_property
    def normal_day(self) -> StageMeans:
        full = self._settings.costing == "full"
        costs = (
            self._pricer.recourse(self._roster)
            if full
            else self._pricer.normal_day(self._roster, self._fits[0])
        )
        cost, unserved = self._with_extremes(self._means(costs), self._roster)
        return StageMeans(cost + self.wages, unserved)

    @cached_property
    def worst(self) -> tuple[tuple[int, ...], StageMeans]:
        """The worst absence, with the WTC and the patients not seen."""
        if not self._settings.gamma:
            return (), self.normal_day
        totals = {absent: self._total("robust", self._without(absent)) for absent in self._finalists()}
        absent = max(totals, key=lambda one: significant(totals[one].cost.value))
        widening = _selection_margin(totals[absent].cost, [total.cost for total in totals.values()])
        # On a day that was not drawn, another of the finalists may be the worst.
        second = self._with_extremes(self._without(absent), *map(self._present, totals))
        cost, unserved = self._total("robust", second)
        return absent, StageMeans(replace(cost, below=cost.below + widening), unserved)

    @cached_property
    def expected(self) -> StageMeans | None:
        """The ETC and the patients not seen; None where absences have no probability."""
        if self._law is None:
            return None
        classes = Classes.of(self._fresh, *self._pricer.traits, *self._law.chance)
        team = classes.team(self._roster)
        listed = math.prod(count + 1 for count in team) <= MAX_OUTCOMES
        return self._total(
            "stochastic",
            self._listed(classes, self._law.turnouts(classes, team)) if listed else self._sampled(),
        )

    def cost(self, model: Model) -> SampleMean:
        means = self.worst[1] if model == "robust" else self.expected
        assert means is not None
        return means.cost

    @cached_property
    def _fits(self) -> tuple[np.ndarray, np.ndarray]:
        return self._pricer.fits(self._roster)

    def _total(self, model: Model, second: StageMeans) -> StageMeans:
        settings = replace(self._settings, model=model)
        weight, wages = settings.normal_weight, settings.second_stage_wages * self.wages
        return second._replace(cost=self.normal_day.cost * weight + (second.cost + wages) * (1 - weight))

    def _means(self, costs: DayCosts, rows: slice = ALL) -> StageMeans:
        probability = self._fresh.probability
        return StageMeans(
            SampleMean.of(costs.upper, probability, rows, costs.lower),
            SampleMean.of(costs.unserved, probability, rows),
        )

    def _without(self, absent: Sequence[int], rows: slice = ALL) -> StageMeans:
        return self._means(self._pricer.recourse(self._present(absent), rows), rows)

    def _present(self, absent: Sequence[int]) -> list[int]:
        return [doctor for doctor in self._roster if doctor not in absent]

    def _with_extremes(self, means: StageMeans, *teams: Sequence[int]) -> StageMeans:
        """Each extreme day counts with whichever of these teams fares worst on it."""
        if self._extremes is None:
            return means
        priced = [self._extremes.recourse(present) for present in teams]
        cost = np.max([days.upper for days in priced], axis=0)
        unserved = np.max([days.unserved for days in priced], axis=0)
        return StageMeans(means.cost.with_extremes(cost), means.unserved.with_extremes(unserved))

    def _listed(self, classes: Classes, turnouts: dict[Team, float]) -> StageMeans:
        """Every outcome has its exact probability. An unlikely one is priced on only some of the scenarios."""
        scenarios = len(self._fresh.scenarios)
        least = max(_LEAST_SCENARIOS, _SHARED_OUT // len(turnouts))
        cost = unserved = SampleMean(0.0, np.zeros(scenarios))
        # On the extreme days, the likeliest outcome of each size stands for all of that size.
        likeliest = {sum(present): present for present in sorted(turnouts, key=turnouts.__getitem__)}
        for number, (present, chance) in enumerate(turnouts.items()):
            if chance > _NEGLIGIBLE_CHANCE:
                count = min(scenarios, max(least, round(_SCENARIOS_PER_PROBABILITY * chance * scenarios)))
                # Outcomes take different scenarios, so that their errors cancel.
                first = number * least % (scenarios - count + 1)
                rows = slice(first, first + count)
                means = self._means(self._pricer.recourse(classes.doctors(present), rows), rows)
                means = self._with_extremes(means, classes.doctors(likeliest[sum(present)]))
                cost, unserved = cost + means.cost * chance, unserved + means.unserved * chance
        return StageMeans(cost, unserved)

    def _sampled(self) -> StageMeans:
        """Each scenario has its own draw of who is absent."""
        days = [
            self._pricer.recourse([one for one in self._roster if not absent[one]], slice(row, row + 1))
            for row, absent in enumerate(self._drawn_absent)
        ]
        means = self._means(DayCosts(*map(np.concatenate, zip(*days, strict=True))))
        usually_absent = round(self._drawn_absent[:, self._roster].sum(axis=1).mean())
        return self._with_extremes(means, self._roster[usually_absent:])

    def _finalists(self) -> list[tuple[int, ...]]:
        """A race: each heat has four times the scenarios, and keeps the dearest quarter of the absences."""
        field, scenarios = list(islice(self._absences(), _MOST_RACED)), _FIRST_HEAT
        while len(field) > _FINALISTS:
            heat = slice(scenarios)
            field.sort(key=lambda absent: -significant(self._without(absent, heat).cost.value))
            field, scenarios = field[: max(_FINALISTS, len(field) // 4)], 4 * scenarios
        return field

    def _absences(self) -> Iterator[tuple[int, ...]]:
        """All that leave another team; or, of too many, the solver's worst on a few scenarios, and its neighbours."""
        if self.all_absences_tried:
            classes = self._pricer.classes.members
            groups = [own for members in classes if (own := [one for one in members if one in self._roster])]
            yield from absences_of(groups, self._away)
            return
        few = self._fresh.with_scenarios(slice(2 * _FIRST_HEAT))
        settings = replace(self._settings, model="robust", costing="full", service_level=0.0)
        found = cost_of_roster(few, few.doctor_ids(self._roster), settings, quick=True).absent
        worst = [few.doctors.index(doctor) for doctor in found] or self._roster[: self._away]
        yield tuple(worst)
        for gone, back in product((one for one in self._roster if one not in worst), worst):
            yield tuple(gone if one == back else one for one in worst)


def _selection_margin(worst: SampleMean, finalists: list[SampleMean]) -> float:
    """The highest of several near-equal means is likely a lucky one. This is how much lower its interval must reach."""
    rivals = [one for one in finalists if one.error and worst.value - one.value <= 3 * (worst - one).error]
    if len(rivals) < 2:
        return 0.0
    scores = np.array([one.influence / one.error for one in rivals])
    root = np.linalg.cholesky(scores @ scores.T + 1e-9 * np.eye(len(rivals)))
    errors = root @ np.random.default_rng(0).standard_normal((len(rivals), 4000))
    return worst.error * float(np.quantile(errors.max(axis=0), 0.975) - np.quantile(errors[0], 0.975))
