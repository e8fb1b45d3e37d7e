"""One study's share of the summaries, along the axes that it varies."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from teleassign.study.config.grid import Grid, Point
from teleassign.study.config.model import Study, View
from teleassign.study.config.settings import result_column
from teleassign.study.report.contenders import contender_names
from teleassign.study.report.schemas import Frames


@dataclass(frozen=True)
class StudyResults:
    """The rows of each summary that belong to one study.

    Except in `iterations` and `bounds`, a row has its point's number and a column for each of the `axes`, and the rows
    follow the study's grid. The summaries' order differs from that where studies share cells. A study that varies
    nothing has `gamma` as its axis.
    """

    name: str
    config: Study
    axes: list[str]
    robust: pd.DataFrame
    comparison: pd.DataFrame
    validation: pd.DataFrame
    differences: pd.DataFrame
    iterations: pd.DataFrame
    bounds: pd.DataFrame

    @staticmethod
    def of(grid: Grid, name: str, frames: Frames) -> "StudyResults":
        config = grid.config.studies[name]
        axes = [result_column(axis) for axis in grid.points[name][0].axis_values]
        planned = _planned_rows(grid.points[name], axes)

        robust = _join_results(planned.solves, frames["robust"], "cell")
        robust["roster_size"] = robust["roster"].map(len).where(robust["objective"].notna())
        robust["increment"] = _increments(planned.solves, frames["robust"], axes)

        # Another study may have compared or validated more of a shared cell than this one asks for.
        compared = planned.solves if config.compare else planned.solves[:0]
        models = ["robust"]
        if config.compare:
            models.append("stochastic")
        if config.baseline:
            models.append("mean")
        validation = _join_results(planned.validations, frames["validation"], "validation_cell")
        differences = frames["differences"]
        return StudyResults(
            name=name,
            config=config,
            axes=axes or ["gamma"],
            robust=robust,
            comparison=_join_results(compared, frames["comparison"], "cell"),
            validation=validation[validation["model"].isin(models)],
            differences=_join_results(planned.points, differences[differences["study"] == name], "point"),
            iterations=_rows_of_solves(robust, frames["iterations"]),
            bounds=_rows_of_solves(robust, frames["bounds"]),
        )

    @property
    def title(self) -> str:
        return self.config.title or self.name

    @property
    def views(self) -> list[View]:
        """The figures that the config asks for, or else those that suit the study."""
        if self.config.figures is not None:
            return self.config.figures
        views: list[View] = ["comparison"] if self.config.compare else ["cost", "unserved"]
        if "method" in self.axes:
            views += ["time", "convergence"]
        if contender_names(self.robust).nunique() > 1:
            views += ["profile", "bounds"]
        # These two draw nothing in a study that does not validate.
        return [*views, "validation", "fresh"]


class _PlannedRows(NamedTuple):
    """A study's points, robust cells and validation cells. Each row has its point's number and axis values."""

    points: pd.DataFrame
    solves: pd.DataFrame
    validations: pd.DataFrame


def _planned_rows(points: list[Point], axes: list[str]) -> _PlannedRows:
    point_rows = []
    solve_rows = []
    validation_rows = []
    for number, point in enumerate(points, 1):
        point_rows.append([*point.axis_values.values(), number])
        solve_rows += [(number, key, replicate) for replicate, key in enumerate(point.robust, 1)]
        for keys in point.validation:
            validation_rows += [(number, key) for key in keys]
    frame = pd.DataFrame(point_rows, columns=[*axes, "point"])
    solves = pd.DataFrame(solve_rows, columns=["point", "cell", "replicate"])
    # Without rows, the column would have no type to merge on.
    validations = pd.DataFrame(validation_rows, columns=["point", "validation_cell"]).astype({"point": int})
    return _PlannedRows(frame, frame.merge(solves), frame.merge(validations))


def _join_results(planned: pd.DataFrame, summary: pd.DataFrame, key: str) -> pd.DataFrame:
    """Join a summary's rows to the planned ones.

    Where both have a column, the planned value counts. If that is None, as `max_doctors` may be, the summary gives the
    value that the solve used.
    """
    joined = planned.merge(summary, on=key, suffixes=("", " in summary"))
    for column in planned.columns.intersection(summary.columns).drop(key):
        in_summary = joined.pop(f"{column} in summary")
        if joined[column].isna().any():
            joined[column] = joined[column].where(joined[column].notna(), in_summary)
    return joined


def _increments(planned: pd.DataFrame, robust: pd.DataFrame, axes: list[str]) -> pd.Series:
    """Return each finished solve's cost less that of the same replicate at the first axis's previous value.

    If that solve is missing, so is the increment.
    """
    solves = planned.merge(robust[["cell", "objective"]], on="cell", how="left", indicator="found_in")
    increments = solves.groupby([*axes[1:], "replicate"], dropna=False)["objective"].diff()
    return increments[solves["found_in"] == "both"].reset_index(drop=True)


def _rows_of_solves(robust: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the summary `iterations` or `bounds` that belong to these robust solves."""
    return summary[(summary["model"] == "robust") & summary["cell"].isin(robust["cell"])]
