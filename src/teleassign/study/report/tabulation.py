"""A study's results along the axes that it varies, and its tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from teleassign.study.config.grid import spell
from teleassign.study.config.model import Config, View
from teleassign.study.config.settings import result_column
from teleassign.study.report.summary import Frames

_LABELS = {
    "gamma": "Γ",
    "rho": "ρ",
    "no_show": "No-show rate",
    "requested_gap": "Gap asked",
    "requested_solver": "Solver",
    "objective": "Cost",
    "objective_sd": "SD",
    "first_stage_cost": "First stage",
    "second_stage_cost": "Second stage",
    "unserved": "Not seen",
    "normal_unserved": "Not seen on a normal day",
    "roster_size": "Rostered",
    "increment": "Step",
    "seconds": "Time (s)",
    "unsolved_share": "Share unsolved",
    "inner_iterations": "Inner",
    "outer_iterations": "Outer",
    "delta_etc_percent": "ΔETC (%)",
    "delta_wtc_percent": "ΔWTC (%)",
    **{
        f"{cost}_{model}": f"{cost.upper()} {model.upper()}"
        for cost in ("etc", "wtc")
        for model in ("2sp", "2ro")
    },
}
_TWO_DECIMALS = ("seconds", "unsolved_share", "delta_etc_percent", "delta_wtc_percent", "difference_percent")


def label(column: str) -> str:
    return _LABELS.get(column, column.replace("_percent", " (%)").replace("_", " ").capitalize())


@dataclass(frozen=True)
class Table:
    """The first `keys` columns say which cells a row stands for."""

    name: str
    caption: str
    data: pd.DataFrame
    keys: int

    def cells(self) -> pd.DataFrame:
        """The table as text, rounded for reading."""

        def text(position: int, column: str, value: object) -> str:
            if pd.isna(value):
                return ""
            if position < self.keys or not isinstance(value, float):
                return spell(value)
            return f"{value:z.{2 if column in _TWO_DECIMALS else 1}f}".replace("-", "−")

        columns = enumerate(self.data.columns)
        return pd.DataFrame(
            {label(c): [text(at, c, value) for value in self.data[c].tolist()] for at, c in columns}
        )


@dataclass(frozen=True)
class StudyResults:
    name: str
    title: str
    axes: list[str]
    views: list[View]
    robust: pd.DataFrame
    comparison: pd.DataFrame
    iterations: pd.DataFrame

    @staticmethod
    def of(config: Config, name: str, frames: Frames) -> "StudyResults":
        study, grid = config.studies[name], config.grid(name)
        values = {result_column(axis): grid[axis] for axis in grid if len(grid[axis]) > 1}
        axes = list(values)
        views = study.figures
        if views is None:
            views = ["comparison"] if study.compare else ["cost", "unserved"]
            views += ["time", "convergence"] if "method" in axes else []
        robust, comparison = (_rows_of(frames[stage], name, values) for stage in ("robust", "comparison"))
        robust = robust.assign(roster_size=robust["roster"].map(len).where(robust["objective"].notna()))
        # Against the same replicate, at the first axis's previous value.
        robust["increment"] = robust.groupby([*axes[1:], "replicate"], dropna=False)["objective"].diff()
        steps = frames["iterations"]
        steps = steps[(steps["model"] == "robust") & steps["cell"].isin(robust["cell"])]
        return StudyResults(name, study.title or name, axes or ["gamma"], views, robust, comparison, steps)

    def tables(self) -> list[Table]:
        """Means are over the replicates that have a roster; the counts say how many do not."""
        robust = self.robust.assign(unsolved_share=(self.robust["status"] == "time_limit").astype(float))
        made = []
        if len(self.comparison):
            means = self._means(self.comparison, ["etc_2sp", "etc_2ro", "wtc_2sp", "wtc_2ro"])
            for at, cost in ((2, "etc"), (5, "wtc")):
                means.insert(
                    at, f"delta_{cost}_percent", 100 * (means[f"{cost}_2sp"] / means[f"{cost}_2ro"] - 1)
                )
            made.append(
                self._table("", "expected and worst-case cost of both rosters", means, self.comparison)
            )
        elif "time" in self.views:
            means = self._means(robust, ["seconds", "unsolved_share", "inner_iterations", "outer_iterations"])
            made.append(self._table("", "solve time, and iterations of both loops", means, robust))
        columns = ["objective", "first_stage_cost", "second_stage_cost", "unserved", "roster_size"]
        columns += ["normal_unserved"] * bool((robust["costing"] == "full").any())
        columns += ["increment"] * ("increments" in self.views)
        means = self._means(robust, columns)
        means.insert(
            1, "objective_sd", robust.groupby(self.axes, sort=False, dropna=False)["objective"].std()
        )
        subject = "robust cost, its unweighted stages, and patients not seen in the worst case"
        return [*made, self._table("_costs" if made else "", subject, means, robust)]

    def _means(self, frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        return frame.groupby(self.axes, sort=False, dropna=False)[columns].mean()

    def _table(self, suffix: str, subject: str, means: pd.DataFrame, frame: pd.DataFrame) -> Table:
        counted = frame.assign(
            replicates=1, infeasible=frame["status"] == "infeasible", unsolved=frame["status"] == "time_limit"
        )
        groups = counted.groupby(self.axes, sort=False, dropna=False)
        counts = groups[["replicates", "infeasible", "unsolved"]].sum()
        caption = f"{self.title}: {subject}. Means over replicates."
        if claimed := frame.loc[frame["claimed"], "method"].unique().tolist():
            caption += f" The bounds of {' and '.join(claimed)} are claimed, not proven."
        if frame["contradiction"].notna().any():
            caption = f"CONTRADICTORY BOUNDS. {caption}"
        if frame["partial"].any():
            caption = f"PARTIAL. {caption}"
        if frame["outdated"].any():
            caption = f"OUTDATED. {caption}"
            counts["outdated"] = groups["outdated"].sum()
        return Table(
            self.name + suffix, caption, pd.concat([means, counts], axis=1).reset_index(), len(self.axes)
        )


def _rows_of(frame: pd.DataFrame, study: str, values: dict[str, list[Any]]) -> pd.DataFrame:
    """A study's rows in the order of its grid, which is not the summary's where cells are shared."""
    rows = frame[np.array([study in studies for studies in frame["studies"]], dtype=bool)]

    def place(column: pd.Series) -> pd.Series:
        return column.map({value: position for position, value in enumerate(values[str(column.name)])})

    return rows.sort_values(list(values), key=place, kind="stable") if values else rows
