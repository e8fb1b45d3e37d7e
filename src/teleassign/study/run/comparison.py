"""Cross-evaluation: the ETC and the WTC of each model's roster, and of the mean-value roster.

A column names a cost and then a roster. So `etc_2ro` is the expected total cost of the robust model's roster, and
`wtc_2sp` is the worst-case total cost of the stochastic model's.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from teleassign.problem.instance import Instance
from teleassign.problem.settings import Model, Settings

Roster = tuple[str, ...]
_MODEL_OF_COST: dict[str, Model] = {"etc": "stochastic", "wtc": "robust"}


def max_solves(has_baseline: bool) -> int:
    """Return the most solves in a comparison: two evaluations, and for a baseline a solve and two more."""
    return 5 if has_baseline else 2


def worst_status(statuses: Collection[str]) -> str:
    return next(status for status in ("infeasible", "time_limit", "optimal") if status in statuses)


class Comparison:
    """Evaluates the rosters of two solves, whose records are `robust` and `stochastic`, under each other's model.

    `settings_for` gives the settings of the next solve, from its model and the number of solves that still share the
    job's time.
    """

    def __init__(
        self,
        instance: Instance,
        robust: Mapping[str, Any],
        stochastic: Mapping[str, Any],
        settings_for: Callable[[Model, int], Settings],
        has_baseline: bool,
    ) -> None:
        self._instance = instance
        self._robust = robust
        self._stochastic = stochastic
        self._settings_for = settings_for
        self._has_baseline = has_baseline
        self._solves_left = max_solves(has_baseline)
        self._statuses = {robust["status"], stochastic["status"]}
        self._is_estimated = stochastic["estimated"]
        # Each roster is evaluated once under each model, so that equal rosters get exactly equal costs.
        self._costs: dict[tuple[Model, Roster], float | None] = {}
        records: dict[Model, Mapping[str, Any]] = {"robust": robust, "stochastic": stochastic}
        for model, record in records.items():
            if record["objective"] is not None:
                self._costs[model, tuple(record["roster"])] = record["objective"]

    def columns(self) -> dict[str, Any]:
        """Run the evaluations, and return the comparison's own columns."""
        robust = self._robust
        stochastic = self._stochastic
        row = {
            "etc_2sp": stochastic["objective"],
            "wtc_2ro": robust["objective"],
            "etc_2ro": None,
            "wtc_2sp": None,
        }
        if robust["objective"] is not None and stochastic["objective"] is not None:
            row["etc_2ro"] = self._evaluate("stochastic", tuple(robust["roster"]))
            row["wtc_2sp"] = self._evaluate("robust", tuple(stochastic["roster"]))
        for cost_name in _MODEL_OF_COST:
            row[f"delta_{cost_name}"] = _relative_difference(row[f"{cost_name}_2sp"], row[f"{cost_name}_2ro"])
        row["roster_2ro"] = robust["roster"]
        row["roster_2sp"] = stochastic["roster"]
        if self._has_baseline:
            row |= self._baseline_columns(row["etc_2sp"])
        row["status"] = worst_status(self._statuses)
        row["estimated"] = self._is_estimated
        return row

    def _baseline_columns(self, etc_2sp: float | None) -> dict[str, Any]:
        from teleassign.solver.mean_value import solve_mean_value

        result = solve_mean_value(self._instance, self._next_settings("robust"))
        self._add_status(result.status)
        has_roster = result.objective is not None
        row: dict[str, Any] = {
            "roster_mean": list(result.roster) if has_roster else None,
            "roster_mean_proven": result.roster_proven,
            "status_mean": result.status,
            "gap_mean": result.gap,
        }
        for cost_name, model in _MODEL_OF_COST.items():
            row[f"{cost_name}_mean"] = self._evaluate(model, result.roster) if has_roster else None
        etc_mean = row["etc_mean"]
        row["vss"] = None if etc_mean is None or etc_2sp is None else etc_mean - etc_2sp
        return row

    def _evaluate(self, model: Model, roster: Roster) -> float | None:
        """Return a roster's cost, or None if it is infeasible or the time limit came first."""
        from teleassign.solver.evaluation import cost_of_roster

        if (model, roster) not in self._costs:
            result = cost_of_roster(self._instance, roster, self._next_settings(model))
            self._costs[model, roster] = result.objective
            self._is_estimated = self._is_estimated or result.estimated
            self._add_status(result.status)
        return self._costs[model, roster]

    def _next_settings(self, model: Model) -> Settings:
        settings = self._settings_for(model, self._solves_left)
        self._solves_left -= 1
        return settings

    def _add_status(self, status: str) -> None:
        # An infeasible baseline or evaluation is a finding, and does not make the comparison infeasible.
        if status != "infeasible":
            self._statuses.add(status)


def _relative_difference(cost: float | None, reference: float | None) -> float | None:
    if cost is None or not reference:
        return None
    return (cost - reference) / reference
