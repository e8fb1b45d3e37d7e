"""Writes every study's tables and figures, and the HTML report that holds them."""

import json
from collections import Counter
from pathlib import Path

from teleassign.pages.html import render
from teleassign.pages.style import export, figure_style
from teleassign.study.config.grid import STAGES
from teleassign.study.config.model import Config
from teleassign.study.report.figures import draw
from teleassign.study.report.findings import findings
from teleassign.study.report.formats import to_csv, to_latex, to_markdown
from teleassign.study.report.published import agreement, published_tables, side_by_side
from teleassign.study.report.summary import read_summary, summary_digest
from teleassign.study.report.tabulation import StudyResults, Table
from teleassign.tables.files import prepare_folder, write_bytes, write_text


def write_report(config: Config, folder: Path, unfinished: int = 0) -> None:
    """Read `folder`/summary, and write tables/, figures/ and, last, report.html beside it."""
    frames = read_summary(folder / "summary")
    for part in ("tables", "figures"):
        prepare_folder(folder / part)
    sections = []
    for name in config.studies:
        study = StudyResults.of(config, name, frames)
        tables, images = study.tables() if len(study.robust) else [], []
        with figure_style():
            for drawn in draw(study) if len(study.robust) else ():
                image = export(drawn.figure, "png", 300)
                write_bytes(folder / "figures" / f"{drawn.name}.png", image)
                # Laying a figure out takes as long as drawing it, and is done.
                drawn.figure.set_layout_engine(None)
                write_bytes(folder / "figures" / f"{drawn.name}.pdf", export(drawn.figure, "pdf", 300))
                images.append((drawn.caption, image, drawn.figure.get_figwidth()))
        sections.append({"name": name, "title": study.title, "tables": tables, "images": images})
        for table in tables:
            _write_table(table, folder / "tables")
    published = published_tables(frames)
    for table in published:
        _write_table(table, folder / "tables")

    solves = [row for stage in ("robust", "stochastic") for row in frames[stage].to_dict("records")]
    page = render(
        "report.html",
        made_from=summary_digest(folder / "summary"),
        unfinished=unfinished,
        outdated=Counter(reason for stage in STAGES for reason in frames[stage]["outdated_reason"].dropna()),
        statuses={
            s: sum(row["status"] == s for row in solves) for s in ("optimal", "time_limit", "infeasible")
        },
        claimed=Counter(row["method"] for row in solves if row["claimed"]),
        contradicted=frames["robust"].dropna(subset="contradiction").to_dict("records"),
        estimated=sum(row["estimated"] for row in solves),
        largest_gap=max((row["gap"] for row in solves if row["gap"] >= 0), default=0),
        seconds=sum(row["seconds"] for row in solves),
        solvers=sorted({name for row in solves for name in row["solver"].split("+")} - {"none"}),
        versions=[json.loads(text) for text in sorted({row["versions"] for row in solves})],
        infeasible=[row for row in solves if row["status"] == "infeasible"],
        findings=findings(frames),
        agreement=agreement(side_by_side(frames)),
        published=published,
        sections=sections,
    )
    write_text(folder / "report.html", page)


def _write_table(table: Table, folder: Path) -> None:
    write_text(folder / f"{table.name}.csv", to_csv(table.data))
    write_text(folder / f"{table.name}.md", to_markdown(table.cells(), table.caption))
    write_text(folder / f"{table.name}.tex", to_latex(table.cells(), table.caption))
