"""Cross-evaluation: the ETC and the WTC of each model's roster, and of the mean-value roster."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from teleassign.problem.instance import Instance
from teleassign.problem.settings import Model, Settings

Roster = tuple[str, ...]
_COSTS: dict[str, Model] = {"etc": "stochastic", "wtc": "robust"}


def most_solves(has_baseline: bool) -> int:
    """Two rosters are priced. For a baseline a third is chosen, and priced twice."""
    return 5 if has_baseline else 2


def least_settled(statuses: Collection[str]) -> str:
    return next(status for status in ("infeasible", "time_limit", "optimal") if status in statuses)


class Comparison:
    """`robust` and `stochastic` are the records of the two solves.

    `settings` gives those of the next solve, for a model and the number of solves that still share the job's time.
    """

    def __init__(
        self,
        instance: Instance,
        robust: Mapping[str, Any],
        stochastic: Mapping[str, Any],
        settings: Callable[[Model, int], Settings],
        has_baseline: bool,
    ) -> None:
        self._instance = instance
        self._solves: dict[Model, Mapping[str, Any]] = {"robust": robust, "stochastic": stochastic}
        self._settings = settings
        self._has_baseline = has_baseline
        self._solves_to_go = most_solves(has_baseline)
        self._statuses = {robust["status"], stochastic["status"]}
        self._estimated = stochastic["estimated"]
        # Equal rosters are priced once, so that their costs are equal.
        self._known: dict[tuple[Model, Roster], float | None] = {
            (model, tuple(solve["roster"])): solve["objective"]
            for model, solve in self._solves.items()
            if solve["objective"] is not None
        }

    def columns(self) -> dict[str, Any]:
        robust, stochastic = self._solves.values()
        row = {
            "etc_2sp": stochastic["objective"],
            "wtc_2ro": robust["objective"],
            "etc_2ro": None,
            "wtc_2sp": None,
        }
        if robust["objective"] is not None and stochastic["objective"] is not None:
            row["etc_2ro"] = self._cost("stochastic", tuple(robust["roster"]))
            row["wtc_2sp"] = self._cost("robust", tuple(stochastic["roster"]))
        for cost in _COSTS:
            of_2sp, of_2ro = row[f"{cost}_2sp"], row[f"{cost}_2ro"]
            row[f"delta_{cost}"] = None if of_2sp is None or not of_2ro else (of_2sp - of_2ro) / of_2ro
        row |= {"roster_2ro": robust["roster"], "roster_2sp": stochastic["roster"]}
        if self._has_baseline:
            row |= self._baseline(row["etc_2sp"])
        return row | {"status": least_settled(self._statuses), "estimated": self._estimated}

    def _baseline(self, etc_2sp: float | None) -> dict[str, Any]:
        from teleassign.solver.mean_value import solve_mean_value

        chosen = solve_mean_value(self._instance, self._next_settings("robust"))
        self._note_limit(chosen.status)
        has_roster = chosen.objective is not None
        row: dict[str, Any] = {
            "roster_mean": list(chosen.roster) if has_roster else None,
            "roster_mean_proven": chosen.roster_proven,
            "status_mean": chosen.status,
            "gap_mean": chosen.gap,
        }
        for cost, model in _COSTS.items():
            row[f"{cost}_mean"] = self._cost(model, chosen.roster) if has_roster else None
        row["vss"] = None if None in (row["etc_mean"], etc_2sp) else row["etc_mean"] - etc_2sp
        return row

    def _cost(self, model: Model, roster: Roster) -> float | None:
        """None for a roster that is not allowed, or that the time limit left without a cost."""
        from teleassign.solver.evaluation import cost_of_roster

        if (model, roster) not in self._known:
            priced = cost_of_roster(self._instance, roster, self._next_settings(model))
            self._known[model, roster] = priced.objective
            self._estimated = self._estimated or priced.estimated
            self._note_limit(priced.status)
        return self._known[model, roster]

    def _next_settings(self, model: Model) -> Settings:
        self._solves_to_go -= 1
        return self._settings(model, self._solves_to_go + 1)

    def _note_limit(self, status: str) -> None:
        """A baseline that is not allowed is a finding, and leaves the comparison whole."""
        if status != "infeasible":
            self._statuses.add(status)
