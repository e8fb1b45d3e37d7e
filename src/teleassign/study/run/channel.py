"""How a run and its jobs reach each other: through a scratch folder, which a cluster's nodes share too.

The run leaves each batch there for its job to read. Each job appends to a journal how its items ended. The run also
holds a lock on the file `running`, by which local jobs can tell that it is still alive.
"""

import atexit
import json
import os
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from teleassign.errors import InputError
from teleassign.locks import LockStatus, lock_file, unlock_file
from teleassign.study.run.batches import Batch
from teleassign.study.run.resources import Needs
from teleassign.tables.files import cannot_write

_SCRATCH = Path(".snakemake/teleassign")


class JournalEntry(NamedTuple):
    """How one task of a job ended.

    Attributes:
        stage: The item's stage, or else the rule `summarise` or `report`.
        log: The task's log, by whose path the run tells the tasks apart.
        failure: Why it failed, or None. An item that was skipped for lack of its inputs has not failed.
        warnings: The warnings in its log.
    """

    stage: str
    log: str
    failure: str | None
    warnings: list[str]


def new_run_name() -> str:
    """Return a name that sorts after those of earlier runs."""
    return datetime.now(UTC).strftime("%Y%m%d-%H%M%S-%f")


@dataclass(frozen=True)
class JobChannel:
    """A job's end of the channel. A job that `is_submitted` runs on a cluster, apart from the run."""

    run_name: str
    is_submitted: bool

    def read_batch(self, name: str) -> Batch:
        path = _SCRATCH / self.run_name / f"{name}.json"
        try:
            fields = json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(
                f"{path}: cannot be read. The run that submitted this job has ended, or the nodes do not share "
                "its folder. Run the workflow again."
            ) from error
        fields["needs"] = Needs(**fields["needs"])
        return Batch(**fields)

    def report(self, job_name: str, entry: JournalEntry) -> None:
        """Append to a job's journal. If that fails, the item's log still says how it ended."""
        with suppress(OSError), (_SCRATCH / self.run_name / f"{job_name}.jsonl").open("a") as journal:
            journal.write(json.dumps(entry) + "\n")

    def should_stop(self) -> bool:
        """Return whether this is a local job whose run has ended or was killed. A submitted job finishes its cells."""
        if self.is_submitted:
            return False
        try:
            with (_SCRATCH / self.run_name / "running").open() as lock:
                return lock_file(lock.fileno(), wait=False, shared=True) is LockStatus.ACQUIRED
        except OSError:
            return False


class RunChannel:
    """The run's end of the channel. It makes the scratch folder, which is removed when the process exits."""

    def __init__(self, run_name: str) -> None:
        self._folder = (_SCRATCH / run_name).absolute()
        self.running_file = self._folder / "running"
        self._bytes_read: dict[Path, int] = {}
        try:
            self._folder.mkdir(parents=True)
            self._lock = os.open(self.running_file, os.O_CREAT | os.O_RDWR, 0o666)
        except OSError as error:
            raise cannot_write(self._folder, error) from error
        atexit.register(shutil.rmtree, self._folder, ignore_errors=True)
        lock_file(self._lock, wait=True)

    def leave_batch(self, batch: Batch) -> None:
        """Leave a batch's description where its job finds it with `JobChannel.read_batch`."""
        path = self._folder / f"{batch.name}.json"
        try:
            if not path.exists():
                path.write_text(json.dumps(vars(batch) | {"needs": asdict(batch.needs)}))
        except OSError as error:
            raise cannot_write(path, error) from error

    def stop_jobs(self) -> None:
        """Release the lock, which tells the local jobs to stop."""
        unlock_file(self._lock)

    def read_new_entries(self) -> list[JournalEntry]:
        """Return what the jobs have added to their journals since the last call."""
        entries = []
        for path in self._folder.glob("*.jsonl"):
            start = self._bytes_read.get(path, 0)
            with suppress(OSError, ValueError):
                if path.stat().st_size == start:
                    continue
                with path.open("rb") as journal:
                    journal.seek(start)
                    # A job may be in the middle of a line.
                    whole_lines, newline, _ = journal.read().rpartition(b"\n")
                self._bytes_read[path] = start + len(whole_lines) + len(newline)
                entries += [JournalEntry(*json.loads(line)) for line in whole_lines.splitlines()]
        return entries
