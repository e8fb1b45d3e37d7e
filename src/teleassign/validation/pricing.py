"""What each fresh scenario costs with given doctors, between a proven bound and a packing."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.problem.instance import NOBODY, Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore, kernel_threads
from teleassign.solver.decomposed.stage.effort import QUICK
from teleassign.solver.decomposed.stage.service import FitBounds
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.decomposed.teams import Classes, Team
from teleassign.solver.run import Run
from teleassign.solver.task import Task
from teleassign.validation.small_days import cheapest_days, is_small

ALL = slice(None)
# Packings' gaps of these shares of the standard error are left open: by quick searches, and by long ones.
# The interval grows by what is left open.
_LEFT_BY_QUICK, _LEFT_BY_LONG = 0.05, 0.5


class DayCosts(NamedTuple):
    """By scenario. `unserved` are the patients whom the packing behind `upper` does not see."""

    lower: Floats
    upper: Floats
    unserved: Floats


class Pricer:
    """Equal scenarios, and teams of alike doctors, are priced once. Past the `deadline`, only quick searches run."""

    def __init__(self, fresh: Instance, settings: Settings, deadline: float) -> None:
        self.fresh, self._settings, self._deadline = fresh, replace(settings, time_limit=None), deadline
        self.traits = fresh.regular_minutes(settings.block_minutes), fresh.max_overtime, fresh.overtime_cost
        self.classes = Classes.of(fresh, *self.traits)
        first: dict[bytes, int] = {}
        days = np.where(fresh.shows, fresh.duration, -1.0)
        self._first_alike = np.array([first.setdefault(day.tobytes(), row) for row, day in enumerate(days)])
        self._known: dict[tuple[Team, int, int], DayCosts] = {}
        self._fitting: dict[Team, np.ndarray] = {}

    def recourse(self, present: Sequence[int], rows: slice = ALL) -> DayCosts:
        start, stop, _ = rows.indices(len(self._first_alike))
        if (key := (self.classes.team(present), start, stop)) not in self._known:
            self._known[key] = self._priced(present, np.arange(start, stop), overtime=True)
        return self._known[key]

    def fits(self, roster: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """By scenario: whether it was packed without overtime, and whether that has not been ruled out."""
        costs = self._packed(roster, np.arange(len(self._first_alike)), overtime=False, only_fit=True)
        fitting = np.isfinite(costs.upper)
        self._fitting[self.classes.team(roster)] = fitting
        return fitting, np.isfinite(costs.lower)

    def normal_day(self, roster: Sequence[int], fitting: np.ndarray) -> DayCosts:
        """Under the paper's costing a day that fits has no overtime, and any other is priced as the recourse."""
        if self._settings.costing == "full" or not fitting.any():
            return self.recourse(roster)
        costs = np.full((3, len(fitting)), np.inf)
        costs[:, fitting] = self._priced(roster, np.flatnonzero(fitting), overtime=False)
        if len(rest := np.flatnonzero(np.isinf(DayCosts(*costs).upper))):
            costs[:, rest] = self._priced(roster, rest, overtime=True)
        return DayCosts(*costs)

    def _priced(self, doctors: Sequence[int], rows: np.ndarray, overtime: bool) -> DayCosts:
        """At flat prices any packing without overtime is a cheapest one, so days known to fit are not packed again."""
        fitting = self._fitting.get(self.classes.team(doctors))
        if fitting is None or (price := self._flat_prices(doctors)) is None:
            return self._packed(doctors, rows, overtime)
        total = self.fresh.shows[rows] @ price
        costs = np.array([total, total, np.zeros(len(rows))])
        is_open = ~fitting[rows]
        if is_open.any():
            costs[:, is_open] = self._packed(doctors, rows[is_open], overtime)
        return DayCosts(*costs)

    def _flat_prices(self, doctors: Sequence[int]) -> Floats | None:
        """By patient, if each costs the same with all of these who may see them, and no more than their penalty."""
        cost = self.fresh.assignment_cost[:, list(doctors)]
        dearest = cost.max(axis=1, where=np.isfinite(cost), initial=0)
        cheapest = np.minimum(cost.min(axis=1, initial=np.inf), self.fresh.penalty)
        return dearest if (dearest <= cheapest).all() else None

    def _packed(
        self, doctors: Sequence[int], rows: np.ndarray, overtime: bool, only_fit: bool = False
    ) -> DayCosts:
        if not len(doctors):
            shows = self.fresh.shows[rows]
            unseen = shows @ self.fresh.penalty if overtime else np.where(shows.any(axis=1), np.inf, 0.0)
            return DayCosts(unseen, unseen, shows.sum(axis=1).astype(float))
        distinct, of_row = np.unique(self._first_alike[rows], return_inverse=True)
        weight = np.bincount(of_row, self.fresh.probability[rows]).astype(float)
        days = self.fresh.with_scenarios(distinct, weight).with_doctors(doctors)
        run, everyone = Run(Task(days, self._settings)), range(len(doctors))
        instance = run.instance.without_assignment_costs() if only_fit else run.instance
        stage = Stage.of(instance, run.recourse_rules if overtime else run.fit_rules)
        if is_small(stage):
            lower, unserved = cheapest_days(stage)
            upper = lower
        else:
            with kernel_threads(run) as pool:
                bounds = BoundsStore(run, stage, pool, FitBounds if only_fit else StageBounds).of(everyone)
                self._tighten(run, bounds, len(rows), only_fit)
                unserved = (days.shows & (bounds.assignment(everyone) == NOBODY)).sum(axis=1).astype(float)
            lower, upper = (
                np.minimum(bounds.lower_by_scenario, bounds.upper_by_scenario),
                bounds.upper_by_scenario,
            )
        return DayCosts(lower[of_row] * run.units.cost, upper[of_row] * run.units.cost, unserved[of_row])

    def _tighten(self, run: Run, bounds: StageBounds, scenarios: int, only_fit: bool) -> None:
        """Quick searches run wherever they could help, and longer ones until the mean is within the gap."""
        bounds.pack_greedily()
        if bounds.upper <= bounds.lower * (1 + 1e-12):
            # With time to spare, every patient has their cheapest doctor, and no relaxation is needed.
            return
        bounds.relax()
        if only_fit:
            noise, slack = (
                0.0,
                _LEFT_BY_LONG * math.sqrt(max(0.0, bounds.lower * (1 - bounds.lower)) / scenarios),
            )
        else:
            error = float(bounds.lower_by_scenario.std()) / math.sqrt(scenarios)
            noise = max(_LEFT_BY_QUICK * error, 1e-9 * bounds.lower)
            slack = max(noise, _LEFT_BY_LONG * error, run.slack(bounds.lower))
        while bounds.next_level(noise) == QUICK:
            bounds.refine(noise)
        bounds.skip_long_searches()
        while (
            bounds.upper - bounds.lower > slack
            and bounds.next_level(slack) is not None
            and time.monotonic() < self._deadline
        ):
            bounds.refine(slack)
