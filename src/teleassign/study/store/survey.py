"""The state of each cell, judged by what its file records, and never by dates or by Snakemake's metadata."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

from teleassign.errors import InputError
from teleassign.study.config.grid import Cell, Grid
from teleassign.study.config.model import RUN_KEYS
from teleassign.study.store.batch_files import BatchIndex, IndexEntry, file_stamp
from teleassign.study.store.logs import failure_in
from teleassign.study.store.provenance import (
    Provenance,
    cell_provenance,
    file_digest,
    instance_provenance,
    parse_provenance,
    read_cell_provenance,
    read_instance_provenance,
    validation_provenance,
)
from teleassign.study.store.records import instance_tables, read_record
from teleassign.version import __version__

State = Literal["done", "missing", "outdated", "failed", "time_limit", "infeasible"]
# A verdict judges a cell by its file and those of its parts, without the logs. The file is `older` if another version
# of the code solved the same problem, and `changed` if the problem differs. Users see both as the state `outdated`, and
# a `damaged` file as `failed`.
Verdict = Literal["current", "older", "changed", "damaged", "absent"]
# A summary stores the `Survey.digest` of the cells that it was made from under this key.
CELLS_DIGEST_KEY = b"teleassign.made_from"
# These values of a result's `stopped_by` give it the status `time_limit` although time was left.
_STOPS_BEFORE_TIME_LIMIT = ("method", "precision", "solver", "memory")


@dataclass(slots=True)
class CellState:
    """What the results folder holds of one cell.

    Attributes:
        stamp: The `file_stamp` of the cell's file, or None if there is no file.
        state: What users are shown. It takes the logs into account too.
        verdict: The judgement of the file, without the logs.
        reason: Why the cell is outdated, failed or unfinished.
        stored: The provenance that the file records.
        batch_entry: The cell's row in a batch's file, if one has the cell as it is now.
        instance_failed: Whether it is the cell's instance that could not be made.
    """

    grid: Grid
    stage: str
    cell: Cell
    stamp: str | None
    state: State = "missing"
    verdict: Verdict = "absent"
    reason: str | None = None
    stored: Provenance | None = None
    batch_entry: IndexEntry | None = None
    instance_failed: bool = False

    @property
    def is_absent_or_outdated(self) -> bool:
        return self.verdict in ("absent", "older", "changed")

    @property
    def path(self) -> Path:
        return self.grid.output(self.stage, self.cell.key)

    @property
    def log(self) -> Path:
        if self.instance_failed:
            return self.grid.log("instances", self.cell.instance_key)
        return self.grid.log(self.stage, self.cell.key)

    def to_dict(self) -> dict[str, Any]:
        settings = {name: value for name, value in self.cell.row.items() if value is not None}
        return {
            "stage": self.stage,
            "state": self.state,
            "studies": self.cell.studies,
            **settings,
            "path": str(self.path),
            "log": str(self.log),
            "reason": self.reason,
        }


class Survey:
    """The states of a grid's cells. Each is worked out once, when it is first asked for.

    `failures` has the messages of this run's failures, by log, since on a full disk the logs cannot hold them.
    """

    def __init__(self, grid: Grid, failures: Mapping[Path, str] | None = None) -> None:
        self.grid = grid
        self.index = BatchIndex(grid.results)
        self._failures = failures or {}
        self._states: dict[tuple[str, str], CellState] = {}
        # Many cells share an instance, and many instances share a user's file.
        self._source_digest = cache(file_digest)
        self._instance_provenance = cache(
            lambda key: instance_provenance(grid.instances[key], self._source_digest)
        )
        self.instance_failure = cache(lambda key: self._failure(grid.log("instances", key)))

    def __iter__(self) -> Iterator[CellState]:
        for stage, cells in self.grid.cells.items():
            for cell in cells.values():
                yield self.state_of(stage, cell)

    def state_of(self, stage: str, cell: Cell) -> CellState:
        cell_state = self._states.get((stage, cell.key))
        if cell_state is None:
            cell_state = self._judge_file(stage, cell)
            self._states[stage, cell.key] = cell_state
            if cell_state.is_absent_or_outdated:
                self._consult_logs(cell_state)
        return cell_state

    def part_states(self, cell: Cell) -> list[CellState]:
        """Return the states of a cell's parts, which are the cells that a comparison or a validation is made from."""
        return [self.state_of(stage, self.grid.cells[stage][key]) for stage, key in cell.parts.items()]

    def read_result(self, cell_state: CellState) -> dict[str, Any]:
        """Return a cell's stored result, from a batch's file if one has it."""
        if cell_state.batch_entry:
            return self.index.record(cell_state.batch_entry)
        return read_record(cell_state.path)

    def fell_short(self, cell_state: CellState) -> bool:
        """Return whether a cell's gap is open for another reason than lack of time."""
        if cell_state.state != "time_limit":
            return False
        if cell_state.cell.parts:
            return any(map(self.fell_short, self.part_states(cell_state.cell)))
        return self.read_result(cell_state)["stopped_by"] in _STOPS_BEFORE_TIME_LIMIT

    def instance_is_current(self, key: str) -> bool:
        settings = self.grid.instances[key]
        try:
            return all(
                read_instance_provenance(table, settings) == self._instance_provenance(key)
                for table in instance_tables(self.grid.instance_folder(key))
            )
        except InputError:
            return False

    def digest(self) -> str:
        """Return a digest of all that the summaries and the report are made from."""
        config = self.grid.config.model_dump(exclude=set(RUN_KEYS))
        cell_digests = [
            cell_state.batch_entry.digest if cell_state.batch_entry else file_digest(cell_state.path)
            for cell_state in self
            if cell_state.stored
        ]
        return hashlib.sha256(json.dumps([__version__, config, cell_digests]).encode()).hexdigest()

    def _judge_file(self, stage: str, cell: Cell) -> CellState:
        # This is `Grid.output` as text, since a Path takes longer to build than the file takes to look up.
        path = f"{self.grid.results}/{stage}/{cell.key}.parquet"
        cell_state = CellState(self.grid, stage, cell, file_stamp(path))
        if cell_state.stamp is None:
            return cell_state
        cell_state.batch_entry = self.index.find(stage, cell.key, cell_state.stamp)
        try:
            if cell_state.batch_entry:
                stored = parse_provenance(cell_state.batch_entry.provenance, path)
            else:
                stored = read_cell_provenance(cell_state.path, stage, cell.settings)
        except InputError as error:
            return replace(cell_state, state="failed", verdict="damaged", reason=str(error))
        cell_state.stored = stored
        cell_state.verdict, cell_state.reason = self._compare_provenance(stage, cell, stored)
        status = stored.answer["status"]
        if cell_state.reason:
            cell_state.state = "outdated"
        elif status == "optimal":
            cell_state.state = "done"
        else:
            cell_state.state = status
        return cell_state

    def _compare_provenance(self, stage: str, cell: Cell, stored: Provenance) -> tuple[Verdict, str | None]:
        """Return the verdict on a stored cell, with the reason if it is not current."""
        expected = cell_provenance(stage, cell.settings, self._instance_provenance(cell.instance_key))
        if cell.world:
            expected = validation_provenance(expected, cell.world, self._source_digest)
        parts = self.part_states(cell)
        if reason := _why_changed(cell, stored, expected, parts):
            return "changed", reason
        if reason := _why_older(stored, expected, parts):
            return "older", reason
        return "current", None

    def _consult_logs(self, cell_state: CellState) -> None:
        """Add what the logs say of a cell without a current file: that it failed, or that it started."""
        failure = self.instance_failure(cell_state.cell.instance_key)
        cell_state.instance_failed = failure is not None
        log = cell_state.log
        has_started = log.exists()
        # On a full disk a cell can fail without a log, and then only `_failures` knows of it.
        if failure is None and (has_started or self._failures):
            failure = self._failure(log)
        if failure:
            cell_state.state = "failed"
            cell_state.reason = failure
        elif cell_state.verdict == "absent" and has_started:
            cell_state.reason = "It started and did not end: it is running, or was stopped."

    def _failure(self, log: Path) -> str | None:
        return self._failures.get(log) or failure_in(log)


def _why_changed(cell: Cell, stored: Provenance, expected: Provenance, parts: list[CellState]) -> str | None:
    """Return how the stored cell's problem differs from the one that the config now poses, if it does."""
    if changed_settings := _differing_keys(stored.settings, expected.settings):
        return f"It was solved with another {', '.join(changed_settings)}."
    if stored.sources is not None:
        changed_sources = _differing_keys(stored.sources, expected.sources or {})
        if changed_sources:
            labels = dict.fromkeys(_source_label(cell, name) for name in changed_sources)
            return f"{', '.join(labels)} changed since then."
    for extra in cell.extras:
        if extra not in stored.extras:
            return f"It was made without the {extra}."
    for part in parts:
        if not _was_made_from(stored, part):
            return f"Its {part.stage} cell is no longer the one that it was made from."
    return None


def _why_older(stored: Provenance, expected: Provenance, parts: list[CellState]) -> str | None:
    """Return how the code that made a cell, or one of its parts, differs from the installed code, if it does."""
    if stored.sources is None:
        return "An older release solved it, and did not record the content of its source files."
    if changed_versions := _differing_keys(stored.versions, expected.versions):
        changes = (
            f"{name} is now {expected.versions.get(name)}, not {stored.versions.get(name)}"
            for name in changed_versions
        )
        return f"Other code solved it: the version of {', and of '.join(changes)}."
    for part in parts:
        if part.verdict == "older":
            return part.reason
    return None


def _source_label(cell: Cell, name: str) -> str:
    """Return the file or the generator that a provenance records under this name."""
    settings = cell.settings.instance
    if cell.world and name.startswith("world."):
        settings = cell.world.source
    name = name.removeprefix("world.")
    return str(settings.files().get(name) or settings.row.get(name) or name)


def _was_made_from(stored: Provenance, part: CellState) -> bool:
    """Return whether `part` still has the answer that a comparison or a validation recorded for it."""
    if part.stored is None or part.verdict == "changed" or part.stage not in stored.compared:
        return False
    answer = part.stored.answer
    return all(
        name in answer and (value == answer[name] or _differ_by_rounding(value, answer[name]))
        for name, value in stored.compared[part.stage].items()
    )


def _differ_by_rounding(first: object, second: object) -> bool:
    """Return whether two floats differ only in the last digits, as when another machine solves a cell again."""
    if not (isinstance(first, float) and isinstance(second, float)):
        return False
    return math.isclose(first, second, rel_tol=1e-9)


def _differing_keys(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    if first == second:
        return []
    return [name for name in first | second if first.get(name) != second.get(name)]
