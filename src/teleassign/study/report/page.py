"""Writes every study's tables and figures, and the HTML report that holds them."""

import json
import multiprocessing
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from teleassign.pages.html import render
from teleassign.pages.style import export, figure_style
from teleassign.startup import end_with_parent
from teleassign.study.config.grid import STAGES, Grid
from teleassign.study.report.conditions import conditions, notes
from teleassign.study.report.contenders import processors
from teleassign.study.report.figures import Charts, charts_of, draw
from teleassign.study.report.findings import findings
from teleassign.study.report.formats import to_csv, to_latex, to_markdown
from teleassign.study.report.headline import headline
from teleassign.study.report.palette import Palette
from teleassign.study.report.published import agreement, of_paper_studies, published_tables, side_by_side
from teleassign.study.report.results import StudyResults
from teleassign.study.report.summary import read_summary, summary_digest
from teleassign.study.report.table import LONGEST_CELL, Table
from teleassign.study.report.tabulation import tables
from teleassign.study.store.manifests import record_files
from teleassign.tables.files import prepare_folder, write_bytes, write_text

# A study's section of the page, and the files that were written for it.
Written = tuple[dict[str, object], list[Path]]
# The page shows only these columns of every solve.
_SOLVE_COLUMNS = [
    *("cell", "status", "short_of_gap", "claimed", "method", "estimated", "roster_proven"),
    *("gap", "seconds", "solver", "versions", "infeasibility"),
]


def write_report(grid: Grid, folder: Path, unfinished: int = 0, processes: int = 1) -> None:
    """Read `folder`/summary, and write tables/, figures/ and, last, report.html beside it."""
    frames = read_summary(folder / "summary")
    for part in ("tables", "figures"):
        prepare_folder(folder / part)
    studies = [StudyResults.of(grid, name, frames) for name in grid.config.studies]
    charts = [charts_of(study) if len(study.robust) else {} for study in studies]
    palette = Palette(chart for by_view in charts for of_view in by_view.values() for chart in of_view)
    sections = []
    files = []
    write = partial(_write_study, palette=palette, folder=folder)
    for section, written in _in_parallel(write, studies, charts, processes):
        sections.append(section)
        files += written
    of_paper = of_paper_studies(frames, grid.config)
    published = published_tables(of_paper)
    for table in published:
        files += _write_table(table, folder / "tables")
    record_files(folder, files)

    solves = [
        row for stage in ("robust", "stochastic") for row in frames[stage][_SOLVE_COLUMNS].to_dict("records")
    ]
    cells = frames | {"validation": frames["validation"].drop_duplicates("validation_cell")}
    page = render(
        __package__,
        "report.html",
        made_from=summary_digest(folder / "summary"),
        unfinished=unfinished,
        outdated=Counter(reason for stage in STAGES for reason in cells[stage]["outdated_reason"].dropna()),
        short_of_gap=sum(row["short_of_gap"] for row in solves),
        compared=len(frames["comparison"]),
        validated=len(frames["validation"]),
        statuses={
            s: sum(row["status"] == s for row in solves) for s in ("optimal", "time_limit", "infeasible")
        },
        claimed=Counter(row["method"] for row in solves if row["claimed"]),
        contradicted=frames["robust"].dropna(subset="contradiction").to_dict("records"),
        estimated=sum(row["estimated"] for row in solves),
        largest_gap=max((row["gap"] for row in solves if row["gap"] >= 0), default=0),
        seconds=sum(row["seconds"] for row in solves),
        processors=processors(
            pd.concat([frames[stage][["processor"]] for stage in ("robust", "stochastic")])
        ),
        unproven=sum(row["status"] == "optimal" and not row["roster_proven"] for row in solves),
        has_baseline=any(study.config.baseline for study in studies),
        longest_cell=LONGEST_CELL,
        solvers=sorted({name for row in solves for name in row["solver"].split("+")} - {"none"}),
        versions=[json.loads(text) for text in sorted({row["versions"] for row in solves})],
        infeasible=[row for row in solves if row["status"] == "infeasible"],
        findings=findings(of_paper),
        agreement=agreement(side_by_side(of_paper)),
        published=published,
        sections=sections,
    )
    write_text(folder / "report.html", page)


def _in_parallel(
    write: Callable[[StudyResults, Charts], Written],
    studies: list[StudyResults],
    charts: list[Charts],
    processes: int,
) -> list[Written]:
    processes = min(processes, len(studies))
    if processes == 1:
        return list(map(write, studies, charts))
    # A fork has seaborn imported already.
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(processes, context, initializer=end_with_parent) as pool:
        return list(pool.map(write, studies, charts))


def _write_study(study: StudyResults, charts: Charts, palette: Palette, folder: Path) -> Written:
    section: dict[str, object] = {"name": study.name, "title": study.title}
    if study.robust.empty:
        return section, []
    files = []
    images = []
    with figure_style():
        for drawn in draw(study, charts, palette):
            png = folder / "figures" / f"{drawn.name}.png"
            pdf = folder / "figures" / f"{drawn.name}.pdf"
            image = export(drawn.figure, "png", 300)
            write_bytes(png, image)
            # Laying a figure out takes as long as drawing it, and is done.
            drawn.figure.set_layout_engine(None)
            write_bytes(pdf, export(drawn.figure, "pdf", 300))
            images.append((drawn.caption, image, drawn.figure.get_figwidth()))
            files += [png, pdf]
    own_tables = tables(study)
    for table in own_tables:
        files += _write_table(table, folder / "tables")
    words = {"headline": headline(study), "conditions": list(conditions(study)), "notes": list(notes(study))}
    return section | {"tables": own_tables, "images": images} | words, files


def _write_table(table: Table, folder: Path) -> list[Path]:
    cells = table.cells()
    texts = {
        folder / f"{table.name}.csv": to_csv(table.data),
        folder / f"{table.name}.md": to_markdown(cells, table.caption),
        folder / f"{table.name}.tex": to_latex(cells, table.caption),
    }
    for path, text in texts.items():
        write_text(path, text)
    return list(texts)
