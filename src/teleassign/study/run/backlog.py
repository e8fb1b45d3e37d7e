"""What a run must make: the files that are not current, those that were forced, and what follows from them."""

import os
from collections.abc import Collection, Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path

from teleassign.errors import InputError
from teleassign.study.config.grid import STAGES, SUMMARIES, Grid, OnProgress
from teleassign.study.store.manifests import recorded_files
from teleassign.study.store.survey import MADE_FROM, Survey
from teleassign.tables.instance_reader import TABLES
from teleassign.tables.parquet import read_metadata

# A stage, and the key of one of its instances or cells.
Item = tuple[str, str]


class Backlog:
    """A damaged cell is not due: its message goes to the user, who decides whether to solve it again."""

    def __init__(self, survey: Survey, forced: Collection[Item], on_progress: OnProgress) -> None:
        self.survey = survey
        self._grid = survey.grid
        self._forced = forced
        # An instance's files are read only if the run reaches that instance.
        self._instance_is_current = cache(survey.instance_is_current)
        self.due_cells: dict[Item, None] = {}
        count = len(self._grid)
        for done, found in enumerate(survey, 1):
            on_progress("Checking the stored cells", done, count)
            item = (found.stage, found.cell.key)
            if (
                found.verdict not in ("current", "damaged")
                or item in forced
                or ("instances", found.cell.solved_on) in forced
                or any(part in self.due_cells for part in found.cell.parts.items())
            ):
                self.due_cells[item] = None

    def is_due(self, item: Item) -> bool:
        stage, key = item
        if stage == "instances":
            return item in self._forced or not self._instance_is_current(key)
        return item in self.due_cells

    def due_inputs(self, item: Item) -> list[Item]:
        """What has to be made first. Current files stay out of Snakemake's graph, which would go by their dates."""
        stage, key = item
        if stage == "instances":
            return []
        cell = self._grid.cells[stage][key]
        return [other for other in (("instances", cell.solved_on), *cell.parts.items()) if self.is_due(other)]

    def failed_before(self, item: Item) -> bool:
        """Whether this, or something that it is made from, failed when it was last tried."""
        stage, key = item
        if stage == "instances":
            return self.survey.instance_failure(key) is not None
        cell = self._grid.cells[stage][key]
        return any(
            found.state == "failed" for found in (self.survey.of(stage, cell), *self.survey.parts(cell))
        )

    def share(self, number: int, count: int) -> list[Item]:
        """The due cells among the first `number` of `count` shares. A robust cell brings what is made from it."""
        if number >= count:
            return list(self.due_cells)
        robust = list(self._grid.cells["robust"])
        chosen = set(robust[: len(robust) * number // count])
        return [
            (stage, key)
            for stage, key in self.due_cells
            if stage != "stochastic" and self._grid.cells[stage][key].parts.get("robust", key) in chosen
        ]

    @cached_property
    def summary_is_due(self) -> bool:
        """A report that is missing is left to Snakemake. One that is there and wrong is made again with the summary."""
        results = self._grid.results
        if self.due_cells or any(found.verdict == "damaged" for found in self.survey):
            return True
        digest = self.survey.digest()
        if not all(_is_made_from(path, digest) for path in summary_files(results)):
            return True
        page = results / "report.html"
        if not page.exists():
            return False
        return not (_is_made_from(page, digest) and all(file.exists() for file in recorded_files(results)))


def summary_files(results: Path) -> list[Path]:
    return [results / f"summary/{name}.{ending}" for name in SUMMARIES for ending in ("parquet", "csv")]


def files_of(grid: Grid, item: Item) -> list[Path]:
    stage, key = item
    if stage == "instances":
        return [grid.instance_folder(key) / f"{table}.parquet" for table in TABLES]
    return [grid.output(stage, key)]


def items_of(grid: Grid, stage: str) -> Collection[str]:
    return grid.instances if stage == "instances" else grid.cells[stage]


def items_at(grid: Grid, paths: Iterable[str]) -> Iterator[Item]:
    """The instances and cells whose files are among these paths."""
    results = os.path.abspath(grid.results)  # noqa: PTH100
    for path in paths:
        if not path.endswith(".parquet"):
            continue
        stage, _, name = os.path.relpath(path, results).partition("/")
        key = name.partition("/")[0] if stage == "instances" else name.removesuffix(".parquet")
        if stage in ("instances", *STAGES) and key in items_of(grid, stage):
            yield stage, key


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
