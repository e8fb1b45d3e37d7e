"""What is due in a run: the items that are missing, outdated or forced, and the cells that are made from due cells.

A forced instance makes its cells due. A missing one does not, since each cell records what its instance was made from.
"""

from collections.abc import Collection
from functools import cache, cached_property
from pathlib import Path

from teleassign.errors import InputError
from teleassign.study.config.grid import OnProgress
from teleassign.study.run.items import Item, summary_files
from teleassign.study.store.manifests import recorded_report_files
from teleassign.study.store.survey import CELLS_DIGEST_KEY, CellState, Survey
from teleassign.tables.parquet import read_metadata

# The report's page names the digest of its cells within this many bytes of its start.
_PAGE_HEAD_BYTES = 10_000


class Backlog:
    """The items and summaries that are due.

    A damaged cell is not due: its message goes to the user, who decides whether to solve it again.
    """

    def __init__(self, survey: Survey, forced: Collection[Item], on_progress: OnProgress) -> None:
        self.survey = survey
        self._grid = survey.grid
        self._forced = forced
        # An instance's files are read only if the run reaches that instance.
        self._instance_is_current = cache(survey.instance_is_current)
        # The dict is an ordered set. The survey goes stage by stage, so the cells that one is made from come first.
        self.due_cells: dict[Item, None] = {}
        num_cells = len(self._grid)
        for num_checked, cell_state in enumerate(survey, 1):
            on_progress("Checking the stored cells", num_checked, num_cells)
            if self._must_be_made(cell_state):
                self.due_cells[cell_state.stage, cell_state.cell.key] = None

    def is_due(self, item: Item) -> bool:
        stage, key = item
        if stage == "instances":
            return item in self._forced or not self._instance_is_current(key)
        return item in self.due_cells

    def due_inputs(self, item: Item) -> list[Item]:
        """Return the items that must be made before this one.

        Current inputs are left out of Snakemake's graph, which would judge them by their dates.
        """
        stage, key = item
        if stage == "instances":
            return []
        cell = self._grid.cells[stage][key]
        inputs = (("instances", cell.instance_key), *cell.parts.items())
        return [input_item for input_item in inputs if self.is_due(input_item)]

    def failed_before(self, item: Item) -> bool:
        """Return whether this item, or one that it is made from, failed when it was last tried."""
        stage, key = item
        if stage == "instances":
            return self.survey.instance_failure(key) is not None
        cell = self._grid.cells[stage][key]
        cell_states = (self.survey.state_of(stage, cell), *self.survey.part_states(cell))
        return any(cell_state.state == "failed" for cell_state in cell_states)

    def due_in_shares(self, last_share: int, num_shares: int) -> list[Item]:
        """Return the due cells in the shares from 1 to `last_share`, for Snakemake's `--batch`.

        The robust cells are divided evenly, and each brings its comparison and validations.
        """
        if last_share >= num_shares:
            return list(self.due_cells)
        robust_keys = list(self._grid.cells["robust"])
        chosen_keys = set(robust_keys[: len(robust_keys) * last_share // num_shares])
        items = []
        for stage, key in self.due_cells:
            if stage == "stochastic":
                # A stochastic cell is made as the input of a comparison.
                continue
            robust_key = self._grid.cells[stage][key].parts.get("robust", key)
            if robust_key in chosen_keys:
                items.append((stage, key))
        return items

    @cached_property
    def summary_is_due(self) -> bool:
        """Whether the summaries, or a report that is there, no longer match the cells."""
        results = self._grid.results
        if self.due_cells or any(cell_state.verdict == "damaged" for cell_state in self.survey):
            return True
        digest = self.survey.digest()
        if not all(_is_made_from(path, digest) for path in summary_files(results)):
            return True
        page = results / "report.html"
        if not page.exists():
            # Snakemake makes a missing report without being told.
            return False
        if not _is_made_from(page, digest):
            return True
        return not all(file.exists() for file in recorded_report_files(results))

    def _must_be_made(self, cell_state: CellState) -> bool:
        """Return whether a cell is missing or outdated, is forced itself or by its instance, or rests on a due cell."""
        if cell_state.is_absent_or_outdated:
            return True
        cell = cell_state.cell
        if (cell_state.stage, cell.key) in self._forced or ("instances", cell.instance_key) in self._forced:
            return True
        return any(part in self.due_cells for part in cell.parts.items())


def _is_made_from(path: Path, digest: str) -> bool:
    """Return whether a summary's file, or the report's page, was made from the cells with this digest."""
    try:
        if path.suffix == ".parquet":
            return read_metadata(path).get(CELLS_DIGEST_KEY) == digest.encode()
        if path.suffix == ".html":
            with path.open("rb") as page:
                return digest.encode() in page.read(_PAGE_HEAD_BYTES)
    except (InputError, OSError):
        return False
    # A CSV file holds no digest. It is written before its Parquet file, which vouches for both.
    return path.exists()
