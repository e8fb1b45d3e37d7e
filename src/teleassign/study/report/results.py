"""One study's results, along the axes that it varies."""

from dataclasses import dataclass

import pandas as pd

from teleassign.study.config.grid import Grid
from teleassign.study.config.model import Study, View
from teleassign.study.config.settings import result_column
from teleassign.study.report.contenders import contenders
from teleassign.study.report.summary import Frames


@dataclass(frozen=True)
class StudyResults:
    """Each frame is in the order of the study's grid, which is not the summary's where cells are shared."""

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
        study, points = grid.config.studies[name], grid.points[name]
        axes = [result_column(axis) for axis in points[0].place]
        places = pd.DataFrame(
            [[*point.place.values(), at] for at, point in enumerate(points, 1)], columns=[*axes, "point"]
        )
        solves = pd.DataFrame(
            [
                (at, key, number)
                for at, point in enumerate(points, 1)
                for number, key in enumerate(point.robust, 1)
            ],
            columns=["point", "cell", "replicate"],
        )
        validations = pd.DataFrame(
            [(at, key) for at, point in enumerate(points, 1) for keys in point.validation for key in keys],
            columns=["point", "validation_cell"],
        )
        solves, validations = (places.merge(keys.astype({"point": int})) for keys in (solves, validations))
        robust = _placed(solves, frames["robust"], "cell")
        robust["roster_size"] = robust["roster"].map(len).where(robust["objective"].notna())
        # Against the same replicate, at the first axis's previous value.
        robust["increment"] = robust.groupby([*axes[1:], "replicate"], dropna=False)["objective"].diff()
        validation = _placed(validations, frames["validation"], "validation_cell")
        wanted = {"robust": True, "stochastic": study.compare, "mean": study.baseline}
        differences = frames["differences"]
        return StudyResults(
            name,
            study,
            axes or ["gamma"],
            robust,
            _placed(solves if study.compare else solves[:0], frames["comparison"], "cell"),
            validation[validation["model"].isin([model for model in wanted if wanted[model]])],
            _placed(places, differences[differences["study"] == name], "point"),
            _of_cells(frames["iterations"], robust),
            _of_cells(frames["bounds"], robust),
        )

    @property
    def title(self) -> str:
        return self.config.title or self.name

    @property
    def views(self) -> list[View]:
        if self.config.figures is not None:
            return self.config.figures
        views: list[View] = ["comparison"] if self.config.compare else ["cost", "unserved"]
        if "method" in self.axes:
            views += ["time", "convergence"]
        if contenders(self.robust).nunique() > 1:
            views += ["profile", "bounds"]
        return [*views, "validation", "fresh"]


def _of_cells(steps: pd.DataFrame, robust: pd.DataFrame) -> pd.DataFrame:
    return steps[(steps["model"] == "robust") & steps["cell"].isin(robust["cell"])]


def _placed(places: pd.DataFrame, frame: pd.DataFrame, key: str) -> pd.DataFrame:
    """The frame's rows at their places. Where the config leaves a value open, the one that the solve took is kept."""
    placed = places.merge(frame, on=key, suffixes=("", " solved"))
    for axis in places.columns.intersection(frame.columns).drop(key):
        solved = placed.pop(f"{axis} solved")
        if placed[axis].isna().any():
            placed[axis] = placed[axis].where(placed[axis].notna(), solved)
    return placed
