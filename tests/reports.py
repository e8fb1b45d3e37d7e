"""Studies whose results are given instead of solved, and their figures as the report draws them."""

import pyarrow as pa

from teleassign.pages.html import render
from teleassign.study.config.grid import Grid
from teleassign.study.config.model import parse_config
from teleassign.study.config.settings import DEFAULTS
from teleassign.study.report import figures
from teleassign.study.report.palette import Palette
from teleassign.study.report.results import StudyResults
from teleassign.study.report.schemas import SCHEMAS
from teleassign.study.report.table import TABLE_LAYOUT


def frames(**rows):
    """Return every summary, with the given rows filled up to those of optimal solves at the defaults."""
    base = DEFAULTS | {
        "max_doctors": 10,
        "status": "optimal",
        "requested_gap": 1e-4,
        "gap": 0,
        "replicate": 1,
        "studies": ["mine"],
        "partial": False,
        "outdated": False,
        "claimed": False,
        "short_of_gap": False,
        "roster": ["D1"],
        "unserved": 0,
        "seconds": 1,
        "roster_proven": True,
        "requested_solver": "auto",
    }
    return {
        name: pa.Table.from_pylist([base | row for row in rows.get(name, [])], schema).to_pandas()
        for name, schema in SCHEMAS.items()
    }


def results(outcome, replicates=1, compared=None, history=lambda _: [], **study):
    """Return a study's results. Functions of a cell's settings give its solve, its comparison and its bounds."""
    grid = Grid(parse_config({"studies": {"mine": study}, "replicates": replicates}, ""), "")
    # The order is reversed, since a summary need not follow the grid.
    cells = [cell.row | {"cell": key, "gap": 0} for key, cell in grid.cells["robust"].items()][::-1]
    rows = {
        "robust": [cell | outcome(cell) for cell in cells],
        "comparison": [cell | compared(cell) for cell in cells] if compared else [],
        "bounds": [cell | {"model": "robust"} | point for cell in cells for point in history(cell)],
    }
    return StudyResults.of(grid, "mine", frames(**rows))


def draw(study):
    charts = figures.charts_of(study)
    return figures.draw_figures(
        study, charts, Palette(chart for of_view in charts.values() for chart in of_view)
    )


def page_with(table):
    """Return the HTML of a report that holds only this table."""
    section = {
        "name": "mine",
        "title": "Mine",
        "tables": [table],
        "images": [],
        "conditions": [],
        "notes": [],
        "headline": "",
    }
    counts = ("unfinished", "short_of_gap", "compared", "validated", "estimated", "largest_gap", "seconds")
    lists = ("contradicted", "solvers", "versions", "infeasible", "findings", "agreement", "published")
    return render(
        "teleassign.study.report",
        "report.html",
        made_from="",
        processors="",
        unproven=0,
        has_baseline=False,
        layout=TABLE_LAYOUT,
        outdated={},
        claimed={},
        statuses={"optimal": 0, "time_limit": 0, "infeasible": 0},
        sections=[section],
        **dict.fromkeys(counts, 0),
        **dict.fromkeys(lists, ()),
    )
