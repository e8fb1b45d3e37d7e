"""Cuts the items that are due into batches, each of which is one Snakemake job."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from teleassign.study.run.backlog import Backlog
from teleassign.study.run.items import ITEM_STAGES, Item, item_files
from teleassign.study.run.params import BATCH
from teleassign.study.run.resources import Needs, batch_needs, batch_seconds_within, item_needs
from teleassign.study.store.batch_files import file_stamp


@dataclass(frozen=True)
class Batch:
    """Items of one stage that one job makes in turn.

    Attributes:
        name: The run's name and the batch's number, joined by an underscore.
        stage: The stage of its items.
        stamps: The key of each item, with the `file_stamp` that its file had when the run was planned, or None if it
            had no file. By a different stamp, a retried job knows what an earlier attempt has made.
        needs: What its job asks for.
    """

    name: str
    stage: str
    stamps: dict[str, str | None]
    needs: Needs


class _BatchKind(NamedTuple):
    """What the items of one batch have in common."""

    threads: int
    is_predictable: bool
    has_failed: bool


class Batcher:
    """Puts each due item in one batch, when that item is first asked for.

    The short items of a stage are spread over `cores` jobs, if they take long enough.
    """

    def __init__(self, backlog: Backlog, run_name: str, *, is_local: bool, cores: int) -> None:
        self._backlog = backlog
        self._grid = backlog.survey.grid
        self._run_name = run_name
        self._is_local = is_local
        self._cores = cores
        self._batch_of: dict[Item, Batch] = {}
        self.batches: dict[str, Batch] = {}

    def batches_for(self, items: Iterable[Item]) -> list[Batch]:
        """Return the batches that make the due ones of these items. Their due inputs are put in batches too."""
        due_items = [item for item in items if self._backlog.is_due(item)]
        unplaced_keys = self._unplaced_keys(due_items)
        for stage in ITEM_STAGES:
            # Keys start with the instance, so a batch of sorted keys reads few instances, and each of them once.
            self._place(stage, sorted(unplaced_keys[stage]))
        names = dict.fromkeys(self._batch_of[item].name for item in due_items)
        return [self.batches[name] for name in names]

    def batches_before(self, batch: Batch) -> list[Batch]:
        """Return the batches that make this one's inputs."""
        inputs = (item for key in batch.stamps for item in self._backlog.due_inputs((batch.stage, key)))
        return self.batches_for(dict.fromkeys(inputs))

    def _unplaced_keys(self, due_items: Iterable[Item]) -> dict[str, set[str]]:
        """Return, by stage, those of these items and of their due inputs, at any depth, that are in no batch yet."""
        unplaced_keys: dict[str, set[str]] = defaultdict(set)
        stack = list(due_items)
        while stack:
            item = stack.pop()
            stage, key = item
            if item not in self._batch_of and key not in unplaced_keys[stage]:
                unplaced_keys[stage].add(key)
                stack += self._backlog.due_inputs(item)
        return unplaced_keys

    def _place(self, stage: str, keys: Sequence[str]) -> None:
        """Give each long item a batch of its own, and batch the others with those of their kind."""
        groups: dict[_BatchKind, dict[str, Needs]] = defaultdict(dict)
        for key in keys:
            needs = item_needs(self._grid, stage, key)
            if needs.gets_own_job(self._is_local):
                self._add_batch(stage, {key: needs})
            else:
                # On a cluster, a batch that fails holds up all that waits for it. So failures are kept apart.
                has_failed = self._backlog.failed_before((stage, key))
                groups[_BatchKind(needs.threads, needs.is_predictable, has_failed)][key] = needs
        for group in groups.values():
            for members in self._split_evenly(group):
                self._add_batch(stage, members)

    def _split_evenly(self, group: dict[str, Needs]) -> list[dict[str, Needs]]:
        """Cut a group into batches of consecutive items, of about equal weight.

        An item's weight is its expected time, or 1 where the time cannot be predicted.
        """
        first_needs = next(iter(group.values()))
        if first_needs.is_predictable:
            weights = {key: needs.expected_seconds for key, needs in group.items()}
            max_weight = BATCH.max_seconds
            if self._grid.config.max_runtime:
                max_weight = min(max_weight, batch_seconds_within(self._grid.config.max_runtime))
        else:
            weights = dict.fromkeys(group, 1.0)
            max_weight = BATCH.max_unpredictable_cells
        total_weight = sum(weights.values())

        parallel_jobs = self._parallel_jobs(group, first_needs.threads)
        # A multiple of the jobs that run at once leaves no core idle at the end.
        num_batches = parallel_jobs * math.ceil(total_weight / max_weight / parallel_jobs)

        # The weights are laid end to end and cut into equal stretches. An item goes where its midpoint lies.
        members_by_batch: dict[int, dict[str, Needs]] = defaultdict(dict)
        weight_before = 0.0
        for key, weight in weights.items():
            midpoint = weight_before + weight / 2
            batch_index = int(num_batches * midpoint / total_weight)
            members_by_batch[batch_index][key] = group[key]
            weight_before += weight
        return list(members_by_batch.values())

    def _parallel_jobs(self, group: dict[str, Needs], threads: int) -> int:
        """Return how many jobs should share a group at once: as many as the cores hold, if each is worth starting."""
        total_seconds = sum(needs.expected_seconds for needs in group.values())
        jobs_worth_starting = int(total_seconds / BATCH.min_seconds)
        return max(1, min(self._cores // threads, jobs_worth_starting))

    def _add_batch(self, stage: str, members: dict[str, Needs]) -> None:
        name = f"{self._run_name}_{len(self.batches) + 1}"
        stamps = {key: self._stamp(stage, key) for key in members}
        batch = Batch(name, stage, stamps, batch_needs(list(members.values()), len(self._grid)))
        self.batches[name] = batch
        for key in members:
            self._batch_of[stage, key] = batch

    def _stamp(self, stage: str, key: str) -> str | None:
        if stage == "instances":
            return file_stamp(item_files(self._grid, (stage, key))[0])
        return self._backlog.survey.state_of(stage, self._grid.cells[stage][key]).stamp
