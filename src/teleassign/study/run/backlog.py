"""Which files a run must make: those that are not current, those that were asked for, and what follows."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from teleassign.errors import InputError
from teleassign.study.config.grid import SUMMARIES, Cell, OnProgress
from teleassign.study.store.survey import MADE_FROM, Survey
from teleassign.tables.instance_reader import TABLES
from teleassign.tables.parquet import read_metadata


class Files(NamedTuple):
    """The outputs of one job, and whether this run makes them."""

    paths: list[Path]
    due: bool


class Backlog:
    """A damaged cell is not due: its message goes to the user, who decides whether to solve it again.

    Snakemake's `--batch` splits the summary's inputs. `in_batches` therefore chains the cells of each solve, and
    gives the summary only the last of each chain: otherwise any half of its inputs would need every solve.
    """

    def __init__(
        self, survey: Survey, is_forced: Callable[[Path], bool], in_batches: bool, on_progress: OnProgress
    ) -> None:
        self._grid = grid = survey.grid
        self._in_batches, count = in_batches, len(grid)
        forced = {key for key in grid.instances if any(map(is_forced, self._paths("instances", key)))}
        # An instance's files are read only if the run reaches that instance.
        self._instance_is_due = cache(lambda key: key in forced or not survey.instance_is_current(key))
        self._due: set[tuple[str, str]] = set()
        for done, one in enumerate(survey, 1):
            on_progress("Checking the stored cells", done, count)
            if (
                one.verdict not in ("current", "damaged")
                or is_forced(one.path)
                or one.cell.solved_on in forced
                or self._due.intersection(self._made_from(one.cell))
            ):
                self._due.add((one.stage, one.cell.key))
        digest = None if self._due or any(one.verdict == "damaged" for one in survey) else survey.digest()
        for stage in ("summarise", "report"):
            paths = self._paths(stage, "")
            if (
                self._due
                or not digest
                or any(is_forced(path) or not _is_made_from(path, digest) for path in paths)
            ):
                self._due.add((stage, ""))

    def outputs(self, stage: str, key: str = "") -> Files:
        due = self._instance_is_due(key) if stage == "instances" else (stage, key) in self._due
        return Files(self._paths(stage, key), due)

    def inputs(self, stage: str, key: str) -> list[Files]:
        if stage == "instances":
            return []
        if stage == "report":
            return [self.outputs("summarise")]
        if stage == "summarise":
            jobs = {
                (other, key): cell for other, cells in self._grid.cells.items() for key, cell in cells.items()
            }
            chained = (
                {job for cell in jobs.values() for job in self._made_from(cell)} if self._in_batches else ()
            )
            return [self.outputs(*job) for job in jobs if job not in chained]
        cell = self._grid.cells[stage][key]
        return [self.outputs(*job) for job in (("instances", cell.solved_on), *self._made_from(cell))]

    def _made_from(self, cell: Cell) -> list[tuple[str, str]]:
        chained = self._in_batches and cell.world and "stochastic" in cell.parts
        return [*cell.parts.items(), *([("comparison", cell.parts["robust"])] if chained else [])]

    def _paths(self, stage: str, key: str) -> list[Path]:
        results = self._grid.results
        if stage == "instances":
            return [self._grid.instance_folder(key) / f"{table}.parquet" for table in TABLES]
        if stage == "summarise":
            return [results / "summary" / f"{name}.{end}" for name in SUMMARIES for end in ("parquet", "csv")]
        if stage == "report":
            return [results / name for name in ("report.html", "tables", "figures")]
        return [self._grid.output(stage, key)]


def _is_made_from(path: Path, digest: str) -> bool:
    """The Parquet files and the page are written last, and vouch for the files beside them."""
    try:
        if path.suffix == ".parquet":
            return read_metadata(path).get(MADE_FROM) == digest.encode()
        if path.suffix == ".html":
            with path.open("rb") as page:
                return digest.encode() in page.read(10_000)
    except (InputError, OSError):
        return False
    return path.exists()
