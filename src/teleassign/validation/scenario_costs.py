"""What each fresh scenario costs with given doctors, between a proven lower bound and a packing."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from teleassign.problem.instance import NOBODY, Floats, Instance
from teleassign.problem.settings import Settings
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore, kernel_threads
from teleassign.solver.decomposed.stage.effort import QUICK_SEARCH
from teleassign.solver.decomposed.stage.service import FitBounds
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.decomposed.teams import Classes, Team
from teleassign.solver.run import Run
from teleassign.solver.stage_rules import time_traits
from teleassign.solver.task import Task
from teleassign.validation.enumeration import can_enumerate, solve_by_enumeration

ALL_ROWS = slice(None)


class ScenarioCostParams(NamedTuple):
    """The gaps that packings may leave, as shares of the mean's standard error. An interval grows by what is left.

    Attributes:
        quick_search_tolerance: Quick searches stop at this gap.
        long_search_tolerance: Long searches stop at this gap.
    """

    quick_search_tolerance: float = 0.05
    long_search_tolerance: float = 0.5


SCENARIO_COSTS = ScenarioCostParams()


class ScenarioCosts(NamedTuple):
    """The costs of the recourse or of the normal day, without the working costs.

    Attributes:
        lower: By scenario, a proven lower bound.
        upper: By scenario, the cost of the best packing found.
        unserved: By scenario, the number of patients whom that packing leaves unserved.
    """

    lower: Floats
    upper: Floats
    unserved: Floats


class ScenarioFit(NamedTuple):
    """Which scenarios fit a roster's hours.

    Attributes:
        roster: The doctors.
        fits: By scenario, whether a packing serves everyone without overtime.
        may_fit: By scenario, whether such a packing has not been proven impossible.
    """

    roster: tuple[int, ...]
    fits: np.ndarray
    may_fit: np.ndarray


class ScenarioEvaluator:
    """Evaluates sets of doctors on one sample. Equal scenarios, and equal teams, are evaluated once.

    Past the `deadline`, which is a time of `time.monotonic`, only quick searches run.
    """

    def __init__(self, fresh: Instance, settings: Settings, deadline: float) -> None:
        self.fresh = fresh
        self.traits = time_traits(fresh, settings.block_minutes)
        self.classes = Classes.of(fresh, *self.traits)
        self._settings = replace(settings, time_limit=None)
        self._deadline = deadline
        self._first_equal_row = _first_equal_rows(fresh)
        # The key is the team, with the start and the stop of the rows.
        self._recourse_costs: dict[tuple[Team, int, int], ScenarioCosts] = {}
        self._fit_by_team: dict[Team, ScenarioFit] = {}

    def recourse(self, present: Sequence[int], rows: slice = ALL_ROWS) -> ScenarioCosts:
        """The costs of these scenarios, where overtime and unserved patients are allowed."""
        start, stop, _ = rows.indices(len(self.fresh.scenarios))
        key = (self.classes.team(present), start, stop)
        if key not in self._recourse_costs:
            self._recourse_costs[key] = self._costs(present, np.arange(start, stop), overtime=True)
        return self._recourse_costs[key]

    def fit(self, roster: Sequence[int]) -> ScenarioFit:
        """Decide which scenarios fit. The answer is kept, and may save packing them again for their costs."""
        team = self.classes.team(roster)
        fit = self._fit_by_team.get(team)
        # A scenario that fits one roster fits any of the same team, which is all that `_costs` relies on. But which
        # ones a search decides can depend on the doctors' order, so each roster gets a search of its own.
        if fit is None or fit.roster != tuple(roster):
            costs = self._solve_rows(
                roster, np.arange(len(self.fresh.scenarios)), overtime=False, only_fit=True
            )
            fit = ScenarioFit(tuple(roster), np.isfinite(costs.upper), np.isfinite(costs.lower))
            self._fit_by_team[team] = fit
        return fit

    def normal_day(self, roster: Sequence[int]) -> ScenarioCosts:
        """The costs with nobody absent.

        Under the paper's costing, a scenario that fits has no overtime. Any other costs what the recourse does.
        """
        if self._settings.costing == "full":
            return self.recourse(roster)
        fits = self.fit(roster).fits
        if not fits.any():
            return self.recourse(roster)
        # The array has a row for each field of ScenarioCosts, so that one statement fills all three.
        costs = np.full((len(ScenarioCosts._fields), len(fits)), np.inf)
        costs[:, fits] = self._costs(roster, np.flatnonzero(fits), overtime=False)
        unpacked = np.flatnonzero(np.isinf(ScenarioCosts(*costs).upper))
        if len(unpacked):
            costs[:, unpacked] = self._costs(roster, unpacked, overtime=True)
        return ScenarioCosts(*costs)

    def _costs(self, doctors: Sequence[int], rows: np.ndarray, overtime: bool) -> ScenarioCosts:
        """Find these scenarios' costs: under the recourse's rules with `overtime`, and else under those of a fit.

        If each patient costs the same with any doctor, and no less unserved, then any packing that serves everyone
        without overtime is a cheapest one. Scenarios that are known to fit are then not packed again.
        """
        fit = self._fit_by_team.get(self.classes.team(doctors))
        if fit is None:
            return self._solve_rows(doctors, rows, overtime)
        patient_cost = self._cost_with_any_doctor(doctors)
        if patient_cost is None:
            return self._solve_rows(doctors, rows, overtime)
        total = self.fresh.shows[rows] @ patient_cost
        # The array has a row for each field of ScenarioCosts.
        costs = np.array(ScenarioCosts(lower=total, upper=total, unserved=np.zeros(len(rows))))
        needs_packing = ~fit.fits[rows]
        if needs_packing.any():
            costs[:, needs_packing] = self._solve_rows(doctors, rows[needs_packing], overtime)
        return ScenarioCosts(*costs)

    def _cost_with_any_doctor(self, doctors: Sequence[int]) -> Floats | None:
        """By patient, their one assignment cost with those of these doctors who may see them.

        It is None if any patient has two such costs, or one above their penalty.
        """
        cost = self.fresh.assignment_cost[:, list(doctors)]
        highest = cost.max(axis=1, where=np.isfinite(cost), initial=0)
        lowest = np.minimum(cost.min(axis=1, initial=np.inf), self.fresh.penalty)
        return highest if (highest <= lowest).all() else None

    def _solve_rows(
        self, doctors: Sequence[int], rows: np.ndarray, overtime: bool, only_fit: bool = False
    ) -> ScenarioCosts:
        """Solve each distinct scenario among these rows. With `only_fit`, it matters only which costs are finite."""
        if not len(doctors):
            shows = self.fresh.shows[rows]
            cost = shows @ self.fresh.penalty if overtime else np.where(shows.any(axis=1), np.inf, 0.0)
            return ScenarioCosts(cost, cost, shows.sum(axis=1).astype(float))

        distinct_rows, inverse = np.unique(self._first_equal_row[rows], return_inverse=True)
        weight = np.bincount(inverse, self.fresh.probability[rows]).astype(float)
        sample = self.fresh.with_scenarios(distinct_rows, weight).with_doctors(doctors)
        run = Run(Task(sample, self._settings))
        instance = run.instance.without_assignment_costs() if only_fit else run.instance
        stage = Stage.of(instance, run.recourse_rules if overtime else run.fit_rules)
        if can_enumerate(stage):
            lower, unserved = solve_by_enumeration(stage)
            upper = lower
        else:
            everyone = range(len(doctors))
            with kernel_threads(run) as pool:
                bounds = BoundsStore(run, stage, pool, FitBounds if only_fit else StageBounds).of(everyone)
                self._tighten(run, bounds, len(rows), only_fit)
                is_unserved = sample.shows & (bounds.assignment(everyone) == NOBODY)
            unserved = is_unserved.sum(axis=1).astype(float)
            upper = bounds.upper_by_scenario
            lower = np.minimum(bounds.lower_by_scenario, upper)
        unit = run.units.cost
        return ScenarioCosts(lower[inverse] * unit, upper[inverse] * unit, unserved[inverse])

    def _tighten(self, run: Run, bounds: StageBounds, scenarios: int, only_fit: bool) -> None:
        """Run quick searches wherever they could help, and longer ones until the mean is within its tolerance."""
        bounds.pack_greedily()
        if bounds.upper <= bounds.lower * (1 + 1e-12):
            # With time to spare, every patient has their cheapest doctor, and no relaxation is needed.
            return
        bounds.relax()
        quick_tolerance, long_tolerance = _search_tolerances(run, bounds, scenarios, only_fit)
        while bounds.next_level(quick_tolerance) == QUICK_SEARCH:
            bounds.refine(quick_tolerance)
        # This acts only if doctors are alike and durations lie on a grid. The exact models then come next.
        bounds.skip_long_searches()
        while (
            bounds.upper - bounds.lower > long_tolerance
            and bounds.next_level(long_tolerance) is not None
            and time.monotonic() < self._deadline
        ):
            bounds.refine(long_tolerance)


def _search_tolerances(run: Run, bounds: StageBounds, scenarios: int, only_fit: bool) -> tuple[float, float]:
    """The gaps on the mean at which the quick searches and the long ones stop. The bounds must have been relaxed."""
    if only_fit:
        # FitBounds bound the probability that a scenario does not fit, so the standard error is a binomial one.
        standard_error = math.sqrt(max(0.0, bounds.lower * (1 - bounds.lower)) / scenarios)
        quick_tolerance = 0.0
        long_tolerance = SCENARIO_COSTS.long_search_tolerance * standard_error
    else:
        standard_error = float(bounds.lower_by_scenario.std()) / math.sqrt(scenarios)
        quick_tolerance = max(SCENARIO_COSTS.quick_search_tolerance * standard_error, 1e-9 * bounds.lower)
        long_tolerance = max(
            quick_tolerance,
            SCENARIO_COSTS.long_search_tolerance * standard_error,
            run.tolerance(bounds.lower),
        )
    return quick_tolerance, long_tolerance


def _first_equal_rows(instance: Instance) -> np.ndarray:
    """By scenario, the first scenario in which the same patients show with the same durations."""
    first_row: dict[bytes, int] = {}
    durations = np.where(instance.shows, instance.duration, -1.0)
    return np.array([first_row.setdefault(duration.tobytes(), row) for row, duration in enumerate(durations)])
