"""The work of the last two rules: the summaries of all cells, and the report that is drawn from them."""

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
    """What a job needs to rebuild the grid. Listing the cells again is quicker than sending them."""

    config: Config
    results: Path

    def expand(self) -> Grid:
        grid = Grid(self.config, "The config")
        grid.results = self.results
        return grid


def write_summaries(spec: GridSpec) -> None:
    """Write one table for each stage, and remove the batches' files that hold no current cell."""
    from teleassign.study.report.summary import write_summary

    grid = spec.expand()
    survey = Survey(grid)
    if unfinished := sum(cell_state.verdict != "current" for cell_state in survey):
        raise InputError(
            f"{unfinished:,} cell(s) have no current result, so there are no summaries. `teleassign cells` says why."
        )
    if any(cell_state.batch_entry is None for cell_state in survey):
        _add_missing_batch_rows(survey)
        survey = Survey(grid)
    write_summary(survey, grid.results / "summary")
    with suppress(OSError):
        survey.index.remove_all_but(
            {cell_state.batch_entry.file for cell_state in survey if cell_state.batch_entry}
        )


def write_figures(spec: GridSpec, processes: int = 1) -> None:
    """Write the report's tables, its figures and its page."""
    from teleassign.study.report.page import write_report

    write_report(spec.expand(), spec.results, processes=processes)


def _add_missing_batch_rows(survey: Survey) -> None:
    """Write batch files for the cells that are in none: those that were copied here, or made by an earlier release."""
    unindexed = [cell_state for cell_state in survey if cell_state.batch_entry is None]
    for stage in STAGES:
        rows = [
            read_cell(cell_state.path, stage, cell_state.cell.key, cell_state.cell.settings)
            for cell_state in unindexed
            if cell_state.stage == stage
        ]
        if rows:
            write_batch(rows, survey.index.folder / stage / f"{new_run_name()}_found.parquet")
