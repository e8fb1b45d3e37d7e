"""Cuts the cells that are due into batches, each of which is one Snakemake job."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from teleassign.study.config.grid import STAGES
from teleassign.study.run.backlog import Backlog, Item, files_of
from teleassign.study.run.resources import Needs, batch_needs, item_needs, seconds_within
from teleassign.study.store.batch_files import file_stamp


@dataclass(frozen=True)
class BatchSizes:
    """Times are in expected seconds of work."""

    # A core gets a batch of its own only if that outlasts a job's start of 1.5 s. Estimates run twice too high.
    least_seconds: float = 3
    # With the margin, this asks a cluster for about a quarter of an hour.
    most_seconds: float = 300
    # On one machine a job of its own brings a cell no resources, and only adds a start.
    longest_local_cell_seconds: float = 20
    # Any cell whose time cannot be predicted may turn out long, and hold up those behind it.
    most_unpredictable_cells: int = 16


@dataclass(frozen=True)
class Batch:
    """`stamps` has each member's key, and the stamp that its file had when the run was planned."""

    name: str
    stage: str
    stamps: dict[str, str | None]
    needs: Needs


class Batcher:
    """Gives each due instance and cell to one batch, when it is first asked for. On a cluster, `cores` is None."""

    def __init__(self, backlog: Backlog, run_name: str, cores: int | None) -> None:
        self._backlog = backlog
        self._grid = backlog.survey.grid
        self._run_name = run_name
        self._cores = cores
        self._sizes = BatchSizes()
        self._batch_of: dict[Item, Batch] = {}
        self.batches: dict[str, Batch] = {}

    def batches_for(self, items: Iterable[Item]) -> list[Batch]:
        """The batches that make these items. What the items are made from is put in batches too."""
        due = [item for item in items if self._backlog.is_due(item)]
        unplaced: dict[str, set[str]] = defaultdict(set)
        waiting = list(due)
        while waiting:
            stage, key = item = waiting.pop()
            if item not in self._batch_of and key not in unplaced[stage]:
                unplaced[stage].add(key)
                waiting += self._backlog.due_inputs(item)
        for stage in ("instances", *STAGES):
            # Keys start with the instance, so a batch reads few instances, and each of them once.
            self._place(stage, sorted(unplaced[stage]))
        return list({self._batch_of[item].name: self._batch_of[item] for item in due}.values())

    def batches_before(self, batch: Batch) -> list[Batch]:
        inputs = (other for key in batch.stamps for other in self._backlog.due_inputs((batch.stage, key)))
        return self.batches_for(dict.fromkeys(inputs))

    def _place(self, stage: str, keys: Sequence[str]) -> None:
        needs = {key: item_needs(self._grid, stage, key) for key in keys}
        groups: dict[tuple[int, bool, bool], list[str]] = defaultdict(list)
        for key, own in needs.items():
            if self._goes_alone(own):
                self._add(stage, {key: own})
            else:
                # On a cluster, a batch that fails holds up all that waits for it. So failures are kept apart.
                has_failed = self._backlog.failed_before((stage, key))
                groups[own.threads, own.predictable, has_failed].append(key)
        for group in groups.values():
            for part in self._split({key: needs[key] for key in group}):
                self._add(stage, part)

    def _goes_alone(self, needs: Needs) -> bool:
        if self._cores is None:
            return not needs.short
        return needs.seconds > self._sizes.longest_local_cell_seconds

    def _split(self, needs: dict[str, Needs]) -> list[dict[str, Needs]]:
        """Consecutive parts that take about equally long."""
        sizes = self._sizes
        first = next(iter(needs.values()))
        predictable = first.predictable
        weights = {key: member.seconds if predictable else 1.0 for key, member in needs.items()}
        total_weight = sum(weights.values())
        most_weight: float = sizes.most_seconds if predictable else sizes.most_unpredictable_cells
        if predictable and self._grid.config.max_runtime:
            most_weight = min(most_weight, seconds_within(self._grid.config.max_runtime))
        worth_starting = int(sum(member.seconds for member in needs.values()) / sizes.least_seconds)
        at_once = max(1, min((self._cores or 1) // first.threads, worth_starting))
        # A multiple of the jobs that run at once leaves no core idle at the end.
        count = at_once * math.ceil(total_weight / most_weight / at_once)
        parts: dict[int, dict[str, Needs]] = defaultdict(dict)
        weight_so_far = 0.0
        for key, weight in weights.items():
            parts[int(count * (weight_so_far + weight / 2) / total_weight)][key] = needs[key]
            weight_so_far += weight
        return list(parts.values())

    def _add(self, stage: str, members: dict[str, Needs]) -> None:
        name = f"{self._run_name}_{len(self.batches) + 1}"
        stamps = {key: self._stamp(stage, key) for key in members}
        batch = Batch(name, stage, stamps, batch_needs(list(members.values()), len(self._grid)))
        self.batches[name] = batch
        for key in members:
            self._batch_of[stage, key] = batch

    def _stamp(self, stage: str, key: str) -> str | None:
        if stage == "instances":
            return file_stamp(files_of(self._grid, (stage, key))[0])
        return self._backlog.survey.of(stage, self._grid.cells[stage][key]).stamp
