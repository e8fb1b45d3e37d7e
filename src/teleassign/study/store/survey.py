"""Where each cell stands, judged by what its file records: never by dates, or by Snakemake's own notes."""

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
from teleassign.study.store import provenance
from teleassign.study.store.batch_files import BatchIndex, IndexEntry, file_stamp
from teleassign.study.store.logs import failure_in
from teleassign.study.store.provenance import Provenance
from teleassign.study.store.records import read_record
from teleassign.tables.instance_reader import TABLES
from teleassign.version import __version__

State = Literal["done", "missing", "outdated", "failed", "time_limit", "infeasible"]
# A file is `older` if another version answered the same question, and `changed` if the question is another.
Verdict = Literal["current", "older", "changed", "damaged", "absent"]
# The key under which a summary stores the `Survey.digest` of the cells that it was made from.
MADE_FROM = b"teleassign.made_from"
ENDED_BY_ITSELF = ("method", "precision", "solver", "memory")


@dataclass(slots=True)
class CellState:
    """`verdict` judges the file alone. `state` is what users see, and takes the logs into account too.

    `stamp` is that of the cell's file, and `entry` its row in a batch's file, if one has it as it is now.
    """

    grid: Grid
    stage: str
    cell: Cell
    stamp: str | None
    state: State = "missing"
    verdict: Verdict = "absent"
    reason: str | None = None
    stored: Provenance | None = None
    entry: IndexEntry | None = None
    instance_failed: bool = False

    @property
    def path(self) -> Path:
        return self.grid.output(self.stage, self.cell.key)

    @property
    def log(self) -> Path:
        if self.instance_failed:
            return self.grid.log("instances", self.cell.solved_on)
        return self.grid.log(self.stage, self.cell.key)

    def to_dict(self) -> dict[str, Any]:
        settings = {name: value for name, value in self.cell.row.items() if value is not None}
        place = {"path": str(self.path), "log": str(self.log), "reason": self.reason}
        return {"stage": self.stage, "state": self.state, "studies": self.cell.studies, **settings, **place}


class Survey:
    """Reads each file at most once, so it shows the folder as it was when first asked."""

    def __init__(self, grid: Grid, failures: Mapping[Path, str] | None = None) -> None:
        """`failures` are this run's, by log. On a full disk the logs cannot hold them."""
        self.grid = grid
        self.index = BatchIndex(grid.results)
        self._failures = failures or {}
        self._cells: dict[tuple[str, str], CellState] = {}
        self._digest = digest = cache(provenance.file_digest)
        self._wanted = cache(lambda key: provenance.instance_provenance(grid.instances[key], digest))
        self.instance_failure = cache(lambda key: self._failure(grid.log("instances", key)))

    def __iter__(self) -> Iterator[CellState]:
        return (self.of(stage, cell) for stage, cells in self.grid.cells.items() for cell in cells.values())

    def of(self, stage: str, cell: Cell) -> CellState:
        found = self._cells.get((stage, cell.key))
        if found is None:
            found = self._cells[stage, cell.key] = self._judge(stage, cell)
            if found.verdict not in ("current", "damaged"):
                self._consult_logs(found)
        return found

    def parts(self, cell: Cell) -> list[CellState]:
        return [self.of(stage, self.grid.cells[stage][key]) for stage, key in cell.parts.items()]

    def record(self, found: CellState) -> dict[str, Any]:
        return self.index.record(found.entry) if found.entry else read_record(found.path)

    def fell_short(self, found: CellState) -> bool:
        """Whether a cell's gap is open for another reason than lack of time."""
        if found.state != "time_limit":
            return False
        if found.cell.parts:
            return any(map(self.fell_short, self.parts(found.cell)))
        return self.record(found)["stopped_by"] in ENDED_BY_ITSELF

    def instance_is_current(self, key: str) -> bool:
        tables = (self.grid.instance_folder(key) / f"{table}.parquet" for table in TABLES)
        settings = self.grid.instances[key]
        try:
            return all(provenance.stored_instance(table, settings) == self._wanted(key) for table in tables)
        except InputError:
            return False

    def digest(self) -> str:
        """A digest of all that the summaries and the report are made from."""
        config = self.grid.config.model_dump(exclude=set(RUN_KEYS))
        files = [
            found.entry.digest if found.entry else provenance.file_digest(found.path)
            for found in self
            if found.stored
        ]
        return hashlib.sha256(json.dumps([__version__, config, files]).encode()).hexdigest()

    def _judge(self, stage: str, cell: Cell) -> CellState:
        # A Path takes longer to build than the file takes to look up.
        name = f"{self.grid.results}/{stage}/{cell.key}.parquet"
        found = CellState(self.grid, stage, cell, file_stamp(name))
        if found.stamp is None:
            return found
        found.entry = self.index.find(stage, cell.key, found.stamp)
        try:
            if found.entry:
                found.stored = provenance.parse(found.entry.provenance, name)
            else:
                found.stored = provenance.stored_cell(found.path, stage, cell.settings)
        except InputError as error:
            return replace(found, state="failed", verdict="damaged", reason=str(error))
        found.verdict, found.reason = self._compare(stage, cell, found.stored)
        status = found.stored.answer["status"]
        found.state = "outdated" if found.reason else "done" if status == "optimal" else status
        return found

    def _compare(self, stage: str, cell: Cell, stored: Provenance) -> tuple[Verdict, str | None]:
        wanted = provenance.cell_provenance(stage, cell.settings, self._wanted(cell.solved_on))
        if cell.world:
            wanted = provenance.in_world(wanted, cell.world, self._digest)
        if names := _differing(stored.settings, wanted.settings):
            return "changed", f"It was solved with another {', '.join(names)}."
        if stored.sources is not None and (names := _differing(stored.sources, wanted.sources or {})):
            return (
                "changed",
                f"{', '.join(dict.fromkeys(_source(cell, name) for name in names))} changed since then.",
            )
        if missing := [extra for extra in cell.extras if extra not in stored.extras]:
            return "changed", f"It was made without the {missing[0]}."
        made_from = self.parts(cell)
        for part in made_from:
            answer = part.stored.answer if part.stored and part.verdict != "changed" else {}
            if not _is_same_answer(stored.compared.get(part.stage, {"status": None}), answer):
                return "changed", f"Its {part.stage} cell is no longer the one that it was made from."
        if stored.sources is None:
            return "older", "An older release solved it, and did not record the content of its source files."
        if names := _differing(stored.versions, wanted.versions):
            changes = (
                f"{name} is now {wanted.versions.get(name)}, not {stored.versions.get(name)}"
                for name in names
            )
            return "older", f"Other code solved it: the version of {', and of '.join(changes)}."
        return next(
            (("older", part.reason) for part in made_from if part.verdict == "older"), ("current", None)
        )

    def _consult_logs(self, found: CellState) -> None:
        failure = self.instance_failure(found.cell.solved_on)
        found.instance_failed = failure is not None
        log = found.log
        has_started = log.exists()
        if failure is None and (has_started or self._failures):
            failure = self._failure(log)
        if failure:
            found.state = "failed"
            found.reason = failure
        elif found.verdict == "absent" and has_started:
            found.reason = "It started and did not end: it is running, or was stopped."

    def _failure(self, log: Path) -> str | None:
        return self._failures.get(log) or failure_in(log)


def _source(cell: Cell, name: str) -> str:
    """The file or the generator that a provenance records under this name."""
    settings = cell.world.source if cell.world and name.startswith("world.") else cell.settings.instance
    name = name.removeprefix("world.")
    return str(settings.files().get(name) or settings.row.get(name) or name)


def _is_same_answer(then: dict[str, Any], now: dict[str, Any]) -> bool:
    """A cell that another machine has solved again differs in its last digits, and is the same answer."""
    return all(
        name in now and (value == now[name] or _are_close(value, now[name])) for name, value in then.items()
    )


def _are_close(one: object, other: object) -> bool:
    return isinstance(one, float) and isinstance(other, float) and math.isclose(one, other, rel_tol=1e-9)


def _differing(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    if first == second:
        return []
    return [name for name in first | second if first.get(name) != second.get(name)]
