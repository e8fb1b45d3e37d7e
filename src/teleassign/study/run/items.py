"""Items, which are the instances and cells that a run can make, and the files of items and summaries."""

import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from teleassign.study.config.grid import STAGES, SUMMARIES, Grid
from teleassign.study.store.records import instance_tables

# An item is a stage, and the key of an instance or a cell in it. Planning builds several for each cell, and a named
# tuple would take ten times as long to build.
Item = tuple[str, str]
ITEM_STAGES = ("instances", *STAGES)


def item_keys(grid: Grid, stage: str) -> Collection[str]:
    return grid.instances if stage == "instances" else grid.cells[stage]


def item_files(grid: Grid, item: Item) -> list[Path]:
    stage, key = item
    if stage == "instances":
        return instance_tables(grid.instance_folder(key))
    return [grid.output(stage, key)]


def items_at_paths(grid: Grid, paths: Iterable[str]) -> Iterator[Item]:
    """Yield the items whose files are among these paths."""
    results = os.path.abspath(grid.results)  # noqa: PTH100
    for path in paths:
        if not path.endswith(".parquet"):
            continue
        stage, _, name = os.path.relpath(path, results).partition("/")
        key = name.partition("/")[0] if stage == "instances" else name.removesuffix(".parquet")
        if stage in ITEM_STAGES and key in item_keys(grid, stage):
            yield stage, key


def summary_files(results: Path) -> list[Path]:
    return [results / f"summary/{name}.{ending}" for name in SUMMARIES for ending in ("parquet", "csv")]
