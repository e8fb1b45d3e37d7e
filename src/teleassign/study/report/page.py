"""Writes every study's tables and figures, and the HTML report that holds them."""

import json
import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from teleassign.pages.html import render
from teleassign.pages.style import export, figure_style
from teleassign.startup import end_with_parent
from teleassign.study.config.grid import STAGES, Grid
from teleassign.study.report.conditions import conditions, notes
from teleassign.study.report.contenders import processor_names
from teleassign.study.report.figures import ChartsByView, StudyFigure, charts_of, draw_figures
from teleassign.study.report.findings import findings
from teleassign.study.report.formats import to_csv, to_latex, to_markdown
from teleassign.study.report.headline import headline
from teleassign.study.report.palette import Palette
from teleassign.study.report.params import FIGURES
from teleassign.study.report.published import agreement, paper_study_frames, published_tables, side_by_side
from teleassign.study.report.results import StudyResults
from teleassign.study.report.schemas import Frames
from teleassign.study.report.summary import read_summary, summary_digest
from teleassign.study.report.table import TABLE_LAYOUT, Table
from teleassign.study.report.tabulation import study_tables
from teleassign.study.store.manifests import record_report_files
from teleassign.tables.files import prepare_folder, write_bytes, write_text

# The page needs only these columns of every solve.
_SOLVE_COLUMNS = [
    "cell",
    "status",
    "short_of_gap",
    "claimed",
    "method",
    "estimated",
    "roster_proven",
    "gap",
    "seconds",
    "solver",
    "versions",
    "infeasibility",
]


class _WrittenStudy(NamedTuple):
    """The template's values for a study's section, and the files that were written for it."""

    section: dict[str, object]
    files: list[Path]


class _PageImage(NamedTuple):
    caption: str
    png: bytes
    width_pixels: int


def write_report(grid: Grid, folder: Path, unfinished: int = 0, processes: int = 1) -> None:
    """Read summary/ in the folder, and write tables/, figures/ and, last, report.html beside it.

    `unfinished` is the number of cells that the summaries leave out.
    """
    frames = read_summary(folder / "summary")
    prepare_folder(folder / "tables")
    prepare_folder(folder / "figures")
    studies = [StudyResults.of(grid, name, frames) for name in grid.config.studies]
    written = _write_studies(studies, folder, processes)
    files = [path for study in written for path in study.files]

    paper_frames = paper_study_frames(frames, grid.config)
    published = published_tables(paper_frames)
    for table in published:
        files += _write_table(table, folder / "tables")
    record_report_files(folder, files)

    page = render(
        __package__,
        "report.html",
        made_from=summary_digest(folder / "summary"),
        unfinished=unfinished,
        has_baseline=any(study.config.baseline for study in studies),
        layout=TABLE_LAYOUT,
        findings=findings(paper_frames),
        agreement=agreement(side_by_side(paper_frames)),
        published=published,
        sections=[study.section for study in written],
        **_overview(frames),
    )
    write_text(folder / "report.html", page)


def _overview(frames: Frames) -> dict[str, object]:
    """Return the template's values that sum up the cells of all studies."""
    solve_frames = [frames["robust"], frames["stochastic"]]
    solves = [solve for frame in solve_frames for solve in frame[_SOLVE_COLUMNS].to_dict("records")]
    solvers = {name for solve in solves for name in solve["solver"].split("+")}
    # A validation cell has a row for each roster, and counts once.
    cells = frames | {"validation": frames["validation"].drop_duplicates("validation_cell")}
    outdated_reasons = [reason for stage in STAGES for reason in cells[stage]["outdated_reason"].dropna()]
    # A solve with no roster has the gap NaN, which `>= 0` leaves out.
    gaps = [solve["gap"] for solve in solves if solve["gap"] >= 0]
    processors = pd.concat([frame[["processor"]] for frame in solve_frames])
    distinct_versions = sorted({solve["versions"] for solve in solves})
    return {
        "outdated": Counter(outdated_reasons),
        "statuses": Counter(solve["status"] for solve in solves),
        "short_of_gap": sum(solve["short_of_gap"] for solve in solves),
        "compared": not frames["comparison"].empty,
        "validated": not frames["validation"].empty,
        "claimed": Counter(solve["method"] for solve in solves if solve["claimed"]),
        "contradicted": frames["robust"].dropna(subset="contradiction").to_dict("records"),
        "estimated": sum(solve["estimated"] for solve in solves),
        "largest_gap": max(gaps, default=0),
        "seconds": sum(solve["seconds"] for solve in solves),
        "processors": processor_names(processors),
        "unproven": sum(solve["status"] == "optimal" and not solve["roster_proven"] for solve in solves),
        "solvers": sorted(solvers - {"none"}),
        "versions": [json.loads(text) for text in distinct_versions],
        "infeasible": [solve for solve in solves if solve["status"] == "infeasible"],
    }


def _write_studies(studies: list[StudyResults], folder: Path, processes: int) -> list[_WrittenStudy]:
    # The colours are shared, so every study's charts are needed before any is drawn.
    charts_by_study = [charts_of(study) if len(study.robust) else {} for study in studies]
    all_charts = []
    for charts_by_view in charts_by_study:
        for charts in charts_by_view.values():
            all_charts += charts
    palette = Palette(all_charts)
    write = partial(_write_study, palette=palette, folder=folder)
    processes = min(processes, len(studies))
    if processes == 1:
        return list(map(write, studies, charts_by_study))
    # A forked process need not import seaborn again.
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(processes, context, initializer=end_with_parent) as pool:
        return list(pool.map(write, studies, charts_by_study))


def _write_study(study: StudyResults, charts: ChartsByView, palette: Palette, folder: Path) -> _WrittenStudy:
    section: dict[str, object] = {"name": study.name, "title": study.title}
    if study.robust.empty:
        return _WrittenStudy(section, [])
    files = []
    images = []
    with figure_style():
        for drawn in draw_figures(study, charts, palette):
            image, paths = _write_figure(drawn, folder / "figures")
            images.append(image)
            files += paths
    tables = study_tables(study)
    for table in tables:
        files += _write_table(table, folder / "tables")
    section |= {
        "tables": tables,
        "images": images,
        "headline": headline(study),
        "conditions": list(conditions(study)),
        "notes": list(notes(study)),
    }
    return _WrittenStudy(section, files)


def _write_figure(drawn: StudyFigure, folder: Path) -> tuple[_PageImage, list[Path]]:
    png_path = folder / f"{drawn.name}.png"
    pdf_path = folder / f"{drawn.name}.pdf"
    png = export(drawn.figure, "png", FIGURES.dpi)
    write_bytes(png_path, png)
    # The PDF keeps the layout that was found for the PNG, since finding it takes as long as drawing.
    drawn.figure.set_layout_engine(None)
    write_bytes(pdf_path, export(drawn.figure, "pdf", FIGURES.dpi))
    width_pixels = int(drawn.figure.get_figwidth() * FIGURES.page_pixels_per_inch)
    return _PageImage(drawn.caption, png, width_pixels), [png_path, pdf_path]


def _write_table(table: Table, folder: Path) -> list[Path]:
    entries = table.texts()
    texts = {
        folder / f"{table.name}.csv": to_csv(table.data),
        folder / f"{table.name}.md": to_markdown(entries, table.caption),
        folder / f"{table.name}.tex": to_latex(entries, table.caption),
    }
    for path, text in texts.items():
        write_text(path, text)
    return list(texts)
