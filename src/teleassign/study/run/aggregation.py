"""The last two stages: the summaries of all cells, and the report that is drawn from them."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from teleassign.errors import InputError
from teleassign.study.config.grid import STAGES, Grid
from teleassign.study.config.model import Config
from teleassign.study.run.channel import new_run_name
from teleassign.study.store.batch_files import read_cell, write_batch
from teleassign.study.store.survey import Survey


@dataclass(frozen=True)
class GridSpec:
    """Stands for a grid on its way to a job: listing the cells again is quicker than sending them."""

    config: Config
    results: Path

    def expand(self) -> Grid:
        grid = Grid(self.config, "The config")
        grid.results = self.results
        return grid


def write_summaries(spec: GridSpec) -> None:
    from teleassign.study.report.summary import write_summary

    grid = spec.expand()
    survey = Survey(grid)
    if unfinished := sum(found.verdict != "current" for found in survey):
        raise InputError(
            f"{unfinished:,} cell(s) have no current result, so there are no summaries. `teleassign cells` says why."
        )
    if _index_loose_cells(survey):
        survey = Survey(grid)
    write_summary(survey, grid.results / "summary")
    with suppress(OSError):
        survey.index.remove_all_but({found.entry.file for found in survey if found.entry})


def write_figures(spec: GridSpec, processes: int = 1) -> None:
    from teleassign.study.report.page import write_report

    write_report(spec.expand(), spec.results, processes=processes)


def _index_loose_cells(survey: Survey) -> bool:
    """Cells that were copied here, or made by an earlier release, are in no batch's file. Return whether any were."""
    loose = [found for found in survey if found.entry is None]
    for stage in STAGES:
        of_stage = (found for found in loose if found.stage == stage)
        if rows := [read_cell(found.path, stage, found.cell.key, found.cell.settings) for found in of_stage]:
            write_batch(rows, survey.index.folder / stage / f"{new_run_name()}_found.parquet")
    return bool(loose)
